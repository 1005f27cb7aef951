//! `otolith run`: tracks a recording.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use otolith::{PlaneDetection, Session};
use otolith_datasets::{OutputFile, Replay, check_outputs, write_covariance_line, write_tum_line};

use crate::estimator::EstimatorChoice;
use crate::input::{Input, Part, progress_bar};
use crate::show::{Show, page_in};
use crate::stats::Stats;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    part: Part,
    /// Write the IMU's pose on each tracked frame, in TUM format.
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Write the same poses after every correction of the map, in TUM format.
    #[arg(long, value_name = "FILE")]
    out_final: Option<PathBuf>,
    /// Write each pose's covariance, for `otolith eval --covariance` to read.
    #[arg(long, value_name = "FILE")]
    out_covariance: Option<PathBuf>,
    /// Start from this map: relocalise into its world frame, and extend it.
    #[arg(long, value_name = "FILE", conflicts_with = "no_loops")]
    load_map: Option<PathBuf>,
    /// Write the map at the end.
    #[arg(long, value_name = "FILE", conflicts_with = "no_loops")]
    save_map: Option<PathBuf>,
    /// Write counters, timings and the learnt calibration, as JSON.
    #[arg(long, value_name = "FILE")]
    stats: Option<PathBuf>,
    /// Write the learnt calibration, for --calibration to read.
    #[arg(long, value_name = "FILE")]
    save_calibration: Option<PathBuf>,
    /// Write the planes, anchors and points, as JSON.
    #[arg(long, value_name = "FILE")]
    scene: Option<PathBuf>,
    /// Write a page that plays the recording with a cube in it, as index.html in this folder.
    #[arg(long, value_name = "DIR")]
    report: Option<PathBuf>,
    #[command(flatten)]
    estimator: EstimatorChoice,
    /// Odometry only: no map, loop closure or relocalisation, and planes only if they are shown.
    #[arg(long)]
    no_loops: bool,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let recording = arguments.input.open()?;
    let page = arguments.report.as_deref().map(page_in);
    let outputs = [
        &arguments.out,
        &arguments.out_final,
        &arguments.out_covariance,
        &arguments.stats,
        &arguments.save_calibration,
        &arguments.scene,
        &page,
    ];
    let outputs = outputs.into_iter().flatten();
    check_outputs(outputs.clone().chain(&arguments.save_map), recording.parts())?;
    // Only the map that is saved may replace the one that is loaded.
    check_outputs(outputs, arguments.load_map.as_slice())?;
    let create = |path: &Option<PathBuf>| path.as_deref().map(OutputFile::create).transpose();
    let (mut out, mut stats_file) = (create(&arguments.out)?, create(&arguments.stats)?);
    // The session writes the map, but a bad path should fail before the work is done.
    drop(create(&arguments.save_map)?);
    let mut out_final = create(&arguments.out_final)?;
    let mut out_covariance = create(&arguments.out_covariance)?;
    let mut calibration_file = create(&arguments.save_calibration)?;

    let mut config = recording.config();
    config.estimator = arguments.estimator.kind();
    config.loops = !arguments.no_loops;
    if arguments.no_loops && arguments.scene.is_none() && page.is_none() {
        config.planes = PlaneDetection::Off;
    }
    config.keep_trajectory = out_final.is_some() || arguments.scene.is_some();
    let mut session =
        Session::new(config).with_context(|| arguments.input.path.display().to_string())?;
    if let Some(path) = &arguments.load_map {
        session.load_map(path).with_context(|| path.display().to_string())?;
    }

    let mut replay = Replay::new(&recording, arguments.part.span())?;
    let (progress, mut stats) = (progress_bar(replay.frame_count())?, Stats::default());
    let (scene, report) = (arguments.scene.as_deref(), arguments.report.as_deref());
    let mut show = Show::new(scene, report, &arguments.input.name(), replay.frame_count())?;
    let mut live_poses = Vec::new();
    while let Some(step) = replay.step(&mut session)? {
        if let (Some(out), Some(pose)) = (&mut out, &step.frame.world_from_imu) {
            write_tum_line(out, step.frame.timestamp_ns, pose)?;
        }
        if let (Some(_), Some(pose)) = (&out_final, step.frame.world_from_imu) {
            live_poses.push((step.frame.timestamp_ns, pose));
        }
        if let (Some(out), Some(covariance)) = (&mut out_covariance, &step.frame.pose_covariance) {
            write_covariance_line(out, step.frame.timestamp_ns, covariance)?;
        }
        stats.add(&step);
        show.observe(&step.image, &mut session)?;
        arguments.input.report(&progress, progress.position() + 1);
    }
    arguments.input.report(&progress, replay.frame_count());
    progress.finish_and_clear();

    if let Some(file) = &mut out_final {
        for (timestamp_ns, live) in live_poses {
            let pose = session.corrected_pose(timestamp_ns, &live).unwrap_or(live);
            write_tum_line(file, timestamp_ns, &pose)?;
        }
    }
    if let Some(file) = &mut stats_file {
        writeln!(file, "{:#}", stats.to_json(&session, recording.sensors()))?;
    }
    if let Some(file) = &mut calibration_file {
        file.write_all(session.calibration().to_yaml().as_bytes())?;
    }
    [out, out_final, out_covariance, stats_file, calibration_file]
        .into_iter()
        .flatten()
        .try_for_each(OutputFile::commit)?;
    let truth = show.compare(&arguments.input.path);
    show.finish(&session, truth.as_ref())?;
    if let Some(path) = &arguments.save_map {
        session.save_map(path).with_context(|| path.display().to_string())?;
    }
    Ok(writeln!(std::io::stdout(), "{}", stats.summary(&session))?)
}
