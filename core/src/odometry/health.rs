//! Judges a running estimator, so that a pose that has run away is never passed off as good.

use super::pose_equations::Support;
use super::state::{InlierCount, Marginals, State};
use super::{LimitedReason, LossCause, TrackingState, Tracks};
use crate::inertial::{ImuHistory, NavState, nanoseconds, seconds};

/// Fewer agreeing tracks than this do not hold a pose.
const MIN_INLIERS: usize = 8;
/// The IMU alone is good to a centimetre or so for this long.
const GRACE_S: f64 = 0.25;
/// And of no use after this long, unless at least a few tracks rein it in.
const MAX_COASTING_S: f64 = 6.0;
const REINING_INLIERS: usize = 3;
/// Uncertainties beyond which the pose is limited, and beyond which it is lost.
const LIMITED_SPEED_SIGMA: f64 = 0.25;
const LOST_SPEED_SIGMA: f64 = 1.5;
const LIMITED_SCALE_SIGMA: f64 = 0.25;
/// While tracks agree, the speed may be unknown for this long.
const MAX_UNPACED_S: f64 = 1.0;
/// Over less than this, the error of a distance says more about the tracks than about scale.
const MIN_SPAN_M: f64 = 0.1;
/// Measured, so that true errors stay within three of the sigmas that are reported.
const SCALE_SIGMA_MARGIN: f64 = 2.0;
const SCALE_SIGMA_FLOOR: f64 = 0.015;
/// No working sensor has a larger bias (rad/s, m/s²), and nothing that carries one is faster (m/s).
const MAX_GYROSCOPE_BIAS: f64 = 0.35;
const MAX_ACCELEROMETER_BIAS: f64 = 2.0;
const MAX_SPEED: f64 = 70.0;
/// A still image at more than this speed would need everything to be 300 m away.
const MAX_STILL_SPEED: f64 = 0.4;
/// Errors this many times what the tracker expects mean that the model no longer fits.
const MAX_NOISE_SCALE: f64 = 12.0;
/// Once tracks have disagreed, the pose is in doubt until they have agreed for this long: new
/// tracks can fit a wrong speed for a while, by taking a wrong distance.
const PROBATION_S: f64 = 1.0;
/// Keyframes that may contradict a pose in doubt before it is given up.
const MAX_STRIKES: usize = 5;
/// A scene that seems this many times further away than before the doubt is a speed running away.
const MAX_RECESSION: f64 = 4.0;
/// Mean luma below which, and rate above which, a lack of tracks is put down to them.
const DARK_LUMA: f64 = 25.0;
const FAST_RAD_PER_S: f64 = 2.0;

#[derive(Clone, Copy, Debug)]
pub struct HealthMonitor {
    /// As a share of the scale. It keeps its value while there is no baseline to measure it on.
    pub scale_sigma: f64,
    speed_sigma: f64,
    /// When tracks last held the pose, and when they last helped at all.
    supported_ns: i64,
    reined_ns: i64,
    /// When the speed was last known at all.
    paced_ns: i64,
    /// By the newest frame.
    is_refuted: bool,
    doubt: Option<Doubt>,
    /// The scene's typical inverse distance when there was no doubt.
    trusted_inverse_distance: f64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Doubt {
    until_ns: i64,
    strikes: usize,
}

impl HealthMonitor {
    pub fn new(time_ns: i64, scale_sigma: f64) -> Self {
        Self {
            scale_sigma,
            speed_sigma: 0.0,
            supported_ns: time_ns,
            reined_ns: time_ns,
            paced_ns: time_ns,
            is_refuted: false,
            doubt: None,
            trusted_inverse_distance: 0.0,
        }
    }

    /// The solver's own sigma takes every model as exact, and tracks' errors as independent.
    pub fn reported_scale_sigma(&self) -> f64 {
        (SCALE_SIGMA_MARGIN * self.scale_sigma).hypot(SCALE_SIGMA_FLOOR)
    }

    pub fn note_frame(&mut self, time_ns: i64, support: &Support) -> Result<(), LossCause> {
        let inliers = support.inliers;
        self.is_refuted = support.is_refuted();
        if inliers >= MIN_INLIERS {
            self.supported_ns = time_ns;
        }
        if inliers >= REINING_INLIERS {
            self.reined_ns = time_ns;
        }
        let duration_s = seconds(time_ns - self.reined_ns);
        if duration_s > MAX_COASTING_S { Err(LossCause::NoTracks { duration_s }) } else { Ok(()) }
    }

    /// A solve has changed a length that was thought known. By much, and nothing is known.
    pub fn note_rescaling(&mut self, time_ns: i64, before_m: f64, after_m: f64) {
        if before_m.max(after_m) > MIN_SPAN_M
            && (after_m / before_m).ln().abs() > LIMITED_SCALE_SIGMA
        {
            self.doubt.get_or_insert_default().until_ns = time_ns + nanoseconds(PROBATION_S);
        }
    }

