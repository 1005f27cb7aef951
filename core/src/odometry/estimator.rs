//! From tracks and the IMU to a pose: starting, running, losing track and starting again.

use nalgebra::Matrix6;

use super::follower::Follower;
use super::health::{Health, Lost};
use super::solver::{EstimatorKind, Solver};
use super::startup::{Attitude, Startup};
use super::window::{Window, WindowSize};
use super::{Epoch, Guidance, KeyframeReport, Knowledge, MapAdvice, TrackingState, Tracks};
use crate::geometry::{Rigid, Vec3, rigid, so3};
use crate::inertial::{ImuHistory, ImuNoise, NavState, nanoseconds};
use crate::vision::FeatureId;

/// States are at least this far apart, whatever happens to the time offset.
const MIN_STEP_NS: i64 = 100_000;
/// How long the IMU alone can link a new start to the last known position.
const MAX_BRIDGE_NS: i64 = 3_000_000_000;
/// At rest the reported pose is frozen until the estimate is this far from it: m, rad.
const REST_TOLERANCE: (f64, f64) = (0.01, 0.004);

/// The result of one frame.
#[derive(Clone, Copy, Debug)]
pub struct Estimate {
    /// At the middle of the exposure. With no position, only time, rotation and biases hold.
    pub state: NavState,
    pub has_position: bool,
    /// The position is not expected to change until the next frame.
    pub is_held: bool,
    pub status: TrackingState,
    pub scale_sigma: Option<f64>,
    pub epoch: Epoch,
    /// Of the rotation about the world's axes, then the position.
    pub covariance: Option<Matrix6<f64>>,
}

/// The last position that was trusted, which the next start is attached to.
#[derive(Clone, Copy, Default)]
struct Whereabouts {
    position: Vec3,
    time_ns: Option<i64>,
}

struct Running {
    follower: Follower,
    health: Health,
    /// What this run started from.
    prior_knowledge: Knowledge,
    frozen: Option<NavState>,
}

pub struct Estimator {
    given: Knowledge,
    knowledge: Knowledge,
    imu_noise: ImuNoise,
    startup: Startup,
    window: Window,
    solver: Solver,
    running: Option<Running>,
    attitude: Option<Attitude>,
    whereabouts: Whereabouts,
    /// This world frame has had a running estimate, which a new start will not quite agree with.
    has_run: bool,
    losses: u64,
    epoch: Epoch,
}

impl Estimator {
    pub fn new(
        kind: EstimatorKind,
        size: WindowSize,
        max_features: usize,
        given: Knowledge,
        imu_noise: ImuNoise,
    ) -> Self {
        let window = Window::new(size, max_features, given.rig, imu_noise);
        Self {
            given,
            knowledge: given,
            imu_noise,
            startup: Startup::new(size.keyframes, max_features, imu_noise),
            solver: Solver::new(kind, &window, &given),
            window,
            running: None,
            attitude: None,
            whereabouts: Whereabouts::default(),
            has_run: false,
            losses: 0,
            epoch: Epoch::default(),
        }
    }

    pub fn process(&mut self, tracks: &Tracks, imu: &ImuHistory) -> Estimate {
        if let Some(mut running) = self.running.take() {
            match self.track(&mut running, tracks, imu) {
                Ok(()) => return self.report(running, tracks, imu),
                Err(Lost) => self.lose(),
            }
        }
        self.start(tracks, imu)
    }

    fn track(
        &mut self,
        running: &mut Running,
        tracks: &Tracks,
        imu: &ImuHistory,
    ) -> Result<(), Lost> {
        let Running { follower, health, prior_knowledge: prior, .. } = running;
        let time_ns = self
            .window
            .rig()
            .imu_time_ns(tracks.stamp.ns)
            .max(follower.state.time_ns + MIN_STEP_NS);
        follower.predict(time_ns, tracks.stamp.sigma_s, imu, &self.imu_noise);
        health.note_frame(time_ns, follower.correct(tracks, &self.window, imu))?;
        if tracks.is_keyframe {
            let Self { window, solver, .. } = self;
            let (fit, sigmas) =
                solver.add_keyframe(window, tracks, follower, prior, imu).map_err(|_| Lost)?;
            health.note_keyframe(window, fit, &sigmas, tracks, imu)?;
            *follower = Follower::from_newest(window, &sigmas);
            if health.state(time_ns, tracks) == TrackingState::Tracking {
                self.knowledge = solver.knowledge(prior, window, &sigmas);
            }
        }
        Ok(())
    }

