//! The second stage: feature tracks and the IMU in, a pose out.

use std::sync::atomic::Ordering;
use std::time::Instant;

use super::exchange::{Exchange, FeedbackSlot};
use super::map_port::MapPort;
use super::messages::{FrameMetadata, TrackedFrame};
use crate::geometry::Vec3;
use crate::inertial::ImuHistory;
use crate::odometry::{
    ConstantVelocityModel, Diagnostics, Estimate, Estimator, Feedback, TrackingState, Tracks,
};
use crate::session::gates::Discontinuity;
use crate::session::sync::lock;
use crate::session::types::Error;

/// Degrees are 57 times radians. The unit is wrong when the gyroscope outruns the image by this
/// factor, at above this rate, on this many keyframes in a row.
const UNIT_RATIO: f64 = 15.0;
const UNIT_MIN_RATE: f64 = 1.0;
const UNIT_KEYFRAMES: usize = 6;
/// Before a start, orientation rests on the IMU alone, and is given up after this long without it.
const MAX_SILENCE_NS: i64 = 500_000_000;

pub struct EstimationStage {
    estimator: Estimator,
    map: Option<MapPort>,
    constant_velocity: ConstantVelocityModel,
    has_imu: bool,
    outrun_keyframes: usize,
    /// Those of the estimators that panics have ended.
    earlier_losses: u64,
    has_panicked: bool,
    logged: Diagnostics,
}

impl EstimationStage {
    pub fn new(exchange: &Exchange, map: Option<MapPort>) -> Self {
        let config = &exchange.config;
        let estimator = Estimator::new(
            config.estimator,
            config.window,
            config.max_features,
            exchange.calibration(),
            config.calibration.imu.in_motion(),
        );
        Self {
            estimator,
            map,
            constant_velocity: ConstantVelocityModel::new(),
            has_imu: config.sensors.has_imu(),
            outrun_keyframes: 0,
            earlier_losses: lock(&exchange.output).counts.resets,
            has_panicked: false,
            logged: Diagnostics::default(),
        }
    }

    /// After a panic it skips frames until a reset, and is then rebuilt.
    pub fn run(&mut self, frame: &mut TrackedFrame, imu: &ImuHistory, exchange: &Exchange) {
        let is_wanted = |it: &FrameMetadata| !self.has_panicked || it.after == Discontinuity::Reset;
        let Some(metadata) = frame.metadata.filter(is_wanted) else {
            lock(&exchange.output).counts.dropped_frames += 1;
            return;
        };
        let job = || {
            if self.has_panicked {
                let rebuilt = Self::new(exchange, None);
                *self = Self { map: self.map.take(), ..rebuilt };
            }
            self.process(frame, &metadata, imu, exchange);
        };
        self.has_panicked = exchange.supervisor.run("estimation", job).is_err();
        lock(&exchange.output).counts.dropped_frames += u64::from(self.has_panicked);
    }

    fn process(
        &mut self,
        frame: &mut TrackedFrame,
        metadata: &FrameMetadata,
        imu: &ImuHistory,
        exchange: &Exchange,
    ) {
        let started = Instant::now();
        if let Some(map) = &mut self.map {
            map.apply_updates(&mut self.estimator, imu);
        }
        if let Some(calibration) = metadata.restart_from {
            self.estimator.adopt(calibration);
        }
        match metadata.after {
            Discontinuity::None => {}
            Discontinuity::Interruption => self.estimator.interrupt(),
            Discontinuity::Reset => self.estimator.reset(),
        }
        let (mut estimate, guessed_rate) = self.estimate(&mut frame.tracks, imu);
        if let Some(map) = &mut self.map {
            // Read first, so that the state does not depend on how soon the map answers.
            let status = exchange.map_status();
            if exchange.is_mapping.load(Ordering::Relaxed) {
                map.report_keyframe(&self.estimator, &estimate, frame, metadata.number, &status);
            }
            map.mark_relocalizing(&mut estimate, &status);
        }
        log::trace!("frame {} is {:?}", metadata.number, estimate.status);
        let tracks = &frame.tracks;
        self.feed_back(tracks, guessed_rate, &mut lock(&exchange.feedback));

        let inverted =
            self.estimator.suspects_inverted_accelerometer().then_some(Error::AccelerometerSign);
        let fault = self.check_gyroscope_unit(tracks).or(inverted);
        let diagnostics = self.estimator.diagnostics();
        diagnostics.log_changes(&std::mem::replace(&mut self.logged, diagnostics));
        let output = &mut *lock(&exchange.output);
        output.diagnostics = diagnostics;
        output.latest = Some((metadata.number, estimate));
        output.observation.fill(tracks, &estimate, metadata.refocus, &self.estimator);
        output.calibration = *self.estimator.calibration();
        output.sensor_fault = output.sensor_fault.take().or(fault);
        let counts = &mut output.counts;
        counts.frames += 1;
        counts.tracked_frames += u64::from(estimate.has_position);
        counts.keyframes += u64::from(tracks.is_keyframe);
        counts.resets = self.earlier_losses + self.estimator.losses();
        counts.front_end_time += frame.tracking_time;
        counts.estimation_time += started.elapsed();
    }

    fn feed_back(&self, tracks: &Tracks, guessed_rate: Option<Vec3>, feedback: &mut FeedbackSlot) {
        feedback.latest = Feedback { guessed_rate, ..self.estimator.feedback() };
        if tracks.is_keyframe {
            feedback.rejected.clear();
            feedback.rejected.extend_from_slice(self.estimator.rejected());
        }
    }

    /// Also gives the rate of turn that was guessed, if the IMU is silent.
    fn estimate(&mut self, tracks: &mut Tracks, imu: &ImuHistory) -> (Estimate, Option<Vec3>) {
        let (rig, was_running) = (self.estimator.calibration().rig, self.estimator.is_running());
        let time_ns = rig.imu_time_ns(tracks.stamp.ns);
        let guessing =
            !self.has_imu || (was_running && !self.constant_velocity.is_heard(imu, time_ns));
        if guessing {
            ConstantVelocityModel::blur(tracks, &rig);
        }
        let mut estimate = self
            .estimator
            .process(tracks, if guessing { self.constant_velocity.guess(&rig) } else { imu });
        self.constant_velocity.note(
            &estimate.state,
            tracks,
            was_running && self.estimator.is_running(),
        );
        let is_deaf = self.has_imu
            && imu.span_ns().is_none_or(|(_, last_ns)| time_ns - last_ns > MAX_SILENCE_NS);
        if is_deaf && !self.estimator.is_running() {
            (estimate.status, estimate.has_position) = (TrackingState::NotAvailable, false);
        }
        (estimate, guessing.then(|| self.constant_velocity.rate()))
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
