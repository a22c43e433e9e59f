//! Where data and pilots lie within one unit of a plan.

use super::beams::{Beams, Precoding};
use super::{Numerology, Snapshot};
use crate::simd::{LANES, chunks_for};
use std::collections::BTreeSet;
use std::sync::Arc;

/// The resource grid of one unit. Element `(symbol - first_symbol) * width + subcarrier`.
#[derive(Clone, Debug)]
pub(crate) struct Layout {
    pub numerology: Numerology,
    /// Earlier symbols carry nothing of this link, and are not stored.
    pub first_symbol: usize,
    /// Subcarriers in the grid.
    pub width: usize,
    /// The frequency of the lowest one, in half subcarriers from the centre of the sampled band.
    pub lowest_half_tone: i32,
    /// Whether an unused subcarrier lies between the two halves of the grid.
    pub skips_dc: bool,
    pub band: Band,
    /// Transmit ports: 1, or 2 with transmit diversity. With `beams`, their [`Precoding`] says what these are.
    pub ports: usize,
    /// The elements that carry data, in mapping order.
    pub data: Vec<usize>,
    pub snapshots: Vec<Snapshot>,
    /// Samples from one snapshot to the same point of the next slot or subframe that has one.
    pub pilot_period: usize,
    /// Whether it is SC-FDMA. A DFT then spreads each symbol's data, unless they have `copies`.
    pub spread: bool,
    /// How many successive data elements carry each modulation symbol. Only PUCCH has more than one.
    pub copies: usize,
    pub energies: Energies,
    pub beams: Option<Arc<Beams>>,
}

/// The energies of elements, summed over the ports. The SNR is that of an element with energy 1.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Energies {
    /// What the cell's power ratios make of a pilot's energy.
    pub pilot: f32,
    /// The mean of the data in each symbol.
    pub data: [f32; 14],
}

impl Energies {
    pub const EVEN: Self = Self { pilot: 1.0, data: [1.0; 14] };
}

/// The band about whose centre the standard builds the symbols.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Band {
    /// The sampled one: an NB-IoT carrier, or the resource block of a sub-PRB PUSCH (TS 36.211 5.6A).
    Own,
    /// The LTE cell's (5.6).
    CellUplink,
    /// The LTE cell's, with no subcarrier at its centre (6.12).
    CellDownlink,
}

impl Layout {
    /// The transmitter's. They are the ports, unless a random precoder lies between the two.
    pub fn antennas(&self) -> usize {
        self.beams.as_ref().map_or(self.ports, |beams| beams.antennas)
    }

    pub fn random_beams(&self) -> Option<&Arc<Beams>> {
        self.beams.as_ref().filter(|beams| beams.precoding == Precoding::Random)
    }

    pub fn predefined_beams(&self) -> Option<&Arc<Beams>> {
        self.beams.as_ref().filter(|beams| beams.precoding == Precoding::Predefined)
    }

    pub fn element(&self, symbol: usize, subcarrier: usize) -> usize {
        (symbol - self.first_symbol) * self.width + subcarrier
    }

    pub fn symbol_of(&self, element: usize) -> usize {
        self.first_symbol + element / self.width
    }

    pub fn elements(&self) -> usize {
        (self.numerology.unit_symbols() - self.first_symbol) * self.width
    }

    /// Modulation symbols in a unit.
    pub fn data_symbols(&self) -> usize {
        self.data.len() / self.copies
    }

    /// Whether sequences spread its data, and tell apart the devices that share its elements.
    pub fn has_sequences(&self) -> bool {
        self.copies > 1
    }

    /// The mean energy of the data on `element`.
    pub fn data_energy(&self, element: usize) -> f32 {
        self.energies.data[self.symbol_of(element)]
    }

    /// Whether all data have energy 1.
    pub fn has_even_data(&self) -> bool {
        self.energies.data == Energies::EVEN.data
    }

    /// The mean energy of the data and pilots on the subcarriers with data, from the first symbol with data.
    pub fn mean_energy(&self) -> f64 {
        if let Some(beams) = &self.beams {
            return beams.mean_energy;
        }
        let subcarriers: BTreeSet<usize> = self.data.iter().map(|element| element % self.width).collect();
        let is_allocated = |element: usize| {
            subcarriers.contains(&(element % self.width))
                && self.symbol_of(element) >= self.symbol_of(self.data[0])
        };
        let pilots = self.pilot_elements().filter(|&(_, element)| is_allocated(element)).count();
        let data: f64 = self.data.iter().map(|&element| f64::from(self.data_energy(element))).sum();
        (data + pilots as f64 * f64::from(self.energies.pilot)) / (self.data.len() + pilots) as f64
    }

    /// Chunks that hold one unit.
    pub fn chunks(&self) -> usize {
        chunks_for(self.elements())
    }

    /// Elements after which lanes and subcarriers line up again.
    pub fn tile(&self) -> usize {
        (1..=LANES)
            .map(|rows| rows * self.width)
            .find(|n| n.is_multiple_of(LANES))
            .unwrap_or(LANES * self.width)
    }

    /// The frequency of `element` within the sampled band.
    pub fn frequency_hz(&self, element: usize) -> f64 {
        let subcarrier = element % self.width;
        let above_gap = self.skips_dc && subcarrier >= self.width / 2;
        let tones_up = subcarrier + usize::from(above_gap);
        (f64::from(self.lowest_half_tone) / 2.0 + tones_up as f64) * self.numerology.spacing_hz()
    }

    /// How far the outermost subcarrier lies from the centre of the sampled band.
    pub fn edge_hz(&self) -> f64 {
        self.frequency_hz(0).abs().max(self.frequency_hz(self.width - 1).abs())
    }

    /// This grid with half of its subcarriers on either side of an unused one at the centre.
    pub fn around_dc(&self) -> Self {
        Self { skips_dc: true, lowest_half_tone: -(self.width as i32), ..self.clone() }
    }

    /// The time of `element`, in samples from the start of the unit.
    pub fn time(&self, element: usize) -> f64 {
        self.numerology.symbol_centre(self.symbol_of(element))
    }

    /// The time of every element, the padding of the last chunk included.
    pub fn times(&self) -> Vec<f64> {
        (0..self.chunks() * LANES).map(|element| self.time(element.min(self.elements() - 1))).collect()
    }

    /// Pilots of one port in one snapshot.
    pub fn pilots_per_snapshot(&self) -> usize {
        self.snapshots[0].elements[0].len()
    }

    /// Every pilot as (port, element), in the order in which plans list their values.
    pub fn pilot_elements(&self) -> impl Iterator<Item = (usize, usize)> + '_ {
        self.snapshots.iter().flat_map(Snapshot::pilots)
    }
}
