//! From one keyframe to the next, by the IMU.

use nalgebra::{SMatrix, SVector};

use super::variables::{run, runs};
use super::{Filter, HEADING, PoseClone};
use crate::geometry::{Vec3, so3};
use crate::inertial::{ImuHistory, Preintegration, RESPONSE_SIZE};
use crate::odometry::RIG_DRIFT;
use crate::odometry::window::{Singular, Window};

impl Filter {
    /// Clones the window's newest keyframe, which was added where the follower had put it.
    ///
    /// The IMU's prediction is the mean of the error from there, so the images are linearised at a
    /// pose that fits them even when the IMU has been silent.
    pub(super) fn propagate(
        &mut self,
        window: &mut Window,
        imu: &ImuHistory,
    ) -> Result<(), Singular> {
        let newest = self.clones.len();
        let term = window.keyframes[newest].inertial.take().ok_or(Singular)?;
        let (before, after) = (window.keyframes[newest - 1].state, window.keyframes[newest].state);
        // The IMU's term says that `A before + B after + error` is white noise.
        let rows = term.linearize(&before, &after);
        let unwhiten = rows.fixed_columns::<15>(15).into_owned().try_inverse().ok_or(Singular)?;
        let mut transition = -unwhiten * rows.fixed_columns::<15>(0);

        let dt = term.sum.duration_s();
        let coasted = self.clones[newest - 1].first_position + self.first_velocity * dt;
        for (row, gain) in
            [(3, after.position - coasted), (6, after.velocity - self.first_velocity)]
        {
            transition.fixed_view_mut::<3, 1>(row, HEADING).copy_from(&Vec3::z().cross(&gain));
        }
        let (from, to) = (self.variables.state(newest - 1), self.variables.state(newest));
        self.covariance.transform(to, &transition, from, &(unwhiten * unwhiten.transpose()));
        self.add_step(to, &(-unwhiten * rows.column(30)));
        self.clones.push(PoseClone { first_position: after.position, is_key: false });
        self.first_velocity = after.velocity;

        if self.variables.has_response {
            self.add_response(window, &term.sum, imu);
        }
        self.let_rig_drift(window, dt);
        self.clone_lag(window);
        Ok(())
    }

    /// What the IMU's response adds to the newest pose and velocity.
    fn add_response(&mut self, window: &Window, sum: &Preintegration, imu: &ImuHistory) {
        let newest = self.clones.len() - 1;
        let mut by_response = sum.by_response(imu);
        for (row, keyframe) in [(0, newest), (3, newest - 1), (6, newest - 1)] {
            let into_world = so3::matrix(&window.keyframes[keyframe].state.rotation);
            let turned = into_world * by_response.fixed_rows::<3>(row);
            by_response.fixed_rows_mut::<3>(row).copy_from(&turned);
        }
        let targets = runs::<6, 9>(self.variables.pose(newest), super::Variables::VELOCITY);
        self.tie_to_response(targets, &by_response);
        // The samples were corrected by an estimate that may be a keyframe old.
        self.add_step(targets, &(by_response * self.response.change_from(&imu.response)));
    }

    /// `targets` gain `by_response` times the response's error.
    pub(super) fn tie_to_response<const R: usize>(
        &mut self,
        targets: [usize; R],
        by_response: &SMatrix<f64, R, RESPONSE_SIZE>,
    ) {
        let sources = run::<RESPONSE_SIZE>(self.variables.response());
        let terms = |row: usize| {
            let gained = (0..RESPONSE_SIZE).map(move |k| (sources[k], by_response[(row, k)]));
            gained.chain([(targets[row], 1.0)])
        };
        self.covariance.assign(targets, terms, &SMatrix::zeros());
    }

    /// A frame was exposed at its stamp plus the time offset, give or take the stamp's jitter.
    fn clone_lag(&mut self, window: &Window) {
        let (keyframe, layout) = (window.newest(), self.variables.layout);
        let [lag, offset] =
            [layout.lag(self.clones.len() - 1), layout.time_offset()].map(|k| self.variables.of(k));
        let jitter = SMatrix::from_element(keyframe.stamp.sigma_s.powi(2));
        self.covariance.transform([lag], &SMatrix::identity(), [offset], &jitter);
        self.covariance.step[lag] -= keyframe.timing_error_s(window.rig());
    }

    fn let_rig_drift(&mut self, window: &Window, elapsed_s: f64) {
        let first = self.variables.of(window.layout.time_offset());
        for (variable, drift) in (first..).zip(RIG_DRIFT) {
            let variance = self.covariance.get(variable, variable);
            if variance > 0.0 {
                self.covariance.set(variable, variable, variance + drift * drift * elapsed_s);
            }
        }
    }

    pub(super) fn add_step<const N: usize>(
        &mut self,
        variables: [usize; N],
        step: &SVector<f64, N>,
    ) {
        for (variable, change) in variables.into_iter().zip(step) {
            self.covariance.step[variable] += change;
        }
    }
}
