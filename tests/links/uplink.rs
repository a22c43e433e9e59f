//! The NB-IoT uplink against the clauses' formulas.

use crate::support::*;
use nblink::Waveform;
use nblink::coding::gold_sequence;
use num_complex::Complex64;
use std::f64::consts::{PI, TAU};

/// Asserts that the waveform is TS 36.211 10.1.5 or 5.6A.2, evaluated in double precision with its
/// recursion. `k` is the lowest tone, `rho` the alternating turn, and the symbol counter restarts
/// at each block if `per_block`.
pub fn assert_rotated_waveform(settings: &str, k: f64, rho: f64, per_block: bool) {
    let waveform = Waveform::new(&scenario(settings), &[]).unwrap();
    let samples = transmitted(&waveform).antennas.remove(0);
    let narrow = settings.contains("3.75");
    let (size, spacing_hz, symbols) = if narrow { (8192.0, 3750.0, 7) } else { (2048.0, 15e3, 14) };
    let ts = 1.0 / 30.72e6;
    let (mut counter, mut psi, mut block, mut next) = (0, 0.0, 0, 0);
    for unit in waveform.units() {
        if per_block && std::mem::replace(&mut block, unit.block) != unit.block {
            counter = 0;
        }
        assert!(samples[next..unit.sample as usize].iter().all(|sample| sample.norm() == 0.0));
        next = unit.sample as usize;
        for (symbol, values) in unit.grid[0].chunks(unit.grid[0].len() / symbols).enumerate() {
            let prefix = if narrow {
                256.0
            } else if symbol % 7 == 0 {
                160.0
            } else {
                144.0
            };
            let followed = k + values.len() as f64 / 2.0;
            psi = if counter == 0 {
                0.0
            } else {
                (psi + TAU * spacing_hz * followed * (size + prefix) * ts) % TAU
            };
            let phase = rho * f64::from(counter % 2) + psi;
            let length = ((size + prefix) / 16.0) as usize;
            // A tone is fixed by a few of its samples; the stride moves across the symbols.
            for n in (0..length).filter(|n| *n == 0 || *n == length - 1 || n % 61 == counter as usize % 61) {
                let tone = |(index, value): (usize, &nblink::Complex32)| {
                    Complex64::new(value.re.into(), value.im.into())
                        * Complex64::cis(
                            phase
                                + TAU
                                    * (k + index as f64 + 0.5)
                                    * spacing_hz
                                    * (16.0 * n as f64 - prefix)
                                    * ts,
                        )
                };
                let found = Complex64::new(samples[next + n].re.into(), samples[next + n].im.into())
                    * (size / 16.0f64).sqrt();
                assert!(
                    (found - values.iter().enumerate().map(tone).sum::<Complex64>()).norm() < 1e-5,
                    "{settings}: symbol {counter}"
                );
            }
            (counter, next) = (counter + 1, next + length);
        }
    }
    assert!(counter > 100);
}

#[test]
fn the_single_tone_waveform_is_the_formula_on_every_tone_across_gaps_and_two_blocks() {
    for (spacing, tones, repetitions) in [("15", 12, 32), ("3.75", 48, 2)] {
        for tone in 0..tones {
            let link = format!(
                "link.type=npusch link.tones=1 link.spacing_khz={spacing} link.first_tone={tone} link.blocks=2"
            );
            let k = f64::from(tone - tones / 2);
            let (bpsk, qpsk) = (
                format!("{link} link.mcs=0 link.resource_units=3"),
                format!("{link} link.mcs=5 link.resource_units=1"),
            );
            assert_rotated_waveform(
                &format!("{bpsk} link.repetitions={repetitions} link.interleaved=true"),
                k,
                PI / 2.0,
                false,
            );
            assert_rotated_waveform(&format!("{qpsk} link.repetitions={repetitions}"), k, PI / 4.0, true);
            assert_rotated_waveform(
                &format!("{qpsk} link.symbol_counter=continuous link.phase_rotation=false"),
                k,
                0.0,
                false,
            );
        }
    }
    assert_rotated_waveform(
        "link.type=npusch2 link.spacing_khz=3.75 link.first_tone=45 link.repetitions=64",
        21.0,
        PI / 2.0,
        false,
    );
}

#[test]
fn the_phase_does_not_drift_over_a_long_transmission() {
    let link = "link.type=npusch link.tones=1 link.first_tone=11 link.mcs=3 link.resource_units=10 link.repetitions=128";
    assert_rotated_waveform(link, 5.0, PI / 4.0, false);
}

