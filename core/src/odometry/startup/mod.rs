//! Everything before the window runs: gather keyframes, seed them, and accept a start that holds.

mod attitude;
mod hold;
mod views;

pub use attitude::Attitude;

use arrayvec::ArrayVec;

use self::hold::Hold;
use self::views::Views;
use super::bearings::Bearings;
use super::health::{is_plausible, why_blind};
use super::init::{Initializer, OffsetSearch, View};
use super::window::{MAX_KEYFRAMES, Window};
use super::{Knowledge, LimitedReason, Tracks};
use crate::geometry::so3;
use crate::inertial::{Bias, GRAVITY, ImuHistory, ImuNoise, NavState, nanoseconds};

/// Fewer views, or a shorter time, never show scale.
const MIN_VIEWS: usize = 5;
const MIN_SPAN_S: f64 = 0.45;
/// Nor does a path shorter than this.
const MIN_SPAN_M: f64 = 0.008;
/// A start is accepted when scale is known to this share, from this many agreeing tracks, with a
/// median error within this angle.
const MAX_SCALE_SIGMA: f64 = 0.1;
const MIN_INLIERS: usize = 12;
const MAX_ERROR_RAD: f64 = 0.002;
/// After this long without a start, it is motion that is missing and not time.
const PATIENCE_S: f64 = 0.7;
/// The rest that the biases and gravity are averaged over; the front end has seen as much.
const REST_SPAN_S: f64 = 0.3;
/// The search for the time offset knows nothing of depth or the shutter, so it gets this margin.
const SEARCH_MARGIN_S: f64 = 0.004;

pub struct Startup {
    views: Views,
    initializer: Initializer,
    search: OffsetSearch,
    previous: Bearings,
    previous_ns: Option<i64>,
    hold: Hold,
    /// The state at the first view, if the device was then at rest.
    rest: Option<NavState>,
    imu_noise: ImuNoise,
}

impl Startup {
    pub fn new(max_views: usize, max_features: usize, imu_noise: ImuNoise) -> Self {
        Self {
            views: Views::new(max_views, max_features),
            initializer: Initializer::new(max_views, max_features),
            search: OffsetSearch::new(),
            previous: Bearings::with_capacity(max_features),
            previous_ns: None,
            hold: Hold::new(max_features),
            rest: None,
            imu_noise,
        }
    }

    pub fn reset(&mut self) {
        self.views.clear();
        self.search.reset();
        self.hold.reset();
        (self.previous_ns, self.rest) = (None, None);
    }

    /// Takes in a frame, and what it teaches. Returns whether the device is still where it was.
    pub fn observe(
        &mut self,
        tracks: &Tracks,
        imu: &ImuHistory,
        knowledge: &mut Knowledge,
    ) -> bool {
        let rig = knowledge.rig_of(tracks.camera);
        if let Some(previous_ns) = self.previous_ns.replace(tracks.stamp.ns) {
            let pairs = self.previous.pair_with(&tracks.features, &rig.camera);
            self.search.observe(previous_ns, tracks.stamp.ns, pairs, &rig);
        }
        self.previous.set(&tracks.features, &rig.camera);
        if tracks.is_keyframe {
            if tracks.is_still {
                // Motion may begin at any moment, so only the view before is surely at rest.
                self.views.keep_newest();
                self.rest = self
                    .views
                    .all()
                    .first()
                    .map(|view| at_rest(rig.imu_time_ns(view.stamp.ns), imu, knowledge));
                knowledge.bias.gyroscope =
                    self.rest.map_or(knowledge.bias, |rest| rest.bias).gyroscope;
            }
            self.views.push(tracks);
        }
        self.hold.update(tracks, &rig.camera)
    }

