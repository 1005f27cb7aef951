//! A stored patch, and its alignment with a later frame under an affine warp.
//!
//! The warped frame is regressed on eleven images made from the patch: its changes under the
//! six affine motions, itself and a constant (gain and offset), and its three second derivatives
//! (a change of blur, to first order). The normal matrix depends on the patch alone.

use fearless_simd::{dispatch, f32x8, i32x8, prelude::*, u32x8};
use glam::Mat2;
use nalgebra::{SMatrix, SVector};

use super::Point;
use super::plane::{BORDER, LANES, Plane, lerp};

const SIDE: usize = 16;
/// From a patch's first pixel to its middle.
const HALF: f32 = (SIDE - 1) as f32 / 2.0;
const VECTORS: usize = SIDE * SIDE / LANES;

// Where each group of regressors starts.
const SHIFT: usize = 0;
const DEFORMATION: usize = 2;
const GAIN: usize = 6;
const OFFSET: usize = 7;
const BLUR: usize = 8;
const TERMS: usize = 11;

/// The weight of the outermost pixels along one axis, against 1 in the middle. The rim is the
/// first part to leave the surface and to break the affine model.
const RIM_WEIGHT: f32 = 0.3;
/// Holds the warp where the patch does not: (image noise / deformation per frame) squared.
const DEFORMATION_STIFFNESS: f32 = 20000.0;
/// In squared grey levels. Keeps the normal matrix of a flat patch invertible.
const RIDGE: f32 = 1.0;
const MAX_ITERATIONS: usize = 5;
/// In pixels. What is left after such a step is far below the noise.
const CONVERGED_MOVE: f32 = 0.15;
/// Less gain than this, and the frame does not show the patch at all.
const MIN_GAIN: f32 = 0.15;
/// In pixels. The tracked point stays where the patch surrounds it.
const MAX_FOCUS: f32 = 4.0;

type Terms = SVector<f32, TERMS>;
type Normal = SMatrix<f32, TERMS, TERMS>;

/// Maps offsets from the tracked point in the patch to positions in a frame.
#[derive(Clone, Copy, Debug)]
pub struct Warp {
    pub point: Point,
    pub linear: Mat2,
}

/// The outcome of an alignment, in the pixels and grey levels of the frame.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    pub warp: Warp,
    /// The variance of the frame's pixels under the patch.
    pub contrast: f32,
    /// The part of that variance which the patch does not explain.
    pub residual: f32,
    /// The variance of the blur that the frame has and the patch has not; negative if it is sharper.
    pub blur: f32,
    /// The variance of `warp.point` per axis, if the residual were independent noise.
    pub variance: f32,
}

#[derive(Clone)]
pub struct Patch {
    /// Less `mean`, with one more pixel on each side for the derivatives.
    pixels: [[f32; SIDE + 2]; SIDE + 2],
    mean: f32,
    /// The tracked point, from the middle.
    focus: Point,
    /// The inverse of the normal matrix. Computed on first use, which most coarse patches never see.
    covariance: Option<Normal>,
}

impl Patch {
    /// The whole pixels around `point`, which must be in the image.
    pub fn cut(image: &Plane, point: Point) -> Self {
        let corner = (point - HALF + 0.5).floor();
        let source = image.starting_at(corner.x as i32 - 1, corner.y as i32 - 1);
        let row = |y: usize| &source[y * image.stride..][..SIDE + 2];
        let total: u32 = (0..SIDE + 2).flat_map(row).map(|&pixel| u32::from(pixel)).sum();
        let mean = total as f32 / (SIDE + 2).pow(2) as f32;
        let mut pixels = [[0.0; SIDE + 2]; SIDE + 2];
        for (y, out) in pixels.iter_mut().enumerate() {
            out.iter_mut().zip(row(y)).for_each(|(out, &pixel)| *out = f32::from(pixel) - mean);
        }
        Self { pixels, mean, focus: point - corner - HALF, covariance: None }
    }

    /// The offset from the tracked point to the point that an unknown deformation moves least.
    /// For a plain corner, which looks the same at any scale, that is its tip.
    pub fn steadiest_offset(&self, image: &Plane) -> Point {
        let Some(covariance) = self.invert_normal(image) else { return Point::ZERO };
        let (mut curvature, mut slope) = (Mat2::ZERO, Point::ZERO);
        for axis in 0..2 {
            let at = DEFORMATION + 2 * axis;
            let pair = |column| Point::new(covariance[(at, column)], covariance[(at + 1, column)]);
            curvature += Mat2::from_cols(pair(at), pair(at + 1));
            slope += pair(SHIFT + axis);
        }
        let offset = -(curvature.inverse() * slope);
        if offset.is_finite() { offset.clamp_length_max(MAX_FOCUS) } else { Point::ZERO }
    }

