//! Binary descriptors: brightness comparisons along a sunflower spiral.
//!
//! The spiral grows sparser and smoother outwards, so a change of scale of a fifth flips few bits.
//! The caller lays it on the image, and so takes out rotation, lens distortion and any known scale.

use std::sync::LazyLock;

use fearless_simd::{dispatch, f32x8, f32x16, mask32x16, prelude::*};
use glam::Mat2;
use nalgebra::Matrix2;

use super::Point;
use super::image::{LANES, PaddedImage};
use super::pyramid::{LEVELS, Pyramid, scale, to_level};
use super::sampling::{gather, neighbours, start_of};
use crate::geometry::Vec2;

/// Each of the first 64 samples is compared with those this much further along the spiral.
/// Fibonacci numbers lead to neighbours on it, from a quarter turn away to the next one outwards.
const PARTNERS: [usize; 4] = [2, 3, 5, 8];
const SAMPLES: usize = 64 + PARTNERS[3];
/// A vector that starts at any sample fits.
const PADDED: usize = SAMPLES + LANES;
const GOLDEN_ANGLE_RAD: f32 = 2.399_963;
/// The radius of sample `n` in the pattern's units is this polynomial in `n`: from 2 to 24.
const RADIUS: [f32; 3] = [1.8, 0.13, 0.0026];
/// In pixels. A sample beyond each of these radii is read from one level higher.
const LEVEL_RADII: [f32; 4] = [3.9, 9.0, 20.0, 44.0];
/// Nearer samples are as smooth as those at this radius, since finer detail does not survive blur.
const CORE_RADIUS: f32 = 5.6;

const MAX_ITERATIONS: usize = 6;
/// In pixels. Bits cannot place a point much better than this.
const CONVERGED_STEP: f32 = 0.15;
/// A flipped bit is on average half as far from flipping back as the point is from its place.
const STEP_GAIN: f32 = 1.5;
/// In grey levels. Comparisons that fail by more than noise explains count less.
const NOISE: f32 = 3.0;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Descriptor(pub [u64; 4]);

impl Descriptor {
    pub const BITS: usize = 256;

    /// The number of bits that differ: about 128 between unrelated points.
    #[inline(always)]
    pub fn distance(&self, other: &Self) -> u32 {
        self.0.iter().zip(other.0).map(|(a, b)| (a ^ b).count_ones()).sum()
    }

    pub fn to_bytes(self) -> [u8; 32] {
        std::array::from_fn(|index| self.0[index / 8].to_le_bytes()[index % 8])
    }

    pub fn from_bytes(bytes: &[u8; 32]) -> Self {
        Self(std::array::from_fn(|word| u64::from_le_bytes(bytes.as_chunks().0[word])))
    }
}

/// Where the pattern lies on an image.
#[derive(Clone, Copy, Debug)]
pub struct Placement {
    pub pixel: Vec2,
    /// The columns are the pattern's two unit axes, in pixels.
    pub axes: Matrix2<f64>,
}

/// Describes points of one image.
#[derive(Clone, Copy)]
pub struct Describer<'a> {
    pub(super) pyramid: &'a Pyramid,
    pattern: &'static Pattern,
}

struct Pattern {
    /// Each sample's place, by axis.
    places: [[f32; PADDED]; 2],
    /// The radius that decides each sample's level.
    radii: [f32; SAMPLES],
}

struct Samples {
    values: [f32; PADDED],
    /// By axis, per full-size pixel.
    slopes: [[f32; PADDED]; 2],
}

static PATTERN: LazyLock<Pattern> = LazyLock::new(|| {
    let radius = |n: f32| RADIUS[0] + n * (RADIUS[1] + n * RADIUS[2]);
    let place = |n: f32| Point::from_angle(n * GOLDEN_ANGLE_RAD) * radius(n);
    Pattern {
        places: [0, 1].map(|axis| std::array::from_fn(|n| place(n as f32)[axis])),
        radii: std::array::from_fn(|n| radius(n as f32).max(CORE_RADIUS)),
    }
});

