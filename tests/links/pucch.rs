//! LTE-M's PUCCH against a plain transmitter, against theory, and through `decode`.

use crate::plain::pucch::{Pucch, PucchFormat};
use crate::plain::signal::{TS_PER_SAMPLE, TS_PER_SUBFRAME, mixed_down, uplink, uplink_hz};
use crate::support::*;
use nblink::coding::Bits;
use nblink::ndarray::Array4;
use nblink::phy::{Combiner, Constellation, ResourceGrid};
use nblink::rand::{RngExt, SeedableRng, rngs::SmallRng};
use nblink::{Complex32, Recording, Waveform, decode};
use num_complex::Complex64;
use statrs::distribution::{ContinuousCDF, Normal};

const CELLS: [(&str, usize); 6] = [("1.4", 6), ("3", 15), ("5", 25), ("10", 50), ("15", 75), ("20", 100)];
const RECEIVERS: &str = "receiver.estimator=[perfect,practical,basic,adaptive]";
const UNIT_SAMPLES: usize = TS_PER_SUBFRAME / TS_PER_SAMPLE;

fn pucch(settings: &str) -> nblink::Scenario {
    scenario(&format!("link.type=pucch {settings}"))
}

fn distance(own: Complex32, plain: Complex64) -> f64 {
    (Complex64::new(own.re.into(), own.im.into()) - plain).norm()
}

/// A configuration as the plain transmitter has it, its bits, and our keys for it.
fn draw(rng: &mut SmallRng) -> (Pucch, Vec<u8>, String) {
    let formats = [("1", PucchFormat::F1), ("1a", PucchFormat::F1a), ("2", PucchFormat::F2)];
    let ((name, format), (mhz, cell_prbs)) = (formats[rng.random_range(0..3)], CELLS[rng.random_range(0..6)]);
    let (delta_shift, n_rb2) = (rng.random_range(1..=3), rng.random_range(1..=2));
    let n_cs = delta_shift * rng.random_range(0..=7 / delta_shift);
    let (resources, bits) = match format {
        PucchFormat::F1 => (108 / delta_shift, 0),
        PucchFormat::F1a => (108 / delta_shift, 1),
        PucchFormat::F2 => (12 * n_rb2 + if n_cs > 0 { 10 - n_cs } else { 0 }, rng.random_range(1..=13)),
    };
    let plain = Pucch {
        format,
        cell_id: rng.random_range(0..504),
        cell_prbs,
        resource: rng.random_range(0..resources),
        delta_shift,
        n_cs,
        n_rb2,
        group_hopping: rng.random(),
        rnti: rng.random_range(1..0xfff3),
        interval: 1 << rng.random_range(0..4),
        retuning_symbols: rng.random_range(0..=2),
        first_subframe: rng.random_range(0..10_240),
        repetitions: 1 << rng.random_range(0..4),
    };
    let Pucch { cell_id, resource, group_hopping, rnti, interval, retuning_symbols, repetitions, .. } = plain;
    let (frame, subframe) = (plain.first_subframe / 10, plain.first_subframe % 10);
    let mut keys = format!(
        "link.format={name} link.bandwidth_mhz={mhz} link.cell_id={cell_id} link.resource={resource} \
         link.delta_shift={delta_shift} link.mixed_shifts={n_cs} link.report_prbs={n_rb2} \
         link.group_hopping={group_hopping} link.hop_interval={interval} link.retuning_symbols={retuning_symbols} \
         link.frame={frame} link.subframe={subframe} link.repetitions={repetitions}"
    );
    if format == PucchFormat::F2 {
        keys += &format!(" link.rnti={rnti} link.report_bits={bits}");
    }
    (plain, (0..bits).map(|_| rng.random_range(0..2)).collect(), keys)
}

