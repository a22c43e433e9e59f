//! Scheduling fields of LTE-M and NB-IoT grants, as adopted and as proposed in RAN1.
//!
//! Each is a [`Field`]. A code is an integer whose most significant bit is sent first.
//! `docs/signalling.md` has the layouts, and the readings chosen where a proposal is unclear.
//!
//! ```
//! use nblink::dci::{Field, ModeAGrant, ModeAHarq, Processes};
//!
//! let processes = Processes::new(&[(2, true), (3, false), (4, true)])?;
//! let code = ModeAHarq.encode(&ModeAGrant { processes, rv: 0 })?;
//! assert_eq!(code, 0b1_0010001_101);
//! assert_eq!(ModeAHarq.decode(code)?.processes, processes);
//! # Ok::<(), nblink::Error>(())
//! ```

mod bundling;
mod combinations;
mod delays;
mod joint;
mod mode_a;
mod mode_a_joint;
mod mode_b;
mod narrowband;
mod processes;
mod tdd;

pub(crate) use bundling::MAX_BUNDLE;
pub use bundling::{BundleCase, BundleField, EightBlocks};
pub use delays::{AckDelay, DelayField, Delays, PdschDelay};
pub use joint::{Allocation, AllocationField, McsLevel, McsLevelField};
pub use mode_a::{ModeAGrant, ModeAHarq, RvHopping, RvHoppingField, TwoBlockHarq};
pub use mode_a_joint::{ModeAJointGrant, ModeAJointHarq};
pub use mode_b::{AdoptedModeBHarq, ModeBGrant, ModeBHarq};
pub use narrowband::{DownlinkGrant, Extensions, NbDci, NbFormat, Paging, UplinkGrant};
pub use processes::Processes;
pub use tdd::{Dai, TddAcks, TddGrant, check_tdd_acks};

use crate::{Error, Result};
use std::fmt::Display;

/// A group of DCI bits and what they say.
pub trait Field {
    /// The part of a schedule that the field carries.
    type Value;

    /// The size of the field.
    fn bits(&self) -> u32;

    /// The code that says `value`.
    ///
    /// # Errors
    /// If the field cannot express it.
    fn encode(&self, value: &Self::Value) -> Result<u32>;

    /// What `code` says.
    ///
    /// # Errors
    /// If it is reserved, or wider than the field.
    fn decode(&self, code: u32) -> Result<Self::Value>;

    /// How many of the schedules that a scheduler could want the field can express.
    fn share(&self) -> Share;
}

/// A count of schedules. Each field's description says which make up the total.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Share {
    /// Those that have a code.
    pub expressed: usize,
    /// All of them.
    pub total: usize,
}

impl Share {
    pub(crate) fn of<F: Field>(field: &F, schedules: impl IntoIterator<Item = F::Value>) -> Self {
        let encoded: Vec<bool> = schedules.into_iter().map(|value| field.encode(&value).is_ok()).collect();
        Self { expressed: encoded.iter().filter(|&&has_code| has_code).count(), total: encoded.len() }
    }
}

/// The direction of the data that a grant schedules.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// PDSCH.
    Downlink,
    /// PUSCH.
    Uplink,
}

/// An LTE-M coverage enhancement mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CeMode {
    /// Few repetitions or none.
    A,
    /// Many repetitions.
    B,
}

pub(crate) fn check_width(code: u32, bits: u32) -> Result<()> {
    match code >> bits {
        0 => Ok(()),
        _ => Err(Error::setting("code", format!("{code:b}"), format!("must have at most {bits} bits"))),
    }
}

pub(crate) fn reserved(code: u32, bits: u32, allowed: impl Display) -> Error {
    Error::setting(
        "code",
        format!("{code:0width$b}", width = bits as usize),
        format!("is reserved; {allowed}"),
    )
}

/// Decodes a field whose codes number the `rows` of a table, and are reserved past its end.
fn row_of<T: Clone>(rows: &[T], code: u32, bits: u32) -> Result<T> {
    check_width(code, bits)?;
    let last = || format!("the last code in use is {:0width$b}", rows.len() - 1, width = bits as usize);
    rows.get(code as usize).cloned().ok_or_else(|| reserved(code, bits, last()))
}

fn code_of<T: PartialEq>(rows: &[T], value: &T) -> Option<u32> {
    rows.iter().position(|row| row == value).map(|code| code as u32)
}

/// Refuses `key = value` unless it is among `allowed`, which `context` qualifies.
fn require<T: Display + PartialEq>(
    key: &str,
    value: T,
    allowed: impl IntoIterator<Item = T>,
    context: &str,
) -> Result<()> {
    let mut allowed: Vec<T> = allowed.into_iter().collect();
    allowed.dedup();
    if allowed.contains(&value) {
        return Ok(());
    }
    Err(Error::setting(key, value, format!("must be {}{context}", crate::input::describe(&allowed))))
}

/// "1,2,3".
pub(crate) fn comma_list<T: Display>(values: impl IntoIterator<Item = T>) -> String {
    values.into_iter().map(|value| value.to_string()).collect::<Vec<_>>().join(",")
}
