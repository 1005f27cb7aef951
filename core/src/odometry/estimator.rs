//! From tracks and the IMU to a pose: starting, running, losing track and starting again.

use super::backend::{Backends, EstimatorKind, WindowSize};
use super::initialization::{Attitude, Initializer, MIN_TRACKS, StartMonitor};
use super::models::Point;
use super::run::{Phase, Run};
use super::state::{FrameState, State};
use super::{
    CalibrationEstimate, Diagnostics, Epoch, Estimate, Feedback, KeyframeReport, Location,
    LossCause, MapUpdate, Sightline, StartFailure, TrackingState, Tracks,
};
use crate::geometry::{Rigid, Vec3, rigid, so3};
use crate::inertial::{ImuHistory, ImuNoise, NavState};
use crate::vision::FeatureId;

/// A frame's stamp can be this far from its exposure with no one at fault.
const ORDINARY_OFFSET_S: f64 = 0.1;

pub struct Estimator {
    given: CalibrationEstimate,
    /// What the next run starts from.
    calibration: CalibrationEstimate,
    initializer: Initializer,
    state: State,
    backends: Backends,
    run: Option<Run>,
    /// The last orientation and position that were trusted, which the next run carries on from.
    attitude: Option<Attitude>,
    last_trusted_position: Vec3,
    losses: u64,
    epoch: Epoch,
    last_correction: Rigid,
    diagnostics: Diagnostics,
}

impl Estimator {
    pub fn new(
        kind: EstimatorKind,
        size: WindowSize,
        max_features: usize,
        given: CalibrationEstimate,
        imu_noise: ImuNoise,
    ) -> Self {
        let state = State::new(size.keyframes, max_features, &given, imu_noise);
        Self {
            given,
            calibration: given,
            initializer: Initializer::new(size.keyframes, max_features),
            backends: Backends::new(kind, size, &state, &given),
            state,
            run: None,
            attitude: None,
            last_trusted_position: Vec3::zeros(),
            losses: 0,
            epoch: Epoch::default(),
            last_correction: Rigid::identity(),
            diagnostics: Diagnostics::default(),
        }
    }

    pub fn process(&mut self, tracks: &Tracks, imu: &ImuHistory) -> Estimate {
        let was_running = self.is_running();
        self.diagnostics.repeated_frames += u64::from(tracks.is_repeat);
        if let Some(run) = &mut self.run
            && let Err(cause) = run.track(tracks, &mut self.state, &mut self.backends, imu)
        {
            self.give_up(cause);
        }
        let is_new = if self.is_running() { !was_running } else { self.start(tracks, imu) };
        if is_new {
            self.epoch.run += 1;
        }
        let error_s = self.calibration.rig.time_offset_s - self.given.rig.time_offset_s;
        if error_s.abs() > ORDINARY_OFFSET_S {
            self.diagnostics.time_offset_error_s.get_or_insert(error_s);
        }
        self.report(tracks, imu)
    }

    /// Begins a run, or begins a better one. True if that knows its scale already.
    fn start(&mut self, tracks: &Tracks, imu: &ImuHistory) -> bool {
        let time_ns = self.calibration.rig.imu_time_ns(tracks.stamp.ns);
        let attitude = self.attitude.get_or_insert_with(|| Attitude::from_gravity(time_ns, imu));
        attitude.advance(time_ns, imu, &self.calibration.bias.gyroscope);
        if !(tracks.is_repeat || tracks.is_idle) {
            self.initializer.observe(tracks, &self.calibration);
        }
        if !tracks.is_keyframe {
            return false;
        }
        if !imu.is_guess() {
            self.check_declared_sensors(imu);
            self.reseed(imu);
        }
        let is_hopeless =
            |run: &mut Run| matches!(&run.phase, Phase::Starting(monitor) if monitor.is_hopeless());
        if self.run.take_if(is_hopeless).is_some() && !imu.is_guess() {
            // It may be the tilt that is wrong.
            self.attitude.iter_mut().for_each(|attitude| attitude.level_again(imu));
        }
        if self.run.is_none() {
            self.start_from_this_frame(tracks, imu);
        }
        self.is_running()
    }

