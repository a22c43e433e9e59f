//! The proposed field of a multi-block grant in CE mode B.

use super::processes::Pair;
use super::{Direction, Field, Processes, Share, check_width, comma_list, require, reserved};
use crate::{Error, Result};

/// The proposed 10 bits for the MCS and the 80 choices of four processes with their NDIs.
///
/// A number V comes first, with 6 bits in the uplink and 5 in the downlink. Its quotient by 5 or 3
/// is the MCS, and its remainder says how to read the other bits. Its share counts every MCS with
/// every choice.
#[derive(Clone, Copy, Debug)]
pub struct ModeBHarq(pub Direction);

/// What [`ModeBHarq`] says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ModeBGrant {
    /// 0 to 9 in the downlink, and 0 to 10 in the uplink.
    pub mcs: u8,
    /// The blocks, on processes 0 to 3.
    pub processes: Processes,
}

impl ModeBHarq {
    /// The number of MCS values, the values of V for each, and the bits that follow V.
    fn shape(self) -> (u8, u32, u32) {
        match self.0 {
            Direction::Uplink => (11, 5, 4),
            Direction::Downlink => (10, 3, 5),
        }
    }
}

/// The triples 012, 013, 023 and 123 are numbered 0 to 3: the process left out is 3 less the number.
fn triple(number: u32, ndis: u32) -> Processes {
    Processes::with_ndi_bitmap((0..4).filter(|&id| id != 3 - number), ndis)
}

impl Field for ModeBHarq {
    type Value = ModeBGrant;

    fn bits(&self) -> u32 {
        10
    }

    fn encode(&self, &ModeBGrant { mcs, processes }: &ModeBGrant) -> Result<u32> {
        let ((mcs_count, states, tail_bits), ids, ndis) =
            (self.shape(), processes.ids(), processes.ndi_bitmap());
        require("mcs", mcs, 0..mcs_count, "")?;
        if ids.iter().any(|&id| id > 3) {
            return Err(Error::setting("processes", comma_list(ids), "must be from 0 to 3 in mode B"));
        }
        let triple_number = || ids.iter().sum::<u32>() - 3;
        let (state, tail) = match (self.0, Pair::new(processes), ids.len()) {
            (Direction::Uplink, Some(Pair { ndi, ids }), _) => (ndi, ids[0] << 2 | ids[1]),
            (Direction::Uplink, None, 3) => (2 + (ndis >> 2), triple_number() << 2 | ndis & 3),
            (Direction::Uplink, None, _) => (4, ndis),
            (Direction::Downlink, Some(Pair { ndi, ids }), _) => (0, ids[0] << 3 | ids[1] << 1 | ndi),
            (Direction::Downlink, None, 3) => (1, triple_number() << 3 | ndis),
            (Direction::Downlink, None, _) => (2, ndis << 1),
        };
        Ok((u32::from(mcs) * states + state) << tail_bits | tail)
    }

    fn decode(&self, code: u32) -> Result<ModeBGrant> {
        check_width(code, self.bits())?;
        let (mcs_count, states, tail_bits) = self.shape();
        let (v, tail, values) = (code >> tail_bits, code % (1 << tail_bits), u32::from(mcs_count) * states);
        if v >= values {
            return Err(reserved(code, self.bits(), format!("V is {v}, and must be below {values}")));
        }
        let processes = match (self.0, v % states) {
            (Direction::Uplink, ndi @ 0..2) => Pair { ndi, ids: [tail >> 2, tail & 3] }.processes(),
            (Direction::Uplink, state @ 2..4) => triple(tail >> 2, (state - 2) << 2 | tail & 3),
            (Direction::Uplink, _) => Processes::with_ndi_bitmap(0..4, tail),
            (Direction::Downlink, 0) => Pair { ndi: tail & 1, ids: [tail >> 3, tail >> 1 & 3] }.processes(),
            (Direction::Downlink, 1) => triple(tail >> 3, tail),
            (Direction::Downlink, _) if tail & 1 == 0 => Processes::with_ndi_bitmap(0..4, tail >> 1),
            (Direction::Downlink, _) => {
                return Err(reserved(code, self.bits(), "with four blocks the last bit must be 0"));
            }
        };
        Ok(ModeBGrant { mcs: (v / states) as u8, processes })
    }

    fn share(&self) -> Share {
        let with = |mcs| Processes::all(4).map(move |processes| ModeBGrant { mcs, processes });
        Share::of(self, (0..self.shape().0).flat_map(with))
    }
}
