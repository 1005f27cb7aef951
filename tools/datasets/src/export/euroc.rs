//! Writes a EuRoC folder.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::ops::RangeInclusive;
use std::path::Path;

use image::codecs::png::{CompressionType, FilterType, PngEncoder};
use image::{ExtendedColorType, ImageEncoder};
use nalgebra::Isometry3;
use otolith::CameraImage;

use super::IMU_TAIL_NS;
use crate::calibration::isometry;
use crate::error::{Error, InFile, Result};
use crate::feed::{Event, Feed, Span};
use crate::formats::ground_truth;
use crate::output::Draft;
use crate::recording::Recording;
use crate::series::Timed;
use crate::trajectory::{StampedPose, read_trajectory};

const IMU_HEADER: &str = "#timestamp [ns],w_RS_S_x [rad s^-1],w_RS_S_y [rad s^-1],w_RS_S_z [rad s^-1],\
                          a_RS_S_x [m s^-2],a_RS_S_y [m s^-2],a_RS_S_z [m s^-2]";
const TRUTH_HEADER: &str = "#timestamp [ns],p_RS_R_x [m],p_RS_R_y [m],p_RS_R_z [m],q_RS_w [],q_RS_x [],q_RS_y [],q_RS_z []";
const CAPTURE_HEADER: &str = "#timestamp [ns],fx [px],fy [px],cx [px],cy [px],exposure [ns]";

/// Writes `folder/mav0`. `progress` hears of the frames done and their total. Returns the former.
pub fn write_euroc(
    recording: &Recording,
    span: Span,
    folder: &Path,
    progress: impl FnMut(u64, u64),
) -> Result<u64> {
    if folder.exists() && !fs::read_dir(folder).is_ok_and(|mut entries| entries.next().is_none()) {
        return Err(Error::new(folder, "exists, and is not an empty folder"));
    }
    let mut feed = Feed::new(recording, span)?;
    let draft =
        Draft::beside(&if folder.exists() { folder.join("mav0") } else { folder.to_owned() })?;
    let root = if folder.exists() { draft.path.clone() } else { draft.path.join("mav0") };
    fs::create_dir(&draft.path)
        .and_then(|()| fs::create_dir_all(root.join("cam0/data")))
        .in_file(folder)?;

    let frames = write_frames(&mut feed, &root.join("cam0"), progress)?;
    let span_ns = feed.span_ns.start().saturating_sub(IMU_TAIL_NS)
        ..=feed.span_ns.end().saturating_add(IMU_TAIL_NS);
    write_imu(recording, &span_ns, &root.join("imu0/data.csv"))?;
    write_sensors(recording, &root).in_file(folder)?;
    if let Ok(truth) = ground_truth(&recording.root) {
        let path = root.join("state_groundtruth_estimate0/data.csv");
        write_truth(&read_trajectory(&truth, &recording.warnings)?, &path).in_file(&path)?;
    }
    draft.commit().map(|()| frames)
}

fn table(path: &Path, header: &str) -> io::Result<BufWriter<File>> {
    path.parent().map(fs::create_dir_all).transpose()?;
    let mut file = BufWriter::new(File::create(path)?);
    writeln!(file, "{header}").map(|()| file)
}

fn row<'a>(
    file: &mut impl Write,
    stamp_ns: i64,
    values: impl IntoIterator<Item = &'a f64>,
) -> io::Result<()> {
    write!(file, "{stamp_ns}")?;
    values.into_iter().try_for_each(|value| write!(file, ",{value}"))?;
    writeln!(file)
}

fn write_frames(feed: &mut Feed, camera: &Path, mut progress: impl FnMut(u64, u64)) -> Result<u64> {
    let list = table(&camera.join("data.csv"), "#timestamp [ns],filename").in_file(camera)?;
    let (mut files, mut count) = (FrameFiles { camera, list, captures: None }, 0);
    while let Some(Timed { stamp_ns, value }) = feed.next(0)? {
        if let Event::Frame(shot) = value {
            files.add(&feed.image(stamp_ns, &shot)).in_file(camera)?;
            count += 1;
            progress(count, feed.frame_count);
        }
    }
    files
        .captures
        .iter_mut()
        .chain([&mut files.list])
        .try_for_each(Write::flush)
        .in_file(camera)?;
    Ok(count)
}

