//! Some keyframes of the map and the views that passed them, stated as a [`Bundle`].

use std::collections::BTreeMap;

use super::bundle::{Bundle, Camera, Edge, Point, View, sigmas};
use super::depth_filter::SHARED_POSE_MARGIN;
use super::ids::{KeyframeId, PointId};
use super::map::{Keyframe, MIN_LINK_M, Map, MapPoint};
use super::pose_graph::{HEADING_DRIFT, POSITION_DRIFT};
use super::query::pattern_size;
use crate::geometry::{Rigid, Vec3, rigid, so3};

/// One adjustment moves no keyframe by more than this in radians, in metres, or as a share of its scale.
const MAX_CHANGE: (f64, f64, f64) = (0.03, 0.15, 0.12);
/// In pixels of its octave: the error of a bearing that a keyframe has stored.
const STORED_SIGMA_PX: f64 = 0.7;
/// No distance is taken to be surer than this share of it.
const MIN_DEPTH_ERROR: f64 = 0.01;
/// How well the window knows one view from the next, in radians and in metres.
const WINDOW_SIGMAS: (f64, f64) = (0.0005, 0.002);
/// A window whose scale is less sure than this may be drifting, and has no say in the map's.
const MAX_WINDOW_SCALE_SIGMA: f64 = 0.03;
/// Scale and gravity are learnt from the same motion. So tilt is known to this many radians for each
/// share of scale.
const TILT_PER_SCALE: f64 = 0.25;
/// The map's frame stays where the keyframes of earlier runs hold it, each this loosely in radians
/// and metres. The present run's hold it this many times more loosely.
const FRAME_SIGMAS: (f64, f64) = (0.03, 0.1);
const OWN_RUN_SLACK: f64 = 10.0;
/// The sigmas of what is held still, and of what is left free.
const HELD: f64 = 1e-6;
const FREE: f64 = 1e3;
/// A keyframe's scale has been checked when two views have each found this many of its points.
const MIN_CHECKED_POINTS: usize = 15;

/// An old point, where a view found it.
pub struct Sighting {
    pub keyframe: KeyframeId,
    pub point: PointId,
    pub bearing: Vec3,
    pub sigma_rad: f64,
}

/// A keyframe of the window that the map does not keep.
pub struct PassingView {
    pub pose: Rigid,
    pub sightings: Vec<Sighting>,
}

pub struct LocalMap {
    /// Its cameras are `keyframes`, then the passing views, then keyframes that are held.
    bundle: Bundle,
    keyframes: Vec<KeyframeId>,
    newest_view: usize,
    /// Sorted, and in the order of the bundle's points.
    points: Vec<PointId>,
    /// By keyframe: the standard deviation of its scale once the adjustment is made.
    scale_sigmas: Vec<f64>,
}

impl PassingView {
    /// How many points of this keyframe it has found.
    pub fn count_of(&self, keyframe: KeyframeId) -> usize {
        self.sightings.iter().filter(|seen| seen.keyframe == keyframe).count()
    }
}

impl LocalMap {
    /// Keyframes from `first_own` on are of the present run.
    pub fn new(
        map: &Map,
        keyframes: Vec<KeyframeId>,
        views: &[PassingView],
        first_own: KeyframeId,
    ) -> Self {
        // They share their errors of scale and tilt, so together they count once.
        let sharing = (keyframes.len() as f64).sqrt();
        let camera = |id: &KeyframeId| {
            let (keyframe, slack) =
                (&map.keyframes[id], if *id < first_own { 1.0 } else { OWN_RUN_SLACK });
            let stretch = keyframe.scale_sigma.max(HELD) * sharing;
            Camera::new(
                keyframe.world_from_camera,
                sigmas(
                    TILT_PER_SCALE * stretch,
                    FRAME_SIGMAS.0 * slack,
                    FRAME_SIGMAS.1 * slack,
                    stretch,
                ),
            )
        };
        let mut bundle =
            Bundle { cameras: keyframes.iter().map(camera).collect(), ..Bundle::default() };

        // A point with one view says nothing, and only follows its keyframe.
        let stored = keyframes.iter().enumerate().flat_map(|(camera, id)| {
            let keyframe = &map.keyframes[id];
            keyframe.points.iter().map(move |point| (camera, keyframe, point))
        });
        let mut stored: Vec<_> = stored.collect();
        stored.sort_by_key(|(.., point)| point.id);
        let mut sighted: Vec<_> =
            views.iter().flat_map(|view| &view.sightings).map(|seen| seen.point).collect();
        sighted.sort_unstable();
        let mut points = Vec::new();
        for views in stored.chunk_by(|a, b| a.2.id == b.2.id) {
            let (_, keyframe, point) = views[0];
            if views.len() > 1 || sighted.binary_search(&point.id).is_ok() {
                // The distances of one track are one measurement, too.
                let sharing = (views.len() as f64).sqrt();
                let views = views.iter().map(|&(camera, keyframe, point)| {
                    stored_view(camera, keyframe, point, sharing)
                });
                points.push(point.id);
                bundle
                    .points
                    .push(Point { position: keyframe.locate(point), views: views.collect() });
            }
        }
        let scale_sigmas = keyframes.iter().map(|id| map.keyframes[id].scale_sigma).collect();
        Self { bundle, keyframes, newest_view: 0, points, scale_sigmas }
    }

