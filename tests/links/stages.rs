//! Chains built from the public stages, against `nblink waveform`, `nblink run` and theory.

#[allow(dead_code)]
#[path = "../../examples/chain_by_hand.rs"]
mod chain_by_hand;
mod conventions;
mod refusals;
#[allow(dead_code)]
#[path = "../../examples/uplink_by_hand.rs"]
mod uplink_by_hand;

use crate::support::{points, transmitted, with};
use nblink::coding::{
    Bits, BlockCode, gold_sequence, tbcc_encode, tbcc_rate_match, turbo_encode, turbo_rate_match,
};
use nblink::ndarray::{Array2, Array3, Array4, ArrayView, Dimension, ShapeBuilder, s};
use nblink::phy::{
    Channel, CircularBuffer, Combiner, Constellation, Interleaver, Ofdm, PhaseRotation, ResourceGrid,
    Scrambler, SoftBuffer, add_noise,
};
use nblink::rand::{RngExt, SeedableRng, rngs::SmallRng};
use nblink::{Complex32, Scenario, Waveform};

/// Each kind of grid, precoding, interleaving, rotation and loss.
const LINKS: [&str; 16] = [
    "type = 'npdsch', tbs = 56, subframes = 2, repetitions = 8, carrier = 'non-anchor', frame = 3",
    "type = 'npdsch', tbs = 56, subframes = 3, repetitions = 2, mode = 'in-band', tx_ports = 2, cell_id = 5",
    "type = 'npdsch', tbs = 56, subframes = 2, repetitions = 4, interference_randomisation = true",
    "type = 'npdsch', mcs = 14, subframes = 1, tx_ports = 2",
    "type = 'npdsch', carries = 'si', tbs = 56, repetitions = 2, frame = 70",
    "type = 'npdcch', repetitions = 8, cell_id = 9",
    "type = 'npbch', cell_id = 301",
    "type = 'npusch', tones = 1, mcs = 0, resource_units = 1, repetitions = 2, blocks = 2, interleaved = true",
    "type = 'npusch', spacing_khz = 3.75, first_tone = 31, mcs = 4, resource_units = 1, repetitions = 2, blocks = 2",
    "type = 'npusch', tones = 3, first_tone = 6, mcs = 2, resource_units = 2, repetitions = 4",
    "type = 'npusch', tones = 12, mcs = 15, resource_units = 2",
    "type = 'pdsch', prbs = 6, mcs = 3, tx_ports = 2, repetitions = 8",
    "type = 'pdsch', prbs = 6, mcs = 11, bandwidth_mhz = 1.4, repetitions = 1",
    "type = 'pdsch', prbs = 4, mcs = 2, ce_mode = 'b', repetitions = 16, hopping = true",
    "type = 'pusch', prbs = 2, first_prb = 1, mcs = 4, repetitions = 8, hopping = true",
    "type = 'pusch', tones = 2, first_tone = 3, mcs = 0, resource_units = 1, repetitions = 16",
];

fn scenario(link: &str, channel: &str) -> Scenario {
    Scenario::from_toml(&format!("link = {{ {link} }}\nchannel = {{ {channel} }}")).unwrap()
}

fn buffer_for(grid: &ResourceGrid) -> CircularBuffer {
    match grid.code() {
        Some(BlockCode::TailBiting(k)) => CircularBuffer::tail_biting(k).unwrap(),
        Some(BlockCode::Turbo(k)) => CircularBuffer::turbo(k).unwrap(),
        other => panic!("{other:?}"),
    }
}

/// Turns each unit by the link's own counter, if it has a rotation.
fn rotate(grid: &ResourceGrid, values: &mut Array3<Complex32>, back: bool) {
    let Ok(mut rotation) = PhaseRotation::new(grid) else { return };
    for (index, unit) in grid.units().iter().enumerate() {
        rotation.set_counter(unit.symbol_counter);
        let own =
            values.slice_mut(s![.., index * grid.unit_symbols()..(index + 1) * grid.unit_symbols(), ..]);
        if back { rotation.derotate(own) } else { rotation.rotate(own) }.unwrap();
    }
}

