//! The steps for each keyframe, and the buffers that they use again and again.

use glam::Vec3A;

use super::depth_map::{DepthMap, DepthMaps};
use super::history::History;
use super::hypothesis::{Hypotheses, Hypothesis, Rays};
use super::labels::Labelling;
use super::patches::{MAX_DISTANCE_M, Patch, PatchFinder};
use super::pinhole::{DEPTH_PIXELS, PLANE_PIXELS, single};
use super::proposals::{COARSE_PITCH, KnownPlane, propose};
use super::semi_global::SemiGlobal;
use super::stereo::{Evidence, Stereo};
use super::view::{Rectifier, View};
use super::walls::WallFinder;
use crate::geometry::Rigid;
use crate::odometry::KeyframeReport;

/// The sweep begins at this inverse depth, in 1/m, and ends within these.
const FARTHEST: f32 = 0.08;
const NEAREST: (f32, f32) = (1.0, 6.0);
/// It reaches this many times nearer than the nearest that is known to be in view.
const NEAR_MARGIN: f32 = 1.4;
const MAX_POINT_ERROR: f64 = 0.2;
/// A view adds nothing unless it is this far from the last, in metres or in radians.
const MIN_STEP: (f32, f32) = (0.015, 0.1);
/// For planes alone, keyframes are matched no more often than this, but for the first few.
const FIRST_MATCHES: u32 = 10;
const PLANE_INTERVAL_NS: i64 = 550_000_000;
/// And than this while most points are too far away for a patch, as in a hall or outdoors.
const FAR_INTERVAL_NS: i64 = 1_300_000_000;
/// A point is seen through if what lies round it is this many tolerances further away.
const BEYOND_TOLERANCES: f32 = 2.5;
/// A faint floor is sure in no pixel. Nine of them together must prefer it by this cost.
const MIN_FLOOR_LEAD: f32 = 20.0;

#[derive(Default)]
pub struct DenseMapper {
    wants_depth: bool,
    run: u64,
    /// When a keyframe was last matched, and how many have been.
    matched_ns: Option<i64>,
    matches: u32,
    rectifier: Option<Rectifier>,
    history: History,
    stereo: Stereo,
    paths: SemiGlobal,
    walls: WallFinder,
    hypotheses: Hypotheses,
    labelling: Labelling,
    patches: PatchFinder,
    depths: DepthMaps,
}

impl DenseMapper {
    /// Depth needs larger images than planes do, so a change starts afresh.
    pub fn set_wants_depth(&mut self, wants_depth: bool) {
        if wants_depth != self.wants_depth {
            *self = Self { wants_depth, ..Self::default() };
        }
    }

    pub fn wants_depth(&self) -> bool {
        self.wants_depth
    }

    pub fn depth_maps(&self) -> &[DepthMap] {
        &self.depths.maps
    }

    pub fn move_world(&mut self, new_from_old: &Rigid) {
        let new_from_old = single(new_from_old);
        self.history.move_world(&new_from_old);
        self.depths
            .maps
            .iter_mut()
            .for_each(|map| map.world_from_camera = new_from_old * map.world_from_camera);
    }

    /// Takes in a keyframe, and gives the planar patches in it. `None` if it was not matched.
    pub fn process(&mut self, report: &KeyframeReport, known: &[KnownPlane]) -> Option<Vec<Patch>> {
        self.add_view(report)?;
        let inverse_depths = inverse_depths_in_view(report);
        let median = inverse_depths.get(inverse_depths.len() / 2);
        let is_far = median.is_some_and(|inverse_depth| inverse_depth * MAX_DISTANCE_M < 1.0);
        let interval_ns = if is_far { FAR_INTERVAL_NS } else { PLANE_INTERVAL_NS };
        let is_recent = |matched_ns| (0..interval_ns).contains(&(report.time_ns - matched_ns));
        if !self.wants_depth
            && self.matches > FIRST_MATCHES
            && self.matched_ns.is_some_and(is_recent)
        {
            return None;
        }
        let (newest, guide) = (self.history.newest()?, &self.rectifier.as_ref()?.guide);
        let rays = Rays::new(&newest.pinhole, &newest.world_from_camera);
        let known: Vec<_> = known.iter().filter_map(|plane| plane.seen_from(&rays)).collect();
        let nearest = nearest_inverse_depth(&inverse_depths, &rays, &known);
        let (reference, sources, disparity_px) = self.history.choose(nearest - FARTHEST)?;
        (self.matched_ns, self.matches) = (Some(report.time_ns), self.matches.saturating_add(1));

        self.stereo.volume.sweep(reference, sources, (FARTHEST, nearest), disparity_px);
        self.stereo.choose_depths(guide, rays.width, &mut self.paths);
        self.hypotheses = propose(&self.stereo, guide, &rays, &known, &mut self.walls);
        self.labelling.assign(&self.stereo, guide, &rays, &self.hypotheses, &mut self.paths);
        let labels = &self.labelling.labels;
        if self.wants_depth {
            self.depths.add(
                reference.pinhole,
                reference.world_from_camera,
                &self.stereo,
                labels,
                &self.hypotheses,
            );
        }
        Some(self.patches.find(&self.stereo, &rays, labels, &self.hypotheses))
    }

