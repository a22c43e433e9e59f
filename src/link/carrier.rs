//! The NB-IoT downlink carrier that NPDSCH and NPDCCH share: its grid and its calendar.

use super::bitmap::{VALID_SUBFRAMES, read_bitmap};
use super::compiled::{Camping, RadioLink, Traffic};
use super::origin::Origin;
use super::rnti::{P_RNTI, SC_RNTI, is_for_listeners};
use super::tbs::{self, Format};
use crate::Result;
use crate::input::{Choice, Flag, Key, Settings, Whole, keys};
use crate::modem::downlink::DownlinkGrid;
use crate::schedule::calendar::{Calendar, Pause, Sib1, Subframe};
use crate::schedule::{Content, Plan, Unit};

pub(super) const POWERS_OF_TWO: [usize; 12] = [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048];

keys! {
    pub(super) SIGNAL_KEYS = "downlink-signal";
    /// Where the carrier lies. Standalone and guard-band carriers have the same baseband signal.
    pub(crate) IN_BAND: Choice<bool> =
        Key::choice("link.mode", &[("standalone", false), ("guard-band", false), ("in-band", true)]).shown();
    /// Transmit antenna ports; 2 is transmit diversity.
    pub(crate) TX_PORTS: Whole<usize> = Key::listed("link.tx_ports", &[1, 2]).or(1).shown();
    /// In-band: the LTE cell's CRS ports, as many as `link.tx_ports` or 4.
    CRS_PORTS: Whole<usize> = Key::listed("link.crs_ports", &[1, 2, 4]).by_default("`link.tx_ports`");
    /// False suits recordings from which the shift by half a subcarrier has been removed.
    pub(super) HALF_SHIFT: Flag = Key::flag("link.half_subcarrier_shift").or(true);
}

keys! {
    pub(super) KEYS = "carrier";
    /// In-band: the symbols of LTE's control region.
    pub(super) CONTROL_SYMBOLS: Whole<usize> = Key::whole("link.control_symbols", 1..=3).or(3).example("3");
    /// A non-anchor carrier has no NPBCH, NPSS, NSSS or SIB1-NB.
    pub(super) ANCHOR: Choice<bool> =
        Key::choice("link.carrier", &[("anchor", true), ("non-anchor", false)]).shown();
    /// How often the carrier sends SIB1-NB in 256 frames. Above 0, other links leave its subframes out.
    pub(super) SIB1_REPETITIONS: Whole<u32> = Key::listed("link.sib1_repetitions", &[0, 4, 8, 16]).or(0).example("16");
    /// SIB1-NB also has subframe 3 (Rel-15). It needs 16 repetitions.
    SIB1_ADDITIONAL: Flag = Key::flag("link.sib1_additional");
    /// How often a downlink gap interrupts the transmission.
    pub(super) GAP_PERIOD_MS: Whole<u32> =
        Key::listed("link.gap_period_ms", &[64, 128, 256, 512]).unit("ms").example("256");
    /// The gap's share of its period, in eighths.
    GAP_EIGHTHS: Whole<u32> = Key::whole("link.gap_eighths", 1..=4).or(1);
    /// Gaps apply only if `link.r_max` reaches this.
    pub(super) GAP_THRESHOLD: Whole<usize> = Key::listed("link.gap_threshold", &[32, 64, 128, 256]).or(32);
    /// The most repetitions of the NPDCCH search space. If it is given, a DCI must be one of its candidates.
    pub(super) R_MAX: Whole<usize> = Key::listed("link.r_max", &POWERS_OF_TWO).or(2048);
    /// Rel-14's quarter turns of each element, which randomise interference between cells.
    RANDOMISATION: Flag = Key::flag("link.interference_randomisation")
        .by_default("false; true for paging on a non-anchor carrier, and for SC-MCCH")
        .example("true");
}

