//! Data that are sent on *beams*: ports with pilots of their own, which a precoder joins to the cell's antennas
//! (TS 36.211 6.8B.5). Each element is on one beam, so there is no transmit diversity code.

use super::snapshot::Snapshot;
use num_complex::Complex32;
use std::f32::consts::FRAC_1_SQRT_2;

/// Subcarriers that share a precoder: a resource block.
pub(crate) const PRB_WIDTH: usize = 12;
/// The two-port codebook for one layer, without its first weight of 1 and its scale (Table 6.3.4.2.3-1).
pub(crate) const CODEBOOK: [Complex32; 4] =
    [Complex32::ONE, Complex32::new(-1.0, 0.0), Complex32::I, Complex32::new(0.0, -1.0)];

/// It decides what the *ports* of a layout are, between which and its antennas a receiver estimates the channel.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Precoding {
    /// The cell's own choice, and so a part of the channel. The ports are the beams, and the pilots the DMRS.
    Random,
    /// Rel-16's, which both ends know. The ports are the cell's antennas, and the pilots the CRS.
    Predefined,
}

#[derive(Debug)]
pub(crate) struct Beams {
    pub precoding: Precoding,
    /// The cell's.
    pub antennas: usize,
    /// 1 or 2.
    pub count: usize,
    /// That of each data element.
    pub beam_of: Vec<usize>,
    /// The resource blocks that are used, and all that are configured.
    pub prbs: Vec<usize>,
    pub set: Vec<usize>,
    /// The *side pilots*: whichever of DMRS and CRS is not the layout's own, by beam or by antenna.
    pub side_snapshots: Vec<Snapshot>,
    /// The same as (beam or antenna, element), in the order in which plans list their values.
    pub side_elements: Vec<(usize, usize)>,
    /// That of an element of the used resource blocks, if other users fill what this one leaves.
    pub mean_energy: f64,
}

impl Beams {
    /// After how many blocks of subframes the weights on the ports are the same again.
    pub fn steps(&self) -> u64 {
        let cycles = self.precoding == Precoding::Predefined && self.antennas == 2 && self.count == 1;
        if cycles { 2 } else { 1 }
    }

    /// The weight of `beam` on `port`, at `subcarrier` in one of the [`Self::steps`].
    pub fn weight(&self, (beam, port): (usize, usize), subcarrier: usize, step: u8) -> Complex32 {
        match (self.precoding, self.antennas, port) {
            (Precoding::Random, ..) => f32::from(beam == port).into(),
            (Precoding::Predefined, 1, _) => Complex32::ONE,
            (Precoding::Predefined, _, 0) => FRAC_1_SQRT_2.into(),
            (Precoding::Predefined, ..) => {
                let place_in_set = self.set.partition_point(|&prb| prb < subcarrier / PRB_WIDTH);
                let index = if self.count == 2 { beam } else { (usize::from(step) + place_in_set) % 2 };
                CODEBOOK[index] * FRAC_1_SQRT_2
            }
        }
    }
}
