//! The envelope of `results.json` and `coverage.json`: its format number, and who wrote it.

use super::text;
use crate::{Error, Result};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use std::path::{Path, PathBuf};

/// The versions of the stored format. Every one must stay readable. Results have the first unless they
/// hold what its readers would misread: weighted counts, or a search whose steps have trials of their own.
pub(crate) const FIRST_FORMAT: u64 = 1;
pub(crate) const FORMAT: u64 = 2;
pub(crate) const PROGRAM: &str = concat!("nblink ", env!("CARGO_PKG_VERSION"));
const MAX_FILE_BYTES: u64 = 1 << 30;

/// `path`, or if that is a folder, the results in it.
pub(crate) fn file_of(path: &Path) -> Result<PathBuf> {
    if !path.is_dir() {
        return Ok(path.to_owned());
    }
    let inside =
        ["results.json", "coverage.json"].map(|name| path.join(name)).into_iter().find(|file| file.exists());
    inside.ok_or_else(|| {
        Error::Invalid(format!("{} is a folder with no results.json or coverage.json", path.display()))
    })
}

/// Hands the text of a stored file to `parse`, and names the file in its errors.
pub(crate) fn read<T>(path: &Path, parse: impl FnOnce(&str) -> Result<T>) -> Result<T> {
    let path = &file_of(path)?;
    parse(&text::read(path, MAX_FILE_BYTES)?).map_err(|error| error.within(path.display()))
}

/// The part `T` of a stored file whose format is known.
pub(crate) fn parse<T: DeserializeOwned>(json: &str) -> Result<T> {
    #[derive(Deserialize)]
    struct Header {
        format: u64,
    }
    let foreign = |error: serde_json::Error| Error::Invalid(format!("not a results file of nblink: {error}"));
    let Header { format } = serde_json::from_str(json).map_err(foreign)?;
    if !(FIRST_FORMAT..=FORMAT).contains(&format) {
        let allowed = format!("{PROGRAM} reads formats up to {FORMAT}; use a newer version");
        return Err(Error::setting("format", format, allowed));
    }
    serde_json::from_str(json).map_err(foreign)
}
