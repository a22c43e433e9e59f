//! NPDCCH: one DCI on one or both control channel elements (TS 36.211 10.2.5, TS 36.212 6.4.3).

use super::carrier::{self, Carrier, POWERS_OF_TWO};
use super::compiled::{Link, Traffic};
use super::link_type::{LinkType, Medium, Reader};
use super::origin::Origin;
use super::rnti::{self, Addressee};
use super::search_space::SearchSpace;
use super::{bitmap, grant, interferer, origin, warm_up};
use crate::Result;
use crate::coding::{Code, Crc, Family};
use crate::input::{Choice, Key, Settings, Whole, keys};
use crate::modem::Modulation;
use crate::modem::downlink::DownlinkGrid;
use crate::modem::scrambling::control_c_init;
use crate::schedule::calendar::Subframe;
use crate::schedule::{Content, Plan};

/// Subframes that are scrambled alike (10.2.5.2).
const SCRAMBLING_SUBFRAMES: usize = 4;
/// On a non-anchor carrier, in subframes (10.2.6).
const NRS_BEFORE_PAGING: usize = 10;

#[derive(Clone, Copy, PartialEq)]
struct Dci {
    bits: usize,
    addressee: Addressee,
    search_space: SearchSpace,
}

/// N0 and N1, which differ only in their fields.
const GRANT: Dci = Dci { bits: 23, addressee: Addressee::Terminal, search_space: SearchSpace::UeSpecific };
const N2: Dci = Dci { bits: 15, addressee: Addressee::Listeners, search_space: SearchSpace::Type1Common };

pub(super) const NPDCCH: LinkType = LinkType {
    title: "NPDCCH",
    read: Reader::Planned(read),
    medium: Medium::Radio,
    groups: &[
        KEYS,
        carrier::SIGNAL_KEYS,
        carrier::KEYS,
        bitmap::KEYS,
        origin::KEYS,
        rnti::KEYS,
        interferer::KEYS,
        interferer::IDENTITY_KEYS,
        warm_up::KEYS,
    ],
    start: &[(REPETITIONS.name, "[1, 16]")],
};

keys! {
    KEYS = "npdcch";
    /// The format of the DCI: N0 and N1 have 23 bits, and N2 has 15.
    DCI_FORMAT: Choice<Dci> = Key::choice("link.dci_format", &[("n1", GRANT), ("n0", GRANT), ("n2", N2)]).shown();
    /// What configured fields add to N0 or N1.
    EXTRA_BITS: Whole<usize> = Key::whole("link.dci_extra_bits", 0..=3).or(0).unit("bits");
    /// The control channel elements. One alone is format 0, which has no repetition and is not for N2.
    NCCE: Choice<(usize, usize)> =
        Key::choice("link.ncce", &[("both", (0, 12)), ("0", (0, 6)), ("1", (6, 12))]);
    /// How often the DCI is sent.
    REPETITIONS: Whole<usize> = grant::REPETITIONS.among(&POWERS_OF_TWO);
}

fn read(settings: &mut Settings, origin: Origin) -> Result<Link> {
    let carrier = Carrier::read(settings, origin)?;
    carrier.check_calendar(settings)?;
    let dci = settings.get(DCI_FORMAT)?;
    let payload_bits = dci.bits + settings.get(EXTRA_BITS)?;
    if dci == N2 && payload_bits > N2.bits {
        settings.forbidden(EXTRA_BITS, "DCI N2 has no configured fields", "TS 36.212 6.4.3.3");
    }
    let rnti = dci.addressee.read_rnti(settings)?;
    let crc_mask = origin.rnti(rnti);
    let code = Code { family: Family::TailBiting, payload_bits, crc: Some(Crc::Crc16), crc_mask };
    let data_subcarriers = settings.get(NCCE).map(|(low, high)| low..high)?;
    let repetitions = settings.get(REPETITIONS)?;
    if data_subcarriers.len() == 12 {
        dci.search_space.check_repetitions(settings, repetitions);
    } else if repetitions == 1 {
        dci.search_space.check_single_ncce(settings, NCCE.name);
    } else {
        return Err(settings.refuse(REPETITIONS, "must be 1 on a single NCCE"));
    }
    let randomised = carrier.read_randomisation(settings, rnti, "TS 36.211 10.2.5.5")?;

    let (whole, own) = (
        carrier.grid.layout(),
        DownlinkGrid { data_subcarriers: data_subcarriers.clone(), ..carrier.grid.clone() },
    );
    let mut plan = Plan::new(own.layout(), Modulation::Qpsk, code, origin.start.first_sample());
    // The quarter turns also count the elements of an unused NCCE.
    plan.turn_positions = Some(
        plan.layout.data.iter().map(|element| whole.data.partition_point(|other| other < element)).collect(),
    );
    Carrier::add_pilots(&origin, &own, &mut plan);
    let subframes: Vec<Subframe> = carrier.calendar.usable_from(origin.start).take(repetitions).collect();
    let cell_id = origin.cell_id;
    let unit = |(index, &subframe): (usize, &Subframe)| {
        let [restart, own] =
            [subframes[index - index % SCRAMBLING_SUBFRAMES], subframe].map(|at| origin.numbered(at));
        let content = Content {
            c_init: control_c_init(restart.number(), cell_id),
            turns: randomised.then(|| (((cell_id + 1) * (own.count() % 8192 + 1)) << 9) + cell_id),
            ..Content::default()
        };
        Carrier::unit(subframe, Some(content))
    };
    plan.push_attempt(subframes.iter().enumerate().map(unit).collect());
    Ok(carrier.link(plan, Traffic::ONE_GRANT, carrier.camping(rnti, NRS_BEFORE_PAGING)).into())
}
