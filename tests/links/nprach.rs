//! NPRACH: its signal against a plain transmitter, its detector against theory, and NPUSCH around it.

use crate::plain::nprach::{Nprach, NprachFormat};
use crate::support::*;
use nblink::{Options, Results, Scenario, Waveform};
use std::collections::HashMap;

fn nprach(settings: &str) -> Scenario {
    scenario(&format!("link.type=nprach {settings}"))
}

/// The numbers in each row of the CSV, after exactly `trials` trials.
fn rows(scenario: Scenario, trials: u64) -> Vec<HashMap<String, f64>> {
    let csv = run(&with(scenario, &format!("run.max_blocks={trials} run.min_errors=1000000000"))).to_csv();
    let names = || csv.lines().next().unwrap().split(',');
    let number = |(name, cell): (&str, &str)| Some((name.to_owned(), cell.parse().ok()?));
    csv.lines().skip(1).map(|line| names().zip(line.split(',')).filter_map(number).collect()).collect()
}

fn subcarriers(scenario: &Scenario, symbols: usize) -> Vec<usize> {
    let tone = |unit: &nblink::UnitStages| {
        let (grid, width) = (&unit.grid[0], unit.grid[0].len() / symbols);
        let tone = grid.iter().position(|value| value.re != 0.0).unwrap();
        for (element, value) in grid.iter().enumerate() {
            let sign = if (element / width).is_multiple_of(2) { 1.0 } else { -1.0 };
            assert_eq!(*value, (sign * f32::from(element % width == tone)).into());
        }
        tone
    };
    units(scenario).iter().map(tone).collect()
}

#[test]
fn preambles_hop_as_the_known_answers_do() {
    let hops = |settings: &str, symbols| subcarriers(&nprach(settings), symbols);
    assert_eq!(hops("link.preamble=0 link.repetitions=4", 5)[..12], [0, 1, 7, 6, 3, 2, 8, 9, 4, 5, 11, 10]);
    assert_eq!(
        hops("link.preamble=0 link.repetitions=2 link.format=2", 3),
        [0, 1, 4, 22, 19, 18, 20, 21, 18, 0, 3, 2]
    );
    let recorded = [
        43, 42, 36, 37, 38, 39, 45, 44, 46, 47, 41, 40, 44, 45, 39, 38, 41, 40, 46, 47, 42, 43, 37, 36, 46,
        47, 41, 40, 43, 42, 36, 37,
    ];
    assert_eq!(hops("link.preamble=43 link.repetitions=8 link.cell_id=145 link.subcarriers=48", 5), recorded);
}

#[test]
fn groups_and_samples_equal_those_of_the_plain_transmitter() {
    let formats = [
        (NprachFormat::F0, 12, 5, 512f64),
        (NprachFormat::F1, 12, 5, 512.0),
        (NprachFormat::F2, 36, 3, 1536.0),
    ];
    for case in 0..36 {
        let (format, range, symbols, size) = formats[case % 3];
        let ranges = 1 + case / 3 % 4;
        // The last of each format has a gap.
        let repetitions = if case < 33 { 1 << (case % 4) } else { [128, 128, 32][case % 3] };
        let (cell_id, n_init, subcarrier_offset) =
            (case * 101 % 504, case * 29 % (ranges * range), (4 - ranges) * range / (1 + case % 2));
        let plain = Nprach { format, cell_id, subcarrier_offset, n_init, repetitions };
        let scenario = nprach(&format!(
            "link.format={} link.cell_id={cell_id} link.subcarriers={} link.subcarrier_offset={subcarrier_offset} \
             link.preamble={n_init} link.repetitions={repetitions} link.subframe={}",
            case % 3,
            ranges * range,
            case % 10
        ));
        let expected =
            Vec::from_iter(plain.symbol_groups().iter().map(|group| group.subcarrier - subcarrier_offset));
        assert_eq!(subcarriers(&scenario, symbols), expected, "{plain:?}");
        let (ours, theirs) =
            (transmitted(&Waveform::new(&scenario, &[]).unwrap()).antennas.remove(0), plain.samples());
        assert_eq!(ours.len(), theirs.len(), "{plain:?}");
        for (ours, theirs) in ours.iter().zip(theirs) {
            let ours = num_complex::Complex64::new(ours.re.into(), ours.im.into()) * size.sqrt();
            assert!((ours - theirs).norm_sqr() < 1e-8, "{plain:?}");
        }
    }
}

