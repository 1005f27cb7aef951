//! The two ways of finding an old keyframe's points: by projection, and by their words.

use super::map::{Keyframe, MapPoint};
use super::view::{View, up_in, upright_axes};
use super::vocabulary::{Word, branch};
use crate::geometry::{PointMatch, Rigid, Vec3};
use crate::vision::{Descriptor, Placement};

/// In bits: the most by which two views of a point differ, once aligned and before.
const SAME_POINT: u32 = 48;
const NEAR_POINT: u32 = 84;
/// In bits, for a match by words alone. It must also beat the second best by this ratio.
const SIMILAR_POINT: u32 = 64;
const DISTINCT_RATIO: f64 = 0.85;
/// Beyond 35 degrees, or twice the size, a surface no longer looks the same.
const MAX_PARALLAX_RAD: f64 = 0.6;
const MAX_ZOOM: f64 = 2.0;
/// In pixels. A point whose uncertain depth smears it by more than this tells little.
const MAX_SMEAR_PX: f64 = 3.0;
/// In pixels. Nearer to the edge, too much of the pattern is outside the image.
const EDGE_MARGIN_PX: f64 = 10.0;
/// In pixels: how far from its prediction a point's corner may be, before the pose is fitted.
const CORNER_REACH_PX: f64 = 10.0;
/// In pixels: the error of an aligned descriptor, with that of the old keyframe's.
const ALIGNMENT_SIGMA_PX: f64 = 0.5;

/// An old point, found in the newest keyframe.
#[derive(Clone, Copy)]
pub struct Match<'a> {
    pub point: &'a MapPoint,
    /// Where it was found, in the new camera's axes.
    pub bearing: Vec3,
    pub sigma_rad: f64,
    /// The index of the nearest corner.
    pub corner: usize,
}

/// Where the search for a point starts.
#[derive(Clone, Copy, PartialEq)]
pub enum Start {
    /// At a corner near its prediction, which allows for a rough pose.
    Corner,
    /// At its prediction, which needs no corner there.
    Prediction,
}

/// One entry for each point of `keyframe` that should be recognisable from this pose.
pub fn by_projection<'a>(
    view: &View,
    keyframe: &'a Keyframe,
    camera_from_keyframe: &Rigid,
    start: Start,
) -> Vec<Option<Match<'a>>> {
    let (focal, up) = (view.camera.focal(), up_in(&keyframe.world_from_camera));
    let rotation = camera_from_keyframe.rotation.to_rotation_matrix();
    let seek = |point: &'a MapPoint| {
        let then: Vec3 = point.position.cast();
        let now = rotation * then + camera_from_keyframe.translation.vector;
        let (old_bearing, bearing) = (then.normalize(), now.normalize());
        let parallax_rad = (rotation * old_bearing - bearing).norm();
        let unit_rad = then.norm() / now.norm() / keyframe.focal;
        let smear_px = f64::from(point.depth_error)
            * camera_from_keyframe.translation.vector.cross(&bearing).norm()
            / now.norm()
            * focal;
        let is_alike = parallax_rad < MAX_PARALLAX_RAD
            && (1.0 / MAX_ZOOM..MAX_ZOOM).contains(&(unit_rad * focal));
        let projection = view.camera.project_with_jacobians(&bearing)?;
        if !(is_alike
            && smear_px < MAX_SMEAR_PX
            && view.camera.contains(&projection.pixel, EDGE_MARGIN_PX))
        {
            return None;
        }
        // Going by the nearest corner's pixel puts the rolling shutter's skew back.
        let corner = view.nearest_corner(&bearing)?;
        let offset = projection.pixel - view.camera.project(&view.corners[corner].bearing)?;
        let predicted = view.corners[corner].pixel + offset;
        let pixel = match start {
            Start::Prediction => predicted,
            Start::Corner if offset.norm() < CORNER_REACH_PX => view.corners[corner].pixel,
            Start::Corner => return Some(None),
        };
        let by_bearing = projection.by_ray;
        let axes = by_bearing * rotation * upright_axes(&old_bearing, &up) * unit_rad;
        let (found, distance) =
            view.describer?.align(&point.descriptor, &Placement { pixel, axes }, NEAR_POINT);
        let turn = by_bearing
            .tr_mul(&((by_bearing * by_bearing.transpose()).try_inverse()? * (found - predicted)));
        let sigma_rad = ALIGNMENT_SIGMA_PX.hypot(smear_px) / focal;
        Some((distance <= SAME_POINT).then(|| Match {
            point,
            bearing: (bearing + turn).normalize(),
            sigma_rad,
            corner,
        }))
    };
    keyframe.points.iter().filter_map(seek).collect()
}

/// Pairs the points of `keyframe`, in its own axes, with the corners that look like them.
/// `descriptions` holds each corner's index with a word and a descriptor, sorted by word.
pub fn by_words(
    view: &View,
    descriptions: &[(Word, Descriptor, usize)],
    keyframe: &Keyframe,
) -> Vec<PointMatch> {
    let mut matches = Vec::new();
    for points in keyframe.points.chunk_by(|a, b| branch(a.word) == branch(b.word)) {
        let [first, end] = [0, 1].map(|next| {
            descriptions.partition_point(|(word, ..)| branch(*word) < branch(points[0].word) + next)
        });
        for point in points {
            let distances = descriptions[first..end]
                .iter()
                .map(|(_, seen, corner)| (seen.distance(&point.descriptor), *corner));
            let Some((best, corner)) =
                distances.clone().min().filter(|(best, _)| *best <= SIMILAR_POINT)
            else {
                continue;
            };
            let rivals = |(distance, other)| {
                other != corner && f64::from(best) > DISTINCT_RATIO * f64::from(distance)
            };
            if !distances.into_iter().any(rivals) {
                matches.push(PointMatch {
                    point: point.position.cast(),
                    bearing: view.corners[corner].bearing,
                });
            }
        }
    }
    matches
}
