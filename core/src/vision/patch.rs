//! A stored patch, and its alignment with a later frame under an affine warp.
//!
//! The warped frame is regressed on eleven images made from the patch: its changes under the
//! six affine motions, itself and a constant (gain and offset), and its three second derivatives
//! (a change of blur, to first order). The normal matrix depends on the patch alone.

use fearless_simd::{dispatch, f32x16, i32x16, prelude::*, u8x16};
use glam::{Mat2, Mat4, Vec4};

use super::Point;
use super::gradients::StructureTensor;
use super::image::PaddedImage;
use super::sampling::{HALF, SIDE, Samples, sample};

// Where each group of regressors starts.
const SHIFT: usize = 0;
const DEFORMATION: usize = 2;
const DEFORMATIONS: [usize; 4] = [2, 3, 4, 5];
const GAIN: usize = 6;
const OFFSET: usize = 7;
const BLUR: usize = 8;
const TERMS: usize = 11;

/// The weight of each row and column. The rim is the first part to leave the surface and to
/// break the affine model.
const WINDOW: [f32; SIDE] =
    [0.5, 0.62, 0.73, 0.82, 0.89, 0.94, 0.98, 1.0, 1.0, 0.98, 0.94, 0.89, 0.82, 0.73, 0.62, 0.5];
/// The sum of all the pixels' weights.
const TOTAL_WEIGHT: f32 = 12.96 * 12.96;
/// How far each entry of the deformation is expected to stray from its prediction in a frame.
const DEFORMATION_SIGMA: f32 = 0.02;
/// In squared grey levels. Keeps the normal matrix of a flat patch invertible.
const RIDGE: f32 = 1.0;
/// The same for the deformation, whose regressors are larger and more often degenerate.
const DEFORMATION_RIDGE: f32 = 500.0;
/// Holds a patch on an edge from sliding along it.
const ALONG_EDGE_RIDGE: f32 = 1e5;
const MAX_ITERATIONS: usize = 3;
/// In pixels. What is left after such a step is far below the noise.
const CONVERGED_MOVE: f32 = 0.2;
/// Less gain than this, and the frame does not show the patch at all.
const MIN_GAIN: f32 = 0.15;
/// In pixels. The tracked point stays where the patch surrounds it.
const MAX_FOCUS: f32 = 4.0;

/// Padded with zeros to fill a vector.
type Terms = [f32; SIDE];
/// Symmetric.
type Normal = [Terms; TERMS];

/// Maps offsets from the tracked point in the patch to positions in a frame.
#[derive(Clone, Copy, Debug)]
pub struct Warp {
    pub point: Point,
    pub linear: Mat2,
}

impl Warp {
    fn is_near(self, other: Self) -> bool {
        let bend = (self.linear - other.linear) * (HALF / 2.0);
        let bend = bend.x_axis.length_squared() + bend.y_axis.length_squared();
        self.point.distance_squared(other.point) + bend < CONVERGED_MOVE.powi(2)
    }
}

/// The outcome of an alignment, in the pixels and grey levels of the frame.
#[derive(Clone, Copy, Debug)]
pub struct Alignment {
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
    /// With one more pixel on each side for the derivatives.
    pixels: [[u8; SIDE + 2]; SIDE + 2],
    mean: f32,
    /// The tracked point, from the middle.
    focus: Point,
    /// Across the edge, for a patch that shows one.
    edge_normal: Option<Point>,
    /// The inverse of the normal matrix. Computed on first use, which most coarse patches never see.
    covariance: Option<Normal>,
}

