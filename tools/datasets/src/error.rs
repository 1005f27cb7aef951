//! One line that names the file, the row and the cause.

use std::fmt::{self, Display, Write};
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

/// The most of a user's text that a message repeats.
const MAX_QUOTED_CHARS: usize = 40;

/// What is wrong with a file.
#[derive(Clone, Debug, PartialEq)]
pub struct Error {
    path: PathBuf,
    row: Option<u64>,
    cause: String,
}

pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    pub(crate) fn new(path: &Path, cause: impl Display) -> Self {
        Self { path: path.to_owned(), row: None, cause: cause.to_string() }
    }

    pub(crate) fn at_row(path: &Path, row: u64, cause: impl Display) -> Self {
        Self::new(path, cause).in_row(row)
    }

    pub(crate) fn in_row(self, row: u64) -> Self {
        Self { row: Some(row), ..self }
    }

    /// Adds what follows from the fault, or what to do about it.
    pub(crate) fn and(mut self, consequence: impl Display) -> Self {
        self.cause = format!("{}; {consequence}", self.cause.trim_end());
        self
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let row = self.row.map(|row| format!(", row {row}")).unwrap_or_default();
        let line = format!("{}{row}: {}", self.path.display(), self.cause);
        // Text from a file must neither break the line nor steer the terminal.
        line.trim_end().chars().try_for_each(|c| f.write_char(if c.is_control() { ' ' } else { c }))
    }
}

impl std::error::Error for Error {}

/// Names the file that a failure belongs to.
pub(crate) trait InFile<T> {
    fn in_file(self, path: &Path) -> Result<T>;
}

impl<T, E: Display> InFile<T> for std::result::Result<T, E> {
    fn in_file(self, path: &Path) -> Result<T> {
        self.map_err(|cause| Error::new(path, cause))
    }
}

/// A user's text, cut to a length that suits a message.
pub(crate) fn quoted(text: &str) -> String {
    match text.char_indices().nth(MAX_QUOTED_CHARS) {
        Some((end, _)) => format!("\"{}...\"", &text[..end]),
        None => format!("\"{text}\""),
    }
}

/// The faults that were repaired or passed over. Clones share one list.
#[derive(Clone, Debug, Default)]
pub struct Warnings(Arc<Mutex<Vec<Error>>>);

impl Warnings {
    pub(crate) fn push(&self, warning: Error) {
        let mut list = self.0.lock().unwrap_or_else(PoisonError::into_inner);
        // Two sensors that share a file also share its faults.
        if !list.contains(&warning) {
            list.push(warning);
        }
    }

    pub fn is_empty(&self) -> bool {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).is_empty()
    }

    /// Those since the last call.
    pub fn take(&self) -> Vec<Error> {
        std::mem::take(&mut self.0.lock().unwrap_or_else(PoisonError::into_inner))
    }
}
