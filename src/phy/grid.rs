//! The resource grid of one transmission.

use super::checks::{Axis, check_finite, check_shape};
use super::elements::write_unit;
use super::keys::read_section;
use super::{Pilots, Unit};
use crate::coding::{BlockCode, Crc, Family};
use crate::input::Settings;
use crate::link::{self, Link};
use crate::schedule::tuning::tuned;
use crate::schedule::{Plan, Transmission};
use crate::signal::Transmitter;
use crate::{Backend, Complex32, Error, Result};
use ndarray::{Array3, ArrayViewMut3, aview1};
use std::fmt;
use std::sync::{Arc, Mutex, PoisonError};

/// The most samples from the start of a link to its end: 140 s.
const MAX_SAMPLES: usize = 1 << 28;

/// Where one transmission of a link has its data and pilots, and when it is sent (TS 36.211 5.3, 5.5, 6.3, 6.10,
/// 10.1, 10.2). The other stages are built from it.
///
/// Its arrays are `[port, symbol, subcarrier]`. `symbol` runs through the [`Unit`]s in the order in which they are
/// sent, and leaves out the subframes between them. Subcarriers rise: the 12 of an NB-IoT carrier, the 72 of a
/// narrowband, or the tones of an uplink. An in-band carrier has nothing in LTE's control region, and NPBCH has
/// nothing in symbols 0 to 2 even standalone: stages read none of those symbols, and write zeros there.
///
/// ```
/// use nblink::{Complex32, phy::ResourceGrid};
///
/// let grid = ResourceGrid::new("type = 'npdsch', tbs = 56, subframes = 2, repetitions = 4")?;
/// assert_eq!((grid.shape(), grid.data_symbols()), ([1, 8 * 14, 12], 8 * 160));
/// let pilots = grid.map(&vec![Complex32::ZERO; grid.data_symbols()])?;
/// assert_eq!(pilots.iter().filter(|value| value.norm() > 0.0).count(), 8 * 8);
/// # Ok::<(), nblink::Error>(())
/// ```
pub struct ResourceGrid {
    plan: Arc<Plan>,
    units: Vec<Unit>,
    repeats: Vec<Vec<usize>>,
    pilots: Pilots,
    warnings: Vec<String>,
    /// Only its buffers change, and nothing in them outlasts a call.
    transmitter: Mutex<Transmitter>,
}

impl ResourceGrid {
    /// `link` has the keys of a scenario's `[link]` section as TOML, one to a line or with commas between them,
    /// with or without that header. Every physical channel of NB-IoT and LTE-M has a grid. For a retransmission, make
    /// another with its own `frame`, `subframe` and `rv`.
    ///
    /// # Errors
    /// If a scenario would refuse the keys, or they are not those of one transmission of at most 140 s.
    pub fn new(link: &str) -> Result<Self> {
        let groups = link::TYPE.choices().iter().flat_map(|(_, link)| link.groups);
        let known: Vec<&str> = groups.chain([&link::KEYS]).flat_map(|group| group.names()).collect();
        let ((plan, own_warnings), warnings) = read_section(("link", &known), link, read_plan)?;
        Ok(Self {
            units: plan.attempts[0].units.iter().map(|unit| Unit::new(&plan, unit)).collect(),
            repeats: repeats(&plan.attempts[0]),
            pilots: Pilots::new(&plan, 0),
            warnings: [own_warnings, warnings].concat(),
            transmitter: transmitter(&plan),
            plan,
        })
    }

    /// What a scenario would warn of: keys without effect, and values outside the standard.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The lengths of `[port, symbol, subcarrier]`.
    pub fn shape(&self) -> [usize; 3] {
        [self.plan.layout.ports, self.units.len() * self.unit_symbols(), self.plan.layout.width]
    }

    /// The subframes, or the slots at 3.75 kHz, in the order in which they are sent.
    pub fn units(&self) -> &[Unit] {
        &self.units
    }

    /// The sets of units to which the link's rules give the same symbols, so that a [`Combiner`](super::Combiner) can
    /// add them up. Each unit with data is in one.
    pub fn repeats(&self) -> &[Vec<usize>] {
        &self.repeats
    }