impl Patch {
    /// The whole pixels around `point`, which must be in the image.
    pub fn cut(image: &PaddedImage, point: Point) -> Self {
        let corner = (point - HALF + 0.5).floor();
        let source = image.starting_at(corner.x as i32 - 1, corner.y as i32 - 1);
        let pixels: [[u8; SIDE + 2]; SIDE + 2] =
            std::array::from_fn(|y| source[y * image.stride..].as_chunks().0[0]);
        let total: u32 = pixels.as_flattened().iter().map(|&pixel| u32::from(pixel)).sum();
        let mean = total as f32 / (SIDE + 2).pow(2) as f32;
        Self { pixels, mean, focus: point - corner - HALF, edge_normal: None, covariance: None }
    }

    /// The same patch, to be aligned across an edge only.
    pub fn on_edge(self, edge_normal: Option<Point>) -> Self {
        Self { edge_normal, ..self }
    }

    /// The normal of the edge that the patch shows, and the way from the tracked point onto it.
    pub fn edge(&self) -> (Point, Point) {
        let gradients = (0..SIDE * SIDE).map(|index| {
            let (x, y) = (index % SIDE, index / SIDE);
            let at = |dx: usize, dy: usize| f32::from(self.pixels[y + dy][x + dx]);
            let gradient = Point::new(at(2, 1) - at(0, 1), at(1, 2) - at(1, 0));
            (Point::new(x as f32, y as f32) - HALF - self.focus, gradient, WINDOW[x] * WINDOW[y])
        });
        let products = gradients
            .clone()
            .map(|(_, g, weight)| glam::Vec3::new(g.x * g.x, g.x * g.y, g.y * g.y) * weight);
        let normal = StructureTensor(products.sum()).strongest_direction();
        // The fourth power lets the edge outweigh the noise beside it.
        let (moment, total) = gradients.fold((0.0, f32::EPSILON), |(moment, total), (at, g, _)| {
            let weight = g.dot(normal).powi(4);
            (moment + weight * at.dot(normal), total + weight)
        });
        (normal, normal * (moment / total))
    }

    /// The sum of the shift's variances, per direction in which the patch measures it.
    fn per_axis(&self, total: f32) -> f32 {
        if self.edge_normal.is_some() { total } else { total / 2.0 }
    }

    /// The variance of the pixels.
    pub fn contrast(&self) -> f32 {
        let pixels = self.pixels.as_flattened();
        let squares: u32 = pixels.iter().map(|&pixel| u32::from(pixel).pow(2)).sum();
        squares as f32 / pixels.len() as f32 - self.mean * self.mean
    }

    /// The offset from the tracked point to the point that an unknown deformation moves least.
    /// For a plain corner, which looks the same at any scale, that is its tip.
    pub fn steadiest_offset(&self, image: &PaddedImage) -> Point {
        let Some(covariance) = self.invert_normal(image) else { return Point::ZERO };
        let (mut curvature, mut slope) = (Mat2::ZERO, Point::ZERO);
        for axis in 0..2 {
            let at = DEFORMATION + axis;
            let pair =
                |column: usize| Point::new(covariance[at][column], covariance[at + 2][column]);
            curvature += Mat2::from_cols(pair(at), pair(at + 2));
            slope += pair(SHIFT + axis);
        }
        let offset = -(curvature.inverse() * slope);
        if offset.is_finite() { offset.clamp_length_max(MAX_FOCUS) } else { Point::ZERO }
    }

    /// The variance per axis of a position found with this patch, for a unit variance of noise.
    pub fn position_variance(&mut self, image: &PaddedImage) -> Option<f32> {
        self.prepare(image);
        let covariance = self.covariance.as_ref()?;
        Some(self.per_axis(covariance[SHIFT][SHIFT] + covariance[SHIFT + 1][SHIFT + 1]))
    }

    /// Refines `expected`. `None` if the patch leaves the image or is not there.
    pub fn align(&mut self, image: &PaddedImage, expected: Warp) -> Option<Alignment> {
        self.prepare(image);
        dispatch!(image.simd, simd => {
            let (mut before, mut steps) = (expected, 0);
            loop {
                let fit = self.step(simd, image, before, expected.linear)?;
                steps += 1;
                if steps == MAX_ITERATIONS || fit.warp.is_near(before) {
                    return Some(fit);
                }
                before = fit.warp;
            }
        })
    }

