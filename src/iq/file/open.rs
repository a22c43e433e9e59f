//! Tells what kind of file a path names, and hands it to its reader.

use super::archive::{self, Member};
use super::arrays::{self, Variables};
use super::bytes::Bytes;
use super::format::SampleFormat;
use super::metadata::Metadata;
use super::samples::Samples;
use super::{columns, mat, npy, raw, wav};
use crate::input::describe;
use crate::{Error, Result};
use std::path::{Path, PathBuf};

const META: &str = "sigmf-meta";
const DATA: &str = "sigmf-data";
/// Enough of a file's start to tell its kind.
const HEAD_BYTES: u64 = 4096;

/// What the user says is in a file.
#[derive(Clone, Default)]
pub(crate) struct Choices {
    pub format: Option<SampleFormat>,
    /// One of several variables or recordings.
    pub variable: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Raw,
    Text,
    Wav,
    Npy,
    Mat,
    Tar,
    Zip,
    Gzip,
}

pub(super) fn open(path: &Path, choices: &Choices) -> Result<Samples> {
    if path.is_dir() {
        return open(&recording_in(path)?, choices);
    }
    if let Some(meta) = metadata_of(path, choices) {
        return open_sigmf(&meta, &Bytes::open(&meta)?, choices);
    }
    let bytes = Bytes::open(path)?;
    if is_metadata(&bytes.at_most(0, HEAD_BYTES)?) {
        return open_sigmf(path, &bytes, choices);
    }
    open_content(&Member { name: file_name(path), bytes }, choices, 0)
}

/// The first release knew whole SigMF datasets, and took any other file for raw `cf32` or `ci16`.
pub(super) fn open_as_first_released(path: &Path, format: Option<SampleFormat>) -> Result<Samples> {
    let extension = extension(path);
    let meta = match extension.as_str() {
        META | DATA => path.with_extension(META),
        _ if !path.exists() => with_added(path, META),
        // What a pipe held has been read.
        _ if !path.is_file() => return Err(Error::Invalid("it is no plain file".into())),
        _ => {
            let is_ci16 = ["ci16", "cs16", "sc16"].contains(&extension.as_str());
            let format = format.unwrap_or(if is_ci16 { SampleFormat::CI16 } else { SampleFormat::CF32 });
            let samples = Samples::interleaved(&Bytes::open(path)?, format, 1)?;
            return Ok(samples.noting(format!("the whole file is read as raw {format}")));
        }
    };
    let dataset = Bytes::open(&meta.with_extension(DATA))?;
    let samples = Metadata::parse(&Bytes::open(&meta)?)?.samples_as_first_released(&dataset, format)?;
    Ok(samples.noting("the whole dataset is read, by its datatype, rate and channels alone"))
}

