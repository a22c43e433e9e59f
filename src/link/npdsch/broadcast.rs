//! NPDSCH with BCCH: the sizes and repetitions of SIB1-NB and of SI messages.

use super::plan::{Carries, Npdsch};
use crate::Result;
use crate::input::{Choice, Key, Settings, Whole, keys};
use crate::link::bitmap::VALID_SUBFRAMES;
use crate::link::carrier::{self, ANCHOR, CONTROL_SYMBOLS, Carrier, GAP_KEYS, SIB1_REPETITIONS};
use crate::link::grant::REPETITIONS;
use crate::link::origin::SUBFRAME;
use crate::link::rnti::Addressee;
use crate::link::tbs::{self, Format};
use crate::modem::Modulation;
use crate::schedule::Plan;
use crate::schedule::calendar::Subframe;
use crate::schedule::repetition::Order;

/// TS 36.213 Tables 16.4.1.5.2-1 and 16.4.1.3-3. schedulingInfoSIB1 counts through the repetitions of each size.
const SIB1_SIZES: [usize; 4] = [208, 328, 440, 680];
const SIB1_COUNTS: [usize; 3] = [4, 8, 16];
/// si-TB and si-WindowLength of TS 36.331.
const SI_SIZES: [usize; 8] = [56, 120, 208, 256, 328, 440, 552, 680];
const LONGEST_SI_WINDOW_MS: u64 = 1600;

keys! {
    pub(super) KEYS = "bcch";
    /// The time between the repetitions of an SI message. 0 is back to back, which the standard does not have.
    SI_PERIOD_FRAMES: Whole<u64> = Key::listed("link.si_period_frames", &[0, 2, 4, 8, 16]).or(0).unit("frames");
    /// `early-13` scrambles BCCH like unicast, as before March 2017.
    EARLY_RELEASE: Choice<bool> = carrier::EARLY_RELEASE;
}

pub(super) fn read(settings: &mut Settings, mut carrier: Carrier, carries: Carries) -> Result<Npdsch> {
    if !carrier.calendar.anchor {
        return Err(settings.refuse(ANCHOR, "must be anchor for BCCH"));
    }
    carrier.calendar.pauses.clear();
    settings.mark_idle(&GAP_KEYS, "on BCCH, which ignores gaps (TS 36.211 10.2.3.4)");
    let (mut parts_per_column, mut si_period_frames) = (1, 0);
    let (format, repetitions) = if carries == Carries::Sib1 {
        if carrier.in_band() && carrier.grid.first_data_symbol != 3 {
            return Err(settings.refuse(CONTROL_SYMBOLS, "must be 3 for SIB1-NB"));
        }
        settings
            .mark_idle(&[VALID_SUBFRAMES.name], "on SIB1-NB, whose subframes are fixed (TS 36.211 10.2.3.4)");
        let (format, repetitions) = read_sib1_format(settings, &carrier)?;
        let sib1 = carrier::read_sib1(settings, carrier.origin.placing_cell_id(), repetitions as u32)?;
        carrier.calendar.sib1 = Some(sib1);
        parts_per_column += usize::from(sib1.additional);
        (format, repetitions)
    } else {
        si_period_frames = settings.get(SI_PERIOD_FRAMES)?;
        let repetitions = settings.get(REPETITIONS)?;
        let formats: Vec<_> = SI_SIZES.into_iter().enumerate().map(|(mcs, tbs)| format(mcs, tbs)).collect();
        (carrier.choose_format(settings, &formats)?, repetitions)
    };
    let parts = parts_per_column * format.column;
    Ok(Npdsch {
        carrier,
        carries,
        rnti: Addressee::Cell.read_rnti(settings)?,
        format,
        order: Order { blocks: 1, repetitions, parts, copies: 1, interleaving: None },
        scrambling_period: 1,
        bcch_scrambling: !settings.get(EARLY_RELEASE)?,
        randomised: false,
        si_period_frames,
    })
}

/// How often SIB1-NB is sent in 256 frames, by schedulingInfoSIB1.
pub(crate) fn sib1_repetitions(scheduling_info: usize) -> usize {
    SIB1_COUNTS[scheduling_info % SIB1_COUNTS.len()]
}

fn format(mcs: usize, tbs: usize) -> Format {
    Format { mcs, modulation: Modulation::Qpsk, tbs, column: if tbs <= 120 { 2 } else { 8 }, implied: true }
}

/// The size and the repetitions of SIB1-NB. `link.mcs` gives both, but yields to the keys that give one of them.
fn read_sib1_format(settings: &mut Settings, carrier: &Carrier) -> Result<(Format, usize)> {
    let (sizes, counts) = (SIB1_SIZES.len(), SIB1_COUNTS.len());
    let scheduling_info = settings.optional(tbs::MCS.within(0..=sizes * counts - 1))?;
    let signalled = scheduling_info.map(|info| (SIB1_SIZES[info / counts], sib1_repetitions(info)));
    let of_carrier = carrier.calendar.sib1.map(|sib1| sib1.repetitions as usize);
    let implied = of_carrier.or(signalled.map(|(_, count)| count)).unwrap_or(SIB1_COUNTS[0]);
    let repetitions = settings.get(REPETITIONS.among(&SIB1_COUNTS).or(implied))?;
    if of_carrier.is_some_and(|count| count != repetitions) {
        let rule =
            format!("SIB1-NB has one number of repetitions, and {REPETITIONS} = {repetitions} is used");
        settings.forbidden(SIB1_REPETITIONS, rule, "TS 36.213 16.4.1.3");
    }

    let count_index = SIB1_COUNTS.partition_point(|&count| count < repetitions);
    let mut formats: Vec<_> = (0..sizes)
        .map(|size| format(scheduling_info.unwrap_or(size * counts + count_index), SIB1_SIZES[size]))
        .collect();
    if let Some((size, _)) = signalled.filter(|_| !settings.has(tbs::TBS)) {
        formats.retain(|format| format.tbs == size);
    }
    let format = carrier.choose_format(settings, &formats)?;
    if let Some((size, count)) = signalled.filter(|&signalled| signalled != (format.tbs, repetitions)) {
        let rule = format!(
            "as schedulingInfoSIB1 it means {size} bits and {count} repetitions, but other keys make them {} and {repetitions}",
            format.tbs
        );
        settings.forbidden(tbs::MCS, rule, "TS 36.213 16.4.1.3, 16.4.1.5.2");
    }
    Ok((format, repetitions))
}

/// Warns if the first transmission in `plan`, that of the SI message `link`, fits no SI window.
pub(super) fn check_si_window(settings: &mut Settings, link: &Npdsch, plan: &Plan) {
    const CLAUSE: &str = "TS 36.331 5.2.3a";
    let start = link.carrier.origin.start;
    if start.number() != 0 {
        settings.forbidden(SUBFRAME, "an SI window starts in subframe 0", CLAUSE);
    }
    if link.si_period_frames == 0 && link.order.repetitions > 1 {
        let rule = "the repetitions of an SI message start every 2, 4, 8 or 16 frames";
        settings.forbidden(SI_PERIOD_FRAMES, rule, CLAUSE);
    }
    let needed_ms = Subframe::at(plan.end_of(&plan.attempts[0])).0 - start.0;
    if needed_ms > LONGEST_SI_WINDOW_MS {
        let rule = format!("they take {needed_ms} ms, and an SI window has at most {LONGEST_SI_WINDOW_MS}");
        settings.forbidden(REPETITIONS, rule, CLAUSE);
    }
}
