//! The kernels against plain sums, and what makes this receiver a cheap modem.

use super::average::{Turned, Windows};
use super::constants::{FILTER_TAPS, SOFT_BITS, average_slots};
use super::filter::{Filter, Slopes, taps_for};
use super::{Basic, Design, round_soft_buffer};
use crate::Scenario;
use crate::input::Settings;
use crate::modem::SAMPLE_RATE_HZ;
use crate::modem::ofdm::turn;
use crate::scenario::only_curve;
use crate::schedule::Plan;
use crate::signal::PilotMap;
use crate::simd::{Backend, Chunk, Elements, LANES, dispatch, pack};
use crate::trial::compile_radio;
use num_complex::Complex32;
use std::sync::Arc;

/// Rows of every shape, gaps, hops, and pilots that are lost to retuning.
const LINKS: [&str; 7] = [
    "type = 'npdsch', tbs = 680, subframes = 5, repetitions = 4, tx_ports = 2",
    "type = 'npusch', spacing_khz = 3.75, mcs = 2",
    "type = 'npusch', tones = 12, mcs = 4, repetitions = 8",
    "type = 'npusch2', repetitions = 4",
    "type = 'pusch', tones = 2, resource_units = 1, mcs = 5",
    "type = 'pusch', tbs = 144, prbs = 3, repetitions = 16, hopping = true, hop_interval = 2",
    "type = 'pdsch', mcs = 2, prbs = 3, repetitions = 16, hopping = true, hop_interval = 4, tx_ports = 2",
];

fn plan(link: &str) -> Arc<Plan> {
    let scenario = Scenario::from_toml(&format!("link = {{ {link} }}")).unwrap();
    let settings = Settings::new(only_curve(&scenario, "").unwrap().given);
    Arc::clone(compile_radio(settings, &scenario.profiles, "").unwrap().link.plan())
}

fn uneven(row: usize, lane: usize) -> Complex32 {
    Complex32::new(
        (1.3 * (row * row) as f32 + lane as f32).sin(),
        (row as f32 - 0.7 * (lane * lane) as f32).cos(),
    )
}

fn rows(map: &PilotMap, count: usize, value: impl Fn(usize, usize) -> Complex32) -> Vec<Chunk> {
    (0..count).flat_map(|row| pack((0..map.lane_times.len()).map(|lane| value(row, lane)))).collect()
}

#[test]
fn the_average_and_the_products_in_time_equal_plain_sums() {
    let frequency = 130.0 / SAMPLE_RATE_HZ;
    for (link, backend) in LINKS
        .into_iter()
        .flat_map(|link| Backend::available().into_iter().map(move |backend| (link, backend)))
    {
        let plan = plan(link);
        let (layout, sent) = (&plan.layout, &plan.attempts[0]);
        let map = PilotMap::new(&plan, sent, 2);
        let (windows, rows) = (Windows::new(layout, sent, &map), rows(&map, map.times.len(), uneven));
        let (mut turned, mut found) =
            (Turned::new(&windows), vec![Chunk::ZERO; sent.units.len() * map.row_chunks()]);
        turned.tune(backend, &windows, frequency);
        dispatch!(backend, simd => windows.average(simd, &turned, &rows, 0..sent.units.len(), &mut found));
        let (reach, mut product) =
            (average_slots(layout) * layout.numerology.slot_samples() as f64, Complex32::ZERO);
        for ((units, snapshots), lane) in sent
            .dwells
            .iter()
            .zip(&map.dwells)
            .flat_map(|dwell| (0..map.lane_times.len()).map(move |lane| (dwell, lane)))
        {
            for unit in units.clone() {
                let lag = |row: usize| {
                    map.times[row] - sent.time_of(unit) - layout.numerology.unit_samples() as f64 / 2.0
                };
                let weight = |row| (1.0 - lag(row).abs() / reach).max(0.0) as f32;
                let term = |row| {
                    weight(row) * uneven(row, lane) * turn(-frequency * (lag(row) + map.lane_times[lane]))
                };
                let expected = snapshots.clone().map(term).sum::<Complex32>()
                    / snapshots.clone().map(weight).sum::<f32>();
                assert!((found[unit * map.row_chunks()..].at(lane) - expected).norm() < 1e-4, "{link}");
            }
            for (first, second) in
                snapshots.clone().flat_map(|first| snapshots.clone().map(move |second| (first, second)))
            {
                if (map.times[second] - map.times[first]).round() == layout.pilot_period as f64 {
                    product += uneven(second, lane) * uneven(first, lane).conj();
                }
            }
        }
        let pairs = dispatch!(backend, simd => windows.correlate(simd, &rows, 0..windows.pair_count()));
        let found = Complex32::new(pairs.product.re as f32, pairs.product.im as f32);
        assert!(pairs.count > 0.0 && (found - product).norm() < 1e-2, "{link}: {found} against {product}");
    }
}