    /// Refines `warp`. `None` if the patch leaves the image or is not there.
    pub fn align(&mut self, image: &Plane, mut warp: Warp) -> Option<Fit> {
        if self.covariance.is_none() {
            self.covariance = self.invert_normal(image);
        }
        let covariance = self.covariance.as_ref()?;
        let mut iterations = 0;
        loop {
            let (products, energy) =
                dispatch!(image.simd, simd => self.correlate(simd, image, warp))?;
            let terms = covariance * products;
            let gain = terms[GAIN];
            if gain.is_nan() || gain < MIN_GAIN {
                return None;
            }
            let shift = Point::new(terms[SHIFT], terms[SHIFT + 1]) / gain;
            let deformation =
                Mat2::from_cols_slice(&terms.as_slice()[DEFORMATION..GAIN]).transpose() / gain;
            warp.linear *= (Mat2::IDENTITY + deformation).inverse();
            warp.point -= warp.linear * shift;
            let rim_shift = (deformation * Point::splat(HALF / 2.0)).length_squared();
            iterations += 1;
            if shift.length_squared() + rim_shift < CONVERGED_MOVE.powi(2)
                || iterations == MAX_ITERATIONS
            {
                let weight = window().iter().sum::<f32>().powi(2);
                let residual = (energy - terms.dot(&products)).max(0.0) / weight;
                let spread =
                    (covariance[(SHIFT, SHIFT)] + covariance[(SHIFT + 1, SHIFT + 1)]) / 2.0;
                return Some(Fit {
                    warp,
                    contrast: energy / weight - (products[OFFSET] / weight).powi(2),
                    residual,
                    blur: 2.0 * (terms[BLUR] + terms[BLUR + 1]) / gain,
                    variance: residual * spread * warp.linear.determinant().abs() / (gain * gain),
                });
            }
        }
    }

    fn invert_normal(&self, image: &Plane) -> Option<Normal> {
        let mut normal = dispatch!(image.simd, simd => self.normal(simd));
        for term in 0..TERMS {
            let deforms = (DEFORMATION..GAIN).contains(&term);
            normal[(term, term)] += if deforms { DEFORMATION_STIFFNESS } else { RIDGE };
        }
        Some(normal.cholesky()?.inverse())
    }

    /// The lower triangle of the regressors' weighted products.
    #[inline(always)]
    fn normal<S: Simd>(&self, simd: S) -> Normal {
        let mut regressors = [[f32x8::splat(simd, 0.0); TERMS]; VECTORS];
        for (index, out) in regressors.iter_mut().enumerate() {
            *out = self.regressors(simd, index);
        }
        let mut normal = Normal::zeros();
        for row in 0..TERMS {
            let mut sums = [f32x8::splat(simd, 0.0); TERMS];
            for (index, values) in regressors.iter().enumerate() {
                accumulate(&mut sums, values, values[row] * weights(simd, index));
            }
            for column in 0..=row {
                normal[(row, column)] = sums[column].reduce_sum();
            }
        }
        normal
    }

    /// The warped frame's weighted products with each regressor, and with itself.
    #[inline(always)]
    fn correlate<S: Simd>(&self, simd: S, image: &Plane, warp: Warp) -> Option<(Terms, f32)> {
        let samples = sample(simd, image, warp.point - warp.linear * self.focus, warp.linear)?;
        let mut energy = f32x8::splat(simd, 0.0);
        let mut sums = [energy; TERMS];
        for (index, &values) in samples.iter().enumerate() {
            let values = values - self.mean;
            let weighted = values * weights(simd, index);
            energy = weighted.mul_add(values, energy);
            accumulate(&mut sums, &self.regressors(simd, index), weighted);
        }
        let mut products = Terms::zeros();
        for (product, sum) in products.as_mut_slice().iter_mut().zip(sums) {
            *product = sum.reduce_sum();
        }
        Some((products, energy.reduce_sum()))
    }

    #[inline(always)]
    fn regressors<S: Simd>(&self, simd: S, index: usize) -> [f32x8<S>; TERMS] {
        let (column, row) = place(index);
        let [above_left, above, above_right] = shifted(simd, &self.pixels[row][column..]);
        let [left, value, right] = shifted(simd, &self.pixels[row + 1][column..]);
        let [below_left, below, below_right] = shifted(simd, &self.pixels[row + 2][column..]);
        let (gx, gy) = ((right - left) * 0.5, (below - above) * 0.5);
        let (x, y) = offsets(simd, index);
        let (x, y) = (x - self.focus.x, y - self.focus.y);
        let (xx, yy) = (left + right - value - value, above + below - value - value);
        let xy = (above_left + below_right) - (above_right + below_left);
        [gx, gy, gx * x, gx * y, gy * x, gy * y, value, f32x8::splat(simd, 1.0), xx, yy, xy]
    }
}

