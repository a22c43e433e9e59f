//! Eight-bit soft values.

use std::ops::{Add, Neg};

/// A log-likelihood ratio in -127..=127, at any scale. Positive means bit 0, and zero means unknown.
///
/// Conversions and sums saturate. The range is symmetric, so negation is exact.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, bytemuck::NoUninit)]
#[repr(transparent)]
pub struct Llr(i8);

impl Llr {
    /// The surest 0.
    pub const MAX: Self = Self(127);
    /// The surest 1.
    pub const MIN: Self = Self(-127);
    /// No knowledge, as for a punctured bit.
    pub const ZERO: Self = Self(0);

    /// `value`, with -128 raised to -127.
    #[inline]
    pub fn new(value: i8) -> Self {
        Self(value.max(Self::MIN.0))
    }

    /// The nearest LLR. NaN gives zero.
    #[inline]
    pub fn from_f32(value: f32) -> Self {
        Self::new(value.round_ties_even() as i8)
    }

    /// The value as a number.
    #[inline]
    pub fn get(self) -> i8 {
        self.0
    }

    /// The likelier bit; 0 in a tie.
    #[inline]
    pub fn bit(self) -> bool {
        self.0 < 0
    }
}

impl Add for Llr {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self::new(self.0.saturating_add(other.0))
    }
}

impl Neg for Llr {
    type Output = Self;

    #[inline]
    fn neg(self) -> Self {
        Self(-self.0)
    }
}

/// Refuses LLRs that would spoil a sum.
pub(crate) fn check_finite_llrs(llrs: &[f32]) -> crate::Result<()> {
    match llrs.iter().position(|llr| !llr.is_finite()) {
        Some(index) => Err(crate::Error::setting(
            &format!("llrs[{index}]"),
            llrs[index],
            "must be finite; 0 means that a bit was not received",
        )),
        None => Ok(()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn saturates_symmetrically() {
        assert_eq!(-Llr::new(-128), Llr::MAX);
        assert_eq!(Llr::new(-100) + Llr::new(-100), Llr::MIN);
        let values = [1e9, f32::NEG_INFINITY, f32::NAN, -2.6].map(|value| Llr::from_f32(value).get());
        assert_eq!(values, [127, -127, 0, -3]);
    }
}
