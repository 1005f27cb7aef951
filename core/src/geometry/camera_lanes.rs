//! The camera's projection of eight rays at once. [`Camera::project_with_jacobians`] is its reference.

use fearless_simd::{f32x8, mask32x8, prelude::*};

use super::camera::{Camera, Lens, MAX_FISHEYE_RAD, MAX_TANGENT_SQUARED};
use super::lanes::Vec3x8;

/// One coordinate of eight pixels, and its derivatives.
#[derive(Clone, Copy)]
pub struct Coordinates<S: Simd> {
    /// From the principal point. It is also the derivative by the focal length's logarithm.
    pub offset: f32x8<S>,
    pub by_ray: Vec3x8<S>,
    pub by_k1_k2: [f32x8<S>; 2],
}

impl Camera {
    /// The columns and the rows, and where the lens model holds. Elsewhere they are only finite.
    #[inline(always)]
    pub fn project_lanes<S: Simd>(&self, rays: Vec3x8<S>) -> ([Coordinates<S>; 2], mask32x8<S>) {
        let ([x, y], holds) = match self.lens {
            Lens::RadialTangential(k) => bend_radial_tangential(k.map(|k| k as f32), rays),
            Lens::Equidistant(k) => bend_equidistant(k.map(|k| k as f32), rays),
        };
        ([x.scaled(self.intrinsics.fx as f32), y.scaled(self.intrinsics.fy as f32)], holds)
    }
}

impl<S: Simd> Coordinates<S> {
    #[inline(always)]
    fn scaled(self, focal: f32) -> Self {
        let Self { offset, by_ray, by_k1_k2: [k1, k2] } = self;
        Self { offset: offset * focal, by_ray: by_ray * focal, by_k1_k2: [k1 * focal, k2 * focal] }
    }
}

#[inline(always)]
fn bend_radial_tangential<S: Simd>(
    [k1, k2, p1, p2, k3]: [f32; 5],
    Vec3x8([x, y, z]): Vec3x8<S>,
) -> ([Coordinates<S>; 2], mask32x8<S>) {
    let is_ahead = z.simd_gt(0.0) & (x * x + y * y).simd_lt(z * z * MAX_TANGENT_SQUARED as f32);
    let inverse_z = is_ahead.select(1.0 / z, f32x8::splat(z.simd, 0.0));
    let (x, y) = (x * inverse_z, y * inverse_z);
    let r2 = x * x + y * y;
    let gain = r2.mul_add(r2.mul_add(r2.mul_add(k3, k2), k1), 1.0);
    let slope = r2.mul_add(r2.mul_add(6.0 * k3, 4.0 * k2), 2.0 * k1);
    let xx = gain + x * x * slope + y * (2.0 * p1) + x * (6.0 * p2);
    let xy = x * y * slope + x * (2.0 * p1) + y * (2.0 * p2);
    let yy = gain + y * y * slope + x * (2.0 * p2) + y * (6.0 * p1);
    let column = Coordinates {
        offset: x * gain + x * y * (2.0 * p1) + (r2 + x * x * 2.0) * p2,
        by_ray: Vec3x8([xx, xy, -(xx * x + xy * y)]) * inverse_z,
        by_k1_k2: [x * r2, x * r2 * r2],
    };
    let row = Coordinates {
        offset: y * gain + x * y * (2.0 * p2) + (r2 + y * y * 2.0) * p1,
        by_ray: Vec3x8([xy, yy, -(xy * x + yy * y)]) * inverse_z,
        by_k1_k2: [y * r2, y * r2 * r2],
    };
    ([column, row], is_ahead & gain.simd_gt(0.0) & r2.mul_add(slope, gain).simd_gt(0.0))
}

#[inline(always)]
fn bend_equidistant<S: Simd>(
    [k1, k2, k3, k4]: [f32; 4],
    Vec3x8([x, y, z]): Vec3x8<S>,
) -> ([Coordinates<S>; 2], mask32x8<S>) {
    // The nudge gives a ray on the axis a direction in the image.
    let x = x + 1e-12;
    let distance = (x * x + y * y).sqrt();
    let angle = f32x8::from_fn(z.simd, |lane| distance[lane].atan2(z[lane]));
    let a2 = angle * angle;
    let radius = angle * a2.mul_add(a2.mul_add(a2.mul_add(a2.mul_add(k4, k3), k2), k1), 1.0);
    let higher = a2.mul_add(a2.mul_add(9.0 * k4, 7.0 * k3), 5.0 * k2);
    let slope = a2.mul_add(a2.mul_add(higher, 3.0 * k1), 1.0);
    let (x, y, turn) = (x / distance, y / distance, slope / distance.mul_add(distance, z * z));
    let (across, by_z, cubed) = (radius / distance, -turn * distance, angle * a2);
    let extra = turn * z - across;
    let column = Coordinates {
        offset: x * radius,
        by_ray: Vec3x8([across + extra * x * x, extra * x * y, by_z * x]),
        by_k1_k2: [x * cubed, x * cubed * a2],
    };
    let row = Coordinates {
        offset: y * radius,
        by_ray: Vec3x8([extra * x * y, across + extra * y * y, by_z * y]),
        by_k1_k2: [y * cubed, y * cubed * a2],
    };
    ([column, row], slope.simd_gt(0.0) & angle.simd_lt(MAX_FISHEYE_RAD as f32))
}
