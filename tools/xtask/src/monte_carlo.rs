//! `cargo xtask monte-carlo`: the filters on many simulated runs, from rendered images to poses.

use std::ops::RangeInclusive;

use anyhow::{Context, Result, ensure};
use otolith::{
    Calibration, Config, EstimatorKind, ImuResponse, LandmarkForm, Session, Uncertainty,
};
use otolith_evaluation::{
    Alignment, SimulatedRun, calibration_errors, declared_calibration, study_rig, true_calibration,
};
use otolith_simulator::{Appearance, DMat3, Motion, Rig, Scene, Simulation};

use crate::markdown::Table;

const FILTER: EstimatorKind = EstimatorKind::Filter(LandmarkForm::AnchoredInverseDepth);
/// The mean NEES of a filter that can be trusted; 3 is ideal.
const SOUND_NEES: RangeInclusive<f64> = 1.5..=4.5;
/// Of a calibration's errors, 99.7% would lie within three sigmas if they were Gaussian.
const MIN_WITHIN_3_SIGMA: f64 = 0.98;
/// A badly calibrated IMU has errors of scale and alignment of about this...
const BAD_IMU_SIGMA: f64 = 0.01;
/// ...and a g-sensitivity of about this, in rad/s per m/s².
const BAD_G_SENSITIVITY: f64 = 5e-4;

