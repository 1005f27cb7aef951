//! The pose between keyframes: an iterated Kalman filter against the landmarks, held fixed.

use nalgebra::{Matrix6, SMatrix, SVector};

use super::Tracks;
use super::models::{POSE_SIZE, Viewpoint};
use super::pose_equations::{PoseEquations, Support};
use super::state::{FrameState, MIN_STAMP_SIGMA_S, Marginals, State};
use crate::geometry::{Mat3, Rigid, Vec3, so3};
use crate::inertial::{ImuHistory, LocalMotion, Preintegration};

/// The reprojection's variables, then what only the IMU involves.
const POSITION: usize = 3;
const LAG: usize = 6;
const ZOOM: usize = 7;
const SHIFT: usize = 8;
const VELOCITY: usize = POSE_SIZE;
const SIZE: usize = VELOCITY + 3;
type Covariance = SMatrix<f64, SIZE, SIZE>;

/// A keyframe's pose against its own landmarks, which is all that matters here: rad, m.
const KEYFRAME_ROTATION_SIGMA: f64 = 2e-4;
const KEYFRAME_POSITION_SIGMA: f64 = 5e-4;
/// Errors are first judged leniently, as they still hold the prediction's. Each iteration then
/// narrows the loss by this factor, down to the tracks' own sigmas.
const NARROWING: f64 = 5.0;
const MAX_NARROWINGS: i32 = 4;
/// The predicted error, in pixels, that needs no leniency.
const SHARP_PX: f64 = 0.3;
/// Further than any vehicle's push carries a device from one keyframe to the next.
const UNAIDED_SIGMA_M: f64 = 0.03;

/// Where the images alone and the IMU alone put a frame.
pub struct Discrepancy {
    pub seen: Vec3,
    pub felt: Vec3,
    /// Of their distance.
    pub sigma_m: f64,
}

pub struct PoseFilter {
    pub frame: FrameState,
    /// Against the landmarks.
    covariance: Covariance,
    /// Of the landmarks' frame here: the last keyframe's rotation, position and velocity in the
    /// world, carried on to the present.
    carried: SMatrix<f64, 9, 9>,
    pub speed_sigma: f64,
    gyroscope_bias_sigma: f64,
    time_offset_sigma_s: f64,
}

impl PoseFilter {
    /// Takes over from the newest keyframe, right after a solve.
    pub fn from_newest(state: &State, marginals: &Marginals) -> Self {
        let newest = state.newest();
        let sigmas = SVector::<f64, SIZE>::from_fn(|row, _| match row {
            ..POSITION => KEYFRAME_ROTATION_SIGMA,
            POSITION..LAG => KEYFRAME_POSITION_SIGMA,
            LAG..VELOCITY => 0.0,
            _ => marginals.velocity,
        });
        Self {
            frame: FrameState { nav: newest.nav, lag_s: newest.lag_s, lens: newest.lens },
            covariance: Covariance::from_diagonal(&sigmas.component_mul(&sigmas)),
            carried: marginals.motion,
            speed_sigma: marginals.velocity,
            gyroscope_bias_sigma: marginals.gyroscope_bias,
            time_offset_sigma_s: marginals.time_offset_s.min(0.003),
        }
    }

    /// Of rotation and position in the world.
    pub fn pose_covariance(&self) -> Matrix6<f64> {
        self.carried.fixed_resize::<6, 6>(0.0) + self.covariance.fixed_resize(0.0)
    }

    /// Checks the accelerometer by the images: finds the position again with no help from it.
    /// `None` unless the two differ, and the tracks are unanimous.
    pub fn check_accelerometer(
        &self,
        tracks: &Tracks,
        state: &State,
        imu: &ImuHistory,
    ) -> Option<Discrepancy> {
        let keyframe = &state.newest().nav;
        let noise = state.imu_noise.with_outside_force(state.outside_force_noise);
        let sum = Preintegration::new(
            imu,
            keyframe.time_ns,
            self.frame.nav.time_ns,
            keyframe.bias,
            &noise,
        );
        let felt = sum.predict(keyframe).position;
        let felt_variance = sum.covariance.fixed_view::<3, 3>(3, 3).trace()
            + KEYFRAME_POSITION_SIGMA.powi(2)
            + (self.speed_sigma * sum.duration_s()).powi(2);
        if (self.frame.nav.position - felt).norm_squared() < felt_variance {
            return None;
        }
        let mut unaided = Self { frame: FrameState { lag_s: 0.0, ..self.frame }, ..*self };
        (POSITION..LAG)
            .for_each(|axis| unaided.covariance[(axis, axis)] += UNAIDED_SIGMA_M.powi(2));
        unaided.correct(tracks, state, imu).is_unanimous().then(|| Discrepancy {
            seen: unaided.frame.nav.position,
            felt,
            sigma_m: (felt_variance
                + unaided.covariance.fixed_view::<3, 3>(POSITION, POSITION).trace())
            .sqrt(),
        })
    }