/// The samples must be equal in the grid's units. Between them only a downlink carrier sends anything.
fn assert_same_samples(link: &str, grid: &ResourceGrid, samples: &Array2<Complex32>, waveform: &Waveform) {
    let length = 1920 * 14 / grid.unit_symbols();
    let expected = transmitted(waveform).antennas;
    assert_eq!(samples.dim(), (expected.len(), expected[0].len()), "{link}");
    for (own, expected) in samples.outer_iter().zip(expected) {
        let mut in_units = vec![Complex32::ZERO; expected.len()];
        for range in grid.units().iter().map(|unit| unit.sample..unit.sample + length) {
            in_units[range.clone()].copy_from_slice(&expected[range]);
        }
        assert!(own.to_vec() == in_units, "{link}");
        assert!(link.starts_with("type = 'npd") || link.contains("npbch") || in_units == expected, "{link}");
    }
}

fn random_symbols(grid: &ResourceGrid, rng: &mut SmallRng) -> Vec<Complex32> {
    let bits: Bits = (0..4 * grid.data_symbols()).map(|_| rng.random()).collect();
    Constellation::new(4).unwrap().map(&bits).unwrap()
}

fn power<D: Dimension>(values: ArrayView<Complex32, D>) -> f64 {
    values.iter().map(|value| f64::from(value.norm_sqr())).sum::<f64>() / values.len() as f64
}

#[test]
fn every_link_by_hand_has_the_bits_grids_and_samples_of_its_waveform() {
    for link in LINKS {
        let (grid, waveform) =
            (ResourceGrid::new(link).unwrap(), Waveform::new(&scenario(link, ""), &[]).unwrap());
        let (blocks, expected) = (waveform.blocks(), Vec::from_iter(waveform.units()));
        let (mut buffer, interleaver) = (buffer_for(&grid), Interleaver::new(&grid));
        assert_eq!(grid.blocks(), blocks.len(), "{link}");
        let (mut symbols, mut scrambled) = (Vec::new(), Vec::new());
        for unit in grid.units().iter().filter(|unit| !unit.bits.is_empty()) {
            let mut block: Bits = blocks[unit.block].with_crc.iter().take(grid.payload_bits()).collect();
            grid.crc().unwrap().attach(&mut block, grid.crc_mask()).unwrap();
            buffer.encode(&block).unwrap();
            let codeword =
                interleaver.interleave(&buffer.read(unit.rv, 0..grid.codeword_bits()).unwrap()).unwrap();
            let mut bits: Bits = unit.bits.clone().map(|index| codeword.get(index)).collect();
            unit.scrambler().scramble(&mut bits);
            symbols.extend(Constellation::new(grid.bits_per_symbol()).unwrap().map(&bits).unwrap());
            scrambled.push(bits);
        }
        assert_eq!(scrambled, Vec::from_iter(expected.iter().map(|unit| unit.scrambled.clone())), "{link}");
        let mut sent = grid.map(&symbols).unwrap();
        assert_eq!(
            Vec::from_iter(sent.slice(s![0, ..grid.unit_symbols(), ..]).iter().copied()),
            expected[0].grid[0],
            "{link}"
        );
        rotate(&grid, &mut sent, false);
        assert_same_samples(link, &grid, &Ofdm::new(&grid).modulate(sent.view()).unwrap(), &waveform);
    }
}

#[test]
fn the_examples_send_the_samples_of_their_waveforms() {
    let link = chain_by_hand::LINK;
    let payload = gold_sequence(7, 256);
    let samples = chain_by_hand::Transmitter::new().unwrap().send(&payload).unwrap();
    let waveform = Waveform::new(&scenario(link, ""), &[payload]).unwrap();
    assert_same_samples(link, &ResourceGrid::new(link).unwrap(), &samples, &waveform);

    let (link, payloads) = (uplink_by_hand::LINK, [gold_sequence(7, 56), gold_sequence(8, 56)]);
    let samples = uplink_by_hand::Link::new().unwrap().send(&payloads).unwrap();
    let waveform = Waveform::new(&scenario(link, ""), &payloads).unwrap();
    assert_same_samples(link, &ResourceGrid::new(link).unwrap(), &samples, &waveform);
    let restarting =
        Waveform::new(&with(scenario(link, ""), "link.symbol_counter=standard"), &payloads).unwrap();
    assert!(samples.row(0).to_vec() != transmitted(&restarting).antennas[0]);
}