#[test]
fn the_counter_rules_differ_only_at_3_75_khz() {
    for (spacing, same) in [("15", true), ("3.75", false)] {
        let link = format!(
            "link.type=npusch link.tones=1 link.spacing_khz={spacing} link.first_tone=7 link.mcs=0 link.blocks=2"
        );
        let [running, restarted] = ["continuous", "per-block"].map(|rule| {
            transmitted(
                &Waveform::new(&scenario(&format!("{link} link.symbol_counter={rule}")), &[]).unwrap(),
            )
        });
        assert_eq!(running.antennas == restarted.antennas, same);
    }
}

#[test]
fn repetitions_versions_and_scrambling_follow_the_examples_of_the_standard() {
    let pattern = |settings: &str| {
        let found = units(&scenario(&format!("link.type=npusch link.mcs=3 link.rnti=0 {settings}")));
        found
            .iter()
            .map(|unit| format!("{}{}{}@{}", ["a", "b"][unit.block], unit.part, unit.rv, unit.c_init / 512))
            .collect::<Vec<_>>()
    };
    assert_eq!(
        pattern("link.resource_units=2 link.repetitions=4").join(" "),
        "a00@0 a00@0 a10@0 a10@0 a02@4 a02@4 a12@4 a12@4"
    );
    let interleaved = pattern("link.repetitions=8 link.blocks=2 link.interleaved=true link.rv=2");
    assert_eq!(interleaved.into_iter().step_by(4).collect::<Vec<_>>(), ["a02@0", "b02@4", "a00@8", "b00@18"]);
    let single_tone = pattern("link.tones=1 link.repetitions=2 harq.max_transmissions=2 harq.gap_ms=4");
    assert_eq!(single_tone.into_iter().step_by(8).collect::<Vec<_>>(), ["a00@0", "a02@8", "a02@0", "a00@8"]);
    // At 3.75 kHz a frame has five slots, and c_init takes half the slot number.
    assert_eq!(pattern("link.spacing_khz=3.75 link.subframe=5")[0], "a00@1");
}

#[test]
fn a_gap_of_40_ms_follows_each_256_ms() {
    let found = units(&scenario(
        "link.type=npusch link.mcs=0 link.resource_units=5 link.repetitions=128 link.subframe=3",
    ));
    assert_eq!([255, 256, 511, 512].map(|unit| found[unit].sample / 1920), [255, 296, 551, 592]);
}

#[test]
fn single_tone_pilots_run_on_and_hop_with_each_resource_unit() {
    let found = units(&scenario(
        "link.type=npusch link.tones=1 link.mcs=0 link.repetitions=4 link.cell_id=37 link.group_hopping=true link.delta_ss=3",
    ));
    let (signs, hops) = (gold_sequence(35, 64), gold_sequence(37 / 16, 160));
    for slot in 0..64 {
        let first_slot = slot / 16 * 16 % 20;
        let group =
            ((0..8).map(|bit| usize::from(hops.get(8 * first_slot + bit)) << bit).sum::<usize>() + 37 + 3)
                % 16;
        let negative = signs.get(slot) ^ ((group & (slot % 16)).count_ones() % 2 == 1);
        assert_eq!(found[slot / 2].grid[0][3 + slot % 2 * 7].re < 0.0, negative, "slot {slot}");
    }
}

#[test]
fn noise_alone_is_taken_for_an_ack_one_time_in_a_hundred() {
    let link = "link.type=npusch2 link.sends=nothing link.repetitions=[1,8] channel.rx_antennas=[1,2] link.spacing_khz=[15,3.75] run.snr_db=-7 \
                receiver.estimator=[practical,perfect]";
    for rate in blers(scenario(link), 20_000) {
        assert!((rate - 0.01).abs() < 3.8 * (0.01f64 / 20_000.0).sqrt(), "{rate}");
    }
}

#[test]
fn the_engines_agree_on_one_tone_and_on_twelve() {
    let link = "link.type=npusch link.tbs=120 link.repetitions=2 channel.model=etu channel.rx_antennas=2 channel.frequency_offset_hz=50 run.engine=[grid,waveform]";
    assert_same_bler(scenario(&format!("{link} link.tones=1 run.snr_db=0")), 2500);
    assert_same_bler(scenario(&format!("{link} link.tones=12 run.snr_db=-2")), 8000);
}
