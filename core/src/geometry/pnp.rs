//! A camera's pose, `camera_from_world`, from the bearings of known points.

use nalgebra::{Matrix3x6, Matrix6, Vector6};

use super::polynomial::Polynomial;
use super::ransac::{Consensus, Ransac, robust_weight};
use super::{Mat3, Rigid, Vec3, rigid, so3};

const REFINE_STEPS: usize = 5;
/// Refinement ends when a step gains less than this many squared thresholds.
const SETTLED_GAIN: f64 = 0.01;

#[derive(Clone, Copy, Debug)]
pub struct PointMatch {
    /// In the world.
    pub point: Vec3,
    /// Of unit length, in camera axes.
    pub bearing: Vec3,
}

impl PointMatch {
    /// The square of the angle between the bearing and the point, while that is small.
    pub fn squared_error(&self, camera_from_world: &Rigid) -> f64 {
        (self.seen_from(camera_from_world).normalize() - self.bearing).norm_squared()
    }

    fn seen_from(&self, camera_from_world: &Rigid) -> Vec3 {
        camera_from_world.rotation * self.point + camera_from_world.translation.vector
    }

    /// The error, and its Jacobian by a turn and then a shift in camera axes.
    pub fn linearise(&self, camera_from_world: &Rigid) -> (Vec3, Matrix3x6<f64>) {
        let seen = self.seen_from(camera_from_world);
        let direction = seen.normalize();
        let by_shift = (Mat3::identity() - direction * direction.transpose()) / seen.norm();
        let mut jacobian = Matrix3x6::zeros();
        jacobian.fixed_columns_mut::<3>(0).copy_from(&-so3::skew(&direction));
        jacobian.fixed_columns_mut::<3>(3).copy_from(&by_shift);
        (direction - self.bearing, jacobian)
    }
}

/// P3P in RANSAC, then robust refinement. The threshold is in radians.
pub fn absolute_pose(matches: &[PointMatch], ransac: &Ransac) -> Option<Consensus<Rigid>> {
    let judge = |pose: Rigid, threshold| {
        Consensus::new(pose, matches.iter().map(|m| m.squared_error(&pose)), threshold)
    };
    let found = ransac.search(matches, three_point_poses, judge)?;
    let refined = refine_pose(found.model, matches, ransac.threshold);
    Some(found.or_better(judge(refined, ransac.threshold)))
}

/// Gauss-Newton, in which a match that misses by `scale_rad` has half its weight.
pub fn refine_pose(mut pose: Rigid, matches: &[PointMatch], scale_rad: f64) -> Rigid {
    for _ in 0..REFINE_STEPS {
        let (mut hessian, mut gradient) = (Matrix6::zeros(), Vector6::zeros());
        for (error, jacobian) in matches.iter().map(|m| m.linearise(&pose)) {
            if error.norm_squared().is_finite() {
                let weighted =
                    jacobian.transpose() * robust_weight(error.norm_squared(), scale_rad);
                hessian += weighted * jacobian;
                gradient += weighted * error;
            }
        }
        let Some(step) = hessian.cholesky().map(|factor| -factor.solve(&gradient)) else { break };
        pose = stepped(&pose, &step);
        if -step.dot(&gradient) < SETTLED_GAIN * scale_rad.powi(2) {
            break;
        }
    }
    pose
}

fn stepped(pose: &Rigid, step: &Vector6<f64>) -> Rigid {
    rigid(so3::exp(&step.xyz()), step.fixed_rows::<3>(3).into()) * pose
}

/// Grunert's solution. With distances `d`, `u d` and `v d` to the points, the law of cosines for
/// the triangle's three sides gives `u` as a ratio of polynomials in `v`, and a quartic in `v`.
fn three_point_poses([a, b, c]: [PointMatch; 3]) -> impl Iterator<Item = Rigid> {
    let side = |p: &PointMatch, q: &PointMatch| {
        ((p.point - q.point).norm_squared(), p.bearing.dot(&q.bearing))
    };
    let ((ab, cos_ab), (ac, cos_ac), (bc, cos_bc)) = (side(&a, &b), side(&a, &c), side(&b, &c));
    let unit_ac = Polynomial::new([1.0, -2.0 * cos_ac, 1.0]);
    let above = unit_ac * ((bc - ab) / ac) + Polynomial::new([1.0, 0.0, -1.0]);
    let below = Polynomial::new([2.0 * cos_ab, -2.0 * cos_bc]);
    let quartic = above * (above - below * (2.0 * cos_ab))
        + below * below * (Polynomial::new([1.0]) - unit_ac * (ab / ac));
    quartic.roots().filter_map(move |v| {
        let (u, d) = (above.at(v) / below.at(v), (ac / unit_ac.at(v)).sqrt());
        let seen = [a.bearing * d, b.bearing * (u * d), c.bearing * (v * d)];
        let turn = triangle_axes(seen) * triangle_axes([a.point, b.point, c.point]).transpose();
        let rotation = so3::from_matrix(&turn);
        let is_real = u > 0.0 && v > 0.0 && turn.sum().is_finite();
        is_real.then(|| rigid(rotation, seen[0] - rotation * a.point))
    })
}

fn triangle_axes([a, b, c]: [Vec3; 3]) -> Mat3 {
    let along = (b - a).normalize();
    let normal = along.cross(&(c - a)).normalize();
    Mat3::from_columns(&[along, normal.cross(&along), normal])
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::numeric_jacobian;
    use crate::geometry::test_scene::{Layout, TestScene};

    const RANSAC: Ransac = Ransac { threshold: 3e-3, min_samples: 4, max_samples: 200 };

    fn matches(scene: &TestScene) -> Vec<PointMatch> {
        let both = scene.points.iter().zip(&scene.pairs);
        both.map(|(&point, &(_, bearing))| PointMatch { point, bearing }).collect()
    }

    #[test]
    fn jacobian_matches_a_numeric_one() {
        let scene = TestScene::new(0, Layout::Cloud, 1, 1.0);
        let (one, pose) = (matches(&scene)[0], scene.first_from_second);
        let numeric = numeric_jacobian(|step| one.linearise(&stepped(&pose, &step)).0);
        assert!((one.linearise(&pose).1 - numeric).norm() < 1e-8);
    }

    #[test]
    fn pose_is_found_when_half_the_matches_are_wrong() {
        for layout in [Layout::Cloud, Layout::Wall, Layout::AllAround] {
            for seed in 0..30 {
                let scene =
                    TestScene::new(seed, layout, 80, 1.0).with_noise(5e-4).with_outliers(40);
                let found = absolute_pose(&matches(&scene), &RANSAC).unwrap();
                let error = scene.first_from_second * found.model;
                assert!(found.inliers >= 40, "{layout:?} {seed}");
                assert!(error.translation.vector.norm() < 0.02 && error.rotation.angle() < 6e-3);
            }
        }
    }

    #[test]
    fn coincident_points_give_no_pose() {
        let same = PointMatch { point: Vec3::z(), bearing: Vec3::z() };
        assert!(absolute_pose(&[same; 10], &RANSAC).is_none());
    }
}
