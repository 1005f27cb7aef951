//! Lines of text in any common encoding, with any line ending.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

use crate::error::{Error, InFile, Result};
use crate::limits::MAX_ROW_BYTES;

pub struct Line {
    /// Counted from 1, as an editor does.
    pub number: u64,
    pub text: String,
    /// `false` where the file stops in the middle of the line.
    pub terminated: bool,
}

pub struct Lines {
    path: PathBuf,
    reader: BufReader<Box<dyn Read>>,
    number: u64,
}

impl Lines {
    pub fn open(path: &Path) -> Result<Self> {
        let mut file = BufReader::new(File::open(path).in_file(path)?);
        let unreadable = |what| Err(Error::new(path, format!("is {what}; save it as UTF-8 text")));
        // The decoder follows a byte-order mark by itself.
        let unmarked = match file.fill_buf().in_file(path)? {
            [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => return unreadable("in UTF-32"),
            [b'P', b'K', 3, 4, ..] => return unreadable("a workbook or a ZIP archive"),
            [0x1f, 0x8b, ..] => return unreadable("compressed with gzip"),
            [1..=0x7f, 0, _, 0, ..] => Some(UTF_16LE),
            [0, 1..=0x7f, 0, _, ..] => Some(UTF_16BE),
            _ => None,
        };
        let decoder =
            DecodeReaderBytesBuilder::new().encoding(unmarked).strip_bom(true).build(file);
        Ok(Self { path: path.to_owned(), reader: BufReader::new(Box::new(decoder)), number: 0 })
    }

    fn read(&mut self) -> Result<Option<Line>> {
        self.number += 1;
        let mut bytes = Vec::new();
        let terminated = loop {
            let buffer = self.reader.fill_buf().in_file(&self.path)?;
            let ending = buffer.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let length = ending.unwrap_or(buffer.len());
            // A crash leaves the end of a file filled with zeros.
            bytes.extend(buffer[..length].iter().filter(|&&byte| byte != 0));
            if bytes.len() > MAX_ROW_BYTES {
                let cause = format!("longer than the limit of {MAX_ROW_BYTES} bytes");
                return Err(Error::at_row(&self.path, self.number, cause));
            }
            self.reader.consume(length);
            if ending.is_some() || length == 0 {
                break ending.is_some();
            }
        };
        self.skip(b'\r')?;
        self.skip(b'\n')?;
        // Files joined end to end have byte-order marks inside, and DOS ends one with Ctrl-Z.
        let text = String::from_utf8_lossy(&bytes).trim_matches(['\u{feff}', '\x1a']).to_owned();
        Ok((terminated || !text.is_empty()).then_some(Line {
            number: self.number,
            text,
            terminated,
        }))
    }

    fn skip(&mut self, byte: u8) -> Result<()> {
        let found = self.reader.fill_buf().in_file(&self.path)?.first() == Some(&byte);
        self.reader.consume(found.into());
        Ok(())
    }
}

impl Iterator for Lines {
    type Item = Result<Line>;

    fn next(&mut self) -> Option<Self::Item> {
        self.read().transpose()
    }
}
