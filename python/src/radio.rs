//! Modulation and fading. Each writes into an array of the caller's.

use crate::arrays::{interruptibly, pack};
use crate::errors::exception;
use nblink::Complex32;
use nblink::phy::{self, Constellation};
use numpy::{PyReadonlyArray1, PyReadwriteArray1, PyReadwriteArray3, PyUntypedArrayMethods};
use pyo3::prelude::*;

/// Symbols at a time, few enough to stay in the cache.
const RUN: usize = 4096;

#[pyfunction]
pub fn map(
    py: Python,
    bits_per_symbol: usize,
    bits: PyReadonlyArray1<u8>,
    mut out: PyReadwriteArray1<Complex32>,
) -> PyResult<()> {
    let constellation = Constellation::new(bits_per_symbol).map_err(exception)?;
    let runs = bits.as_slice()?.chunks(RUN * bits_per_symbol).zip(out.as_slice_mut()?.chunks_mut(RUN));
    py.detach(|| {
        interruptibly(runs, |(bits, out)| {
            constellation.map(&pack(bits)).map(|symbols| out.copy_from_slice(&symbols))
        })
    })
}

#[pyfunction]
pub fn demap(
    py: Python,
    bits_per_symbol: usize,
    matched: PyReadonlyArray1<Complex32>,
    snr: PyReadonlyArray1<f32>,
    mut out: PyReadwriteArray1<f32>,
) -> PyResult<()> {
    let constellation = Constellation::new(bits_per_symbol).map_err(exception)?;
    let inputs = matched.as_slice()?.chunks(RUN).zip(snr.as_slice()?.chunks(RUN));
    let runs = inputs.zip(out.as_slice_mut()?.chunks_mut(RUN * bits_per_symbol));
    py.detach(|| {
        interruptibly(runs, |((matched, snr), out)| {
            constellation.demap(matched, snr).map(|llrs| out.copy_from_slice(&llrs))
        })
    })
}

#[pyclass(module = "nblink._native")]
pub struct TapGains(phy::TapGains);

#[pymethods]
impl TapGains {
    #[new]
    fn new(
        py: Python,
        model: &str,
        doppler_hz: f64,
        delay_spread_ns: Option<f64>,
        times_s: PyReadonlyArray1<f64>,
    ) -> PyResult<Self> {
        let times_s = times_s.as_slice()?;
        py.detach(|| phy::TapGains::new(model, doppler_hz, delay_spread_ns, times_s))
            .map(Self)
            .map_err(exception)
    }

    fn delays_s(&self) -> Vec<f64> {
        self.0.delays_s().collect()
    }

    fn powers(&self) -> Vec<f64> {
        self.0.powers().collect()
    }

    /// Fills `out`, which is trials by times by taps.
    fn draw(&mut self, py: Python, seed: u64, mut out: PyReadwriteArray3<Complex32>) -> PyResult<()> {
        let len = out.shape()[1] * out.shape()[2];
        let trials = (0..).zip(out.as_slice_mut()?.chunks_exact_mut(len.max(1)));
        py.detach(|| {
            interruptibly(trials, |(trial, out)| {
                out.copy_from_slice(self.0.draw(seed, trial));
                Ok(())
            })
        })
    }
}
