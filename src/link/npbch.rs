//! NPBCH: MIB-NB over a period of 64 frames (TS 36.211 10.2.4, TS 36.212 6.4.1).

use super::carrier::{Carrier, read_half_shift, read_in_band};
use super::npdsch::read_early_release;
use super::{Link, Origin, RadioLink, Traffic};
use crate::Result;
use crate::coding::{Code, Crc, Family};
use crate::input::Settings;
use crate::modem::Modulation;
use crate::modem::downlink::DownlinkGrid;
use crate::schedule::calendar::Subframe;
use crate::schedule::{Content, Plan};

const MIB_BITS: usize = 34;
const PERIOD_FRAMES: u64 = 64;
/// The codeword has eight parts, each sent in eight frames.
const PARTS: usize = 8;

pub(super) fn read(settings: &mut Settings) -> Result<Link> {
    let Origin { cell_id, start } = Origin::read(settings)?;
    let ports = settings.listed("link.tx_ports", &[1, 2], 1)?;
    let crs_ports = if read_in_band(settings)? { ports } else { 0 };
    let carrier = DownlinkGrid {
        half_shift: read_half_shift(settings)?,
        ..DownlinkGrid::narrowband(cell_id, ports, crs_ports, 3)
    };
    let rotated = !read_early_release(settings)?;
    let first_frame = start.0.div_ceil(10);
    let frames_left = PERIOD_FRAMES - first_frame % PERIOD_FRAMES;
    let frames = settings.integer("link.frames", 1..=frames_left, frames_left)?;
    let periods = settings.integer("link.periods", 1..=16, 1)?;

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
    Carrier::add_pilots(&grid, &mut plan);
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
                    Carrier::unit(subframe, subframe.has_npbch().then(|| content(subframe.frame())))
                })
                .collect(),
        );
    }
    Ok(RadioLink { anchor: Some(carrier), ..RadioLink::downlink(plan, Traffic::ONE_GRANT) }.into())
}
