//! NPDSCH: its settings (TS 36.213 16.4.1) and, in `plan`, its subframes.

mod early;
mod plan;

use super::carrier::{self, Carrier};
use super::harq::Harq;
use super::tbs::{self, Format};
use super::{DEFAULT_RNTI, Link, read_rnti};
use crate::Result;
use crate::input::Settings;
use crate::modem::Modulation;
use crate::schedule::repetition::Order;
use crate::signal::Sender;

/// TS 36.213 Table 16.4.1.3-2.
pub(super) const REPETITIONS: [usize; 16] =
    [1, 2, 4, 8, 16, 32, 64, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048];
const SI_RNTI: u32 = 0xffff;
/// 12 ms to the ACK, its 2 ms, 3 ms to switch, 1 ms of NPDCCH and 4 ms to the data (16.4.1, 16.4.2, 16.6).
const SHORTEST_HARQ_GAP_MS: u64 = 22;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Carries {
    Unicast,
    SystemInformation,
    Sib1,
}

#[derive(Clone, Debug)]
struct Npdsch {
    carrier: Carrier,
    carries: Carries,
    rnti: u32,
    format: Format,
    order: Order,
    /// Repetitions that share one scrambling sequence.
    scrambling_period: usize,
    /// Whether the scrambling has the BCCH formula, which early Rel-13 lacked.
    bcch_scrambling: bool,
    randomised: bool,
    /// Frames from one repetition of an SI message to the next; 0 sends them back to back.
    si_period_frames: u64,
}

