//! The ideal camera that dense images are kept in, and its pose.

use glam::{Affine3A, Mat3A, Vec2, Vec3A};

use crate::geometry::{Camera, Rigid};

/// The size of the images for depth, and for planes alone.
pub const DEPTH_PIXELS: usize = 160 * 120;
pub const PLANE_PIXELS: usize = 112 * 84;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Pinhole {
    pub width: usize,
    pub height: usize,
    pub focal: Vec2,
    pub centre: Vec2,
}

impl Pinhole {
    /// `camera`, scaled to about this many pixels and with no distortion.
    pub fn new(camera: &Camera, pixels: usize) -> Self {
        let scale = (pixels as f64 / (camera.width * camera.height) as f64).sqrt();
        let [width, height] = [camera.width, camera.height]
            .map(|side| (side as f64 * scale).round().clamp(16.0, 1024.0) as usize);
        let k = camera
            .intrinsics
            .scaled(width as f64 / camera.width as f64, height as f64 / camera.height as f64);
        Self {
            width,
            height,
            focal: Vec2::new(k.fx as f32, k.fy as f32),
            centre: Vec2::new(k.cx as f32, k.cy as f32),
        }
    }

    pub fn doubled(&self) -> Self {
        Self {
            width: 2 * self.width,
            height: 2 * self.height,
            focal: 2.0 * self.focal,
            centre: 2.0 * self.centre,
        }
    }

    pub fn len(&self) -> usize {
        self.width * self.height
    }

    /// Takes a ray to homogeneous pixels.
    pub fn matrix(&self) -> Mat3A {
        Mat3A::from_cols(
            Vec3A::X * self.focal.x,
            Vec3A::Y * self.focal.y,
            self.centre.extend(1.0).into(),
        )
    }

    /// The ray through a pixel, with a z of one.
    pub fn ray(&self, x: f32, y: f32) -> Vec3A {
        ((Vec2::new(x, y) - self.centre) / self.focal).extend(1.0).into()
    }

    /// The index of the pixel that shows a point.
    #[inline]
    pub fn index_of(&self, point: Vec3A) -> Option<usize> {
        let Vec2 { x, y } = point.truncate() / point.z * self.focal + self.centre + 0.5;
        let is_inside = point.z > 0.0
            && x >= 0.0
            && y >= 0.0
            && x < self.width as f32
            && y < self.height as f32;
        is_inside.then(|| y as usize * self.width + x as usize)
    }
}

pub fn single(pose: &Rigid) -> Affine3A {
    Affine3A::from_mat4(glam::Mat4::from_cols_slice(pose.to_homogeneous().cast().as_slice()))
}

/// A smooth map from one image's pixels to another's, kept on a coarse grid.
#[derive(Clone, Default)]
pub struct Warp {
    columns: usize,
    nodes: Vec<Vec2>,
}

impl Warp {
    pub const CELL: usize = 16;

    pub fn set(&mut self, width: usize, height: usize, map: impl Fn(f32, f32) -> Vec2) {
        self.columns = width / Self::CELL + 2;
        let node = |index: usize| {
            map(
                (index % self.columns * Self::CELL) as f32,
                (index / self.columns * Self::CELL) as f32,
            )
        };
        self.nodes.clear();
        self.nodes.extend((0..self.columns * (height / Self::CELL + 2)).map(node));
    }

    /// Fills the row `y` with what `read` gives at each pixel's place.
    #[inline(always)]
    pub fn fill_row<T>(&self, y: usize, row: &mut [T], mut read: impl FnMut(Vec2) -> T) {
        for ((mut place, step), cell) in self.row(y).zip(row.chunks_mut(Self::CELL)) {
            for pixel in cell {
                *pixel = read(place);
                place += step;
            }
        }
    }

    /// For each cell of the row `y`: where its first pixel lands, and the step to the next.
    #[inline(always)]
    pub fn row(&self, y: usize) -> impl Iterator<Item = (Vec2, Vec2)> {
        let (above, share) =
            (y / Self::CELL * self.columns, (y % Self::CELL) as f32 / Self::CELL as f32);
        let node = move |column: usize| {
            self.nodes[above + column].lerp(self.nodes[above + self.columns + column], share)
        };
        (0..self.columns - 1).map(move |column| {
            (node(column), (node(column + 1) - node(column)) / Self::CELL as f32)
        })
    }
}
