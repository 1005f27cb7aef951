//! The layout of a 16 by 16 patch in vectors, and reading one from an image under an affine warp.

use fearless_simd::{f32x8, i32x8, prelude::*, u32x8};
use glam::Mat2;

use super::Point;
use super::plane::{BORDER, LANES, Plane, lerp};

pub const SIDE: usize = 16;
/// From a patch's first pixel to its middle.
pub const HALF: f32 = (SIDE - 1) as f32 / 2.0;
pub const VECTORS: usize = SIDE * SIDE / LANES;

/// The column and row of the first pixel of a patch's vector number `index`.
#[inline(always)]
pub fn place(index: usize) -> (usize, usize) {
    (index * LANES % SIDE, index * LANES / SIDE)
}

/// The offsets of a vector's pixels from the middle of the patch.
#[inline(always)]
pub fn offsets<S: Simd>(simd: S, index: usize) -> (f32x8<S>, f32x8<S>) {
    const OFFSETS: [f32; SIDE] =
        [-7.5, -6.5, -5.5, -4.5, -3.5, -2.5, -1.5, -0.5, 0.5, 1.5, 2.5, 3.5, 4.5, 5.5, 6.5, 7.5];
    let (column, row) = place(index);
    (f32x8::from_slice(simd, &OFFSETS[column..][..LANES]), f32x8::splat(simd, OFFSETS[row]))
}

/// The image at `middle + linear * offset` for every pixel of a patch, interpolated.
#[inline(always)]
pub fn sample<S: Simd>(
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
    let last = lower.len().checked_sub(2)?;
    for (quad, &start) in quads.iter_mut().zip(&starts) {
        // Never out of range, but the clamp spares the loop its bounds checks.
        let at = (start as u32 as usize).min(last);
        let pair = |row: &[u8]| {
            row[at..].first_chunk().map_or(0, |&pair| u32::from(u16::from_le_bytes(pair)))
        };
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

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::vision::synthetic::Image;

    #[test]
    fn samples_match_the_scalar_reference_even_across_the_edge() {
        let image = Image::random(64, 48);
        let linear = Mat2::from_cols_array(&[1.1, 0.3, -0.4, 0.8]);
        for plane in image.planes() {
            for middle in [Point::new(30.3, 20.8), Point::new(0.4, 1.5), Point::new(62.5, 46.9)] {
                let samples = dispatch!(plane.simd, simd => sample(simd, &plane, middle, linear).unwrap().map(|v| *v));
                for (index, value) in samples.as_flattened().iter().enumerate() {
                    let offset = Point::new((index % SIDE) as f32, (index / SIDE) as f32) - HALF;
                    assert!((value - image.interpolated(middle + linear * offset)).abs() < 0.01);
                }
            }
        }
    }

    #[test]
    fn wild_warps_give_nothing() {
        let [plane, _] = Image::random(64, 48).planes();
        for scale in [f32::NAN, f32::INFINITY, -1e9, 10.0] {
            let linear = Mat2::IDENTITY * scale;
            assert!(
                dispatch!(plane.simd, simd => sample(simd, &plane, Point::splat(20.0), linear).is_none())
            );
        }
    }
}
