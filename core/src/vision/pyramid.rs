//! One frame at halving resolutions, and what is measured on the frame as a whole.

use fearless_simd::{dispatch, prelude::*, u8x32, u16x16};

use super::Point;
use super::image::{Luma, PaddedImage};

/// A patch on the last level spans a fifth of a VGA frame's width.
pub const LEVELS: usize = 5;
/// About how many pixels noise is estimated from: enough for an error of 4%.
const NOISE_SAMPLES: usize = 1000;
/// In grey levels. Compression and denoising hide noise from the estimate, but not its effects.
const MIN_NOISE: f32 = 1.0;

/// The estimate assumes white noise, and grain has this much more gradient for its curvature.
const GRAIN_FACTOR: f32 = 2.2;
/// In grey levels. Anything stronger is taken for texture.
const MAX_GRAIN: f32 = 3.0;

pub struct Pyramid {
    pub levels: [PaddedImage; LEVELS],
    /// The standard deviation of the sensor's noise, in grey levels.
    noise: f32,
}

/// How many full-size pixels one pixel of `level` spans.
pub fn scale(level: usize) -> f32 {
    (1 << level) as f32
}

/// Where a full-size position is on `level`.
pub fn to_level(point: Point, level: usize) -> Point {
    (point + 0.5) / scale(level) - 0.5
}

pub fn from_level(point: Point, level: usize) -> Point {
    (point + 0.5) * scale(level) - 0.5
}

impl Pyramid {
    pub fn new(width: usize, height: usize) -> Self {
        let shrunk = |size: usize, level: usize| size.div_ceil(1 << level);
        let padded = |level| PaddedImage::new(shrunk(width, level), shrunk(height, level));
        Self { levels: std::array::from_fn(padded), noise: MIN_NOISE }
    }

    pub fn build(&mut self, image: Luma) {
        self.levels[0].copy_from(image);
        for level in 1..LEVELS {
            let (finer, coarser) = self.levels.split_at_mut(level);
            let (source, target) = (&finer[level - 1], &mut coarser[0]);
            dispatch!(source.simd, simd => halve(simd, source, target));
        }
        self.noise = estimate_noise(self.levels[0].luma()).max(MIN_NOISE);
    }

    /// `other` must have the same size.
    pub fn copy_from(&mut self, other: &Self) {
        self.levels
            .iter_mut()
            .zip(&other.levels)
            .for_each(|(level, other)| level.copy_whole(other));
        self.noise = other.noise;
    }

    /// The smallest level that is at least `width` wide, or the largest.
    pub fn level_for(&self, width: usize) -> Luma<'_> {
        self.levels.iter().rfind(|level| level.width >= width).unwrap_or(&self.levels[0]).luma()
    }

    /// In squared grey levels. Halving would cut it tenfold if a camera's noise were white.
    pub fn noise_variance(&self, level: usize) -> f32 {
        (self.noise / scale(level)).powi(2)
    }

    /// Like [`Self::noise_variance`], but allowing for the coarse grain that a phone's denoising
    /// leaves. Fine texture passes for grain, so this errs on the high side.
    pub fn grain_variance(&self, level: usize) -> f32 {
        let grain = (GRAIN_FACTOR * estimate_noise(self.levels[level].luma())).min(MAX_GRAIN);
        self.noise_variance(level).max(grain * grain)
    }

    pub fn brightness(&self) -> f64 {
        let image = self.levels[2].luma();
        let row_sum = |y| image.row(y).iter().map(|&pixel| u32::from(pixel)).sum::<u32>();
        let total: f64 = (0..image.height).map(|y| f64::from(row_sum(y))).sum();
        total / (image.width * image.height) as f64
    }
}

