//! Batches of LLRs to bits. A row of input is one block: its three streams end to end, or as rate-matched.
//!
//! Each call returns the seconds that it spent in the library's decoder, which is what the benchmark compares with.

use crate::arrays::{interruptibly, unpack};
use crate::encoding::{crc_named, stream_len};
use crate::errors::exception;
use crate::soft_buffers::{Buffers, Float, SoftBuffers};
use nblink::Backend;
use nblink::coding::{Bits, Crc, Decoder, Llr, TurboDecoder, Viterbi};
use nblink::phy::{Algorithm, SoftDecoder};
use numpy::{PyReadonlyArray2, PyReadwriteArray1, PyReadwriteArray2};
use pyo3::prelude::*;
use std::cell::Cell;
use std::thread::LocalKey;
use std::time::{Duration, Instant};

const BATCH: usize = Viterbi::BATCH;

#[derive(Clone, PartialEq, FromPyObject)]
pub struct Settings {
    turbo: bool,
    k: usize,
    /// Turbo iterations, or the size of the tail-biting decoder's list.
    effort: usize,
    exact: bool,
    crc: Option<String>,
    mask: u32,
    /// The length of a row, if rows are rate-matched from redundancy version 0.
    e: Option<usize>,
}

impl Settings {
    fn block_llrs(&self) -> usize {
        3 * stream_len(self.turbo, self.k)
    }
}

type Cache<T> = Cell<Option<(Settings, T)>>;

thread_local! {
    // Making a decoder costs as much as many blocks, and calls tend to repeat their settings.
    static LAST_FOR_BYTES: Cache<ByteDecoder> = const { Cell::new(None) };
    static LAST_FOR_FLOATS: Cache<FloatDecoder> = const { Cell::new(None) };
}

fn with_cached<T>(
    cache: &'static LocalKey<Cache<T>>,
    settings: &Settings,
    make: impl FnOnce(&Settings) -> nblink::Result<T>,
    work: impl FnOnce(&mut T, &mut Duration) -> PyResult<()>,
) -> PyResult<f64> {
    let mut decoder = match cache.take() {
        Some((last, decoder)) if last == *settings => decoder,
        _ => make(settings).map_err(exception)?,
    };
    let mut spent = Duration::ZERO;
    work(&mut decoder, &mut spent)?;
    cache.set(Some((settings.clone(), decoder)));
    Ok(spent.as_secs_f64())
}

fn timed<T>(spent: &mut Duration, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let outcome = work();
    *spent += start.elapsed();
    outcome
}

struct ByteDecoder {
    decoder: Box<dyn Decoder>,
    llrs: Vec<Llr>,
    blocks: Vec<Bits>,
}

impl ByteDecoder {
    fn new(&Settings { turbo, k, effort, .. }: &Settings) -> nblink::Result<Self> {
        let decoder: Box<dyn Decoder> = if turbo {
            Box::new(TurboDecoder::new(k, effort, Backend::best())?)
        } else {
            Box::new(Viterbi::new(k, Backend::best())?)
        };
        Ok(Self { decoder, llrs: Vec::new(), blocks: vec![Bits::new(); BATCH] })
    }

    fn decode(
        &mut self,
        settings: &Settings,
        bytes: &[i8],
        out: &mut [u8],
        spent: &mut Duration,
    ) -> nblink::Result<()> {
        self.llrs.clear();
        self.llrs.extend(bytes.iter().map(|&byte| Llr::new(byte)));
        if settings.turbo {
            self.llrs.chunks_exact_mut(settings.block_llrs()).for_each(raise_if_small);
        }
        let blocks = &mut self.blocks[..out.len() / settings.k];
        timed(spent, || self.decoder.decode(&self.llrs, blocks))?;
        blocks.iter().zip(out.chunks_exact_mut(settings.k)).for_each(|(block, out)| unpack(block, out));
        Ok(())
    }
}

/// The turbo decoder only scales down, and loses resolution on values such as 1 and -1.
fn raise_if_small(block: &mut [Llr]) {
    let peak = |llrs: &[Llr]| llrs.iter().fold(1, |peak, llr| llr.get().unsigned_abs().max(peak)) as i8;
    // The first few show that most blocks are large enough.
    if block.first_chunk::<32>().is_some_and(|first| peak(first) < 32) {
        let gain = Llr::MAX.get() / peak(block);
        block.iter_mut().for_each(|llr| *llr = Llr::new(llr.get() * gain));
    }
}