    fn add_view(&mut self, report: &KeyframeReport) -> Option<()> {
        if std::mem::replace(&mut self.run, report.epoch.run) != self.run {
            self.history.clear();
            self.depths.clear();
        }
        self.history.follow(&report.poses);
        let pose = single(&report.newest().world_from_camera);
        let is_near = |View { world_from_camera: last, .. }: &View| {
            last.translation.distance(pose.translation) < MIN_STEP.0
                && last.z_axis.distance(pose.z_axis) < MIN_STEP.1
        };
        if self.history.newest().is_some_and(is_near) {
            return None;
        }
        let view = self.history.push();
        (view.time_ns, view.world_from_camera) = (report.newest().time_ns, pose);
        let pixels = if self.wants_depth { DEPTH_PIXELS } else { PLANE_PIXELS };
        let image = &report.image.pyramid;
        let rectifier =
            self.rectifier.get_or_insert_with(|| Rectifier::new(image, &report.camera, pixels));
        rectifier.rectify(image, &report.camera, &report.shutter_turn, view);
        Some(())
    }

    /// Right after a keyframe was matched: whether it shows something well beyond a point.
    pub fn sees_through(&self) -> impl Fn(Vec3A) -> bool {
        let view = self.history.newest().map(|view| (view, view.world_from_camera.inverse()));
        move |point| {
            view.is_some_and(|(view, camera_from_world)| {
                let seen = camera_from_world.transform_point3a(point);
                view.pinhole
                    .index_of(seen)
                    .is_some_and(|pixel| self.shows_beyond(view, pixel, seen.z.recip()))
            })
        }
    }

    fn shows_beyond(&self, view: &View, pixel: usize, inverse_depth: f32) -> bool {
        let Self { stereo, labelling, hypotheses, .. } = self;
        let (width, limit) = (
            view.pinhole.width,
            inverse_depth - BEYOND_TOLERANCES * stereo.tolerance(inverse_depth),
        );
        let at = |dx: isize, dy: isize| pixel.wrapping_add_signed(dy * width as isize + dx);
        let is_beyond = |(dx, dy)| {
            stereo.matches.get(at(dx, dy)).is_some_and(|found| {
                matches!(found.evidence, Evidence::Measured | Evidence::Smoothed)
                    && found.inverse_depth < limit
            })
        };
        let floor_lead = |other: usize| {
            let floor = hypotheses
                .get(usize::from(*labelling.labels.get(other)?))
                .filter(|plane| plane.is_floor)?;
            let ray = view.pinhole.ray((other % width) as f32, (other / width) as f32);
            let beyond = floor.dual.dot(view.world_from_camera.matrix3 * ray);
            (beyond < limit).then(|| {
                stereo.volume.cost_at(other, inverse_depth) - stereo.volume.cost_at(other, beyond)
            })
        };
        let around = [-3, 0, 3].into_iter().flat_map(|dx| [-3, 0, 3].map(|dy| at(dx, dy)));
        [(0, 0), (2, 0), (-2, 0), (0, 2), (0, -2)].into_iter().all(is_beyond)
            || around.map(floor_lead).sum::<Option<f32>>().is_some_and(|lead| lead > MIN_FLOOR_LEAD)
    }
}

/// Of the points that are sure, nearest first.
fn inverse_depths_in_view(report: &KeyframeReport) -> Vec<f32> {
    let pose = report.newest().world_from_camera;
    let sure = report
        .points
        .iter()
        .filter(|point| point.is_in_view && point.depth_error < MAX_POINT_ERROR);
    let mut inverse_depths: Vec<_> = sure
        .map(|point| pose.inverse_transform_point(&point.position.into()).z.recip() as f32)
        .collect();
    inverse_depths.sort_by(|a, b| b.total_cmp(a));
    inverse_depths
}

fn nearest_inverse_depth(inverse_depths: &[f32], rays: &Rays, known: &[Hypothesis]) -> f32 {
    // The very nearest may be wrong.
    let of_points = inverse_depths.get(2).copied().unwrap_or(0.0);
    let floor = known.iter().filter(|plane| plane.is_floor);
    let of_floor =
        floor.flat_map(|floor| rays.grid(COARSE_PITCH).map(|(_, ray)| floor.dual.dot(ray)));
    (NEAR_MARGIN * of_floor.fold(of_points, f32::max)).clamp(NEAREST.0, NEAREST.1)
}