    pub fn note_keyframe(
        &mut self,
        state: &State,
        fit: InlierCount,
        marginals: &Marginals,
        tracks: &Tracks,
        imu: &ImuHistory,
    ) -> Result<(), LossCause> {
        let nav = state.newest().nav;
        self.speed_sigma = marginals.velocity;
        if fit.inliers >= MIN_INLIERS {
            if imu.is_guess() || !tracks.matches.is_empty() {
                // Here the pose rests on the images alone, whatever is known of the velocity.
                self.speed_sigma = 0.0;
            }
            self.supported_ns = nav.time_ns;
            self.is_refuted &= fit.outliers > fit.inliers;
            self.scale_sigma = marginals.scale(MIN_SPAN_M).unwrap_or(self.scale_sigma);
        }
        let contradiction = self.contradiction(state, fit, tracks);
        if contradiction.is_some() || fit.outliers >= MIN_INLIERS.max(fit.inliers) {
            let doubt = self.doubt.get_or_insert_default();
            doubt.until_ns = nav.time_ns + nanoseconds(PROBATION_S);
            doubt.strikes += usize::from(contradiction.is_some());
            contradiction.filter(|_| doubt.strikes >= MAX_STRIKES).map_or(Ok(()), Err)?;
        }
        self.doubt.take_if(|doubt| doubt.until_ns < nav.time_ns);
        if self.doubt.is_none() {
            self.trusted_inverse_distance = state.mean_inverse_distance;
        }
        check_plausible(&nav)?;
        let sigma = self.speed_sigma;
        if sigma < LOST_SPEED_SIGMA {
            self.paced_ns = nav.time_ns;
        }
        // While the IMU is silent or doubted, the tracks still hold the pose, if not the speed.
        let patience_s = if fit.inliers >= MIN_INLIERS { MAX_UNPACED_S } else { 0.0 };
        match seconds(nav.time_ns - self.paced_ns) > patience_s {
            true => Err(LossCause::UncertainSpeed { sigma }),
            false => Ok(()),
        }
    }

    fn contradiction(&self, state: &State, fit: InlierCount, tracks: &Tracks) -> Option<LossCause> {
        let speed = state.newest().nav.velocity.norm();
        let recession = self.trusted_inverse_distance / state.mean_inverse_distance;
        if fit.outliers >= MIN_INLIERS && fit.outliers > 3 * fit.inliers {
            Some(LossCause::Outliers {
                share: fit.outliers as f64 / (fit.outliers + fit.inliers) as f64,
            })
        } else if state.pixel_noise.scale > MAX_NOISE_SCALE {
            Some(LossCause::LargeErrors { ratio: state.pixel_noise.scale })
        } else if tracks.is_still && speed > MAX_STILL_SPEED {
            Some(LossCause::ImpossibleSpeed { speed })
        } else {
            (self.doubt.is_some() && recession > MAX_RECESSION)
                .then_some(LossCause::SceneReceded { ratio: recession })
        }
    }

    pub fn state(&self, time_ns: i64, tracks: &Tracks) -> TrackingState {
        if seconds(time_ns - self.supported_ns) > GRACE_S || self.is_refuted || self.doubt.is_some()
        {
            TrackingState::Limited(why_blind(tracks))
        } else if self.speed_sigma > LIMITED_SPEED_SIGMA || self.scale_sigma > LIMITED_SCALE_SIGMA {
            TrackingState::Limited(LimitedReason::NeedsMotion)
        } else {
            TrackingState::Tracking
        }
    }
}

pub fn check_plausible(nav: &NavState) -> Result<(), LossCause> {
    let (gyroscope, accelerometer) = (nav.bias.gyroscope.norm(), nav.bias.accelerometer.norm());
    let speed = nav.velocity.norm();
    if !(gyroscope + accelerometer + speed + nav.position.norm() + nav.rotation.w).is_finite() {
        Err(LossCause::Singular)
    } else if gyroscope > MAX_GYROSCOPE_BIAS {
        Err(LossCause::GyroscopeBias { bias: gyroscope })
    } else if accelerometer > MAX_ACCELEROMETER_BIAS {
        Err(LossCause::AccelerometerBias { bias: accelerometer })
    } else if speed > MAX_SPEED {
        Err(LossCause::ImpossibleSpeed { speed })
    } else {
        Ok(())
    }
}

/// The likeliest reason why the images are of no use.
pub fn why_blind(tracks: &Tracks) -> LimitedReason {
    if tracks.brightness < DARK_LUMA {
        LimitedReason::InsufficientLight
    } else if tracks.gyroscope_rate > FAST_RAD_PER_S {
        LimitedReason::ExcessiveMotion
    } else {
        LimitedReason::InsufficientFeatures
    }
}
