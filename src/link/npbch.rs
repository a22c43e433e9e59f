//! NPBCH: MIB-NB over a period of 64 frames (TS 36.211 10.2.4, TS 36.212 6.4.1).

use super::carrier::{self, Carrier, HALF_SHIFT, TX_PORTS};
use super::compiled::{Camping, Link, RadioLink, Traffic};
use super::link_type::{LinkType, Medium, Reader};
use super::origin::{self, Origin};
use super::{interferer, warm_up};
use crate::Result;
use crate::coding::{Code, Crc, Family};
use crate::input::{Choice, Key, Settings, Whole, keys};
use crate::modem::Modulation;
use crate::modem::downlink::DownlinkGrid;
use crate::schedule::calendar::{Calendar, Subframe};
use crate::schedule::{Content, Plan};

const MIB_BITS: usize = 34;
pub(crate) const PERIOD_FRAMES: u64 = 64;
/// The codeword has eight parts, each sent in eight frames.
pub(crate) const PARTS: usize = 8;

pub(super) const NPBCH: LinkType = LinkType {
    title: "NPBCH",
    read: Reader::Planned(read),
    medium: Medium::Radio,
    groups: &[KEYS, carrier::SIGNAL_KEYS, origin::KEYS, interferer::KEYS, warm_up::KEYS],
    start: &[(TX_PORTS.name, "[1, 2]"), (FRAMES.name, "64")],
};

keys! {
    KEYS = "npbch";
    /// How many frames of the 640 ms period are received.
    FRAMES: Whole<u64> = Key::whole("link.frames", 1..=PERIOD_FRAMES).by_default("to the period's end");
    /// Periods that are tried, each by itself, before the MIB counts as missed.
    PERIODS: Whole<u64> = Key::whole("link.periods", 1..=16).or(1).example("8");
    /// `early-13` has no quarter turns, as before March 2017.
    EARLY_RELEASE: Choice<bool> = carrier::EARLY_RELEASE;
}

fn read(settings: &mut Settings, origin: Origin) -> Result<Link> {
    let Origin { cell_id, start, .. } = origin;
    let ports = settings.get(TX_PORTS)?;
    let crs_ports = carrier::read_crs_ports(settings, ports)?;
    let carrier = DownlinkGrid {
        half_shift: settings.get(HALF_SHIFT)?,
        ..DownlinkGrid::narrowband(cell_id, ports, crs_ports, 3)
    };
    let rotated = !settings.get(EARLY_RELEASE)?;
    let first_frame = start.0.div_ceil(10);
    let frames_left = PERIOD_FRAMES - first_frame % PERIOD_FRAMES;
    let frames = settings.get(FRAMES.within(1..=frames_left).or(frames_left))?;
    let periods = settings.get(PERIODS)?;

    // The UE does not yet know the mode or the ports, so room is left for the most there can be.
    let grid = DownlinkGrid { nrs_ports: 2, crs_ports: 4, ..carrier.clone() };
    let crc_mask = if ports == 2 { 0xffff } else { 0 };
    let code = Code { family: Family::TailBiting, payload_bits: MIB_BITS, crc: Some(Crc::Crc16), crc_mask };
    // The frame number in the MIB changes between periods, so they cannot be combined.
    let mut plan = Plan {
        parts: PARTS,
        combine_attempts: false,
        ..Plan::new(grid.layout(), Modulation::Qpsk, code, start.first_sample())
    };
    Carrier::add_pilots(&origin, &grid, &mut plan);
    let unit_bits = plan.unit_bits();
    let content = |frame: u32| {
        let part = (u64::from(frame) % PERIOD_FRAMES) as usize / PARTS;
        let turns = rotated.then(|| (((cell_id + 1) * (frame % 8 + 1).pow(3)) << 9) + cell_id);
        Content { part, c_init: cell_id, scrambling_offset: part * unit_bits, turns, ..Content::default() }
    };
    for period in 0..periods {
        let first = 10 * (first_frame + period * PERIOD_FRAMES);
        let subframes =
            (first..=first + 10 * (frames - 1)).map(Subframe).filter(|subframe| subframe.always_has_nrs());
        plan.push_attempt(
            subframes
                .map(|subframe| {
                    let own = subframe.has_npbch().then(|| content(origin.numbered(subframe).frame()));
                    Carrier::unit(subframe, own.or(origin.other_traffic(subframe)))
                })
                .collect(),
        );
    }
    let calendar = Calendar { anchor: true, ..Calendar::default() };
    let camping = Some(Camping::new(origin, &grid, 1, Subframe::always_has_nrs));
    Ok(RadioLink {
        carrier: Some((carrier, calendar)),
        camping,
        ..RadioLink::downlink(plan, Traffic::ONE_GRANT)
    }
    .into())
}
