//! The design of the Wiener filter across time.
//!
//! Snapshots are summed into *bins* over which the channel barely moves. Each *window* of bins is
//! taken to the eigenvectors of its covariance, where the filter for any SNR is a plain scaling.
//! Gaps, edges and hops need no special case, since the covariance is that of the actual bins.

use super::Limits;
use super::pilots::PilotMap;
use super::prior::{self, Modes};
use crate::signal::{Piece, Pieces};
use nalgebra::DMatrix;
use std::collections::HashMap;
use std::ops::Range;

/// In Doppler periods: the length of a bin, of a window, and of the part that a window estimates.
const BIN_PERIODS: f64 = 1.0 / 12.0;
const WINDOW_PERIODS: f64 = 4.0;
const SPAN_PERIODS: f64 = 2.0;
/// Weaker modes hold noise alone.
pub(super) const MODE_FLOOR: f64 = 1e-5;

pub(super) struct Bin {
    pub snapshots: Range<usize>,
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
        (SPAN_PERIODS * limits.doppler_period()).min(limits.window_samples() / 4.0)
    }

    pub fn new(map: &PilotMap, pieces: &Pieces, pilot_period: usize, limits: &Limits) -> Self {
        let mut design = Self { bins: Vec::new(), windows: Vec::new(), filters: Vec::new() };
        let mut patterns = HashMap::new();
        let length = (WINDOW_PERIODS * limits.doppler_period()).min(limits.window_samples());
        let start_of = |piece: &Piece| piece.centre - piece.half_length;
        let end_of = |piece: &Piece| piece.centre + piece.half_length;
        let mut next = 0;
        for dwell in pieces.pieces.chunk_by(|a, b| a.dwell == b.dwell) {
            let (start, end) = (start_of(&dwell[0]), end_of(&dwell[dwell.len() - 1]));
            let bin_length = (BIN_PERIODS * limits.doppler_period()).min(length.min(end - start) / 8.0);
            let bin_length = (bin_length / pilot_period as f64).round().max(1.0) * pilot_period as f64;
            let first_bin = design.bins.len();
            design.push_bins(map, map.dwells[dwell[0].dwell].clone(), start, bin_length);
            let mut rest = dwell;
            while let Some(first) = rest.first() {
                let span = if end - start <= length { f64::INFINITY } else { Self::span(limits) };
                let (own, later) = rest
                    .split_at(rest.partition_point(|piece| end_of(piece) - start_of(first) <= span).max(1));
                let (from, to) = (start_of(first), end_of(&own[own.len() - 1]));
                // The window is centred on its pieces, unless that would waste part of it past an end.
                let low = ((from + to - length) / 2.0).min(end - length).max(start).min(from);
                let high = (low + length).max(to);
                let bins = &design.bins[first_bin..];
                let bins = first_bin + bins.partition_point(|bin| map.times[bin.snapshots.end - 1] < low)
                    ..first_bin + bins.partition_point(|bin| map.times[bin.snapshots.start] < high);
                let members = &design.bins[bins.clone()];
                let whole = |time: f64| (time - from).round() as i64;
                let pattern: (Vec<_>, Vec<_>) = (
                    members.iter().map(|bin| (whole(bin.time), bin.snapshots.len())).collect(),
                    own.iter().map(|piece| (whole(piece.centre), whole(end_of(piece)))).collect(),
                );
                let filter = *patterns.entry(pattern).or_insert_with(|| {
                    design.filters.push(Filter::new(members, own, pieces, limits));
                    design.filters.len() - 1
                });
                design.windows.push(Window { bins, pieces: next..next + own.len(), filter });
                (next, rest) = (next + own.len(), later);
            }
        }
        design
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

impl Filter {
    fn new(bins: &[Bin], own: &[Piece], pieces: &Pieces, limits: &Limits) -> Self {
        let with_bin = |time: f64, bin: &Bin| {
            (bin.snapshots.len() as f64).sqrt() * prior::over_time(limits, time - bin.time)
        };
        let covariance =
            |a: usize, b: usize| (bins[a].snapshots.len() as f64).sqrt() * with_bin(bins[a].time, &bins[b]);
        let modes = Modes::new(bins.len(), MODE_FLOOR, covariance);
        let mut synthesis = Vec::new();
        for piece in own {
            let node_time = |node: usize| piece.centre + pieces.nodes[node] * piece.half_length;
            let at_nodes = DMatrix::from_fn(pieces.terms(), bins.len(), |node, bin| {
                with_bin(node_time(node), &bins[bin])
            });
            synthesis.extend(
                (&pieces.fit * at_nodes * &modes.vectors).transpose().iter().map(|&entry| entry as f32),
            );
        }
        Self {
            powers: modes.powers.iter().map(|&power| power as f32).collect(),
            analysis: modes.vectors.iter().map(|&entry| entry as f32).collect(),
            synthesis,
        }
    }
}
