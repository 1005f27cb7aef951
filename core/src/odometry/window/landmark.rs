//! A tracked point and all that the window has seen of it.

use arrayvec::ArrayVec;

use super::MAX_KEYFRAMES;
use crate::geometry::{Mat3, Vec2, Vec3};
use crate::odometry::models::{Point, Sightline, Viewpoint};
use crate::vision::FeatureId;

/// More fixed views of one point than this add time and no accuracy.
const MAX_SIGHTLINES: usize = 8;
/// Depth counts as measured once the images beat the guess by this factor.
const RESOLVING_GAIN: f64 = 4.0;
const TRIANGULATION_ITERATIONS: usize = 2;

#[derive(Clone, Copy, Debug)]
pub struct Observation {
    /// An index into the window.
    pub keyframe: usize,
    pub pixel: Vec2,
    pub sigma_px: f64,
}

/// A view from a keyframe whose pose is no longer estimated.
#[derive(Clone, Copy, Debug)]
pub struct FixedView {
    pub sightline: Sightline,
    /// For a keyframe of the fixed basis, how many more slides it stays. `None` for the map's.
    pub slides_left: Option<usize>,
}

#[derive(Clone, Debug)]
pub struct Landmark {
    pub id: FeatureId,
    pub point: Point,
    /// Oldest first.
    pub observations: ArrayVec<Observation, MAX_KEYFRAMES>,
    pub fixed_views: ArrayVec<FixedView, MAX_SIGHTLINES>,
    /// Where the inverse distance is held while the images do not tell it. With no baseline that
    /// keeps the camera from drifting; once it is measured, the guess follows the estimate.
    pub guess: f64,
    /// Of the inverse distance, for given poses.
    pub variance: f64,
    pub resolved: bool,
}

impl Landmark {
    pub fn new(id: FeatureId, point: Point) -> Self {
        let guess = point.inverse_distance;
        let (observations, fixed_views) = (ArrayVec::new(), ArrayVec::new());
        Self {
            id,
            point,
            observations,
            fixed_views,
            guess,
            variance: guess * guess,
            resolved: false,
        }
    }

    pub fn seen_in(&self, keyframe: usize) -> Option<&Observation> {
        self.observations.iter().rev().find(|observation| observation.keyframe == keyframe)
    }

    /// The normal equations of the guess alone, which is trusted to `spread`.
    pub fn guess_equations(&self, spread: f64) -> (Mat3, Vec3) {
        let information = Vec3::z() / (spread * spread);
        (
            Mat3::from_diagonal(&information),
            information * (self.point.inverse_distance - self.guess),
        )
    }

    /// Records how well the last solve knew the depth.
    pub fn set_variance(&mut self, variance: f64, spread: f64) {
        self.variance = variance;
        self.resolved |= variance.sqrt() * RESOLVING_GAIN < spread;
    }

    /// Fits the point to its observations with the poses held, so that a solve starts near its end.
    pub fn triangulate(&mut self, viewpoints: &[Viewpoint], noise_scale: f64, spread: f64) {
        for _ in 0..TRIANGULATION_ITERATIONS {
            let (mut information, mut gradient) = self.guess_equations(spread);
            let tangents = self.point.tangents();
            for Observation { keyframe, pixel, sigma_px } in &self.observations {
                if let Some(seen) = viewpoints[*keyframe].linearize(&self.point, &tangents, pixel) {
                    let weighted = seen.by_point.transpose() / (sigma_px * noise_scale).powi(2);
                    information += weighted * seen.by_point;
                    gradient += weighted * seen.error;
                }
            }
            if let Some(covariance) = information.try_inverse() {
                self.point.adjust(&(covariance * -gradient));
            }
        }
    }
}
