//! The motion between two views, up to scale. Poses are `first_from_second`, with a unit baseline.

use nalgebra::{Matrix5, Vector5};

use super::five_point::{essential_matrices, perpendicular};
use super::ransac::{Consensus, Ransac, robust_weight};
use super::{BearingPair, Mat3, Quat, Rigid, Vec3, rigid, so3, tangent_basis};

const REFINE_STEPS: usize = 4;
/// Refinement ends when a step gains less than this many squared thresholds.
const SETTLED_GAIN: f64 = 0.25;
/// Keeps a bearing on the baseline, which lies in every epipolar plane, from dividing by zero.
const MIN_LEVER_SQUARED: f64 = 1e-12;

pub fn essential(pose: &Rigid) -> Mat3 {
    so3::skew(&pose.translation.vector) * so3::matrix(&pose.rotation)
}

/// The square of the angle by which a pair misses its epipolar plane.
#[inline]
pub fn squared_epipolar_error(essential: &Mat3, (first, second): &BearingPair) -> f64 {
    let (normal, other) = (essential * second, essential.tr_mul(first));
    let lever_squared = (normal.norm_squared() + other.norm_squared()) / 2.0;
    first.dot(&normal).powi(2) / (lever_squared + MIN_LEVER_SQUARED)
}

pub fn judge(pose: Rigid, pairs: &[BearingPair], threshold_rad: f64) -> Consensus<Rigid> {
    let essential = essential(&pose);
    let errors = pairs.iter().map(|pair| squared_epipolar_error(&essential, pair));
    Consensus::new(pose, errors, threshold_rad)
}

/// Five-point RANSAC among the poses that turn within `tolerance_rad` of `hint`, which rules out
/// the second solution that every planar scene has.
pub fn relative_pose(
    pairs: &[BearingPair],
    hint: &Quat,
    tolerance_rad: f64,
    ransac: &Ransac,
) -> Option<Consensus<Rigid>> {
    let solve = |sample: [BearingPair; 5]| {
        let poses = essential_matrices(&sample).filter_map(move |e| decompose(&e, &sample));
        poses.filter(|pose| pose.rotation.angle_to(hint) < tolerance_rad)
    };
    let found = ransac.search(pairs, solve, |pose, threshold| judge(pose, pairs, threshold))?;
    let best = found.or_better(refine(found.model, pairs, ransac.threshold));
    Some(Consensus { model: decompose(&essential(&best.model), pairs)?, ..best })
}

/// Of the four poses that share an essential matrix, the one with most points in front.
fn decompose(essential: &Mat3, pairs: &[BearingPair]) -> Option<Rigid> {
    let essential = essential * (2.0 / essential.norm_squared()).sqrt();
    let [a, b, c] = [0, 1, 2].map(|column| essential.column(column).into_owned());
    let baseline = perpendicular([a, b, c])?;
    // These are the parts of the rotation along the baseline and across it (Horn, 1990).
    let along = Mat3::from_columns(&[b.cross(&c), c.cross(&a), a.cross(&b)]);
    let across = so3::skew(&baseline) * essential;
    let rotations = [along - across, along + across].map(|matrix| so3::from_matrix(&matrix));
    let poses = rotations.into_iter().flat_map(|r| [rigid(r, baseline), rigid(r, -baseline)]);
    poses.max_by_key(|pose| pairs.iter().filter(|pair| is_in_front(pose, pair)).count())
}

fn is_in_front(pose: &Rigid, (first, second): &BearingPair) -> bool {
    let (baseline, second) = (pose.translation.vector, pose.rotation * second);
    let normal = first.cross(&second);
    baseline.cross(&second).dot(&normal) > 0.0 && baseline.cross(first).dot(&normal) > 0.0
}

