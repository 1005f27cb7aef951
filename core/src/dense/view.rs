//! A keyframe's image, made ready for matching: no distortion, no rolling shutter, and no shading.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use glam::{Affine3A, Vec2};

use super::pinhole::{Pinhole, Warp};
use crate::geometry::{Camera, Vec3, so3};
use crate::vision::{Luma, Pyramid, Resizer, bilinear};

/// In `detail`: nothing was seen here.
pub const UNSEEN: u8 = 0;
/// Detail is what differs from the mean within this many pixels of the doubled image.
const DETAIL_RADIUS: usize = 3;
/// Contrast saturates beyond this many grey levels, so that grain counts nearly as much as an edge.
const HALF_CONTRAST: f32 = 2.0;

#[derive(Default)]
pub struct View {
    pub time_ns: i64,
    pub world_from_camera: Affine3A,
    pub pinhole: Pinhole,
    /// At twice the pinhole's size, so that the nearest pixel is near enough. 128 is flat.
    /// Padded with [`UNSEEN`] to a power of two, so that a masked index needs no bounds check.
    pub detail: Vec<u8>,
}

pub struct Rectifier {
    pub pixels: usize,
    resizer: Resizer,
    warp: Warp,
    /// In sixteenths of a grey level.
    smooth: Vec<u16>,
    sums: Vec<u32>,
    scratch: Vec<u16>,
    /// The last view's brightness, at the pinhole's size.
    pub guide: Vec<u8>,
}

impl Rectifier {
    pub fn new(pyramid: &Pyramid, camera: &Camera, pixels: usize) -> Self {
        let pinhole = Pinhole::new(camera, pixels);
        let Pinhole { width, height, .. } = pinhole.doubled();
        let source = pyramid.level_for(width);
        Self {
            pixels,
            resizer: Resizer::new(
                source.width,
                source.height,
                width.min(source.width),
                height.min(source.height),
            ),
            warp: Warp::default(),
            smooth: vec![0; width * height],
            sums: vec![0; width + 2 * DETAIL_RADIUS],
            scratch: vec![0; width * height],
            guide: vec![0; pinhole.len()],
        }
    }

    /// `shutter_turn` is the camera's rotation from its first row's exposure to its last's.
    pub fn rectify(
        &mut self,
        pyramid: &Pyramid,
        camera: &Camera,
        shutter_turn: &Vec3,
        view: &mut View,
    ) {
        view.pinhole = Pinhole::new(camera, self.pixels);
        let doubled @ Pinhole { width, height, .. } = view.pinhole.doubled();
        view.detail.resize((width * height + 1).next_power_of_two(), UNSEEN);
        let source = pyramid.level_for(width);
        // A level's last pixel may reach beyond the image.
        let pitch = (camera.width as f32 / source.width as f32).round();
        let small = self.resizer.fit(source);
        let scale = Vec2::new(
            small.width as f32 / source.width as f32,
            small.height as f32 / source.height as f32,
        ) / pitch;
        self.warp.set(width, height, |x, y| {
            let ray = Vec3::from(doubled.ray(x, y).to_array().map(f64::from));
            let exposed = |pixel| {
                camera.project(&(so3::exp(&(shutter_turn * -camera.shutter_phase(&pixel))) * ray))
            };
            let pixel = camera.project(&ray).and_then(exposed);
            pixel.map_or(Vec2::NAN, |pixel| {
                (Vec2::new(pixel.x as f32, pixel.y as f32) + 0.5) * scale - 0.5
            })
        });
        dispatch!(Level::new(), simd => {
            let rows = self.smooth.chunks_exact_mut(width).zip(view.detail.chunks_exact_mut(width));
            for (y, (smooth, is_seen)) in rows.enumerate() {
                resample(simd, &small, self.warp.row(y), smooth, is_seen);
            }
        });
        dispatch!(Level::new(), _ => {
            self.blur(width);
            self.keep_detail(width, height, view);
        });
        for (y, row) in self.guide.chunks_exact_mut(width / 2).enumerate() {
            let smooth = self.smooth[2 * y * width..].iter().step_by(2);
            row.iter_mut().zip(smooth).for_each(|(guide, smooth)| *guide = (smooth / 16) as u8);
        }
    }

