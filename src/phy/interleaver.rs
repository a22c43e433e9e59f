//! The uplink's channel interleaver.

use super::ResourceGrid;
use crate::coding::Bits;
use crate::schedule::Content;
use crate::{Error, Result};

/// The channel interleaver of TS 36.212 5.2.2.8, which comes between rate matching and scrambling. It makes an
/// uplink codeword run along time first. On one tone and in the downlink it changes nothing.
///
/// ```
/// use nblink::phy::{Interleaver, ResourceGrid};
///
/// let grid = ResourceGrid::new("type = 'npusch', tones = 12, tbs = 16, resource_units = 1")?;
/// let llrs: Vec<f32> = (0..288).map(|index| index as f32).collect();
/// // The codeword's second symbol is on the first tone of the second SC-FDMA symbol.
/// assert_eq!(Interleaver::new(&grid).deinterleave(&llrs)?[..4], [0.0, 1.0, 24.0, 25.0]);
/// # Ok::<(), nblink::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Interleaver {
    /// For each bit that is sent of one span, its place in the codeword.
    sources: Vec<usize>,
}

impl Interleaver {
    /// That of the link of `grid`.
    pub fn new(grid: &ResourceGrid) -> Self {
        let plan = grid.plan();
        let (start, width) = (plan.code.rv_start(0), plan.modulation.bits());
        let parts = 0..plan.interleaved_units.max(1);
        let symbols = parts.flat_map(|part| plan.buffer_positions(&Content { part, ..Content::default() }));
        Self { sources: symbols.flat_map(|first| first - start..first - start + width).collect() }
    }

    /// The bits that are interleaved together: those of a resource unit of NPUSCH on several tones, and otherwise
    /// those of one unit. An input must be a whole number of such spans, as a codeword is.
    pub fn span(&self) -> usize {
        self.sources.len()
    }

    /// `bits` in the order in which they are sent.
    pub fn interleave(&self, bits: &Bits) -> Result<Bits> {
        let mut sent = Bits::new();
        self.interleave_into(bits, &mut sent).map(|()| sent)
    }

    /// Like [`Self::interleave`], but replaces the contents of `sent`.
    pub fn interleave_into(&self, bits: &Bits, sent: &mut Bits) -> Result<()> {
        let places = self.places("bits", bits.len())?;
        sent.clear();
        places.for_each(|place| sent.push(bits.get(place)));
        Ok(())
    }

    /// `llrs` in the order of the codeword.
    pub fn deinterleave(&self, llrs: &[f32]) -> Result<Vec<f32>> {
        let mut ordered = Vec::new();
        self.deinterleave_into(llrs, &mut ordered).map(|()| ordered)
    }

    /// Like [`Self::deinterleave`], but replaces the contents of `ordered`.
    pub fn deinterleave_into(&self, llrs: &[f32], ordered: &mut Vec<f32>) -> Result<()> {
        let places = self.places("llrs", llrs.len())?;
        ordered.resize(llrs.len(), 0.0);
        places.zip(llrs).for_each(|(place, &llr)| ordered[place] = llr);
        Ok(())
    }

    fn places(&self, name: &str, length: usize) -> Result<impl Iterator<Item = usize>> {
        let span = self.span();
        if length == 0 || !length.is_multiple_of(span) {
            return Err(Error::Invalid(format!(
                "{name} has {length} entries; it must have a multiple of {span}"
            )));
        }
        Ok((0..length).step_by(span).flat_map(|first| self.sources.iter().map(move |source| first + source)))
    }
}
