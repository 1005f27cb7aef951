//! Pinhole cameras with radial-tangential or equidistant lenses.
//!
//! Camera axes are x right, y down, z forward; the centre of the top-left pixel is (0, 0).

use nalgebra::{Matrix2, Matrix2x3, Matrix2x5, Matrix3x2, Vector5};

use super::{Vec2, Vec3};

/// Focal lengths and principal point in pixels. The centre of the top-left pixel is (0, 0).
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Intrinsics {
    /// Horizontal focal length.
    pub fx: f64,
    /// Vertical focal length.
    pub fy: f64,
    /// Column of the principal point.
    pub cx: f64,
    /// Row of the principal point.
    pub cy: f64,
}

impl Intrinsics {
    /// The same camera after its image is resized by these factors.
    pub(crate) fn scaled(&self, x: f64, y: f64) -> Self {
        let (cx, cy) = ((self.cx + 0.5) * x - 0.5, (self.cy + 0.5) * y - 0.5);
        Self { fx: self.fx * x, fy: self.fy * y, cx, cy }
    }
}

/// How the lens bends rays, with coefficients in OpenCV's and Kalibr's order.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Lens {
    /// Brown-Conrady: `[k1, k2, p1, p2, k3]`.
    RadialTangential([f64; 5]),
    /// Kannala-Brandt, for fisheyes: `[k1, k2, k3, k4]`.
    Equidistant([f64; 4]),
}

impl Lens {
    /// No distortion.
    pub const IDEAL: Self = Self::RadialTangential([0.0; 5]);