    fn report(&mut self, mut running: Running, tracks: &Tracks, imu: &ImuHistory) -> Estimate {
        let Follower { state, lag_s, .. } = running.follower;
        let mut state = state.propagated(imu, state.time_ns + nanoseconds(lag_s.clamp(-0.1, 0.1)));
        let near = |frozen: &NavState| {
            (frozen.position - state.position).norm() < REST_TOLERANCE.0
                && frozen.rotation.angle_to(&state.rotation) < REST_TOLERANCE.1
        };
        running.frozen = tracks.is_still.then(|| running.frozen.filter(near).unwrap_or(state));
        if let Some(frozen) = running.frozen {
            state = NavState {
                rotation: frozen.rotation,
                position: frozen.position,
                velocity: Vec3::zeros(),
                ..state
            };
        }
        let (status, scale_sigma) =
            (running.health.state(state.time_ns, tracks), Some(running.health.scale_sigma));
        self.attitude = Some(Attitude::known(state.time_ns, state.rotation));
        if status == TrackingState::Tracking {
            self.whereabouts =
                Whereabouts { position: state.position, time_ns: Some(state.time_ns) };
        }
        let covariance = Some(running.follower.pose_covariance());
        self.running = Some(running);
        Estimate {
            state,
            has_position: true,
            is_held: tracks.is_still,
            status,
            scale_sigma,
            epoch: self.epoch,
            covariance,
        }
    }

    fn start(&mut self, tracks: &Tracks, imu: &ImuHistory) -> Estimate {
        let time_ns = self.knowledge.rig.imu_time_ns(tracks.stamp.ns);
        let is_held = self.startup.observe(tracks, imu, &mut self.knowledge);
        let attitude = self.attitude.get_or_insert_with(|| Attitude::from_gravity(time_ns, imu));
        attitude.advance(time_ns, imu, &self.knowledge.bias.gyroscope);
        let (mut attitude, position) = (*attitude, self.whereabouts.position);
        if is_held {
            self.whereabouts.time_ns = Some(time_ns);
        }
        let (rotation, bias) = (attitude.world_from_imu, self.knowledge.bias);
        let state = NavState { time_ns, rotation, position, velocity: Vec3::zeros(), bias };
        let (window, knowledge) = (&mut self.window, &self.knowledge);
        if Startup::try_stereo_start(window, state, tracks, imu, knowledge)
            || (tracks.is_keyframe
                && !is_held
                && !imu.is_guess()
                && self.startup.try_start(window, imu, knowledge))
        {
            attitude.advance(window.newest().state.time_ns, imu, &bias.gyroscope);
            let running = self.begin_running(&attitude, imu);
            return self.report(running, tracks, imu);
        }
        let status = TrackingState::Limited(self.startup.reason(tracks));
        // After a loss the last position is only a guess, however still the device is now.
        Estimate {
            state,
            has_position: is_held && !self.has_run,
            is_held: true,
            status,
            scale_sigma: None,
            epoch: self.epoch,
            covariance: None,
        }
    }

    /// Turns and shifts a fresh window so that it carries on from the poses reported before.
    fn begin_running(&mut self, attitude: &Attitude, imu: &ImuHistory) -> Running {
        let first = self.window.keyframes()[0].state;
        let bridged = |&time_ns: &i64| {
            first.time_ns - time_ns < MAX_BRIDGE_NS && imu.covers(time_ns, time_ns)
        };
        let anchor = first
            .propagated(imu, self.whereabouts.time_ns.filter(bridged).unwrap_or(first.time_ns));
        let heading = so3::yaw_part(
            &(attitude.world_from_imu * self.window.newest().state.rotation.inverse()),
        );
        let sigmas = self.window.sigmas();
        let scale_sigma = sigmas.scale(f64::EPSILON).unwrap_or_default();
        let prior_knowledge = self.knowledge;
        self.knowledge = prior_knowledge.refined_by(&self.window, &sigmas);
        let placement = rigid(heading, self.whereabouts.position - heading * anchor.position);
        let mut follower = Follower::from_newest(&self.window, &sigmas);
        follower.move_world(&placement);
        self.window.move_world(&placement);

        self.solver.restart();
        self.has_run = true;
        self.epoch.run += 1;
        let health = Health::new(follower.state.time_ns, scale_sigma);
        Running { follower, health, prior_knowledge, frozen: None }
    }

