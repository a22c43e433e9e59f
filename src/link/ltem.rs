//! What LTE-M's PDSCH and PUSCH share: the cell, the coverage mode and the grant's schedule.

use super::bitmap::{VALID_SUBFRAMES, long_uplink_bitmap, read_bitmap};
use super::carrier;
use super::grant::{self, REPETITIONS};
use super::origin::Origin;
use super::rnti::Addressee;
use crate::Result;
use crate::input::{Choice, Flag, Key, Settings, Whole, describe, keys};
use crate::modem::downlink::{DownlinkGrid, Reference};
use crate::modem::scrambling::ltem_c_init;
use crate::schedule::calendar::{Bitmap, Subframe};
use crate::schedule::grant::{Grant, RV_CYCLE, Slot, Versions, rv_after};
use crate::schedule::hopping::{Hopping, Mend, lost_in_uplink_retuning, narrowband_start};
use crate::schedule::repetition::Order;
use crate::schedule::{Content, Puncture, Unit};

pub(super) const CONTROL_SYMBOLS: Key<Whole<usize>> = carrier::CONTROL_SYMBOLS.within(1..=4).or(2).shown();

keys! {
    pub(super) KEYS = "ltem";
    /// The coverage enhancement mode.
    pub(crate) CE_MODE: Choice<Mode> = Key::choice("link.ce_mode", &[("a", Mode::A), ("b", Mode::B)]).shown();
    /// The bandwidth of the LTE cell.
    pub(super) BANDWIDTH_MHZ: Choice<usize> = Key::choice(
        "link.bandwidth_mhz",
        &[("10", 50), ("1.4", 6), ("3", 15), ("5", 25), ("15", 75), ("20", 100)],
    )
    .numeric()
    .unit("MHz")
    .shown();
    /// How often a block is sent. Mode A has powers of two up to 32, and 12 and 24 in the uplink. Mode B
    /// has all but 2, 12 and 24.
    ANY_REPETITIONS: Whole<usize> =
        REPETITIONS.among(&[1, 2, 4, 8, 12, 16, 24, 32, 64, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048]);
    /// The first narrowband that is used, of those that the cell has.
    pub(super) NARROWBAND: Whole<usize> = Key::whole("link.narrowband", 0..=15).or(0);
    /// The first resource block within the narrowband.
    pub(super) FIRST_PRB: Whole<usize> = Key::whole("link.first_prb", 0..=5).or(0);
    /// The first redundancy version. In mode A one block can have any, and 2 or 8 blocks have 0 or 2, unless
    /// hopping or 64QAM takes the one bit of 8 blocks; all else has 0. A retransmission starts with the next of
    /// 0, 2, 3, 1 that the DCI can signal, if each block has a field of its own.
    RV: Whole<u8> = grant::RV.among(&[0, 1, 2, 3]);
    /// Whether the transmission hops between narrowbands.
    pub(super) HOPPING: Flag = Key::flag("link.hopping").example("true");
    /// Ych, the time between hops: up to 8 in mode A, and from 2 in mode B.
    pub(super) HOP_INTERVAL: Whole<usize> =
        Key::listed("link.hop_interval", &[1, 2, 4, 8, 16]).or(4).unit("subframes").example("4");
    /// How many narrowbands the hops visit; 4 only in the downlink.
    pub(super) HOP_NARROWBANDS: Whole<usize> = Key::listed("link.hop_narrowbands", &[2, 4]).or(2);
    /// How far each hop goes.
    pub(super) HOP_OFFSET: Whole<usize> =
        Key::whole("link.hop_offset", 1..=16).unit("narrowbands").by_default("spread evenly");
    /// The symbols that are lost at each hop.
    pub(super) RETUNING_SYMBOLS: Whole<u32> = Key::whole("link.retuning_symbols", 0..=2).or(2);
    /// Transport blocks from one grant.
    pub(super) BLOCKS: Whole<usize> = grant::BLOCKS.within(1..=8).example("4");
    /// Whether the blocks of a grant take turns.
    INTERLEAVED: Flag = grant::INTERLEAVED;
}

