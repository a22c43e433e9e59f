//! A link's transmissions with the truth about each: training data for an estimator.

use crate::channel::random::{Occasion, Trial};
use crate::channel::{draw_payloads, noise_variance};
use crate::coding::Bits;
use crate::input::{Settings, user_value};
use crate::phy::Pilots;
use crate::receiver::settings::ESTIMATOR;
use crate::scenario::{SNR_RANGE_DB, Scenario, only_curve};
use crate::trial::chain::{Chain, ChainDesign, Load};
use crate::trial::compile_radio;
use crate::{Backend, Complex32, Error, Result};
use ndarray::{Array3, Array4, ArrayView3, ArrayView4};

/// No run, search or pilot run reaches the trials of this range, so nothing is tested on what it was trained on.
const FIRST_TRIAL: u64 = 2 << 62;
const TRIALS: u64 = 1 << 62;

/// Draws first transmissions of a scenario's link, as a user's estimator would get them in a run.
///
/// They depend on `run.seed` and their number, and are none of those that a run counts. Only one is in memory
/// at a time.
///
/// ```
/// let scenario = nblink::Scenario::from_toml("link = { type = 'npdsch', tbs = 56 }\nchannel.model = 'epa'")?;
/// let mut trials = nblink::Trials::new(&scenario, 60.0)?;
/// let trial = trials.draw(0);
/// let pilot = trial.pilots.list()[0];
/// let measured = trial.received[(0, pilot.symbol, pilot.subcarrier)] / pilot.value;
/// assert!((measured - trial.channel[(0, 0, pilot.symbol, pilot.subcarrier)]).norm() < 0.01);
/// # Ok::<(), nblink::Error>(())
/// ```
pub struct Trials {
    chain: Chain,
    backend: Backend,
    seed: u64,
    variance: f32,
    pilots: Pilots,
    received: Array3<Complex32>,
    channel: Array4<Complex32>,
    payloads: Vec<Bits>,
}

impl std::fmt::Debug for Trials {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Trials").field("pilots", &self.pilots).finish_non_exhaustive()
    }
}

/// One transmission from [`Trials::draw`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TrialData<'a> {
    /// `[antenna, symbol, subcarrier]`.
    pub received: ArrayView3<'a, Complex32>,
    /// The same in every trial.
    pub pilots: &'a Pilots,
    /// `[antenna, port, symbol, subcarrier]`: the fading with the offsets, their drifts, and each symbol's
    /// phase noise. Zeros if the link sends nothing.
    pub channel: ArrayView4<'a, Complex32>,
    /// Of one element, with the mean power of any interferer and of the transmitter's distortion.
    pub noise_variance: f32,
    /// One for each block of the grant, without its CRC.
    pub payloads: &'a [Bits],
}

impl Trials {
    /// `receiver.estimator` and `run.snr_db` play no part.
    ///
    /// # Errors
    /// Unless `scenario` is one curve of a physical channel of NB-IoT or LTE-M, without `[cycle]`.
    pub fn new(scenario: &Scenario, snr_db: f64) -> Result<Self> {
        const CALLER: &str = "drawing trials";
        if !SNR_RANGE_DB.contains(&snr_db) {
            let allowed = format!("must be from {} to {}", SNR_RANGE_DB.start(), SNR_RANGE_DB.end());
            return Err(Error::setting("snr_db", snr_db, allowed));
        }
        let mut scenario = scenario.clone();
        // Any link takes this value, so a link that cannot serve is refused for what it is.
        scenario.set(ESTIMATOR.name, "perfect")?;
        compile_radio(Settings::new(only_curve(&scenario, CALLER)?.given), &scenario.profiles, CALLER)?;
        scenario.set(ESTIMATOR.name, &user_value("trials"))?;
        let case = only_curve(&scenario, CALLER)?;
        let radio = compile_radio(Settings::new(case.given), &scenario.profiles, CALLER)?;
        let (plan, backend) = (radio.link.plan(), case.run.backend);
        let pilots = Pilots::new(plan, 0);
        let shape @ [antennas, _, symbols, subcarriers] = pilots.channel_shape(radio.channel.rx_antennas);
        Ok(Self {
            chain: Chain::new(&ChainDesign::new(&radio), backend),
            backend,
            seed: case.run.seed,
            variance: noise_variance(snr_db),
            received: Array3::zeros([antennas, symbols, subcarriers]),
            channel: Array4::zeros(shape),
            payloads: vec![Bits::new(); plan.blocks],
            pilots,
        })
    }

    /// The pilots and the timing of every trial.
    pub fn pilots(&self) -> &Pilots {
        &self.pilots
    }

    /// Trial `number`, which is the same whichever others are drawn.
    pub fn draw(&mut self, number: u64) -> TrialData<'_> {
        const STANDARD: &str = "the array is in standard layout";
        let Self { chain, backend, pilots, received, channel, payloads, .. } = self;
        let occasion = Occasion::planned(Trial { seed: self.seed, index: FIRST_TRIAL + number % TRIALS }, 0);
        draw_payloads(pilots.plan(), &occasion, 0, payloads);
        chain.load(payloads.iter().enumerate().map(|(buffer, payload)| Load {
            payload,
            rv_steps: 0,
            buffer,
        }));
        let planes = pilots.planes();
        chain.propagate_into(
            &occasion,
            self.variance,
            Some((planes, received.as_slice_mut().expect(STANDARD))),
        );
        let source = chain.air.wanted();
        source.path.compute_response();
        planes.write_response(*backend, source.path.response(), channel.as_slice_mut().expect(STANDARD));
        if source.amplitude == 0.0 {
            channel.fill(Complex32::ZERO);
        }
        let symbols = pilots.plan().layout.numerology.unit_symbols();
        for (symbol, mut gains) in channel.axis_iter_mut(ndarray::Axis(2)).enumerate() {
            let Some(phasor) = source.emitter.symbol_phasor(symbol / symbols, symbol % symbols) else {
                break;
            };
            gains *= phasor;
        }
        TrialData {
            received: received.view(),
            pilots,
            channel: channel.view(),
            noise_variance: chain.noise,
            payloads,
        }
    }
}
