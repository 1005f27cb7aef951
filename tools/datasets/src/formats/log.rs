//! The logs that [`otolith::Recorder`] writes.

use std::collections::BTreeMap;
use std::path::Path;

use otolith::Pose;

use super::{Contents, Source};
use crate::calibration::Sheet;
use crate::error::{Error, InFile, Result, Warnings, quoted};
use crate::feed::{Command, Event, Sensor};
use crate::imu::Imu;
use crate::pictures::{Pictures, Shot};
use crate::ros::{Bag, ImageTopic, Item, Items, Message, messages};
use crate::series::{Collector, Kind, SpoolWriter, Timed, Unit};
use crate::text::{Document, Stamp};
use crate::trajectory::StampedPose;

/// The metadata record that a log starts with.
pub const HEAD: &str = "otolith";
const DROPPED: &str = "otolith.dropped";
const VERSION: &str = "1";
const IMAGES: &str = "/camera/image";

type Values = BTreeMap<String, String>;

/// Reads what follows the head.
pub fn read(source: &Source, bag: Bag, head: &Values, mut items: Items) -> Result<Contents> {
    source.one_camera()?;
    let (path, warnings) = (&source.root, source.warnings);
    let text = |key: &str| head.get(key).cloned().unwrap_or_default();
    if text("version") != VERSION {
        let cause = format!(
            "is a log of version {}, and this Otolith reads version {VERSION}",
            quoted(&text("version"))
        );
        return Err(Error::new(path, cause));
    }
    let sheet = Sheet::parse(&Document::parse(path, text("calibration"))?, 0)?;

    let (mut gyroscope, mut accelerometer) = (Collector::new(path), Collector::new(path));
    let (mut frames, mut calls) = (Collector::new(path), SpoolWriter::new());
    let (mut coming, mut dropped) = (Shot { index: Some(0), ..Shot::default() }, None);
    for row in 1.. {
        let message = match items.read()? {
            Some(Item::Message(message)) => message,
            Some(Item::Metadata { name, values }) => {
                dropped = (name == DROPPED).then_some(values).or(dropped);
                continue;
            }
            None => break,
        };
        let Some(event) =
            event(&message, &mut coming).map_err(|cause| Error::at_row(path, row, cause))?
        else {
            continue;
        };
        let stamp = Stamp::whole(message.published_ns);
        match &event {
            Event::Sample(Sensor::Gyroscope, rate) => gyroscope.push_reading(row, stamp, *rate)?,
            Event::Sample(Sensor::Accelerometer, force) => {
                accelerometer.push_reading(row, stamp, *force)?
            }
            Event::Frame(shot) => frames.push(row, stamp, shot.clone())?,
            Event::Command(_) => {}
        }
        calls.push(&Timed { stamp_ns: message.published_ns, value: event })?;
    }
    if let Some(dropped) = dropped {
        let count =
            |key: &str| dropped.get(key).and_then(|count| count.parse().ok()).unwrap_or(0u64);
        let cause = format!(
            "the recorder dropped {} frames and {} samples",
            count("frames"),
            count("samples")
        );
        warnings.push(Error::new(path, cause).and("a replay will differ from the live run"));
    }

    let frames = frames.finish(&Kind::FRAMES, Unit::NANOSECONDS, warnings)?;
    let imu = Imu::finish(gyroscope, accelerometer, Unit::NANOSECONDS, warnings)?;
    let pictures = Pictures::Topic(ImageTopic { bag, name: IMAGES.into() });
    Ok(Contents {
        calls: (text("order") == "as called").then_some(calls.finish()?),
        device: Some(text("device")).filter(|device| !device.is_empty()),
        ..Contents::new("Otolith log", frames, pictures, imu, sheet)
    })
}

/// The call that a message stands for. `coming` gathers what is known of the next image.
fn event(message: &Message, coming: &mut Shot) -> std::result::Result<Option<Event>, String> {
    Ok(match message.topic.name.as_str() {
        "/imu/gyroscope" => Some(Event::Sample(Sensor::Gyroscope, messages::vector(message)?)),
        "/imu/accelerometer" => {
            Some(Event::Sample(Sensor::Accelerometer, messages::vector(message)?))
        }
        "/camera/capture" => {
            (coming.exposure_ns, coming.pinhole) = messages::capture(message)?;
            None
        }
        "/tracking/command" => Some(Event::Command(match messages::text(message)?.as_str() {
            "pause" => Command::Pause,
            "resume" => Command::Resume,
            "reset" => Command::Reset,
            other => return Err(format!("the command {} is not known", quoted(other))),
        })),
        IMAGES => {
            let next = Shot { index: coming.index.map(|index| index + 1), ..Shot::default() };
            Some(Event::Frame(std::mem::replace(coming, next)))
        }
        _ => None,
    })
}

/// The poses that the app had while it recorded.
pub fn live_poses(path: &Path, bag: &Bag, warnings: &Warnings) -> Result<Vec<StampedPose>> {
    let (mut items, mut poses) = (bag.items(warnings), Vec::new());
    while let Some(item) = items.read()? {
        if let Item::Message(message) = item
            && message.topic.name == "/tracking/pose"
        {
            let pose: Pose = messages::pose(&message).in_file(path)?;
            poses.push(StampedPose { timestamp_ns: message.published_ns, pose });
        }
    }
    if poses.is_empty() { Err(Error::new(path, "holds no live poses")) } else { Ok(poses) }
}
