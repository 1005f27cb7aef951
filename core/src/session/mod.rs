//! The public API.

mod anchoring;
mod calibration;
mod config;
mod engine;
mod error;
mod frame;
mod frame_gate;
mod image;
mod imu_response;
mod learnt;
mod live;
mod mapping;
mod mapping_api;
mod optics;
mod pose;
mod sensor_gate;
#[cfg(test)]
mod short_run;
mod sight;
mod snapshot;
mod stages;
mod statistics;
mod surveying;

use std::sync::Arc;

pub use calibration::{Calibration, CameraCalibration, Uncertainty};
pub use config::{Config, Mode, Sensors};
pub use error::Error;
pub use frame::Frame;
pub use image::CameraImage;
pub use imu_response::ImuResponse;
pub use pose::Pose;
pub use statistics::Statistics;

use self::calibration::MAX_READOUT_S;
use self::engine::Engine;
use self::frame_gate::{Break, FrameGate, Verdict};
use self::optics::Optics;
use self::sensor_gate::{SensorGate, check_stamp};
use self::snapshot::Snapshot;
use self::stages::{Capture, Outcome, lock};
use crate::geometry::Vec3;
use crate::inertial::{Sensor, nanoseconds, seconds};
use crate::mapping::Map;
use crate::odometry::{Estimate, Knowledge, TrackingState};
use crate::scene::{Camera, Surveyor};

/// A pose is predicted at most this far from the newest frame; further, it would be a guess.
const MAX_PREDICTION_NS: u64 = 500_000_000;
/// A frame cannot arrive before its last row is exposed, and it takes about this long after.
const DELIVERY_S: f64 = 0.01;

/// Tracks one device: push IMU samples and camera frames in, take poses out.
///
/// Stamps are nanoseconds on one clock, whose origin does not matter.
pub struct Session {
    config: Config,
    optics: Optics,
    sensors: SensorGate,
    frames: FrameGate,
    engine: Engine,
    /// Frames that entered the pipeline, and how many of them no longer describe the present.
    submitted: u64,
    outdated: u64,
    is_paused: bool,
    /// That of the device which saved the loaded map.
    map_lever_arm: Option<Vec3>,
    /// The counters of the gates; the pipeline keeps its own.
    counts: Statistics,
    snapshot: Snapshot,
}

impl Session {
    /// Builds a session and allocates all that tracking will need.
    pub fn new(config: Config) -> Result<Self, Error> {
        config.validate()?;
        let optics = Optics::new(&config.calibration.camera);
        Ok(Self {
            engine: Engine::new(&config, optics.knowledge(&config))?,
            snapshot: Snapshot::new(&config),
            config,
            optics,
            sensors: SensorGate::default(),
            frames: FrameGate::default(),
            submitted: 0,
            outdated: 0,
            is_paused: false,
            map_lever_arm: None,
            counts: Statistics::default(),
        })
    }

    /// Adds an angular rate in rad/s.
    pub fn push_gyroscope(&mut self, timestamp_ns: i64, rate: [f64; 3]) -> Result<(), Error> {
        self.push_sample(Sensor::Gyroscope, timestamp_ns, rate)
    }

    /// Adds a specific force in m/s²: +9.81 on the upward axis at rest.
    pub fn push_accelerometer(&mut self, timestamp_ns: i64, force: [f64; 3]) -> Result<(), Error> {
        self.push_sample(Sensor::Accelerometer, timestamp_ns, force)
    }

    fn push_sample(
        &mut self,
        sensor: Sensor,
        timestamp_ns: i64,
        value: [f64; 3],
    ) -> Result<(), Error> {
        if self.is_paused || !self.config.sensors.has_imu() {
            return Ok(());
        }
        let imu = &mut lock(&self.engine.exchange.imu);
        self.sensors.admit(sensor, timestamp_ns, value.into(), imu, &mut self.counts)
    }

    /// How long after its stamp a frame reaches an app. A replay pushes IMU samples that far first.
    pub fn imu_lead_ns(&self) -> i64 {
        let rig = lock(&self.engine.exchange.outcome).knowledge.rig;
        nanoseconds(rig.time_offset_s.max(0.0) + rig.readout_s.abs() / 2.0 + DELIVERY_S)
    }

