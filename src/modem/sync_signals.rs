//! The narrowband synchronisation signals (TS 36.211 10.2.7), which written waveforms carry.

use super::ofdm::turn;
use num_complex::Complex32;

/// Both signals fill the last eleven symbols of their subframe.
pub(crate) const FIRST_SYMBOL: usize = 3;

/// NPSS on `subcarrier` of `symbol`.
pub(crate) fn npss(symbol: usize, subcarrier: usize) -> Complex32 {
    const COVER: [f32; 11] = [1.0, 1.0, 1.0, 1.0, -1.0, -1.0, 1.0, 1.0, 1.0, -1.0, 1.0];
    match subcarrier {
        0..11 => turn(-((5 * subcarrier * (subcarrier + 1)) as f64) / 22.0) * COVER[symbol - FIRST_SYMBOL],
        _ => Complex32::ZERO,
    }
}

/// NSSS of `frame` on `subcarrier` of `symbol`.
pub(crate) fn nsss(cell_id: u32, frame: u32, symbol: usize, subcarrier: usize) -> Complex32 {
    let n = (12 * (symbol - FIRST_SYMBOL) + subcarrier) as u32;
    let (root, wrapped) = (cell_id % 126 + 3, n % 131);
    // The rows of Table 10.2.7.2.1-1 are Walsh sequences.
    let sign = ((n % 128) & [0, 31, 63, 127][cell_id as usize / 126]).count_ones();
    turn(
        f64::from(sign) / 2.0
            - f64::from(frame / 2 % 4 * n) / 4.0
            - f64::from(root * wrapped * (wrapped + 1)) / 262.0,
    )
}
