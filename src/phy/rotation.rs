//! What makes BPSK and QPSK into π/2-BPSK and π/4-QPSK.

use super::ResourceGrid;
use super::checks::check_array;
use crate::modem;
use crate::simd::Elements;
use crate::{Backend, Complex32, Error, Result};
use ndarray::{ArrayViewMut3, Axis};

/// The phase rotation of an uplink on one tone, or on two of three (TS 36.211 10.1.5, 5.6A.2).
///
/// Every odd symbol turns by π/2 (BPSK) or π/4 (QPSK), and each by what keeps the tone's phase continuous. Both
/// follow from the symbol counter, which counts pilots too, and runs on from call to call until it is set.
///
/// ```
/// use nblink::phy::{PhaseRotation, ResourceGrid};
/// use nblink::{Complex32, ndarray::Array3};
///
/// let grid = ResourceGrid::new("type = 'npusch', tones = 1, mcs = 0, resource_units = 1")?;
/// let mut rotation = PhaseRotation::new(&grid)?;
/// let mut block = Array3::from_elem(grid.shape(), Complex32::ONE);
/// rotation.rotate(block.view_mut())?;
/// assert_eq!(rotation.counter(), 112);
/// rotation.set_counter(0);
/// rotation.derotate(block.view_mut())?;
/// assert!(block.iter().all(|value| (value - 1.0).norm() < 1e-5));
/// # Ok::<(), nblink::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct PhaseRotation {
    rotation: modem::PhaseRotation,
    unit_symbols: usize,
    tones: usize,
    counter: usize,
}

impl PhaseRotation {
    /// That of the tone, spacing and modulation of `grid`, with the counter at 0.
    ///
    /// # Errors
    /// If the link has no phase rotation.
    pub fn new(grid: &ResourceGrid) -> Result<Self> {
        let refusal = "this link has no phase rotation; only an uplink with link.tones = 1 or 2 has one";
        let rotation = grid.plan().rotation.clone().ok_or_else(|| Error::Invalid(refusal.to_owned()))?;
        Ok(Self { rotation, unit_symbols: grid.unit_symbols(), tones: grid.shape()[2], counter: 0 })
    }

    /// The count of the next symbol.
    pub fn counter(&self) -> usize {
        self.counter
    }

    /// Sets the count of the next symbol. [`Unit::symbol_counter`](super::Unit::symbol_counter) has the link's own.
    pub fn set_counter(&mut self, counter: usize) {
        self.counter = counter;
    }

    /// Turns `values` in place, and advances the counter. They are `[port, symbol, subcarrier]`: a grid, or any run
    /// of its symbols.
    pub fn rotate(&mut self, values: ArrayViewMut3<Complex32>) -> Result<()> {
        self.turn(values, |phase| phase)
    }

    /// The inverse of [`Self::rotate`], on `[antenna, symbol, subcarrier]`. It too advances the counter.
    pub fn derotate(&mut self, values: ArrayViewMut3<Complex32>) -> Result<()> {
        self.turn(values, |phase| phase.conj())
    }

    fn turn(
        &mut self,
        mut values: ArrayViewMut3<Complex32>,
        factor: fn(Complex32) -> Complex32,
    ) -> Result<()> {
        check_array(
            "values",
            &values,
            &[("antenna", None), ("symbol", None), ("subcarrier", Some(self.tones))],
        )?;
        let (mut known, backend) = (None, Backend::best());
        for mut symbol in values.axis_iter_mut(Axis(1)) {
            let (unit, within) = (self.counter / self.unit_symbols, self.counter % self.unit_symbols);
            let phases = known.filter(|_| within > 0).unwrap_or_else(|| self.rotation.phases(backend, unit));
            let factor = factor(phases.at(within));
            symbol.map_inplace(|value| *value *= factor);
            (known, self.counter) = (Some(phases), self.counter.wrapping_add(1));
        }
        Ok(())
    }
}
