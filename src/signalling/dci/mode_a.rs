//! The proposed fields of a multi-block grant in CE mode A.

use super::processes::Pair;
use super::{Field, Processes, Share, check_width, comma_list, require, reserved};
use crate::{Error, Result};

/// The proposed 11 bits for the processes, NDIs and number of up to eight blocks.
///
/// | Case | Bits | Expresses |
/// |---|---|---|
/// | 1 | `1`, ten bits with two markers and the NDIs | consecutive processes |
/// | 2 | `01`, NDI, a bitmap of eight | any processes with one NDI |
/// | 3 | `00`, NDI, two ids of three bits, RV | any one or two blocks |
///
/// The cases overlap. The decoder takes all; the encoder prefers case 3, then 1, then 2.
/// Its share counts every choice of processes and NDIs.
#[derive(Clone, Copy, Debug)]
pub struct ModeAHarq;

/// What [`ModeAHarq`] says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ModeAGrant {
    /// The blocks.
    pub processes: Processes,
    /// The redundancy version field, 0 to 3. Only case 3 has room for it; the others mean 0.
    pub rv: u8,
}

const CASE_1: u32 = 1 << 10;
const CASE_2: u32 = 1 << 9;

impl Field for ModeAHarq {
    type Value = ModeAGrant;

    fn bits(&self) -> u32 {
        11
    }

    fn encode(&self, &ModeAGrant { processes, rv }: &ModeAGrant) -> Result<u32> {
        if processes.count() <= 2 {
            require("rv", rv, 0..4, "")?;
            return Ok(TwoBlockHarq.encode(&processes)? << 2 | u32::from(rv));
        }
        require("rv", rv, [0], " with more than two blocks")?;
        let (ids, ndis) = (processes.ids(), processes.ndi_bitmap());
        let count = ids.len() as u32;
        if ids.windows(2).all(|pair| pair[1] == pair[0] + 1) {
            Ok(CASE_1 | 1 << (9 - ids[0]) | 1 << count | ndis)
        } else if ndis == 0 || ndis.count_ones() == count {
            Ok(CASE_2 | (ndis & 1) << 8 | ids.iter().map(|id| 0x80 >> id).sum::<u32>())
        } else {
            let ndis = comma_list(processes.iter().map(|(_, ndi)| u8::from(ndi)));
            let allowed = format!("more than two must be consecutive or have one NDI, but ndi = {ndis}");
            Err(Error::setting("processes", comma_list(ids), allowed))
        }
    }

    fn decode(&self, code: u32) -> Result<ModeAGrant> {
        check_width(code, self.bits())?;
        let (processes, rv) = if code & CASE_1 != 0 {
            let markers = (code - CASE_1).checked_ilog2().and_then(|start| {
                let count = (code - CASE_1 - (1 << start)).checked_ilog2().filter(|&count| count > 0)?;
                Some((9 - start, count))
            });
            let allowed = "case 1 needs two marker bits, and an NDI after them";
            let (first, count) = markers.ok_or_else(|| reserved(code, self.bits(), allowed))?;
            (Processes::with_ndi_bitmap(first..first + count, code), 0)
        } else if code & CASE_2 != 0 {
            if code & 0xff == 0 {
                return Err(reserved(code, self.bits(), "case 2 needs a process in its bitmap"));
            }
            let ids = (0..8).filter(|id| code & 0x80 >> id != 0);
            (Processes::collect(ids.map(|id| (id, code >> 8 & 1 == 1))), 0)
        } else {
            (TwoBlockHarq.decode(code >> 2)?, code as u8 & 3)
        };
        Ok(ModeAGrant { processes, rv })
    }

    fn share(&self) -> Share {
        Share::of(self, Processes::all(8).map(|processes| ModeAGrant { processes, rv: 0 }))
    }
}

/// The proposed 7 bits of a UE that gets at most two blocks: case 3 of [`ModeAHarq`] alone, without the RV.
///
/// They are the first block's NDI and two ids of three bits. Equal ids mean one block. Otherwise the second
/// block's NDI is 1 if the higher id comes first. Its share counts every choice of processes and NDIs.
#[derive(Clone, Copy, Debug)]
pub struct TwoBlockHarq;

impl Field for TwoBlockHarq {
    type Value = Processes;

    fn bits(&self) -> u32 {
        7
    }

    fn encode(&self, &processes: &Processes) -> Result<u32> {
        let too_many = || Error::setting("processes", comma_list(processes.ids()), "must be one or two");
        let Pair { ndi, ids: [first, second] } = Pair::new(processes).ok_or_else(too_many)?;
        Ok(ndi << 6 | first << 3 | second)
    }

    fn decode(&self, code: u32) -> Result<Processes> {
        check_width(code, self.bits())?;
        Ok(Pair { ndi: code >> 6, ids: [code >> 3 & 7, code & 7] }.processes())
    }

    fn share(&self) -> Share {
        Share::of(self, Processes::all(8))
    }
}

/// The proposed bit that is the hopping flag of a repeated transmission, and otherwise its RV.
///
/// Its share counts the four RVs, and for a repeated transmission each with and without hopping.
#[derive(Clone, Copy, Debug)]
pub struct RvHoppingField {
    /// Whether the grant has more than one repetition.
    pub repeated: bool,
}

/// What [`RvHoppingField`] says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct RvHopping {
    /// The redundancy version of the first subframe.
    pub rv: u8,
    /// Whether the transmission hops.
    pub hopping: bool,
}

impl Field for RvHoppingField {
    type Value = RvHopping;

    fn bits(&self) -> u32 {
        1
    }

    fn encode(&self, &RvHopping { rv, hopping }: &RvHopping) -> Result<u32> {
        if self.repeated {
            require("rv", rv, [0], " with repetition, where the bit is the hopping flag")?;
            return Ok(hopping.into());
        }
        require("hopping", hopping, [false], " without repetition, where the bit is the RV")?;
        require("rv", rv, [0, 2], "")?;
        Ok(u32::from(rv / 2))
    }

    fn decode(&self, code: u32) -> Result<RvHopping> {
        check_width(code, self.bits())?;
        Ok(RvHopping {
            rv: if self.repeated { 0 } else { 2 * code as u8 },
            hopping: self.repeated && code == 1,
        })
    }

    fn share(&self) -> Share {
        let flags = [false, true].into_iter().filter(|&hopping| self.repeated || !hopping);
        Share::of(self, flags.flat_map(|hopping| (0..4).map(move |rv| RvHopping { rv, hopping })))
    }
}
