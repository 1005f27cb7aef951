//! The pipeline's stages. Replay runs them in turn; live mode gives each a thread.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::frame_gate::Break;
use super::mapping::{self, MapPort, MapStatus, SharedMap};
use super::sight::Sight;
use super::{Config, Error};
use crate::geometry::Vec3;
use crate::inertial::ImuHistory;
use crate::odometry::{
    Estimate, Estimator, Exposure, FrontEnd, Guidance, KeyframeImage, Knowledge, Refocus, Stamp,
    StandIn, TrackingState, Tracks,
};
use crate::vision::{FeatureId, Luma, Resizer};

/// Degrees are 57 times radians. The unit is wrong when the gyroscope outruns the image by this
/// factor, at above this rate, on this many keyframes in a row.
const UNIT_RATIO: f64 = 15.0;
const UNIT_MIN_RATE: f64 = 1.0;
const UNIT_KEYFRAMES: usize = 6;
/// Before a start, orientation rests on the IMU alone, and is given up after this long without it.
const MAX_SILENCE_NS: i64 = 500_000_000;

/// What is known of a frame besides its pixels.
#[derive(Clone, Copy, Debug, Default)]
pub struct Capture {
    /// Counts the frames that entered the pipeline, from 1.
    pub number: u64,
    pub stamp: Stamp,
    pub refocus: Option<Refocus>,
    /// With the first frame only: a better calibration than the session was built with.
    pub restart_from: Option<Knowledge>,
    pub after: Break,
}

/// The images of camera 0 and camera 1, of which there is at least one.
pub type Images<'a> = [Option<Luma<'a>>; 2];

/// What goes from tracking to estimation.
pub struct Tracked {
    pub capture: Capture,
    pub tracks: Tracks,
    /// Taken on keyframes, if there is a map.
    pub image: Option<KeyframeImage>,
    time: Duration,
}

impl Tracked {
    pub fn new(config: &Config, knowledge: &Knowledge) -> Self {
        Self {
            capture: Capture::default(),
            tracks: Tracks::with_capacity(config.max_features),
            image: mapping::blank_image(config, &knowledge.rig.camera),
            time: Duration::ZERO,
        }
    }
}

/// What estimation leaves for the session.
#[derive(Clone)]
pub struct Outcome {
    /// The newest finished frame's number and estimate.
    pub latest: Option<(u64, Estimate)>,
    pub sight: Sight,
    pub knowledge: Knowledge,
    pub fault: Option<Error>,
    pub frames: u64,
    pub tracked_frames: u64,
    pub keyframes: u64,
    pub losses: u64,
    pub front_end_time: Duration,
    pub estimation_time: Duration,
}

/// What estimation leaves for tracking.
struct Feedback {
    guidance: Guidance,
    rejected: Vec<FeatureId>,
}

/// All that the stages share. Each lock is held only to copy in or out.
pub struct Exchange {
    pub imu: Mutex<ImuHistory>,
    pub outcome: Mutex<Outcome>,
    pub map: Option<SharedMap>,
    feedback: Mutex<Feedback>,
}

/// Every value behind these locks is whole between statements, so poisoning tells nothing.
pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Exchange {
    pub fn new(config: &Config, knowledge: Knowledge) -> Self {
        let feedback = Feedback {
            guidance: knowledge.guidance(true),
            rejected: Vec::with_capacity(config.max_features),
        };
        let outcome = Outcome {
            latest: None,
            sight: Sight::new(config),
            knowledge,
            fault: None,
            frames: 0,
            tracked_frames: 0,
            keyframes: 0,
            losses: 0,
            front_end_time: Duration::ZERO,
            estimation_time: Duration::ZERO,
        };
        Self {
            imu: Mutex::new(ImuHistory::new()),
            outcome: Mutex::new(outcome),
            map: SharedMap::new(config),
            feedback: Mutex::new(feedback),
        }
    }

    pub fn map_status(&self) -> MapStatus {
        self.map.as_ref().map(SharedMap::status).unwrap_or_default()
    }
}

pub struct TrackingStage {
    /// By camera.
    resizers: Vec<Resizer>,
    front_end: FrontEnd,
}

impl TrackingStage {
    pub fn new(config: &Config, knowledge: &Knowledge) -> Self {
        let (frames, camera) = (&config.calibration.camera, &knowledge.rig.camera);
        Self {
            resizers: (0..config.sensors.cameras())
                .map(|_| {
                    Resizer::new(
                        frames.width as usize,
                        frames.height as usize,
                        camera.width,
                        camera.height,
                    )
                })
                .collect(),
            front_end: FrontEnd::new(config.estimator, knowledge, config.max_features),
        }
    }

