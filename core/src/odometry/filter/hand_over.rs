//! The filter's start: it takes over the optimiser's belief, once that is close enough to be linear.

use super::variables::run;
use super::{Filter, PoseClone, Variables};
use crate::inertial::{ImuHistory, Response};
use crate::odometry::Knowledge;
use crate::odometry::window::Window;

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
            track.spent_until_ns = newest.time_ns;
            track.fixed_views.clear();
        }
        self.first_velocity = newest.velocity;

        self.copy_covariance(window);
        // With no IMU, the cameras' distance is all that gives scale.
        if let Some((_, sigmas)) = knowledge.second.filter(|_| !imu.is_guess()) {
            self.believe(self.variables.second(), &sigmas);
        }
        self.response = knowledge.response;
        if self.variables.has_response {
            self.believe(self.variables.response(), &knowledge.response_sigmas);
            // What the window took for biases holds the response's error on the mean signal.
            let (rate, force) = imu.mean(window.keyframes[0].state.time_ns, newest.time_ns);
            self.tie_to_response(run(Variables::BIASES), &Response::jacobian(&rate, &force));
        }
    }

    fn believe(&mut self, first: usize, sigmas: &[f64]) {
        for (variable, sigma) in (first..).zip(sigmas) {
            self.covariance.set(variable, variable, sigma * sigma);
        }
    }

    fn copy_covariance(&mut self, window: &mut Window) {
        let (variables, newest) = (self.variables, self.clones.len() - 1);
        let first_of_rig = variables.of(window.layout.time_offset());
        let is_locked = |variable: usize| {
            variable.checked_sub(first_of_rig).is_some_and(|k| window.rig_sigmas[k] == 0.0)
        };
        let free = || (0..variables.second()).filter(|&variable| !is_locked(variable));
        self.covariance.reset(variables.landmark(0));
        for a in free() {
            let with_later = window.system.covariances(variables.in_window(a, newest));
            for b in free().filter(|&b| b >= a) {
                self.covariance.set(
                    a,
                    b,
                    with_later[variables.in_window(b, newest)] * tune!(HANDOVER, 1.0),
                );
            }
        }
    }
}
