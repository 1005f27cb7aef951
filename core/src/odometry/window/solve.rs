//! Gauss-Newton over the window.

use nalgebra::{RowVector3, SVector};

use super::schur::{Scene, Share};
use super::{Landmark, Singular, Window};
use crate::inertial::ImuHistory;
use crate::odometry::Rig;
use crate::odometry::models::{GAINS, RIG_SIZE};

/// A step that saves less chi-square than this on the images was so short that the next would change nothing.
const CONVERGED_SAVING: f64 = 50.0;
/// The Jacobians leave out a little, so the cost may rise by this much near its minimum.
const TOLERATED_RISE: f64 = 10.0;
/// From a rough seed: rounds of tightening the robust loss, and iterations in each.
const SEED_ROUNDS: usize = 3;
const SEED_ITERATIONS: usize = 4;

impl Window {
    /// Solves from a rough seed, and returns the median error in pixels.
    pub fn converge(&mut self, imu: &ImuHistory) -> Result<f64, Singular> {
        self.fix_world(imu);
        self.triangulate(|_| true);
        let mut error_px = self.fit_pixel_noise();
        for _ in 0..SEED_ROUNDS {
            let before_px = error_px;
            self.solve(imu, SEED_ITERATIONS)?;
            error_px = self.fit_pixel_noise();
            if error_px > 0.9 * before_px {
                break;
            }
        }
        Ok(error_px)
    }

    /// Moves every state towards the minimum of prior + IMU + reprojection cost.
    pub fn solve(&mut self, imu: &ImuHistory, max_iterations: usize) -> Result<(), Singular> {
        let newest = self.keyframes.len() - 1;
        self.triangulate(|landmark| !landmark.resolved && landmark.seen_in(newest).is_some());
        let mut last_cost = f64::INFINITY;
        // The share of the last step that the estimate has taken.
        let mut taken = 1.0;
        for iteration in 1..=max_iterations {
            self.refresh_keyframes(imu);
            let (cost, linear_cost) = self.linearize();
            if cost > last_cost + TOLERATED_RISE && iteration < max_iterations {
                taken /= 2.0;
                self.move_states(-taken);
                self.triangulate(|_| true);
                continue;
            }
            let saving = self.system.minimize(&mut self.step)?;
            self.move_states(1.0);
            self.move_landmarks();
            (last_cost, taken) = (cost, 1.0);
            if saving - linear_cost < CONVERGED_SAVING {
                break;
            }
        }
        Ok(())
    }

    pub fn refresh_keyframes(&mut self, imu: &ImuHistory) {
        self.keyframes.iter_mut().for_each(|keyframe| keyframe.refresh(imu, &self.imu_noise));
    }

    fn triangulate(&mut self, wanted: impl Fn(&Landmark) -> bool) {
        self.prepare_viewpoints();
        let noise_scale = self.pixel_noise.effective_scale();
        for landmark in &mut self.landmarks {
            if landmark.observations.len() > 1 && wanted(landmark) {
                landmark.triangulate(&self.viewpoints, noise_scale, self.nearness);
            }
        }
    }

    /// Builds the system with the landmarks eliminated, and returns the cost, and the part of it
    /// that is so nearly quadratic that one step settles it.
    fn linearize(&mut self) -> (f64, f64) {
        self.system.copy_from(&self.prior.form);
        for keyframe in 0..self.keyframes.len() {
            self.add_timing_term(keyframe);
            self.add_inertial_term(keyframe);
        }
        let without_images = self.system.cost();
        let cost = without_images + self.add_landmarks(|_| Some(Share::Whole));
        (cost, without_images - self.prior.form.cost())
    }

    pub(super) fn add_landmarks(&mut self, share: impl Fn(&Landmark) -> Option<Share>) -> f64 {
        self.prepare_viewpoints();
        let scene =
            Scene { viewpoints: &self.viewpoints, noise: self.pixel_noise, spread: self.nearness };
        self.schur.add(&mut self.system, &self.landmarks, &scene, share)
    }

    /// A frame was exposed at its stamp plus the time offset, give or take the stamp's jitter.
    pub(super) fn add_timing_term(&mut self, index: usize) {
        let (keyframe, layout) = (&self.keyframes[index], self.layout);
        let row =
            RowVector3::new(1.0, -1.0, keyframe.timing_error_s(&self.rig)) / keyframe.stamp.sigma_s;
        self.system.add_rows(&row, &[layout.lag(index), layout.time_offset(), layout.error()]);
    }

    /// The IMU's term from the keyframe before `index` to it.
    pub(super) fn add_inertial_term(&mut self, index: usize) {
        let Some(term) = &self.keyframes[index].inertial else { return };
        let mut rows =
            term.linearize(&self.keyframes[index - 1].state, &self.keyframes[index].state);
        let (layout, states) = (self.layout, [index - 1, index].map(|k| self.layout.state(k)));
        let variables =
            std::array::from_fn(|k| *states.as_flattened().get(k).unwrap_or(&layout.error()));
        if let Some(by_response) = term.apply_gains(&mut rows, &self.response) {
            let by_gains = &by_response.fixed_columns::<GAINS>(0).into_owned();
            let gains = std::array::from_fn(|k| layout.response().start + k);
            self.system.add_rows(by_gains, &gains);
            self.system.add_cross(by_gains, &gains, &rows.fixed_rows::<9>(0).into(), &variables);
        }
        self.system.add_rows(&rows, &variables);
    }

    /// Moves all but the landmarks by `share` of the step.
    fn move_states(&mut self, share: f64) {
        let (layout, step) = (self.layout, &mut self.scratch);
        step.clear();
        step.extend(self.step.iter().map(|change| change * share));
        let calibration = layout.calibration(&self.response_sigmas, &self.rig_sigmas);
        calibration.filter(|&(_, sigma)| sigma == 0.0).for_each(|(locked, _)| step[locked] = 0.0);

        self.prior.follow(step);
        self.take_scratch_step();
    }

    /// Moves these variables. The prior does not follow.
    pub fn move_by(&mut self, changes: impl Iterator<Item = (usize, f64)>) {
        self.scratch.clear();
        self.scratch.resize(self.layout.error(), 0.0);
        changes.for_each(|(variable, change)| self.scratch[variable] = change);
        self.take_scratch_step();
    }

    /// Moves the second camera against the first: its time offset, then as in `Rig::adjust`.
    pub fn adjust_second(&mut self, step: &[f64; 1 + RIG_SIZE]) {
        let mut moved = Rig { camera: self.second.camera, ..self.rig };
        moved.time_offset_s += step[0];
        moved.adjust(&SVector::from_column_slice(&step[1..]));
        self.second.follow(&self.rig, &moved);
        self.second.camera = moved.camera;
    }

    fn take_scratch_step(&mut self) {
        let (layout, step) = (self.layout, &self.scratch);
        for (index, keyframe) in self.keyframes.iter_mut().enumerate() {
            keyframe.state =
                keyframe.state.adjusted(&layout.state(index).map(|variable| step[variable]).into());
            keyframe.lag_s += step[layout.lag(index)];
        }
        self.response
            .adjust(&SVector::from_fn(|k, _| *step[layout.response()].get(k).unwrap_or(&0.0)));
        let before = self.rig;
        self.rig.time_offset_s += step[layout.time_offset()];
        self.rig.adjust(&SVector::from_column_slice(&step[layout.rig()..]));
        self.second.follow(&before, &self.rig);
    }

    fn move_landmarks(&mut self) {
        for (index, step, variance) in self.schur.back_substitute(&self.step) {
            self.landmarks[index].update(&step, variance, self.nearness);
        }
    }
}
