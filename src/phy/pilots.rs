//! What a receiver knows of a transmission before it arrives: its pilots and its timing.

use super::checks::check_shape;
use crate::modem::SAMPLE_RATE_HZ;
use crate::schedule::{Plan, Transmission};
use crate::signal::Planes;
use crate::{Complex32, Result};
use ndarray::{Array3, ArrayView3};
use std::ops::Range;
use std::sync::{Arc, OnceLock};

/// One pilot of a transmission.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Pilot {
    /// The transmit port that sends it. The other port is silent there.
    pub port: usize,
    /// Counted from the start of the transmission.
    pub symbol: usize,
    /// Counted from the lowest of the grid.
    pub subcarrier: usize,
    /// What is sent. Without power ratios, data have a mean energy of 1, summed over the ports.
    pub value: Complex32,
}

/// The pilots of one transmission (TS 36.211 5.5.2.1, 6.10.1, 10.1.4, 10.2.6), with the time of each symbol and
/// the frequency of each subcarrier. A clone is cheap.
///
/// A grid has the symbols that are sent, in order: 14 for each subframe, or 7 for each slot at 3.75 kHz.
/// Gaps take no symbols, and show in [`Self::times_s`].
///
/// Frequencies are those of the channel that the pilots come with. On LTE-M's PDSCH that differs: a
/// [`ResourceGrid`](super::ResourceGrid) skips the cell's subcarrier at DC, as the signal on the air does, while runs
/// and [`Trials`](crate::Trials) leave no gap. So a grid's [`Self::centres_hz`] are 7.5 kHz further from the cell's
/// centre, or at 1.4 MHz its [`Self::frequencies_hz`] are. An estimator for both should read them, not assume them.
///
/// ```
/// let scenario = nblink::Scenario::from_toml("link = { type = 'npdsch', tbs = 56, subframes = 2 }")?;
/// let pilots = nblink::Trials::new(&scenario, 0.0)?.pilots().clone();
/// assert_eq!((pilots.values().dim(), pilots.list().len()), ((1, 28, 12), 16));
/// # Ok::<(), nblink::Error>(())
/// ```
#[derive(Clone)]
pub struct Pilots(Arc<Tables>);

/// The large ones are made when they are first asked for.
struct Tables {
    plan: Arc<Plan>,
    attempt: usize,
    list: OnceLock<Vec<Pilot>>,
    values: OnceLock<Array3<Complex32>>,
    times_s: OnceLock<Vec<f64>>,
    frequencies_hz: Vec<f64>,
    dwells: Vec<Range<usize>>,
    centres_hz: Vec<f64>,
}

impl Pilots {
    /// Those of `plan.attempts[attempt]`.
    pub(crate) fn new(plan: &Arc<Plan>, attempt: usize) -> Self {
        let (layout, sent) = (&plan.layout, &plan.attempts[attempt]);
        let symbols = layout.numerology.unit_symbols();
        Self(Arc::new(Tables {
            plan: Arc::clone(plan),
            attempt,
            list: OnceLock::new(),
            values: OnceLock::new(),
            times_s: OnceLock::new(),
            frequencies_hz: (0..layout.width).map(|subcarrier| layout.frequency_hz(subcarrier)).collect(),
            dwells: sent.dwells.iter().map(|units| units.start * symbols..units.end * symbols).collect(),
            centres_hz: sent.dwells.iter().map(|units| sent.units[units.start].centre_hz).collect(),
        }))
    }

    /// Transmit ports: 1, or 2 with transmit diversity. Those of an MPDCCH with a random precoder are its DMRS ports:
    /// 107 and 109 if it is distributed, and else one. Their channel may jump from one resource block to the next.
    pub fn ports(&self) -> usize {
        self.0.plan.layout.ports
    }

    /// Symbols in the transmission.
    pub fn symbols(&self) -> usize {
        self.transmission().units.len() * self.0.plan.layout.numerology.unit_symbols()
    }

    /// Subcarriers in the grid.
    pub fn subcarriers(&self) -> usize {
        self.0.plan.layout.width
    }

    /// Every pilot, by symbol, then port, then subcarrier. Those that are lost to retuning or punctured are
    /// left out. An MPDCCH has its DMRS here, or with the predefined precoder the CRS.
    pub fn list(&self) -> &[Pilot] {
        self.0.list.get_or_init(|| {
            let mut list: Vec<Pilot> = self.each().collect();
            list.sort_by_key(|pilot| (pilot.symbol, pilot.port, pilot.subcarrier));
            list
        })
    }

