//! The TDD rule that a multi-block grant has its uplink subframes to itself (TS 36.213 7.3.2).

use super::require;
use crate::{Error, Result};
use std::collections::BTreeMap;

/// The uplink subframes of each uplink-downlink configuration (TS 36.211 Table 4.2-2).
const UPLINK_SUBFRAMES: [&[u64]; 7] =
    [&[2, 3, 4, 7, 8, 9], &[2, 3, 7, 8], &[2, 7], &[2, 3, 4], &[2, 3], &[2], &[2, 3, 4, 7, 8]];

/// Checks that no two grants are acknowledged in the same uplink subframe.
///
/// Each item of `grants` lists the subframes, counted from the start of a frame, that carry the
/// HARQ-ACKs of one multi-block grant or of an SPS release. With a TDD `configuration`, 0 to 6,
/// they must also be uplink subframes.
///
/// # Errors
/// Names the first subframe that breaks a rule, and its grants, counted from 1.
pub fn check_tdd_acks(grants: &[Vec<u64>], configuration: Option<usize>) -> Result<()> {
    configuration.map_or(Ok(()), |number| require("configuration", number, 0..UPLINK_SUBFRAMES.len(), ""))?;
    let mut users: BTreeMap<u64, Vec<usize>> = BTreeMap::new();
    for (grant, subframes) in (1..).zip(grants) {
        subframes.iter().for_each(|&subframe| users.entry(subframe).or_default().push(grant));
    }
    for (subframe, mut grants) in users {
        grants.dedup();
        let broken = |rule: String| Err(Error::Invalid(format!("subframe {subframe}: {rule}")));
        if let Some(number) = configuration.filter(|&n| !UPLINK_SUBFRAMES[n].contains(&(subframe % 10))) {
            let uplink = crate::input::describe(UPLINK_SUBFRAMES[number]);
            return broken(format!(
                "grant {} is acknowledged here, but configuration {number} has its uplink in subframe \
                 {uplink} of a frame",
                grants[0]
            ));
        }
        if let [first, second, ..] = grants[..] {
            return broken(format!(
                "grants {first} and {second} are both acknowledged here; only one may be"
            ));
        }
    }
    Ok(())
}
