//! `cargo xtask train-vocabulary`: the vocabulary tree that place recognition embeds.

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, ensure};
use otolith::VocabularyTrainer;
use otolith_simulator::{Appearance, Motion, Rig, Scene, Simulation};

/// Simulated rooms add perspective, blur and sensor noise, which photos lack.
const ROOMS: u64 = 4;
/// Far from the seeds that tests use.
const FIRST_SEED: u64 = 9000;
/// One round of a room, with a frame every second.
const WALK_S: f64 = 18.0;

#[derive(clap::Args)]
pub struct Arguments {
    /// A folder of PNG or JPEG photos: a few hundred, of varied things.
    photos: PathBuf,
    #[arg(long, value_name = "FILE", default_value = "core/assets/vocabulary.bin")]
    out: PathBuf,
}

pub fn run(Arguments { photos, out }: &Arguments) -> Result<()> {
    let entries =
        fs::read_dir(photos).with_context(|| format!("cannot read {}", photos.display()))?;
    let mut paths = entries.map(|entry| Ok(entry?.path())).collect::<Result<Vec<_>>>()?;
    paths.retain(|path| image::ImageFormat::from_path(path).is_ok());
    paths.sort();
    ensure!(!paths.is_empty(), "{} holds no photos", photos.display());

    let mut trainer = VocabularyTrainer::default();
    for path in &paths {
        let photo = image::open(path).with_context(|| format!("cannot read {}", path.display()))?;
        trainer.add_image(&photo.to_luma8(), photo.width() as usize);
    }
    for seed in FIRST_SEED..FIRST_SEED + ROOMS {
        let (rig, scene) =
            (Rig::phone(), Scene::room(Appearance { seed, ..Appearance::default() }));
        let (width, every) = (rig.cameras[0].width as usize, rig.frame_rate_hz as usize);
        let simulation = Simulation::new(rig, Motion::walk(WALK_S, seed), scene, seed);
        simulation
            .frames()
            .step_by(every)
            .for_each(|frame| trainer.add_image(&frame.render(0), width));
    }
    let bytes = trainer.train().context("the photos have too few corners")?;
    fs::write(out, &bytes).with_context(|| format!("cannot write {}", out.display()))?;
    println!("Wrote {} bytes from {} photos to {}.", bytes.len(), paths.len(), out.display());
    Ok(())
}
