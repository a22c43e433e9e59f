//! A fading channel, on grids and on samples.

use super::ResourceGrid;
use super::checks::{check_array, check_shape};
use super::grid::{channel_axes, grid_axes, ports, samples, shape_of};
use super::keys::read_section;
use crate::channel::random::{Occasion, Trial};
use crate::channel::{
    self, Arrival, ChannelSettings, DOPPLER_HZ, Impairments, MODEL, Path, PathModel, Profiles, Tap,
    load_profile,
};
use crate::input::Settings;
use crate::schedule::Plan;
use crate::signal::{GUARD_SAMPLES, Planes};
use crate::simd::samples::SampleBuffer;
use crate::{Backend, Complex32, Error, Result};
use ndarray::{
    Array2, Array3, Array4, ArrayView2, ArrayView3, ArrayView4, ArrayViewMut2, ArrayViewMut3, Zip,
    aview_mut1, aview1, s,
};
use rand::Rng;
use std::fmt;
use std::sync::Arc;

const MAX_BYTES: usize = 1 << 30;

/// The way from each port to each antenna during one transmission: fading with the classical Doppler spectrum
/// (TS 36.101 B.2), and any offsets of frequency and timing. Each has a mean power gain of 1.
///
/// [`Self::draw`] picks a realisation, which then holds for grids, samples and [`Self::response`] alike.
/// [`add_noise`](super::add_noise) adds the noise. As in a run, a realisation includes:
///
/// - A random sign for each offset and drift, whatever sign its key has. [`Self::tuning`] tells what was drawn.
/// - A random phase for each pair of port and antenna, even in AWGN, and a new one after each hop or gap correction.
/// - The random precoder of an MPDCCH, whose ports are its beams.
///
/// ```
/// use nblink::phy::{Channel, ResourceGrid};
/// use nblink::rand::{SeedableRng, rngs::SmallRng};
///
/// let grid = ResourceGrid::new("type = 'npdsch', tbs = 16, subframes = 1")?;
/// let sent = grid.map(&vec![nblink::Complex32::ONE; 160])?;
/// let mut channel = Channel::new(&grid, "model = 'etu', doppler_hz = 70, rx_antennas = 2")?;
/// channel.draw(&mut SmallRng::seed_from_u64(1));
/// let (received, gains) = (channel.apply(sent.view())?, channel.response()?);
/// assert!((received[[1, 3, 4]] - gains[[1, 0, 3, 4]] * sent[[0, 3, 4]]).norm() < 1e-6);
/// # Ok::<(), nblink::Error>(())
/// ```
pub struct Channel {
    plan: Arc<Plan>,
    backend: Backend,
    path: Path,
    /// That of the realisation.
    seed: Option<u64>,
    arrival: Arrival,
    warnings: Vec<String>,
    gains: Array4<Complex32>,
    /// For each antenna, the samples of one unit between its guards.
    arrived: SampleBuffer,
}

impl Channel {
    /// `keys` are those of a scenario's `[channel]` section, written as for [`ResourceGrid::new`]. With none it is
    /// AWGN to one antenna: each gain has the magnitude 1, but a random phase.
    ///
    /// # Errors
    /// If a scenario would refuse them, or the fading would take over 1 GiB.
    pub fn new(grid: &ResourceGrid, keys: &str) -> Result<Self> {
        let plan = grid.plan();
        let groups = [&[channel::KEYS], &Impairments::groups()[..], Impairments::PLANNED_GROUPS].concat();
        let known: Vec<&str> = groups.iter().flat_map(|group| group.names()).collect();
        let (settings, warnings) = read_section(("channel", &known), keys, |settings| read(settings, plan))?;
        Ok(Self::undrawn(&Arc::new(PathModel::new(plan, &settings, plan.span(), 1.0)), warnings))
    }

    fn undrawn(model: &Arc<PathModel>, warnings: Vec<String>) -> Self {
        let (plan, settings, backend) = (Arc::clone(&model.plan), &model.channel, Backend::best());
        let path = Path::new(model, backend);
        let guarded = plan.layout.numerology.unit_samples() + 2 * GUARD_SAMPLES;
        Self {
            arrival: Arrival::new(&path, backend),
            gains: Array4::zeros(shape_of(channel_axes(&plan, settings.rx_antennas))),
            arrived: SampleBuffer::zeros(settings.rx_antennas * guarded),
            seed: None,
            plan,
            backend,
            path,
            warnings,
        }
    }

