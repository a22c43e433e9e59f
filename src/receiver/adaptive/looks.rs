//! Looks at the channel: what pilots, and later data too, show of it in each pilot period.
//!
//! Time is counted in *ticks* of one pilot period. A look's row is laid out as that of a [`PilotMap`]. It is
//! a matched filter's output: with the weight `w` it holds `w` times the gain, and `w` times the noise power.

use crate::modem::Layout;
use crate::schedule::Transmission;
use crate::signal::PilotMap;
use crate::simd::{Backend, Chunk, Packed, dispatch};
use std::ops::Range;

/// Looks between which the phase holds.
#[derive(Clone, Debug)]
pub(super) struct Dwell {
    pub looks: Range<usize>,
    pub narrowband: usize,
    /// When its transmission began, in samples.
    pub origin: f64,
}

#[derive(Clone, Default)]
pub(super) struct Looks {
    /// Chunks in a row.
    pub width: usize,
    /// From the start of the look's own transmission, in samples and in ticks.
    pub times: Vec<f64>,
    pub ticks: Vec<u32>,
    pub weights: Vec<f32>,
    pub rows: Vec<Chunk>,
    pub dwells: Vec<Dwell>,
}

impl Looks {
    pub fn len(&self) -> usize {
        self.times.len()
    }

    pub fn row(&self, look: usize) -> &[Chunk] {
        &self.rows[look * self.width..][..self.width]
    }

    /// Keeps the first `count` looks, which must be whole dwells.
    pub fn truncate(&mut self, count: usize) {
        self.times.truncate(count);
        self.ticks.truncate(count);
        self.weights.truncate(count);
        self.rows.truncate(count * self.width);
        self.dwells.retain(|dwell| dwell.looks.end <= count);
    }

    /// Adds the last `most` looks of those dwells of `other` that are wanted.
    pub fn append_tail(&mut self, other: &Self, most: usize, is_wanted: impl Fn(&Dwell) -> bool) {
        let wanted = || other.dwells.iter().filter(|dwell| is_wanted(dwell));
        let mut surplus = wanted().map(|dwell| dwell.looks.len()).sum::<usize>().saturating_sub(most);
        self.width = other.width;
        for dwell in wanted() {
            let skipped = surplus.min(dwell.looks.len());
            let (own, first) = (dwell.looks.start + skipped..dwell.looks.end, self.len());
            surplus -= skipped;
            if !own.is_empty() {
                self.dwells.push(Dwell { looks: first..first + own.len(), ..*dwell });
                self.times.extend_from_slice(&other.times[own.clone()]);
                self.ticks.extend_from_slice(&other.ticks[own.clone()]);
                self.weights.extend_from_slice(&other.weights[own.clone()]);
                self.rows.extend_from_slice(&other.rows[own.start * other.width..own.end * other.width]);
            }
        }
    }
}

/// The looks of one transmission, before anything is received. Every unit has the same number.
pub(super) struct Schedule {
    /// With the weights of the pilots, and no rows.
    looks: Looks,
    pub per_unit: usize,
    /// The look that each snapshot of the map adds to.
    look_of: Vec<usize>,
    pilot_energy: f32,
}

/// The look within a unit that holds `element`.
pub(super) fn look_within_unit(layout: &Layout, element: usize) -> usize {
    layout.time(element) as usize / layout.pilot_period
}

impl Schedule {
    pub fn new(layout: &Layout, transmission: &Transmission, map: &PilotMap) -> Self {
        let per_unit = layout.numerology.unit_samples() / layout.pilot_period;
        let mean_time = |look: usize| {
            let pilots = layout.snapshots.iter().flat_map(|snapshot| &snapshot.elements[0]);
            let own = pilots.filter(|&&element| look_within_unit(layout, element) == look);
            own.clone().map(|&element| layout.time(element)).sum::<f64>() / own.count() as f64
        };
        let within_unit: Vec<f64> = (0..per_unit).map(mean_time).collect();
        let starts = (0..transmission.units.len()).map(|unit| transmission.time_of(unit));
        let times: Vec<f64> =
            starts.flat_map(|start| within_unit.iter().map(move |time| start + time)).collect();
        let look_of_source = |&(unit, snapshot): &(usize, usize)| {
            unit * per_unit + look_within_unit(layout, layout.snapshots[snapshot].elements[0][0])
        };
        let look_of: Vec<usize> = map.sources.iter().map(look_of_source).collect();
        let mut weights = vec![0.0; times.len()];
        look_of.iter().for_each(|&look| weights[look] += map.pilot_energy);
        let dwell = |units: &Range<usize>| Dwell {
            looks: units.start * per_unit..units.end * per_unit,
            narrowband: transmission.units[units.start].narrowband,
            origin: 0.0,
        };
        let looks = Looks {
            width: map.row_chunks(),
            ticks: times.iter().map(|time| (time / layout.pilot_period as f64) as u32).collect(),
            rows: Vec::new(),
            dwells: transmission.dwells.iter().map(dwell).collect(),
            times,
            weights,
        };
        Self { looks, per_unit, look_of, pilot_energy: map.pilot_energy }
    }

    pub fn len(&self) -> usize {
        self.looks.len()
    }

    /// Adds the looks of a transmission that began at `origin` to `looks`, with one row of `pilots` for each
    /// snapshot.
    pub fn append(&self, backend: Backend, pilots: &[Chunk], origin: f64, looks: &mut Looks) {
        let (own, first) = (&self.looks, looks.len());
        looks.width = own.width;
        looks.times.extend_from_slice(&own.times);
        looks.ticks.extend_from_slice(&own.ticks);
        looks.weights.extend_from_slice(&own.weights);
        looks.dwells.extend(own.dwells.iter().map(|dwell| Dwell {
            looks: first + dwell.looks.start..first + dwell.looks.end,
            origin,
            ..*dwell
        }));
        looks.rows.resize(looks.len() * own.width, Chunk::ZERO);
        let rows = &mut looks.rows[first * own.width..];
        dispatch!(backend, simd => {
            for (&look, snapshot) in self.look_of.iter().zip(pilots.chunks_exact(own.width)) {
                for (sum, value) in rows[look * own.width..].iter_mut().zip(snapshot) {
                    Packed::load(simd, value).scale_add(self.pilot_energy, Packed::load(simd, sum)).store(sum);
                }
            }
        })
    }
}
