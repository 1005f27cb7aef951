//! Everything that touches pixels: scaling frames, and following corners through them.
//!
//! A track is found in two stages. Pyramidal KLT carries it from the previous frame to within a
//! pixel, starting at the gyroscope's prediction, and is checked by tracking back. That alone
//! would drift, so the position is then measured against the patches cut when the track was born,
//! under an affine warp and a change of exposure and blur. Full resolution decides where it can;
//! coarser patches take over under blur or on faint texture. Patches are renewed only when the
//! view has changed too much, and the error at that moment stays in the track's `sigma_px`.
//!
//! A track that is not found gets a second try from the flow of its neighbours. When most are
//! missing, a few scouts search a wide area first, because the prediction itself may be wrong.
//!
//! New tracks start at Shi-Tomasi corners that stand out from the frame's noise, chosen by
//! strength and by distance from other tracks. Where those run out, they start on edges and on
//! streaky texture, which place a track in one direction only.

mod descriptor;
mod detector;
mod flow;
mod gradients;
mod image;
#[cfg(feature = "kernel-benchmarks")]
mod kernels;
mod keypoints;
mod klt;
mod mask;
mod patch;
mod pyramid;
mod reference;
mod refinder;
mod repeats;
mod resize;
mod sampling;
mod stereo;
#[cfg(test)]
mod synthetic;
#[cfg(test)]
mod tests;
mod track;
mod tracker;

pub use descriptor::{Describer, Descriptor, Placement};
pub use image::Luma;
#[cfg(feature = "kernel-benchmarks")]
pub use kernels::Kernels;
pub use keypoints::OCTAVES;
pub use mask::UsableArea;
pub use pyramid::Pyramid;
pub use refinder::REFINDING_KEYFRAMES;
pub use repeats::RepeatDetector;
pub use resize::Resizer;
pub use sampling::bilinear;
pub use stereo::StereoMatcher;
pub use track::FlowPrediction;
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
    /// For a track on an edge, the unit normal: the only direction in which `pixel` is measured.
    pub edge_normal: Option<Vec2>,
}