    /// What a scenario would warn of: keys without effect.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// Receive antennas.
    pub fn antennas(&self) -> usize {
        self.path.model.channel.rx_antennas
    }

    /// Draws a new realisation, independent of the last. It takes one `u64` from `rng`.
    pub fn draw<R: Rng + ?Sized>(&mut self, rng: &mut R) {
        self.draw_from(rng.next_u64());
    }

    fn draw_from(&mut self, seed: u64) {
        self.path.draw(&Occasion::planned(Trial { seed, index: 0 }, 0), 0);
        self.path.compute_response();
        let planes = Planes::new(&self.plan.layout, self.plan.attempts[0].units.len());
        let gains = self.gains.as_slice_mut().expect("it is in standard layout");
        planes.write_response(self.backend, self.path.response(), gains);
        self.seed = Some(seed);
    }

    fn check_drawn(&self) -> Result<()> {
        let refusal = || Error::Invalid("the channel has no realisation yet; call draw first".to_owned());
        self.seed.map(drop).ok_or_else(refusal)
    }

    /// The gain on every element, as `[antenna, port, symbol, subcarrier]`: what perfect knowledge knows. It is 0
    /// in the symbols that the [grid](ResourceGrid) leaves empty at the start of each unit.
    ///
    /// # Errors
    /// If nothing has been drawn.
    pub fn response(&self) -> Result<ArrayView4<'_, Complex32>> {
        self.check_drawn().map(|()| self.gains.view())
    }

    /// The `(delay_s, offset_hz)` that perfect knowledge gives to [`Ofdm::tune`](super::Ofdm::tune): the profile's
    /// mean delay plus the timing offset, and the frequency offset, with the signs of this realisation. A drift
    /// counts as a steady offset.
    ///
    /// ```
    /// use nblink::phy::{Channel, Ofdm, ResourceGrid};
    /// use nblink::rand::{SeedableRng, rngs::SmallRng};
    ///
    /// let grid = ResourceGrid::new("type = 'npdsch', tbs = 16")?;
    /// let mut channel = Channel::new(&grid, "frequency_offset_hz = 1500")?;
    /// channel.draw(&mut SmallRng::seed_from_u64(1));
    /// let (delay_s, offset_hz) = channel.tuning()?;
    /// Ofdm::new(&grid).tune(delay_s, offset_hz)?;
    /// assert_eq!(offset_hz.abs(), 1500.0);
    /// # Ok::<(), nblink::Error>(())
    /// ```
    ///
    /// # Errors
    /// If nothing has been drawn.
    pub fn tuning(&self) -> Result<(f64, f64)> {
        self.check_drawn()?;
        let (mean_delay_s, _) = Tap::moments(&self.path.model.channel.taps);
        Ok((mean_delay_s + self.path.offsets.delay_s(), self.path.offsets.frequency_hz))
    }

    /// What the antennas get of `sent`, element by element, as in the `grid` engine: from
    /// `[port, symbol, subcarrier]` to `[antenna, symbol, subcarrier]`.
    ///
    /// # Errors
    /// If nothing has been drawn, the shape is not the grid's, or a value is not finite.
    pub fn apply(&self, sent: ArrayView3<Complex32>) -> Result<Array3<Complex32>> {
        let mut received = Array3::zeros(shape_of(grid_axes(&self.plan, ("antenna", Some(self.antennas())))));
        self.apply_into(sent, received.view_mut()).map(|()| received)
    }

    /// Like [`Self::apply`], but overwrites `received`.
    pub fn apply_into(
        &self,
        sent: ArrayView3<Complex32>,
        mut received: ArrayViewMut3<Complex32>,
    ) -> Result<()> {
        self.check_drawn()?;
        check_array("sent", &sent, &grid_axes(&self.plan, ports(&self.plan)))?;
        check_shape(
            "received",
            received.shape(),
            &grid_axes(&self.plan, ("antenna", Some(self.antennas()))),
        )?;
        received.fill(Complex32::ZERO);
        for (mut sums, ports) in received.outer_iter_mut().zip(self.gains.outer_iter()) {
            for (gains, values) in ports.outer_iter().zip(sent.outer_iter()) {
                Zip::from(&mut sums).and(gains).and(values).for_each(|sum, gain, value| *sum += gain * value);
            }
        }
        Ok(())
    }

    /// What the antennas get of `samples` through a tapped delay line, as in the `waveform` engine: from
    /// `[port, sample]` to `[antenna, sample]`, both laid out as [`Ofdm`](super::Ofdm) has them. Unlike
    /// [`Self::apply`] this includes the leakage between subcarriers and symbols.
    ///
    /// Only the grid's units are passed on. The time between them is silent at the antennas, whatever `samples` has.
    ///
    /// # Errors
    /// If nothing has been drawn, the shape is wrong, or a value is not finite. If the link is an MPDCCH with a
    /// random precoder.
    pub fn apply_to_samples(&mut self, samples: ArrayView2<Complex32>) -> Result<Array2<Complex32>> {
        let mut received = Array2::zeros((self.antennas(), self.samples()));
        self.apply_to_samples_into(samples, received.view_mut()).map(|()| received)
    }

    /// Like [`Self::apply_to_samples`], but overwrites `received`.
    pub fn apply_to_samples_into(
        &mut self,
        samples: ArrayView2<Complex32>,
        mut received: ArrayViewMut2<Complex32>,
    ) -> Result<()> {
        self.check_drawn()?;
        let (plan, total) = (&self.plan, self.samples());
        if plan.layout.random_beams().is_some() {
            let reason = "a random precoder acts on resource blocks and not on samples; use apply, or link.precoding = \"predefined\"";
            return Err(Error::Invalid(reason.to_owned()));
        }
        check_array("samples", &samples, &[ports(plan), ("sample", Some(total))])?;
        check_shape(
            "received",
            received.shape(),
            &[("antenna", Some(self.antennas())), ("sample", Some(total))],
        )?;
        let (units, length) = (&plan.attempts[0].units, plan.layout.numerology.unit_samples());
        let start_of =
            |unit: usize| units.get(unit).map_or(total, |unit| (unit.start - plan.origin) as usize);
        let mut feed = |unit: usize, (buffers, first): (&mut [SampleBuffer], usize)| {
            let own = samples.slice(s![.., start_of(unit)..start_of(unit) + length]);
            for (buffer, port) in buffers.iter_mut().zip(own.outer_iter()) {
                aview_mut1(&mut buffer[first..][..length]).assign(&port);
            }
        };
        received.fill(Complex32::ZERO);
        let mut last_end = 0;
        for unit in 0..units.len() {
            self.arrived.fill(Complex32::ZERO);
            self.arrival.add_from(&mut self.path, &mut feed, 1.0, unit, &mut self.arrived);
            // Early and late echoes reach into the silence on either side.
            let (start, end) = (start_of(unit), start_of(unit) + length);
            let [early, late] =
                [start - last_end, start_of(unit + 1) - end].map(|gap| gap.min(GUARD_SAMPLES));
            let antennas = self.arrived.chunks_exact(length + 2 * GUARD_SAMPLES);
            for (arrived, mut out) in antennas.zip(received.outer_iter_mut()) {
                let heard = &arrived[GUARD_SAMPLES - early..GUARD_SAMPLES + length + late];
                out.slice_mut(s![start - early..end + late]).assign(&aview1(heard));
            }
            last_end = end;
        }
        Ok(())
    }

    fn samples(&self) -> usize {
        samples(&self.plan)
    }
}

/// A clone has the same realisation.
impl Clone for Channel {
    fn clone(&self) -> Self {
        let mut clone = Self::undrawn(&self.path.model, self.warnings.clone());
        if let Some(seed) = self.seed {
            clone.draw_from(seed);
        }
        clone
    }
}

impl fmt::Debug for Channel {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Channel")
            .field("shape", &self.gains.shape())
            .field("seed", &self.seed)
            .finish_non_exhaustive()
    }
}

fn read(settings: &mut Settings, plan: &Plan) -> Result<ChannelSettings> {
    let mut profiles = Profiles::new();
    load_profile(&mut profiles, &settings.get(MODEL)?, &[std::path::Path::new("")])?;
    let channel = ChannelSettings::read_planned(settings, &profiles, plan)?;
    if PathModel::thread_bytes(plan, &channel, plan.span()) > MAX_BYTES {
        return Err(settings.refuse(DOPPLER_HZ, "the fading of so long a link would take over 1 GiB"));
    }
    Ok(channel)
}