    /// The same as a grid, `[port, symbol, subcarrier]`, with zeros where a port has no pilot.
    pub fn values(&self) -> ArrayView3<'_, Complex32> {
        let make = || {
            let mut values = Array3::zeros((self.ports(), self.symbols(), self.subcarriers()));
            self.each().for_each(|pilot| values[(pilot.port, pilot.symbol, pilot.subcarrier)] = pilot.value);
            values
        };
        self.0.values.get_or_init(make).view()
    }

    /// The middle of each symbol, in seconds from the start of the first unit. For the time in
    /// [`Ofdm`](super::Ofdm)'s samples, add that unit's [`sample`](super::Unit::sample) / 1.92 MHz.
    pub fn times_s(&self) -> &[f64] {
        self.0.times_s.get_or_init(|| {
            let numerology = self.0.plan.layout.numerology;
            let samples = |symbol: usize| {
                self.transmission().time_of(symbol / numerology.unit_symbols())
                    + numerology.symbol_centre(symbol % numerology.unit_symbols())
            };
            (0..self.symbols()).map(|symbol| samples(symbol) / SAMPLE_RATE_HZ).collect()
        })
    }

    /// The frequency of each subcarrier, from the centre of the carrier or the narrowband; for sub-PRB, from that of
    /// the resource block.
    pub fn frequencies_hz(&self) -> &[f64] {
        &self.0.frequencies_hz
    }

    /// The runs of symbols through which the phase holds. It breaks where the link hops, where a device
    /// corrects its frequency in a gap, and where an MPDCCH may change its precoder. So pilots
    /// of different dwells must not be averaged.
    pub fn dwells(&self) -> &[Range<usize>] {
        &self.0.dwells
    }

    /// For each dwell, the centre of its narrowband, or for sub-PRB of its resource block, from that of the cell.
    pub fn centres_hz(&self) -> &[f64] {
        &self.0.centres_hz
    }

    /// Whether one is a clone of the other. A run gives an estimator the same pilots again and again, so what
    /// follows from them can be kept for as long as this holds.
    pub fn is_same_as(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }

    /// The shape of a channel to this many receive antennas: `[antenna, port, symbol, subcarrier]`.
    pub(crate) fn channel_shape(&self, antennas: usize) -> [usize; 4] {
        [antennas, self.ports(), self.symbols(), self.subcarriers()]
    }

    /// Fails unless `received` and `channel` are the shapes of a grid and a channel of this transmission.
    pub(crate) fn check_shapes(&self, received: &[usize], channel: &[usize]) -> Result<()> {
        let (symbols, subcarriers) =
            (("symbol", Some(self.symbols())), ("subcarrier", Some(self.subcarriers())));
        check_shape("received", received, &[("antenna", None), symbols, subcarriers])?;
        let (antennas, ports) = (("antenna", Some(received[0])), ("port", Some(self.ports())));
        check_shape("channel", channel, &[antennas, ports, symbols, subcarriers])
    }

    pub(crate) fn plan(&self) -> &Arc<Plan> {
        &self.0.plan
    }

    pub(crate) fn attempt(&self) -> usize {
        self.0.attempt
    }

    pub(crate) fn planes(&self) -> Planes {
        Planes::new(&self.0.plan.layout, self.transmission().units.len())
    }

    fn transmission(&self) -> &Transmission {
        &self.0.plan.attempts[self.0.attempt]
    }

    fn each(&self) -> impl Iterator<Item = Pilot> + '_ {
        let (plan, layout) = (&*self.0.plan, &self.0.plan.layout);
        let units = self.transmission().units.iter().enumerate().filter(|(_, unit)| unit.fixed.is_none());
        units.flat_map(move |(index, unit)| {
            let content = unit.content.unwrap_or_default();
            let all = layout.pilot_elements().zip(&plan.pilots[unit.pilots]);
            all.filter(move |((_, element), _)| !content.loses_pilot(layout, *element)).map(
                move |((port, element), &value)| Pilot {
                    port,
                    symbol: index * layout.numerology.unit_symbols() + layout.symbol_of(element),
                    subcarrier: element % layout.width,
                    value,
                },
            )
        })
    }
}

impl std::fmt::Debug for Pilots {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter
            .debug_struct("Pilots")
            .field("ports", &self.ports())
            .field("symbols", &self.symbols())
            .field("subcarriers", &self.subcarriers())
            .finish_non_exhaustive()
    }
}
