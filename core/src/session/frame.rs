//! What a session knows after a frame.

use super::Pose;
use crate::odometry::{Estimate, TrackingState};

/// The result of one camera frame.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// The middle of the middle row's exposure, on the IMU's clock.
    pub timestamp_ns: i64,
    /// How far the pose can be trusted.
    pub state: TrackingState,
    /// The IMU's pose in a world whose z is up; `None` while the position is unknown.
    pub world_from_imu: Option<Pose>,
    /// That pose's rotation, `[x, y, z, w]`, which is known from the first frame.
    pub orientation: Option<[f64; 4]>,
    /// The standard deviation of distances, as a share of them; `None` until they are measured.
    pub scale_sigma: Option<f64>,
}

impl Frame {
    pub(super) fn unavailable(timestamp_ns: i64) -> Self {
        Self {
            timestamp_ns,
            state: TrackingState::NotAvailable,
            world_from_imu: None,
            orientation: None,
            scale_sigma: None,
        }
    }

    pub(super) fn from_estimate(estimate: &Estimate) -> Self {
        let pose = Pose::from_rigid(&estimate.state.world_from_imu());
        Self {
            timestamp_ns: estimate.state.time_ns,
            state: estimate.status,
            world_from_imu: estimate.has_position.then_some(pose),
            orientation: Some(pose.rotation),
            scale_sigma: estimate.scale_sigma,
        }
    }
}
