//! Packed bit strings.

use crate::{Error, Result};
use std::fmt;
use std::str::FromStr;

/// A packed string of bits. Bit 0 is the first to be sent, and the leftmost in text.
///
/// ```
/// let bits: nblink::coding::Bits = "101000011".parse()?;
/// assert_eq!((bits.len(), bits.to_hex().as_str()), (9, "a180"));
/// # Ok::<(), nblink::Error>(())
/// ```
#[derive(Debug, Default, PartialEq, Eq, Hash)]
pub struct Bits {
    words: Vec<u64>,
    len: usize,
}

/// A word with its lowest `count` bits set, for `count` in 1..=64.
#[inline(always)]
fn low_mask(count: usize) -> u64 {
    u64::MAX >> (64 - count)
}

impl Bits {
    /// An empty string.
    pub fn new() -> Self {
        Self::default()
    }

    /// `len` zeros.
    pub fn zeros(len: usize) -> Self {
        Self { words: vec![0; len.div_ceil(64)], len }
    }

    /// The number of bits.
    #[inline]
    pub fn len(&self) -> usize {
        self.len
    }

    /// Whether there are no bits.
    pub fn is_empty(&self) -> bool {
        self.len == 0
    }

    /// Bit `index`, or `false` past the end.
    #[inline]
    pub fn get(&self, index: usize) -> bool {
        self.word(index / 64) >> (index % 64) & 1 == 1
    }

    /// Appends one bit.
    #[inline]
    pub fn push(&mut self, bit: bool) {
        self.push_word(u64::from(bit), 1);
    }

    /// Removes all bits and keeps the memory.
    pub fn clear(&mut self) {
        self.truncate(0);
    }

    /// Keeps at most the first `len` bits.
    #[inline]
    pub fn truncate(&mut self, len: usize) {
        if len < self.len {
            self.len = len;
            self.words.truncate(len.div_ceil(64));
            self.clear_unused();
        }
    }

    /// The bits in order.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = bool> + DoubleEndedIterator + Clone + '_ {
        (0..self.len).map(|index| self.get(index))
    }

    /// The packed form: bit `i` is `words[i / 64] >> (i % 64) & 1`. Unused high bits are zero.
    #[inline]
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    /// Whether no bit is set.
    pub fn is_zero(&self) -> bool {
        self.words.iter().all(|&word| word == 0)
    }

    /// Lower-case hexadecimal, the first bit most significant, padded with zeros to whole bytes.
    pub fn to_hex(&self) -> String {
        let bytes = self.words.iter().flat_map(|word| word.to_le_bytes()).take(self.len.div_ceil(8));
        bytes.map(|byte| format!("{:02x}", byte.reverse_bits())).collect()
    }

    /// Reads `len` bits as [`to_hex`](Self::to_hex) writes them. A last digit that is all padding may be left out.
    ///
    /// # Errors
    /// If `text` is not hexadecimal, has the wrong length or has padding that is not zero.
    pub fn from_hex(text: &str, len: usize) -> Result<Self> {
        let mut bits = Self::new();
        for character in text.chars() {
            let digit = character
                .to_digit(16)
                .ok_or_else(|| Error::Invalid(format!("{character:?} is not a hexadecimal digit")))?;
            bits.push_word(u64::from(digit.reverse_bits() >> 28), 4);
        }
        let digits = 2 * len.div_ceil(8);
        if !(len.div_ceil(4)..=digits).contains(&text.len()) {
            return Err(Error::Invalid(format!(
                "{len} bits take {digits} hexadecimal digits, not {}",
                text.len()
            )));
        }
        if bits.window(len) != 0 {
            return Err(Error::Invalid(format!("the hexadecimal padding after bit {len} must be zero")));
        }
        bits.truncate(len);
        Ok(bits)
    }

    /// Adds `other` modulo 2, as scrambling does. If the lengths differ, `other` is cut or padded with zeros.
    #[inline]
    pub fn xor(&mut self, other: &Bits) {
        for (word, other) in self.words.iter_mut().zip(&other.words) {
            *word ^= other;
        }
        self.clear_unused();
    }

    /// Replaces the contents by `len` bits, taken 64 at a time from `next_word`.
    #[inline(always)]
    pub(crate) fn fill_with(&mut self, len: usize, mut next_word: impl FnMut() -> u64) {
        self.words.clear();
        self.words.extend((0..len.div_ceil(64)).map(|_| next_word()));
        self.len = len;
        self.clear_unused();
    }

    /// Appends `count` bits of `source`, read as a ring from `start`. An empty `source` adds nothing.
    pub(crate) fn extend_cyclic(&mut self, source: &Bits, start: usize, count: usize) {
        let Some(mut from) = start.checked_rem(source.len) else { return };
        let end = self.len + count;
        while self.len < end {
            self.extend_from(source, from, (end - self.len).min(source.len - from));
            from = 0;
        }
    }

    /// Appends `source[from..from + count]`.
    #[inline]
    fn extend_from(&mut self, source: &Bits, from: usize, count: usize) {
        let head = (self.len.wrapping_neg() % 64).min(count);
        if head > 0 {
            self.push_word(source.window(from), head);
        }
        self.words.extend((0..(count - head).div_ceil(64)).map(|i| source.window(from + head + 64 * i)));
        self.len += count - head;
        self.clear_unused();
    }

    /// Appends the lowest `count` bits of `word`, for `count` in 1..=64.
    #[inline(always)]
    pub(crate) fn push_word(&mut self, word: u64, count: usize) {
        let (word, used) = (word & low_mask(count), self.len % 64);
        match self.words.last_mut() {
            Some(last) if used > 0 => {
                *last |= word << used;
                if used + count > 64 {
                    self.words.push(word >> (64 - used));
                }
            }
            _ => self.words.push(word),
        }
        self.len += count;
    }

    /// The 64 bits from `start` on, with zeros past the end.
    #[inline(always)]
    pub(crate) fn window(&self, start: usize) -> u64 {
        let pair = u128::from(self.word(start / 64)) | u128::from(self.word(start / 64 + 1)) << 64;
        (pair >> (start % 64)) as u64
    }

    #[inline(always)]
    fn word(&self, index: usize) -> u64 {
        self.words.get(index).copied().unwrap_or(0)
    }

    #[inline(always)]
    fn clear_unused(&mut self) {
        if let Some(last) = self.words.last_mut() {
            *last &= low_mask((self.len - 1) % 64 + 1);
        }
    }
}