    /// One inverse-compositional Gauss-Newton step, with a prior on the deformation.
    #[inline(always)]
    fn step<S: Simd>(
        &self,
        simd: S,
        image: &PaddedImage,
        warp: Warp,
        expected: Mat2,
    ) -> Option<Alignment> {
        let covariance = self.covariance.as_ref()?;
        let (products, energy) = self.correlate(simd, image, warp)?;
        let mut terms = f32x16::splat(simd, 0.0);
        for (row, product) in covariance.iter().zip(products) {
            terms = f32x16::load_array_ref(simd, row).mul_add(product, terms);
        }
        let explained: f32 = terms.iter().zip(products).map(|(term, product)| term * product).sum();
        let gain = Some(terms[GAIN]).filter(|&gain| gain > MIN_GAIN)?;
        let residual = (energy - explained).max(0.0) / TOTAL_WEIGHT;
        let noise = residual / (gain * gain);

        // The prior enters as a Kalman update, so the worse the match, the stiffer the warp.
        let row = |term: usize| Vec4::from_slice(&covariance[term][DEFORMATION..]);
        let spread = Mat4::from_cols_array_2d(&DEFORMATIONS.map(|term| row(term).into())) * noise;
        let stiffness = (spread + Mat4::IDENTITY * DEFORMATION_SIGMA.powi(2)).inverse() * noise;
        let measured = Vec4::from_slice(&terms.as_slice()[DEFORMATION..]) / gain;
        let wanted = (expected.inverse() * warp.linear - Mat2::IDENTITY).to_cols_array();
        let pull = stiffness * (Vec4::from_array(wanted) - measured);
        let solved = |term: usize| terms[term] / gain + row(term).dot(pull);
        let variance = |term: usize| covariance[term][term] - row(term).dot(stiffness * row(term));

        let deformation = Mat2::from_cols_array(&DEFORMATIONS.map(solved));
        let linear = warp.linear * (Mat2::IDENTITY + deformation).inverse();
        let point = warp.point - linear * Point::new(solved(SHIFT), solved(SHIFT + 1));
        Some(Alignment {
            warp: Warp { point, linear },
            contrast: energy / TOTAL_WEIGHT - (products[OFFSET] / TOTAL_WEIGHT).powi(2),
            residual,
            blur: 2.0 * (terms[BLUR] + terms[BLUR + 1]) / gain,
            variance: noise
                * self.per_axis(variance(SHIFT) + variance(SHIFT + 1))
                * linear.determinant().abs(),
        })
    }

    fn prepare(&mut self, image: &PaddedImage) {
        if self.covariance.is_none() {
            self.covariance = self.invert_normal(image);
        }
    }

    fn invert_normal(&self, image: &PaddedImage) -> Option<Normal> {
        dispatch!(image.simd, simd => inverse(simd, self.with_ridges(self.normal(simd))))
    }

