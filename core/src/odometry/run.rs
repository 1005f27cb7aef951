//! One run of the estimator, from its first keyframe until it is lost.

use super::backend::{Backend, Backends};
use super::health::HealthMonitor;
use super::initialization::{MIN_SCALE_TRACKS, StartMonitor};
use super::pose_filter::{Discrepancy, PoseFilter};
use super::state::{FrameState, Marginals, State};
use super::{CalibrationEstimate, LossCause, StartFailure, TrackingState, Tracks};
use crate::geometry::{Rigid, Vec3};
use crate::inertial::{ImuHistory, nanoseconds};

/// States are at least this far apart, whatever happens to the time offset.
const MIN_STEP_NS: i64 = 100_000;
/// At rest the reported pose is frozen until the estimate is this far from it.
const REST_TOLERANCE_M: f64 = 0.01;
const REST_TOLERANCE_RAD: f64 = 0.004;
/// A zoom that ranges further than this comes from focusing, and not from the estimate's noise.
const MIN_FOCUS_RANGE: f64 = 0.003;
/// The images overrule the accelerometer at this sum, which keeps this share on each keyframe. The
/// sigmas leave out the landmarks' errors, so real recordings reach half of it on firm ground.
const MAX_CONTRADICTION_SIGMAS: f64 = 11.0;
const CONTRADICTION_MEMORY: f64 = 0.6;
/// A wrong scale contradicts the accelerometer as a lift does, and must be left to it to correct.
const MAX_OVERRULING_SCALE_SIGMA: f64 = 0.05;

pub enum Phase {
    /// Scale is a guess.
    Starting(StartMonitor),
    Running(HealthMonitor),
}

pub struct Run {
    pub phase: Phase,
    pub pose_filter: PoseFilter,
    /// What was known before the run, and with what it has learnt while `Tracking`.
    prior: CalibrationEstimate,
    pub calibration: CalibrationEstimate,
    pub start_failure: Option<StartFailure>,
    /// The least and the greatest zoom while `Tracking`.
    zoom_range: Option<(f64, f64)>,
    frozen: Option<FrameState>,
    /// The fading sum of how far the images have been from the IMU, in sigmas.
    contradiction: Vec3,
}

impl Run {
    /// Starts on these keyframes, of which there is at least one.
    pub fn new<'a>(
        keyframes: impl Iterator<Item = (FrameState, &'a Tracks)>,
        monitor: StartMonitor,
        calibration: &CalibrationEstimate,
        state: &mut State,
        backends: &mut Backends,
        imu: &ImuHistory,
    ) -> Result<Self, LossCause> {
        backends.restart(state, calibration);
        if calibration.second.is_some() {
            state.trust_lens();
        }
        let mut newest = None;
        for (frame, tracks) in keyframes {
            state.add_keyframe(&frame, newest.insert(tracks), imu);
        }
        state.measure_baselines(0.0);
        state.triangulate(|_| true);
        state.fit_pixel_noise();
        let marginals = solve(state, &mut backends.optimizer, imu)?;
        let mut run = Self {
            phase: Phase::Starting(monitor),
            pose_filter: PoseFilter::from_newest(state, &marginals),
            prior: *calibration,
            calibration: *calibration,
            start_failure: None,
            zoom_range: None,
            frozen: None,
            contradiction: Vec3::zeros(),
        };
        newest.map_or(Ok(()), |tracks| run.judge(marginals, tracks, state, backends, imu))?;
        Ok(run)
    }

