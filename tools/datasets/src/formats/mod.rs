//! The formats, and how they are told apart.

mod euroc;
mod iphone;
mod log;
mod mars;
mod spectacular;
mod topics;

use std::fs;
use std::path::{Path, PathBuf};

pub use euroc::ground_truth;
pub use log::live_poses;
use otolith::Sensors;

use crate::calibration::{Pinhole, Sheet};
use crate::error::{Error, InFile, Result, Warnings};
use crate::feed::Event;
use crate::imu::Imu;
use crate::pictures::{Pictures, Shot};
use crate::recording::OpenOptions;
use crate::ros::Bag;
use crate::series::{Collector, Kind, Series, Spool, Timed, Unit};
use crate::text::{Layout, Row, Table};

/// What a format found, in its own words but for the signs and the order of the axes.
pub struct Contents {
    pub format: &'static str,
    pub camera: Footage,
    /// `None` if there is none, or none is wanted. Its fault need not end the recording.
    pub second_camera: Option<Result<Footage>>,
    pub imu: Option<Imu>,
    /// The calls that made one of our logs, in their order.
    pub calls: Option<Spool<Timed<Event>>>,
    pub device: Option<String>,
}

/// One camera's part of a recording.
pub struct Footage {
    pub frames: Series<Shot>,
    pub pictures: Pictures,
    pub sheet: Sheet,
}

impl Contents {
    /// Of one camera and an IMU.
    fn new(
        format: &'static str,
        frames: Series<Shot>,
        pictures: Pictures,
        imu: Imu,
        sheet: Sheet,
    ) -> Self {
        Self::of_rig(format, Footage { frames, pictures, sheet }, None, Some(imu))
    }

    fn of_rig(
        format: &'static str,
        camera: Footage,
        second_camera: Option<Result<Footage>>,
        imu: Option<Imu>,
    ) -> Self {
        Self { format, camera, second_camera, imu, calls: None, device: None }
    }
}

/// A recording that is being read, for one of its cameras.
#[derive(Clone)]
pub struct Source<'a> {
    /// Its folder, or its one file.
    pub root: PathBuf,
    pub camera: usize,
    pub options: &'a OpenOptions,
    /// The calibration that the user gave.
    pub given: Sheet,
    pub warnings: &'a Warnings,
    container: Container,
    /// Files and folders that belong to it.
    pub parts: Vec<PathBuf>,
}

#[derive(Clone)]
enum Container {
    Bag(Bag),
    Folder(&'static Format),
}

struct Format {
    /// Any of these gives the format away, so that a missing file is named and not just unknown.
    marks: &'static [&'static str],
    other_parts: &'static [&'static str],
    read: fn(&Source) -> Result<Contents>,
}

const FOLDERS: [Format; 7] = [
    Format {
        marks: &["cam0", "cam1", "imu0"],
        other_parts: &[
            "cam2",
            "cam3",
            "state_groundtruth_estimate0",
            "mocap0",
            "vicon0",
            "leica0",
            "../dso",
        ],
        read: euroc::read,
    },
    Format {
        marks: &["camera/data.csv", "imu/data.csv"],
        other_parts: &["camera", "imu", "groundtruth"],
        read: euroc::read_zju,
    },
    Format {
        marks: &["gyro_accel.csv", "movie_metadata.csv", "frame_timestamps.txt"],
        other_parts: &["edge_epochs.txt"],
        read: mars::read,
    },
    Format {
        marks: &["odometry.csv", "camera_matrix.csv"],
        other_parts: &["imu.csv"],
        read: iphone::read_stray,
    },
    Format {
        marks: &["iphone/frames.csv", "iphone/accelerometer.csv"],
        other_parts: &["iphone", "ground-truth"],
        read: iphone::read_advio,
    },
    Format {
        marks: &["Frames.txt", "Accel.txt", "Gyro.txt"],
        other_parts: &["ARposes.txt"],
        read: iphone::read_ios_logger,
    },
    Format {
        marks: &["data.jsonl"],
        other_parts: &["calibration.json", "data2.mp4"],
        read: spectacular::read,
    },
];

impl<'a> Source<'a> {
    pub fn find(path: &Path, options: &'a OpenOptions) -> Result<Self> {
        let (root, container, mut parts) = if let Some(bag) = Bag::find(path)? {
            (path.to_owned(), Container::Bag(bag.clone()), bag.files)
        } else {
            let (root, format) = find_folder(path)?;
            let parts =
                format.marks.iter().chain(format.other_parts).map(|part| root.join(part)).collect();
            (root, Container::Folder(format), parts)
        };
        parts.extend(options.calibration.iter().cloned());
        let only_second = !root.join("cam0").exists() && root.join("cam1").exists();
        let camera = options.camera.unwrap_or(only_second.into());
        let given = Sheet::read_all(&options.calibration, camera)?;
        Ok(Self { root, camera, options, given, warnings: &options.warnings, container, parts })
    }

    pub fn read(&self) -> Result<Contents> {
        match &self.container {
            Container::Bag(bag) => topics::read(self, bag.clone()),
            Container::Folder(format) => (format.read)(self),
        }
    }

