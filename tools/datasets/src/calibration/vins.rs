//! The configuration files of VINS-Mono and VINS-Fusion.

use nalgebra::Matrix3;
use otolith::{ImuNoise, Lens, Uncertainty};

use super::{Mount, Noise, Sheet, values};
use crate::error::Result;
use crate::text::{Document, Node};

/// Values of `estimate_extrinsic`.
const MOUNT_IS_A_GUESS: f64 = 1.0;
const MOUNT_IS_UNKNOWN: f64 = 2.0;

pub fn config(root: &Node, camera: usize) -> Result<Sheet> {
    // VINS-Fusion keeps each camera in a file of its own.
    let optics = if root.has("cam0_calib") {
        let file = root.path().with_file_name(root.need(&format!("cam{camera}_calib"))?.text()?);
        optics(&Document::read(&file)?.root())?
    } else {
        optics(root)?
    };
    let trust = root.optional("estimate_extrinsic", Node::number)?;
    let mut rough = Uncertainty::CALIBRATED;
    rough.rotation_rad = Uncertainty::NOMINAL.rotation_rad;
    rough.lever_arm_m = Uncertainty::NOMINAL.lever_arm_m;
    let rolling = root.optional("rolling_shutter", Node::number)?.is_some_and(|flag| flag != 0.0);
    let image_topic = root.get(&format!("image{camera}_topic")).or_else(|| root.get("image_topic"));
    Ok(Sheet {
        mount: if trust == Some(MOUNT_IS_UNKNOWN) { None } else { mount(root, camera)? },
        uncertainty: trust.is_some_and(|trust| trust >= MOUNT_IS_A_GUESS).then_some(rough),
        time_offset_s: root.optional("td", Node::number)?,
        readout_s: root.optional("rolling_shutter_tr", Node::number)?.filter(|_| rolling),
        noise: values::noise(root, ["gyr_n", "gyr_w", "acc_n", "acc_w"])?.map(Noise::PerSample),
        image_topic: image_topic.as_ref().map(Node::text).transpose()?,
        imu_topic: root.optional("imu_topic", Node::text)?,
        ..optics
    })
}

/// Configurations for one camera often name the second one's file too.
pub fn is_stereo(root: &Node) -> bool {
    root.has("cam1_calib") && root.get("num_of_cam").is_none_or(|count| count.number() != Ok(1.0))
}

fn optics(node: &Node) -> Result<Sheet> {
    let projection = node.need("projection_parameters")?;
    let model = node.optional("model_type", Node::text)?.unwrap_or_else(|| "PINHOLE".into());
    let (pinhole, lens) = match model.to_uppercase().as_str() {
        "PINHOLE" => {
            let [k1, k2, p1, p2] =
                node.need("distortion_parameters")?.fields(["k1", "k2", "p1", "p2"])?;
            let lens = Lens::RadialTangential([k1, k2, p1, p2, 0.0]);
            (projection.fields(["fx", "fy", "cx", "cy"])?, lens)
        }
        "KANNALA_BRANDT" => {
            let lens = Lens::Equidistant(projection.fields(["k2", "k3", "k4", "k5"])?);
            (projection.fields(["mu", "mv", "u0", "v0"])?, lens)
        }
        _ => return Err(node.need("model_type")?.error(values::unsupported(&model))),
    };
    let size = values::named_size(node, ["image_width", "image_height"])?;
    Ok(Sheet { size, pinhole: Some(pinhole), lens: Some(lens), ..Sheet::default() })
}

fn mount(root: &Node, camera: usize) -> Result<Option<Mount>> {
    let in_parts = |rotation: &Node| {
        let matrix = Matrix3::from_row_slice(&rotation.array::<9>()?);
        values::rigid(rotation, matrix, root.need("extrinsicTranslation")?.array()?)
    };
    let whole = root.optional(&format!("body_T_cam{camera}"), values::transform)?;
    let imu_from_camera = whole.or(root.optional("extrinsicRotation", in_parts)?);
    Ok(imu_from_camera.map(|transform| Mount::OnImu(values::pose(&transform))))
}

/// These files' random walks are tuned, often far below any real sensor's, so they get a floor.
pub fn densities(noise: ImuNoise, rate_hz: f64) -> ImuNoise {
    let floor = ImuNoise::PHONE;
    ImuNoise {
        gyroscope_noise_density: noise.gyroscope_noise_density / rate_hz.sqrt(),
        gyroscope_random_walk: noise.gyroscope_random_walk.max(floor.gyroscope_random_walk),
        accelerometer_noise_density: noise.accelerometer_noise_density / rate_hz.sqrt(),
        accelerometer_random_walk: noise
            .accelerometer_random_walk
            .max(floor.accelerometer_random_walk),
    }
}
