//! Downlink resource grids and their reference signals (TS 36.211 6.10.1, 10.2.3.4, 10.2.6).

use super::{Band, Energies, Layout, Modulation, Numerology, Snapshot};
use crate::coding::gold_sequence;
use num_complex::Complex32;
use std::ops::Range;

/// Resource blocks of the widest cell; reference sequences are centred on it.
pub(super) const MAX_PRBS: usize = 110;

/// A cell-specific reference signal. Both have the same sequence and the same two combs.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Reference {
    /// NB-IoT's, in the last two symbols of each slot.
    Nrs,
    /// LTE's.
    Crs,
}

impl Reference {
    fn symbols_in_slot(self) -> [usize; 2] {
        match self {
            Self::Nrs => [5, 6],
            Self::Crs => [0, 4],
        }
    }

    /// The symbol of `slot` in which `port` has a pilot on `subcarrier`, if any (6.10.1.2).
    fn symbol_on(self, cell_id: u32, port: usize, slot: usize, subcarrier: usize) -> Option<usize> {
        let comb = (subcarrier + 6 - cell_id as usize % 6) % 6;
        let shifted = (comb / 3 + port) % 2;
        let within =
            if port < 2 { Some(self.symbols_in_slot()[shifted]) } else { (shifted == slot).then_some(1) };
        within.filter(|_| comb.is_multiple_of(3)).map(|symbol| 7 * slot + symbol)
    }

    /// Whether any of `ports` ports has a pilot on this element.
    fn occupies(self, cell_id: u32, ports: usize, symbol: usize, subcarrier: usize) -> bool {
        (0..ports).any(|port| self.symbol_on(cell_id, port, symbol / 7, subcarrier) == Some(symbol))
    }
}

/// The energy of one port's data over that of a pilot: in symbols without reference signals, and with each.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct PowerRatios {
    pub plain: f64,
    pub with_nrs: f64,
    pub with_crs: f64,
}

impl PowerRatios {
    /// Those that give every element the same energy.
    pub fn even(ports: usize) -> Self {
        let ratio = 1.0 / ports as f64;
        Self { plain: ratio, with_nrs: ratio, with_crs: ratio }
    }
}

/// What decides the elements of a downlink subframe.
#[derive(Clone, Debug)]
pub(crate) struct DownlinkGrid {
    pub cell_id: u32,
    /// The signal that the receiver estimates from, and its number of ports.
    pub reference: Reference,
    pub ports: usize,
    /// Ports of each signal that data must leave room for.
    pub nrs_ports: usize,
    pub crs_ports: usize,
    pub first_data_symbol: usize,
    /// Subcarriers in the grid, and those of them that carry data.
    pub width: usize,
    pub data_subcarriers: Range<usize>,
    /// Whether subcarriers lie half a spacing off the centre, as 10.2.8 has them. Some receivers
    /// record the signal after removing that shift.
    pub half_shift: bool,
    pub power: PowerRatios,
}

impl DownlinkGrid {
    /// Whether the grid lies inside an LTE carrier.
    pub fn in_band(&self) -> bool {
        self.crs_ports > 0
    }

    /// Whether LTE's reference signal has this element.
    pub fn has_crs(&self, symbol: usize, subcarrier: usize) -> bool {
        Reference::Crs.occupies(self.cell_id, self.crs_ports, symbol, subcarrier)
    }

    /// One NB-IoT carrier.
    pub fn narrowband(cell_id: u32, ports: usize, crs_ports: usize, first_data_symbol: usize) -> Self {
        Self {
            cell_id,
            reference: Reference::Nrs,
            ports,
            nrs_ports: ports,
            crs_ports,
            first_data_symbol,
            width: 12,
            data_subcarriers: 0..12,
            half_shift: true,
            power: PowerRatios::even(ports),
        }
    }

