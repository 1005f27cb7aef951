//! Gauss-Newton over the window.

use arrayvec::ArrayVec;

use super::Optimizer;
use super::schur::{Context, LandmarkCost, Share};
use super::step::LINEAR_DEPTH_STEP;
use super::tiles::TILE;
use crate::inertial::ImuHistory;
use crate::odometry::backend::interface::Singular;
use crate::odometry::models::GAINS;
use crate::odometry::state::{Landmark, PriorTerm, State};

/// A step that saves less chi-square than this on the images is so short that it needs no check
/// and no other after it. While scale is loose, far less is linear.
const CONVERGED_SAVING: f64 = 50.0;
const CONVERGED_SAVING_WITH_DEPTH: f64 = 2.0;
/// The Jacobians leave out a little, so the cost may rise by this much near its minimum.
const TOLERATED_RISE: f64 = 3.0;
/// A step that raises the cost is shortened by this factor, this many times at most.
const BACKTRACKING: f64 = 0.3;
const MAX_BACKTRACKS: usize = 2;
/// No step changes the scene's depth by more than this factor.
const MAX_DEPTH_FACTOR: f64 = 2.0;
/// A landmark with more views than this has been solved for, and needs no triangulation first.
const YOUNG_VIEWS: usize = 3;
/// The IMU's errors of position and velocity are weighed by this power of the scene's inverse
/// depth. In metres, the images' noise would shrink the world; in units of depth, the IMU's would
/// swell it. Both are noisy, so the power lies between 0 and 1; this one is by measurement.
const DEPTH_UNIT_POWER: f64 = 0.35;

/// What a linearisation costs, in chi-square.
#[derive(Clone, Copy)]
pub struct Cost {
    /// With each landmark at its best place for these poses.
    pub total: f64,
    /// The part that is so nearly quadratic that one step settles it.
    inertial: f64,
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
        state.triangulate(|it| {
            !it.resolved && it.observations.len() <= YOUNG_VIEWS && it.seen_in(newest).is_some()
        });
        state.refresh_keyframes(imu);
        let mut cost = self.linearize(state, false);
        for _ in 0..max_steps {
            let saving = self.find_step(state)?;
            let is_short = match state.depth_is_estimated {
                true => {
                    saving < CONVERGED_SAVING_WITH_DEPTH
                        && self.step[state.layout.scene_depth()].abs() < LINEAR_DEPTH_STEP
                }
                false => saving - cost.inertial < CONVERGED_SAVING,
            };
            if is_short {
                self.take_step(state, 1.0);
                return Ok(true);
            }
            let Some(lower) = self.descend(state, cost) else {
                self.linearize(state, false);
                return self.system.minimize(&mut self.step).map(|_| true);
            };
            cost = lower;
        }
        self.system.minimize(&mut self.step).map(|_| false)
    }

    /// Takes as much of the step as lowers `cost`, and linearises there. `None` if no part does.
    fn descend(&mut self, state: &mut State, cost: Cost) -> Option<Cost> {
        let wanted = self.step[state.layout.scene_depth()];
        let allowed = wanted.clamp(1.0 / MAX_DEPTH_FACTOR - 1.0, MAX_DEPTH_FACTOR - 1.0);
        let mut share = if allowed == wanted { 1.0 } else { allowed / wanted };
        for _ in 0..=MAX_BACKTRACKS {
            self.take_step(state, share);
            let new = self.linearize(state, false);
            // The IMU's part is in a new unit now.
            let unit_gain = (1.0 + share * wanted).powf(2.0 * DEPTH_UNIT_POWER);
            if new.total + new.inertial * (unit_gain - 1.0) <= cost.total + TOLERATED_RISE {
                return Some(new);
            }
            self.undo_step(state);
            share *= BACKTRACKING;
        }
        None
    }

    /// Builds the system with the landmarks eliminated.
    pub(super) fn linearize(&mut self, state: &mut State, holds_depths: bool) -> Cost {
        self.system.copy_from(&self.prior.form);
        for keyframe in 0..state.keyframes.len() {
            state.prior_terms(keyframe).iter().for_each(|term| self.add_prior_term(term));
            self.add_inertial_term(state, keyframe);
        }
        let without_images = self.system.cost();
        let images = self.add_landmarks(state, holds_depths, |_| Some(Share::Whole));
        // Once there is a prior, that holds the mean to the landmarks that have left.
        if state.depth_is_estimated && self.delay.is_some() {
            self.schur.tie_mean_to_landmarks(&mut self.system, state);
        }
        let inertial = without_images - self.prior.form.cost();
        Cost { total: without_images + images.total - images.own_saving, inertial }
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
            if state.depth_is_estimated && (3..9).contains(&k) {
                row[DEPTH] = row[ERROR] * DEPTH_UNIT_POWER;
            }
        }
        let layout = state.layout;
        let states = layout.state(index - 1).into_iter().chain(layout.state(index));
        let variables = states.chain([layout.error()]).chain(layout.response());
        let variables: ArrayVec<_, { DEPTH + 1 }> =
            variables.chain([layout.scene_depth()]).collect();
        self.system.add_rows(&rows, &variables);
    }
}
