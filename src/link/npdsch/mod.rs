//! NPDSCH: its settings (TS 36.213 16.4.1) and, in `plan`, its subframes.

pub(crate) mod broadcast;
mod early;
mod plan;

use super::carrier::{self, Carrier};
use super::compiled::{Camping, Link};
use super::grant::{self, BLOCKS, read_two_blocks};
use super::harq::{self, Harq};
use super::link_type::{LinkType, Medium, Reader};
use super::origin::Origin;
use super::rnti::{self, Addressee};
use super::tbs::{self, Format};
use super::{bitmap, interferer, origin, power, warm_up};
use crate::Result;
use crate::input::{Choice, Key, Settings, Whole, keys};
use crate::modem::Modulation;
use crate::schedule::calendar::Bitmap;
use crate::schedule::repetition::Order;
use plan::{Carries, Npdsch};

/// TS 36.213 Table 16.4.1.3-2.
const UNICAST_REPETITIONS: [usize; 16] =
    [1, 2, 4, 8, 16, 32, 64, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048];
/// 12 ms to the ACK, its 2 ms, 3 ms to switch, 1 ms of NPDCCH and 4 ms to the data (16.4.1, 16.4.2, 16.6).
const SHORTEST_HARQ_GAP_MS: u64 = 22;
/// The part of that before the NPDCCH.
const DEAF_MS: u64 = 17;
/// On a non-anchor carrier, in subframes (TS 36.211 10.2.6).
const NRS_BEFORE_PAGING: usize = 4;

pub(super) const NPDSCH: LinkType = LinkType {
    title: "NPDSCH",
    read: Reader::Planned(read),
    medium: Medium::Radio,
    groups: &[
        KEYS,
        power::NPDSCH_KEYS,
        tbs::KEYS,
        broadcast::KEYS,
        early::KEYS,
        grant::TWO_BLOCK_KEYS,
        carrier::SIGNAL_KEYS,
        carrier::KEYS,
        bitmap::KEYS,
        origin::KEYS,
        rnti::KEYS,
        interferer::KEYS,
        interferer::IDENTITY_KEYS,
        harq::KEYS,
        warm_up::KEYS,
    ],
    start: &[(tbs::TBS.name, "328"), (SUBFRAMES.name, "4"), (REPETITIONS.name, "[1, 16]")],
};

keys! {
    KEYS = "npdsch";
    /// The subframes that a block takes: 1 to 6, 8 or 10. Only the early design has the others.
    SUBFRAMES: Whole<usize> = tbs::SUBFRAMES.within(1..=16);
    /// The row of the table of sizes, I_TBS: QPSK up to 13 and 16QAM up to 21; in-band up to 10 and 17. 16QAM
    /// has no repetition. BCCH has other meanings for it.
    MCS: Whole<usize> = tbs::MCS.within(0..=21);
    /// How often a block is sent: a power of two, 192, 384, 768 or 1536. SIB1-NB has 4, 8 or 16, and an SI
    /// message any number.
    REPETITIONS: Whole<usize> = grant::REPETITIONS.by_default("1; for SIB1-NB `link.sib1_repetitions`, else from `link.mcs`, else 4");
    /// `si` and `sib1` are system information on the BCCH, with its own sizes, order and scrambling.
    CARRIES: Choice<Carries> = Key::choice(
        "link.carries",
        &[("unicast", Carries::Unicast), ("si", Carries::SystemInformation), ("sib1", Carries::Sib1)],
    );
}

fn read(settings: &mut Settings, origin: Origin) -> Result<Link> {
    let mut carrier = Carrier::read(settings, origin)?;
    let carries = settings.get(CARRIES)?;
    let (mut link, shortest_gap_ms) = if carries == Carries::Unicast {
        carrier.calendar.pauses.extend(early::read_discontinuity(settings)?);
        (Npdsch::read_unicast(settings, carrier)?, SHORTEST_HARQ_GAP_MS)
    } else {
        (broadcast::read(settings, carrier, carries)?, 0)
    };
    let is_dedicated = carries == Carries::Unicast && !rnti::is_for_listeners(link.rnti);
    link.carrier.grid.power = power::read_npdsch(settings, &link.carrier.grid, is_dedicated)?;
    let harq = Harq::read(settings, shortest_gap_ms, "TS 36.213 16.4.1, 16.4.2, 16.6")?;
    link.carrier.check_calendar(settings)?;
    let radio = link.carrier.link(link.plan(&harq), harq.traffic(), link.camping());
    if carries == Carries::SystemInformation {
        broadcast::check_si_window(settings, &link, radio.plan());
    }
    Ok(radio.into())
}

