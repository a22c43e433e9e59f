//! Which downlink subframes an NB-IoT transmission may use (TS 36.213 16.4, TS 36.211 10.2.3.4).

use crate::modem::SUBFRAME_SAMPLES;

/// A subframe, counted from the start of frame 0 without wrapping.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Subframe(pub u64);

impl Subframe {
    /// The subframe that holds `sample`.
    pub fn at(sample: u64) -> Self {
        Self(sample / SUBFRAME_SAMPLES as u64)
    }

    /// The system frame number, 0 to 1023.
    pub fn frame(self) -> u32 {
        (self.0 / 10 % 1024) as u32
    }

    /// The number within the frame, 0 to 9.
    pub fn number(self) -> u32 {
        (self.0 % 10) as u32
    }

    /// `10 n_f + sf`, which wraps with the frame number.
    pub fn count(self) -> u32 {
        10 * self.frame() + self.number()
    }

    pub fn first_sample(self) -> u64 {
        self.0 * SUBFRAME_SAMPLES as u64
    }

    /// This subframe and all that follow.
    pub fn onwards(self) -> impl Iterator<Item = Self> {
        (self.0..).map(Self)
    }

    /// Whether an anchor carrier sends NPBCH here.
    pub fn has_npbch(self) -> bool {
        self.number() == 0
    }

    pub fn has_npss(self) -> bool {
        self.number() == 5
    }

    /// Whether an anchor carrier has NRS here in every mode, scheduled or not (TS 36.211 10.2.6).
    pub fn always_has_nrs(self) -> bool {
        [0, 4, 9].contains(&self.number()) && !self.has_nsss()
    }

    pub fn has_nsss(self) -> bool {
        self.number() == 9 && self.frame().is_multiple_of(2)
    }
}

/// When SIB1-NB is sent (TS 36.213 16.4.1.3).
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sib1 {
    pub cell_id: u32,
    /// 4, 8 or 16 in each 256 frames.
    pub repetitions: u32,
    /// Rel-15: subframe 3 carries more of it.
    pub additional: bool,
}

impl Sib1 {
    /// Which of the eight parts of a repetition `frame` carries, if any.
    pub fn part_in(self, frame: u32) -> Option<usize> {
        let first = match self.repetitions {
            4 => 16 * (self.cell_id % 4),
            8 => 16 * (self.cell_id % 2),
            _ => self.cell_id % 2,
        };
        let within = (frame + 256 - first) % (256 / self.repetitions);
        (within < 16 && within.is_multiple_of(2)).then_some(within as usize / 2)
    }

    pub fn occupies(self, subframe: Subframe) -> bool {
        let number = subframe.number();
        (number == 4 || (number == 3 && self.additional)) && self.part_in(subframe.frame()).is_some()
    }
}

/// A part of each period, in subframes, during which a transmission is postponed.
#[derive(Clone, Debug)]
pub(crate) struct Pause {
    pub period: u32,
    pub silent: std::ops::Range<u32>,
}

/// A pattern of valid subframes that starts in frame 0 and repeats.
#[derive(Clone, Debug, Default)]
pub(crate) struct Bitmap(pub Vec<bool>);

impl Bitmap {
    pub fn allows(&self, subframe: Subframe) -> bool {
        self.0.is_empty() || self.0[subframe.count() as usize % self.0.len()]
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Calendar {
    pub anchor: bool,
    pub sib1: Option<Sib1>,
    pub bitmap: Bitmap,
    pub pauses: Vec<Pause>,
}

impl Calendar {
    /// Every rule repeats with the frame number.
    pub const PERIOD: u64 = 10_240;

    pub fn is_usable(&self, subframe: Subframe) -> bool {
        let broadcast = subframe.has_npbch() || subframe.has_npss() || subframe.has_nsss();
        !(self.anchor && (broadcast || self.sib1.is_some_and(|sib1| sib1.occupies(subframe))))
            && self.bitmap.allows(subframe)
            && !self.pauses.iter().any(|pause| pause.silent.contains(&(subframe.count() % pause.period)))
    }

    /// Whether the carrier has NRS here, scheduled or not (TS 36.211 10.2.6). A gap postpones a
    /// transmission, but its subframes stay valid.
    pub fn has_nrs(&self, subframe: Subframe, in_band: bool) -> bool {
        let always: &[u32] = if in_band { &[0, 4, 9] } else { &[0, 1, 3, 4, 9] };
        let synchronises = self.anchor && (subframe.has_npss() || subframe.has_nsss());
        let has_sib1 = self.sib1.is_some_and(|sib1| sib1.occupies(subframe));
        !synchronises && (always.contains(&subframe.number()) || has_sib1 || self.bitmap.allows(subframe))
    }

    /// The usable subframes from `start` on. The calendar must have some.
    pub fn usable_from(&self, start: Subframe) -> impl Iterator<Item = Subframe> + '_ {
        start.onwards().filter(|&subframe| self.is_usable(subframe))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn first(calendar: &Calendar, start: u64, count: usize) -> Vec<u64> {
        calendar.usable_from(Subframe(start)).take(count).map(|subframe| subframe.0).collect()
    }

    #[test]
    fn anchor_skips_broadcast_and_sib1() {
        let mut calendar = Calendar { anchor: true, ..Calendar::default() };
        assert_eq!(first(&calendar, 0, 16), [1, 2, 3, 4, 6, 7, 8, 11, 12, 13, 14, 16, 17, 18, 19, 21]);
        calendar.sib1 = Some(Sib1 { cell_id: 1, repetitions: 16, additional: true });
        assert_eq!(first(&calendar, 0, 12), [1, 2, 3, 4, 6, 7, 8, 11, 12, 16, 17, 18]);
        calendar.anchor = false;
        assert_eq!(first(&calendar, 9, 6), [9, 10, 11, 12, 13, 14]);
    }

    #[test]
    fn sib1_repetitions_start_in_the_frames_of_table_16_4_1_3_4() {
        let starts = |cell_id, repetitions| {
            let sib1 = Sib1 { cell_id, repetitions, additional: false };
            assert_eq!((0..256).filter_map(|frame| sib1.part_in(frame)).count() as u32, 8 * repetitions);
            (0..256).filter(|&frame| sib1.part_in(frame) == Some(0)).take(3).collect::<Vec<_>>()
        };
        assert_eq!(starts(7, 4), [48, 112, 176]);
        assert_eq!(starts(7, 8), [16, 48, 80]);
        assert_eq!(starts(7, 16), [1, 17, 33]);
        assert_eq!(starts(4, 16), [0, 16, 32]);
    }

    #[test]
    fn gaps_and_bitmap_postpone() {
        let pauses = vec![Pause { period: 64, silent: 0..16 }];
        let mut calendar = Calendar { pauses, ..Calendar::default() };
        assert_eq!(first(&calendar, 62, 4), [62, 63, 80, 81]);
        calendar.bitmap = Bitmap((0..40).map(|bit| bit % 20 == 1 || bit == 22).collect());
        assert_eq!(first(&calendar, 0, 6), [21, 22, 41, 61, 62, 81]);
    }
}