    /// Tracks a frame and returns the newest result: this frame's in replay, an earlier one's live.
    ///
    /// A frame that is repeated or out of order is dropped and counted, and its result in replay
    /// is [`NotAvailable`](crate::TrackingState::NotAvailable).
    pub fn push_frame(&mut self, image: &CameraImage) -> Result<&Frame, Error> {
        self.push_frames([Some(image), None])
    }

    /// [`Self::push_frame`] for a stereo rig: both cameras' frames of one instant, or the one that
    /// there is. The first one's stamp and metadata hold for both.
    pub fn push_frames(&mut self, mut images: [Option<&CameraImage>; 2]) -> Result<&Frame, Error> {
        images[self.config.sensors.cameras()..].fill(None);
        let Some(image) = images[0].or(images[1]) else { return Ok(self.frame()) };
        let [first, second] = images.map(|image| {
            image.map(|image| image.luma_for(&self.config.calibration.camera)).transpose()
        });
        let luma = [first?, second?];
        check_stamp(image.timestamp_ns)?;
        self.snapshot.clear_changes();
        if self.is_paused {
            return Ok(self.frame());
        }
        let verdict = self.frames.admit(
            image,
            self.config.sensors.has_imu().then_some(&lock(&self.engine.exchange.imu)),
        )?;
        let Verdict::Track(stamp) = verdict else {
            self.counts.dropped_frames += 1;
            if matches!(verdict, Verdict::NoImu) || self.config.mode == Mode::Replay {
                self.outdate(image.timestamp_ns);
            }
            return Ok(self.frame());
        };

        let response = lock(&self.engine.exchange.outcome).knowledge.response;
        lock(&self.engine.exchange.imu).response = response;
        let restart_from = self.adopt_first_metadata(image);
        let refocus = self.optics.refocus(images[0].and_then(|image| image.intrinsics));
        if self.engine.submit(
            luma,
            Capture {
                number: self.submitted + 1,
                stamp,
                refocus,
                restart_from,
                after: self.frames.pending,
            },
        ) {
            (self.submitted, self.frames.pending) = (self.submitted + 1, Break::None);
        } else {
            self.counts.dropped_frames += 1;
        }
        let fault = lock(&self.engine.exchange.outcome).fault.take();
        fault.map_or_else(|| Ok(self.refresh()), Err)
    }

    /// Some platforms tell the intrinsics or the readout time only with the frames, and none the
    /// lever arm. For that a map's is a better guess than none, though no more certain.
    fn adopt_first_metadata(&mut self, image: &CameraImage) -> Option<Knowledge> {
        if self.submitted > 0 {
            return None;
        }
        let (camera, optics) = (&mut self.config.calibration.camera, &self.optics);
        let intrinsics = image.intrinsics.filter(|_| {
            !optics.is_credible(camera.intrinsics) && optics.is_credible(image.intrinsics)
        });
        let readout_s = image
            .readout_ns
            .map(seconds)
            .filter(|told_s| camera.readout_s == 0.0 && told_s.abs() <= MAX_READOUT_S);
        camera.intrinsics = intrinsics.or(camera.intrinsics);
        camera.readout_s = readout_s.unwrap_or(camera.readout_s);
        let is_unknown = camera.imu_from_camera.translation == [0.0; 3];
        let mut knowledge = optics.knowledge(&self.config);
        let is_free = knowledge.second.is_none() && knowledge.rig_sigmas[5] > 0.0;
        let lever_arm = self.map_lever_arm.filter(|_| is_unknown && is_free);
        knowledge.rig.imu_from_camera.translation.vector += lever_arm.unwrap_or_default();
        (intrinsics.is_some() || readout_s.is_some() || lever_arm.is_some()).then_some(knowledge)
    }

    /// The newest result, with what has changed since the last call. Call it once for each frame
    /// that is drawn.
    pub fn update(&mut self) -> &Frame {
        self.refresh();
        self.snapshot.tell_changes();
        self.frame()
    }

