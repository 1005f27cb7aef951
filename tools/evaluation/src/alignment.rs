//! The least-squares transform from an estimate's world to the truth's (Umeyama, 1991).

use nalgebra::{Isometry3, Matrix3, Rotation3, UnitQuaternion, Vector3};

use crate::comparison::Pair;

/// What the alignment may change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Alignment {
    /// Position and orientation.
    Se3,
    /// Position, orientation and scale.
    Sim3,
    /// Position and the turn about z: just what a camera and an IMU cannot observe.
    Yaw,
}

/// The moments of two sets of positions, from which every alignment follows.
pub(crate) struct Moments {
    true_mean: Vector3<f64>,
    estimated_mean: Vector3<f64>,
    /// The sum of truth times transposed estimate, both less their means.
    cross: Matrix3<f64>,
    /// The estimate's sum of squares about its mean.
    spread: f64,
}

impl Moments {
    pub fn of(pairs: &[Pair]) -> Self {
        let positions =
            || pairs.iter().map(|p| (p.truth.translation.vector, p.estimate.translation.vector));
        let count = pairs.len() as f64;
        let true_mean = positions().map(|(truth, _)| truth).sum::<Vector3<f64>>() / count;
        let estimated_mean =
            positions().map(|(_, estimate)| estimate).sum::<Vector3<f64>>() / count;
        let (mut cross, mut spread) = (Matrix3::zeros(), 0.0);
        for (truth, estimate) in positions() {
            cross += (truth - true_mean) * (estimate - estimated_mean).transpose();
            spread += (estimate - estimated_mean).norm_squared();
        }
        Self { true_mean, estimated_mean, cross, spread }
    }

    /// The factor that best fits the estimate's size to the truth's; `None` if either stands still.
    pub fn scale(&self) -> Option<f64> {
        Some(self.rotation().matrix().dot(&self.cross) / self.spread).filter(|s| s.is_normal())
    }

    /// Maps an estimated pose into the truth's world.
    pub fn aligner(&self, alignment: Alignment) -> impl Fn(&Isometry3<f64>) -> Isometry3<f64> {
        let (rotation, scale) = match alignment {
            Alignment::Se3 => (self.rotation(), 1.0),
            Alignment::Sim3 => (self.rotation(), self.scale().unwrap_or(1.0)),
            Alignment::Yaw => (self.yaw(), 1.0),
        };
        let rotation = UnitQuaternion::from(rotation);
        move |pose| {
            let centred = pose.translation.vector - self.estimated_mean;
            let position = rotation * centred * scale + self.true_mean;
            Isometry3::from_parts(position.into(), rotation * pose.rotation)
        }
    }

    fn rotation(&self) -> Rotation3<f64> {
        let svd = self.cross.svd(true, true);
        let (mut u, v_t) = svd.u.zip(svd.v_t).expect("both factors were asked for");
        if (u * v_t).determinant() < 0.0 {
            // The best fit is a mirror image; give way along the direction that costs least.
            u.column_mut(2).neg_mut();
        }
        Rotation3::from_matrix_unchecked(u * v_t)
    }

    fn yaw(&self) -> Rotation3<f64> {
        let c = &self.cross;
        Rotation3::from_axis_angle(&Vector3::z_axis(), (c.m21 - c.m12).atan2(c.m11 + c.m22))
    }
}
