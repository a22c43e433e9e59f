//! A user's estimator and decoder inside a run, and training data.

use crate::support::{InPlace, scenario, sigma, with};
use nblink::coding::{Bits, BlockCode, Decoder, LdpcDecoder, Llr, MaximumLikelihood, TurboDecoder};
use nblink::ndarray::{Array4, ArrayView3, ArrayViewMut4, ShapeBuilder};
use nblink::phy::{BuiltInEstimator, Estimator, EstimatorLimits, Pilots};
use nblink::{Backend, Complex32, Error, Folder, Options, Result, Results, Scenario, Trials};
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

const FADING: &str = "channel.model=etu channel.doppler_hz=5 channel.frequency_offset_hz=40";
const LIMITS: &str = "receiver.max_doppler_hz=5 receiver.max_delay_spread_us=1 receiver.max_timing_offset_us=1 \
                      receiver.max_frequency_offset_hz=80";
const SMALL: &str = "link.type=npdsch link.tbs=56 channel.model=epa run.snr_db=[-3,0] run.min_errors=40";

/// Every shape of grid and every kind of traffic, each in its waterfall.
const LINKS: [&str; 17] = [
    "link.type=npdsch link.tbs=120 link.mode=in-band link.tx_ports=2 link.repetitions=4 run.snr_db=-1",
    "link.type=npdsch link.tbs=56 receiver.warm_up_ms=10 interferer.sir_db=10 run.snr_db=0",
    "link.type=npdsch link.tbs=56 harq.max_transmissions=3 harq.traffic=continuous run.snr_db=-6",
    "link.type=npdsch link.tbs=56 run.engine=waveform channel.timing_offset_us=0.5 run.snr_db=0",
    "link.type=npdcch link.repetitions=2 run.snr_db=-5",
    "link.type=npbch run.snr_db=-17",
    "link.type=mpdcch link.tx_ports=2 link.prb_set=4 link.repetitions=4 link.hop_interval=2 run.snr_db=-10",
    "link.type=mpdcch link.tx_ports=2 link.precoding=predefined link.transmission=localized link.repetitions=2 run.snr_db=-12",
    "link.type=npusch link.tbs=56 link.tones=1 link.spacing_khz=3.75 channel.rx_antennas=2 run.snr_db=-3",
    "link.type=npusch link.tbs=120 link.tones=3 link.blocks=2 harq.max_transmissions=2 run.snr_db=-3",
    "link.type=npusch2 link.repetitions=2 run.snr_db=-6",
    "link.type=pucch link.repetitions=2 link.hop_interval=1 run.snr_db=-11",
    "link.type=pucch link.format=2 link.repetitions=2 link.hop_interval=1 run.snr_db=-11",
    "link.type=pdsch link.mcs=11 link.prbs=2 link.tx_ports=2 link.repetitions=4 link.hopping=true run.snr_db=0",
    "link.type=pdsch link.mcs=4 link.prbs=1 cycle.scheduling=per-block harq.max_transmissions=2 run.snr_db=-2",
    "link.type=pusch link.mcs=4 link.prbs=1 link.repetitions=8 link.hopping=true run.snr_db=-7",
    "link.type=pusch link.tbs=56 link.prbs=1 link.repetitions=32 harq.early_termination=true run.snr_db=-12",
];

/// Our practical estimator under another name, with a batch size and a fault.
#[derive(Clone)]
struct Wrapped {
    name: &'static str,
    inner: BuiltInEstimator,
    batch: usize,
    needs_zeros: bool,
    calls: Arc<AtomicUsize>,
    fault: fn(usize, &mut ArrayViewMut4<Complex32>, f32) -> Result<f32>,
}

fn wrapped() -> Wrapped {
    let mut limits = EstimatorLimits::new(5.0, 1.0);
    limits.max_frequency_offset_hz = 80.0;
    let inner = BuiltInEstimator::practical(limits);
    Wrapped {
        name: "mine",
        inner,
        batch: 1,
        needs_zeros: true,
        calls: Arc::default(),
        fault: |_, _, noise| Ok(noise),
    }
}

impl Estimator for Wrapped {
    fn name(&self) -> &str {
        self.name
    }