    #[inline(always)]
    fn with_ridges(&self, mut normal: Normal) -> Normal {
        // The offset needs none, and one would count a change of brightness as a residual.
        for term in (0..TERMS).filter(|&term| term != OFFSET) {
            let deforms = DEFORMATIONS.contains(&term);
            normal[term][term] += if deforms { DEFORMATION_RIDGE } else { RIDGE };
        }
        if let Some(along) = self.edge_normal.map(Point::perp) {
            // Neither a shift nor a deformation along the edge can be seen.
            for first in [SHIFT, DEFORMATION, DEFORMATION + 2] {
                let ridge = ALONG_EDGE_RIDGE + normal[first][first] + normal[first + 1][first + 1];
                for (a, b) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                    normal[first + a][first + b] += ridge * along[a] * along[b];
                }
            }
        }
        normal
    }

    /// The regressors' weighted products. Like [`Self::correlate`], it goes down strips that are
    /// one register wide, as whole rows of sums would not fit in the registers of NEON.
    #[inline(always)]
    fn normal<S: Simd>(&self, simd: S) -> Normal {
        let zero = S::f32s::splat(simd, 0.0);
        let mut totals = [[zero; TERMS]; TERMS];
        for first in (0..SIDE).step_by(S::f32s::LEN) {
            let (regressors, window) = (self.regressors(simd, first), strip(simd, &WINDOW, first));
            for (a, total) in totals.iter_mut().enumerate() {
                let mut sums = *total;
                for (values, weight) in regressors.iter().zip(WINDOW) {
                    let weighted = values[a] * (window * weight);
                    for (sum, value) in sums.iter_mut().zip(values) {
                        *sum = value.mul_add(weighted, *sum);
                    }
                }
                *total = sums;
            }
        }
        let mut normal = Normal::default();
        for (a, sums) in totals.iter().enumerate() {
            for (b, sum) in sums.iter().enumerate().take(a + 1) {
                normal[a][b] = sum.reduce_sum();
                normal[b][a] = normal[a][b];
            }
        }
        normal
    }

    /// In each row of the strip that starts at the column `first`.
    #[inline(always)]
    fn regressors<S: Simd>(&self, simd: S, first: usize) -> [[S::f32s; TERMS]; SIDE] {
        let (x, one) = (self.columns(simd, first), S::f32s::splat(simd, 1.0));
        let mut regressors = [[one; TERMS]; SIDE];
        let (mut above, mut here) = (self.line(simd, 0, first), self.line(simd, 1, first));
        for (row, out) in regressors.iter_mut().enumerate() {
            let (below, y) = (self.line(simd, row + 2, first), row as f32 - HALF - self.focus.y);
            let (gx, gy) = (here.slope * 0.5, (below.value - above.value) * 0.5);
            let (xx, yy) =
                (here.sides - here.value * 2.0, above.value + below.value - here.value * 2.0);
            let (value, xy) = (here.value - self.mean, below.slope - above.slope);
            *out = [gx, gy, gx * x, gy * x, gx * y, gy * y, value, one, xx, yy, xy];
            (above, here) = (here, below);
        }
        regressors
    }

    /// The warped frame's weighted products with each regressor, and with itself.
    #[inline(always)]
    fn correlate<S: Simd>(
        &self,
        simd: S,
        image: &PaddedImage,
        warp: Warp,
    ) -> Option<([f32; TERMS], f32)> {
        let mut samples = Samples::default();
        sample(simd, image, warp.point - warp.linear * self.focus, warp.linear, &mut samples)?;
        let mut sums = [S::f32s::splat(simd, 0.0); TERMS + 1];
        for first in (0..SIDE).step_by(S::f32s::LEN) {
            let window = strip(simd, &WINDOW, first);
            for (sum, columns) in sums.iter_mut().zip(&self.column_sums(simd, &samples, first)) {
                *sum = columns.mul_add(window, *sum);
            }
        }
        let mut products = [0.0; TERMS];
        for (product, sum) in products.iter_mut().zip(&sums) {
            *product = sum.reduce_sum();
        }
        Some((products, sums[TERMS].reduce_sum()))
    }

    /// Those products for each column of one strip. Whatever is the same all down a column is
    /// multiplied in after the sum.
    #[inline(always)]
    fn column_sums<S: Simd>(
        &self,
        simd: S,
        samples: &Samples,
        first: usize,
    ) -> [S::f32s; TERMS + 1] {
        let zero = S::f32s::splat(simd, 0.0);
        let [mut gx, mut gy, mut gx_y, mut gy_y, mut value] = [zero; _];
        let [mut one, mut xx, mut yy, mut xy, mut energy] = [zero; _];
        let (mut above, mut here) = (self.line(simd, 0, first), self.line(simd, 1, first));
        for (row, samples) in samples.iter().enumerate() {
            let (below, seen) =
                (self.line(simd, row + 2, first), strip(simd, samples, first) - self.mean);
            let (weighted, y) = (seen * WINDOW[row], row as f32 - HALF - self.focus.y);
            let (across, down) = (here.slope * weighted, (below.value - above.value) * weighted);
            (gx, gy) = (gx + across, gy + down);
            (gx_y, gy_y) = (across.mul_add(y, gx_y), down.mul_add(y, gy_y));
            (value, one) = (here.value.mul_add(weighted, value), one + weighted);
            (xx, yy) = (
                here.sides.mul_add(weighted, xx),
                (above.value + below.value).mul_add(weighted, yy),
            );
            (xy, energy) =
                ((below.slope - above.slope).mul_add(weighted, xy), seen.mul_add(weighted, energy));
            (above, here) = (here, below);
        }
        let x = self.columns(simd, first);
        let (gx, gy, gx_y, gy_y) = (gx * 0.5, gy * 0.5, gx_y * 0.5, gy_y * 0.5);
        let (xx, yy) = (xx - value * 2.0, yy - value * 2.0);
        [gx, gy, gx * x, gy * x, gx_y, gy_y, value - one * self.mean, one, xx, yy, xy, energy]
    }

    /// The offsets of a strip's columns from the tracked point.
    #[inline(always)]
    fn columns<S: Simd>(&self, simd: S, first: usize) -> S::f32s {
        S::f32s::from_fn(simd, |lane| lane as f32 - HALF) + first as f32 - self.focus.x
    }

    #[inline(always)]
    fn line<S: Simd>(&self, simd: S, row: usize, first: usize) -> Line<S> {
        let pixels = &self.pixels[row][first..][..S::f32s::LEN + 2];
        let (left, right) = (widened(simd, pixels), widened(simd, &pixels[2..]));
        Line { value: widened(simd, &pixels[1..]), slope: right - left, sides: right + left }
    }
}

