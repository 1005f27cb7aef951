//! The filter's start: it takes over the optimiser's belief, once that is close enough to be linear.

use super::variables::run;
use super::{Filter, PoseClone, Variables};
use crate::inertial::{ImuHistory, Response};
use crate::odometry::models::GAINS;
use crate::odometry::window::Window;
use crate::odometry::{Knowledge, RigSigmas};

impl Filter {
    /// `window` must be as its last solve left it.
    pub fn take_over(&mut self, window: &mut Window, knowledge: &Knowledge, imu: &ImuHistory) {
        let newest = window.newest().state;
        self.landmarks.clear();
        self.clones.clear();
        for keyframe in &mut window.keyframes {
            keyframe.inertial = None;
            self.clones.push(PoseClone { first_position: keyframe.state.position, is_key: true });
        }
        for track in &mut window.landmarks {
            // The newest observation is used again, as the link to the next keyframe.
            track.spent_until_ns = newest.time_ns - 1;
            track.fixed_views.clear();
        }
        self.first_velocity = newest.velocity;

        self.copy_covariance(window);
        // With no IMU, the cameras' distance is all that gives scale.
        if let Some((_, sigmas)) = knowledge.second.filter(|_| !imu.is_guess()) {
            self.covariance.widen(self.variables.second(), sigmas);
            // The optimiser took the second camera as exact, and bent the first to fit it.
            let first = self.variables.of(window.layout.time_offset());
            let bent: RigSigmas = std::array::from_fn(|k| sigmas[k].min(window.rig_sigmas[k]));
            self.covariance.widen(first, bent);
        }
        if self.variables.has_g_sensitivity {
            let sigmas = knowledge.response_sigmas.into_iter().skip(GAINS);
            self.covariance.widen(self.variables.g_sensitivity(), sigmas);
            // What the optimiser took for a bias holds that sensitivity to the mean force.
            let (rate, force) = imu.mean(window.keyframes[0].state.time_ns, newest.time_ns);
            let mut by_response = Response::jacobian(&rate, &force);
            by_response.fixed_columns_mut::<GAINS>(0).fill(0.0);
            self.tie_to_response(run(Variables::BIASES), &by_response);
        }
    }

    fn copy_covariance(&mut self, window: &mut Window) {
        let (variables, newest) = (self.variables, self.clones.len() - 1);
        let is_locked = |variable: usize| {
            let mut calibration =
                window.layout.calibration(&window.response_sigmas, &window.rig_sigmas);
            calibration.any(|(other, sigma)| sigma == 0.0 && variables.of(other) == variable)
        };
        self.covariance.reset(variables.landmark(0));
        for a in (0..variables.second()).filter(|&a| !is_locked(a)) {
            let with_all = window.system.covariances(variables.in_window(a, newest));
            for b in (a..variables.second()).filter(|&b| !is_locked(b)) {
                self.covariance.set(a, b, with_all[variables.in_window(b, newest)]);
            }
        }
    }
}
