//! Turns a fix into sightlines: bearing measurements from fixed positions, which tie the window's
//! tracks to an old keyframe.
//!
//! Each matched point, at a distance `d` from the old keyframe, gives two:
//!
//! ```text
//! along the old ray:       σ² = σ_match² + (SHARED_ERROR_M / d)²
//! across it, for depth:    σ² = σ_scale² + σ_depth² + (the first's σ)²
//! ```

use nalgebra::Point3;

use super::fix::Fix;
use super::matching::Match;
use super::query::QueryFrame;
use super::run::Run;
use crate::geometry::{Rigid, Vec3, median, tangent_basis};
use crate::odometry::{Location, MapUpdate, Sightline};

/// In pixels. A corner that is found again lands this near the old point, on the same surface.
const MAX_GAP_PX: f64 = 5.0;
/// A start has no depths of its own, and those of points that are only nearby are better than none.
const MAX_START_GAP_PX: f64 = 12.0;
/// All the sightlines of a keyframe share its error of a few millimetres, while the window takes
/// them as independent. So each is given this much, and only dozens together claim that accuracy.
const SHARED_ERROR_M: f64 = 0.03;
/// The same for a keyframe's scale, as a share of each distance: a floor, and the multiple of its
/// sigma that a few dozen sightlines average back down to it.
const SHARED_DEPTH_ERROR: (f64, f64) = (0.025, 5.0);
/// A corner is on another surface if its distance differs from the old point's by this share,
/// beyond this many sigmas of both.
const MAX_STEP: (f64, f64) = (0.02, 3.0);

/// Gives sightlines to the tracks that follow points of `fix`, and have had none.
pub fn tie(run: &mut Run, view: &QueryFrame, fix: &Fix, update: &mut MapUpdate) {
    let is_close = |found: &&Match| found.gap(view).norm() * view.camera.focal() < MAX_GAP_PX;
    let close = fix.inliers.iter().filter(is_close);
    let stretch =
        |found: &Match| view.corners[found.corner].distance_m / found.place(fix).coords.norm();
    // The window's scale may be off as a whole, which is for the sightlines to mend.
    let Some(scale) = median(&mut close.clone().map(stretch).collect::<Vec<_>>()) else { return };
    // Gravity is learnt over time. So a new run takes its tilt from the map, and a run that
    // meets its own past keeps the tilt that it has now.
    let map_from_camera = match fix.keyframe.id < run.first_keyframe {
        true => fix.keyframe.world_from_camera * fix.camera_from_keyframe.inverse(),
        false => fix.map_from_window * view.world_from_camera,
    };
    for found in close {
        let (corner, point) = (&view.corners[found.corner], found.point.id);
        let depth_error = corner.depth_error.hypot(found.point.depth_error.into());
        let is_on_surface =
            (stretch(found) / scale - 1.0).abs() < MAX_STEP.0 + MAX_STEP.1 * depth_error;
        let known = run.tracks.entry(corner.track).or_default();
        // A track that the old keyframe itself stored is already in the window's prior.
        if is_on_surface && !known.is_tied && known.stored.is_none_or(|(_, own)| own != point) {
            known.is_tied = true;
            update.sightlines.extend(
                sightlines(view, fix, &map_from_camera, found).map(|line| (corner.track, line)),
            );
        }
    }
}

/// Tells a start where it is, and gives its tracks the points of `fix` that they follow.
pub fn hand_over(view: &QueryFrame, fix: &Fix, stamp_ns: i64, update: &mut MapUpdate) {
    let world_from_camera = fix.keyframe.world_from_camera * fix.camera_from_keyframe.inverse();
    let mut close: Vec<_> = fix
        .inliers
        .iter()
        .filter(|found| found.gap(view).norm() * view.camera.focal() < MAX_START_GAP_PX)
        .collect();
    close.sort_by(|a, b| {
        a.corner.cmp(&b.corner).then(a.gap(view).norm().total_cmp(&b.gap(view).norm()))
    });
    close.dedup_by_key(|found| found.corner);
    let track = |found: &Match| view.corners[found.corner].track;
    for found in &close {
        update.sightlines.extend(
            sightlines(view, fix, &world_from_camera, found).map(|line| (track(found), line)),
        );
    }
    let distances_m =
        close.iter().map(|found| (track(found), found.place(fix).coords.norm())).collect();
    let scale_sigma = fix.keyframe.scale_sigma;
    update.location = Some(Location { stamp_ns, world_from_camera, scale_sigma, distances_m });
}

impl Match<'_> {
    /// The old point, in the new camera's axes.
    fn place(&self, fix: &Fix) -> Point3<f64> {
        fix.camera_from_keyframe.transform_point(&self.position_in(fix.keyframe).into())
    }

    /// From where the old point was found to its nearest corner.
    fn gap(&self, view: &QueryFrame) -> Vec3 {
        view.corners[self.corner].keypoint.bearing - self.bearing
    }
}

/// Where the map puts the point that the corner of `found` follows, in the map's frame. The first
/// sightline is the old keyframe's; the second crosses it squarely, to carry its depth.
fn sightlines(
    view: &QueryFrame,
    fix: &Fix,
    map_from_camera: &Rigid,
    found: &Match,
) -> [Sightline; 2] {
    let old_point = found.place(fix);
    let beside = old_point + found.gap(view) * old_point.coords.norm();
    let target = (map_from_camera * beside).coords;
    let eye = fix.keyframe.position();
    let (direction, distance_m) = ((target - eye).normalize(), (target - eye).norm());
    let sigma_rad = found.sigma_rad.hypot(SHARED_ERROR_M / distance_m);
    let (across, _) = tangent_basis(&direction);
    let scale_error = SHARED_DEPTH_ERROR.0.max(SHARED_DEPTH_ERROR.1 * fix.keyframe.scale_sigma);
    let depth_error = scale_error.hypot(found.point.depth_error.into()).hypot(sigma_rad);
    [
        Sightline { eye, direction, sigma_rad },
        Sightline { eye: target - across * distance_m, direction: across, sigma_rad: depth_error },
    ]
}