/// Table 16.4.1.5.1-1. The MCS is taken to be I_TBS, also where 16QAM signals it in another field.
fn standard_formats(in_band: bool) -> Vec<Format> {
    let (last_qpsk, last) = if in_band { (10, 17) } else { (13, 21) };
    let cells = (0..=last).flat_map(|mcs| tbs::NPDSCH.columns.iter().map(move |&column| (mcs, column)));
    let format = |(mcs, column)| {
        let modulation = if mcs <= last_qpsk { Modulation::Qpsk } else { Modulation::Qam16 };
        // Rows 11 to 13 are QPSK in the other modes, so a size from them does not ask for 16QAM.
        let implied = mcs <= last_qpsk || mcs > 13;
        Some(Format { mcs, modulation, tbs: tbs::NPDSCH.size(mcs, column)?, column, implied })
    };
    cells.filter_map(format).collect()
}

/// DCI N2, which schedules paging and SC-MCCH, has no field for 16QAM or for a second block.
fn check_n2_grant(settings: &mut Settings, format: &Format, blocks: usize) {
    if format.modulation != Modulation::Qpsk {
        settings.forbidden(tbs::MODULATION, "paging and SC-MCCH have QPSK", "TS 36.213 16.4.1.5");
    }
    if blocks > 1 {
        settings.forbidden(BLOCKS, "paging and SC-MCCH have one block", "TS 36.213 16.4.1");
    }
}

impl Npdsch {
    fn camping(&self) -> Camping {
        let mut carrier = self.carrier.clone();
        if self.carries == Carries::Sib1 {
            // Only SIB1-NB tells which subframes are valid.
            carrier.calendar.bitmap = Bitmap(vec![false]);
        }
        let deaf_ms = if self.carries == Carries::Unicast { DEAF_MS } else { 0 };
        Camping { deaf_ms, ..carrier.camping(self.rnti, NRS_BEFORE_PAGING) }
    }

    fn read_unicast(settings: &mut Settings, carrier: Carrier) -> Result<Self> {
        let early_table = settings.get(early::EARLY_TABLE)?;
        let formats = if early_table { early::formats() } else { standard_formats(carrier.in_band()) };
        let format = carrier.choose_format(settings, &formats)?;
        let repetitions = settings.get(REPETITIONS.among(&UNICAST_REPETITIONS))?;
        if format.modulation == Modulation::Qam16 && repetitions > 1 {
            return Err(settings.refuse(
                REPETITIONS,
                format!("must be 1, since {} bits in {} subframes need 16QAM", format.tbs, format.column),
            ));
        }
        let by_codeword = settings.get(early::BY_CODEWORD)?;
        let copies = if by_codeword { 1 } else { repetitions.min(4) };
        let usual_period = if by_codeword { early::scrambling_period(format.column) } else { 4 };
        let (blocks, interleaved) = read_two_blocks(settings)?;
        let turn = 4 * format.column;
        let order = Order {
            blocks,
            repetitions,
            parts: format.column,
            copies,
            interleaving: interleaved.then_some(turn),
        };
        grant::check_interleaving(settings, &order, turn);
        let rnti = Addressee::TerminalOrListeners.read_rnti(settings)?;
        if rnti::is_for_listeners(rnti) {
            check_n2_grant(settings, &format, blocks);
        }
        let randomised = carrier.read_randomisation(settings, rnti, "TS 36.211 10.2.3.4")?;
        Ok(Self {
            carrier,
            carries: Carries::Unicast,
            rnti,
            format,
            order,
            scrambling_period: settings.get(early::SCRAMBLING_PERIOD.or(usual_period))?,
            bcch_scrambling: false,
            randomised,
            si_period_frames: 0,
        })
    }
}