fn extension(path: impl AsRef<Path>) -> String {
    path.as_ref().extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

fn file_name(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

fn with_added(path: &Path, extension: &str) -> PathBuf {
    let mut name = path.as_os_str().to_owned();
    name.push(format!(".{extension}"));
    name.into()
}

/// The other file of a SigMF pair, whose extension may be in capitals.
fn sibling(path: &Path, extension: &str) -> PathBuf {
    let (usual, capitals) = (path.with_extension(extension), path.with_extension(extension.to_uppercase()));
    if !usual.exists() && capitals.exists() { capitals } else { usual }
}

fn recording_in(folder: &Path) -> Result<PathBuf> {
    let entries = std::fs::read_dir(folder).map_err(Error::io(folder))?.flatten().map(|entry| entry.path());
    let is_recording = |path: &PathBuf| path.is_file() && [META, "sigmf"].contains(&extension(path).as_str());
    let mut found: Vec<PathBuf> = entries.filter(is_recording).collect();
    found.sort();
    match &found[..] {
        [only] => Ok(only.clone()),
        [] => {
            Err(Error::Invalid("this folder has no SigMF recording; name the file with the samples".into()))
        }
        _ => Err(Error::Invalid(format!(
            "this folder has several recordings; name {}",
            describe(&found.iter().map(|path| file_name(path)).collect::<Vec<_>>())
        ))),
    }
}

/// The SigMF metadata that `path` is, stands for, or is the dataset of.
fn metadata_of(path: &Path, choices: &Choices) -> Option<PathBuf> {
    let (beside, added) = (sibling(path, META), with_added(path, META));
    let names_it = |meta: &PathBuf| {
        let metadata = Bytes::open(meta).and_then(|bytes| Metadata::parse(&bytes));
        metadata.is_ok_and(|metadata| metadata.dataset().is_ok_and(|name| name == Some(&file_name(path))))
    };
    match extension(path).as_str() {
        META => Some(path.to_owned()),
        DATA => (beside.exists() || choices.format.is_none()).then_some(beside),
        _ if !path.exists() => added.exists().then_some(added),
        _ => [beside, added].into_iter().find(names_it),
    }
}

fn is_metadata(head: &[u8]) -> bool {
    columns::as_text(head).is_some_and(|text| text.trim_start().starts_with('{') && text.contains("\"core:"))
}

fn open_sigmf(meta: &Path, bytes: &Bytes, choices: &Choices) -> Result<Samples> {
    let metadata = Metadata::parse(bytes)?;
    let data = metadata.dataset()?.map_or_else(|| sibling(meta, DATA), |name| meta.with_file_name(name));
    if !data.exists() {
        return Err(metadata.lacks(&file_name(&data)));
    }
    refuse_variable(choices)?;
    metadata.samples(&Bytes::open(&data)?, choices.format)
}

fn refuse_variable(choices: &Choices) -> Result<()> {
    let refusal =
        |name| Error::setting("--variable", name, "only .mat and .npz files and archives have several");
    choices.variable.as_ref().map(refusal).map_or(Ok(()), Err)
}

/// `depth` counts the archives around `file`.
fn open_content(file: &Member, choices: &Choices, depth: usize) -> Result<Samples> {
    let Member { name, bytes } = file;
    let kind = match kind_of(&bytes.at_most(0, HEAD_BYTES)?, &extension(name)) {
        Err(_) if choices.format.is_some() => Kind::Raw,
        kind => kind?,
    };
    if [Kind::Raw, Kind::Text, Kind::Wav, Kind::Npy].contains(&kind) {
        refuse_variable(choices)?;
    }
    let from_variables = |variables| arrays::samples(variables, choices.variable.as_deref());
    let samples = match kind {
        Kind::Raw => {
            return raw::samples(bytes, name, choices.format).map(|samples| raw::with_rate(samples, name));
        }
        Kind::Tar | Kind::Zip | Kind::Gzip if depth > 1 => {
            return Err(Error::Invalid("it has archives within archives; unpack it".into()));
        }
        Kind::Tar => return open_members(&archive::tar(bytes)?, choices, depth),
        Kind::Zip => return open_members(&archive::zip(bytes)?, choices, depth),
        Kind::Gzip => return open_content(&archive::gzip(file)?, choices, depth + 1),
        Kind::Text => columns::samples(bytes)?,
        Kind::Wav => wav::samples(bytes)?,
        Kind::Npy => npy::array(bytes, "the array")?.map_err(Error::Invalid)?.samples()?,
        Kind::Mat => from_variables(mat::variables(bytes)?)?,
    };
    match choices.format {
        Some(format) if samples.antennas[0][0].format != format => {
            let note = format!("--format {format} is not used, since the file says what it holds");
            Ok(raw::with_rate(samples.noting(note), name))
        }
        _ => Ok(raw::with_rate(samples, name)),
    }
}

/// By content. A name only counts if it promises what the content lacks.
fn kind_of(head: &[u8], extension: &str) -> Result<Kind> {
    let has = |at: usize, mark: &[u8]| head.get(at..).is_some_and(|rest| rest.starts_with(mark));
    let refuse = |why: &str| Err(Error::Invalid(why.into()));
    let unpack = |packer: &str| refuse(&format!("the file is compressed with {packer}; unpack it first"));
    match extension {
        _ if head.is_empty() => refuse("the file is empty"),
        _ if has(8, b"WAVE") => Ok(Kind::Wav),
        _ if has(0, npy::MARK) => Ok(Kind::Npy),
        _ if has(0, b"MATLAB ") && head.contains(&0) => Ok(Kind::Mat),
        _ if has(257, b"ustar") => Ok(Kind::Tar),
        _ if has(0, b"PK\x03\x04") => Ok(Kind::Zip),
        _ if has(0, b"\x1f\x8b\x08") && head.get(3).is_some_and(|flags| *flags < 32) => Ok(Kind::Gzip),
        _ if has(0, b"\xfd7zXZ\0") => unpack("xz"),
        _ if has(0, b"\x28\xb5\x2f\xfd") => unpack("zstd"),
        _ if has(0, b"BZh") && has(4, b"1AY&SY") => unpack("bzip2"),
        _ if has(0, b"7z\xbc\xaf\x27\x1c") => unpack("7-Zip"),
        _ if has(0, b"\x89HDF\r\n") => {
            refuse("HDF5 is not read; save the samples with numpy.save, or with save -v7")
        }
        _ if has(0, b"riff\x2e\x91") => refuse("Wave64 is not read; save the samples as WAV or RF64"),
        _ if has(0, b"fLaC\0") => refuse("FLAC is not read; convert it to WAV"),
        _ if has(0, b"# Created by Octave") || has(0, b"Octave-1-") => {
            refuse("Octave's own format is not read; save the samples with save -v7")
        }
        _ if has(0, b"version https://git-lfs") => {
            refuse("this is a Git LFS pointer; git lfs pull fetches the samples")
        }
        "sigmf-collection" => refuse("a SigMF collection is not read; name one of its recordings"),
        "csv" | "tsv" | "txt" if columns::as_text(head).is_some() => Ok(Kind::Text),
        _ if columns::looks_like_numbers(head) => Ok(Kind::Text),
        "mat" => refuse("this is no MAT-file of version 5 to 7; save it with save -v7"),
        "wav" | "npy" | "npz" | "sigmf" | "tar" | "zip" | "gz" | "csv" | "tsv" | "txt" => refuse(&format!(
            "the file does not start as a .{extension} file does; --format reads it as raw samples"
        )),
        _ => Ok(Kind::Raw),
    }
}

/// SigMF recordings, NumPy's arrays, or any one file.
fn open_members(members: &[Member], choices: &Choices, depth: usize) -> Result<Samples> {
    let with_extension = |wanted: &str| -> Vec<&Member> {
        members.iter().filter(|member| extension(&member.name) == wanted).collect()
    };
    let (metas, arrays) = (with_extension(META), with_extension("npy"));
    if !metas.is_empty() {
        let meta = pick(&metas, choices)?;
        let metadata = Metadata::parse(&meta.bytes)?;
        let path = Path::new(&meta.name);
        let data = metadata.dataset()?.map_or(path.with_extension(DATA), |name| path.with_file_name(name));
        let dataset = members.iter().find(|member| Path::new(&member.name) == data);
        return metadata
            .samples(&dataset.ok_or_else(|| metadata.lacks(&file_name(&data)))?.bytes, choices.format);
    }
    if arrays.is_empty() {
        let member = pick(&members.iter().collect::<Vec<_>>(), choices)?;
        return open_content(member, &Choices { variable: None, ..choices.clone() }, depth + 1);
    }
    let mut variables = Variables::default();
    for member in arrays {
        match npy::array(&member.bytes, stem(member)).map_err(|error| error.within(&member.name))? {
            Ok(array) => variables.arrays.push(array),
            Err(_) => variables.others.push(stem(member).to_owned()),
        }
    }
    arrays::samples(variables, choices.variable.as_deref())
}

fn stem(member: &Member) -> &str {
    member.name.rsplit_once('.').map_or(&member.name, |(stem, _)| stem)
}

/// The only one of `members`, or the one that the user names, with or without its folder.
fn pick<'a>(members: &[&'a Member], choices: &Choices) -> Result<&'a Member> {
    let is_chosen = |member: &&&Member| {
        let is_called =
            |name| Path::new(stem(member)).ends_with(name) || Path::new(&member.name).ends_with(name);
        choices.variable.as_ref().is_none_or(is_called)
    };
    match members.iter().filter(is_chosen).collect::<Vec<_>>()[..] {
        [only] => Ok(only),
        _ if members.is_empty() => Err(Error::Invalid("the archive is empty or truncated".into())),
        _ => Err(arrays::must_choose(members.iter().map(|member| stem(member)))),
    }
}
