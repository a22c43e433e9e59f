//! Bit selection and bit interleaving (TS 38.212 5.4.2), and their inverse.

use super::graph::PUNCTURED_COLUMNS;
use super::{BaseGraph, LdpcCode};
use crate::coding::Bits;
use crate::{Error, Result};

const MAX_OUTPUT_BITS: usize = 1 << 24;

impl LdpcCode {
    /// The `e` bits that redundancy version `rv` sends of `buffer`, interleaved for `qm` bits in a symbol.
    ///
    /// # Errors
    /// If `buffer` has the wrong length, `rv` is above 3, `qm` is not 1, 2, 4, 6 or 8, or `e` is not a
    /// multiple of `qm` up to 2^24.
    pub fn rate_match(&self, buffer: &Bits, rv: u8, qm: usize, e: usize) -> Result<Bits> {
        if buffer.len() != self.buffer_len() {
            let allowed = format!("must be {}", self.buffer_len());
            return Err(Error::setting("buffer length", buffer.len(), allowed));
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
        let mut labels = vec![0; e / qm];
        self.select(buffer, rv, qm, &mut Bits::new(), &mut labels);
        Ok(labels.iter().flat_map(|label| (0..qm).map(move |bit| label >> bit & 1 == 1)).collect())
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
