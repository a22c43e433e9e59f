//! The CRS (6.10.1) and the MPDCCH's DMRS (6.10.3A).

use super::grid::Element;
use super::sequences::{gold, qpsk};

const MAX_PRBS: usize = 110;

/// The CRS of port 0 to 3 over the whole cell in an absolute subframe.
pub fn crs(cell_id: usize, cell_prbs: usize, port: usize, subframe: usize) -> Vec<Element> {
    let symbols_in_slot = if port < 2 { vec![0, 4] } else { vec![1] };
    let mut elements = Vec::new();
    for slot in 0..2 {
        let n_s = 2 * (subframe % 10) + slot;
        for &l in &symbols_in_slot {
            let c_init = (1 << 10) * (7 * (n_s + 1) + l + 1) * (2 * cell_id + 1) + 2 * cell_id + 1;
            let r = qpsk(&gold(c_init, 2 * 2 * MAX_PRBS));
            let v = match (port, l) {
                (0, 0) | (1, 4) => 0,
                (0, 4) | (1, 0) => 3,
                (2, _) => 3 * (n_s % 2),
                (3, _) => 3 + 3 * (n_s % 2),
                _ => panic!("no CRS port {port}"),
            };
            for m in 0..2 * cell_prbs {
                let subcarrier = 6 * m + (v + cell_id % 6) % 6;
                elements.push(Element {
                    subcarrier,
                    symbol: 7 * slot + l,
                    value: r[m + MAX_PRBS - cell_prbs],
                });
            }
        }
    }
    elements
}

/// The DMRS of port 107 to 110 in a PRB of the cell. `block_subframe` is (j0 + j) N_acc mod 10.
pub fn dmrs(n_id: usize, block_subframe: usize, port: usize, prb: usize) -> Vec<Element> {
    const N_SCID: usize = 2;
    let c_init = (block_subframe + 1) * (2 * n_id + 1) * (1 << 16) + N_SCID;
    let r = qpsk(&gold(c_init, 2 * 12 * MAX_PRBS));
    // Table 6.10.3A.2-1, and k'.
    let (w_bar, k_prime) = match port {
        107 => ([1.0, 1.0, 1.0, 1.0], 1),
        108 => ([1.0, -1.0, 1.0, -1.0], 1),
        109 => ([1.0, 1.0, 1.0, 1.0], 0),
        110 => ([1.0, -1.0, 1.0, -1.0], 0),
        _ => panic!("no DMRS port {port}"),
    };
    let mut elements = Vec::new();
    for (l_prime, symbol) in [5, 6, 12, 13].into_iter().enumerate() {
        for m_prime in 0..3 {
            let w: f64 = if (m_prime + prb).is_multiple_of(2) { w_bar[l_prime] } else { w_bar[3 - l_prime] };
            let value = w * r[3 * l_prime * MAX_PRBS + 3 * prb + m_prime];
            elements.push(Element { subcarrier: 5 * m_prime + 12 * prb + k_prime, symbol, value });
        }
    }
    elements
}
