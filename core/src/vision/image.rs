//! Grey images: the caller's, and our own with a border that spares the kernels edge cases.

use fearless_simd::{Level, f32x8, i32x8, prelude::*};

use super::Point;

/// Pixels repeated outwards on every side: a whole patch fits, and so does a vector's overrun.
pub const BORDER: usize = 16;
/// Below the border, so that a tile of pixels may begin anywhere in that.
const SPARE_ROWS: usize = 8;
/// The width of the vectors that most kernels work in.
pub const LANES: usize = 8;

/// A borrowed 8-bit image. The last row's padding may be missing.
#[derive(Clone, Copy, Debug)]
pub struct Luma<'a> {
    pub pixels: &'a [u8],
    pub width: usize,
    pub height: usize,
    /// Bytes from one row to the next.
    pub stride: usize,
}

impl<'a> Luma<'a> {
    pub fn row(&self, y: usize) -> &'a [u8] {
        &self.pixels[y * self.stride..][..self.width]
    }
}

/// An owned image with a border. Whole coordinates are the centres of pixels.
pub struct PaddedImage {
    pixels: Vec<u8>,
    pub width: usize,
    pub height: usize,
    pub stride: usize,
    /// The instruction set that kernels on this image use.
    pub simd: Level,
}

impl PaddedImage {
    pub fn new(width: usize, height: usize) -> Self {
        let stride = width + 2 * BORDER;
        let pixels = vec![0; stride * (height + 2 * BORDER + SPARE_ROWS)];
        Self { pixels, width, height, stride, simd: Level::new() }
    }

    pub fn luma(&self) -> Luma<'_> {
        let Self { width, height, stride, .. } = *self;
        Luma { pixels: self.starting_at(0, 0), width, height, stride }
    }

    /// The bytes from pixel (`x`, `y`) on, which must be in the image or its border.
    #[inline(always)]
    pub fn starting_at(&self, x: i32, y: i32) -> &[u8] {
        let border = BORDER as i32;
        &self.pixels[(y + border) as usize * self.stride + (x + border) as usize..]
    }

    /// Whether `point` is at least `margin` inside the image. False for NaN.
    #[inline(always)]
    pub fn contains(&self, point: Point, margin: f32) -> bool {
        let last = Point::new(self.width as f32, self.height as f32) - 1.0;
        point.cmpge(Point::splat(margin)).all() && point.cmple(last - margin).all()
    }

    /// `image` must have the same size.
    pub fn copy_from(&mut self, image: Luma) {
        self.fill(|y, row| row[..image.width].copy_from_slice(image.row(y)));
    }

    /// The same with its border.
    pub fn copy_whole(&mut self, other: &Self) {
        self.pixels.copy_from_slice(&other.pixels);
    }

    /// Has `write` fill each row, which it may overrun by [`BORDER`], then renews the border.
    #[inline(always)]
    pub fn fill(&mut self, mut write: impl FnMut(usize, &mut [u8])) {
        let Self { width, height, stride, .. } = *self;
        let rows = self.pixels.chunks_exact_mut(stride).skip(BORDER).take(height);
        for (y, row) in rows.enumerate() {
            write(y, &mut row[BORDER..]);
            let (first, last) = (row[BORDER], row[BORDER + width - 1]);
            row[..BORDER].fill(first);
            row[BORDER + width..][..BORDER].fill(last);
        }
        let (top, bottom) = (BORDER * stride, (BORDER + height - 1) * stride);
        for step in 1..=BORDER {
            self.pixels.copy_within(top..top + stride, top - step * stride);
            self.pixels.copy_within(bottom..bottom + stride, bottom + step * stride);
        }
    }
}

/// The first [`LANES`] pixels as floats.
#[inline(always)]
pub fn load<S: Simd>(simd: S, pixels: &[u8]) -> f32x8<S> {
    let pixels = &pixels[..LANES];
    let mut wide = [0; LANES];
    for lane in 0..LANES {
        wide[lane] = i32::from(pixels[lane]);
    }
    i32x8::simd_from(simd, wide).to_float()
}

#[inline(always)]
pub fn lerp<S: Simd>(from: f32x8<S>, to: f32x8<S>, share: f32x8<S>) -> f32x8<S> {
    (to - from).mul_add(share, from)
}