struct FrameFiles<'a> {
    camera: &'a Path,
    list: BufWriter<File>,
    /// Exposure times and intrinsics, for which the layout has no place of its own.
    captures: Option<BufWriter<File>>,
}

impl FrameFiles<'_> {
    fn add(&mut self, image: &CameraImage) -> io::Result<()> {
        let (stamp_ns, mut png) = (image.timestamp_ns, Vec::new());
        PngEncoder::new_with_quality(&mut png, CompressionType::Fast, FilterType::Paeth)
            .write_image(image.luma, image.width, image.height, ExtendedColorType::L8)
            .map_err(io::Error::other)?;
        fs::write(self.camera.join(format!("data/{stamp_ns}.png")), png)?;
        writeln!(self.list, "{stamp_ns},{stamp_ns}.png")?;
        if self.captures.is_none() && (image.exposure_ns.is_some() || image.intrinsics.is_some()) {
            self.captures = Some(table(&self.camera.join("capture.csv"), CAPTURE_HEADER)?);
        }
        let pinhole = image.intrinsics.map_or([0.0; 4], |k| [k.fx, k.fy, k.cx, k.cy]);
        let exposure_ns = [image.exposure_ns.unwrap_or(0) as f64];
        self.captures
            .iter_mut()
            .try_for_each(|file| row(file, stamp_ns, pinhole.iter().chain(&exposure_ns)))
    }
}

fn write_imu(recording: &Recording, span_ns: &RangeInclusive<i64>, path: &Path) -> Result<()> {
    let mut file = table(path, IMU_HEADER).in_file(path)?;
    for pair in recording.contents.imu.pairs()? {
        let Timed { stamp_ns, value: [rate, force] } = pair?;
        if span_ns.contains(&stamp_ns) {
            row(&mut file, stamp_ns, rate.iter().chain(&force)).in_file(path)?;
        }
    }
    file.flush().in_file(path)
}

fn write_truth(poses: &[StampedPose], path: &Path) -> io::Result<()> {
    let mut file = table(path, TRUTH_HEADER)?;
    for StampedPose { timestamp_ns, pose } in poses {
        let [x, y, z, w] = &pose.rotation;
        row(&mut file, *timestamp_ns, pose.translation.iter().chain([w, x, y, z]))?;
    }
    file.flush()
}

/// Our own calibration text has EuRoC's keys, and needs only parting in two and a `T_BS`.
fn write_sensors(recording: &Recording, root: &Path) -> io::Result<()> {
    let (calibration, contents) = (recording.calibration(), &recording.contents);
    let text = calibration.to_yaml();
    let pose_keys = ["otolith_calibration", "imu_from_camera", "  rotation:", "  translation:"];
    let lines = text.lines().filter(|line| !pose_keys.iter().any(|key| line.starts_with(key)));
    let (imu, camera): (Vec<_>, Vec<_>) =
        lines.partition(|line| line.starts_with("gyroscope") || line.starts_with("accelerometer"));
    let sensor = |kind: &str, body_from_sensor: Isometry3<f64>, rate_hz: f64, rest: String| {
        let data = body_from_sensor.to_homogeneous().transpose();
        format!(
            "sensor_type: {kind}\nT_BS:\n  cols: 4\n  rows: 4\n  data: {:?}\nrate_hz: {rate_hz:.0}\n{rest}\n",
            data.as_slice()
        )
    };
    let mount = isometry(&calibration.camera.imu_from_camera);
    let camera = sensor(
        "camera",
        mount,
        contents.frames.rate_hz(),
        format!("camera_model: pinhole\n{}", camera.join("\n")),
    );
    let imu =
        sensor("imu", Isometry3::identity(), contents.imu.gyroscope.rate_hz(), imu.join("\n"));
    fs::write(root.join("cam0/sensor.yaml"), camera)
        .and(fs::write(root.join("imu0/sensor.yaml"), imu))
}
