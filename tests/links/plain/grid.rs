//! The cell's resource grid and its narrowbands.

use num_complex::Complex64;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Element {
    /// k, counted from the cell's lowest subcarrier.
    pub subcarrier: usize,
    /// 0 to 13, counted through both slots of the subframe.
    pub symbol: usize,
    pub value: Complex64,
}

/// The lowest PRB of a narrowband (6.2.7; 5.2.4 is the same).
pub fn narrowband_first_prb(cell_prbs: usize, narrowband: usize) -> usize {
    let narrowbands = cell_prbs / 6;
    assert!(narrowband < narrowbands);
    let i0 = cell_prbs / 2 - 6 * narrowbands / 2;
    let above_centre_prb = cell_prbs % 2 == 1 && 2 * narrowband >= narrowbands;
    6 * narrowband + i0 + usize::from(above_centre_prb)
}

/// The narrowband that holds a PRB. Some PRBs at the edges and the centre of a cell are in none.
pub fn narrowband_of(cell_prbs: usize, prb: usize) -> Option<usize> {
    (0..cell_prbs / 6).find(|&narrowband| {
        let first = narrowband_first_prb(cell_prbs, narrowband);
        (first..first + 6).contains(&prb)
    })
}