    fn estimate_into(
        &mut self,
        received: ArrayView3<Complex32>,
        pilots: &Pilots,
        mut channel: ArrayViewMut4<Complex32>,
    ) -> Result<f32> {
        assert!(!self.needs_zeros || channel.iter().all(|gain| *gain == Complex32::ZERO));
        let noise = self.inner.estimate_into(received, pilots, channel.view_mut())?;
        (self.fault)(self.calls.fetch_add(1, Ordering::Relaxed), &mut channel, noise)
    }

    fn needs_zeros(&self) -> bool {
        self.needs_zeros
    }

    fn batch_size(&self) -> usize {
        self.batch
    }
}

fn using(estimator: Wrapped, threads: usize) -> Options {
    let mut options = Options::default().with_estimator(estimator);
    options.threads = Some(threads);
    options
}

fn fixed(settings: &str, blocks: u64) -> Scenario {
    scenario(&format!("{settings} run.max_blocks={blocks} run.min_errors=1000000"))
}

fn rates(results: &Results) -> Vec<(f64, u64)> {
    results.curves().iter().map(|curve| (curve.points()[0].bler(), curve.points()[0].blocks())).collect()
}

fn refusal(scenario: &Scenario, options: &Options) -> String {
    nblink::run(scenario, options).unwrap_err().to_string()
}

#[test]
fn our_estimator_through_the_trait_makes_the_errors_of_the_built_in_one_on_every_link() {
    // A slight phase noise keeps the built-in receiver off the short cut, so both see the same noise.
    let elements = "impairments.phase_noise_linewidth_hz=0.001";
    for link in LINKS {
        let settings = format!("{link} {FADING} {LIMITS} {elements} receiver.estimator=[practical]");
        let results = nblink::run(&fixed(&settings, 300), &using(wrapped(), 2)).unwrap();
        assert_eq!(results.curves()[1].label(), "estimator = user:mine");
        let [built_in, users] = rates(&results)[..] else { panic!("{link}") };
        assert!((0.03..0.9).contains(&built_in.0), "{link}: {built_in:?}");
        // Rounding may tip a block or two.
        assert!((built_in.0 - users.0).abs() < 0.01, "{link}: {built_in:?} against {users:?}");
    }
}

#[test]
fn each_of_our_estimators_through_the_trait_has_its_error_rate_on_the_short_cut_and_in_deep_fades() {
    let link = format!("link.type=npdsch link.tbs=56 link.repetitions=4 {FADING} {LIMITS}");
    let cases = [("practical", wrapped().inner), ("basic", BuiltInEstimator::basic())];
    for (name, estimator) in cases {
        let options = Options::default().with_estimator(estimator);
        let both = format!("{link} receiver.estimator=[{name}]");
        let results = nblink::run(&fixed(&format!("{both} run.snr_db=-5"), 6000), &options).unwrap();
        let [a, b] = rates(&results)[..] else { panic!() };
        assert!(a.0 > 0.05 && (a.0 - b.0).abs() < 3.5 * sigma(a, b), "{name}: {a:?} against {b:?}");

        let rare =
            scenario(&format!("{both} run.target_bler=1e-3 run.precision_db=0.5 run.sampling=importance"));
        let results = nblink::coverage(&rare, &options).unwrap();
        let [a, b] = [0, 1].map(|curve| results.curves()[curve].requirement().unwrap().snr_db);
        assert!((a - b).abs() < 1.0 && !results.to_csv().contains("plain"), "{results}");
    }
}

#[test]
fn counts_depend_on_neither_threads_nor_batches() {
    for link in [LINKS[0], LINKS[2], LINKS[7], LINKS[8], LINKS[10], LINKS[12]] {
        let scenario = fixed(&format!("{link} {FADING}"), 200);
        let [alone, batched] = [(1, 1), (3, 7)].map(|(threads, batch)| {
            nblink::run(&scenario, &using(Wrapped { batch, ..wrapped() }, threads)).unwrap()
        });
        assert_eq!(alone, batched, "{link}");
    }
}

