//! What is known about the camera and the IMU, and how well.

use super::Pose;
use crate::geometry::{Intrinsics, Lens};
use crate::inertial::ImuNoise;

/// The sensors' parameters: what the platform tells, or what an earlier session learnt.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Calibration {
    /// The camera.
    pub camera: CameraCalibration,
    /// The IMU's noise.
    pub imu: ImuNoise,
}

impl Calibration {
    /// A phone's rear camera that delivers frames of this size, and nothing more known.
    ///
    /// Wide frames are taken to be in the sensor's own landscape orientation, and tall ones to be
    /// upright in portrait.
    pub fn phone(width: u32, height: u32) -> Self {
        let half = std::f64::consts::FRAC_1_SQRT_2;
        let rotation = if width >= height { [half, -half, 0.0, 0.0] } else { [1.0, 0.0, 0.0, 0.0] };
        let camera = CameraCalibration {
            width,
            height,
            intrinsics: None,
            lens: Lens::IDEAL,
            imu_from_camera: Pose { rotation, translation: [0.0; 3] },
            time_offset_s: 0.0,
            readout_s: 0.0,
            uncertainty: None,
        };
        Self { camera, imu: ImuNoise::PHONE }
    }
}

/// One camera's geometry and timing.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct CameraCalibration {
    /// Width of the frames in pixels.
    pub width: u32,
    /// Height of the frames in pixels.
    pub height: u32,
    /// In pixels of those frames. `None` starts from a typical phone's field of view.
    pub intrinsics: Option<Intrinsics>,
    /// The lens's distortion.
    pub lens: Lens,
    /// The camera (x right, y down, z forward) in the IMU's frame.
    pub imu_from_camera: Pose,
    /// IMU time = frame stamp + this, for the middle of the middle row's exposure.
    pub time_offset_s: f64,
    /// From the first row's exposure to the last's; zero for a global shutter. In frames that were
    /// turned upright (taller than wide) the sensor's rows are the columns, from right to left.
    pub readout_s: f64,
    /// How far the values above may be from the truth. `None` takes a camera with neither
    /// distortion nor a lever arm for [`Uncertainty::NOMINAL`], any other for
    /// [`Uncertainty::CALIBRATED`].
    pub uncertainty: Option<Uncertainty>,
}

/// Standard deviations of a camera's parameters. Zero locks a parameter.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Uncertainty {
    /// Of the time offset.
    pub time_offset_s: f64,
    /// Of the readout time.
    pub readout_s: f64,
    /// Of the camera's rotation against the IMU, about each axis.
    pub rotation_rad: f64,
    /// Of the camera's position against the IMU, along each axis.
    pub lever_arm_m: f64,
    /// Of the focal length, as a share of it.
    pub focal_length: f64,
    /// Of the principal point, as a share of the focal length.
    pub principal_point: f64,
    /// Of the radial coefficients `k1` and `k2`.
    pub distortion: f64,
}

impl Uncertainty {
    /// What a phone's operating system tells.
    pub const NOMINAL: Self = Self {
        time_offset_s: 0.05,
        readout_s: 0.02,
        rotation_rad: 0.015,
        lever_arm_m: 0.04,
        focal_length: 0.06,
        principal_point: 0.015,
        distortion: 0.06,
    };

    /// A rig that went through a calibration tool, which seldom measures the timing.
    pub const CALIBRATED: Self = Self {
        time_offset_s: 0.02,
        readout_s: 0.01,
        rotation_rad: 0.003,
        lever_arm_m: 0.005,
        focal_length: 0.003,
        principal_point: 0.003,
        distortion: 0.003,
    };

    /// Nothing is estimated.
    pub const LOCKED: Self = Self {
        time_offset_s: 0.0,
        readout_s: 0.0,
        rotation_rad: 0.0,
        lever_arm_m: 0.0,
        focal_length: 0.0,
        principal_point: 0.0,
        distortion: 0.0,
    };
}