    /// The pilots, with the times of the symbols and the frequencies of the subcarriers: what an
    /// [`Estimator`](super::Estimator) goes by.
    pub fn pilots(&self) -> &Pilots {
        &self.pilots
    }

    /// OFDM symbols in a unit: 14, or 7 at 3.75 kHz.
    pub fn unit_symbols(&self) -> usize {
        self.plan.layout.numerology.unit_symbols()
    }

    /// The (symbol, subcarrier) within a unit of each element with data, in the order in which they are filled.
    /// On PUCCH, successive elements share a modulation symbol: 12 in format 2, and all in the others.
    pub fn data_elements(&self) -> impl ExactSizeIterator<Item = (usize, usize)> + '_ {
        let layout = &self.plan.layout;
        layout.data.iter().map(|&element| (layout.symbol_of(element), element % layout.width))
    }

    /// The modulation symbols that all units take together.
    pub fn data_symbols(&self) -> usize {
        self.units.iter().filter(|unit| !unit.bits.is_empty()).count() * self.plan.layout.data_symbols()
    }

    /// The link's modulation, as [`Constellation::new`](super::Constellation::new) takes it.
    pub fn bits_per_symbol(&self) -> usize {
        self.plan.modulation.bits()
    }

    /// The size of the link's transport block, without its CRC.
    pub fn payload_bits(&self) -> usize {
        self.plan.code.payload_bits
    }

    /// The transport blocks of the grant. [`Unit::block`] counts them.
    pub fn blocks(&self) -> usize {
        self.plan.blocks
    }

    /// The code of each block, with K: the payload and its CRC. An ACK has none; its one bit is repeated. Nor is
    /// the (20, A) code of PUCCH format 2 one of these.
    pub fn code(&self) -> Option<BlockCode> {
        let k = self.plan.code.block_bits();
        match self.plan.code.family {
            Family::TailBiting => Some(BlockCode::TailBiting(k)),
            Family::Turbo => Some(BlockCode::Turbo(k)),
            // No link with a grid has the LDPC code.
            Family::Repetition | Family::ReedMuller | Family::Ldpc(_) => None,
        }
    }

    /// The CRC of each block. An ACK has none.
    pub fn crc(&self) -> Option<Crc> {
        self.plan.code.crc
    }

    /// What the CRC is XORed with: the RNTI on NPDCCH, the mask of the ports on NPBCH, and otherwise 0.
    pub fn crc_mask(&self) -> u32 {
        self.plan.code.crc_mask
    }

    /// E: the length of a rate-matched codeword.
    pub fn codeword_bits(&self) -> usize {
        self.plan.parts * self.plan.unit_bits()
    }

    /// The grid with its pilots and with `symbols`, which fill one unit after another.
    ///
    /// They are precoded as the link has it: the DFT of SC-FDMA, transmit diversity, quarter turns, power ratios and
    /// PUCCH's sequences.
    /// Symbols of mean energy 1 give elements of mean energy 1, summed over the ports, unless the link's power ratios
    /// scale them. Only a [`PhaseRotation`](super::PhaseRotation) is left to do.
    ///
    /// # Errors
    /// If there are not [`Self::data_symbols`] symbols, or one is not finite.
    pub fn map(&self, symbols: &[Complex32]) -> Result<Array3<Complex32>> {
        let mut sent = Array3::zeros(self.shape());
        self.map_into(symbols, sent.view_mut()).map(|()| sent)
    }

    /// Like [`Self::map`], but overwrites `sent`. Threads that share a grid take turns here; clones do not.
    pub fn map_into(&self, symbols: &[Complex32], mut sent: ArrayViewMut3<Complex32>) -> Result<()> {
        check_shape("symbols", &[symbols.len()], &[("data symbol", Some(self.data_symbols()))])?;
        check_finite("symbols", &aview1(symbols))?;
        check_shape("sent", sent.shape(), &grid_axes(&self.plan, ports(&self.plan)))?;
        let (layout, mut rest) = (&self.plan.layout, symbols);
        let mut transmitter = self.transmitter.lock().unwrap_or_else(PoisonError::into_inner);
        for (index, unit) in self.units.iter().enumerate() {
            let own;
            (own, rest) = rest.split_at(unit.bits.len() / self.plan.modulation.bits());
            transmitter.select_with(0, index, own);
            for (chunks, port) in transmitter.grid().chunks_exact(layout.chunks()).zip(sent.outer_iter_mut())
            {
                write_unit(layout, chunks, index, port);
            }
        }
        Ok(())
    }

    /// It has one attempt.
    pub(super) fn plan(&self) -> &Arc<Plan> {
        &self.plan
    }
}

