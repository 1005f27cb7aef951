//! The tracked corners whose places are known.

use glam::{Vec2, Vec3};

use super::axes::vector_to_app;
use crate::geometry;

/// A point whose distance is uncertain by more than this share of it has no confidence left.
const MAX_DEPTH_ERROR: f64 = 0.1;

/// A corner that the camera is tracking.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct FeaturePoint {
    /// Stays the same for as long as the corner is tracked, and is never used again.
    pub id: u64,
    /// In the world.
    pub position: Vec3,
    /// From 0, when its distance is uncertain by a tenth, to 1 when it is exact.
    pub confidence: f32,
    /// Where it is in the image as it was pushed. The centre of the top-left pixel is (0, 0).
    pub pixel: Vec2,
}

impl FeaturePoint {
    /// `depth_error` is the standard deviation of the distance, as a share of it.
    pub(crate) fn new(
        id: u64,
        position: &geometry::Vec3,
        depth_error: f64,
        pixel: &geometry::Vec2,
    ) -> Option<Self> {
        (depth_error < MAX_DEPTH_ERROR).then(|| Self {
            id,
            position: vector_to_app(position),
            confidence: (1.0 - depth_error / MAX_DEPTH_ERROR) as f32,
            pixel: Vec2::new(pixel.x as f32, pixel.y as f32),
        })
    }
}
