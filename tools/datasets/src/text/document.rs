//! Calibration files: JSON, YAML, and what OpenCV calls YAML.

use std::fmt::Display;
use std::path::{Path, PathBuf};

use serde_json::Value;

use super::lines::Lines;
use super::number::normalise;
use crate::error::{Error, InFile, Result, quoted};
use crate::limits::MAX_DOCUMENT_BYTES;

/// Deeper than any key of a calibration is indented.
const CONTINUATION_INDENT: usize = 32;

pub struct Document {
    path: PathBuf,
    text: String,
    root: Value,
}

impl Document {
    pub fn read(path: &Path) -> Result<Self> {
        let mut text = String::new();
        for line in Lines::open(path)? {
            text.extend([&line?.text, "\n"]);
            if text.len() > MAX_DOCUMENT_BYTES {
                let cause = format!("larger than the limit of {MAX_DOCUMENT_BYTES} bytes");
                return Err(Error::new(path, cause).and("is it a calibration file?"));
            }
        }
        Self::parse(path, text)
    }

    pub fn parse(path: &Path, text: String) -> Result<Self> {
        let root = if text.trim_start().starts_with("{\n") || text.trim_start().starts_with("{\"") {
            serde_json::from_str(&text).in_file(path)?
        } else {
            serde_saphyr::from_str(&standard_yaml(&text)).map_err(|error| {
                let message = error.to_string();
                let cause = message.lines().next().unwrap_or_default();
                let error = Error::new(path, cause.trim_start_matches("error: "));
                if text.contains("\n\t") {
                    error.and("indent with spaces, not tabs")
                } else {
                    error
                }
            })?
        };
        Ok(Self { path: path.to_owned(), text, root })
    }

    /// A value that was read elsewhere.
    pub fn of(path: &Path, root: Value) -> Self {
        Self { path: path.to_owned(), text: String::new(), root }
    }

    pub fn root(&self) -> Node<'_> {
        Node { document: self, value: &self.root, keys: Vec::new() }
    }
}

/// Mends, line for line, what OpenCV and people write and a strict parser refuses.
fn standard_yaml(text: &str) -> String {
    let mut open_brackets = 0;
    let mend = |line: &str| {
        if line.starts_with("%YAML") {
            return "\n".to_owned();
        }
        let indent = if open_brackets > 0 { CONTINUATION_INDENT } else { 0 };
        let code = line.split('#').next().unwrap_or_default();
        open_brackets =
            (open_brackets + code.matches('[').count()).saturating_sub(code.matches(']').count());
        let line = line.replace("!!opencv-matrix", "").replace('\t', "    ").replace('\u{a0}', " ");
        format!("{:indent$}{}\n", "", line.replace("]#", "] #").replace(":[", ": ["))
    };
    text.lines().map(mend).collect()
}

/// A value that knows where it is, so that its errors can say so.
#[derive(Clone)]
pub struct Node<'a> {
    document: &'a Document,
    value: &'a Value,
    keys: Vec<String>,
}

impl<'a> Node<'a> {
    pub fn path(&self) -> &'a Path {
        &self.document.path
    }

    pub fn error(&self, cause: impl Display) -> Error {
        let mut lines = (1..).zip(self.document.text.lines());
        let starts =
            |line: &str, key: &str| line.trim_start_matches([' ', '\t', '-', '"']).starts_with(key);
        let found = self.keys.iter().map(|key| lines.find(|(_, line)| starts(line, key))).last();
        let cause = format!("{} {cause}", self.keys.join("."));
        match found.flatten() {
            Some((row, _)) => Error::at_row(self.path(), row, cause),
            None => Error::new(self.path(), cause.trim_start()),
        }
    }

    /// `None` for a key that is absent or null.
    pub fn get(&self, key: &str) -> Option<Self> {
        let value = self.value.get(key).filter(|value| !value.is_null())?;
        Some(Self { value, keys: [&self.keys[..], &[key.to_owned()]].concat(), ..*self })
    }

    pub fn has(&self, key: &str) -> bool {
        self.value.get(key).is_some()
    }

    pub fn need(&self, key: &str) -> Result<Self> {
        self.get(key).ok_or_else(|| self.error(format!("lacks {key}")))
    }

    pub fn item(&self, index: usize) -> Option<Self> {
        Some(Self { value: self.value.get(index)?, ..self.clone() })
    }

    /// The value of `key` as `read` takes it, if there is one.
    pub fn optional<T>(&self, key: &str, read: impl Fn(&Self) -> Result<T>) -> Result<Option<T>> {
        self.get(key).as_ref().map(read).transpose()
    }

    pub fn text(&self) -> Result<String> {
        self.value
            .as_str()
            .map(|text| text.trim().to_owned())
            .ok_or_else(|| self.error("must be text"))
    }

    pub fn number(&self) -> Result<f64> {
        let spelt = || normalise(self.value.as_str()?.trim()).0.parse().ok();
        let number = self.value.as_f64().or_else(spelt).filter(|number| number.is_finite());
        let shown = || self.value.as_str().map_or_else(|| self.value.to_string(), str::to_owned);
        number
            .ok_or_else(|| self.error(format!("has {} where a number is needed", quoted(&shown()))))
    }

    /// The numbers of a list, of a list of rows, or of a matrix with `data`.
    pub fn numbers(&self) -> Result<Vec<f64>> {
        let within = |value| Self { value, ..self.clone() }.numbers();
        match (self.value, self.value.get("data")) {
            (_, Some(data)) => within(data),
            (Value::Array(items), _) => {
                Ok(items.iter().map(within).collect::<Result<Vec<_>>>()?.concat())
            }
            _ => Ok(vec![self.number()?]),
        }
    }

    pub fn array<const N: usize>(&self) -> Result<[f64; N]> {
        let numbers = self.numbers()?;
        let count = numbers.len();
        numbers.try_into().map_err(|_| self.error(format!("has {count} numbers, but needs {N}")))
    }

    /// The numbers under these keys.
    pub fn fields<const N: usize>(&self, keys: [&str; N]) -> Result<[f64; N]> {
        let mut values = [0.0; N];
        for (value, key) in values.iter_mut().zip(keys) {
            *value = self.need(key)?.number()?;
        }
        Ok(values)
    }
}
