//! The fields that give the delay of a PDSCH and of its HARQ-ACK.

use super::{Field, Share, code_of, require, row_of};
use crate::{Error, Result};

/// From the MPDCCH to the PDSCH (TS 36.212 Table 5.3.3.1.12-3). DL and UL count valid subframes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum PdschDelay {
    /// Option 0: 2 DL.
    Two,
    /// Option 1: 1 DL, any subframe, 3 UL, any subframe, 1 DL.
    SevenType1,
    /// Option 2: any subframe, 3 UL, any subframe, 2 DL.
    SevenType2,
}

impl PdschDelay {
    /// By option number.
    pub const ALL: [Self; 3] = [Self::Two, Self::SevenType1, Self::SevenType2];
}

/// From the PDSCH to its HARQ-ACK.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum AckDelay {
    /// So many subframes, valid or not.
    Absolute(u8),
    /// Alt-1: valid downlink subframes, one of any kind, and valid uplink subframes.
    Counted {
        /// Downlink subframes, 0 to 11.
        y: u8,
        /// Uplink subframes, 1 to 3.
        z: u8,
    },
}

/// What a [`DelayField`] says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Delays {
    /// From the MPDCCH to the PDSCH.
    pub pdsch: PdschDelay,
    /// From the PDSCH to the HARQ-ACK.
    pub ack: AckDelay,
}

/// A field for the delays of a half-duplex UE in CE mode A.
///
/// Its share counts the three PDSCH delays, each with the 36 pairs (y, z) for Alt-1, and otherwise
/// with the absolute delays from 4 to 19, the longest in any table.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DelayField {
    /// Rel-14, 3 bits (TS 36.213 Table 7.3.1-2).
    Range1,
    /// Likewise, and the one that bundling uses by default.
    Range2,
    /// 14 processes, 5 bits (TS 36.212 Table 5.3.3.1.12-1).
    Alt2e,
    /// 14 processes, 7 bits (TS 36.212 Table 5.3.3.1.12-2).
    Alt1,
    /// The proposed Alt-2e in the 5 bits of the repetition number and the Rel-14 delay.
    ProposedAlt2e,
    /// The proposed Alt-1, cut to 20 combinations in the same 5 bits.
    ProposedAlt1,
}

fn absolute(delays: impl IntoIterator<Item = u8>) -> impl Iterator<Item = AckDelay> {
    delays.into_iter().map(AckDelay::Absolute)
}

fn counted(ys: std::ops::Range<u8>, z: u8) -> impl Iterator<Item = AckDelay> {
    ys.map(move |y| AckDelay::Counted { y, z })
}

fn with(pdsch: PdschDelay, acks: impl Iterator<Item = AckDelay>) -> impl Iterator<Item = Delays> {
    acks.map(move |ack| Delays { pdsch, ack })
}

/// The proposed tables alternate between the two kinds of 7.
fn with_either_seven(acks: impl Iterator<Item = AckDelay>) -> impl Iterator<Item = Delays> {
    acks.flat_map(|ack| [PdschDelay::SevenType1, PdschDelay::SevenType2].map(|pdsch| Delays { pdsch, ack }))
}

impl DelayField {
    /// The names in scenarios, with the usual choice ahead of its rivals.
    pub(crate) const NAMED: [(&str, Self); 6] = [
        ("range2", Self::Range2),
        ("range1", Self::Range1),
        ("alt-2e", Self::Alt2e),
        ("alt-1", Self::Alt1),
        ("proposed-alt-2e", Self::ProposedAlt2e),
        ("proposed-alt-1", Self::ProposedAlt1),
    ];

    /// What each code says, up to the last that is not reserved.
    pub(crate) fn rows(self) -> Vec<Delays> {
        use PdschDelay::{SevenType1, SevenType2, Two};
        match self {
            Self::Range1 => with(Two, absolute([4, 5, 7, 9, 11, 13, 15, 17])).collect(),
            Self::Range2 => with(Two, absolute(4..=11)).collect(),
            Self::Alt2e => {
                let after_seven = |pdsch| with(pdsch, absolute([4, 5, 10].into_iter().chain(12..=18)));
                let after_two = with(Two, absolute((4..=13).chain([15, 17])));
                after_two.chain(after_seven(SevenType1)).chain(after_seven(SevenType2)).collect()
            }
            Self::Alt1 => {
                let rows = |pdsch| with(pdsch, (1..=3).flat_map(|z| counted(0..12, z)));
                PdschDelay::ALL.into_iter().flat_map(rows).collect()
            }
            Self::ProposedAlt2e => {
                with(Two, absolute(4..=17)).chain(with_either_seven(absolute(12..=19))).collect()
            }
            Self::ProposedAlt1 => {
                let after_two = with(Two, counted(8..12, 1).chain(counted(4..8, 2)).chain(counted(0..4, 3)));
                after_two.chain(with_either_seven(counted(8..12, 1))).collect()
            }
        }
    }

    pub(crate) fn is_for_14_processes(self) -> bool {
        !matches!(self, Self::Range1 | Self::Range2)
    }

    /// Whether its ACK delays are [`AckDelay::Counted`].
    pub(crate) fn is_counted(self) -> bool {
        matches!(self, Self::Alt1 | Self::ProposedAlt1)
    }
}

impl Field for DelayField {
    type Value = Delays;

    fn bits(&self) -> u32 {
        self.rows().len().next_power_of_two().ilog2()
    }

    fn encode(&self, value: &Delays) -> Result<u32> {
        let (rows, option) = (self.rows(), value.pdsch as u8);
        if let Some(code) = code_of(&rows, value) {
            return Ok(code);
        }
        let mut options: Vec<u8> = rows.iter().map(|row| row.pdsch as u8).collect();
        options.sort_unstable();
        require("option", option, options, "")?;
        let acks = rows.iter().filter(|row| row.pdsch == value.pdsch).map(|row| row.ack);
        let (mut delays, mut pairs) = (Vec::new(), Vec::new());
        acks.for_each(|ack| match ack {
            AckDelay::Absolute(delay) => delays.push(delay),
            AckDelay::Counted { y, z } => pairs.push((y, z)),
        });
        let context = format!(" with option = {option}");
        match (value.ack, self.is_counted()) {
            (AckDelay::Absolute(delay), false) => require("ack_delay", delay, delays, &context)?,
            (AckDelay::Counted { y, z }, true) => {
                require("z", z, pairs.iter().map(|pair| pair.1), &context)?;
                let ys = pairs.iter().filter(|pair| pair.1 == z).map(|pair| pair.0);
                require("y", y, ys, &format!("{context} and z = {z}"))?;
            }
            _ => {}
        }
        let kind = if self.is_counted() { "y and z" } else { "a number of subframes" };
        Err(Error::setting("ack_delay", format!("{:?}", value.ack), format!("must be {kind} in this field")))
    }

    fn decode(&self, code: u32) -> Result<Delays> {
        row_of(&self.rows(), code, self.bits())
    }

    fn share(&self) -> Share {
        if self.is_counted() {
            return Share::of(self, Self::Alt1.rows());
        }
        Share::of(self, PdschDelay::ALL.into_iter().flat_map(|pdsch| with(pdsch, absolute(4..=19))))
    }
}
