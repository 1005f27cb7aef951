//! Improves what earlier runs mapped, with what the camera sees as it passes through.
//!
//! A known place adds no keyframe, but each view of it has found old points, and the window has
//! measured how the camera moved between those views, in metres and against gravity. Every few
//! seconds the views join the keyframes round them in one bundle adjustment. The keyframes and their
//! points keep the result, and the views are forgotten.
//!
//! A run's own keyframes are no reason to adjust: the window has solved them from far better tracks.

use super::fix::Fix;
use super::ids::KeyframeId;
use super::local_map::{LocalMap, PassingView, Sighting};
use super::map::Map;
use super::matching::alignment_sigma_rad;
use super::query::QueryFrame;
use crate::geometry::Rigid;
use crate::odometry::KeyframeReport;

/// The work is bounded by the time between adjustments, and by the keyframes and views in one.
const INTERVAL_NS: i64 = 2_500_000_000;
const MAX_KEYFRAMES: usize = 12;
const MIN_VIEWS: usize = 3;
const MAX_VIEWS: usize = 5;
/// A view adds nothing unless it is this far from the last.
const MIN_BASELINE_M: f64 = 0.05;

/// Gathers the views of one run.
pub struct Adjuster {
    /// The run's first keyframe.
    first_own: KeyframeId,
    /// Since the last adjustment, each with the time that names it in the window.
    views: Vec<(i64, PassingView)>,
    adjusted_ns: Option<i64>,
}

/// What an adjustment has done.
pub struct Adjustment {
    /// The move about gravity that takes the window to where the map now has the newest view.
    pub new_from_old: Rigid,
    /// The factor by which each keyframe's lengths have grown.
    pub stretches: Vec<(KeyframeId, f64)>,
}

impl Adjuster {
    pub fn new(first_own: KeyframeId) -> Self {
        Self { first_own, views: Vec::new(), adjusted_ns: None }
    }

    pub fn note<'a>(
        &mut self,
        view: &QueryFrame,
        fixes: impl Iterator<Item = &'a Fix<'a>> + Clone,
    ) {
        let is_near = |(_, last): &(i64, PassingView)| {
            last.pose.inv_mul(&view.world_from_camera).translation.vector.norm() < MIN_BASELINE_M
        };
        if self.views.last().is_some_and(is_near)
            || fixes.clone().all(|fix| fix.keyframe.id >= self.first_own)
        {
            return;
        }
        let sightings = fixes.flat_map(|fix| &fix.inliers).map(|found| Sighting {
            keyframe: found.keyframe.id,
            point: found.point.id,
            bearing: found.bearing,
            sigma_rad: alignment_sigma_rad(view, found.point),
        });
        let mut sightings: Vec<_> = sightings.collect();
        sightings.sort_by_key(|sighting| sighting.point);
        sightings.dedup_by_key(|sighting| sighting.point);
        self.views.push((view.time_ns, PassingView { pose: view.world_from_camera, sightings }));
    }

    /// Adjusts the keyframes nearby, if that is due. The camera is `path_m` on from `reference`.
    pub fn adjust(
        &mut self,
        map: &mut Map,
        report: &KeyframeReport,
        reference: KeyframeId,
        path_m: f64,
    ) -> Option<Adjustment> {
        // The poses must all be of one solve.
        self.views.retain_mut(|(time_ns, view)| {
            let latest = report.poses.iter().find(|pose| pose.time_ns == *time_ns);
            latest.map(|latest| view.pose = latest.world_from_camera).is_some()
        });
        let is_recent = |then_ns| (0..INTERVAL_NS).contains(&(report.time_ns - then_ns));
        if self.views.len() < MIN_VIEWS || self.adjusted_ns.is_some_and(is_recent) {
            return None;
        }
        self.adjusted_ns = Some(report.time_ns);
        let stride = (self.views.len() - 1).div_ceil(MAX_VIEWS - 1);
        let views: Vec<_> =
            self.views.drain(..).rev().step_by(stride).rev().map(|(_, view)| view).collect();

        // The nearest along the links comes first, then those that were seen, then the next nearest.
        let mut near: Vec<_> = map
            .path_lengths(reference)
            .into_iter()
            .filter(|(id, _)| map.keyframes[id].settled_depth_m.is_some())
            .collect();
        near.sort_by(|a, b| a.1.total_cmp(&b.1));
        let ((_, nearest_m), others) = near.split_first_mut()?;
        let path_m = path_m + *nearest_m;
        others.sort_by_cached_key(|(id, _)| views.iter().all(|view| view.count_of(*id) == 0));
        let keyframes = near.iter().take(MAX_KEYFRAMES).map(|(id, _)| *id).collect();

        let mut local = LocalMap::new(map, keyframes, &views, self.first_own);
        local.add_views(&views, report.scale_sigma, path_m);
        local.add_links(map, self.first_own);
        let (new_from_old, stretches) = local.adjust(map)?;
        Some(Adjustment { new_from_old, stretches })
    }
}
