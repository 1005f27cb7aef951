//! One line that names the file, the row and the cause.

use std::fmt::{self, Display};
use std::path::{Path, PathBuf};

/// Why a file could not be used.
#[derive(Clone, Debug)]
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
        Self { row: Some(row), ..Self::new(path, cause) }
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.path.display())?;
        if let Some(row) = self.row {
            write!(f, ", row {row}")?;
        }
        write!(f, ": {}", self.cause.lines().next().unwrap_or_default())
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