impl<'a> Describer<'a> {
    pub fn new(pyramid: &'a Pyramid) -> Self {
        Self { pyramid, pattern: &PATTERN }
    }

    pub fn describe(&self, placement: &Placement) -> Descriptor {
        let (point, axes) = placement.narrowed();
        let (ends, mut samples) = (self.level_ends(axes), Samples::BLANK);
        dispatch!(self.pyramid.levels[0].simd, simd => {
            self.sample(simd, point, axes, &ends, &mut samples);
            samples.descriptor(simd)
        })
    }

    /// Slides the pattern to where the image agrees best with `wanted`, up to about 4 pixels away.
    /// Returns that pixel and the distance left. Stops at once if that starts above `hopeless`.
    pub fn align(&self, wanted: &Descriptor, start: &Placement, hopeless: u32) -> (Vec2, u32) {
        let (mut point, axes) = start.narrowed();
        let (ends, mut samples, mut distance) = (self.level_ends(axes), Samples::BLANK, u32::MAX);
        dispatch!(self.pyramid.levels[0].simd, simd => for _ in 0..MAX_ITERATIONS {
            self.sample(simd, point, axes, &ends, &mut samples);
            let seen = samples.descriptor(simd);
            distance = seen.distance(wanted);
            if distance > hopeless {
                break;
            }
            let step = samples.step_to_flip(simd, &seen, wanted);
            point += step;
            if step.length_squared() < CONVERGED_STEP.powi(2) {
                break;
            }
        });
        (Vec2::new(point.x.into(), point.y.into()), distance)
    }

    /// For each level, the first sample that is read from a higher one.
    fn level_ends(&self, axes: Mat2) -> [usize; LEVELS] {
        let zoom = axes.determinant().abs().sqrt();
        std::array::from_fn(|level| {
            let limit = LEVEL_RADII.get(level).map_or(f32::INFINITY, |radius| radius / zoom);
            self.pattern.radii.partition_point(|&radius| radius < limit)
        })
    }

    #[inline(always)]
    fn sample<S: Simd>(
        &self,
        simd: S,
        centre: Point,
        axes: Mat2,
        ends: &[usize; LEVELS],
        samples: &mut Samples,
    ) {
        let mut first = 0;
        for (level, (padded, &end)) in self.pyramid.levels.iter().zip(ends).enumerate() {
            let shrink = 1.0 / scale(level);
            let (centre, axes) = (to_level(centre, level), axes * shrink);
            // The last vector runs into the next level's samples, which then replace it.
            for start in (first..end).step_by(LANES) {
                let u = f32x8::from_slice(simd, &self.pattern.places[0][start..][..LANES]);
                let v = f32x8::from_slice(simd, &self.pattern.places[1][start..][..LANES]);
                let x = u * axes.x_axis.x + v * axes.y_axis.x + centre.x;
                let y = u * axes.x_axis.y + v * axes.y_axis.y + centre.y;
                let [value, across, down] = interpolate(simd, padded, x, y);
                value.store_slice(&mut samples.values[start..][..LANES]);
                (across * shrink).store_slice(&mut samples.slopes[0][start..][..LANES]);
                (down * shrink).store_slice(&mut samples.slopes[1][start..][..LANES]);
            }
            first = end;
        }
    }
}

impl Placement {
    fn narrowed(&self) -> (Point, Mat2) {
        let point = Point::new(self.pixel.x as f32, self.pixel.y as f32);
        (point, Mat2::from_cols_slice(self.axes.cast().as_slice()))
    }
}

impl Samples {
    const BLANK: Self = Self { values: [0.0; PADDED], slopes: [[0.0; PADDED]; 2] };

    #[inline(always)]
    fn descriptor<S: Simd>(&self, simd: S) -> Descriptor {
        let mut words = [0; 4];
        for (word, partner) in words.iter_mut().zip(PARTNERS) {
            for first in (0..64).step_by(16) {
                let is_brighter = differences(simd, &self.values[first..], partner).simd_gt(0.0);
                *word |= is_brighter.to_bitmask() << first;
            }
        }
        Descriptor(words)
    }