    /// What the run learnt may be what broke it, so it is kept only as a guess.
    fn lose(&mut self) {
        self.losses += 1;
        // The IMU may be what failed, so it does not get to say where the device went.
        self.whereabouts.time_ns = None;
        self.knowledge.rig_sigmas = self.given.rig_sigmas;
        (self.knowledge.response, self.knowledge.response_sigmas) =
            (self.given.response, self.given.response_sigmas);
        self.knowledge.bias_sigmas = self.given.bias_sigmas;
        self.knowledge.bias.accelerometer = Vec3::zeros();
        self.startup.reset();
    }

    /// Describes the window to the map, just after the keyframe that gave `estimate`.
    pub fn describe(&self, estimate: &Estimate, report: &mut KeyframeReport) {
        report.describe(&self.window, estimate);
    }

    /// Moves the window if the map says so, and ties its tracks to the map's keyframes.
    pub fn heed(&mut self, advice: &MapAdvice) {
        if advice.run != self.epoch.run {
            return;
        }
        if let Some(new_from_old) = &advice.correction {
            self.move_world(new_from_old);
        }
        if self.running.is_some() {
            for &(track, sightline) in &advice.sightlines {
                self.window.add_sightline(track, sightline);
            }
        }
    }

    fn move_world(&mut self, new_from_old: &Rigid) {
        self.epoch.corrections += 1;
        let position = &mut self.whereabouts.position;
        *position = new_from_old.transform_point(&(*position).into()).coords;
        if let Some(attitude) = &mut self.attitude {
            attitude.world_from_imu = new_from_old.rotation * attitude.world_from_imu;
        }
        if let Some(running) = &mut self.running {
            self.solver.move_world(&mut self.window, new_from_old);
            running.follower.move_world(new_from_old);
            running.frozen = None;
        }
    }

    /// The sensors were off for a while. Tracking starts again from the last known place.
    pub fn interrupt(&mut self) {
        self.losses += u64::from(self.running.take().is_some());
        self.whereabouts.time_ns = None;
        self.startup.reset();
    }

    /// Starts a new world frame. The calibration is kept.
    pub fn reset(&mut self) {
        self.interrupt();
        (self.attitude, self.whereabouts, self.has_run) = (None, Whereabouts::default(), false);
    }

    /// Replaces the calibration that the estimator was built with, before its first frame.
    pub fn adopt(&mut self, given: Knowledge) {
        (self.given, self.knowledge) = (given, given);
    }

    /// A sign that has given a pose before is not the fault now.
    pub fn suspects_inverted_accelerometer(&self) -> bool {
        self.epoch.run == 0 && self.startup.suspects_inverted_accelerometer()
    }

    pub fn is_running(&self) -> bool {
        self.running.is_some()
    }

    /// Times that a running estimate was given up.
    pub fn losses(&self) -> u64 {
        self.losses
    }

    pub fn knowledge(&self) -> &Knowledge {
        &self.knowledge
    }

    pub fn guidance(&self) -> Guidance {
        self.knowledge.guidance(self.running.is_none())
    }

    /// Where a track's point is, and the standard deviation of its distance as a share of it.
    pub fn locate(&self, id: FeatureId) -> Option<(Vec3, f64)> {
        let landmark = self.running.as_ref().and(self.window.landmark(id))?;
        Some((
            landmark.point.position(),
            landmark.variance.sqrt() / landmark.point.inverse_distance,
        ))
    }

    /// The tracks that the last keyframe found wrong, sorted.
    pub fn rejected(&self) -> &[FeatureId] {
        if self.running.is_some() { self.window.rejected() } else { &[] }
    }
}
