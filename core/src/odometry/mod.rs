//! Motion from images and the IMU. The [`FrontEnd`] turns images into [`Tracks`]; the
//! [`Estimator`] turns those into an [`Estimate`] and [`Guidance`] for the front end.

mod bearings;
mod estimator;
mod filter;
mod follower;
mod frame_clock;
mod front_end;
mod health;
mod init;
mod kernel;
mod knowledge;
mod map_link;
mod models;
mod rig;
mod robust;
mod solver;
mod stand_in;
mod startup;
mod status;
mod stereo;
mod window;

pub use estimator::{Estimate, Estimator};
pub use filter::LandmarkForm;
pub use frame_clock::{FrameClock, Stamp};
pub use front_end::{Exposure, FrontEnd, Guidance, Refocus, Tracks};
pub use knowledge::Knowledge;
#[cfg(test)]
pub use map_link::WindowPose;
pub use map_link::{Epoch, KeyframeImage, KeyframeReport, MapAdvice, TrackPoint};
pub use models::Sightline;
pub use rig::{RIG_DRIFT, Rig, RigSigmas};
pub use solver::EstimatorKind;
pub use stand_in::StandIn;
pub use status::{LimitedReason, TrackingState};
pub use window::{MAX_KEYFRAMES, WindowSize};