// Not derived, because the derived `clone_from` would allocate.
impl Clone for Bits {
    fn clone(&self) -> Self {
        Self { words: self.words.clone(), len: self.len }
    }

    fn clone_from(&mut self, source: &Self) {
        self.words.clone_from(&source.words);
        self.len = source.len;
    }
}

impl fmt::Display for Bits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.iter().map(|bit| if bit { '1' } else { '0' }).collect::<String>())
    }
}

impl FromStr for Bits {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let bit = |character| match character {
            '0' => Ok(false),
            '1' => Ok(true),
            _ => Err(Error::Invalid(format!("{character:?} is not a bit: use 0 and 1"))),
        };
        text.chars().map(bit).collect()
    }
}

impl FromIterator<bool> for Bits {
    fn from_iter<I: IntoIterator<Item = bool>>(bits: I) -> Self {
        let mut packed = Self::new();
        bits.into_iter().for_each(|bit| packed.push(bit));
        packed
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::collection::vec;
    use proptest::prelude::*;

    fn pack(bits: &[bool]) -> Bits {
        bits.iter().copied().collect()
    }

    proptest! {
        #[test]
        fn cyclic_extension_equals_indexing(
            head in vec(any::<bool>(), 0..140),
            ring in vec(any::<bool>(), 1..300),
            start in 0..1000usize,
            count in 0..900usize,
        ) {
            let mut bits = pack(&head);
            bits.extend_cyclic(&pack(&ring), start, count);
            let expected = head.iter().copied().chain((0..count).map(|i| ring[(start + i) % ring.len()]));
            prop_assert_eq!(bits, expected.collect::<Bits>());
        }

        #[test]
        fn unused_bits_stay_zero(plain in vec(any::<bool>(), 0..200), len in 0..200usize) {
            let mut ones = Bits::new();
            ones.fill_with(len, || u64::MAX);
            prop_assert_eq!(&ones, &pack(&vec![true; len]));
            let mut bits = pack(&plain);
            bits.xor(&ones);
            prop_assert_eq!(&bits, &plain.iter().enumerate().map(|(i, &bit)| bit ^ (i < len)).collect());
            bits.truncate(len);
            prop_assert_eq!(bits, plain.iter().take(len).map(|&bit| !bit).collect());
        }

        #[test]
        fn text_forms_are_read_back(plain in vec(any::<bool>(), 0..200)) {
            let bits = pack(&plain);
            prop_assert_eq!(&bits.to_string().parse::<Bits>().unwrap(), &bits);
            prop_assert_eq!(Bits::from_hex(&bits.to_hex(), bits.len()).unwrap(), bits);
        }
    }

    #[test]
    fn bad_text_is_refused() {
        assert_eq!(Bits::from_hex("A18", 9).unwrap().to_string(), "101000011");
        for (text, len) in [("a1", 9), ("a18000", 9), ("a1c0", 9), ("g0", 8), ("é", 8), ("", usize::MAX)] {
            assert!(Bits::from_hex(text, len).is_err(), "{text}");
        }
        assert!("012".parse::<Bits>().is_err());
    }
}
