//! One sender's samples at 1.92 Msps, through a tapped delay line.

use super::Path;
use super::air::Source;
use super::delay_line::{DelayLine, Filters, RUN, Slide};
use super::memo::Memo;
use crate::modem::SAMPLE_RATE_HZ;
use crate::modem::ofdm::turn;
use crate::signal::GUARD_SAMPLES;
use crate::simd::samples::SampleBuffer;
use crate::simd::{Backend, Chunk, Elements, dispatch};
use num_complex::Complex32;

/// Doppler periods over which the filter is held: the error is -52 dB.
const HELD_PERIODS: f64 = 0.002;
/// Doppler periods over which it follows a straight line from hold to hold: the error is -65 dB.
const STRAIGHT_PERIODS: f64 = 0.016;

/// Writes the samples of a unit into the buffer of each port, from the given place on.
pub(crate) type Feed<'a> = &'a mut dyn FnMut(usize, (&mut [SampleBuffer], usize));

/// The transmitter's samples: for each port one unit, between margins that hold the ends of its neighbours.
struct Sent {
    present: Vec<SampleBuffer>,
    next: Vec<SampleBuffer>,
    /// No tap reaches further than this into a neighbour.
    margin: usize,
}

impl Sent {
    fn new(path: &Path) -> Self {
        let layout = &path.model.plan.layout;
        let length = layout.numerology.unit_samples();
        let round_trip = path.model.plan.device.as_ref().map_or(0, |_| layout.numerology.prefix(0));
        let margin = length / 6 + round_trip;
        let ports = vec![SampleBuffer::zeros(length + 2 * margin); layout.antennas()];
        Self { present: ports.clone(), next: ports, margin }
    }

    /// Moves on to `unit`, with `reach` samples of each neighbour. A neighbour is silent unless it touches
    /// this unit on the same frequency.
    fn advance(&mut self, path: &Path, feed: Feed, unit: usize, reach: usize) {
        let joins_previous = |unit| path.model.plan.joins_previous(path.attempt, unit);
        let length = self.present[0].len() - 2 * self.margin;
        let (start, end, reach) = (self.margin, self.margin + length, reach.min(self.margin));
        if !joins_previous(unit) {
            feed(unit, (&mut self.next, start));
            self.next.iter_mut().for_each(|sent| sent[start - reach..start].fill(Complex32::ZERO));
        }
        std::mem::swap(&mut self.present, &mut self.next);
        if !joins_previous(unit + 1) {
            return self.present.iter_mut().for_each(|sent| sent[end..][..reach].fill(Complex32::ZERO));
        }
        feed(unit + 1, (&mut self.next, start));
        for (present, next) in self.present.iter_mut().zip(&mut self.next) {
            present[end..][..reach].copy_from_slice(&next[start..][..reach]);
            next[start - reach..start].copy_from_slice(&present[end - reach..end]);
        }
    }
}

/// One transmitter's signal as it arrives at the antennas.
pub(crate) struct Arrival {
    backend: Backend,
    sent: Sent,
    lines: Memo<DelayLine>,
    slide: Option<Slide>,
    /// The frequency offset's phasor over one unit and its guards.
    offsets: Memo<SampleBuffer>,
    gains: Vec<Chunk>,
    coefficients: Vec<Chunk>,
    /// The coefficients of all links at the start of a straight line, at its end, and in between.
    filters: [Vec<Complex32>; 3],
    held_samples: usize,
    straight_holds: usize,
}

impl Arrival {
    pub fn new(path: &Path, backend: Backend) -> Self {
        let length = path.model.plan.layout.numerology.unit_samples() + 2 * GUARD_SAMPLES;
        let period = SAMPLE_RATE_HZ / path.model.channel.fastest_hz();
        let held_samples = RUN * ((HELD_PERIODS * period / RUN as f64) as usize).clamp(1, length / RUN);
        Self {
            backend,
            sent: Sent::new(path),
            lines: Memo::new(),
            slide: Slide::new(&path.model),
            offsets: Memo::new(),
            gains: vec![Chunk::ZERO; path.row_chunks()],
            coefficients: Vec::new(),
            filters: Default::default(),
            held_samples,
            straight_holds: ((STRAIGHT_PERIODS * period / held_samples as f64) as usize).clamp(1, length),
        }
    }

    /// Adds the signal of `unit`, with its guards, to `out`: one antenna after the other. Units must
    /// come in time order, starting at 0.
    pub fn add(&mut self, source: &mut Source, unit: usize, out: &mut [Complex32]) {
        let Source { transmitter, emitter, path, amplitude, .. } = source;
        self.add_from(
            path,
            &mut |unit, ports| emitter.samples(transmitter, unit, ports),
            *amplitude,
            unit,
            out,
        );
    }