    pub fn move_world(&mut self, new_from_old: &Rigid) {
        let (mut turn, rotation) = (Covariance::identity(), so3::matrix(&new_from_old.rotation));
        for block in [0, POSITION, VELOCITY] {
            turn.fixed_view_mut::<3, 3>(block, block).copy_from(&rotation);
        }
        let carried_turn = Mat3::identity().kronecker(&rotation);
        self.frame.nav = self.frame.nav.moved(new_from_old);
        self.covariance = turn * self.covariance * turn.transpose();
        self.carried = carried_turn * self.carried * carried_turn.transpose();
    }

    pub fn predict(&mut self, time_ns: i64, stamp_sigma_s: f64, state: &State, imu: &ImuHistory) {
        let (nav, noise) =
            (self.frame.nav, state.imu_noise.with_outside_force(state.outside_force_noise));
        let sum = Preintegration::new(imu, nav.time_ns, time_ns, nav.bias, &noise);
        let (before, dt) = (so3::matrix(&nav.rotation), sum.duration_s());
        self.frame.nav = sum.predict(&nav);
        (self.frame.lag_s, self.frame.lens.shift_px) =
            (0.0, state.expected_shift_px(&self.frame.nav, imu));

        let mut coast = SMatrix::<f64, 9, 9>::identity();
        coast.fixed_view_mut::<3, 3>(3, 6).fill_diagonal(dt);
        self.carried = coast * self.carried * coast.transpose();

        let mut transition = Covariance::identity();
        let mut set = |row, column, block: Mat3| {
            transition.fixed_view_mut::<3, 3>(row, column).copy_from(&block)
        };
        set(POSITION, 0, -so3::skew(&(before * sum.delta.position)));
        set(POSITION, VELOCITY, Mat3::identity() * dt);
        set(VELOCITY, 0, -so3::skew(&(before * sum.delta.velocity)));
        [LAG, SHIFT, SHIFT + 1].into_iter().for_each(|white| transition[(white, white)] = 0.0);
        let mut into_world = SMatrix::<f64, SIZE, 9>::zeros();
        into_world.fixed_view_mut::<3, 3>(0, 0).copy_from(&so3::matrix(&self.frame.nav.rotation));
        into_world.fixed_view_mut::<3, 3>(POSITION, 3).copy_from(&before);
        into_world.fixed_view_mut::<3, 3>(VELOCITY, 6).copy_from(&before);

        let lens = state.lens_noise.sigmas;
        let sigmas = SVector::<f64, SIZE>::from_fn(|row, _| match row {
            ..POSITION => self.gyroscope_bias_sigma * dt,
            LAG => stamp_sigma_s.max(MIN_STAMP_SIGMA_S).hypot(self.time_offset_sigma_s),
            ZOOM => lens.zoom_walk * dt.sqrt(),
            SHIFT..VELOCITY => lens.shift_px,
            _ => 0.0,
        });
        self.covariance = transition * self.covariance * transition.transpose()
            + into_world * sum.covariance * into_world.transpose()
            + Covariance::from_diagonal(&sigmas.component_mul(&sigmas));
    }

    /// Corrects the prediction by the tracks.
    pub fn correct(&mut self, tracks: &Tracks, state: &State, imu: &ImuHistory) -> Support {
        let mut support = Support::default();
        let Some(prior) = self.covariance.cholesky().map(|factor| factor.inverse()) else {
            return support;
        };
        let (predicted, motion) = (self.frame, LocalMotion::new(imu, &self.frame.nav));
        let mut change = SVector::<f64, SIZE>::zeros();
        let sigma = |first: usize| self.covariance.fixed_view::<3, 3>(first, first).trace().sqrt();
        let expected_px = state.rig.camera.focal()
            * (sigma(0) + sigma(POSITION) * state.mean_inverse_distance)
            + sigma(ZOOM);
        let narrowings =
            ((expected_px / SHARP_PX).log(NARROWING).ceil() as i32).clamp(1, MAX_NARROWINGS);
        for leniency in (0..=narrowings).rev().map(|power| NARROWING.powi(power)) {
            let FrameState { nav, lag_s, lens } = &self.frame;
            let viewpoint = Viewpoint::new(nav, *lag_s, &motion, &lens.applied_to(&state.rig));
            let seen = PoseEquations::new(
                &state.through(viewpoint, tracks.camera),
                tracks,
                state,
                leniency,
            );
            let information = prior + seen.information.fixed_resize(0.0);
            let Some(factor) = information.cholesky() else { return Support::default() };
            change -= factor.solve(&(prior * change + seen.gradient.fixed_resize(0.0)));

            let step = |row, _| match row {
                ..LAG => change[row],
                LAG..9 => change[row - LAG + VELOCITY],
                _ => 0.0,
            };
            self.frame = FrameState {
                nav: predicted.nav.adjusted(&SVector::from_fn(step)),
                lag_s: change[LAG],
                lens: predicted.lens.adjusted(&change.fixed_rows::<3>(ZOOM).into()),
            };
            support = seen.support;
            if leniency == 1.0 {
                self.covariance = factor.inverse();
            }
        }
        support
    }
}
