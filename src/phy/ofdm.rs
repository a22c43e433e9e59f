//! Between grids and samples.

use super::ResourceGrid;
use super::checks::{check_array, check_range, check_shape};
use super::elements::{read_unit, write_unit};
use super::grid::{grid_axes, samples, shape_of};
use crate::modem::ofdm::{Demodulator, Modulator, Symbols};
use crate::receiver::window_for;
use crate::schedule::Plan;
use crate::signal::GUARD_SAMPLES;
use crate::simd::Chunk;
use crate::simd::samples::SampleBuffer;
use crate::{Backend, Complex32, Result};
use ndarray::{Array2, Array3, ArrayView2, ArrayView3, ArrayViewMut2, ArrayViewMut3, aview_mut1, aview1, s};
use std::fmt;

/// OFDM and SC-FDMA at 1.92 Msps, both ways (TS 36.211 5.6, 6.12, 10.1.5, 10.2.8). The DFT of SC-FDMA is part of
/// [`ResourceGrid::map`], and a [`Combiner`](super::Combiner) undoes it.
///
/// Samples are `[port, sample]` or `[antenna, sample]`, laid out as in `nblink waveform`: from `link.frame` and
/// `link.subframe` to the end of the last unit, with silence between the units. Both directions are unitary.
///
/// ```
/// use nblink::phy::{Ofdm, ResourceGrid};
///
/// let grid = ResourceGrid::new("type = 'npusch', tones = 3, tbs = 16, resource_units = 1")?;
/// let sent = grid.map(&vec![nblink::Complex32::ONE; grid.data_symbols()])?;
/// let mut ofdm = Ofdm::new(&grid);
/// let samples = ofdm.modulate(sent.view())?;
/// assert_eq!(samples.dim(), (1, 4 * 1920));
/// assert!((ofdm.demodulate(samples.view())? - sent).iter().all(|error| error.norm() < 1e-5));
/// # Ok::<(), nblink::Error>(())
/// ```
pub struct Ofdm {
    /// Without its phase rotation, which is a stage of its own.
    plan: Plan,
    backend: Backend,
    modulator: Modulator,
    demodulator: Demodulator,
    /// The place of the window in samples, and the frequency offset.
    tuning: (isize, f64),
    elements: Vec<Chunk>,
    /// One unit between its guards.
    unit: SampleBuffer,
}

impl Ofdm {
    /// For the subcarriers and times of `grid`, tuned to no delay and no offset.
    pub fn new(grid: &ResourceGrid) -> Self {
        Self::tuned(grid.plan(), (window_for(&grid.plan().layout, 0.0), 0.0))
    }

    fn tuned(plan: &Plan, tuning: (isize, f64)) -> Self {
        let (layout, backend) = (&plan.layout, Backend::best());
        let mut demodulator = Demodulator::new(layout, backend);
        demodulator.tune(layout, tuning.0, tuning.1);
        Self {
            plan: Plan { rotation: None, ..plan.clone() },
            backend,
            modulator: Modulator::new(layout, backend),
            demodulator,
            tuning,
            elements: vec![Chunk::ZERO; layout.chunks()],
            unit: SampleBuffer::zeros(layout.numerology.unit_samples() + 2 * GUARD_SAMPLES),
        }
    }

    /// The length of the axis of samples.
    pub fn samples(&self) -> usize {
        samples(&self.plan)
    }

    /// Synchronises the demodulator: centres the cyclic prefix on a channel of mean delay `delay_s`, and keeps the
    /// subcarriers orthogonal under a frequency offset of `offset_hz`. The elements keep the phases that both give
    /// them, as part of the channel.
    ///
    /// A [`Channel`](super::Channel) draws the signs of its offsets, so its keys do not tell how to tune. Take both
    /// arguments from [`Channel::tuning`](super::Channel::tuning), after each draw. As in a run, the window moves by at
    /// most 16.7 µs.
    ///
    /// # Errors
    /// If the delay is beyond ±1 ms, or the offset beyond ±15 kHz.
    pub fn tune(&mut self, delay_s: f64, offset_hz: f64) -> Result<()> {
        let window = window_for(&self.plan.layout, check_range("delay_s", delay_s, -1e-3..=1e-3)?);
        let tuning = (window, check_range("offset_hz", offset_hz, -15e3..=15e3)?);
        if std::mem::replace(&mut self.tuning, tuning) != tuning {
            self.demodulator.tune(&self.plan.layout, window, offset_hz);
        }
        Ok(())
    }

