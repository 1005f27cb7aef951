//! One unbroken stretch of odometry, and the keyframes that it adds to the map.
//!
//! A keyframe enters the map at once, so that its points can be used. It follows the window's
//! estimate until it leaves the window, and only then settles.

use std::collections::BTreeMap;

use super::adjustment::Adjuster;
use super::depth_filter::{DepthFilter, SHARED_POSE_MARGIN, first_guess};
use super::fading::Fading;
use super::ids::{KeyframeId, PinId, PointId, SubmapId};
use super::map::{Map, MapPoint};
use super::query::{Corner, Keypoint, QueryFrame};
use crate::geometry::{Rigid, Vec3, median};
use crate::inertial::seconds;
use crate::odometry::{Epoch, KeyframeReport};
use crate::vision::{FeatureId, OCTAVES};

/// With no way travelled, odometry still drifts as if it moved this fast.
const IDLE_SPEED_M_S: f64 = 0.02;
/// With fewer tracks than this carried over, the IMU is alone. After `t` seconds it has drifted
/// as odometry does over this many metres times `t²`.
const MIN_CARRIED_TRACKS: usize = 8;
const BLIND_M_S2: f64 = 4.0;
/// A stored view of a point serves until the camera has moved by this share of its distance.
const FRESH_BASELINE_SHARE: f64 = 0.35;
/// It is also stale once the window knows the depth this much better, unless it is good anyway.
const STALE_ERROR_RATIO: f64 = 4.0;
const GOOD_DEPTH_ERROR: f64 = 0.02;
/// A later estimate of a point replaces an earlier one unless it is less sure by this factor.
const KEPT_ERROR_RATIO: f64 = 1.2;
/// A well mapped view speaks for those within this time that keep this share of its tracks.
const SAME_VIEW: (i64, f64) = (500_000_000, 0.6);
/// A change of scale is told from this many points whose depths were known to within this share.
const MIN_STRETCHED: usize = 5;
const SURE_DEPTH_ERROR: f32 = 0.05;

/// A keyframe keeps the best of its keypoints: so many in each octave. A later view has more, so
/// that it finds these among them.
const KEPT_KEYPOINTS: [usize; OCTAVES] = [20, 40, 16];

/// What the map knows of a live track.
#[derive(Clone, Copy, Default)]
pub struct TrackAssociation {
    /// The last keyframe that stored it, and as which point.
    pub stored: Option<(KeyframeId, PointId)>,
    /// It has been given sightlines. A second set would count the same measurement twice.
    pub is_tied: bool,
}

/// A keyframe of the map that is still in the window.
struct ActiveKeyframe {
    id: KeyframeId,
    time_ns: i64,
    /// The track of each of its first points, and whether a second keyframe has seen it.
    tracks: Vec<(FeatureId, bool)>,
    /// For each of the points after those.
    keypoints: Vec<DepthFilter>,
    /// The keyframe that odometry links it to.
    previous: Option<KeyframeId>,
}

pub struct Run {
    pub epoch: Epoch,
    pub submap: SubmapId,
    pub first_keyframe: KeyframeId,
    /// The keyframe that the camera's pose is best known against, and the path since.
    pub reference_keyframe: KeyframeId,
    pub path_m: f64,
    pub tracks: BTreeMap<FeatureId, TrackAssociation>,
    /// The first pin that was made in it.
    pub first_pin: PinId,
    pub fading: Fading,
    pub adjuster: Adjuster,
    /// When a view was last found to be well mapped, and its newest track.
    mapped: Option<(i64, FeatureId)>,
    active: Vec<ActiveKeyframe>,
    position: Vec3,
    time_ns: i64,
    /// When tracks were last carried from one report to the next, and the newest of them then.
    sighted_ns: i64,
    newest_track: FeatureId,
}

impl Run {
    /// Starts a new submap.
    pub fn start(map: &mut Map, report: &KeyframeReport, view: &QueryFrame) -> Self {
        let (position, time_ns) = (view.world_from_camera.translation.vector, report.time_ns);
        let mut run = Self {
            epoch: report.epoch,
            submap: map.next_keyframe,
            first_keyframe: map.next_keyframe,
            reference_keyframe: map.next_keyframe,
            path_m: 0.0,
            tracks: BTreeMap::new(),
            first_pin: map.next_pin,
            fading: Fading::default(),
            adjuster: Adjuster::new(map.next_keyframe),
            mapped: None,
            active: Vec::new(),
            position,
            time_ns,
            sighted_ns: time_ns,
            newest_track: FeatureId::MAX,
        };
        run.keep(map, view);
        run
    }

