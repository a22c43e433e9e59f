//! The early NB-PDSCH design, a RAN1 proposal from before the standard.

use crate::Result;
use crate::input::Settings;
use crate::link::tbs::{self, Format};
use crate::modem::Modulation;
use crate::schedule::calendar::Pause;

const LARGEST_TBS: usize = 680;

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
    settings.ignore(&["link.dtx_sixteenths"], "without link.dtx_period_ms");
    let periods = [20, 40, 80, 160, 320, 640, 1280, 2560];
    let Some(period) = settings.optional_listed::<u32>("link.dtx_period_ms", &periods)? else {
        return Ok(None);
    };
    let sixteenths = settings.integer("link.dtx_sixteenths", 1..=16, 8)?;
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
