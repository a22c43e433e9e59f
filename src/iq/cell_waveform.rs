//! The waveform of an idle cell: NPSS, NSSS, NRS, NPBCH with a MIB that counts the frames, and SIB1-NB.
//!
//! The two links have different grids and codes, so no plan holds both. Each makes its own elements, and the cell's
//! plan lists those as fixed grids.

use super::Waveform;
use super::cell_settings::{sib1_settings, with};
use crate::coding::Bits;
use crate::input::plain_text;
use crate::link::npbch::PERIOD_FRAMES;
use crate::scenario::{Case, Scenario, only_curve};
use crate::schedule::calendar::Subframe;
use crate::schedule::{Plan, Unit};
use crate::signalling::mib::{Mib, Mode};
use crate::simd::LANES;
use crate::{Complex32, Error, Result};
use std::collections::BTreeMap;
use toml::Table;

/// SIB1-NB repeats after so many subframes, though its scrambling does not.
const SIB1_PERIOD: u64 = 2560;

pub(crate) struct CellWaveform {
    pub whole: Waveform,
    /// The two links alone, for their stages.
    pub npbch: Waveform,
    pub sib1: Waveform,
}

impl CellWaveform {
    /// For as long as the NPBCH of `scenario` lasts. `mib` is that of the first period, and `sib1` is in hexadecimal.
    pub fn new(scenario: &Scenario, mib: Option<&Bits>, sib1: Option<&str>) -> Result<Self> {
        let case = only_curve(scenario, "a waveform")?;
        if setting(&case, "link.type") != "npbch" {
            return Err(Error::setting("link.type", setting(&case, "link.type"), "must be npbch for --cell"));
        }
        if case.given.contains_key("interferer.sir_db") {
            return Err(Error::Invalid("--cell writes one cell; leave out [interferer]".into()));
        }
        let build =
            |settings: Table, payloads: &[Bits]| Waveform::from_settings(settings, scenario, &case, payloads);
        let alone = build(case.given.clone(), &[])?;
        let plan = alone.plan();
        let last = plan.attempts.last().expect("a plan has an attempt");
        let subframes = Subframe::at(plan.origin).0..Subframe::at(plan.end_of(last)).0;
        let first_frame = subframes.start.div_ceil(10);
        let mut mib = checked_mib(&case, mib, first_frame % 1024)?;
        let npbch = build(case.given.clone(), std::slice::from_ref(&mib.0))?;

        let of_cell =
            ["link.cell_id", "link.tx_ports", "link.release", "link.half_subcarrier_shift", "link.crs_ports"];
        let shared = case.given.clone().into_iter().filter(|(key, _)| of_cell.contains(&key.as_str()));
        let shared = with(&Table::new(), shared);
        let sib1_link = with(&shared, sib1_settings(&mib));
        let sib1_from = |start: u64, payloads: &[Bits]| {
            build(with(&sib1_link, [("link.frame", Subframe(start).frame().into())]), payloads)
        };
        let drawn = sib1_from(subframes.start, &[])?;
        let payload = match sib1 {
            Some(hex) => {
                Bits::from_hex(hex, drawn.plan().code.payload_bits).map_err(|error| error.within("--sib1"))?
            }
            None => drawn.blocks().swap_remove(0).payload,
        };

        let mut grids = Grids { plan: drawn.plan().without_attempts(), by_subframe: BTreeMap::new() };
        for start in
            (subframes.start / SIB1_PERIOD * SIB1_PERIOD..subframes.end).step_by(SIB1_PERIOD as usize)
        {
            grids.add(start, &sib1_from(start, std::slice::from_ref(&payload))?);
        }
        let period = 10 * PERIOD_FRAMES;
        for start in (first_frame / PERIOD_FRAMES * period..subframes.end).step_by(period as usize) {
            let link = [("link.type", "npbch".into()), ("link.frame", Subframe(start).frame().into())];
            grids.add(start, &build(with(&shared, link), std::slice::from_ref(&mib.0))?);
            mib = mib.next();
        }
        let sib1 = sib1_from(subframes.start, &[payload])?;
        Ok(Self { whole: alone.sending(grids.into_plan(subframes)), npbch, sib1 })
    }
}

fn setting(case: &Case, key: &str) -> String {
    case.resolved.get(key).map(plain_text).unwrap_or_default()
}

/// The MIB that is given, if it agrees with the scenario, or else one that does.
fn checked_mib(case: &Case, given: Option<&Bits>, frame: u64) -> Result<Mib> {
    let has_four_crs_ports = setting(case, "link.crs_ports") == "4";
    let mode = match setting(case, "link.mode").as_str() {
        "in-band" if has_four_crs_ports => Mode::InBandDifferentPci,
        "in-band" => Mode::InBandSamePci,
        "guard-band" => Mode::GuardBand,
        _ => Mode::Standalone,
    };
    let plain = Mib::plain(frame, mode, has_four_crs_ports);
    let Some(mib) = given.cloned().map(Mib) else { return Ok(plain) };
    let differs = |key: &str, needed: String| {
        Err(Error::setting(key, setting(case, key), format!("must be {needed} for the MIB of --payload")))
    };
    if mib.first_frame() != plain.first_frame() {
        let first = mib.first_frame();
        return differs("link.frame", format!("from {first} to {}", first + PERIOD_FRAMES - 1));
    }
    if mib.mode().setting() != mode.setting() {
        return differs("link.mode", mib.mode().setting().into());
    }
    if mib.has_four_crs_ports() != has_four_crs_ports {
        return differs(
            "link.crs_ports",
            if has_four_crs_ports { setting(case, "link.tx_ports") } else { "4".into() },
        );
    }
    if mib.scheduling_info() > 11 {
        let allowed = "must be from 0 to 11 in the MIB of --payload, since the others are reserved";
        return Err(Error::setting("schedulingInfoSIB1", mib.scheduling_info(), allowed));
    }
    Ok(mib)
}

/// The elements of the subframes that carry data.
struct Grids {
    /// That of SIB1-NB, whose grid has all symbols that the cell uses.
    plan: Plan,
    by_subframe: BTreeMap<u64, Vec<Complex32>>,
}

impl Grids {
    /// Adds what `link` sends, which starts in subframe `start`.
    fn add(&mut self, start: u64, link: &Waveform) {
        let layout = &self.plan.layout;
        for unit in link.units() {
            let mut ports = Vec::new();
            for grid in &unit.grid {
                ports.extend(&grid[layout.first_symbol * layout.width..]);
                ports.resize(ports.len().next_multiple_of(LANES), Complex32::ZERO);
            }
            self.by_subframe.insert(start + Subframe::at(unit.sample).0, ports);
        }
    }

    fn into_plan(mut self, subframes: std::ops::Range<u64>) -> Plan {
        let mut units = Vec::new();
        for (subframe, grid) in
            self.by_subframe.into_iter().filter(|(subframe, _)| subframes.contains(subframe))
        {
            let fixed = Some(self.plan.fixed_grids.len());
            units.push(Unit { start: Subframe(subframe).first_sample(), fixed, ..Unit::default() });
            self.plan.fixed_grids.push(grid);
        }
        self.plan.origin = Subframe(subframes.start).first_sample();
        self.plan.push_attempt(units);
        self.plan
    }
}
