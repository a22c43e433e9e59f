//! The design of the Wiener filter across time.
//!
//! Snapshots are summed into *bins* over which the channel barely moves, and a *window* of bins
//! estimates the pieces in its middle.
//!
//! If the channel gives the bins `y` the covariance `R`, and `r` is their covariance with the gain
//! that is wanted, the linear estimate of least squared error is `r (R + I / snr)^-1 y`. With the
//! eigenvectors, or *modes*, of `R = U diag(p) U'`, that is `(r U) diag(1 / (p + 1 / snr)) (U' y)`:
//! a synthesis, a scaling and an analysis. Only the scaling depends on the SNR, so the rest is
//! designed once. Gaps, edges and hops need no special case, since `R` is that of the actual bins.

use crate::receiver::Limits;
use crate::receiver::prior::{self, Modes};
use crate::signal::{Piece, Pieces, PilotMap};
use nalgebra::DMatrix;
use std::collections::HashMap;
use std::ops::Range;

// These lengths are tuned choices, which trade accuracy against work.
/// In Doppler periods: the length of a bin, of a window, and of the *span* that a window estimates.
const BIN_PERIODS: f64 = 1.0 / 12.0;
const WINDOW_PERIODS: f64 = 4.0;
const SPAN_PERIODS: f64 = 2.0;
/// However slow the fading, a window has about this many bins, if it has the pilots for them.
const FEWEST_BINS: f64 = 8.0;
/// However slow the fading, this many spans fit in the receiver's longest window.
const FEWEST_SPANS: f64 = 4.0;
/// Modes weaker than this share of the strongest are taken to hold noise alone.
pub(super) const MODE_FLOOR: f64 = 1e-5;

pub(super) struct Bin {
    pub snapshots: Range<usize>,
    /// The mean of their times.
    time: f64,
}

pub(super) struct Window {
    pub bins: Range<usize>,
    pub pieces: Range<usize>,
    /// Index into [`Windows::filters`].
    pub filter: usize,
}

/// Windows with the same pattern of bins and pieces share one.
pub(super) struct Filter {
    /// The signal power of each mode, for a channel of unit power.
    pub powers: Vec<f32>,
    /// From bins, each scaled to the noise of one snapshot, to modes.
    pub analysis: Vec<f32>,
    /// From modes to the terms of each piece. It holds the covariance of the two, so modes must
    /// first be divided by their variance.
    pub synthesis: Vec<f32>,
}

pub(super) struct Windows {
    pub bins: Vec<Bin>,
    pub windows: Vec<Window>,
    pub filters: Vec<Filter>,
}

impl Windows {
    /// The longest time that one window estimates, in samples.
    pub fn span(limits: &Limits) -> f64 {
        (SPAN_PERIODS * limits.doppler_period()).min(limits.window_samples() / FEWEST_SPANS)
    }

    pub fn new(map: &PilotMap, pieces: &Pieces, pilot_period: usize, limits: &Limits) -> Self {
        let mut design = Self { bins: Vec::new(), windows: Vec::new(), filters: Vec::new() };
        let mut patterns = HashMap::new();
        let window_length = (WINDOW_PERIODS * limits.doppler_period()).min(limits.window_samples());
        let mut next = 0;
        for dwell in pieces.pieces.chunk_by(|a, b| a.dwell == b.dwell) {
            let dwell_time = time_of(dwell);
            let dwell_length = dwell_time.end - dwell_time.start;
            let bin_length = bin_length(window_length.min(dwell_length), pilot_period, limits);
            let first_bin = design.bins.len();
            design.push_bins(map, map.dwells[dwell[0].dwell].clone(), dwell_time.start, bin_length);
            // A dwell that fits in one window needs no other.
            let span = if dwell_length <= window_length { f64::INFINITY } else { Self::span(limits) };
            let mut rest = dwell;
            while let Some(first) = rest.first() {
                let within_span = rest.partition_point(|piece| end_of(piece) - start_of(first) <= span);
                let (own, later) = rest.split_at(within_span.max(1));
                let window_time = place_window(window_length, &time_of(own), &dwell_time);
                let bins = design.bins_during(&window_time, first_bin, map);
                let members = &design.bins[bins.clone()];
                let filter = *patterns.entry(Pattern::new(members, own)).or_insert_with(|| {
                    design.filters.push(Filter::new(members, own, pieces, limits));
                    design.filters.len() - 1
                });
                design.windows.push(Window { bins, pieces: next..next + own.len(), filter });
                (next, rest) = (next + own.len(), later);
            }
        }
        design
    }

