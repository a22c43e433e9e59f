//! Pilots, the built-in estimators, a Python function as an estimator, and training data.

use crate::arrays::{interruptibly, unpack};
use crate::caller::Caller;
use crate::errors::exception;
use crate::simulation::Scenario;
use nblink::Complex32;
use nblink::ndarray::{ArrayView3, ArrayView4, ArrayViewMut4, ArrayViewMut5, Axis};
use nblink::phy::{self, Estimator, EstimatorLimits};
use numpy::{
    PyArray1, PyArray3, PyArrayMethods, PyReadonlyArray1, PyReadonlyArray4, PyReadwriteArray1,
    PyReadwriteArray3, PyReadwriteArray4, PyReadwriteArray5, ToPyArray,
};
use pyo3::prelude::*;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

#[pyclass(frozen, module = "nblink._native")]
pub struct Pilots(pub phy::Pilots);

#[pymethods]
impl Pilots {
    fn shape(&self) -> (usize, usize, usize) {
        (self.0.ports(), self.0.symbols(), self.0.subcarriers())
    }

    fn values<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray3<Complex32>> {
        self.0.values().to_pyarray(py)
    }

    fn times_s<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        self.0.times_s().to_pyarray(py)
    }

    fn frequencies_hz<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        self.0.frequencies_hz().to_pyarray(py)
    }

    fn centres_hz<'py>(&self, py: Python<'py>) -> Bound<'py, PyArray1<f64>> {
        self.0.centres_hz().to_pyarray(py)
    }

    fn dwells(&self) -> Vec<(usize, usize)> {
        self.0.dwells().iter().map(|dwell| (dwell.start, dwell.end)).collect()
    }

    fn is_same_as(&self, other: &Self) -> bool {
        self.0.is_same_as(&other.0)
    }
}

#[pyclass(frozen, module = "nblink._native")]
pub struct BuiltInEstimator(Mutex<phy::BuiltInEstimator>);

#[pymethods]
impl BuiltInEstimator {
    #[staticmethod]
    fn basic() -> Self {
        Self(phy::BuiltInEstimator::basic().into())
    }

    #[staticmethod]
    fn adaptive() -> Self {
        Self(phy::BuiltInEstimator::adaptive().into())
    }

    #[staticmethod]
    fn practical(
        max_doppler_hz: f64,
        max_delay_spread_us: f64,
        max_frequency_offset_hz: Option<f64>,
        max_timing_offset_us: Option<f64>,
        window_ms: Option<f64>,
    ) -> Self {
        let mut limits = EstimatorLimits::new(max_doppler_hz, max_delay_spread_us);
        limits.max_frequency_offset_hz = max_frequency_offset_hz.unwrap_or(limits.max_frequency_offset_hz);
        limits.max_timing_offset_us = max_timing_offset_us.unwrap_or(limits.max_timing_offset_us);
        limits.window_ms = window_ms;
        Self(phy::BuiltInEstimator::practical(limits).into())
    }

    fn estimate(
        &self,
        py: Python,
        received: PyReadonlyArray4<Complex32>,
        pilots: &Pilots,
        mut channels: PyReadwriteArray5<Complex32>,
        mut noises: PyReadwriteArray1<f32>,
    ) -> PyResult<()> {
        let (received, mut channels) = (received.as_array(), channels.as_array_mut());
        let batch = received.outer_iter().zip(channels.outer_iter_mut()).zip(noises.as_slice_mut()?);
        py.detach(|| {
            interruptibly(batch, |((received, channel), noise)| {
                lock(&self.0).estimate_into(received, &pilots.0, channel).map(|found| *noise = found)
            })
        })
    }
}

/// What goes to the calling thread and back. It is used again, since fresh memory costs more than the copies.
#[derive(Clone, Default)]
struct Parcel {
    received: Vec<Complex32>,
    channels: Vec<Complex32>,
    noises: Vec<f32>,
}

fn copy_into<T: Copy + Default>(buffer: &mut Vec<T>, values: &[T]) {
    buffer.resize(values.len(), T::default());
    buffer.copy_from_slice(values);
}

/// A Python object with a `name`, that is called with grids and pilots. It checks the shapes of the user's answer,
/// and returns it as flat arrays.
#[derive(Clone)]
pub struct PythonEstimator {
    name: String,
    object: Arc<Py<PyAny>>,
    caller: Caller,
    parcel: Parcel,
}

