//! The one error type of the crate.

use std::fmt::Display;
use std::path::{Path, PathBuf};

/// Why a call was refused or failed.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// Bad input. The text names the key, the value and what is allowed.
    #[error("{0}")]
    Invalid(String),
    /// The caller stopped the run.
    #[error("interrupted")]
    Interrupted,
    /// A file could not be read or written.
    #[error("{}: {source}", path.display())]
    Io {
        /// The file or folder.
        path: PathBuf,
        /// What the operating system reported.
        source: std::io::Error,
    },
}

/// A result whose error is [`Error`].
pub type Result<T> = std::result::Result<T, Error>;

impl Error {
    /// `key = value` is refused; `allowed` says what would be accepted.
    pub(crate) fn setting(key: &str, value: impl Display, allowed: impl Display) -> Self {
        Self::Invalid(format!("{key} = {value}: {allowed}"))
    }

    /// Says where bad input was found.
    pub(crate) fn within(self, place: impl Display) -> Self {
        match self {
            Self::Invalid(message) => Self::Invalid(format!("{place}: {message}")),
            other => other,
        }
    }

    /// An adapter for `map_err` that attaches the path.
    pub(crate) fn io(path: &Path) -> impl FnOnce(std::io::Error) -> Self + '_ {
        move |source| Self::Io { path: path.to_owned(), source }
    }
}
