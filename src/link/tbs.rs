//! Transport block size tables (TS 36.213 7.1.7.2.1, 16.4.1.5.1, 16.5.1.2), and choosing from them.

use crate::Result;
use crate::coding::Crc;
use crate::input::{Choice, Key, Settings, Whole, describe, keys, nearest};
use crate::modem::Modulation;
use std::sync::LazyLock;

keys! {
    pub(super) KEYS = "block-size";
    /// The transport block size, from the link's table. `link.mcs` can be given instead.
    pub(crate) TBS: Whole<usize> =
        Key::whole("link.tbs", 16..=4968).unit("bits").by_default("from `link.mcs`; one of the two must be given");
    /// Decides where a block size occurs with two modulations. Each link has only some of them.
    pub(crate) MODULATION: Choice<Modulation> =
        Key::choice("link.modulation", &MODULATIONS).without_default().by_default("from the size");
}

// Each link that has these gives them its own values and help.
pub(super) const MCS: Key<Whole<usize>> =
    Key::whole("link.mcs", 0..=28).instead_of(TBS.name).by_default("from `link.tbs`");
pub(super) const TABLE: Key<Choice<()>> = Key::choice("link.tbs_table", &[]);
pub(crate) const SUBFRAMES: Key<Whole<usize>> = allocation("link.subframes");
pub(crate) const RESOURCE_UNITS: Key<Whole<usize>> = allocation("link.resource_units");
pub(crate) const PRBS: Key<Whole<usize>> = allocation("link.prbs");

/// A key that picks a column of a table.
const fn allocation(name: &'static str) -> Key<Whole<'static, usize>> {
    Key::listed(name, &[]).by_default("the fewest that have the size")
}

/// Sizes by I_TBS and by column: subframes, resource units or resource blocks.
pub(super) struct TbsTable {
    pub columns: Vec<usize>,
    rows: Vec<Vec<Option<usize>>>,
}

pub(super) static NPDSCH: LazyLock<TbsTable> =
    LazyLock::new(|| TbsTable::parse(include_str!("tables/nbiot-tbs-npdsch.csv")));
pub(super) static NPUSCH: LazyLock<TbsTable> =
    LazyLock::new(|| TbsTable::parse(include_str!("tables/nbiot-tbs-npusch.csv")));
pub(super) static LTE: LazyLock<TbsTable> =
    LazyLock::new(|| TbsTable::parse(include_str!("tables/lte-tbs.csv")));

impl TbsTable {
    fn parse(text: &str) -> Self {
        let cells = |line: &str| {
            line.split(',')
                .skip(1)
                .map(|cell| cell.trim().trim_start_matches(|c: char| !c.is_ascii_digit()).parse().ok())
                .collect::<Vec<_>>()
        };
        let mut lines = text.lines().map(cells);
        Self { columns: lines.next().into_iter().flatten().flatten().collect(), rows: lines.collect() }
    }

    pub fn size(&self, i_tbs: usize, column: usize) -> Option<usize> {
        self.rows[i_tbs][self.columns.iter().position(|&known| known == column)?]
    }
}

/// One thing that a grant can say.
#[derive(Clone, Copy, Debug)]
pub(super) struct Format {
    pub mcs: usize,
    pub modulation: Modulation,
    pub tbs: usize,
    /// The allocation: subframes, resource units or resource blocks.
    pub column: usize,
    /// Whether its size alone may select it. Otherwise it must be asked for by MCS or modulation.
    pub implied: bool,
}

const MODULATIONS: [(&str, Modulation); 4] = [
    ("bpsk", Modulation::Bpsk),
    ("qpsk", Modulation::Qpsk),
    ("16qam", Modulation::Qam16),
    ("64qam", Modulation::Qam64),
];

fn distinct<T: Ord>(values: impl Iterator<Item = T>) -> Vec<T> {
    values.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}

fn name(modulation: Modulation) -> &'static str {
    MODULATIONS.iter().find(|(_, known)| *known == modulation).map_or("", |(name, _)| name)
}

