//! Rotations, camera models and multiple-view geometry. Every other module may import this one.

mod camera;
mod camera_lanes;
mod epipolar_check;
mod five_point;
mod lanes;
mod pnp;
mod polynomial;
mod ransac;
mod rotation_fit;
pub mod so3;
#[cfg(test)]
mod test_scene;
mod triangulation;
mod two_view;

pub use camera::{Camera, Intrinsics, Lens, ray_by_pixel};
pub use epipolar_check::EpipolarCheck;
pub use lanes::{LANES, Vec3x8, transposed};
pub use pnp::{PointMatch, absolute_pose};
pub use ransac::{Consensus, Ransac, robust_weight};
pub use rotation_fit::RotationFit;
pub use triangulation::triangulate;
pub use two_view::relative_pose;

pub type Vec2 = nalgebra::Vector2<f64>;
pub type Vec3 = nalgebra::Vector3<f64>;
pub type Mat3 = nalgebra::Matrix3<f64>;
pub type Quat = nalgebra::UnitQuaternion<f64>;
/// A rotation and a translation. Values are named `a_from_b`, so that products chain.
pub type Rigid = nalgebra::Isometry3<f64>;
/// The unit bearings of one point in a first and a second view.
pub type BearingPair = (Vec3, Vec3);

pub fn rigid(rotation: Quat, translation: Vec3) -> Rigid {
    Rigid::from_parts(translation.into(), rotation)
}

/// Two unit vectors that make a right-handed frame with the unit vector `axis`.
#[inline]
pub fn tangent_basis(axis: &Vec3) -> (Vec3, Vec3) {
    let helper = if axis.x.abs() < 0.6 { Vec3::x() } else { Vec3::y() };
    let first = helper.cross(axis).normalize();
    (first, axis.cross(&first))
}

/// Reorders `values`; `None` when there are none.
pub fn median(values: &mut [f64]) -> Option<f64> {
    let middle = values.len() / 2;
    (!values.is_empty()).then(|| *values.select_nth_unstable_by(middle, f64::total_cmp).1)
}

/// Central differences of `f` at zero, which every analytic Jacobian is tested against.
#[cfg(test)]
pub fn numeric_jacobian<const OUT: usize, const IN: usize>(
    f: impl Fn(nalgebra::SVector<f64, IN>) -> nalgebra::SVector<f64, OUT>,
) -> nalgebra::SMatrix<f64, OUT, IN> {
    const STEP: f64 = 1e-6;
    let mut jacobian = nalgebra::SMatrix::<f64, OUT, IN>::zeros();
    for column in 0..IN {
        let step = nalgebra::SVector::from_fn(|row, _| if row == column { STEP } else { 0.0 });
        jacobian.set_column(column, &((f(step) - f(-step)) / (2.0 * STEP)));
    }
    jacobian
}
