//! Cyclic redundancy checks (TS 36.212 5.1.1), 64 bits at a time.

use super::Bits;
use crate::{Error, Result};

/// A CRC of TS 36.212 5.1.1. The register starts at zero, and nothing is reflected or inverted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Crc {
    /// For transport blocks.
    Crc24A,
    /// For the code blocks of a segmented transport block.
    Crc24B,
    /// For the broadcast and control channels.
    Crc16,
}

/// `table[i][byte]` is the register after a word that is zero but for its byte `i`.
///
/// [`Bits`] keeps the first bit lowest, so the register is mirrored: its highest power is bit 0.
type Table = [[u32; 256]; 8];

static TABLES: [Table; 3] = [table(Crc::Crc24A), table(Crc::Crc24B), table(Crc::Crc16)];

const fn table(crc: Crc) -> Table {
    let mirrored = crc.mirror(crc.polynomial());
    let mut table = [[0; 256]; 8];
    let mut byte = 0;
    while byte < 256 {
        let (mut register, mut shifts) = (byte as u32, 0);
        while shifts < 64 {
            register = (register >> 1) ^ ((register & 1) * mirrored);
            table[7 - shifts / 8][byte] = register;
            shifts += 1;
        }
        byte += 1;
    }
    table
}

impl Crc {
    /// The number of parity bits.
    pub const fn bits(self) -> usize {
        match self {
            Self::Crc24A | Self::Crc24B => 24,
            Self::Crc16 => 16,
        }
    }

    /// The parity of `message`, of any length. The most significant of its [`bits`](Self::bits) is sent first.
    pub fn parity(self, message: &Bits) -> u32 {
        self.mirror(self.register(message, message.len()))
    }

    /// Appends the parity of `block`, XORed with `mask`: an RNTI, or 0.
    ///
    /// ```
    /// use nblink::coding::{Bits, Crc};
    ///
    /// let mut block: Bits = "1011".parse()?;
    /// Crc::Crc16.attach(&mut block, 0x1000)?;
    /// assert!(block.len() == 20 && Crc::Crc16.check(&block, 0x1000)? && !Crc::Crc16.check(&block, 0)?);
    /// # Ok::<(), nblink::Error>(())
    /// ```
    ///
    /// # Errors
    /// If `mask` has more [`bits`](Self::bits) than the CRC.
    pub fn attach(self, block: &mut Bits, mask: u32) -> Result<()> {
        self.check_mask(mask).map(|()| self.append(block, mask))
    }

    /// Whether `block` ends with what [`attach`](Self::attach) would have put there.
    ///
    /// # Errors
    /// If `mask` has more [`bits`](Self::bits) than the CRC.
    pub fn check(self, block: &Bits, mask: u32) -> Result<bool> {
        self.check_mask(mask).map(|()| self.passes(block, mask))
    }

    fn check_mask(self, mask: u32) -> Result<()> {
        match mask >> self.bits() {
            0 => Ok(()),
            _ => Err(Error::setting("mask", mask, format!("the CRC has {} bits", self.bits()))),
        }
    }

    /// [`Self::attach`] for a mask that is known to fit.
    pub(crate) fn append(self, block: &mut Bits, mask: u32) {
        block.push_word(self.trailer(block, block.len(), mask), self.bits());
    }

    /// [`Self::check`] for a mask that is known to fit.
    pub(crate) fn passes(self, block: &Bits, mask: u32) -> bool {
        block
            .len()
            .checked_sub(self.bits())
            .is_some_and(|len| block.window(len) == self.trailer(block, len, mask))
    }

    /// The generator without its highest power.
    const fn polynomial(self) -> u32 {
        match self {
            Self::Crc24A => 0x86_4CFB,
            Self::Crc24B => 0x80_0063,
            Self::Crc16 => 0x1021,
        }
    }

    const fn mirror(self, value: u32) -> u32 {
        value.reverse_bits() >> (32 - self.bits())
    }

    /// The masked parity of the first `len` bits, the first to be sent lowest.
    fn trailer(self, block: &Bits, len: usize, mask: u32) -> u64 {
        u64::from(self.register(block, len) ^ self.mirror(mask))
    }

    fn register(self, message: &Bits, len: usize) -> u32 {
        let table = &TABLES[self as usize];
        let divide = |word: u64, bytes: std::ops::Range<usize>| {
            u64::from(bytes.fold(0, |sum, byte| sum ^ table[byte][usize::from(word.to_le_bytes()[byte])]))
        };
        let (whole, rest) = (len / 64, len % 64);
        // Only three bytes of a word need to wait for the register.
        let mut register = message.words()[..whole]
            .iter()
            .fold(0, |register, &word| divide(word, 3..8) ^ divide(register ^ word, 0..3));
        if rest > 0 {
            // Leading zeros leave a remainder as it is, so a short word moves up to the end of a whole one.
            register = divide((register ^ message.words()[whole]) << (64 - rest), 0..8) ^ (register >> rest);
        }
        register as u32
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::collection::vec;
    use proptest::prelude::*;

    proptest! {
        #[test]
        fn equals_the_crc_crate_at_any_length(message in vec(any::<bool>(), 0..300), mask: u16) {
            let padded: Vec<bool> = vec![false; message.len().wrapping_neg() % 8].into_iter().chain(message.clone()).collect();
            let bytes: Vec<u8> = padded.chunks(8).map(|bits| bits.iter().fold(0, |byte, &bit| byte << 1 | u8::from(bit))).collect();
            for (crc, expected) in [
                (Crc::Crc24A, ::crc::Crc::<u32>::new(&::crc::CRC_24_LTE_A).checksum(&bytes)),
                (Crc::Crc24B, ::crc::Crc::<u32>::new(&::crc::CRC_24_LTE_B).checksum(&bytes)),
                (Crc::Crc16, ::crc::Crc::<u16>::new(&::crc::CRC_16_XMODEM).checksum(&bytes).into()),
            ] {
                let mut block: Bits = message.iter().copied().collect();
                prop_assert_eq!(crc.parity(&block), expected);
                let mask = u32::from(mask);
                crc.attach(&mut block, mask).unwrap();
                let sent = block.iter().skip(message.len()).fold(0, |sent, bit| sent << 1 | u32::from(bit));
                prop_assert_eq!(sent, expected ^ mask);
                prop_assert!(crc.check(&block, mask).unwrap() && !crc.check(&block, mask ^ 1).unwrap());
            }
        }
    }
}
