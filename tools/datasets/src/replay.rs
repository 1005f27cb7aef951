//! Feeds a recording to a session, frame by frame.

use std::time::Duration;

use cpu_time::ProcessTime;
use image::GrayImage;
use otolith::{CameraImage, Frame, Session};

use crate::error::{InFile, Result};
use crate::recording::Recording;

/// IMU samples from this long before the first frame are kept, so that the frame has a past.
const IMU_PREROLL_NS: i64 = 100_000_000;

/// A part of a recording, in seconds after its first frame.
#[derive(Clone, Copy, Debug, Default)]
pub struct Span {
    pub from_s: Option<f64>,
    pub to_s: Option<f64>,
}

/// One tracked frame.
pub struct Step<'a> {
    /// What the session was given.
    pub image: CameraImage<'a>,
    /// What it answered.
    pub frame: Frame,
    /// CPU time of the session's calls since the last frame, on all threads.
    pub cpu_time: Duration,
    /// How many of the recording's frames have been passed.
    pub position: u64,
}

/// A recording on its way into a session.
pub struct Replay {
    recording: Recording,
    span: Span,
    first_stamp_ns: Option<i64>,
    position: u64,
    image: GrayImage,
}

impl Replay {
    pub fn new(recording: Recording, span: Span) -> Self {
        Self { recording, span, first_stamp_ns: None, position: 0, image: GrayImage::new(0, 0) }
    }

    /// Pushes the next frame, after the IMU samples that it needs. `None` at the end.
    pub fn step(&mut self, session: &mut Session) -> Result<Option<Step<'_>>> {
        while let Some(row) = self.recording.frames.next().transpose()? {
            self.position += 1;
            let stamp_ns: i64 = row.get(0)?;
            let first_ns = *self.first_stamp_ns.get_or_insert(stamp_ns);
            let from_ns = first_ns + (self.span.from_s.unwrap_or(0.0) * 1e9) as i64;
            if self.span.to_s.is_some_and(|to_s| (stamp_ns - first_ns) as f64 > to_s * 1e9) {
                break;
            }
            if stamp_ns < from_ns {
                continue;
            }
            let path = self.recording.images.join(row.get::<String>(1)?);
            self.image = image::open(&path).in_file(&path)?.into_luma8();
            let samples = self.imu(from_ns - IMU_PREROLL_NS, stamp_ns + session.imu_lead_ns())?;
            let (width, height) = self.image.dimensions();
            let image = CameraImage::new(stamp_ns, &self.image, width, height, width);

            let start = ProcessTime::now();
            for (stamp_ns, rate, force) in samples {
                session.push_gyroscope(stamp_ns, rate).in_file(&path)?;
                session.push_accelerometer(stamp_ns, force).in_file(&path)?;
            }
            let frame = session.push_frame(&image).in_file(&path)?.clone();
            return Ok(Some(Step {
                image,
                frame,
                cpu_time: start.elapsed(),
                position: self.position,
            }));
        }
        Ok(None)
    }

    fn imu(&mut self, from_ns: i64, to_ns: i64) -> Result<Vec<(i64, [f64; 3], [f64; 3])>> {
        let mut samples = Vec::new();
        let due = |row: &Result<crate::table::Row>| {
            row.as_ref().map_or(true, |row| row.get::<i64>(0).map_or(true, |ns| ns <= to_ns))
        };
        while let Some(row) = self.recording.imu.next_if(due).transpose()? {
            if row.get::<i64>(0)? >= from_ns {
                samples.push((row.get(0)?, row.vector(1)?, row.vector(4)?));
            }
        }
        Ok(samples)
    }
}
