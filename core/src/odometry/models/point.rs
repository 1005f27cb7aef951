//! Landmarks as a bearing and an inverse distance, which stays valid at infinity.
//!
//! ```text
//! position = o + d / ρ        ray from an eye e ∝ d + ρ (o − e)
//! ```

use nalgebra::{Matrix2x3, Matrix3x2};

use crate::geometry::{Rigid, Vec2, Vec3, tangent_basis};

/// Nothing is tracked nearer than 10 cm. The floor keeps noise from putting a point behind us.
const INVERSE_DISTANCE_RANGE: (f64, f64) = (1e-3, 10.0);

/// The point `origin + direction / inverse_distance`, in the world.
///
/// The origin is a constant, not a keyframe's pose, so an observation involves only one pose.
#[derive(Clone, Copy, Debug, Default)]
pub struct Point {
    pub origin: Vec3,
    pub direction: Vec3,
    pub inverse_distance: f64,
}

impl Point {
    pub fn position(&self) -> Vec3 {
        self.origin + self.direction / self.inverse_distance
    }

    /// The ray from `eye` to the point, times the inverse distance.
    #[inline]
    pub fn ray_from(&self, eye: &Vec3) -> Vec3 {
        self.direction + (self.origin - eye) * self.inverse_distance
    }

    /// The two ways that the direction moves in [`Self::adjust`].
    #[inline]
    pub fn tangents(&self) -> Matrix3x2<f64> {
        let (first, second) = tangent_basis(&self.direction);
        Matrix3x2::from_columns(&[first, second])
    }

    pub fn adjust(&mut self, step: &Vec3) {
        let (nearest, farthest) = INVERSE_DISTANCE_RANGE;
        self.direction = (self.direction + self.tangents() * step.xy()).normalize();
        self.inverse_distance = (self.inverse_distance + step.z).clamp(nearest, farthest);
    }

    /// The same point, measured from another origin.
    pub fn seen_from(&self, origin: Vec3) -> Self {
        let ray = self.ray_from(&origin);
        let length = ray.norm().max(1e-6);
        Self { origin, direction: ray / length, inverse_distance: self.inverse_distance / length }
    }

    pub fn moved(&self, new_from_old: &Rigid) -> Self {
        let origin = new_from_old.transform_point(&self.origin.into()).coords;
        Self { origin, direction: new_from_old * self.direction, ..*self }
    }
}

/// An observation from a camera whose pose is held fixed: a ray in the world.
#[derive(Clone, Copy, Debug)]
pub struct Sightline {
    pub eye: Vec3,
    /// A unit vector.
    pub direction: Vec3,
    pub sigma_rad: f64,
}

impl Sightline {
    /// The reprojection error on the unit sphere in sigmas, and its derivative by the point.
    /// `None` for a point behind the eye.
    pub fn linearize(&self, point: &Point) -> Option<(Vec2, Matrix2x3<f64>)> {
        let ray = point.ray_from(&self.eye);
        let depth = ray.dot(&self.direction);
        if depth < 1e-3 {
            return None;
        }
        let (first, second) = tangent_basis(&self.direction);
        let across =
            Matrix3x2::from_columns(&[first, second]).transpose() / (depth * self.sigma_rad);
        let error = across * ray;
        let by_ray = across - error * self.direction.transpose() / depth;
        let mut by_point = (by_ray * point.tangents()).fixed_resize::<2, 3>(0.0);
        by_point.set_column(2, &(by_ray * (point.origin - self.eye)));
        Some((error, by_point))
    }

    pub fn moved(&self, new_from_old: &Rigid) -> Self {
        let eye = new_from_old.transform_point(&self.eye.into()).coords;
        Self { eye, direction: new_from_old * self.direction, ..*self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::numeric_jacobian;

    const POINT: Point = Point {
        origin: Vec3::new(1.0, 2.0, 0.5),
        direction: Vec3::new(0.48, 0.6, 0.64),
        inverse_distance: 0.4,
    };

    #[test]
    fn changing_the_origin_does_not_move_the_point() {
        assert!(
            (POINT.seen_from(Vec3::new(-1.0, 0.0, 2.0)).position() - POINT.position()).norm()
                < 1e-12
        );
    }

    #[test]
    fn sightline_jacobian_matches_a_numeric_one() {
        let direction = (POINT.position() + Vec3::x() * 0.1).normalize();
        let sightline = Sightline { eye: Vec3::zeros(), direction, sigma_rad: 0.002 };
        let numeric = numeric_jacobian(|step| {
            let mut point = POINT;
            point.adjust(&step);
            sightline.linearize(&point).unwrap().0
        });
        assert!((sightline.linearize(&POINT).unwrap().1 - numeric).norm() < 1e-5);
    }
}
