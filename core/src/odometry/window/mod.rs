//! The sliding window: recent keyframes, their landmarks and the calibration, solved together.

mod keyframe;
mod landmark;
mod layout;
mod prior;
mod quadratic;
mod rejection;
mod schur;
mod slide;
mod solve;
#[cfg(test)]
mod tests;
mod uncertainty;

pub use keyframe::Keyframe;
pub use landmark::{Landmark, MAX_SIGHTLINES, Observation};
pub use layout::{Layout, MOTION_SIZE};
pub use quadratic::Singular;
pub use rejection::Fit;
pub use uncertainty::{Belief, Sigmas};

use self::landmark::FixedView;
use self::prior::Prior;
use self::quadratic::Quadratic;
use self::schur::Schur;
use super::models::{Point, Sightline, Viewpoint};
use super::robust::PixelNoise;
use super::{Knowledge, Rig, RigSigmas, Tracks};
use crate::geometry::{Rigid, Vec3};
use crate::inertial::{ImuHistory, ImuNoise, NavState, RESPONSE_SIZE, Response};
use crate::vision::{Feature, FeatureId};

pub const MAX_KEYFRAMES: usize = 24;
/// Ended tracks stay until they are marginalised, so landmarks outnumber live features.
pub const LANDMARKS_PER_FEATURE: usize = 6;
/// A room's worth of depth, 1/m, until something has been measured.
const FIRST_NEARNESS: f64 = 0.4;
/// The origin and the heading are ours to choose; these hold a keyframe to the choice.
const GAUGE_SIGMA: f64 = 1e-4;
/// How wrong a seed may be, in rad and m/s. A stereo start has only one frame to go by.
const FIRST_TILT_SIGMA: f64 = 0.2;
const FIRST_SPEED_SIGMA: f64 = 5.0;
/// No track is better than this, whatever the tracker says: lens models are not.
const SIGMA_FLOOR_PX: f64 = 0.05;

/// The sizes of the window's regions, in keyframes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct WindowSize {
    /// N: all keyframes whose state is estimated. At most 24.
    pub keyframes: usize,
    /// M: the older of them, whose observations may be marginalised. The rest is still growing.
    pub mature: usize,
    /// F: keyframes that have left, and still constrain live landmarks from a fixed pose.
    pub fixed_basis: usize,
}

impl Default for WindowSize {
    fn default() -> Self {
        Self { keyframes: 14, mature: 11, fixed_basis: 0 }
    }
}

/// Its own optimiser moves these estimates, or else a filter does.
pub struct Window {
    size: WindowSize,
    pub(super) layout: Layout,
    imu_noise: ImuNoise,
    rig: Rig,
    /// The other camera of a stereo rig, which keeps its own optics and its place beside the first.
    second: Rig,
    /// What the rig was known to when this window started. Zeros are locked.
    pub(super) rig_sigmas: RigSigmas,
    pub(super) response: Response,
    pub(super) response_sigmas: [f64; RESPONSE_SIZE],
    /// Oldest first.
    pub(super) keyframes: Vec<Keyframe>,
    /// Sorted by id.
    pub(super) landmarks: Vec<Landmark>,
    prior: Prior,
    pub(super) pixel_noise: PixelNoise,
    /// The median inverse distance of the landmarks in view.
    pub(super) nearness: f64,
    /// Tracks that the last solve found wrong, sorted.
    rejected: Vec<FeatureId>,

    pub(super) viewpoints: Vec<[Viewpoint; 2]>,
    /// After a solve, the Cholesky factor of its last linearisation.
    pub(super) system: Quadratic,
    schur: Schur,
    step: Vec<f64>,
    scratch: Vec<f64>,
}

