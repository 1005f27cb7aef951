//! `cargo xtask endurance`: a long simulated walk, to show that time and memory stay flat.

use std::time::Duration;

use anyhow::{Result, ensure};
use cpu_time::ThreadTime;
use otolith::{CameraImage, Config, Session};
use otolith_evaluation::{declared_calibration, peak_memory_mb};
use otolith_simulator::{Appearance, Event, Motion, Rig, Scene, Simulation};

use crate::markdown::Table;

/// Time per frame is flat if the last third of the walk costs at most this times the second.
/// The first is no yardstick, since there is less to recognise in it.
const MAX_SLOWDOWN: f64 = 1.25;
/// Of the whole process, the simulator included.
const MAX_MEMORY_MB: f64 = 100.0;

#[derive(clap::Args)]
pub struct Arguments {
    /// The length of the walk, which goes round a corridor every 38 s.
    #[arg(long, value_name = "N", default_value_t = 15, value_parser = clap::value_parser!(u32).range(3..=600))]
    minutes: u32,
    /// The frames' longer side.
    #[arg(long, value_name = "PIXELS", default_value_t = 640, value_parser = clap::value_parser!(u32).range(160..=4096))]
    size: u32,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    let rig = Rig::phone().resized(arguments.size);
    let (width, height) = (rig.cameras[0].width, rig.cameras[0].height);
    let frames_a_minute = (60.0 * rig.frame_rate_hz) as u32;
    let mut session = Session::new(Config::new(declared_calibration(&rig)))?;
    // The extra second completes the last minute.
    let motion = Motion::laps(60.0 * f64::from(arguments.minutes) + 1.0, 1);
    let simulation = Simulation::new(rig, motion, Scene::corridor(Appearance::default()), 1);

    let titles = [
        "Minute",
        "CPU (ms/frame)",
        "Map (MB)",
        "Peak memory (MB)",
        "Loops",
        "Corrections",
        "Resets",
    ];
    let (table, mut costs_ms, mut spent) = (Table::start(&titles, 0), Vec::new(), Duration::ZERO);
    for event in simulation.events() {
        match event {
            Event::Gyroscope(s) => session.push_gyroscope(s.timestamp_ns, s.value.into())?,
            Event::Accelerometer(s) => {
                session.push_accelerometer(s.timestamp_ns, s.value.into())?
            }
            Event::Frame(frame) => {
                let luma = frame.render(0);
                let started = ThreadTime::now();
                session.push_frame(&CameraImage::new(
                    frame.timestamp_ns,
                    &luma,
                    width,
                    height,
                    width,
                ))?;
                spent += started.elapsed();
                if (frame.index + 1).is_multiple_of(frames_a_minute) {
                    costs_ms.push(
                        std::mem::take(&mut spent).as_secs_f64() * 1e3 / f64::from(frames_a_minute),
                    );
                    table.print(&row(&costs_ms, &session));
                }
            }
        }
    }
    let mut thirds =
        costs_ms.rchunks_exact(costs_ms.len() / 3).map(|third| third.iter().sum::<f64>());
    let slowdown =
        thirds.next().zip(thirds.next()).map_or(f64::NAN, |(last, middle)| last / middle);
    println!("\nThe last third cost {slowdown:.2} times the second.");
    ensure!(slowdown <= MAX_SLOWDOWN, "time per frame grows");
    ensure!(
        peak_memory_mb().is_none_or(|peak| peak <= MAX_MEMORY_MB),
        "memory passed {MAX_MEMORY_MB} MB"
    );
    Ok(())
}

fn row(costs_ms: &[f64], session: &Session) -> [String; 7] {
    let statistics = session.statistics();
    [
        costs_ms.len().to_string(),
        format!("{:.2}", costs_ms[costs_ms.len() - 1]),
        format!("{:.2}", statistics.map_bytes as f64 / 1e6),
        peak_memory_mb().map_or_else(String::new, |peak| format!("{peak:.1}")),
        statistics.loops.to_string(),
        session.frame().corrections.to_string(),
        statistics.resets.to_string(),
    ]
}
