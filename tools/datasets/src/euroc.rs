//! EuRoC folders.

use std::path::{Path, PathBuf};

use nalgebra::{Isometry3, Matrix4, Rotation3};
use otolith::{Calibration, ImuNoise, Intrinsics, Lens, Pose};
use serde::Deserialize;

use crate::error::{Error, InFile, Result};

#[derive(Deserialize)]
struct Matrix {
    data: [f64; 16],
}

#[derive(Deserialize)]
struct Camera {
    #[serde(rename = "T_BS")]
    body_from_sensor: Matrix,
    resolution: [u32; 2],
    intrinsics: [f64; 4],
    distortion_model: String,
    distortion_coefficients: [f64; 4],
}

#[derive(Deserialize)]
struct Imu {
    #[serde(rename = "T_BS")]
    body_from_sensor: Matrix,
    gyroscope_noise_density: f64,
    gyroscope_random_walk: f64,
    accelerometer_noise_density: f64,
    accelerometer_random_walk: f64,
}

pub fn root(path: &Path) -> PathBuf {
    Some(path.join("mav0")).filter(|inner| inner.is_dir()).unwrap_or_else(|| path.to_owned())
}

fn sensor<T: serde::de::DeserializeOwned>(folder: &Path) -> Result<T> {
    let path = folder.join("sensor.yaml");
    serde_saphyr::from_str(&std::fs::read_to_string(&path).in_file(&path)?).in_file(&path)
}

fn isometry(matrix: &Matrix) -> Isometry3<f64> {
    let matrix = Matrix4::from_row_slice(&matrix.data);
    let rotation = Rotation3::from_matrix_unchecked(matrix.fixed_view::<3, 3>(0, 0).into());
    let mut rotation = nalgebra::UnitQuaternion::from(rotation);
    rotation.renormalize();
    Isometry3::from_parts(matrix.column(3).xyz().into(), rotation)
}

pub fn calibration(camera_folder: &Path, imu_folder: &Path) -> Result<Calibration> {
    let (camera, imu): (Camera, Imu) = (sensor(camera_folder)?, sensor(imu_folder)?);
    let mut calibration = Calibration::phone(camera.resolution[0], camera.resolution[1]);
    let [fx, fy, cx, cy] = camera.intrinsics;
    let [a, b, c, d] = camera.distortion_coefficients;
    calibration.camera.intrinsics = Some(Intrinsics { fx, fy, cx, cy });
    calibration.camera.lens = match camera.distortion_model.as_str() {
        "radial-tangential" | "radtan" => Lens::RadialTangential([a, b, c, d, 0.0]),
        "equidistant" => Lens::Equidistant([a, b, c, d]),
        other => return Err(Error::new(camera_folder, format!("unknown lens model {other}"))),
    };
    let pose = isometry(&imu.body_from_sensor).inverse() * isometry(&camera.body_from_sensor);
    calibration.camera.imu_from_camera =
        Pose { rotation: pose.rotation.coords.into(), translation: pose.translation.vector.into() };
    calibration.imu = ImuNoise {
        gyroscope_noise_density: imu.gyroscope_noise_density,
        gyroscope_random_walk: imu.gyroscope_random_walk,
        accelerometer_noise_density: imu.accelerometer_noise_density,
        accelerometer_random_walk: imu.accelerometer_random_walk,
    };
    Ok(calibration)
}
