//! What the stages ask of their arguments, and the errors that say so.

use crate::{Complex32, Error, Result};
use ndarray::{ArrayRef, Dimension};
use std::fmt::Display;
use std::ops::RangeInclusive;

/// An axis: its name, and its length, or `None` if it may have any but 0.
pub(super) type Axis = (&'static str, Option<usize>);

pub(super) fn check_shape(name: &str, shape: &[usize], axes: &[Axis]) -> Result<()> {
    if shape.iter().zip(axes).all(|(&length, (_, wanted))| length == wanted.unwrap_or(length.max(1))) {
        return Ok(());
    }
    let names: Vec<&str> = axes.iter().map(|axis| axis.0).collect();
    let length = |axis: &Axis| axis.1.map_or("1 or more".to_owned(), |length| length.to_string());
    let lengths: Vec<String> = axes.iter().map(length).collect();
    Err(Error::Invalid(format!(
        "{name} has the shape {shape:?}; it must be [{}] = [{}]",
        names.join(", "),
        lengths.join(", ")
    )))
}

/// The shape and the values of an input.
pub(super) fn check_array<D: Dimension>(
    name: &str,
    array: &ArrayRef<Complex32, D>,
    axes: &[Axis],
) -> Result<()> {
    check_shape(name, array.shape(), axes)?;
    check_finite(name, array)
}

pub(super) fn check_finite<D: Dimension>(name: &str, array: &ArrayRef<Complex32, D>) -> Result<()> {
    // Without a branch, so that the usual case takes many values at a time.
    if array.fold(true, |all, value| all & value.re.is_finite() & value.im.is_finite()) {
        return Ok(());
    }
    let any_axes = array.view().into_dyn();
    match any_axes.indexed_iter().find(|(_, value)| !value.is_finite()) {
        Some((index, value)) => {
            Err(Error::setting(&format!("{name}{:?}", index.slice()), value, "must be finite"))
        }
        None => Ok(()),
    }
}

pub(super) fn check_range<T: PartialOrd + Display>(
    name: &str,
    value: T,
    range: RangeInclusive<T>,
) -> Result<T> {
    if range.contains(&value) {
        return Ok(value);
    }
    Err(Error::setting(name, value, format!("must be from {} to {}", range.start(), range.end())))
}
