//! The rate at which every signal is sampled.

pub(crate) const SAMPLE_RATE_HZ: f64 = 1_920_000.0;
pub(crate) const SUBFRAME_SAMPLES: usize = 1920;
