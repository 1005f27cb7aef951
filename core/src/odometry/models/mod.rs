//! What each sensor should have measured, given the state, with analytic Jacobians.
//!
//! Rotations are perturbed on the left, in the world frame: `R <- exp(d) R`.

mod batch;
mod inertial;
mod lens;
mod point;
mod reprojection;
mod rig;
mod robust;

pub use batch::Batch;
pub use inertial::{GAINS, InertialTerm};
pub use lens::LensMotion;
pub use point::{Point, Sightline};
pub use reprojection::{POSE_SIZE, Reprojection, Viewpoint};
pub use rig::{RIG_SIZE, Rig, RigSigmas, TIME_OFFSET_WALK};
pub use robust::{PixelNoise, cauchy, cauchy_growth, observed_sigma};
