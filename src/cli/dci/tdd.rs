//! The TDD rules as truth tables.

use crate::Result;
use crate::report::table::{Cell, Table};
use crate::signalling::dci::{Dai, TddAcks, TddGrant};

/// A column: its name, its words for false and true, and the condition that it sets.
type Input = (&'static str, [&'static str; 2], fn(&mut TddGrant, bool));

const BLOCKS: Input = ("blocks", ["1", ">1"], |grant, value| grant.multi_block = value);
const CSI: Input = ("csi_repetitions", ["1", ">1"], |grant, value| grant.csi_repeated = value);
const MPDCCH: Input = ("mpdcch_repetitions", ["1", ">1"], |grant, value| grant.mpdcch_repeated = value);
const PUCCH: Input = ("pucch_repetitions", ["1", ">1"], |grant, value| grant.pucch_repeated = value);
const RNTI: Input = ("rnti", ["C-RNTI", "G-RNTI"], |grant, value| grant.multicast = value);

pub(super) fn truth_tables(configuration: Option<usize>) -> Result<String> {
    let acks = truth_table(configuration, [BLOCKS, CSI, MPDCCH, PUCCH], "harq_acks", |grant| {
        Ok(match grant.acks()? {
            TddAcks::OwnSubframes => "as in FDD, in subframes of their own",
            TddAcks::OnePerWindow => "as in FDD, one PDSCH for each uplink subframe",
            TddAcks::Bundling => "bundling",
            TddAcks::BundlingOrMultiplexing => "bundling or multiplexing",
            TddAcks::Unacknowledged => "none",
        })
    })?;
    let dai = truth_table(configuration, [RNTI, BLOCKS, CSI, MPDCCH], "dai", |grant| {
        Ok(match grant.dai()? {
            Dai::Used => "used",
            Dai::Reserved => "reserved",
            Dai::Absent => "absent",
        })
    })?;
    Ok(format!(
        "HARQ-ACK reporting (TS 36.213 7.3.2 and 10.1.3)\n{acks}\n\
         The DAI of format 6-1A (TS 36.212 5.3.3.1.12)\n{dai}"
    ))
}

fn truth_table(
    configuration: Option<usize>,
    inputs: [Input; 4],
    output: &str,
    rule: fn(TddGrant) -> Result<&'static str>,
) -> Result<String> {
    let cell = |column: &str, text: &str| (column.to_owned(), Cell::Text(text.to_owned()));
    let mut table = Table::default();
    for number in 0..1 << inputs.len() {
        let (mut grant, mut row) = (TddGrant { configuration, ..TddGrant::default() }, Vec::new());
        for ((column, words, set), place) in inputs.into_iter().zip((0..inputs.len()).rev()) {
            let value = number >> place & 1;
            set(&mut grant, value == 1);
            row.push(cell(column, words[value]));
        }
        row.push(cell(output, rule(grant)?));
        table.push(row);
    }
    Ok(table.to_text())
}
