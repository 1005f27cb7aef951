//! A camera's geometry and timing.

use glam::{DVec2, DVec3};

use crate::transform::Transform;

/// How the lens bends rays, with coefficients in OpenCV's order.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Lens {
    /// `[k1, k2, p1, p2, k3]`.
    RadialTangential([f64; 5]),
    /// `[k1, k2, k3, k4]`.
    Equidistant([f64; 4]),
}

/// One camera. The centre of its top-left pixel is (0, 0).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Camera {
    pub width: u32,
    pub height: u32,
    /// In pixels.
    pub focal_length: DVec2,
    pub principal_point: DVec2,
    pub lens: Lens,
    pub imu_from_camera: Transform,
    /// IMU time = frame stamp + this, for the middle of the middle row's exposure.
    pub time_offset_s: f64,
    /// From the first sensor row's exposure to the last's; zero for a global shutter.
    pub readout_s: f64,
    /// Blurs motion, at the cost of rendering a fast-moving frame several times.
    pub exposure_s: f64,
    /// The sensor noise's standard deviation in grey levels.
    pub noise: f64,
}

/// Inverting a lens stops at this residual on the plane at unit focal length.
const INVERSION_TOLERANCE: f64 = 1e-10;
const MAX_INVERSION_STEPS: usize = 100;
/// A polynomial lens folds far-off rays back into the image. Those miss their pixel's ray by far
/// more than this many radians.
const FOLD_TOLERANCE: f64 = 1e-4;

impl Camera {
    /// The pixel that a point in the camera's frame falls on, if it is in the image.
    pub fn project(&self, point: DVec3) -> Option<DVec2> {
        let pixel = self.pixel(point);
        let inside = pixel.cmpge(DVec2::ZERO).all() && pixel.cmple(self.size() - 1.0).all();
        (inside && self.ray(pixel).distance(point.normalize()) < FOLD_TOLERANCE).then_some(pixel)
    }

    /// The unit ray through a pixel.
    pub fn ray(&self, pixel: DVec2) -> DVec3 {
        let target = (pixel - self.principal_point) / self.focal_length;
        let mut ideal = target;
        for _ in 0..MAX_INVERSION_STEPS {
            let (gain, shift) = self.lens.distortion(ideal);
            let previous = std::mem::replace(&mut ideal, (target - shift) / gain);
            if ideal.abs_diff_eq(previous, INVERSION_TOLERANCE) {
                break;
            }
        }
        match self.lens {
            Lens::RadialTangential(_) => ideal.extend(1.0).normalize(),
            Lens::Equidistant(_) => {
                let (sine, cosine) = ideal.length().sin_cos();
                (ideal.normalize_or_zero() * sine).extend(cosine)
            }
        }
    }

    /// How long after the middle row this pixel is exposed.
    pub fn delay_s(&self, pixel: DVec2) -> f64 {
        let share = (pixel / (self.size() - 1.0)).clamp(DVec2::ZERO, DVec2::ONE);
        self.readout_s * if self.is_portrait() { 0.5 - share.x } else { share.y - 0.5 }
    }

    /// In a frame turned upright, the sensor's rows are the columns, from right to left.
    pub fn is_portrait(&self) -> bool {
        self.height > self.width
    }

    pub(crate) fn size(&self) -> DVec2 {
        DVec2::new(self.width.into(), self.height.into())
    }

    /// The lens's formula, with no regard for where it holds.
    pub(crate) fn pixel(&self, point: DVec3) -> DVec2 {
        let sideways = point.truncate();
        let ideal = match self.lens {
            Lens::RadialTangential(_) => sideways / point.z,
            Lens::Equidistant(_) => sideways.normalize_or_zero() * sideways.length().atan2(point.z),
        };
        let (gain, shift) = self.lens.distortion(ideal);
        (ideal * gain + shift) * self.focal_length + self.principal_point
    }
}

impl Lens {
    /// No distortion.
    pub const IDEAL: Self = Self::RadialTangential([0.0; 5]);

    /// The radial gain and the tangential shift at a point of the undistorted image.
    fn distortion(&self, point: DVec2) -> (f64, DVec2) {
        let square = point.length_squared();
        let gain = |k: &[f64]| 1.0 + k.iter().rev().fold(0.0, |sum, k| (sum + k) * square);
        match *self {
            Self::RadialTangential([k1, k2, p1, p2, k3]) => {
                let decentring = DVec2::new(p2, p1);
                (gain(&[k1, k2, k3]), 2.0 * decentring.dot(point) * point + square * decentring)
            }
            Self::Equidistant(k) => (gain(&k), DVec2::ZERO),
        }
    }
}
