//! Rigid transforms and their Lie algebra.

use std::ops::{Add, Mul};

use glam::{DQuat, DVec3};

/// A rigid transform. Values are named `a_from_b`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Transform {
    pub rotation: DQuat,
    pub translation: DVec3,
}

/// A velocity or an acceleration of a rigid body, in the body's own frame.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Twist {
    pub angular: DVec3,
    pub linear: DVec3,
}

/// Below this angle in radians the closed forms lose more digits than their limits do.
const SMALL_ANGLE: f64 = 1e-4;

impl Transform {
    pub const IDENTITY: Self = Self { rotation: DQuat::IDENTITY, translation: DVec3::ZERO };

    /// `world_from_camera` of an upright camera. Yaw turns it left from +x, and pitch raises it.
    pub fn looking(position: DVec3, yaw: f64, pitch: f64) -> Self {
        let along_x = DQuat::from_xyzw(-0.5, 0.5, -0.5, 0.5);
        let rotation = DQuat::from_rotation_z(yaw) * along_x * DQuat::from_rotation_x(pitch);
        Self { rotation, translation: position }
    }

    pub fn inverse(self) -> Self {
        let rotation = self.rotation.conjugate();
        Self { rotation, translation: -(rotation * self.translation) }
    }

    pub(crate) fn exp(Twist { angular, linear }: Twist) -> Self {
        let angle = angular.length();
        let (first, second) = if angle < SMALL_ANGLE {
            (0.5, 1.0 / 6.0)
        } else {
            (2.0 * ((angle / 2.0).sin() / angle).powi(2), (angle - angle.sin()) / angle.powi(3))
        };
        let swept = angular.cross(linear);
        let translation = linear + first * swept + second * angular.cross(swept);
        Self { rotation: DQuat::from_scaled_axis(angular), translation }
    }

    pub(crate) fn log(self) -> Twist {
        let shortest = if self.rotation.w < 0.0 { -self.rotation } else { self.rotation };
        let angular = shortest.to_scaled_axis();
        let angle = angular.length();
        let second = if angle < SMALL_ANGLE {
            1.0 / 12.0
        } else {
            (1.0 - angle / 2.0 / (angle / 2.0).tan()) / angle.powi(2)
        };
        let swept = angular.cross(self.translation);
        Twist { angular, linear: self.translation - 0.5 * swept + second * angular.cross(swept) }
    }

    /// The adjoint: a twist given in frame `b`, seen from frame `a`.
    pub(crate) fn carry(self, twist: Twist) -> Twist {
        let angular = self.rotation * twist.angular;
        Twist { angular, linear: self.rotation * twist.linear + self.translation.cross(angular) }
    }
}

impl Mul for Transform {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self { rotation: self.rotation * other.rotation, translation: self * other.translation }
    }
}

impl Mul<DVec3> for Transform {
    type Output = DVec3;

    fn mul(self, point: DVec3) -> DVec3 {
        self.rotation * point + self.translation
    }
}

impl Twist {
    /// The Lie bracket.
    pub fn bracket(self, other: Self) -> Self {
        let linear = self.angular.cross(other.linear) + self.linear.cross(other.angular);
        Self { angular: self.angular.cross(other.angular), linear }
    }
}

impl Add for Twist {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self { angular: self.angular + other.angular, linear: self.linear + other.linear }
    }
}

impl Mul<f64> for Twist {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self { angular: self.angular * factor, linear: self.linear * factor }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn log_undoes_exp_at_every_angle() {
        for angle in [0.0, 1e-6, 1e-3, 0.5, 3.0] {
            let angular = DVec3::new(0.6, 0.0, -0.8) * angle;
            let twist = Twist { angular, linear: DVec3::new(1.0, 2.0, 3.0) };
            let back = Transform::exp(twist).log();
            assert!(back.angular.distance(angular) + back.linear.distance(twist.linear) < 1e-9);
        }
    }

    #[test]
    fn an_upright_camera_looks_along_its_yaw_and_pitch() {
        let level = Transform::looking(DVec3::ZERO, std::f64::consts::FRAC_PI_2, 0.0);
        assert!((level * DVec3::Z).abs_diff_eq(DVec3::Y, 1e-12));
        assert!((level * DVec3::Y).abs_diff_eq(DVec3::NEG_Z, 1e-12));
        assert!((Transform::looking(DVec3::ZERO, 0.0, 0.3) * DVec3::Z).z > 0.29);
    }
}