    /// A Gauss-Newton step on the margins by which the comparisons that differ have failed.
    #[inline(always)]
    fn step_to_flip<S: Simd>(&self, simd: S, seen: &Descriptor, wanted: &Descriptor) -> Point {
        let zero = f32x16::splat(simd, 0.0);
        let [mut xx, mut xy, mut yy, mut by_x, mut by_y] = [zero; _];
        for (word, partner) in PARTNERS.into_iter().enumerate() {
            for first in (0..64).step_by(16) {
                let margin = differences(simd, &self.values[first..], partner);
                let x = differences(simd, &self.slopes[0][first..], partner);
                let y = differences(simd, &self.slopes[1][first..], partner);
                let wrong = (seen.0[word] ^ wanted.0[word]) >> first & 0xffff;
                let weight =
                    mask32x16::from_bitmask(simd, wrong).select(1.0 / (margin.abs() + NOISE), zero);
                let (weighted_x, weighted_y) = (x * weight, y * weight);
                (xx, xy) = (weighted_x.mul_add(x, xx), weighted_x.mul_add(y, xy));
                yy = weighted_y.mul_add(y, yy);
                (by_x, by_y) = (weighted_x.mul_add(margin, by_x), weighted_y.mul_add(margin, by_y));
            }
        }
        let across = xy.reduce_sum();
        let curvature = Mat2::from_cols_array(&[xx.reduce_sum(), across, across, yy.reduce_sum()]);
        let gradient = Point::new(by_x.reduce_sum(), by_y.reduce_sum());
        (curvature + Mat2::IDENTITY * 0.1).inverse() * gradient * -STEP_GAIN
    }
}

/// The first sixteen `values`, each less its partner.
#[inline(always)]
fn differences<S: Simd>(simd: S, values: &[f32], partner: usize) -> f32x16<S> {
    f32x16::from_slice(simd, &values[..16]) - f32x16::from_slice(simd, &values[partner..][..16])
}

/// The bilinear values and their slopes along x and y, at the nearest positions in the image.
#[inline(always)]
fn interpolate<S: Simd>(simd: S, image: &PaddedImage, x: f32x8<S>, y: f32x8<S>) -> [f32x8<S>; 3] {
    // `max_precise` turns NaN into zero.
    let x = x.max_precise(0.0).min(image.width as f32 - 1.0);
    let y = y.max_precise(0.0).min(image.height as f32 - 1.0);
    let mut words = *start_of(x, y, image.stride);
    gather(image.starting_at(0, 0), image.stride, &mut words);
    let [above, below] = neighbours(simd, &words);
    let (right, down) = (x - x.floor(), y - y.floor());
    let rises = [below[0] - above[0], below[1] - above[1]];
    let row = [above[0] + rises[0] * down, above[1] + rises[1] * down];
    let across = row[1] - row[0];
    [row[0] + across * right, across, rises[0] + (rises[1] - rises[0]) * right]
}

#[cfg(test)]
mod tests {
    use nalgebra::Rotation2;
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    use super::*;
    use crate::vision::Luma;
    use crate::vision::synthetic::Image;

    const SIDE: usize = 160;
    const MIDDLE: Vec2 = Vec2::new(80.0, 80.0);

    /// Random waves of all sizes, with their origin and axes at `placement`, and noise.
    fn view(seed: u64, placement: &Placement, gain: f64) -> Pyramid {
        let mut rng = SmallRng::seed_from_u64(seed);
        let mut wave = || {
            let direction = Rotation2::new(rng.random_range(0.0..6.3)) * Vec2::x();
            (direction * 2_f64.powf(rng.random_range(-3.5..-0.5)), rng.random_range(0.0..6.3))
        };
        let waves: [(Vec2, f64); 24] = std::array::from_fn(|_| wave());
        let mut noise = SmallRng::seed_from_u64(gain.to_bits());
        let from_image = placement.axes.try_inverse().unwrap();
        let shade = |index: usize| {
            let pixel = Vec2::new((index % SIDE) as f64, (index / SIDE) as f64);
            let place = from_image * (pixel - placement.pixel);
            let sum: f64 = waves.iter().map(|(k, phase)| (k.dot(&place) + phase).sin()).sum();
            ((128.0 + 9.0 * sum) * gain + noise.random_range(-3.0..3.0)) as u8
        };
        let pixels: Vec<u8> = (0..SIDE * SIDE).map(shade).collect();
        let mut pyramid = Pyramid::new(SIDE, SIDE);
        pyramid.build(Luma { pixels: &pixels, width: SIDE, height: SIDE, stride: SIDE });
        pyramid
    }

