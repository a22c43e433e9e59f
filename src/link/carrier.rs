//! The NB-IoT downlink carrier that NPDSCH and NPDCCH share: its grid and its calendar.

use super::{Origin, RadioLink, Traffic};
use crate::Result;
use crate::input::Settings;
use crate::modem::downlink::DownlinkGrid;
use crate::modem::sync_signals::{self, npss, nsss};
use crate::schedule::calendar::{Bitmap, Calendar, Pause, Sib1, Subframe};
use crate::schedule::{Content, Plan, Unit};
use num_complex::Complex32;

#[derive(Clone, Debug)]
pub(super) struct Carrier {
    pub origin: Origin,
    pub grid: DownlinkGrid,
    pub calendar: Calendar,
}

impl Carrier {
    pub fn read(settings: &mut Settings) -> Result<Self> {
        let origin = Origin::read(settings)?;
        let in_band = read_in_band(settings)?;
        let ports = settings.listed("link.tx_ports", &[1, 2], 1)?;
        settings.ignore(&["link.crs_ports", "link.control_symbols"], "outside in-band mode");
        let mut grid = if in_band {
            // MIB-NB can only say "as many CRS ports as NRS ports" or "four".
            let crs_ports = settings.listed("link.crs_ports", &[1, 2, 4], ports)?;
            if crs_ports != ports && crs_ports != 4 {
                return Err(settings
                    .refuse("link.crs_ports", format!("must be {ports} or 4 with link.tx_ports = {ports}")));
            }
            DownlinkGrid::narrowband(
                origin.cell_id,
                ports,
                crs_ports,
                settings.integer("link.control_symbols", 1..=3, 3)?,
            )
        } else {
            DownlinkGrid::narrowband(origin.cell_id, ports, 0, 0)
        };
        grid.half_shift = read_half_shift(settings)?;
        let anchor = settings.choice("link.carrier", &[("anchor", true), ("non-anchor", false)])?;
        settings.ignore(&["link.sib1_repetitions", "link.sib1_additional"], "on a carrier without SIB1-NB");
        let sib1 =
            match if anchor { settings.listed("link.sib1_repetitions", &[0, 4, 8, 16], 0)? } else { 0 } {
                0 => None,
                repetitions => Some(read_sib1(settings, origin.cell_id, repetitions)?),
            };
        let calendar = Calendar {
            anchor,
            sib1,
            bitmap: read_bitmap(settings)?,
            pauses: read_gap(settings)?.into_iter().collect(),
        };
        Ok(Self { origin, grid, calendar })
    }

    pub fn in_band(&self) -> bool {
        self.grid.crs_ports > 0
    }

    /// Refuses a calendar on which nothing could ever be sent.
    pub fn check_calendar(&self, settings: &Settings) -> Result<()> {
        if (0..Calendar::PERIOD).any(|subframe| self.calendar.is_usable(Subframe(subframe))) {
            return Ok(());
        }
        let key =
            if settings.has("link.valid_subframes") { "link.valid_subframes" } else { "link.gap_period_ms" };
        Err(settings.refuse(key, "leaves no subframe once broadcast signals and gaps are taken out"))
    }

    /// A link on this carrier.
    pub fn link(&self, plan: Plan, traffic: Traffic) -> RadioLink {
        RadioLink {
            anchor: self.calendar.anchor.then(|| self.grid.clone()),
            ..RadioLink::downlink(plan, traffic)
        }
    }

    /// Gives `plan` the NRS of each subframe number, in order.
    pub fn add_pilots(grid: &DownlinkGrid, plan: &mut Plan) {
        plan.pilots = (0..10).map(|number| grid.pilots(&plan.layout, number, 0, 1)).collect();
    }

    /// A unit of a plan that has been given [`Self::add_pilots`].
    pub fn unit(subframe: Subframe, content: Option<Content>) -> Unit {
        Unit {
            start: subframe.first_sample(),
            content,
            pilots: subframe.number() as usize,
            ..Unit::default()
        }
    }
}

