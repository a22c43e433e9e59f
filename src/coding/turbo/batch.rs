//! Iterates the kernel over up to 32 blocks, and latches each block when its CRC passes.

use super::kernel::{Kernel, LANES};
use super::qpp::BlockSize;
use super::schedule::{Check, Schedule};
use crate::Backend;
use crate::coding::Bits;
use crate::coding::transpose::{bytes_at, transpose_bits, transpose_bytes};
use crate::simd::dispatch;

pub(super) struct Batch {
    k: usize,
    schedule: Schedule,
    backend: Backend,
    orders: [Vec<u16>; 2],
    /// For each LLR of a lane, its place in the streams. The transpose undoes any interleaving on the way.
    places: Vec<u16>,
    /// The blocks' LLRs as they were given, each padded to whole vectors.
    inputs: Vec<u8>,
    kernel: Kernel,
    /// The decisions by block: entry `i` has word `i` of each.
    words: Vec<[u64; LANES]>,
    blocks: [Bits; LANES],
}

impl Batch {
    pub(super) fn new(size: BlockSize, schedule: Schedule, places: Vec<u16>, backend: Backend) -> Self {
        let k = size.k;
        Self {
            k,
            schedule,
            backend,
            orders: size.orders(),
            inputs: vec![0; LANES * places.len().next_multiple_of(32)],
            places,
            kernel: Kernel::new(k),
            words: vec![[0; LANES]; k.div_ceil(64)],
            blocks: std::array::from_fn(|_| Bits::zeros(k)),
        }
    }

    /// Where the LLRs of one block go, as bytes in -127..=127.
    pub(super) fn input_mut(&mut self, lane: usize) -> &mut [u8] {
        let stride = self.inputs.len() / LANES;
        &mut self.inputs[lane * stride..][..stride]
    }

    /// The result of one lane.
    pub(super) fn block(&self, lane: usize) -> &Bits {
        &self.blocks[lane]
    }

    /// Decodes the first `count` lanes, and returns those that passed `check`, one bit for each.
    pub(super) fn decode(&mut self, count: usize, check: Check) -> u32 {
        if count == 0 {
            return 0;
        }
        self.load();
        let mut passed = 0;
        for pass in self.schedule.passes() {
            let order = &self.orders[pass.encoder];
            let changed = dispatch!(self.backend, simd => self.kernel.run(simd, pass, order));
            if check.is_none() && !pass.is_last {
                continue;
            }
            let mut transposed = false;
            for lane in 0..count {
                if passed >> lane & 1 == 1 || !pass.checks(changed >> lane & 1 == 1) {
                    continue;
                }
                if !std::mem::replace(&mut transposed, true) {
                    self.transpose_decisions();
                }
                let mut words = self.words.iter();
                self.blocks[lane].fill_with(self.k, || words.next().map_or(0, |words| words[lane]));
                passed |= u32::from(check.is_some_and(|check| check(&self.blocks[lane]))) << lane;
            }
            if passed.count_ones() as usize == count {
                break;
            }
        }
        passed
    }

    fn load(&mut self) {
        let (inputs, stride) = (&self.inputs[..], self.inputs.len() / LANES);
        dispatch!(self.backend, simd => {
            let streams = &mut self.kernel.streams[..];
            for (tile, places) in self.places.chunks(32).enumerate() {
                transpose_bytes(
                    simd,
                    #[inline(always)]
                    |lane| bytes_at(inputs, lane * stride + 32 * tile),
                    #[inline(always)]
                    |column, lanes| {
                        if let Some(&place) = places.get(column) {
                            streams[usize::from(place)].0 = lanes;
                        }
                    },
                );
            }
            self.kernel.start();
        });
    }

    fn transpose_decisions(&mut self) {
        dispatch!(self.backend, _simd => {
            for (words, decisions) in self.words.iter_mut().zip(self.kernel.decisions.as_chunks::<64>().0) {
                for (bit, word) in words.iter_mut().enumerate() {
                    *word = u64::from(decisions[bit]) | u64::from(decisions[bit + 32]) << 32;
                }
                transpose_bits(words);
            }
        });
    }
}
