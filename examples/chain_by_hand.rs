//! NPDSCH over a typical urban channel, stage by stage: `cargo run --release --example chain_by_hand`
//!
//! Clauses are those of TS 36.211, unless they name another specification.

use nblink::coding::{Bits, Crc};
use nblink::ndarray::Array2;
use nblink::phy::{
    Algorithm, BuiltInEstimator, Channel, CircularBuffer, Combiner, Constellation, Estimator,
    EstimatorLimits, Ofdm, ResourceGrid, Scrambler, SoftBuffer, SoftDecoder, add_noise,
};
use nblink::rand::{RngExt, SeedableRng, rngs::SmallRng};
use nblink::{Complex32, Result};

/// The keys of a scenario's `[link]` and `[channel]`.
pub(crate) const LINK: &str =
    "type = 'npdsch', tbs = 256, subframes = 4, repetitions = 8, cell_id = 17, rnti = 61";
pub(crate) const CHANNEL: &str = "model = 'tu12', doppler_hz = 1";
const CELL_ID: u32 = 17;
const RNTI: u32 = 61;
const SUBFRAMES: usize = 4;
/// Each subframe of the codeword is sent this often before the next (10.2.3.4).
const COPIES: usize = 4;
/// The payload and its CRC.
const K: usize = 256 + 24;

pub(crate) struct Transmitter {
    buffer: CircularBuffer,
    qpsk: Constellation,
    grid: ResourceGrid,
    ofdm: Ofdm,
}

impl Transmitter {
    pub(crate) fn new() -> Result<Self> {
        let grid = ResourceGrid::new(LINK)?;
        Ok(Self {
            buffer: CircularBuffer::tail_biting(K)?,
            qpsk: Constellation::new(2)?,
            ofdm: Ofdm::new(&grid),
            grid,
        })
    }

    /// From a payload to samples, `[port, sample]`.
    pub(crate) fn send(&mut self, payload: &Bits) -> Result<Array2<Complex32>> {
        // CRC, tail-biting code and rate matching (TS 36.212 6.4.2).
        let mut block = payload.clone();
        Crc::Crc24A.attach(&mut block, 0)?;
        self.buffer.encode(&block)?;
        let codeword = self.buffer.read(0, 0..self.grid.codeword_bits())?;

        // Scrambling restarts with each cycle through the codeword (10.2.3.1). Then QPSK and repetition.
        let mut symbols = Vec::new();
        for cycle in self.grid.units().chunks(COPIES * SUBFRAMES) {
            let mut bits = codeword.clone();
            Scrambler::npdsch(RNTI, CELL_ID, cycle[0].frame, cycle[0].subframe)?.scramble(&mut bits);
            for subframe in self.qpsk.map(&bits)?.chunks(self.grid.data_elements().len()) {
                symbols.extend(subframe.repeat(COPIES));
            }
        }

        // The symbols go around the pilots (10.2.6), and through OFDM (10.2.8).
        let sent = self.grid.map(&symbols)?;
        self.ofdm.modulate(sent.view())
    }
}

struct Receiver {
    ofdm: Ofdm,
    grid: ResourceGrid,
    estimator: BuiltInEstimator,
    combiner: Combiner,
    qpsk: Constellation,
    soft: SoftBuffer,
    decoder: SoftDecoder,
}

impl Receiver {
    fn new() -> Result<Self> {
        let (grid, viterbi) =
            (ResourceGrid::new(LINK)?, Algorithm::TailBiting { list_size: 1, exact: false });
        let (max_doppler_hz, max_delay_spread_us) = (1.0, 1.1);
        Ok(Self {
            ofdm: Ofdm::new(&grid),
            estimator: BuiltInEstimator::practical(EstimatorLimits::new(max_doppler_hz, max_delay_spread_us)),
            combiner: Combiner::new(&grid),
            qpsk: Constellation::new(2)?,
            soft: SoftBuffer::new(&CircularBuffer::tail_biting(K)?),
            decoder: SoftDecoder::new(viterbi, K, Some(Crc::Crc24A), 0)?,
            grid,
        })
    }

    /// From samples, `[antenna, sample]`, to the payload, if it passes its CRC.
    fn receive(&mut self, samples: &Array2<Complex32>) -> Result<Option<Bits>> {
        // Back to the grid, whose pilots tell the channel and the noise.
        let received = self.ofdm.demodulate(samples.view())?;
        let (channel, noise) = self.estimator.estimate(received.view(), self.grid.pilots())?;

        // Copies of a subframe add up as symbols. Cycles differ in their scrambling, so they add up as LLRs.
        self.soft.clear();
        for copies in self.grid.repeats() {
            let (matched, snr) = self.combiner.combine(received.view(), channel.view(), noise, copies)?;
            let mut llrs = self.qpsk.demap(matched, snr)?;
            let subframe = &self.grid.units()[copies[0]];
            subframe.scrambler().descramble(&mut llrs);
            self.soft.add(0, subframe.bits.start, &llrs)?;
        }

        let decoded = self.decoder.decode(self.soft.llrs())?.next();
        Ok(decoded.and_then(|(payload, crc_ok)| crc_ok.then(|| payload.clone())))
    }
}

/// How many of `blocks` random blocks are lost.
pub(crate) fn count_errors(snr_db: f64, blocks: u32) -> Result<u32> {
    let (mut transmitter, mut receiver) = (Transmitter::new()?, Receiver::new()?);
    let mut channel = Channel::new(&transmitter.grid, CHANNEL)?;
    let (mut rng, mut errors) = (SmallRng::seed_from_u64(1), 0);
    for _ in 0..blocks {
        let payload: Bits = (0..transmitter.grid.payload_bits()).map(|_| rng.random()).collect();
        channel.draw(&mut rng);
        let mut samples = channel.apply_to_samples(transmitter.send(&payload)?.view())?;
        add_noise(samples.view_mut(), snr_db, &mut rng)?;
        errors += u32::from(receiver.receive(&samples)? != Some(payload));
    }
    Ok(errors)
}

fn main() -> Result<()> {
    let blocks = 500;
    println!("SNR, dB   BLER");
    for snr_db in [-12.0, -8.0, -4.0, 0.0] {
        println!("{snr_db:>7.1}  {:.3}", f64::from(count_errors(snr_db, blocks)?) / f64::from(blocks));
    }
    Ok(())
}
