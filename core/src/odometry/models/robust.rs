//! How much an observation is trusted: the Cauchy loss `c² ln(1 + χ² / c²)`, at a learnt scale.

use fearless_simd::{f32x8, prelude::*};

use crate::vision::Feature;

/// Errors beyond this many sigmas lose half their weight.
const CAUCHY_SIGMAS: f64 = 2.5;
const WIDTH: f64 = CAUCHY_SIGMAS * CAUCHY_SIGMAS;
/// The loss stops growing here, so that a point that fails to project has a finite cost.
const WORST_CHI_SQUARED: f64 = 1e6;
/// The median length of a two-dimensional error of one sigma on each axis.
const RAYLEIGH_MEDIAN: f64 = 1.177;
/// However well a solve fits, tracks are not trusted much beyond the tracker's word.
const MIN_SCALE: f64 = 0.7;
/// An error along one track repeats from frame to frame, so each tells less than its sigma says.
const CORRELATION_MARGIN: f64 = 2.0;
/// No track is better than this, whatever the tracker says: lens models are not.
const SIGMA_FLOOR_PX: f64 = 0.05;
/// The tracks along one edge share their errors, so each counts for less.
const EDGE_SIGMA_FLOOR_PX: f64 = 0.13;

/// A track's sigma with the lens model's own error added.
#[inline]
pub fn observed_sigma(feature: &Feature) -> f64 {
    let floor_px = if feature.edge_normal.is_some() { EDGE_SIGMA_FLOOR_PX } else { SIGMA_FLOOR_PX };
    (feature.sigma_px.powi(2) + floor_px.powi(2)).sqrt()
}

/// The Cauchy loss of a squared error in sigmas, and the weight that goes with it.
#[inline(always)]
pub fn cauchy(chi_squared: f64) -> (f64, f64) {
    let growth = 1.0 + chi_squared.min(WORST_CHI_SQUARED) / WIDTH;
    (WIDTH * f64::from((growth as f32).ln()), 1.0 / growth)
}

/// Of eight at once: what the loss takes the logarithm of, which is the inverse of the weight.
#[inline(always)]
pub fn cauchy_growth<S: Simd>(chi_squared: f32x8<S>) -> f32x8<S> {
    chi_squared.min(WORST_CHI_SQUARED as f32).mul_add(WIDTH.recip() as f32, 1.0)
}

/// The tracker's sigmas, scaled to the errors that the estimator really sees.
#[derive(Clone, Copy, Debug)]
pub struct PixelNoise {
    pub scale: f64,
}

impl PixelNoise {
    /// The scale at which errors of this median length, in the tracker's sigmas, are as expected.
    pub fn fitting(median_error: f64) -> Self {
        Self { scale: (median_error / RAYLEIGH_MEDIAN).max(MIN_SCALE) }
    }

    /// The scale at which observations can be taken as independent.
    #[inline(always)]
    pub fn effective_scale(&self) -> f64 {
        self.scale * CORRELATION_MARGIN
    }

    /// The loss of the first `count` squared errors in pixels, and each one's weight in the normal
    /// equations.
    #[inline(always)]
    pub fn weigh<S: Simd>(
        &self,
        squared_px: f32x8<S>,
        sigma_px: f32x8<S>,
        count: usize,
    ) -> (f64, f32x8<S>) {
        let information = 1.0 / (sigma_px * sigma_px * self.scale.powi(2) as f32);
        let (growth, discount) =
            (cauchy_growth(squared_px * information), CORRELATION_MARGIN.powi(-2));
        let product: f64 = growth.iter().take(count).map(|&growth| f64::from(growth)).product();
        (WIDTH * discount * product.ln(), information * discount as f32 / growth)
    }
}
