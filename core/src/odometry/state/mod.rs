//! What is estimated: the recent keyframes, their landmarks and the calibration.
//!
//! The state holds estimates only. How certain they are, and how they move, is the back end's.

mod keyframe;
mod landmark;
mod landmarks;
mod layout;
mod lens;
mod lens_noise;
mod location;
mod marginals;
mod outliers;
mod outside_force;
mod prior_term;
mod stabilizer;
mod statistics;

pub use keyframe::{FrameState, Keyframe};
pub use landmark::{FixedView, Landmark, MAX_SIGHTLINES, Observation};
pub use layout::{Layout, MAX_KEYFRAMES, MOTION_SIZE};
pub use marginals::{Marginals, Posterior};
pub use outliers::InlierCount;
pub use prior_term::{MIN_STAMP_SIGMA_S, PriorTerm};

use arrayvec::ArrayVec;
use nalgebra::SVector;

use self::landmarks::Landmarks;
use self::lens_noise::{LensNoise, LensSigmas};
use self::stabilizer::Stabilizer;
use super::calibration::{CalibrationEstimate, LEARNT_BIAS_SIGMAS};
use super::models::{
    PixelNoise, Point, RIG_SIZE, Rig, RigSigmas, Sightline, Viewpoint, observed_sigma,
};
use super::tracks::Tracks;
use crate::geometry::{Rigid, Vec3};
use crate::inertial::{ImuHistory, ImuNoise, RESPONSE_SIZE, Response, nanoseconds, seconds};
use crate::vision::{Feature, FeatureId};

/// Ended tracks stay until they are marginalised, so landmarks outnumber live features.
pub const LANDMARKS_PER_FEATURE: usize = 6;
/// The floor from a hand that holds a phone, in 1/m, until something has been measured.
pub const FIRST_INVERSE_DISTANCE: f64 = 0.7;
/// No baseline is known better than this, in metres, however certain the velocity is.
const MIN_BASELINE_SIGMA_M: f64 = 0.003;
/// A keyframe has a baseline when its move shifts a typical landmark by this angle.
const BASELINE_RAD: f64 = 0.015;

pub struct State {
    pub layout: Layout,
    /// Oldest first.
    pub keyframes: Vec<Keyframe>,
    pub landmarks: Landmarks,

    pub rig: Rig,
    /// The other camera of a stereo rig, which keeps its own optics and its place beside the first.
    second: Rig,
    /// What the rig was known to when tracking started. Zeros are locked.
    pub rig_sigmas: RigSigmas,
    pub response: Response,
    pub response_sigmas: [f64; RESPONSE_SIZE],
    /// How fast the time offset grows, in s/s.
    pub clock_drift: f64,
    pub stabilizer: Stabilizer,

    pub imu_noise: ImuNoise,
    pub lens_noise: LensNoise,
    /// Stands for an acceleration of the whole scene, in m/s²/√Hz. Zero on firm ground.
    pub outside_force_noise: f64,
    pub pixel_noise: PixelNoise,
    /// Of the landmarks, in 1/m: the median of those in view, unless `depth_is_estimated`.
    pub mean_inverse_distance: f64,
    /// The mean is a variable, and every landmark's guess. Guesses then say nothing of scale.
    pub depth_is_estimated: bool,
    pub knows_scale: bool,

    /// Each keyframe's two cameras, as of the last [`Self::prepare_viewpoints`].
    pub viewpoints: Vec<[Viewpoint; 2]>,
    /// Tracks that the last solve found wrong, sorted.
    pub rejected: Vec<FeatureId>,
    /// Room for the values that a median is taken of.
    sample: Vec<f64>,
}

impl State {
    pub fn new(
        max_keyframes: usize,
        max_features: usize,
        calibration: &CalibrationEstimate,
        imu_noise: ImuNoise,
    ) -> Self {
        let (rig, cameras) = (calibration.rig, 1 + usize::from(calibration.second.is_some()));
        let max_landmarks = max_features * LANDMARKS_PER_FEATURE;
        Self {
            layout: Layout { keyframes: max_keyframes },
            keyframes: Vec::with_capacity(max_keyframes),
            landmarks: Landmarks::new(max_landmarks, cameras * max_keyframes),
            rig,
            second: rig,
            rig_sigmas: RigSigmas::default(),
            response: Response::default(),
            response_sigmas: [0.0; RESPONSE_SIZE],
            clock_drift: 0.0,
            stabilizer: Stabilizer::default(),
            imu_noise,
            lens_noise: LensNoise::new(LensSigmas::UNKNOWN),
            outside_force_noise: 0.0,
            depth_is_estimated: false,
            knows_scale: false,
            pixel_noise: PixelNoise { scale: 1.0 },
            mean_inverse_distance: FIRST_INVERSE_DISTANCE,
            viewpoints: Vec::with_capacity(max_keyframes),
            rejected: Vec::with_capacity(max_landmarks),
            sample: Vec::with_capacity(max_landmarks * max_keyframes * 2),
        }
    }

