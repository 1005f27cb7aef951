//! Bags of ROS messages: ROS 1's own container, and MCAP.

mod bag;
mod mcap;
pub mod messages;
mod wire;

use std::collections::BTreeMap;
use std::fs::{self, File};
use std::io::{self, BufReader, Read};
use std::path::{Path, PathBuf};
use std::rc::Rc;

use crate::error::{Error, InFile, Result, Warnings};
use crate::limits::MAX_RECORD_BYTES;
use crate::pictures::{Decoder, Picture, PictureReader, Shot};

pub struct Topic {
    pub name: String,
    /// The message type, spelt as in ROS 1: `sensor_msgs/Imu`.
    pub kind: String,
    /// ROS 2's serialisation, not ROS 1's.
    pub cdr: bool,
}

pub struct Message {
    pub topic: Rc<Topic>,
    /// MCAP's `publish_time`.
    pub published_ns: i64,
    pub data: Vec<u8>,
}

pub enum Item {
    Message(Message),
    Metadata { name: String, values: BTreeMap<String, String> },
}

/// Reads one file from start to end, needing no index. A file cut short ends in `UnexpectedEof`.
trait Container {
    fn next(&mut self) -> io::Result<Option<Item>>;
}

/// One file, or the parts of a ROS 2 bag in their order.
#[derive(Clone)]
pub struct Bag {
    pub files: Vec<PathBuf>,
}

impl Bag {
    /// `None` if `path` is something else.
    pub fn find(path: &Path) -> Result<Option<Self>> {
        if path.is_file() {
            return Ok(open(path)?.map(|_| Self { files: vec![path.to_owned()] }));
        }
        if !path.join("metadata.yaml").exists() {
            return Ok(None);
        }
        let entries = fs::read_dir(path).in_file(path)?.flatten().map(|entry| entry.path());
        let is_part =
            |file: &PathBuf| file.extension().is_some_and(|end| end == "mcap" || end == "db3");
        let mut files: Vec<PathBuf> = entries.filter(is_part).collect();
        // Parts are numbered with no leading zeros.
        files.sort_by_key(|file| (file.as_os_str().len(), file.clone()));
        Ok((!files.is_empty()).then_some(Self { files }))
    }

    pub fn items(&self, warnings: &Warnings) -> Items {
        Items { files: self.files.clone().into_iter(), current: None, warnings: warnings.clone() }
    }
}

fn open(path: &Path) -> Result<Option<Box<dyn Container>>> {
    let mut file = BufReader::new(File::open(path).in_file(path)?);
    let head = io::BufRead::fill_buf(&mut file).in_file(path)?;
    if head.starts_with(b"SQLite format 3") {
        return Err(Error::new(path, "is a ROS 2 bag in SQLite")
            .and("turn it into MCAP with `ros2 bag convert`"));
    }
    Ok(if head.starts_with(bag::MAGIC) {
        Some(Box::new(bag::Reader::new(file)))
    } else if head.starts_with(::mcap::MAGIC) {
        Some(Box::new(mcap::Reader::new(file)))
    } else {
        None
    })
}

pub struct Items {
    files: std::vec::IntoIter<PathBuf>,
    current: Option<(PathBuf, Box<dyn Container>)>,
    warnings: Warnings,
}

impl Items {
    pub fn read(&mut self) -> Result<Option<Item>> {
        loop {
            if let Some((path, container)) = &mut self.current {
                match container.next() {
                    Ok(Some(item)) => return Ok(Some(item)),
                    Ok(None) => {}
                    Err(error) if error.kind() == io::ErrorKind::UnexpectedEof => {
                        self.warnings.push(
                            Error::new(path, "is cut short")
                                .and("what comes before the cut was read"),
                        );
                    }
                    Err(error) => return Err(Error::new(path, error)),
                }
            }
            self.current = None;
            let Some(path) = self.files.next() else { return Ok(None) };
            let container = open(&path)?.ok_or_else(|| Error::new(&path, "is not an MCAP file"))?;
            self.current = Some((path, container));
        }
    }
}