keys! {
    pub(super) PROPOSAL_KEYS = "ltem-proposals";
    /// Interleaved blocks take turns of this many hop intervals. 0 is the standard: turns of 1 subframe, 4
    /// in mode B, or one sub-PRB codeword.
    INTERLEAVING_HOPS: Whole<usize> = Key::whole("link.interleaving_hops", 0..=64).or(0);
    /// Start at a multiple of the hop interval.
    pub(super) ALIGNED_START: Flag = Key::flag("link.aligned_start");
    /// For interleaved blocks. `shift` moves the hop pattern one step on after each round of the blocks.
    /// `rotate` rotates the block order by Ych/C in every second round, if a round is an even number of hops.
    HOPPING_MEND: Choice<Mend> = Key::choice(
        "link.hopping_mend",
        &[("none", Mend::None), ("shift", Mend::Shift), ("rotate", Mend::Rotate)],
    );
    /// Whether redundancy versions cycle within each block, or through the whole grant.
    RV_CYCLING: Choice<bool> = Key::choice("link.rv_cycling", &[("per-block", false), ("per-grant", true)]);
    /// Idle subframes at each change of block.
    pub(super) BLOCK_GAP_MS: Whole<u64> = Key::whole("link.block_gap_ms", 0..=128).or(0).unit("ms");
    /// Only grants of at least this many blocks have the gaps of `link.block_gap_ms`.
    BLOCK_GAP_THRESHOLD: Whole<usize> = Key::whole("link.block_gap_threshold", 2..=8).or(2);
}

/// The coverage enhancement mode.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mode {
    A,
    B,
}

impl Mode {
    /// N_acc in FDD, which is also the standard's interleaving unit.
    pub(super) fn accumulation(self) -> usize {
        if self == Self::A { 1 } else { 4 }
    }

    /// The values of Ych.
    pub(super) fn hop_intervals(self) -> &'static [usize] {
        if self == Self::A { &[1, 2, 4, 8] } else { &[2, 4, 8, 16] }
    }

    /// How often a HARQ-ACK can be sent, the least first (TS 36.331 pucch-NumRepetitionCE).
    pub(super) fn pucch_repetitions(self) -> &'static [usize] {
        if self == Self::A { &[1, 2, 4, 8] } else { &[4, 8, 16, 32, 64, 128] }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Cell {
    pub origin: Origin,
    pub rnti: u32,
    pub mode: Mode,
    pub prbs: usize,
    uplink: bool,
}

impl Cell {
    pub fn read(settings: &mut Settings, origin: Origin, uplink: bool) -> Result<Self> {
        let addressee = if uplink { Addressee::Terminal } else { Addressee::TerminalOrListeners };
        Ok(Self {
            origin,
            rnti: origin.rnti(addressee.read_rnti(settings)?),
            mode: settings.get(CE_MODE)?,
            prbs: settings.get(BANDWIDTH_MHZ)?,
            uplink,
        })
    }

    /// That of a link whose `rnti` and `mode` have been read.
    pub fn read_downlink(settings: &mut Settings, origin: Origin, rnti: u32, mode: Mode) -> Result<Self> {
        Ok(Self { origin, rnti: origin.rnti(rnti), mode, prbs: settings.get(BANDWIDTH_MHZ)?, uplink: false })
    }

    pub fn read_control_symbols(&self, settings: &mut Settings) -> Result<usize> {
        settings.get(CONTROL_SYMBOLS.within(if self.prbs > 10 { 1..=3 } else { 2..=4 }))
    }

    /// A whole narrowband, with the CRS of `ports` ports.
    pub fn downlink_grid(&self, ports: usize, first_data_symbol: usize) -> DownlinkGrid {
        DownlinkGrid {
            reference: Reference::Crs,
            nrs_ports: 0,
            width: 72,
            data_subcarriers: 0..72,
            ..DownlinkGrid::narrowband(self.origin.cell_id, ports, ports, first_data_symbol)
        }
    }

