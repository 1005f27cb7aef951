//! Delayed marginalisation, the idea of DM-VIO: a prior made at a wrong scale could never be put
//! right, so none is made until scale is well known. Until then the window is thinned instead of
//! slid, and solved whole, with a prior on the scene's depth standing in for the missing scale.

use super::Optimizer;
use super::normal_equations::NormalEquations;
use crate::geometry::{Vec3, so3};
use crate::inertial::{ImuHistory, seconds};
use crate::odometry::backend::interface::{Backend, Singular};
use crate::odometry::calibration::CalibrationEstimate;
use crate::odometry::state::{FIRST_INVERSE_DISTANCE, Layout, State};
use crate::odometry::status::FIRST_POSITION_S;

/// The origin and the heading are ours to choose; this holds a keyframe to the choice.
const GAUGE_SIGMA: f64 = 1e-4;
const MAPPED_GAUGE_SIGMA: f64 = 0.03;
/// How far the accelerometer's mean may be from gravity, in rad.
const TILT_SIGMA: f64 = 0.1;
/// Most starts are slow, in m/s, but no speed is more than this many sigmas. With no IMU, any is.
const SPEED_SIGMA: f64 = 0.5;
const SPEED_TAIL: f64 = 3.0;
const UNFELT_SPEED_SIGMA: f64 = 30.0;
/// Of the logarithm of the scene's distance: from a desk to a hall is two sigmas each way.
const DEPTH_SIGMA: f64 = 0.8;
/// In s/s. Frames that are stamped by a nominal rate, 30 Hz for 29.97, drift by this much.
const CLOCK_DRIFT_SIGMA: f64 = 1e-3;
/// A locked parameter gets a prior that no data can outweigh.
const LOCKED_SIGMA: f64 = 1e-10;

/// Marginalisation begins once scale is known to this share.
const FIRM_SCALE_SIGMA: f64 = 0.02;
/// Thinning leaves no keyframes further apart than this, in seconds.
const MAX_INTERVAL_S: f64 = 1.0;
/// It spares the newest keyframes, whose tracks may be too young to have other views.
const SPARED: usize = 2;
/// A keyframe is moved to its exposure when it lags by more than this, in seconds.
const MAX_LAG_S: f64 = 0.006;
/// Solving and learning the noise alternate until no sigma changes by this factor, for at most so
/// many rounds, which take in at most so many keyframes together.
const SETTLED_CHANGE: f64 = 1.5;
const MAX_ROUNDS: usize = 6;
const MAX_SOLVED_KEYFRAMES: usize = 20;
const ITERATIONS: usize = 3;
/// The solves after which the mirror image is tried: ever more seldom, as parallax rules it out.
const MIRRORED_SOLVES: [usize; 6] = [4, 6, 9, 13, 18, 25];
/// A start whose scale is surer than this has had that parallax.
const MIN_MIRRORED_SCALE_SIGMA: f64 = 0.06;

pub struct Delay {
    /// What was known before the first keyframe.
    calibration: CalibrationEstimate,
    /// The stamp of the keyframe that fixes the world. `None` until scale is known: the oldest does.
    gauge_ns: Option<i64>,
    gauge_sigma: f64,
    /// Up in the oldest keyframe's frame, as believed before its solves.
    up: Option<Vec3>,
    scale_sigma: f64,
    solves: usize,
    mirror_is_due: bool,
}

impl Optimizer {
    /// Empties the state for a new start.
    pub fn restart(&mut self, state: &mut State, calibration: &CalibrationEstimate) {
        state.restart(calibration);
        state.depth_is_estimated = true;
        self.delay = Some(Delay {
            calibration: *calibration,
            gauge_ns: None,
            gauge_sigma: GAUGE_SIGMA,
            up: None,
            scale_sigma: f64::INFINITY,
            solves: 0,
            mirror_is_due: false,
        });
    }

    /// Scale is known, so the newest keyframe fixes the world from now on. Solves again.
    pub fn fix_world(&mut self, state: &mut State, imu: &ImuHistory) -> Result<(), Singular> {
        match &mut self.delay {
            Some(delay) => delay.gauge_ns = Some(state.newest().stamp.ns),
            None => {
                self.prior.forget_gauge(&state.keyframes);
                hold_gauge(
                    &mut self.prior.form,
                    state.layout,
                    state.keyframes.len() - 1,
                    GAUGE_SIGMA,
                    imu,
                );
            }
        }
        self.reset_prior(state, imu);
        self.gauss_newton(state, imu, 0).map(drop)
    }

    /// The map's sightlines fix the world, and the gauge only keeps it from straying without them.
    pub fn leave_world_to_map(&mut self, state: &State) {
        self.delay.iter_mut().for_each(|delay| {
            (delay.gauge_ns, delay.gauge_sigma) =
                (Some(state.newest().stamp.ns), MAPPED_GAUGE_SIGMA)
        });
    }