    /// Reads the second camera if it is `there` and wanted, with the user's calibration laid over its own.
    fn second_camera(
        &self,
        there: bool,
        read: impl FnOnce(&Source) -> Result<Footage>,
    ) -> Option<Result<Footage>> {
        let alone = self.options.camera.is_some() || self.options.sensors == Some(Sensors::MonoImu);
        (there && !alone && self.camera == 0).then(|| {
            let given = Sheet::read_all_second(&self.options.calibration)?;
            let second = Self { camera: 1, given, ..self.clone() };
            let footage = read(&second)?;
            Ok(Footage { sheet: second.given.over(footage.sheet), ..footage })
        })
    }

    /// Reads the IMU if it is `there` and wanted.
    fn imu(&self, there: bool, read: impl FnOnce() -> Result<Imu>) -> Result<Option<Imu>> {
        (there && self.options.sensors != Some(Sensors::Stereo)).then(read).transpose()
    }

    /// The recording's own calibration file. One that the user's make needless may be missing or broken.
    fn sheet(&self, path: &Path) -> Result<Sheet> {
        match Sheet::read(path, self.camera) {
            Err(_) if self.given.pinhole.is_some() && !path.exists() => Ok(Sheet::default()),
            Err(fault) if self.given.pinhole.is_some() => {
                self.warnings.push(fault.and("the file was not used"));
                Ok(Sheet::default())
            }
            Err(fault) if !path.exists() => {
                Err(fault.and("give the calibration with --calibration"))
            }
            sheet => sheet,
        }
    }

    fn one_camera(&self) -> Result<()> {
        match self.camera {
            0 => Ok(()),
            camera => {
                Err(Error::new(&self.root, format!("has one camera, and so no camera {camera}")))
            }
        }
    }

    /// Reads a table with one row for each frame.
    fn frames(
        &self,
        path: &Path,
        layout: &Layout,
        unit: Unit,
        mut shot: impl FnMut(&Row) -> Result<Shot>,
    ) -> Result<Series<Shot>> {
        let (mut table, mut frames) =
            (Table::open(path, layout, self.warnings)?, Collector::new(path));
        while let Some(row) = table.next_row()? {
            frames.push(row.number, row.stamp()?, shot(&row)?)?;
        }
        frames.finish(&Kind::FRAMES, unit, self.warnings)
    }
}

/// Looks at the folder, or that of the file, then at the one folder inside that is a recording.
fn find_folder(path: &Path) -> Result<(PathBuf, &'static Format)> {
    let recognise = |root: PathBuf| {
        let format = FOLDERS
            .iter()
            .find(|format| format.marks.iter().any(|mark| root.join(mark).exists()))?;
        Some((root, format))
    };
    let folder = match path.parent().filter(|_| path.is_file()) {
        Some(parent) if parent.as_os_str().is_empty() => Path::new("."),
        Some(parent) => parent,
        None => path,
    };
    let beside = folder.ends_with("iphone").then(|| folder.join(".."));
    let near =
        [folder.to_owned(), folder.join("mav0")].into_iter().chain(beside).find_map(recognise);
    let is_part = |(root, format): &(PathBuf, &Format)| {
        let mut parts = format.marks.iter().chain(format.other_parts);
        path.is_dir()
            || crate::pictures::is_video(path)
            || parts.any(|part| path.ends_with(part) && root == folder)
    };
    if let Some(found) = near.filter(is_part) {
        return Ok(found);
    }
    let entries = fs::read_dir(path).into_iter().flatten().flatten();
    let inner = entries.filter_map(|entry| {
        recognise(entry.path()).or_else(|| recognise(entry.path().join("mav0")))
    });
    match <[_; 1]>::try_from(inner.take(2).collect::<Vec<_>>()) {
        Ok([only]) => Ok(only),
        Err(several) if !several.is_empty() => {
            Err(Error::new(path, "holds several recordings; name one of them"))
        }
        Err(_) => {
            fs::metadata(path).in_file(path)?;
            Err(Error::new(path, "not a recording in any known format").and(
                "Otolith logs, ROS bags, and folders of EuRoC, TUM VI, ZJU-SenseTime, MARS logger, \
                 Stray Scanner, ADVIO, ios_logger and Spectacular AI are read",
            ))
        }
    }
}

/// A frame's number, as its place in the video.
fn index(row: &Row, column: usize, first: u64) -> Result<Option<u64>> {
    let number = row.value(column)?;
    if number.fract() != 0.0 || number < first as f64 {
        return Err(
            row.error(format!("{number} is not the number of a frame; they count from {first}"))
        );
    }
    Ok(Some(number as u64 - first))
}

/// Focal lengths and, if there are four columns, the principal point. Loggers write 0 or 1 for "unknown".
fn pinhole(row: &Row, columns: std::ops::Range<usize>) -> Result<Option<Pinhole>> {
    let mut pinhole = [0.0; 4];
    for (value, column) in pinhole.iter_mut().zip(columns) {
        *value = row.optional(column)?.unwrap_or(0.0);
    }
    Ok(Some(pinhole).filter(|[fx, fy, ..]| *fx > 1.0 && *fy > 1.0))
}

fn exposure_ns(row: &Row, column: usize) -> Result<Option<i64>> {
    Ok(row.optional(column)?.filter(|&ns| ns > 0.0).map(|ns| ns as i64))
}
