//! The MPDCCH from its DCI to the elements of ports 107 to 110 (6.8B, which builds on 6.8A).

use super::dci_coding;
use super::downlink_references::{crs, dmrs};
use super::eregs::{ECCES_PER_PRB, Transmission, ecce_eregs, ereg_positions};
use super::grid::{Element, narrowband_first_prb};
use super::sequences::{qpsk, scramble};
use std::collections::BTreeSet;

pub const P_RNTI: u16 = 0xFFFE;
pub const SC_RNTI: u16 = 0xFFFB;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CeMode {
    A,
    B,
}

/// The configured PRBs, as ascending positions 0 to 5 in the narrowband.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PrbSet {
    Two([usize; 2]),
    Four([usize; 4]),
    /// The positions of the 2-PRB set; the other four are the 4-PRB set (TS 36.213 9.1.4.4).
    TwoPlusFour([usize; 2]),
}

/// The PRBs over which a candidate's ECCEs are numbered. `Both` is format 5.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Part {
    Two,
    Four,
    Both,
}

impl PrbSet {
    pub fn positions(self, part: Part) -> Vec<usize> {
        match (self, part) {
            (Self::Two(two) | Self::TwoPlusFour(two), Part::Two) => two.to_vec(),
            (Self::Four(four), Part::Four) => four.to_vec(),
            (Self::TwoPlusFour(two), Part::Four) => (0..6).filter(|prb| !two.contains(prb)).collect(),
            (Self::TwoPlusFour(_), Part::Both) => (0..6).collect(),
            _ => panic!("{self:?} has no part {part:?}"),
        }
    }

