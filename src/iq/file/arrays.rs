//! Finds the samples among the arrays that NumPy or MATLAB saved.

use super::samples::{MAX_ANTENNAS, Samples, Series};
use crate::input::{describe, fold_name};
use crate::{Error, Result};

/// A smaller array holds no transmission.
const LEAST_NUMBERS: u64 = 128;
/// Anything less is a code rate, or is in other units.
const LEAST_RATE_HZ: f64 = 7500.0;
const RATE_NAMES: [&str; 10] = [
    "fs",
    "fshz",
    "sr",
    "rate",
    "ratehz",
    "samprate",
    "samplerate",
    "sampleratehz",
    "samplingrate",
    "samplingfrequency",
];

/// Numbers whose bytes are all there.
#[derive(Clone)]
pub(super) struct Array {
    pub name: String,
    /// From the axis whose index changes fastest.
    pub axes: Vec<u64>,
    pub real: Series,
    pub imaginary: Option<Series>,
}

#[derive(Default)]
pub(super) struct Variables {
    pub arrays: Vec<Array>,
    /// The names of those that are no arrays of numbers.
    pub others: Vec<String>,
}

/// How many numbers an array has, or `u64::MAX`.
pub(super) fn count(axes: &[u64]) -> u64 {
    axes.iter().fold(1, |product, &length| product.saturating_mul(length))
}

impl Array {
    /// The longest axis is time. Real numbers have I and Q along the innermost axis of 2. Any other is antennas.
    pub fn samples(&self) -> Result<Samples> {
        if count(&self.axes) == 0 {
            return Err(Error::Invalid(format!("{} is empty", self.name)));
        }
        // Each axis that is longer than 1: its length, and the numbers from one index to the next.
        let mut axes: Vec<(u64, u64)> = Vec::new();
        for &length in self.axes.iter().filter(|&&length| length > 1) {
            axes.push((length, axes.last().map_or(1, |(length, step)| length * step)));
        }
        let mut notes = Vec::new();
        if let (None, &[(length, _)]) = (&self.imaginary, &axes[..])
            && length.is_multiple_of(2)
        {
            axes = vec![(2, 1), (length / 2, 2)];
            notes.push(format!("{} is real, so it is taken to hold I and Q in turn", self.name));
        }
        let longest =
            (0..axes.len()).max_by_key(|&index| axes[index].0).ok_or_else(|| self.refuse_shape())?;
        let (length, time_step) = axes.remove(longest);
        let (imaginary, to_q) = match &self.imaginary {
            Some(imaginary) => (imaginary, 0),
            None => (&self.real, self.take_pair_axis(&mut axes, &mut notes)?),
        };
        let (antennas, antenna_step) = match axes[..] {
            [] => (1, 0),
            [(antennas, step)] if antennas <= MAX_ANTENNAS => (antennas, step),
            _ => return Err(self.refuse_shape()),
        };
        if antennas > 1 {
            notes.push(format!("{} is read as {length} samples from each of {antennas} antennas", self.name));
        }
        let series = |all: &Series, first: u64| Series {
            start: all.start + first * all.stride,
            stride: time_step * all.stride,
            ..all.clone()
        };
        let pair = |first: u64| [series(&self.real, first), series(imaginary, first + to_q)];
        let antennas = (0..antennas).map(|antenna| pair(antenna * antenna_step)).collect();
        Ok(Samples { notes, ..Samples::new(antennas, length)? })
    }

    /// Removes the axis of I and Q, and gives its step.
    fn take_pair_axis(&self, axes: &mut Vec<(u64, u64)>, notes: &mut Vec<String>) -> Result<u64> {
        let index = axes.iter().position(|(length, _)| *length == 2).ok_or_else(|| self.refuse_shape())?;
        let (_, step) = axes.remove(index);
        if axes.iter().any(|(length, _)| *length == 2) {
            notes.push(format!("{} has two axes of 2; the inner one is taken for I and Q", self.name));
        }
        Ok(step)
    }

    fn refuse_shape(&self) -> Error {
        let lengths: Vec<String> = self.axes.iter().map(u64::to_string).collect();
        Error::Invalid(format!(
            "{} is {} with axes of [{}]; it must be complex or have an axis of 2 for I and Q, and have at most {MAX_ANTENNAS} antennas",
            self.name,
            if self.imaginary.is_some() { "complex" } else { "real" },
            lengths.join(", ")
        ))
    }

