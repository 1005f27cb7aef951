//! From an image to tracks, and the choice of keyframes.

mod stereo;
mod turn;

use self::stereo::Stereo;
use self::turn::Turn;
use super::bearings::Bearings;
use super::map_link::KeyframeImage;
use super::{CalibrationEstimate, EstimatorKind, Feedback, Stamp, Tracks};
use crate::geometry::{Camera, EpipolarCheck, Intrinsics, Quat, Vec2, median, so3};
use crate::inertial::{ImuHistory, seconds};
use crate::vision::{FeatureId, Luma, RepeatDetector, Tracker, UsableArea};

/// Keyframes come no faster than this, which bounds the cost: three frames at 30 Hz, two at 20.
const MIN_KEYFRAME_INTERVAL_S: f64 = 0.088;
/// And no slower than this, so that the IMU's drift between them stays small.
const MAX_KEYFRAME_INTERVAL_S: f64 = 0.32;
/// Median parallax, with the gyroscope's rotation removed, that makes a keyframe.
const KEYFRAME_PARALLAX_RAD: f64 = 0.06;
/// So does the loss of this share of the last keyframe's tracks.
const KEYFRAME_LOSS: f64 = 0.25;
/// With fewer tracks than this, new ones are sought as often as possible.
const FEW_TRACKS: usize = 15;
/// The image is still while the median track stays this near its place in the last keyframe, or
/// within its own sigma.
const STILL_PX: f64 = 0.2;
/// At rest a frame is tracked this often, and once it has settled a keyframe is made this often.
const MAX_IDLE_S: f64 = 0.15;
const SETTLING_S: f64 = 0.6;
const RESTING_KEYFRAME_INTERVAL_S: f64 = 0.65;
/// Parallax is extrapolated over at most this many frames that did not come.
const MAX_PACE_CHANGE: f32 = 8.0;
const EPIPOLAR_THRESHOLD_PX: f64 = 3.0;
/// When more tracks than this fail the epipolar check, the majority may be a moving object, and
/// a running estimator is the better judge: it has the IMU.
const MAX_EPIPOLAR_LOSS: f64 = 0.15;

/// A frame's intrinsics and the nominal ones that its pixels are converted to.
#[derive(Clone, Copy, Debug)]
pub struct Refocus {
    pub actual: Intrinsics,
    pub nominal: Intrinsics,
}

impl Refocus {
    pub fn apply(&self, pixel: &Vec2) -> Vec2 {
        let Self { actual: from, nominal: to } = self;
        Vec2::new(
            (pixel.x - from.cx) * to.fx / from.fx + to.cx,
            (pixel.y - from.cy) * to.fy / from.fy + to.cy,
        )
    }
}

/// What the cameras saw at one instant.
pub struct Capture<'a> {
    pub stamp: Stamp,
    pub camera: usize,
    pub image: Luma<'a>,
    pub refocus: Option<Refocus>,
    pub other_image: Option<Luma<'a>>,
}

/// The last keyframe, and what has happened since.
struct Reference {
    stamp_ns: i64,
    keyframe_from_camera: Quat,
    turned_rad: f64,
    has_moved: bool,
}

pub struct FrontEnd {
    repeats: RepeatDetector,
    tracker: Tracker,
    epipolar: EpipolarCheck,
    stereo: Option<Stereo>,
    /// The last frame's stamp and camera.
    previous: (i64, usize),
    /// From the frame before that one.
    interval_ns: i64,
    reference: Option<Reference>,
    keyframe: Bearings,
    was_still: bool,
    /// The stamp of the last frame that was not still.
    moved_ns: i64,
    angles: Vec<f64>,
}

impl FrontEnd {
    pub fn new(
        kind: EstimatorKind,
        calibration: &CalibrationEstimate,
        max_features: usize,
    ) -> Self {
        let camera = &calibration.rig.camera;
        let mut tracker = Tracker::new(camera.width, camera.height, max_features);
        if kind == EstimatorKind::Structureless {
            tracker.enable_refinding();
        }
        Self {
            repeats: RepeatDetector::new(),
            tracker,
            epipolar: EpipolarCheck::new(max_features),
            stereo: calibration.second.map(|_| Stereo::new(camera, max_features)),
            previous: (0, 0),
            interval_ns: 0,
            reference: None,
            keyframe: Bearings::with_capacity(max_features),
            was_still: false,
            moved_ns: 0,
            angles: Vec::with_capacity(max_features),
        }
    }

