//! Ways in for this crate's own tests and benchmarks. None of it is part of the interface.

pub mod search;

use crate::channel::random::{Purpose, Trial};
use crate::modem::downlink::{DownlinkGrid, Reference};
use crate::modem::uplink::{LTE_SHIFTS, SequenceGroup, lte_pilots};
use crate::{Backend, Complex32};

pub use crate::bench::{Stage, element_runner, stage_runner};

/// Every key of a scenario.
pub fn keys() -> Vec<String> {
    crate::scenario::keys::names().into_iter().map(str::to_owned).collect()
}

/// The CRS of `port` (0 to 3) across a whole cell, as (symbol, subcarrier, value).
pub fn crs(cell_id: u32, cell_prbs: usize, subframe: u32, port: usize) -> Vec<(usize, usize, Complex32)> {
    let grid =
        DownlinkGrid { reference: Reference::Crs, width: 12, ..DownlinkGrid::narrowband(cell_id, 4, 4, 0) };
    let layout = grid.layout();
    let in_prb = |prb: usize| {
        let pilots = layout.pilot_elements().zip(grid.pilots(&layout, subframe, prb, cell_prbs));
        let own = pilots.filter(|((owner, _), _)| *owner == port);
        own.map(|((_, element), value)| (layout.symbol_of(element), 12 * prb + element % 12, value))
            .collect::<Vec<_>>()
    };
    (0..cell_prbs).flat_map(in_prb).collect()
}

/// PUSCH pilots in a slot. `shifts` are the configured index and the twelfths of a turn from the DCI;
/// `hopping` is that of groups and that of sequences.
pub fn pusch_dmrs(
    cell_id: u32,
    delta_ss: usize,
    hopping: (bool, bool),
    shifts: (usize, usize),
    prbs: usize,
    slot: usize,
) -> Vec<Complex32> {
    let group = SequenceGroup { cell_id, count: 30, shift: cell_id as usize + delta_ss, hopping: hopping.0 };
    lte_pilots(group, hopping.1, LTE_SHIFTS[shifts.0] + shifts.1, prbs, slot)
}

/// A function that draws `count` complex Gaussian values each time it is called.
pub fn noise_runner(backend: Backend, count: usize) -> impl FnMut() {
    let mut gaussian = Trial { seed: 1, index: 0 }.stream(Purpose::Noise, 0).gaussian();
    let mut values = crate::simd::zeros(count);
    move || gaussian.fill(backend, 1.0, std::hint::black_box(&mut values))
}
