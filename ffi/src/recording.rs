//! The sensor log.

use otolith::{FrameEncoding, Recorder, RecorderConfig, RecorderStatistics};

use crate::error::{OtolithError, Result};
use crate::tracker::Tracker;

/// What has become of a log's input.
#[derive(Debug, uniffi::Record)]
pub struct RecordingStatistics {
    /// Frames written.
    pub frames: i64,
    /// Frames left out because the disk was too slow.
    pub dropped_frames: i64,
    /// IMU samples and poses left out.
    pub dropped_samples: i64,
}

impl From<RecorderStatistics> for RecordingStatistics {
    fn from(
        RecorderStatistics { frames, dropped_frames, dropped_samples, .. }: RecorderStatistics,
    ) -> Self {
        let [frames, dropped_frames, dropped_samples] =
            [frames, dropped_frames, dropped_samples].map(u64::cast_signed);
        Self { frames, dropped_frames, dropped_samples }
    }
}

#[uniffi::export]
impl Tracker {
    /// Logs all that is pushed from now on to an MCAP file that `otolith run`
    /// replays. Frames are lossless unless a JPEG quality from 1 to 100 is given.
    #[uniffi::method(default(jpeg_quality = None))]
    pub fn start_recording(
        &self,
        path: &str,
        device: String,
        jpeg_quality: Option<i32>,
    ) -> Result<()> {
        // Held throughout, so that a second call cannot replace the file of the first.
        let mut state = self.state();
        if state.recorder.is_some() {
            return Err(OtolithError::Recording("a log is already being written".into()));
        }
        let mut config = RecorderConfig::new(state.session.calibration());
        config.device = device;
        if let Some(quality) = jpeg_quality {
            config.encoding = FrameEncoding::Jpeg { quality: quality.try_into().unwrap_or(0) };
        }
        let recorder = Recorder::create(path, config)?;
        if state.is_paused {
            recorder.push_pause();
        }
        state.recorder = Some(recorder);
        Ok(())
    }

    /// The counts so far, or none if nothing is being logged. Fails once writing has failed.
    pub fn recording_statistics(&self) -> Result<Option<RecordingStatistics>> {
        let Some(recorder) = &self.state().recorder else { return Ok(None) };
        match recorder.error() {
            Some(error) => Err(error.clone().into()),
            None => Ok(Some(recorder.statistics().into())),
        }
    }

    /// Waits for the disk, and closes the log.
    pub fn stop_recording(&self) -> Result<RecordingStatistics> {
        let recorder = self.state().recorder.take();
        let idle = || OtolithError::Recording("no log is being written".into());
        Ok(recorder.ok_or_else(idle)?.finish()?.into())
    }
}
