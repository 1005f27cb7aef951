//! `otolith eval`: compares a trajectory with the truth.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use otolith_datasets::{OutputFile, Warnings, check_outputs, read_trajectory};
use otolith_evaluation::{Alignment, Comparison, Trajectory};
use serde_json::json;

use crate::input::print_warnings;

#[derive(clap::Args)]
pub struct Arguments {
    /// The estimated trajectory, in TUM format.
    estimate: PathBuf,
    /// The truth: a TUM file, a EuRoC ground-truth table, or a recording's folder.
    truth: PathBuf,
    /// What may change to lay the estimate over the truth.
    #[arg(long, value_enum, default_value = "se3")]
    align: Align,
    /// Judge from this many seconds after the truth begins.
    #[arg(long, value_name = "S")]
    from: Option<f64>,
    /// Judge up to this many seconds after the truth begins.
    #[arg(long, value_name = "S")]
    to: Option<f64>,
    /// Draw both paths from above and the error over time, as SVG.
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// Print the figures as JSON.
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Align {
    /// Position and orientation.
    Se3,
    /// Position, orientation and scale.
    Sim3,
    /// Position and the turn about the vertical.
    Yaw,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    check_outputs(&arguments.plot, &[arguments.estimate.clone(), arguments.truth.clone()])?;
    let comparison = compare(arguments)?;
    if let Some(path) = &arguments.plot {
        write_plot(&comparison, OutputFile::create(path)?)?;
    }
    let (figures, relative) = (comparison.figures(), comparison.relative_errors());
    let mut out = std::io::stdout().lock();
    if arguments.json {
        let mut report = json!(figures);
        report["relative"] = json!(relative);
        return Ok(writeln!(out, "{report:#}")?);
    }
    writeln!(out, "{figures}")?;
    for error in relative {
        let (span, metres) = (format!("Over {} m", error.length_m), error.translation_m);
        writeln!(out, "{span:12} {metres:9.4} m {:6.2} deg", error.rotation_deg)?;
    }
    Ok(())
}

pub fn write_plot(comparison: &Comparison, mut file: OutputFile) -> Result<()> {
    file.write_all(comparison.plot()?.as_bytes())?;
    Ok(file.commit()?)
}

fn compare(arguments: &Arguments) -> Result<Comparison> {
    let (estimate, truth) = (read(&arguments.estimate)?, read(&arguments.truth)?);
    let no_truth = || format!("{}: holds no poses", arguments.truth.display());
    let start_ns = *truth.span_ns().with_context(no_truth)?.start();
    let stamp = |seconds: f64| start_ns.saturating_add((seconds * 1e9) as i64);
    let span_ns = arguments.from.map_or(i64::MIN, stamp)..=arguments.to.map_or(i64::MAX, stamp);
    let alignment = match arguments.align {
        Align::Se3 => Alignment::Se3,
        Align::Sim3 => Alignment::Sim3,
        Align::Yaw => Alignment::Yaw,
    };
    let cut = arguments.from.or(arguments.to).map_or("", |_| ", between --from and --to");
    Comparison::new(&estimate.during(span_ns), &truth, alignment)
        .with_context(|| format!("{}{cut}", arguments.estimate.display()))
}

fn read(path: &Path) -> Result<Trajectory> {
    let warnings = Warnings::default();
    let poses =
        read_trajectory(path, &warnings)?.into_iter().map(|row| (row.timestamp_ns, row.pose));
    print_warnings(&warnings);
    Trajectory::new(poses).with_context(|| path.display().to_string())
}
