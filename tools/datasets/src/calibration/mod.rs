//! Calibration files of many tools, and how they are fitted to a recording's frames.

mod fit;
mod kalibr;
mod others;
mod report;
mod values;
mod vins;

use std::path::{Path, PathBuf};

pub use fit::{Fit, same_shape};
use nalgebra::Isometry3;
pub use others::spectacular_camera;
use otolith::{Calibration, ImuNoise, ImuResponse, Lens, Pose, Uncertainty};
pub use report::KalibrReport;
pub use values::{intrinsics, isometry, lens};

use crate::error::{Error, Result};
use crate::text::Document;

/// `[fx, fy, cx, cy]`. A principal point of zero is one that is not known.
pub type Pinhole = [f64; 4];

/// Where the camera sits.
#[derive(Clone, Copy, Debug)]
pub enum Mount {
    OnImu(Pose),
    /// In a body frame, in which the IMU has a pose of its own.
    OnBody(Isometry3<f64>),
}

#[derive(Clone, Copy, Debug)]
pub enum Noise {
    Densities(ImuNoise),
    /// White noise as the deviation of one sample, which depends on the rate.
    PerSample(ImuNoise),
}

/// As much of a calibration as some files tell.
#[derive(Clone, Debug, Default)]
pub struct Sheet {
    /// The file that the intrinsics are from.
    pub origin: Option<PathBuf>,
    /// The frame size that the intrinsics hold for.
    pub size: Option<[u32; 2]>,
    pub pinhole: Option<Pinhole>,
    pub lens: Option<Lens>,
    pub mount: Option<Mount>,
    pub body_from_imu: Option<Isometry3<f64>>,
    pub time_offset_s: Option<f64>,
    /// The IMU's own offset from the clock that `time_offset_s` leads to.
    pub imu_time_offset_s: Option<f64>,
    pub readout_s: Option<f64>,
    pub uncertainty: Option<Uncertainty>,
    pub noise: Option<Noise>,
    pub response: Option<ImuResponse>,
    pub image_topic: Option<String>,
    pub imu_topic: Option<String>,
}

impl Sheet {
    /// Reads a file of any known kind. Of several cameras, takes the one with this index.
    pub fn read(path: &Path, camera: usize) -> Result<Self> {
        Self::parse(&Document::read(path)?, camera)
    }

    pub fn parse(document: &Document, camera: usize) -> Result<Self> {
        let root = document.root();
        let has_any = |keys: &[&str]| keys.iter().any(|key| root.has(key));
        let sheet = if has_any(&["cam0", "cam1", "imu0"]) {
            kalibr::chain(&root, camera)?
        } else if has_any(&["projection_parameters", "cam0_calib", "acc_n"]) {
            vins::config(&root, camera)?
        } else if root.has("cameras") {
            others::camera_list(&root, camera)?
        } else if has_any(&["intrinsic", "extrinsic"]) {
            others::zju(&root)?
        } else if has_any(&["T_BS", "intrinsics", "gyroscope_noise_density"]) {
            kalibr::sensor(&root)?
        } else {
            return Err(Error::new(root.path(), "holds no calibration")
                .and("Kalibr, VINS-Mono, VINS-Fusion, EuRoC and Otolith files are read"));
        };
        Ok(Self { origin: sheet.pinhole.map(|_| root.path().to_owned()), ..sheet })
    }

    /// This sheet, with `base` filling in what it does not tell.
    pub fn over(self, base: Self) -> Self {
        let own_optics = self.pinhole.is_some();
        let optics =
            if own_optics || base.size.is_none() && base.pinhole.is_none() { &self } else { &base };
        Self {
            origin: optics.origin.clone().or_else(|| base.origin.clone()),
            size: optics.size,
            pinhole: optics.pinhole,
            lens: optics.lens,
            uncertainty: if own_optics {
                self.uncertainty
            } else {
                self.uncertainty.or(base.uncertainty)
            },
            mount: self.mount.or(base.mount),
            body_from_imu: self.body_from_imu.or(base.body_from_imu),
            time_offset_s: self.time_offset_s.or(base.time_offset_s),
            imu_time_offset_s: self.imu_time_offset_s.or(base.imu_time_offset_s),
            readout_s: self.readout_s.or(base.readout_s),
            noise: self.noise.or(base.noise),
            response: self.response.or(base.response),
            image_topic: self.image_topic.or(base.image_topic),
            imu_topic: self.imu_topic.or(base.imu_topic),
        }
    }

    /// A whole calibration, with a phone's values for what is not told.
    pub fn complete(&self, [width, height]: [u32; 2], fit: &Fit, imu_rate_hz: f64) -> Calibration {
        let mut calibration = Calibration::phone(width, height);
        let camera = &mut calibration.camera;
        camera.intrinsics =
            self.pinhole.and_then(|pinhole| fit.apply(pinhole)).map(values::intrinsics);
        camera.lens = self.lens.unwrap_or(Lens::IDEAL);
        camera.imu_from_camera = match self.mount {
            Some(Mount::OnImu(pose)) => pose,
            Some(Mount::OnBody(body_from_camera)) => {
                values::pose(&self.body_from_imu.unwrap_or_default().inv_mul(&body_from_camera))
            }
            None => camera.imu_from_camera,
        };
        camera.time_offset_s =
            self.time_offset_s.unwrap_or(0.0) - self.imu_time_offset_s.unwrap_or(0.0);
        camera.readout_s = self.readout_s.unwrap_or(0.0);
        camera.uncertainty = self.uncertainty;
        calibration.imu_response = self.response.unwrap_or(ImuResponse::TYPICAL);
        calibration.imu = match self.noise {
            Some(Noise::Densities(noise)) => noise,
            Some(Noise::PerSample(noise)) => vins::densities(noise, imu_rate_hz),
            None => calibration.imu,
        };
        calibration
    }
}
