//! The pipeline's stages. Replay runs them in turn; live mode gives each a thread.

use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use super::frame_gate::Break;
use super::mapping::{self, MapPort, MapStatus, SharedMap};
use super::sight::Sight;
use super::{Config, Error};
use crate::inertial::ImuHistory;
use crate::odometry::{
    Estimate, Estimator, FrontEnd, Guidance, KeyframeImage, Knowledge, Refocus, Stamp, Tracks,
};
use crate::vision::{FeatureId, Luma, Resizer};

/// Degrees are 57 times radians. The unit is wrong when the gyroscope outruns the image by this
/// factor, at above this rate, on this many keyframes in a row.
const UNIT_RATIO: f64 = 15.0;
const UNIT_MIN_RATE: f64 = 1.0;
const UNIT_KEYFRAMES: usize = 6;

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
    resizer: Resizer,
    front_end: FrontEnd,
}

impl TrackingStage {
    pub fn new(config: &Config, knowledge: &Knowledge) -> Self {
        let (frames, camera) = (&config.calibration.camera, &knowledge.rig.camera);
        Self {
            resizer: Resizer::new(
                frames.width as usize,
                frames.height as usize,
                camera.width,
                camera.height,
            ),
            front_end: FrontEnd::new(camera, config.max_features),
        }
    }

    pub fn run(
        &mut self,
        image: Luma,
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
        self.front_end.process(
            self.resizer.fit(image),
            capture.stamp,
            capture.refocus,
            imu,
            &guidance,
            &mut out.tracks,
        );
        if let Some(image) = out.image.as_mut().filter(|_| out.tracks.is_keyframe) {
            self.front_end.photograph(image);
        }
        (out.capture, out.time) = (capture, started.elapsed());
    }
}

pub struct EstimationStage {
    estimator: Estimator,
    map: Option<MapPort>,
    outrun_keyframes: usize,
}

impl EstimationStage {
    pub fn new(config: &Config, knowledge: &Knowledge, map: Option<MapPort>) -> Self {
        let estimator = Estimator::new(
            config.window,
            config.max_features,
            *knowledge,
            config.calibration.imu.in_motion(),
        );
        Self { estimator, map, outrun_keyframes: 0 }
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
        let mut estimate = self.estimator.process(&tracked.tracks, imu);
        if let Some(map) = &mut self.map {
            map.report(&self.estimator, &estimate, tracked);
            map.qualify(&mut estimate, &exchange.map_status());
        }
        let Tracked { tracks, time, .. } = &*tracked;
        {
            let mut feedback = lock(&exchange.feedback);
            feedback.guidance = self.estimator.guidance();
            if tracks.is_keyframe {
                feedback.rejected.clear();
                feedback.rejected.extend_from_slice(self.estimator.rejected());
            }
        }

        let fault = self.check_gyroscope_unit(tracks);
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

    /// Slow turns in degrees look like fast ones in radians; only the image tells them apart.
    fn check_gyroscope_unit(&mut self, tracks: &Tracks) -> Option<Error> {
        let image_rate = tracks
            .image_rate
            .filter(|_| tracks.is_keyframe && self.estimator.guidance().starting)?;
        let outruns =
            tracks.gyroscope_rate > UNIT_MIN_RATE.max(UNIT_RATIO * image_rate) && !tracks.is_still;
        self.outrun_keyframes = if outruns { self.outrun_keyframes + 1 } else { 0 };
        (self.outrun_keyframes >= UNIT_KEYFRAMES)
            .then_some(Error::GyroscopeUnit { rate: tracks.gyroscope_rate })
    }
}
