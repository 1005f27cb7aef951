//! Kalibr's files, and the two that share its keys: EuRoC's `sensor.yaml` and our own.

use nalgebra::Matrix3;
use otolith::{ImuResponse, Uncertainty};

use super::{Mount, Noise, Sheet, values};
use crate::error::Result;
use crate::text::Node;

/// The newest version of `Calibration::to_yaml`'s text.
const OWN_VERSION: f64 = 1.0;

const NOISE_KEYS: [&str; 4] = [
    "gyroscope_noise_density",
    "gyroscope_random_walk",
    "accelerometer_noise_density",
    "accelerometer_random_walk",
];

/// A camchain, an IMU file, or both in one.
pub fn chain(root: &Node, camera: usize) -> Result<Sheet> {
    let imu = root.optional("imu0", sensor)?.unwrap_or_default();
    if !root.has("cam0") && !root.has("cam1") {
        return Ok(imu);
    }
    Ok(sensor(&root.need(&format!("cam{camera}"))?)?.over(imu))
}

/// A file with one sensor's keys at its top. Our own may hold a second camera below them.
pub fn flat(root: &Node, camera: usize) -> Result<Sheet> {
    let top = sensor(root)?;
    match root.get("second_camera").filter(|_| camera == 1) {
        Some(second) => Ok(Sheet { noise: top.noise, response: top.response, ..sensor(&second)? }),
        None => Ok(top),
    }
}

fn sensor(node: &Node) -> Result<Sheet> {
    if node
        .optional("otolith_calibration", Node::number)?
        .is_some_and(|version| version > OWN_VERSION)
    {
        return Err(node.error("was written by a newer Otolith"));
    }
    let noise = values::noise(node, NOISE_KEYS)?.map(Noise::Densities);
    let response = node.optional("imu_response", own_response)?.or(kalibr_response(node)?);
    let body_from_sensor = node.optional("T_BS", values::transform)?;
    let topic = node.optional("rostopic", Node::text)?;
    let kind = node.optional("sensor_type", Node::text)?;
    if !node.has("intrinsics")
        && !node.has("resolution")
        && kind.is_none_or(|kind| kind != "camera")
    {
        return Ok(Sheet {
            noise,
            response,
            body_from_imu: body_from_sensor,
            imu_topic: topic,
            ..Sheet::default()
        });
    }
    if let Some(model) = node.get("camera_model")
        && !model.text()?.eq_ignore_ascii_case("pinhole")
    {
        return Err(model.error(values::unsupported(&model.text()?)));
    }
    let coefficients =
        node.get("distortion_coefficients").or_else(|| node.get("distortion_coeffs"));
    let time_offset = node.get("time_offset_s").or_else(|| node.get("timeshift_cam_imu"));
    Ok(Sheet {
        size: node.optional("resolution", |node| values::size(node, node.array()?))?,
        pinhole: node.optional("intrinsics", Node::array)?,
        lens: values::named_lens(node, "distortion_model", coefficients)?,
        mount: mount(node)?.or(body_from_sensor.map(Mount::OnBody)),
        first_from_camera: node.optional("T_cn_cnm1", values::transform)?.map(|it| it.inverse()),
        time_offset_s: time_offset.as_ref().map(Node::number).transpose()?,
        readout_s: node.optional("readout_s", Node::number)?,
        uncertainty: node.optional("uncertainty", uncertainty)?,
        noise,
        response,
        image_topic: topic,
        ..Sheet::default()
    })
}

fn mount(node: &Node) -> Result<Option<Mount>> {
    let own = |node: &Node| values::named_pose(node, ["rotation", "translation"]);
    let direct = |node: &Node| Ok(values::pose(&values::transform(node)?));
    let imu_from_camera =
        node.optional("imu_from_camera", own)?.or(node.optional("T_imu_cam", direct)?);
    Ok(imu_from_camera.map(Mount::OnImu).or(node.optional("T_cam_imu", values::inverse_mount)?))
}

fn uncertainty(node: &Node) -> Result<Uncertainty> {
    let mut all = Uncertainty::NOMINAL;
    for (key, field) in [
        ("time_offset_s", &mut all.time_offset_s),
        ("readout_s", &mut all.readout_s),
        ("rotation_rad", &mut all.rotation_rad),
        ("lever_arm_m", &mut all.lever_arm_m),
        ("focal_length", &mut all.focal_length),
        ("principal_point", &mut all.principal_point),
        ("distortion", &mut all.distortion),
    ] {
        *field = node.need(key)?.number()?;
    }
    Ok(all)
}

fn matrix(node: &Node, key: &str) -> Result<Matrix3<f64>> {
    Ok(Matrix3::from_row_slice(&node.need(key)?.array::<9>()?))
}

fn response(matrices: [Matrix3<f64>; 3]) -> ImuResponse {
    let mut response = ImuResponse::TYPICAL;
    [response.gyroscope, response.accelerometer, response.g_sensitivity] =
        matrices.map(|matrix| matrix.transpose().into());
    response
}

fn own_response(node: &Node) -> Result<ImuResponse> {
    let matrices = ["gyroscope", "accelerometer", "g_sensitivity"].map(|key| matrix(node, key));
    let [gyroscope, accelerometer, g_sensitivity] = matrices;
    let mut all = response([gyroscope?, accelerometer?, g_sensitivity?]);
    [all.scale_sigma, all.misalignment_sigma, all.g_sensitivity_sigma] =
        node.fields(["scale_sigma", "misalignment_sigma", "g_sensitivity_sigma"])?;
    Ok(all)
}

/// Kalibr's `scale-misalignment` model, whose gyroscope has a frame of its own.
fn kalibr_response(imu: &Node) -> Result<Option<ImuResponse>> {
    let Some(gyroscopes) = imu.get("gyroscopes") else { return Ok(None) };
    let gyroscope_from_imu = matrix(&gyroscopes, "C_gyro_i")?;
    Ok(Some(response([
        matrix(&gyroscopes, "M")? * gyroscope_from_imu,
        matrix(&imu.need("accelerometers")?, "M")?,
        matrix(&gyroscopes, "A")? * gyroscope_from_imu,
    ])))
}