    /// `mask` is zero where nothing may be tracked, and of any size.
    pub fn set_mask(&mut self, mask: Luma) {
        let Luma { width, height, .. } = self.tracker.image();
        self.tracker.restrict_to(UsableArea::new(mask, width, height));
    }

    /// Forgets every track: the next frame has nothing to do with the last.
    pub fn clear(&mut self) {
        self.repeats.clear();
        self.tracker.clear();
        self.reference = None;
    }

    /// Ends the tracks with these ids, which are sorted.
    pub fn discard(&mut self, ids: &[FeatureId]) {
        if !ids.is_empty() {
            self.tracker.retain(|feature| ids.binary_search(&feature.id).is_err());
        }
    }

    /// Copies out the last frame and its tracks.
    pub fn copy_keyframe(&self, image: &mut KeyframeImage) {
        image.take(&self.tracker);
    }

    pub fn process(
        &mut self,
        capture: Capture,
        imu: &ImuHistory,
        feedback: &Feedback,
        out: &mut Tracks,
    ) {
        let Capture { stamp, refocus, .. } = capture;
        (out.stamp, out.camera) = (stamp, capture.camera);
        out.matches.clear();
        out.is_idle = self.can_idle(&capture, imu, feedback);
        if out.is_idle {
            self.copy_features(refocus, out);
            (out.is_repeat, out.is_keyframe, out.is_still) = (false, false, true);
            out.brightness = self.tracker.brightness();
            return;
        }
        out.is_repeat = self.repeats.is_repeat(capture.image) && self.reference.is_some();
        if out.is_repeat {
            out.features.clear();
            (out.is_keyframe, out.is_still, out.brightness) =
                (false, self.was_still, self.tracker.brightness());
            return;
        }
        let interval_ns = stamp.ns - self.previous.0;
        let pace = interval_ns as f32
            / std::mem::replace(&mut self.interval_ns, interval_ns).max(1) as f32;
        self.tracker.change_pace(pace.min(MAX_PACE_CHANGE));
        let [rig, other] =
            [capture.camera, capture.camera ^ 1].map(|camera| &feedback.rigs[camera]);
        // When one camera takes over from the other, the tracks follow as into any next frame.
        let (camera, before) = (&rig.camera, &feedback.rigs[self.previous.1].camera);
        let previous_from_current = self.turn_since_previous(&capture, imu, feedback);
        let after_from_before = so3::matrix(&previous_from_current.inverse());
        self.tracker.follow(capture.image, &Turn { before, after: camera, after_from_before });

        out.brightness = self.tracker.brightness();
        self.copy_features(refocus, out);
        self.keyframe.pair_with(&out.features, camera);
        self.measure_motion(previous_from_current, camera, out);
        if !self.was_still {
            self.moved_ns = stamp.ns;
        }
        out.is_keyframe = self.wants_keyframe(stamp.ns, feedback);
        if out.is_keyframe {
            self.keyframe.pair_with(out.corners(), camera);
            self.check_epipolar(feedback);
            self.tracker.replenish();
            self.copy_features(refocus, out);
            self.keyframe.set(&out.features, camera);
            if let Some((stereo, image)) = self.stereo.as_mut().zip(capture.other_image) {
                stereo.match_tracks(&self.tracker, image, [rig, other], &mut out.matches);
            }
            let keyframe_from_camera = Quat::identity();
            self.reference = Some(Reference {
                stamp_ns: stamp.ns,
                keyframe_from_camera,
                turned_rad: 0.0,
                has_moved: false,
            });
        }
    }

    /// At rest, most frames need not be looked at, as long as the gyroscope feels nothing.
    fn can_idle(&self, now: &Capture, imu: &ImuHistory, feedback: &Feedback) -> bool {
        let (rig, (previous_ns, previous_camera)) = (&feedback.rigs[now.camera], self.previous);
        let turn = || {
            imu.rotation(
                rig.imu_time_ns(previous_ns),
                rig.imu_time_ns(now.stamp.ns),
                &feedback.gyroscope_bias,
            )
        };
        self.was_still
            && self.reference.is_some()
            && feedback.guessed_rate.is_none()
            && previous_camera == now.camera
            && seconds(now.stamp.ns - previous_ns) < MAX_IDLE_S
            && turn().angle() * rig.camera.focal() < STILL_PX
    }

