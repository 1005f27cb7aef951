//! Ties a track to its first appearance, so that it does not drift from frame to frame.

use glam::Mat2;

use super::Point;
use super::patch::{Fit, Patch, Warp};
use super::pyramid::{Pyramid, from_level, scale, to_level};

/// Patches are kept on this many levels. The coarse ones carry a track through motion blur.
const SCALES: usize = 3;
/// The share of a patch's variance that may go unexplained, noise aside.
const MAX_MISMATCH: f32 = 0.12;
/// With more than this unexplained, the patch is renewed before it stops matching.
const STALE_MISMATCH: f32 = 0.06;
/// The residual that noise explains, in variances of one frame's noise.
const NOISE_ALLOWANCE: f32 = 2.0;
/// In a level's pixels. Farther from frame-to-frame tracking, one of the two has gone wrong.
const MAX_CORRECTION: f32 = 2.0;
/// In a level's squared pixels. Beyond this the first-order model of blur fails.
const MAX_BLUR: f32 = 2.0;
/// In squared pixels. A mismatch with less change of blur than this has another cause.
const MIN_BLUR: f32 = 1.5;
/// In squared pixels. A frame that is sharper by this much makes a better patch.
const SHARPER: f32 = 1.5;
/// A patch stretched or squeezed by more than this no longer shows the same detail.
const MAX_STRETCH: f32 = 1.4;
/// Residuals of neighbouring pixels are not independent, which adds to the position's variance.
const VARIANCE_INFLATION: f32 = 3.0;
/// In a level's pixels: interpolation, and what an affine warp leaves out.
const MODEL_ERROR: f32 = 0.05;
/// In pixels. A track that is less certain than this is of no use.
const MAX_SIGMA: f32 = 2.0;

/// A position and its variance per axis.
#[derive(Clone, Copy, Debug)]
pub struct Sighting {
    pub point: Point,
    pub variance: f32,
}

#[derive(Clone)]
pub struct Anchor {
    patches: [Patch; SCALES],
    /// How the patches were deformed in the last frame.
    linear: Mat2,
    /// The variance of the position at which the patches were cut.
    inherited_variance: f32,
}

impl Anchor {
    /// Starts a track at the steadiest point near `corner`.
    pub fn new(frame: &Pyramid, corner: Point) -> Option<(Self, Sighting)> {
        let image = &frame.levels[0];
        let point = corner + Patch::cut(image, corner).steadiest_offset(image);
        Some((Self::cut(frame, point, 0.0), Sighting { point, variance: 0.02 }))
    }

    fn cut(frame: &Pyramid, point: Point, inherited_variance: f32) -> Self {
        let patch = |level| Patch::cut(&frame.levels[level], to_level(point, level));
        Self { patches: std::array::from_fn(patch), linear: Mat2::IDENTITY, inherited_variance }
    }

    /// Finds the track near `guess`, given the `deformation` expected since the last frame.
    /// `None` if something else is there now.
    pub fn locate(&mut self, frame: &Pyramid, guess: Point, deformation: Mat2) -> Option<Sighting> {
        let linear = deformation * self.linear;
        let (level, fit) = (0..SCALES).find_map(|level| {
            let warp = Warp { point: to_level(guess, level), linear };
            let fit = self.patches[level].align(&frame.levels[level], warp)?;
            let near = fit.warp.point.distance(warp.point) < MAX_CORRECTION;
            let modelled = fit.blur.abs() < MAX_BLUR || level == SCALES - 1;
            (near && modelled && mismatch(&fit, frame, level) < MAX_MISMATCH)
                .then_some((level, fit))
        })?;
        let area = scale(level).powi(2);
        let blur = fit.blur * area;
        if level > 0 && blur.abs() < MIN_BLUR {
            return None;
        }
        let point = from_level(fit.warp.point, level);
        let own_variance = (VARIANCE_INFLATION * fit.variance + MODEL_ERROR.powi(2)) * area;
        let variance = self.inherited_variance + own_variance;
        if !(variance < MAX_SIGMA.powi(2) && frame.levels[0].contains(point, 0.0)) {
            return None;
        }
        self.linear = fit.warp.linear;
        let stale = level == 0 && blur < MIN_BLUR && mismatch(&fit, frame, level) > STALE_MISMATCH;
        if stale || blur < -SHARPER || is_overstretched(self.linear) {
            *self = Self::cut(frame, point, variance);
        }
        Some(Sighting { point, variance })
    }
}

/// The share of the variance that neither the patch nor noise explains.
fn mismatch(fit: &Fit, frame: &Pyramid, level: usize) -> f32 {
    let noise = (frame.noise / scale(level)).powi(2);
    (fit.residual - NOISE_ALLOWANCE * noise) / fit.contrast.max(noise)
}

fn is_overstretched(linear: Mat2) -> bool {
    let [a, c, b, d] = linear.to_cols_array();
    // The singular values are the sum and the difference of these.
    let similarity = Point::new(a + d, c - b).length() / 2.0;
    let shear = Point::new(a - d, c + b).length() / 2.0;
    similarity + shear > MAX_STRETCH || similarity - shear < 1.0 / MAX_STRETCH
}
