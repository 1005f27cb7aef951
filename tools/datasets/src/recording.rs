//! A recording as a stream of frames and IMU samples.

use std::iter::Peekable;
use std::path::{Path, PathBuf};

use otolith::Calibration;

use crate::error::Result;
use crate::{euroc, table};

/// Which parts of a recording to read.
#[derive(Clone, Debug, Default)]
pub struct OpenOptions {
    /// The camera to use; the first that the recording has by default.
    pub camera: Option<usize>,
}

type Rows = Box<dyn Iterator<Item = Result<table::Row>>>;

/// An open recording. It is read as it is replayed.
pub struct Recording {
    calibration: Calibration,
    frame_count: u64,
    pub(crate) images: PathBuf,
    pub(crate) frames: Rows,
    pub(crate) imu: Peekable<Rows>,
}

impl Recording {
    pub fn open(path: &Path, options: &OpenOptions) -> Result<Self> {
        let root = euroc::root(path);
        let first = || usize::from(!root.join("cam0").is_dir() && root.join("cam1").is_dir());
        let camera = root.join(format!("cam{}", options.camera.unwrap_or_else(first)));
        let (frames, imu) = (camera.join("data.csv"), root.join("imu0"));
        Ok(Self {
            frame_count: table::rows(&frames)?.count() as u64,
            calibration: euroc::calibration(&camera, &imu)?,
            images: camera.join("data"),
            frames: Box::new(table::rows(&frames)?),
            imu: (Box::new(table::rows(&imu.join("data.csv"))?) as Rows).peekable(),
        })
    }

    /// What the recording tells of its sensors.
    pub fn calibration(&self) -> &Calibration {
        &self.calibration
    }

    pub fn frame_count(&self) -> u64 {
        self.frame_count
    }
}
