//! The recording that all tests start from, and what a reader made of a file.

use std::fmt::Display;
use std::fs;
use std::path::{Path, PathBuf};

use image::{GrayImage, Luma};
use otolith::{Calibration, Sensors};
use otolith_datasets::{OpenOptions, Recording, Span, write_euroc};
use proptest::test_runner::{Config, RngSeed};
use tempfile::TempDir;

pub const ORIGIN_NS: i64 = 1_403_636_584_000_000_000;
pub const FRAMES: usize = 12;
pub const SAMPLES: usize = 60;
pub const SIZE: (u32, u32) = (80, 64);
pub const IMU: &str = "imu0/data.csv";
pub const IMU_HEADER: &str = "#timestamp [ns],w_x [rad s^-1],w_y,w_z,a_x [m s^-2],a_y,a_z";

pub const CAMERA_YAML: &str = "sensor_type: camera
T_BS:
  cols: 4
  rows: 4
  data: [0, -1, 0, 0.02,
         1, 0, 0, 0.05,
         0, 0, 1, 0.01,
         0, 0, 0, 1]
resolution: [80, 64]
camera_model: pinhole
intrinsics: [61.0, 62.0, 40.5, 31.0] #fu, fv, cu, cv
distortion_model: radial-tangential
distortion_coefficients: [-0.28, 0.07, 0.0002, 1.7e-05]
";
pub const IMU_YAML: &str = "sensor_type: imu
gyroscope_noise_density: 1.7e-04
gyroscope_random_walk: 2.0e-05
accelerometer_noise_density: 2.0e-3
accelerometer_random_walk: 3.0e-3
";

pub fn frame_ns(index: usize) -> i64 {
    ORIGIN_NS + 50_000_000 + 40_000_000 * index as i64
}

/// Each frame has a grey of its own, and a white patch in its top left corner.
pub fn image(index: usize) -> GrayImage {
    let grey = 30 + 16 * index as u8;
    GrayImage::from_fn(SIZE.0, SIZE.1, |x, y| Luma([if x < 16 && y < 16 { 255 } else { grey }]))
}

/// The stamp, then the angular rate and the specific force.
pub fn sample(index: usize) -> (i64, [f64; 6]) {
    let drift = index as f64 / 1024.0;
    let values = [0.125, -0.25, 0.375, 1.5, 9.25, -2.75].map(|value| value + drift);
    (ORIGIN_NS + 10_000_000 * index as i64, values)
}

pub fn seconds(stamp_ns: i64) -> String {
    format!("{}.{:09}", stamp_ns / 1_000_000_000, stamp_ns % 1_000_000_000)
}

pub fn row(stamp: impl Display, values: impl IntoIterator<Item = f64>) -> String {
    values.into_iter().fold(stamp.to_string(), |row, value| format!("{row},{value:.12}")) + "\n"
}

/// One row for each IMU sample.
pub fn samples(row: impl Fn(i64, [f64; 6]) -> String) -> String {
    (0..SAMPLES).map(sample).map(|(stamp_ns, values)| row(stamp_ns, values)).collect()
}

/// One row for each frame.
pub fn frames(row: impl Fn(usize, i64) -> String) -> String {
    (0..FRAMES).map(|index| row(index, frame_ns(index))).collect()
}

pub fn data(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/data").join(name)
}

/// `PROPTEST_CASES` asks for a longer run.
pub fn seeded(cases: u32) -> Config {
    let cases = std::env::var("PROPTEST_CASES").map_or(cases, |cases| cases.parse().unwrap());
    Config { cases, rng_seed: RngSeed::Fixed(6), failure_persistence: None, ..Config::default() }
}

/// A temporary folder, with a name that is not ASCII.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(TempDir::with_prefix("-é 记录:").or_else(|_| TempDir::with_prefix("é 记录")).unwrap())
    }

    pub fn euroc() -> Self {
        let folder = Self::new();
        folder.write("cam0/sensor.yaml", CAMERA_YAML).write("imu0/sensor.yaml", IMU_YAML);
        folder.write(IMU, format!("{IMU_HEADER}\n{}", samples(row)));
        folder
            .write("cam0/data.csv", frames(|index, stamp_ns| format!("{stamp_ns},{index}.png\n")));
        folder.images("cam0/data");
        folder
    }

    pub fn root(&self) -> &Path {
        self.0.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        let path = self.root().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        path
    }

    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::write(self.path(name), content).unwrap();
        self
    }

    pub fn edit(&self, name: &str, change: impl Fn(&str) -> String) -> &Self {
        self.write(name, change(&fs::read_to_string(self.path(name)).unwrap()))
    }

    pub fn images(&self, folder: &str) {
        (0..FRAMES).for_each(|index| {
            image(index).save(self.path(&format!("{folder}/{index}.png"))).unwrap()
        });
    }

    pub fn read(&self) -> Reading {
        read(self.root(), OpenOptions::default()).unwrap()
    }

    pub fn refusal(&self) -> String {
        read(self.root(), OpenOptions::default()).err().expect("should be refused")
    }
}

/// All that a reader found.
pub struct Reading {
    pub calibration: Calibration,
    pub sensors: Sensors,
    pub frames: Vec<(i64, GrayImage)>,
    pub second_frames: Vec<(i64, GrayImage)>,
    pub samples: Vec<(i64, Vec<f64>)>,
    /// Each frame's fx, fy, cx, cy and exposure time.
    pub captures: Vec<(i64, Vec<f64>)>,
    pub warnings: String,
}