    pub fn finish(self, map: &mut Map) {
        self.active.into_iter().for_each(|keyframe| keyframe.settle(map));
    }

    /// Takes in the window's latest estimate.
    pub fn follow(&mut self, map: &mut Map, report: &KeyframeReport, view: &QueryFrame) {
        self.travel(report, view);
        self.tracks.retain(|&id, _| report.point(id).is_some_and(|point| point.is_in_view));
        let has_left = |keyframe: &mut ActiveKeyframe| !keyframe.refresh(map, report);
        let left: Vec<_> = self.active.extract_if(.., has_left).collect();
        left.into_iter().for_each(|keyframe| keyframe.settle(map));
        for keyframe in &mut self.active {
            keyframe.refresh_link(map);
            keyframe.measure_keypoints(map, view);
        }
    }

    fn travel(&mut self, report: &KeyframeReport, view: &QueryFrame) {
        let position = view.world_from_camera.translation.vector;
        self.path_m += (position - self.position).norm()
            + IDLE_SPEED_M_S * seconds(report.time_ns - self.time_ns);
        if view.corners.partition_point(|corner| corner.track <= self.newest_track)
            < MIN_CARRIED_TRACKS
        {
            let drift_m = |time_ns| BLIND_M_S2 * seconds(time_ns - self.sighted_ns).powi(2);
            self.path_m += drift_m(report.time_ns) - drift_m(self.time_ns);
        } else {
            self.sighted_ns = report.time_ns;
        }
        self.newest_track = view.corners.last().map_or(self.newest_track, |corner| corner.track);
        (self.position, self.time_ns) = (position, report.time_ns);
    }

    pub fn note_mapped(&mut self, view: &QueryFrame) {
        self.mapped = view.corners.last().map(|corner| (view.time_ns, corner.track));
    }

    /// Whether `view` shows mostly what was just found to be well mapped, and is tied already.
    pub fn is_on_mapped_ground(&self, view: &QueryFrame) -> bool {
        self.mapped.is_some_and(|(time_ns, newest)| {
            let carried = view.corners.partition_point(|corner| corner.track <= newest);
            view.time_ns - time_ns < SAME_VIEW.0
                && carried as f64 > SAME_VIEW.1 * view.corners.len() as f64
        })
    }

    /// The map has moved the window.
    pub fn note_correction(&mut self, new_from_old: &Rigid) {
        self.position = new_from_old.transform_point(&self.position.into()).coords;
        self.epoch.corrections += 1;
    }

    /// Whether a keyframe holds this track as it looks from here, and about as well as it is known.
    pub fn has_stored(&self, map: &Map, corner: &Corner) -> bool {
        let stored = self.tracks.get(&corner.track).and_then(|track| {
            let (keyframe, id) = track.stored?;
            let keyframe = map.keyframes.get(&keyframe)?;
            Some((keyframe, keyframe.points.iter().find(|point| point.id == id)?))
        });
        stored.is_some_and(|(keyframe, point)| {
            (keyframe.position() - self.position).norm() < FRESH_BASELINE_SHARE * corner.distance_m
                && f64::from(point.depth_error)
                    < GOOD_DEPTH_ERROR.max(STALE_ERROR_RATIO * corner.depth_error)
        })
    }

    pub fn uses(&self, id: KeyframeId) -> bool {
        let names = |keyframe: &ActiveKeyframe| keyframe.id == id || keyframe.previous == Some(id);
        id == self.reference_keyframe || self.active.iter().any(names)
    }

