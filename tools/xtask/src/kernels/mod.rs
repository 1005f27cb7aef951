//! `cargo xtask kernels`: the image kernels beside OpenCV's, on the same frames.

mod clip;
mod ours;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result};
use otolith::Kernels;
use serde::Deserialize;

use crate::markdown::Table;
use crate::sequence::output_of;
use clip::{CORNERS, Clip, HEIGHT, Positions, STEPS, WIDTH};

/// Each call is timed this often, and its fastest run counts.
const REPEATS: usize = 3;
const OPENCV_SCRIPT: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/opencv/kernels.py");
/// OpenCV allocates in every call. Without this it would be charged for page faults too.
const KEEP_FREED_MEMORY: &str =
    "glibc.malloc.mmap_threshold=33554432:glibc.malloc.trim_threshold=1073741824";

#[derive(clap::Args)]
pub struct Arguments {
    /// A Python that has the packages in tools/xtask/opencv/requirements.txt.
    #[arg(long, value_name = "PATH", default_value = "python3")]
    python: PathBuf,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
enum Task {
    Pyramid,
    Corners,
    /// From an image to positions, so with the pyramids that it takes.
    Tracking,
}

#[derive(Deserialize)]
struct Measurement {
    task: Task,
    name: String,
    /// Thread CPU time, by repeat, clip and frame.
    times_ms: Vec<f64>,
    /// By clip and frame. Only [`Task::Tracking`] has any.
    tracks: Vec<Vec<Positions>>,
}

pub fn run(Arguments { python }: &Arguments) -> Result<()> {
    let clips = Clip::render_all();
    let opencv = measure_opencv(python, &clips).context("cannot measure OpenCV; see --python")?;
    let mut measurements = ours::measure(&clips);
    measurements.extend(opencv);
    measurements.sort_by_key(|measurement| measurement.task);

    let late = format!("Error at frame {STEPS} (px)");
    let titles = ["Kernel", "ms per frame", "Error at frame 1 (px)", &late, "Tracks kept"];
    let rows: Vec<_> = measurements.iter().map(|measurement| measurement.cells(&clips)).collect();
    let table = Table::start(&titles, rows.iter().map(|row| row[0].len()).max().unwrap_or(0));
    rows.iter().for_each(|row| table.print(row));
    println!(
        "\n{} clips at {WIDTH}x{HEIGHT}, up to {CORNERS} corners, one thread, no gyroscope. \
         Errors are the median and the 95th percentile.",
        clips.len()
    );
    Ok(())
}

fn measure_opencv(python: &Path, clips: &[Clip]) -> Result<Vec<Measurement>> {
    let starts = |clip: &Clip| clip.starts.iter().map(|start| start.to_array()).collect();
    let job = serde_json::json!({
        "shape": [clips.len(), 1 + STEPS, HEIGHT, WIDTH],
        "starts": clips.iter().map(starts).collect::<Vec<Vec<_>>>(),
        "corners": CORNERS,
        "levels": Kernels::LEVELS,
        "top_level": Kernels::TOP_LEVEL,
        "repeats": REPEATS,
    });
    let images: Vec<_> = clips.iter().map(|clip| clip.images.concat()).collect();
    let folder = tempfile::tempdir()?;
    fs::write(folder.path().join("job.json"), job.to_string())?;
    fs::write(folder.path().join("images.u8"), images.concat())?;
    let mut script = Command::new(python);
    script.arg(OPENCV_SCRIPT).arg(folder.path()).env("GLIBC_TUNABLES", KEEP_FREED_MEMORY);
    let printed = output_of(&mut script)?;
    Ok(serde_json::from_str(&printed)?)
}

impl Measurement {
    fn cells(&self, clips: &[Clip]) -> Vec<String> {
        let name = format!("{:?}: {}", self.task, self.name);
        let mut cells = vec![name, format!("{:.3}", mean_of_fastest(&self.times_ms))];
        if self.task == Task::Tracking {
            let [early, late] = [1, STEPS].map(|steps| {
                let by_clip = clips.iter().zip(&self.tracks);
                by_clip.flat_map(|(clip, found)| clip.errors(found, steps)).collect::<Vec<_>>()
            });
            let kept = late.iter().flatten().count() as f64 / late.len() as f64;
            cells.extend([spread(&early), spread(&late), format!("{:.0}%", 100.0 * kept)]);
        }
        cells
    }
}

/// The mean over frames of each frame's fastest repeat.
fn mean_of_fastest(times_ms: &[f64]) -> f64 {
    let frames = times_ms.len() / REPEATS;
    let fastest =
        |frame| times_ms[frame..].iter().copied().step_by(frames).fold(f64::MAX, f64::min);
    (0..frames).map(fastest).sum::<f64>() / frames as f64
}

/// The median and the 95th percentile, of the tracks that were kept.
fn spread(errors: &[Option<f32>]) -> String {
    let mut errors: Vec<f32> = errors.iter().flatten().copied().collect();
    errors.sort_by(f32::total_cmp);
    let percentile = |percent| errors.get(errors.len() * percent / 100).unwrap_or(&f32::NAN);
    format!("{:.2}, {:.2}", percentile(50_usize), percentile(95))
}

#[test]
fn a_slow_repeat_of_a_frame_does_not_count() {
    let mut times_ms = [1.0, 3.0].repeat(REPEATS);
    (times_ms[0], times_ms[3]) = (50.0, 70.0);
    assert_eq!(mean_of_fastest(&times_ms), 2.0);
}
