//! The arguments that name a recording and say how to read it.

use crate::Result;
use crate::input::text::plain;
use crate::iq::file::{Baseband, Choices, ReadOptions, SampleFormat, hertz};
use std::path::PathBuf;

#[derive(clap::Args)]
pub(super) struct IqArgs {
    /// A recording: SigMF, raw samples, WAV, .npy, .npz, .mat or text, or a folder with one in SigMF
    pub iq: PathBuf,
    /// The format of raw samples: cu8, ci8, cu16, ci16, cu32, ci32, cf32 or cf64, with _be if big-endian
    /// [default: from the file or its extension, or cf32]
    #[arg(long, value_parser = parse_format)]
    pub format: Option<SampleFormat>,
    /// Samples per second, such as 2.4M [default: from the file or its name, or 1.92M]
    #[arg(long, value_name = "HZ", value_parser = parse_hz)]
    pub rate: Option<f64>,
    /// Which to read of several variables in a .mat or .npz file, or of several recordings in an archive
    #[arg(long, value_name = "NAME")]
    pub variable: Option<String>,
    /// Drop this much of the recording's start, such as 359.37
    #[arg(long, value_name = "MS", default_value_t = 0.0, allow_hyphen_values = true, value_parser = parse_ms)]
    pub skip_ms: f64,
    /// Move the spectrum up by this much: -25k centres a signal that lies 25 kHz above the middle
    #[arg(long, value_name = "HZ", default_value_t = 0.0, allow_hyphen_values = true, value_parser = parse_hz)]
    pub shift_hz: f64,
    /// Mirror the spectrum, after any shift, for a recording with I and Q swapped
    #[arg(long)]
    pub conjugate: bool,
}

impl IqArgs {
    /// The caller shows the recording's notes.
    pub fn open(&self) -> Result<Baseband> {
        Baseband::open(&self.iq, &self.options())
    }

    /// Where a frequency of the file lies after the shift and the mirroring.
    pub fn tuned_hz(&self, file_hz: f64) -> f64 {
        if self.conjugate { -(file_hz + self.shift_hz) } else { file_hz + self.shift_hz }
    }

    /// The inverse of [`Self::tuned_hz`].
    pub fn file_hz(&self, tuned_hz: f64) -> f64 {
        if self.conjugate { -tuned_hz - self.shift_hz } else { tuned_hz - self.shift_hz }
    }

    pub fn options(&self) -> ReadOptions {
        ReadOptions {
            choices: Choices { format: self.format, variable: self.variable.clone() },
            rate_hz: self.rate,
            skip_ms: self.skip_ms,
            shift_hz: self.shift_hz,
            conjugate: self.conjugate,
        }
    }
}

type Parsed<T> = std::result::Result<T, String>;

fn parse_format(text: &str) -> Parsed<SampleFormat> {
    SampleFormat::named(text).ok_or_else(|| format!("must be {}", SampleFormat::ALLOWED))
}

pub(super) fn parse_hz(text: &str) -> Parsed<f64> {
    hertz(text).ok_or_else(|| "must be a number of Hz, such as 2400000, 2.4e6, 2400k or 2.4M".into())
}

fn parse_ms(text: &str) -> Parsed<f64> {
    let number = plain(text).trim().trim_end_matches("ms").trim_end().parse::<f64>();
    number
        .ok()
        .filter(|ms| ms.is_finite())
        .ok_or_else(|| "must be a number of milliseconds, such as 359.37".into())
}
