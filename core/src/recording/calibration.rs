//! A calibration as text, in logs and in files of its own.

use crate::geometry::Lens;
use crate::inertial::ImuNoise;
use crate::session::{Calibration, CameraCalibration, ImuResponse, Uncertainty};

impl Calibration {
    /// The text that `otolith run --calibration` reads. Every number survives to the last bit.
    pub fn to_yaml(&self) -> String {
        // Taken apart with no `..`, so that a new field cannot be left out of the logs.
        let Self { camera, second_camera, imu, imu_response } = self;
        let second = second_camera.as_ref().map(|camera| {
            camera_yaml(camera)
                .lines()
                .fold("second_camera:\n".to_owned(), |text, line| text + "  " + line + "\n")
        });
        format!(
            "otolith_calibration: 1\n{}{}{}{}",
            camera_yaml(camera),
            imu_yaml(imu),
            response_yaml(imu_response),
            second.unwrap_or_default()
        )
    }
}

fn camera_yaml(camera: &CameraCalibration) -> String {
    let CameraCalibration {
        width,
        height,
        intrinsics,
        lens,
        imu_from_camera,
        time_offset_s,
        readout_s,
        uncertainty,
    } = camera;
    let intrinsics =
        intrinsics.map_or("null".into(), |k| format!("{:?}", [k.fx, k.fy, k.cx, k.cy]));
    let model = match lens {
        Lens::RadialTangential(_) => "radial-tangential",
        Lens::Equidistant(_) => "equidistant",
    };
    format!(
        "resolution: [{width}, {height}]\n\
         intrinsics: {intrinsics} # fx, fy, cx, cy\n\
         distortion_model: {model}\n\
         distortion_coefficients: {:?}\n\
         imu_from_camera:\n  rotation: {:?} # x, y, z, w\n  translation: {:?}\n\
         time_offset_s: {time_offset_s:?}\n\
         readout_s: {readout_s:?}\n{}",
        lens.coefficients(),
        imu_from_camera.rotation,
        imu_from_camera.translation,
        uncertainty.as_ref().map(uncertainty_yaml).unwrap_or_default(),
    )
}

/// One `name: value` line for each field of a struct of numbers and arrays.
macro_rules! lines {
    ($indent:literal, $type:ident { $($field:ident),* } = $value:expr) => {{
        let $type { $($field),* } = $value;
        [$(format!("{}{}: {:?}\n", $indent, stringify!($field), $field)),*].concat()
    }};
}

fn uncertainty_yaml(uncertainty: &Uncertainty) -> String {
    let fields = lines!(
        "  ",
        Uncertainty {
            time_offset_s,
            readout_s,
            rotation_rad,
            lever_arm_m,
            focal_length,
            principal_point,
            distortion
        } = uncertainty
    );
    format!("uncertainty:\n{fields}")
}

fn imu_yaml(noise: &ImuNoise) -> String {
    lines!(
        "",
        ImuNoise {
            gyroscope_noise_density,
            gyroscope_random_walk,
            accelerometer_noise_density,
            accelerometer_random_walk
        } = noise
    )
}

fn response_yaml(response: &ImuResponse) -> String {
    let fields = lines!(
        "  ",
        ImuResponse {
            gyroscope,
            accelerometer,
            g_sensitivity,
            scale_sigma,
            misalignment_sigma,
            g_sensitivity_sigma
        } = response
    );
    format!("imu_response:\n{fields}")
}
