//! The elements of an MPDCCH candidate, and its DMRS (TS 36.211 6.2.4A, 6.8A, 6.8B, 6.10.3A).

use super::beams::{Beams, PRB_WIDTH, Precoding};
use super::downlink::{DownlinkGrid, MAX_PRBS};
use super::{Energies, Layout, Modulation, Snapshot};
use crate::coding::gold_sequence;
use num_complex::Complex32;
use std::ops::Range;
use std::sync::Arc;

pub(crate) const ECCES_PER_PRB: usize = 4;
/// In a pair of resource blocks.
const EREGS: usize = 16;
const DMRS_SYMBOLS: [usize; 4] = [5, 6, 12, 13];
/// A port has three pilots in a resource block and symbol, so many subcarriers apart.
pub(crate) const DMRS_PER_PRB: usize = 3;
pub(crate) const DMRS_SPACING: usize = 5;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Spread {
    /// On ports 107 and 109 by turns.
    Distributed,
    /// On one port, counted from 107.
    Localized { port: usize },
}

#[derive(Clone, Debug)]
pub(crate) struct MpdcchGrid {
    /// The narrowband with its CRS.
    pub cell: DownlinkGrid,
    /// The configured resource blocks, and those over which `ecces` are numbered.
    pub set: Vec<usize>,
    pub part: Vec<usize>,
    pub ecces: Range<usize>,
    pub spread: Spread,
    pub precoding: Precoding,
}

/// The (symbol, subcarrier) of the 144 elements of a pair of resource blocks that EREGs have, by their numbers.
fn numbered_elements() -> impl Iterator<Item = (usize, usize)> {
    let is_dmrs = |symbol, subcarrier| DMRS_SYMBOLS.contains(&symbol) && subcarrier % DMRS_SPACING < 2;
    let all = (0..14).flat_map(|symbol| (0..PRB_WIDTH).map(move |subcarrier| (symbol, subcarrier)));
    all.filter(move |&(symbol, subcarrier)| !is_dmrs(symbol, subcarrier))
}

fn is_usable(cell: &DownlinkGrid, (symbol, subcarrier): (usize, usize)) -> bool {
    symbol >= cell.first_data_symbol && !cell.has_crs(symbol, subcarrier)
}

/// The elements of a pair of resource blocks that can carry an MPDCCH.
pub(crate) fn usable_elements(cell: &DownlinkGrid) -> usize {
    numbered_elements().filter(|&place| is_usable(cell, place)).count()
}

impl MpdcchGrid {
    /// The ECCE that has `ereg` of resource block number `index` of the part: 6.8A.1 read backwards.
    fn ecce_of(&self, index: usize, ereg: usize) -> usize {
        let (prbs, group, member) = (self.part.len(), ereg % ECCES_PER_PRB, ereg / ECCES_PER_PRB);
        match self.spread {
            Spread::Localized { .. } => ECCES_PER_PRB * index + group,
            Spread::Distributed => prbs * group + (index + member * (prbs - 1)) % prbs,
        }
    }

    /// The port of each beam, counted from 107.
    fn ports(&self) -> Vec<usize> {
        match self.spread {
            Spread::Distributed => vec![0, 2],
            Spread::Localized { port } => vec![port],
        }
    }

    /// Each data element with its beam, in mapping order.
    fn data(&self, narrowband: &Layout) -> Vec<(usize, usize)> {
        let (beams, mut data) = (self.ports().len(), Vec::new());
        for (index, prb) in self.part.iter().enumerate() {
            for (number, (symbol, within)) in numbered_elements().enumerate() {
                let is_own = self.ecces.contains(&self.ecce_of(index, number % EREGS));
                if is_own && is_usable(&self.cell, (symbol, within)) {
                    // Elements that cannot be used take their turn on a beam too.
                    data.push((narrowband.element(symbol, PRB_WIDTH * prb + within), number / EREGS % beams));
                }
            }
        }
        data.sort_unstable();
        data
    }

    fn dmrs_snapshots(&self, narrowband: &Layout, prbs: &[usize]) -> Vec<Snapshot> {
        let of_port = |symbol: usize, port: usize| {
            let lowest = prbs.iter().map(move |prb| PRB_WIDTH * prb + usize::from(port < 2));
            let subcarriers = lowest.flat_map(|lowest| (lowest..).step_by(DMRS_SPACING).take(DMRS_PER_PRB));
            subcarriers.map(|subcarrier| narrowband.element(symbol, subcarrier)).collect()
        };
        let snapshot =
            |symbol| Snapshot { elements: self.ports().iter().map(|&port| of_port(symbol, port)).collect() };
        DMRS_SYMBOLS.map(snapshot).into()
    }

    pub fn layout(&self) -> Layout {
        let narrowband = self.cell.layout();
        let (data, beam_of): (Vec<usize>, _) = self.data(&narrowband).into_iter().unzip();
        let is_used = |prb: &usize| data.iter().any(|element| element % narrowband.width / PRB_WIDTH == *prb);
        let prbs: Vec<usize> = self.part.iter().copied().filter(is_used).collect();
        let (dmrs, crs) = (self.dmrs_snapshots(&narrowband, &prbs), narrowband.snapshots.clone());
        let (ports, pilot, snapshots, side_snapshots) = match self.precoding {
            Precoding::Random => (self.ports().len(), 1.0, dmrs, crs),
            Precoding::Predefined => (narrowband.ports, narrowband.energies.pilot, crs, dmrs),
        };
        let beams = Beams {
            precoding: self.precoding,
            antennas: narrowband.ports,
            count: self.ports().len(),
            set: self.set.clone(),
            mean_energy: narrowband.mean_energy(),
            side_elements: side_snapshots.iter().flat_map(Snapshot::pilots).collect(),
            beam_of,
            prbs,
            side_snapshots,
        };
        let energies = Energies { pilot, ..Energies::EVEN };
        Layout { ports, data, snapshots, energies, beams: Some(Arc::new(beams)), ..narrowband }
    }

    /// The DMRS of the resource blocks `prbs` of a narrowband that starts at `first_prb` of the cell, in the order
    /// of their snapshots. `subframe` is the number that starts their sequence.
    pub fn dmrs(
        &self,
        prbs: &[usize],
        first_prb: usize,
        subframe: u32,
        scrambling_id: u32,
    ) -> Vec<Complex32> {
        const N_SCID: u32 = 2;
        let c_init = (((subframe + 1) * (2 * scrambling_id + 1)) << 16) + N_SCID;
        let per_symbol = DMRS_PER_PRB * MAX_PRBS;
        let bits = gold_sequence(c_init, 2 * DMRS_SYMBOLS.len() * per_symbol);
        let labels: Vec<_> = Modulation::Qpsk.labels(&bits).collect();
        let mut values = Vec::new();
        for symbol in 0..DMRS_SYMBOLS.len() {
            for port in self.ports() {
                for prb in prbs.iter().map(|prb| first_prb + prb) {
                    for pilot in 0..DMRS_PER_PRB {
                        let label = labels[symbol * per_symbol + DMRS_PER_PRB * prb + pilot];
                        let is_negated = port % 2 == 1 && (symbol + pilot + prb) % 2 == 1;
                        values.push(Modulation::Qpsk.point(label) * if is_negated { -1.0 } else { 1.0 });
                    }
                }
            }
        }
        values
    }
}