    /// The bins from `first` on that lie at least partly within `time`.
    fn bins_during(&self, time: &Range<f64>, first: usize, map: &PilotMap) -> Range<usize> {
        let bins = &self.bins[first..];
        let over_before_start = bins.partition_point(|bin| map.times[bin.snapshots.end - 1] < time.start);
        let begun_before_end = bins.partition_point(|bin| map.times[bin.snapshots.start] < time.end);
        first + over_before_start..first + begun_before_end
    }

    fn push_bins(&mut self, map: &PilotMap, snapshots: Range<usize>, start: f64, length: f64) {
        let index = |time: &f64| ((time - start) / length) as usize;
        let mut first = snapshots.start;
        for times in map.times[snapshots].chunk_by(|a, b| index(a) == index(b)) {
            self.bins.push(Bin {
                snapshots: first..first + times.len(),
                time: times.iter().sum::<f64>() / times.len() as f64,
            });
            first += times.len();
        }
    }
}

fn start_of(piece: &Piece) -> f64 {
    piece.centre - piece.half_length
}

fn end_of(piece: &Piece) -> f64 {
    piece.centre + piece.half_length
}

fn time_of(pieces: &[Piece]) -> Range<f64> {
    start_of(&pieces[0])..end_of(&pieces[pieces.len() - 1])
}

/// In samples. It is a whole number of pilot periods, so that bins are alike and filters can be shared.
fn bin_length(window_length: f64, pilot_period: usize, limits: &Limits) -> f64 {
    let barely_fading = BIN_PERIODS * limits.doppler_period();
    let wanted = barely_fading.min(window_length / FEWEST_BINS);
    let pilot_periods = (wanted / pilot_period as f64).round().max(1.0);
    pilot_periods * pilot_period as f64
}

/// Centres a window on the time that it estimates, unless that would waste part of it outside the dwell.
fn place_window(length: f64, estimated: &Range<f64>, dwell: &Range<f64>) -> Range<f64> {
    let centred_start = (estimated.start + estimated.end - length) / 2.0;
    let latest_start = dwell.end - length;
    // Not a clamp: in a dwell shorter than the window, the latest start is before the earliest.
    let start_in_dwell = centred_start.min(latest_start).max(dwell.start);
    // Even one piece may be longer than the window, which then grows to hold it.
    let start = start_in_dwell.min(estimated.start);
    let end = (start + length).max(estimated.end);
    start..end
}

/// All that a filter depends on. The prior knows only differences of time, so times are counted from
/// the first piece, in whole samples.
#[derive(PartialEq, Eq, Hash)]
struct Pattern {
    /// The time of each, and its number of snapshots.
    bins: Vec<(i64, usize)>,
    /// The centre and the end of each.
    pieces: Vec<(i64, i64)>,
}

impl Pattern {
    fn new(bins: &[Bin], own: &[Piece]) -> Self {
        let origin = start_of(&own[0]);
        let relative = |time: f64| (time - origin).round() as i64;
        Self {
            bins: bins.iter().map(|bin| (relative(bin.time), bin.snapshots.len())).collect(),
            pieces: own.iter().map(|piece| (relative(piece.centre), relative(end_of(piece)))).collect(),
        }
    }
}

impl Bin {
    /// A sum of `n` snapshots, scaled to the noise of one, holds the channel's gain `sqrt(n)` times.
    fn amplitude(&self) -> f64 {
        (self.snapshots.len() as f64).sqrt()
    }
}

impl Filter {
    fn new(bins: &[Bin], own: &[Piece], pieces: &Pieces, limits: &Limits) -> Self {
        // The covariance of the gain at `time` with a bin: an entry of `r`.
        let with_bin = |time: f64, bin: &Bin| bin.amplitude() * prior::over_time(limits, time - bin.time);
        let covariance = |a: usize, b: usize| bins[a].amplitude() * with_bin(bins[a].time, &bins[b]);
        let modes = Modes::new(bins.len(), MODE_FLOOR, covariance);
        let mut synthesis = Vec::new();
        for piece in own {
            let node_time = |node: usize| piece.centre + pieces.nodes[node] * piece.half_length;
            let at_nodes = DMatrix::from_fn(pieces.terms(), bins.len(), |node, bin| {
                with_bin(node_time(node), &bins[bin])
            });
            // A polynomial's terms are linear in its values at the nodes, so the fit joins the filter.
            let terms_from_modes = &pieces.fit * at_nodes * &modes.vectors;
            synthesis.extend(terms_from_modes.transpose().iter().map(|&entry| entry as f32));
        }
        Self {
            powers: modes.powers.iter().map(|&power| power as f32).collect(),
            analysis: modes.vectors.iter().map(|&entry| entry as f32).collect(),
            synthesis,
        }
    }
}
