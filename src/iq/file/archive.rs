//! The files within tar, zip and gzip files.

use super::bytes::{Bytes, Spool, damaged};
use crate::{Error, Result};
use flate2::read::{DeflateDecoder, MultiGzDecoder};
use rawzip::{CompressionMethod, ZipArchive};
use std::io::{self, Read, Seek, SeekFrom};

const MAX_MEMBERS: usize = 10_000;
/// Of a tar file's headers, which hold names of any length.
const MAX_HEADER_BYTES: u64 = 16 << 20;
const MAX_NAME_BYTES: usize = 1024;

pub(super) struct Member {
    pub name: String,
    pub bytes: Bytes,
}

/// The name of entry `index`, unless it is one that macOS adds.
fn member_name(index: usize, path: &[u8]) -> Result<Option<String>> {
    if index >= MAX_MEMBERS || path.len() > MAX_NAME_BYTES {
        return Err(Error::Invalid(format!(
            "the archive has over {MAX_MEMBERS} files, or a name of over {MAX_NAME_BYTES} bytes; unpack it"
        )));
    }
    let name = String::from_utf8_lossy(path).replace(char::is_control, "?");
    let is_hidden = name.rsplit('/').next().is_some_and(|last| last.starts_with("._") || last == ".DS_Store");
    Ok((!is_hidden).then_some(name))
}

/// Seeks freely, and reads only so much.
struct Rationed(Bytes, u64);

impl Read for Rationed {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(bytes)?;
        let too_long = || io::Error::other(format!("its headers take over {} MiB", MAX_HEADER_BYTES >> 20));
        self.1 = self.1.checked_sub(count as u64).ok_or_else(too_long)?;
        Ok(count)
    }
}

impl Seek for Rationed {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        self.0.seek(to)
    }
}

pub(super) fn tar(file: &Bytes) -> Result<Vec<Member>> {
    let mut archive = tar::Archive::new(Rationed(file.clone(), MAX_HEADER_BYTES));
    let mut members = Vec::new();
    for (index, entry) in archive.entries_with_seek().map_err(damaged)?.enumerate() {
        let entry = entry.map_err(damaged)?;
        let Some(name) = member_name(index, &entry.path_bytes())? else { continue };
        let kind = entry.header().entry_type();
        if kind.is_gnu_sparse() || name.contains("GNUSparseFile") {
            return Err(Error::Invalid(format!(
                "{name} is stored as a sparse file; unpack the archive with tar xf"
            )));
        }
        if kind.is_file() {
            members.push(Member { bytes: file.part(entry.raw_file_position(), entry.size(), &name)?, name });
        }
    }
    Ok(members)
}

pub(super) fn zip(file: &Bytes) -> Result<Vec<Member>> {
    let mut buffer = vec![0; rawzip::RECOMMENDED_BUFFER_SIZE];
    let archive = ZipArchive::from_seekable(file.clone(), &mut buffer).map_err(damaged)?;
    let (mut members, mut packed) = (Vec::new(), Vec::new());
    let mut records = archive.entries(&mut buffer);
    for index in 0.. {
        let Some(record) = records.next_entry().map_err(damaged)? else { break };
        let name = member_name(index, record.file_path().as_ref())?;
        let Some(name) = name.filter(|_| !record.is_dir()) else { continue };
        let entry = archive.get_entry(record.wayfinder()).map_err(damaged)?;
        let (start, end) = entry.compressed_data_range();
        let bytes = file.part(start, end.saturating_sub(start), &name)?;
        let method = Some(record.compression_method()).filter(|_| !record.flags().is_encrypted());
        match method {
            Some(CompressionMethod::STORE) => members.push(Member { name, bytes }),
            Some(CompressionMethod::DEFLATE) => {
                packed.push((name, bytes, entry, record.uncompressed_size_hint()))
            }
            _ => {
                return Err(Error::Invalid(format!(
                    "{name} is encrypted, or not packed with deflate; unpack it"
                )));
            }
        }
    }
    if packed.is_empty() {
        return Ok(members);
    }
    let mut spool = Spool::new()?;
    spool.expect(packed.iter().fold(0, |sum: u64, (.., size)| sum.saturating_add(*size)))?;
    let mut places = Vec::new();
    for (name, bytes, entry, size) in packed {
        places.push((name, spool.append_exactly(entry.verifying_reader(DeflateDecoder::new(bytes)), size)?));
    }
    let unpacked = spool.finish()?;
    for (name, place) in places {
        members.push(Member { bytes: unpacked.part(place.start, place.end - place.start, &name)?, name });
    }
    Ok(members)
}

pub(super) fn gzip(file: &Member) -> Result<Member> {
    let mut spool = Spool::new()?;
    // The size at the file's end is of no use: it wraps round, and a cut file has none.
    spool.append(MultiGzDecoder::new(file.bytes.clone()))?;
    let is_marked =
        |(_, extension): &(&str, &str)| ["gz", "tgz"].contains(&extension.to_lowercase().as_str());
    let name = file.name.rsplit_once('.').filter(is_marked).map_or(file.name.as_str(), |(stem, _)| stem);
    Ok(Member { name: name.to_owned(), bytes: spool.finish()? })
}
