//! Bit selection and bit interleaving (TS 38.212 5.4.2), and their inverse.

use super::graph::PUNCTURED_COLUMNS;
use super::{BaseGraph, LdpcCode};
use crate::coding::{Bits, check_finite_llrs};
use crate::{Error, Result};

const MAX_OUTPUT_BITS: usize = 1 << 24;

impl LdpcCode {
    /// The `e` bits that redundancy version `rv` sends of `buffer`, interleaved for `qm` bits in a symbol.
    ///
    /// # Errors
    /// If `buffer` has the wrong length, `rv` is above 3, `qm` is not 1, 2, 4, 6 or 8, or `e` is not a
    /// multiple of `qm` up to 2^24.
    pub fn rate_match(&self, buffer: &Bits, rv: u8, qm: usize, e: usize) -> Result<Bits> {
        self.check_rate_matching(buffer.len(), rv, qm, e)?;
        let mut labels = vec![0; e / qm];
        self.select(buffer, rv, qm, &mut Bits::new(), &mut labels);
        Ok(labels.iter().flat_map(|label| (0..qm).map(move |bit| label >> bit & 1 == 1)).collect())
    }

    /// The inverse of [`rate_match`](Self::rate_match): adds each of `llrs` to its place in `soft`, which has
    /// [`buffer_len`](Self::buffer_len) entries and so combines transmissions.
    ///
    /// ```
    /// use nblink::coding::{BaseGraph, LdpcCode, gold_sequence};
    /// use nblink::phy::{Algorithm, SoftDecoder};
    ///
    /// let (graph, block) = (BaseGraph::Two, gold_sequence(1, 100));
    /// let code = LdpcCode::new(graph, 100)?;
    /// let sent = code.rate_match(&code.encode(&block)?, 0, 2, 300)?;
    /// let llrs: Vec<f32> = sent.iter().map(|bit| if bit { -4.0 } else { 4.0 }).collect();
    /// let mut soft = vec![0.0; code.buffer_len()];
    /// code.rate_recover(&llrs, 0, 2, &mut soft)?;
    /// let mut decoder = SoftDecoder::new(Algorithm::ldpc(graph, 25, false), 100, None, 0)?;
    /// assert_eq!(decoder.decode(&soft)?.next(), Some((&block, true)));
    /// # Ok::<(), nblink::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for [`rate_match`](Self::rate_match), or if an LLR is not finite.
    pub fn rate_recover(&self, llrs: &[f32], rv: u8, qm: usize, soft: &mut [f32]) -> Result<()> {
        self.check_rate_matching(soft.len(), rv, qm, llrs.len())?;
        check_finite_llrs(llrs)?;
        self.combine(llrs, rv, qm, soft);
        Ok(())
    }

    fn check_rate_matching(&self, buffer_len: usize, rv: u8, qm: usize, e: usize) -> Result<()> {
        if buffer_len != self.buffer_len() {
            let allowed = format!("must be {}", self.buffer_len());
            return Err(Error::setting("buffer length", buffer_len, allowed));
        }
        if rv > 3 {
            return Err(Error::setting("rv", rv, "must be 0 to 3"));
        }
        if ![1, 2, 4, 6, 8].contains(&qm) {
            return Err(Error::setting("Qm", qm, "must be 1, 2, 4, 6 or 8"));
        }
        if !e.is_multiple_of(qm) || e > MAX_OUTPUT_BITS {
            return Err(Error::setting("E", e, format!("must be a multiple of Qm = {qm}, up to 2^24")));
        }
        Ok(())
    }

    /// Where `rv` begins in the buffer: k0 of Table 5.4.2.1-2, less the filler bits before it.
    pub(crate) fn rv_start(&self, rv: u8) -> usize {
        let columns = match self.graph() {
            BaseGraph::One => [0, 17, 33, 56],
            BaseGraph::Two => [0, 13, 25, 43],
        };
        self.buffer_index(PUNCTURED_COLUMNS + columns[usize::from(rv)])
    }

    /// Writes the `qm` bits of each symbol to `labels`, the first lowest.
    ///
    /// The interleaver of 5.4.2.2 cuts the selected bits into `qm` runs, and gives run b to bit b of the symbols.
    pub(super) fn select(&self, buffer: &Bits, rv: u8, qm: usize, run: &mut Bits, labels: &mut [u8]) {
        labels.fill(0);
        for bit in 0..qm {
            run.clear();
            run.extend_cyclic(buffer, self.rv_start(rv) + bit * labels.len(), labels.len());
            let bytes = run.words().iter().flat_map(|word| word.to_le_bytes());
            for (labels, byte) in labels.chunks_mut(8).zip(bytes) {
                labels.iter_mut().enumerate().for_each(|(index, label)| *label |= (byte >> index & 1) << bit);
            }
        }
    }

    /// The inverse of [`select`](Self::select): adds each of `llrs` to its place in the soft buffer.
    pub(super) fn combine(&self, llrs: &[f32], rv: u8, qm: usize, soft: &mut [f32]) {
        let mut place = self.rv_start(rv);
        for bit in 0..qm {
            let mut rest = llrs;
            while !rest.is_empty() {
                let count = (rest.len() / qm).min(soft.len() - place);
                for (sum, symbol) in soft[place..place + count].iter_mut().zip(rest.chunks_exact(qm)) {
                    *sum += symbol[bit];
                }
                (rest, place) = (&rest[count * qm..], (place + count) % soft.len());
            }
        }
    }
}