    /// The model's coefficients; the first two are always `k1` and `k2`.
    pub fn coefficients(&self) -> &[f64] {
        match self {
            Self::RadialTangential(k) => k,
            Self::Equidistant(k) => k,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Camera {
    pub width: usize,
    pub height: usize,
    pub intrinsics: Intrinsics,
    pub lens: Lens,
}

/// A pixel and its derivatives.
pub struct Projection {
    pub pixel: Vec2,
    pub by_ray: Matrix2x3<f64>,
    /// By the step that [`Camera::adjust`] takes.
    pub by_intrinsics: Matrix2x5<f64>,
}

/// The pseudo-inverse of a projection's `by_ray`: how a ray moves across itself with its pixel.
#[inline]
pub fn ray_by_pixel(by_ray: &Matrix2x3<f64>) -> Option<Matrix3x2<f64>> {
    Some(by_ray.transpose() * (by_ray * by_ray.transpose()).try_inverse()?)
}

/// A point on the distorted image plane at unit focal length, and its derivatives.
struct Bent {
    point: Vec2,
    by_ray: Matrix2x3<f64>,
    by_k1_k2: Matrix2<f64>,
}

/// A perspective image plane is of no use beyond about 80 degrees off axis.
pub const MAX_TANGENT_SQUARED: f64 = 32.0;
/// No fisheye sees further off axis than this.
pub const MAX_FISHEYE_RAD: f64 = 2.5;
const UNPROJECT_ITERATIONS: usize = 12;

impl Camera {
    /// Pixels per radian at the image centre.
    pub fn focal(&self) -> f64 {
        (self.intrinsics.fx + self.intrinsics.fy) / 2.0
    }

    pub fn contains(&self, pixel: &Vec2, margin: f64) -> bool {
        (margin..=self.width as f64 - 1.0 - margin).contains(&pixel.x)
            && (margin..=self.height as f64 - 1.0 - margin).contains(&pixel.y)
    }

    /// When `pixel` is read out, from -0.5 for the sensor's first row to 0.5 for its last.
    #[inline]
    pub fn shutter_phase(&self, pixel: &Vec2) -> f64 {
        let Self { width, height, .. } = *self;
        // Sensors are wider than tall, so a tall frame was turned upright.
        if width >= height {
            pixel.y / (height - 1) as f64 - 0.5
        } else {
            0.5 - pixel.x / (width - 1) as f64
        }
    }

    /// Where `ray`, of any length, lands. `None` where the lens model does not hold.
    #[inline]
    pub fn project(&self, ray: &Vec3) -> Option<Vec2> {
        self.project_with_jacobians(ray).map(|projection| projection.pixel)
    }

    #[inline(always)]
    pub fn project_with_jacobians(&self, ray: &Vec3) -> Option<Projection> {
        let Bent { point, mut by_ray, by_k1_k2: k } = match &self.lens {
            Lens::RadialTangential(k) => bend_radial_tangential(k, ray)?,
            Lens::Equidistant(k) => bend_equidistant(k, ray)?,
        };
        let Intrinsics { fx, fy, cx, cy } = self.intrinsics;
        for column in 0..3 {
            by_ray[(0, column)] *= fx;
            by_ray[(1, column)] *= fy;
        }
        #[rustfmt::skip]
        let by_intrinsics = Matrix2x5::new(
            fx * point.x, 1.0, 0.0, fx * k.m11, fx * k.m12,
            fy * point.y, 0.0, 1.0, fy * k.m21, fy * k.m22,
        );
        let pixel = Vec2::new(fx * point.x + cx, fy * point.y + cy);
        Some(Projection { pixel, by_ray, by_intrinsics })
    }

    /// The unit ray through `pixel`. `None` where the lens model cannot be inverted.
    pub fn unproject(&self, pixel: &Vec2) -> Option<Vec3> {
        let Intrinsics { fx, fy, cx, cy } = self.intrinsics;
        let target = Vec2::new((pixel.x - cx) / fx, (pixel.y - cy) / fy);
        match &self.lens {
            Lens::RadialTangential(k) => unbend_radial_tangential(k, &target),
            Lens::Equidistant(k) => unbend_equidistant(k, &target),
        }
    }

    /// Moves `[log focal length, cx, cy, k1, k2]`, the parameters that are calibrated online.
    pub fn adjust(&mut self, step: &Vector5<f64>) {
        let zoom = step[0].exp();
        self.intrinsics.fx *= zoom;
        self.intrinsics.fy *= zoom;
        self.intrinsics.cx += step[1];
        self.intrinsics.cy += step[2];
        let (Lens::RadialTangential([k1, k2, ..]) | Lens::Equidistant([k1, k2, ..])) =
            &mut self.lens;
        *k1 += step[3];
        *k2 += step[4];
    }
}

#[inline(always)]
fn bend_radial_tangential(&[k1, k2, p1, p2, k3]: &[f64; 5], ray: &Vec3) -> Option<Bent> {
    let inverse_z = 1.0 / ray.z;
    let (x, y) = (ray.x * inverse_z, ray.y * inverse_z);
    let r2 = x * x + y * y;
    let gain = 1.0 + r2 * (k1 + r2 * (k2 + r2 * k3));
    let slope = k1 + r2 * (2.0 * k2 + 3.0 * r2 * k3);
    // Past its turning point the polynomial folds distant rays back into the image.
    let unfolded = gain > 0.0 && gain + 2.0 * r2 * slope > 0.0;
    if !(ray.z > 0.0 && r2 < MAX_TANGENT_SQUARED && unfolded) {
        return None;
    }
    let point = Vec2::new(
        x * gain + 2.0 * p1 * x * y + p2 * (r2 + 2.0 * x * x),
        y * gain + 2.0 * p2 * x * y + p1 * (r2 + 2.0 * y * y),
    );
    let xx = gain + 2.0 * (x * x * slope + p1 * y + 3.0 * p2 * x);
    let xy = 2.0 * (x * y * slope + p1 * x + p2 * y);
    let yy = gain + 2.0 * (y * y * slope + p2 * x + 3.0 * p1 * y);
    let by_ray = Matrix2x3::new(xx, xy, -(xx * x + xy * y), xy, yy, -(xy * x + yy * y)) * inverse_z;
    Some(Bent { point, by_ray, by_k1_k2: Matrix2::new(x, x * r2, y, y * r2) * r2 })
}

fn unbend_radial_tangential(k: &[f64; 5], target: &Vec2) -> Option<Vec3> {
    let mut point = *target;
    for _ in 0..UNPROJECT_ITERATIONS {
        let bent = bend_radial_tangential(k, &point.push(1.0))?;
        let error = target - bent.point;
        point += bent.by_ray.fixed_columns::<2>(0).try_inverse()? * error;
        // Newton's step leaves about the square of the error.
        if error.norm_squared() < 1e-10 {
            return Some(point.push(1.0).normalize());
        }
    }
    None
}

/// The image radius at `angle` off axis, and its derivative.
#[inline(always)]
fn equidistant_radius(&[k1, k2, k3, k4]: &[f64; 4], angle: f64) -> (f64, f64) {
    let a2 = angle * angle;
    (
        angle * (1.0 + a2 * (k1 + a2 * (k2 + a2 * (k3 + a2 * k4)))),
        1.0 + a2 * (3.0 * k1 + a2 * (5.0 * k2 + a2 * (7.0 * k3 + a2 * 9.0 * k4))),
    )
}

#[inline(always)]
fn bend_equidistant(k: &[f64; 4], ray: &Vec3) -> Option<Bent> {
    // The nudge gives a ray on the axis a direction in the image.
    let lateral = Vec2::new(ray.x + 1e-100, ray.y);
    let distance = lateral.norm();
    let angle = distance.atan2(ray.z);
    let (radius, slope) = equidistant_radius(k, angle);
    if !(slope > 0.0 && angle < MAX_FISHEYE_RAD) {
        return None;
    }
    let (x, y) = (lateral.x / distance, lateral.y / distance);
    let turn = slope / ray.norm_squared();
    let (across, along, by_z) = (radius / distance, turn * ray.z, -turn * distance);
    let extra = along - across;
    #[rustfmt::skip]
    let by_ray = Matrix2x3::new(
        across + extra * x * x, extra * x * y, by_z * x,
        extra * x * y, across + extra * y * y, by_z * y,
    );
    let a2 = angle * angle;
    let by_k1_k2 = Matrix2::new(x, x * a2, y, y * a2) * (angle * a2);
    Some(Bent { point: Vec2::new(x, y) * radius, by_ray, by_k1_k2 })
}

fn unbend_equidistant(k: &[f64; 4], target: &Vec2) -> Option<Vec3> {
    let wanted = target.norm().max(1e-100);
    let mut angle = wanted;
    for _ in 0..UNPROJECT_ITERATIONS {
        let (radius, slope) = equidistant_radius(k, angle);
        if (wanted - radius).abs() < 1e-10 {
            let (sin, cos) = angle.sin_cos();
            return (slope > 0.0 && angle > 0.0).then(|| (target * (sin / wanted)).push(cos));
        }
        angle += (wanted - radius) / slope;
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::numeric_jacobian;

    fn cameras() -> [Camera; 2] {
        let intrinsics = Intrinsics { fx: 460.0, fy: 455.0, cx: 370.0, cy: 245.0 };
        [
            Lens::RadialTangential([-0.28, 0.07, 2e-3, -1e-3, 0.01]),
            Lens::Equidistant([0.01, 0.002, -0.002, 2e-4]),
        ]
        .map(|lens| Camera { width: 752, height: 480, intrinsics, lens })
    }

    const RAYS: [Vec3; 3] =
        [Vec3::new(0.0, 0.0, 2.0), Vec3::new(0.9, -0.5, 1.1), Vec3::new(-1.0, 2.0, 5.0)];

    #[test]
    fn unproject_inverts_project() {
        for camera in cameras() {
            for ray in RAYS {
                let back = camera.unproject(&camera.project(&ray).unwrap()).unwrap();
                assert!((back - ray.normalize()).norm() < 1e-8);
            }
        }
    }

    #[test]
    fn jacobians_match_numeric_ones() {
        for camera in cameras() {
            for ray in RAYS {
                let analytic = camera.project_with_jacobians(&ray).unwrap();
                let by_ray = numeric_jacobian(|d| camera.project(&(ray + d)).unwrap());
                let by_intrinsics = numeric_jacobian(|d| {
                    let mut moved = camera;
                    moved.adjust(&d);
                    moved.project(&ray).unwrap()
                });
                assert!((analytic.by_ray - by_ray).norm() < 1e-5);
                assert!((analytic.by_intrinsics - by_intrinsics).norm() < 1e-5);
            }
        }
    }

    #[test]
    fn only_a_fisheye_sees_behind_itself() {
        let [perspective, fisheye] = cameras();
        let ray = Vec3::new(1.0, 0.0, -0.1);
        assert_eq!(perspective.project(&ray), None);
        let back = fisheye.unproject(&fisheye.project(&ray).unwrap()).unwrap();
        assert!((back - ray.normalize()).norm() < 1e-8);
    }

    #[test]
    fn rays_past_the_fold_do_not_project() {
        let lens = Lens::RadialTangential([0.03, -0.05, 0.0, 0.0, 0.0]);
        assert_eq!(Camera { lens, ..cameras()[0] }.project(&Vec3::new(2.1, 0.0, 1.0)), None);
    }
}