    /// Tries to leave a solved and trustworthy window, in a world frame of its own.
    pub fn try_start(
        &mut self,
        window: &mut Window,
        imu: &ImuHistory,
        knowledge: &Knowledge,
    ) -> bool {
        let knowledge = self.with_searched_offset(imu, knowledge);
        let time_ns = |view: &Tracks| knowledge.rig.imu_time_ns(view.stamp.ns);
        let heard_from_ns = imu.span_ns().map_or(i64::MAX, |(first_ns, _)| first_ns);
        let stored = &self.views.all()
            [self.views.all().partition_point(|view| time_ns(view) < heard_from_ns)..];
        if stored.len() < MIN_VIEWS || self.views.span_s() < MIN_SPAN_S {
            return false;
        }
        let views: ArrayVec<_, MAX_KEYFRAMES> = stored
            .iter()
            .map(|view| View { time_ns: time_ns(view), features: &view.features })
            .collect();
        let rest = self
            .rest
            .filter(|rest| (rest.time_ns - views[0].time_ns).abs() < nanoseconds(REST_SPAN_S));
        let seeded = self.initializer.solve(
            &views,
            imu,
            &knowledge.rig_of(stored[0].camera),
            &self.imu_noise,
            &knowledge.bias,
        );
        let seeds: ArrayVec<NavState, MAX_KEYFRAMES> = match (seeded, rest) {
            (Ok(states), _) => states.iter().copied().collect(),
            (Err(_), Some(mut state)) => views
                .iter()
                .map(|view| {
                    state = state.propagated(imu, view.time_ns);
                    state
                })
                .collect(),
            (Err(_), None) => return false,
        };

        window.restart(&seeds[0], &knowledge);
        for (view, state) in stored.iter().zip(seeds) {
            window.add_keyframe(state, view, imu);
        }
        window.converge(imu).is_ok_and(|error_px| {
            error_px < MAX_ERROR_RAD * knowledge.rig.camera.focal()
                && window
                    .scale_sigma(MIN_SPAN_M)
                    .is_some_and(|sigma| sigma < tune!(SCALESIG, MAX_SCALE_SIGMA))
                && is_plausible(&window.newest().state)
                && window.reject_outliers().inliers >= MIN_INLIERS
        })
    }

    /// Two cameras measure distance at once. Velocity and gravity follow from the next keyframes.
    pub fn try_stereo_start(
        window: &mut Window,
        state: NavState,
        tracks: &Tracks,
        imu: &ImuHistory,
        knowledge: &Knowledge,
    ) -> bool {
        if tracks.matches.len() < MIN_INLIERS {
            return false;
        }
        window.restart(&state, knowledge);
        window.add_keyframe(state, tracks, imu);
        window.converge(imu).is_ok() && window.reject_outliers().inliers >= MIN_INLIERS
    }

    pub fn reason(&self, tracks: &Tracks) -> LimitedReason {
        if tracks.features.len() < MIN_INLIERS {
            why_blind(tracks)
        } else if self.rest.is_some() || self.views.span_s() > PATIENCE_S {
            LimitedReason::NeedsMotion
        } else {
            LimitedReason::Initializing
        }
    }

    /// The search wins where it knows more than we did, and where it plainly disagrees.
    fn with_searched_offset(&mut self, imu: &ImuHistory, knowledge: &Knowledge) -> Knowledge {
        let (mut knowledge, known_to_s) = (*knowledge, knowledge.rig_sigmas[0]);
        if known_to_s > 0.0
            && let Some(found) = self.search.estimate(imu)
        {
            let sigma_s = found.sigma_s + SEARCH_MARGIN_S;
            if sigma_s < known_to_s
                || (found.offset_s - knowledge.rig.time_offset_s).abs() > 3.0 * sigma_s
            {
                (knowledge.rig.time_offset_s, knowledge.rig_sigmas[0]) =
                    (found.offset_s, 2.0 * sigma_s);
            }
        }
        knowledge
    }
}

fn at_rest(time_ns: i64, imu: &ImuHistory, knowledge: &Knowledge) -> NavState {
    let half_ns = nanoseconds(REST_SPAN_S / 2.0);
    let (rate, force) = imu.mean(time_ns - half_ns, time_ns + half_ns);
    let rotation = so3::levelling(&(force - knowledge.bias.accelerometer));
    let bias = Bias { gyroscope: rate, accelerometer: force + rotation.inverse() * GRAVITY };
    NavState { time_ns, rotation, bias, ..NavState::default() }
}
