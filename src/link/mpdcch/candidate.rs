//! The candidate of a search space that carries the DCI (TS 36.213 9.1.5, 9.1.4).

use crate::Result;
use crate::input::{Choice, Key, Settings, Whole, describe, keys};
use crate::link::bitmap::Digits;
use crate::link::grant;
use crate::link::ltem::Mode;
use crate::modem::mpdcch::{ECCES_PER_PRB, Spread};
use crate::schedule::calendar::{Bitmap, Subframe};
use std::ops::Range;

const PRBS: usize = 6;
const LEVELS: [usize; 6] = [1, 2, 4, 8, 16, 24];
const ALL_REPETITIONS: [usize; 9] = [1, 2, 4, 8, 16, 32, 64, 128, 256];
/// The ECCEs of the two resource blocks of a 2+4 set, which are counted before those of the four.
const SMALL_PART: usize = 2 * ECCES_PER_PRB;
/// With this many usable elements in a pair of resource blocks, the EPDCCH's tables have aggregation level 1.
const AMPLE_ELEMENTS: usize = 104;

keys! {
    pub(super) KEYS = "mpdcch-candidate";
    /// The resource blocks of the set.
    PRB_SET: Choice<usize> = Key::choice("link.prb_set", &[("2+4", PRBS), ("2", 2), ("4", 4)]).shown();
    /// A digit for each resource block of the narrowband, such as "110011". Those with 1 are the set, or the part of 2
    /// in a 2+4 set.
    SET_PRBS: Digits = Key::new("link.set_prbs", Digits(&[PRBS])).by_default("the lowest");
    /// `distributed` spreads each ECCE over the set, on two ports. `localized` keeps it in one resource block, on one.
    TRANSMISSION: Choice<bool> =
        Key::choice("link.transmission", &[("distributed", false), ("localized", true)]).shown();
    /// The ECCEs of the candidate: up to 8 on 2 resource blocks, up to 16 on 4, and 24 on all six.
    pub(super) AGGREGATION_LEVEL: Whole<usize> =
        Key::listed("link.aggregation_level", &LEVELS).by_default("the whole set").example("8");
    /// The lowest of them. In a 2+4 set the part of 2 has 0 to 7, and the part of 4 has 8 to 23.
    FIRST_ECCE: Whole<usize> = Key::whole("link.first_ecce", 0..=23).by_default("that of the level's first candidate");
    /// How often the DCI is sent.
    REPETITIONS: Whole<usize> = grant::REPETITIONS.among(&ALL_REPETITIONS);
    /// The most repetitions of the search space. If it is given, the DCI must be one of its candidates.
    R_MAX: Whole<usize> = Key::listed("link.r_max", &ALL_REPETITIONS).by_default("any that fits");
    /// The search space starts at `link.frame` and `link.subframe`, and the DCI this many times its repetitions later.
    EARLIER_CANDIDATES: Whole<usize> = Key::whole("link.earlier_candidates", 0..=7).or(0);
}

/// What a candidate depends on beside its own keys.
pub(super) struct Context<'a> {
    pub mode: Mode,
    pub rnti: u32,
    pub is_paging: bool,
    pub usable_elements: usize,
    pub search_space: Subframe,
    pub valid: &'a Bitmap,
}

/// Which valid subframes of its search space a candidate takes.
#[derive(Clone, Copy)]
pub(in crate::link) struct Timing {
    pub repetitions: usize,
    pub earlier_candidates: usize,
}

impl Timing {
    pub fn subframes(self, valid: &Bitmap, search_space: Subframe) -> impl Iterator<Item = Subframe> {
        let subframes = search_space.onwards().filter(|&subframe| valid.allows(subframe));
        subframes.skip(self.earlier_candidates * self.repetitions).take(self.repetitions)
    }
}

/// Its first four fields are those of an [`MpdcchGrid`](crate::modem::mpdcch::MpdcchGrid).
pub(super) struct Candidate {
    pub set: Vec<usize>,
    pub part: Vec<usize>,
    pub ecces: Range<usize>,
    pub spread: Spread,
    pub timing: Timing,
}

/// What decides the aggregation levels of a search space.
#[derive(Clone, Copy)]
struct Shape {
    prbs: usize,
    is_localized: bool,
}

impl Shape {
    fn fitting_levels(self) -> Vec<usize> {
        LEVELS.into_iter().filter(|&level| level <= ECCES_PER_PRB * self.prbs).collect()
    }

    /// Those of the candidates with `repetitions`, which are none if `r_max` has no such candidates.
    fn levels(self, context: &Context, r_max: usize, repetitions: usize) -> Vec<usize> {
        let fewest = (r_max / 8).max(1);
        if !(fewest..=r_max).contains(&repetitions) {
            return Vec::new();
        }
        let allowed = if r_max == 1 && self.prbs < PRBS {
            // Tables 9.1.4-1a to -2b.
            match context.usable_elements >= AMPLE_ELEMENTS {
                true if self.is_localized => 1..=8,
                true => 1..=16,
                false => 2..=16,
            }
        } else {
            // Tables 9.1.5-1a to -2b. In a 2+4 set, each further level of repetition loses the lowest.
            match context.mode {
                Mode::A if self.prbs == PRBS => [2, 4, 8, 24][(repetitions / fewest).ilog2() as usize]..=24,
                Mode::A => 2..=16,
                Mode::B => 8..=24,
            }
        };
        self.fitting_levels().into_iter().filter(|level| allowed.contains(level)).collect()
    }