/// A row of a strip, with the difference and the sum of each pixel's right and left neighbours.
#[derive(Clone, Copy)]
struct Line<S: Simd> {
    value: S::f32s,
    slope: S::f32s,
    sides: S::f32s,
}

#[inline(always)]
fn strip<S: Simd>(simd: S, row: &[f32; SIDE], first: usize) -> S::f32s {
    S::f32s::from_slice(simd, &row[first..][..S::f32s::LEN])
}

/// The first of `pixels` that fill a register.
#[inline(always)]
fn widened<S: Simd>(simd: S, pixels: &[u8]) -> S::f32s {
    let (mut bytes, lanes) = ([0; SIDE], S::i32s::LEN);
    bytes[..lanes].copy_from_slice(&pixels[..lanes]);
    // As one load. Byte by byte, the compiler would piece overlapping rows together from each other.
    let (low, high) = u8x16::simd_from(simd, bytes).widen();
    let (low, high) = low.combine(high).widen();
    let wide: i32x16<S> = low.combine(high).bitcast();
    S::i32s::from_slice(simd, &wide.as_slice()[..lanes]).to_float()
}

/// By Gauss-Jordan elimination. `None` unless the matrix is positive definite.
#[inline(always)]
fn inverse<S: Simd>(simd: S, mut matrix: Normal) -> Option<Normal> {
    let lanes = f32x16::from_fn(simd, |lane| lane as f32);
    for pivot in 0..TERMS {
        let diagonal = Some(matrix[pivot][pivot]).filter(|&diagonal| diagonal > 0.0)?;
        let (is_pivot, zero) = (lanes.simd_eq(pivot as f32), f32x16::splat(simd, 0.0));
        let scaled = is_pivot.select(zero + 1.0, f32x16::load_array_ref(simd, &matrix[pivot]))
            * diagonal.recip();
        for row in &mut matrix {
            scaled
                .mul_add(-row[pivot], is_pivot.select(zero, f32x16::load_array_ref(simd, row)))
                .store_array(row);
        }
        scaled.store_array(&mut matrix[pivot]);
    }
    Some(matrix)
}

