//! `cargo xtask bench`: accuracy and cost on a folder of recordings.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use anyhow::{Context, Result, bail, ensure};
use otolith_evaluation::median;

use crate::markdown::Table;
use crate::sequence::{Outcome, Sequence, output_of};

/// The share of frames with a pose that `--max-ate` also asks for.
const MIN_COVERAGE: f64 = 0.94;
/// Starts are spread over this first share of a recording, so that each has a way to go.
const START_SPREAD: f64 = 0.5;

#[derive(clap::Args)]
pub struct Arguments {
    /// A folder of recordings in the EuRoC layout, with ground truth.
    folder: PathBuf,
    /// The recordings to track [default: all].
    names: Vec<String>,
    /// Track each from this many starts, spread over its first half, and add the median and the
    /// worst ATE. The other columns are the first start's.
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u32).range(1..))]
    starts: u32,
    /// Start this many seconds after each recording's first frame.
    #[arg(long, value_name = "S", default_value_t = 0.0)]
    from: f64,
    /// Stop this many seconds after each recording's first frame.
    #[arg(long, value_name = "S")]
    to: Option<f64>,
    /// Fail if any start's ATE is larger, or the first has a pose on under 94% of its frames.
    #[arg(long, value_name = "NAME=METRES", value_parser = parse_limit)]
    max_ate: Vec<(String, f64)>,
    /// Also give CPU time as a multiple of this command's. It gets a recording's folder as its
    /// last argument, and prints milliseconds per frame.
    #[arg(long, value_name = "COMMAND")]
    yardstick: Option<String>,
    /// The `otolith` to run [default: a fresh release build].
    #[arg(long, value_name = "PATH")]
    binary: Option<PathBuf>,
    /// Passed on to `otolith run`.
    #[arg(last = true)]
    options: Vec<String>,
}

/// All that was measured on one recording.
struct Results {
    first: Outcome,
    /// Of every start; infinite for one that failed.
    ates_m: Vec<f64>,
    yardstick_ms: Option<f64>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let names = arguments.sequence_names()?;
    arguments.check(&names)?;
    let binary = arguments.binary.clone().map_or_else(build_release, Ok)?;
    let table = Table::start(&arguments.titles(), names.iter().map(String::len).max().unwrap_or(0));
    let mut problems = Vec::new();
    for name in &names {
        let mut report = |problem: String| problems.push(format!("{name}: {problem}"));
        match arguments.measure(name, &binary, &mut report) {
            Ok(mut results) => {
                table.print(&results.cells(name));
                for (_, limit_m) in arguments.max_ate.iter().filter(|limit| limit.0 == *name) {
                    misses(&results.ates_m, results.first.availability.coverage, *limit_m)
                        .for_each(&mut report);
                }
            }
            Err(error) => {
                table.print(&[name, "failed"]);
                report(format!("{error:#}"));
            }
        }
    }
    ensure!(problems.is_empty(), "{}", problems.join("\nerror: "));
    Ok(())
}

impl Arguments {
    fn sequence_names(&self) -> Result<Vec<String>> {
        if !self.names.is_empty() {
            return Ok(self.names.clone());
        }
        let entries = self.folder.read_dir().with_context(|| self.folder.display().to_string())?;
        let sequences = entries.flatten().filter(|entry| Sequence::is_in(&entry.path()));
        let mut names: Vec<_> =
            sequences.map(|entry| entry.file_name().display().to_string()).collect();
        ensure!(!names.is_empty(), "{}: none of its folders has a mav0", self.folder.display());
        names.sort();
        Ok(names)
    }

    fn check(&self, names: &[String]) -> Result<()> {
        if let Some((name, _)) = self.max_ate.iter().find(|(name, _)| !names.contains(name)) {
            bail!("--max-ate names {name}, which is not among the recordings to track");
        }
        let cuts = |option: &String| matches!(option.split('=').next(), Some("--from" | "--to"));
        ensure!(
            !self.options.iter().any(cuts),
            "give --from and --to before the --, so that coverage follows them"
        );
        Ok(())
    }

