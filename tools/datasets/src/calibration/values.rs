//! The values that all calibration files share, each checked as it is read.

use nalgebra::{Isometry3, Matrix3, Rotation3, UnitQuaternion, Vector3, Vector4};
use otolith::{ImuNoise, Intrinsics, Lens, Pose};

use super::{Mount, Pinhole};
use crate::error::{Result, quoted};
use crate::limits::MAX_IMAGE_SIDE_PX;
use crate::text::Node;

/// Allows rotations typed with two decimals.
const MAX_ROTATION_DEFECT: f64 = 0.03;
/// No rig is this large, but one measured in millimetres seems to be.
const MAX_LEVER_ARM_M: f64 = 10.0;

pub fn intrinsics([fx, fy, cx, cy]: Pinhole) -> Intrinsics {
    Intrinsics { fx, fy, cx, cy }
}

pub fn pose(transform: &Isometry3<f64>) -> Pose {
    Pose {
        rotation: transform.rotation.coords.into(),
        translation: transform.translation.vector.into(),
    }
}

pub fn isometry(pose: &Pose) -> Isometry3<f64> {
    Isometry3::from_parts(
        pose.translation.into(),
        UnitQuaternion::new_normalize(pose.rotation.into()),
    )
}

pub fn size(node: &Node, sides: [f64; 2]) -> Result<[u32; 2]> {
    let valid = |side: &f64| (1.0..=MAX_IMAGE_SIDE_PX.into()).contains(side) && side.fract() == 0.0;
    if !sides.iter().all(valid) {
        let [width, height] = sides;
        let limit = format!("the limit is 1 to {MAX_IMAGE_SIDE_PX} pixels a side");
        return Err(node.error(format!("gives a size of {width}x{height}; {limit}")));
    }
    Ok(sides.map(|side| side as u32))
}

/// The size under two keys, if the file has them.
pub fn named_size(node: &Node, keys: [&str; 2]) -> Result<Option<[u32; 2]>> {
    node.get(keys[0]).map(|_| size(node, node.fields(keys)?)).transpose()
}

/// The lens that some tool calls `model`.
pub fn lens(model: &str, coefficients: &[f64]) -> std::result::Result<Lens, String> {
    fn padded<const N: usize>(coefficients: &[f64]) -> std::result::Result<[f64; N], String> {
        if coefficients.iter().skip(N).any(|&coefficient| coefficient != 0.0) {
            return Err(format!(
                "has {} distortion coefficients; {N} are supported",
                coefficients.len()
            ));
        }
        Ok(std::array::from_fn(|i| coefficients.get(i).copied().unwrap_or(0.0)))
    }
    match model.to_lowercase().replace(['-', '_', ' '], "").as_str() {
        "radtan" | "radialtangential" | "plumbbob" | "brownconrady" | "rationalpolynomial" => {
            padded(coefficients).map(Lens::RadialTangential)
        }
        "equidistant" | "equi" | "fisheye" | "kannalabrandt" | "kannalabrandt4" => {
            padded(coefficients).map(Lens::Equidistant)
        }
        "none" | "" => padded::<0>(coefficients).map(|_| Lens::IDEAL),
        _ => Err(unsupported(model)),
    }
}

pub fn unsupported(model: &str) -> String {
    format!(
        "has the model {}; pinholes with radial-tangential or equidistant lenses are supported",
        quoted(model)
    )
}

/// The lens with its model and its coefficients under two keys.
pub fn named_lens(node: &Node, model: &str, coefficients: Option<Node>) -> Result<Option<Lens>> {
    let Some(coefficients) = coefficients else { return Ok(None) };
    let model = node.need(model)?;
    lens(&model.text()?, &coefficients.numbers()?).map(Some).map_err(|cause| model.error(cause))
}

/// A 4x4 matrix, row by row.
pub fn transform(node: &Node) -> Result<Isometry3<f64>> {
    let m: [f64; 16] = node.array()?;
    if m[12..] != [0.0, 0.0, 0.0, 1.0] {
        return Err(node.error("does not end in 0, 0, 0, 1; is it written column by column?"));
    }
    rigid(node, Matrix3::from_fn(|row, column| m[4 * row + column]), [m[3], m[7], m[11]])
}

/// From a 4x4 matrix that takes the IMU's frame to the camera's.
pub fn inverse_mount(camera_from_imu: &Node) -> Result<Mount> {
    Ok(Mount::OnImu(pose(&transform(camera_from_imu)?.inverse())))
}

pub fn rigid(node: &Node, rotation: Matrix3<f64>, translation: [f64; 3]) -> Result<Isometry3<f64>> {
    let defect = (rotation * rotation.transpose() - Matrix3::identity()).norm();
    if !(defect < MAX_ROTATION_DEFECT && rotation.determinant() > 0.0) {
        return Err(node.error("does not hold a rotation: it scales, shears or mirrors"));
    }
    let mut rotation = UnitQuaternion::from(Rotation3::from_matrix_unchecked(rotation));
    rotation.renormalize();
    Ok(Isometry3::from_parts(lever_arm(node, translation)?.into(), rotation))
}

/// A pose with its quaternion (x, y, z, w) and its translation under two keys, to the last bit.
pub fn named_pose(node: &Node, [rotation, translation]: [&str; 2]) -> Result<Pose> {
    let rotation = node.need(rotation)?.array()?;
    if (Vector4::from(rotation).norm() - 1.0).abs() > MAX_ROTATION_DEFECT {
        return Err(node.error("has a quaternion whose length is not 1"));
    }
    Ok(Pose { rotation, translation: lever_arm(node, node.need(translation)?.array()?)? })
}

fn lever_arm(node: &Node, translation: [f64; 3]) -> Result<[f64; 3]> {
    let length = Vector3::from(translation).norm();
    if length > MAX_LEVER_ARM_M {
        return Err(
            node.error(format!("has a translation of {length:.0}; its unit must be metres"))
        );
    }
    Ok(translation)
}

/// The noise under these keys: the gyroscope's white noise and random walk, then the accelerometer's.
pub fn noise(node: &Node, keys: [&str; 4]) -> Result<Option<ImuNoise>> {
    if !keys.iter().any(|key| node.has(key)) {
        return Ok(None);
    }
    let values = node.fields(keys)?;
    if let Some((key, _)) = keys.iter().zip(values).find(|(_, value)| *value <= 0.0) {
        return Err(node.need(key)?.error("must be above zero"));
    }
    Ok(Some(ImuNoise {
        gyroscope_noise_density: values[0],
        gyroscope_random_walk: values[1],
        accelerometer_noise_density: values[2],
        accelerometer_random_walk: values[3],
    }))
}