/// `run` has far more trials, so three standard deviations of the `trials` by hand are the tolerance.
fn assert_bler_of_run(scenario: Scenario, (by_hand, trials): (f64, u32)) {
    let bler = points(scenario, 20 * u64::from(trials))[0].bler();
    let sigma = (bler * (1.0 - bler) / f64::from(trials)).sqrt();
    assert!((0.1..0.5).contains(&bler) && (by_hand - bler).abs() < 3.0 * sigma, "{by_hand} and {bler}");
}

#[test]
fn the_downlink_example_has_the_bler_of_a_run() {
    let by_hand = f64::from(chain_by_hand::count_errors(-7.0, 1500).unwrap()) / 1500.0;
    let same = scenario(chain_by_hand::LINK, chain_by_hand::CHANNEL);
    assert_bler_of_run(with(same, "run.snr_db=-7"), (by_hand, 1500));
}

#[test]
fn the_uplink_example_has_the_bler_of_a_run() {
    let [first, both] = uplink_by_hand::count_errors(-4.0, 600).unwrap().map(|lost| f64::from(lost) / 1200.0);
    let same = scenario(uplink_by_hand::LINK, uplink_by_hand::CHANNEL);
    assert_bler_of_run(with(same, "run.snr_db=-4 receiver.estimator=perfect"), (both, 600));
    assert!(first > 1.5 * both);
}

#[test]
fn each_channels_scrambler_starts_where_its_link_does() {
    let first = |link: &str| {
        let grid = ResourceGrid::new(&format!("{link}, cell_id = 77, frame = 64, subframe = 0")).unwrap();
        grid.units()[0].c_init
    };
    let cases = [
        (
            Scrambler::npdsch(9, 77, 64, 1),
            first("type = 'npdsch', tbs = 16, rnti = 9"),
            (9 << 14) + (1 << 9) + 77,
        ),
        (
            Scrambler::npdsch_bcch(65535, 77, 64),
            first("type = 'npdsch', carries = 'si', tbs = 56"),
            (65535 << 15) + 78 * 4,
        ),
        (Scrambler::npdcch(77, 1), first("type = 'npdcch'"), (1 << 9) + 77),
        (Scrambler::npbch(77), first("type = 'npbch'"), 77),
        (Scrambler::npusch(9, 77, 64, 1), first("type = 'npusch', tbs = 16, rnti = 9"), (9 << 14) + 77),
        (Scrambler::ltem(9, 77, 0), first("type = 'pusch', tbs = 16, rnti = 9"), (9 << 14) + 77),
    ];
    for (scrambler, of_link, of_clause) in cases {
        assert_eq!((scrambler.unwrap().c_init(), of_link), (of_clause, of_clause));
    }
}

#[test]
fn a_scrambler_runs_on_through_pieces_of_any_length() {
    let (mut scrambler, mut whole) =
        (Scrambler::new(12345).unwrap(), gold_sequence(12345, 500).iter().collect::<Vec<_>>().into_iter());
    for (turn, length) in [1, 63, 0, 64, 65, 130, 7, 170].into_iter().enumerate() {
        let expected = Vec::from_iter(whole.by_ref().take(length));
        let (mut bits, mut llrs) = (Bits::zeros(length), vec![1.0; length]);
        scrambler.scramble(&mut bits);
        scrambler.seek(scrambler.position() - length).unwrap();
        scrambler.descramble(&mut llrs);
        assert_eq!(Vec::from_iter(bits.iter()), expected, "piece {turn}");
        assert_eq!(Vec::from_iter(llrs.iter().map(|&llr| llr < 0.0)), expected, "piece {turn}");
    }
}