/// Opens a recording and looks at it through its conversion to a EuRoC folder.
pub fn read(path: &Path, options: OpenOptions) -> Result<Reading, String> {
    let recording = Recording::open(path, &options).map_err(|error| error.to_string())?;
    let out = Folder::new();
    write_euroc(&recording, Span::default(), out.root(), |_, _| {})
        .map_err(|error| error.to_string())?;
    let table = |name: &str| -> Vec<(i64, Vec<f64>)> {
        let parse = |line: &str| {
            let (stamp, rest) = line.split_once(',').unwrap();
            (
                stamp.parse().unwrap(),
                rest.split(',').filter_map(|field| field.parse().ok()).collect(),
            )
        };
        fs::read_to_string(out.path(name)).unwrap_or_default().lines().skip(1).map(parse).collect()
    };
    let frames = |camera: &str| {
        let picture = |ns| image::open(out.path(&format!("mav0/{camera}/data/{ns}.png"))).unwrap();
        let rows = table(&format!("mav0/{camera}/data.csv"));
        rows.into_iter().map(|(ns, _)| (ns, picture(ns).into_luma8())).collect()
    };
    Ok(Reading {
        calibration: recording.calibration().clone(),
        sensors: recording.sensors(),
        frames: frames("cam0"),
        second_frames: frames("cam1"),
        samples: table("mav0/imu0/data.csv"),
        captures: table("mav0/cam0/capture.csv"),
        warnings: options.warnings.take().iter().map(|warning| format!("{warning}\n")).collect(),
    })
}

#[track_caller]
pub fn assert_close(found: &[f64], expected: &[f64]) {
    let close = found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-9);
    assert!(close && found.len() == expected.len(), "{found:?} is not {expected:?}");
}

#[track_caller]
pub fn assert_says(text: &str, parts: &[&str]) {
    assert!(parts.iter().all(|part| text.contains(part)), "{text:?} lacks one of {parts:?}");
}

impl Reading {
    /// Has these of the fixture's frames, as exactly as lossy coding allows.
    #[track_caller]
    pub fn has_frames(&self, indices: impl IntoIterator<Item = usize>) -> &Self {
        let indices: Vec<usize> = indices.into_iter().collect();
        let stamps_ns: Vec<i64> = self.frames.iter().map(|(stamp_ns, _)| *stamp_ns).collect();
        assert_eq!(stamps_ns, indices.iter().map(|&index| frame_ns(index)).collect::<Vec<_>>());
        for (&index, (_, found)) in indices.iter().zip(&self.frames) {
            assert_eq!(found.dimensions(), SIZE);
            let worst = found.iter().zip(image(index).iter()).map(|(a, b)| a.abs_diff(*b)).max();
            assert!(worst <= Some(3), "frame {index} is off by {worst:?}");
        }
        self
    }

    #[track_caller]
    pub fn has_samples(&self, indices: impl IntoIterator<Item = usize>) -> &Self {
        let expected: Vec<_> = indices.into_iter().map(sample).collect();
        assert_eq!(self.samples.len(), expected.len(), "{}", self.warnings);
        for (found, expected) in self.samples.iter().zip(expected) {
            assert_eq!(found.0, expected.0);
            assert_close(&found.1, &expected.1);
        }
        self
    }

    #[track_caller]
    pub fn is_whole(&self) -> &Self {
        self.has_frames(0..FRAMES).has_samples(0..SAMPLES)
    }

    #[track_caller]
    pub fn is_silent(&self) -> &Self {
        assert_eq!(self.warnings, "");
        self
    }

    #[track_caller]
    pub fn warns(&self, parts: &[&str]) -> &Self {
        assert_says(&self.warnings, parts);
        self
    }

    #[track_caller]
    pub fn has_intrinsics(&self, expected: [f64; 4]) -> &Self {
        let k = self.calibration.camera.intrinsics.unwrap();
        assert_close(&[k.fx, k.fy, k.cx, k.cy], &expected);
        self
    }

    /// Has another such camera 10 cm to the right of the first.
    #[track_caller]
    pub fn has_second_camera(&self) -> &Self {
        let second = self.calibration.second_camera.as_ref().expect(&self.warnings);
        assert_close(&second.imu_from_camera.translation, &[0.02, 0.15, 0.01]);
        assert_close(&[second.intrinsics.unwrap().fy], &[62.0]);
        self
    }

    /// Has the camera of [`CAMERA_YAML`].
    #[track_caller]
    pub fn is_calibrated(&self) -> &Self {
        let (camera, half) = (&self.calibration.camera, std::f64::consts::FRAC_1_SQRT_2);
        let rotation = camera.imu_from_camera.rotation;
        assert_close(&rotation.map(|part| part * rotation[3].signum()), &[0.0, 0.0, half, half]);
        assert_close(&camera.imu_from_camera.translation, &[0.02, 0.05, 0.01]);
        assert_close(camera.lens.coefficients(), &[-0.28, 0.07, 0.0002, 1.7e-5, 0.0]);
        self.has_intrinsics([61.0, 62.0, 40.5, 31.0])
    }
}
