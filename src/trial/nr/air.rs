//! One slot on the air: fading and noise on each element, and combining with perfect knowledge.

use crate::channel::random::{Stream, Trial};
use crate::channel::{ChannelSettings, Fading, FadingModel};
use crate::link::Slot;
use crate::modem::ofdm::turn;
use crate::modem::{Modulation, SAMPLE_RATE_HZ};
use crate::simd::matrix::Transform;
use crate::simd::{Backend, Chunk, LANES, chunks_for, zeros};
use num_complex::Complex32;
use std::ops::Range;
use std::sync::Arc;

/// What all trials share.
pub(super) struct AirModel {
    slot: Slot,
    antennas: usize,
    /// In samples, the unit of [`Fading`].
    span: f64,
    fading: Arc<FadingModel>,
    /// From the gains of taps to those of subcarriers.
    response: Transform,
}

impl AirModel {
    /// The channel over `slots` slots.
    pub fn new(channel: &ChannelSettings, slot: Slot, slots: usize) -> Self {
        let span = slots as f64 * slot.duration_s() * SAMPLE_RATE_HZ;
        let response = Transform::new(channel.taps.len(), slot.subcarriers, |tap, subcarrier| {
            turn(-channel.taps[tap].delay_s * slot.spacing_hz * subcarrier as f64)
        });
        let fading = Arc::new(FadingModel::new(channel, 1, span));
        Self { slot, antennas: channel.rx_antennas, span, fading, response }
    }

    /// Roughly the memory that one thread takes.
    pub fn thread_bytes(channel: &ChannelSettings, slot: Slot, slots: usize) -> usize {
        // An element has its noise, its SINR, and up to eight LLRs that are kept in a soft buffer.
        const ELEMENT_BYTES: usize = 512;
        FadingModel::bytes(channel, 1, slots as f64 * slot.duration_s() * SAMPLE_RATE_HZ)
            + slot.elements() * ELEMENT_BYTES
    }
}

/// The elements of one transmission after maximum-ratio combining, as [`Modulation::demap`] takes them.
pub(super) struct Elements<'a> {
    pub matched: &'a [Complex32],
    pub sinr: &'a [f32],
}

impl Elements<'_> {
    /// The LLRs of the elements in `range`, written to the start of `llrs`.
    pub fn demap<'a>(&self, modulation: Modulation, range: Range<usize>, llrs: &'a mut [f32]) -> &'a [f32] {
        let llrs = &mut llrs[..range.len() * modulation.bits()];
        modulation.demap(&self.matched[range.clone()], &self.sinr[range], llrs);
        llrs
    }
}

pub(super) struct Air {
    model: Arc<AirModel>,
    backend: Backend,
    points: Vec<Complex32>,
    fading: Fading,
    taps: Vec<Chunk>,
    gains: Vec<Chunk>,
    noise: Vec<Chunk>,
    matched: Vec<Complex32>,
    sinr: Vec<f32>,
}

impl Air {
    pub fn new(model: &Arc<AirModel>, modulation: Modulation, backend: Backend) -> Self {
        let slot = model.slot;
        Self {
            backend,
            points: modulation.points(),
            fading: Fading::new(&model.fading, backend),
            taps: vec![Chunk::ZERO; model.fading.row_chunks()],
            gains: vec![Chunk::ZERO; model.antennas * model.response.width()],
            noise: zeros(slot.elements()),
            matched: vec![Complex32::ZERO; slot.elements()],
            sinr: vec![0.0; slot.elements() + LANES],
            model: Arc::clone(model),
        }
    }

    /// Draws the fading that all transmissions of the trial's transport block `block` go through.
    pub fn draw(&mut self, trial: Trial, block: usize) {
        self.fading.draw(trial, block, 0.0..self.model.span);
    }

    /// Sends `labels` from the start of slot number `slot`, with noise of power `variance` at each antenna.
    pub fn carry(&mut self, labels: &[u8], slot: usize, variance: f32, noise: Stream) -> Elements<'_> {
        let (shape, count) = (self.model.slot, labels.len());
        for symbol in 0..count.div_ceil(shape.subcarriers) {
            let time_s = slot as f64 * shape.duration_s() + (symbol as f64 + 0.5) * shape.symbol_s();
            self.measure_symbol(time_s, symbol * shape.subcarriers, variance);
        }
        // The combined noise of all antennas is one Gaussian value, whose power equals the SINR.
        noise.gaussian().fill(self.backend, 1.0, &mut self.noise[..chunks_for(count)]);
        let noise: &[Complex32] = bytemuck::cast_slice(&self.noise);
        for (((matched, &label), &sinr), noise) in
            self.matched.iter_mut().zip(labels).zip(&self.sinr).zip(noise)
        {
            *matched = self.points[usize::from(label)] * sinr + noise * sinr.sqrt();
        }
        Elements { matched: &self.matched[..count], sinr: &self.sinr[..count] }
    }

    /// Writes the SINR of each subcarrier at `time_s`, from element `first` on.
    fn measure_symbol(&mut self, time_s: f64, first: usize, variance: f32) {
        let (width, scale) = (self.model.response.width(), variance.recip());
        self.fading.gains_at(time_s * SAMPLE_RATE_HZ, &mut self.taps);
        self.model.response.apply(self.backend, &self.taps, &mut self.gains);
        let sinr = &mut self.sinr[first..][..width * LANES];
        sinr.fill(0.0);
        for antenna in self.gains.chunks_exact(width) {
            for (sinr, gain) in sinr.as_chunks_mut::<LANES>().0.iter_mut().zip(antenna) {
                for (sinr, (re, im)) in sinr.iter_mut().zip(gain.re.iter().zip(&gain.im)) {
                    *sinr += (re * re + im * im) * scale;
                }
            }
        }
    }
}