#[test]
fn the_buffers_are_the_rate_matcher_and_its_inverse() {
    let block = gold_sequence(3, 48);
    let mut buffer = CircularBuffer::tail_biting(48).unwrap();
    buffer.encode(&block).unwrap();
    assert_eq!(buffer.read(0, 0..400).unwrap(), tbcc_rate_match(&tbcc_encode(&block).unwrap(), 400).unwrap());
    let mut buffer = CircularBuffer::turbo(48).unwrap();
    buffer.encode(&block).unwrap();
    let (mut soft, mut once) = (SoftBuffer::new(&buffer), SoftBuffer::new(&buffer));
    let llrs = |bits: Bits| Vec::from_iter(bits.iter().map(|bit| if bit { -1.0 } else { 1.0 }));
    once.add(0, 0, &llrs(buffer.read(0, 0..156).unwrap())).unwrap();
    for rv in 0..4 {
        assert_eq!(
            buffer.read(rv, 0..400).unwrap(),
            turbo_rate_match(&turbo_encode(&block).unwrap(), 0, rv, 400).unwrap()
        );
        for range in [0..5, 5..400, 400..3 * 156] {
            soft.add(rv, range.start, &llrs(buffer.read(rv, range).unwrap())).unwrap();
        }
    }
    assert_eq!(soft.llrs(), Vec::from_iter(once.llrs().iter().map(|llr| 12.0 * llr)));
}

#[test]
fn the_combiner_undoes_the_grid_and_tells_the_true_snr() {
    let mut rng = SmallRng::seed_from_u64(2);
    for link in LINKS {
        let grid = ResourceGrid::new(link).unwrap();
        let mut channel = Channel::new(&grid, "model = 'etu', doppler_hz = 70, rx_antennas = 2").unwrap();
        let (mut combiner, count) = (Combiner::new(&grid), grid.data_elements().len());
        let (mut error, mut heard) = (0.0, 0);
        while heard < 4000 {
            let (mut symbols, mut own) = (random_symbols(&grid, &mut rng), Vec::new());
            let place = |unit: usize| {
                count * grid.units()[..unit].iter().filter(|unit| !unit.bits.is_empty()).count()
            };
            for set in grid.repeats() {
                own.push(symbols[place(set[0])..][..count].to_vec());
                set.iter()
                    .for_each(|&unit| symbols[place(unit)..][..count].copy_from_slice(&own[own.len() - 1]));
            }
            channel.draw(&mut rng);
            let mut received = channel.apply(grid.map(&symbols).unwrap().view()).unwrap();
            let noise = add_noise(received.view_mut(), 10.0, &mut rng).unwrap();
            for (set, own) in grid.repeats().iter().zip(own) {
                let (matched, snr) =
                    combiner.combine(received.view(), channel.response().unwrap(), noise, set).unwrap();
                for ((matched, &snr), symbol) in
                    matched.iter().zip(snr).zip(own).filter(|((_, snr), _)| **snr > 0.0)
                {
                    (error, heard) =
                        (error + f64::from((matched / snr - symbol).norm_sqr() * snr), heard + 1);
                }
            }
        }
        assert!((error / f64::from(heard) - 1.0).abs() < 0.07, "{link}: {}", error / f64::from(heard));
    }
}

#[test]
fn a_realisation_is_the_same_on_samples_and_on_the_grid() {
    let mut rng = SmallRng::seed_from_u64(3);
    let keys =
        "model = 'eva', doppler_hz = 5, rx_antennas = 2, frequency_offset_hz = 20, timing_offset_us = 0.3";
    for link in LINKS {
        let grid = ResourceGrid::new(link).unwrap();
        let (mut ofdm, mut channel) = (Ofdm::new(&grid), Channel::new(&grid, keys).unwrap());
        let mut sent = grid.map(&random_symbols(&grid, &mut rng)).unwrap();
        channel.draw(&mut rng);
        let on_grid = channel.apply(sent.view()).unwrap();
        rotate(&grid, &mut sent, false);
        let samples = channel.apply_to_samples(ofdm.modulate(sent.view()).unwrap().view()).unwrap();
        let mut received = ofdm.demodulate(samples.view()).unwrap();
        rotate(&grid, &mut received, true);
        let error_db = 10.0 * (power((received - &on_grid).view()) / power(on_grid.view())).log10();
        assert!(error_db < -30.0, "{link}: {error_db} dB");
    }
}