#[test]
fn a_failing_estimator_leaves_counts_that_only_its_name_resumes() {
    let (path, endless) = (tempfile::tempdir().unwrap(), fixed(&format!("{SMALL} run.snr_db=0"), 3000));
    let folder = Folder::new(path.path());
    let resume = |scenario: &Scenario, options: &Options| folder.run(scenario, options, |_| Ok(()));
    let fault = |call, _: &mut ArrayViewMut4<Complex32>, noise| {
        if call < 1000 { Ok(noise) } else { Err(Error::Invalid("out of ideas".into())) }
    };
    let error = resume(&endless, &using(Wrapped { fault, ..wrapped() }, 1)).unwrap_err();
    assert_eq!(error.to_string(), "estimator \"mine\": out of ideas");
    let file = path.path().join("results.json");
    let saved = Results::from_file(&file).unwrap();
    assert!((1..=1000).contains(&saved.curves()[0].points()[0].blocks()), "{saved}");
    assert!(saved.plots()[0].to_svg().unwrap().contains("user:mine"));

    let stored = Scenario::from_file(&file).unwrap();
    for options in [Options::default(), using(Wrapped { name: "other", ..wrapped() }, 1)] {
        for scenario in [&endless, &stored] {
            let error = resume(scenario, &options).unwrap_err().to_string();
            assert!(error.contains("receiver.estimator") && error.contains("user:mine"), "{error}");
        }
    }
    let unbroken = nblink::run(&endless, &using(wrapped(), 2)).unwrap();
    assert_eq!(resume(&stored, &using(wrapped(), 2)).unwrap().curves(), unbroken.curves());
}

#[test]
fn shards_merge_only_under_one_name() {
    let shard = |mut options: Options, index| {
        options.shard = Some((index, 2));
        nblink::run(&fixed(SMALL, 100), &options).unwrap()
    };
    let merge = |second| Results::merge(&[shard(using(wrapped(), 1), 1), shard(second, 2)]);
    let whole = nblink::run(&fixed(SMALL, 100), &using(wrapped(), 1)).unwrap();
    assert_eq!(merge(using(wrapped(), 1)).unwrap().to_csv(), whole.to_csv());
    for other in [Options::default(), using(Wrapped { name: "other", ..wrapped() }, 1)] {
        assert!(merge(other).unwrap_err().to_string().contains("user:mine"));
    }
}

#[test]
fn what_an_estimator_cannot_do_is_refused_with_the_reason() {
    let with_fault = |fault| refusal(&scenario(SMALL), &using(Wrapped { fault, batch: 5, ..wrapped() }, 2));
    for needs_zeros in [true, false] {
        let fault = |_, channel: &mut ArrayViewMut4<Complex32>, noise| {
            channel[(0, 0, 9, 4)].im = f32::NAN;
            Ok(noise)
        };
        let error = refusal(&scenario(SMALL), &using(Wrapped { fault, needs_zeros, ..wrapped() }, 2));
        assert!(error.contains("NaN") && error.contains("symbol 9, subcarrier 4"), "{error}");
    }
    let error = with_fault(|_, channel, noise| {
        channel.fill(Complex32::new(1e30, 0.0));
        Ok(noise)
    });
    assert!(error.contains("so large"), "{error}");
    assert!(with_fault(|_, _, _| Ok(0.0)).contains("noise variance of 0"));
    assert!(with_fault(|_, _, _| Ok(1e-20)).contains("noise variance of 1e-20"));
    assert!(with_fault(|_, _, _| Ok(f32::NAN)).contains("noise variance of NaN"));

    let mut options = using(wrapped(), 1);
    assert!(refusal(&scenario("link.type=tbcc link.k=40"), &options).contains("no pilots"));
    assert!(refusal(&scenario("link.type=nr link.mcs=4 link.prbs=4"), &options).contains("no pilots"));
    let variants = "link = { type = 'npdsch', tbs = 56 }\n[[variant]]\nreceiver.estimator = 'basic'";
    assert!(refusal(&Scenario::from_toml(variants).unwrap(), &options).contains("every variant"));
    assert!(refusal(&scenario(SMALL), &using(Wrapped { name: "", ..wrapped() }, 1)).contains("a name must"));
    options.executor = Some(Arc::new(InPlace));
    assert!(refusal(&scenario(SMALL), &options).contains("cluster"));
}

