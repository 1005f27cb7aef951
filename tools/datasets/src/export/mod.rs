//! Writes a recording in another format.

mod euroc;

use std::path::Path;

pub use euroc::write_euroc;
use otolith::{FrameEncoding, Recorder, RecorderConfig};

use crate::error::{Error, InFile, Result};
use crate::feed::{Event, Feed, Sensor, Span};
use crate::output::{Draft, is_special};
use crate::recording::Recording;
use crate::series::Timed;

/// Samples this far past the last frame are kept: its stamp may be early.
const IMU_TAIL_NS: i64 = 200_000_000;

/// Writes one of our logs. `progress` hears of the frames done and their total. Returns the former.
pub fn write_log(
    recording: &Recording,
    span: Span,
    path: &Path,
    encoding: FrameEncoding,
    mut progress: impl FnMut(u64, u64),
) -> Result<u64> {
    if is_special(path) || path.is_dir() {
        return Err(Error::new(path, "is not a plain file"));
    }
    let (mut feed, draft) = (Feed::new(recording, span)?, Draft::beside(path)?);
    let contents = &recording.contents;
    let mut config = RecorderConfig::new(recording.calibration().clone());
    config.device =
        contents.device.clone().unwrap_or_else(|| format!("converted from: {}", contents.format));
    config.encoding = encoding;
    config.offline = true;
    let recorder = Recorder::create(&draft.path, config).in_file(path)?;
    while let Some(Timed { stamp_ns, value }) = feed.next(IMU_TAIL_NS)?
        && recorder.error().is_none()
    {
        match value {
            Event::Sample(Sensor::Gyroscope, rate) => recorder.push_gyroscope(stamp_ns, rate),
            Event::Sample(Sensor::Accelerometer, force) => {
                recorder.push_accelerometer(stamp_ns, force)
            }
            Event::Command(_) => {}
            Event::Frame(shot) => {
                recorder.push_frame(&feed.image(stamp_ns, &shot));
                progress(recorder.statistics().frames, feed.frame_count);
            }
        }
    }
    let frames = recorder.finish().in_file(path)?.frames;
    draft.commit().map(|()| frames)
}
