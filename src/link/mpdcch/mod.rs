//! LTE-M's MPDCCH: one DCI on one candidate of a search space (TS 36.211 6.8B, TS 36.213 9.1.5).

mod candidate;
mod dci;
mod plan;

use super::compiled::{Camping, Link, RadioLink, Traffic};
use super::link_type::{LinkType, Medium, Reader};
use super::ltem::{self, Cell, Mode};
use super::origin::Origin;
use super::rnti::{self, Addressee};
use super::{bitmap, carrier, code_rate, grant, interferer, origin, power, warm_up};
use crate::Result;
use crate::coding::{Code, Crc, Family};
use crate::input::{Choice, Flag, Key, Number, Settings, Whole, describe, keys};
use crate::modem::beams::Precoding;
use crate::modem::downlink::{DownlinkGrid, PowerRatios};
use crate::modem::mpdcch::{MpdcchGrid, usable_elements};
use crate::schedule::hopping::{Hopping, narrowband_start};
use candidate::Candidate;
pub(super) use plan::{Mpdcch, PilotSets};

pub(super) const MPDCCH: LinkType = LinkType {
    title: "LTE-M MPDCCH",
    read: Reader::Planned(read),
    medium: Medium::Radio,
    groups: &[
        dci::KEYS,
        candidate::KEYS,
        KEYS,
        bitmap::KEYS,
        origin::KEYS,
        interferer::KEYS,
        interferer::IDENTITY_KEYS,
        warm_up::KEYS,
    ],
    start: &[(TX_PORTS.name, "2"), (grant::REPETITIONS.name, "[1, 16]")],
};

keys! {
    KEYS = "mpdcch";
    /// The coverage enhancement mode.
    CE_MODE: Choice<Mode> = ltem::CE_MODE.by_default("that of `link.dci_format`, or `a`");
    /// The bandwidth of the LTE cell.
    BANDWIDTH_MHZ: Choice<usize> = ltem::BANDWIDTH_MHZ;
    /// The cell's antennas, each with a CRS port.
    TX_PORTS: Whole<usize> = carrier::TX_PORTS;
    /// The first symbol with data: 1 to 3, or 2 to 4 at 1.4 MHz.
    CONTROL_SYMBOLS: Whole<usize> = ltem::CONTROL_SYMBOLS;
    /// `random` is the cell's own choice, drawn for each resource block and each `link.hop_interval`. `predefined` is
    /// Rel-16's mapping, with which the CRS serve as pilots too.
    PRECODING: Choice<Precoding> =
        Key::choice("link.precoding", &[("random", Precoding::Random), ("predefined", Precoding::Predefined)]).shown();
    /// The energy of the data and the DMRS over that of the CRS, which Rel-16 signals. The SNR stays that of the data.
    CRS_RATIO_DB: Number = Key::number("link.crs_power_ratio_db", -4.77..=4.77).or(0.0).unit("dB");
    /// The identity that masks the CRC and places the candidate: 1 to 65523 for a terminal, 65534 for paging and 65531
    /// for SC-MCCH.
    RNTI: Whole<u32> = rnti::RNTI.by_default("4096; 65534 for DCI 6-2");
    /// The identity that scrambles the data and the DMRS. An interferer has that of its cell.
    SCRAMBLING_ID: Whole<u32> = Key::whole("link.scrambling_id", 0..=503).by_default("`link.cell_id`");
    /// The narrowband in which the search space starts, of those that the cell has.
    NARROWBAND: Whole<usize> = ltem::NARROWBAND;
    /// Whether the search space hops between narrowbands. From 5 MHz on, paging skips those at the cell's centre.
    HOPPING: Flag = ltem::HOPPING;
    /// Ych, the time between hops and between changes of the precoder: up to 8 in mode A, and from 2 in mode B.
    HOP_INTERVAL: Whole<usize> = ltem::HOP_INTERVAL;
    /// How many narrowbands the hops visit.
    HOP_NARROWBANDS: Whole<usize> = ltem::HOP_NARROWBANDS;
    /// How far each hop goes.
    HOP_OFFSET: Whole<usize> = ltem::HOP_OFFSET;
    /// The symbols that are lost at each hop.
    RETUNING_SYMBOLS: Whole<u32> = ltem::RETUNING_SYMBOLS;
}

/// The values of `powerRatio` in TS 36.331's CRS-ChEstMPDCCH-Config.
const CRS_RATIOS_DB: [f64; 8] = [-4.77, -3.0, -1.77, 0.0, 1.0, 2.0, 3.0, 4.77];

/// The narrowband with its CRS.
fn read_cell_grid(settings: &mut Settings, cell: &Cell) -> Result<DownlinkGrid> {
    let (ports, ratio_db) = (settings.get(TX_PORTS)?, settings.get(CRS_RATIO_DB)?);
    if !CRS_RATIOS_DB.contains(&ratio_db) {
        settings.forbidden(CRS_RATIO_DB, "it has -4.77, -3, -1.77, 0, 1, 2, 3 and 4.77", "TS 36.331 6.3.2");
    }
    let of_one_port = power::ratio_of(ratio_db) / ports as f64;
    let power = PowerRatios { plain: of_one_port, with_nrs: of_one_port, with_crs: of_one_port };
    Ok(DownlinkGrid { power, ..cell.downlink_grid(ports, cell.read_control_symbols(settings)?) })
}

