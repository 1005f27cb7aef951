//! Rows of delimited text.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

use crate::error::{Error, InFile, Result};

pub struct Row {
    path: PathBuf,
    number: u64,
    pub fields: Vec<String>,
}

impl Row {
    pub fn get<T: std::str::FromStr>(&self, column: usize) -> Result<T> {
        let fail = |cause| Error::at_row(&self.path, self.number, cause);
        let field =
            self.fields.get(column).ok_or_else(|| fail(format!("no column {}", column + 1)))?;
        field.parse().map_err(|_| fail(format!("\"{field}\" is not a number")))
    }

    pub fn vector(&self, column: usize) -> Result<[f64; 3]> {
        Ok([self.get(column)?, self.get(column + 1)?, self.get(column + 2)?])
    }
}

pub fn rows(path: &Path) -> Result<impl Iterator<Item = Result<Row>> + use<>> {
    let lines = BufReader::new(File::open(path).in_file(path)?).lines();
    let path = path.to_owned();
    Ok((1..).zip(lines).filter_map(move |(number, line)| match line.in_file(&path) {
        Ok(line) if line.trim().is_empty() || line.starts_with('#') => None,
        Ok(line) => {
            let fields = line.split([',', ' ']).filter(|f| !f.is_empty()).map(Into::into);
            Some(Ok(Row { path: path.clone(), number, fields: fields.collect() }))
        }
        Err(error) => Some(Err(error)),
    }))
}
