//! The candidates of the UE-specific MPDCCH search space (TS 36.213 9.1.5).

use super::downlink_references::crs;
use super::eregs::{ECCES_PER_PRB, Transmission, ereg_positions};
use super::mpdcch::{CeMode, Mpdcch, Part, PrbSet};

const LEVELS: [usize; 6] = [1, 2, 4, 8, 16, 24];

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Candidate {
    pub part: Part,
    pub aggregation: usize,
    pub first_ecce: usize,
    pub first_subframe: usize,
    pub repetitions: usize,
}

impl Candidate {
    /// The settings that send on this candidate.
    pub fn applied_to(self, mpdcch: &Mpdcch) -> Mpdcch {
        let Self { part, aggregation, first_ecce, first_subframe, repetitions } = self;
        Mpdcch { part, aggregation, first_ecce, first_subframe, repetitions, ..*mpdcch }
    }
}

/// Every candidate of the search space that begins at `search_space_start`.
/// The fields that `mpdcch` shares with `Candidate` are not read.
pub fn candidates(mpdcch: &Mpdcch, r_max: usize) -> Vec<Candidate> {
    let mut found = Vec::new();
    for (level, repetitions) in repetition_levels(r_max).into_iter().enumerate() {
        for u in 0..r_max / repetitions {
            let first_subframe = mpdcch.search_space_start + u * repetitions;
            let y = hash(mpdcch.rnti, first_subframe);
            for (part, counts) in candidate_counts(mpdcch, r_max, level) {
                let ecces = ECCES_PER_PRB * mpdcch.set.positions(part).len();
                for (aggregation, count) in LEVELS.into_iter().zip(counts) {
                    for m in 0..count {
                        let place = (y + m * ecces / (aggregation * count)) % (ecces / aggregation);
                        let first_ecce = aggregation * place;
                        found.push(Candidate { part, aggregation, first_ecce, first_subframe, repetitions });
                    }
                }
            }
        }
    }
    found
}

/// r1 to r4 of Table 9.1.5-3.
pub fn repetition_levels(r_max: usize) -> Vec<usize> {
    [r_max / 8, r_max / 4, r_max / 2, r_max].into_iter().filter(|&r| r > 0).collect()
}

/// Y_p,k of TS 36.213 9.1.4 for p = 0, which is taken to cover both parts of a 2+4 set.
pub fn hash(rnti: u16, subframe: usize) -> usize {
    (0..=subframe % 10).fold(usize::from(rnti), |y, _| 39827 * y % 65537)
}

/// n_EPDCCH of 6.8A.1: the elements of a PRB pair that can carry the channel.
pub fn usable_elements(crs_ports: usize, start_symbol: usize) -> usize {
    let references: Vec<_> = (0..crs_ports).flat_map(|port| crs(0, 1, port, 0)).collect();
    let is_crs = |k, l| references.iter().any(|element| (element.subcarrier, element.symbol) == (k, l));
    (0..16).flat_map(ereg_positions).filter(|&(k, l)| l >= start_symbol && !is_crs(k, l)).count()
}

/// M' for each of `LEVELS` at repetition level `level` (0 for r1).
fn candidate_counts(mpdcch: &Mpdcch, r_max: usize, level: usize) -> Vec<(Part, [usize; 6])> {
    let both = (Part::Both, [0, 0, 0, 0, 0, 1]);
    match (mpdcch.mode, mpdcch.set) {
        (_, PrbSet::Two(_) | PrbSet::Four(_)) if r_max == 1 => {
            vec![(mpdcch.set.whole(), unrepeated_counts(mpdcch))]
        }
        // Table 9.1.5-1a.
        (CeMode::A, PrbSet::Two(_)) => vec![(Part::Two, [0, 2, 1, 1, 0, 0])],
        (CeMode::A, PrbSet::Four(_)) => vec![(Part::Four, [0, 1, 1, 1, 1, 0])],
        // Table 9.1.5-1b.
        (CeMode::A, PrbSet::TwoPlusFour(_)) => match level {
            0 => vec![(Part::Two, [0, 1, 1, 0, 0, 0]), (Part::Four, [0, 0, 0, 2, 1, 0]), both],
            1 => vec![(Part::Two, [0, 0, 1, 1, 0, 0]), (Part::Four, [0, 0, 0, 2, 1, 0]), both],
            2 => vec![(Part::Four, [0, 0, 0, 1, 1, 0]), both],
            _ => vec![both],
        },
        // Table 9.1.5-2a.
        (CeMode::B, PrbSet::Two(_)) => vec![(Part::Two, [0, 0, 0, 1, 0, 0])],
        (CeMode::B, PrbSet::Four(_)) => vec![(Part::Four, [0, 0, 0, 1, 1, 0])],
        // Table 9.1.5-2b.
        (CeMode::B, PrbSet::TwoPlusFour(_)) => {
            vec![(Part::Two, [0, 0, 0, 1, 0, 0]), (Part::Four, [0, 0, 0, 0, 1, 0]), both]
        }
    }
}

/// The EPDCCH's Tables 9.1.4-1a and -2a (case 1), and -1b and -2b (case 3).
fn unrepeated_counts(mpdcch: &Mpdcch) -> [usize; 6] {
    let case_1 = usable_elements(mpdcch.crs_ports, mpdcch.start_symbol) < 104;
    match (case_1, mpdcch.set.whole(), mpdcch.transmission) {
        (true, Part::Two, _) => [0, 4, 2, 1, 0, 0],
        (true, _, _) => [0, 8, 4, 2, 1, 0],
        (false, Part::Two, _) => [8, 4, 2, 1, 0, 0],
        (false, _, Transmission::Distributed) => [4, 5, 4, 2, 1, 0],
        (false, _, Transmission::Localized) => [6, 6, 2, 2, 0, 0],
    }
}
