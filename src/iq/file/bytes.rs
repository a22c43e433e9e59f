//! A file that is read in parts, and a temporary one for what cannot be read so.

use crate::{Error, Result};
use std::fs::File;
use std::io::{self, BufWriter, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

/// What compressed data and text may unpack to.
pub(super) const MAX_UNPACKED_BYTES: u64 = 1 << 30;
const MAX_PIPED_BYTES: u64 = 4 << 30;

/// A range of a file's bytes. As a reader, it goes through them from the first.
#[derive(Clone)]
pub(super) struct Bytes {
    file: Arc<Mutex<File>>,
    path: PathBuf,
    range: Range<u64>,
    position: u64,
}

impl Bytes {
    pub fn open(path: &Path) -> Result<Self> {
        let file = File::open(path).map_err(Error::io(path))?;
        let about = file.metadata().map_err(Error::io(path))?;
        if about.is_file() {
            return Ok(Self::whole(file, path, about.len()));
        }
        let mut spool = Spool { limit: MAX_PIPED_BYTES, ..Spool::new()? };
        spool.append(file)?;
        spool.finish()
    }

    fn whole(file: File, path: &Path, length: u64) -> Self {
        Self { file: Arc::new(Mutex::new(file)), path: path.to_owned(), range: 0..length, position: 0 }
    }

    pub fn len(&self) -> u64 {
        self.range.end - self.range.start
    }

    /// Where they start in the file.
    pub fn offset(&self) -> u64 {
        self.range.start
    }

    pub fn is(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.file, &other.file) && self.range == other.range
    }

    /// The `length` bytes from `start`, which a header claims for `what`.
    pub fn part(&self, start: u64, length: u64, what: &str) -> Result<Self> {
        if start.checked_add(length).is_none_or(|end| end > self.len()) {
            return Err(Error::Invalid(format!(
                "the file is truncated or damaged: {what} should take {length} bytes, and {} are left",
                self.len().saturating_sub(start)
            )));
        }
        let start = self.range.start + start;
        Ok(Self { range: start..start + length, position: 0, ..self.clone() })
    }

    /// The bytes from `start`, but no more than `most`.
    pub fn at_most(&self, start: u64, most: u64) -> Result<Vec<u8>> {
        let mut bytes = vec![0; self.len().saturating_sub(start).min(most) as usize];
        self.fill(start, &mut bytes).map_err(Error::io(&self.path))?;
        Ok(bytes)
    }

    /// The `N` bytes of `what`, from `start`.
    pub fn array<const N: usize>(&self, start: u64, what: &str) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.part(start, N as u64, what)?.fill(0, &mut bytes).map_err(Error::io(&self.path))?;
        Ok(bytes)
    }

    fn fill(&self, start: u64, bytes: &mut [u8]) -> io::Result<()> {
        if bytes.is_empty() {
            return Ok(());
        }
        let mut file = self.file.lock().unwrap_or_else(PoisonError::into_inner);
        file.seek(SeekFrom::Start(self.range.start + start))?;
        file.read_exact(bytes)
    }
}

impl Read for Bytes {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.len().saturating_sub(self.position).min(bytes.len() as u64) as usize;
        self.fill(self.position, &mut bytes[..count])?;
        self.position += count as u64;
        Ok(count)
    }
}

impl Seek for Bytes {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(step) => self.len().checked_add_signed(step),
            SeekFrom::Current(step) => self.position.checked_add_signed(step),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

/// A nameless temporary file, so that unpacking takes no memory.
pub(super) struct Spool {
    writer: BufWriter<File>,
    folder: PathBuf,
    length: u64,
    limit: u64,
}

impl Spool {
    pub fn new() -> Result<Self> {
        let folder = std::env::temp_dir();
        let file = tempfile::tempfile_in(&folder).map_err(Error::io(&folder))?;
        Ok(Self { writer: BufWriter::new(file), folder, length: 0, limit: MAX_UNPACKED_BYTES })
    }

    /// Refuses what a header claims before any of it is unpacked.
    pub fn expect(&self, more: u64) -> Result<()> {
        if self.length.saturating_add(more) > self.limit {
            return Err(Error::Invalid(format!(
                "it unpacks to more than {} GiB; save the samples in an uncompressed binary file, which may have any size",
                self.limit >> 30
            )));
        }
        Ok(())
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.expect(bytes.len() as u64)?;
        self.length += bytes.len() as u64;
        self.writer.write_all(bytes).map_err(Error::io(&self.folder))
    }

    /// Copies all of `source`, and gives its length.
    pub fn append(&mut self, mut source: impl Read) -> Result<u64> {
        let (before, mut run) = (self.length, vec![0; 1 << 16]);
        loop {
            match source.read(&mut run) {
                Ok(0) => return Ok(self.length - before),
                Ok(count) => self.write(&run[..count])?,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(damaged(error)),
            }
        }
    }

    /// Copies `source`, which claims to have `length` bytes, and tells where they now lie.
    pub fn append_exactly(&mut self, source: impl Read, length: u64) -> Result<Range<u64>> {
        // Asking for one more makes the unpacker reach its checksum.
        if self.append(source.take(length.saturating_add(1)))? != length {
            return Err(damaged(format!(
                "compressed data do not unpack to the {length} bytes that they claim"
            )));
        }
        Ok(self.length - length..self.length)
    }

    pub fn finish(self) -> Result<Bytes> {
        let file = self.writer.into_inner().map_err(|error| Error::io(&self.folder)(error.into_error()))?;
        Ok(Bytes::whole(file, &self.folder, self.length))
    }
}

pub(super) fn damaged(why: impl std::fmt::Display) -> Error {
    // An unpacker's message may quote the file's bytes.
    let why: String = why.to_string().chars().filter(|letter| !letter.is_control()).take(200).collect();
    Error::Invalid(format!("the file is truncated or damaged: {why}"))
}