/// The images of one topic.
#[derive(Clone)]
pub struct ImageTopic {
    pub bag: Bag,
    pub name: String,
}

impl ImageTopic {
    pub fn path(&self) -> &Path {
        &self.bag.files[0]
    }

    pub fn decode(&self) -> impl PictureReader + use<> {
        // The first pass has warned of the bag's faults.
        let items = self.bag.items(&Warnings::default());
        Decoding {
            topic: self.clone(),
            items,
            next: 0,
            decoder: Decoder::default(),
            passed: BTreeMap::new(),
        }
    }
}

/// Images that were stored early, out of order, wait for their turn among this many.
const MAX_PASSED_IMAGES: usize = 4;

struct Decoding {
    topic: ImageTopic,
    items: Items,
    next: u64,
    passed: BTreeMap<u64, Message>,
    decoder: Decoder,
}

impl PictureReader for Decoding {
    fn read(&mut self, shot: &Shot) -> Result<Picture> {
        let index = shot.index.unwrap_or_default();
        while self.next <= index
            && let Some(item) = self.items.read()?
        {
            if let Item::Message(message) = item
                && message.topic.name == self.topic.name
                && messages::is_image(&message.topic)
            {
                self.passed.insert(self.next, message);
                self.next += 1;
                if self.passed.len() > MAX_PASSED_IMAGES {
                    self.passed.pop_first();
                }
            }
        }
        let message = self.passed.remove(&index).ok_or_else(|| "it is far out of order".to_owned());
        let image = message.and_then(|message| messages::image(&message, &mut self.decoder));
        let fault = |cause| {
            Error::new(
                self.topic.path(),
                format!("image {} of {}: {cause}", index + 1, self.topic.name),
            )
        };
        Ok(image.map_err(fault))
    }
}

fn damaged(cause: impl std::fmt::Display) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, format!("is damaged: {cause}"))
}

/// The next `length` bytes. Memory grows with what is there, not with what a length claims.
fn read_bytes(input: &mut impl Read, length: u64) -> io::Result<Vec<u8>> {
    if length > MAX_RECORD_BYTES {
        return Err(damaged(format!(
            "a record of {length} bytes is beyond the limit of {MAX_RECORD_BYTES}"
        )));
    }
    let mut bytes = Vec::new();
    input.take(length).read_to_end(&mut bytes)?;
    if (bytes.len() as u64) < length { Err(io::ErrorKind::UnexpectedEof.into()) } else { Ok(bytes) }
}

/// A chunk's records. The chunk itself is whole, so an early end is damage and not a cut.
fn unpack(compression: &str, packed: &[u8], length: u64) -> io::Result<Vec<u8>> {
    let mut reader: Box<dyn Read> = match compression {
        "" | "none" => Box::new(packed),
        "lz4" => Box::new(lz4_flex::frame::FrameDecoder::new(packed)),
        "bz2" => Box::new(bzip2::read::BzDecoder::new(packed)),
        "zstd" => Box::new(ruzstd::decoding::StreamingDecoder::new(packed).map_err(damaged)?),
        other => {
            return Err(io::Error::other(format!(
                "has the unknown compression {}",
                crate::error::quoted(other)
            )));
        }
    };
    read_bytes(&mut reader, length)
        .map_err(|error| damaged(format!("a chunk cannot be unpacked ({error})")))
}

/// Reads one record of the chunk in hand, if any is left in it.
fn from_chunk<T>(
    chunk: &mut io::Cursor<Vec<u8>>,
    read: impl FnOnce(&mut io::Cursor<Vec<u8>>) -> io::Result<T>,
) -> Option<io::Result<T>> {
    let any_left = chunk.position() < chunk.get_ref().len() as u64;
    any_left.then(|| read(chunk).map_err(|_| damaged("a record runs past the end of its chunk")))
}
