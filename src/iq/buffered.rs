//! The parts of a recording that a receiver asks for, of which only so much is held at once.

use crate::{Error, Result};
use num_complex::Complex32;
use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap, VecDeque};
use std::ops::Range;

const BLOCK: usize = 7680;
/// The blocks that are read first stay, up to this many samples. Of the others, only the latest few do.
const KEPT_SAMPLES: usize = 4 << 20;
const LATEST_BLOCKS: usize = 4;

/// A recording at 1.92 Msps.
pub(crate) trait Source {
    fn len(&self) -> usize;
    fn antennas(&self) -> usize;
    /// The samples of each antenna in `range`.
    fn read(&self, range: Range<usize>) -> Result<Vec<Vec<Complex32>>>;
    /// The rate at which it was recorded.
    fn rate_hz(&self) -> f64;
    /// Whether its file says that it has the signal of the first release.
    fn legacy_signal(&self) -> Option<bool> {
        None
    }
}

#[derive(Default)]
struct Held {
    blocks: HashMap<usize, Vec<Vec<Complex32>>>,
    latest: VecDeque<usize>,
    fault: Option<Error>,
}

pub(super) struct Buffered<'a> {
    source: &'a dyn Source,
    /// Samples are divided by this, so that no gain can overflow the receiver.
    peak: f32,
    held: RefCell<Held>,
}

impl<'a> Buffered<'a> {
    /// Reads `spans` once, to find their level.
    pub fn new(source: &'a dyn Source, spans: &[Range<i64>]) -> Result<Self> {
        let mut buffered = Self { source, peak: f32::MIN_POSITIVE, held: RefCell::default() };
        let blocks: BTreeSet<usize> = spans.iter().flat_map(|span| buffered.blocks_of(span)).collect();
        let held = buffered.held.get_mut();
        for block in blocks {
            let samples = held.block(source, block)?.iter().flatten();
            buffered.peak =
                samples.map(|sample| sample.re.abs().max(sample.im.abs())).fold(buffered.peak, f32::max);
        }
        Ok(buffered)
    }

    pub fn len(&self) -> usize {
        self.source.len()
    }

    pub fn antennas(&self) -> usize {
        self.source.antennas()
    }

    fn blocks_of(&self, span: &Range<i64>) -> Range<usize> {
        let [start, end] =
            [span.start, span.end].map(|index| index.clamp(0, self.source.len() as i64) as usize);
        if start < end { start / BLOCK..end.div_ceil(BLOCK) } else { 0..0 }
    }

    /// Fills `out` from sample `start` on, with zeros outside the recording.
    pub fn read(&self, antenna: usize, start: i64, out: &mut [Complex32]) {
        out.fill(Complex32::ZERO);
        let mut held = self.held.borrow_mut();
        for block in self.blocks_of(&(start..start + out.len() as i64)) {
            let lead = (block * BLOCK) as i64 - start;
            match held.block(self.source, block) {
                Ok(antennas) => {
                    let samples = antennas[antenna].iter().skip((-lead).max(0) as usize);
                    let places = out[lead.max(0) as usize..].iter_mut();
                    places.zip(samples).for_each(|(place, sample)| *place = sample / self.peak);
                }
                Err(fault) => held.fault = Some(fault),
            }
        }
    }

    /// Fails if a part could not be read, and stood as zeros.
    pub fn finish(self) -> Result<()> {
        self.held.into_inner().fault.map_or(Ok(()), Err)
    }
}

impl Held {
    fn block(&mut self, source: &dyn Source, block: usize) -> Result<&[Vec<Complex32>]> {
        if !self.blocks.contains_key(&block) {
            let samples = source.read(block * BLOCK..source.len().min((block + 1) * BLOCK))?;
            if self.blocks.len() * BLOCK * source.antennas() >= KEPT_SAMPLES {
                self.latest.push_back(block);
            }
            if self.latest.len() > LATEST_BLOCKS {
                self.latest.pop_front().and_then(|oldest| self.blocks.remove(&oldest));
            }
            self.blocks.insert(block, samples);
        }
        Ok(&self.blocks[&block])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Sample n of antenna a is n + ja.
    struct Ramp;

    impl Source for Ramp {
        fn len(&self) -> usize {
            1 << 20
        }
        fn antennas(&self) -> usize {
            8
        }
        fn read(&self, range: Range<usize>) -> Result<Vec<Vec<Complex32>>> {
            Ok((0..8)
                .map(|antenna| range.clone().map(|n| Complex32::new(n as f32, antenna as f32)).collect())
                .collect())
        }
        fn rate_hz(&self) -> f64 {
            1.92e6
        }
    }

    #[test]
    fn any_part_is_right_while_only_some_are_held() {
        let (end, peak) = (1 << 20, ((1 << 20) - 1) as f32);
        let buffered = Buffered::new(&Ramp, &[-5..100, 90..end + 5]).unwrap();
        for start in [-9000, -5, 7679, 700_000, end - 100, 650_000, 700_001, end + 1] {
            let mut out = vec![Complex32::ONE; 8000];
            buffered.read(5, start, &mut out);
            for (n, sample) in (start..).zip(out) {
                let sent =
                    if (0..end).contains(&n) { Complex32::new(n as f32, 5.0) } else { Complex32::ZERO };
                assert_eq!(sample, sent / peak, "{n}");
            }
        }
        assert!(buffered.held.borrow().blocks.len() <= KEPT_SAMPLES / (8 * BLOCK) + 1 + LATEST_BLOCKS);
    }
}