    /// Takes in a frame.
    pub fn track(
        &mut self,
        tracks: &Tracks,
        state: &mut State,
        backends: &mut Backends,
        imu: &ImuHistory,
    ) -> Result<(), LossCause> {
        if backends.optimizer.reconsider(state, imu).map_err(|_| LossCause::Singular)? {
            let marginals = backends.optimizer.marginals(state);
            self.pose_filter = PoseFilter::from_newest(state, &marginals);
        }
        let time_ns = state
            .rig
            .imu_time_ns(tracks.stamp.ns)
            .max(self.pose_filter.frame.nav.time_ns + MIN_STEP_NS);
        self.pose_filter.predict(time_ns, tracks.stamp.sigma_s, state, imu);
        if tracks.is_idle {
            return Ok(());
        }
        let support = self.pose_filter.correct(tracks, state, imu);
        if let Phase::Running(health) = &mut self.phase {
            health.note_frame(time_ns, &support)?;
        }
        if tracks.is_keyframe {
            backends.active().slide(state, imu);
            self.add_keyframe(tracks, state, imu);
            let before_m = state.settled_span_m();
            let marginals = solve(state, backends.active(), imu)?;
            if let Phase::Running(health) = &mut self.phase {
                health.note_rescaling(time_ns, before_m, state.settled_span_m());
            }
            state.follow_outside_force(support.is_unanimous(), imu);
            backends.hand_over_if_due(state, &self.prior, imu);
            self.judge(marginals, tracks, state, backends, imu)?;
        }
        Ok(())
    }

    fn add_keyframe(&mut self, tracks: &Tracks, state: &mut State, imu: &ImuHistory) {
        let miss_m = self.overrule_accelerometer(tracks, state, imu);
        state.add_keyframe(&FrameState { lag_s: 0.0, ..self.pose_filter.frame }, tracks, imu);
        if let Some(miss_m) = miss_m {
            state.doubt_accelerometer(miss_m, imu);
        }
        // Until scale is known, neither is the speed.
        state.measure_baselines(if self.knows_scale() {
            self.pose_filter.speed_sigma
        } else {
            0.0
        });
    }

    /// Moves the frame to where the images put it, if they keep contradicting the IMU in one
    /// direction. Returns how far off the IMU then was.
    fn overrule_accelerometer(
        &mut self,
        tracks: &Tracks,
        state: &State,
        imu: &ImuHistory,
    ) -> Option<f64> {
        self.contradiction *= CONTRADICTION_MEMORY;
        let is_firm = matches!(&self.phase, Phase::Running(health) if health.scale_sigma < MAX_OVERRULING_SCALE_SIGMA);
        let Discrepancy { seen, felt, sigma_m } = (is_firm && !imu.is_guess())
            .then(|| self.pose_filter.check_accelerometer(tracks, state, imu))??;
        self.contradiction += (seen - felt) / sigma_m;
        (self.contradiction.norm() > MAX_CONTRADICTION_SIGMAS).then(|| {
            self.pose_filter.frame.nav.position = seen;
            (seen - felt).norm()
        })
    }

    /// After a solve: rejects outliers, judges the result, and hands it to the pose filter.
    fn judge(
        &mut self,
        mut marginals: Marginals,
        tracks: &Tracks,
        state: &mut State,
        backends: &mut Backends,
        imu: &ImuHistory,
    ) -> Result<(), LossCause> {
        let time_ns = state.newest().nav.time_ns;
        match &mut self.phase {
            Phase::Running(health) => {
                let fit = state.review();
                health.note_keyframe(state, fit, &marginals, tracks, imu)?;
            }
            Phase::Starting(monitor) => {
                state.rejected.clear();
                // Two cameras measure distance at once. Velocity and gravity follow later.
                let is_stereo = tracks.matches.len() >= MIN_SCALE_TRACKS;
                let scale_sigma = monitor
                    .check_fit(state, &marginals, backends.optimizer.inertial_misfit(state))
                    .and_then(|()| match state.review().inliers {
                        inliers if is_stereo && inliers >= MIN_SCALE_TRACKS => Ok(0.0),
                        inliers => monitor.check_scale(state, &marginals, inliers),
                    });
                self.start_failure = scale_sigma.err();
                if scale_sigma.is_err() && tracks.matches.is_empty() && !imu.is_guess() {
                    state.reject_near_patch();
                }
                if let Ok(scale_sigma) = scale_sigma {
                    backends.optimizer.fix_world(state, imu).map_err(|_| LossCause::Singular)?;
                    marginals = backends.optimizer.marginals(state);
                    if is_stereo {
                        backends.optimizer.end_delay(state, imu);
                    }
                    state.knows_scale = true;
                    self.phase = Phase::Running(HealthMonitor::new(time_ns, scale_sigma));
                }
            }
        }
        log::debug!(
            "keyframe: {} tracks, {} rejected, noise x{:.1}, scene {:.1} m, speed {:.2} ± {:.2} m/s, lens ± {:.2} px, outside force {:.2}",
            tracks.features.len(),
            state.rejected.len(),
            state.pixel_noise.scale,
            1.0 / state.mean_inverse_distance,
            state.newest().nav.velocity.norm(),
            marginals.velocity,
            state.lens_noise.sigmas.shift_px,
            state.outside_force_noise,
        );
        self.pose_filter = PoseFilter::from_newest(state, &marginals);
        if matches!(&self.phase, Phase::Running(health) if health.state(time_ns, tracks) == TrackingState::Tracking)
        {
            self.calibration = state.calibration(&self.prior, &marginals);
            backends.active().refine_calibration(state, &mut self.calibration);
            self.take_out_focus(state.newest().lens.zoom);
        }
        Ok(())
    }

