//! A short simulated recording for Kotlin and Swift to track, with the poses that Rust gets.

use std::fmt::Write;
use std::path::Path;

use anyhow::Result;
use otolith::{Calibration, CameraImage, Config, Session};
use otolith_simulator::{Appearance, Event, Motion, Rig, Scene, Simulation};

/// Long enough to start, find the floor and map it.
const DURATION_S: f64 = 6.0;
const WIDTH: u32 = 320;
const HEIGHT: u32 = 240;

/// `frames.raw` has the frames, one after another. `events.txt` has their size, then a line for
/// each event: its kind, its stamp, and the sample or else the pose, if there is one.
pub fn write(folder: &Path) -> Result<()> {
    let (rig, scene) = (Rig::phone().resized(WIDTH), Scene::room(Appearance::default()));
    let simulation = Simulation::new(rig, Motion::walk(DURATION_S, 1), scene, 1);
    let mut session = Session::new(Config::new(Calibration::phone(WIDTH, HEIGHT)))?;
    let (mut events, mut frames) = (format!("camera {WIDTH} {HEIGHT}\n"), Vec::new());
    for event in simulation.events() {
        let (kind, stamp_ns, values) = match event {
            Event::Gyroscope(sample) => {
                session.push_gyroscope(sample.timestamp_ns, sample.value.into())?;
                ("gyroscope", sample.timestamp_ns, sample.value.to_array().into())
            }
            Event::Accelerometer(sample) => {
                session.push_accelerometer(sample.timestamp_ns, sample.value.into())?;
                ("accelerometer", sample.timestamp_ns, sample.value.to_array().into())
            }
            Event::Frame(frame) => {
                let luma = frame.render(0);
                let image = CameraImage::new(frame.timestamp_ns, &luma, WIDTH, HEIGHT, WIDTH);
                let pose = session.push_frame(&image)?.world_from_imu;
                frames.extend(luma);
                let values = pose.map(|pose| [&pose.rotation[..], &pose.translation].concat());
                ("frame", frame.timestamp_ns, values.unwrap_or_default())
            }
        };
        let values: String = values.iter().map(|value| format!(" {value:?}")).collect();
        writeln!(events, "{kind} {stamp_ns}{values}")?;
    }
    std::fs::write(folder.join("events.txt"), events)?;
    Ok(std::fs::write(folder.join("frames.raw"), frames)?)
}
