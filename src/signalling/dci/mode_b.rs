//! The field of a multi-block grant in CE mode B, as proposed and as adopted.

use super::combinations::{ids_of, index_of};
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

/// What [`ModeBHarq`] and [`AdoptedModeBHarq`] say.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ModeBGrant {
    /// 0 to 9 in the downlink, and 0 to 10 in the uplink.
    pub mcs: u8,
    /// The blocks, on processes 0 to 3.
    pub processes: Processes,
}

const PROCESSES: u32 = 4;

/// The number of MCS values (TS 36.213 7.1.7.2.6 and 8.6.1).
fn mcs_count(direction: Direction) -> u8 {
    match direction {
        Direction::Uplink => 11,
        Direction::Downlink => 10,
    }
}

impl ModeBGrant {
    fn check(self, direction: Direction) -> Result<()> {
        require("mcs", self.mcs, 0..mcs_count(direction), "")?;
        let ids = self.processes.ids();
        if ids.iter().any(|&id| id >= PROCESSES) {
            return Err(Error::setting("processes", comma_list(ids), "must be from 0 to 3 in mode B"));
        }
        Ok(())
    }

    fn all(direction: Direction) -> impl Iterator<Item = Self> {
        let with = |mcs| Processes::all(PROCESSES).map(move |processes| Self { mcs, processes });
        (0..mcs_count(direction)).flat_map(with)
    }
}

impl ModeBHarq {
    /// The values of V for each MCS, and the bits that follow V.
    fn shape(self) -> (u32, u32) {
        match self.0 {
            Direction::Uplink => (5, 4),
            Direction::Downlink => (3, 5),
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

    fn encode(&self, grant: &ModeBGrant) -> Result<u32> {
        grant.check(self.0)?;
        let ModeBGrant { mcs, processes } = *grant;
        let ((states, tail_bits), ids, ndis) = (self.shape(), processes.ids(), processes.ndi_bitmap());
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
        let (states, tail_bits) = self.shape();
        let (v, tail) = (code >> tail_bits, code % (1 << tail_bits));
        let values = u32::from(mcs_count(self.0)) * states;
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
        Share::of(self, ModeBGrant::all(self.0))
    }
}

/// The adopted 10 bits for the same as [`ModeBHarq`] (TS 36.212 5.3.3.1.11 and 5.3.3.1.13).
///
/// They are the MCS plus an offset that tells the number of blocks, the index of the processes, and an NDI
/// for each block.
#[derive(Clone, Copy, Debug)]
pub struct AdoptedModeBHarq(pub Direction);

/// For one to four blocks, the offset of the MCS and the bits of the index.
const ADOPTED_LAYOUTS: [(u32, u32); 4] = [(0, 2), (3, 3), (15, 2), (52, 0)];

/// In the uplink, these six bits start a bitmap of HARQ-ACKs in place of a grant.
const ACK_FEEDBACK: u32 = 0b11_1111;

impl Field for AdoptedModeBHarq {
    type Value = ModeBGrant;

    fn bits(&self) -> u32 {
        10
    }

    fn encode(&self, grant: &ModeBGrant) -> Result<u32> {
        grant.check(self.0)?;
        let ids = grant.processes.ids();
        let (mcs_offset, index_bits) = ADOPTED_LAYOUTS[ids.len() - 1];
        let head = (u32::from(grant.mcs) + mcs_offset) << index_bits | index_of(&ids, PROCESSES);
        Ok(head << ids.len() | grant.processes.ndi_bitmap())
    }

    fn decode(&self, code: u32) -> Result<ModeBGrant> {
        check_width(code, self.bits())?;
        let read = |(blocks, (mcs_offset, index_bits)): (u32, (u32, u32))| {
            let head = code >> blocks;
            let mcs = (head >> index_bits).checked_sub(mcs_offset)? as u8;
            let ids = ids_of(head % (1 << index_bits), blocks, PROCESSES)?;
            let processes = Processes::with_ndi_bitmap(ids.into_iter(), code);
            (mcs < mcs_count(self.0)).then_some(ModeBGrant { mcs, processes })
        };
        (1..).zip(ADOPTED_LAYOUTS).find_map(read).ok_or_else(|| {
            let why = if self.0 == Direction::Uplink && code >> PROCESSES == ACK_FEEDBACK {
                "111111 starts a bitmap of HARQ-ACKs, and not a grant".to_owned()
            } else {
                format!("it has no MCS below {} with an index of processes", mcs_count(self.0))
            };
            reserved(code, self.bits(), why)
        })
    }

    fn share(&self) -> Share {
        Share::of(self, ModeBGrant::all(self.0))
    }
}