    /// Forgets all keyframes and landmarks, and takes this calibration.
    pub fn restart(&mut self, calibration: &CalibrationEstimate) {
        (self.rig, self.second) = (calibration.rig, calibration.rig_of(1));
        self.rig_sigmas = calibration.rig_sigmas;
        (self.response, self.response_sigmas) = (calibration.response, calibration.response_sigmas);
        self.pixel_noise = PixelNoise { scale: 1.0 };
        self.mean_inverse_distance = FIRST_INVERSE_DISTANCE;
        (self.clock_drift, self.outside_force_noise) = (0.0, 0.0);
        self.lens_noise = LensNoise::new(LensSigmas::UNKNOWN);
        (self.knows_scale, self.stabilizer) = (false, Stabilizer::default());
        self.keyframes.clear();
        self.landmarks.clear();
        self.rejected.clear();
    }

    /// `prior` with the present estimates of the first camera and the biases.
    pub fn calibration(
        &self,
        prior: &CalibrationEstimate,
        marginals: &Marginals,
    ) -> CalibrationEstimate {
        CalibrationEstimate {
            rig: self.rig,
            second: prior.second.map(|(_, sigmas)| (self.second, sigmas)),
            rig_sigmas: marginals.rig.zip_with(prior.rig_sigmas, f64::min),
            bias: self.newest().nav.bias,
            bias_sigmas: LEARNT_BIAS_SIGMAS,
            ..*prior
        }
    }

