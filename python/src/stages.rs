//! The stages of `nblink::phy`. Arrays have one batch axis in front, and results go into an array of the caller's.

use crate::arrays::{interruptibly, unpack};
use crate::errors::exception;
use crate::estimation::Pilots;
use nblink::coding::{Bits, BlockCode, Crc};
use nblink::ndarray::aview1;
use nblink::rand::SeedableRng;
use nblink::rand::rngs::Xoshiro256PlusPlus;
use nblink::{Complex32, phy};
use numpy::{
    PyReadonlyArray1, PyReadonlyArray2, PyReadonlyArray3, PyReadonlyArray4, PyReadonlyArray5,
    PyReadwriteArray1, PyReadwriteArray2, PyReadwriteArray3, PyReadwriteArray4, PyReadwriteArray5,
    PyUntypedArrayMethods,
};
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

/// Values that get their noise between two looks at Ctrl-C.
const NOISE_RUN: usize = 1 << 16;

/// Named, so that a seed means the same on every platform.
fn seeded(seed: u64) -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(seed)
}

#[pyclass(module = "nblink._native")]
pub struct Scrambler(phy::Scrambler);

#[pymethods]
impl Scrambler {
    #[new]
    fn new(c_init: u32) -> PyResult<Self> {
        phy::Scrambler::new(c_init).map(Self).map_err(exception)
    }

    /// The start value of `channel`, from the arguments of the library's constructor of that name.
    #[staticmethod]
    fn c_init_of(channel: &str, numbers: Vec<u32>) -> PyResult<u32> {
        let scrambler = match (channel, &numbers[..]) {
            ("npdsch", &[rnti, cell, frame, subframe]) => phy::Scrambler::npdsch(rnti, cell, frame, subframe),
            ("npdsch_bcch", &[rnti, cell, frame]) => phy::Scrambler::npdsch_bcch(rnti, cell, frame),
            ("npdcch", &[cell, subframe]) => phy::Scrambler::npdcch(cell, subframe),
            ("npbch", &[cell]) => phy::Scrambler::npbch(cell),
            ("npusch", &[rnti, cell, frame, slot]) => phy::Scrambler::npusch(rnti, cell, frame, slot),
            ("ltem", &[rnti, cell, subframe]) => phy::Scrambler::ltem(rnti, cell, subframe),
            _ => return Err(PyValueError::new_err(format!("{channel} has no scrambling from {numbers:?}"))),
        };
        scrambler.map(|scrambler| scrambler.c_init()).map_err(exception)
    }

    fn c_init(&self) -> u32 {
        self.0.c_init()
    }

    fn position(&self) -> usize {
        self.0.position()
    }

    fn seek(&mut self, position: usize) -> PyResult<()> {
        self.0.seek(position).map_err(exception)
    }

    /// Fills `out` with the next bits of the sequence.
    fn take(&mut self, mut out: PyReadwriteArray1<u8>) -> PyResult<()> {
        let mut bits = Bits::zeros(out.len());
        self.0.scramble(&mut bits);
        unpack(&bits, out.as_slice_mut()?);
        Ok(())
    }
}

#[pyclass(module = "nblink._native", frozen)]
pub struct ResourceGrid(phy::ResourceGrid);

/// The fields of Python's `Unit`, with two for its bits.
type Unit = (usize, u32, u32, usize, usize, u8, usize, usize, u32, usize, usize);

