//! Vectors and matrices cross as lists, and become each language's own types: see `uniffi.toml`.

use otolith::glam;

pub type Vector2 = glam::Vec2;
pub type Vector3 = glam::Vec3;
pub type Matrix4 = glam::Mat4;

uniffi::custom_type!(Vector2, Vec<f32>, {
    remote,
    lower: |vector| vector.to_array().into(),
    try_lift: |list| Ok(Vector2::from_array(list.as_slice().try_into()?)),
});

uniffi::custom_type!(Vector3, Vec<f32>, {
    remote,
    lower: |vector| vector.to_array().into(),
    try_lift: |list| Ok(Vector3::from_array(list.as_slice().try_into()?)),
});

uniffi::custom_type!(Matrix4, Vec<f32>, {
    remote,
    lower: |matrix| matrix.to_cols_array().into(),
    try_lift: |list| Ok(Matrix4::from_cols_array(list.as_slice().try_into()?)),
});
