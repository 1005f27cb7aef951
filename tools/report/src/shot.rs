//! One picture of the recording, with all that is drawn over it.

use base64::prelude::{BASE64_STANDARD, Engine};
use image::codecs::jpeg::JpegEncoder;
use image::{GrayImage, ImageResult, imageops};
use otolith::{AnchorState, Camera, CameraImage, Frame, Lens, Z_UP_FROM_WORLD};
use serde_json::{Value, json};

use crate::rounded;

/// Larger pictures are shrunk to this many pixels along their longer side.
const MAX_SIDE: u32 = 752;
const JPEG_QUALITY: u8 = 50;

/// `Shot` in `web/data.d.ts`, less its indices.
pub fn shot_json(image: &CameraImage, frame: &Frame) -> ImageResult<Value> {
    let points = frame
        .points
        .iter()
        .map(|point| json!([point.id, point.pixel.x.round() as i32, point.pixel.y.round() as i32]));
    let anchors = frame.anchors.iter().filter(|anchor| anchor.state != AnchorState::Paused);
    let poses =
        anchors.map(|anchor| rounded((Z_UP_FROM_WORLD * anchor.world_from_anchor).to_cols_array()));
    Ok(json!({
        "jpeg": BASE64_STANDARD.encode(jpeg(image)?),
        "camera": frame.camera.filter(|camera| camera.has_position).as_ref().map(camera_json),
        "points": points.collect::<Value>(),
        "anchors": poses.collect::<Vec<_>>(),
    }))
}

fn camera_json(camera: &Camera) -> Value {
    let (view, pinhole) = (camera.view_matrix(camera.image_rotation), camera.intrinsics);
    json!({
        "view": rounded((view * Z_UP_FROM_WORLD.inverse()).to_cols_array()),
        "intrinsics": rounded([pinhole.fx, pinhole.fy, pinhole.cx, pinhole.cy].map(|value| value as f32)),
        "isFisheye": matches!(camera.lens, Lens::Equidistant(_)),
        "distortion": camera.lens.coefficients(),
    })
}

fn jpeg(image: &CameraImage) -> ImageResult<Vec<u8>> {
    let &CameraImage { luma, width, height, stride, .. } = image;
    let pixel = |x, y| [luma[y as usize * stride as usize + x as usize]].into();
    let (mut picture, longer) = (GrayImage::from_fn(width, height, pixel), width.max(height));
    if longer > MAX_SIDE {
        picture =
            imageops::thumbnail(&picture, width * MAX_SIDE / longer, height * MAX_SIDE / longer);
    }
    let mut bytes = Vec::new();
    picture.write_with_encoder(JpegEncoder::new_with_quality(&mut bytes, JPEG_QUALITY))?;
    Ok(bytes)
}
