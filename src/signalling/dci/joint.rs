//! Proposed fields that code a repetition level together with the allocation or the MCS.
//!
//! The proposal lists the states but gives them no codes. They are numbered in the order of its tables.

use super::{CeMode, Direction, Field, Share, code_of, require, row_of};
use crate::Result;

/// The proposed 4 bits for the PRBs and the MPDCCH's repetition level in CE mode A, in place of 7.
///
/// Its share counts the 21 runs of PRBs in a narrowband, each with four levels.
#[derive(Clone, Copy, Debug)]
pub struct AllocationField(pub Direction);

/// What [`AllocationField`] says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Allocation {
    /// The number of PRBs.
    pub prbs: u8,
    /// The first of them within the narrowband, from 0.
    pub first_prb: u8,
    /// Which of the MPDCCH's four repetition numbers, from 1 for the smallest.
    pub level: u8,
}

impl AllocationField {
    fn rows(self) -> Vec<Allocation> {
        // PRBs, their possible starts, and the number of levels.
        let table: &[(u8, &[u8], u8)] = match self.0 {
            Direction::Downlink => &[(2, &[0, 4], 2), (4, &[0, 1], 4), (6, &[0], 4)],
            Direction::Uplink => &[(1, &[4, 5], 4), (2, &[0, 4], 2), (4, &[0], 2), (6, &[0], 2)],
        };
        let mut rows = Vec::new();
        for &(prbs, starts, levels) in table {
            for &first_prb in starts {
                rows.extend((1..=levels).map(|level| Allocation { prbs, first_prb, level }));
            }
        }
        rows
    }
}

impl Field for AllocationField {
    type Value = Allocation;

    fn bits(&self) -> u32 {
        4
    }

    fn encode(&self, value: &Allocation) -> Result<u32> {
        let (rows, context) = (self.rows(), format!(" with prbs = {}", value.prbs));
        require("prbs", value.prbs, rows.iter().map(|row| row.prbs), "")?;
        let same_size = rows.iter().filter(|row| row.prbs == value.prbs);
        require("first_prb", value.first_prb, same_size.clone().map(|row| row.first_prb), &context)?;
        let levels = same_size.filter(|row| row.first_prb == value.first_prb).map(|row| row.level);
        require("level", value.level, levels, &context)?;
        Ok(code_of(&rows, value).expect("every part is in the table"))
    }

    fn decode(&self, code: u32) -> Result<Allocation> {
        row_of(&self.rows(), code, self.bits())
    }

    fn share(&self) -> Share {
        let runs = (1..=6).flat_map(|prbs| (0..=6 - prbs).map(move |first_prb| (prbs, first_prb)));
        let with = |(prbs, first_prb)| (1..=4).map(move |level| Allocation { prbs, first_prb, level });
        Share::of(self, runs.flat_map(with))
    }
}

/// The proposed field for the MCS and the data's repetition level: 5 bits in place of 6 in mode A,
/// and 6 in place of 7 in mode B.
///
/// Its share counts 16 MCS values with four levels in mode A, and 10 with eight in mode B.
#[derive(Clone, Copy, Debug)]
pub struct McsLevelField(pub CeMode);

/// What [`McsLevelField`] says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct McsLevel {
    /// The MCS index.
    pub mcs: u8,
    /// Which of the configured repetition numbers, from 1 for n1, the smallest.
    pub level: u8,
}

impl McsLevelField {
    fn all(self) -> impl Iterator<Item = McsLevel> {
        let (mcs_count, levels) = if self.0 == CeMode::A { (16, 4) } else { (10, 8) };
        (0..mcs_count).flat_map(move |mcs| (1..=levels).map(move |level| McsLevel { mcs, level }))
    }

    fn rows(self) -> Vec<McsLevel> {
        let offered = |&McsLevel { mcs, level }: &McsLevel| match self.0 {
            CeMode::A => (mcs <= 7) == (level >= 3),
            // As printed, although it gives the low MCS the few repetitions, unlike mode A.
            CeMode::B => (mcs <= 4) == (level <= 4),
        };
        self.all().filter(offered).collect()
    }
}

impl Field for McsLevelField {
    type Value = McsLevel;

    fn bits(&self) -> u32 {
        if self.0 == CeMode::A { 5 } else { 6 }
    }

    fn encode(&self, value: &McsLevel) -> Result<u32> {
        let rows = self.rows();
        require("mcs", value.mcs, rows.iter().map(|row| row.mcs), "")?;
        let levels = rows.iter().filter(|row| row.mcs == value.mcs).map(|row| row.level);
        require("level", value.level, levels, &format!(" with mcs = {}", value.mcs))?;
        Ok(code_of(&rows, value).expect("every part is in the table"))
    }

    fn decode(&self, code: u32) -> Result<McsLevel> {
        row_of(&self.rows(), code, self.bits())
    }

    fn share(&self) -> Share {
        Share::of(self, self.all())
    }
}
