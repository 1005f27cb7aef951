//! A tracked point and all that the window has seen of it.

use arrayvec::ArrayVec;
use nalgebra::Matrix3x2;

use crate::geometry::{Mat3, Vec2, Vec3};
use crate::odometry::models::{Point, Reprojection, Sightline, Viewpoint, cauchy};
use crate::vision::FeatureId;

/// More fixed views of one point than this add time and no accuracy.
pub const MAX_SIGHTLINES: usize = 8;
/// Depth counts as measured once the images beat the guess by this factor.
const RESOLVING_GAIN: f64 = 4.0;
/// And once the baseline is this many times its own sigma. A shorter one may be the IMU's drift.
const MIN_BASELINE_SIGMAS: f64 = 4.0;
/// Without such a baseline, a depth this many sigmas nearer than the guess is as likely a moving
/// object: its tracks fit any small baseline by taking a depth just before the lens.
const MAX_UNPROVEN_SIGMAS: f64 = 4.0;
/// The median length of an error in two dimensions, over that in one.
const EDGE_MEDIAN_GAIN: f64 = 1.745;
const TRIANGULATION_ITERATIONS: usize = 2;

#[derive(Clone, Copy, Debug)]
pub struct Observation {
    /// An index into the window.
    pub keyframe: usize,
    pub camera: u8,
    /// Found by matching the other camera's track, not by tracking.
    pub is_match: bool,
    pub pixel: Vec2,
    pub sigma_px: f64,
    pub edge_normal: Option<Vec2>,
}

impl Observation {
    #[inline(always)]
    pub fn viewpoint<'a>(&self, viewpoints: &'a [[Viewpoint; 2]]) -> &'a Viewpoint {
        &viewpoints[self.keyframe][usize::from(self.camera)]
    }

    /// `tangents` are the point's. `None` when it does not project.
    #[inline(always)]
    pub fn linearize(
        &self,
        viewpoints: &[[Viewpoint; 2]],
        point: &Point,
        tangents: &Matrix3x2<f64>,
    ) -> Option<Reprojection> {
        Some(
            self.viewpoint(viewpoints)
                .linearize(point, tangents, &self.pixel)?
                .across(self.edge_normal),
        )
    }

    pub fn error_px(&self, viewpoints: &[[Viewpoint; 2]], point: &Point) -> Option<f64> {
        Some(self.linearize(viewpoints, point, &Matrix3x2::zeros())?.error.norm())
    }
}

/// A view from a keyframe whose pose is no longer estimated.
#[derive(Clone, Copy, Debug)]
pub struct FixedView {
    pub sightline: Sightline,
    /// For a keyframe of the fixed basis, how many more slides it stays. `None` for the map's.
    pub slides_left: Option<usize>,
}

/// Its lists are on the heap, as landmarks are moved up on every keyframe.
#[derive(Debug, Default)]
pub struct Landmark {
    pub id: FeatureId,
    pub point: Point,
    /// Oldest first.
    pub observations: Vec<Observation>,
    pub fixed_views: Box<ArrayVec<FixedView, MAX_SIGHTLINES>>,
    /// Where the inverse distance is held while the images do not tell it: its last measured value,
    /// or the scene's typical one. With no baseline, that keeps the camera from drifting.
    pub guess: f64,
    /// Of the inverse distance, for given poses.
    pub variance: f64,
    /// Its depth has been measured, now or earlier.
    pub resolved: bool,
    /// How far apart its first and last views are, in standard deviations of that distance.
    pub baseline_sigmas: f64,
    /// A filter has used the observations up to this time.
    pub spent_until_ns: i64,
}

impl Landmark {
    pub fn spare(max_observations: usize) -> Self {
        Self { observations: Vec::with_capacity(max_observations), ..Self::default() }
    }

    /// Becomes a landmark that nothing has seen yet.
    pub fn start(&mut self, id: FeatureId, point: Point) {
        self.observations.clear();
        self.fixed_views.clear();
        (self.id, self.point, self.guess) = (id, point, point.inverse_distance);
        (self.variance, self.resolved) = (self.guess * self.guess, false);
        (self.baseline_sigmas, self.spent_until_ns) = (0.0, i64::MIN);
    }