    /// Ends a start that rests on a time offset, a mounting or a noise that the data refutes.
    fn check_declared_sensors(&mut self, imu: &ImuHistory) {
        let fits_closely = self.start_fits() && !self.state.lens_moves();
        let Self { state, calibration, diagnostics, .. } = self;
        if let Some((noise, ratio)) =
            imu.noise_densities().and_then(|seen| state.imu_noise.refuted_by(seen))
        {
            (state.imu_noise, diagnostics.noise_overstatement) = (noise, Some(ratio));
            state.keyframes.iter_mut().for_each(|keyframe| keyframe.integrate_again(imu, &noise));
        }
        let offset_s = if self.run.is_some() { state.rig } else { calibration.rig }.time_offset_s;
        if self.initializer.align_with_gyroscope(
            imu,
            offset_s,
            fits_closely,
            calibration,
            diagnostics,
        ) {
            self.run = None;
        }
    }

    /// Starts again from structure from motion, unless the present start fits.
    fn reseed(&mut self, imu: &ImuHistory) {
        // An inverted accelerometer fits for a second at a time, so a suspicion is followed up.
        let fits = self.start_fits();
        if fits && !self.initializer.has_seen_negative_scale() {
            return;
        }
        let seeds = self.initializer.seeds(&self.calibration, &self.state.imu_noise, imu);
        let Some(seeds) = seeds.filter(|_| !fits) else { return };
        let (views, newest) = (self.initializer.views(seeds.len()), &seeds[seeds.len() - 1]);
        let here = self.last_trusted_state(newest.time_ns);
        let heading = so3::yaw_part(&(here.rotation * newest.rotation.inverse()));
        let world_from_seeds = rigid(heading, here.position - heading * newest.position);
        let frames = seeds.iter().map(|seed| FrameState::at(seed.moved(&world_from_seeds)));
        let monitor = StartMonitor::new(views[0].stamp.ns);
        self.run = Run::new(
            frames.zip(views),
            monitor,
            &self.calibration,
            &mut self.state,
            &mut self.backends,
            imu,
        )
        .ok();
    }

    fn start_fits(&self) -> bool {
        self.run
            .as_ref()
            .is_some_and(|run| matches!(&run.phase, Phase::Starting(monitor) if monitor.fits()))
    }

    fn start_from_this_frame(&mut self, tracks: &Tracks, imu: &ImuHistory) {
        let (count, is_stereo) = (tracks.features.len(), !tracks.matches.is_empty());
        if count < MIN_TRACKS || (imu.is_guess() && !is_stereo) {
            self.diagnostics.start_failure = Some(StartFailure::TooFewTracks { tracks: count });
            return;
        }
        let frame = FrameState::at(
            self.last_trusted_state(self.calibration.rig.imu_time_ns(tracks.stamp.ns)),
        );
        let monitor = StartMonitor::new(tracks.stamp.ns);
        let keyframes = std::iter::once((frame, tracks));
        self.run = Run::new(
            keyframes,
            monitor,
            &self.calibration,
            &mut self.state,
            &mut self.backends,
            imu,
        )
        .ok();
    }

    /// At rest where the device was last trusted to be.
    fn last_trusted_state(&self, time_ns: i64) -> NavState {
        let rotation = self.attitude.map(|attitude| attitude.world_from_imu).unwrap_or_default();
        let (position, bias) = (self.last_trusted_position, self.calibration.bias);
        NavState { time_ns, rotation, position, velocity: Vec3::zeros(), bias }
    }

