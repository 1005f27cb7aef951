//! The outputs that show the scene: `--scene` and `--report`.

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use otolith::{CameraImage, Session};
use otolith_datasets::{OutputFile, Warnings, read_trajectory};
use otolith_evaluation::{Alignment, Comparison, Trajectory};
use otolith_report::{Cube, Report, SceneFile};

/// The page in a report's folder.
pub fn page_in(folder: &Path) -> PathBuf {
    folder.join("index.html")
}

/// Watches a run for whichever of the two outputs are asked for.
pub struct Show {
    cube: Cube,
    scene: Option<(SceneFile, OutputFile)>,
    report: Option<(Report, OutputFile)>,
}

impl Show {
    /// Fails now, and not after the run, if an output cannot be written.
    pub fn new(
        scene: Option<&Path>,
        folder: Option<&Path>,
        title: &str,
        frames: u64,
    ) -> Result<Self> {
        let report = |folder: &Path| -> Result<_> {
            let context = || format!("{}: cannot be made a folder", folder.display());
            std::fs::create_dir_all(folder).with_context(context)?;
            Ok((Report::new(title, frames), OutputFile::create(&page_in(folder))?))
        };
        Ok(Self {
            cube: Cube::default(),
            report: folder.map(report).transpose()?,
            scene: scene
                .map(OutputFile::create)
                .transpose()?
                .map(|file| (SceneFile::default(), file)),
        })
    }

    /// After the session has accepted `image`.
    pub fn observe(&mut self, image: &CameraImage, session: &mut Session) -> Result<()> {
        if self.scene.is_some() || self.report.is_some() {
            self.cube.observe(session);
        }
        if let Some((scene, _)) = &mut self.scene {
            scene.observe(session.frame());
        }
        if let Some((report, _)) = &mut self.report {
            report.observe(image, session)?;
        }
        Ok(())
    }

    /// The report's poses against the ground truth in a recording's folder, if there are both.
    pub fn compare(&self, recording: &Path) -> Option<Comparison> {
        let (report, _) = self.report.as_ref().filter(|_| recording.is_dir())?;
        let truth = read_trajectory(recording, &Warnings::default()).ok()?;
        let truth =
            Trajectory::new(truth.into_iter().map(|row| (row.timestamp_ns, row.pose))).ok()?;
        Comparison::new(&Trajectory::new(report.poses()).ok()?, &truth, Alignment::Se3).ok()
    }

    pub fn finish(self, session: &Session, truth: Option<&Comparison>) -> Result<()> {
        if let Some((scene, mut file)) = self.scene {
            writeln!(file, "{}", scene.to_json(session))?;
            file.commit()?;
        }
        if let Some((report, mut file)) = self.report {
            report.write(truth, &mut file)?;
            file.commit()?;
        }
        Ok(())
    }
}
