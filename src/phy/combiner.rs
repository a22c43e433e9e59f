//! From received elements to data symbols.

use super::ResourceGrid;
use super::checks::{check_finite, check_shape};
use super::grid::{channel_axes, grid_axes};
use crate::modem::{Layout, Modulation};
use crate::receiver::Equaliser;
use crate::schedule::{Group, Plan};
use crate::signal::{Planes, Sums};
use crate::simd::dispatch;
use crate::{Backend, Complex32, Error, Result};
use ndarray::{ArrayView3, ArrayView4, s};
use std::fmt;
use std::sync::Arc;

/// The inverse of [`ResourceGrid::map`]: maximum-ratio combining of antennas and repetitions, and then the unbiased
/// MMSE solution of transmit diversity (TS 36.211 6.3.4.3) or of SC-FDMA (5.3.3).
///
/// ```
/// use nblink::phy::{Combiner, ResourceGrid};
/// use nblink::{Complex32, ndarray::Array4};
///
/// let grid = ResourceGrid::new("type = 'npdsch', tbs = 16, subframes = 1, repetitions = 4")?;
/// let received = grid.map(&vec![Complex32::I; 4 * 160])?;
/// let channel = Array4::from_elem((1, 1, 4 * 14, 12), Complex32::ONE);
/// let mut combiner = Combiner::new(&grid);
/// let (matched, snr) = combiner.combine(received.view(), channel.view(), 0.5, &[0, 1, 2, 3])?;
/// assert_eq!((matched[0] / snr[0], snr[0]), (Complex32::I, 8.0));
/// # Ok::<(), nblink::Error>(())
/// ```
pub struct Combiner {
    plan: Arc<Plan>,
    backend: Backend,
    sums: Sums,
    equaliser: Equaliser,
    /// The received elements and the channel of one call's units, if its arrays are not in standard layout.
    copies: [Vec<Complex32>; 2],
    copied_units: Vec<usize>,
    matched: Vec<Complex32>,
    snr: Vec<f32>,
}

impl Combiner {
    /// For the elements and the precoding of `grid`.
    pub fn new(grid: &ResourceGrid) -> Self {
        Self::of(grid.plan())
    }

    fn of(plan: &Arc<Plan>) -> Self {
        let layout = &plan.layout;
        Self {
            plan: Arc::clone(plan),
            backend: Backend::best(),
            sums: Sums::new(layout),
            // The symbols may be of any constellation, and only QAM has the SNR worked out in all cases.
            equaliser: Equaliser::new(layout, Modulation::Qam16),
            copies: Default::default(),
            copied_units: Vec::new(),
            matched: vec![Complex32::ZERO; layout.data_symbols()],
            snr: vec![0.0; layout.data_symbols()],
        }
    }