/// `plan` with what an anchor carrier sends regardless, in the subframes that it leaves free:
/// NPSS, NSSS, and the NRS of subframes 0, 4 and 9.
pub(super) fn with_anchor_signals(plan: &Plan, grid: &DownlinkGrid) -> Plan {
    let layout = &plan.layout;
    let fixed = |signal: &dyn Fn(usize, usize) -> Complex32| {
        let places =
            (0..layout.elements()).map(|element| (layout.symbol_of(element), element % layout.width));
        let sent =
            |symbol, subcarrier| symbol >= sync_signals::FIRST_SYMBOL && !grid.has_crs(symbol, subcarrier);
        places.map(|(symbol, k)| if sent(symbol, k) { signal(symbol, k) } else { Complex32::ZERO }).collect()
    };
    let mut full = Plan { attempts: Vec::new(), ..plan.clone() };
    full.fixed_grids =
        (0..4).map(|pair| fixed(&|symbol, k| nsss(grid.cell_id, 2 * pair, symbol, k))).collect();
    full.fixed_grids.push(fixed(&npss));
    let mut next = Subframe::at(plan.origin);
    for attempt in &plan.attempts {
        let mut units = Vec::new();
        for unit in &attempt.units {
            for subframe in next.onwards().take_while(|subframe| subframe.first_sample() < unit.start) {
                let fixed = if subframe.has_npss() {
                    Some(4)
                } else {
                    subframe.has_nsss().then_some(subframe.frame() as usize / 2 % 4)
                };
                if fixed.is_some() || subframe.always_has_nrs() {
                    units.push(Unit { fixed, ..Carrier::unit(subframe, None) });
                }
            }
            units.push(*unit);
            next = Subframe(Subframe::at(unit.start).0 + 1);
        }
        full.push_attempt(units);
    }
    full
}

/// Standalone and guard-band carriers have the same baseband signal.
pub(super) fn read_in_band(settings: &mut Settings) -> Result<bool> {
    settings.choice("link.mode", &[("standalone", false), ("guard-band", false), ("in-band", true)])
}

pub(super) fn read_half_shift(settings: &mut Settings) -> Result<bool> {
    settings.flag("link.half_subcarrier_shift", true)
}

pub(super) fn read_sib1(settings: &mut Settings, cell_id: u32, repetitions: u32) -> Result<Sib1> {
    let additional = settings.flag("link.sib1_additional", false)?;
    if additional && repetitions != 16 {
        return Err(settings.refuse("link.sib1_additional", "needs 16 repetitions of SIB1-NB"));
    }
    Ok(Sib1 { cell_id, repetitions, additional })
}

pub(super) fn read_bitmap(settings: &mut Settings) -> Result<Bitmap> {
    read_bitmap_at(settings, "link.valid_subframes")
}

pub(super) fn read_bitmap_at(settings: &mut Settings, key: &str) -> Result<Bitmap> {
    let Some(text) = settings.optional_text(key)? else { return Ok(Bitmap::default()) };
    let digits = text.replace([' ', '_'], "");
    if ![10, 40].contains(&digits.len())
        || digits.contains(|digit| digit != '0' && digit != '1')
        || !digits.contains('1')
    {
        return Err(settings.refuse(key, "must be 10 or 40 digits 0 and 1, with at least one 1"));
    }
    Ok(Bitmap(digits.chars().map(|digit| digit == '1').collect()))
}

/// TS 36.211 10.2.3.4: gaps apply once the NPDCCH search space is long enough.
fn read_gap(settings: &mut Settings) -> Result<Option<Pause>> {
    settings.ignore(&["link.gap_eighths", "link.gap_threshold", "link.r_max"], "without link.gap_period_ms");
    let Some(period) = settings.optional_listed("link.gap_period_ms", &[64, 128, 256, 512])? else {
        return Ok(None);
    };
    let eighths: u32 = settings.integer("link.gap_eighths", 1..=4, 1)?;
    let threshold = settings.listed("link.gap_threshold", &[32, 64, 128, 256], 32)?;
    let r_max: u32 = settings.listed("link.r_max", &POWERS_OF_TWO.map(|value| value as u32), 2048)?;
    Ok((r_max >= threshold).then_some(Pause { period, silent: 0..period * eighths / 8 }))
}

pub(super) const POWERS_OF_TWO: [usize; 12] = [1, 2, 4, 8, 16, 32, 64, 128, 256, 512, 1024, 2048];
