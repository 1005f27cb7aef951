//! What a session has learnt of its sensors.

use super::imu_response::entry_name;
use super::stages::lock;
use super::{Calibration, ImuResponse, Session};
use crate::inertial::RESPONSE_ENTRIES;

/// In the order of a rig's sigmas.
#[rustfmt::skip]
const CAMERA_PARAMETERS: [&str; 13] = [
    "time_offset_s", "readout_s", "rotation_x_rad", "rotation_y_rad", "rotation_z_rad",
    "lever_arm_x_m", "lever_arm_y_m", "lever_arm_z_m", "focal_length_share", "cx_px", "cy_px",
    "k1", "k2",
];

impl Session {
    /// The calibration as learnt so far, to pass to the next start.
    pub fn calibration(&self) -> Calibration {
        let learnt = lock(&self.engine.exchange.outcome).knowledge;
        Calibration {
            camera: self.optics.calibration(&learnt.rig, &learnt.rig_sigmas),
            second_camera: learnt
                .second
                .map(|(rig, sigmas)| self.optics.calibration(&rig, &sigmas)),
            imu: self.config.calibration.imu,
            imu_response: ImuResponse::from_parameters(&learnt.response, &learnt.response_sigmas),
        }
    }

    /// The standard deviation of each parameter of [`Self::calibration`], under a name such as
    /// `cam0.readout_s` or `imu0.gyroscope_xy`. A locked parameter's is zero.
    ///
    /// Rotations and lever arms are along the IMU's axes. The second camera's timing and mounting
    /// are those against the first.
    pub fn calibration_sigmas(&self) -> Vec<(String, f64)> {
        let learnt = lock(&self.engine.exchange.outcome).knowledge;
        let cameras = [Some(learnt.rig_sigmas), learnt.second.map(|(_, sigmas)| sigmas)];
        let cameras = cameras.into_iter().flatten().enumerate().flat_map(|(camera, sigmas)| {
            let names = CAMERA_PARAMETERS.map(|name| format!("cam{camera}.{name}"));
            names.into_iter().zip(self.optics.in_frame_pixels(sigmas))
        });
        let names = RESPONSE_ENTRIES.map(|entry| format!("imu0.{}", entry_name(entry)));
        cameras.chain(names.into_iter().zip(learnt.response_sigmas)).collect()
    }
}
