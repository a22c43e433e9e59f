//! The length-31 Gold sequence (TS 36.211 7.2), 64 bits at a time.

use super::Bits;

/// Nc, the number of bits that are dropped from the start.
const OFFSET: usize = 1600;
/// Bit `i` is set if x(n + i) is a term of x(n + 31).
const X1_TAPS: u32 = 0b1001;
const X2_TAPS: u32 = 0b1111;

const X1_START: u128 = bits_at_offset(1, X1_TAPS);

/// x2 is linear in c_init, so the jump over Nc is a sum of one entry for each hexadecimal digit.
static X2_START: [[u128; 16]; 8] = {
    let mut table = [[0; 16]; 8];
    let mut bit = 0;
    while bit < 31 {
        let start = bits_at_offset(1 << bit, X2_TAPS);
        let mut digit = 0;
        while digit < 16 {
            table[bit / 4][digit] ^= start * (digit as u128 >> (bit % 4) & 1);
            digit += 1;
        }
        bit += 1;
    }
    table
};

/// x(Nc) to x(Nc + 127), by the recurrence as the standard writes it.
const fn bits_at_offset(mut register: u32, taps: u32) -> u128 {
    let (mut bits, mut n) = (0, 0);
    while n < OFFSET + 128 {
        bits = bits >> 1 | (register as u128 & 1) << 127;
        register = register >> 1 | ((register & taps).count_ones() & 1) << 30;
        n += 1;
    }
    bits
}

/// Moves 128 bits of a sequence on by 64.
///
/// Squaring a binary polynomial twice spreads its taps by four: x(n + 124) is the sum of the x(n + 4i).
#[inline(always)]
fn advance(bits: u128, taps: u32) -> u128 {
    let next = (0..4).filter(|i| taps >> i & 1 == 1).fold(0, |sum, i| sum ^ (bits >> (4 + 4 * i)) as u64);
    bits >> 64 | u128::from(next) << 64
}

/// A running Gold sequence, for use with [`Bits::fill_with`].
#[derive(Clone, Debug)]
struct Gold {
    x1: u128,
    x2: u128,
}

impl Gold {
    #[inline]
    fn new(c_init: u32) -> Self {
        let x2 = (0..8).fold(0, |sum, digit| sum ^ X2_START[digit][(c_init >> (4 * digit) & 15) as usize]);
        Self { x1: X1_START, x2 }
    }

    /// The next 64 bits, the first lowest.
    #[inline]
    fn next_word(&mut self) -> u64 {
        let word = (self.x1 ^ self.x2) as u64;
        (self.x1, self.x2) = (advance(self.x1, X1_TAPS), advance(self.x2, X2_TAPS));
        word
    }
}

/// A Gold sequence that can be taken any number of bits at a time.
#[derive(Clone, Debug)]
pub(crate) struct GoldStream {
    gold: Gold,
    /// Bits of the next word that have been taken.
    taken: usize,
}

impl GoldStream {
    pub fn new(c_init: u32) -> Self {
        Self { gold: Gold::new(c_init), taken: 0 }
    }

    pub fn skip(&mut self, count: usize) {
        for _ in 0..(self.taken + count) / 64 {
            self.gold.next_word();
        }
        self.taken = (self.taken + count) % 64;
    }

    /// Replaces `bits` by the next `count`.
    pub fn take(&mut self, count: usize, bits: &mut Bits) {
        let mut ahead = self.gold.clone();
        bits.fill_with(count, || {
            let word = ((ahead.x1 ^ ahead.x2) >> self.taken) as u64;
            ahead.next_word();
            word
        });
        self.skip(count);
    }
}

/// The bits c(0) to c(`length` - 1) of TS 36.211 7.2. `c_init` is taken modulo 2^31.
///
/// ```
/// assert_eq!(nblink::coding::gold_sequence(35, 32).to_string(), "10111010011011101010010100000111");
/// ```
pub fn gold_sequence(c_init: u32, length: usize) -> Bits {
    let (mut gold, mut bits) = (Gold::new(c_init), Bits::new());
    bits.fill_with(length, || gold.next_word());
    bits
}
