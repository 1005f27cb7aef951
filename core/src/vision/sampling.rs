//! Reading a 16 by 16 patch from an image under an affine warp.
//!
//! Four by four samples fall within eight by eight pixels, which fit in one vector. So one table
//! lookup fetches all their neighbours, where a gather would take 32 loads.

use fearless_simd::{f32x8, f32x16, i32x8, i32x16, prelude::*, u8x64, u32x8, u32x16, u64x8};
use glam::Mat2;

use super::Point;
use super::image::{BORDER, Luma, PaddedImage};

pub const SIDE: usize = 16;
/// From a patch's first pixel to its middle.
pub const HALF: f32 = (SIDE - 1) as f32 / 2.0;
/// The sides of a block of samples, and of the tile of pixels that it is looked up in.
const BLOCK: usize = 4;
const TILE: usize = 8;
/// In pixels: far more than rounding can move a sample.
const SLACK: f32 = 0.01;
/// Each lane's column and row in a block, from its middle. They also place the blocks in the patch.
const COLUMNS: [[f32; BLOCK]; BLOCK] = [[-1.5, -0.5, 0.5, 1.5]; BLOCK];
const ROWS: [[f32; BLOCK]; BLOCK] = [[-1.5; BLOCK], [-0.5; BLOCK], [0.5; BLOCK], [1.5; BLOCK]];

pub type Samples = [[f32; SIDE]; SIDE];

/// Fills `samples` with the image at `middle + linear * offset` for every pixel of a patch,
/// interpolated. `None` if the patch leaves the image. Returning them would cost two copies.
#[inline(always)]
pub fn sample<S: Simd>(
    simd: S,
    image: &PaddedImage,
    middle: Point,
    linear: Mat2,
    samples: &mut Samples,
) -> Option<()> {
    let (stretch, margin) = (linear.x_axis.abs() + linear.y_axis.abs(), 2.0 - BORDER as f32);
    let reach = stretch * HALF;
    if !(image.contains(middle - reach, margin) && image.contains(middle + reach, margin)) {
        return None;
    }
    let corner = (middle - reach).floor() - 1.0;
    let (pixels, middle) = (image.starting_at(corner.x as i32, corner.y as i32), middle - corner);

    let (u, v) = (
        f32x16::from_slice(simd, COLUMNS.as_flattened()),
        f32x16::from_slice(simd, ROWS.as_flattened()),
    );
    let (dx, dy) = (
        u.mul_add(linear.x_axis.x, v * linear.y_axis.x),
        u.mul_add(linear.x_axis.y, v * linear.y_axis.y),
    );
    let (centre_x, centre_y) =
        (dx.mul_add(BLOCK as f32, middle.x), dy.mul_add(BLOCK as f32, middle.y));
    let radius = stretch * COLUMNS[0][BLOCK - 1] + SLACK;
    let (left, top) = ((centre_x - radius.x).floor(), (centre_y - radius.y).floor());
    let starts = *whole(top.mul_add(image.stride as f32, left));
    let (centre_x, centre_y) = (*(centre_x - left), *(centre_y - top));
    let fits_tile = 2.0 * radius.max_element() + 2.0 < TILE as f32;

    for block in 0..BLOCK * BLOCK {
        let (x, y, pixels) =
            (dx + centre_x[block], dy + centre_y[block], &pixels[starts[block] as usize..]);
        let (column, row) = (x.floor(), y.floor());
        let words = if fits_tile {
            look_up(simd, pixels, image.stride, whole(row.mul_add(TILE as f32, column)))
        } else {
            let mut words = *whole(row.mul_add(image.stride as f32, column));
            gather(pixels, image.stride, &mut words);
            words.simd_into(simd)
        };
        let values = *blend(words, x - column, y - row);
        for (out, values) in
            samples[block / BLOCK * BLOCK..].iter_mut().zip(values.as_chunks::<BLOCK>().0)
        {
            out.as_chunks_mut().0[block % BLOCK] = *values;
        }
    }
    Some(())
}

/// The image at sixteen places, which must have a pixel to their right and one below.
#[inline(always)]
pub fn bilinear<S: Simd>(image: &Luma, x: f32x16<S>, y: f32x16<S>) -> f32x16<S> {
    let (column, row) = (x.floor(), y.floor());
    let mut words = *whole(row.mul_add(image.stride as f32, column));
    gather(image.pixels, image.stride, &mut words);
    blend(words.simd_into(x.simd), x - column, y - row)
}