#[cfg(test)]
mod tests {
    use nalgebra::{SMatrix, SVector};

    use super::*;
    use crate::vision::synthetic::{Image, texture};

    #[test]
    fn products_match_the_scalar_reference() {
        let image = Image::random(64, 48);
        let point = Point::new(30.2, 20.9);
        let warp = Warp { point: point + 0.4, linear: Mat2::from_angle(0.1) };
        for padded in image.padded() {
            let patch = Patch::cut(&padded, point);
            let (mut normal, mut products, mut energy) =
                (SMatrix::<f32, TERMS, TERMS>::zeros(), SVector::zeros(), 0.0);
            for (column, row) in (0..SIDE).flat_map(|x| (0..SIDE).map(move |y| (x, y))) {
                let (x, y) = (23 + column as i32, 13 + row as i32);
                let at = |dx, dy| image.at(x + dx, y + dy) - patch.mean;
                let offset = Point::new(x as f32, y as f32) - point;
                let (gx, gy) = ((at(1, 0) - at(-1, 0)) / 2.0, (at(0, 1) - at(0, -1)) / 2.0);
                let bend = |dx: i32, dy: i32| at(dx, dy) + at(-dx, -dy) - 2.0 * at(0, 0);
                let (u, v, twist) = (offset.x, offset.y, bend(1, 1) - bend(1, -1));
                let terms = SVector::from([
                    gx,
                    gy,
                    gx * u,
                    gy * u,
                    gx * v,
                    gy * v,
                    at(0, 0),
                    1.0,
                    bend(1, 0),
                    bend(0, 1),
                    twist,
                ]);
                let value = image.interpolated(warp.point + warp.linear * offset) - patch.mean;
                let weight = WINDOW[column] * WINDOW[row];
                normal += terms * terms.transpose() * weight;
                products += terms * value * weight;
                energy += value * value * weight;
            }
            let (fast_normal, (fast_products, fast_energy)) = dispatch!(padded.simd, simd => (patch.normal(simd), patch.correlate(simd, &padded, warp).unwrap()));
            let dense = |rows: Normal| SMatrix::<f32, TERMS, TERMS>::from_fn(|a, b| rows[a][b]);
            assert!((dense(fast_normal) - normal).amax() < 1e-5 * normal.amax());
            let inverse =
                dense(dispatch!(padded.simd, simd => inverse(simd, fast_normal)).unwrap());
            assert!((inverse * normal - SMatrix::<f32, TERMS, TERMS>::identity()).amax() < 1e-3);
            assert!((SVector::from(fast_products) - products).amax() < 1e-4 * products.amax());
            assert!((fast_energy - energy).abs() < 1e-4 * energy);
            assert!((normal[(OFFSET, OFFSET)] - TOTAL_WEIGHT).abs() < 0.01);
        }
    }

    #[test]
    fn an_affine_warp_is_recovered_through_a_change_of_exposure() {
        let point = Point::new(30.2, 20.9);
        let linear = Mat2::from_cols_array(&[1.04, 0.03, -0.02, 0.97]);
        let moved = point + Point::new(0.7, -0.5);
        let [_, before] = Image::new(64, 48, |at| 128.0 + texture(at)).padded();
        let shade = |at| 90.0 + 0.7 * texture(point + linear.inverse() * (at - moved));
        let [_, after] = Image::new(64, 48, shade).padded();
        let start = Warp { point, linear: Mat2::IDENTITY };
        let fit = Patch::cut(&before, point).align(&after, start).unwrap();
        assert!(fit.warp.point.distance(moved) < 0.03, "{fit:?}");
        assert!(fit.warp.linear.abs_diff_eq(linear, 0.01), "{fit:?}");
    }
}