impl PythonEstimator {
    pub fn new(py: Python, object: Py<PyAny>, caller: Caller) -> PyResult<Self> {
        Ok(Self {
            name: object.getattr(py, "name")?.extract(py)?,
            object: Arc::new(object),
            caller,
            parcel: Parcel::default(),
        })
    }
}

impl Estimator for PythonEstimator {
    fn name(&self) -> &str {
        &self.name
    }

    fn estimate_into(
        &mut self,
        received: ArrayView3<Complex32>,
        pilots: &phy::Pilots,
        channel: ArrayViewMut4<Complex32>,
    ) -> nblink::Result<f32> {
        let mut noise = [0.0];
        self.estimate_batch(received.insert_axis(Axis(0)), pilots, channel.insert_axis(Axis(0)), &mut noise)?;
        Ok(noise[0])
    }

    fn batch_size(&self) -> usize {
        usize::MAX
    }

    fn estimate_batch(
        &mut self,
        received: ArrayView4<Complex32>,
        pilots: &phy::Pilots,
        mut channels: ArrayViewMut5<Complex32>,
        noises: &mut [f32],
    ) -> nblink::Result<()> {
        const DENSE: &str = "a run's arrays are in standard layout";
        let (object, shape, pilots) = (Arc::clone(&self.object), received.dim(), Pilots(pilots.clone()));
        let mut parcel = std::mem::take(&mut self.parcel);
        copy_into(&mut parcel.received, received.as_slice().expect(DENSE));
        self.parcel = self.caller.ask(move |py| {
            // The function gets a copy, which it may keep or change.
            let received = PyArray1::from_slice(py, &parcel.received).reshape(shape)?;
            let answer = object.bind(py).call1((received, pilots))?;
            let (channels, noises): (PyReadonlyArray1<Complex32>, PyReadonlyArray1<f32>) =
                answer.extract()?;
            copy_into(&mut parcel.channels, channels.as_slice()?);
            copy_into(&mut parcel.noises, noises.as_slice()?);
            Ok(parcel)
        })?;
        channels.as_slice_mut().expect(DENSE).copy_from_slice(&self.parcel.channels);
        noises.copy_from_slice(&self.parcel.noises);
        Ok(())
    }
}

#[pyclass(frozen, module = "nblink._native")]
pub struct Trials(Mutex<nblink::Trials>);

#[pymethods]
impl Trials {
    #[new]
    fn new(py: Python, scenario: &Scenario, snr_db: f64) -> PyResult<Self> {
        py.detach(|| nblink::Trials::new(&scenario.0, snr_db))
            .map(|trials| Self(trials.into()))
            .map_err(exception)
    }

    fn pilots(&self, py: Python) -> Pilots {
        py.detach(|| Pilots(lock(&self.0).pilots().clone()))
    }

    /// Antennas, blocks, and the bits in each.
    fn sizes(&self, py: Python) -> (usize, usize, usize) {
        py.detach(|| {
            let mut trials = lock(&self.0);
            let trial = trials.draw(0);
            (trial.received.dim().0, trial.payloads.len(), trial.payloads[0].len())
        })
    }

    /// Fills the arrays with the trials from number `first` on.
    fn draw(
        &self,
        py: Python,
        first: u64,
        mut received: PyReadwriteArray4<Complex32>,
        mut channels: PyReadwriteArray5<Complex32>,
        mut noises: PyReadwriteArray1<f32>,
        mut payloads: PyReadwriteArray3<u8>,
    ) -> PyResult<()> {
        let (mut received, mut channels) = (received.as_array_mut(), channels.as_array_mut());
        let (noises, mut payloads) = (noises.as_slice_mut()?, payloads.as_array_mut());
        py.detach(|| {
            interruptibly(0..noises.len(), |index| {
                let mut trials = lock(&self.0);
                let trial = trials.draw(first + index as u64);
                received.index_axis_mut(Axis(0), index).assign(&trial.received);
                channels.index_axis_mut(Axis(0), index).assign(&trial.channel);
                noises[index] = trial.noise_variance;
                for (bits, row) in
                    trial.payloads.iter().zip(payloads.index_axis_mut(Axis(0), index).outer_iter_mut())
                {
                    unpack(bits, row.into_slice().expect("the array is dense"));
                }
                Ok(())
            })
        })
    }
}