/// Interpolates within each word's two by two pixels.
#[inline(always)]
fn blend<S: Simd>(words: u32x16<S>, right: f32x16<S>, down: f32x16<S>) -> f32x16<S> {
    let (a, b, c, d) = (byte(words), byte(words >> 8), byte(words >> 16), byte(words >> 24));
    let (above, below) = ((b - a).mul_add(right, a), (d - c).mul_add(right, c));
    (below - above).mul_add(down, above)
}

/// As [`gather`] does, for indices into the tile that starts at `pixels`.
#[inline(always)]
fn look_up<S: Simd>(simd: S, pixels: &[u8], stride: usize, indices: u32x16<S>) -> u32x16<S> {
    const NEIGHBOURS: u32 = u32::from_le_bytes([0, 1, TILE as u8, TILE as u8 + 1]);
    let mut rows = [0; TILE];
    for (y, row) in rows.iter_mut().enumerate() {
        *row = u64::from_le_bytes(pixels[y * stride..][..TILE].as_chunks().0[0]);
    }
    let tile: u8x64<S> = u64x8::simd_from(simd, rows).bitcast();
    tile.swizzle_dyn((indices * 0x0101_0101 + NEIGHBOURS).bitcast::<u8x64<S>>()).bitcast()
}

#[inline(always)]
fn whole<S: Simd>(values: f32x16<S>) -> u32x16<S> {
    values.to_int::<i32x16<S>>().bitcast()
}

#[inline(always)]
fn byte<S: Simd>(words: u32x16<S>) -> f32x16<S> {
    (words & 0xff).bitcast::<i32x16<S>>().to_float()
}

/// The index of the pixel above and left of each position, which must not be negative.
#[inline(always)]
pub fn start_of<S: Simd>(x: f32x8<S>, y: f32x8<S>, stride: usize) -> u32x8<S> {
    y.floor().mul_add(stride as f32, x.floor()).to_int::<i32x8<S>>().bitcast()
}

/// Replaces each index into `pixels` with the two by two pixels that start there, in one word.
#[inline(always)]
pub fn gather(pixels: &[u8], stride: usize, words: &mut [u32]) {
    let lower = &pixels[stride..];
    let upper = &pixels[..lower.len()];
    let Some(last) = lower.len().checked_sub(2) else { return words.fill(0) };
    for word in words {
        // Never out of range, but the clamp spares the loop its bounds checks.
        let at = (*word as usize).min(last);
        let pair = |row: &[u8]| {
            row[at..].first_chunk().map_or(0, |&pair| u32::from(u16::from_le_bytes(pair)))
        };
        *word = pair(upper) | pair(lower) << 16;
    }
}

/// Unpacks a vector of [`gather`]'s words, by row and column.
#[inline(always)]
pub fn neighbours<S: Simd>(simd: S, words: &[u32]) -> [[f32x8<S>; 2]; 2] {
    let words = u32x8::from_slice(simd, words);
    [[low_byte(words), low_byte(words >> 8)], [low_byte(words >> 16), low_byte(words >> 24)]]
}

#[inline(always)]
fn low_byte<S: Simd>(words: u32x8<S>) -> f32x8<S> {
    (words & 0xff).bitcast::<i32x8<S>>().to_float()
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::vision::synthetic::Image;

    fn sampled(padded: &PaddedImage, middle: Point, linear: Mat2) -> Option<Samples> {
        let mut samples = Samples::default();
        dispatch!(padded.simd, simd => sample(simd, padded, middle, linear, &mut samples))
            .map(|()| samples)
    }

    #[test]
    fn samples_match_the_scalar_reference_even_across_the_edge_and_beyond_a_tile() {
        let image = Image::random(64, 48);
        let places = [
            (30.3, 20.8, 1.0),
            (0.4, 1.5, 1.0),
            (62.5, 46.9, 1.0),
            (30.0, 52.0, 0.9),
            (30.3, 20.8, 1.31),
            (30.3, 20.8, 1.7),
        ];
        for padded in image.padded() {
            for (x, y, zoom) in places {
                let (middle, linear) =
                    (Point::new(x, y), Mat2::from_cols_array(&[1.1, 0.3, -0.4, 0.8]) * zoom);
                let samples = sampled(&padded, middle, linear).unwrap();
                for (index, value) in samples.as_flattened().iter().enumerate() {
                    let offset = Point::new((index % SIDE) as f32, (index / SIDE) as f32) - HALF;
                    assert!((value - image.interpolated(middle + linear * offset)).abs() < 0.01);
                }
            }
        }
    }

    #[test]
    fn wild_warps_give_nothing() {
        let [padded, _] = Image::random(64, 48).padded();
        for scale in [f32::NAN, f32::INFINITY, -1e9, 10.0] {
            let linear = Mat2::IDENTITY * scale;
            assert!(sampled(&padded, Point::splat(20.0), linear).is_none());
        }
    }
}