#[pymethods]
impl ResourceGrid {
    #[new]
    fn new(py: Python, link: &str) -> PyResult<Self> {
        py.detach(|| phy::ResourceGrid::new(link)).map(Self).map_err(exception)
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    fn shape(&self) -> (usize, usize, usize) {
        self.0.shape().into()
    }

    /// Symbols in a unit, data symbols, bits in a symbol, and the bits of a payload and of a codeword.
    fn sizes(&self) -> (usize, usize, usize, usize, usize) {
        let grid = &self.0;
        (
            grid.unit_symbols(),
            grid.data_symbols(),
            grid.bits_per_symbol(),
            grid.payload_bits(),
            grid.codeword_bits(),
        )
    }

    /// The number of blocks, the names of their code and CRC, and the CRC's mask.
    fn coding(&self) -> (usize, Option<&'static str>, Option<&'static str>, u32) {
        let code =
            self.0.code().map(|code| if matches!(code, BlockCode::Turbo(_)) { "turbo" } else { "tbcc" });
        let crc = self.0.crc().map(|crc| match crc {
            Crc::Crc24A => "24a",
            Crc::Crc24B => "24b",
            Crc::Crc16 => "16",
        });
        (self.0.blocks(), code, crc, self.0.crc_mask())
    }

    fn units(&self) -> Vec<Unit> {
        let fields = |unit: &phy::Unit| {
            let phy::Unit { sample, frame, subframe, narrowband, block, rv, ref bits, c_init, .. } = *unit;
            let (position, counter) = (unit.scrambling_position, unit.symbol_counter);
            (sample, frame, subframe, narrowband, block, rv, bits.start, bits.end, c_init, position, counter)
        };
        self.0.units().iter().map(fields).collect()
    }

    fn pilots(&self) -> Pilots {
        Pilots(self.0.pilots().clone())
    }

    fn repeats(&self) -> Vec<Vec<usize>> {
        self.0.repeats().to_vec()
    }

    fn data_elements(&self) -> Vec<(usize, usize)> {
        self.0.data_elements().collect()
    }

    /// For each bit of one span of the codeword, the place at which the channel interleaver sends it.
    fn interleaved_places(&self) -> PyResult<Vec<usize>> {
        let interleaver = phy::Interleaver::new(&self.0);
        // A span is far shorter than 2^24, so single precision holds each place exactly.
        let places: Vec<f32> = (0..interleaver.span()).map(|place| place as f32).collect();
        Ok(interleaver
            .deinterleave(&places)
            .map_err(exception)?
            .into_iter()
            .map(|place| place as usize)
            .collect())
    }

    fn map(
        &self,
        py: Python,
        symbols: PyReadonlyArray2<Complex32>,
        mut out: PyReadwriteArray4<Complex32>,
    ) -> PyResult<()> {
        let (rows, mut out) = (symbols.as_slice()?.chunks(self.0.data_symbols()), out.as_array_mut());
        py.detach(|| {
            interruptibly(rows.zip(out.outer_iter_mut()), |(symbols, out)| self.0.map_into(symbols, out))
        })
    }
}

#[pyclass(module = "nblink._native")]
pub struct PhaseRotation(phy::PhaseRotation);

#[pymethods]
impl PhaseRotation {
    #[new]
    fn new(grid: &ResourceGrid) -> PyResult<Self> {
        phy::PhaseRotation::new(&grid.0).map(Self).map_err(exception)
    }

    /// Turns `values` in place, from the count `counter` on.
    fn turn(
        &mut self,
        py: Python,
        counter: usize,
        back: bool,
        mut values: PyReadwriteArray3<Complex32>,
    ) -> PyResult<()> {
        let values = values.as_array_mut();
        self.0.set_counter(counter);
        py.detach(|| if back { self.0.derotate(values) } else { self.0.rotate(values) }).map_err(exception)
    }
}

#[pyclass(module = "nblink._native")]
pub struct Ofdm(phy::Ofdm);

#[pymethods]
impl Ofdm {
    #[new]
    fn new(grid: &ResourceGrid) -> Self {
        Self(phy::Ofdm::new(&grid.0))
    }

    fn samples(&self) -> usize {
        self.0.samples()
    }

    fn tune(&mut self, delay_s: f64, offset_hz: f64) -> PyResult<()> {
        self.0.tune(delay_s, offset_hz).map_err(exception)
    }

    fn modulate(
        &mut self,
        py: Python,
        sent: PyReadonlyArray4<Complex32>,
        mut out: PyReadwriteArray3<Complex32>,
    ) -> PyResult<()> {
        let (sent, mut out) = (sent.as_array(), out.as_array_mut());
        let batch = sent.outer_iter().zip(out.outer_iter_mut());
        py.detach(|| interruptibly(batch, |(sent, out)| self.0.modulate_into(sent, out)))
    }

