//! The gains of a delay profile's taps over time.

use crate::channel::random::Trial;
use crate::channel::{
    ChannelSettings, DELAY_SPREAD_NS, DOPPLER_HZ, Fading, FadingModel, MODEL, Profile, Profiles, load_profile,
};
use crate::input::Settings;
use crate::modem::SAMPLE_RATE_HZ;
use crate::simd::{Chunk, Elements};
use crate::{Backend, Complex32, Error, Result};
use ndarray::ArrayView2;
use rand::Rng;
use std::path::Path;
use std::sync::Arc;

const MAX_BYTES: usize = 1 << 28;
const MAX_TIME_S: f64 = 1e6;

/// Draws one link's tap gains at a fixed set of times, with the classical Doppler spectrum.
///
/// ```
/// let mut epa = nblink::phy::TapGains::new("epa", 5.0, None, &[0.0, 0.001])?;
/// assert_eq!((epa.delays_s().count(), epa.draw(1, 0).len()), (7, 2 * 7));
/// # Ok::<(), nblink::Error>(())
/// ```
pub struct TapGains {
    channel: ChannelSettings,
    fading: Fading,
    /// The times in samples, and the last of them.
    times: Vec<f64>,
    span: f64,
    row: Vec<Chunk>,
    gains: Vec<Complex32>,
}

impl TapGains {
    /// The first three arguments are the keys of a scenario's `[channel]`: `model` is a name or a profile's path.
    ///
    /// # Errors
    /// If a scenario would refuse them, a time is negative, or the times span too many fades to hold in memory.
    pub fn new(model: &str, doppler_hz: f64, delay_spread_ns: Option<f64>, times_s: &[f64]) -> Result<Self> {
        let channel = read_channel(model, doppler_hz, delay_spread_ns)?;
        if let Some(time) = times_s.iter().find(|time| !(0.0..=MAX_TIME_S).contains(*time)) {
            return Err(Error::Invalid(format!("times_s has {time}; each must be from 0 to {MAX_TIME_S}")));
        }
        let times: Vec<f64> = times_s.iter().map(|time| time * SAMPLE_RATE_HZ).collect();
        let span = times.iter().copied().fold(0.0, f64::max);
        if FadingModel::bytes(&channel, 1, span) > MAX_BYTES {
            let allowed = format!("fading up to the last of times_s would take over {} MiB", MAX_BYTES >> 20);
            return Err(Error::setting("doppler_hz", doppler_hz, allowed));
        }
        let model = Arc::new(FadingModel::new(&channel, 1, span));
        let (fading, row) = (Fading::new(&model, Backend::best()), vec![Chunk::ZERO; model.row_chunks()]);
        Ok(Self { channel, fading, times, span, row, gains: Vec::new() })
    }

    /// The delay of each tap.
    pub fn delays_s(&self) -> impl Iterator<Item = f64> + '_ {
        self.channel.taps.iter().map(|tap| tap.delay_s)
    }

    /// The mean power of each tap. They sum to 1.
    pub fn powers(&self) -> impl Iterator<Item = f64> + '_ {
        self.channel.taps.iter().map(|tap| tap.power)
    }

    /// Realisation `trial` of `seed`: every tap at the first time, then every tap at the second, and so on.
    pub fn draw(&mut self, seed: u64, trial: u64) -> &[Complex32] {
        self.fading.draw(Trial { seed, index: trial }, 0, 0.0..self.span);
        self.gains.clear();
        for &time in &self.times {
            self.fading.gains_at(time, &mut self.row);
            self.gains.extend((0..self.channel.taps.len()).map(|tap| self.row.at(tap)));
        }
        &self.gains
    }

    /// A realisation from `rng`, as `[time, tap]`. It lies in this object's own buffer.
    ///
    /// ```
    /// use nblink::rand::{SeedableRng, rngs::SmallRng};
    ///
    /// let mut epa = nblink::phy::TapGains::new("epa", 5.0, None, &[0.0, 0.001])?;
    /// assert_eq!(epa.draw_with(&mut SmallRng::seed_from_u64(1)).dim(), (2, 7));
    /// # Ok::<(), nblink::Error>(())
    /// ```
    pub fn draw_with<R: Rng + ?Sized>(&mut self, rng: &mut R) -> ArrayView2<'_, Complex32> {
        let shape = (self.times.len(), self.channel.taps.len());
        ArrayView2::from_shape(shape, self.draw(rng.next_u64(), 0))
            .expect("each time has a gain for each tap")
    }
}

fn read_channel(model: &str, doppler_hz: f64, delay_spread_ns: Option<f64>) -> Result<ChannelSettings> {
    let mut profiles = Profiles::new();
    load_profile(&mut profiles, model, &[Path::new("")])?;
    let mut given = toml::Table::new();
    given.insert(MODEL.name.to_owned(), model.into());
    given.insert(DOPPLER_HZ.name.to_owned(), doppler_hz.into());
    given.extend(delay_spread_ns.map(|spread| (DELAY_SPREAD_NS.name.to_owned(), spread.into())));
    let mut settings = Settings::new(given);
    let channel = ChannelSettings::read(&mut settings, &profiles)?;
    if delay_spread_ns.is_some() && !settings.resolved().contains_key(DELAY_SPREAD_NS.name) {
        return Err(settings.refuse(DELAY_SPREAD_NS, "this profile has delays in nanoseconds"));
    }
    // There is nobody to warn here.
    if Profile::with_doppler(model).is_some() && profiles.is_empty() && channel.doppler_hz != doppler_hz {
        return Err(
            settings.refuse(DOPPLER_HZ, format!("must be the {} Hz that {model} names", channel.doppler_hz))
        );
    }
    Ok(channel)
}
