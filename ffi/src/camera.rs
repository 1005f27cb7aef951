//! The camera as a renderer needs it.

use otolith::{DisplayRotation, Ray};

use crate::calibration::{Intrinsics, Lens};
use crate::math::{Matrix4, Vector2, Vector3};

/// How far the device is turned anticlockwise from its natural orientation.
#[uniffi::remote(Enum)]
pub enum DisplayRotation {
    Deg0,
    Deg90,
    Deg180,
    Deg270,
}

/// A view that the camera's image fills: upright, centred, and cropped where it is too long.
/// Screen points are in the units of its size, from its top left corner, with y down.
#[derive(Clone, Copy, uniffi::Record)]
pub struct Viewport {
    pub width: f32,
    pub height: f32,
    pub rotation: DisplayRotation,
}

impl From<Viewport> for otolith::Viewport {
    fn from(Viewport { width, height, rotation }: Viewport) -> Self {
        Self::new(width, height, rotation)
    }
}

/// Takes (x, y) to (a x + c y + tx, b x + d y + ty).
#[derive(uniffi::Record)]
pub struct ImageTransform {
    pub a: f32,
    pub b: f32,
    pub c: f32,
    pub d: f32,
    pub tx: f32,
    pub ty: f32,
}

/// The camera at one instant, in a world whose y is up.
#[derive(uniffi::Object)]
pub struct Camera(pub otolith::Camera);

#[uniffi::export]
impl Camera {
    /// The pose: x to the right of the image as it is pushed, y to its top, looking along -z.
    pub fn world_from_camera(&self) -> Matrix4 {
        self.0.world_from_camera
    }

    /// False while only the orientation is measured, and the position stays where it last was.
    pub fn has_position(&self) -> bool {
        self.0.has_position
    }

    /// The width and height of the image in pixels.
    pub fn image_size(&self) -> Vector2 {
        Vector2::new(self.0.width as f32, self.0.height as f32)
    }

    /// The display rotation in which the image is upright as it is pushed.
    pub fn image_rotation(&self) -> DisplayRotation {
        self.0.image_rotation
    }

    /// In pixels of the image, as learnt so far.
    pub fn intrinsics(&self) -> Intrinsics {
        self.0.intrinsics.into()
    }

    /// The lens's distortion, which no matrix can draw.
    pub fn lens(&self) -> Lens {
        self.0.lens.into()
    }

    /// The pose with x to the right of the screen and y to its top.
    pub fn display_pose(&self, rotation: DisplayRotation) -> Matrix4 {
        self.0.display_pose(rotation)
    }

    /// The inverse of `displayPose`.
    pub fn view_matrix(&self, rotation: DisplayRotation) -> Matrix4 {
        self.0.view_matrix(rotation)
    }

    /// Depth runs from -1 at `near` to 1 at `far`, as in OpenGL and SceneKit.
    pub fn projection_matrix(&self, viewport: Viewport, near: f32, far: f32) -> Matrix4 {
        self.0.projection_matrix(viewport.into(), near, far)
    }

    /// Depth runs from 0 at `near` to 1 at `far`, as in Metal.
    pub fn projection_matrix_zero_to_one(
        &self,
        viewport: Viewport,
        near: f32,
        far: f32,
    ) -> Matrix4 {
        self.0.projection_matrix_zero_to_one(viewport.into(), near, far)
    }

    /// Takes a point of the image to the viewport, both from (0, 0) at the top left corner to
    /// (1, 1) at the bottom right.
    pub fn display_transform(&self, viewport: Viewport) -> ImageTransform {
        let [a, b, _, c, d, _, tx, ty, _] =
            self.0.display_transform(viewport.into()).to_cols_array();
        ImageTransform { a, b, c, d, tx, ty }
    }

    /// The screen point at which a point of the world is drawn; none behind the camera.
    pub fn project(&self, point: Vector3, viewport: Viewport) -> Option<Vector2> {
        self.0.project(point, viewport.into())
    }

    /// The ray through a screen point.
    pub fn ray(&self, screen_point: Vector2, viewport: Viewport) -> Ray {
        self.0.ray(screen_point, viewport.into())
    }
}