impl Clone for ResourceGrid {
    fn clone(&self) -> Self {
        Self {
            plan: Arc::clone(&self.plan),
            units: self.units.clone(),
            repeats: self.repeats.clone(),
            pilots: self.pilots.clone(),
            warnings: self.warnings.clone(),
            transmitter: transmitter(&self.plan),
        }
    }
}

impl fmt::Debug for ResourceGrid {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("ResourceGrid")
            .field("shape", &self.shape())
            .field("code", &self.code())
            .finish_non_exhaustive()
    }
}

fn transmitter(plan: &Arc<Plan>) -> Mutex<Transmitter> {
    Mutex::new(Transmitter::new(plan, Backend::best()))
}

fn repeats(transmission: &Transmission) -> Vec<Vec<usize>> {
    let with_data = transmission.groups.iter().filter(|group| group.content.is_some());
    let mut sets: Vec<Vec<usize>> = with_data.map(|group| group.units.clone()).collect();
    sets.iter_mut().for_each(|set| set.sort_unstable());
    sets.sort_unstable();
    sets
}

/// The plan of the signal on the air, and the link's own warnings.
fn read_plan(settings: &mut Settings) -> Result<(Arc<Plan>, Vec<String>)> {
    let Link::Radio(link) = Link::read(settings)? else {
        return Err(
            settings.refuse(link::TYPE, "a resource grid needs a physical channel of NB-IoT or LTE-M")
        );
    };
    if link.plan().device.is_some() {
        return Err(settings.refuse(
            link::TYPE,
            "a preamble has no data or pilots for a resource grid; a waveform has its samples",
        ));
    }
    let plan = tuned(link.plan()).map_or_else(|| Arc::clone(link.plan()), Arc::new);
    if plan.attempts.len() > 1 {
        let count = plan.attempts.len();
        return Err(Error::Invalid(format!(
            "these keys make {count} transmissions; a resource grid holds one"
        )));
    }
    if samples(&plan) > MAX_SAMPLES {
        let count = samples(&plan);
        return Err(Error::Invalid(format!(
            "this link lasts for {count} samples; the most is {MAX_SAMPLES}"
        )));
    }
    Ok((plan, link.warnings))
}

/// Samples from the start of the link to its end.
pub(super) fn samples(plan: &Plan) -> usize {
    plan.span() as usize
}

pub(super) fn ports(plan: &Plan) -> Axis {
    ("port", Some(plan.layout.ports))
}

/// Those of a grid of `plan` for each entry of the `first` axis.
pub(super) fn grid_axes(plan: &Plan, first: Axis) -> [Axis; 3] {
    let symbols = plan.attempts[0].units.len() * plan.layout.numerology.unit_symbols();
    [first, ("symbol", Some(symbols)), ("subcarrier", Some(plan.layout.width))]
}

/// Those of a channel to `antennas` antennas.
pub(super) fn channel_axes(plan: &Plan, antennas: usize) -> [Axis; 4] {
    let [ports, symbols, subcarriers] = grid_axes(plan, ports(plan));
    [("antenna", Some(antennas)), ports, symbols, subcarriers]
}

/// The shape of `axes`, whose lengths are all given.
pub(super) fn shape_of<const N: usize>(axes: [Axis; N]) -> [usize; N] {
    axes.map(|(_, length)| length.unwrap_or(0))
}
