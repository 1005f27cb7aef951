//! `cargo xtask latency`: a live session that is fed large frames in real time.

use std::time::{Duration, Instant};

use anyhow::Result;
use otolith::{CameraImage, Config, Mode, Session};
use otolith_evaluation::{declared_calibration, push_sample};
use otolith_simulator::{Appearance, Event, Motion, Rig, Scene, Simulation};

use crate::markdown::Table;

/// Frames are rendered beforehand at VGA, and enlarged by this factor as they are pushed.
const ENLARGEMENT: usize = 3;
const DURATION_S: f64 = 10.0;
const POLLING: Duration = Duration::from_micros(100);

pub fn run() -> Result<()> {
    let table =
        Table::start(&["Frames a second", "Median (ms)", "p99 (ms)", "Worst (ms)", "Dropped"], 0);
    for rate_hz in [30.0, 60.0] {
        let (mut delays_ms, dropped) = measure(rate_hz)?;
        delays_ms.sort_by(f64::total_cmp);
        let at = |share: f64| {
            format!("{:.1}", delays_ms[(share * (delays_ms.len() - 1) as f64) as usize])
        };
        table.print(&[rate_hz.to_string(), at(0.5), at(0.99), at(1.0), dropped.to_string()]);
    }
    Ok(())
}

/// The time from each push to its pose, and the number of frames that were dropped.
fn measure(rate_hz: f64) -> Result<(Vec<f64>, u64)> {
    let rig = Rig { frame_rate_hz: rate_hz, ..Rig::phone() };
    let small_width = rig.cameras[0].width as usize;
    let mut config =
        Config::new(declared_calibration(&rig.clone().resized((small_width * ENLARGEMENT) as u32)));
    config.mode = Mode::Live;
    let (width, height) = (config.calibration.camera.width, config.calibration.camera.height);
    let simulation =
        Simulation::new(rig, Motion::walk(DURATION_S, 1), Scene::room(Appearance::default()), 1);
    let pictures: Vec<_> = simulation.frames().map(|frame| frame.render(0)).collect();

    let (mut session, mut luma) = (Session::new(config)?, vec![0; (width * height) as usize]);
    let (started, mut pushes, mut delays_ms) = (Instant::now(), Vec::<Instant>::new(), Vec::new());
    for event in simulation.events() {
        push_sample(&mut session, &event)?;
        let Event::Frame(frame) = event else { continue };
        let due = started + Duration::from_secs_f64(f64::from(frame.index) / rate_hz);
        while Instant::now() < due {
            let counts = session.statistics();
            let finished =
                &pushes[delays_ms.len()..(counts.frames + counts.dropped_frames) as usize];
            delays_ms.extend(finished.iter().map(|pushed| pushed.elapsed().as_secs_f64() * 1e3));
            std::thread::sleep(POLLING);
        }
        enlarge(&pictures[frame.index as usize], small_width, &mut luma);
        pushes.push(Instant::now());
        session.push_frame(&CameraImage::new(frame.timestamp_ns, &luma, width, height, width))?;
    }
    Ok((delays_ms, session.statistics().dropped_frames))
}

fn enlarge(small: &[u8], width: usize, large: &mut [u8]) {
    for (from, rows) in small.chunks(width).zip(large.chunks_mut(width * ENLARGEMENT * ENLARGEMENT))
    {
        let (first, others) = rows.split_at_mut(width * ENLARGEMENT);
        first.chunks_mut(ENLARGEMENT).zip(from).for_each(|(pixels, &value)| pixels.fill(value));
        others.chunks_mut(first.len()).for_each(|row| row.copy_from_slice(first));
    }
}