    /// Every number that some configuration lets the DCI choose (TS 36.213 Tables 7.1.11-1, -2, 8-2b, -2c).
    pub fn read_repetitions(&self, settings: &mut Settings) -> Result<usize> {
        let allowed: &[usize] = match (self.mode, self.uplink) {
            (Mode::A, false) => &[1, 2, 4, 8, 16, 32],
            (Mode::A, true) => &[1, 2, 4, 8, 12, 16, 24, 32],
            (Mode::B, _) => &[1, 4, 8, 16, 32, 64, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048],
        };
        settings.get(REPETITIONS.among(allowed))
    }

    /// How many redundancy versions `repetitions` subframes on whole resource blocks bring.
    pub fn versions_in(&self, repetitions: usize) -> usize {
        repetitions.div_ceil(self.mode.accumulation()).min(RV_CYCLE.len())
    }

    /// The frequency of a point `prbs` resource blocks up from the lower edge of `narrowband`.
    pub fn frequency_hz(&self, narrowband: usize, prbs: f64) -> f64 {
        (narrowband_start(self.prbs, narrowband) as f64 + prbs - self.prbs as f64 / 2.0) * 180e3
    }

    /// As the standard has it.
    pub fn read_plain_hopping(&self, settings: &mut Settings) -> Result<Option<Hopping>> {
        settings.ignore(&[HOP_NARROWBANDS.name, HOP_OFFSET.name, HOPPING_MEND.name], "without link.hopping");
        let interval = self.read_interval(settings)?;
        if !settings.get(HOPPING)? {
            return Ok(None);
        }
        let narrowbands = self.prbs / 6;
        if narrowbands == 1 {
            return Err(settings.refuse(HOPPING, "needs a cell of 3 MHz or more"));
        }
        let visited =
            settings.get(if self.uplink { HOP_NARROWBANDS.among(&[2]) } else { HOP_NARROWBANDS })?;
        let offset = settings.get(HOP_OFFSET.or((narrowbands / visited).max(1)))?;
        Ok(Some(Hopping { interval, visited, offset, narrowbands, mend: Mend::None }))
    }

    fn read_hopping(&self, settings: &mut Settings) -> Result<Option<Hopping>> {
        let Some(hopping) = self.read_plain_hopping(settings)? else { return Ok(None) };
        let mend = match settings.get(HOPPING_MEND)? {
            Mend::Shift if settings.is_legacy() => {
                Mend::LegacyShift { blocks: settings.peek(BLOCKS).unwrap_or(1) }
            }
            Mend::Rotate if settings.is_legacy() => Mend::LegacyRotate,
            mend => mend,
        };
        Ok(Some(Hopping { mend, ..hopping }))
    }

    /// Ych.
    pub fn read_interval(&self, settings: &mut Settings) -> Result<usize> {
        settings.get(HOP_INTERVAL.among(self.mode.hop_intervals()))
    }
}

/// A bit for each symbol that a downlink receiver loses as it retunes (TS 36.211 6.2.8).
pub(super) fn lost_after_hop(retuning_symbols: u32) -> u16 {
    (1 << retuning_symbols) - 1
}

/// An invalid subframe may be one of MBSFN, whose data region has no CRS. Four of each frame never are.
pub(super) fn has_crs(valid: Bitmap) -> impl Fn(Subframe) -> bool {
    move |subframe| [0, 4, 5, 9].contains(&subframe.number()) || valid.allows(subframe)
}

/// What PSS, SSS and PBCH take of the narrowband from `first_prb`: they have the cell's central 72
/// subcarriers (TS 36.211 6.4.1, 6.6.4, 6.11).
pub(super) fn broadcast(cell_prbs: usize, first_prb: usize, subframe: u32) -> Puncture {
    let edge = |subcarrier: usize| subcarrier.saturating_sub(12 * first_prb).min(72) as u8;
    let subcarriers = (edge(6 * cell_prbs - 36), edge(6 * cell_prbs + 36));
    let (synchronisation, pbch) = (0b11 << 5, 0b1111 << 7);
    match subframe {
        _ if subcarriers.0 == subcarriers.1 => Puncture::default(),
        0 => Puncture { symbols: synchronisation | pbch, subcarriers },
        5 => Puncture { symbols: synchronisation, subcarriers },
        _ => Puncture::default(),
    }
}