impl Window {
    pub fn new(size: WindowSize, max_features: usize, rig: Rig, imu_noise: ImuNoise) -> Self {
        let layout = Layout { keyframes: size.keyframes };
        let max_landmarks = max_features * LANDMARKS_PER_FEATURE;
        Self {
            size,
            layout,
            imu_noise,
            rig,
            second: rig,
            rig_sigmas: RigSigmas::default(),
            response: Response::default(),
            response_sigmas: [0.0; RESPONSE_SIZE],
            keyframes: Vec::with_capacity(size.keyframes),
            landmarks: Vec::with_capacity(max_landmarks),
            prior: Prior::new(layout),
            pixel_noise: PixelNoise { scale: 1.0 },
            nearness: FIRST_NEARNESS,
            rejected: Vec::with_capacity(max_landmarks),
            viewpoints: Vec::with_capacity(size.keyframes),
            system: Quadratic::new(layout.error()),
            schur: Schur::new(layout, max_landmarks),
            step: vec![0.0; layout.error()],
            scratch: Vec::with_capacity(max_landmarks * size.keyframes * 2),
        }
    }

    /// Empties the window. The next keyframe added will be `first`.
    pub fn restart(&mut self, first: &NavState, knowledge: &Knowledge) {
        let Knowledge { rig, rig_sigmas, bias, bias_sigmas, .. } = *knowledge;
        (self.second, self.pixel_noise) = (knowledge.rig_of(1), PixelNoise { scale: 1.0 });
        (self.rig, self.rig_sigmas, self.nearness) = (rig, rig_sigmas, FIRST_NEARNESS);
        (self.response, self.response_sigmas) = (knowledge.response, knowledge.response_sigmas);
        self.keyframes.clear();
        self.landmarks.clear();
        self.rejected.clear();

        let (layout, prior) = (self.layout, &mut self.prior.form);
        prior.clear();
        let gyroscope = first.bias.gyroscope - bias.gyroscope;
        let accelerometer = first.bias.accelerometer - bias.accelerometer;
        (0..2).for_each(|axis| prior.add_belief(layout.pose(0) + axis, 0.0, FIRST_TILT_SIGMA));
        for axis in 0..3 {
            prior.add_belief(layout.motion(0) + axis, 0.0, FIRST_SPEED_SIGMA);
            prior.add_belief(layout.motion(0) + 3 + axis, gyroscope[axis], bias_sigmas[0]);
            prior.add_belief(layout.motion(0) + 6 + axis, accelerometer[axis], bias_sigmas[1]);
        }
        for (variable, sigma) in layout.calibration(&self.response_sigmas, &rig_sigmas) {
            // A locked parameter gets a belief that no data can outweigh.
            prior.add_belief(variable, 0.0, sigma.max(1e-10));
        }
    }

    /// Fixes the world's origin and heading by the newest keyframe, the first to be reported.
    /// With no IMU to feel gravity, it fixes the tilt too.
    fn fix_world(&mut self, imu: &ImuHistory) {
        let newest = self.keyframes.len() - 1;
        for variable in
            self.layout.pose(newest) + if imu.is_guess() { 0 } else { 2 }..self.layout.lag(newest)
        {
            self.prior.form.add_belief(variable, 0.0, GAUGE_SIGMA);
        }
    }

    /// Appends a keyframe at `state`, and its observations. There must be room: see [`Self::slide`].
    pub fn add_keyframe(&mut self, state: NavState, tracks: &Tracks, imu: &ImuHistory) {
        let mut keyframe = Keyframe::new(tracks.stamp, state, &self.rig);
        keyframe.integrate(
            self.keyframes.last().map(|last| last.state.time_ns),
            imu,
            &self.imu_noise,
        );
        let (index, viewpoint) =
            (self.keyframes.len(), self.through(keyframe.viewpoint(&self.rig), tracks.camera));
        let is_moving = self.keyframes.iter().rev().take(2).all(|earlier| earlier.has_baseline);
        self.keyframes.push(keyframe);

        self.make_room_for(&tracks.features);
        let observation = |feature: &Feature, is_match: bool| Observation {
            keyframe: index,
            camera: tracks.camera as u8 ^ u8::from(is_match),
            is_match,
            pixel: feature.pixel,
            sigma_px: Self::floored(feature.sigma_px),
        };
        for feature in &tracks.features {
            let place = match self.place_of(feature.id) {
                Ok(place) => place,
                Err(place) => {
                    let Some((origin, direction)) = viewpoint.ray(&feature.pixel) else { continue };
                    let point = Point { origin, direction, inverse_distance: self.nearness };
                    self.landmarks.insert(place, Landmark::new(feature.id, point, is_moving));
                    place
                }
            };
            self.landmarks[place].observations.push(observation(feature, false));
            if let Ok(found) = tracks.matches.binary_search_by_key(&feature.id, |found| found.id) {
                self.landmarks[place].observations.push(observation(&tracks.matches[found], true));
            }
        }
    }

