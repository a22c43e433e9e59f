//! The received resource elements of one transmission.

use crate::schedule::Plan;
use crate::simd::Chunk;

#[derive(Clone, Default)]
pub(crate) struct Received {
    pub antennas: usize,
    unit_chunks: usize,
    /// From one unit to the next.
    stride: usize,
    chunks: Vec<Chunk>,
}

impl Received {
    /// Room for the longest attempt of `plan`.
    pub fn new(plan: &Plan, antennas: usize) -> Self {
        let (units, unit_chunks) = (Self::longest(plan), plan.layout.chunks());
        let stride = antennas * unit_chunks;
        Self { antennas, unit_chunks, stride, chunks: vec![Chunk::ZERO; units * stride] }
    }

    /// Room for one unit, which stands for each of them, where a unit is passed on as soon as it is made.
    pub fn passing(plan: &Plan, antennas: usize) -> Self {
        let unit_chunks = plan.layout.chunks();
        Self { antennas, unit_chunks, stride: 0, chunks: vec![Chunk::ZERO; antennas * unit_chunks] }
    }

    /// What [`Self::new`] takes.
    pub fn bytes(plan: &Plan, antennas: usize) -> usize {
        Self::longest(plan) * antennas * plan.layout.chunks() * size_of::<Chunk>()
    }

    fn longest(plan: &Plan) -> usize {
        plan.attempts.iter().map(|attempt| attempt.units.len()).max().unwrap_or(0)
    }

    /// As a clone, in the memory that it has.
    pub fn copy_from(&mut self, other: &Self) {
        let mut chunks = std::mem::take(&mut self.chunks);
        chunks.clone_from(&other.chunks);
        *self = Self { chunks, ..*other };
    }

    #[inline(always)]
    pub fn grid(&self, unit: usize, antenna: usize) -> &[Chunk] {
        &self.chunks[unit * self.stride + antenna * self.unit_chunks..][..self.unit_chunks]
    }

    /// The grid of each antenna, one after the other.
    #[inline(always)]
    pub fn unit(&self, unit: usize) -> &[Chunk] {
        &self.chunks[unit * self.stride..][..self.antennas * self.unit_chunks]
    }

    /// Whether it may not fit in the cache.
    #[inline(always)]
    pub fn is_long(&self) -> bool {
        size_of_val(&self.chunks[..]) > 256 << 10
    }

    /// Starts to load the unit that `units` will come to shortly after `place`. A group's units lie
    /// far apart.
    #[inline(always)]
    pub fn look_ahead(&self, units: &[usize], place: usize) {
        if let Some(&unit) = units.get(place + 2).filter(|_| self.is_long()) {
            // The processor follows on by itself through a wide grid.
            self.grid(unit, 0).iter().take(24).for_each(crate::simd::prefetch);
        }
    }

    #[inline(always)]
    pub fn grid_mut(&mut self, unit: usize, antenna: usize) -> &mut [Chunk] {
        &mut self.chunks[unit * self.stride + antenna * self.unit_chunks..][..self.unit_chunks]
    }
}
