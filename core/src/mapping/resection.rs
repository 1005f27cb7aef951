//! A camera's pose from the bearings of an old keyframe's points, whose distances are unsure.
//!
//! The pose `(R, t) = camera_from_keyframe` and each point's stretch `sᵢ` minimise, by Gauss-Newton
//! with a robust loss `ρ`,
//!
//! ```text
//! Σ ρ( |unit(R·Xᵢ·exp(sᵢ) + t) − bᵢ|² / σᵢ² + sᵢ² / εᵢ² )  +  ρ( |R·up_old − up_new|² / σ_tilt² )
//! ```
//!
//! where the point `Xᵢ` was found along the bearing `bᵢ`, and `up` is the direction against gravity in
//! each camera. With the distances held, their errors would pull the baseline towards zero, where
//! they do not show.

use nalgebra::{Matrix3x6, Matrix6, Vector6};

use crate::geometry::{Mat3, PointMatch, Rigid, Vec3, rigid, robust_weight, so3};

/// A point of the keyframe, and where the camera sees it.
#[derive(Clone, Copy)]
pub struct Bearing {
    pub seen: PointMatch,
    pub sigma_rad: f64,
    /// The standard deviation of the point's distance, as a share of it.
    pub depth_error: f64,
}

/// The direction against gravity in the keyframe and in the camera, and how well they agree.
pub struct Gravity {
    pub old_up: Vec3,
    pub up: Vec3,
    pub sigma_rad: f64,
}

/// A point's bearing from another pose, and its derivative by the logarithm of the point's distance.
pub fn parallax(point: &Vec3, camera_from_keyframe: &Rigid) -> (Vec3, Vec3) {
    let ray = camera_from_keyframe.rotation * point;
    let seen = ray + camera_from_keyframe.translation.vector;
    let (bearing, distance_m) = (seen.normalize(), seen.norm());
    (bearing, (ray - bearing * bearing.dot(&ray)) / distance_m)
}

impl Bearing {
    /// In squared sigmas, at the best distance.
    pub fn chi_squared(&self, pose: &Rigid) -> f64 {
        self.fit(pose).0
    }

    /// That, the match at the best distance, and the error at the given one with its covariance's inverse.
    fn fit(&self, pose: &Rigid) -> (f64, PointMatch, Vec3, Mat3) {
        let (bearing, along) = parallax(&self.seen.point, pose);
        let (error, variance) = (bearing - self.seen.bearing, self.depth_error.powi(2));
        let gain = variance / (self.sigma_rad.powi(2) + variance * along.norm_squared());
        let information =
            (Mat3::identity() - along * along.transpose() * gain) / self.sigma_rad.powi(2);
        // The parallax is linear in the inverse of the distance.
        let nearing = (1.0 + gain * along.dot(&error)).clamp(0.5, 2.0);
        let best = PointMatch { point: self.seen.point / nearing, ..self.seen };
        (error.dot(&(information * error)), best, error, information)
    }
}

impl Gravity {
    /// How the two disagree, in the camera's axes.
    pub fn tilt(&self, camera_from_keyframe: &Rigid) -> Vec3 {
        camera_from_keyframe * self.old_up - self.up
    }
}

/// Takes one step at each of the robust `scales`, in sigmas. Returns the pose, and the standard
/// deviation of the camera's position.
pub fn resect(
    mut pose: Rigid,
    bearings: &[Bearing],
    gravity: &Gravity,
    scales: &[f64],
) -> Option<(Rigid, f64)> {
    let mut covariance = Matrix6::zeros();
    for &scale in scales {
        let (mut information, mut gradient) = (Matrix6::zeros(), Vector6::zeros());
        let mut add = |error: Vec3, jacobian: Matrix3x6<f64>, weight: Mat3| {
            let weighted = jacobian.tr_mul(&weight);
            information += weighted * jacobian;
            gradient += weighted * error;
        };
        for bearing in bearings {
            let (chi_squared, best, error, weight) = bearing.fit(&pose);
            add(error, best.linearise(&pose).1, weight * robust_weight(chi_squared, scale));
        }
        let (tilt, by_turn) = (gravity.tilt(&pose), -so3::skew(&gravity.up));
        let weight = robust_weight(tilt.norm_squared(), scale * gravity.sigma_rad)
            / gravity.sigma_rad.powi(2);
        add(tilt, by_turn.fixed_resize(0.0), Mat3::identity() * weight);
        covariance = information.cholesky()?.inverse();
        let step = -covariance * gradient;
        pose = rigid(so3::exp(&step.xyz()), step.fixed_rows::<3>(3).into()) * pose;
    }
    Some((pose, covariance.fixed_view::<3, 3>(3, 3).trace().sqrt()))
}

#[cfg(test)]
mod tests {
    use rand::{Rng, SeedableRng, rngs::SmallRng};

    use super::*;

    #[test]
    fn unsure_distances_do_not_shorten_the_baseline() {
        let (mut rng, truth) = (SmallRng::seed_from_u64(2), Rigid::translation(0.3, 0.0, 0.0));
        let bearing = |_| {
            let point = Vec3::new(rng.random_range(-0.2..0.2), rng.random_range(-0.2..0.2), 1.0)
                * rng.random_range(2.5..4.0);
            let (bearing, _) = parallax(&point, &truth);
            let point = point / (1.0 + rng.random_range(-0.17..0.17));
            Bearing { seen: PointMatch { point, bearing }, sigma_rad: 1e-3, depth_error: 0.1 }
        };
        let bearings: Vec<_> = (0..400).map(bearing).collect();
        let gravity = Gravity { old_up: -Vec3::y(), up: -Vec3::y(), sigma_rad: 0.005 };
        let baseline_m = |bearings: &[Bearing]| {
            resect(truth, bearings, &gravity, &[4.0; 8]).unwrap().0.translation.x
        };
        let held: Vec<_> = bearings
            .iter()
            .map(|it| Bearing { depth_error: 0.0, sigma_rad: 0.01, ..*it })
            .collect();
        assert!(baseline_m(&held) < 0.25, "{}", baseline_m(&held));
        assert!((baseline_m(&bearings) - 0.3).abs() < 0.03, "{}", baseline_m(&bearings));
    }
}
