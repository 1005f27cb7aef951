//! What odometry tells a map, and what it takes back. Buffers are sized once and used again.

use super::estimate::{Epoch, Estimate};
use super::models::Sightline;
use super::state::{LANDMARKS_PER_FEATURE, MAX_KEYFRAMES, State};
use crate::geometry::{Camera, Rigid, Vec3};
use crate::vision::{Feature, FeatureId, Pyramid, Tracker};

/// A keyframe's working image, and the corners as they lie on it.
pub struct KeyframeImage {
    pub pyramid: Pyramid,
    pub features: Vec<Feature>,
}

/// A keyframe of the window.
#[derive(Clone, Copy, Debug)]
pub struct WindowPose {
    /// Names the keyframe.
    pub time_ns: i64,
    pub world_from_imu: Rigid,
    pub world_from_camera: Rigid,
}

/// A landmark of the window.
#[derive(Clone, Copy, Debug)]
pub struct TrackPoint {
    pub id: FeatureId,
    /// In the world.
    pub position: Vec3,
    /// The standard deviation of its distance, as a share of it. About 1 if it is only a guess.
    pub depth_error: f64,
    /// The newest keyframe sees it.
    pub is_in_view: bool,
    /// More than one keyframe does.
    pub is_confirmed: bool,
}

/// The whole window after a keyframe's solve, so that a report which is dropped loses little.
pub struct KeyframeReport {
    pub epoch: Epoch,
    /// That of the frame's estimate.
    pub time_ns: i64,
    pub camera: Camera,
    /// Its rotation vector from the first row's exposure to the last's.
    pub shutter_turn: Vec3,
    /// The standard deviation of the window's scale, as a share of it.
    pub scale_sigma: f64,
    /// Oldest first, and never empty.
    pub poses: Vec<WindowPose>,
    /// Sorted by id.
    pub points: Vec<TrackPoint>,
    /// Of the newest keyframe.
    pub image: KeyframeImage,
    /// The map may recognise places in the image.
    pub may_recognize: bool,
    /// Scale is not known yet. The map may say where this is, and keeps nothing of it.
    pub is_provisional: bool,
    /// That of the newest keyframe's frame, which names it while its time may still change.
    pub stamp_ns: i64,
}

/// The map's answer to a report.
#[derive(Default)]
pub struct MapUpdate {
    /// An update for an earlier run is void.
    pub run: u64,
    /// The window is not where the map says: `new_from_old`, to apply before the sightlines.
    pub correction: Option<Rigid>,
    /// Where old keyframes saw the points that these tracks follow.
    pub sightlines: Vec<(FeatureId, Sightline)>,
    /// The answer to a provisional report. The sightlines are then in the map's world.
    pub location: Option<Location>,
}

/// Where the map has found a keyframe of a start.
pub struct Location {
    pub stamp_ns: i64,
    pub world_from_camera: Rigid,
    /// The standard deviation of the map's scale there, as a share of it.
    pub scale_sigma: f64,
    /// How far from the camera the map has these tracks' points.
    pub distances_m: Vec<(FeatureId, f64)>,
}

impl KeyframeImage {
    pub fn new(camera: &Camera, max_features: usize) -> Self {
        Self {
            pyramid: Pyramid::new(camera.width, camera.height),
            features: Vec::with_capacity(max_features),
        }
    }

    /// Copies the tracker's last frame.
    pub fn take(&mut self, tracker: &Tracker) {
        self.pyramid.copy_from(tracker.pyramid());
        self.features.clear();
        self.features
            .extend(tracker.features().iter().filter(|feature| feature.edge_normal.is_none()));
    }
}

impl KeyframeReport {
    /// Is to be filled by [`Self::describe`].
    pub fn new(camera: Camera, image: KeyframeImage) -> Self {
        let points = Vec::with_capacity(image.features.capacity() * LANDMARKS_PER_FEATURE);
        let poses = Vec::with_capacity(MAX_KEYFRAMES);
        Self {
            epoch: Epoch::default(),
            time_ns: 0,
            camera,
            shutter_turn: Vec3::zeros(),
            scale_sigma: 0.0,
            poses,
            points,
            image,
            may_recognize: true,
            is_provisional: false,
            stamp_ns: 0,
        }
    }

    pub(super) fn describe(&mut self, state: &State, estimate: &Estimate) {
        let (rig, newest) = (&state.rig, state.keyframes.len() - 1);
        (self.epoch, self.time_ns, self.camera) =
            (estimate.epoch, estimate.state.time_ns, state.newest().lens.applied_to(rig).camera);
        (self.is_provisional, self.stamp_ns) = (!state.knows_scale, state.newest().stamp.ns);
        self.shutter_turn = state.newest().shutter_turn(rig);
        self.scale_sigma = estimate.scale_sigma.unwrap_or(1.0);
        self.poses.clear();
        self.poses.extend(state.keyframes.iter().map(|keyframe| WindowPose {
            time_ns: keyframe.nav.time_ns,
            world_from_imu: keyframe.nav.world_from_imu(),
            world_from_camera: keyframe.nav.world_from_imu() * rig.imu_from_camera,
        }));
        self.points.clear();
        self.points.extend(state.landmarks.iter().filter(|landmark| !landmark.is_edge()).map(
            |landmark| TrackPoint {
                id: landmark.id,
                position: landmark.point.position(),
                depth_error: (landmark.variance.sqrt() / landmark.point.inverse_distance).min(1.0),
                is_in_view: landmark.seen_in(newest).is_some(),
                is_confirmed: landmark.observations.len() > 1,
            },
        ));
    }

    pub fn newest(&self) -> &WindowPose {
        &self.poses[self.poses.len() - 1]
    }

    pub fn point(&self, id: FeatureId) -> Option<&TrackPoint> {
        self.points.binary_search_by_key(&id, |point| point.id).ok().map(|at| &self.points[at])
    }
}
