//! Everything that touches pixels.

use crate::geometry::Vec2;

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
