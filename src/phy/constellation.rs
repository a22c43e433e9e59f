//! Bits to symbols, and symbols to LLRs.

use super::checks::check_finite;
use crate::coding::Bits;
use crate::modem::Modulation;
use crate::{Complex32, Error, Result};
use ndarray::aview1;

/// A constellation of TS 36.211 7.1, with unit mean energy.
///
/// ```
/// let qpsk = nblink::phy::Constellation::new(2)?;
/// let symbols = qpsk.map(&"01".parse()?)?;
/// let llrs = qpsk.demap(&symbols, &[1.0])?;
/// assert!((llrs[0] - 2.0).abs() < 1e-6 && (llrs[1] + 2.0).abs() < 1e-6);
/// # Ok::<(), nblink::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Constellation {
    modulation: Modulation,
    points: Vec<Complex32>,
}

impl Constellation {
    /// BPSK, QPSK, 16QAM, 64QAM or 256QAM.
    ///
    /// # Errors
    /// If `bits_per_symbol` is not 1, 2, 4, 6 or 8.
    pub fn new(bits_per_symbol: usize) -> Result<Self> {
        use Modulation::{Bpsk, Qam16, Qam64, Qam256, Qpsk};
        let modulation = [Bpsk, Qpsk, Qam16, Qam64, Qam256]
            .into_iter()
            .find(|modulation| modulation.bits() == bits_per_symbol)
            .ok_or_else(|| Error::setting("bits_per_symbol", bits_per_symbol, "must be 1, 2, 4, 6 or 8"))?;
        Ok(Self { modulation, points: modulation.points() })
    }

    /// The symbols that carry `bits`.
    ///
    /// # Errors
    /// If the bits do not fill whole symbols.
    pub fn map(&self, bits: &Bits) -> Result<Vec<Complex32>> {
        let mut symbols = Vec::new();
        self.map_into(bits, &mut symbols).map(|()| symbols)
    }

    /// Like [`Self::map`], but replaces the contents of `symbols`.
    pub fn map_into(&self, bits: &Bits, symbols: &mut Vec<Complex32>) -> Result<()> {
        let width = self.modulation.bits();
        if !bits.len().is_multiple_of(width) {
            return Err(Error::Invalid(format!("{} bits do not fill symbols of {width} bits", bits.len())));
        }
        symbols.clear();
        symbols.extend(self.modulation.labels(bits).map(|label| self.points[label]));
        Ok(())
    }

    /// Max-log LLRs. For y = h x + n with noise variance N0, `matched` is y h* / N0 and `snr` is |h|² / N0.
    ///
    /// It does not check the values: a symbol or an SNR that is not finite, or a negative SNR, can give LLRs that are
    /// NaN or mean nothing. [`Self::demap_into`] refuses those.
    ///
    /// # Errors
    /// If the two differ in length.
    pub fn demap(&self, matched: &[Complex32], snr: &[f32]) -> Result<Vec<f32>> {
        let mut llrs = Vec::new();
        self.demap_any(matched, snr, &mut llrs).map(|()| llrs)
    }

    /// Like [`Self::demap`], but replaces the contents of `llrs`.
    ///
    /// # Errors
    /// If the two differ in length, a value is not finite, or an SNR is negative.
    pub fn demap_into(&self, matched: &[Complex32], snr: &[f32], llrs: &mut Vec<f32>) -> Result<()> {
        check_finite("matched", &aview1(matched))?;
        if let Some(index) = snr.iter().position(|snr| !(0.0..f32::INFINITY).contains(snr)) {
            return Err(Error::setting(
                &format!("snr[{index}]"),
                snr[index],
                "must be finite and at least 0",
            ));
        }
        self.demap_any(matched, snr, llrs)
    }

    fn demap_any(&self, matched: &[Complex32], snr: &[f32], llrs: &mut Vec<f32>) -> Result<()> {
        if matched.len() != snr.len() {
            return Err(Error::Invalid(format!(
                "{} SNRs were given for {} symbols",
                snr.len(),
                matched.len()
            )));
        }
        llrs.resize(matched.len() * self.modulation.bits(), 0.0);
        self.modulation.demap(matched, snr, llrs);
        Ok(())
    }
}