    fn report(&mut self, tracks: &Tracks, imu: &ImuHistory) -> Estimate {
        let mut estimate = Estimate {
            state: self.last_trusted_state(self.calibration.rig.imu_time_ns(tracks.stamp.ns)),
            rig: self.calibration.rig,
            has_position: false,
            is_held: true,
            status: TrackingState::Limited(self.initializer.reason(tracks)),
            scale_sigma: None,
            epoch: self.epoch,
            last_correction: self.last_correction,
            covariance: None,
        };
        let Some(run) = &mut self.run else { return estimate };
        self.diagnostics.start_failure = run.start_failure;
        self.diagnostics.stabilizer_gain =
            self.state.stabilizer.gain().filter(|_| run.knows_scale());
        let FrameState { nav, lens, .. } = run.output(tracks, imu);
        let rig = lens.applied_to(&self.state.rig);
        match &run.phase {
            Phase::Starting(monitor) if !monitor.has_position(tracks.stamp.ns) => {
                // Its landmarks lie on their tracks only through its own lens.
                return if monitor.fits() { Estimate { rig, ..estimate } } else { estimate };
            }
            Phase::Starting(_) => self.last_trusted_position = nav.position,
            Phase::Running(health) => {
                (estimate.status, estimate.scale_sigma) =
                    (health.state(nav.time_ns, tracks), Some(health.reported_scale_sigma()));
                estimate.covariance = Some(run.pose_filter.pose_covariance());
                self.calibration = run.calibration;
            }
        }
        if estimate.status == TrackingState::Tracking {
            self.last_trusted_position = nav.position;
        }
        self.attitude = Some(Attitude::known(nav.time_ns, nav.rotation));
        Estimate { state: nav, rig, has_position: true, is_held: tracks.is_still, ..estimate }
    }

    /// What the run learnt may be what broke it, so it is trusted less.
    fn give_up(&mut self, cause: LossCause) {
        if !self.run.take().is_some_and(|run| run.knows_scale()) {
            self.diagnostics.start_failure = Some(StartFailure::Diverged(cause));
            return;
        }
        (self.losses, self.diagnostics.last_loss) = (self.losses + 1, Some(cause));
        self.calibration.rig_sigmas = self
            .calibration
            .rig_sigmas
            .zip_with(self.given.rig_sigmas, |learnt, given| (learnt * given).sqrt());
        (self.calibration.response, self.calibration.response_sigmas) =
            (self.given.response, self.given.response_sigmas);
        self.calibration.bias_sigmas = self.given.bias_sigmas;
        self.calibration.bias.accelerometer = Vec3::zeros();
        self.initializer.reset();
    }

    /// Describes the window to the map, just after the keyframe that gave `estimate`.
    pub fn describe(&self, estimate: &Estimate, report: &mut KeyframeReport) {
        report.describe(&self.state, estimate);
    }

    /// Moves the window if the map says so, and ties its tracks to the map's keyframes.
    pub fn apply_map_update(&mut self, update: &MapUpdate, imu: &ImuHistory) {
        if update.run != self.epoch.run {
            return;
        }
        if let Some(location) = &update.location {
            return self.start_from_map(location, &update.sightlines, imu);
        }
        if let Some(new_from_old) = &update.correction {
            self.move_world(new_from_old);
        }
        if self.is_running() {
            for &(track, sightline) in &update.sightlines {
                self.state.add_sightline(track, sightline);
            }
        }
    }

    /// The map takes a run that begins with one more correction to have done this.
    fn start_from_map(
        &mut self,
        location: &Location,
        sightlines: &[(FeatureId, Sightline)],
        imu: &ImuHistory,
    ) {
        let Self { run, state, backends, .. } = self;
        let Some(run) =
            run.as_mut().filter(|run| !run.knows_scale() && backends.optimizer.is_delaying())
        else {
            return;
        };
        let index =
            state.keyframes.iter().position(|keyframe| keyframe.stamp.ns == location.stamp_ns);
        if index
            .and_then(|index| {
                state.adopt_map(index, &location.world_from_camera, &location.distances_m)
            })
            .is_none()
        {
            return;
        }
        sightlines.iter().for_each(|&(track, sightline)| _ = state.add_sightline(track, sightline));
        match run.continue_in_map(location.scale_sigma, state, backends, imu) {
            Ok(()) => self.epoch = self.epoch.located(),
            Err(cause) => self.give_up(cause),
        }
    }

