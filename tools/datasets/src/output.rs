//! Results that appear whole or not at all.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io::{self, BufWriter, Seek, Write};
use std::path::{Path, PathBuf};

use crate::error::{Error, InFile, Result};

/// A hidden neighbour of a result, which takes the result's name or is removed.
pub(crate) struct Draft {
    pub path: PathBuf,
    target: PathBuf,
}

impl Draft {
    pub fn beside(target: &Path) -> Result<Self> {
        let mut name = OsString::from(".");
        name.push(target.file_name().ok_or_else(|| Error::new(target, "not a name to write to"))?);
        name.push(format!(".{}.part", std::process::id()));
        Ok(Self { path: target.with_file_name(name), target: target.to_owned() })
    }

    pub fn commit(self) -> Result<()> {
        fs::rename(&self.path, &self.target).in_file(&self.target)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // After a commit there is nothing left to remove.
        let _ = fs::remove_file(&self.path).or_else(|_| fs::remove_dir_all(&self.path));
    }
}

/// Whether `path` is a link, a pipe or a device, which a rename would replace and not write to.
pub(crate) fn is_special(path: &Path) -> bool {
    fs::symlink_metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

/// A file that is written only when [`OutputFile::commit`] is called.
pub struct OutputFile {
    /// Has no name, so that even a killed process leaves nothing behind.
    content: BufWriter<File>,
    path: PathBuf,
}

impl OutputFile {
    /// Fails now, and not after the work, if `path` cannot be written.
    pub fn create(path: &Path) -> Result<Self> {
        if path.is_dir() {
            return Err(Error::new(path, "is a folder, where a file's name is needed"));
        }
        if !is_special(path) {
            File::create(&Draft::beside(path)?.path).in_file(path)?;
        }
        let content = tempfile::tempfile().in_file(&std::env::temp_dir())?;
        Ok(Self { content: BufWriter::new(content), path: path.to_owned() })
    }

    pub fn commit(mut self) -> Result<()> {
        let draft = (!is_special(&self.path)).then(|| Draft::beside(&self.path)).transpose()?;
        let destination = draft.as_ref().map_or(&self.path, |draft| &draft.path);
        let mut copy = || {
            self.content.rewind()?;
            io::copy(self.content.get_mut(), &mut File::create(destination)?)
        };
        copy().in_file(&self.path)?;
        draft.map_or(Ok(()), Draft::commit)
    }
}

impl Write for OutputFile {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.content.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.content.flush()
    }
}

/// Refuses outputs that would replace an input, anything inside an input, or each other.
pub fn check_outputs<'a>(
    outputs: impl IntoIterator<Item = &'a PathBuf>,
    inputs: &[PathBuf],
) -> Result<()> {
    let inputs: Vec<PathBuf> =
        inputs.iter().filter_map(|input| input.canonicalize().ok()).collect();
    let mut taken = Vec::new();
    for output in outputs {
        let Some(place) = resolve(output) else { continue };
        if place.exists() && inputs.iter().any(|input| place.starts_with(input)) {
            return Err(Error::new(output, "is part of the input, and will not be overwritten"));
        }
        if taken.contains(&place) && !is_special(&place) {
            return Err(Error::new(output, "is named for two outputs"));
        }
        taken.push(place);
    }
    Ok(())
}

/// The one true path of a file that need not exist yet.
fn resolve(path: &Path) -> Option<PathBuf> {
    let path = std::path::absolute(path).ok()?;
    path.canonicalize()
        .ok()
        .or_else(|| Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?)))
}