    pub fn whole(self) -> Part {
        match self {
            Self::Two(_) => Part::Two,
            Self::Four(_) => Part::Four,
            Self::TwoPlusFour(_) => Part::Both,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Hopping {
    /// N_NB,hop^ch,DL: 2 or 4.
    pub narrowbands: usize,
    /// f_NB,hop^DL.
    pub offset: usize,
}

#[derive(Clone, Copy, Debug)]
pub struct Mpdcch {
    pub cell_id: usize,
    pub cell_prbs: usize,
    pub crs_ports: usize,
    pub start_symbol: usize,
    pub mode: CeMode,
    /// n_ID,0^MPDCCH, or the cell's identity in the Type1 and Type2 common search spaces.
    pub n_id: usize,
    pub rnti: u16,
    pub set: PrbSet,
    pub part: Part,
    pub transmission: Transmission,
    /// L': 1, 2, 4, 8 or 16, and 24 with `Part::Both`.
    pub aggregation: usize,
    /// Numbered within `part`.
    pub first_ecce: usize,
    /// The narrowband in the search space's first subframe.
    pub narrowband: usize,
    /// N_NB^ch,DL, which paces the precoder even without hopping.
    pub interval: usize,
    pub hopping: Option<Hopping>,
    /// i_0,ss, an absolute subframe.
    pub search_space_start: usize,
    /// i_0, an absolute subframe.
    pub first_subframe: usize,
    pub repetitions: usize,
}

#[derive(Clone, Debug)]
pub struct MpdcchSubframe {
    pub subframe: usize,
    pub narrowband: usize,
    /// By port, 107 first.
    pub data: [Vec<Element>; 4],
    pub dmrs: [Vec<Element>; 4],
}

impl MpdcchSubframe {
    /// Data and DMRS of port 107 to 110.
    pub fn elements(&self, port: usize) -> Vec<Element> {
        [&self.data[port - 107][..], &self.dmrs[port - 107][..]].concat()
    }
}

/// An element that the mapping counts. The fields' order makes the mapping's order the sorted one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub symbol: usize,
    pub subcarrier: usize,
    pub port: usize,
}

impl Mpdcch {
    pub fn transmit(&self, dci: &[u8]) -> Vec<MpdcchSubframe> {
        (0..self.repetitions).map(|n| self.transmit_subframe(dci, self.first_subframe + n)).collect()
    }

    fn transmit_subframe(&self, dci: &[u8], subframe: usize) -> MpdcchSubframe {
        let places = self.places(subframe);
        let coded = dci_coding::encode(dci, self.rnti, 2 * places.len());
        let symbols = qpsk(&scramble(&coded, self.scrambling_init(subframe)));
        let narrowband = self.narrowband_in(subframe);
        let mut sent =
            MpdcchSubframe { subframe, narrowband, data: Default::default(), dmrs: Default::default() };
        for (&Place { symbol, subcarrier, port }, value) in places.iter().zip(symbols) {
            sent.data[port - 107].push(Element { subcarrier, symbol, value });
        }
        // 6.10.3A: only on the ports and in the PRBs that this MPDCCH uses.
        let ports: BTreeSet<usize> = places.iter().map(|place| place.port).collect();
        let prbs: BTreeSet<usize> = places.iter().map(|place| place.subcarrier / 12).collect();
        for &port in &ports {
            for &prb in &prbs {
                sent.dmrs[port - 107].extend(dmrs(self.n_id, self.block_subframe(subframe), port, prb));
            }
        }
        for elements in sent.data.iter_mut().chain(&mut sent.dmrs) {
            elements.retain(|element| !self.is_punctured(subframe, element));
        }
        sent
    }

    /// (j0 + j) N_acc mod 10 of 6.8B.2 and 6.10.3A.1.
    pub fn block_subframe(&self, subframe: usize) -> usize {
        let n_acc = if self.mode == CeMode::B || [P_RNTI, SC_RNTI].contains(&self.rnti) { 4 } else { 1 };
        subframe / n_acc * n_acc % 10
    }

    /// c_init of 6.8B.2.
    pub fn scrambling_init(&self, subframe: usize) -> usize {
        self.block_subframe(subframe) * (1 << 9) + self.n_id
    }

    /// 6.8B.5: hops count from the start of the search space, not of the candidate.
    /// Paging hops over another list of narrowbands, which is not covered.
    pub fn narrowband_in(&self, subframe: usize) -> usize {
        let Some(hopping) = self.hopping else { return self.narrowband };
        let j0 = self.search_space_start / self.interval;
        let hop = (subframe / self.interval - j0) % hopping.narrowbands;
        (self.narrowband + hop * hopping.offset) % (self.cell_prbs / 6)
    }

    /// The elements that take a symbol, by subcarrier across all the PRBs and then by symbol (6.8A.5).
    pub fn places(&self, subframe: usize) -> Vec<Place> {
        let first_prb = narrowband_first_prb(self.cell_prbs, self.narrowband_in(subframe));
        let crs_positions: BTreeSet<(usize, usize)> = (0..self.crs_ports)
            .flat_map(|port| crs(self.cell_id, self.cell_prbs, port, subframe))
            .map(|element| (element.subcarrier, element.symbol))
            .collect();
        let mut places = Vec::new();
        for (position, ereg) in self.eregs() {
            for (index, (k, symbol)) in ereg_positions(ereg).into_iter().enumerate() {
                let subcarrier = 12 * (first_prb + position) + k;
                if symbol >= self.start_symbol && !crs_positions.contains(&(subcarrier, symbol)) {
                    places.push(Place { symbol, subcarrier, port: self.port(index) });
                }
            }
        }
        places.sort();
        places
    }

    /// The (PRB position in the narrowband, EREG) assigned. Format 5 takes them all (6.8B.1).
    fn eregs(&self) -> Vec<(usize, usize)> {
        let positions = self.set.positions(self.part);
        assert!(positions.is_sorted());
        assert_eq!(self.part == Part::Both, self.aggregation == 24);
        if self.part == Part::Both {
            return positions
                .iter()
                .flat_map(|&position| (0..16).map(move |ereg| (position, ereg)))
                .collect();
        }
        (self.first_ecce..self.first_ecce + self.aggregation)
            .flat_map(|ecce| ecce_eregs(ecce, positions.len(), self.transmission))
            .map(|(index, ereg)| (positions[index], ereg))
            .collect()
    }

    /// The port of an EREG's element 0 to 8 (6.8A.5, 6.8B.5). Unused elements take their turn too.
    fn port(&self, index_in_ereg: usize) -> usize {
        let rnti = usize::from(self.rnti);
        match self.transmission {
            Transmission::Distributed => [107, 109][index_in_ereg % 2],
            Transmission::Localized if self.part == Part::Both => 107 + rnti % ECCES_PER_PRB,
            Transmission::Localized => {
                107 + self.first_ecce % ECCES_PER_PRB + rnti % self.aggregation.min(ECCES_PER_PRB)
            }
        }
    }

    /// Counted but not sent (6.8B.5, and 6.10.3A for the DMRS): the SSS and PSS with their ten reserved
    /// subcarriers (6.11), and the PBCH with its places for four CRS ports (6.6.4).
    fn is_punctured(&self, subframe: usize, element: &Element) -> bool {
        let centre = 12 * self.cell_prbs / 2;
        let synchronization = [0, 5].contains(&(subframe % 10)) && (5..=6).contains(&element.symbol);
        let broadcast = subframe.is_multiple_of(10) && (7..=10).contains(&element.symbol);
        (centre - 36..centre + 36).contains(&element.subcarrier) && (synchronization || broadcast)
    }
}