    /// Without the structures that hold it.
    fn is_called(&self, names: &[&str]) -> bool {
        names.contains(&fold_name(self.name.rsplit('.').next().unwrap_or_default()).as_str())
    }

    fn first_number(&self) -> Result<f64> {
        let Series { bytes, format, start, .. } = &self.real;
        let mut number = [0.0];
        format
            .read(&bytes.at_most(*start, format.part_bytes())?, 8, &mut number, |place, read| *place = read);
        Ok(number[0])
    }
}

/// The array that `wanted` names, or else the only one that can hold samples. A scalar may give the rate.
pub(super) fn samples(variables: Variables, wanted: Option<&str>) -> Result<Samples> {
    let Variables { arrays, others } = &variables;
    let is_long = |array: &&Array| count(&array.axes) >= LEAST_NUMBERS;
    let long: Vec<Array> =
        joined_parts(arrays).into_iter().chain(arrays.iter().filter(is_long).cloned()).collect();
    let any_complex = long.iter().any(|array| array.imaginary.is_some());
    let fits = |array: &&Array| match wanted {
        Some(name) => array.name == name,
        None => array.imaginary.is_some() || !any_complex,
    };
    let array = match long.iter().filter(fits).collect::<Vec<_>>()[..] {
        [only] => only,
        _ if long.is_empty() => {
            let names = arrays.iter().map(|array| &array.name).chain(others).map(String::as_str);
            return Err(Error::Invalid(format!(
                "no variable is an array of {LEAST_NUMBERS} numbers or more; the file has {}",
                listed(names)
            )));
        }
        _ => return Err(must_choose(long.iter().map(|array| array.name.as_str()))),
    };
    let mut samples = array.samples()?;
    if wanted.is_none() && arrays.len() + others.len() > 1 {
        samples.notes.push(format!("the samples are those of {}; --variable picks another", array.name));
    }
    let mut rates = Vec::new();
    for scalar in arrays.iter().filter(|array| count(&array.axes) == 1 && array.is_called(&RATE_NAMES)) {
        match scalar.first_number()? {
            rate_hz if rate_hz >= LEAST_RATE_HZ => rates.push((scalar.name.as_str(), rate_hz)),
            other => samples.notes.push(format!("{} = {other} is not taken for a rate in Hz", scalar.name)),
        }
    }
    let is_beside = |(name, _): &(&str, f64)| structure_of(name) == structure_of(&array.name);
    if rates.iter().any(is_beside) {
        rates.retain(is_beside);
    }
    match rates[..] {
        [] => {}
        [(name, rate_hz), ..] if rates.iter().all(|(_, other)| *other == rate_hz) => {
            samples.rate_hz = Some(rate_hz);
            samples.notes.push(format!("{name} gives a rate of {} Msps", rate_hz / 1e6));
        }
        _ => samples
            .notes
            .push(format!("it is unclear whether {} is the rate", listed(rates.iter().map(|rate| rate.0)))),
    }
    Ok(samples)
}

fn structure_of(name: &str) -> Option<&str> {
    name.rsplit_once('.').map(|(structure, _)| structure)
}

/// One complex array from two real ones called I and Q.
fn joined_parts(arrays: &[Array]) -> Option<Array> {
    let only = |names: &[&str]| {
        let mut found = arrays.iter().filter(|array| array.imaginary.is_none() && array.is_called(names));
        found.next().filter(|array| found.next().is_none() && count(&array.axes) >= LEAST_NUMBERS)
    };
    let (i, q) = (only(&["i", "re", "real"])?, only(&["q", "im", "imag"])?);
    let name = format!("{},{}", i.name, q.name);
    (i.axes == q.axes).then(|| Array { name, imaginary: Some(q.real.clone()), ..i.clone() })
}

pub(super) fn must_choose<'a>(names: impl Iterator<Item = &'a str>) -> Error {
    Error::Invalid(format!("--variable must say which to read: {}", listed(names)))
}

fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    const MOST: usize = 20;
    let mut names: Vec<String> = names.take(MOST + 1).map(|name| name.escape_debug().to_string()).collect();
    if let Some(last) = names.get_mut(MOST) {
        *last = "others".into();
    }
    if names.is_empty() { "none".into() } else { describe(&names) }
}
