//! What travels from one stage to the next.

use std::time::Duration;

use crate::geometry::Camera;
use crate::odometry::{
    CalibrationEstimate, KeyframeImage, KeyframeReport, MapUpdate, Refocus, Stamp, Tracks,
};
use crate::session::gates::Discontinuity;
use crate::session::types::Config;
use crate::vision::Luma;

/// What is known of a frame besides its pixels.
#[derive(Clone, Copy, Debug, Default)]
pub struct FrameMetadata {
    /// Counts the frames that passed the gate, from 1.
    pub number: u64,
    pub stamp: Stamp,
    pub refocus: Option<Refocus>,
    /// With the first frame only: a better calibration than the session was built with.
    pub restart_from: Option<CalibrationEstimate>,
    pub after: Discontinuity,
}

/// The images of camera 0 and camera 1, of which there is at least one.
pub type Images<'a> = [Option<Luma<'a>>; 2];

/// From tracking to estimation.
pub struct TrackedFrame {
    /// `None` if tracking failed, and the rest means nothing.
    pub metadata: Option<FrameMetadata>,
    pub tracks: Tracks,
    /// Filled on keyframes, if there is a map.
    pub image: Option<KeyframeImage>,
    pub tracking_time: Duration,
}

impl TrackedFrame {
    pub fn new(config: &Config, camera: &Camera) -> Self {
        Self {
            metadata: None,
            tracks: Tracks::with_capacity(config.max_features),
            image: config.needs_map().then(|| KeyframeImage::new(camera, config.max_features)),
            tracking_time: Duration::ZERO,
        }
    }
}

/// From estimation to mapping with a keyframe's report, and back with the map's answer.
pub struct MappingJob {
    /// The number of the keyframe's frame.
    pub frame: u64,
    pub report: KeyframeReport,
    pub update: MapUpdate,
}

impl MappingJob {
    pub fn new(config: &Config, camera: &Camera) -> Self {
        let report = KeyframeReport {
            may_recognize: config.loops,
            ..KeyframeReport::new(*camera, KeyframeImage::new(camera, config.max_features))
        };
        Self { frame: 0, report, update: MapUpdate::default() }
    }
}
