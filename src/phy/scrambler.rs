//! Scrambling of bits and of LLRs.

use super::checks::check_range;
use crate::coding::{Bits, GoldStream};
use crate::modem::scrambling::{bcch_c_init, control_c_init, ltem_c_init, narrowband_c_init};
use crate::receiver::flip_signs;
use crate::{Backend, Result};

const LAST_POSITION: usize = 1 << 30;

/// A place in a scrambling sequence (TS 36.211 7.2). Each call works in place, and goes on where the last one ended.
///
/// A channel restarts its scrambling with a new `c_init` from time to time; each constructor says when.
/// [`Unit::scrambler`](super::Unit::scrambler) follows those rules for you.
///
/// ```
/// use nblink::{coding::Bits, phy::Scrambler};
///
/// let mut scrambler = Scrambler::npdsch(0x1000, 17, 0, 1)?;
/// let mut bits = Bits::zeros(40);
/// scrambler.scramble(&mut bits);
/// let mut llrs: Vec<f32> = bits.iter().map(|bit| if bit { -1.0 } else { 1.0 }).collect();
/// scrambler.seek(0)?;
/// scrambler.descramble(&mut llrs);
/// assert!(!bits.is_zero() && llrs == [1.0; 40]);
/// # Ok::<(), nblink::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Scrambler {
    c_init: u32,
    position: usize,
    stream: GoldStream,
    sequence: Bits,
}

impl Scrambler {
    /// The start of the sequence of any `c_init` below 2^31.
    pub fn new(c_init: u32) -> Result<Self> {
        Ok(Self::at(check_range("c_init", c_init, 0..=(1 << 31) - 1)?, 0))
    }

    pub(super) fn at(c_init: u32, position: usize) -> Self {
        let mut stream = GoldStream::new(c_init);
        stream.skip(position);
        Self { c_init, position, stream, sequence: Bits::new() }
    }

    /// NPDSCH (10.2.3.1). It restarts after every min(repetitions, 4) transmissions of the codeword, with the
    /// `frame` and `subframe` (0 to 9) in which the next one begins.
    pub fn npdsch(rnti: u32, cell_id: u32, frame: u32, subframe: u32) -> Result<Self> {
        check(rnti, cell_id, frame, subframe)?;
        Self::new(narrowband_c_init(rnti, frame, subframe, cell_id))
    }

    /// NPDSCH with system information, whose `rnti` is 65535 (10.2.3.1). It restarts with each repetition.
    pub fn npdsch_bcch(rnti: u32, cell_id: u32, frame: u32) -> Result<Self> {
        check(rnti, cell_id, frame, 0)?;
        Self::new(bcch_c_init(rnti, frame, cell_id))
    }

    /// NPDCCH (10.2.5.2). It restarts in every fourth of its subframes, with the number of that `subframe`.
    pub fn npdcch(cell_id: u32, subframe: u32) -> Result<Self> {
        check(0, cell_id, 0, subframe)?;
        Self::new(control_c_init(subframe, cell_id))
    }

    /// NPBCH (10.2.4.1). It restarts in every 64th frame.
    pub fn npbch(cell_id: u32) -> Result<Self> {
        check(0, cell_id, 0, 0)?;
        Self::new(cell_id)
    }

    /// NPUSCH (10.1.3.1). It restarts with each redundancy version, with the `frame` and `slot` in which that
    /// begins. A frame has 20 slots at 15 kHz, and 5 at 3.75 kHz.
    pub fn npusch(rnti: u32, cell_id: u32, frame: u32, slot: u32) -> Result<Self> {
        Self::npdsch(rnti, cell_id, frame, check_range("slot", slot, 0..=19)? / 2)
    }

    /// LTE-M's PDSCH and PUSCH (6.3.1, 5.3.1). It restarts with each codeword. In mode A `subframe` is the
    /// codeword's own; in mode B it is 10 `frame` + `subframe` rounded down to a multiple of 4, modulo 10. Sub-PRB
    /// counts codewords instead, modulo 10.
    pub fn ltem(rnti: u32, cell_id: u32, subframe: u32) -> Result<Self> {
        check(rnti, cell_id, 0, subframe)?;
        Self::new(ltem_c_init(rnti, subframe, cell_id))
    }

    /// The start value of the sequence.
    pub fn c_init(&self) -> u32 {
        self.c_init
    }

    /// How many bits of the sequence have been used.
    pub fn position(&self) -> usize {
        self.position
    }

    /// Goes to bit `position` of the sequence, up to 2^30.
    pub fn seek(&mut self, position: usize) -> Result<()> {
        self.position = check_range("position", position, 0..=LAST_POSITION)?;
        self.stream = GoldStream::new(self.c_init);
        self.stream.skip(position);
        Ok(())
    }

    /// XORs `bits` with the next bits of the sequence.
    pub fn scramble(&mut self, bits: &mut Bits) {
        bits.xor(self.next(bits.len()));
    }

    /// Negates each of `llrs` for which the next bits of the sequence have a 1.
    pub fn descramble(&mut self, llrs: &mut [f32]) {
        let sequence = self.next(llrs.len());
        flip_signs(Backend::best(), llrs, sequence);
    }

    fn next(&mut self, count: usize) -> &Bits {
        self.stream.take(count, &mut self.sequence);
        self.position += count;
        &self.sequence
    }
}

fn check(rnti: u32, cell_id: u32, frame: u32, subframe: u32) -> Result<()> {
    let limits = [
        ("rnti", rnti, 0xffff),
        ("cell_id", cell_id, 503),
        ("frame", frame, 1023),
        ("subframe", subframe, 9),
    ];
    limits.into_iter().try_for_each(|(name, value, last)| check_range(name, value, 0..=last).map(drop))
}