    /// Once scale is firm, the depth's prior has nothing to add.
    pub(super) fn retire_depth_if_due(&mut self, state: &mut State) {
        if state.depth_is_estimated && state.knows_scale && self.delay.is_none() {
            self.prior.form.forget(state.layout.scene_depth(), f64::INFINITY);
            state.depth_is_estimated = false;
        }
    }

    /// Until then, the whole window can still be scaled and tilted.
    pub fn is_delaying(&self) -> bool {
        self.delay.is_some()
    }

    /// Lets marginalisation begin.
    pub fn end_delay(&mut self, state: &mut State, imu: &ImuHistory) {
        self.reset_prior(state, imu);
        self.delay = None;
    }

    /// Makes room without marginalising, unless the time for that has come.
    pub(super) fn keeps_delaying(&mut self, state: &mut State, imu: &ImuHistory) -> bool {
        let Some(delay) = &mut self.delay else { return false };
        if state.keyframes.len() < self.size.keyframes {
            return true;
        }
        let is_firm = delay.gauge_ns.is_some() && delay.scale_sigma < FIRM_SCALE_SIGMA;
        match least_needed(state, delay.gauge_ns, imu).filter(|_| !is_firm) {
            Some(index) => state.skip_keyframe(index, imu),
            None => self.end_delay(state, imu),
        }
        self.delay.is_some()
    }

    pub(super) fn solve_afresh(
        &mut self,
        state: &mut State,
        imu: &ImuHistory,
    ) -> Result<(), Singular> {
        // Once a map has the keyframes, their times are their names.
        let may_retime = self.delay.as_ref().is_some_and(|delay| delay.gauge_ns.is_none());
        if may_retime && state.newest().lag_s.abs().max(state.keyframes[0].lag_s.abs()) > MAX_LAG_S
        {
            state.absorb_lags(imu);
        }
        self.solve_and_learn(state, imu)?;
        state.lens_noise.fade();
        if state.allow_for_focusing(0, &mut self.system) {
            self.solve_and_learn(state, imu)?;
        }
        let scale_sigma = self.marginals(state).scale(f64::EPSILON).unwrap_or(f64::INFINITY);
        if let Some(delay) = &mut self.delay {
            (delay.scale_sigma, delay.solves) = (scale_sigma, delay.solves + 1);
            delay.mirror_is_due = delay.calibration.second.is_none()
                && scale_sigma > MIN_MIRRORED_SCALE_SIGMA
                && MIRRORED_SOLVES.contains(&delay.solves);
        }
        Ok(())
    }

    /// On the frame after a solve, so that no frame pays for both: tries the mirror image, if that
    /// is due. True if it was better, and has been solved.
    pub fn reconsider(&mut self, state: &mut State, imu: &ImuHistory) -> Result<bool, Singular> {
        let is_due = self.delay.as_mut().is_some_and(|delay| {
            std::mem::take(&mut delay.mirror_is_due) && delay.gauge_ns.is_none()
        });
        if !(is_due && self.try_mirror_image(state, imu)) {
            return Ok(false);
        }
        self.reset_prior(state, imu);
        self.gauss_newton(state, imu, 1).map(|_| true)
    }

    fn solve_and_learn(&mut self, state: &mut State, imu: &ImuHistory) -> Result<(), Singular> {
        // The first solves are the cheapest, and start furthest off.
        let rounds = (MAX_SOLVED_KEYFRAMES / state.keyframes.len()).clamp(1, MAX_ROUNDS);
        // Once scale is known the noise is too, and the next keyframe is the next round.
        for _ in 0..if state.knows_scale { 1 } else { rounds } {
            self.reset_prior(state, imu);
            let has_converged = self.gauss_newton(state, imu, ITERATIONS)?;

            let before = state.pixel_noise.scale;
            state.fit_pixel_noise();
            let noise_change = (state.pixel_noise.scale / before).ln().abs().exp();
            if state.relearn_lens(&mut self.system).max(noise_change) < SETTLED_CHANGE
                && has_converged
            {
                break;
            }
        }
        Ok(())
    }

    /// Right after a solve: the mean chi-square of the IMU's terms, per row.
    pub fn inertial_misfit(&self, state: &State) -> f64 {
        let squares = state.keyframes.windows(2).filter_map(|pair| {
            let term = pair[1].inertial.as_ref()?;
            let mut rows = term.linearize(&pair[0].nav, &pair[1].nav);
            term.apply_gains(&mut rows, &state.response);
            Some(rows.column(rows.ncols() - 1).norm_squared())
        });
        squares.sum::<f64>() / (9 * state.keyframes.len()) as f64
    }