/// The column and row of the first pixel of a patch's vector number `index`.
#[inline(always)]
fn place(index: usize) -> (usize, usize) {
    (index * LANES % SIDE, index * LANES / SIDE)
}

/// The offsets of a vector's pixels from the middle of the patch.
#[inline(always)]
fn offsets<S: Simd>(simd: S, index: usize) -> (f32x8<S>, f32x8<S>) {
    const OFFSETS: [f32; SIDE] =
        [-7.5, -6.5, -5.5, -4.5, -3.5, -2.5, -1.5, -0.5, 0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5];
    let (column, row) = place(index);
    (f32x8::from_slice(simd, &OFFSETS[column..][..LANES]), f32x8::splat(simd, OFFSETS[row]))
}

#[inline(always)]
fn window() -> [f32; SIDE] {
    std::array::from_fn(|i| 1.0 - (1.0 - RIM_WEIGHT) * ((i as f32 - HALF) / HALF).powi(2))
}

#[inline(always)]
fn weights<S: Simd>(simd: S, index: usize) -> f32x8<S> {
    let (x, y) = offsets(simd, index);
    let fall = -(1.0 - RIM_WEIGHT) / (HALF * HALF);
    (x * x).mul_add(fall, 1.0) * (y * y).mul_add(fall, 1.0)
}

#[inline(always)]
fn shifted<S: Simd>(simd: S, row: &[f32]) -> [f32x8<S>; 3] {
    [
        f32x8::from_slice(simd, &row[..LANES]),
        f32x8::from_slice(simd, &row[1..][..LANES]),
        f32x8::from_slice(simd, &row[2..][..LANES]),
    ]
}

#[inline(always)]
fn accumulate<S: Simd>(sums: &mut [f32x8<S>; TERMS], values: &[f32x8<S>; TERMS], by: f32x8<S>) {
    for (sum, value) in sums.iter_mut().zip(values) {
        *sum = value.mul_add(by, *sum);
    }
}

/// The image at `middle + linear * offset` for every pixel of a patch, interpolated.
#[inline(always)]
fn sample<S: Simd>(
    simd: S,
    image: &Plane,
    middle: Point,
    linear: Mat2,
) -> Option<[f32x8<S>; VECTORS]> {
    let reach = (linear.x_axis.abs() + linear.y_axis.abs()) * HALF;
    let margin = 2.0 - BORDER as f32;
    if !(image.contains(middle - reach, margin) && image.contains(middle + reach, margin)) {
        return None;
    }
    let corner = (middle - reach).floor() - 1.0;
    let (pixels, middle) = (image.starting_at(corner.x as i32, corner.y as i32), middle - corner);
    let mut starts = [0_i32; SIDE * SIDE];
    let mut fractions = [[f32x8::splat(simd, 0.0); 2]; VECTORS];
    for (index, fraction) in fractions.iter_mut().enumerate() {
        let (u, v) = offsets(simd, index);
        let x = u.mul_add(linear.x_axis.x, v.mul_add(linear.y_axis.x, middle.x));
        let y = u.mul_add(linear.x_axis.y, v.mul_add(linear.y_axis.y, middle.y));
        *fraction = [x - x.floor(), y - y.floor()];
        let start: i32x8<S> = y.floor().mul_add(image.stride as f32, x.floor()).to_int();
        start.store_slice(&mut starts[index * LANES..][..LANES]);
    }
    // Each sample's four neighbours, packed in one word.
    let mut quads = [0_u32; SIDE * SIDE];
    let lower = &pixels[image.stride..];
    let upper = &pixels[..lower.len()];
    for (quad, &start) in quads.iter_mut().zip(&starts) {
        let at = start as u32 as usize;
        let pair = |row: &[u8]| u32::from(u16::from_le_bytes([row[at], row[at + 1]]));
        *quad = pair(upper) | pair(lower) << 16;
    }
    let mut samples = [f32x8::splat(simd, 0.0); VECTORS];
    for (index, [right, down]) in fractions.into_iter().enumerate() {
        let quad = u32x8::from_slice(simd, &quads[index * LANES..][..LANES]);
        let above = lerp(low_byte(quad), low_byte(quad >> 8), right);
        let below = lerp(low_byte(quad >> 16), low_byte(quad >> 24), right);
        samples[index] = lerp(above, below, down);
    }
    Some(samples)
}

#[inline(always)]
fn low_byte<S: Simd>(words: u32x8<S>) -> f32x8<S> {
    (words & 0xff).bitcast::<i32x8<S>>().to_float()
}
