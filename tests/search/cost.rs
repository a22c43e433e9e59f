//! What a scenario costs, and how to make it cheaper. Times are estimated from sizes and never measured,
//! so that a seed gives the same round on every machine.

use crate::draft::{Draft, Resolved};
use crate::random::Random;
use nblink::internals::search::Outline;
use toml::Value;

/// Lowering or dropping these saves time.
const COSTLY_KEYS: &[&str] = &[
    "link.repetitions",
    "link.repetitions",
    "link.blocks",
    "link.k",
    "link.prbs",
    "devices.count",
    "link.symbols",
    "link.mcs",
    "link.subframes",
    "link.resource_units",
    "link.frames",
    "link.periods",
    "harq.max_transmissions",
    "harq.gap_ms",
    "harq.traffic",
    "cycle.period_ms",
    "channel.doppler_hz",
    "channel.rx_antennas",
    "receiver.max_doppler_hz",
    "receiver.warm_up_ms",
    "receiver.decoder",
    "receiver.iterations",
    "receiver.list_size",
    "run.engine",
    "run.backend",
];
const BITMAPS: [&str; 2] = ["link.valid_subframes", "cycle.uplink_valid_subframes"];
const MOST_STEPS: usize = 60;

/// In microseconds.
#[derive(Clone, Copy)]
pub struct Cost {
    pub set_up: f64,
    /// With every retransmission.
    pub trial: f64,
}

impl Cost {
    pub fn of(outline: &Outline) -> Self {
        let (sizes, number) = (&outline.sizes, |key| outline.number(key).unwrap_or(1.0));
        let (antennas, taps) = (number("channel.rx_antennas"), outline.taps.len() as f64);
        let paths = antennas * (sizes.ports * sizes.senders) as f64;
        let fades = outline.taps.iter().any(|&(_, _, fades)| fades);
        let doppler_hz = if fades { number("channel.doppler_hz") } else { 0.0 };
        let is_practical = outline.is("receiver.estimator", "practical");
        let (units, elements) = (sizes.burst_units as f64, sizes.unit_elements as f64);

        let is_portable = outline.is("run.backend", "portable");
        let is_spread = outline.is("link.type", "npusch") || outline.is("link.type", "pusch");

        let grid = elements * (0.002 * paths + if is_spread { 0.006 } else { 0.002 });
        let following = paths * taps * (doppler_hz / 300.0).min(3.0) * (0.15 + elements * 0.0005);
        let estimating = antennas * sizes.ports as f64 * (0.15 + number("receiver.max_doppler_hz") / 400.0);
        // A receiver goes through a long, weak signal several times.
        let passes = if is_practical && units > 128.0 { 2.5 } else { 1.0 };
        let samples = passes * sizes.unit_ms * (antennas * 9.0 + paths * (4.0 + 0.15 * taps));
        // An amplifier runs at up to four times the samples' rate.
        let amplifying = outline.number("impairments.amplifier_filter_khz").map_or(0.0, |filter_khz| {
            (sizes.ports * sizes.senders) as f64 * sizes.unit_ms * (30.0 + 0.12 * filter_khz)
        });
        let unit = grid
            + passes * amplifying
            + following
            + if is_practical { estimating } else { 0.0 }
            + if outline.is("run.engine", "waveform") { samples } else { 0.0 };
        let per_bit = match (sizes.is_iterative, outline.is("receiver.decoder", "exact")) {
            (true, true) => 0.1 * number("receiver.iterations"),
            (true, false) if is_portable => 0.1 * number("receiver.iterations"),
            (true, false) => 0.01 + 0.002 * number("receiver.iterations"),
            (false, true) => 0.2,
            (false, false) => 0.02 + 0.005 * number("receiver.list_size"),
        };
        let decoding = per_bit * (sizes.bursts * sizes.burst_blocks * sizes.block_bits) as f64;
        let fading = paths * taps * (0.1 + 0.15 * doppler_hz * sizes.span_s);
        let planning = sizes.attempts as f64 * (units * 5.0 + if is_practical { 400.0 } else { 20.0 });
        // Every preamble is searched at every delay.
        let detecting = outline.number("link.max_delay_us").map_or(0.0, |delay_us| {
            number("link.subcarriers") * (1.0 + delay_us / 100.0) + 0.002 * antennas * units * elements
        });
        let trial = sizes.bursts as f64 * (3.0 + units * unit) + decoding + detecting + fading;
        Self {
            // A decoder's idle lanes take time too.
            set_up: 500.0 + scheduling_us(outline) + planning + fading + 8.0 * decoding,
            trial: trial * if is_portable { 4.0 } else { 1.0 },
        }
    }

    pub fn of_trials(self, trials: u64) -> f64 {
        self.set_up + trials as f64 * self.trial
    }
}

/// The search for the fastest cycle of 14 processes has many more states where subframes are left out.
fn scheduling_us(outline: &Outline) -> f64 {
    let has_bitmap = BITMAPS.iter().any(|key| outline.settings.contains_key(*key));
    match outline.number("cycle.processes") {
        Some(14.0) if has_bitmap => 150e3,
        Some(14.0) => 4e3,
        _ => 0.0,
    }
}

/// Lowers costly keys other than `kept` until `trials` trials fit in `budget_us`. `None` if they never do.
pub fn lighten(
    draft: &Draft,
    (trials, budget_us): (u64, f64),
    kept: &[&str],
    random: &mut Random,
) -> Option<(Draft, Outline)> {
    let (mut draft, mut outline) = (draft.clone(), draft.outline().ok()?);
    // This comes first, since every step schedules again.
    if scheduling_us(&outline) > budget_us / 2.0 {
        draft = draft.without(&BITMAPS);
        outline = draft.outline().ok()?;
    }
    for _ in 0..MOST_STEPS {
        let cost_us = Cost::of(&outline).of_trials(trials);
        if cost_us <= budget_us {
            return Some((draft, outline));
        }
        let can_fall = |key: &&str| match outline.number(key) {
            Some(number) => number > 1.0 && !kept.contains(key),
            None => draft.keys.contains_key(*key) && !kept.contains(key),
        };
        let keys: Vec<&str> = COSTLY_KEYS.iter().copied().filter(can_fall).collect();
        let key = (!keys.is_empty()).then(|| random.pick(&keys))?;
        let halvings = 1 + random.below((cost_us / budget_us).log2() as usize + 1);
        let lighter = match outline.settings.get(key) {
            Some(Value::Integer(whole)) => {
                draft.with(key, (((*whole as u64).next_power_of_two() >> halvings) as i64).max(1))
            }
            Some(Value::Float(number)) => draft.with(key, (number / (halvings as f64).exp2()).ceil()),
            _ => draft.without(&[key]),
        };
        // A key that saves next to nothing stays, to keep the scenario as odd as it was drawn.
        if let Some(cheaper) =
            lighter.outline().ok().filter(|new| Cost::of(new).of_trials(trials) < 0.9 * cost_us)
        {
            (draft, outline) = (lighter, cheaper);
        }
    }
    None
}