    pub fn seen_in(&self, keyframe: usize) -> Option<&Observation> {
        self.observations.iter().rev().find(|seen| seen.keyframe == keyframe && !seen.is_match)
    }

    /// What makes its errors' median that of a corner's before its three parameters were fitted.
    pub fn unfitting_gain(&self) -> f64 {
        let views = self.observations.len() as f64;
        match self.is_edge() {
            true => EDGE_MEDIAN_GAIN * (views / (views - 2.0).max(1.0)).sqrt(),
            false => (views / (views - 1.5)).sqrt(),
        }
    }

    /// Whether the observations in the window tell the depth, so that the guess is not needed.
    /// Guesses kept beyond need would add up to a belief about scale.
    pub fn is_measured(&self, prior_sigma: f64) -> bool {
        self.baseline_sigmas > MIN_BASELINE_SIGMAS
            && self.variance.sqrt() * RESOLVING_GAIN < prior_sigma
    }

    /// Whether it seems nearer than its baseline can prove. It then waits, and moves no pose.
    pub fn is_unproven(&self, prior_sigma: f64) -> bool {
        !self.resolved
            && self.baseline_sigmas <= MIN_BASELINE_SIGMAS
            && self.point.inverse_distance > self.guess + MAX_UNPROVEN_SIGMAS * prior_sigma
    }

    pub fn is_edge(&self) -> bool {
        self.observations.first().is_some_and(|seen| seen.edge_normal.is_some())
    }

    /// Takes a solve's step, and notes how well it knew the depth.
    pub fn update(&mut self, step: &Vec3, variance: f64, prior_sigma: f64) {
        // With the baseline gone, a step made without the guess's hold is only noise.
        let is_adrift = self.is_measured(prior_sigma) && variance > prior_sigma * prior_sigma;
        self.point.adjust(&if is_adrift { Vec3::zeros() } else { *step });
        self.variance = variance.min(prior_sigma * prior_sigma);
        if self.is_measured(prior_sigma) {
            (self.resolved, self.guess) = (true, self.point.inverse_distance);
        }
    }

    /// Fits the point to its observations with the poses held, so that a solve starts near its end.
    pub fn triangulate(
        &mut self,
        viewpoints: &[[Viewpoint; 2]],
        noise_scale: f64,
        prior_sigma: f64,
    ) {
        // The first step may start far off, where a robust loss would see only outliers.
        for iteration in 0..TRIANGULATION_ITERATIONS {
            self.refine(viewpoints, noise_scale, prior_sigma, iteration > 0);
        }
    }

    /// One step of that. Returns the chi-square that it leaves.
    pub fn refine(
        &mut self,
        viewpoints: &[[Viewpoint; 2]],
        noise_scale: f64,
        prior_sigma: f64,
        is_robust: bool,
    ) -> f64 {
        let mut cost = ((self.point.inverse_distance - self.guess) / prior_sigma).powi(2);
        let pull = Vec3::z() / (prior_sigma * prior_sigma);
        let mut information = Mat3::from_diagonal(&pull);
        let mut gradient = pull * (self.point.inverse_distance - self.guess);
        let tangents = self.point.tangents();
        for observation @ Observation { sigma_px, .. } in &self.observations {
            if let Some(seen) = observation.linearize(viewpoints, &self.point, &tangents) {
                let weight = (sigma_px * noise_scale).powi(-2);
                let trust =
                    if is_robust { cauchy(seen.error.norm_squared() * weight).1 } else { 1.0 };
                let weighted = seen.by_point.transpose() * (weight * trust);
                information += weighted * seen.by_point;
                gradient += weighted * seen.error;
                cost += seen.error.norm_squared() / (sigma_px * noise_scale).powi(2);
            }
        }
        let Some(covariance) = information.try_inverse() else { return cost };
        let step = covariance * -gradient;
        self.update(&step, covariance.m33, prior_sigma);
        cost + gradient.dot(&step)
    }
}