/// The 8-bit decoders, which use only `turbo`, `k` and the iterations of the settings.
#[pyfunction]
pub fn decode_bytes(
    py: Python,
    settings: Settings,
    llrs: PyReadonlyArray2<i8>,
    mut bits: PyReadwriteArray2<u8>,
) -> PyResult<f64> {
    let (llrs, bits) = (llrs.as_slice()?, bits.as_slice_mut()?);
    py.detach(|| {
        with_cached(&LAST_FOR_BYTES, &settings, ByteDecoder::new, |decoder, spent| {
            let batches = llrs.chunks(BATCH * settings.block_llrs()).zip(bits.chunks_mut(BATCH * settings.k));
            interruptibly(batches, |(llrs, bits)| decoder.decode(&settings, llrs, bits, spent))
        })
    })
}

struct FloatDecoder {
    decoder: SoftDecoder,
    buffers: SoftBuffers,
    payload_bits: usize,
}

impl FloatDecoder {
    fn new(settings: &Settings, crc: Option<Crc>) -> nblink::Result<Self> {
        let &Settings { turbo, k, effort, exact, mask, e, .. } = settings;
        let algorithm = if turbo {
            Algorithm::Turbo { iterations: effort, exact }
        } else {
            Algorithm::TailBiting { list_size: effort, exact }
        };
        let make = if e.is_some() { SoftDecoder::new } else { SoftDecoder::for_streams };
        let (decoder, len) = (make(algorithm, k, crc, mask)?, settings.block_llrs());
        let buffers = SoftBuffers::new(len, e.map_or(0, |_| decoder.rv0_start()), e.unwrap_or(len));
        Ok(Self { decoder, buffers, payload_bits: k - crc.map_or(0, Crc::bits) })
    }

    fn decode<T: Float>(
        &mut self,
        llrs: &[T],
        payloads: &mut [u8],
        crc_ok: &mut [bool],
        spent: &mut Duration,
    ) -> PyResult<()> {
        let outputs = payloads.chunks_mut(BATCH * self.payload_bits).zip(crc_ok.chunks_mut(BATCH));
        interruptibly(
            llrs.chunks(BATCH * self.buffers.row_len()).zip(outputs),
            |(llrs, (payloads, crc_ok))| {
                let (decoder, out) =
                    (&mut self.decoder, payloads.chunks_exact_mut(self.payload_bits).zip(crc_ok));
                match self.buffers.load(llrs) {
                    Buffers::Single(llrs) => {
                        deliver(timed(spent, move || SoftDecoder::decode(decoder, llrs))?, out)
                    }
                    Buffers::Double(llrs) => {
                        deliver(timed(spent, move || SoftDecoder::decode_f64(decoder, llrs))?, out)
                    }
                }
                Ok(())
            },
        )
    }
}

fn deliver<'a>(
    decoded: impl Iterator<Item = (&'a Bits, bool)>,
    out: impl Iterator<Item = (&'a mut [u8], &'a mut bool)>,
) {
    for ((payload, passed), (out, ok)) in decoded.zip(out) {
        unpack(payload, out);
        *ok = passed;
    }
}

#[derive(FromPyObject)]
pub enum Floats<'py> {
    Single(PyReadonlyArray2<'py, f32>),
    Double(PyReadonlyArray2<'py, f64>),
}

/// The simulator's own decoders.
#[pyfunction]
pub fn decode_floats(
    py: Python,
    settings: Settings,
    llrs: Floats,
    mut payloads: PyReadwriteArray2<u8>,
    mut crc_ok: PyReadwriteArray1<bool>,
) -> PyResult<f64> {
    let (payloads, crc_ok) = (payloads.as_slice_mut()?, crc_ok.as_slice_mut()?);
    match llrs {
        Floats::Single(llrs) => decode_slice(py, &settings, llrs.as_slice()?, payloads, crc_ok),
        Floats::Double(llrs) => decode_slice(py, &settings, llrs.as_slice()?, payloads, crc_ok),
    }
}

fn decode_slice<T: Float>(
    py: Python,
    settings: &Settings,
    llrs: &[T],
    payloads: &mut [u8],
    crc_ok: &mut [bool],
) -> PyResult<f64> {
    let crc = settings.crc.as_deref().map(crc_named).transpose()?;
    py.detach(|| {
        with_cached(
            &LAST_FOR_FLOATS,
            settings,
            |settings| FloatDecoder::new(settings, crc),
            |decoder, spent| decoder.decode(llrs, payloads, crc_ok, spent),
        )
    })
}
