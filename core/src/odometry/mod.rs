//! Motion from images and the IMU. The [`FrontEnd`] turns images into [`Tracks`]; the
//! [`Estimator`] turns those into an [`Estimate`], and into feedback for the front end.
//!
//! The estimator owns one `state`, which a `backend` moves to fit the sensors' `models`.

mod backend;
mod bearings;
mod calibration;
mod constant_velocity;
mod diagnostics;
mod estimate;
mod estimator;
mod feedback;
mod frame_clock;
mod front_end;
mod health;
mod initialization;
mod map_link;
mod models;
mod pose_equations;
mod pose_filter;
mod run;
mod state;
mod status;
mod tracks;

pub use backend::{EstimatorKind, LandmarkForm, WindowSize};
pub use calibration::CalibrationEstimate;
pub use constant_velocity::ConstantVelocityModel;
pub use diagnostics::{Diagnostics, LossCause, StartFailure};
pub use estimate::{Epoch, Estimate};
pub use estimator::Estimator;
pub use feedback::Feedback;
pub use frame_clock::{FrameClock, Stamp};
pub use front_end::{Capture, FrontEnd, Refocus};
pub use map_link::{KeyframeImage, KeyframeReport, Location, MapUpdate, TrackPoint, WindowPose};
pub use models::{Rig, RigSigmas, Sightline};
pub use state::{LANDMARKS_PER_FEATURE, MAX_KEYFRAMES};
pub use status::{LimitedReason, TrackingState};
pub use tracks::Tracks;
