//! The public API.

mod calibration;
mod config;
mod error;
mod frame;
mod image;
mod pose;
mod statistics;

pub use calibration::{Calibration, CameraCalibration, Uncertainty};
pub use config::Config;
pub use error::Error;
pub use frame::{Frame, LimitedReason, TrackingState};
pub use image::CameraImage;
pub use pose::Pose;
pub use statistics::Statistics;

/// Tracks one device, on the caller's thread.
pub struct Session {
    config: Config,
    frame: Frame,
}

impl Session {
    /// Builds a session and allocates all that tracking will need.
    pub fn new(config: Config) -> Result<Self, Error> {
        let state = TrackingState::NotAvailable;
        Ok(Self { config, frame: Frame { timestamp_ns: 0, state, world_from_imu: None } })
    }

    /// Adds an angular rate in rad/s.
    pub fn push_gyroscope(&mut self, _timestamp_ns: i64, _rate: [f64; 3]) -> Result<(), Error> {
        Ok(())
    }

    /// Adds a specific force in m/s²: +9.81 on the upward axis at rest.
    pub fn push_accelerometer(
        &mut self,
        _timestamp_ns: i64,
        _force: [f64; 3],
    ) -> Result<(), Error> {
        Ok(())
    }

    /// How far past a frame's stamp its exposure ends. A replay pushes IMU samples that far first.
    pub fn imu_lead_ns(&self) -> i64 {
        0
    }

    /// Tracks one frame.
    pub fn push_frame(&mut self, _image: &CameraImage) -> Result<&Frame, Error> {
        Ok(&self.frame)
    }

    /// The calibration as learnt so far, to pass to the next start.
    pub fn calibration(&self) -> Calibration {
        self.config.calibration.clone()
    }

    /// Counters and timings.
    pub fn statistics(&self) -> Statistics {
        Statistics::default()
    }
}
