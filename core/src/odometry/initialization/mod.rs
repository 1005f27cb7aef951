//! What helps the optimiser through a start, until scale is known.
//!
//! The optimiser runs from the first keyframe, on a guess of the scene's depth. It is a local
//! method, so two global ones watch it. The images' turning is compared with the gyroscope's, for a
//! time offset or a mounting that is far off. And structure from motion offers a seed, for a start
//! that has fallen into a false minimum.

mod attitude;
mod monitor;
#[cfg(test)]
mod recording;
mod sfm;
#[cfg(test)]
mod tests;
mod time_offset;
mod views;

pub use attitude::Attitude;
pub use monitor::{MIN_SCALE_TRACKS, MIN_TRACKS, StartMonitor};
#[cfg(test)]
pub use recording::Recording;

use arrayvec::ArrayVec;

use self::sfm::{SfmFailure, SfmInitializer, View};
use self::time_offset::OffsetSearch;
use self::views::Views;
use super::bearings::Bearings;
use super::health::why_blind;
use super::state::MAX_KEYFRAMES;
use super::{CalibrationEstimate, Diagnostics, LimitedReason, Tracks};
use crate::inertial::{ImuHistory, ImuNoise, NavState, nanoseconds, seconds};

/// Structure from motion needs this many views over this long.
const MIN_VIEWS: usize = 5;
const MIN_SPAN_S: f64 = 0.45;
/// After this long without scale, it is motion that is missing and not time.
const PATIENCE_S: f64 = 0.7;
/// The search for the time offset knows nothing of depth or the shutter, so it gets this margin.
const SEARCH_MARGIN_S: f64 = 0.004;
/// The optimiser finds an offset this near by itself.
const OFFSET_REACH_S: f64 = 0.02;
/// One backward fit may be an illusion of depth; this many, with no forward one, are not.
const MAX_NEGATIVE_SCALES: usize = 10;
/// The optimiser gets this long to make a seed good.
const RESEEDING_PAUSE_S: f64 = 0.5;

/// One for each of the newest views.
pub type Seeds = ArrayVec<NavState, MAX_KEYFRAMES>;

pub struct Initializer {
    views: Views,
    sfm: SfmInitializer,
    search: OffsetSearch,
    previous: Bearings,
    previous_ns: Option<i64>,
    first_ns: Option<i64>,
    reseeded_ns: Option<i64>,
    negative_scales: usize,
}

impl Initializer {
    pub fn new(max_views: usize, max_features: usize) -> Self {
        Self {
            views: Views::new(max_views, max_features),
            sfm: SfmInitializer::new(max_views, max_features),
            search: OffsetSearch::new(),
            previous: Bearings::with_capacity(max_features),
            previous_ns: None,
            first_ns: None,
            reseeded_ns: None,
            negative_scales: 0,
        }
    }

    pub fn reset(&mut self) {
        self.views.clear();
        self.search.reset();
        (self.previous_ns, self.first_ns, self.reseeded_ns, self.negative_scales) =
            (None, None, None, 0);
    }

    pub fn observe(&mut self, tracks: &Tracks, calibration: &CalibrationEstimate) {
        let camera = calibration.rig_of(tracks.camera).camera;
        self.first_ns.get_or_insert(tracks.stamp.ns);
        if let Some(previous_ns) = self.previous_ns.replace(tracks.stamp.ns) {
            let pairs = self.previous.pair_with(tracks.corners(), &camera);
            self.search.observe(previous_ns, tracks.stamp.ns, pairs);
        }
        self.previous.set(tracks.corners(), &camera);
        if tracks.is_keyframe {
            if tracks.is_still {
                self.views.keep_newest();
            }
            self.views.push(tracks);
        }
    }