    /// In fast motion, ended tracks can fill the list. The shortest give way to the live ones.
    fn make_room_for(&mut self, live: &[Feature]) {
        for shortest in 1..=2 * MAX_KEYFRAMES {
            if self.landmarks.len() + live.len() <= self.landmarks.capacity() {
                return;
            }
            self.landmarks.retain(|landmark| {
                landmark.observations.len() > shortest
                    || live.binary_search_by_key(&landmark.id, |feature| feature.id).is_ok()
            });
        }
    }

    /// Turns a viewpoint of the first camera into that of camera 0 or 1.
    pub fn through(&self, first: Viewpoint, camera: usize) -> Viewpoint {
        if camera == 0 { first } else { first.carrying(&self.second) }
    }

    pub(super) fn place_of(&self, id: FeatureId) -> Result<usize, usize> {
        self.landmarks.binary_search_by_key(&id, |landmark| landmark.id)
    }

    pub fn floored(sigma_px: f64) -> f64 {
        sigma_px.hypot(SIGMA_FLOOR_PX)
    }

    /// Ties a landmark to where an old keyframe of the map saw it. False if that cannot be done.
    pub fn add_sightline(&mut self, id: FeatureId, sightline: Sightline) -> bool {
        let place = self.place_of(id);
        let view = FixedView { sightline, slides_left: None };
        place.is_ok_and(|place| self.landmarks[place].fixed_views.try_push(view).is_ok())
    }

    /// Carries everything into another world frame, which shares the direction of gravity.
    pub fn move_world(&mut self, new_from_old: &Rigid) {
        self.prior.turn(&new_from_old.rotation);
        for keyframe in &mut self.keyframes {
            keyframe.state = keyframe.state.moved(new_from_old);
        }
        for landmark in &mut self.landmarks {
            landmark.point = landmark.point.moved(new_from_old);
            for view in &mut landmark.fixed_views {
                view.sightline = view.sightline.moved(new_from_old);
            }
        }
    }

    pub fn rig(&self) -> &Rig {
        &self.rig
    }

    pub fn rig_of(&self, camera: usize) -> &Rig {
        if camera == 0 { &self.rig } else { &self.second }
    }

    pub fn keyframes(&self) -> &[Keyframe] {
        &self.keyframes
    }

    /// The window must not be empty.
    pub fn newest(&self) -> &Keyframe {
        &self.keyframes[self.keyframes.len() - 1]
    }

    /// Sorted by id.
    pub fn landmarks(&self) -> &[Landmark] {
        &self.landmarks
    }

    pub fn landmark(&self, id: FeatureId) -> Option<&Landmark> {
        Some(&self.landmarks[self.place_of(id).ok()?])
    }

    pub fn nearness(&self) -> f64 {
        self.nearness
    }

    pub fn pixel_noise(&self) -> PixelNoise {
        self.pixel_noise
    }

    pub fn rejected(&self) -> &[FeatureId] {
        &self.rejected
    }

    fn camera_position(&self, keyframe: usize) -> Vec3 {
        (self.keyframes[keyframe].state.world_from_imu() * self.rig.imu_from_camera)
            .translation
            .vector
    }

    pub(super) fn prepare_viewpoints(&mut self) {
        self.viewpoints.clear();
        self.viewpoints.extend(self.keyframes.iter().map(|keyframe| {
            let first = keyframe.viewpoint(&self.rig);
            let second = first.carrying(&self.second);
            [first, second]
        }));
    }
}