    fn placed(angle: f64, zoom: f64) -> Placement {
        Placement { pixel: MIDDLE, axes: Rotation2::new(angle).into_inner() * zoom }
    }

    fn original(seed: u64) -> Descriptor {
        Describer::new(&view(seed, &placed(0.0, 1.0), 1.0)).describe(&placed(0.0, 1.0))
    }

    fn mean_distance(shown: Placement, assumed: Placement, other_seed: u64) -> u32 {
        let seen = |seed| Describer::new(&view(seed + other_seed, &shown, 0.6)).describe(&assumed);
        (0..10).map(|seed| seen(seed).distance(&original(seed))).sum::<u32>() / 10
    }

    #[test]
    fn values_and_slopes_match_the_scalar_reference_even_across_the_edge() {
        let image = Image::random(64, 48);
        let xs = [-3.0, 0.3, 7.5, 20.1, 33.8, 50.2, 62.6, 70.0];
        let ys = [5.2, -9.0, 0.4, 46.7, 60.0, 11.1, 30.8, 2.3];
        for padded in image.padded() {
            let found = dispatch!(padded.simd, simd => {
                interpolate(simd, &padded, xs.simd_into(simd), ys.simd_into(simd)).map(|row| *row)
            });
            for lane in 0..LANES {
                let at = Point::new(xs[lane], ys[lane]).clamp(Point::ZERO, Point::new(63.0, 47.0));
                let value = image.interpolated(at);
                let slope = |axis: Point| (image.interpolated(at + axis / 8.0) - value) * 8.0;
                for (row, expected) in found.iter().zip([value, slope(Point::X), slope(Point::Y)]) {
                    assert!((row[lane] - expected).abs() < 0.01, "at {at}");
                }
            }
        }
    }

    #[test]
    fn a_known_turn_or_zoom_and_any_exposure_change_few_bits() {
        for placement in [placed(2.0, 1.0), placed(0.5, 1.8), placed(-1.0, 0.6)] {
            let distance = mean_distance(placement, placement, 0);
            assert!(distance < 25, "{distance}");
        }
    }

    #[test]
    fn an_unknown_zoom_of_a_fifth_is_far_closer_than_another_point() {
        let zoomed = mean_distance(placed(0.0, 1.2), placed(0.0, 1.0), 0);
        let unrelated = mean_distance(placed(0.0, 1.0), placed(0.0, 1.0), 100);
        assert!(zoomed < 50 && unrelated > 110, "{zoomed} {unrelated}");
    }

    #[test]
    fn alignment_finds_the_point_to_half_a_pixel() {
        let shown = placed(0.7, 1.2);
        let start = Placement { pixel: MIDDLE + Vec2::new(2.2, -1.7), ..shown };
        let miss = |seed| {
            Describer::new(&view(seed, &shown, 0.6)).align(&original(seed), &start, 256).0 - MIDDLE
        };
        let error = ((0..10).map(|seed| miss(seed).norm_squared()).sum::<f64>() / 10.0).sqrt();
        assert!(error < 0.5, "{error}");
    }

    #[test]
    fn a_pattern_off_the_image_or_not_finite_is_harmless() {
        let (pyramid, axes) = (view(0, &placed(0.0, 1.0), 1.0), Matrix2::identity());
        let describe =
            |x, y| Describer::new(&pyramid).describe(&Placement { pixel: Vec2::new(x, y), axes });
        assert_eq!(describe(f64::NAN, f64::NAN), describe(-500.0, -1e9));
        assert_eq!(describe(f64::INFINITY, 1e9), describe(500.0, 500.0));
    }
}