    /// The result that [`Self::update`] or [`Self::push_frame`] last returned.
    pub fn frame(&self) -> &Frame {
        &self.snapshot.frame
    }

    fn refresh(&mut self) -> &Frame {
        let outcome = lock(&self.engine.exchange.outcome);
        match self.estimate(&outcome) {
            Some(Estimate { status: TrackingState::NotAvailable, state, .. }) => {
                self.snapshot.show_nothing(state.time_ns)
            }
            Some(estimate) => {
                let survey = self.engine.exchange.map.as_ref().map(|map| map.scene.survey());
                self.snapshot.show(&estimate, &outcome.sight, survey);
            }
            None => {}
        }
        self.frame()
    }

    /// The IMU's pose carried from the newest frame to `timestamp_ns`, such as the next display
    /// time, by the samples since. `None` with no position, or more than half a second away.
    pub fn predict(&self, timestamp_ns: i64) -> Option<Pose> {
        let estimate = self.predicted(timestamp_ns).filter(|estimate| estimate.has_position)?;
        Some(Pose::from_rigid(&estimate.state.world_from_imu()))
    }

    /// The camera carried to `timestamp_ns` as [`Self::predict`] carries the IMU, with or without
    /// a position. What is drawn over a camera image needs that image's own [`Frame::camera`].
    pub fn predict_camera(&self, timestamp_ns: i64) -> Option<Camera> {
        let estimate = self.predicted(timestamp_ns)?;
        Some(lock(&self.engine.exchange.outcome).sight.camera(&estimate))
    }

    fn predicted(&self, timestamp_ns: i64) -> Option<Estimate> {
        let estimate = self.estimate(&lock(&self.engine.exchange.outcome))?;
        if timestamp_ns.abs_diff(estimate.state.time_ns) > MAX_PREDICTION_NS {
            return None;
        }
        let mut state = estimate.state.propagated(&lock(&self.engine.exchange.imu), timestamp_ns);
        if estimate.is_held {
            state.position = estimate.state.position;
        }
        Some(Estimate { state, ..estimate })
    }

    fn estimate(&self, outcome: &Outcome) -> Option<Estimate> {
        let (number, estimate) = outcome.latest?;
        (number > self.outdated).then_some(estimate)
    }

    fn outdate(&mut self, timestamp_ns: i64) {
        self.outdated = self.submitted;
        self.snapshot.show_nothing(timestamp_ns);
    }

    /// Stops tracking, as when the app leaves the screen. Samples and frames are ignored.
    pub fn pause(&mut self) {
        self.is_paused = true;
        self.frames.sever(Break::Interruption);
        lock(&self.engine.exchange.imu).clear();
        self.outdate(self.frame().timestamp_ns);
    }

    /// Goes on after [`Self::pause`]. The device may have moved, so tracking starts again.
    pub fn resume(&mut self) {
        self.is_paused = false;
    }

    /// Forgets the world, with its planes and anchors, and starts a new one where the device is.
    /// The calibration is kept.
    pub fn reset(&mut self) {
        self.frames.sever(Break::Reset);
        if let Some(shared) = &self.engine.exchange.map {
            shared.replace(
                Map::default(),
                Surveyor::new(self.config.planes_to_find()),
                self.submitted,
            );
        }
        self.snapshot.start_over(Arc::default());
        self.outdate(self.frame().timestamp_ns);
    }

    /// Counters and timings.
    pub fn statistics(&self) -> Statistics {
        let map = self.engine.exchange.map_status();
        let outcome = lock(&self.engine.exchange.outcome);
        Statistics {
            loops: map.tally.loops,
            relocalizations: map.tally.joins,
            map_bytes: map.bytes,
            mapping_time: map.time,
            frames: outcome.frames,
            tracked_frames: outcome.tracked_frames,
            keyframes: outcome.keyframes,
            resets: outcome.losses,
            front_end_time: outcome.front_end_time,
            estimation_time: outcome.estimation_time,
            ..self.counts
        }
    }
}
