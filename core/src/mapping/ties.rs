//! From a fix to sightlines, which tie the window's tracks to the old keyframe.

use super::fix::Fix;
use super::matching::Match;
use super::view::View;
use crate::geometry::{Vec3, tangent_basis};
use crate::odometry::Sightline;

/// In pixels. A corner that is found again lands this near the old point, on the same surface.
pub const MAX_GAP_PX: f64 = 5.0;
/// All the sightlines of a keyframe share its error of a few millimetres, while the window takes
/// them as independent. So each is given this much, and only dozens together claim that accuracy.
const SHARED_ERROR_M: f64 = 0.03;
/// The same for a keyframe's scale, as a share of each distance.
const SHARED_DEPTH_ERROR: f64 = 0.025;

impl Match<'_> {
    /// From where the old point was found to its nearest corner.
    pub fn gap(&self, view: &View) -> Vec3 {
        view.corners[self.corner].bearing - self.bearing
    }
}

/// Where the map puts the point that the corner of `found` follows, in the map's frame. The first
/// sightline is the old keyframe's; the second crosses it squarely, to carry its depth.
pub fn sightlines(view: &View, fix: &Fix, found: &Match) -> [Sightline; 2] {
    let old_point = fix.camera_from_keyframe.transform_point(&found.point.position.cast().into());
    let beside = old_point + found.gap(view) * old_point.coords.norm();
    let target = (fix.map_from_window * view.world_from_camera * beside).coords;
    let own = (fix.keyframe.world_from_camera
        * fix.camera_from_keyframe.inverse_transform_point(&beside))
    .coords;
    let target = target.lerp(&own, tune!(LEVEL, 0.0));
    let eye = fix.keyframe.position();
    let (direction, distance_m) = ((target - eye).normalize(), (target - eye).norm());
    let sigma_rad = found.sigma_rad.hypot(tune!(TIE, SHARED_ERROR_M) / distance_m);
    let (across, _) = tangent_basis(&direction);
    let depth_error =
        tune!(TIED, SHARED_DEPTH_ERROR).hypot(found.point.depth_error.into()).hypot(sigma_rad);
    [
        Sightline { eye, direction, sigma_rad },
        Sightline { eye: target - across * distance_m, direction: across, sigma_rad: depth_error },
    ]
}
