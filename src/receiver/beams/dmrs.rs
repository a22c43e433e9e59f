//! Reads the DMRS of a transmission: one row for each slot, the mean of its two symbols.
//!
//! That mean also undoes the cover code, and so rejects another user's pilots on the same elements.

use crate::modem::beams::Precoding;
use crate::modem::{Layout, Snapshot};
use crate::receiver::from_pilots::Observe;
use crate::schedule::{Content, Plan, Transmission, Unit};
use crate::signal::PilotMap;
use crate::simd::{Backend, Chunk, Packed, dispatch};

/// The DMRS symbols of a slot.
pub(super) const SYMBOLS: usize = 2;

/// Those of each DMRS symbol.
pub(super) fn snapshots(layout: &Layout) -> &[Snapshot] {
    layout.predefined_beams().map_or(&layout.snapshots, |beams| &beams.side_snapshots)
}

/// `transmission` without its groups, and with every symbol muted that lacks any of its DMRS.
pub(super) fn where_whole(plan: &Plan, transmission: &Transmission) -> Transmission {
    let layout = &plan.layout;
    let unit = |unit: &Unit| {
        let content = unit.content.unwrap_or_default();
        let is_lost =
            |&(_, element): &(usize, usize)| unit.side_pilots.is_none() || content.loses(layout, element);
        let lost = snapshots(layout).iter().filter_map(|snapshot| snapshot.pilots().find(is_lost));
        let muted = lost.fold(0, |mask, (_, element)| mask | 1 << layout.symbol_of(element));
        Unit { content: Some(Content { muted, ..Content::default() }), ..*unit }
    };
    Transmission {
        units: transmission.units.iter().map(unit).collect(),
        groups: Vec::new(),
        group_of: Vec::new(),
        dwells: transmission.dwells.clone(),
        warm_up: transmission.warm_up,
    }
}

/// Its links are those from each beam.
pub(super) fn map(plan: &Plan, transmission: &Transmission, antennas: usize) -> PilotMap {
    let (mut own, mut whole) = (plan.without_attempts(), where_whole(plan, transmission));
    if let Some(beams) = plan.layout.beams.as_ref().filter(|beams| beams.precoding == Precoding::Predefined) {
        (own.layout.ports, own.layout.snapshots) = (beams.count, beams.side_snapshots.clone());
        own.pilots = plan.side_pilots.clone();
        whole.units.iter_mut().for_each(|unit| unit.pilots = unit.side_pilots.unwrap_or(0));
    }
    PilotMap::new(&own, &whole, antennas)
}

pub(super) struct Reader {
    backend: Backend,
    of_symbols: Vec<Chunk>,
}

impl Reader {
    pub fn new(map: &PilotMap, backend: Backend) -> Self {
        Self { backend, of_symbols: vec![Chunk::ZERO; map.times.len() * map.row_chunks()] }
    }

    /// Writes a row for each slot of `map`.
    pub fn read(&mut self, map: &PilotMap, observe: Observe, of_slots: &mut [Chunk]) {
        observe(map, &mut self.of_symbols);
        let width = map.row_chunks();
        dispatch!(self.backend, simd => {
            for (rows, out) in self.of_symbols.chunks_exact(SYMBOLS * width).zip(of_slots.chunks_exact_mut(width)) {
                for ((out, first), second) in out.iter_mut().zip(rows).zip(&rows[width..]) {
                    Packed::load(simd, first).plus(Packed::load(simd, second)).scale(0.5).store(out);
                }
            }
        })
    }
}