    /// Makes the prior what was known before the start, about the present estimate.
    pub(super) fn reset_prior(&mut self, state: &State, imu: &ImuHistory) {
        let Some(Delay { calibration, gauge_ns, gauge_sigma, up, .. }) = &mut self.delay else {
            return;
        };
        let (layout, first, prior) = (state.layout, &state.keyframes[0].nav, &mut self.prior.form);
        prior.clear();

        let gauge = state
            .keyframes
            .iter()
            .position(|keyframe| Some(keyframe.stamp.ns) == *gauge_ns)
            .unwrap_or(first_reported(state));
        hold_gauge(prior, layout, gauge, *gauge_sigma, imu);
        let up = up.get_or_insert(first.rotation.inverse() * Vec3::z());
        let tilt = -so3::log(&so3::levelling(&(first.rotation * *up)));
        (0..2).for_each(|axis| prior.add_prior(layout.pose(0) + axis, tilt[axis], TILT_SIGMA));
        let gyroscope = first.bias.gyroscope - calibration.bias.gyroscope;
        let accelerometer = first.bias.accelerometer - calibration.bias.accelerometer;
        let [gyroscope_sigma, accelerometer_sigma] = calibration.bias_sigmas;
        let speed_sigma = if imu.is_guess() {
            UNFELT_SPEED_SIGMA
        } else {
            SPEED_SIGMA.hypot(first.velocity.norm() / SPEED_TAIL)
        };
        for axis in 0..3 {
            prior.add_prior(layout.motion(0) + axis, first.velocity[axis], speed_sigma);
            prior.add_prior(layout.motion(0) + 3 + axis, gyroscope[axis], gyroscope_sigma);
            prior.add_prior(layout.motion(0) + 6 + axis, accelerometer[axis], accelerometer_sigma);
        }

        // The focal length is that of the oldest keyframe.
        prior.add_prior(layout.lens(0), 0.0, LOCKED_SIGMA);
        let response = state.response.change_from(&calibration.response);
        let rig = state.rig.change_from(&calibration.rig);
        let changes = layout.calibration(response.iter().copied(), rig);
        let sigmas = layout.calibration(state.response_sigmas, state.rig_sigmas.to_array());
        for ((variable, change), (_, sigma)) in changes.zip(sigmas) {
            prior.add_prior(
                variable,
                if sigma > 0.0 { change } else { 0.0 },
                sigma.max(LOCKED_SIGMA),
            );
        }
        let drift_sigma =
            if state.rig_sigmas.time_offset_s > 0.0 { CLOCK_DRIFT_SIGMA } else { LOCKED_SIGMA };
        prior.add_prior(layout.clock_drift(), state.clock_drift, drift_sigma);
        if state.depth_is_estimated {
            let error = (state.mean_inverse_distance / FIRST_INVERSE_DISTANCE).ln();
            prior.add_prior(layout.scene_depth(), error, DEPTH_SIGMA);
        }
    }
}

/// The keyframe at which positions begin. Corrections turn and scale the world about it.
fn first_reported(state: &State) -> usize {
    let first_ns = state.keyframes[0].stamp.ns;
    state
        .keyframes
        .iter()
        .position(|keyframe| seconds(keyframe.stamp.ns - first_ns) > FIRST_POSITION_S)
        .unwrap_or(state.keyframes.len() - 1)
}

fn hold_gauge(
    prior: &mut NormalEquations,
    layout: Layout,
    keyframe: usize,
    sigma: f64,
    imu: &ImuHistory,
) {
    // With no IMU to feel gravity, the tilt is ours to choose too.
    let free_axes = if imu.is_guess() { 0 } else { 2 };
    for variable in layout.pose(keyframe) + free_axes..layout.lag(keyframe) {
        prior.add_prior(variable, 0.0, sigma);
    }
}

/// The keyframe that leaves the shortest gap, of those whose neighbours see most of what it saw.
fn least_needed(state: &State, gauge_ns: Option<i64>, imu: &ImuHistory) -> Option<usize> {
    let ends_ns = |index: usize| [index - 1, index + 1].map(|k| state.keyframes[k].nav.time_ns);
    let can_go = |&index: &usize| {
        let [from_ns, to_ns] = ends_ns(index);
        let seen = state.landmarks.iter().filter(|landmark| landmark.seen_in(index).is_some());
        let spanning = seen.clone().filter(|landmark| {
            landmark.seen_in(index - 1).and(landmark.seen_in(index + 1)).is_some()
        });
        seconds(to_ns - from_ns) < MAX_INTERVAL_S
            && Some(state.keyframes[index].stamp.ns) != gauge_ns
            && imu.covers(from_ns, to_ns)
            && 2 * spanning.count() > seen.count()
    };
    (1..state.keyframes.len() - SPARED).filter(can_go).min_by_key(|&index| {
        let [from_ns, to_ns] = ends_ns(index);
        to_ns - from_ns
    })
}
