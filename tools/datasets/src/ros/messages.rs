//! The message types that are read.

use image::{DynamicImage, GrayImage, ImageBuffer, Luma, Rgb};
use otolith::Pose;

use super::wire::{Parsed, Wire};
use super::{Message, Topic};
use crate::calibration::{Sheet, lens};
use crate::error::quoted;
use crate::pictures::{Decoder, Shot};

pub const IMU: &str = "sensor_msgs/Imu";
pub const CAMERA_INFO: &str = "sensor_msgs/CameraInfo";
const IMAGE: &str = "sensor_msgs/Image";
const COMPRESSED_IMAGE: &str = "sensor_msgs/CompressedImage";

pub fn is_image(topic: &Topic) -> bool {
    [IMAGE, COMPRESSED_IMAGE].contains(&topic.kind.as_str())
}

pub fn stamp_ns(message: &Message) -> Parsed<i64> {
    Ok(Wire::stamped(message)?.0)
}

/// The angular rate and the specific force. A sensor marks what it lacks by a variance of -1.
pub fn imu(message: &Message) -> Parsed<[Option<[f64; 3]>; 2]> {
    let (_, mut wire) = Wire::stamped(message)?;
    let _orientation_and_covariance: [f64; 13] = wire.f64s()?;
    let mut quantity = || -> Parsed<_> {
        let (value, covariance) = (wire.f64s()?, wire.f64s::<9>()?);
        Ok((covariance[0] != -1.0).then_some(value))
    };
    Ok([quantity()?, quantity()?])
}

pub fn text(message: &Message) -> Parsed<String> {
    Wire::new(message)?.string()
}

pub fn vector(message: &Message) -> Parsed<[f64; 3]> {
    Wire::stamped(message)?.1.f64s()
}

pub fn pose(message: &Message) -> Parsed<Pose> {
    let (_, mut wire) = Wire::stamped(message)?;
    Ok(Pose { translation: wire.f64s()?, rotation: wire.f64s()? })
}

/// The exposure time and the intrinsics that our logs keep beside an image.
pub fn capture(message: &Message) -> Parsed<Shot> {
    let (_, mut wire) = Wire::stamped(message)?;
    Ok(Shot {
        exposure_ns: wire.sequence(i64::from_le_bytes)?.pop(),
        pinhole: wire.sequence(f64::from_le_bytes)?.try_into().ok(),
        // Early logs end before this field.
        readout_ns: wire.sequence(i64::from_le_bytes).unwrap_or_default().pop(),
        ..Shot::default()
    })
}

/// The camera of the raw images, or that of the `rectified` ones.
pub fn camera_info(message: &Message, rectified: bool) -> Parsed<Sheet> {
    let (_, mut wire) = Wire::stamped(message)?;
    let (height, width, model) = (wire.u32()?, wire.u32()?, wire.string()?);
    let coefficients = wire.sequence(f64::from_le_bytes)?;
    let (k, _rotation, p) = (wire.f64s::<9>()?, wire.f64s::<9>()?, wire.f64s::<12>()?);
    let pinhole = if rectified { [p[0], p[5], p[2], p[6]] } else { [k[0], k[4], k[2], k[5]] };
    // The driver of a camera that was never calibrated publishes zeros.
    if pinhole[0] == 0.0 {
        return Ok(Sheet::default());
    }
    let lens = (!rectified).then(|| lens(&model, &coefficients)).transpose()?;
    let size = (width > 0 && height > 0).then_some([width, height]);
    Ok(Sheet { size, pinhole: Some(pinhole), lens, ..Sheet::default() })
}

pub fn image(message: &Message, decoder: &mut Decoder) -> Parsed<GrayImage> {
    let (_, mut wire) = Wire::stamped(message)?;
    if message.topic.kind == COMPRESSED_IMAGE {
        let _format = wire.string()?;
        return decoder.bytes(wire.bytes()?);
    }
    let (height, width, encoding) = (wire.u32()?, wire.u32()?, wire.string()?);
    let ([big_endian], step, data) = (wire.number()?, wire.u32()? as usize, wire.bytes()?);
    Decoder::check_size(width, height)?;
    let (depth, channels) = pixel_layout(&encoding)?;
    let row_bytes = width as usize * depth;
    if step < row_bytes
        || (data.len() as u64) < step as u64 * u64::from(height - 1) + row_bytes as u64
    {
        return Err(format!("{} bytes are too few for {width}x{height} pixels", data.len()));
    }
    let pixel = |x: u32, y: u32| &data[y as usize * step + x as usize * depth..];
    let image: DynamicImage = match channels {
        Channels::Luma(at) => {
            GrayImage::from_fn(width, height, |x, y| Luma([pixel(x, y)[at]])).into()
        }
        Channels::Colour(at) => {
            ImageBuffer::from_fn(width, height, |x, y| Rgb(at.map(|at| pixel(x, y)[at]))).into()
        }
        Channels::Deep => {
            let value = if big_endian == 0 { u16::from_le_bytes } else { u16::from_be_bytes };
            ImageBuffer::from_fn(width, height, |x, y| {
                Luma([value([pixel(x, y)[0], pixel(x, y)[1]])])
            })
            .into()
        }
    };
    Ok(decoder.luma(image))
}

/// Where in a pixel's bytes its channels are.
enum Channels {
    Luma(usize),
    Colour([usize; 3]),
    Deep,
}

/// Bytes for each pixel of the first plane, and what they hold.
fn pixel_layout(encoding: &str) -> Parsed<(usize, Channels)> {
    Ok(match encoding {
        "mono8" | "8UC1" | "nv12" | "nv21" | "nv24" => (1, Channels::Luma(0)),
        "yuv422" | "uyvy" => (2, Channels::Luma(1)),
        "yuv422_yuy2" | "yuyv" => (2, Channels::Luma(0)),
        "mono16" | "16UC1" => (2, Channels::Deep),
        "rgb8" => (3, Channels::Colour([0, 1, 2])),
        "bgr8" | "8UC3" => (3, Channels::Colour([2, 1, 0])),
        "rgba8" => (4, Channels::Colour([0, 1, 2])),
        "bgra8" => (4, Channels::Colour([2, 1, 0])),
        other => return Err(format!("the encoding {} is not supported", quoted(other))),
    })
}
