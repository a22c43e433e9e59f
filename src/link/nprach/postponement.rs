//! The `[nprach]` section: the resources of the cell around which NPUSCH is postponed (TS 36.211 10.1.3.6).

use super::resource;
use crate::Result;
use crate::input::{Each, Key, Settings, Whole, keys};
use crate::modem::{PreambleFormat, SUBFRAME_SAMPLES};
use crate::schedule::preambles::Resource;
use crate::schedule::reserved::Reserved;
use std::ops::Range;

/// Three coverage levels, each with format 2 and early data beside it.
const MOST_RESOURCES: usize = 12;
/// With less of the time left, a transmission would last for minutes.
const LEAST_FREE_SHARE: f64 = 0.05;

keys! {
    pub(in crate::link) KEYS = "nprach-resources";
    /// The period of each NPRACH resource of the cell. Giving it has NPUSCH wait wherever its tones meet one.
    PERIOD_MS: Each<Whole<usize>> =
        Key::listed("nprach.period_ms", &[40, 80, 160, 240, 320, 640, 1280, 2560, 5120]).for_each().unit("ms");
    /// When each starts, from a frame whose number is a multiple of the period.
    START_MS: Each<Whole<usize>> =
        Key::listed("nprach.start_ms", &[8, 16, 32, 64, 128, 256, 512, 1024]).or(8).for_each().unit("ms");
    /// The preamble format of each.
    FORMAT: Each<Whole<usize>> = Key::listed("nprach.format", resource::FORMATS).or(0).for_each();
    /// The repetitions of each.
    REPETITIONS: Each<Whole<usize>> = Key::listed("nprach.repetitions", resource::REPETITIONS).or(1).for_each();
    /// The subcarriers of each: 1 to 4 times 12, or times 36 in format 2.
    SUBCARRIERS: Each<Whole<usize>> =
        Key::listed("nprach.subcarriers", resource::WIDTHS).for_each().by_default("12; 36 in format 2");
    /// The lowest subcarrier of each, of the carrier's 48 or in format 2 its 144.
    SUBCARRIER_OFFSET: Each<Whole<usize>> =
        Key::whole("nprach.subcarrier_offset", 0..=resource::HIGHEST_OFFSET).or(0).for_each();
}

/// What the resources take from units of `unit_ms` in `band_hz`, which counts from the carrier's lower edge.
pub(in crate::link) fn read(
    settings: &mut Settings,
    band_hz: Range<f64>,
    unit_ms: u64,
) -> Result<Option<Reserved>> {
    settings.ignore(&KEYS.names()[1..], "without nprach.period_ms");
    let Some(periods_ms) = settings.optional(PERIOD_MS)? else { return Ok(None) };
    let count = periods_ms.len();
    if count > MOST_RESOURCES {
        return Err(settings.refuse(PERIOD_MS, format!("must have at most {MOST_RESOURCES} numbers")));
    }
    let mut each = |key| settings.for_each_of(count, key).map(Option::unwrap_or_default);
    let (starts_ms, formats, repetitions) = (each(START_MS)?, each(FORMAT)?, each(REPETITIONS)?);
    let (widths, offsets) = (each(SUBCARRIERS)?, each(SUBCARRIER_OFFSET)?);
    let (mut reserved, mut meets_any) = (Reserved::nothing(), false);
    for (index, period_ms) in periods_ms.into_iter().enumerate() {
        let format = PreambleFormat::ALL[formats[index]];
        let subcarriers = widths.get(index).copied().unwrap_or(format.hop_range());
        let resource = Resource {
            format,
            repetitions: repetitions[index],
            subcarrier_offset: offsets[index],
            subcarriers,
        };
        resource::check(settings, &resource, [SUBCARRIERS.name, SUBCARRIER_OFFSET.name])?;
        check_period(settings, &resource, period_ms)?;
        let [low_hz, high_hz] =
            [0, subcarriers].map(|above| (offsets[index] + above) as f64 * format.spacing_hz());
        if low_hz < band_hz.end && band_hz.start < high_hz {
            reserved.add(&resource, period_ms, starts_ms[index]);
            meets_any = true;
        }
    }
    if !meets_any {
        settings.mark_idle(&[PERIOD_MS.name], "where no NPRACH resource has any of the link's tones");
    }
    if reserved.free_share(unit_ms) < LEAST_FREE_SHARE {
        let allowed =
            format!("must leave the link a twentieth of the time; raise it, or lower {REPETITIONS}");
        return Err(settings.refuse(PERIOD_MS, allowed));
    }
    Ok(meets_any.then_some(reserved))
}

fn check_period(settings: &mut Settings, resource: &Resource, period_ms: usize) -> Result<()> {
    let format = resource.format;
    let length_ms =
        (format.group_start(resource.groups() - 1) + format.group_samples()).div_ceil(SUBFRAME_SAMPLES);
    if length_ms > period_ms {
        let allowed = format!("must be at least the {length_ms} ms that {REPETITIONS} make a preamble last");
        return Err(settings.refuse(PERIOD_MS, allowed));
    }
    match (period_ms, format == PreambleFormat::Two) {
        (240, true) => settings.forbidden(PERIOD_MS, "format 2 has no period of 240 ms", resource::CLAUSE),
        (5120, false) => settings.forbidden(PERIOD_MS, "only format 2 has 5120 ms", resource::CLAUSE),
        _ => {}
    }
    Ok(())
}
