//! The elements and the samples against those of the plain transmitter.

use crate::plain::downlink_references::crs;
use crate::plain::eregs::Transmission::{self, Distributed, Localized};
use crate::plain::grid::{Element, narrowband_first_prb};
use crate::plain::mpdcch::{CeMode, Hopping, Mpdcch, MpdcchSubframe, Part, PrbSet};
use crate::plain::precoder::predefined_precoder;
use crate::plain::search_space::candidates;
use crate::plain::signal::{downlink, downlink_hz, mixed_down};
use crate::support::*;
use nblink::{Complex32, UnitStages, Waveform};
use num_complex::Complex64;
use std::collections::{BTreeMap, BTreeSet};
use std::f64::consts::FRAC_1_SQRT_2;

const CELLS: [(&str, usize); 6] = [("1.4", 6), ("3", 15), ("5", 25), ("10", 50), ("15", 75), ("20", 100)];
const SETS: [PrbSet; 5] = [
    PrbSet::Two([1, 4]),
    PrbSet::Four([0, 2, 3, 5]),
    PrbSet::TwoPlusFour([2, 5]),
    PrbSet::Four([0, 1, 2, 3]),
    PrbSet::TwoPlusFour([0, 1]),
];

/// Search space number `n`, whose settings each go round at a pace of their own.
fn search_space(n: usize, set: PrbSet, transmission: Transmission, mode: CeMode) -> Mpdcch {
    let cell_prbs = CELLS[n % 7 % 6].1;
    Mpdcch {
        cell_id: 101 * n % 504,
        cell_prbs,
        crs_ports: if n.is_multiple_of(3) { 1 } else { 2 },
        start_symbol: 1 + n / 2 % 3 + usize::from(cell_prbs == 6),
        mode,
        n_id: 37 * n % 504,
        rnti: (1 + 7919 * n % 65_000) as u16,
        set,
        part: set.whole(),
        transmission,
        aggregation: 0,
        first_ecce: 0,
        // Near the centre, where PSS, SSS and PBCH are.
        narrowband: (cell_prbs / 12 + n % 2).saturating_sub(1),
        interval: [2, 4, 8][n / 3 % 3] / if mode == CeMode::A { 2 } else { 1 },
        hopping: (cell_prbs > 6 && n % 5 < 3)
            .then_some(Hopping { narrowbands: 2 + 2 * (n % 2), offset: 1 + n % 3 }),
        search_space_start: 10_230 + 3 * n % 10,
        first_subframe: 0,
        repetitions: 0,
    }
}

/// The keys of `plain`, but for its first ECCE.
fn keys(plain: &Mpdcch, r_max: usize) -> String {
    let (size, marked) = match &plain.set {
        PrbSet::Two(prbs) => ("2", &prbs[..]),
        PrbSet::Four(prbs) => ("4", &prbs[..]),
        PrbSet::TwoPlusFour(prbs) => ("2+4", &prbs[..]),
    };
    let digits: String = (0..6).map(|prb| if marked.contains(&prb) { '1' } else { '0' }).collect();
    let mhz = CELLS.iter().find(|cell| cell.1 == plain.cell_prbs).unwrap().0;
    let hops = plain.hopping.map_or(String::new(), |Hopping { narrowbands, offset }| {
        format!("link.hopping=true link.hop_narrowbands={narrowbands} link.hop_offset={offset}")
    });
    let Mpdcch { cell_id, crs_ports, start_symbol, mode, n_id, rnti, transmission, aggregation, .. } = *plain;
    let Mpdcch { narrowband, interval, search_space_start: start, repetitions, .. } = *plain;
    format!(
        "link.type=mpdcch link.cell_id={cell_id} link.bandwidth_mhz={mhz} link.tx_ports={crs_ports} \
         link.control_symbols={start_symbol} link.ce_mode={mode:?} link.scrambling_id={n_id} link.rnti={rnti} \
         link.prb_set={size} link.set_prbs='{digits}' link.transmission={transmission:?} link.dci_bits=9 \
         link.aggregation_level={aggregation} link.narrowband={narrowband} link.hop_interval={interval} {hops} \
         link.frame={} link.subframe={} link.repetitions={repetitions} link.r_max={r_max} link.earlier_candidates={}",
        start / 10,
        start % 10,
        (plain.first_subframe - start) / repetitions,
    )
}