    /// Adds the view to the map as a keyframe, which becomes the reference.
    pub fn keep(&mut self, map: &mut Map, view: &QueryFrame) -> KeyframeId {
        let point = |id, keypoint: &Keypoint, position: Vec3, depth_error| {
            let ((word, descriptor), octave) = (view.describe(keypoint, [1.0; 2]), keypoint.octave);
            MapPoint {
                id,
                position: position.cast(),
                depth_error,
                descriptor,
                octave,
                word,
                misses: 0,
            }
        };
        let mut points = Vec::new();
        for Corner { track, keypoint, distance_m, depth_error } in &view.corners {
            let stored = &mut self.tracks.entry(*track).or_default().stored;
            let id = stored.map_or_else(|| map.new_point_id(), |(_, id)| id);
            *stored = Some((map.next_keyframe, id));
            points.push(point(id, keypoint, keypoint.bearing * *distance_m, *depth_error as f32));
        }
        for octave in view.keypoints().chunk_by(|a, b| a.octave == b.octave) {
            for keypoint in octave.iter().take(KEPT_KEYPOINTS[usize::from(octave[0].octave)]) {
                let Some((position, depth_error)) = first_guess(view, keypoint) else { break };
                points.push(point(map.new_point_id(), keypoint, position, depth_error));
            }
        }
        let keypoints = vec![DepthFilter::default(); points.len() - view.corners.len()];
        let id = map.add_keyframe(self.submap, view.world_from_camera, view.camera.focal(), points);
        map.keyframe_mut(id).scale_sigma = view.scale_sigma;
        let previous = (id != self.reference_keyframe).then_some(self.reference_keyframe);
        previous.inspect(|&previous| map.link_as_placed(id, previous, self.path_m));
        let tracks = view.corners.iter().map(|corner| (corner.track, false)).collect();
        self.active.push(ActiveKeyframe { id, time_ns: view.time_ns, tracks, keypoints, previous });
        (self.reference_keyframe, self.path_m) = (id, 0.0);
        id
    }
}

impl ActiveKeyframe {
    /// False once the keyframe has left the window.
    fn refresh(&mut self, map: &mut Map, report: &KeyframeReport) -> bool {
        let Some(pose) = report.poses.iter().find(|pose| pose.time_ns == self.time_ns) else {
            return false;
        };
        let keyframe = map.keyframe_mut(self.id);
        (keyframe.world_from_camera, keyframe.scale_sigma) =
            (pose.world_from_camera, report.scale_sigma);
        let (tracked, keypoints) = keyframe.points.split_at_mut(self.tracks.len());
        let mut stretches = Vec::new();
        for (point, (track, is_confirmed)) in tracked.iter_mut().zip(&mut self.tracks) {
            let Some(latest) = report.point(*track) else { continue };
            *is_confirmed |= latest.is_confirmed;
            // A track that the window has cut goes on with fewer observations.
            if latest.depth_error < KEPT_ERROR_RATIO * f64::from(point.depth_error) {
                let position =
                    pose.world_from_camera.inverse_transform_point(&latest.position.into()).coords;
                if point.depth_error < SURE_DEPTH_ERROR {
                    stretches.push(position.norm() / f64::from(point.position.norm()));
                }
                (point.position, point.depth_error) = (position.cast(), latest.depth_error as f32);
            }
        }
        // The window's scale may have changed, and it knows nothing of keypoints and pins.
        if let Some(stretch) = median(&mut stretches).filter(|_| stretches.len() >= MIN_STRETCHED) {
            keypoints.iter_mut().for_each(|point| point.position *= stretch as f32);
            map.stretch_pins(self.id, stretch, |_| true);
        }
        true
    }

    fn measure_keypoints(&mut self, map: &mut Map, view: &QueryFrame) {
        let keyframe = map.keyframe_mut(self.id);
        for (index, filter) in (self.tracks.len()..).zip(&mut self.keypoints) {
            if let Some(point) = filter.update(&keyframe.points[index], keyframe, view) {
                keyframe.points[index] = point;
            }
        }
    }

    fn refresh_link(&self, map: &mut Map) {
        let Some(previous) = self.previous else { return };
        let newer_from_older = map.pose(self.id).inv_mul(&map.pose(previous));
        let own = map.links.iter_mut().find(|link| (link.newer, link.older) == (self.id, previous));
        own.into_iter().for_each(|link| link.newer_from_older = newer_from_older);
    }

    fn settle(self, map: &mut Map) {
        map.keyframe_mut(self.id).points[self.tracks.len()..]
            .iter_mut()
            .for_each(|point| point.depth_error *= SHARED_POSE_MARGIN);
        let tracks = self.tracks.iter().map(|(_, is_confirmed)| *is_confirmed);
        let mut confirmations =
            tracks.chain(self.keypoints.iter().map(|filter| filter.is_confirmed()));
        map.keyframe_mut(self.id).points.retain(|_| confirmations.next().unwrap_or_default());
        map.settle(self.id);
    }
}
