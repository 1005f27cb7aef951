//! A recording of any format, checked, repaired and ready to be streamed.

use std::path::{Path, PathBuf};

use otolith::Calibration;

use crate::calibration::{Fit, Pinhole, Sheet};
use crate::clocks;
use crate::error::{Error, InFile, Result, Warnings};
use crate::formats::{Contents, Source};
use crate::pictures::{Images, Shot};
use crate::series::Series;

/// How to read a recording.
#[derive(Clone, Debug, Default)]
pub struct OpenOptions {
    /// The camera to use, counted from 0; by default the first that the recording has.
    pub camera: Option<usize>,
    /// The IMU to use, in a ROS bag that has several.
    pub imu_topic: Option<String>,
    /// Files that override the recording's own calibration, each one those before it.
    pub calibration: Vec<PathBuf>,
    /// Where repairs are told of, while the recording is opened and while it is read.
    pub warnings: Warnings,
}

/// An open recording: SI units, one clock, and a calibration that suits the frames.
pub struct Recording {
    pub(crate) root: PathBuf,
    pub(crate) contents: Contents,
    pub(crate) warnings: Warnings,
    calibration: Calibration,
    parts: Vec<PathBuf>,
}

impl Recording {
    /// Finds the format and reads all but the images, so that most faults show before any work.
    pub fn open(path: &Path, options: &OpenOptions) -> Result<Self> {
        let source = Source::find(path, options)?;
        Self::prepare(source.read()?, source)
    }

    pub(crate) fn prepare(mut contents: Contents, source: Source) -> Result<Self> {
        let Source { root, given, warnings, mut parts, .. } = source;
        check_counts(&contents)?;
        clocks::check_time_units(&contents)?;
        if contents.imu.repair_units(warnings)? {
            contents.calls = None;
        }
        if given.pinhole.is_some() {
            // Another camera model is asked for, which the logged calls would overrule.
            contents.frames = contents.frames.map(|shot| Shot { pinhole: None, ..shot })?;
            contents.calls = None;
        }
        let mut sheet = given.over(contents.sheet.clone());
        let (size, fit) = match sheet.size.filter(|_| contents.calls.is_some()) {
            Some(size) => (size, Fit::AS_GIVEN),
            None => {
                let size = contents.pictures.attach(&mut contents.frames, sheet.size, warnings)?;
                check_counts(&contents)?;
                (size, fit_frames(&mut contents.frames, &mut sheet, size, warnings)?)
            }
        };
        tell_of_guesses(&root, &contents, &sheet, warnings);
        let calibration = sheet.complete(size, &fit, contents.imu.gyroscope.rate_hz());
        parts.push(contents.pictures.path().to_owned());
        parts.extend(contents.sheet.origin.clone());

        let mut recording = Self { root, contents, warnings: warnings.clone(), calibration, parts };
        if let Some(shift_ns) = clocks::shift_ns(&recording)? {
            recording.contents.frames = recording.contents.frames.shifted(shift_ns)?;
            recording.contents.calls = None;
        }
        Ok(recording)
    }

    /// What the recording and the user's files tell of the sensors.
    pub fn calibration(&self) -> &Calibration {
        &self.calibration
    }

    /// The files and folders that it consists of, which no output may touch.
    pub fn parts(&self) -> &[PathBuf] {
        &self.parts
    }

    pub(crate) fn images(&self, warnings: &Warnings) -> Result<Images> {
        let camera = &self.calibration.camera;
        Images::new(&self.contents.pictures, Some([camera.width, camera.height]), warnings)
    }
}

fn check_counts(contents: &Contents) -> Result<()> {
    let (frames, imu) = (&contents.frames, &contents.imu);
    for (path, count, what) in [
        (&frames.path, frames.count(), "frames"),
        (&imu.gyroscope.path, imu.gyroscope.count(), "angular rates"),
        (&imu.accelerometer.path, imu.accelerometer.count(), "accelerations"),
    ] {
        match count {
            0 => return Err(Error::new(path, format!("has no {what}"))),
            1 => return Err(Error::new(path, format!("has too few {what}: only one"))),
            _ => {}
        }
    }
    Ok(())
}

/// Brings the frames' own intrinsics to their pixels, and returns the map for the sheet's.
fn fit_frames(
    frames: &mut Series<Shot>,
    sheet: &mut Sheet,
    size: [u32; 2],
    warnings: &Warnings,
) -> Result<Fit> {
    if sheet.pinhole.is_none() {
        sheet.pinhole = median_pinhole(frames)?;
    }
    let Some(pinhole) = sheet.pinhole else { return Ok(Fit::AS_GIVEN) };
    let origin = sheet.origin.clone().unwrap_or_else(|| frames.path.clone());
    let fit = Fit::new(pinhole, sheet.size, size).in_file(&origin)?;
    if let Some(note) = &fit.note {
        warnings.push(Error::new(&origin, note));
    }
    *frames =
        frames.map(|shot| Shot { pinhole: shot.pinhole.and_then(|own| fit.apply(own)), ..shot })?;
    Ok(fit)
}

fn median_pinhole(frames: &Series<Shot>) -> Result<Option<Pinhole>> {
    let median = |i: usize| frames.quantile(0.5, |shot| Some(shot.pinhole?[i]));
    let medians = (0..4).map(median).collect::<Result<Option<Vec<f64>>>>()?;
    Ok(medians.and_then(|medians| medians.try_into().ok()))
}

fn tell_of_guesses(root: &Path, contents: &Contents, sheet: &Sheet, warnings: &Warnings) {
    let tell = |lack: &str, guess: &str| {
        warnings.push(Error::new(root, lack).and(guess).and("--calibration gives better"));
    };
    if sheet.pinhole.is_none() {
        tell("has no intrinsics", "starting from a typical phone's");
    }
    // Only phones' loggers write video, and for a phone the guess is right.
    if sheet.mount.is_none() && !crate::pictures::is_video(contents.pictures.path()) {
        tell(
            "does not say how the camera is turned against the IMU",
            "taking it for a phone's rear camera",
        );
    }
}
