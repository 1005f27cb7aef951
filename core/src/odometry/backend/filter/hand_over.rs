//! The filter's start: it takes over the optimiser's posterior, once that is close enough to be linear.

use super::Filter;
use super::rows::PoseClone;
use super::variables::{Variables, run};
use crate::inertial::{ImuHistory, Response};
use crate::odometry::CalibrationEstimate;
use crate::odometry::backend::window::{Optimizer, Successor};
use crate::odometry::models::GAINS;
use crate::odometry::state::State;

impl Successor for Filter {
    fn take_over(
        &mut self,
        state: &mut State,
        optimizer: &mut Optimizer,
        calibration: &CalibrationEstimate,
        imu: &ImuHistory,
    ) {
        let newest = state.newest().nav;
        self.landmarks.clear();
        self.clones.clear();
        for keyframe in &mut state.keyframes {
            (keyframe.inertial, keyframe.follows_previous) = (None, false);
            self.clones.push(PoseClone { first_position: keyframe.nav.position, is_key: true });
        }
        for track in state.landmarks.iter_mut() {
            // The newest observation is used again, as the link to the next keyframe.
            track.spent_until_ns = newest.time_ns - 1;
            track.fixed_views.clear();
        }
        self.first_velocity = newest.velocity;

        self.copy_covariance(state, optimizer);
        // With no IMU, the cameras' distance is all that gives scale.
        if let Some((_, sigmas)) = calibration.second.filter(|_| !imu.is_guess()) {
            self.covariance.widen(self.variables.second(), sigmas.to_array());
            // The optimiser took the second camera as exact, and bent the first to fit it.
            let first = self.variables.of(state.layout.time_offset());
            self.covariance.widen(first, sigmas.zip_with(state.rig_sigmas, f64::min).to_array());
        }
        if self.variables.has_g_sensitivity {
            let sigmas = calibration.response_sigmas.into_iter().skip(GAINS);
            self.covariance.widen(self.variables.g_sensitivity(), sigmas);
            // What the optimiser took for a bias holds that sensitivity to the mean force.
            let (rate, force) = imu.mean(state.keyframes[0].nav.time_ns, newest.time_ns);
            let mut by_response = Response::jacobian(&rate, &force);
            by_response.fixed_columns_mut::<GAINS>(0).fill(0.0);
            self.tie_to_response(run(Variables::BIASES), &by_response);
        }
    }
}

impl Filter {
    fn copy_covariance(&mut self, state: &State, optimizer: &mut Optimizer) {
        let (variables, newest) = (self.variables, self.clones.len() - 1);
        let is_locked = |variable: usize| {
            state.locked_variables().any(|locked| variables.of(locked) == variable)
        };
        self.covariance.reset(variables.landmark(0));
        for a in (0..variables.second()).filter(|&a| !is_locked(a)) {
            let with_all = optimizer.covariances(variables.in_layout(a, newest));
            for b in (a..variables.second()).filter(|&b| !is_locked(b)) {
                self.covariance.set(a, b, with_all[variables.in_layout(b, newest)]);
            }
        }
    }
}
