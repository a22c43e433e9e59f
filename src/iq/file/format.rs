//! How a file stores each of I and Q.

use std::fmt::{self, Display};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Number {
    U8,
    I8,
    U16,
    I16,
    I24,
    U32,
    I32,
    I64,
    F32,
    F64,
}

/// SigMF's name of each comes first. The others are extensions that recorders use.
const NAMES: [(Number, &[&str]); 10] = [
    (Number::U8, &["cu8", "u8", "uc8", "complex16u"]),
    (Number::I8, &["ci8", "cs8", "sc8", "c8", "s8", "i8", "complex16s"]),
    (Number::U16, &["cu16", "u16", "uc16", "complex32u"]),
    (Number::I16, &["ci16", "cs16", "sc16", "c16", "s16", "i16", "sc16q11", "complex32s"]),
    (Number::I24, &["ci24", "cs24"]),
    (Number::U32, &["cu32", "u32"]),
    (Number::I32, &["ci32", "cs32", "sc32", "s32", "i32"]),
    (Number::I64, &["ci64"]),
    (Number::F32, &["cf32", "fc32", "cfile", "f32", "complex", "complex64"]),
    (Number::F64, &["cf64", "fc64", "f64", "complex128"]),
];

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct SampleFormat {
    pub(super) number: Number,
    pub(super) big_endian: bool,
}

impl SampleFormat {
    pub(crate) const ALLOWED: &str = "cu8, ci8, cu16, ci16, cu32, ci32, cf32 or cf64, with _be if big-endian";
    pub(super) const CF32: Self = Self::little(Number::F32);
    pub(super) const CI16: Self = Self::little(Number::I16);

    pub(super) const fn little(number: Number) -> Self {
        Self { number, big_endian: false }
    }

    pub(super) fn new(number: Number, big_endian: bool) -> Self {
        Self { number, big_endian: big_endian && Self::little(number).part_bytes() > 1 }
    }

    /// From a SigMF datatype or an extension, in any letter case.
    pub(crate) fn named(name: &str) -> Option<Self> {
        let name = name.trim().to_lowercase();
        let bare = name.strip_suffix("_le").or(name.strip_suffix("_be")).unwrap_or(&name);
        let (number, _) = NAMES.iter().find(|(_, names)| names.contains(&bare))?;
        Some(Self::new(*number, name.ends_with("_be")))
    }

    /// Of I alone.
    pub(super) fn part_bytes(self) -> u64 {
        match self.number {
            Number::U8 | Number::I8 => 1,
            Number::U16 | Number::I16 => 2,
            Number::I24 => 3,
            Number::U32 | Number::I32 | Number::F32 => 4,
            Number::I64 | Number::F64 => 8,
        }
    }

    /// The middle of an unsigned number's range, which a converter gives for no signal.
    pub(super) fn midpoint(self) -> f64 {
        match self.number {
            Number::U8 | Number::U16 | Number::U32 => ((1u64 << (8 * self.part_bytes())) - 1) as f64 / 2.0,
            _ => 0.0,
        }
    }

    /// Hands `put` each of `places` with its number. The numbers lie `stride` bytes apart.
    #[inline(always)]
    pub(super) fn read<T>(self, bytes: &[u8], stride: usize, places: &mut [T], put: impl Fn(&mut T, f64)) {
        macro_rules! each {
            ($from_little_endian:expr) => {
                for (place, bytes) in places.iter_mut().zip(bytes.chunks(stride)) {
                    put(place, $from_little_endian(in_order(bytes, self.big_endian)) as f64);
                }
            };
        }
        match self.number {
            Number::U8 => each!(u8::from_le_bytes),
            Number::I8 => each!(i8::from_le_bytes),
            Number::U16 => each!(u16::from_le_bytes),
            Number::I16 => each!(i16::from_le_bytes),
            Number::I24 => each!(i24_from_le_bytes),
            Number::U32 => each!(u32::from_le_bytes),
            Number::I32 => each!(i32::from_le_bytes),
            Number::I64 => each!(i64::from_le_bytes),
            Number::F32 => each!(f32::from_le_bytes),
            Number::F64 => each!(f64::from_le_bytes),
        }
    }
}

/// The first `N` of `bytes`, the least significant first.
#[inline(always)]
pub(super) fn in_order<const N: usize>(bytes: &[u8], big_endian: bool) -> [u8; N] {
    let mut number = *bytes.first_chunk().expect("the caller has checked the length");
    if big_endian {
        number.reverse();
    }
    number
}

fn i24_from_le_bytes([low, middle, high]: [u8; 3]) -> i32 {
    i32::from_le_bytes([0, low, middle, high]) >> 8
}

impl Display for SampleFormat {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let (_, names) = NAMES.iter().find(|(number, _)| *number == self.number).ok_or(fmt::Error)?;
        write!(out, "{}{}", names[0], if self.big_endian { "_be" } else { "" })
    }
}
