//! A frame whose state is estimated.

use super::lens_noise::LensSigmas;
use super::stabilizer::{Shake, ShiftSample, Stabilizer};
use crate::geometry::{Vec2, Vec3};
use crate::inertial::{
    Bias, ImuHistory, ImuNoise, LocalMotion, NavState, Preintegration, nanoseconds, seconds,
};
use crate::odometry::Stamp;
use crate::odometry::models::{InertialTerm, LensMotion, Rig, Viewpoint};

/// Beyond these changes in bias (rad/s, m/s²) the first-order correction is no longer exact enough.
const STALE_GYROSCOPE_BIAS: f64 = 0.004;
const STALE_ACCELEROMETER_BIAS: f64 = 0.2;

/// All that is estimated of one frame.
#[derive(Clone, Copy, Debug, Default)]
pub struct FrameState {
    /// At the frame's stamp plus the time offset.
    pub nav: NavState,
    /// From there to the middle of the exposure.
    pub lag_s: f64,
    pub lens: LensMotion,
}

impl FrameState {
    pub fn at(nav: NavState) -> Self {
        Self { nav, ..Self::default() }
    }
}

#[derive(Clone)]
pub struct Keyframe {
    pub stamp: Stamp,
    pub nav: NavState,
    /// From the state's time to the middle of the exposure. It takes up the stamp's jitter, and
    /// what has been learnt of the time offset since the state's time was chosen.
    pub lag_s: f64,
    pub lens: LensMotion,
    /// From the keyframe before. `None` when it is already in the prior.
    pub inertial: Option<InertialTerm>,
    /// The zoom's walk from the keyframe before is not in the prior yet.
    pub follows_previous: bool,
    /// Whether the camera has moved, not only turned, since the last keyframe that had.
    pub has_baseline: bool,
    /// The IMU was heard, and not guessed.
    pub is_felt: bool,

    pub lens_sigmas: LensSigmas,
    pub shake: Option<Shake>,
    pub expected_shift_px: Vec2,
    /// Stands for an acceleration of the whole scene since the keyframe before, in m/s²/√Hz.
    pub outside_force_noise: f64,

    motion: LocalMotion,
    /// The IMU had been heard far enough beyond the frame for `motion`.
    has_whole_motion: bool,
    /// The bias that the IMU's data was integrated with; `None` if some had not yet arrived.
    integrated_with: Option<Bias>,
}

impl Keyframe {
    pub fn new(stamp: Stamp, frame: &FrameState, rig: &Rig, lens_sigmas: LensSigmas) -> Self {
        Self {
            stamp,
            nav: frame.nav,
            lag_s: seconds(stamp.ns - frame.nav.time_ns) + rig.time_offset_s + frame.lag_s,
            lens: frame.lens,
            inertial: None,
            follows_previous: false,
            has_baseline: true,
            is_felt: true,
            lens_sigmas,
            shake: None,
            expected_shift_px: Vec2::zeros(),
            outside_force_noise: 0.0,
            motion: LocalMotion::default(),
            has_whole_motion: false,
            integrated_with: None,
        }
    }

    pub fn viewpoint(&self, rig: &Rig) -> Viewpoint {
        Viewpoint::new(&self.nav, self.lag_s, &self.motion, &self.lens.applied_to(rig))
    }

    /// The camera's rotation vector from its first row's exposure to its last's.
    pub fn shutter_turn(&self, rig: &Rig) -> Vec3 {
        let [first, last] =
            [-0.5, 0.5].map(|phase| self.motion.turn(self.lag_s + phase * rig.readout_s).0);
        rig.imu_from_camera.rotation.inverse() * (last - first)
    }

    /// How much later the frame was exposed than its stamp and the time offset say.
    pub fn timing_error_s(&self, rig: &Rig) -> f64 {
        seconds(self.nav.time_ns - self.stamp.ns) + self.lag_s - rig.time_offset_s
    }

    /// Moves the state to the middle of the exposure. It must then be integrated again.
    pub fn absorb_lag(&mut self, imu: &ImuHistory) {
        let lag_ns = nanoseconds(std::mem::take(&mut self.lag_s));
        self.nav = self.nav.propagated(imu, self.nav.time_ns + lag_ns);
    }

    /// The mean over the readout, in rad/s.
    pub fn turn_rate(&self) -> f64 {
        let reach_s = seconds(LocalMotion::REACH_NS);
        (self.motion.turn(reach_s).0 - self.motion.turn(-reach_s).0).norm() / (2.0 * reach_s)
    }

    pub fn shift_sample(&self, focal_px: f64) -> Option<ShiftSample> {
        Some((self.shake?, self.lens.shift_px / focal_px))
    }

    pub fn expect_shift(&mut self, stabilizer: &Stabilizer, focal_px: f64) {
        if let Some(shake) = &self.shake {
            self.expected_shift_px = stabilizer.shift_rad(shake) * focal_px;
        }
    }

    /// Integrates the IMU around this keyframe, and since `previous_ns` if that is given.
    pub fn integrate(&mut self, previous_ns: Option<i64>, imu: &ImuHistory, noise: &ImuNoise) {
        let NavState { time_ns, bias, .. } = self.nav;
        let noise = &noise.with_outside_force(self.outside_force_noise);
        self.measure_motion(imu);
        let sum =
            previous_ns.map(|start_ns| Preintegration::new(imu, start_ns, time_ns, bias, noise));
        self.inertial = sum.and_then(|sum| InertialTerm::new(sum, noise));
        if let Some(term) = self.inertial.as_mut().filter(|_| !imu.is_guess()) {
            term.differentiate_gains(imu);
        }
        self.integrated_with = imu.covers(time_ns, time_ns).then_some(bias);
    }

    fn measure_motion(&mut self, imu: &ImuHistory) {
        self.motion = LocalMotion::new(imu, &self.nav);
        self.has_whole_motion =
            imu.covers(self.nav.time_ns, self.nav.time_ns + LocalMotion::REACH_NS);
    }

    /// If the data is still kept.
    pub fn integrate_again(&mut self, imu: &ImuHistory, noise: &ImuNoise) {
        let previous_ns = self.inertial.as_ref().map(|term| term.sum.start_ns);
        if imu.covers(previous_ns.unwrap_or(self.nav.time_ns), self.nav.time_ns) {
            self.integrate(previous_ns, imu, noise);
        }
    }

    /// Integrates again if more data has come or the bias has moved far.
    pub fn refresh(&mut self, imu: &ImuHistory, noise: &ImuNoise) {
        let stale = self.integrated_with.is_none_or(|old| {
            (old.gyroscope - self.nav.bias.gyroscope).norm() > STALE_GYROSCOPE_BIAS
                || (old.accelerometer - self.nav.bias.accelerometer).norm()
                    > STALE_ACCELEROMETER_BIAS
        });
        if stale {
            self.integrate_again(imu, noise);
        } else if !self.has_whole_motion && imu.covers(self.nav.time_ns, self.nav.time_ns) {
            self.measure_motion(imu);
        }
    }
}