/// The format that `link.tbs` or `link.mcs`, `link.modulation` and `column_key` select: of several,
/// the first with the smallest allocation. `coded_bits` is the room that a format has for its block.
pub(super) fn choose(
    settings: &mut Settings,
    all: &[Format],
    column_key: Key<Whole<usize>>,
    coded_bits: impl Fn(&Format) -> usize,
) -> Result<Format> {
    let column = settings.optional(column_key.among(&distinct(all.iter().map(|format| format.column))))?;
    let offered: Vec<_> = MODULATIONS
        .into_iter()
        .filter(|(_, known)| all.iter().any(|format| format.modulation == *known))
        .collect();
    let modulation = settings.optional(MODULATION.among(&offered))?;
    let mcs = settings.optional(MCS.among(&distinct(all.iter().map(|format| format.mcs))))?;
    // Any size gets this far, so that the error can name the legal sizes beside it.
    let tbs = settings.optional(TBS.within(0..=1 << 30))?;
    if mcs.is_none() && tbs.is_none() {
        return Err(settings.refuse(TBS, "give the transport block size in bits, or link.mcs"));
    }
    let mut formats: Vec<Format> =
        all.iter().copied().filter(|format| column.is_none_or(|column| format.column == column)).collect();
    let mut context: Vec<String> = column.iter().map(|column| format!("{column_key} = {column}")).collect();
    let within = |context: &[String]| {
        if context.is_empty() { String::new() } else { format!(" with {}", context.join(" and ")) }
    };
    if let Some(modulation) = modulation {
        formats.retain(|format| format.modulation == modulation);
        if formats.is_empty() {
            return Err(settings.refuse(MODULATION, format!("has no block size{}", within(&context))));
        }
        context.push(format!("link.modulation = \"{}\"", name(modulation)));
    }
    if let Some(mcs) = mcs {
        let legal = distinct(formats.iter().map(|format| format.mcs));
        formats.retain(|format| format.mcs == mcs);
        if formats.is_empty() {
            return Err(settings.refuse(MCS, format!("must be {}{}", describe(&legal), within(&context))));
        }
        context.push(format!("link.mcs = {mcs}"));
    }
    formats.retain(|format| format.implied || modulation.is_some() || mcs.is_some());
    let fits = |format: &Format, tbs: usize| tbs + Crc::Crc24A.bits() <= coded_bits(format);
    let candidates =
        formats.iter().filter(|format| tbs.is_none_or(|tbs| format.tbs == tbs) && fits(format, format.tbs));
    let Some(&format) = candidates.min_by_key(|format| (!format.modulation.is_psk(), format.column)) else {
        let size = tbs.unwrap_or(formats[0].tbs);
        // A modulation that nobody asked for does not count as room.
        let lowest = formats.iter().map(|format| format.modulation.bits().max(2)).min();
        let own_row =
            all.iter().any(|format| format.tbs == size && format.implied && !format.modulation.is_psk());
        let usual: Vec<Format> = formats
            .iter()
            .copied()
            .filter(|format| own_row || Some(format.modulation.bits()) <= lowest)
            .collect();
        let room = usual.iter().map(&coded_bits).max().unwrap_or(0);
        let reason = if usual.iter().any(|format| fits(format, size)) {
            format!("is not a transport block size{}", within(&context))
        } else {
            let bits = size + Crc::Crc24A.bits();
            format!(
                "gives a code rate above 1{} ({bits} bits with the CRC in {room} coded bits)",
                within(&context)
            )
        };
        let legal =
            distinct(formats.iter().filter(|format| fits(format, format.tbs)).map(|format| format.tbs));
        let elsewhere = all.iter().filter(|format| format.tbs == size && fits(format, size));
        let elsewhere: Vec<_> = distinct(elsewhere.map(|format| (format.column, name(format.modulation))))
            .into_iter()
            .map(|(column, name)| format!("{column} ({name})"))
            .collect();
        let hint = if elsewhere.is_empty() {
            String::new()
        } else {
            format!("; {size} bits fit {column_key} = {}", describe(&elsewhere))
        };
        return Err(settings.refuse(
            if tbs.is_some() { TBS } else { MCS },
            format!("{reason}; {}{hint}", nearest(&legal, size as u64)),
        ));
    };
    settings.record(TBS, format.tbs as i64);
    settings.record(MCS, format.mcs as i64);
    settings.record(column_key, format.column as i64);
    settings.record(MODULATION, name(format.modulation));
    Ok(format)
}
