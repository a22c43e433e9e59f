//! The predefined relation of the MPDCCH's ports to the CRS ports (6.8B.5, from Release 16).

use super::eregs::Transmission;
use super::mpdcch::Mpdcch;
use std::f64::consts::FRAC_1_SQRT_2;

/// The weight on each CRS port of MPDCCH port `port`, in the PRB at `position` 0 to 5 of the narrowband
/// and in an absolute subframe. The codewords in use are all real.
pub fn predefined_precoder(mpdcch: &Mpdcch, port: usize, position: usize, subframe: usize) -> Vec<f64> {
    // The clause's NOTE: n_PRB counts the configured PRBs, all six of them in a 2+4 set.
    let configured = mpdcch.set.positions(mpdcch.set.whole());
    let n_prb = configured.iter().position(|&p| p == position).expect("a PRB of the set");
    let block = subframe / mpdcch.interval;
    match (mpdcch.crs_ports, mpdcch.transmission, port) {
        (1, _, _) => vec![1.0],
        (2, Transmission::Distributed, 107) => two_port_codeword(0),
        (2, Transmission::Distributed, 109) => two_port_codeword(1),
        (4, Transmission::Distributed, 107) => four_port_codeword(12 + 2 * ((block + n_prb) % 2)),
        (4, Transmission::Distributed, 109) => four_port_codeword(12 + 2 * ((block + n_prb) % 2) + 1),
        (2, Transmission::Localized, _) => two_port_codeword((block + n_prb) % 2),
        (4, Transmission::Localized, _) => four_port_codeword(12 + (block + [0, 2, 1, 3][n_prb % 4]) % 4),
        other => panic!("no precoder for {other:?}"),
    }
}

/// Table 6.3.4.2.3-1, one layer, indices 0 and 1.
fn two_port_codeword(index: usize) -> Vec<f64> {
    [[1.0, 1.0], [1.0, -1.0]][index].iter().map(|weight| weight * FRAC_1_SQRT_2).collect()
}

/// Table 6.3.4.2.3-2, one layer, indices 12 to 15: the first column of I - 2 u u^H / u^H u.
fn four_port_codeword(index: usize) -> Vec<f64> {
    const U: [[f64; 4]; 4] =
        [[1.0, -1.0, -1.0, 1.0], [1.0, -1.0, 1.0, -1.0], [1.0, 1.0, -1.0, -1.0], [1.0, 1.0, 1.0, 1.0]];
    let u = U[index - 12];
    (0..4).map(|row| f64::from(row == 0) - 2.0 * u[row] * u[0] / 4.0).collect()
}