#[derive(clap::Args)]
pub struct Arguments {
    /// Run only this study.
    #[arg(value_enum)]
    study: Option<Study>,
    /// Runs in each study, each with another phone and room.
    #[arg(long, value_name = "N", default_value_t = 21, value_parser = clap::value_parser!(u32).range(1..))]
    runs: u32,
    /// The length of each run.
    #[arg(long, value_name = "S", default_value_t = 20, value_parser = clap::value_parser!(u32).range(5..=3600))]
    seconds: u32,
    /// The frames' longer side.
    #[arg(long, value_name = "PIXELS", default_value_t = 320, value_parser = clap::value_parser!(u32).range(160..=4096))]
    size: u32,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Study {
    /// Each estimator's NEES, with uncalibrated phones on walks, waves and toruses.
    Consistency,
    /// The filter from a bad calibration of camera and IMU, against the true one.
    Calibration,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let wanted = |study| arguments.study.is_none_or(|only| only == study);
    let consistency = wanted(Study::Consistency).then(|| consistency(arguments));
    let calibration = wanted(Study::Calibration).then(|| calibration(arguments));
    consistency.into_iter().chain(calibration).collect()
}

fn consistency(arguments: &Arguments) -> Result<()> {
    let kinds = [FILTER, EstimatorKind::Structureless, EstimatorKind::Window];
    let titles = ["Filter", "Structureless", "Window"].map(|name| {
        [format!("{name}: ATE (mm)"), "Orientation NEES".into(), "Position NEES".into()]
    });
    let means = tabulate(arguments, titles.as_flattened(), |seed| {
        let (rig, duration_s) =
            (study_rig(seed, ImuResponse::TYPICAL.scale_sigma), arguments.seconds.into());
        let motion = match seed % 3 {
            0 => Motion::walk(duration_s, seed),
            1 => Motion::wave(duration_s),
            _ => Motion::torus(duration_s),
        };
        let simulation = simulate(arguments, rig, motion, seed);
        let declared = declared_calibration(simulation.rig());
        let [a, b, c] = kinds.map(|kind| session(kind, &declared));
        let mut row = Vec::new();
        for run in SimulatedRun::track_all(&simulation, &mut [a?, b?, c?], |_, _| ())? {
            let nees = run.consistency()?.nees();
            row.extend([ate_mm(&run)?, nees.orientation, nees.position]);
        }
        Ok(row)
    })?;
    let is_sound = [1, 2, 4, 5].iter().all(|&column| SOUND_NEES.contains(&means[column]));
    ensure!(is_sound, "a filter's mean NEES is outside {SOUND_NEES:?}");
    Ok(())
}

fn calibration(arguments: &Arguments) -> Result<()> {
    let titles = [
        "True: ATE (mm)",
        "Bad, online",
        "Bad, locked",
        "Second half: true",
        "Bad, online",
        "RMS error (sigmas)",
        "In 3 sigma (%)",
    ];
    let means = tabulate(arguments, &titles, |seed| {
        let mut rig = study_rig(seed, BAD_IMU_SIGMA);
        let pattern = std::array::from_fn(|k| ((seed as usize * 9 + k).pow(2) as f64).sin());
        rig.imu.g_sensitivity = DMat3::from_cols_array(&pattern) * BAD_G_SENSITIVITY;
        let simulation = simulate(arguments, rig, Motion::torus(arguments.seconds.into()), seed);
        let [a, b, c] = starting_points(simulation.rig()).map(|start| session(FILTER, &start));
        let mut sessions = [a?, b?, c?];
        let [exact, online, locked] =
            SimulatedRun::track_all(&simulation, &mut sessions, |_, _| ())?;

        let errors = calibration_errors(&sessions[1], simulation.rig());
        let ratios: Vec<_> = errors.iter().map(|(_, error, sigma)| (error / sigma).abs()).collect();
        let mean =
            |of: fn(f64) -> f64| ratios.iter().copied().map(of).sum::<f64>() / ratios.len() as f64;
        let spread =
            [mean(|ratio| ratio * ratio).sqrt(), mean(|ratio| 100.0 * f64::from(ratio <= 3.0))];
        // With a bad calibration locked, tracking may never start.
        let ates = [ate_mm(&exact)?, ate_mm(&online)?, ate_mm(&locked).unwrap_or(f64::NAN)];
        let late = |run: &SimulatedRun| ate_mm(&run.after(f64::from(arguments.seconds) / 2.0));
        Ok([&ates[..], &[late(&exact)?, late(&online)?], &spread].concat())
    })?;
    let (whole, late) = (means[1] / means[0], means[4] / means[3]);
    println!(
        "Online against true calibration: {whole:.2} times the ATE; {late:.2} in the second half."
    );
    ensure!(means[6] >= 100.0 * MIN_WITHIN_3_SIGMA, "too many errors are beyond three sigmas");
    Ok(())
}

/// The truth; what the phone declares, to be refined; and the same, locked.
fn starting_points(rig: &Rig) -> [Calibration; 3] {
    let (mut online, mut locked) = (declared_calibration(rig), declared_calibration(rig));
    let imu = &mut online.imu_response;
    (imu.scale_sigma, imu.misalignment_sigma) = (BAD_IMU_SIGMA, BAD_IMU_SIGMA);
    imu.g_sensitivity_sigma = BAD_G_SENSITIVITY;
    locked.camera.uncertainty = Some(Uncertainty::LOCKED);
    (locked.imu_response.scale_sigma, locked.imu_response.misalignment_sigma) = (0.0, 0.0);
    [true_calibration(rig), online, locked]
}

/// Prints a row for each run, then the means of what is a number, which it returns.
fn tabulate(
    arguments: &Arguments,
    titles: &[impl AsRef<str>],
    run: impl Fn(u64) -> Result<Vec<f64>>,
) -> Result<Vec<f64>> {
    let head: Vec<_> = ["Run"].into_iter().chain(titles.iter().map(AsRef::as_ref)).collect();
    let (table, mut rows) = (Table::start(&head, 0), Vec::new());
    for seed in 0..u64::from(arguments.runs) {
        let row = run(seed).with_context(|| format!("run {seed}"))?;
        table.print_numbers(&seed.to_string(), &row);
        rows.push(row);
    }
    let mean = |column: usize| {
        let values = rows.iter().map(|row| row[column]).filter(|value| !value.is_nan());
        values.clone().sum::<f64>() / values.count() as f64
    };
    let means: Vec<_> = (0..titles.len()).map(mean).collect();
    table.print_numbers("mean", &means);
    println!();
    Ok(means)
}

fn simulate(arguments: &Arguments, rig: Rig, motion: Motion, seed: u64) -> Simulation {
    let scene = Scene::room(Appearance { seed, ..Default::default() });
    Simulation::new(rig.resized(arguments.size), motion, scene, seed)
}

fn session(estimator: EstimatorKind, calibration: &Calibration) -> Result<Session> {
    let mut config = Config::new(calibration.clone());
    (config.estimator, config.loops) = (estimator, false);
    Ok(Session::new(config)?)
}

fn ate_mm(run: &SimulatedRun) -> Result<f64> {
    Ok(1e3 * run.compare(Alignment::Se3)?.figures().ate_m)
}
