//! The one place where the estimator's conventions meet an app's.
//!
//! Inside, the world's z is up and a camera looks along z with y down, in `f64`. An app's world has
//! y up and its camera looks along -z with y up, in `f32`. An object's own axes are the same in both.

use glam::{DQuat, Mat4, Vec4};

use crate::geometry::{Quat, Rigid, Vec3, rigid};

/// Takes an app's world, whose y is up, to that of `Frame::world_from_imu`, whose z is up.
pub const Z_UP_FROM_WORLD: Mat4 = Mat4::from_cols(Vec4::X, Vec4::Z, Vec4::NEG_Y, Vec4::W);

/// A matrix whose axes are further than this from orthonormal is not a pose.
const RIGID_TOLERANCE: f32 = 1e-2;
/// Beyond this, in metres, `f32` no longer tells centimetres apart.
const MAX_COORDINATE_M: f32 = 1e5;

pub fn vector_to_app(vector: &Vec3) -> glam::Vec3 {
    Z_UP_FROM_WORLD.transpose().transform_vector3(<[f32; 3]>::from(vector.cast()).into())
}

fn vector_from_app(vector: glam::Vec3) -> Vec3 {
    Z_UP_FROM_WORLD.transform_vector3(vector).as_dvec3().to_array().into()
}

pub fn pose_to_app(world_from_object: &Rigid) -> Mat4 {
    let rotation = DQuat::from_array(world_from_object.rotation.coords.into()).as_quat();
    let position = <[f32; 3]>::from(world_from_object.translation.vector.cast());
    Z_UP_FROM_WORLD.transpose() * Mat4::from_rotation_translation(rotation, position.into())
}

/// Whether a matrix is a rotation and a translation.
pub fn is_pose(matrix: &Mat4) -> bool {
    let rotation = glam::Mat3::from_mat4(*matrix);
    matrix.is_finite()
        && (rotation.transpose() * rotation).abs_diff_eq(glam::Mat3::IDENTITY, RIGID_TOLERANCE)
        && rotation.determinant() > 0.0
        && matrix.row(3).abs_diff_eq(Vec4::W, RIGID_TOLERANCE)
        && matrix.w_axis.abs().max_element() < MAX_COORDINATE_M
}

/// The pose at this place whose axes are those of an app's world.
pub fn upright_from_app(position: glam::Vec3) -> Rigid {
    let rotation = glam::Quat::from_mat4(&Z_UP_FROM_WORLD).as_dquat();
    rigid(Quat::new_normalize(rotation.to_array().into()), vector_from_app(position))
}

pub fn camera_to_app(world_from_camera: &Rigid) -> Mat4 {
    pose_to_app(world_from_camera) * Mat4::from_diagonal(Vec4::new(1.0, -1.0, -1.0, 1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pose_survives_the_round_trip_with_up_along_y() {
        let pose = Rigid::new(Vec3::new(1.0, 2.0, 3.0), Vec3::new(0.3, -0.5, 2.0));
        let matrix = pose_to_app(&pose);
        assert_eq!(matrix.w_axis, Vec4::new(1.0, 3.0, -2.0, 1.0));
        assert!(is_pose(&matrix));
        let position = matrix.w_axis.truncate();
        let upright = pose_to_app(&upright_from_app(position));
        assert!(upright.abs_diff_eq(Mat4::from_translation(position), 1e-6));
    }

    #[test]
    fn only_rigid_matrices_are_poses() {
        let far = Mat4::from_translation(glam::Vec3::splat(1e9));
        let [scaled, mirrored] =
            [2.0, -1.0].map(|scale| Mat4::from_scale(glam::Vec3::splat(scale)));
        let row_major = Mat4::from_translation(glam::Vec3::X).transpose();
        for matrix in [Mat4::NAN, Mat4::ZERO, far, scaled, mirrored, row_major] {
            assert!(!is_pose(&matrix));
        }
    }
}
