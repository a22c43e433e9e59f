//! The LDPC code. Each method takes a row for each block, and writes into an array of the caller's.

use crate::arrays::{interruptibly, pack, unpack};
use crate::encoding::crc_named;
use crate::errors::exception;
use nblink::coding::{BaseGraph, Bits, LdpcCode};
use nblink::phy::{Algorithm, SoftDecoder};
use numpy::{Element, PyReadonlyArray2, PyReadwriteArray1, PyReadwriteArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

#[pyclass(module = "nblink._native", frozen)]
pub struct Ldpc(LdpcCode);

/// Calls `step` on each row of `input` with that of `out`, without the GIL.
fn by_rows<A: Element + Sync, B: Element + Send>(
    py: Python,
    input: PyReadonlyArray2<A>,
    mut out: PyReadwriteArray2<B>,
    mut step: impl FnMut(&[A], &mut [B]) -> nblink::Result<()> + Send,
) -> PyResult<()> {
    let (input_len, out_len) = (input.shape()[1].max(1), out.shape()[1].max(1));
    let rows = input.as_slice()?.chunks(input_len).zip(out.as_slice_mut()?.chunks_mut(out_len));
    py.detach(|| interruptibly(rows, |(input, out)| step(input, out)))
}

#[pymethods]
impl Ldpc {
    #[new]
    fn new(graph: u8, k: usize) -> PyResult<Self> {
        LdpcCode::new(if graph == 1 { BaseGraph::One } else { BaseGraph::Two }, k)
            .map(Self)
            .map_err(exception)
    }

    fn buffer_len(&self) -> usize {
        self.0.buffer_len()
    }

    /// Refuses what rate matching would, so that an empty batch is checked too.
    fn check(&self, rv: u8, qm: usize, e: usize) -> PyResult<()> {
        self.0.rate_match(&Bits::zeros(self.0.buffer_len()), rv, qm, e).map(drop).map_err(exception)
    }

    fn encode(&self, py: Python, bits: PyReadonlyArray2<u8>, out: PyReadwriteArray2<u8>) -> PyResult<()> {
        by_rows(py, bits, out, |bits, out| self.0.encode(&pack(bits)).map(|buffer| unpack(&buffer, out)))
    }

    fn rate_match(
        &self,
        py: Python,
        buffers: PyReadonlyArray2<u8>,
        rv: u8,
        qm: usize,
        out: PyReadwriteArray2<u8>,
    ) -> PyResult<()> {
        by_rows(py, buffers, out, |buffer, out| {
            self.0.rate_match(&pack(buffer), rv, qm, out.len()).map(|sent| unpack(&sent, out))
        })
    }

    fn rate_recover(
        &self,
        py: Python,
        llrs: PyReadonlyArray2<f32>,
        rv: u8,
        qm: usize,
        out: PyReadwriteArray2<f32>,
    ) -> PyResult<()> {
        by_rows(py, llrs, out, |llrs, soft| self.0.rate_recover(llrs, rv, qm, soft))
    }

    /// `settings` are the iterations, whether to be exact, the CRC and its mask.
    fn decode(
        &self,
        py: Python,
        settings: (usize, bool, Option<String>, u32),
        llrs: PyReadonlyArray2<f32>,
        payloads: PyReadwriteArray2<u8>,
        mut crc_ok: PyReadwriteArray1<bool>,
    ) -> PyResult<()> {
        let (iterations, exact, crc, mask) = settings;
        let (algorithm, crc) =
            (Algorithm::ldpc(self.0.graph(), iterations, exact), crc.as_deref().map(crc_named).transpose()?);
        let mut decoder = SoftDecoder::new(algorithm, self.0.block_bits(), crc, mask).map_err(exception)?;
        let mut crc_ok = crc_ok.as_slice_mut()?.iter_mut();
        by_rows(py, llrs, payloads, |llrs, out| {
            for ((payload, passed), ok) in decoder.decode(llrs)?.zip(&mut crc_ok) {
                unpack(payload, out);
                *ok = passed;
            }
            Ok(())
        })
    }
}
