//! Gauss-Newton over the window.

use arrayvec::ArrayVec;

use super::Optimizer;
use super::schur::{Context, LandmarkCost, Share};
use super::tiles::TILE;
use crate::geometry::Vec3;
use crate::inertial::ImuHistory;
use crate::odometry::backend::interface::Singular;
use crate::odometry::models::{GAINS, Point};
use crate::odometry::state::{Landmark, PriorTerm, State};

/// A step that saves less chi-square than this on the images is so short that it needs no check
/// and no other after it. While scale is loose, far less is linear.
const CONVERGED_SAVING: f64 = 50.0;
const CONVERGED_SAVING_WITH_DEPTH: f64 = 3.0;
/// The Jacobians leave out a little, so the cost may rise by this much near its minimum.
const TOLERATED_RISE: f64 = 3.0;
/// A step that raises the cost is shortened by this factor, this many times at most.
const BACKTRACKING: f64 = 0.3;
const MAX_BACKTRACKS: usize = 2;
/// No step changes the scene's depth by more than this factor. Beyond this share, the
/// landmarks' own linear steps do not hold, and they are scaled and fitted again.
const MAX_DEPTH_FACTOR: f64 = 2.0;
const LINEAR_DEPTH_STEP: f64 = 0.03;

/// A landmark before a step, and what the step does to it.
#[derive(Clone, Copy)]
pub struct LandmarkStep {
    index: usize,
    before: Point,
    step: Vec3,
    variance: f64,
}

impl Optimizer {
    /// Moves every state towards the minimum of prior + IMU + reprojection cost, by at most
    /// `max_steps` steps, and leaves the Cholesky factor in `system`. False if more steps would help.
    pub fn gauss_newton(
        &mut self,
        state: &mut State,
        imu: &ImuHistory,
        max_steps: usize,
    ) -> Result<bool, Singular> {
        let newest = state.keyframes.len() - 1;
        state.triangulate(|landmark| !landmark.resolved && landmark.seen_in(newest).is_some());
        state.refresh_keyframes(imu);
        let converged =
            if state.depth_is_estimated { CONVERGED_SAVING_WITH_DEPTH } else { CONVERGED_SAVING };
        let (mut cost, mut linear_cost) = self.linearize(state, false);
        for _ in 0..max_steps {
            let saving = self.find_step(state)?;
            let depth_step = self.step[state.layout.scene_depth()].abs();
            let linear_saving = if state.depth_is_estimated { 0.0 } else { linear_cost };
            if saving - linear_saving < converged && depth_step < LINEAR_DEPTH_STEP {
                self.take_step(state, 1.0);
                return Ok(true);
            }
            let wanted = self.step[state.layout.scene_depth()];
            let mut share = if wanted == 0.0 {
                1.0
            } else {
                wanted.clamp(1.0 / MAX_DEPTH_FACTOR - 1.0, MAX_DEPTH_FACTOR - 1.0) / wanted
            };
            let lower = (0..=MAX_BACKTRACKS).find_map(|_| {
                let mean_inverse_distance = state.mean_inverse_distance;
                self.take_step(state, share);
                let costs = self.linearize(state, false);
                // The IMU's part is in a new unit now.
                let in_old_unit = costs.0
                    + costs.1
                        * ((state.mean_inverse_distance / mean_inverse_distance).powi(2) - 1.0);
                if in_old_unit <= cost + TOLERATED_RISE {
                    return Some(costs);
                }
                self.undo_step(state);
                share *= BACKTRACKING;
                None
            });
            (cost, linear_cost) = lower.unwrap_or_else(|| self.linearize(state, false));
            if lower.is_none() {
                return self.system.minimize(&mut self.step).map(|_| true);
            }
        }
        self.system.minimize(&mut self.step).map(|_| false)
    }

    pub(super) fn step_with_depths_held(&mut self, state: &mut State) -> Result<(), Singular> {
        self.linearize(state, true);
        self.find_step(state)?;
        self.taken.copy_from_slice(&self.step);
        self.move_states(state);
        self.landmark_steps.iter().for_each(|it| state.landmarks[it.index].point.adjust(&it.step));
        Ok(())
    }

    /// Returns the cost that the step should save.
    fn find_step(&mut self, state: &State) -> Result<f64, Singular> {
        let saving = self.system.minimize(&mut self.step)?;
        self.landmark_steps.clear();
        self.schur.back_substitute(&self.step, |index, step, variance| {
            let before = state.landmarks[index].point;
            self.landmark_steps.push(LandmarkStep { index, before, step, variance });
        });
        Ok(saving)
    }

