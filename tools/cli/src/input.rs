//! The arguments that choose a recording, shared by the commands that read one.

use std::path::PathBuf;

use anyhow::Result;
use indicatif::{ProgressBar, ProgressStyle};
use otolith_datasets::{OpenOptions, Recording, Span};

#[derive(clap::Args)]
pub struct Input {
    /// A recording: a EuRoC folder (mav0 or its parent).
    input: PathBuf,
    /// Start this many seconds after the first frame.
    #[arg(long, value_name = "S")]
    from: Option<f64>,
    /// Stop this many seconds after the first frame.
    #[arg(long, value_name = "S")]
    to: Option<f64>,
    /// Use this camera, counted from 0 [default: the first there is].
    #[arg(long, value_name = "N")]
    camera: Option<usize>,
}

impl Input {
    pub fn open(&self) -> Result<Recording> {
        Ok(Recording::open(&self.input, &OpenOptions { camera: self.camera })?)
    }

    pub fn span(&self) -> Span {
        Span { from_s: self.from, to_s: self.to }
    }
}

/// A bar over a recording's frames, shown only on a terminal.
pub fn progress_bar(frames: u64) -> Result<ProgressBar> {
    let style = ProgressStyle::with_template("{wide_bar} {pos}/{len} frames, {eta} left {msg}")?;
    Ok(ProgressBar::new(frames).with_style(style))
}
