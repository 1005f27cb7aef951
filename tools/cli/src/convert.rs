//! `otolith convert`: writes a recording as a EuRoC folder or as one of our logs.

use std::io::Write;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use otolith::FrameEncoding;
use otolith_datasets::{check_outputs, write_euroc, write_log};

use crate::input::{Input, Part, progress_bar};

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    input: Input,
    /// An Otolith log if it ends in .mcap, and otherwise a new EuRoC folder.
    output: PathBuf,
    #[command(flatten)]
    part: Part,
    /// Store a log's frames as JPEG of this quality, from 1 to 100, and not as PNG.
    #[arg(long, value_name = "QUALITY", value_parser = clap::value_parser!(u8).range(1..=100))]
    jpeg: Option<u8>,
}

pub fn run(Arguments { input, output, part, jpeg }: &Arguments) -> Result<()> {
    let as_log = output.extension().is_some_and(|end| end.eq_ignore_ascii_case("mcap"));
    ensure!(as_log || jpeg.is_none(), "--jpeg is for logs, whose names end in .mcap");
    let recording = input.open()?;
    check_outputs([output], recording.parts())?;

    let bar = progress_bar(0)?;
    let progress = |done, total| {
        bar.set_length(total);
        input.report(&bar, done);
    };
    let frames = if as_log {
        let encoding =
            jpeg.map_or(FrameEncoding::Lossless, |quality| FrameEncoding::Jpeg { quality });
        write_log(&recording, part.span(), output, encoding, progress)?
    } else {
        write_euroc(&recording, part.span(), output, progress)?
    };
    input.report(&bar, frames);
    bar.finish_and_clear();
    Ok(writeln!(std::io::stdout(), "Wrote {frames} frames to {}.", output.display())?)
}
