//! Writes a EuRoC folder.

use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{ExtendedColorType, ImageEncoder};
use nalgebra::Isometry3;
use otolith::{Calibration, CameraCalibration, CameraImage};

use crate::calibration::isometry;
use crate::error::{Error, InFile, Result};
use crate::output::Draft;
use crate::series::seconds;
use crate::trajectory::StampedPose;

const FRAMES_HEADER: &str = "#timestamp [ns],filename";
const IMU_HEADER: &str = "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad s^-1],\
                          a_RS_S_x [m s^-2],a_RS_S_y [m s^-2],a_RS_S_z [m s^-2]";
const TRUTH_HEADER: &str = "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []";
const CAPTURE_HEADER: &str = "#timestamp [ns],fx [px],fy [px],cx [px],cy [px],exposure [ns]";

/// A EuRoC folder in the making. It appears when it is finished, with the sensors that got data.
pub struct EurocWriter {
    cameras: [CameraFiles; 2],
    imu: Table,
    truth: Table,
    folder: PathBuf,
    /// Last, so that the files are closed before it is removed.
    draft: Draft,
}

impl EurocWriter {
    /// `folder` must be empty, or not exist.
    pub fn create(folder: &Path) -> Result<Self> {
        let exists = folder.exists();
        if exists && !fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_none()) {
            return Err(Error::new(folder, "exists, and is not an empty folder"));
        }
        let draft = Draft::beside(&if exists { folder.join("mav0") } else { folder.to_owned() })?;
        fs::create_dir(&draft.path).in_file(folder)?;
        let root = if exists { draft.path.clone() } else { draft.path.join("mav0") };
        Ok(Self {
            cameras: ["cam0", "cam1"].map(|name| CameraFiles::new(&root.join(name))),
            imu: Table::new(root.join("imu0/data.csv"), IMU_HEADER),
            truth: Table::new(root.join("state_groundtruth_estimate0/data.csv"), TRUTH_HEADER),
            folder: folder.to_owned(),
            draft,
        })
    }

    /// Each camera's frame of one instant, with no padding.
    pub fn add_frames(&mut self, images: [Option<&CameraImage>; 2]) -> Result<()> {
        let mut cameras = self.cameras.iter_mut().zip(images);
        cameras
            .try_for_each(|(files, image)| image.map_or(Ok(()), |image| files.add(image)))
            .in_file(&self.folder)
    }

    /// An angular rate in rad/s, and a specific force in m/s².
    pub fn add_sample(&mut self, stamp_ns: i64, rate: [f64; 3], force: [f64; 3]) -> Result<()> {
        self.imu.add(stamp_ns, rate.iter().chain(&force)).in_file(&self.folder)
    }

    /// The IMU's true pose.
    pub fn add_truth(&mut self, StampedPose { timestamp_ns, pose }: &StampedPose) -> Result<()> {
        let [x, y, z, w] = &pose.rotation;
        let fields = pose.translation.iter().chain([w, x, y, z]);
        self.truth.add(*timestamp_ns, fields).in_file(&self.folder)
    }

    pub fn finish(mut self, calibration: &Calibration) -> Result<()> {
        self.close(calibration).in_file(&self.folder)?;
        self.draft.commit()
    }

    fn close(&mut self, calibration: &Calibration) -> io::Result<()> {
        let cameras = [&calibration.camera].into_iter().chain(&calibration.second_camera);
        for (files, camera) in self.cameras.iter_mut().zip(cameras) {
            let [keys, _] = sensor_keys(calibration, camera);
            let mount = isometry(&camera.imu_from_camera);
            files.list.describe("camera", mount, &format!("camera_model: pinhole\n{keys}"))?;
            files.list.close().and(files.captures.close())?;
        }
        let [_, keys] = sensor_keys(calibration, &calibration.camera);
        self.imu.describe("imu", Isometry3::identity(), &keys)?;
        self.imu.close().and(self.truth.close())
    }
}