    /// Appends a keyframe and its observations. The back end must have made room.
    pub fn add_keyframe(&mut self, frame: &FrameState, tracks: &Tracks, imu: &ImuHistory) {
        let mut keyframe = Keyframe::new(tracks.stamp, frame, &self.rig, self.lens_noise.sigmas);
        let previous = self.keyframes.last();
        (keyframe.follows_previous, keyframe.is_felt) = (previous.is_some(), !imu.is_guess());
        keyframe.outside_force_noise = self.outside_force_noise;
        keyframe.shake = self.shake(&frame.nav, imu);
        keyframe.expect_shift(&self.stabilizer, self.rig.camera.focal());
        keyframe.integrate(previous.map(|last| last.nav.time_ns), imu, &self.imu_noise);
        // The time offset is that of the newest keyframe.
        let drift_s = previous
            .map_or(0.0, |last| self.clock_drift * seconds(tracks.stamp.ns - last.stamp.ns));
        self.rig.time_offset_s += drift_s;
        self.second.time_offset_s += drift_s;
        let (index, viewpoint) =
            (self.keyframes.len(), self.through(keyframe.viewpoint(&self.rig), tracks.camera));
        self.keyframes.push(keyframe);

        self.make_room_for(&tracks.features);
        let observation = |feature: &Feature, is_match: bool| Observation {
            keyframe: index,
            camera: tracks.camera as u8 ^ u8::from(is_match),
            is_match,
            pixel: feature.pixel,
            sigma_px: observed_sigma(feature),
            edge_normal: feature.edge_normal,
        };
        for feature in &tracks.features {
            let place = match self.place_of(feature.id) {
                Ok(place) => place,
                Err(place) => {
                    let Some((origin, direction)) = viewpoint.ray(&feature.pixel) else { continue };
                    let point =
                        Point { origin, direction, inverse_distance: self.mean_inverse_distance };
                    self.landmarks.insert(place, feature.id, point);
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

    pub fn place_of(&self, id: FeatureId) -> Result<usize, usize> {
        self.landmarks.binary_search_by_key(&id, |landmark| landmark.id)
    }

    /// Ties a landmark to where an old keyframe of the map saw it. False if that cannot be done.
    pub fn add_sightline(&mut self, id: FeatureId, sightline: Sightline) -> bool {
        let place = self.place_of(id);
        let view = FixedView { sightline, slides_left: None };
        place.is_ok_and(|place| self.landmarks[place].fixed_views.try_push(view).is_ok())
    }

    /// Carries everything into another world frame, which shares the direction of gravity.
    pub fn move_world(&mut self, new_from_old: &Rigid) {
        for keyframe in &mut self.keyframes {
            keyframe.nav = keyframe.nav.moved(new_from_old);
        }
        for landmark in self.landmarks.iter_mut() {
            landmark.point = landmark.point.moved(new_from_old);
            for view in landmark.fixed_views.iter_mut() {
                view.sightline = view.sightline.moved(new_from_old);
            }
        }
    }

    /// Notes whether the newest keyframe has moved, not only turned, since the last that had.
    pub fn judge_baseline(&mut self) {
        let newest = self.keyframes.len() - 1;
        let Some(last) =
            self.keyframes[..newest].iter().rposition(|keyframe| keyframe.has_baseline)
        else {
            return;
        };
        let moved_m = (self.camera_position(newest) - self.camera_position(last)).norm();
        self.keyframes[newest].has_baseline = moved_m * self.mean_inverse_distance > BASELINE_RAD;
    }

    /// Forgets a keyframe that is not the newest, and what it saw.
    pub fn remove_keyframe(&mut self, leaving: usize) {
        let focal = self.rig.camera.focal();
        if let Some(sample) = self.keyframes.remove(leaving).shift_sample(focal) {
            self.stabilizer.retire(sample);
        }
        (self.keyframes[leaving].inertial, self.keyframes[leaving].follows_previous) =
            (None, false);
        self.landmarks.retain(|landmark| {
            landmark.observations.retain(|seen| seen.keyframe != leaving);
            landmark
                .observations
                .iter_mut()
                .filter(|seen| seen.keyframe > leaving)
                .for_each(|seen| seen.keyframe -= 1);
            !landmark.observations.is_empty()
        });
    }

    /// Forgets what a keyframe between two others saw, and links those by the IMU.
    pub fn skip_keyframe(&mut self, index: usize, imu: &ImuHistory) {
        let outside_force_noise = self.keyframes[index].outside_force_noise;
        self.remove_keyframe(index);
        let previous_ns = self.keyframes[index - 1].nav.time_ns;
        let next = &mut self.keyframes[index];
        next.follows_previous = true;
        next.outside_force_noise = next.outside_force_noise.max(outside_force_noise);
        next.integrate(Some(previous_ns), imu, &self.imu_noise);
    }

    /// Moves every keyframe's state to its exposure, if the IMU's data for that is still kept.
    pub fn absorb_lags(&mut self, imu: &ImuHistory) {
        let exposed_ns = |keyframe: &Keyframe| keyframe.nav.time_ns + nanoseconds(keyframe.lag_s);
        let is_in_order = self.keyframes.is_sorted_by(|a, b| exposed_ns(a) < exposed_ns(b));
        if !is_in_order
            || !imu.covers(
                exposed_ns(&self.keyframes[0]),
                self.keyframes[0].nav.time_ns.max(exposed_ns(&self.keyframes[0])),
            )
        {
            return;
        }
        let mut previous_ns = None;
        for index in 0..self.keyframes.len() {
            self.keyframes[index].absorb_lag(imu);
            self.keyframes[index].shake = self.shake(&self.keyframes[index].nav, imu);
            let keyframe = &mut self.keyframes[index];
            keyframe.integrate(previous_ns.replace(keyframe.nav.time_ns), imu, &self.imu_noise);
        }
    }

    /// What follows every solve: rejects outliers, and measures the noise and the scene by the rest.
    pub fn review(&mut self) -> InlierCount {
        let count = self.reject_outliers();
        self.adapt_pixel_noise(count.median_error);
        self.carry_lone_landmarks();
        if !self.depth_is_estimated {
            self.measure_mean_inverse_distance();
        }
        count
    }

    /// Judges each landmark's baseline, for a velocity that is known to `speed_sigma`.
    pub fn measure_baselines(&mut self, speed_sigma: f64) {
        let eyes: ArrayVec<_, MAX_KEYFRAMES> =
            (0..self.keyframes.len()).map(|k| self.camera_position(k)).collect();
        for landmark in self.landmarks.iter_mut() {
            let first = landmark.observations[0].keyframe;
            let in_sigmas = |seen: &Observation| {
                let elapsed_s = seconds(
                    self.keyframes[seen.keyframe].stamp.ns - self.keyframes[first].stamp.ns,
                );
                let variance = MIN_BASELINE_SIGMA_M.powi(2) + (speed_sigma * elapsed_s).powi(2);
                // Two cameras' distance is known.
                if seen.is_match {
                    f64::INFINITY
                } else {
                    (eyes[seen.keyframe] - eyes[first]).norm_squared() / variance
                }
            };
            landmark.baseline_sigmas =
                landmark.observations.iter().map(in_sigmas).fold(0.0, f64::max).sqrt();
        }
    }

    /// A landmark seen once takes no part in a solve, and would stay where its keyframe was before.
    fn carry_lone_landmarks(&mut self) {
        for landmark in self.landmarks.iter_mut().filter(|landmark| landmark.fixed_views.is_empty())
        {
            if let [seen] = landmark.observations[..]
                && let Some(ray) = seen.viewpoint(&self.viewpoints).ray(&seen.pixel)
            {
                (landmark.point.origin, landmark.point.direction) = ray;
            }
        }
    }

    /// Measures a landmark from the oldest keyframe that sees it.
    pub fn recentre(&mut self, index: usize) {
        let landmark = &self.landmarks[index];
        let Some(first) = landmark.observations.first().map(|seen| seen.keyframe) else { return };
        let origin = self.camera_position(first);
        let landmark = &mut self.landmarks[index];
        landmark.point = landmark.point.seen_from(origin);
        landmark.guess = landmark.point.inverse_distance;
    }

    pub fn refresh_keyframes(&mut self, imu: &ImuHistory) {
        self.keyframes.iter_mut().for_each(|keyframe| keyframe.refresh(imu, &self.imu_noise));
    }

    /// Fits the `wanted` landmarks to the poses as they are.
    pub fn triangulate(&mut self, wanted: impl Fn(&Landmark) -> bool) {
        self.prepare_viewpoints();
        let noise_scale = self.pixel_noise.effective_scale();
        for landmark in self.landmarks.iter_mut() {
            if self.depth_is_estimated {
                landmark.guess = self.mean_inverse_distance;
            }
            if landmark.observations.len() > 1 && wanted(landmark) {
                landmark.triangulate(&self.viewpoints, noise_scale, self.mean_inverse_distance);
            }
        }
    }

    /// Moves the second camera against the first: its time offset, then as in `Rig::adjust`.
    pub fn adjust_second(&mut self, step: &[f64; 1 + RIG_SIZE]) {
        let mut moved = Rig { camera: self.second.camera, ..self.rig };
        moved.time_offset_s += step[0];
        moved.adjust(&SVector::from_column_slice(&step[1..]));
        self.second.follow(&self.rig, &moved);
        self.second.camera = moved.camera;
    }

    /// Moves all but the landmarks by `step`, which is in the order of the layout.
    pub fn apply_step(&mut self, step: &[f64]) {
        let layout = self.layout;
        for (index, keyframe) in self.keyframes.iter_mut().enumerate() {
            keyframe.nav =
                keyframe.nav.adjusted(&layout.state(index).map(|variable| step[variable]).into());
            keyframe.lag_s += step[layout.lag(index)];
            keyframe.lens =
                keyframe.lens.adjusted(&Vec3::from_column_slice(&step[layout.lens(index)..][..3]));
        }
        self.clock_drift += step[layout.clock_drift()];
        if self.depth_is_estimated {
            self.mean_inverse_distance *= 1.0 + step[layout.scene_depth()];
        }
        self.response
            .adjust(&SVector::from_fn(|k, _| *step[layout.response()].get(k).unwrap_or(&0.0)));
        let before = self.rig;
        self.rig.time_offset_s += step[layout.time_offset()];
        self.rig.adjust(&SVector::from_column_slice(&step[layout.rig()..][..RIG_SIZE]));
        self.second.follow(&before, &self.rig);
    }

    /// Those of the calibration that are not to move.
    pub fn locked_variables(&self) -> impl Iterator<Item = usize> {
        let sigmas = self.layout.calibration(self.response_sigmas, self.rig_sigmas.to_array());
        let clock = (self.layout.clock_drift(), self.rig_sigmas.time_offset_s);
        sigmas.chain([clock]).filter_map(|(variable, sigma)| (sigma == 0.0).then_some(variable))
    }

    /// How far the oldest keyframe is from the furthest other, the newest aside.
    pub fn settled_span_m(&self) -> f64 {
        let settled = &self.keyframes[..self.keyframes.len() - 1];
        settled
            .iter()
            .map(|it| (it.nav.position - settled[0].nav.position).norm())
            .fold(0.0, f64::max)
    }

    /// There must be one.
    pub fn newest(&self) -> &Keyframe {
        &self.keyframes[self.keyframes.len() - 1]
    }

    pub fn landmark(&self, id: FeatureId) -> Option<&Landmark> {
        Some(&self.landmarks[self.place_of(id).ok()?])
    }

    /// Those of `features` that have a landmark, with it.
    pub fn landmarks_of<'a>(
        &'a self,
        features: &'a [Feature],
    ) -> impl Iterator<Item = (&'a Feature, &'a Landmark)> {
        let mut landmarks = self.landmarks.iter().peekable();
        features.iter().filter_map(move |feature| {
            while landmarks.next_if(|landmark| landmark.id < feature.id).is_some() {}
            Some((feature, landmarks.next_if(|landmark| landmark.id == feature.id)?))
        })
    }

    pub fn world_from_camera(&self, keyframe: usize) -> Rigid {
        self.keyframes[keyframe].nav.world_from_imu() * self.rig.imu_from_camera
    }

    fn camera_position(&self, keyframe: usize) -> Vec3 {
        self.world_from_camera(keyframe).translation.vector
    }

    pub fn prepare_viewpoints(&mut self) {
        self.viewpoints.clear();
        self.viewpoints.extend(self.keyframes.iter().map(|keyframe| {
            let first = keyframe.viewpoint(&self.rig);
            let second = first.carrying(&self.second);
            [first, second]
        }));
    }
}