    /// Warns unless some search space that the settings leave open has the candidate.
    fn check(self, settings: &mut Settings, context: &Context, level: usize, timing: Timing) -> Result<()> {
        const CLAUSE: &str = "TS 36.213 9.1.5";
        let given = settings.optional(R_MAX)?;
        let needed = timing.repetitions * (timing.earlier_candidates + 1);
        let open = ALL_REPETITIONS
            .into_iter()
            .filter(|&r_max| given.is_none_or(|given| given == r_max) && r_max >= needed);
        let levels_in = |r_max| {
            if context.is_paging { vec![24] } else { self.levels(context, r_max, timing.repetitions) }
        };
        let mut levels: Vec<usize> = open.flat_map(levels_in).collect();
        levels.sort_unstable();
        levels.dedup();
        if levels.is_empty() {
            let key = if timing.earlier_candidates > 0 { EARLIER_CANDIDATES.name } else { REPETITIONS.name };
            let rule = format!("a candidate has from an eighth of {R_MAX} to all of it, and ends within it");
            settings.forbidden(key, rule, CLAUSE);
        } else if !levels.contains(&level) {
            settings.forbidden(
                AGGREGATION_LEVEL,
                format!("this search space has {}", describe(&levels)),
                CLAUSE,
            );
        }
        if context.is_paging && self.is_localized {
            settings.forbidden(TRANSMISSION, "DCI 6-2 is distributed", CLAUSE);
        }
        Ok(())
    }

    /// The resource blocks of each part.
    fn read_parts(self, settings: &mut Settings) -> Result<Vec<Vec<usize>>> {
        let count = if self.prbs == PRBS { 2 } else { self.prbs };
        let marks = match settings.optional(SET_PRBS)? {
            Some(digits) => digits.0,
            None => {
                settings.record(SET_PRBS, "1".repeat(count) + &"0".repeat(PRBS - count));
                (0..PRBS).map(|prb| prb < count).collect()
            }
        };
        let (marked, others): (Vec<usize>, Vec<usize>) = (0..PRBS).partition(|&prb| marks[prb]);
        if marked.len() != count {
            return Err(
                settings.refuse(SET_PRBS, format!("must have the digit 1 {count} times for this {PRB_SET}"))
            );
        }
        Ok(if self.prbs == PRBS { vec![marked, others] } else { vec![marked] })
    }

    /// As [`FIRST_ECCE`] counts it.
    fn read_first_ecce(
        self,
        settings: &mut Settings,
        context: &Context,
        level: usize,
        hash: usize,
    ) -> Result<usize> {
        let all = ECCES_PER_PRB * self.prbs;
        let (small, large) =
            if self.prbs == PRBS && level < all { (0..SMALL_PART, SMALL_PART..all) } else { (0..0, 0..all) };
        let starts = |part: Range<usize>| {
            part.clone().step_by(level).filter(|first| first + level <= part.end).collect()
        };
        let (small, large): (Vec<usize>, Vec<usize>) = (starts(small), starts(large));
        // Tables 9.1.5-1b and -2b.
        let is_on_small = !small.is_empty() && (level < SMALL_PART || context.mode == Mode::B);
        let usual = if is_on_small { &small } else { &large };
        settings.get(FIRST_ECCE.among(&[&small[..], &large].concat()).or(usual[hash % usual.len()]))
    }
}

/// Y of the first set, in the UE-specific search space.
fn hash(rnti: u32, subframe: Subframe) -> usize {
    (0..=subframe.number()).fold(u64::from(rnti), |y, _| 39_827 * y % 65_537) as usize
}

impl Candidate {
    pub fn read(settings: &mut Settings, context: &Context) -> Result<Self> {
        let shape = Shape { prbs: settings.get(PRB_SET)?, is_localized: settings.get(TRANSMISSION)? };
        let mut parts = shape.read_parts(settings)?;
        let mut set = parts.concat();
        set.sort_unstable();
        let level =
            settings.get(AGGREGATION_LEVEL.among(&shape.fitting_levels()).or(ECCES_PER_PRB * shape.prbs))?;
        let timing = Timing {
            repetitions: settings.get(REPETITIONS)?,
            earlier_candidates: settings.get(EARLIER_CANDIDATES)?,
        };
        shape.check(settings, context, level, timing)?;
        let start =
            timing.subframes(context.valid, context.search_space).next().expect("some subframe is valid");
        let offset = if context.is_paging { 0 } else { hash(context.rnti, start) };
        let (part, first) = match shape.read_first_ecce(settings, context, level, offset)? {
            _ if level == ECCES_PER_PRB * PRBS => (set.clone(), 0),
            first if shape.prbs == PRBS && first >= SMALL_PART => (parts.remove(1), first - SMALL_PART),
            first => (parts.remove(0), first),
        };
        // TS 36.211 6.8A.5 and 6.8B.5.
        let port = first % ECCES_PER_PRB + context.rnti as usize % level.min(ECCES_PER_PRB);
        let spread = if shape.is_localized { Spread::Localized { port } } else { Spread::Distributed };
        Ok(Self { set, part, ecces: first..first + level, spread, timing })
    }
}
