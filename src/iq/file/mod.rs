//! Reads sample files, a part at a time.

mod archive;
mod arrays;
mod baseband;
mod bytes;
mod cells;
mod columns;
mod format;
mod likeness;
mod mat;
mod metadata;
mod npy;
mod open;
mod rate;
mod raw;
mod samples;
mod wav;

#[cfg(test)]
mod tests;

pub(crate) use baseband::{Baseband, ReadOptions};
pub(crate) use format::SampleFormat;
pub(crate) use open::Choices;
pub(crate) use rate::hertz;
