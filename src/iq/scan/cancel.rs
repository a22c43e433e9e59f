//! Measures a cell's synchronisation signals and takes them out of the samples, so that weaker cells show and the
//! false peaks of this one do not.
//!
//! The channel of each occasion is a cubic over the subcarriers. That follows echoes of some microseconds, and
//! leaves all but 4 of a weaker signal's 132 dimensions. It has no term for time, which would also fit the NSSS
//! of a cell whose id differs by a multiple of 126: those differ in little but the sign of their later symbols.

use super::excerpt::{ELEMENTS, Eraser, Excerpt, SUBCARRIERS, SYMBOLS, SyncGrid, Tuner, energy};
use super::signal::SyncSignal;
use super::track::Track;
use crate::modem::downlink::DownlinkGrid;
use crate::modem::sync_signals::FIRST_SYMBOL;
use num_complex::Complex32;

const TERMS: usize = 4;

/// Energies per resource element and antenna.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Level {
    pub signal: f32,
    /// With the other cells.
    pub noise: f32,
    /// What a change of the channel within the subframe leaves behind.
    pub change: f32,
}

/// Fits a channel to one signal.
struct Fit {
    /// Whether the cell may send the signal on each element. In-band, CRS take some.
    used: [bool; ELEMENTS],
    /// Polynomials that are orthonormal over those elements.
    basis: [[f32; SUBCARRIERS]; TERMS],
}

impl Fit {
    /// It leaves out the places of the CRS of `cell_ids`.
    fn new(cell_ids: &[u32], sent: &SyncGrid) -> Self {
        let in_band: Vec<_> =
            cell_ids.iter().map(|&id| DownlinkGrid::narrowband(id, 1, 4, FIRST_SYMBOL)).collect();
        let used: [bool; ELEMENTS] = std::array::from_fn(|element| {
            sent[element] != Complex32::ZERO
                && !in_band
                    .iter()
                    .any(|grid| grid.has_crs(FIRST_SYMBOL + element / SUBCARRIERS, element % SUBCARRIERS))
        });
        let product = |a: &[f32; SUBCARRIERS], b: &[f32; SUBCARRIERS]| -> f32 {
            (0..ELEMENTS).filter(|&n| used[n]).map(|n| a[n % SUBCARRIERS] * b[n % SUBCARRIERS]).sum()
        };
        let mut basis = [[0.0; SUBCARRIERS]; TERMS];
        for degree in 0..TERMS {
            let mut term = std::array::from_fn(|k| (k as f32 - 5.5).powi(degree as i32));
            for lower in &basis[..degree] {
                let share = product(&term, lower);
                term = std::array::from_fn(|k| term[k] - share * lower[k]);
            }
            let norm = product(&term, &term).sqrt();
            basis[degree] = term.map(|value| value / norm);
        }
        Self { used, basis }
    }

    /// What the fit leaves of `grid`, with nothing where the signal is not sent; and the energy that it explains.
    fn residue(&self, grid: &SyncGrid, sent: &SyncGrid) -> (SyncGrid, f32) {
        let mut sums = [Complex32::ZERO; SUBCARRIERS];
        for element in (0..ELEMENTS).filter(|&element| self.used[element]) {
            sums[element % SUBCARRIERS] += grid[element] * sent[element].conj();
        }
        let weights =
            self.basis.map(|term| sums.iter().zip(term).map(|(sum, term)| sum * term).sum::<Complex32>());
        let channel: [Complex32; SUBCARRIERS] = std::array::from_fn(|k| {
            weights.iter().zip(&self.basis).map(|(weight, term)| weight * term[k]).sum()
        });
        let left = |n: usize| {
            if self.used[n] { grid[n] - channel[n % SUBCARRIERS] * sent[n] } else { Complex32::ZERO }
        };
        (std::array::from_fn(left), energy(&weights))
    }

    /// The energy of the part of `residue` that grows steadily from symbol to symbol, on each subcarrier.
    fn ramps(&self, residue: &SyncGrid, sent: &SyncGrid) -> f32 {
        let of_subcarrier = |k: usize| {
            let elements = (k..ELEMENTS).step_by(SUBCARRIERS).filter(|&element| self.used[element]);
            let time = |element: usize| (element / SUBCARRIERS) as f32 - (SYMBOLS / 2) as f32;
            let sum: Complex32 = elements.clone().map(|n| residue[n] * sent[n].conj() * time(n)).sum();
            sum.norm_sqr() / elements.map(|element| time(element).powi(2)).sum::<f32>()
        };
        (0..SUBCARRIERS).map(of_subcarrier).sum()
    }
}

/// The level of the NSSS of `cell_id`. `hosts` had the same timing, and were [taken out](cancel).
pub(super) fn measure(excerpt: &Excerpt, track: Track, cell_id: u32, hosts: &[u32]) -> Level {
    let (signal, mut tuner, mut fit) = (SyncSignal::nsss(cell_id), Tuner::for_sync(track), None);
    let (mut explained, mut ramps, mut left, mut looks) = (0.0, 0.0, 0.0, 0);
    for subframe in excerpt.subframes(track, &(0..excerpt.len())) {
        let Some(sent) = signal.sent_in(subframe) else { continue };
        let fit = fit.get_or_insert_with(|| Fit::new(&[hosts, &[cell_id]].concat(), sent));
        for antenna in 0..excerpt.antennas() {
            let (residue, own) = fit.residue(&tuner.sync_grid((excerpt, antenna), subframe), sent);
            explained += own;
            ramps += fit.ramps(&residue, sent);
            left += energy(&residue);
            looks += 1;
        }
    }
    let Some(fit) = fit else { return Level::default() };
    let elements = fit.used.iter().filter(|&&used| used).count();
    // Each dimension that is fitted takes its share of the noise.
    let noise = (left - ramps).max(0.0) / (looks * (elements - TERMS - SUBCARRIERS)) as f32;
    let above_noise =
        |sum: f32, dimensions: usize| (sum / looks as f32 - dimensions as f32 * noise) / elements as f32;
    Level { signal: above_noise(explained, TERMS), noise, change: above_noise(ramps, SUBCARRIERS) }
}

/// Takes out NPSS and NSSS, and whatever their subframes have in the places of CRS.
pub(super) fn cancel(excerpt: &mut Excerpt, track: Track, cell_id: u32) {
    let mut eraser = Eraser::new(track);
    for signal in [SyncSignal::npss(), SyncSignal::nsss(cell_id)] {
        let mut fit = None;
        for subframe in excerpt.subframes(track, &(0..excerpt.len())) {
            let Some(sent) = signal.sent_in(subframe) else { continue };
            let fit = fit.get_or_insert_with(|| Fit::new(&[cell_id], sent));
            for antenna in 0..excerpt.antennas() {
                let grid = eraser.tuner.sync_grid((excerpt, antenna), subframe);
                let residue = fit.residue(&grid, sent).0;
                eraser.erase((excerpt, antenna), subframe, &std::array::from_fn(|n| grid[n] - residue[n]));
            }
        }
    }
}
