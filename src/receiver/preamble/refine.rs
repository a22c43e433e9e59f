//! From a point of the search's grid to the top of its peak, by Newton's method.
//!
//! Delay and offset must move together, since within a repetition an error of one looks like the other.

use super::coherent::{GroupSums, Peak, STEP_TURNS};
use super::search::{DELAY_STEP_S, Search};
use crate::modem::ofdm::turn;
use crate::signal::OccasionGrid;
use num_complex::Complex32;
use std::f64::consts::TAU;

const MOST_STEPS: usize = 4;
/// A step that gains less than this share of the power is the last.
const SETTLED: f64 = 4e-3;
const WIDEST_RANGE: usize = 36;

/// The power, and its first and second derivatives by a phase slope over the groups and one over the tones.
#[derive(Default)]
struct Shape {
    power: f64,
    by_time: f64,
    by_tone: f64,
    by_time_twice: f64,
    by_tone_twice: f64,
    by_both: f64,
}

/// For segments of `groups` groups, at `delay_s`.
fn shape(sums: &GroupSums, groups: usize, delay_s: f64) -> Shape {
    let format = sums.resource.format;
    let (per_tone, mut back) = (turn(format.spacing_hz() * delay_s), [Complex32::ONE; WIDEST_RANGE]);
    (1..format.hop_range()).for_each(|tone| back[tone] = back[tone - 1] * per_tone);
    let (mut shape, scale) = (Shape::default(), 1.0 / (groups * format.symbols()) as f64);
    for (values, tones) in sums.values.chunks_exact(groups).zip(sums.tones.chunks_exact(groups).cycle()) {
        let mut moments = [Complex32::ZERO; 6];
        for (group, (value, &tone)) in values.iter().zip(tones).enumerate() {
            let value = value * back[usize::from(tone)];
            let (time, tone) = (group as f32 - groups as f32 / 2.0, f32::from(tone));
            let weights = [1.0, time, tone, time * time, tone * tone, time * tone];
            moments = std::array::from_fn(|moment| moments[moment] + value * weights[moment]);
        }
        let [sum, time, tone, time_twice, tone_twice, both] = moments;
        let twice = |part: f32| 2.0 * scale * f64::from(part);
        shape.power += scale * f64::from(sum.norm_sqr());
        shape.by_time -= twice((sum.conj() * time).im);
        shape.by_tone -= twice((sum.conj() * tone).im);
        shape.by_time_twice += twice(time.norm_sqr() - (sum.conj() * time_twice).re);
        shape.by_tone_twice += twice(tone.norm_sqr() - (sum.conj() * tone_twice).re);
        shape.by_both += twice((time.conj() * tone).re - (sum.conj() * both).re);
    }
    shape
}

/// The top of the peak on which `start` lies, within `search`, for segments of this many `repetitions`.
pub(super) fn refine(
    sums: &mut GroupSums,
    (grid, tones): (&OccasionGrid, &[u8]),
    (search, repetitions): (&Search, usize),
    start: Peak,
) -> Peak {
    let format = sums.resource.format;
    let (slope_per_hz, slope_per_s) = (-TAU * format.group_s(), TAU * format.spacing_hz());
    let longest_step_hz = 0.6 * STEP_TURNS / (repetitions as f64 * format.repetition_s());
    let (mut best, mut next) = (Peak { power: 0.0, ..start }, start);
    for _ in 0..MOST_STEPS {
        sums.load(grid, tones, next.offset_hz);
        let shape = shape(sums, repetitions * format.groups(), next.delay_s);
        if shape.power as f32 > best.power {
            best = Peak { power: shape.power as f32, ..next };
        }
        if shape.by_tone_twice >= 0.0 {
            break;
        }
        // Along the ridge on which the delay is at its best. Where that is no hill, it goes up as far as it may.
        let following = -shape.by_both / shape.by_tone_twice;
        let rise = shape.by_time + following * shape.by_tone;
        let bend = (shape.by_time_twice + following * shape.by_both).min(-1e-9 * shape.power);
        let step_hz = (-rise / bend / slope_per_hz).clamp(-longest_step_hz, longest_step_hz);
        let offset_hz = (next.offset_hz + step_hz).clamp(-search.offset_hz, search.offset_hz);
        let time_slope = (offset_hz - next.offset_hz) * slope_per_hz;
        let step_s = (following * time_slope - shape.by_tone / shape.by_tone_twice) / slope_per_s;
        let delay_s = next.delay_s + step_s.clamp(-DELAY_STEP_S, DELAY_STEP_S);
        let delay_s = delay_s.clamp(search.delays_s.start, search.delays_s.end);
        let gain =
            (shape.by_time * time_slope + shape.by_tone * (delay_s - next.delay_s) * slope_per_s) / 2.0;
        next = Peak { power: (shape.power + gain) as f32, offset_hz, delay_s };
        if gain.abs() < SETTLED * shape.power && next.power >= best.power {
            return next;
        }
    }
    best
}
