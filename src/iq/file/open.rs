//! Tells what kind of file a path names, and hands it to its reader.

use super::bytes::Bytes;
use super::format::SampleFormat;
use super::metadata::Metadata;
use super::samples::Samples;
use crate::Result;
use std::path::Path;

/// What the user says is in a file.
#[derive(Clone, Default)]
pub(crate) struct Choices {
    pub format: Option<SampleFormat>,
}

pub(super) fn open(path: &Path, choices: &Choices) -> Result<Samples> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let beside = std::path::PathBuf::from(format!("{}.sigmf-meta", path.display()));
    let stem = match extension.as_str() {
        "sigmf-meta" | "sigmf-data" => path.to_owned(),
        _ if !path.exists() && beside.exists() => beside,
        _ => {
            let format = choices.format.or(SampleFormat::named(&extension)).unwrap_or(SampleFormat::CF32);
            return Samples::interleaved(&Bytes::open(path)?, format, 1);
        }
    };
    let metadata = Metadata::parse(&Bytes::open(&stem.with_extension("sigmf-meta"))?)?;
    let data =
        metadata.dataset()?.map_or(stem.with_extension("sigmf-data"), |name| stem.with_file_name(name));
    if !data.exists() {
        return Err(metadata.lacks(&data.to_string_lossy()));
    }
    metadata.samples(&Bytes::open(&data)?, choices.format)
}

/// The first release knew whole SigMF datasets, and took any other file for raw `cf32` or `ci16`.
pub(super) fn open_as_first_released(path: &Path, format: Option<SampleFormat>) -> Result<Samples> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    let beside = std::path::PathBuf::from(format!("{}.sigmf-meta", path.display()));
    let meta = match extension.as_str() {
        "sigmf-meta" | "sigmf-data" => path.with_extension("sigmf-meta"),
        _ if !path.exists() => beside,
        _ => {
            let is_ci16 = ["ci16", "cs16", "sc16"].contains(&extension.as_str());
            let format = format.unwrap_or(if is_ci16 { SampleFormat::CI16 } else { SampleFormat::CF32 });
            return Samples::interleaved(&Bytes::open(path)?, format, 1);
        }
    };
    Metadata::parse(&Bytes::open(&meta)?)?
        .samples_as_first_released(&Bytes::open(&meta.with_extension("sigmf-data"))?, format)
}