    /// There is at least one. Odometry has come `path_m` from the first keyframe to the last view.
    pub fn add_views(&mut self, views: &[PassingView], scale_sigma: f64, path_m: f64) {
        // A window that knows no better has no say, or it would have one again and again.
        let has_say = scale_sigma < MAX_WINDOW_SCALE_SIGMA
            && self.scale_sigmas.iter().any(|&sigma| sigma >= scale_sigma);
        let stretch =
            if has_say { scale_sigma.max(HELD) * (views.len() as f64).sqrt() } else { FREE };
        let first = self.bundle.cameras.len();
        for (camera, view) in (first..).zip(views) {
            self.bundle.cameras.push(Camera::new(
                view.pose,
                sigmas(TILT_PER_SCALE * stretch, FREE, FREE, stretch),
            ));
            if camera > first {
                let (turn_rad, shift_m) = WINDOW_SIGMAS;
                self.bundle.link_as_placed(
                    camera,
                    camera - 1,
                    sigmas(turn_rad, turn_rad, shift_m, turn_rad),
                );
            }
            for &Sighting { point, bearing, sigma_rad, .. } in &view.sightings {
                if let Ok(point) = self.points.binary_search(&point) {
                    self.bundle.points[point].views.push(View {
                        camera,
                        bearing,
                        sigma_rad,
                        distance_m: (1.0, f64::INFINITY),
                    });
                }
            }
        }
        self.newest_view = self.bundle.cameras.len() - 1;
        let root = (path_m + MIN_LINK_M).sqrt();
        self.bundle.link_as_placed(
            self.newest_view,
            0,
            sigmas(FREE, HEADING_DRIFT * root, POSITION_DRIFT * root, FREE),
        );

        let spans_m =
            views.iter().map(|view| view.pose.inv_mul(&views[0].pose).translation.vector.norm());
        let checked_sigma = scale_sigma.hypot(WINDOW_SIGMAS.1 / spans_m.fold(0.0, f64::max));
        for (id, sigma) in self.keyframes.iter().zip(&mut self.scale_sigmas) {
            if has_say
                && views.iter().filter(|view| view.count_of(*id) >= MIN_CHECKED_POINTS).count() > 1
            {
                *sigma = sigma.min(checked_sigma);
            }
        }
    }

    /// A keyframe at the far end of a link is held where it is, if an earlier run made it. One from
    /// `first_own` on would pull the map's frame over to the present run's errors.
    pub fn add_links(&mut self, map: &Map, first_own: KeyframeId) {
        let mut cameras: BTreeMap<_, _> = self.keyframes.iter().copied().zip(0..).collect();
        for link in &map.links {
            let ends = [link.newer, link.older].map(|id| &map.keyframes[&id]);
            let is_inside = |end: &&Keyframe| self.keyframes.contains(&end.id);
            let is_usable = |end: &&Keyframe| {
                is_inside(end) || (end.id < first_own && end.settled_depth_m.is_some())
            };
            if !(ends.iter().any(is_inside) && ends.iter().all(is_usable)) {
                continue;
            }
            let [newer, older] = ends.map(|end| {
                *cameras.entry(end.id).or_insert_with(|| {
                    self.bundle
                        .cameras
                        .push(Camera::new(end.world_from_camera, sigmas(HELD, HELD, HELD, HELD)));
                    self.bundle.cameras.len() - 1
                })
            });
            let (turn_rad, shift_m) =
                (HEADING_DRIFT * link.length_m.sqrt(), POSITION_DRIFT * link.length_m.sqrt());
            let sigmas = sigmas(
                turn_rad,
                turn_rad,
                shift_m,
                ends[0].scale_sigma.max(ends[1].scale_sigma).max(HELD) / 2.0,
            );
            self.bundle.edges.push(Edge {
                newer,
                older,
                newer_from_older: link.newer_from_older,
                sigmas,
            });
        }
    }

