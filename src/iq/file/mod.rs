//! Reads sample files, a part at a time.

mod baseband;
mod bytes;
mod format;
mod metadata;
mod open;
mod rate;
mod samples;

pub(crate) use baseband::{Baseband, ReadOptions};
pub(crate) use format::SampleFormat;
pub(crate) use open::Choices;
pub(crate) use rate::hertz;
