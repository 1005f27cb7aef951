//! The rotation group's exponential, logarithm and their Jacobians.

use super::{Mat3, Quat, Vec3};

/// Below this angle the closed forms lose digits and their series are exact to rounding.
const SMALL_ANGLE_RAD: f64 = 1e-4;

/// The matrix of `v × ·`.
#[inline]
pub fn skew(v: &Vec3) -> Mat3 {
    Mat3::new(0.0, -v.z, v.y, v.z, 0.0, -v.x, -v.y, v.x, 0.0)
}

pub fn exp(rotation_vector: &Vec3) -> Quat {
    let angle = rotation_vector.norm();
    let (sin, cos) = (angle / 2.0).sin_cos();
    let gain = if angle < SMALL_ANGLE_RAD { 0.5 - angle * angle / 48.0 } else { sin / angle };
    Quat::new_unchecked(nalgebra::Quaternion::from_parts(cos, rotation_vector * gain))
}

/// `exp` as a matrix with no trigonometry, exact to 1e-8 up to 0.1 rad.
#[inline(always)]
pub fn small_exp_matrix(v: &Vec3) -> Mat3 {
    let squared = v.norm_squared();
    let (first, second) = (1.0 - squared * (1.0 / 6.0 - squared / 120.0), 0.5 - squared / 24.0);
    Mat3::from_diagonal_element(1.0 - second * squared)
        + skew(&(v * first))
        + v * (v * second).transpose()
}

/// The rotation vector of the shorter way round.
pub fn log(rotation: &Quat) -> Vec3 {
    let (sin, cos) = (rotation.imag().norm(), rotation.w);
    let gain = if sin < 1e-9 { 2.0 } else { 2.0 * sin.atan2(cos.abs()) / sin };
    rotation.imag() * gain.copysign(cos)
}

pub fn matrix(rotation: &Quat) -> Mat3 {
    rotation.to_rotation_matrix().into_inner()
}

/// For a matrix that is a rotation but for rounding.
pub fn from_matrix(matrix: &Mat3) -> Quat {
    let rotation = nalgebra::Rotation3::from_matrix_unchecked(*matrix);
    Quat::new_normalize(*Quat::from_rotation_matrix(&rotation))
}

/// `exp(v + d) ≈ exp(v) exp(right_jacobian(v) d)`.
pub fn right_jacobian(v: &Vec3) -> Mat3 {
    let (angle, cross) = (v.norm(), skew(v));
    let (first, second) = if angle < SMALL_ANGLE_RAD {
        (0.5, 1.0 / 6.0)
    } else {
        ((1.0 - angle.cos()) / angle.powi(2), (angle - angle.sin()) / angle.powi(3))
    };
    Mat3::identity() - cross * first + cross * cross * second
}

/// `log(exp(v) exp(d)) ≈ v + right_jacobian_inverse(v) d`.
pub fn right_jacobian_inverse(v: &Vec3) -> Mat3 {
    let (angle, cross) = (v.norm(), skew(v));
    let second = if angle < SMALL_ANGLE_RAD {
        1.0 / 12.0
    } else {
        (1.0 - angle / 2.0 / (angle / 2.0).tan()) / angle.powi(2)
    };
    Mat3::identity() + cross * 0.5 + cross * cross * second
}

/// The rotation about world z that is nearest to `rotation`.
pub fn yaw_part(rotation: &Quat) -> Quat {
    exp(&(Vec3::z() * 2.0 * rotation.k.atan2(rotation.w)))
}

/// The shortest rotation that takes the direction `up` to world z.
pub fn levelling(up: &Vec3) -> Quat {
    Quat::rotation_between(up, &Vec3::z())
        .unwrap_or_else(|| exp(&(Vec3::x() * std::f64::consts::PI)))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::geometry::numeric_jacobian;

    fn samples() -> [Vec3; 4] {
        [0.0, 1e-6, 0.3, 3.0].map(|angle| Vec3::new(0.48, -0.6, 0.64) * angle)
    }

    #[test]
    fn log_inverts_exp_for_both_signs_of_the_quaternion() {
        for v in samples() {
            assert!((log(&exp(&v)) - v).norm() < 1e-12);
            assert!((log(&Quat::new_unchecked(-exp(&v).into_inner())) - v).norm() < 1e-12);
        }
    }

    #[test]
    fn jacobians_match_numeric_ones() {
        for v in samples() {
            let numeric = numeric_jacobian(|d| log(&(exp(&v).inverse() * exp(&(v + d)))));
            assert!((right_jacobian(&v) - numeric).norm() < 1e-8);
            assert!((right_jacobian_inverse(&v) * numeric - Mat3::identity()).norm() < 1e-8);
        }
    }

    #[test]
    fn yaw_part_ignores_tilt() {
        let yaw = exp(&(Vec3::z() * 2.5));
        assert!(yaw_part(&(yaw * exp(&Vec3::new(0.2, -0.1, 0.0)))).angle_to(&yaw) < 1e-7);
    }

    #[test]
    fn levelling_copes_with_upside_down() {
        for up in [-Vec3::z(), Vec3::z(), Vec3::new(0.6, 0.0, 0.8)] {
            assert!((levelling(&up) * up - Vec3::z()).norm() < 1e-12);
        }
    }
}