    /// Writes the result to `map`. Returns how the window must move to stay with the newest view, and
    /// the factor by which each keyframe's lengths have grown.
    pub fn adjust(mut self, map: &mut Map) -> Option<(Rigid, Vec<(KeyframeId, f64)>)> {
        self.bundle.adjust()?;
        let limits = sigmas(MAX_CHANGE.0, MAX_CHANGE.0, MAX_CHANGE.1, MAX_CHANGE.2);
        let excesses = self.bundle.cameras[..self.keyframes.len()]
            .iter()
            .map(|camera| camera.change().component_div(&limits).amax());
        let share = excesses.fold(1.0, f64::max).recip();
        for (index, &id) in self.keyframes.iter().enumerate() {
            let keyframe = map.keyframe_mut(id);
            keyframe.points.iter_mut().for_each(|point| self.move_point(point, index, share));
            keyframe.scale_sigma += share * (self.scale_sigmas[index] - keyframe.scale_sigma);
        }
        self.bundle.cameras.iter_mut().for_each(|camera| camera.shorten(share));
        let mut stretches = Vec::new();
        for (&id, camera) in self.keyframes.iter().zip(&self.bundle.cameras) {
            map.keyframe_mut(id).world_from_camera = camera.pose;
            stretches.push((id, camera.stretch.exp()));
            for link in map.links.iter_mut().filter(|link| link.older == id) {
                link.newer_from_older.translation.vector *= camera.stretch.exp();
            }
        }
        let Camera { start, pose, .. } = &self.bundle.cameras[self.newest_view];
        let turn = so3::yaw_part(&(pose.rotation * start.rotation.inverse()));
        Some((rigid(turn, pose.translation.vector - turn * start.translation.vector), stretches))
    }

    /// Slides a point of the keyframe that is `camera` along its ray, by this share of the result.
    fn move_point(&self, point: &mut MapPoint, camera: usize, share: f64) {
        let cameras = &self.bundle.cameras;
        let mut stretch = cameras[camera].stretch;
        if let Ok(adjusted) = self.points.binary_search(&point.id).map(|at| &self.bundle.points[at])
        {
            let ray_from =
                |camera: usize| adjusted.position - cameras[camera].pose.translation.vector;
            let ray = ray_from(camera);
            stretch = (ray.norm() / f64::from(point.position.norm())).ln();
            // The best view counts, and not their sum: the next ones will be from the same places.
            let views = adjusted.views.iter().filter(|view| view.camera >= self.keyframes.len());
            let errors =
                views.map(|view| triangulation_error(&ray, &ray_from(view.camera), view.sigma_rad));
            point.depth_error = errors.fold(point.depth_error, f32::min);
        }
        point.position *= (share * stretch.clamp(-1.0, 1.0)).exp() as f32;
    }
}

fn stored_view(camera: usize, keyframe: &Keyframe, point: &MapPoint, sharing: f64) -> View {
    let distance_m = f64::from(point.position.norm());
    View {
        camera,
        bearing: point.position.cast() / distance_m,
        sigma_rad: STORED_SIGMA_PX * pattern_size(point.octave) / keyframe.focal,
        distance_m: (distance_m, f64::from(point.depth_error).max(MIN_DEPTH_ERROR) * sharing),
    }
}

/// Of the distance along `ray`, as a share of it, from one other ray to the point.
fn triangulation_error(ray: &Vec3, other: &Vec3, sigma_rad: f64) -> f32 {
    (f64::from(SHARED_POSE_MARGIN) * sigma_rad * other.norm_squared() / ray.cross(other).norm())
        as f32
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How far keyframe 0 moves, when keyframe 1 stands 5 cm from where their link says.
    fn pull_m(first_own: KeyframeId) -> f64 {
        let mut map = Map::default();
        for id in 0..2 {
            map.add_keyframe(0, Rigid::translation(f64::from(id), 0.0, 0.0), 500.0, Vec::new());
            map.keyframe_mut(id).settled_depth_m = Some(2.0);
        }
        map.link_as_placed(1, 0, 1.0);
        map.keyframe_mut(1).world_from_camera.translation.y += 0.05;
        let views = [PassingView { pose: Rigid::identity(), sightings: Vec::new() }];
        let mut local = LocalMap::new(&map, vec![0], &views, first_own);
        local.add_views(&views, 0.1, 1.0);
        local.add_links(&map, first_own);
        local.adjust(&mut map).unwrap();
        map.keyframes[&0].position().norm()
    }

    #[test]
    fn only_the_keyframes_of_earlier_runs_hold_the_map() {
        assert!(pull_m(2) > 0.04);
        assert!(pull_m(1) < 0.001);
    }
}
