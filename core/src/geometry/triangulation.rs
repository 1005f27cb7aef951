//! The point where rays meet.

use super::{Mat3, Vec3};

/// The point nearest to rays given as `(origin, unit direction)`. `None` if it is behind any of
/// them, or if they spread less than two rays `min_parallax_rad` apart.
pub fn triangulate(
    rays: impl Iterator<Item = (Vec3, Vec3)> + Clone,
    min_parallax_rad: f64,
) -> Option<Vec3> {
    let (mut hessian, mut pull) = (Mat3::zeros(), Vec3::zeros());
    for (origin, direction) in rays.clone() {
        let across = Mat3::identity() - direction * direction.transpose();
        hessian += across;
        pull += across * origin;
    }
    let covariance = hessian.try_inverse()?;
    let point = covariance * pull;
    // Two rays a small angle apart leave a variance of 2 / angle² along them.
    let spread_enough = covariance.trace().abs() * min_parallax_rad.powi(2) < 2.0;
    let in_front = { rays }.all(|(origin, direction)| direction.dot(&(point - origin)) > 0.0);
    (spread_enough && in_front).then_some(point)
}

#[cfg(test)]
mod tests {
    use super::*;

    const POINT: Vec3 = Vec3::new(0.5, -1.0, 4.0);

    fn from_baseline(baseline_m: f64, sign: f64) -> Option<Vec3> {
        let origins = [Vec3::zeros(), Vec3::x() * baseline_m].into_iter();
        triangulate(origins.map(|origin| (origin, (POINT - origin).normalize() * sign)), 0.01)
    }

    #[test]
    fn finds_the_point_only_with_parallax_and_in_front() {
        assert!((from_baseline(0.05, 1.0).unwrap() - POINT).norm() < 1e-9);
        assert_eq!(from_baseline(0.03, 1.0), None);
        assert_eq!(from_baseline(0.0, 1.0), None);
        assert_eq!(from_baseline(0.5, -1.0), None);
    }
}
