//! The flow from one frame to the next, if the camera only turns.

use nalgebra::Matrix2;

use crate::geometry::{Camera, Mat3, Vec2, ray_by_pixel};
use crate::vision::FlowPrediction;

pub struct Turn<'a> {
    pub before: &'a Camera,
    pub after: &'a Camera,
    pub after_from_before: Mat3,
}

impl FlowPrediction for Turn<'_> {
    fn pixel(&self, from: &Vec2) -> Option<Vec2> {
        self.after.project(&(self.after_from_before * self.before.unproject(from)?))
    }

    fn linearize(&self, from: &Vec2) -> Option<(Vec2, Matrix2<f64>)> {
        let ray = self.before.unproject(from)?;
        let by_pixel = ray_by_pixel(&self.before.project_with_jacobians(&ray)?.by_ray)?;
        let to = self.after.project_with_jacobians(&(self.after_from_before * ray))?;
        Some((to.pixel, to.by_ray * self.after_from_before * by_pixel))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::{Intrinsics, Lens, Vec3, numeric_jacobian, so3};

    #[test]
    fn the_derivative_matches_a_numeric_one() {
        let intrinsics = Intrinsics { fx: 400.0, fy: 410.0, cx: 320.0, cy: 240.0 };
        let lens = Lens::RadialTangential([-0.2, 0.05, 1e-3, 0.0, 0.0]);
        let camera = Camera { width: 640, height: 480, intrinsics, lens };
        let after_from_before = so3::matrix(&so3::exp(&Vec3::new(0.05, -0.1, 0.2)));
        let (turn, from) =
            (Turn { before: &camera, after: &camera, after_from_before }, Vec2::new(90.0, 400.0));
        let numeric = numeric_jacobian(|step| turn.pixel(&(from + step)).unwrap());
        let (to, slope) = turn.linearize(&from).unwrap();
        assert!(Some(to) == turn.pixel(&from) && (slope - numeric).norm() < 1e-3);
    }
}
