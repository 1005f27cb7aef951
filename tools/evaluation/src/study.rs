//! Rigs for studies of the filters, and their calibration's errors parameter by parameter.

use std::collections::HashMap;

use otolith::{Calibration, CameraCalibration, ImuNoise, Session, Uncertainty};
use otolith_simulator::{DMat3, DQuat, DVec3, Imu, InertialSensor, Lens, RESPONSE_ERROR, Rig};

use crate::simulated::declared_calibration;

/// The noise density that the library expects a gyroscope to gain per unit of rate, in √s.
const RATE_NOISE: f64 = 7e-4;

/// A random phone whose IMU is as noisy as the library expects of one, and whose errors of scale and
/// alignment have the standard deviation `imu_sigma`.
///
/// Its accelerometer is lower triangular, as that is what defines the frame whose pose is
/// estimated. Any other would differ from the truth's by a turn that no sensor can see. Its lens has no
/// tangential distortion, which is not estimated, and would pass for a shift of the principal point.
pub fn study_rig(seed: u64, imu_sigma: f64) -> Rig {
    let mut rig = Rig::random_phone(seed);
    let (noise, Imu { gyroscope, accelerometer, .. }) = (ImuNoise::PHONE, &mut rig.imu);
    (gyroscope.noise_density, gyroscope.random_walk) =
        (noise.gyroscope_noise_density, noise.gyroscope_random_walk);
    (accelerometer.noise_density, accelerometer.random_walk) =
        (noise.accelerometer_noise_density, noise.accelerometer_random_walk);
    gyroscope.signal_noise = RATE_NOISE;
    for InertialSensor { response, .. } in [gyroscope, accelerometer] {
        *response = DMat3::IDENTITY + (*response - DMat3::IDENTITY) * (imu_sigma / RESPONSE_ERROR);
    }
    if let Lens::RadialTangential(coefficients) = &mut rig.cameras[0].lens {
        coefficients[2..].fill(0.0);
    }
    let response = &mut rig.imu.accelerometer.response;
    (response.y_axis.x, response.z_axis.x, response.z_axis.y) = (0.0, 0.0, 0.0);
    rig
}

/// The truth, with every parameter locked.
pub fn true_calibration(rig: &Rig) -> Calibration {
    let mut calibration = declared_calibration(&rig.clone().calibrated());
    for camera in [&mut calibration.camera].into_iter().chain(&mut calibration.second_camera) {
        camera.uncertainty = Some(Uncertainty::LOCKED);
    }
    let (imu, response) = (&rig.imu, &mut calibration.imu_response);
    [response.gyroscope, response.accelerometer, response.g_sensitivity] =
        [imu.gyroscope.response, imu.accelerometer.response, imu.g_sensitivity]
            .map(|matrix| matrix.transpose().to_cols_array_2d());
    (response.scale_sigma, response.misalignment_sigma) = (0.0, 0.0);
    calibration
}

/// The name, the error and the sigma of each parameter of the first camera and of the IMU that the
/// session estimates.
pub fn calibration_errors(session: &Session, rig: &Rig) -> Vec<(String, f64, f64)> {
    let (learnt, truth) = (session.calibration(), true_calibration(rig));
    let mut errors = camera_errors(&learnt.camera, &truth.camera);
    let (learnt, truth) = (learnt.imu_response, truth.imu_response);
    for (name, learnt, truth) in [
        ("gyroscope", learnt.gyroscope, truth.gyroscope),
        ("accelerometer", learnt.accelerometer, truth.accelerometer),
        ("g_sensitivity", learnt.g_sensitivity, truth.g_sensitivity),
    ] {
        errors.extend((0..9).map(|k| (k / 3, k % 3)).map(|(row, column)| {
            let error = learnt[row][column] - truth[row][column];
            (format!("imu0.{name}_{}{}", AXES[row], AXES[column]), error)
        }));
    }
    let estimated = session.calibration_sigmas().into_iter().filter(|(_, sigma)| *sigma > 0.0);
    estimated
        .filter_map(|(name, sigma)| errors.get(&name).map(|&error| (name, error, sigma)))
        .collect()
}

const AXES: [char; 3] = ['x', 'y', 'z'];

fn camera_errors(learnt: &CameraCalibration, truth: &CameraCalibration) -> HashMap<String, f64> {
    let mounts = [learnt.imu_from_camera, truth.imu_from_camera];
    let [turned, true_turn] = mounts.map(|mount| DQuat::from_array(mount.rotation));
    let turn = turned * true_turn.inverse();
    let turn = (turn * turn.w.signum()).to_scaled_axis();
    let shift = DVec3::from(mounts[0].translation) - DVec3::from(mounts[1].translation);
    let bend = |k: usize| learnt.lens.coefficients()[k] - truth.lens.coefficients()[k];
    let mut errors = vec![
        ("time_offset_s", learnt.time_offset_s - truth.time_offset_s),
        ("readout_s", learnt.readout_s - truth.readout_s),
        ("k1", bend(0)),
        ("k2", bend(1)),
    ];
    if let Some((learnt, truth)) = learnt.intrinsics.zip(truth.intrinsics) {
        errors.push(("focal_length_share", learnt.fx / truth.fx - 1.0));
        errors.extend([("cx_px", learnt.cx - truth.cx), ("cy_px", learnt.cy - truth.cy)]);
    }
    let by_axis = AXES.iter().enumerate().flat_map(|(k, axis)| {
        [
            (format!("cam0.rotation_{axis}_rad"), turn[k]),
            (format!("cam0.lever_arm_{axis}_m"), shift[k]),
        ]
    });
    errors.into_iter().map(|(name, error)| (format!("cam0.{name}"), error)).chain(by_axis).collect()
}