pub(super) const GAP_KEYS: [&str; 4] = [GAP_PERIOD_MS.name, GAP_EIGHTHS.name, GAP_THRESHOLD.name, R_MAX.name];

/// Whether the signal follows the text of before March 2017. Each link says what that changes.
pub(super) const EARLY_RELEASE: Key<Choice<bool>> =
    Key::choice("link.release", &[("current", false), ("early-13", true)]);

#[derive(Clone, Debug)]
pub(super) struct Carrier {
    pub origin: Origin,
    pub grid: DownlinkGrid,
    pub calendar: Calendar,
}

impl Carrier {
    pub fn read(settings: &mut Settings, origin: Origin) -> Result<Self> {
        let in_band = settings.get(IN_BAND)?;
        let ports = settings.get(TX_PORTS)?;
        let crs_ports = read_crs_ports(settings, ports)?;
        settings.ignore(&[CONTROL_SYMBOLS.name], "outside in-band mode");
        let control_symbols = if in_band { settings.get(CONTROL_SYMBOLS)? } else { 0 };
        let mut grid = DownlinkGrid::narrowband(origin.cell_id, ports, crs_ports, control_symbols);
        grid.half_shift = settings.get(HALF_SHIFT)?;
        let anchor = settings.get(ANCHOR)?;
        settings.ignore(&[SIB1_REPETITIONS.name, SIB1_ADDITIONAL.name], "on a carrier without SIB1-NB");
        let sib1 = match if anchor { settings.get(SIB1_REPETITIONS)? } else { 0 } {
            0 => None,
            repetitions => Some(read_sib1(settings, origin.placing_cell_id(), repetitions)?),
        };
        let calendar = Calendar {
            anchor,
            sib1,
            bitmap: read_bitmap(settings, VALID_SUBFRAMES)?,
            pauses: read_gap(settings)?.into_iter().collect(),
        };
        if calendar.bitmap.0.len() > 10 && !in_band {
            let rule = "only an in-band carrier has a bitmap of 40 subframes";
            settings.forbidden(VALID_SUBFRAMES, rule, "TS 36.331 6.7.3.2, DL-Bitmap-NB");
        }
        Ok(Self { origin, grid, calendar })
    }

    /// Whether what is sent to `rnti` has quarter turns. Only a terminal's own can be configured either way.
    pub fn read_randomisation(&self, settings: &mut Settings, rnti: u32, clause: &str) -> Result<bool> {
        let (fixed, rule) = match rnti {
            P_RNTI if self.calendar.anchor => (false, "paging on an anchor carrier has no quarter turns"),
            P_RNTI => (true, "paging on a non-anchor carrier always has quarter turns"),
            SC_RNTI => (true, "SC-MCCH always has quarter turns"),
            _ => return settings.get(RANDOMISATION),
        };
        let randomised = settings.get(RANDOMISATION.or(fixed))?;
        if randomised != fixed {
            settings.forbidden(RANDOMISATION, rule, clause);
        }
        Ok(randomised)
    }

    /// The one of NPDSCH's `formats` that the settings select.
    pub fn choose_format(&self, settings: &mut Settings, formats: &[Format]) -> Result<Format> {
        let elements = self.grid.layout().data.len();
        let coded_bits = |format: &Format| format.column * elements * format.modulation.bits();
        tbs::choose(settings, formats, tbs::SUBFRAMES, coded_bits)
    }

    pub fn in_band(&self) -> bool {
        self.grid.in_band()
    }

    /// Refuses a calendar on which nothing could ever be sent.
    pub fn check_calendar(&self, settings: &Settings) -> Result<()> {
        if (0..Calendar::PERIOD).any(|subframe| self.calendar.is_usable(Subframe(subframe))) {
            return Ok(());
        }
        let key = if settings.has(VALID_SUBFRAMES) { VALID_SUBFRAMES.name } else { GAP_PERIOD_MS.name };
        Err(settings.refuse(key, "leaves no subframe once broadcast signals and gaps are taken out"))
    }

