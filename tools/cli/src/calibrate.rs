//! `otolith calibrate`: runs the filter with every parameter free, and reports what it learnt.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use otolith::{Calibration, Config, EstimatorKind, LandmarkForm, Session, Uncertainty};
use otolith_datasets::{KalibrReport, OutputFile, Recording, Replay, check_outputs};

use crate::input::{Input, Part, progress_bar};

/// An IMU that nobody has calibrated: its scale and misalignment, and its g-sensitivity in rad/s
/// per m/s².
const IMU_SIGMA: f64 = 0.01;
const G_SENSITIVITY_SIGMA: f64 = 1e-3;
/// A filter linearises each measurement once. The second pass starts from the first one's values,
/// as unsure as before, so that it does so near the truth.
const PASSES: u64 = 2;
/// A parameter is revealed when its standard deviation falls below this share of where it began.
const REVEALED_SHARE: f64 = 1.0 / 3.0;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    #[command(flatten)]
    part: Part,
    /// Write the result here in Kalibr's format, for --calibration to read [default: print it].
    #[arg(long, value_name = "FILE")]
    out: Option<PathBuf>,
    /// Keep these groups of parameters as the recording or --calibration gives them.
    #[arg(long, value_enum, value_name = "GROUP,...", value_delimiter = ',')]
    lock: Vec<Group>,
}

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum Group {
    /// Each camera's rotation and lever arm.
    Extrinsics,
    /// Focal length, principal point, k1 and k2.
    Intrinsics,
    TimeOffset,
    Readout,
    ImuScale,
    ImuMisalignment,
    GSensitivity,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let recording = arguments.input.open()?;
    check_outputs(&arguments.out, recording.parts())?;
    let file = arguments.out.as_deref().map(OutputFile::create).transpose()?;
    let name = || arguments.input.path.display().to_string();

    let mut session =
        start(&recording, recording.calibration().clone(), &arguments.lock).with_context(name)?;
    let before = session.calibration_sigmas();
    for pass in 0..PASSES {
        if pass > 0 {
            session =
                start(&recording, session.calibration(), &arguments.lock).with_context(name)?;
        }
        track(arguments, &recording, &mut session)?;
        ensure!(
            session.calibration_sigmas() != before,
            "{}: nothing was learnt; tracking must start, and not every group may be locked",
            name()
        );
    }

    let sigmas = session.calibration_sigmas();
    let hidden = sigmas.iter().zip(&before).filter(|(now, then)| now.1 > REVEALED_SHARE * then.1);
    let not_revealed: Vec<_> = hidden.map(|((name, _), _)| name.as_str()).collect();
    let calibration = &session.calibration();
    let report = KalibrReport { calibration, sigmas: &sigmas, not_revealed: &not_revealed };
    match file {
        Some(mut file) => {
            write!(file, "{report}")?;
            file.commit()?;
        }
        None => write!(std::io::stdout(), "{report}")?,
    }
    if not_revealed.is_empty() {
        eprintln!("The motion revealed every parameter that was not locked.");
    } else {
        eprintln!("The motion did not reveal: {}.", not_revealed.join(", "));
        eprintln!("Turn the device about all three axes, and shake it along them.");
    }
    Ok(())
}

fn start(
    recording: &Recording,
    mut calibration: Calibration,
    locked: &[Group],
) -> Result<Session, otolith::Error> {
    let mut optics = Uncertainty::NOMINAL;
    let imu = &mut calibration.imu_response;
    (imu.scale_sigma, imu.misalignment_sigma) = (IMU_SIGMA, IMU_SIGMA);
    imu.g_sensitivity_sigma = G_SENSITIVITY_SIGMA;
    for group in locked {
        match group {
            Group::Extrinsics => (optics.rotation_rad, optics.lever_arm_m) = (0.0, 0.0),
            Group::Intrinsics => {
                (optics.focal_length, optics.principal_point, optics.distortion) = (0.0, 0.0, 0.0)
            }
            Group::TimeOffset => optics.time_offset_s = 0.0,
            Group::Readout => optics.readout_s = 0.0,
            Group::ImuScale => imu.scale_sigma = 0.0,
            Group::ImuMisalignment => imu.misalignment_sigma = 0.0,
            Group::GSensitivity => imu.g_sensitivity_sigma = 0.0,
        }
    }
    for camera in [&mut calibration.camera].into_iter().chain(&mut calibration.second_camera) {
        camera.uncertainty = Some(optics);
    }
    let mut config = Config::new(calibration);
    config.sensors = recording.sensors();
    (config.estimator, config.loops) = (EstimatorKind::Filter(LandmarkForm::default()), false);
    Session::new(config)
}

fn track(arguments: &Arguments, recording: &Recording, session: &mut Session) -> Result<()> {
    let mut replay = Replay::new(recording, arguments.part.span())?;
    let progress = progress_bar(replay.frame_count())?;
    while replay.step(session)?.is_some() {
        arguments.input.report(&progress, progress.position() + 1);
    }
    arguments.input.report(&progress, replay.frame_count());
    progress.finish_and_clear();
    Ok(())
}
