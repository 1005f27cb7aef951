//! Folders of images with a table for each sensor: EuRoC, TUM VI and ZJU-SenseTime.

use std::path::{Path, PathBuf};

use super::{Contents, Source, mars};
use crate::calibration::Sheet;
use crate::error::{Error, Result};
use crate::imu::{Imu, Order};
use crate::pictures::{Pictures, Shot};
use crate::series::{Series, Unit};
use crate::text::{Layout, TIME};

const FRAMES: Layout = Layout { columns: &[TIME, "filename"], required: 1, max_width: 2 };

pub fn read(source: &Source) -> Result<Contents> {
    let (camera, imu) =
        (source.root.join(format!("cam{}", source.camera)), source.root.join("imu0"));
    let mut frames = listed_frames(source, &camera, Unit::NANOSECONDS)?;
    let readings = Imu::read_joint(
        &imu.join("data.csv"),
        Order::RateFirst,
        Unit::NANOSECONDS,
        source.warnings,
    )?;
    // Our own addition to the layout, for what `otolith convert` would otherwise lose.
    let captures = camera.join("capture.csv");
    if captures.exists() {
        frames = mars::with_captures(&frames, &mars::captures(source, &captures)?)?;
    }
    let dso = source.root.join("../dso");
    let (format, sheet) =
        if !camera.join("sensor.yaml").exists() && dso.join("camchain.yaml").exists() {
            let noise = Some(dso.join("imu_config.yaml")).filter(|path| path.exists());
            let noise = noise.map(|path| source.sheet(&path)).transpose()?.unwrap_or_default();
            ("TUM VI folder", source.sheet(&dso.join("camchain.yaml"))?.over(noise))
        } else {
            ("EuRoC folder", sheets(source, &camera, &imu)?)
        };
    Ok(Contents::new(format, frames, Pictures::Folder(camera.join("data")), readings, sheet))
}

pub fn read_zju(source: &Source) -> Result<Contents> {
    source.one_camera()?;
    let (camera, imu) = (source.root.join("camera"), source.root.join("imu"));
    let frames = listed_frames(source, &camera, Unit::SECONDS)?;
    let readings =
        Imu::read_joint(&imu.join("data.csv"), Order::RateFirst, Unit::SECONDS, source.warnings)?;
    let pictures = Pictures::Folder(camera.join("images"));
    Ok(Contents::new(
        "ZJU-SenseTime folder",
        frames,
        pictures,
        readings,
        sheets(source, &camera, &imu)?,
    ))
}

/// The table of reference poses in a recording's folder.
pub fn ground_truth(folder: &Path) -> Result<PathBuf> {
    let names = ["state_groundtruth_estimate0/data.csv", "mocap0/data.csv", "groundtruth/data.csv"];
    let mut tables = [folder.to_owned(), folder.join("mav0")]
        .into_iter()
        .flat_map(|root| names.map(|name| root.join(name)));
    tables.find(|table| table.exists()).ok_or_else(|| {
        Error::new(folder, format!("has no ground truth: none of {}", names.join(", ")))
    })
}

fn listed_frames(source: &Source, camera: &Path, unit: Unit) -> Result<Series<Shot>> {
    source.frames(&camera.join("data.csv"), &FRAMES, unit, |row| {
        let file = match row.text(1) {
            "" => format!("{}.png", row.text(0)),
            name => name.replace('\\', "/"),
        };
        Ok(Shot { file, ..Shot::default() })
    })
}

fn sheets(source: &Source, camera: &Path, imu: &Path) -> Result<Sheet> {
    Ok(source.sheet(&camera.join("sensor.yaml"))?.over(source.sheet(&imu.join("sensor.yaml"))?))
}