#[test]
fn tuning_keeps_a_late_and_shifted_signal_clean() {
    let grid = ResourceGrid::new("type = 'npdsch', tbs = 56, subframes = 3").unwrap();
    let sent = grid.map(&random_symbols(&grid, &mut SmallRng::seed_from_u64(4))).unwrap();
    let mut ofdm = Ofdm::new(&grid);
    let samples = ofdm.modulate(sent.view()).unwrap();
    let turn = |n: usize| Complex32::cis((std::f64::consts::TAU * 2000.0 * n as f64 / 1.92e6) as f32);
    let late = Array2::from_shape_fn(samples.dim(), |(_, n)| samples[[0, n.saturating_sub(15)]] * turn(n));
    let worst = |ofdm: &mut Ofdm| {
        let received = ofdm.demodulate(late.view()).unwrap();
        received.iter().zip(&sent).take(2 * 168).map(|(a, b)| (a.norm() - b.norm()).abs()).fold(0.0, f32::max)
    };
    assert!(worst(&mut ofdm) > 0.1);
    ofdm.tune(15.0 / 1.92e6, 2000.0).unwrap();
    assert!(worst(&mut ofdm) < 1e-3);
}

#[test]
fn arrays_may_lie_in_memory_in_any_way_and_old_contents_do_not_matter() {
    let stale = Complex32::new(f32::NAN, 3.0);
    for link in [LINKS[1], LINKS[8], LINKS[9]] {
        let (grid, seeded) = (ResourceGrid::new(link).unwrap(), || SmallRng::seed_from_u64(5));
        let (mut ofdm, mut combiner) = (Ofdm::new(&grid), Combiner::new(&grid));
        let mut channel = Channel::new(&grid, "model = 'epa'\nrx_antennas = 2").unwrap();
        channel.draw(&mut seeded());
        let symbols = random_symbols(&grid, &mut seeded());

        let sent = grid.map(&symbols).unwrap();
        let samples = ofdm.modulate(sent.view()).unwrap();
        let mut heard = channel.apply_to_samples(samples.view()).unwrap();
        add_noise(heard.view_mut(), 5.0, &mut seeded()).unwrap();
        let received = ofdm.demodulate(heard.view()).unwrap();
        let set = grid.repeats().last().unwrap().clone();
        let matched =
            combiner.combine(received.view(), channel.response().unwrap(), 0.3, &set).unwrap().0.to_vec();

        let mut sent_f = Array3::from_elem(sent.dim().f(), stale);
        let mut wide = Array2::from_elem((samples.nrows(), 2 * samples.ncols()), stale);
        let mut heard_f = Array2::from_elem(heard.dim().f(), stale);
        let mut received_f = Array3::from_elem(received.dim().f(), stale);
        let mut gains_f = Array4::from_elem(channel.response().unwrap().dim().f(), stale);
        gains_f.assign(&channel.response().unwrap());
        grid.map_into(&symbols, sent_f.view_mut()).unwrap();
        channel.apply_into(sent_f.view(), received_f.view_mut()).unwrap();
        assert_eq!(received_f, channel.apply(sent.view()).unwrap());
        ofdm.modulate_into(sent_f.view(), wide.slice_mut(s![.., ..;-2])).unwrap();
        channel.apply_to_samples_into(wide.slice(s![.., ..;-2]), heard_f.view_mut()).unwrap();
        add_noise(heard_f.view_mut(), 5.0, &mut seeded()).unwrap();
        ofdm.demodulate_into(heard_f.view(), received_f.view_mut()).unwrap();
        assert!(sent_f == sent && heard_f == heard && received_f == received, "{link}");
        assert_eq!(combiner.combine(received_f.view(), gains_f.view(), 0.3, &set).unwrap().0, matched);
    }
}

#[test]
fn the_deinterleaver_undoes_the_interleaver() {
    for link in LINKS {
        let grid = ResourceGrid::new(link).unwrap();
        let (interleaver, bits) = (Interleaver::new(&grid), gold_sequence(1, grid.codeword_bits()));
        let llrs = |bits: &Bits| Vec::from_iter(bits.iter().map(f32::from));
        assert_eq!(
            interleaver.deinterleave(&llrs(&interleaver.interleave(&bits).unwrap())).unwrap(),
            llrs(&bits)
        );
    }
}