    /// `tunings` has a row of delay and offset for each entry of the batch.
    fn demodulate(
        &mut self,
        py: Python,
        tunings: PyReadonlyArray2<f64>,
        samples: PyReadonlyArray3<Complex32>,
        mut out: PyReadwriteArray4<Complex32>,
    ) -> PyResult<()> {
        let (samples, mut out) = (samples.as_array(), out.as_array_mut());
        let tunings = tunings.as_array();
        let batch = tunings.outer_iter().zip(samples.outer_iter()).zip(out.outer_iter_mut());
        py.detach(|| {
            interruptibly(batch, |((tuning, samples), out)| {
                self.0.tune(tuning[0], tuning[1])?;
                self.0.demodulate_into(samples, out)
            })
        })
    }
}

/// A batch of realisations is a seed for each, from which every call draws it again.
#[pyclass(module = "nblink._native")]
pub struct Channel(phy::Channel);

impl Channel {
    fn each<T>(
        &mut self,
        py: Python,
        seeds: PyReadonlyArray1<u64>,
        items: impl Iterator<Item = T> + Send,
        step: impl Fn(&mut phy::Channel, T) -> nblink::Result<()> + Sync,
    ) -> PyResult<()> {
        let batch = seeds.as_slice()?.iter().zip(items);
        py.detach(|| {
            interruptibly(batch, |(&seed, item)| {
                self.0.draw(&mut seeded(seed));
                step(&mut self.0, item)
            })
        })
    }
}

#[pymethods]
impl Channel {
    #[new]
    fn new(grid: &ResourceGrid, keys: &str) -> PyResult<Self> {
        phy::Channel::new(&grid.0, keys).map(Self).map_err(exception)
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    fn antennas(&self) -> usize {
        self.0.antennas()
    }

    fn response(
        &mut self,
        py: Python,
        seeds: PyReadonlyArray1<u64>,
        mut out: PyReadwriteArray5<Complex32>,
    ) -> PyResult<()> {
        let mut out = out.as_array_mut();
        self.each(py, seeds, out.outer_iter_mut(), |channel, mut out| {
            channel.response().map(|gains| out.assign(&gains))
        })
    }

    /// Fills `out` with a row of delay and offset for each seed.
    fn tuning(
        &mut self,
        py: Python,
        seeds: PyReadonlyArray1<u64>,
        mut out: PyReadwriteArray2<f64>,
    ) -> PyResult<()> {
        let mut out = out.as_array_mut();
        self.each(py, seeds, out.outer_iter_mut(), |channel, mut out| {
            (out[0], out[1]) = channel.tuning()?;
            Ok(())
        })
    }

    fn apply(
        &mut self,
        py: Python,
        seeds: PyReadonlyArray1<u64>,
        sent: PyReadonlyArray4<Complex32>,
        mut out: PyReadwriteArray4<Complex32>,
    ) -> PyResult<()> {
        let (sent, mut out) = (sent.as_array(), out.as_array_mut());
        let batch = sent.outer_iter().zip(out.outer_iter_mut());
        self.each(py, seeds, batch, |channel, (sent, out)| channel.apply_into(sent, out))
    }

    fn apply_to_samples(
        &mut self,
        py: Python,
        seeds: PyReadonlyArray1<u64>,
        samples: PyReadonlyArray3<Complex32>,
        mut out: PyReadwriteArray3<Complex32>,
    ) -> PyResult<()> {
        let (samples, mut out) = (samples.as_array(), out.as_array_mut());
        let batch = samples.outer_iter().zip(out.outer_iter_mut());
        self.each(py, seeds, batch, |channel, (samples, out)| channel.apply_to_samples_into(samples, out))
    }
}

/// Adds noise in place, to an equal share of `values` for each of `snrs_db`. Returns the variances.
#[pyfunction]
pub fn add_noise(
    py: Python,
    mut values: PyReadwriteArray1<Complex32>,
    snrs_db: Vec<f64>,
    seed: u64,
) -> PyResult<Vec<f32>> {
    let mut rng = seeded(seed);
    let mut add = |run: &mut [Complex32], snr_db| phy::add_noise(run.into(), snr_db, &mut rng);
    // This checks every SNR before any value changes.
    let variances: nblink::Result<_> = snrs_db.iter().map(|&snr_db| add(&mut [], snr_db)).collect();
    let (variances, share) = (variances.map_err(exception)?, values.len() / snrs_db.len().max(1));
    let shares = values.as_slice_mut()?.chunks_mut(share.max(1)).zip(snrs_db);
    let runs = shares.flat_map(|(share, snr_db)| share.chunks_mut(NOISE_RUN).map(move |run| (run, snr_db)));
    py.detach(|| interruptibly(runs, |(run, snr_db)| add(run, snr_db).map(drop)))?;
    Ok(variances)
}

#[pyclass(module = "nblink._native")]
pub struct Combiner(phy::Combiner);

#[pymethods]
impl Combiner {
    #[new]
    fn new(grid: &ResourceGrid) -> Self {
        Self(phy::Combiner::new(&grid.0))
    }

    /// `inputs` are the received grids, the channels and the noise variances.
    fn combine(
        &mut self,
        py: Python,
        inputs: (PyReadonlyArray4<Complex32>, PyReadonlyArray5<Complex32>, PyReadonlyArray1<f32>),
        units: Vec<usize>,
        mut matched: PyReadwriteArray2<Complex32>,
        mut snr: PyReadwriteArray2<f32>,
    ) -> PyResult<()> {
        let (received, channels, noises) = (inputs.0.as_array(), inputs.1.as_array(), inputs.2.as_array());
        let (mut matched, mut snr) = (matched.as_array_mut(), snr.as_array_mut());
        let inputs = received.outer_iter().zip(channels.outer_iter()).zip(noises);
        let outputs = matched.outer_iter_mut().zip(snr.outer_iter_mut());
        py.detach(|| {
            interruptibly(inputs.zip(outputs), |(((received, channel), &noise), (mut matched, mut snr))| {
                let found = self.0.combine(received, channel, noise, &units)?;
                matched.assign(&aview1(found.0));
                snr.assign(&aview1(found.1));
                Ok(())
            })
        })
    }
}