    fn move_world(&mut self, new_from_old: &Rigid) {
        (self.epoch.corrections, self.last_correction) =
            (self.epoch.corrections + 1, *new_from_old);
        self.last_trusted_position =
            new_from_old.transform_point(&self.last_trusted_position.into()).coords;
        if let Some(attitude) = &mut self.attitude {
            attitude.world_from_imu = new_from_old.rotation * attitude.world_from_imu;
        }
        if let Some(run) = &mut self.run {
            self.state.move_world(new_from_old);
            self.backends.active().move_world(new_from_old);
            run.move_world(new_from_old);
        }
    }

    /// The sensors were off for a while. Tracking starts again from the last known place.
    pub fn interrupt(&mut self) {
        if self.run.take().is_some_and(|run| run.knows_scale()) {
            (self.losses, self.diagnostics.last_loss) =
                (self.losses + 1, Some(LossCause::Interrupted));
        }
        self.initializer.reset();
    }

    /// Starts a new world frame. The calibration is kept.
    pub fn reset(&mut self) {
        self.interrupt();
        (self.attitude, self.last_trusted_position) = (None, Vec3::zeros());
    }

    /// Replaces the calibration that the estimator was built with, before its first frame.
    pub fn adopt(&mut self, given: CalibrationEstimate) {
        (self.given, self.calibration) = (given, given);
    }

    /// False once tracking has started: a flipped accelerometer could not have initialised.
    pub fn suspects_inverted_accelerometer(&self) -> bool {
        self.epoch.run == 0 && self.initializer.suspects_inverted_accelerometer()
    }

    /// Whether there is a window, with a guess for its scale.
    pub fn is_starting(&self) -> bool {
        self.run.is_some() && !self.is_running()
    }

    /// Whether scale is known.
    pub fn is_running(&self) -> bool {
        self.run.as_ref().is_some_and(Run::knows_scale)
    }

    pub fn diagnostics(&self) -> Diagnostics {
        self.diagnostics
    }

    /// Times that a running estimate was given up.
    pub fn losses(&self) -> u64 {
        self.losses
    }

    pub fn calibration(&self) -> &CalibrationEstimate {
        &self.calibration
    }

    pub fn feedback(&self) -> Feedback {
        let mut feedback = self.calibration.feedback(!self.is_running());
        if self.start_fits() {
            feedback.rigs[0].time_offset_s = self.state.rig.time_offset_s;
            feedback.gyroscope_bias = self.state.newest().nav.bias.gyroscope;
        }
        feedback
    }

    /// Where a track's point is, and the standard deviation of its distance as a share of it.
    pub fn locate(&self, id: FeatureId) -> Option<(Vec3, f64)> {
        let landmark =
            self.state.landmark(id).filter(|landmark| self.is_running() && !landmark.is_edge())?;
        Some((
            landmark.point.position(),
            landmark.variance.sqrt() / landmark.point.inverse_distance,
        ))
    }

    /// While scale is still being found: every corner's landmark, sorted by id. They are placed as
    /// `estimate`'s camera sees them, though it may have no position yet.
    pub fn provisional_points(
        &self,
        estimate: &Estimate,
    ) -> impl Iterator<Item = (FeatureId, Point)> {
        let run = self
            .run
            .iter()
            .filter(|_| self.state.depth_is_estimated || self.backends.optimizer.is_delaying());
        run.flat_map(move |run| {
            let reported_from_estimated = estimate.state.world_from_imu()
                * run.pose_filter.frame.nav.world_from_imu().inverse();
            let corners = self.state.landmarks.iter().filter(|landmark| !landmark.is_edge());
            corners
                .map(move |landmark| (landmark.id, landmark.point.moved(&reported_from_estimated)))
        })
    }

    /// The tracks that the last keyframe found wrong, sorted.
    pub fn rejected(&self) -> &[FeatureId] {
        if self.run.is_some() { &self.state.rejected } else { &[] }
    }
}