    fn titles(&self) -> Vec<&'static str> {
        let mut titles = vec![
            "Recording",
            "ATE (m)",
            "Coverage (%)",
            "First pose (s)",
            "Jitter (mm)",
            "Resets",
            "CPU (ms)",
            "p99 (ms)",
            "Memory (MB)",
        ];
        titles.extend(self.yardstick.as_ref().map(|_| "Yardsticks"));
        if self.starts > 1 {
            titles.extend(["Median ATE (m)", "Worst ATE (m)"]);
        }
        titles
    }

    fn measure(
        &self,
        name: &str,
        binary: &Path,
        report: &mut impl FnMut(String),
    ) -> Result<Results> {
        let sequence = Sequence::open(&self.folder.join(name))?;
        let track = |from_s| sequence.track(binary, &self.options, from_s, self.to);
        let first = track(self.from)?;
        let yardstick_ms = self.yardstick.as_ref().map(|c| sequence.yardstick_ms(c)).transpose()?;
        let length_s = sequence.duration_s().min(self.to.unwrap_or(f64::MAX)) - self.from;
        let mut ates_m = vec![first.figures.ate_m];
        for start in 1..self.starts {
            let from_s =
                self.from + length_s * START_SPREAD * f64::from(start) / f64::from(self.starts);
            let outcome =
                track(from_s).inspect_err(|e| report(format!("from {from_s:.2} s: {e:#}")));
            ates_m.push(outcome.map_or(f64::INFINITY, |outcome| outcome.figures.ate_m));
        }
        Ok(Results { first, ates_m, yardstick_ms })
    }
}

impl Results {
    fn cells(&mut self, name: &str) -> Vec<String> {
        let Outcome { figures, availability, stats } = &self.first;
        let mut cells = vec![
            name.to_owned(),
            format!("{:.4}", figures.ate_m),
            format!("{:.1}", 100.0 * availability.coverage),
            format!("{:.2}", availability.first_pose_s),
            format!("{:.2}", figures.jitter_mm),
            stats.resets.to_string(),
            format!("{:.2}", stats.cpu_ms_per_frame.mean),
            format!("{:.2}", stats.cpu_ms_per_frame.p99),
            stats.peak_memory_mb.map_or(String::new(), |megabytes| format!("{megabytes:.0}")),
        ];
        cells
            .extend(self.yardstick_ms.map(|ms| format!("{:.2}", stats.cpu_ms_per_frame.mean / ms)));
        if self.ates_m.len() > 1 {
            cells
                .extend([median(&mut self.ates_m), worst(&self.ates_m)].map(|m| format!("{m:.4}")));
        }
        cells
    }
}

pub fn worst(values: &[f64]) -> f64 {
    values.iter().copied().fold(0.0, f64::max)
}

fn misses(ates_m: &[f64], coverage: f64, limit_m: f64) -> impl Iterator<Item = String> + use<> {
    let ate_m = worst(ates_m);
    let inaccurate = (ate_m > limit_m).then(|| format!("ATE {ate_m:.4} m is over {limit_m} m"));
    let patchy = (coverage < MIN_COVERAGE)
        .then(|| format!("coverage {coverage:.3} is under {MIN_COVERAGE}"));
    inaccurate.into_iter().chain(patchy)
}

fn parse_limit(text: &str) -> Result<(String, f64)> {
    let (name, metres) = text.rsplit_once('=').context("expected NAME=METRES")?;
    let metres: f64 = metres.parse()?;
    ensure!(metres.is_finite() && metres > 0.0, "the limit must be a positive number");
    Ok((name.to_owned(), metres))
}

/// Builds `otolith`, and returns where Cargo put it.
fn build_release() -> Result<PathBuf> {
    let mut cargo = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    cargo.args([
        "build",
        "--release",
        "--package=otolith-cli",
        "--message-format=json-render-diagnostics",
    ]);
    let messages =
        output_of(cargo.current_dir(env!("CARGO_MANIFEST_DIR")).stderr(Stdio::inherit()))?;
    let executable = |line| {
        let message: serde_json::Value = serde_json::from_str(line).ok()?;
        message["executable"].as_str().map(PathBuf::from)
    };
    messages.lines().rev().find_map(executable).context("Cargo built no executable")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_bad_start_or_low_coverage_is_a_miss() {
        assert_eq!(misses(&[0.01, 0.02], 0.94, 0.02).count(), 0);
        assert_eq!(misses(&[0.01, 0.021], 0.94, 0.02).count(), 1);
        assert_eq!(misses(&[0.01, f64::INFINITY], 0.939, 0.02).count(), 2);
    }

    #[test]
    fn a_limit_that_could_never_be_missed_is_refused() {
        assert_eq!(parse_limit("a=b=0.5").unwrap(), ("a=b".to_owned(), 0.5));
        assert!(["room", "room=", "room=nan", "room=inf"].iter().all(|t| parse_limit(t).is_err()));
    }
}