    fn take_step(&mut self, state: &mut State, share: f64) {
        let centre = state.keyframes[0].nav.position;
        let scale = 1.0 / (1.0 + share * self.step[state.layout.scene_depth()]);
        self.taken.iter_mut().zip(&self.step).for_each(|(taken, step)| *taken = step * share);
        self.move_states(state);
        if (scale - 1.0).abs() < LINEAR_DEPTH_STEP {
            for &LandmarkStep { index, step, variance, .. } in &self.landmark_steps {
                state.landmarks[index].update(
                    &(step * share),
                    variance,
                    state.mean_inverse_distance,
                );
            }
        } else {
            let moved = state.keyframes[0].nav.position;
            for &LandmarkStep { index, before, .. } in &self.landmark_steps {
                let (origin, inverse_distance) =
                    (moved + (before.origin - centre) * scale, before.inverse_distance / scale);
                state.landmarks[index].point = Point { origin, inverse_distance, ..before };
            }
            state.triangulate(|_| true);
        }
    }

    fn undo_step(&mut self, state: &mut State) {
        let (depth, layout) = (state.layout.scene_depth(), state.layout);
        let gain = 1.0 + self.taken[depth];
        self.taken.iter_mut().for_each(|taken| *taken = -*taken);
        (0..layout.keyframes)
            .flat_map(|keyframe| layout.lengths(keyframe))
            .for_each(|length| self.taken[length] /= gain);
        self.taken[depth] /= gain;
        self.move_states(state);
        for &LandmarkStep { index, before, .. } in &self.landmark_steps {
            state.landmarks[index].point = before;
        }
    }

    /// Builds the system with the landmarks eliminated, and returns the cost, and the part of it
    /// that is so nearly quadratic that one step settles it.
    pub(super) fn linearize(&mut self, state: &mut State, holds_depths: bool) -> (f64, f64) {
        self.system.copy_from(&self.prior.form);
        for keyframe in 0..state.keyframes.len() {
            state.prior_terms(keyframe).iter().for_each(|term| self.add_prior_term(term));
            self.add_inertial_term(state, keyframe);
        }
        let without_images = self.system.cost();
        let cost =
            without_images + self.add_landmarks(state, holds_depths, |_| Some(Share::Whole)).total;
        (cost, without_images - self.prior.form.cost())
    }

    pub(super) fn add_landmarks(
        &mut self,
        state: &mut State,
        holds_depths: bool,
        share: impl Fn(&Landmark) -> Option<Share>,
    ) -> LandmarkCost {
        state.prepare_viewpoints();
        let context = Context {
            viewpoints: &state.viewpoints,
            noise: state.pixel_noise,
            prior_sigma: state.mean_inverse_distance,
            depth_is_estimated: state.depth_is_estimated,
            holds_depths,
        };
        self.schur.add(&mut self.system, &state.landmarks, &context, share)
    }

    pub(super) fn add_prior_term(&mut self, term: &PriorTerm) {
        let [a, b, c] = term.weights;
        let row = [a.1, b.1, c.1, term.error].map(|entry| entry / term.sigma);
        self.system.add_row(row, [a.0, b.0, c.0, self.system.size()]);
    }

    /// The IMU's term from the keyframe before `index` to it.
    pub(super) fn add_inertial_term(&mut self, state: &State, index: usize) {
        /// Two states, the error, the response and the scene's depth.
        const ERROR: usize = 30;
        const DEPTH: usize = ERROR + GAINS + 1;
        let Some(term) = &state.keyframes[index].inertial else { return };
        let mut seen = term.linearize(&state.keyframes[index - 1].nav, &state.keyframes[index].nav);
        let by_response = term.apply_gains(&mut seen, &state.response);
        let mut rows = [[[0.0; TILE]; DEPTH / TILE + 1]; 15];
        for (k, row) in rows.iter_mut().map(|row| row.as_flattened_mut()).enumerate() {
            (0..=ERROR).for_each(|column| row[column] = seen[(k, column)]);
            if let Some(by_response) = by_response.filter(|by| k < by.nrows()) {
                (0..GAINS).for_each(|gain| row[ERROR + 1 + gain] = by_response[(k, gain)]);
            }
            // The errors of position and velocity count in units of the scene's depth. In metres,
            // a smaller world would always fit better, and noise would pull the scale to zero.
            if state.depth_is_estimated && (3..9).contains(&k) {
                row[DEPTH] = row[ERROR];
            }
        }
        let layout = state.layout;
        let states = layout.state(index - 1).into_iter().chain(layout.state(index));
        let variables = states.chain([layout.error()]).chain(layout.response());
        let variables: ArrayVec<_, { DEPTH + 1 }> =
            variables.chain([layout.scene_depth()]).collect();
        self.system.add_rows(&rows, &variables);
    }

    /// Moves all but the landmarks by `taken`.
    fn move_states(&mut self, state: &mut State) {
        let (layout, step) = (state.layout, &mut self.taken);
        state.locked_variables().for_each(|locked| step[locked] = 0.0);
        self.prior.follow(step);
        if state.depth_is_estimated {
            self.prior.rescale(step);
            // Lengths were solved for in units of the scene's depth.
            let gain = 1.0 + step[layout.scene_depth()];
            (0..layout.keyframes)
                .flat_map(|keyframe| layout.lengths(keyframe))
                .for_each(|length| step[length] /= gain);
        }
        state.apply_step(step);
    }
}
