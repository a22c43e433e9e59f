//! What an NB-IoT downlink carrier sends beside a link.

use super::carrier::Carrier;
use super::compiled::RadioLink;
use crate::modem::downlink::DownlinkGrid;
use crate::modem::sync_signals::{self, npss, nsss};
use crate::schedule::calendar::{Calendar, Subframe};
use crate::schedule::{Plan, Unit};
use num_complex::Complex32;
use std::sync::Arc;

impl RadioLink {
    /// Adds the carrier's own signals to the plan. It is then only fit for writing a waveform.
    pub fn add_carrier_signals(&mut self) {
        if let Some((grid, calendar)) = &self.carrier {
            self.senders[0].plan = Arc::new(with_carrier_signals(self.plan(), grid, calendar));
        }
    }
}

/// `plan` with what the carrier sends regardless, in the subframes that it leaves free: NRS, and on an
/// anchor NPSS and NSSS.
fn with_carrier_signals(plan: &Plan, grid: &DownlinkGrid, calendar: &Calendar) -> Plan {
    let layout = &plan.layout;
    let fixed = |signal: &dyn Fn(usize, usize) -> Complex32| {
        let places =
            (0..layout.elements()).map(|element| (layout.symbol_of(element), element % layout.width));
        let sent =
            |symbol, subcarrier| symbol >= sync_signals::FIRST_SYMBOL && !grid.has_crs(symbol, subcarrier);
        places.map(|(symbol, k)| if sent(symbol, k) { signal(symbol, k) } else { Complex32::ZERO }).collect()
    };
    let mut full = Plan { attempts: Vec::new(), ..plan.clone() };
    let first_own = full.fixed_grids.len();
    full.fixed_grids.extend((0..4).map(|pair| fixed(&|symbol, k| nsss(grid.cell_id, 2 * pair, symbol, k))));
    full.fixed_grids.push(fixed(&npss));
    let mut next = Subframe::at(plan.origin);
    for attempt in &plan.attempts {
        let mut units = Vec::new();
        for unit in &attempt.units {
            for subframe in next.onwards().take_while(|subframe| subframe.first_sample() < unit.start) {
                let fixed = if !calendar.anchor {
                    None
                } else if subframe.has_npss() {
                    Some(4)
                } else {
                    subframe.has_nsss().then_some(subframe.frame() as usize / 2 % 4)
                };
                if fixed.is_some() || calendar.has_nrs(subframe, grid.in_band()) {
                    let fixed = fixed.map(|own| first_own + own);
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
