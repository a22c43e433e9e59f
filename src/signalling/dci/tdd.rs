//! What multi-block grants change in TDD: how HARQ-ACKs are reported, and what becomes of the DAI.

use super::require;
use crate::{Error, Result};
use std::collections::BTreeMap;

/// The uplink subframes of each uplink-downlink configuration (TS 36.211 Table 4.2-2).
const UPLINK_SUBFRAMES: [&[u64]; 7] =
    [&[2, 3, 4, 7, 8, 9], &[2, 3, 7, 8], &[2, 7], &[2, 3, 4], &[2, 3], &[2], &[2, 3, 4, 7, 8]];

/// A downlink grant in CE mode A, and the configuration of its UE, as far as the TDD rules depend on them.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct TddGrant {
    /// Whether the grant schedules more than one block.
    pub multi_block: bool,
    /// Whether `csi-NumRepetitionCE` is above 1.
    pub csi_repeated: bool,
    /// Whether `mPDCCH-NumRepetition` is above 1.
    pub mpdcch_repeated: bool,
    /// Whether `pucch-NumRepetitionCE-format1` is above 1.
    pub pucch_repeated: bool,
    /// Whether the grant is for a G-RNTI.
    pub multicast: bool,
    /// The uplink-downlink configuration, 0 to 6. Without one, the exceptions of 0 and 5 are left out.
    pub configuration: Option<usize>,
}

/// How the HARQ-ACKs of a grant are reported in TDD.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TddAcks {
    /// As in FDD, in subframes that carry no other grant's: see [`check_tdd_acks`].
    OwnSubframes,
    /// As in FDD, and only one PDSCH or SPS release may end in the subframes that one uplink subframe answers.
    OnePerWindow,
    /// Bundled with those of other grants.
    Bundling,
    /// Bundled or multiplexed with those of other grants, whichever is configured.
    BundlingOrMultiplexing,
    /// Multicast is not acknowledged.
    Unacknowledged,
}

/// The downlink assignment index of format 6-1A in TDD.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dai {
    /// It counts the grants whose HARQ-ACKs go together.
    Used,
    /// Its bits are sent, and mean nothing.
    Reserved,
    /// It has no bits.
    Absent,
}

impl TddGrant {
    /// How its HARQ-ACKs are reported (TS 36.213 7.3.2 and 10.1.3).
    ///
    /// # Errors
    /// If the configuration is above 6.
    pub fn acks(&self) -> Result<TddAcks> {
        check_configuration(self.configuration)?;
        Ok(if self.multicast {
            TddAcks::Unacknowledged
        } else if self.multi_block {
            TddAcks::OwnSubframes
        } else if self.csi_repeated || self.mpdcch_repeated {
            TddAcks::OnePerWindow
        } else if self.pucch_repeated || self.configuration == Some(5) {
            TddAcks::Bundling
        } else {
            TddAcks::BundlingOrMultiplexing
        })
    }

    /// What becomes of its DAI (TS 36.212 5.3.3.1.12 and Table 5.3.3.1.2-2).
    ///
    /// # Errors
    /// If the configuration is above 6.
    pub fn dai(&self) -> Result<Dai> {
        check_configuration(self.configuration)?;
        // Absence comes first, since the size of a DCI cannot depend on how many blocks it schedules.
        Ok(if self.multicast || self.csi_repeated {
            Dai::Absent
        } else if self.multi_block || self.mpdcch_repeated || self.configuration == Some(0) {
            Dai::Reserved
        } else {
            Dai::Used
        })
    }
}

fn check_configuration(configuration: Option<usize>) -> Result<()> {
    configuration.map_or(Ok(()), |number| require("configuration", number, 0..UPLINK_SUBFRAMES.len(), ""))
}

/// Checks that no two grants are acknowledged in the same uplink subframe (TS 36.213 7.3.2).
///
/// Each item of `grants` lists the subframes, counted from the start of a frame, that carry the
/// HARQ-ACKs of one multi-block grant or of an SPS release. With a TDD `configuration`, 0 to 6,
/// they must also be uplink subframes.
///
/// # Errors
/// Names the first subframe that breaks a rule, and its grants, counted from 1.
pub fn check_tdd_acks(grants: &[Vec<u64>], configuration: Option<usize>) -> Result<()> {
    check_configuration(configuration)?;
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