    /// The data in symbols without reference signals have energy 1.
    fn energies(&self) -> Energies {
        let PowerRatios { plain, with_nrs, with_crs } = self.power;
        let ratio = |symbol| {
            let has =
                |signal: Reference, ports| (0..6).any(|k| signal.occupies(self.cell_id, ports, symbol, k));
            if has(Reference::Nrs, self.nrs_ports) {
                with_nrs
            } else if has(Reference::Crs, self.crs_ports) {
                with_crs
            } else {
                plain
            }
        };
        Energies {
            pilot: (self.ports as f64 * plain).recip() as f32,
            data: std::array::from_fn(|symbol| (ratio(symbol) / plain) as f32),
        }
    }

    pub fn layout(&self) -> Layout {
        let mut layout = Layout {
            numerology: Numerology::Khz15,
            first_symbol: self.first_data_symbol.min(self.reference.symbols_in_slot()[0]),
            width: self.width,
            lowest_half_tone: i32::from(self.half_shift) - self.width as i32,
            skips_dc: false,
            band: match self.reference {
                Reference::Nrs => Band::Own,
                Reference::Crs => Band::CellDownlink,
            },
            ports: self.ports,
            data: Vec::new(),
            snapshots: Vec::new(),
            pilot_period: Numerology::Khz15.slot_samples(),
            spread: false,
            copies: 1,
            energies: self.energies(),
            beams: None,
        };
        for symbol in self.first_data_symbol..14 {
            for subcarrier in self.data_subcarriers.clone() {
                if !Reference::Nrs.occupies(self.cell_id, self.nrs_ports, symbol, subcarrier)
                    && !self.has_crs(symbol, subcarrier)
                {
                    layout.data.push(layout.element(symbol, subcarrier));
                }
            }
        }
        for slot in 0..2 {
            let pilot =
                |port, k| Some(layout.element(self.reference.symbol_on(self.cell_id, port, slot, k)?, k));
            let elements =
                (0..self.ports).map(|port| (0..self.width).filter_map(|k| pilot(port, k)).collect());
            layout.snapshots.push(Snapshot { elements: elements.collect() });
        }
        layout
    }

    /// The pilots of `subframe` (0 to 9) for a grid that starts at `first_prb` of a cell of `cell_prbs`.
    /// NRS is the CRS sequence of a cell of one resource block.
    pub fn pilots(
        &self,
        layout: &Layout,
        subframe: u32,
        first_prb: usize,
        cell_prbs: usize,
    ) -> Vec<Complex32> {
        let first = 2 * first_prb + MAX_PRBS - cell_prbs;
        let sequence = |symbol: u32| {
            let (slot, cell) = (2 * subframe + symbol / 7, 2 * self.cell_id + 1);
            let c_init = (((7 * (slot + 1) + symbol % 7 + 1) * cell) << 10) + cell;
            let bits = gold_sequence(c_init, 2 * (first + self.width / 6));
            Modulation::Qpsk.labels(&bits).skip(first).collect::<Vec<_>>()
        };
        let sequences: Vec<_> = (0..14).map(sequence).collect();
        let label = |element| sequences[layout.symbol_of(element)][element % self.width / 6];
        let amplitude = layout.energies.pilot.sqrt();
        layout
            .pilot_elements()
            .map(|(_, element)| Modulation::Qpsk.point(label(element)) * amplitude)
            .collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn data_element_counts_match_the_table_for_all_six_shifts() {
        // (NRS ports, CRS ports, first symbol, elements)
        let rows = [
            (1, 0, 0, 160),
            (2, 0, 0, 152),
            (1, 1, 1, 142),
            (2, 2, 1, 128),
            (1, 4, 1, 128),
            (2, 4, 2, 112),
            (1, 1, 3, 118),
            (2, 2, 3, 104),
            (2, 4, 3, 100),
        ];
        for cell_id in 0..12 {
            for (ports, crs_ports, first, count) in rows {
                let layout = DownlinkGrid::narrowband(cell_id, ports, crs_ports, first).layout();
                assert_eq!(layout.data.len(), count);
                assert!(layout.pilot_elements().all(|(_, element)| !layout.data.contains(&element)));
                let same_symbol = |pair: &[usize]| layout.symbol_of(pair[0]) == layout.symbol_of(pair[1]);
                assert!(ports == 1 || layout.data.chunks(2).all(same_symbol));
            }
        }
    }
}
