//! `otolith demo`: tracks a simulated walk with an uncalibrated phone.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result};
use otolith::{Config, Session};
use otolith_evaluation::{Alignment, CalibrationError, SimulatedRun, declared_calibration};
use otolith_simulator::{Appearance, Motion, Rig, Scene, Simulation};

use crate::input::progress_bar;
use crate::show::{Show, page_in};

#[derive(clap::Args)]
pub struct Arguments {
    /// Where to write the page that plays the walk, as index.html.
    #[arg(long, value_name = "DIR", default_value = "otolith-demo")]
    report: PathBuf,
    /// How long to walk. Once round the room takes 21 s.
    #[arg(long, value_name = "S", default_value_t = 21, value_parser = clap::value_parser!(u32).range(3..=3600))]
    seconds: u32,
    /// Chooses the walk, the room's textures and the sensors' noise.
    #[arg(long, value_name = "N", default_value_t = 0)]
    seed: u64,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let Arguments { ref report, seconds, seed } = *arguments;
    let scene = Scene::room(Appearance { seed, ..Appearance::default() });
    let simulation = Simulation::new(Rig::phone(), Motion::walk(seconds.into(), seed), scene, seed);
    let declared = declared_calibration(simulation.rig());
    let mut session = Session::new(Config::new(declared.clone()))?;

    let frames = simulation.frames().count() as u64;
    let mut show = Show::new(None, Some(report), "A simulated walk", frames)?;

    let mut out = std::io::stdout();
    writeln!(out, "Tracking a simulated {seconds} s walk with an uncalibrated phone.")?;
    let (progress, mut shown) = (progress_bar(frames)?, Ok(()));
    let run = SimulatedRun::track(&simulation, &mut session, |image, session| {
        if shown.is_ok() {
            shown = show.observe(image, session);
        }
        progress.inc(1);
    })?;
    progress.finish_and_clear();
    shown?;

    let comparison = run.compare(Alignment::Se3).context("the walk was not tracked")?;
    show.finish(&session, Some(&comparison))?;
    writeln!(out, "\n{}", comparison.figures())?;
    if let Some(availability) = comparison.availability(&run.frames_ns()) {
        writeln!(out, "{availability}")?;
    }
    writeln!(out, "\nCalibration error   declared    learnt")?;
    let [before, after] = [declared, session.calibration()]
        .map(|calibration| CalibrationError::new(&calibration, simulation.rig()).values());
    for (row, name) in CalibrationError::NAMES.iter().enumerate() {
        writeln!(out, "{name:18} {:9.2} {:9.2}", before[row], after[row])?;
    }
    Ok(writeln!(out, "\nTo see a cube stay put, open {} in a browser.", page_in(report).display())?)
}
