//! `otolith run`: tracks a recording.

use std::path::PathBuf;

use anyhow::Result;
use otolith::{Config, Session};
use otolith_datasets::{OutputFile, Replay, write_tum_line};

use crate::input::{Input, progress_bar};
use crate::stats::Stats;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    /// Write the IMU's pose on each tracked frame, in TUM format.
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Write counters, timings and the learnt calibration, as JSON.
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
    /// The sensors to track with.
    #[arg(long, value_enum, default_value = "mono-imu")]
    sensors: Sensors,
    /// Odometry only: no map, no loop closure, no relocalisation.
    #[arg(long)]
    no_loops: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Sensors {
    /// One camera and an IMU.
    MonoImu,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let recording = arguments.input.open()?;
    let mut out = arguments.out.as_deref().map(OutputFile::create).transpose()?;
    let stats_file = arguments.stats.as_deref().map(OutputFile::create).transpose()?;

    let mut config = Config::new(recording.calibration().clone());
    config.loops = !arguments.no_loops;
    let mut session = Session::new(config)?;

    let progress = progress_bar(recording.frame_count())?;
    let mut replay = Replay::new(recording, arguments.input.span());
    let mut stats = Stats::default();
    while let Some(step) = replay.step(&mut session)? {
        if let (Some(out), Some(pose)) = (&mut out, &step.frame.world_from_imu) {
            write_tum_line(out, step.frame.timestamp_ns, pose)?;
        }
        stats.add(&step);
        progress.set_position(step.position);
    }
    progress.finish_and_clear();

    if let Some(mut file) = stats_file {
        serde_json::to_writer_pretty(&mut file, &stats.to_json(&session))?;
        file.commit()?;
    }
    out.map(OutputFile::commit).transpose()?;
    println!("{}", stats.summary(&session));
    Ok(())
}
