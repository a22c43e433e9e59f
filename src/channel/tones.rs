//! The `grid` engine for NPRACH. A device has one element in each symbol, so only that element meets the channel.
//!
//! No receiver can remove the frequency offsets of all devices before its FFT. So each tone is spread over the
//! subcarriers as its steady offset spreads it.

use super::air::{Air, Source};
use super::memo::Memo;
use super::path::Path;
use super::random::Gaussian;
use crate::modem::PreambleFormat;
use crate::schedule::preambles::Resource;
use crate::signal::{GROUP_SYMBOLS, OccasionGrid, Skirt};
use crate::simd::{Backend, Chunk, Elements, LANES, dispatch};
use fearless_simd::Simd;
use num_complex::Complex32;

pub(crate) struct ToneEngine {
    backend: Backend,
    resource: Resource,
    skirts: Memo<Skirt>,
    gains: Vec<Complex32>,
}

impl ToneEngine {
    pub fn new(resource: Resource, backend: Backend) -> Self {
        Self { backend, resource, skirts: Memo::new(), gains: Vec::new() }
    }

    /// Fills `grid` with every sender of `air`, and with noise of `variance`.
    pub fn radiate(&mut self, air: &mut Air, gaussian: Gaussian, variance: f32, grid: &mut OccasionGrid) {
        grid.fill_with_noise(self.backend, gaussian, variance);
        for source in air.sources.iter_mut().filter(|source| source.amplitude > 0.0) {
            tone_gains(self.backend, source, &mut self.gains);
            dispatch!(self.backend, _simd => self.add(source, grid));
        }
    }

    #[inline(always)]
    fn add(&mut self, source: &mut Source, grid: &mut OccasionGrid) {
        let Source { transmitter, emitter, path, amplitude, .. } = source;
        let (layout, offset_hz) = (&path.model.plan.layout, path.offsets.frequency_hz);
        let skirt = self.skirts.get(offset_hz, || Skirt::new(&self.resource, offset_hz));
        let (symbols, antennas) = (self.resource.format.symbols(), grid.antennas);
        let gains = self.gains.chunks_exact(antennas * symbols);
        for ((group, &tone), gains) in tones(path, transmitter.preamble()).iter().enumerate().zip(gains) {
            let mut sent: [Complex32; GROUP_SYMBOLS] =
                std::array::from_fn(|symbol| PreambleFormat::symbol_sign(symbol).into());
            if !emitter.repeats {
                transmitter.select(0, group);
                let elements = emitter.elements(transmitter.grid(), group);
                (0..symbols)
                    .for_each(|symbol| sent[symbol] = elements.at(layout.element(symbol, tone.into())));
            }
            for (antenna, gains) in gains.chunks_exact(symbols).enumerate() {
                let rows = grid.group_mut(group, antenna).chunks_exact_mut(layout.width);
                for ((row, gain), sent) in rows.zip(gains).zip(sent) {
                    let value = gain * sent * *amplitude;
                    if offset_hz == 0.0 {
                        row[usize::from(tone)] += value
                    } else {
                        skirt.add(value, tone, row)
                    }
                }
            }
        }
    }
}

fn tones(path: &Path, preamble: usize) -> &[u8] {
    path.model.plan.device.as_ref().map_or(&[], |device| device.preambles.tones(preamble))
}

/// Writes the gain on the tone of `source` for each group, antenna and symbol, with all offsets.
pub(crate) fn tone_gains(backend: Backend, source: &mut Source, out: &mut Vec<Complex32>) {
    source.path.compute_response();
    out.clear();
    dispatch!(backend, simd => push_gains(simd, &source.path, source.transmitter.preamble(), out));
}

#[inline(always)]
fn push_gains<S: Simd>(simd: S, path: &Path, preamble: usize, out: &mut Vec<Complex32>) {
    let (layout, response) = (&path.model.plan.layout, path.response());
    let (polynomials, mut lanes, mut gain) = (response.polynomials(), [Chunk::ZERO], Complex32::ZERO);
    for (group, &tone) in tones(path, preamble).iter().enumerate() {
        let at_start = response.unit_phasors.at(group);
        for antenna in 0..response.links {
            let cursor = polynomials.cursor(group, antenna);
            for symbol in 0..layout.numerology.unit_symbols() {
                let element = layout.element(symbol, tone.into());
                if symbol == 0 || !response.pieces.is_held {
                    let [chunk] =
                        polynomials.at::<S, 1>(simd, &cursor, &response.pieces.columns[element / LANES]);
                    chunk.store(&mut lanes[0]);
                    gain = lanes.at(element % LANES) * at_start;
                }
                out.push(gain * response.element_phasors.at(element));
            }
        }
    }
}