#[test]
fn elements_and_samples_equal_those_of_the_plain_transmitter() {
    let mut rng = SmallRng::seed_from_u64(1);
    for round in 0..240 {
        let (plain, bits, keys) = draw(&mut rng);
        let payload: Bits =
            if bits.is_empty() { vec![1] } else { bits.clone() }.iter().map(|&bit| bit == 1).collect();
        let waveform = Waveform::new(&pucch(&keys), &[payload]).unwrap();
        let (expected, samples) = (plain.transmit(&bits), transmitted(&waveform).antennas.remove(0));
        assert_eq!(samples.len(), expected.len() * UNIT_SAMPLES, "{keys}");
        for ((unit, expected), samples) in waveform.units().zip(expected).zip(samples.chunks(UNIT_SAMPLES)) {
            let (lowest, mut grid) = (12 * expected.prb, [Complex64::ZERO; 168]);
            for element in &expected.elements {
                grid[12 * element.symbol + element.subcarrier - lowest] = element.value;
            }
            assert!(unit.grid[0].iter().zip(grid).all(|(&own, plain)| distance(own, plain) < 1e-5), "{keys}");
            if round % 4 == 0 {
                let centre_hz =
                    (uplink_hz(plain.cell_prbs, lowest) + uplink_hz(plain.cell_prbs, lowest + 11)) / 2.0;
                let signal = |time| uplink(&expected.elements, plain.cell_prbs, time) / 128f64.sqrt();
                let mut pairs = samples.iter().zip(mixed_down(signal, centre_hz, expected.subframe));
                assert!(pairs.all(|(&own, plain)| distance(own, plain) < 1e-4), "{keys}");
            }
        }
    }
}

#[test]
fn hops_follow_absolute_time_and_invalid_subframes_postpone() {
    let keys = "type = 'pucch', repetitions = 4, subframe = 2, valid_subframes = '1110111111', resource = 40";
    let grid = ResourceGrid::new(keys).unwrap();
    let places: Vec<_> = grid.units().iter().map(|unit| (unit.subframe, unit.narrowband)).collect();
    assert_eq!(places, [(2, 1), (4, 48), (5, 48), (6, 48)]);
    // The device retunes in the subframe that it leaves out.
    assert!(grid.map(&[Complex32::ONE; 4]).unwrap().iter().all(|value| value.norm() > 0.99));
}

#[test]
fn the_public_stages_spread_and_despread_a_report() {
    let grid = ResourceGrid::new("type = 'pucch', format = 2, repetitions = 2, hop_interval = 1").unwrap();
    let bits: Bits = (0..40).map(|bit| bit % 3 == 0).collect();
    let symbols = Constellation::new(2).unwrap().map(&bits).unwrap();
    let (sent, channel) = (grid.map(&symbols).unwrap(), Array4::from_elem((1, 1, 28, 12), Complex32::ONE));
    let mut combiner = Combiner::new(&grid);
    let (matched, snr) = combiner.combine(sent.view(), channel.view(), 0.5, &[1]).unwrap();
    assert_eq!((matched.len(), snr[0]), (10, 0.0));
    for symbol in 1..10 {
        assert!(
            (snr[symbol] - 24.0).abs() < 1e-3
                && (matched[symbol] / 24.0 - symbols[10 + symbol]).norm() < 1e-4
        );
    }
}

fn assert_rate(found: f64, expected: f64, trials: u64, what: &str) {
    let sigma = (expected * (1.0 - expected) / trials as f64).sqrt();
    assert!((found - expected).abs() < 3.5 * sigma, "{what}: {found} against {expected}");
}

/// Two subframes with a hop between them, which costs 2 of their 28 symbols and of their 20 with a report.
#[test]
fn perfect_knowledge_on_awgn_meets_theory() {
    let (link, normal) =
        ("link.repetitions=2 link.hop_interval=1 receiver.estimator=perfect", Normal::standard());
    let deflection = |symbols: f64, snr_db: f64| (2.0 * 12.0 * symbols * 10f64.powf(snr_db / 10.0)).sqrt();
    let missed = blers(pucch(&format!("{link} link.format=1 run.snr_db=-19")), 30_000)[0];
    // The signal adds to the energy that the detector divides by.
    let threshold = normal.inverse_cdf(0.99) * (1.0 + 10f64.powf(-1.9)).sqrt();
    assert_rate(missed, normal.cdf(threshold - deflection(26.0, -19.0)), 30_000, "a request");
    let wrong = blers(pucch(&format!("{link} link.format=2 link.report_bits=1 run.snr_db=-24")), 60_000)[0];
    assert_rate(wrong, normal.cdf(-deflection(18.0, -24.0)), 60_000, "a report of one bit");
}