#[test]
fn noise_alone_passes_as_often_as_stated_at_any_level() {
    let all =
        "link.sends=nothing link.repetitions=[1,4] receiver.estimator=[basic,practical,adaptive,perfect]";
    let scenario = nprach(&format!("{all} receiver.false_alarm_rate=0.05 run.snr_db=[-60,70]"));
    for pair in rows(scenario, 1500).chunks(2) {
        assert!(
            (pair[0]["errors"] - pair[1]["errors"]).abs() <= 1.0
                && pair[0]["errors"] == pair[0]["false_alarms"]
        );
        // The limit is 75. A threshold half a dB too high would leave about 10.
        assert!((15.0..80.0).contains(&pair[0]["errors"]), "{pair:?}");
    }
}

#[test]
fn strong_devices_neither_raise_false_alarms_nor_hide_a_weak_one() {
    let crowd = "link.format=[0,2] link.repetitions=2 run.engine=[grid,waveform] channel.frequency_offset_hz=200 \
                 devices.power_db=20,15,10,10 run.snr_db=[6,60]";
    for row in rows(nprach(crowd), 80) {
        assert!(row["false_alarms"] <= 1.0 && row["errors"] <= 2.0, "{row:?}");
    }
    let fading = "link.sends=nothing link.repetitions=4 run.engine=waveform devices.power_db=30 run.snr_db=[0,40] \
                  channel.model=etu channel.doppler_hz=30 channel.frequency_offset_hz=150 impairments.phase_noise_linewidth_hz=2";
    assert!(rows(nprach(fading), 100).iter().all(|row| row["false_alarms"] <= 1.0));
}

#[test]
fn timing_reaches_the_cramer_rao_bound_in_both_engines() {
    let link = "link.repetitions=8 link.preamble=3 run.snr_db=0 channel.timing_offset_us=2";
    let tones = subcarriers(&nprach(link), 5);
    let mean = tones.iter().sum::<usize>() as f64 / 32.0;
    let spread_hz =
        3750.0 * (tones.iter().map(|&tone| (tone as f64 - mean).powi(2)).sum::<f64>() / 32.0).sqrt();
    let bound_us = 1e6 / (std::f64::consts::TAU * spread_hz * (2.0 * 160f64).sqrt());
    for row in rows(
        nprach(&format!("{link} run.engine=[grid,waveform] receiver.estimator=[practical,perfect]")),
        400,
    ) {
        assert!(
            (row["timing_rms_us"] / bound_us - 1.0).abs() < 0.15 && row["errors"] == 0.0,
            "{row:?}, {bound_us}"
        );
        assert!(row["timing_mean_us"].abs() < 0.2 * bound_us);
    }
}

#[test]
fn the_engines_agree_on_what_an_offset_costs() {
    let link = "link.format=2 link.repetitions=1 channel.frequency_offset_hz=500 run.snr_db=3 run.engine=[grid,waveform]";
    assert_same_bler(nprach(link), 600);
}

#[test]
fn each_detector_gains_on_the_simpler_one() {
    let link = "link.repetitions=16 run.snr_db=-11.5 receiver.estimator=[basic,adaptive,perfect]";
    let [basic, adaptive, perfect] = blers(nprach(link), 500)[..] else { panic!() };
    assert!(basic > adaptive + 0.15 && adaptive > perfect + 0.05, "{basic}, {adaptive}, {perfect}");
}

#[test]
fn the_kinds_of_miss_add_up_and_survive_shards_and_files() {
    let link = "link.repetitions=2 run.snr_db=-4 receiver.false_alarm_rate=0.1 run.max_blocks=600 run.min_errors=1000";
    let row = rows(nprach(link), 600).remove(0);
    let kinds = ["not_detected", "wrong_preamble", "wrong_timing"].map(|kind| row[kind]);
    assert!(kinds.iter().all(|&count| count > 0.0) && kinds.iter().sum::<f64>() == row["errors"], "{row:?}");
    let shard = |index| {
        let mut options = Options::default();
        options.shard = Some((index, 2));
        Results::from_json(&nblink::run(&nprach(link), &options).unwrap().to_json()).unwrap()
    };
    assert_eq!(Results::merge(&[shard(1), shard(2)]).unwrap().to_csv(), run(&nprach(link)).to_csv());
    let other = run(&scenario("link.type=npusch2 run.snr_db=0 run.max_blocks=10"));
    assert!(!other.to_csv().contains("false_alarms") && !other.to_json().contains("access"));
}

#[test]
fn the_budget_counts_the_noise_in_one_subcarrier() {
    let rows = rows(nprach("link.format=[1,2] run.snr_db=0 budget.tx_power_dbm=23"), 1);
    for (row, spacing_hz) in rows.iter().zip([3750f64, 1250.0]) {
        assert!((row["coupling_loss_db"] - (23.0 + 174.0 - 3.0 - 10.0 * spacing_hz.log10())).abs() < 1e-3);
    }
}