    /// The same for any samples, which `feed` supplies.
    pub fn add_from(
        &mut self,
        path: &mut Path,
        feed: Feed,
        amplitude: f32,
        unit: usize,
        out: &mut [Complex32],
    ) {
        let (backend, held) = (self.backend, self.held_samples);
        let transmission = &path.model.plan.attempts[path.attempt];
        let start = transmission.time_of(unit);
        let dwell = transmission.dwells.partition_point(|dwell| dwell.end <= unit);
        let length = path.model.plan.layout.numerology.unit_samples() + 2 * GUARD_SAMPLES;
        let (frequency, delay_s) = (path.offsets.frequency_hz / SAMPLE_RATE_HZ, path.offsets.delay_s());
        let phase = turn(frequency * start) * amplitude;
        let offsets = self.offsets.get(frequency, || offset_phasors(frequency, length));
        let line = self.lines.get(delay_s, || DelayLine::new(&path.model, delay_s));
        let (mut latest, mut filter_length, mut reach) = (line.latest, line.length, line.reach());
        if let Some(slide) = &mut self.slide {
            let (later, longer) =
                slide.centre(path.delay_s_at(dwell, start + (length / 2 - GUARD_SAMPLES) as f64));
            (latest, filter_length, reach) = (latest + later, filter_length + longer, reach + slide.reach);
        }
        self.sent.advance(path, feed, unit, GUARD_SAMPLES + reach);
        self.coefficients.resize(path.model.links() * line.filter.width(), Chunk::ZERO);

        let samples_of = |hold: usize| hold * held..length.min((hold + 1) * held);
        let middle_of = |hold: usize| (samples_of(hold).start + samples_of(hold).end - 1) as f64 / 2.0;
        let mut work_out = |hold: usize, filters: &mut Vec<Complex32>| {
            let time = start + middle_of(hold) - GUARD_SAMPLES as f64;
            path.gains_at(dwell, time, &mut self.gains);
            line.filter.apply(backend, &self.gains, &mut self.coefficients);
            filters.clear();
            for link in self.coefficients.chunks_exact(line.filter.width()) {
                filters.extend((0..line.length).map(|index| link.at(index) * phase));
            }
            if let Some(slide) = &mut self.slide {
                slide.apply(path.delay_s_at(dwell, time), line.length, filters);
            }
        };
        let (sent, [from, to, between]) = (&self.sent.present, &mut self.filters);
        let first_input = (self.sent.margin - GUARD_SAMPLES).saturating_add_signed(-latest);
        let last_hold = (length - 1) / held;
        let mut line_holds = 0..0;
        work_out(0, to);
        between.resize(to.len(), Complex32::ZERO);
        dispatch!(backend, simd => {
            for hold in 0..=last_hold {
                if hold > line_holds.end {
                    line_holds = line_holds.end..last_hold.min(line_holds.end + self.straight_holds);
                    std::mem::swap(from, to);
                    work_out(line_holds.end, to);
                }
                let filters = if hold == line_holds.end {
                    &*to
                } else {
                    let (first, last) = (middle_of(line_holds.start), middle_of(line_holds.end));
                    interpolate(from, to, ((middle_of(hold) - first) / (last - first)) as f32, between);
                    &*between
                };
                let (samples, antenna_length) = (samples_of(hold), sent.len() * filter_length);
                for (antenna, out) in out.chunks_exact_mut(length).enumerate() {
                    let filters = Filters { coefficients: &filters[antenna * antenna_length..], length: filter_length };
                    let (offsets, out) = (&offsets[samples.clone()], &mut out[samples.clone()]);
                    filters.add(simd, sent, first_input + samples.start, offsets, out);
                }
            }
        })
    }
}

fn offset_phasors(turns_per_sample: f64, length: usize) -> SampleBuffer {
    let mut phasors = SampleBuffer::zeros(length);
    for (n, phasor) in phasors.iter_mut().enumerate() {
        *phasor = turn(turns_per_sample * (n as f64 - GUARD_SAMPLES as f64));
    }
    phasors
}

#[inline(always)]
fn interpolate(from: &[Complex32], to: &[Complex32], share: f32, out: &mut [Complex32]) {
    for ((out, from), to) in out.iter_mut().zip(from).zip(to) {
        *out = from + (to - from) * share;
    }
}
