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
use otolith::{Calibration, CameraCalibration, ImuNoise, ImuResponse, Lens, Pose, Uncertainty};
pub use report::KalibrReport;
pub use values::{intrinsics, isometry, lens, pose};

use crate::error::{Error, Result};
use crate::text::{Document, Node};

/// Of the frames, where nothing tells it.
const USUAL_SIZE: [u32; 2] = [640, 480];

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
    /// A second camera's pose in the first one's frame, which comes before its `mount`.
    pub first_from_camera: Option<Isometry3<f64>>,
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

    /// What the files tell of this camera, each overriding those before it.
    pub fn read_all(files: &[PathBuf], camera: usize) -> Result<Self> {
        let mut sheets = files.iter().map(|file| Self::read(file, camera));
        sheets.try_fold(Self::default(), |earlier, later| Ok(later?.over(earlier)))
    }

    /// The same for the second camera of a rig, of which a file with one camera tells nothing.
    pub fn read_all_second(files: &[PathBuf]) -> Result<Self> {
        files.iter().try_fold(Self::default(), |earlier, file| {
            let document = Document::read(file)?;
            let later = has_second_camera(&document.root()).then(|| Self::parse(&document, 1));
            Ok(later.transpose()?.unwrap_or_default().over(earlier))
        })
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
            kalibr::flat(&root, camera)?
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
            first_from_camera: self
                .first_from_camera
                .or(base.first_from_camera.filter(|_| self.mount.is_none())),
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

    /// A whole calibration of one camera and the IMU, with a phone's values for what is not told.
    pub fn complete(&self, size: [u32; 2], fit: &Fit, imu_rate_hz: Option<f64>) -> Calibration {
        let mut calibration = Calibration::phone(size[0], size[1]);
        calibration.camera = self.camera(size, fit);
        calibration.imu_response = self.response.unwrap_or(ImuResponse::TYPICAL);
        calibration.imu = match (self.noise, imu_rate_hz) {
            (Some(Noise::Densities(noise)), _) => noise,
            (Some(Noise::PerSample(noise)), Some(rate_hz)) => vins::densities(noise, rate_hz),
            _ => calibration.imu,
        };
        calibration
    }

    /// Whether it says where a second camera is, by either means.
    pub fn is_placed(&self) -> bool {
        self.mount.is_some() || self.first_from_camera.is_some()
    }

    /// The second camera of a rig, whose first has this sheet and was completed to this calibration.
    ///
    /// `None` without its intrinsics or its place against the first, which no guess can stand for.
    pub fn complete_second(
        &self,
        fit: &Fit,
        (first_sheet, first): (&Self, &CameraCalibration),
    ) -> Option<CameraCalibration> {
        let mount = match self.first_from_camera {
            Some(relative) => Mount::OnImu(pose(&(isometry(&first.imu_from_camera) * relative))),
            None => first_sheet.mount.and(self.mount)?,
        };
        let whole = Self {
            mount: Some(mount),
            body_from_imu: first_sheet.body_from_imu,
            time_offset_s: self.time_offset_s.or(first_sheet.time_offset_s),
            imu_time_offset_s: first_sheet.imu_time_offset_s,
            readout_s: self.readout_s.or(first_sheet.readout_s),
            ..self.clone()
        };
        Some(whole.camera([first.width, first.height], fit)).filter(|it| it.intrinsics.is_some())
    }

    fn camera(&self, [width, height]: [u32; 2], fit: &Fit) -> CameraCalibration {
        let mut camera = Calibration::phone(width, height).camera;
        camera.intrinsics = self.pinhole.and_then(|pinhole| fit.apply(pinhole)).map(intrinsics);
        camera.lens = self.lens.unwrap_or(Lens::IDEAL);
        camera.imu_from_camera = match self.mount {
            Some(Mount::OnImu(pose)) => pose,
            Some(Mount::OnBody(body_from_camera)) => {
                pose(&self.body_from_imu.unwrap_or_default().inv_mul(&body_from_camera))
            }
            None => camera.imu_from_camera,
        };
        camera.time_offset_s =
            self.time_offset_s.unwrap_or(0.0) - self.imu_time_offset_s.unwrap_or(0.0);
        camera.readout_s = self.readout_s.unwrap_or(0.0);
        camera.uncertainty = self.uncertainty;
        camera
    }
}

pub fn has_second_camera(root: &Node) -> bool {
    root.has("second_camera")
        || root.has("cam1")
        || vins::is_stereo(root)
        || root.get("cameras").is_some_and(|list| list.item(1).is_some())
}

/// The rig that calibration files describe, each overriding those before it, with no recording.
///
/// Frames of no stated size are centred on the principal point.
pub fn read_calibration(files: &[PathBuf], imu_rate_hz: f64) -> Result<Calibration> {
    let (first, second) = (Sheet::read_all(files, 0)?, Sheet::read_all_second(files)?);
    let centred = |[_, _, cx, cy]: Pinhole| [cx, cy].map(|centre| (2.0 * centre + 1.0) as u32);
    let size = first.size.or(first.pinhole.map(centred)).unwrap_or(USUAL_SIZE);
    let mut calibration = first.complete(size, &Fit::AS_GIVEN, Some(imu_rate_hz));
    if let Some(origin) = &second.origin {
        if second.size.is_some_and(|own| own != size) {
            return Err(Error::new(origin, "has cameras whose frames differ in size"));
        }
        let camera = second.complete_second(&Fit::AS_GIVEN, (&first, &calibration.camera));
        let fault = || Error::new(origin, "does not say where the second camera is");
        calibration.second_camera = Some(camera.ok_or_else(fault)?);
    }
    Ok(calibration)
}