#[test]
fn a_recording_gives_each_device_with_its_delay_and_power() {
    let link = "link.format=1 link.subcarriers=24 link.repetitions=4 link.preamble=0 link.delay_us=200";
    let sent =
        nprach(&format!("{link} devices.power_db=12,-6 devices.preamble=1,17 devices.delay_us=5,99.5"));
    let recording =
        received(&Waveform::new(&with(sent, "channel.frequency_offset_hz=150"), &[]).unwrap(), Some(20.0));
    let found =
        nblink::decode(&nprach("link.format=1 link.subcarriers=24 link.repetitions=4"), &recording).unwrap();
    assert_eq!(found.preambles.len(), 3, "{found:?}");
    for (found, (preamble, delay_us, snr_db)) in
        found.preambles.iter().zip([(1, 5.0, 32.0), (0, 200.0, 20.0), (17, 99.5, 14.0)])
    {
        assert!(found.preamble == preamble && (found.timing_offset_us - delay_us).abs() < 0.8, "{found:?}");
        assert!(
            (found.frequency_offset_hz.abs() - 150.0).abs() < 2.0 && (found.snr_db - snr_db).abs() < 1.5,
            "{found:?}"
        );
    }
}

#[test]
fn what_cannot_be_is_refused_by_name() {
    for (settings, words) in [
        ("link.type=nprach link.format=2 link.subcarriers=12", "36, 72, 108 or 144"),
        ("link.type=nprach link.subcarriers=48 link.subcarrier_offset=2", "at most 0"),
        ("link.type=nprach link.preamble=12", "from 0 to 11"),
        ("link.type=nprach link.delay_us=70", "66.7"),
        ("link.type=nprach devices.power_db=0 devices.count=12", "a preamble of its own"),
        ("link.type=nprach devices.power_db=0,1,2 devices.delay_us=1,2", "one for each"),
        ("link.type=npusch2 nprach.period_ms=40 nprach.repetitions=8", "45 ms"),
        (
            "link.type=npusch2 nprach.period_ms=40,40 nprach.repetitions=4 nprach.start_ms=8,512 nprach.format=1,1 nprach.subcarriers=7",
            "nprach.subcarriers",
        ),
        (
            "link.type=npusch2 nprach.period_ms=40,40 nprach.repetitions=4 nprach.start_ms=16,32 nprach.format=1",
            "a twentieth",
        ),
    ] {
        let error = scenario(settings).check().unwrap_err().to_string();
        assert!(error.contains(words), "{settings}: {error}");
    }
}

/// When each unit of NPUSCH starts.
fn starts_ms(settings: &str) -> Vec<u64> {
    units(&scenario(settings)).iter().map(|unit| unit.sample / 1920).collect()
}

#[test]
fn npusch_waits_only_where_its_tones_meet_a_resource() {
    // 5.6 ms from 8 ms on, in the lowest 45 kHz.
    let (ack, resource) = ("link.type=npusch2 link.repetitions=8", "nprach.period_ms=40");
    assert_eq!(
        starts_ms(&format!("{ack} {resource} link.first_tone=2")),
        Vec::from_iter((0..8).chain(14..22))
    );
    assert_eq!(starts_ms(&format!("{ack} {resource} link.first_tone=3")), Vec::from_iter(0..16));
    // 6.4 ms end within the slot from 14 ms.
    let slots = starts_ms(&format!(
        "{ack} {resource} nprach.format=1 nprach.subcarrier_offset=36 link.spacing_khz=3.75 link.first_tone=38"
    ));
    assert_eq!(slots[..7], [0, 2, 4, 6, 16, 18, 20]);
}

#[test]
fn waiting_counts_toward_the_gaps_of_npusch_and_the_gaps_of_nprach_are_free() {
    let data = "link.type=npusch link.tones=12 link.mcs=0 link.resource_units=1 link.repetitions=128";
    // Format 2 takes 8 to 315.2 ms and 355.2 to 662.4 ms. NPUSCH pauses from 256 to 296 ms and from 552 to 592 ms.
    let found = starts_ms(&format!("{data} nprach.period_ms=1280 nprach.format=2 nprach.repetitions=32"));
    assert_eq!(found, Vec::from_iter((0..8).chain(316..355).chain(663..).take(128)));
    let found = starts_ms(&format!("{data} nprach.period_ms=320 nprach.repetitions=32"));
    assert_eq!(found, Vec::from_iter((0..8).chain(188..256).chain(296..328).chain(508..).take(128)));
    let postponed = scenario(&format!("{data} nprach.period_ms=40 run.snr_db=-5"));
    assert_eq!(blers(postponed, 20), [0.0]);
}