/// Any of our decoders. `floats` makes it round the LLRs itself.
struct Boxed {
    inner: Box<dyn Decoder + Send>,
    floats: bool,
}

impl Decoder for Boxed {
    fn name(&self) -> &str {
        "boxed"
    }

    fn block_bits(&self) -> usize {
        self.inner.block_bits()
    }

    fn decode(&mut self, llrs: &[Llr], blocks: &mut [Bits]) -> Result<()> {
        self.inner.decode(llrs, blocks)
    }

    fn decode_unrounded(&mut self, llrs: &[f32], rounded: &[Llr], blocks: &mut [Bits]) -> Result<()> {
        let own: Vec<Llr> =
            llrs.iter().map(|llr| Llr::from_f32(llr * nblink::coding::LDPC_LLR_SCALE)).collect();
        self.decode(if self.floats { &own } else { rounded }, blocks)
    }
}

fn our_decoders(floats: bool) -> Options {
    Options::default().with_decoder("ours", move |code| {
        let inner: Box<dyn Decoder + Send> = match code {
            BlockCode::TailBiting(k) => Box::new(MaximumLikelihood::new(k, Backend::best())?),
            BlockCode::Turbo(k) => Box::new(TurboDecoder::new(k, 8, Backend::best())?),
            BlockCode::Ldpc(code) => Box::new(LdpcDecoder::new(code, 20, Backend::best())?),
            _ => unreachable!(),
        };
        Ok(Boxed { inner, floats })
    })
}

#[test]
fn an_all_zero_block_that_was_sent_is_no_error() {
    // One payload in 256 is all zeros.
    let link = fixed("link.type=ldpc link.k=8 run.snr_db=30", 3000);
    assert_eq!(nblink::run(&link, &our_decoders(false)).unwrap().curves()[0].points()[0].errors(), 0);
}

#[test]
fn our_decoders_through_the_trait_make_about_the_errors_of_the_built_in_ones() {
    let links = [
        "link.type=tbcc link.k=72 run.snr_db=-1",
        "link.type=turbo link.k=120 run.snr_db=-1",
        "link.type=npdcch channel.model=epa run.snr_db=-2",
        "link.type=npusch link.tbs=120 link.tones=12 harq.max_transmissions=2 channel.model=epa run.snr_db=-2",
        "link.type=nr link.mcs=4 link.prbs=4 harq.max_transmissions=2 channel.model=epa run.snr_db=-2",
    ];
    for (link, floats) in links.into_iter().flat_map(|link| [(link, false), (link, true)]) {
        let results =
            nblink::run(&fixed(&format!("{link} receiver.decoder=[fast]"), 500), &our_decoders(floats));
        let [built_in, users] = rates(&results.unwrap())[..] else { panic!("{link}") };
        assert!((0.03..0.9).contains(&built_in.0), "{link}: {built_in:?}");
        // They decode the same noise, so they differ by far less than independent counts would.
        assert!((built_in.0 - users.0).abs() < 0.03, "{link}: {built_in:?} against {users:?}");
    }
    let both = nblink::run(&scenario(SMALL), &our_decoders(false).with_estimator(wrapped())).unwrap();
    assert_eq!(both.curves()[0].label(), "estimator = user:mine, decoder = user:ours");
}

#[test]
fn what_a_decoder_cannot_do_is_refused_with_the_reason() {
    let small = scenario(SMALL);
    assert!(refusal(&scenario("link.type=npusch2"), &our_decoders(false)).contains("no code"));
    assert!(
        refusal(&with(small.clone(), "receiver.estimator=adaptive"), &our_decoders(false))
            .contains("adaptive")
    );
    let short = Options::default().with_decoder("short", |_| MaximumLikelihood::new(40, Backend::best()));
    assert_eq!(
        refusal(&small, &short),
        "decoder \"short\": it is for blocks of 40 bits, and this link's have 80"
    );
}