    /// Corrects a time offset or a mounting that the optimiser, which has got to `offset_s`, would
    /// not find. True if it did. A start that `fits_closely` vouches for its mounting.
    pub fn align_with_gyroscope(
        &mut self,
        imu: &ImuHistory,
        offset_s: f64,
        fits_closely: bool,
        calibration: &mut CalibrationEstimate,
        diagnostics: &mut Diagnostics,
    ) -> bool {
        // In smooth motion, the flow of translation can pass for a turn about another axis.
        let found = self.search.align(imu, &calibration.rig);
        let Some(found) = found.filter(|it| it.mounting.is_none() || !fits_closely) else {
            return false;
        };
        let (error_s, sigma_s) =
            (found.offset_s - calibration.rig.time_offset_s, found.sigma_s + SEARCH_MARGIN_S);
        let reach_s = OFFSET_REACH_S.max(3.0 * sigma_s);
        let is_late = calibration.rig_sigmas.time_offset_s > 0.0
            && error_s.abs().min((found.offset_s - offset_s).abs()) > reach_s;
        if is_late {
            calibration.shift_time_offset(error_s);
            calibration.rig_sigmas.time_offset_s = 2.0 * sigma_s;
        }
        let mounting = found.mounting.filter(|_| {
            calibration.rig_sigmas.rotation_rad[0] > 0.0 && calibration.second.is_none()
        });
        if let Some(mounting) = mounting {
            let rotation = &mut calibration.rig.imu_from_camera.rotation;
            diagnostics
                .mounting_error_rad
                .get_or_insert(rotation.angle_to(&mounting.imu_from_camera));
            *rotation = mounting.imu_from_camera;
            calibration.rig_sigmas.rotation_rad.fill(mounting.sigma_rad);
        }
        is_late || mounting.is_some()
    }

    /// The newest `count` views.
    pub fn views(&self, count: usize) -> &[Tracks] {
        &self.views.all()[self.views.all().len() - count..]
    }

    /// States from structure from motion, in a world of their own.
    pub fn seeds(
        &mut self,
        calibration: &CalibrationEstimate,
        noise: &ImuNoise,
        imu: &ImuHistory,
    ) -> Option<Seeds> {
        let (stored, heard_from_ns) = (self.views.all(), imu.span_ns()?.0);
        let now_ns = stored.last()?.stamp.ns;
        if self.reseeded_ns.is_some_and(|then_ns| seconds(now_ns - then_ns) < RESEEDING_PAUSE_S) {
            return None;
        }
        let rig = calibration.rig_of(stored.last()?.camera);
        let views = stored
            .iter()
            .map(|view| View { time_ns: rig.imu_time_ns(view.stamp.ns), features: &view.features });
        let views: ArrayVec<_, MAX_KEYFRAMES> =
            views.filter(|view| view.time_ns >= heard_from_ns).collect();
        if !is_enough(&views) {
            return None;
        }
        let mut solve = |views| {
            let states = self.sfm.solve(views, imu, &rig, noise, &calibration.bias)?;
            Ok(states.iter().copied().collect::<Seeds>())
        };
        let newer = &views[views.len() / 2..];
        let solved = solve(&views).or_else(|failure| match failure {
            // The older views may show something else.
            SfmFailure::TooFewTracks | SfmFailure::BadStructure if is_enough(newer) => solve(newer),
            _ => Err(failure),
        });
        self.negative_scales = match solved {
            Ok(_) => 0,
            Err(failure) => {
                self.negative_scales + usize::from(failure == SfmFailure::NegativeScale)
            }
        };
        solved.ok().inspect(|_| self.reseeded_ns = Some(now_ns))
    }

    /// Whether structure from motion has fitted the accelerometer backwards, and never since forwards.
    pub fn has_seen_negative_scale(&self) -> bool {
        self.negative_scales > 0
    }

    /// Whether the accelerometer keeps feeling the opposite of what the camera sees.
    pub fn suspects_inverted_accelerometer(&self) -> bool {
        self.negative_scales >= MAX_NEGATIVE_SCALES
    }

    pub fn reason(&self, tracks: &Tracks) -> LimitedReason {
        if tracks.features.len() < MIN_SCALE_TRACKS && !tracks.is_repeat {
            why_blind(tracks)
        } else if self
            .first_ns
            .is_some_and(|first_ns| tracks.stamp.ns - first_ns > nanoseconds(PATIENCE_S))
        {
            LimitedReason::NeedsMotion
        } else {
            LimitedReason::Initializing
        }
    }
}

fn is_enough(views: &[View]) -> bool {
    views.len() >= MIN_VIEWS
        && seconds(views[views.len() - 1].time_ns - views[0].time_ns) >= MIN_SPAN_S
}