    /// The data symbols of one unit, from all `units` that carry them: one unit, or one of the grid's
    /// [`repeats`](ResourceGrid::repeats).
    ///
    /// `received` is `[antenna, symbol, subcarrier]`, with any phase rotation undone. `channel` is the true or
    /// estimated `[antenna, port, symbol, subcarrier]`, and `noise_variance` that of one element.
    ///
    /// It gives what [`Constellation::demap`](super::Constellation::demap) takes: each symbol's estimate times its
    /// SNR, and that SNR as a ratio. Both are 0 for a symbol that is punctured, or lost to retuning. They lie in
    /// this object's own buffers.
    ///
    /// # Errors
    /// If a shape is wrong, a value that it uses is not finite, or the variance is not above 0. If `units` is empty,
    /// does not rise, or has units without data or with different precoding.
    pub fn combine(
        &mut self,
        received: ArrayView3<Complex32>,
        channel: ArrayView4<Complex32>,
        noise_variance: f32,
        units: &[usize],
    ) -> Result<(&[Complex32], &[f32])> {
        let (plan, layout) = (&*self.plan, &self.plan.layout);
        check_shape("received", received.shape(), &grid_axes(plan, ("antenna", None)))?;
        check_shape("channel", channel.shape(), &channel_axes(plan, received.dim().0))?;
        if !(noise_variance > 0.0 && noise_variance.is_finite()) {
            return Err(Error::setting("noise_variance", noise_variance, "must be finite and above 0"));
        }
        let group = common_group(plan, units)?;
        let (units, planes, arrays) = match received.as_slice().zip(channel.as_slice()) {
            Some(arrays) => (units, Planes::new(layout, plan.attempts[0].units.len()), arrays),
            None => {
                let [values, gains] = &mut self.copies;
                values.clear();
                gains.clear();
                copy_units(received, layout, units, values);
                channel.outer_iter().for_each(|ports| copy_units(ports, layout, units, gains));
                self.copied_units.clear();
                self.copied_units.extend(0..units.len());
                (&self.copied_units[..], Planes::new(layout, units.len()), (&values[..], &gains[..]))
            }
        };
        let (sums, units) = (&mut self.sums, (units, &[][..]));
        match layout.ports {
            1 => dispatch!(self.backend, simd => sums.gather_arrays::<_, 1>(simd, units, planes, arrays)),
            _ => dispatch!(self.backend, simd => sums.gather_arrays::<_, 2>(simd, units, planes, arrays)),
        };
        dispatch!(self.backend, simd => self.equaliser.equalise(simd, &mut self.sums, &group.turns, noise_variance, false));
        self.matched.copy_from_slice(self.equaliser.symbols());
        // Rounding can leave the SNR of a symbol that its partner hides a little below 0.
        self.snr
            .iter_mut()
            .zip(self.equaliser.sinr())
            .for_each(|(out, snr)| *out = snr.clamp(0.0, f32::INFINITY));
        for lost in group.lost.iter() {
            self.matched[lost.clone()].fill(Complex32::ZERO);
            self.snr[lost.clone()].fill(0.0);
        }
        // Looking at the results alone keeps the cost of a call in proportion to its units.
        if !self.matched.iter().zip(&self.snr).all(|(matched, snr)| matched.is_finite() && snr.is_finite()) {
            check_finite("received", &received)?;
            check_finite("channel", &channel)?;
            let reason = "is so far below received and channel that single precision overflows";
            return Err(Error::setting("noise_variance", format!("{noise_variance:e}"), reason));
        }
        Ok((&self.matched, &self.snr))
    }
}

impl Clone for Combiner {
    fn clone(&self) -> Self {
        Self::of(&self.plan)
    }
}

impl fmt::Debug for Combiner {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Combiner")
            .field("ports", &self.plan.layout.ports)
            .field("data_elements", &self.snr.len())
            .finish_non_exhaustive()
    }
}

/// Appends `units` of each of `planes` to `out`.
fn copy_units(planes: ArrayView3<Complex32>, layout: &Layout, units: &[usize], out: &mut Vec<Complex32>) {
    let symbols = layout.numerology.unit_symbols();
    for plane in planes.outer_iter() {
        units.iter().for_each(|unit| out.extend(plane.slice(s![unit * symbols..(unit + 1) * symbols, ..])));
    }
}

/// The group of the first of `units`, if it has the precoding of all.
fn common_group<'a>(plan: &'a Plan, units: &[usize]) -> Result<&'a Group> {
    let transmission = &plan.attempts[0];
    let refuse = |reason: String| Error::Invalid(format!("units {reason}"));
    let &first = units.first().ok_or_else(|| refuse("is empty; it must have at least one".to_owned()))?;
    let precoding = |unit: usize| -> Result<_> {
        let count = transmission.units.len();
        let own = transmission
            .units
            .get(unit)
            .ok_or_else(|| refuse(format!("has {unit}; each must be below {count}")))?;
        let content = own.content.ok_or_else(|| refuse(format!("has {unit}, which carries only pilots")))?;
        Ok((content.turns, content.sequences, content.muted, content.punctured, content.precoder_step))
    };
    let common = precoding(first)?;
    for (&before, &unit) in units.iter().zip(&units[1..]) {
        if unit <= before {
            return Err(refuse(format!("has {unit} after {before}; they must rise")));
        }
        if precoding(unit)? != common {
            return Err(refuse(format!(
                "has {first} and {unit}, which differ in their quarter turns or lost symbols, or in their precoder or sequences; combine them apart, and add their LLRs"
            )));
        }
    }
    Ok(&transmission.groups[transmission.group_of[first]])
}