    /// Focusing nearer only magnifies, so the focal length that is kept is that of the farthest
    /// focus seen, with a sigma that covers the others.
    fn take_out_focus(&mut self, zoom: f64) {
        let (least, greatest) = self
            .zoom_range
            .map_or((zoom, zoom), |(least, greatest)| (least.min(zoom), greatest.max(zoom)));
        self.zoom_range = Some((least, greatest));
        let (range, sigma) = (greatest - least, &mut self.calibration.rig_sigmas.focal_length);
        if *sigma > 0.0 {
            let zoom = if range > MIN_FOCUS_RANGE { least } else { zoom };
            self.calibration.rig = super::models::LensMotion { zoom, ..Default::default() }
                .applied_to(&self.calibration.rig);
            *sigma = sigma.hypot(range / 2.0);
        }
    }

    /// Goes on with the scale and in the world of a map, which `state` has adopted.
    pub fn continue_in_map(
        &mut self,
        scale_sigma: f64,
        state: &mut State,
        backends: &mut Backends,
        imu: &ImuHistory,
    ) -> Result<(), LossCause> {
        backends.optimizer.leave_world_to_map(state);
        let marginals = solve(state, &mut backends.optimizer, imu)?;
        self.phase = Phase::Running(HealthMonitor::new(state.newest().nav.time_ns, scale_sigma));
        self.pose_filter = PoseFilter::from_newest(state, &marginals);
        (self.start_failure, self.frozen) = (None, None);
        Ok(())
    }

    pub fn knows_scale(&self) -> bool {
        matches!(self.phase, Phase::Running(_))
    }

    /// The frame at the middle of its exposure. While the image is still, that does not change.
    pub fn output(&mut self, tracks: &Tracks, imu: &ImuHistory) -> FrameState {
        let FrameState { nav, lag_s, lens } = self.pose_filter.frame;
        let nav = nav.propagated(imu, nav.time_ns + nanoseconds(lag_s.clamp(-0.1, 0.1)));
        let mut frame = FrameState { nav, lag_s: 0.0, lens };
        let is_near = |frozen: &FrameState| {
            (frozen.nav.position - nav.position).norm() < REST_TOLERANCE_M
                && frozen.nav.rotation.angle_to(&nav.rotation) < REST_TOLERANCE_RAD
        };
        self.frozen = tracks.is_still.then(|| self.frozen.filter(is_near).unwrap_or(frame));
        if let Some(frozen) = self.frozen {
            (frame.nav.rotation, frame.nav.position) = (frozen.nav.rotation, frozen.nav.position);
            (frame.nav.velocity, frame.lens) = (Vec3::zeros(), frozen.lens);
        }
        frame
    }

    pub fn move_world(&mut self, new_from_old: &Rigid) {
        self.pose_filter.move_world(new_from_old);
        self.frozen = None;
    }
}

fn solve(
    state: &mut State,
    backend: &mut dyn Backend,
    imu: &ImuHistory,
) -> Result<Marginals, LossCause> {
    backend.solve(state, imu).map_err(|_| LossCause::Singular)?;
    Ok(backend.marginals(state))
}