/// A camera's keys and the IMU's. Our own calibration text has EuRoC's, but for the pose.
fn sensor_keys(calibration: &Calibration, camera: &CameraCalibration) -> [String; 2] {
    let mut alone = calibration.clone();
    (alone.camera, alone.second_camera) = (camera.clone(), None);
    let text = alone.to_yaml();
    let ours = ["otolith_calibration", "imu_from_camera", "  rotation:", "  translation:"];
    let lines: Vec<_> =
        text.lines().filter(|line| !ours.iter().any(|key| line.starts_with(key))).collect();
    let camera_lines = lines.iter().take_while(|line| !line.starts_with("gyroscope")).count();
    <[_; 2]>::from(lines.split_at(camera_lines)).map(|part| part.join("\n"))
}

/// A table that is created with its first row.
struct Table {
    path: PathBuf,
    header: &'static str,
    file: Option<BufWriter<File>>,
    rows: u64,
    span_ns: [i64; 2],
}

impl Table {
    fn new(path: PathBuf, header: &'static str) -> Self {
        Self { path, header, file: None, rows: 0, span_ns: [0; 2] }
    }

    fn add(&mut self, stamp_ns: i64, fields: impl IntoIterator<Item: Display>) -> io::Result<()> {
        let file = match &mut self.file {
            Some(file) => file,
            none => {
                self.path.parent().map(fs::create_dir_all).transpose()?;
                let mut file = BufWriter::new(File::create(&self.path)?);
                writeln!(file, "{}", self.header)?;
                self.span_ns[0] = stamp_ns;
                none.insert(file)
            }
        };
        (self.rows, self.span_ns[1]) = (self.rows + 1, stamp_ns);
        write!(file, "{stamp_ns}")?;
        fields.into_iter().try_for_each(|field| write!(file, ",{field}"))?;
        writeln!(file)
    }

    /// Writes the `sensor.yaml` beside it, if it has any rows.
    fn describe(&self, kind: &str, body_from_sensor: Isometry3<f64>, keys: &str) -> io::Result<()> {
        let Some(intervals) = self.rows.checked_sub(1) else { return Ok(()) };
        let duration_ns = self.span_ns[1].saturating_sub(self.span_ns[0]).max(1);
        let rate_hz = intervals as f64 / seconds(duration_ns);
        let data = body_from_sensor.to_homogeneous().transpose();
        let text = format!(
            "sensor_type: {kind}\nT_BS:\n  cols: 4\n  rows: 4\n  data: {:?}\nrate_hz: {rate_hz:.0}\n{keys}\n",
            data.as_slice()
        );
        fs::write(self.path.with_file_name("sensor.yaml"), text)
    }

    fn close(&mut self) -> io::Result<()> {
        self.file.take().map_or(Ok(()), |mut file| file.flush())
    }
}

struct CameraFiles {
    images: PathBuf,
    list: Table,
    /// Exposure times and intrinsics, for which the layout has no place of its own.
    captures: Table,
}

impl CameraFiles {
    fn new(folder: &Path) -> Self {
        Self {
            images: folder.join("data"),
            list: Table::new(folder.join("data.csv"), FRAMES_HEADER),
            captures: Table::new(folder.join("capture.csv"), CAPTURE_HEADER),
        }
    }

    fn add(&mut self, image: &CameraImage) -> io::Result<()> {
        let (stamp_ns, mut png) = (image.timestamp_ns, Vec::new());
        PngEncoder::new_with_quality(&mut png, CompressionType::Fast, FilterType::Paeth)
            .write_image(image.luma, image.width, image.height, ExtendedColorType::L8)
            .map_err(io::Error::other)?;
        let name = format!("{stamp_ns}.png");
        fs::create_dir_all(&self.images).and_then(|()| fs::write(self.images.join(&name), png))?;
        self.list.add(stamp_ns, [name])?;
        if self.captures.rows == 0 && image.exposure_ns.is_none() && image.intrinsics.is_none() {
            return Ok(());
        }
        let pinhole = image.intrinsics.map_or([0.0; 4], |k| [k.fx, k.fy, k.cx, k.cy]);
        let exposure_ns = image.exposure_ns.unwrap_or(0) as f64;
        self.captures.add(stamp_ns, pinhole.into_iter().chain([exposure_ns]))
    }
}