/// What decides the fields of a grant's DCI (TS 36.212 5.3.3.1.10 to 5.3.3.1.13).
struct Dci {
    mode: Mode,
    blocks: usize,
    repeated: bool,
    hops: bool,
    with_64qam: bool,
}

impl Dci {
    /// Whether the MCS has a fifth bit, in the place of the hopping flag.
    fn has_extended_mcs(&self) -> bool {
        self.with_64qam && !self.repeated
    }

    /// The first redundancy version, and those of the retransmissions.
    fn read_versions(&self, settings: &mut Settings) -> Result<(u8, Versions)> {
        // With 2 or 8 blocks, the hopping flag or the MCS takes the last RV bit.
        let bit_is_taken = self.has_extended_mcs() || (self.hops && self.repeated);
        let rv = settings.get(RV)?;
        // A bit that blocks share keeps its value, since some of them may be new.
        let (allowed, versions): (&[u8], _) = match (self.mode, self.blocks, bit_is_taken) {
            (Mode::A, 1, _) => (&RV_CYCLE, Versions::ALL),
            (Mode::A, 2, false) => (&[0, 2], Versions::alternating(rv)),
            (Mode::A, 2, true) | (Mode::A, 8, false) => (&[0, 2], Versions::FIXED),
            _ => (&[0], Versions::FIXED),
        };
        if allowed.contains(&rv) {
            return Ok((rv, versions));
        }
        let grant = match (self.mode, self.blocks) {
            (Mode::B, _) => "in CE mode B".to_owned(),
            (_, 8) if bit_is_taken => format!("with {BLOCKS} = 8 and either hopping or 64QAM"),
            (_, blocks) => format!("with {BLOCKS} = {blocks}"),
        };
        Err(settings.refuse(RV, format!("must be {} {grant}", describe(allowed))))
    }

    /// Warns of hopping for which the DCI has no flag. Mode B hops by configuration alone.
    fn check_hopping(&self, settings: &mut Settings) {
        if !self.hops || self.mode == Mode::B {
            return;
        }
        if self.has_extended_mcs() {
            let rule = "with 64QAM, the MCS takes the place of the hopping flag";
            settings.forbidden(HOPPING, rule, "TS 36.212 5.3.3.1.12");
        } else if self.blocks > 1 && !self.repeated {
            let rule = "a grant of several unrepeated blocks has no hopping flag";
            settings.forbidden(HOPPING, rule, "TS 36.212 5.3.3.1.10, 5.3.3.1.12");
        }
    }
}

/// A grant with what turns its slots into units.
pub(super) struct Schedule {
    pub cell: Cell,
    pub grant: Grant,
    /// The redundancy version of the first transmission.
    rv: u8,
    pub versions: Versions,
    retuning_symbols: u32,
}

