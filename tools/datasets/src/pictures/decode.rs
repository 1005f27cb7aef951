//! PNG and JPEG files, and pixels of any depth or colour, to 8-bit luma.

use std::fs::File;
use std::io::{Cursor, Read};
use std::path::Path;

use image::{DynamicImage, GrayImage, ImageDecoder, ImageFormat, ImageReader};

use crate::error::{InFile, Result};
use crate::limits::{MAX_IMAGE_SIDE_PX, MAX_RECORD_BYTES};

const JPEG_END: [u8; 2] = [0xff, 0xd9];

#[derive(Default)]
pub struct Decoder {
    /// The brightest 16-bit value so far. Many cameras fill only the low 10 or 12 bits.
    brightest: u16,
}

impl Decoder {
    pub fn check_size(width: u32, height: u32) -> std::result::Result<(), String> {
        if [width, height].iter().all(|side| (1..=MAX_IMAGE_SIDE_PX).contains(side)) {
            return Ok(());
        }
        Err(format!(
            "frames of {width}x{height} are beyond the limit of 1 to {MAX_IMAGE_SIDE_PX} pixels a side"
        ))
    }

    pub fn file(&mut self, path: &Path) -> Result<GrayImage> {
        let file = File::open(path).in_file(path)?;
        let mut bytes =
            Vec::with_capacity(file.metadata().in_file(path)?.len().min(MAX_RECORD_BYTES) as usize);
        file.take(MAX_RECORD_BYTES).read_to_end(&mut bytes).in_file(path)?;
        self.bytes(&bytes).in_file(path)
    }

    /// Goes by the content, since names and tags are often wrong.
    pub fn bytes(&mut self, bytes: &[u8]) -> std::result::Result<GrayImage, String> {
        let format = match image::guess_format(bytes) {
            // The decoder would fill the missing part with grey.
            Ok(ImageFormat::Jpeg) if !bytes.windows(2).rev().any(|pair| pair == JPEG_END) => {
                return Err("the JPEG image is cut short".into());
            }
            Ok(format @ (ImageFormat::Png | ImageFormat::Jpeg)) => format,
            _ => return Err("not a PNG or JPEG image".into()),
        };
        let damaged = |error| format!("the image is damaged ({error})");
        let decoder =
            ImageReader::with_format(Cursor::new(bytes), format).into_decoder().map_err(damaged)?;
        let (width, height) = decoder.dimensions();
        Self::check_size(width, height)?;
        Ok(self.luma(DynamicImage::from_decoder(decoder).map_err(damaged)?))
    }

    pub fn luma(&mut self, image: DynamicImage) -> GrayImage {
        let DynamicImage::ImageLuma16(deep) = image else { return image.into_luma8() };
        self.brightest = deep.iter().copied().fold(self.brightest, u16::max);
        let shift =
            (u16::BITS - self.brightest.leading_zeros()).next_multiple_of(2).saturating_sub(8);
        let mut luma = GrayImage::new(deep.width(), deep.height());
        luma.iter_mut().zip(deep.iter()).for_each(|(out, value)| *out = (value >> shift) as u8);
        luma
    }
}
