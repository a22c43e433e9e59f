//! NPUSCH on one tone of 3.75 kHz, stage by stage: `cargo run --release --example uplink_by_hand`
//!
//! A grant has two blocks, and each is sent with redundancy versions 0 and 2. The symbol counter of π/4-QPSK runs on
//! through both blocks, where the standard would restart it. The receiver knows the channel.

use nblink::coding::{Bits, Crc};
use nblink::ndarray::{Array2, ArrayView4, Axis};
use nblink::phy::{
    Algorithm, Channel, CircularBuffer, Combiner, Constellation, Ofdm, PhaseRotation, ResourceGrid,
    Scrambler, SoftBuffer, SoftDecoder, add_noise,
};
use nblink::rand::{RngExt, SeedableRng, rngs::SmallRng};
use nblink::{Complex32, Result};

/// The keys of a scenario's `[link]` and `[channel]`.
pub(crate) const LINK: &str = "type = 'npusch', spacing_khz = 3.75, first_tone = 4, mcs = 4, resource_units = 1, \
    repetitions = 2, blocks = 2, symbol_counter = 'continuous', cell_id = 17, rnti = 61";
pub(crate) const CHANNEL: &str = "model = 'epa', doppler_hz = 1, rx_antennas = 2";
const CELL_ID: u32 = 17;
const RNTI: u32 = 61;
const VERSIONS: [u8; 2] = [0, 2];
/// A resource unit of one tone, which here is a codeword (TS 36.211 Table 10.1.2.3-1).
const CODEWORD_SLOTS: usize = 16;

/// The stages of both ends.
pub(crate) struct Link {
    buffer: CircularBuffer,
    qpsk: Constellation,
    grid: ResourceGrid,
    rotation: PhaseRotation,
    ofdm: Ofdm,
    combiner: Combiner,
    decoder: SoftDecoder,
}

impl Link {
    pub(crate) fn new() -> Result<Self> {
        let grid = ResourceGrid::new(LINK)?;
        let (k, turbo) = (grid.payload_bits() + 24, Algorithm::Turbo { iterations: 8, exact: false });
        Ok(Self {
            buffer: CircularBuffer::turbo(k)?,
            qpsk: Constellation::new(2)?,
            rotation: PhaseRotation::new(&grid)?,
            ofdm: Ofdm::new(&grid),
            combiner: Combiner::new(&grid),
            decoder: SoftDecoder::new(turbo, k, Some(Crc::Crc24A), 0)?,
            grid,
        })
    }

    /// The slots of version number `turn` of `block`, and its scrambling, which starts afresh (10.1.3.1).
    fn codeword(&self, block: usize, turn: usize) -> Result<(std::ops::Range<usize>, Scrambler)> {
        let first = (block * VERSIONS.len() + turn) * CODEWORD_SLOTS;
        let start = &self.grid.units()[first];
        Ok((
            first..first + CODEWORD_SLOTS,
            Scrambler::npusch(RNTI, CELL_ID, start.frame, start.subframe / 2)?,
        ))
    }

    /// From two payloads to samples, `[port, sample]`.
    pub(crate) fn send(&mut self, payloads: &[Bits; 2]) -> Result<Array2<Complex32>> {
        let mut symbols = Vec::new();
        for (block, payload) in payloads.iter().enumerate() {
            let mut with_crc = payload.clone();
            Crc::Crc24A.attach(&mut with_crc, 0)?;
            self.buffer.encode(&with_crc)?;
            for (turn, rv) in VERSIONS.into_iter().enumerate() {
                let mut bits = self.buffer.read(rv, 0..self.grid.codeword_bits())?;
                self.codeword(block, turn)?.1.scramble(&mut bits);
                symbols.extend(self.qpsk.map(&bits)?);
            }
        }
        let mut sent = self.grid.map(&symbols)?;

        // The rotation turns data and pilots (10.1.5). For the standard's rule, set the counter inside the loop.
        let block_symbols = sent.len_of(Axis(1)) / payloads.len();
        self.rotation.set_counter(0);
        for block in sent.axis_chunks_iter_mut(Axis(1), block_symbols) {
            self.rotation.rotate(block)?;
        }
        self.ofdm.modulate(sent.view())
    }

    /// How many of `payloads` are still lost after each redundancy version.
    fn receive(
        &mut self,
        samples: &Array2<Complex32>,
        (channel, noise): (ArrayView4<Complex32>, f32),
        payloads: &[Bits; 2],
    ) -> Result<[u32; 2]> {
        let mut received = self.ofdm.demodulate(samples.view())?;
        self.rotation.set_counter(0);
        self.rotation.derotate(received.view_mut())?;

        let mut lost = [0; 2];
        for (block, payload) in payloads.iter().enumerate() {
            let mut soft = SoftBuffer::new(&self.buffer);
            for (turn, rv) in VERSIONS.into_iter().enumerate() {
                let ((slots, mut scrambler), mut llrs) = (self.codeword(block, turn)?, Vec::new());
                for slot in slots {
                    let (matched, snr) = self.combiner.combine(received.view(), channel, noise, &[slot])?;
                    llrs.extend(self.qpsk.demap(matched, snr)?);
                }
                scrambler.descramble(&mut llrs);
                soft.add(rv, 0, &llrs)?;
                lost[turn] += u32::from(self.decoder.decode(soft.llrs())?.next() != Some((payload, true)));
            }
        }
        Ok(lost)
    }
}

/// How many blocks of `grants` random grants are lost after each redundancy version.
pub(crate) fn count_errors(snr_db: f64, grants: u32) -> Result<[u32; 2]> {
    let mut link = Link::new()?;
    let mut channel = Channel::new(&link.grid, CHANNEL)?;
    let (mut rng, mut errors) = (SmallRng::seed_from_u64(1), [0; 2]);
    for _ in 0..grants {
        let payloads = [(); 2].map(|()| (0..link.grid.payload_bits()).map(|_| rng.random()).collect());
        channel.draw(&mut rng);
        let mut samples = channel.apply_to_samples(link.send(&payloads)?.view())?;
        let noise = add_noise(samples.view_mut(), snr_db, &mut rng)?;
        let lost = link.receive(&samples, (channel.response()?, noise), &payloads)?;
        errors = [errors[0] + lost[0], errors[1] + lost[1]];
    }
    Ok(errors)
}

fn main() -> Result<()> {
    let grants = 250;
    println!("SNR, dB   BLER after RV 0   after RV 0 and 2");
    for snr_db in [-6.0, -3.0, 0.0, 3.0] {
        let [first, both] = count_errors(snr_db, grants)?.map(|lost| f64::from(lost) / f64::from(2 * grants));
        println!("{snr_db:>7.1}  {first:>16.3}  {both:>17.3}");
    }
    Ok(())
}