fn first_ecce_key(plain: &Mpdcch) -> usize {
    plain.first_ecce
        + if matches!((plain.set, plain.part), (PrbSet::TwoPlusFour(_), Part::Four)) { 8 } else { 0 }
}

fn wide(value: Complex32) -> Complex64 {
    Complex64::new(value.re.into(), value.im.into())
}

/// The random word of each block, resource block and port: the second antenna's weight over the first's.
type Words = BTreeMap<(usize, usize, usize), (i8, i8)>;

/// What each antenna should send. A random word is read off our first DMRS that has it, and must then hold.
fn at_antennas(
    plain: &Mpdcch,
    sent: &MpdcchSubframe,
    ours: &UnitStages,
    mut words: Option<&mut Words>,
) -> Vec<Vec<Element>> {
    let lowest = 12 * narrowband_first_prb(plain.cell_prbs, sent.narrowband);
    let of_antenna = |antenna| {
        let all = crs(plain.cell_id, plain.cell_prbs, antenna, sent.subframe).into_iter();
        all.filter(|element| (lowest..lowest + 72).contains(&element.subcarrier)).collect()
    };
    let mut antennas: Vec<Vec<Element>> = (0..plain.crs_ports).map(of_antenna).collect();
    for port in 107..=110 {
        for element in sent.elements(port).into_iter().rev() {
            let position = (element.subcarrier - lowest) / 12;
            let weights: Vec<Complex64> = match words.as_mut().filter(|_| plain.crs_ports == 2) {
                None => predefined_precoder(plain, port, position, sent.subframe)
                    .into_iter()
                    .map(Into::into)
                    .collect(),
                Some(words) => {
                    let seen =
                        wide(ours.grid[1][72 * element.symbol + element.subcarrier - lowest]) / element.value;
                    let word = (seen.re.round() as i8, seen.im.round() as i8);
                    let (re, im) =
                        *words.entry((sent.subframe / plain.interval, position, port)).or_insert(word);
                    assert_eq!(re.abs() + im.abs(), 1, "{plain:?}");
                    vec![FRAC_1_SQRT_2.into(), Complex64::new(re.into(), im.into()) * FRAC_1_SQRT_2]
                }
            };
            for (elements, weight) in antennas.iter_mut().zip(weights) {
                elements.push(Element { value: element.value * weight, ..element });
            }
        }
    }
    antennas
}

fn assert_is_plain(plain: &Mpdcch, keys: &str, is_random: bool, with_samples: bool) -> Words {
    let precoding = if is_random { "random" } else { "predefined" };
    let waveform = Waveform::new(&scenario(&format!("{keys} link.precoding={precoding}")), &[]).unwrap();
    let dci: Vec<u8> = waveform.blocks()[0].payload.iter().map(u8::from).collect();
    let (samples, mut words) = (with_samples.then(|| transmitted(&waveform).antennas), Words::new());
    assert_eq!(waveform.units().count(), plain.repetitions);
    for (ours, sent) in waveform.units().zip(plain.transmit(&dci)) {
        assert_eq!(ours.sample as usize, 1920 * (sent.subframe - plain.search_space_start), "{keys}");
        let lowest = 12 * narrowband_first_prb(plain.cell_prbs, sent.narrowband);
        for (antenna, elements) in
            at_antennas(plain, &sent, &ours, is_random.then_some(&mut words)).iter().enumerate()
        {
            let mut grid = vec![Complex64::ZERO; 14 * 72];
            elements
                .iter()
                .for_each(|element| grid[72 * element.symbol + element.subcarrier - lowest] += element.value);
            assert!(
                grid.iter().zip(&ours.grid[antenna]).all(|(a, &b)| (a - wide(b)).norm() < 1e-5),
                "{keys} {precoding}"
            );
            let Some(samples) = &samples else { continue };
            let centre_hz =
                (downlink_hz(plain.cell_prbs, lowest) + downlink_hz(plain.cell_prbs, lowest + 71)) / 2.0;
            let expected = mixed_down(|t| downlink(elements, plain.cell_prbs, t), centre_hz, sent.subframe);
            let mut pairs = expected.iter().zip(&samples[antenna][ours.sample as usize..]);
            assert!(pairs.all(|(a, &b)| (a / 128f64.sqrt() - wide(b)).norm() < 1e-4), "{keys} {precoding}");
        }
    }
    words
}

