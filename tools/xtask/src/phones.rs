//! `cargo xtask phones`: simulated walks, each with another uncalibrated phone.

use anyhow::{Context, Result, ensure};
use otolith::{Config, Session};
use otolith_evaluation::{Alignment, CalibrationError, SimulatedRun, declared_calibration, median};
use otolith_simulator::{Appearance, Motion, Rig, Scene, Simulation};

use crate::bench::worst;
use crate::markdown::Table;

/// The walk stays within 1.5 m of the room's centre; a run this far off has diverged...
const MAX_ATE_M: f64 = 0.15;
/// ...and so has one that avoids errors by giving no pose for this long in all.
const MAX_UNTRACKED_S: f64 = 4.0;

#[derive(clap::Args)]
pub struct Arguments {
    /// How many phones to try.
    #[arg(long, value_name = "N", default_value_t = 50, value_parser = clap::value_parser!(u32).range(1..))]
    count: u32,
    /// The first phone's seed; the others count up from it.
    #[arg(long, value_name = "SEED", default_value_t = 0)]
    first: u32,
    /// The length of each walk.
    #[arg(long, value_name = "S", default_value_t = 21, value_parser = clap::value_parser!(u32).range(5..=3600))]
    seconds: u32,
    /// The frames' longer side.
    #[arg(long, value_name = "PIXELS", default_value_t = 640, value_parser = clap::value_parser!(u32).range(160..=4096))]
    size: u32,
}

struct Outcome {
    ate_m: f64,
    untracked_s: f64,
    coverage: f64,
    calibration: CalibrationError,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let table = start_table();
    let (mut outcomes, mut diverged) = (Vec::new(), Vec::new());
    for seed in (u64::from(arguments.first)..).take(arguments.count as usize) {
        match track(seed, arguments) {
            Ok(outcome) => {
                table.print_numbers(&seed.to_string(), &outcome.columns());
                diverged.extend(outcome.has_diverged().then(|| format!("phone {seed} diverged")));
                outcomes.push(outcome);
            }
            Err(error) => {
                table.print(&[&seed.to_string(), "failed"]);
                diverged.push(format!("phone {seed}: {error:#}"));
            }
        }
    }
    print_summary(&table, &outcomes);
    println!("\n{} of {} diverged.", diverged.len(), arguments.count);
    ensure!(diverged.is_empty(), "{}", diverged.join("\nerror: "));
    Ok(())
}

fn track(seed: u64, arguments: &Arguments) -> Result<Outcome> {
    let rig = Rig::random_phone(seed).resized(arguments.size);
    let mut session = Session::new(Config::new(declared_calibration(&rig)))?;
    let (duration_s, look) = (arguments.seconds.into(), Appearance { seed, ..Default::default() });
    let simulation = Simulation::new(rig, Motion::walk(duration_s, seed), Scene::room(look), seed);
    let run = SimulatedRun::track(&simulation, &mut session, |_, _| ())?;
    let comparison = run.compare(Alignment::Se3)?;
    let coverage = comparison.availability(&run.frames_ns()).context("no frames")?.coverage;
    Ok(Outcome {
        ate_m: comparison.figures().ate_m,
        untracked_s: (1.0 - coverage) * duration_s,
        coverage,
        calibration: CalibrationError::new(&session.calibration(), simulation.rig()),
    })
}

impl Outcome {
    fn has_diverged(&self) -> bool {
        self.ate_m > MAX_ATE_M || self.untracked_s > MAX_UNTRACKED_S
    }

    fn columns(&self) -> Vec<f64> {
        let errors = self.calibration.values();
        [1e3 * self.ate_m, 100.0 * self.coverage].into_iter().chain(errors).collect()
    }
}

fn start_table() -> Table {
    let titles = [&["Phone", "ATE (mm)", "Coverage (%)"][..], &CalibrationError::NAMES].concat();
    Table::start(&titles, 0)
}

/// Of the errors' sizes, over the runs that gave a trajectory.
fn print_summary(table: &Table, outcomes: &[Outcome]) {
    /// The one column in which less is worse.
    const COVERAGE: usize = 1;
    let rows: Vec<_> = outcomes.iter().map(Outcome::columns).collect();
    let Some(width) = rows.first().map(Vec::len) else { return };
    let summaries = (0..width).map(|column| {
        let mut sizes: Vec<f64> = rows.iter().map(|row| row[column].abs()).collect();
        (median(&mut sizes), if column == COVERAGE { sizes[0] } else { worst(&sizes) })
    });
    let (medians, worsts): (Vec<_>, Vec<_>) = summaries.unzip();
    table.print_numbers("median", &medians);
    table.print_numbers("worst", &worsts);
}
