//! Transport block size tables (TS 36.213 7.1.7.2.1, 16.4.1.5.1, 16.5.1.2), and choosing from them.

use super::code_rate;
use super::compiled::Link;
use crate::coding::Crc;
use crate::input::{Choice, Key, Settings, Whole, describe, keys, nearest};
use crate::modem::Modulation;
use crate::{Error, Result};
use std::cmp::Reverse;
use std::sync::LazyLock;

keys! {
    pub(super) KEYS = "block-size";
    /// The transport block size, from the link's table. `link.mcs` can be given instead.
    pub(crate) TBS: Whole<usize> =
        Key::whole("link.tbs", 16..=4968).unit("bits").by_default("from `link.mcs`; one of the two must be given");
    /// Decides where a block size occurs with two modulations. Each link has only some of them. In LTE-M's
    /// mode A, `qpsk` with an MCS of 16QAM is the override of Rel-14, which a PDSCH has only if it is repeated.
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

impl Format {
    /// This format of LTE-M with Rel-14's QPSK in place of its 16QAM (TS 36.213 7.1.7.1, 8.6.1).
    pub fn qpsk_override(self) -> Option<Self> {
        let overridden = Self { modulation: Modulation::Qpsk, implied: false, ..self };
        (self.modulation == Modulation::Qam16 && self.implied).then_some(overridden)
    }

    /// An override must be asked for by its modulation, since its MCS stands for 16QAM.
    fn is_override(&self) -> bool {
        !self.implied && self.modulation.is_psk()
    }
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
/// the first with the smallest allocation. `coded_bits` is all the room that a format has for its block.
pub(super) fn choose(
    settings: &mut Settings,
    all: &[Format],
    column_key: Key<Whole<usize>>,
    coded_bits: impl Fn(&Format) -> usize,
) -> Result<Format> {
    let Chosen { format, refusal } = choose_for_plan(settings, all, column_key, coded_bits)?;
    refusal.map_or(Ok(format), |refusal| Err(refusal.overfull(settings, refusal.room)))
}

/// Like [`choose`], where the plan may have more room than `coded_bits`, or less. A format that fits
/// `coded_bits` is preferred, and [`Chosen::check`] has the last word.
pub(super) fn choose_for_plan(
    settings: &mut Settings,
    all: &[Format],
    column_key: Key<Whole<usize>>,
    coded_bits: impl Fn(&Format) -> usize,
) -> Result<Chosen> {
    let request = Request::read(settings, all, column_key)?;
    let has_room = |format: &&Format| with_crc(format.tbs) <= coded_bits(format);
    let sized = request.formats.iter().filter(|format| request.tbs.is_none_or(|tbs| format.tbs == tbs));
    let preference = |format: &&Format| (!format.modulation.is_psk(), format.is_override(), format.column);
    let chosen = match sized.clone().filter(has_room).min_by_key(preference) {
        Some(&format) => Chosen { format, refusal: None },
        None => {
            let refusal = Refusal::new(&request, all, column_key, &coded_bits);
            let Some(&format) = sized.min_by_key(|format| Reverse(coded_bits(format))) else {
                return Err(refusal.unknown_size(settings));
            };
            Chosen { format, refusal: Some(refusal) }
        }
    };
    let format = chosen.format;
    settings.record(TBS, format.tbs as i64);
    settings.record(MCS, format.mcs as i64);
    settings.record(column_key, format.column as i64);
    settings.record(MODULATION, name(format.modulation));
    Ok(chosen)
}

fn with_crc(tbs: usize) -> usize {
    tbs + Crc::Crc24A.bits()
}

/// A format whose code rate is still to be checked against its plan.
pub(super) struct Chosen {
    pub format: Format,
    /// Present if only the plan can make room for it.
    refusal: Option<Refusal>,
}

impl Chosen {
    /// Refuses a `link` that cannot carry the block. If its format has the room and only its schedule
    /// wastes it, as some proposals do, it runs with a warning.
    pub fn check(&self, settings: &Settings, mut link: Link) -> Result<Link> {
        let Link::Radio(radio) = &mut link else { return Ok(link) };
        let (bits, room) = (with_crc(self.format.tbs), code_rate::coded_bits(radio));
        match &self.refusal {
            _ if bits <= room => {}
            Some(refusal) => return Err(refusal.overfull(settings, room)),
            None => radio.warnings.push(format!(
                "a block of {bits} bits with the CRC gets only {room} different coded bits in all its \
                 transmissions, so no SNR can decode it"
            )),
        }
        Ok(link)
    }
}

/// What the keys ask for.
struct Request {
    /// The formats that match all keys but the size. There is at least one.
    formats: Vec<Format>,
    tbs: Option<usize>,
    /// Those other keys in words, as " with ...", or nothing.
    context: String,
}

impl Request {
    fn read(settings: &mut Settings, all: &[Format], column_key: Key<Whole<usize>>) -> Result<Self> {
        let column =
            settings.optional(column_key.among(&distinct(all.iter().map(|format| format.column))))?;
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
        let mut formats: Vec<Format> = all
            .iter()
            .copied()
            .filter(|format| column.is_none_or(|column| format.column == column))
            .collect();
        let mut context: Vec<String> =
            column.iter().map(|column| format!("{column_key} = {column}")).collect();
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
        formats.retain(|format| {
            format.implied || modulation.is_some() || (mcs.is_some() && !format.is_override())
        });
        Ok(Self { formats, tbs, context: within(&context) })
    }
}

/// The parts of the error about a size that no requested format has room for.
struct Refusal {
    key: &'static str,
    size: usize,
    /// The most that a requested format has.
    room: usize,
    context: String,
    advice: String,
}

impl Refusal {
    fn new(
        request: &Request,
        all: &[Format],
        column_key: Key<Whole<usize>>,
        coded_bits: impl Fn(&Format) -> usize,
    ) -> Self {
        let Request { formats, tbs, context } = request;
        let size = tbs.unwrap_or(formats[0].tbs);
        let has_room = |format: &&Format| with_crc(format.tbs) <= coded_bits(format);
        // A modulation that nobody asked for does not count as room.
        let lowest = formats.iter().map(|format| format.modulation.bits().max(2)).min();
        let own_row =
            all.iter().any(|format| format.tbs == size && format.implied && !format.modulation.is_psk());
        let usual = formats.iter().filter(|format| own_row || Some(format.modulation.bits()) <= lowest);
        let room = usual.map(&coded_bits).max().unwrap_or(0);

        let legal = distinct(formats.iter().filter(has_room).map(|format| format.tbs));
        let mut advice = nearest(&legal, size as u64);
        let elsewhere = all.iter().filter(|format| format.tbs == size).filter(has_room);
        let elsewhere: Vec<_> = distinct(elsewhere.map(|format| (format.column, name(format.modulation))))
            .into_iter()
            .map(|(column, name)| format!("{column} ({name})"))
            .collect();
        if !elsewhere.is_empty() {
            advice += &format!("; {size} bits fit {column_key} = {}", describe(&elsewhere));
        }
        let key = if tbs.is_some() { TBS.name } else { MCS.name };
        Self { key, size, room, context: context.clone(), advice }
    }

    /// For a size that none of the formats has.
    fn unknown_size(&self, settings: &Settings) -> Error {
        if with_crc(self.size) > self.room {
            return self.overfull(settings, self.room);
        }
        settings.refuse(self.key, format!("is not a transport block size{}; {}", self.context, self.advice))
    }

    fn overfull(&self, settings: &Settings, room: usize) -> Error {
        let (Self { context, advice, .. }, bits) = (self, with_crc(self.size));
        let rate = format!("{bits} bits with the CRC in {room} coded bits");
        settings.refuse(self.key, format!("gives a code rate above 1{context} ({rate}); {advice}"))
    }
}
