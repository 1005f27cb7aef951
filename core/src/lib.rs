//! Visual-inertial tracking for augmented reality on any phone.

#![warn(missing_docs)]

mod geometry;
mod inertial;
mod odometry;
mod session;
mod vision;

pub use geometry::{Intrinsics, Lens};
pub use inertial::ImuNoise;
pub use session::{
    Calibration, CameraCalibration, CameraImage, Config, Error, Frame, LimitedReason, Pose,
    Session, Statistics, TrackingState, Uncertainty,
};
