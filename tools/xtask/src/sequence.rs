//! One benchmark recording, and one scored run of `otolith` on it.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use otolith_datasets::{Warnings, read_trajectory};
use otolith_evaluation::{Alignment, Availability, Comparison, Figures, Trajectory};
use serde::Deserialize;

/// A folder in the EuRoC layout, with ground truth.
pub struct Sequence {
    folder: PathBuf,
    truth: Trajectory,
    /// Not empty.
    frames_ns: Vec<i64>,
}

pub struct Outcome {
    pub figures: Figures,
    pub availability: Availability,
    pub stats: Stats,
}

/// What is needed of the `--stats` file.
#[derive(Deserialize)]
pub struct Stats {
    pub resets: u64,
    pub cpu_ms_per_frame: CpuTime,
    pub peak_memory_mb: Option<f64>,
}

#[derive(Deserialize)]
pub struct CpuTime {
    pub mean: f64,
    pub p99: f64,
}

impl Sequence {
    pub fn is_in(folder: &Path) -> bool {
        folder.join("mav0").is_dir()
    }

    pub fn open(folder: &Path) -> Result<Self> {
        Ok(Self {
            folder: folder.to_owned(),
            frames_ns: frame_stamps(folder)?,
            truth: read(folder)?,
        })
    }

    pub fn duration_s(&self) -> f64 {
        self.seconds(self.frames_ns[self.frames_ns.len() - 1])
    }

    /// Tracks from `from_s` after the first frame, up to `to_s` or the end.
    pub fn track(
        &self,
        binary: &Path,
        options: &[String],
        from_s: f64,
        to_s: Option<f64>,
    ) -> Result<Outcome> {
        let scratch = tempfile::tempdir()?;
        let (poses, stats) = (scratch.path().join("poses.tum"), scratch.path().join("stats.json"));
        let mut command = Command::new(binary);
        command.arg("run").arg(&self.folder).arg("--out").arg(&poses).arg("--stats").arg(&stats);
        command.arg(format!("--from={from_s}")).args(to_s.map(|to_s| format!("--to={to_s}")));
        output_of(command.args(options))?;

        let comparison = Comparison::new(&read(&poses)?, &self.truth, Alignment::Se3)?;
        let mut frames_ns = self.frames_ns.clone();
        frames_ns.retain(|&ns| (from_s..=to_s.unwrap_or(f64::MAX)).contains(&self.seconds(ns)));
        Ok(Outcome {
            figures: comparison.figures(),
            availability: comparison.availability(&frames_ns).context("no frames in that span")?,
            stats: serde_json::from_slice(&fs::read(stats)?).context("the --stats file")?,
        })
    }

    /// Runs a command on the folder, and reads the milliseconds per frame that it prints.
    pub fn yardstick_ms(&self, command: &str) -> Result<f64> {
        let mut words = command.split_whitespace();
        let program = words.next().context("the yardstick's command is empty")?;
        let printed = output_of(Command::new(program).args(words).arg(&self.folder))?;
        let milliseconds = printed.trim().parse().ok().filter(|ms| *ms > 0.0);
        milliseconds.with_context(|| format!("the yardstick printed {printed:?}, not a time"))
    }

    fn seconds(&self, stamp_ns: i64) -> f64 {
        (stamp_ns - self.frames_ns[0]) as f64 / 1e9
    }
}

/// What a command prints, if it succeeds.
pub fn output_of(command: &mut Command) -> Result<String> {
    let program = command.get_program().display().to_string();
    let output = command.output().with_context(|| format!("cannot start {program}"))?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(
        output.status.success(),
        "{program} ended with {}: {}",
        output.status,
        complaint.trim()
    );
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}

fn read(path: &Path) -> Result<Trajectory> {
    Ok(Trajectory::new(
        read_trajectory(path, &Warnings::default())?.iter().map(|row| (row.timestamp_ns, row.pose)),
    )?)
}

fn frame_stamps(folder: &Path) -> Result<Vec<i64>> {
    let tables = ["cam0", "cam1"].map(|camera| folder.join("mav0").join(camera).join("data.csv"));
    let path = tables.iter().find(|path| path.exists()).unwrap_or(&tables[0]);
    let table = fs::read_to_string(path).with_context(|| path.display().to_string())?;
    // `otolith run` reports malformed rows.
    let stamp = |row: &str| row.split(',').next()?.trim().parse().ok();
    let stamps: Vec<i64> = table.lines().filter_map(stamp).collect();
    ensure!(!stamps.is_empty(), "{}: lists no frames", path.display());
    Ok(stamps)
}
