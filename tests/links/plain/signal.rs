//! The cell's continuous-time signal by the direct sums of 6.12 and 5.6, without any scaling.
//!
//! `t` is in units of T_s from the start of the subframe, so that samples fall exactly on symbol edges.

use super::grid::Element;
use super::sequences::phasor;
use num_complex::Complex64;

pub const TS_PER_SECOND: f64 = 30_720_000.0;
pub const TS_PER_SUBFRAME: usize = 30720;
/// At 1.92 Msps.
pub const TS_PER_SAMPLE: usize = 16;

/// A downlink subcarrier's frequency from the cell's centre, which is left empty (6.12).
pub fn downlink_hz(cell_prbs: usize, subcarrier: usize) -> f64 {
    let k = subcarrier as f64 - (12 * cell_prbs / 2) as f64;
    15_000.0 * if k < 0.0 { k } else { k + 1.0 }
}

/// An uplink subcarrier's frequency from the cell's centre (5.6).
pub fn uplink_hz(cell_prbs: usize, subcarrier: usize) -> f64 {
    let k = subcarrier as f64 - (12 * cell_prbs / 2) as f64;
    15_000.0 * (k + 0.5)
}

pub fn downlink(elements: &[Element], cell_prbs: usize, t: f64) -> Complex64 {
    sum_of_tones(elements, |subcarrier| downlink_hz(cell_prbs, subcarrier), t)
}

pub fn uplink(elements: &[Element], cell_prbs: usize, t: f64) -> Complex64 {
    sum_of_tones(elements, |subcarrier| uplink_hz(cell_prbs, subcarrier), t)
}

/// A subframe's 1920 samples, mixed down by an oscillator at `centre_hz` that had phase zero
/// `subframes_elapsed` subframes before it. Nothing is filtered: pass only elements within 960 kHz of it.
pub fn mixed_down(
    signal: impl Fn(f64) -> Complex64,
    centre_hz: f64,
    subframes_elapsed: usize,
) -> Vec<Complex64> {
    let oscillator =
        |t| phasor(-centre_hz * (subframes_elapsed * TS_PER_SUBFRAME + t) as f64 / TS_PER_SECOND);
    (0..TS_PER_SUBFRAME).step_by(TS_PER_SAMPLE).map(|t| signal(t as f64) * oscillator(t)).collect()
}

/// Every tone has phase zero where its symbol's prefix ends. Outside the subframe the signal is zero.
fn sum_of_tones(elements: &[Element], hz: impl Fn(usize) -> f64, t: f64) -> Complex64 {
    let mut start = 0.0;
    for symbol in 0..14 {
        let prefix = if symbol % 7 == 0 { 160.0 } else { 144.0 };
        let end = start + prefix + 2048.0;
        if (start..end).contains(&t) {
            let seconds = (t - start - prefix) / TS_PER_SECOND;
            let in_symbol = elements.iter().filter(|element| element.symbol == symbol);
            return in_symbol.map(|element| element.value * phasor(hz(element.subcarrier) * seconds)).sum();
        }
        start = end;
    }
    Complex64::ZERO
}
