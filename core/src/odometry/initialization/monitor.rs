//! Judges a start: whether its positions are worth giving, and whether its scale is known.

use crate::inertial::{nanoseconds, seconds};
use crate::odometry::StartFailure;
use crate::odometry::health::check_plausible;
use crate::odometry::state::{FIRST_INVERSE_DISTANCE, Marginals, State};
use crate::odometry::status::FIRST_POSITION_S;

/// A pose needs this many tracks, and a scale that is to be trusted needs this many.
pub const MIN_TRACKS: usize = 5;
pub const MIN_SCALE_TRACKS: usize = 12;
/// A median reprojection error beyond this angle is no tracker's noise, nor is one this many times
/// what the tracker expects.
const MAX_ERROR_RAD: f64 = 0.003;
const MAX_NOISE_SCALE: f64 = 3.5;
/// Nor is this RMS error, in sigmas, the IMU's.
const MAX_INERTIAL_SIGMAS: f64 = 3.0;
/// A lens that strays this far from any stabiliser's model is making up for a wrong clock or
/// mounting. And a speed that is this uncertain, in m/s, is worse than none.
const MAX_LENS_WANDER_RAD: f64 = 0.005;
const MAX_SPEED_SIGMA: f64 = 1.0;
/// Fewer keyframes, a shorter time or a shorter path never show scale.
const MIN_KEYFRAMES: usize = 5;
const MIN_SPAN_S: f64 = 0.45;
const MIN_SPAN_M: f64 = 0.02;
/// Scale is known when its sigma is within this share of it.
const MAX_SCALE_SIGMA: f64 = 0.04;
/// The sigma counts this many times the share of rejected tracks higher.
const REJECTION_PENALTY: f64 = 5.0;
/// With this many misfits, the start is in a false minimum.
const MAX_MISFITS: usize = 4;

pub struct StartMonitor {
    /// The stamp from which positions are given.
    positions_from_ns: i64,
    fits: bool,
    /// Keyframes that did not fit, less those that did since.
    misfits: usize,
    /// The solution fits, but too loosely for its positions to be of use.
    is_vague: bool,
    /// The scene's, after the last solve.
    inverse_distance: f64,
}

impl StartMonitor {
    pub fn new(stamp_ns: i64) -> Self {
        Self {
            positions_from_ns: stamp_ns + nanoseconds(FIRST_POSITION_S),
            fits: true,
            misfits: 0,
            is_vague: false,
            inverse_distance: FIRST_INVERSE_DISTANCE,
        }
    }

    pub fn fits(&self) -> bool {
        self.fits
    }

    pub fn is_hopeless(&self) -> bool {
        self.misfits >= MAX_MISFITS
    }

    pub fn has_position(&self, stamp_ns: i64) -> bool {
        self.fits() && !self.is_vague && stamp_ns >= self.positions_from_ns
    }

    /// Right after a solve whose IMU terms have this mean chi-square.
    pub fn check_fit(
        &mut self,
        state: &mut State,
        marginals: &Marginals,
        inertial_misfit: f64,
    ) -> Result<(), StartFailure> {
        let wander_rad = state.lens_noise.sigmas.shift_px / state.rig.camera.focal();
        self.is_vague = wander_rad > MAX_LENS_WANDER_RAD
            || (state.newest().is_felt && marginals.velocity > MAX_SPEED_SIGMA);
        let newest = state.keyframes.len() - 1;
        let followed = state
            .landmarks
            .iter()
            .filter(|it| it.observations.len() > 1 && it.seen_in(newest).is_some());
        let (tracks, error_px) = (followed.count(), state.median_error_px().unwrap_or_default());
        let verdict = if let Err(cause) = check_plausible(&state.newest().nav) {
            Err(StartFailure::Diverged(cause))
        } else if newest > 0 && tracks < MIN_TRACKS {
            Err(StartFailure::TooFewTracks { tracks })
        } else if error_px > MAX_ERROR_RAD * state.rig.camera.focal()
            || state.pixel_noise.scale > MAX_NOISE_SCALE
        {
            Err(StartFailure::ImagesDisagree { error_px })
        } else if inertial_misfit.sqrt() > MAX_INERTIAL_SIGMAS {
            Err(StartFailure::ImuDisagrees { sigmas: inertial_misfit.sqrt() })
        } else {
            Ok(())
        };
        self.fits = verdict.is_ok();
        self.misfits = if self.fits && !self.is_vague {
            self.misfits.saturating_sub(1)
        } else {
            self.misfits + 1
        };
        verdict
    }

    /// Gives the scale's sigma, if that is small enough.
    pub fn check_scale(
        &mut self,
        state: &State,
        marginals: &Marginals,
        inliers: usize,
    ) -> Result<f64, StartFailure> {
        let span_s = seconds(state.newest().stamp.ns - state.keyframes[0].stamp.ns);
        let is_long_enough = state.keyframes.len() >= MIN_KEYFRAMES && span_s >= MIN_SPAN_S;
        // A false minimum can be sharp, but it fits badly and does not stay put.
        let misfit = state.pixel_noise.scale.max(1.0)
            * (1.0 + REJECTION_PENALTY * state.rejected.len() as f64 / inliers.max(1) as f64);
        let change = (state.mean_inverse_distance / self.inverse_distance).ln().abs();
        self.inverse_distance = state.mean_inverse_distance;
        match marginals
            .scale(MIN_SPAN_M)
            .filter(|_| is_long_enough)
            .map(|sigma| (sigma * misfit).max(change))
        {
            None => Err(StartFailure::TooLittleMotion { baseline_m: marginals.span_m() }),
            Some(_) if inliers < MIN_SCALE_TRACKS => {
                Err(StartFailure::TooFewTracks { tracks: inliers })
            }
            Some(sigma) if sigma < MAX_SCALE_SIGMA => Ok(sigma),
            Some(sigma) => Err(StartFailure::UncertainScale { sigma }),
        }
    }
}
