//! What each sensor should have measured, given the state, with analytic Jacobians.
//!
//! Rotations are perturbed on the left, in the world frame: `R <- exp(d) R`.

mod inertial;
mod point;
mod reprojection;

pub use inertial::{GAINS, InertialTerm};
pub use point::{Point, Sightline};
pub use reprojection::{POSE_SIZE, RIG_SIZE, Reprojection, Viewpoint};
