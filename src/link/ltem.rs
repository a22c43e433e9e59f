//! What LTE-M's PDSCH and PUSCH share: the cell, the coverage mode and the grant's schedule.

use super::bitmap::{VALID_SUBFRAMES, read_bitmap};
use super::grant::{self, REPETITIONS};
use super::origin::Origin;
use super::rnti::Addressee;
use crate::Result;
use crate::input::{Choice, Flag, Key, Settings, Whole, keys};
use crate::schedule::grant::{Grant, RV_CYCLE, Slot, rv_after};
use crate::schedule::hopping::{Hopping, Mend, narrowband_start};
use crate::schedule::repetition::Order;
use crate::schedule::{Content, Unit};

keys! {
    pub(super) KEYS = "ltem";
    /// The coverage enhancement mode.
    pub(crate) CE_MODE: Choice<Mode> = Key::choice("link.ce_mode", &[("a", Mode::A), ("b", Mode::B)]).shown();
    /// The bandwidth of the LTE cell.
    BANDWIDTH_MHZ: Choice<usize> = Key::choice(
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
    NARROWBAND: Whole<usize> = Key::whole("link.narrowband", 0..=15).or(0);
    /// The first resource block within the narrowband.
    pub(super) FIRST_PRB: Whole<usize> = Key::whole("link.first_prb", 0..=5).or(0);
    /// The first redundancy version; other than 0 only for one block in mode A. Each retransmission starts
    /// one step further along 0, 2, 3, 1, as far as the DCI can signal.
    RV: Whole<u8> = grant::RV.among(&[0, 1, 2, 3]);
    /// Whether the transmission hops between narrowbands.
    HOPPING: Flag = Key::flag("link.hopping").example("true");
    /// Ych, the time between hops: up to 8 in mode A, and from 2 in mode B.
    HOP_INTERVAL: Whole<usize> =
        Key::listed("link.hop_interval", &[1, 2, 4, 8, 16]).or(4).unit("subframes").example("4");
    /// How many narrowbands the hops visit; 4 only in the downlink.
    HOP_NARROWBANDS: Whole<usize> = Key::listed("link.hop_narrowbands", &[2, 4]).or(2);
    /// How far each hop goes.
    HOP_OFFSET: Whole<usize> =
        Key::whole("link.hop_offset", 1..=16).unit("narrowbands").by_default("spread evenly");
    /// The symbols that are lost at each hop.
    RETUNING_SYMBOLS: Whole<u32> = Key::whole("link.retuning_symbols", 0..=2).or(2);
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
    /// `shift` moves the hop pattern on each round of the blocks. `rotate` rotates the block order by Ych/C
    /// in every second round.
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
    fn accumulation(self) -> usize {
        if self == Self::A { 1 } else { 4 }
    }

    /// How often a HARQ-ACK can be sent, the least first (TS 36.331 pucch-NumRepetitionCE).
    pub(super) fn pucch_repetitions(self) -> &'static [usize] {
        if self == Self::A { &[1, 2, 4, 8] } else { &[4, 8, 16, 32, 64, 128] }
    }
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Cell {
    pub origin: Origin,
    rnti: u32,
    pub mode: Mode,
    pub prbs: usize,
    uplink: bool,
}

impl Cell {
    pub fn read(settings: &mut Settings, uplink: bool) -> Result<Self> {
        let addressee = if uplink { Addressee::Terminal } else { Addressee::TerminalOrListeners };
        Ok(Self {
            origin: Origin::read(settings)?,
            rnti: addressee.read_rnti(settings)?,
            mode: settings.get(CE_MODE)?,
            prbs: settings.get(BANDWIDTH_MHZ)?,
            uplink,
        })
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
    fn frequency_hz(&self, narrowband: usize, prbs: f64) -> f64 {
        (narrowband_start(self.prbs, narrowband) as f64 + prbs - self.prbs as f64 / 2.0) * 180e3
    }

    fn read_hopping(&self, settings: &mut Settings) -> Result<Option<Hopping>> {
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
        let mend = settings.get(HOPPING_MEND)?;
        Ok(Some(Hopping { interval, visited, offset, narrowbands, mend }))
    }

    /// Ych.
    fn read_interval(&self, settings: &mut Settings) -> Result<usize> {
        settings.get(HOP_INTERVAL.among(if self.mode == Mode::A { &[1, 2, 4, 8] } else { &[2, 4, 8, 16] }))
    }
}

/// A grant with what turns its slots into units.
pub(super) struct Schedule {
    pub cell: Cell,
    pub grant: Grant,
    /// The redundancy version of the first transmission.
    rv: u8,
    /// How many positions in it the grant can signal.
    pub versions: usize,
    retuning_symbols: u32,
}

impl Schedule {
    /// Each block is `codewords` codewords of `parts` subframes: one subframe on whole resource blocks.
    pub fn read(
        settings: &mut Settings,
        cell: Cell,
        codewords: usize,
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
        let grant = Grant {
            order: Order { blocks, repetitions: codewords, parts, copies: 1, interleaving },
            bitmap: read_bitmap(settings, VALID_SUBFRAMES)?,
            narrowband: settings.get(NARROWBAND.within(0..=cell.prbs / 6 - 1))?,
            hopping,
            alignment: if settings.get(ALIGNED_START)? { interval as u64 } else { 1 },
            block_gap: if blocks >= settings.get(BLOCK_GAP_THRESHOLD)? { block_gap } else { 0 },
            accumulation: (parts == 1).then_some(cell.mode.accumulation() as u64),
            rv_across_grant: settings.get(RV_CYCLING)?,
        };
        // TS 36.212 5.3.3.1.12. Mode B has no RV field, and a bit that several blocks share stays 0.
        let bit_is_taken = with_64qam || (hopping.is_some() && codewords > 1);
        let versions = match (cell.mode, blocks) {
            (Mode::A, 1) => 4,
            (Mode::A, 2) if !bit_is_taken => 2,
            _ => 1,
        };
        let rv = settings.get(RV)?;
        if rv != 0 && versions < 4 {
            return Err(settings.refuse(RV, "must be 0 in CE mode B, and with several blocks"));
        }
        Ok(Self { cell, grant, rv, versions, retuning_symbols: settings.get(RETUNING_SYMBOLS)? })
    }

    /// What is legal here but cannot be signalled, or defeats its purpose.
    pub fn warnings(&self) -> Vec<String> {
        let (blocks, mode) = (self.grant.order.blocks, self.cell.mode);
        let standard = if mode == Mode::A { blocks == 1 || blocks % 2 == 0 } else { blocks <= 4 };
        let warning = format!(
            "link.blocks = {blocks} was proposed, but the standard cannot signal it in CE mode {mode:?}"
        );
        (!standard).then_some(warning).into_iter().collect()
    }

    /// The units of `slots`, without their pilots. The grid's centre is `centre_prbs` resource blocks
    /// up from the edge of the narrowband. Each attempt starts one version further on, if it can.
    pub fn units(&self, slots: &[Slot], attempt: usize, unit_bits: usize, centre_prbs: f64) -> Vec<Unit> {
        let cell = &self.cell;
        let rv_dci = rv_after(self.rv, attempt % self.versions);
        let retunes = |next: usize| {
            let pair = next.checked_sub(1).and_then(|previous| slots.get(previous..=next));
            pair.is_some_and(|pair| {
                pair[0].narrowband != pair[1].narrowband && pair[0].subframe.0 + 1 == pair[1].subframe.0
            })
        };
        // TS 36.211 5.2.5 and 6.2.8: symbols lost before a hop, and after it.
        let (before, after) = match (cell.uplink, self.retuning_symbols) {
            (false, symbols) => (0, (1 << symbols) - 1),
            (true, 0) => (0, 0),
            (true, symbols) => (1 << 13, symbols as u16 - 1),
        };
        let unit = |(index, slot): (usize, &Slot)| {
            // TS 36.211 5.3.1 and 6.3.1.
            let clock = self
                .grant
                .accumulation
                .map_or(slot.place.cycle as u64, |length| slot.subframe.0 / length * length);
            let content = Content {
                block: slot.place.block,
                rv: rv_after(rv_dci, slot.rv_steps),
                part: slot.place.part,
                c_init: (cell.rnti << 14) + (((clock % 10) as u32) << 9) + cell.origin.cell_id,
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