    pub fn run(
        &mut self,
        images: Images,
        capture: Capture,
        imu: &ImuHistory,
        exchange: &Exchange,
        out: &mut Tracked,
    ) {
        let started = Instant::now();
        let guidance = {
            let mut feedback = lock(&exchange.feedback);
            self.front_end.discard(&feedback.rejected);
            feedback.rejected.clear();
            capture.restart_from.map_or(feedback.guidance, |knowledge| knowledge.guidance(true))
        };
        if capture.after != Break::None {
            self.front_end.clear();
        }
        let mut fitted = self
            .resizers
            .iter_mut()
            .zip(images)
            .enumerate()
            .filter_map(|(camera, (resizer, image))| Some((camera, resizer.fit(image?))));
        if let Some((camera, image)) = fitted.next() {
            let other_image = fitted.next().map(|(_, image)| image);
            let exposure = Exposure {
                stamp: capture.stamp,
                camera,
                image,
                refocus: capture.refocus,
                other_image,
            };
            self.front_end.process(exposure, imu, &guidance, &mut out.tracks);
        }
        if let Some(image) = out.image.as_mut().filter(|_| out.tracks.is_keyframe) {
            self.front_end.photograph(image);
        }
        (out.capture, out.time) = (capture, started.elapsed());
    }
}

pub struct EstimationStage {
    estimator: Estimator,
    map: Option<MapPort>,
    stand_in: StandIn,
    has_imu: bool,
    outrun_keyframes: usize,
}

impl EstimationStage {
    pub fn new(config: &Config, knowledge: &Knowledge, map: Option<MapPort>) -> Self {
        let estimator = Estimator::new(
            config.estimator,
            config.window,
            config.max_features,
            *knowledge,
            config.calibration.imu.in_motion(),
        );
        Self {
            estimator,
            map,
            stand_in: StandIn::new(),
            has_imu: config.sensors.has_imu(),
            outrun_keyframes: 0,
        }
    }

    pub fn run(&mut self, tracked: &mut Tracked, imu: &ImuHistory, exchange: &Exchange) {
        let (started, capture) = (Instant::now(), tracked.capture);
        if let Some(map) = &mut self.map {
            map.deliver(&mut self.estimator);
        }
        if let Some(knowledge) = capture.restart_from {
            self.estimator.adopt(knowledge);
        }
        match capture.after {
            Break::None => {}
            Break::Interruption => self.estimator.interrupt(),
            Break::Reset => self.estimator.reset(),
        }
        let (mut estimate, guessed_rate) = self.estimate(&mut tracked.tracks, imu);
        if let Some(map) = &mut self.map {
            map.report(&self.estimator, &estimate, tracked);
            map.qualify(&mut estimate, &exchange.map_status());
        }
        let Tracked { tracks, time, .. } = &*tracked;
        {
            let mut feedback = lock(&exchange.feedback);
            feedback.guidance = Guidance { guessed_rate, ..self.estimator.guidance() };
            if tracks.is_keyframe {
                feedback.rejected.clear();
                feedback.rejected.extend_from_slice(self.estimator.rejected());
            }
        }

        let inverted =
            self.estimator.suspects_inverted_accelerometer().then_some(Error::AccelerometerSign);
        let fault = self.check_gyroscope_unit(tracks).or(inverted);
        let mut outcome = lock(&exchange.outcome);
        outcome.latest = Some((capture.number, estimate));
        outcome.sight.take(tracks, capture.refocus, &self.estimator);
        outcome.knowledge = *self.estimator.knowledge();
        outcome.fault = outcome.fault.take().or(fault);
        outcome.frames += 1;
        outcome.tracked_frames += u64::from(estimate.has_position);
        outcome.keyframes += u64::from(tracks.is_keyframe);
        outcome.losses = self.estimator.losses();
        outcome.front_end_time += *time;
        outcome.estimation_time += started.elapsed();
    }

    /// Also gives the rate of turn that was guessed, if the IMU is silent.
    fn estimate(&mut self, tracks: &mut Tracks, imu: &ImuHistory) -> (Estimate, Option<Vec3>) {
        let (rig, was_running) = (self.estimator.knowledge().rig, self.estimator.is_running());
        let time_ns = rig.imu_time_ns(tracks.stamp.ns);
        let guessing = !self.has_imu || (was_running && !self.stand_in.is_heard(imu, time_ns));
        if guessing {
            StandIn::blur(tracks, &rig);
        }
        let mut estimate =
            self.estimator.process(tracks, if guessing { self.stand_in.guess(&rig) } else { imu });
        self.stand_in.note(&estimate.state, tracks, was_running && self.estimator.is_running());
        let is_deaf = self.has_imu
            && imu.span_ns().is_none_or(|(_, last_ns)| time_ns - last_ns > MAX_SILENCE_NS);
        if is_deaf && !self.estimator.is_running() {
            (estimate.status, estimate.has_position) = (TrackingState::NotAvailable, false);
        }
        (estimate, guessing.then(|| self.stand_in.rate()))
    }

    /// Slow turns in degrees look like fast ones in radians; only the image tells them apart.
    fn check_gyroscope_unit(&mut self, tracks: &Tracks) -> Option<Error> {
        let image_rate =
            tracks.image_rate.filter(|_| tracks.is_keyframe && !self.estimator.is_running())?;
        let outruns =
            tracks.gyroscope_rate > UNIT_MIN_RATE.max(UNIT_RATIO * image_rate) && !tracks.is_still;
        self.outrun_keyframes = if outruns { self.outrun_keyframes + 1 } else { 0 };
        (self.outrun_keyframes >= UNIT_KEYFRAMES)
            .then_some(Error::GyroscopeUnit { rate: tracks.gyroscope_rate })
    }
}
