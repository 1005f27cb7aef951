//! Everything that touches pixels.

mod anchor;
mod corners;
mod flow;
mod klt;
mod patch;
mod plane;
mod pyramid;
mod resize;
mod tracker;

pub use plane::Luma;
pub use resize::Resizer;
pub use tracker::Tracker;

use crate::geometry::Vec2;

/// A position or a displacement in pixels, in the precision that the kernels work in.
type Point = glam::Vec2;

/// Names one track. Ids only grow, and none is used twice in a session.
pub type FeatureId = u64;

/// One track's position in one frame. Lists of features are sorted by id.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Feature {
    pub id: FeatureId,
    /// In the working image, distortion and all.
    pub pixel: Vec2,
    /// The expected error of `pixel`: greater under blur, noise and weak texture.
    pub sigma_px: f64,
}
