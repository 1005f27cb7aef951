//! `otolith eval`: compares a trajectory with the truth.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use otolith_datasets::{OutputFile, Warnings, check_outputs, read_covariances, read_trajectory};
use otolith_evaluation::{Alignment, Comparison, Consistency, Trajectory};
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
    /// Judge these covariances too, from `otolith run --out-covariance`, by their NEES. The run
    /// must have no reset; --from does not apply, as a covariance counts from the start.
    #[arg(long, value_name = "FILE")]
    covariance: Option<PathBuf>,
    /// Draw each axis's error within its 3-sigma bounds, as SVG.
    #[arg(long, value_name = "FILE", requires = "covariance")]
    plot_sigmas: Option<PathBuf>,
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
    let inputs = [&arguments.estimate, &arguments.truth].into_iter().chain(&arguments.covariance);
    let inputs: Vec<_> = inputs.cloned().collect();
    check_outputs(arguments.plot.iter().chain(&arguments.plot_sigmas), &inputs)?;
    let (comparison, consistency) = compare(arguments)?;
    if let Some((path, consistency)) = arguments.plot_sigmas.as_ref().zip(consistency.as_ref()) {
        write_svg(&consistency.plot()?, OutputFile::create(path)?)?;
    }
    let nees = consistency.as_ref().map(Consistency::nees);
    if let Some(path) = &arguments.plot {
        write_svg(&comparison.plot()?, OutputFile::create(path)?)?;
    }
    let (figures, relative) = (comparison.figures(), comparison.relative_errors());
    let mut out = std::io::stdout().lock();
    if arguments.json {
        let mut report = json!(figures);
        report["relative"] = json!(relative);
        if let Some(nees) = nees {
            report["nees"] = json!(nees);
        }
        return Ok(writeln!(out, "{report:#}")?);
    }
    writeln!(out, "{figures}")?;
    nees.map(|nees| writeln!(out, "{nees}")).transpose()?;
    for error in relative {
        let (span, metres) = (format!("Over {} m", error.length_m), error.translation_m);
        writeln!(out, "{span:12} {metres:9.4} m {:6.2} deg", error.rotation_deg)?;
    }
    Ok(())
}

fn write_svg(svg: &str, mut file: OutputFile) -> Result<()> {
    file.write_all(svg.as_bytes())?;
    Ok(file.commit()?)
}

fn compare(arguments: &Arguments) -> Result<(Comparison, Option<Consistency>)> {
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
    let so_far = estimate.during(i64::MIN..=*span_ns.end());
    let comparison = Comparison::new(&estimate.during(span_ns), &truth, alignment)
        .with_context(|| format!("{}{cut}", arguments.estimate.display()))?;
    let judge = |path: &Path| {
        let covariances = warning_of(|warnings| read_covariances(path, warnings))?;
        Consistency::new(&so_far, &covariances, &truth).with_context(|| path.display().to_string())
    };
    Ok((comparison, arguments.covariance.as_deref().map(judge).transpose()?))
}

/// Prints what a reader repaired or skipped.
fn warning_of<T>(read: impl FnOnce(&Warnings) -> otolith_datasets::Result<T>) -> Result<T> {
    let warnings = Warnings::default();
    let value = read(&warnings)?;
    print_warnings(&warnings);
    Ok(value)
}

fn read(path: &Path) -> Result<Trajectory> {
    let rows = warning_of(|warnings| read_trajectory(path, warnings))?;
    let poses = rows.into_iter().map(|row| (row.timestamp_ns, row.pose));
    Trajectory::new(poses).with_context(|| path.display().to_string())
}