/// The narrowbands that hops can reach, and the place among them of the first. Paging keeps off the central
/// 72 subcarriers of a wide cell (TS 36.211 6.8B.5, 6.4.1).
fn read_narrowbands(settings: &mut Settings, cell: &Cell, paging_hops: bool) -> Result<(Vec<usize>, usize)> {
    let avoids_centre = paging_hops && cell.prbs > 15;
    let is_central = |narrowband| (2 * narrowband_start(cell.prbs, narrowband) + 6).abs_diff(cell.prbs) < 12;
    let all: Vec<usize> =
        (0..cell.prbs / 6).filter(|&narrowband| !(avoids_centre && is_central(narrowband))).collect();
    let first = settings.get(NARROWBAND.within(0..=cell.prbs / 6 - 1))?;
    let place = all.iter().position(|&narrowband| narrowband == first);
    let refusal = || settings.refuse(NARROWBAND, format!("must be {} where paging hops", describe(&all)));
    place.ok_or_else(refusal).map(|place| (all.clone(), place))
}

impl Mpdcch {
    /// The candidate's ECCEs are those of a search space that starts at `origin`.
    pub fn read(settings: &mut Settings, origin: Origin) -> Result<Self> {
        let format = dci::Format::read(settings)?;
        let addressee = if format.is_for_listeners() { Addressee::LteListeners } else { Addressee::Terminal };
        let wanted_rnti = addressee.read_rnti(settings)?;
        let cell = Cell::read_downlink(settings, origin, wanted_rnti, format.mode)?;
        let payload_bits = format.read_bits(settings, cell.prbs)?;
        let (cell_grid, valid) =
            (read_cell_grid(settings, &cell)?, bitmap::read_bitmap(settings, bitmap::VALID_SUBFRAMES)?);
        let context = candidate::Context {
            mode: cell.mode,
            // An interferer takes the elements of its victim.
            rnti: wanted_rnti,
            is_paging: format.is_for_listeners(),
            usable_elements: usable_elements(&cell_grid),
            search_space: origin.start,
            valid: &valid,
        };
        let Candidate { set, part, ecces, spread, timing } = Candidate::read(settings, &context)?;
        let hopping = cell.read_plain_hopping(settings)?;
        let paging_hops = hopping.is_some() && wanted_rnti == rnti::P_RNTI;
        let (narrowbands, first_narrowband) = read_narrowbands(settings, &cell, paging_hops)?;
        let scrambling_id = settings.get(SCRAMBLING_ID.or(origin.cell_id))?;
        if format.is_for_listeners() && scrambling_id != origin.placing_cell_id() {
            settings.forbidden(
                SCRAMBLING_ID,
                "DCI 6-2 is scrambled with the cell's identity",
                "TS 36.211 6.8B.2",
            );
        }
        let accumulation =
            if rnti::is_for_listeners(wanted_rnti) { Mode::B } else { cell.mode }.accumulation();
        Ok(Self {
            grid: MpdcchGrid {
                cell: cell_grid,
                set,
                part,
                ecces,
                spread,
                precoding: settings.get(PRECODING)?,
            },
            code: Code {
                family: Family::TailBiting,
                payload_bits,
                crc: Some(Crc::Crc16),
                crc_mask: cell.rnti,
            },
            scrambling_id: if origin.neighbour.is_some() { origin.cell_id } else { scrambling_id },
            accumulation: accumulation as u64,
            interval: cell.read_interval(settings)? as u64,
            hopping: hopping.map(|hopping| Hopping { narrowbands: narrowbands.len(), ..hopping }),
            retuning_symbols: settings.get(RETUNING_SYMBOLS)?,
            narrowbands,
            first_narrowband,
            timing,
            valid,
            cell,
        })
    }
}

fn read(settings: &mut Settings, origin: Origin) -> Result<Link> {
    let mpdcch = Mpdcch::read(settings, origin)?;
    let mut plan = mpdcch.empty_plan();
    let units = mpdcch.units(&mut plan, &mut PilotSets::default(), origin.start);
    plan.push_attempt(units);
    let has_crs = ltem::has_crs(mpdcch.valid.clone());
    let camping = (mpdcch.grid.precoding == Precoding::Predefined)
        .then(|| Camping::new(origin, &mpdcch.grid.cell, mpdcch.cell.prbs, has_crs));
    let link = RadioLink { camping, ..RadioLink::downlink(plan, Traffic::ONE_GRANT) };
    let (needed, room) = (mpdcch.code.block_bits(), code_rate::coded_bits(&link));
    if room < needed && origin.neighbour.is_none() {
        let reason =
            format!("must be higher, since it sends {room} coded bits for a DCI of {needed} with its CRC");
        return Err(settings.refuse(candidate::AGGREGATION_LEVEL, reason));
    }
    Ok(link.into())
}