    /// By 1, 2, 1 each way.
    #[inline(always)]
    fn blur(&mut self, width: usize) {
        let pass = |from: &[u16], to: &mut [u16], step: usize| {
            to.copy_from_slice(from);
            for (((out, a), b), c) in
                to[step..].iter_mut().zip(from).zip(&from[step..]).zip(&from[2 * step..])
            {
                *out = (a + 2 * b + c + 2) / 4;
            }
        };
        let rows = self.smooth.chunks_exact(width).zip(self.scratch.chunks_exact_mut(width));
        rows.for_each(|(from, to)| pass(from, to, 1));
        pass(&self.scratch, &mut self.smooth, width);
    }

    #[inline(always)]
    fn keep_detail(&mut self, width: usize, height: usize, view: &mut View) {
        const SIDE: usize = 2 * DETAIL_RADIUS + 1;
        let row = |y: usize| {
            &self.smooth[y.saturating_sub(DETAIL_RADIUS).min(height - 1) * width..][..width]
        };
        self.sums.fill(0);
        for y in 0..height + SIDE - 1 {
            let columns = &mut self.sums[DETAIL_RADIUS..][..width];
            columns.iter_mut().zip(row(y)).for_each(|(sum, &value)| *sum += u32::from(value));
            let Some(top) = (y + 1).checked_sub(SIDE) else { continue };
            let (first, last) = (columns[0], columns[width - 1]);
            self.sums[..DETAIL_RADIUS].fill(first);
            self.sums[DETAIL_RADIUS + width..].fill(last);
            let (sums, values) = (&self.sums[..width + SIDE - 1], row(top + DETAIL_RADIUS));
            for (x, detail) in view.detail[top * width..][..width].iter_mut().enumerate() {
                let around =
                    sums[x..x + SIDE].iter().sum::<u32>() as i32 as f32 / (SIDE * SIDE) as f32;
                let contrast = f32::from(values[x]) - around;
                let level = 128.0 + 127.0 * contrast / (contrast.abs() + 16.0 * HALF_CONTRAST);
                *detail *= rounded(level) as u8;
            }
            self.sums[DETAIL_RADIUS..]
                .iter_mut()
                .zip(row(top))
                .for_each(|(sum, &value)| *sum -= u32::from(value));
        }
    }
}

/// The nearest whole number to a small positive `value`, in a form that vectorises.
#[inline(always)]
pub fn rounded(value: f32) -> u32 {
    const WHOLE_STEPS: f32 = (1 << 23) as f32;
    (value + WHOLE_STEPS).to_bits() & ((1 << 22) - 1)
}

/// Reads one row from `image` in sixteenths of a grey level, and flags the pixels that it shows.
#[inline(always)]
fn resample<S: Simd>(
    simd: S,
    image: &Luma,
    cells: impl Iterator<Item = (Vec2, Vec2)>,
    smooth: &mut [u16],
    is_seen: &mut [u8],
) {
    let (lanes, limit) = (
        f32x16::from_fn(simd, |lane| lane as f32),
        Vec2::new(image.width as f32, image.height as f32) - 1.001,
    );
    let outputs = smooth.chunks_mut(Warp::CELL).zip(is_seen.chunks_mut(Warp::CELL));
    for ((first, step), (smooth, is_seen)) in cells.zip(outputs) {
        let (x, y) = (lanes.mul_add(step.x, first.x), lanes.mul_add(step.y, first.y));
        // `max_precise` turns NaN into zero.
        let (inside_x, inside_y) =
            (x.max_precise(0.0).min(limit.x), y.max_precise(0.0).min(limit.y));
        let misses = *((x - inside_x) * (x - inside_x) + (y - inside_y) * (y - inside_y));
        let sixteenths =
            (*(bilinear(image, inside_x, inside_y) * 16.0)).map(|value| rounded(value) as u16);
        smooth.copy_from_slice(&sixteenths[..smooth.len()]);
        is_seen.copy_from_slice(&misses.map(|miss| u8::from(miss < 1.0))[..smooth.len()]);
    }
}
