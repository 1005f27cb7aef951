//! Results that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use crate::error::{InFile, Result};

/// A file that takes its name only when [`OutputFile::commit`] is called.
pub struct OutputFile {
    writer: BufWriter<File>,
    draft: PathBuf,
    path: PathBuf,
}

impl OutputFile {
    pub fn create(path: &Path) -> Result<Self> {
        let draft = PathBuf::from(format!("{}.part", path.display()));
        let writer = BufWriter::new(File::create(&draft).in_file(path)?);
        Ok(Self { writer, draft, path: path.to_owned() })
    }

    pub fn commit(mut self) -> Result<()> {
        self.writer.flush().and_then(|()| fs::rename(&self.draft, &self.path)).in_file(&self.path)
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.writer.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.writer.flush()
    }
}

impl Drop for OutputFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.draft);
    }
}
