//! The `[devices]` section: further devices of the cell that call in the same occasion.

use crate::Result;
use crate::input::{Each, Flag, Key, Number, Settings, Whole, keys};
use crate::modem::PreambleFormat;
use crate::schedule::preambles::{Device, Pick, Preambles};
use std::sync::Arc;

const MOST_DEVICES: usize = 47;
const DELAY: Key<Number> = Key::number("devices.delay_us", 0.0..=800.0);
const NUMBER: Key<Whole<usize>> = Key::whole("devices.preamble", 0..=143);

keys! {
    pub(super) KEYS = "devices";
    /// The mean power of each further device over that of the wanted one. Giving it adds them.
    POWER_DB: Each<Number> = Key::number("devices.power_db", -40.0..=40.0).for_each().unit("dB").example("\"10, -3\"");
    /// How many further devices there are.
    COUNT: Whole<usize> = Key::whole("devices.count", 1..=MOST_DEVICES).by_default("one for each power");
    /// The round trip of each, within the prefix.
    DELAY_US: Each<Number> = DELAY.for_each().unit("µs").by_default("drawn for each trial");
    /// The preamble of each.
    PREAMBLE: Each<Whole<usize>> = NUMBER.for_each().by_default("drawn for each trial");
    /// Whether a device may draw a preamble that another one sends, as in a real cell.
    COLLISIONS: Flag = Key::flag("devices.collisions");
}

/// What a scenario says of one device. The rest is drawn.
pub(super) struct Caller {
    pub amplitude: f32,
    pub preamble: Option<usize>,
    pub delay_us: Option<f64>,
}

/// The prefix, to a tenth of a microsecond.
pub(super) fn longest_delay_us(format: PreambleFormat) -> f64 {
    (10.0 * format.prefix_us()).round() / 10.0
}

fn read_others(settings: &mut Settings, preambles: &Preambles) -> Result<Vec<Caller>> {
    settings.ignore(&[COUNT.name, DELAY_US.name, PREAMBLE.name, COLLISIONS.name], "without devices.power_db");
    let Some(given) = settings.optional(POWER_DB)? else { return Ok(Vec::new()) };
    if given.len() > MOST_DEVICES {
        return Err(settings.refuse(POWER_DB, format!("must have at most {MOST_DEVICES} numbers")));
    }
    let count = settings.get(COUNT.or(given.len()))?;
    let powers_db = settings.for_each_of(count, POWER_DB)?.unwrap_or(given);
    let longest_us = longest_delay_us(preambles.resource.format);
    let delays_us = settings.for_each_of(count, DELAY.up_to(longest_us).for_each())?;
    let numbers = settings.for_each_of(count, NUMBER.within(0..=preambles.count() - 1).for_each())?;
    let caller = |index: usize| Caller {
        amplitude: 10f32.powf(powers_db[index] as f32 / 20.0),
        preamble: numbers.as_ref().map(|numbers| numbers[index]),
        delay_us: delays_us.as_ref().map(|delays_us| delays_us[index]),
    };
    Ok((0..count).map(caller).collect())
}

/// The `wanted` device and then the others, each with its amplitude.
pub(super) fn read(
    settings: &mut Settings,
    preambles: &Arc<Preambles>,
    wanted: Caller,
) -> Result<Vec<(Device, f32)>> {
    let mut callers = vec![wanted];
    callers.extend(read_others(settings, preambles)?);
    let may_collide = callers.len() > 1 && settings.get(COLLISIONS)?;
    let is_free = |number: &usize| callers.iter().all(|caller| caller.preamble != Some(*number));
    let pool: Arc<[usize]> = (0..preambles.count()).filter(is_free).collect();
    if !may_collide && callers.iter().filter(|caller| caller.preamble.is_none()).count() > pool.len() {
        let allowed = format!(
            "leaves a device without a preamble of its own; raise link.subcarriers, or set {COLLISIONS}"
        );
        return Err(settings.refuse(COUNT, allowed));
    }
    let mut turns = 0..;
    let device = |caller: &Caller| {
        let pick = match caller.preamble {
            Some(number) => Pick::Fixed(number),
            None if may_collide => Pick::Any,
            None => Pick::InTurn { pool: Arc::clone(&pool), turn: turns.next().unwrap_or(0) },
        };
        let delay_us = caller.delay_us.map_or(0.0..preambles.max_delay_us, |delay_us| delay_us..delay_us);
        (Device { preambles: Arc::clone(preambles), pick, delay_us, is_of_cell: true }, caller.amplitude)
    };
    Ok(callers.iter().map(device).collect())
}
