//! Where a recording's pixels are, and how they become luma.

mod decode;
mod pairing;
mod video;

use std::path::{Path, PathBuf};

pub use decode::Decoder;
use image::GrayImage;
use serde::{Deserialize, Serialize};
pub use video::{Video, find_video, is_video};

use crate::calibration::Pinhole;
use crate::error::{Error, Result, Warnings};
use crate::ros::ImageTopic;
use crate::series::Series;

/// With this many unreadable images, and most of those tried, the fault is not in single images.
const MAX_UNREADABLE: u64 = 10;

/// A frame, short of its pixels.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Shot {
    /// The name of its image file, where frames are files.
    pub file: String,
    /// Its place in the video or the topic, counted from 0, where the format numbers frames.
    pub index: Option<u64>,
    pub exposure_ns: Option<i64>,
    pub readout_ns: Option<i64>,
    pub pinhole: Option<Pinhole>,
}

/// Each camera's frame of one instant. At least one is there.
pub type Shots = [Option<Shot>; 2];

#[derive(Clone)]
pub enum Pictures {
    Folder(PathBuf),
    Video(Video),
    Topic(ImageTopic),
}

/// One image, or why that one could not be read.
pub type Picture = Result<GrayImage>;

/// Reads pictures in the order of time. An outer error ends the recording.
pub trait PictureReader {
    fn read(&mut self, shot: &Shot) -> Result<Picture>;
}

impl Pictures {
    pub fn path(&self) -> &Path {
        match self {
            Self::Folder(folder) => folder,
            Self::Video(video) => &video.path,
            Self::Topic(topic) => topic.path(),
        }
    }

    /// Gives each frame its picture, and returns the pictures' size.
    pub fn attach(
        &mut self,
        frames: &mut Series<Shot>,
        calibrated_size: Option<[u32; 2]>,
        warnings: &Warnings,
    ) -> Result<[u32; 2]> {
        if let Self::Video(video) = self {
            let size = video.probe(calibrated_size)?;
            *frames = pairing::pair(frames, video, warnings)?;
            return Ok(size);
        }
        // The commonest of a few, since the first image may be the odd one out.
        let (mut images, mut sizes) = (Images::new(self, None, &Warnings::default())?, Vec::new());
        for frame in frames.iter() {
            if let Some(size) = images.read(&frame?.value)?.map(|image| image.dimensions().into()) {
                if sizes.contains(&size) || calibrated_size == Some(size) {
                    return Ok(size);
                }
                sizes.push(size);
            }
            if sizes.len() as u64 == MAX_UNREADABLE {
                break;
            }
        }
        sizes.first().copied().ok_or_else(|| {
            images.first_fault.unwrap_or_else(|| Error::new(self.path(), "has no images"))
        })
    }
}

/// A camera's images. Passes over one that cannot be read, with a warning.
pub struct Images {
    reader: Box<dyn PictureReader>,
    path: PathBuf,
    size: Option<[u32; 2]>,
    warnings: Warnings,
    tried: u64,
    unreadable: u64,
    first_fault: Option<Error>,
}

impl Images {
    pub fn new(pictures: &Pictures, size: Option<[u32; 2]>, warnings: &Warnings) -> Result<Self> {
        let reader: Box<dyn PictureReader> = match pictures {
            Pictures::Folder(folder) => {
                Box::new(Files { folder: folder.clone(), decoder: Decoder::default() })
            }
            Pictures::Video(video) => Box::new(video.decode(warnings)?),
            Pictures::Topic(topic) => Box::new(topic.decode()),
        };
        let (path, warnings) = (pictures.path().to_owned(), warnings.clone());
        Ok(Self { reader, path, size, warnings, tried: 0, unreadable: 0, first_fault: None })
    }

    pub fn read(&mut self, shot: &Shot) -> Result<Option<GrayImage>> {
        self.tried += 1;
        let fault = match self.reader.read(shot)?.and_then(|image| self.check_size(shot, image)) {
            Ok(image) => return Ok(Some(image)),
            Err(fault) => fault,
        };
        self.unreadable += 1;
        self.first_fault.get_or_insert_with(|| fault.clone());
        match self.unreadable {
            ..MAX_UNREADABLE => self.warnings.push(fault.and("the frame was skipped")),
            MAX_UNREADABLE => {
                self.warnings.push(fault.and("this frame and any more like it are skipped"))
            }
            _ => {}
        }
        Ok(None)
    }

    /// Why this camera is not worth reading on, if it is not.
    fn failure(&self) -> Option<Error> {
        let is_hopeless = self.unreadable >= MAX_UNREADABLE && 2 * self.unreadable > self.tried;
        let count = format!("{} of {} images could not be read", self.unreadable, self.tried);
        self.first_fault.clone().filter(|_| is_hopeless).map(|first| first.and(count))
    }

    fn check_size(&self, shot: &Shot, image: GrayImage) -> Picture {
        let (width, height) = image.dimensions();
        match self.size {
            Some([usual_width, usual_height]) if (width, height) != (usual_width, usual_height) => {
                let path = if shot.file.is_empty() {
                    self.path.clone()
                } else {
                    self.path.join(&shot.file)
                };
                let cause =
                    format!("an image is {width}x{height}, not {usual_width}x{usual_height}");
                Err(Error::new(&path, cause))
            }
            _ => Ok(image),
        }
    }
}

/// The images of the cameras in use. Gives up only when every camera has failed.
pub struct RigImages(pub Vec<Images>);

impl RigImages {
    pub fn read(&mut self, shots: &Shots) -> Result<[Option<GrayImage>; 2]> {
        let mut pictures = [None, None];
        for ((picture, shot), images) in pictures.iter_mut().zip(shots).zip(&mut self.0) {
            *picture = shot.as_ref().map(|shot| images.read(shot)).transpose()?.flatten();
        }
        if pictures.iter().all(Option::is_none)
            && self.0.iter().all(|images| images.failure().is_some())
            && let Some(failure) = self.0.iter().find_map(Images::failure)
        {
            return Err(failure);
        }
        Ok(pictures)
    }
}

struct Files {
    folder: PathBuf,
    decoder: Decoder,
}

impl PictureReader for Files {
    fn read(&mut self, shot: &Shot) -> Result<Picture> {
        Ok(self.decoder.file(&self.folder.join(&shot.file)))
    }
}
