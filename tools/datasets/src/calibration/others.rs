//! The calibration files that come with ADVIO, Spectacular AI and ZJU-SenseTime recordings.

use otolith::Lens;

use super::{Mount, Noise, Sheet, values};
use crate::error::Result;
use crate::text::Node;

pub fn camera_list(root: &Node, camera: usize) -> Result<Sheet> {
    let list = root.need("cameras")?;
    let entry = list.item(camera).ok_or_else(|| list.error(format!("has no camera {camera}")))?;
    match entry.get("camera") {
        Some(inner) => advio_camera(&inner),
        None => spectacular_camera(&entry),
    }
}

fn advio_camera(node: &Node) -> Result<Sheet> {
    let lens = |node: &Node| values::named_lens(node, "type", node.get("parameters"));
    Ok(Sheet {
        size: values::named_size(node, ["image_width", "image_height"])?,
        pinhole: Some(node.need("intrinsics")?.array()?),
        lens: node.optional("distortion", lens)?.flatten(),
        mount: node.optional("T_cam_imu", values::inverse_mount)?,
        ..Sheet::default()
    })
}

/// A camera in `calibration.json`, or in a line of `data.jsonl`.
pub fn spectacular_camera(entry: &Node) -> Result<Sheet> {
    let node = entry.get("cameraParameters").unwrap_or_else(|| entry.clone());
    let keys = ["focalLengthX", "focalLengthY", "principalPointX", "principalPointY"];
    let model = node.get("model").or_else(|| node.get("distortionModel"));
    let model = model.as_ref().map(Node::text).transpose()?.unwrap_or_default();
    let coefficients = node.optional("distortionCoefficients", Node::numbers)?.unwrap_or_default();
    let lens = match (model.to_lowercase().as_str(), &coefficients[..]) {
        ("pinhole" | "", &[k1, k2, k3]) => Ok(Lens::RadialTangential([k1, k2, 0.0, 0.0, k3])),
        ("pinhole", _) => values::lens("none", &coefficients),
        _ => values::lens(&model, &coefficients),
    };
    let camera_from_imu = entry.get("imuToCamera").or_else(|| entry.get("imuToCameraMatrix"));
    Ok(Sheet {
        size: values::named_size(&node, ["imageWidth", "imageHeight"])?,
        pinhole: node.has(keys[0]).then(|| node.fields(keys)).transpose()?,
        lens: Some(lens.map_err(|cause| node.error(cause))?),
        mount: camera_from_imu.as_ref().map(values::inverse_mount).transpose()?,
        ..Sheet::default()
    })
}

/// A camera's or an IMU's `sensor.yaml`. Its time offset is the sensor's own, against the body.
pub fn zju(root: &Node) -> Result<Sheet> {
    let (intrinsic, extrinsic) = (root.need("intrinsic")?, root.need("extrinsic")?);
    let body_from_sensor = values::isometry(&values::named_pose(&extrinsic, ["q", "p"])?);
    let time_offset_s = extrinsic.optional("t", Node::number)?;
    if let Some(noise) = values::noise(&intrinsic, ["sigma_w", "sigma_bw", "sigma_a", "sigma_ba"])?
    {
        return Ok(Sheet {
            noise: Some(Noise::Densities(noise)),
            body_from_imu: Some(body_from_sensor),
            imu_time_offset_s: time_offset_s,
            ..Sheet::default()
        });
    }
    let [k1, k2, p1, p2] = intrinsic.optional("distortion", Node::array)?.unwrap_or_default();
    Ok(Sheet {
        pinhole: Some(intrinsic.need("camera")?.array()?),
        lens: Some(Lens::RadialTangential([k1, k2, p1, p2, 0.0])),
        mount: Some(Mount::OnBody(body_from_sensor)),
        time_offset_s,
        ..Sheet::default()
    })
}
