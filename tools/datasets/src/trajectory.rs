//! Trajectory files: TUM, and EuRoC ground truth.

use std::io::{self, Write};
use std::path::Path;

use otolith::Pose;

use crate::error::Result;
use crate::table;

/// A body's pose in the world at one time.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct StampedPose {
    pub timestamp_ns: i64,
    pub pose: Pose,
}

/// Reads a TUM file, a EuRoC ground-truth table, or the ground truth of a recording's folder.
pub fn read_trajectory(path: &Path) -> Result<Vec<StampedPose>> {
    let path = match path.is_dir() {
        true => crate::euroc::root(path).join("state_groundtruth_estimate0/data.csv"),
        false => path.to_owned(),
    };
    let stamped = |row: Result<table::Row>| {
        let row = row?;
        let [a, b, c] = row.vector(4)?;
        let (timestamp_ns, rotation) = match row.get::<i64>(0) {
            Ok(stamp_ns) => (stamp_ns, [b, c, row.get(7)?, a]),
            Err(_) => ((row.get::<f64>(0)? * 1e9) as i64, [a, b, c, row.get(7)?]),
        };
        Ok(StampedPose { timestamp_ns, pose: Pose { rotation, translation: row.vector(1)? } })
    };
    table::rows(&path)?.map(stamped).collect()
}

/// Writes `seconds x y z qx qy qz qw`, with the stamp exact to the nanosecond.
pub fn write_tum_line(out: &mut impl Write, timestamp_ns: i64, pose: &Pose) -> io::Result<()> {
    let sign = if timestamp_ns < 0 { "-" } else { "" };
    let magnitude = timestamp_ns.unsigned_abs();
    write!(out, "{sign}{}.{:09}", magnitude / 1_000_000_000, magnitude % 1_000_000_000)?;
    pose.translation.iter().chain(&pose.rotation).try_for_each(|x| write!(out, " {x:.9}"))?;
    writeln!(out)
}