/// Robust Gauss-Newton on the epipolar errors.
pub fn refine(mut pose: Rigid, pairs: &[BearingPair], threshold_rad: f64) -> Consensus<Rigid> {
    for _ in 0..REFINE_STEPS {
        let (rotation, baseline) = (so3::matrix(&pose.rotation), pose.translation.vector);
        let tangents = tangent_basis(&baseline);
        // The damping holds the baseline's direction when there is no parallax to tell it.
        let mut hessian = Matrix5::identity() * threshold_rad.powi(2);
        let mut gradient = Vector5::zeros();
        for (first, second) in pairs {
            let (error, slope) = linearise(first, &(rotation * second), &baseline, &tangents);
            if error.is_finite() {
                let weighted = slope * robust_weight(error * error, threshold_rad);
                hessian += weighted * slope.transpose();
                gradient += weighted * error;
            }
        }
        let Some(step) = hessian.cholesky().map(|factor| -factor.solve(&gradient)) else { break };
        pose = stepped(&pose, &step);
        if -step.dot(&gradient) < SETTLED_GAIN * threshold_rad.powi(2) {
            break;
        }
    }
    judge(pose, pairs, threshold_rad)
}

/// The signed epipolar error of a pair in the first view's axes, and its slope by [`stepped`].
#[inline]
fn linearise(
    first: &Vec3,
    second: &Vec3,
    baseline: &Vec3,
    (u, v): &(Vec3, Vec3),
) -> (f64, Vector5<f64>) {
    let (first_along, second_along) = (first.dot(baseline), second.dot(baseline));
    let lever_squared = 1.0 - (first_along.powi(2) + second_along.powi(2)) / 2.0;
    let gain = (lever_squared + MIN_LEVER_SQUARED).sqrt().recip();
    let normal = second.cross(first);
    let error = baseline.dot(&normal) * gain;
    let by_lever = error * gain / 2.0;
    let by_turn = second.cross(&(first.cross(baseline) + baseline * (by_lever * second_along)));
    let by_shift = normal + (first * first_along + second * second_along) * by_lever;
    let slope = Vector5::new(by_turn.x, by_turn.y, by_turn.z, by_shift.dot(u), by_shift.dot(v));
    (error, slope * gain)
}

fn stepped(pose: &Rigid, step: &Vector5<f64>) -> Rigid {
    let (u, v) = tangent_basis(&pose.translation.vector);
    let baseline = pose.translation.vector + u * step[3] + v * step[4];
    rigid(so3::exp(&step.xyz()) * pose.rotation, baseline.normalize())
}

#[cfg(test)]
mod tests {
    use nalgebra::Vector1;

    use super::*;
    use crate::geometry::numeric_jacobian;
    use crate::geometry::test_scene::{Layout, TestScene};

    #[test]
    fn slope_matches_a_numeric_one() {
        let scene = TestScene::new(1, Layout::Cloud, 1, 1.0).with_noise(0.05);
        let (first, second) = scene.pairs[0];
        let at = |pose: &Rigid| {
            let baseline = pose.translation.vector;
            linearise(&first, &(pose.rotation * second), &baseline, &tangent_basis(&baseline))
        };
        let pose = scene.first_from_second;
        let numeric = numeric_jacobian(|step| Vector1::new(at(&stepped(&pose, &step)).0));
        assert!((at(&pose).1 - numeric.transpose()).norm() < 1e-8);
        let squared = squared_epipolar_error(&essential(&pose), &scene.pairs[0]);
        assert!((at(&pose).0.powi(2) - squared).abs() < 1e-12);
    }

    #[test]
    fn pose_is_found_among_outliers_and_on_planes() {
        let ransac = Ransac { threshold: 1.5e-3, min_samples: 8, max_samples: 100 };
        for layout in [Layout::Cloud, Layout::Wall, Layout::AllAround] {
            for seed in 0..20 {
                let scene = TestScene::new(seed, layout, 100, 0.5).with_noise(3e-4);
                let TestScene { pairs, first_from_second: truth, .. } = scene.with_outliers(25);
                let found = relative_pose(&pairs, &truth.rotation, 0.03, &ransac).unwrap();
                let direction = found.model.translation.vector;
                assert!(found.inliers >= 73, "{layout:?} {seed}");
                assert!(direction.angle(&truth.translation.vector) < 0.1, "{layout:?} {seed}");
            }
        }
    }
}
