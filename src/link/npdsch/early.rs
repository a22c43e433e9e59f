//! The early NB-PDSCH design, a RAN1 proposal from before the standard.

use crate::Result;
use crate::input::{Choice, Key, Settings, Whole, keys};
use crate::link::tbs::{self, Format};
use crate::modem::Modulation;
use crate::schedule::calendar::Pause;

const LARGEST_TBS: usize = 680;

keys! {
    pub(super) KEYS = "early-npdsch";
    /// `early-design` has the proposal's sizes: MCS 0 to 4, over 1 to 16 subframes.
    pub(super) EARLY_TABLE: Choice<bool> = tbs::TABLE.among(&[("standard", false), ("early-design", true)]);
    /// The standard sends each part of a codeword up to four times in a row. `codeword` sends the whole
    /// codeword, and then again.
    pub(super) BY_CODEWORD: Choice<bool> =
        Key::choice("link.repetition_order", &[("standard", false), ("codeword", true)]);
    /// How many repetitions share a scrambling sequence.
    pub(super) SCRAMBLING_PERIOD: Whole<usize> = Key::whole("link.scrambling_period", 1..=2048)
        .by_default("4; in `codeword` order 1, or 2 for a single subframe");
    /// The period of discontinuous transmission.
    DTX_PERIOD_MS: Whole<u32> =
        Key::listed("link.dtx_period_ms", &[20, 40, 80, 160, 320, 640, 1280, 2560]).unit("ms");
    /// Only the first so many sixteenths of `link.dtx_period_ms` are used, rounded up to whole subframes.
    DTX_SIXTEENTHS: Whole<u32> = Key::whole("link.dtx_sixteenths", 1..=16).or(8);
}

/// Five levels from the even rows of LTE's table, with subframes in place of resource blocks.
pub(super) fn formats() -> Vec<Format> {
    let cells = (0..5).flat_map(|mcs| (1..=16).map(move |column| (mcs, column)));
    let format = |(mcs, column)| {
        // LTE's entry for one resource block in row 6 is 328; the proposal, like NB-IoT, has 88.
        let table = if column == 1 { &tbs::NPDSCH } else { &tbs::LTE };
        let tbs = table.size(2 * mcs, column).filter(|&tbs| tbs <= LARGEST_TBS)?;
        Some(Format { mcs, modulation: Modulation::Qpsk, tbs, column, implied: true })
    };
    cells.filter_map(format).collect()
}

/// Scrambling restarts with each codeword, or with every other one if it fits one subframe.
pub(super) fn scrambling_period(subframes: usize) -> usize {
    if subframes == 1 { 2 } else { 1 }
}

/// Discontinuous transmission: only the first sixteenths of each period may be used.
pub(super) fn read_discontinuity(settings: &mut Settings) -> Result<Option<Pause>> {
    settings.ignore(&[DTX_SIXTEENTHS.name], "without link.dtx_period_ms");
    let Some(period) = settings.optional(DTX_PERIOD_MS)? else {
        return Ok(None);
    };
    let sixteenths = settings.get(DTX_SIXTEENTHS)?;
    Ok(Some(Pause { period, silent: (period * sixteenths).div_ceil(16)..period }))
}

#[cfg(test)]
mod tests {
    #[test]
    fn sizes_equal_the_table_of_the_proposal() {
        let rows: [&[usize]; 5] = [
            &[16, 32, 56, 88, 120, 152, 176, 208, 224, 256, 288, 328, 344, 376, 392, 424],
            &[32, 72, 144, 176, 208, 256, 296, 328, 376, 424, 472, 520, 568, 616, 648],
            &[56, 120, 208, 256, 328, 408, 488, 552, 632],
            &[88, 176, 256, 392, 504, 600],
            &[120, 256, 392, 536, 680],
        ];
        let expected = rows
            .iter()
            .enumerate()
            .flat_map(|(mcs, row)| (1..).zip(*row).map(move |(column, &tbs)| (mcs, column, tbs)));
        let found: Vec<_> =
            super::formats().iter().map(|format| (format.mcs, format.column, format.tbs)).collect();
        assert_eq!(found, expected.collect::<Vec<_>>());
    }
}