fn search_spaces() -> impl Iterator<Item = (Mpdcch, usize)> {
    let kinds =
        [Distributed, Localized].into_iter().flat_map(|spread| [(spread, CeMode::A), (spread, CeMode::B)]);
    let all =
        kinds.flat_map(|kind| SETS.into_iter().flat_map(move |set| [1, 8].map(|r_max| (set, kind, r_max))));
    all.enumerate()
        .map(|(n, (set, (spread, mode), r_max))| (search_space(n + n / 2, set, spread, mode), r_max))
}

#[test]
fn the_elements_and_samples_of_candidates_are_the_plain_ones() {
    let (mut count, mut levels, mut all_words) = (0, BTreeSet::new(), BTreeSet::new());
    for (space, r_max) in search_spaces() {
        let all = candidates(&space, r_max);
        for candidate in all.iter().rev().step_by(1 + all.len() / 8) {
            let plain = candidate.applied_to(&space);
            let keys = format!("{} link.first_ecce={}", keys(&plain, r_max), first_ecce_key(&plain));
            count += 1;
            let with_samples = count % 5 == 0 && plain.repetitions <= 2;
            assert_is_plain(&plain, &keys, false, with_samples && count % 2 == 0);
            let words = assert_is_plain(&plain, &keys, true, with_samples && count % 2 == 1);
            for (&(block, position, port), word) in &words {
                assert!(port != 107 || words.get(&(block, position, 109)) != Some(word), "{keys}");
            }
            all_words.extend(words.into_values());
            levels.insert(plain.aggregation);
        }
    }
    assert_eq!((levels.len(), all_words.len()), (6, 4));
}

#[test]
fn each_level_starts_on_its_first_candidate_and_only_other_levels_warn() {
    for (space, r_max) in search_spaces() {
        let all = candidates(&space, r_max);
        let ecces = 4 * space.set.positions(space.set.whole()).len();
        for last in all.chunk_by(|a, b| a.repetitions == b.repetitions).map(|run| run[run.len() - 1]) {
            for aggregation in [1, 2, 4, 8, 16, 24].into_iter().filter(|&level| level <= ecces) {
                let wanted = (aggregation, last.repetitions, last.first_subframe);
                let own = all.iter().filter(|c| (c.aggregation, c.repetitions, c.first_subframe) == wanted);
                // Of a level that both parts of a 2+4 set have, ours is on the larger.
                let first = own.min_by_key(|c| c.part == Part::Two);
                let keys = keys(&Mpdcch { aggregation, ..last.applied_to(&space) }, r_max);
                let Ok(outline) = nblink::internals::search::outline(&scenario(&keys)) else {
                    assert!(aggregation == 1, "{keys}");
                    continue;
                };
                let warns = outline.warnings.iter().any(|warning| warning.contains("36.213 9.1.5"));
                assert_eq!(warns, first.is_none(), "{keys}");
                if let Some(first) = first {
                    let ours = outline.settings["link.first_ecce"].as_integer();
                    assert_eq!(ours, Some(first_ecce_key(&first.applied_to(&space)) as i64), "{keys}");
                }
            }
        }
    }
}

#[test]
fn paging_keeps_its_sequences_for_four_subframes_in_mode_a() {
    let space = search_space(3, PrbSet::TwoPlusFour([0, 1]), Distributed, CeMode::A);
    let first_subframe = space.search_space_start;
    let plain = Mpdcch {
        rnti: 0xfffe,
        n_id: space.cell_id,
        hopping: None,
        aggregation: 24,
        repetitions: 8,
        first_subframe,
        ..space
    };
    assert_is_plain(&plain, &format!("{} link.dci_format=6-2", keys(&plain, 8)), true, false);
}

#[test]
fn a_random_precoder_is_new_in_each_block_resource_block_and_seed() {
    let space = search_space(10, PrbSet::TwoPlusFour([0, 1]), Localized, CeMode::A);
    let plain = Mpdcch {
        aggregation: 24,
        repetitions: 64,
        interval: 1,
        first_subframe: space.search_space_start,
        ..space
    };
    let [first, second] = [1, 2].map(|seed| {
        let words = assert_is_plain(&plain, &format!("{} run.seed={seed}", keys(&plain, 64)), true, false);
        Vec::from_iter(words.into_values())
    });
    for others in [&first[1..], &first[6..], &second[..]] {
        // Independent words agree a quarter of the time, give or take 0.022.
        let agreeing = first.iter().zip(others).filter(|(a, b)| a == b).count() as f64 / others.len() as f64;
        assert!((agreeing - 0.25).abs() < 0.08, "{agreeing}");
    }
}