impl Schedule {
    /// Each block is the DCI's number of `repetitions` in subframes, rounded up to whole codewords of `parts`
    /// subframes: one on whole resource blocks. `with_64qam` is whether the terminal is configured for it.
    pub fn read(
        settings: &mut Settings,
        cell: Cell,
        repetitions: usize,
        parts: usize,
        with_64qam: bool,
    ) -> Result<Self> {
        let (hopping, interval) = (cell.read_hopping(settings)?, cell.read_interval(settings)?);
        let blocks = settings.get(BLOCKS)?;
        let standard_turn = if parts > 1 { parts } else { cell.mode.accumulation() };
        settings.ignore(&[INTERLEAVING_HOPS.name], "without link.interleaved");
        let interleaving = if settings.get(INTERLEAVED)? {
            let hops = settings.get(INTERLEAVING_HOPS)?;
            Some(if hops == 0 { standard_turn } else { hops * interval })
        } else {
            None
        };
        let block_gap = settings.get(BLOCK_GAP_MS)?;
        let order =
            Order { blocks, repetitions: repetitions.div_ceil(parts), parts, copies: 1, interleaving };
        let grant = Grant {
            order,
            bitmap: read_bitmap(settings, VALID_SUBFRAMES)?,
            // TS 36.211 5.3.4 and TS 36.213 8.0.
            postponed: !cell.uplink || order.block_units() > 1 || settings.is_legacy(),
            narrowband: settings.get(NARROWBAND.within(0..=cell.prbs / 6 - 1))?,
            hopping,
            alignment: if settings.get(ALIGNED_START)? { interval as u64 } else { 1 },
            block_gap: if blocks >= settings.get(BLOCK_GAP_THRESHOLD)? { block_gap } else { 0 },
            accumulation: (parts == 1).then_some(cell.mode.accumulation() as u64),
            rv_across_grant: settings.get(RV_CYCLING)?,
        };
        let dci =
            Dci { mode: cell.mode, blocks, repeated: repetitions > 1, hops: hopping.is_some(), with_64qam };
        let (rv, versions) = dci.read_versions(settings)?;
        dci.check_hopping(settings);
        if blocks == 1 {
            settings.mark_idle(&[INTERLEAVED.name], "with one block");
        }
        let takes_turns = blocks > 1 && order.turn_units() < order.block_units();
        if hopping.is_some_and(|hopping| hopping.mend != Mend::None) && !takes_turns {
            settings.mark_idle(&[HOPPING_MEND.name], "unless interleaved blocks have several turns");
        }
        Ok(Self { cell, grant, rv, versions, retuning_symbols: settings.get(RETUNING_SYMBOLS)? })
    }

    /// What is legal here but cannot be signalled.
    pub fn warnings(&self) -> Vec<String> {
        let (blocks, mode) = (self.grant.order.blocks, self.cell.mode);
        let standard = if mode == Mode::A { blocks == 1 || blocks % 2 == 0 } else { blocks <= 4 };
        let warning = format!(
            "link.blocks = {blocks} was proposed, but the standard cannot signal it in CE mode {mode:?}"
        );
        let long_bitmap =
            long_uplink_bitmap(VALID_SUBFRAMES, &self.grant.bitmap).filter(|_| self.cell.uplink);
        (!standard).then_some(warning).into_iter().chain(long_bitmap).collect()
    }

    /// The units of `slots`, without their pilots. The grid's centre is `centre_prbs` resource blocks
    /// up from the edge of the narrowband. Each attempt starts one version further on, if it can.
    pub fn units(&self, slots: &[Slot], attempt: usize, unit_bits: usize, centre_prbs: f64) -> Vec<Unit> {
        let cell = &self.cell;
        let rv_dci = rv_after(self.rv, self.versions.steps(attempt));
        let retunes = |next: usize| {
            let pair = next.checked_sub(1).and_then(|previous| slots.get(previous..=next));
            pair.is_some_and(|pair| {
                pair[0].narrowband != pair[1].narrowband && pair[0].subframe.0 + 1 == pair[1].subframe.0
            })
        };
        // TS 36.211 5.2.5 and 6.2.8: symbols lost before a hop, and after it.
        let (before, after) = match (cell.uplink, self.retuning_symbols) {
            (false, symbols) => (0, lost_after_hop(symbols)),
            (true, symbols) => lost_in_uplink_retuning(symbols),
        };
        let unit = |(index, slot): (usize, &Slot)| {
            // TS 36.211 5.3.1 and 6.3.1.
            let numbered = cell.origin.numbered(slot.subframe);
            let clock = self
                .grant
                .accumulation
                .map_or(slot.place.cycle as u64, |length| numbered.0 / length * length);
            let content = Content {
                block: slot.place.block,
                rv: rv_after(rv_dci, slot.rv_steps),
                part: slot.place.part,
                c_init: ltem_c_init(cell.rnti, (clock % 10) as u32, cell.origin.cell_id),
                scrambling_offset: slot.place.part * unit_bits,
                muted: if retunes(index) { after } else { 0 } | if retunes(index + 1) { before } else { 0 },
                ..Content::default()
            };
            Unit {
                start: slot.subframe.first_sample(),
                content: Some(content),
                narrowband: slot.narrowband,
                centre_hz: cell.frequency_hz(slot.narrowband, centre_prbs),
                ..Unit::default()
            }
        };
        slots.iter().enumerate().map(unit).collect()
    }
}