#[test]
fn noise_passes_one_time_in_a_hundred_with_symbols_lost_to_retuning() {
    let link = "link.format=[1,1a] link.sends=nothing link.repetitions=2 link.hop_interval=1 run.snr_db=30";
    for rate in blers(pucch(&format!("{link} {RECEIVERS}")), 20_000) {
        // The adaptive receiver's threshold comes from 40,000 trials of its own.
        assert_rate(rate, 0.01, 13_000, "noise");
    }
}

#[test]
fn data_as_pilots_put_adaptive_between_practical_and_perfect() {
    for link in ["link.format=1a run.snr_db=-20", "link.format=2 run.snr_db=-17"] {
        let keys = format!(
            "{link} link.repetitions=4 link.hop_interval=2 channel.frequency_offset_hz=20 {RECEIVERS}"
        );
        let [perfect, practical, _, adaptive] = blers(pucch(&keys), 6000)[..] else { panic!() };
        let margin = 3.0 * sigma((practical, 6000), (adaptive, 6000));
        assert!(
            perfect + margin < adaptive && adaptive + margin < practical,
            "{link}: {perfect} {adaptive} {practical}"
        );
    }
}

#[test]
fn another_resource_of_the_cell_is_orthogonal_and_another_cell_is_not() {
    let link = "link.format=2 receiver.estimator=perfect run.snr_db=-12";
    let rate = |interferer: &str| blers(pucch(&format!("{link} {interferer}")), 4000)[0];
    // A link that is truly alone takes the short cut, and so has other noise.
    let alone = rate("interferer.sir_db=100");
    let beside = rate("interferer.sir_db=-15 interferer.cell_id=0 interferer.resource=1");
    assert!(alone > 0.01 && (alone - beside).abs() < 1e-3, "{alone} {beside}");
    assert!(rate("interferer.sir_db=-15") > 3.0 * alone);
}

#[test]
fn decode_tells_what_was_sent_even_late_and_noise_is_no_report() {
    let link = |what: &str| pucch(&format!("{what} link.repetitions=2 link.hop_interval=1 link.cell_id=77"));
    let report = "link.format=2 link.report_bits=13";
    let cases =
        [("link.sends=ack", true), ("link.sends=nack", false), ("link.format=1", true), (report, true)];
    for ((what, passes), receiver) in cases.into_iter().zip(["adaptive", "practical", "basic", "adaptive"]) {
        let link = with(link(what), &format!("receiver.estimator={receiver}"));
        let waveform = Waveform::new(&link, &[]).unwrap();
        let mut recording = received(&waveform, Some(0.0));
        recording.antennas[0].splice(0..0, [Complex32::ZERO; 33]);
        let reception = decode(&link, &recording).unwrap();
        let block = &reception.blocks[0];
        assert_eq!((block.crc_ok, &block.payload), (passes, &waveform.blocks()[0].payload), "{what}");
        assert!(
            reception.snr_db.abs() < 1.5 && (reception.timing_offset_us - 17.2).abs() < 1.0,
            "{reception:?}"
        );
    }
    let noise: Recording = received(&Waveform::new(&link(report), &[]).unwrap(), Some(-60.0));
    assert!(!decode(&link(report), &noise).unwrap().blocks[0].crc_ok);
}

#[test]
fn what_the_standard_lacks_is_refused_with_what_it_has() {
    for (keys, words) in [
        ("link.repetitions=16", "1, 2, 4 or 8"),
        ("link.format=1 link.sends=nack", "request"),
        ("link.mixed_shifts=3", "multiple of link.delta_shift = 2"),
        ("link.bandwidth_mhz=1.4 link.resource=108", "0 to 107"),
        ("link.format=2 link.report_prbs=1 link.mixed_shifts=6 link.resource=16", "0 to 15"),
        ("link.resource=20 interferer.sir_db=0 interferer.resource=17", "18 to 35"),
    ] {
        let error = pucch(keys).check().unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
}
