//! `cargo xtask endurance`: a long simulated walk, to show that time and memory stay flat.

use std::time::Duration;

use anyhow::{Result, ensure};
use cpu_time::ThreadTime;
use otolith::{CameraImage, Config, Session};
use otolith_evaluation::{declared_calibration, peak_memory_mb, push_sample};
use otolith_simulator::{Appearance, Event, Motion, Rig, Scene, Simulation};

use crate::markdown::Table;

/// A figure is flat if the last third of the walk has at most this times that of the second.
/// The first is no yardstick, since there is less to recognise in it.
const MAX_GROWTH: f64 = 1.25;
/// The corridor has nine planes in view. A few more come and go.
const MAX_PLANES: usize = 30;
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

#[derive(Default)]
struct Minute {
    tracking: Duration,
    /// Always the same work, so it tells how fast the machine was.
    rendering: Duration,
    map_bytes: usize,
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
        "Rendering (ms/frame)",
        "Map (MB)",
        "Peak memory (MB)",
        "Planes",
        "Loops",
        "Corrections",
        "Resets",
    ];
    let (table, mut minutes, mut minute) =
        (Table::start(&titles, 0), Vec::new(), Minute::default());
    for event in simulation.events() {
        push_sample(&mut session, &event)?;
        let Event::Frame(frame) = event else { continue };
        let started = ThreadTime::now();
        let luma = frame.render(0);
        let rendered = ThreadTime::now();
        session.push_frame(&CameraImage::new(frame.timestamp_ns, &luma, width, height, width))?;
        minute.tracking += rendered.elapsed();
        minute.rendering += rendered.duration_since(started);
        if (frame.index + 1).is_multiple_of(frames_a_minute) {
            minute.map_bytes = session.statistics().map_bytes;
            table.print(&row(minutes.len() + 1, &minute, frames_a_minute, &session));
            minutes.push(std::mem::take(&mut minute));
        }
    }
    let slowdown = growth(&minutes, |minute| minute.tracking.div_duration_f64(minute.rendering));
    let swelling = growth(&minutes, |minute| minute.map_bytes as f64);
    println!(
        "\nThe last third cost {slowdown:.2} times the second, with {swelling:.2} times the map."
    );
    ensure!(slowdown <= MAX_GROWTH, "time per frame grows");
    ensure!(swelling <= MAX_GROWTH, "the map grows");
    ensure!(session.frame().planes.len() <= MAX_PLANES, "planes pile up");
    ensure!(
        peak_memory_mb().is_none_or(|peak| peak <= MAX_MEMORY_MB),
        "memory passed {MAX_MEMORY_MB} MB"
    );
    Ok(())
}

/// Of the last third over the second.
fn growth(minutes: &[Minute], figure: impl Fn(&Minute) -> f64) -> f64 {
    let mut thirds = minutes
        .rchunks_exact(minutes.len() / 3)
        .map(|third| third.iter().map(&figure).sum::<f64>());
    thirds.next().zip(thirds.next()).map_or(f64::NAN, |(last, middle)| last / middle)
}

fn row(number: usize, minute: &Minute, frames: u32, session: &Session) -> [String; 9] {
    let statistics = session.statistics();
    let per_frame = |spent: Duration| format!("{:.2}", (spent / frames).as_secs_f64() * 1e3);
    [
        number.to_string(),
        per_frame(minute.tracking),
        per_frame(minute.rendering),
        format!("{:.2}", statistics.map_bytes as f64 / 1e6),
        peak_memory_mb().map_or_else(String::new, |peak| format!("{peak:.1}")),
        session.frame().planes.len().to_string(),
        statistics.loops.to_string(),
        session.frame().corrections.to_string(),
        statistics.resets.to_string(),
    ]
}
