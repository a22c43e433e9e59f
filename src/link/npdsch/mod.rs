//! NPDSCH: its settings (TS 36.213 16.4.1) and, in `plan`, its subframes.

mod early;
mod interferer;
mod plan;

pub(crate) use interferer::SIR_DB;

use super::carrier::{self, ANCHOR, CONTROL_SYMBOLS, Carrier, RANDOMISATION};
use super::compiled::Link;
use super::grant::{self, RNTI, read_two_blocks};
use super::harq::{self, Harq};
use super::link_type::{LinkType, Medium};
use super::tbs::{self, Format};
use super::{bitmap, origin};
use crate::Result;
use crate::input::{Choice, Key, Settings, Whole, keys};
use crate::modem::Modulation;
use crate::schedule::repetition::Order;
use plan::{Carries, Npdsch};

/// TS 36.213 Table 16.4.1.3-2.
const UNICAST_REPETITIONS: [usize; 16] =
    [1, 2, 4, 8, 16, 32, 64, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048];
const SI_RNTI: u32 = 0xffff;
/// 12 ms to the ACK, its 2 ms, 3 ms to switch, 1 ms of NPDCCH and 4 ms to the data (16.4.1, 16.4.2, 16.6).
const SHORTEST_HARQ_GAP_MS: u64 = 22;

pub(super) const NPDSCH: LinkType = LinkType {
    title: "NPDSCH",
    read,
    medium: Medium::Radio,
    groups: &[
        KEYS,
        tbs::KEYS,
        early::KEYS,
        grant::TWO_BLOCK_KEYS,
        carrier::SIGNAL_KEYS,
        carrier::KEYS,
        bitmap::KEYS,
        origin::KEYS,
        grant::IDENTITY_KEYS,
        harq::KEYS,
        interferer::KEYS,
    ],
    start: &[(tbs::TBS.name, "328"), (SUBFRAMES.name, "4"), (REPETITIONS.name, "[1, 16]")],
};

keys! {
    KEYS = "npdsch";
    /// The subframes that a block takes: 1 to 6, 8 or 10. Only the early design has the others.
    SUBFRAMES: Whole<usize> = tbs::SUBFRAMES.within(1..=16);
    /// The row of the table of sizes, I_TBS: QPSK up to 13 and 16QAM up to 21; in-band up to 10 and 17. 16QAM
    /// has no repetition.
    MCS: Whole<usize> = tbs::MCS.within(0..=21);
    /// How often a block is sent: a power of two, 192, 384, 768 or 1536. SIB1-NB has 4, 8 or 16, and an SI
    /// message any number.
    REPETITIONS: Whole<usize> = grant::REPETITIONS.by_default("1; 4 for SIB1-NB");
    /// `si` and `sib1` are system information on the BCCH, with its own sizes, order and scrambling.
    CARRIES: Choice<Carries> = Key::choice(
        "link.carries",
        &[("unicast", Carries::Unicast), ("si", Carries::SystemInformation), ("sib1", Carries::Sib1)],
    );
    /// The time between the repetitions of an SI message; 0 is back to back.
    SI_PERIOD_FRAMES: Whole<u64> = Key::listed("link.si_period_frames", &[0, 2, 4, 8, 16]).or(0).unit("frames");
    /// `early-13` scrambles BCCH like unicast, as before March 2017.
    EARLY_RELEASE: Choice<bool> = carrier::EARLY_RELEASE;
}

fn read(settings: &mut Settings) -> Result<Link> {
    let mut carrier = Carrier::read(settings)?;
    let carries = settings.get(CARRIES)?;
    let (link, harq) = if carries == Carries::Unicast {
        carrier.calendar.pauses.extend(early::read_discontinuity(settings)?);
        (Npdsch::read_unicast(settings, carrier)?, Harq::read(settings, SHORTEST_HARQ_GAP_MS)?)
    } else {
        (Npdsch::read_broadcast(settings, carrier, carries)?, Harq::read(settings, 0)?)
    };
    link.carrier.check_calendar(settings)?;
    let mut radio = link.carrier.link(link.plan(&harq), harq.traffic());
    let interferer = interferer::read(settings, &link, radio.plan())?;
    radio.senders.extend(interferer);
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
    tbs::choose(settings, formats, SUBFRAMES, |format| format.column * elements * format.modulation.bits())
}

impl Npdsch {
    fn read_unicast(settings: &mut Settings, carrier: Carrier) -> Result<Self> {
        let early_table = settings.get(early::EARLY_TABLE)?;
        let formats = if early_table { early::formats() } else { standard_formats(carrier.in_band()) };
        let format = choose_format(settings, &carrier, &formats)?;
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
        let interleaving = interleaved.then_some(4 * format.column);
        Ok(Self {
            carrier,
            carries: Carries::Unicast,
            rnti: settings.get(RNTI)?,
            format,
            order: Order { blocks, repetitions, parts: format.column, copies, interleaving },
            scrambling_period: settings.get(early::SCRAMBLING_PERIOD.or(usual_period))?,
            bcch_scrambling: false,
            randomised: settings.get(RANDOMISATION)?,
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
            return Err(settings.refuse(ANCHOR, "must be anchor for BCCH"));
        }
        // BCCH ignores gaps.
        carrier.calendar.pauses.clear();
        let (mut parts_per_column, mut si_period_frames) = (1, 0);
        let repetitions = if carries == Carries::Sib1 {
            if carrier.in_band() && carrier.grid.first_data_symbol != 3 {
                return Err(settings.refuse(CONTROL_SYMBOLS, "must be 3 for SIB1-NB"));
            }
            let repetitions = settings.get(REPETITIONS.among(&[4, 8, 16]).or(4))?;
            let sib1 = carrier::read_sib1(settings, carrier.origin.cell_id, repetitions as u32)?;
            carrier.calendar.sib1 = Some(sib1);
            parts_per_column += usize::from(sib1.additional);
            repetitions
        } else {
            si_period_frames = settings.get(SI_PERIOD_FRAMES)?;
            settings.get(REPETITIONS)?
        };
        let format =
            choose_format(settings, &carrier, &sizes.iter().enumerate().map(format).collect::<Vec<_>>())?;
        Ok(Self {
            carrier,
            carries,
            rnti: settings.get(RNTI.or(SI_RNTI))?,
            format,
            order: Order {
                blocks: 1,
                repetitions,
                parts: parts_per_column * format.column,
                copies: 1,
                interleaving: None,
            },
            scrambling_period: 1,
            bcch_scrambling: !settings.get(EARLY_RELEASE)?,
            randomised: false,
            si_period_frames,
        })
    }
}
