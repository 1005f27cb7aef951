//! The pure rotation that best explains pairs of bearings.

use super::ransac::robust_weight;
use super::{BearingPair, Mat3, Quat, Vec3, so3};

const STEPS: usize = 5;
/// A pair that misses by this many spreads has half its weight.
const ROBUST_SPREADS: f64 = 1.5;
/// Far below any tracker's noise; keeps the weights of exact data finite.
const MIN_SPREAD_RAD: f64 = 1e-6;

pub struct RotationFit {
    pub first_from_second: Quat,
    /// A robust mean of the angles left over: noise, and the parallax that no rotation mimics.
    pub spread_rad: f64,
}

impl RotationFit {
    /// `start` must be within about half a radian. `None` when the pairs do not fix a rotation.
    pub fn new(pairs: &[BearingPair], start: Quat) -> Option<Self> {
        let mut fit = Self { first_from_second: start, spread_rad: 1.0 };
        for _ in 0..STEPS {
            fit = fit.improved(pairs)?;
        }
        Some(fit)
    }

    fn improved(&self, pairs: &[BearingPair]) -> Option<Self> {
        let rotation = so3::matrix(&self.first_from_second);
        let (mut scatter, mut torque) = (Mat3::zeros(), Vec3::zeros());
        let (mut total, mut cost) = (0.0, 0.0);
        for (first, second) in pairs {
            let second = rotation * second;
            let miss = second.cross(first);
            let weight = robust_weight(miss.norm_squared(), ROBUST_SPREADS * self.spread_rad);
            scatter += second * weight * second.transpose();
            torque += miss * weight;
            cost += miss.norm_squared() * weight;
            total += weight;
        }
        let step = (Mat3::identity() * total - scatter).cholesky()?.solve(&torque);
        Some(Self {
            first_from_second: so3::exp(&step) * self.first_from_second,
            spread_rad: ((cost - step.dot(&torque)) / total).sqrt().max(MIN_SPREAD_RAD),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::test_scene::{Layout, TestScene};

    #[test]
    fn ignores_outliers_but_not_parallax() {
        let fit = |baseline_m| {
            let scene = TestScene::new(3, Layout::Cloud, 100, baseline_m);
            let scene = scene.with_noise(3e-4).with_outliers(10);
            let fit = RotationFit::new(&scene.pairs, Quat::identity()).unwrap();
            (fit.first_from_second.angle_to(&scene.first_from_second.rotation), fit.spread_rad)
        };
        let (error_rad, spread_rad) = fit(0.0);
        assert!(error_rad < 3e-4 && spread_rad < 1.5e-3, "{error_rad} {spread_rad}");
        assert!(fit(0.2).1 > 5e-3);
        assert!(RotationFit::new(&[], Quat::identity()).is_none());
    }
}