#[test]
fn trials_have_the_channel_and_the_noise_that_their_pilots_went_through() {
    let impaired = "channel.timing_offset_us=0.5 impairments.phase_noise_linewidth_hz=1";
    for link in LINKS.iter().filter(|link| !link.contains("cycle")) {
        let mut trials = Trials::new(&scenario(&format!("{link} {FADING} {impaired}")), 17.0).unwrap();
        let (mut ratios, mut number) = (Vec::new(), 0);
        while ratios.len() < 20_000 {
            let trial = trials.draw(number);
            for (received, channel) in trial.received.outer_iter().zip(trial.channel.outer_iter()) {
                for pilot in trial.pilots.list() {
                    let sent = trial.pilots.values()[(pilot.port, pilot.symbol, pilot.subcarrier)];
                    let expected = channel[(pilot.port, pilot.symbol, pilot.subcarrier)] * sent;
                    let error = received[(pilot.symbol, pilot.subcarrier)] - expected;
                    ratios.push(error.norm_sqr() / trial.noise_variance);
                }
            }
            number += 1;
        }
        let mean = ratios.iter().sum::<f32>() / ratios.len() as f32;
        // The waveform's leakage adds a little, and an interferer does not fill every element.
        let tolerance = if link.contains("waveform") || link.contains("interferer") { 0.2 } else { 0.03 };
        assert!((mean - 1.0).abs() < tolerance, "{link}: {mean}");
    }
}

#[test]
fn pilots_tell_of_gaps_and_hops() {
    // The five subframes from number 1 skip number 5, which has the NPSS.
    let trials = Trials::new(&scenario("link.type=npdsch link.tbs=120 link.subframes=5"), 0.0).unwrap();
    let (times_s, frequencies_hz) = (trials.pilots().times_s(), trials.pilots().frequencies_hz());
    let starts_ms: Vec<f64> =
        times_s.iter().step_by(14).map(|time| ((time - times_s[0]) * 1e3).round()).collect();
    assert_eq!(starts_ms, [0.0, 1.0, 2.0, 3.0, 5.0]);
    assert_eq!((frequencies_hz[0], frequencies_hz[11]), (-82_500.0, 82_500.0));

    let hopping =
        "link.type=pusch link.mcs=4 link.prbs=1 link.repetitions=8 link.hopping=true link.hop_interval=4";
    let trials = Trials::new(&scenario(hopping), 0.0).unwrap();
    assert_eq!(trials.pilots().dwells(), [0..56, 56..112]);
    assert_ne!(trials.pilots().centres_hz()[0], trials.pilots().centres_hz()[1]);
}

#[test]
fn the_built_in_estimators_take_any_layout_and_refuse_what_is_no_grid() {
    let mut trials =
        Trials::new(&scenario(&format!("{} {FADING} link.repetitions=16", LINKS[0])), 10.0).unwrap();
    let trial = trials.draw(3);
    for mut estimator in [BuiltInEstimator::basic(), wrapped().inner, BuiltInEstimator::adaptive()] {
        let (channel, noise) = estimator.estimate(trial.received, trial.pilots).unwrap();
        let error =
            (&channel - &trial.channel).iter().map(Complex32::norm_sqr).sum::<f32>() / channel.len() as f32;
        assert!(error < 0.08 && (0.07..0.25).contains(&noise), "{estimator:?}: {error}, {noise}");

        let mut transposed = Array4::zeros(channel.dim().f());
        estimator.estimate_into(trial.received, trial.pilots, transposed.view_mut()).unwrap();
        assert_eq!(transposed, channel);
        let error = estimator.estimate(trial.received.reversed_axes(), trial.pilots).unwrap_err();
        assert!(error.to_string().starts_with("received has"), "{error}");
        for (scale, is_taken) in [(0.0, true), (1e-20, true), (1e9, true), (1e15, false), (f32::NAN, false)] {
            let found = estimator.estimate(trial.received.mapv(|value| value * scale).view(), trial.pilots);
            let is_finite = |(channel, noise): (Array4<Complex32>, f32)| {
                channel.iter().all(|gain| gain.is_finite()) && noise.is_normal()
            };
            assert_eq!(found.ok().map(is_finite), is_taken.then_some(true), "{estimator:?} at {scale}");
        }
    }
    let error =
        BuiltInEstimator::practical(EstimatorLimits::new(-1.0, 1.0)).estimate(trial.received, trial.pilots);
    assert!(error.unwrap_err().to_string().contains("max_doppler_hz"));
}