pub(super) fn read(settings: &mut Settings) -> Result<Link> {
    let mut carrier = Carrier::read(settings)?;
    let carries =
        [("unicast", Carries::Unicast), ("si", Carries::SystemInformation), ("sib1", Carries::Sib1)];
    let carries = settings.choice("link.carries", &carries)?;
    let (link, harq) = if carries == Carries::Unicast {
        carrier.calendar.pauses.extend(early::read_discontinuity(settings)?);
        (Npdsch::read_unicast(settings, carrier)?, Harq::read(settings, SHORTEST_HARQ_GAP_MS)?)
    } else {
        (Npdsch::read_broadcast(settings, carrier, carries)?, Harq::read(settings, 0)?)
    };
    link.carrier.check_calendar(settings)?;
    let mut radio = link.carrier.link(link.plan(&harq), harq.traffic());
    settings.ignore(
        &["interferer.cell_id", "interferer.rnti", "interferer.subframe_offset"],
        "without interferer.sir_db",
    );
    if let Some(sir_db) = settings.optional_number("interferer.sir_db", -40.0..=100.0)? {
        let cell_id =
            settings.integer("interferer.cell_id", 0..=503, (link.carrier.origin.cell_id + 1) % 504)?;
        let rnti = settings.integer("interferer.rnti", 0..=0xffff, link.rnti ^ 1)?;
        let offset = settings.integer("interferer.subframe_offset", 0..=10_239, 0)?;
        let plan = link.interfering_plan(radio.plan(), cell_id, rnti, offset);
        radio.senders.push(Sender::new(plan, 10f32.powf(-sir_db as f32 / 20.0)));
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

fn choose_format(settings: &mut Settings, carrier: &Carrier, formats: &[Format]) -> Result<Format> {
    let elements = carrier.grid.layout().data.len();
    tbs::choose(settings, formats, "link.subframes", |format| {
        format.column * elements * format.modulation.bits()
    })
}

/// Whether the signal follows the text of before March 2017.
pub(super) fn read_early_release(settings: &mut Settings) -> Result<bool> {
    settings.choice("link.release", &[("current", false), ("early-13", true)])
}

/// One or two blocks (TS 36.213 16.4.1, 16.5.1), and whether they alternate by cycles.
pub(super) fn read_two_blocks(settings: &mut Settings) -> Result<(usize, bool)> {
    Ok((settings.integer("link.blocks", 1..=2, 1)?, settings.flag("link.interleaved", false)?))
}

impl Npdsch {
    fn read_unicast(settings: &mut Settings, carrier: Carrier) -> Result<Self> {
        let early_table =
            settings.choice("link.tbs_table", &[("standard", false), ("early-design", true)])?;
        let formats = if early_table { early::formats() } else { standard_formats(carrier.in_band()) };
        let format = choose_format(settings, &carrier, &formats)?;
        let repetitions = settings.listed("link.repetitions", &REPETITIONS, 1)?;
        if format.modulation == Modulation::Qam16 && repetitions > 1 {
            return Err(settings.refuse(
                "link.repetitions",
                format!("must be 1, since {} bits in {} subframes need 16QAM", format.tbs, format.column),
            ));
        }
        let by_codeword =
            settings.choice("link.repetition_order", &[("standard", false), ("codeword", true)])?;
        let copies = if by_codeword { 1 } else { repetitions.min(4) };
        let usual_period = if by_codeword { early::scrambling_period(format.column) } else { 4 };
        let (blocks, interleaved) = read_two_blocks(settings)?;
        let interleaving = interleaved.then_some(4 * format.column);
        Ok(Self {
            carrier,
            carries: Carries::Unicast,
            rnti: read_rnti(settings, DEFAULT_RNTI)?,
            format,
            order: Order { blocks, repetitions, parts: format.column, copies, interleaving },
            scrambling_period: settings.integer("link.scrambling_period", 1..=2048, usual_period)?,
            bcch_scrambling: false,
            randomised: settings.flag("link.interference_randomisation", false)?,
            si_period_frames: 0,
        })
    }

    fn read_broadcast(settings: &mut Settings, mut carrier: Carrier, carries: Carries) -> Result<Self> {
        // TS 36.213 Table 16.4.1.5.2-1, and si-TB of TS 36.331.
        let sizes: &[usize] = if carries == Carries::Sib1 {
            &[208, 328, 440, 680]
        } else {
            &[56, 120, 208, 256, 328, 440, 552, 680]
        };
        let format = |(mcs, &tbs)| Format {
            mcs,
            modulation: Modulation::Qpsk,
            tbs,
            column: if tbs <= 120 { 2 } else { 8 },
            implied: true,
        };
        if !carrier.calendar.anchor {
            return Err(settings.refuse("link.carrier", "must be anchor for BCCH"));
        }
        // BCCH ignores gaps.
        carrier.calendar.pauses.clear();
        let (mut parts_per_column, mut si_period_frames) = (1, 0);
        let repetitions = if carries == Carries::Sib1 {
            if carrier.in_band() && carrier.grid.first_data_symbol != 3 {
                return Err(settings.refuse("link.control_symbols", "must be 3 for SIB1-NB"));
            }
            let repetitions = settings.listed("link.repetitions", &[4, 8, 16], 4)?;
            let sib1 = carrier::read_sib1(settings, carrier.origin.cell_id, repetitions)?;
            carrier.calendar.sib1 = Some(sib1);
            parts_per_column += usize::from(sib1.additional);
            repetitions as usize
        } else {
            si_period_frames = settings.listed("link.si_period_frames", &[0, 2, 4, 8, 16], 0)?;
            settings.integer("link.repetitions", 1..=2048, 1)?
        };
        let format =
            choose_format(settings, &carrier, &sizes.iter().enumerate().map(format).collect::<Vec<_>>())?;
        Ok(Self {
            carrier,
            carries,
            rnti: read_rnti(settings, SI_RNTI)?,
            format,
            order: Order {
                blocks: 1,
                repetitions,
                parts: parts_per_column * format.column,
                copies: 1,
                interleaving: None,
            },
            scrambling_period: 1,
            bcch_scrambling: !read_early_release(settings)?,
            randomised: false,
            si_period_frames,
        })
    }
}
