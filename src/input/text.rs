//! Text files as editors and spreadsheets save them.

use crate::{Error, Result};
use std::io::Read;
use std::path::Path;

/// The largest scenario or profile file.
pub(crate) const MAX_SETTINGS_BYTES: u64 = 1 << 20;

/// The bytes of a file of at most `limit` bytes.
pub(crate) fn read_bytes(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path).map_err(Error::io(path))?;
    file.take(limit + 1).read_to_end(&mut bytes).map_err(Error::io(path))?;
    if bytes.len() as u64 > limit {
        return Err(Error::Invalid(format!(
            "{}: the file is larger than {} MiB",
            path.display(),
            limit >> 20
        )));
    }
    Ok(bytes)
}

/// The text of a UTF-8 or UTF-16 file, with or without a byte-order mark.
pub(crate) fn read(path: &Path, limit: u64) -> Result<String> {
    decode(&read_bytes(path, limit)?).map_err(|error| error.within(path.display()))
}

/// Like [`read`], but a legacy code page is taken to be Windows-1252. That suits tables, where at
/// worst a label is then misspelt. The flag tells whether that was done.
#[cfg(feature = "cli")]
pub(crate) fn read_lossy(path: &Path, limit: u64) -> Result<(String, bool)> {
    let bytes = read_bytes(path, limit)?;
    let text = to_text(&bytes, encoding_rs::WINDOWS_1252);
    let guessed = text != to_text(&bytes, encoding_rs::UTF_8);
    Ok((text, guessed))
}

/// The text with plain line ends; `legacy` is for bytes that are neither UTF-8 nor UTF-16.
fn to_text(bytes: &[u8], legacy: &'static encoding_rs::Encoding) -> String {
    let unmarked = match bytes {
        [0, low, ..] if *low != 0 => encoding_rs::UTF_16BE,
        [low, 0, ..] if *low != 0 => encoding_rs::UTF_16LE,
        _ if std::str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => legacy,
    };
    let (text, _, _) = unmarked.decode(bytes);
    text.replace("\r\n", "\n").replace('\r', "\n")
}

pub(crate) fn decode(bytes: &[u8]) -> Result<String> {
    let text = to_text(bytes, encoding_rs::UTF_8);
    // A legacy code page cannot be told from its bytes, but does no harm in a comment or a description.
    let unreadable = |line: &str| {
        !line.trim_start().starts_with("description")
            && line.split('#').next().is_some_and(|code| code.contains(['\u{fffd}', '\0']))
    };
    match text.lines().position(unreadable) {
        Some(line) => {
            Err(Error::Invalid(format!("line {} is not UTF-8 or UTF-16 text; save it as UTF-8", line + 1)))
        }
        None => Ok(text),
    }
}

/// Replaces the minus signs and spaces that word processors put in.
pub(crate) fn plain(text: &str) -> String {
    let text = text.replace(['\u{feff}', '\u{200b}'], "");
    text.replace(['\u{2212}', '\u{2013}', '\u{2011}'], "-").replace(['\u{a0}', '\u{202f}'], " ")
}

/// Parses TOML. Errors show the line.
pub(crate) fn parse_toml(text: &str) -> Result<toml::Table> {
    // The text as written goes first, so that a dash within a title or a path survives.
    text.parse().or_else(|_| plain(text).parse()).map_err(|error: toml::de::Error| {
        let message = error.to_string();
        let hint = if message.contains(['\u{201c}', '\u{201d}', '\u{2018}', '\u{2019}']) {
            "\nText needs straight quotes (\")."
        } else {
            ""
        };
        Error::Invalid(format!("{}{hint}", message.trim_end()))
    })
}
