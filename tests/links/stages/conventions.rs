//! What a channel draws, what pilots say of it, and what a clone keeps.

use super::{power, random_symbols, scenario};
use nblink::coding::gold_sequence;
use nblink::ndarray::{ArrayView4, s};
use nblink::phy::{
    BuiltInEstimator, Channel, CircularBuffer, Combiner, Estimator, Ofdm, Pilots, ResourceGrid,
};
use nblink::rand::{SeedableRng, rngs::SmallRng};
use nblink::{Complex32, Trials};
use std::collections::BTreeSet;
use std::f64::consts::TAU;

const LINK: &str = "type = 'npdsch', tbs = 56, subframes = 3";

#[test]
fn a_channel_tells_the_tuning_that_makes_its_samples_its_grid() {
    let (grid, mut rng) = (ResourceGrid::new(LINK).unwrap(), SmallRng::seed_from_u64(1));
    let keys = "model = 'epa', frequency_offset_hz = 1500, timing_offset_us = 8";
    let (mut ofdm, mut channel) = (Ofdm::new(&grid), Channel::new(&grid, keys).unwrap());
    let sent = grid.map(&random_symbols(&grid, &mut rng)).unwrap();
    let (samples, mut signs) = (ofdm.modulate(sent.view()).unwrap(), BTreeSet::new());
    for _ in 0..24 {
        channel.draw(&mut rng);
        let (on_grid, heard) =
            (channel.apply(sent.view()).unwrap(), channel.apply_to_samples(samples.view()).unwrap());
        let mut error = |delay_s, offset_hz| {
            ofdm.tune(delay_s, offset_hz).unwrap();
            let errors = ofdm.demodulate(heard.view()).unwrap() - &on_grid;
            // The samples end before a late signal does, which cuts its last symbol short.
            power(errors.slice(s![.., ..-1, ..])) / power(on_grid.view())
        };
        let (delay_s, offset_hz) = channel.tuning().unwrap();
        assert!(error(delay_s, offset_hz) < 1e-3);
        assert!(error(-delay_s, offset_hz) > 1e-2 && error(delay_s, -offset_hz) > 1e-2);
        signs.insert((delay_s > 0.0, offset_hz > 0.0));
    }
    assert_eq!(signs.len(), 4);
}

#[test]
fn awgn_has_unit_gains_with_a_new_phase_in_each_draw_and_dwell() {
    let grid =
        ResourceGrid::new("type = 'pusch', prbs = 2, mcs = 4, repetitions = 8, hopping = true").unwrap();
    let (mut channel, mut rng) = (Channel::new(&grid, "").unwrap(), SmallRng::seed_from_u64(2));
    let mut gains = Vec::new();
    for _ in 0..2 {
        channel.draw(&mut rng);
        let response = channel.response().unwrap();
        assert!(response.iter().all(|gain| (gain.norm() - 1.0).abs() < 1e-4));
        gains.extend(grid.pilots().dwells()[..2].iter().map(|dwell| response[[0, 0, dwell.start, 0]]));
    }
    assert!(gains.windows(2).all(|pair| (pair[0] - pair[1]).norm() > 1e-2), "{gains:?}");
}

#[test]
fn the_frequencies_of_pilots_are_those_of_their_own_channel() {
    let (link, keys) = ("type = 'pdsch', prbs = 6, mcs = 3, bandwidth_mhz = 1.4", "timing_offset_us = 2");
    let assert_true_of = |pilots: &Pilots, channel: ArrayView4<Complex32>| {
        let (gains, hz) = (channel.slice(s![0, 0, 7, ..]), pilots.frequencies_hz());
        for index in 1..hz.len() {
            let turn = f64::from((gains[index] / gains[index - 1]).arg().abs());
            assert!((turn - TAU * 2e-6 * (hz[index] - hz[index - 1])).abs() < 1e-3, "{index}");
        }
        hz[36] - hz[35]
    };
    let grid = ResourceGrid::new(link).unwrap();
    let mut channel = Channel::new(&grid, keys).unwrap();
    channel.draw(&mut SmallRng::seed_from_u64(3));
    assert_eq!(assert_true_of(grid.pilots(), channel.response().unwrap()), 30e3);
    let mut trials = Trials::new(&scenario(link, keys), 0.0).unwrap();
    let trial = trials.draw(0);
    assert_eq!(assert_true_of(trial.pilots, trial.channel), 15e3);
}

#[test]
fn keys_may_be_written_as_in_a_scenario() {
    let expected = ResourceGrid::new("type = 'npdsch', tbs = 16, cell_id = 7").unwrap();
    for keys in [
        "Type = 'npdsch', TBS = 16, cell-id = 7",
        "# pasted\n[link] # here\ntype = 'npdsch'\ntbs = 16\ncell_id = 7",
        "[link]\ntype = 'npdsch', tbs = 16, cell_id = 7",
        "link = { type = 'npdsch', tbs = 16, cell_id = 7 }",
        "link.type = 'npdsch'\n'link.tbs' = 16\ncell_id = 7",
    ] {
        assert_eq!(ResourceGrid::new(keys).unwrap().units(), expected.units(), "{keys}");
    }
    assert_eq!(Channel::new(&expected, "[channel]\nRX_antennas = 2").unwrap().antennas(), 2);
}

#[test]
fn a_clone_has_the_state_of_its_original() {
    let (grid, mut rng) = (ResourceGrid::new(LINK).unwrap(), SmallRng::seed_from_u64(4));
    let symbols = random_symbols(&grid, &mut rng);
    let sent = grid.map(&symbols).unwrap();
    assert_eq!(grid.clone().map(&symbols).unwrap(), sent);

    let (mut ofdm, mut channel) = (Ofdm::new(&grid), Channel::new(&grid, "model = 'etu'").unwrap());
    channel.draw(&mut rng);
    ofdm.tune(5e-6, 900.0).unwrap();
    let samples = ofdm.modulate(sent.view()).unwrap();
    let heard = channel.clone().apply_to_samples(samples.view()).unwrap();
    assert_eq!(channel.apply_to_samples(samples.view()).unwrap(), heard);
    assert_eq!(ofdm.clone().demodulate(heard.view()).unwrap(), ofdm.demodulate(heard.view()).unwrap());

    let mut buffer = CircularBuffer::turbo(40).unwrap();
    buffer.encode(&gold_sequence(1, 40)).unwrap();
    assert_eq!(buffer.clone().read(2, 0..99).unwrap(), buffer.read(2, 0..99).unwrap());
    assert!(format!("{:?}", (&grid, ofdm, channel, buffer, Combiner::new(&grid))).contains("TailBiting(80)"));
}

#[test]
fn the_adaptive_pass_on_pilots_is_not_named_like_the_receiver() {
    assert_eq!(BuiltInEstimator::adaptive().name(), "adaptive-pilots");
}
