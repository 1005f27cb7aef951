//! What moves the window's estimates once it has started: its own optimiser, or a filter.

use super::filter::{Filter, LandmarkForm};
use super::follower::Follower;
use super::window::{Fit, Sigmas, Singular, Window};
use super::{Knowledge, Tracks};
use crate::geometry::Rigid;
use crate::inertial::ImuHistory;

/// Gauss-Newton starts from the follower's pose, so it seldom needs more than one step.
const MAX_ITERATIONS: usize = 4;
/// A filter linearises only once, and a start may be a tenth off in scale or know no velocity at
/// all. So the optimiser solves this many keyframes before it hands over.
const WARM_UP_KEYFRAMES: usize = 8;

/// How poses are estimated. All share the front end, the start and the sensors' models.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum EstimatorKind {
    /// A sliding-window optimiser: the most accurate.
    #[default]
    Window,
    /// A Kalman filter that keeps long tracks in its state: cheaper, with a covariance to trust.
    Filter(LandmarkForm),
    /// That filter with no landmarks in its state. It finds lost tracks again by their descriptors.
    Structureless,
}

pub struct Solver {
    filter: Option<Box<Filter>>,
    /// Keyframes since the start.
    keyframes: usize,
}

impl Solver {
    pub fn new(kind: EstimatorKind, window: &Window, given: &Knowledge) -> Self {
        let filter = |form| Some(Box::new(Filter::new(window, form, given)));
        let filter = match kind {
            EstimatorKind::Window => None,
            EstimatorKind::Filter(form) => filter(Some(form)),
            EstimatorKind::Structureless => filter(None),
        };
        Self { filter, keyframes: 0 }
    }

    /// The startup has solved a new window.
    pub fn restart(&mut self) {
        self.keyframes = 0;
    }

    fn running_filter(&mut self) -> Option<&mut Filter> {
        self.filter.as_deref_mut().filter(|_| self.keyframes >= WARM_UP_KEYFRAMES)
    }

    /// Adds a keyframe where the follower is, and moves the window to fit it.
    pub fn add_keyframe(
        &mut self,
        window: &mut Window,
        tracks: &Tracks,
        follower: &Follower,
        prior: &Knowledge,
        imu: &ImuHistory,
    ) -> Result<(Fit, Sigmas), Singular> {
        if let Some(filter) = self.running_filter() {
            let fit = filter.update(window, tracks, follower, imu)?;
            return Ok((fit, Sigmas::new(filter, &window.keyframes, window.layout)));
        }
        window.slide();
        window.add_keyframe(follower.state, tracks, imu);
        window.solve(imu, MAX_ITERATIONS)?;
        self.keyframes += 1;
        if let Some(filter) = self.running_filter() {
            filter.take_over(window, prior, imu);
        }
        Ok((window.reject_outliers(), window.sigmas()))
    }

    /// `prior` with what this run has added to it.
    pub fn knowledge(
        &mut self,
        prior: &Knowledge,
        window: &mut Window,
        sigmas: &Sigmas,
    ) -> Knowledge {
        let mut knowledge = prior.refined_by(window, sigmas);
        match self.running_filter() {
            Some(filter) => filter.teach(window, &mut knowledge),
            None => window.teach(&mut knowledge),
        }
        knowledge
    }

    pub fn move_world(&mut self, window: &mut Window, new_from_old: &Rigid) {
        window.move_world(new_from_old);
        if let Some(filter) = self.running_filter() {
            filter.move_world(new_from_old);
        }
    }
}