#[test]
fn the_filter_and_the_products_across_frequency_equal_plain_sums() {
    let (delay_s, count) = (1.7e-6, 7);
    for (link, backend) in LINKS
        .into_iter()
        .flat_map(|link| Backend::available().into_iter().map(move |backend| (link, backend)))
    {
        let plan = plan(link);
        let (layout, map) = (&plan.layout, PilotMap::new(&plan, &plan.attempts[0], 2));
        let (filter, mut rows, pilots) =
            (Filter::new(layout, &map), rows(&map, count, uneven), map.frequencies_hz.len());
        let pairs = dispatch!(backend, simd => filter.correlate(simd, &rows));
        let (mut slopes, mut tiles) =
            (Slopes::new(&filter), vec![Chunk::ZERO; count * map.links * layout.tile() / LANES]);
        slopes.tune(backend, &filter, delay_s);
        dispatch!(backend, simd => filter.apply(simd, &slopes, &mut rows, &mut tiles));
        let mut product = Complex32::ZERO;
        for (index, tile) in tiles.chunks(layout.tile() / LANES).enumerate() {
            let (row, first_lane) = (index / map.links, index % map.links * pilots);
            let (pilots_hz, pilot) =
                (&map.lane_frequencies_hz[first_lane..][..pilots], |pilot| uneven(row, first_lane + pilot));
            product += (1..pilots).map(|upper| pilot(upper) * pilot(upper - 1).conj()).sum::<Complex32>();
            for element in 0..layout.tile() {
                let hz = layout.frequency_hz(element);
                let (first, weights) = taps_for(pilots_hz, pilots.min(FILTER_TAPS), hz);
                let terms = (first..)
                    .zip(weights)
                    .map(|(at, weight)| weight * pilot(at) * turn(delay_s * (pilots_hz[at] - hz)));
                assert!((tile.at(element) - terms.sum::<Complex32>()).norm() < 1e-4, "{link}");
            }
        }
        assert!(
            (Complex32::new(pairs.product.re as f32, pairs.product.im as f32) - product).norm() < 1e-2,
            "{link}"
        );
    }
}

/// The gains at the middle of each unit, from pilots that `pilot` gives for a time in seconds and a frequency.
fn gains(plan: &Plan, pilot: impl Fn(f64, f64) -> Complex32) -> Vec<Vec<Complex32>> {
    let mut basic = Basic::new(&Arc::new(Design::new(plan, &plan.attempts[0], 1)), Backend::best());
    basic.estimate_from(&mut |map, out| {
        let time_s = |row: usize, lane: usize| (map.times[row] + map.lane_times[lane]) / SAMPLE_RATE_HZ;
        out.copy_from_slice(&rows(map, map.times.len(), |row, lane| {
            pilot(time_s(row, lane), map.lane_frequencies_hz[lane])
        }));
    });
    let of_unit =
        |unit| (0..plan.layout.width).map(|element| basic.response().piece(unit).at(element)).collect();
    (0..plan.attempts[0].units.len()).map(of_unit).collect()
}

const LONG: &str = "type = 'npdsch', carrier = 'non-anchor', tbs = 680, subframes = 8, repetitions = 128";

#[test]
fn no_estimate_depends_on_pilots_beyond_the_next_subframe() {
    let (plan, steady) = (plan(LONG), |time_s: f64, hz: f64| turn(90.0 * time_s - 2e-6 * hz));
    let unchanged = gains(&plan, steady);
    for unit in [0, 5, 16, 100] {
        let horizon_s = plan.attempts[0].time_of(unit) / SAMPLE_RATE_HZ + 1.5e-3;
        let changed =
            gains(
                &plan,
                |time_s, hz| if time_s < horizon_s { steady(time_s, hz) } else { turn(-300.0 * time_s) },
            );
        assert_eq!(changed[..=unit], unchanged[..=unit]);
        assert_ne!(changed[unit + 1], unchanged[unit + 1]);
    }
}

#[test]
fn the_loops_follow_a_drift_of_frequency_and_of_timing() {
    // They reach 420 Hz and 6 us, at which the average and the filter alone would each lose a third of the gain.
    let (plan, drifting) =
        (plan(LONG), |time_s: f64, hz: f64| turn(205.0 * time_s * time_s - 6e-6 * time_s * hz));
    for (unit, found) in gains(&plan, drifting).iter().enumerate() {
        let time_s = plan.attempts[0].time_of(unit) / SAMPLE_RATE_HZ + 0.5e-3;
        let error = |element: usize| {
            (found[element] - drifting(time_s, plan.layout.frequency_hz(element))).norm_sqr()
        };
        let mean = (0..12).map(error).sum::<f32>() / 12.0;
        assert!(mean < 0.02, "unit {unit}: {mean}");
    }
}

#[test]
fn the_soft_buffer_keeps_signs_and_gaps_in_a_few_even_steps() {
    let sent: Vec<f32> =
        (0..1003).map(|n| if n % 7 == 0 { 0.0 } else { 40.0 * uneven(n, 1).re.powi(5) + 1e-3 }).collect();
    let mean = sent.iter().map(|value| value.abs()).sum::<f32>()
        / sent.iter().filter(|&&value| value != 0.0).count() as f32;
    let steps = (1 << (SOFT_BITS - 1)) as f32;
    for backend in Backend::available() {
        let (mut stored, mut silence, step) = (sent.clone(), [0.0; 20], 3.2 * mean / steps);
        round_soft_buffer(backend, &mut stored);
        round_soft_buffer(backend, &mut silence);
        assert_eq!(silence, [0.0; 20]);
        for (sent, stored) in sent.iter().zip(stored) {
            let level = stored.abs() / step - 0.5;
            let is_on_a_level = (level - level.round()).abs() < 1e-3 && level < steps - 0.5;
            let is_nearest = (stored - sent.clamp(-steps * step, steps * step)).abs() < 0.501 * step;
            assert!(
                if *sent == 0.0 { stored == 0.0 } else { is_on_a_level && is_nearest && sent * stored > 0.0 },
                "{sent} {stored}"
            );
        }
    }
}
