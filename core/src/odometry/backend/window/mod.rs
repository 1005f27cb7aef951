//! The sliding-window optimiser: Gauss-Newton on the keyframes, landmarks and calibration.
//!
//! ```text
//! minimise  ‖prior‖² + Σ ‖inertial error‖² + Σ ‖timing error‖² + Σ cauchy(‖reprojection error‖²)
//! ```
//!
//! The prior is what marginalised keyframes leave behind. The window's mature and growing parts
//! and its fixed basis follow the hybrid sliding window of Jiang, Niu, Guo and Liu (2019).

mod delayed;
mod eliminated;
mod marginalization;
mod mirror;
mod normal_equations;
mod prior;
mod rows;
mod schur;
mod solve;
mod step;
#[cfg(test)]
mod tests;
mod tiles;

use self::delayed::Delay;
use self::mirror::Checkpoint;
use self::normal_equations::NormalEquations;
use self::prior::Prior;
use self::schur::Schur;
use self::step::LandmarkStep;
use super::interface::{Backend, Singular};
use crate::geometry::Rigid;
use crate::inertial::{ImuHistory, seconds};
use crate::odometry::calibration::CalibrationEstimate;
use crate::odometry::models::TIME_OFFSET_WALK;
use crate::odometry::state::{Marginals, Posterior, State};

/// Gauss-Newton starts from the pose filter's pose, so it seldom needs more than one step.
const MAX_ITERATIONS: usize = 3;

/// Slow focusing shows only when later keyframes have confirmed it, so this many are checked.
const FOCUSING_KEYFRAMES: usize = 3;

/// The sizes of the window's regions, in keyframes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WindowSize {
    /// N: all keyframes whose state is estimated. At most 24.
    pub keyframes: usize,
    /// M: the older of them, whose observations may be marginalised. The rest is still growing.
    pub mature: usize,
    /// F: keyframes that have left, and still constrain live landmarks from a fixed pose.
    pub fixed_basis: usize,
}

impl Default for WindowSize {
    fn default() -> Self {
        Self { keyframes: 14, mature: 11, fixed_basis: 0 }
    }
}

/// A back end that starts from the optimiser's solution.
pub trait Successor: Backend {
    /// `state` must be as the optimiser's last solve left it.
    fn take_over(
        &mut self,
        state: &mut State,
        optimizer: &mut Optimizer,
        prior: &CalibrationEstimate,
        imu: &ImuHistory,
    );
}

pub struct Optimizer {
    size: WindowSize,
    prior: Prior,
    /// While marginalisation is put off.
    delay: Option<Delay>,
    /// After a solve, the Cholesky factor of its last linearisation.
    system: NormalEquations,
    checkpoint: Checkpoint,
    schur: Schur,
    landmark_steps: Vec<LandmarkStep>,
    step: Vec<f64>,
    /// The share of `step` that is being taken.
    taken: Vec<f64>,
}

impl Optimizer {
    pub fn new(size: WindowSize, state: &State) -> Self {
        let layout = state.layout;
        Self {
            size,
            prior: Prior::new(layout),
            delay: None,
            checkpoint: Checkpoint::new(state),
            system: NormalEquations::new(layout.error()),
            schur: Schur::new(layout, state.landmarks.capacity()),
            landmark_steps: Vec::with_capacity(state.landmarks.capacity()),
            step: vec![0.0; layout.error()],
            taken: vec![0.0; layout.error()],
        }
    }

    /// Right after a solve: a variable's covariance with every other.
    pub fn covariances(&mut self, variable: usize) -> &[f64] {
        self.system.covariances(variable)
    }
}

impl Backend for Optimizer {
    fn slide(&mut self, state: &mut State, imu: &ImuHistory) {
        if !self.keeps_delaying(state, imu) {
            self.retire_depth_if_due(state);
            self.make_room(state);
        }
    }

    fn solve(&mut self, state: &mut State, imu: &ImuHistory) -> Result<(), Singular> {
        if self.delay.is_some() {
            return self.solve_afresh(state, imu);
        }
        if let [.., before, newest] = &state.keyframes[..]
            && state.rig_sigmas.time_offset_s > 0.0
        {
            let elapsed_s = seconds(newest.stamp.ns - before.stamp.ns);
            self.prior.advance_clock(elapsed_s, TIME_OFFSET_WALK.powi(2) * elapsed_s);
        }
        self.gauss_newton(state, imu, MAX_ITERATIONS)?;
        if state.allow_for_focusing(
            state.keyframes.len().saturating_sub(FOCUSING_KEYFRAMES),
            &mut self.system,
        ) {
            self.gauss_newton(state, imu, MAX_ITERATIONS)?;
        }
        state.learn_lens(&mut self.system);
        Ok(())
    }

    fn marginals(&mut self, state: &State) -> Marginals {
        Marginals::new(&mut self.system, &state.keyframes, state.layout)
    }

    fn refine_calibration(&mut self, state: &State, calibration: &mut CalibrationEstimate) {
        calibration.response = state.response;
        for (variable, sigma) in state.layout.response().zip(&mut calibration.response_sigmas) {
            let learnt = self.system.variance([(variable, 1.0)]).sqrt();
            *sigma = sigma.min(NormalEquations::MARGIN * learnt);
        }
    }

    fn move_world(&mut self, new_from_old: &Rigid) {
        self.prior.turn(&new_from_old.rotation);
    }
}
