//! A list that is written once and read many times, in a temporary file when it is long.

use std::io::{self, BufReader, BufWriter, Read, Seek, SeekFrom, Write};
use std::marker::PhantomData;
use std::sync::{Arc, Mutex, PoisonError};

use serde::Serialize;
use serde::de::DeserializeOwned;
use tempfile::SpooledTempFile;

use crate::error::{Error, Result};

const IN_MEMORY_BYTES: usize = 64 << 10;

pub trait Stored: Serialize + DeserializeOwned + Clone + PartialEq {}

impl<T: Serialize + DeserializeOwned + Clone + PartialEq> Stored for T {}

pub struct SpoolWriter<T> {
    file: BufWriter<SpooledTempFile>,
    count: u64,
    item: PhantomData<T>,
}

impl<T: Stored> SpoolWriter<T> {
    pub fn new() -> Self {
        let file = BufWriter::new(SpooledTempFile::new(IN_MEMORY_BYTES));
        Self { file, count: 0, item: PhantomData }
    }

    pub fn push(&mut self, item: &T) -> Result<()> {
        let bytes = postcard::to_stdvec(item).map_err(failure)?;
        self.count += 1;
        self.file.write_all(&(bytes.len() as u32).to_le_bytes()).map_err(failure)?;
        self.file.write_all(&bytes).map_err(failure)
    }

    pub fn finish(self) -> Result<Spool<T>> {
        let file = Arc::new(Mutex::new(self.file.into_inner().map_err(failure)?));
        Ok(Spool { file, count: self.count, item: PhantomData })
    }
}

#[derive(Clone)]
pub struct Spool<T> {
    file: Arc<Mutex<SpooledTempFile>>,
    count: u64,
    item: PhantomData<T>,
}

impl<T> Spool<T> {
    pub fn count(&self) -> u64 {
        self.count
    }

    pub fn iter(&self) -> Reader<T> {
        let cursor = BufReader::new(Cursor { file: self.file.clone(), offset: 0 });
        Reader { cursor, left: self.count, bytes: Vec::new(), item: PhantomData }
    }
}

/// A place of its own in a file that others read too.
struct Cursor {
    file: Arc<Mutex<SpooledTempFile>>,
    offset: u64,
}

impl Read for Cursor {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.offset))?;
        file.read(buffer).inspect(|&count| self.offset += count as u64)
    }
}

pub struct Reader<T> {
    cursor: BufReader<Cursor>,
    left: u64,
    bytes: Vec<u8>,
    item: PhantomData<T>,
}

impl<T: Stored> Reader<T> {
    fn read(&mut self) -> Result<T> {
        let mut length = [0; 4];
        self.cursor.read_exact(&mut length).map_err(failure)?;
        self.bytes.resize(u32::from_le_bytes(length) as usize, 0);
        self.cursor.read_exact(&mut self.bytes).map_err(failure)?;
        postcard::from_bytes(&self.bytes).map_err(failure)
    }
}

impl<T: Stored> Iterator for Reader<T> {
    type Item = Result<T>;

    fn next(&mut self) -> Option<Result<T>> {
        self.left = self.left.checked_sub(1)?;
        Some(self.read())
    }
}

fn failure(cause: impl std::fmt::Display) -> Error {
    Error::new(&std::env::temp_dir(), format!("cannot keep a temporary file: {cause}"))
}