    /// The NRS that a device may assume before what is sent to `rnti` (TS 36.211 10.2.6). Before paging and
    /// SC-MCCH, a non-anchor carrier has them in only `for_listeners` valid subframes.
    pub fn camping(&self, rnti: u32, for_listeners: usize) -> Camping {
        let (calendar, in_band) = (self.calendar.clone(), self.in_band());
        if calendar.anchor || !is_for_listeners(rnti) {
            return Camping::new(self.origin, &self.grid, 1, move |subframe| {
                calendar.has_nrs(subframe, in_band)
            });
        }
        let valid =
            Camping::new(self.origin, &self.grid, 1, move |subframe| calendar.bitmap.allows(subframe));
        Camping { most_subframes: Some(for_listeners), ..valid }
    }

    /// A link on this carrier.
    pub fn link(&self, plan: Plan, traffic: Traffic, camping: Camping) -> RadioLink {
        RadioLink {
            camping: Some(camping),
            carrier: Some((self.grid.clone(), self.calendar.clone())),
            ..RadioLink::downlink(plan, traffic)
        }
    }

    /// Gives `plan` the NRS of each subframe number, in order.
    pub fn add_pilots(origin: &Origin, grid: &DownlinkGrid, plan: &mut Plan) {
        let numbers = (0..10).map(|number| origin.numbered(Subframe(number)).number());
        plan.pilots = numbers.map(|number| grid.pilots(&plan.layout, number, 0, 1)).collect();
    }

    /// A unit of a plan that has been given [`Self::add_pilots`].
    pub fn unit(subframe: Subframe, content: Option<Content>) -> Unit {
        unit(subframe, content)
    }
}

/// A unit of any link on an NB-IoT downlink carrier.
pub(crate) fn unit(subframe: Subframe, content: Option<Content>) -> Unit {
    Unit { start: subframe.first_sample(), content, pilots: subframe.number() as usize, ..Unit::default() }
}

/// The CRS ports of the LTE cell around a carrier with `ports` of its own; 0 unless it is in-band.
pub(super) fn read_crs_ports(settings: &mut Settings, ports: usize) -> Result<usize> {
    settings.ignore(&[CRS_PORTS.name], "outside in-band mode");
    if !settings.get(IN_BAND)? {
        return Ok(0);
    }
    // MIB-NB can only say "as many CRS ports as NRS ports" or "four".
    let crs_ports = settings.get(CRS_PORTS.or(ports))?;
    if crs_ports != ports && crs_ports != 4 {
        return Err(settings.refuse(CRS_PORTS, format!("must be {ports} or 4 with link.tx_ports = {ports}")));
    }
    Ok(crs_ports)
}

pub(super) fn read_sib1(settings: &mut Settings, cell_id: u32, repetitions: u32) -> Result<Sib1> {
    let additional = settings.get(SIB1_ADDITIONAL)?;
    if additional && repetitions != 16 {
        return Err(settings.refuse(SIB1_ADDITIONAL, "needs 16 repetitions of SIB1-NB"));
    }
    Ok(Sib1 { cell_id, repetitions, additional })
}

/// TS 36.211 10.2.3.4: gaps apply once the NPDCCH search space is long enough.
fn read_gap(settings: &mut Settings) -> Result<Option<Pause>> {
    settings.ignore(&[GAP_EIGHTHS.name, GAP_THRESHOLD.name], "without link.gap_period_ms");
    settings.ignore(&[R_MAX.name], "on the signal without link.gap_period_ms");
    let Some(period) = settings.optional(GAP_PERIOD_MS)? else { return Ok(None) };
    let (eighths, threshold) = (settings.get(GAP_EIGHTHS)?, settings.get(GAP_THRESHOLD)?);
    Ok((settings.get(R_MAX)? >= threshold).then_some(Pause { period, silent: 0..period * eighths / 8 }))
}
