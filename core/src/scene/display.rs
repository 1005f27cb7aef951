//! The screen that the camera's image is shown on.

use glam::Vec2;

/// How far the device is turned anticlockwise from its natural orientation, as its user sees it.
///
/// The natural orientation is that of the IMU's axes: x to the right of the screen and y to its top.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DisplayRotation {
    /// Android's `ROTATION_0`; `portrait` on iOS.
    Deg0,
    /// Android's `ROTATION_90`; the interface orientation `landscapeRight` on iOS.
    Deg90,
    /// Android's `ROTATION_180`; `portraitUpsideDown` on iOS.
    Deg180,
    /// Android's `ROTATION_270`; the interface orientation `landscapeLeft` on iOS.
    Deg270,
}

impl DisplayRotation {
    /// All four, in order.
    pub const ALL: [Self; 4] = [Self::Deg0, Self::Deg90, Self::Deg180, Self::Deg270];

    /// The cosine and sine of the angle, exactly.
    pub(super) fn turn(self) -> Vec2 {
        [Vec2::X, Vec2::Y, Vec2::NEG_X, Vec2::NEG_Y][self as usize]
    }
}

/// A view that the camera's image fills: upright, centred, and cropped where it is too long.
///
/// Screen points are in the units of its size, from its top left corner, with y down.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Viewport {
    /// The width, as the user sees it.
    pub width: f32,
    /// The height, in the same unit.
    pub height: f32,
    /// How the device is held.
    pub rotation: DisplayRotation,
}

impl Viewport {
    /// A view of this size, in pixels or points.
    pub fn new(width: f32, height: f32, rotation: DisplayRotation) -> Self {
        Self { width, height, rotation }
    }

    /// A view that has not been laid out yet has no size. It must not poison the matrices.
    pub(super) fn size(&self) -> Vec2 {
        let size = Vec2::new(self.width, self.height);
        if size.is_finite() && size.min_element() > 0.0 { size } else { Vec2::ONE }
    }
}