    fn turn_since_previous(
        &mut self,
        now: &Capture,
        imu: &ImuHistory,
        feedback: &Feedback,
    ) -> Quat {
        let (previous_ns, previous_camera) =
            std::mem::replace(&mut self.previous, (now.stamp.ns, now.camera));
        let [before, rig] = [previous_camera, now.camera].map(|camera| &feedback.rigs[camera]);
        let (from_ns, to_ns) = (before.imu_time_ns(previous_ns), rig.imu_time_ns(now.stamp.ns));
        let turn = match (&self.reference, feedback.guessed_rate) {
            (None, _) => Quat::identity(),
            (_, Some(rate)) => so3::exp(&(rate * seconds(to_ns - from_ns))),
            (_, None) => imu.rotation(from_ns, to_ns, &feedback.gyroscope_bias),
        };
        before.imu_from_camera.rotation.inverse() * turn * rig.imu_from_camera.rotation
    }

    fn copy_features(&self, refocus: Option<Refocus>, out: &mut Tracks) {
        out.features.clear();
        out.features.extend_from_slice(self.tracker.features());
        if let Some(refocus) = refocus {
            out.features
                .iter_mut()
                .for_each(|feature| feature.pixel = refocus.apply(&feature.pixel));
        }
    }

    /// The median angle between tracks' bearings in the keyframe and now, less `turn`.
    fn median_angle(&mut self, turn: &Quat) -> Option<f64> {
        let turn = turn.to_rotation_matrix();
        self.angles.clear();
        self.angles
            .extend(self.keyframe.pairs().iter().map(|(then, now)| (then - turn * now).norm()));
        if self.angles.len() < FEW_TRACKS / 2 { None } else { median(&mut self.angles) }
    }

    fn measure_motion(&mut self, previous_from_current: Quat, camera: &Camera, out: &mut Tracks) {
        let flow_rad = self.median_angle(&Quat::identity());
        self.angles.clear();
        self.angles.extend(out.features.iter().map(|feature| feature.sigma_px));
        let still_px = STILL_PX.max(median(&mut self.angles).unwrap_or_default());
        let Some(reference) = &mut self.reference else {
            (self.was_still, out.is_still, out.gyroscope_rate, out.image_rate) =
                (false, false, 0.0, None);
            return;
        };
        let elapsed_s = seconds(out.stamp.ns - reference.stamp_ns);
        reference.keyframe_from_camera *= previous_from_current;
        reference.turned_rad += previous_from_current.angle();
        reference.has_moved |= flow_rad.is_none_or(|flow| flow * camera.focal() > still_px);
        self.was_still =
            !reference.has_moved && (self.was_still || elapsed_s >= MAX_KEYFRAME_INTERVAL_S);
        out.is_still = self.was_still;
        out.gyroscope_rate = reference.turned_rad / elapsed_s;
        out.image_rate = flow_rad.map(|flow| flow / elapsed_s);
    }

    fn wants_keyframe(&mut self, stamp_ns: i64, feedback: &Feedback) -> bool {
        let Some(Reference { stamp_ns: since_ns, keyframe_from_camera, has_moved, .. }) =
            self.reference
        else {
            return true;
        };
        let (elapsed_s, kept) = (seconds(stamp_ns - since_ns), self.keyframe.pairs().len());
        let is_resting = !feedback.starting && seconds(stamp_ns - self.moved_ns) > SETTLING_S;
        elapsed_s >= MIN_KEYFRAME_INTERVAL_S
            && (elapsed_s
                >= if is_resting { RESTING_KEYFRAME_INTERVAL_S } else { MAX_KEYFRAME_INTERVAL_S }
                || (feedback.starting && has_moved)
                || kept < FEW_TRACKS
                || (kept as f64) < (1.0 - KEYFRAME_LOSS) * self.keyframe.len() as f64
                || self
                    .median_angle(&keyframe_from_camera)
                    .is_some_and(|angle| angle > KEYFRAME_PARALLAX_RAD))
    }

    fn check_epipolar(&mut self, feedback: &Feedback) {
        let Some(reference) = &self.reference else { return };
        let threshold_rad = EPIPOLAR_THRESHOLD_PX / feedback.rigs[0].camera.focal();
        let inliers = self.epipolar.inliers(
            self.keyframe.pairs(),
            &reference.keyframe_from_camera,
            threshold_rad,
        );
        let failed = inliers.iter().filter(|&&inlier| !inlier).count();
        if failed > 0
            && (feedback.starting || failed as f64 <= MAX_EPIPOLAR_LOSS * inliers.len() as f64)
        {
            let ids = self.keyframe.paired_ids();
            self.tracker.retain(|feature| {
                ids.binary_search(&feature.id).map_or(true, |pair| inliers[pair])
            });
        }
    }
}