    /// The samples `[port, sample]` of `sent`, which is `[port, symbol, subcarrier]`.
    ///
    /// # Errors
    /// If its symbols and subcarriers are not the grid's, or a value is not finite.
    pub fn modulate(&mut self, sent: ArrayView3<Complex32>) -> Result<Array2<Complex32>> {
        check_shape("sent", sent.shape(), &grid_axes(&self.plan, ("port", None)))?;
        let mut samples = Array2::zeros((sent.dim().0, self.samples()));
        self.modulate_into(sent, samples.view_mut()).map(|()| samples)
    }

    /// Like [`Self::modulate`], but overwrites `samples`.
    pub fn modulate_into(
        &mut self,
        sent: ArrayView3<Complex32>,
        mut samples: ArrayViewMut2<Complex32>,
    ) -> Result<()> {
        check_array("sent", &sent, &grid_axes(&self.plan, ("port", None)))?;
        check_shape(
            "samples",
            samples.shape(),
            &[("port", Some(sent.dim().0)), ("sample", Some(self.samples()))],
        )?;
        let (plan, layout) = (&self.plan, &self.plan.layout);
        let own = &mut self.unit[..layout.numerology.unit_samples()];
        own.fill(Complex32::ZERO);
        samples.fill(Complex32::ZERO);
        for (index, unit) in plan.attempts[0].units.iter().enumerate() {
            let (start, phases) =
                ((unit.start - plan.origin) as usize, plan.symbol_phases(self.backend, unit));
            for (plane, mut samples) in sent.outer_iter().zip(samples.outer_iter_mut()) {
                read_unit(layout, plane, index, &mut self.elements);
                self.modulator.modulate(layout, &self.elements, &phases, own);
                samples.slice_mut(s![start..start + own.len()]).assign(&aview1(own));
            }
        }
        Ok(())
    }

    /// The grid `[antenna, symbol, subcarrier]` of `samples`, which are `[antenna, sample]`.
    ///
    /// # Errors
    /// If an antenna does not have [`Self::samples`] samples, or a value is not finite.
    pub fn demodulate(&mut self, samples: ArrayView2<Complex32>) -> Result<Array3<Complex32>> {
        check_shape("samples", samples.shape(), &[("antenna", None), ("sample", Some(self.samples()))])?;
        let mut received = Array3::zeros(shape_of(grid_axes(&self.plan, ("antenna", Some(samples.nrows())))));
        self.demodulate_into(samples, received.view_mut()).map(|()| received)
    }

    /// Like [`Self::demodulate`], but overwrites `received`.
    pub fn demodulate_into(
        &mut self,
        samples: ArrayView2<Complex32>,
        mut received: ArrayViewMut3<Complex32>,
    ) -> Result<()> {
        let (plan, layout, total) = (&self.plan, &self.plan.layout, self.samples());
        check_array("samples", &samples, &[("antenna", None), ("sample", Some(total))])?;
        check_shape("received", received.shape(), &grid_axes(plan, ("antenna", Some(samples.nrows()))))?;
        for (index, unit) in plan.attempts[0].units.iter().enumerate() {
            let (start, phases) =
                ((unit.start - plan.origin) as usize, plan.symbol_phases(self.backend, unit));
            // Beyond both ends of the samples there is silence.
            let heard =
                start.saturating_sub(GUARD_SAMPLES)..total.min(start + self.unit.len() - GUARD_SAMPLES);
            let silent = heard.start + GUARD_SAMPLES - start;
            self.unit[..silent].fill(Complex32::ZERO);
            self.unit[silent + heard.len()..].fill(Complex32::ZERO);
            for (samples, plane) in samples.outer_iter().zip(received.outer_iter_mut()) {
                aview_mut1(&mut self.unit[silent..][..heard.len()]).assign(&samples.slice(s![heard.clone()]));
                let input = (&self.unit[..], GUARD_SAMPLES);
                self.demodulator.demodulate(layout, input, Symbols::ALL, &phases, &mut self.elements);
                write_unit(layout, &self.elements, index, plane);
            }
        }
        Ok(())
    }
}

impl Clone for Ofdm {
    fn clone(&self) -> Self {
        Self::tuned(&self.plan, self.tuning)
    }
}

impl fmt::Debug for Ofdm {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Ofdm")
            .field("samples", &self.samples())
            .field("window", &self.tuning.0)
            .field("offset_hz", &self.tuning.1)
            .finish_non_exhaustive()
    }
}