/// Smooths with 1 3 3 1 along both axes and keeps every second pixel.
#[inline(always)]
fn halve<S: Simd>(simd: S, source: &PaddedImage, target: &mut PaddedImage) {
    const STEP: usize = 16;
    let steps = target.width.div_ceil(STEP);
    target.fill(
        #[inline(always)]
        |y, row| {
            let above = source.starting_at(-1, 2 * y as i32 - 1);
            for (step, out) in row.chunks_exact_mut(STEP).take(steps).enumerate() {
                let mut rows = [u16x16::splat(simd, 0); 4];
                for (index, sum) in rows.iter_mut().enumerate() {
                    let pixels = &above[index * source.stride + 2 * STEP * step..][..2 * STEP + 2];
                    let left: u16x16<S> = u8x32::from_slice(simd, &pixels[..2 * STEP]).bitcast();
                    let right: u16x16<S> = u8x32::from_slice(simd, &pixels[2..]).bitcast();
                    *sum = binomial([left & 0xff, left >> 8, right & 0xff, right >> 8]);
                }
                let (low, high) = ((binomial(rows) + 32) >> 6).split();
                low.saturating_narrow(high).store_slice(out);
            }
        },
    );
}

#[inline(always)]
fn binomial<S: Simd>([a, b, c, d]: [u16x16<S>; 4]) -> u16x16<S> {
    (b + c) * 3 + a + d
}

/// From the median response to a filter that cancels shading and straight edges.
fn estimate_noise(image: Luma) -> f32 {
    // The filter's norm, times the median of a unit normal's magnitude.
    const MEDIAN_RESPONSE: f32 = 6.0 * 0.6745;
    // Odd, so as not to fall in step with the blocks of a codec.
    let step = (image.width * image.height / NOISE_SAMPLES).isqrt() | 1;
    let mut histogram = [0_u32; 256];
    for y in (0..image.height - 2).step_by(step) {
        let rows = [image.row(y), image.row(y + 1), image.row(y + 2)];
        for x in (0..image.width - 2).step_by(step) {
            let along =
                |row: &[u8]| i32::from(row[x]) - 2 * i32::from(row[x + 1]) + i32::from(row[x + 2]);
            let response = along(rows[0]) - 2 * along(rows[1]) + along(rows[2]);
            // Clipped pixels have lost their noise.
            if !matches!(rows[1][x + 1], 0 | 255) {
                histogram[response.unsigned_abs().min(255) as usize] += 1;
            }
        }
    }
    let half = histogram.iter().sum::<u32>() / 2;
    let mut seen = 0;
    let bin = histogram.iter().position(|count| {
        seen += count;
        seen >= half
    });
    // Faint noise fills only a few bins, so the median is placed within its own.
    let within = |bin: usize| 0.5 - (seen - half) as f32 / histogram[bin].max(1) as f32;
    bin.map_or(0.0, |bin| (bin as f32 + within(bin)).max(0.0)) / MEDIAN_RESPONSE
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::vision::synthetic::{Image, noise};

    #[test]
    fn halving_matches_the_scalar_reference() {
        const WEIGHTS: [f32; 4] = [0.125, 0.375, 0.375, 0.125];
        let image = Image::random(67, 49);
        for source in image.padded() {
            let mut half = PaddedImage::new(34, 25);
            dispatch!(source.simd, simd => halve(simd, &source, &mut half));
            for (x, y) in (0..34).flat_map(|x| (0..25).map(move |y| (x, y))) {
                let row =
                    |y| (-1..).zip(WEIGHTS).map(|(dx, w)| w * image.at(2 * x + dx, y)).sum::<f32>();
                let expected: f32 = (-1..).zip(WEIGHTS).map(|(dy, w)| w * row(2 * y + dy)).sum();
                assert_eq!(f32::from(half.starting_at(x, y)[0]), expected.round(), "at {x}, {y}");
            }
        }
    }

    #[test]
    fn noise_and_brightness_are_measured_despite_shading() {
        let mut noise = noise(1, 4.0);
        let mut pyramid = Pyramid::new(640, 480);
        pyramid.build(Image::new(640, 480, |at| 40.0 + at.x / 4.0 + noise()).luma());
        assert!((pyramid.noise - 4.0).abs() < 0.5, "{}", pyramid.noise);
        assert!((pyramid.brightness() - 120.0).abs() < 0.5, "{}", pyramid.brightness());
    }
}
