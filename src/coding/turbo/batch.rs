//! Iterates the kernel over a block in each lane, and latches each block when its CRC passes.

use super::kernel::Kernel;
use super::qpp::BlockSize;
use super::schedule::{Check, Schedule};
use crate::Backend;
use crate::coding::Bits;
use crate::coding::transpose::{row_stride, transpose_bits};
use crate::simd::{MAX_LANES, dispatch};

pub(super) struct Batch {
    k: usize,
    schedule: Schedule,
    backend: Backend,
    orders: [Vec<u16>; 2],
    /// For each LLR of a lane, its place in the streams. The transpose undoes any interleaving on the way.
    places: Vec<u16>,
    /// The blocks' LLRs as they were given, each padded to `stride`.
    inputs: Vec<u8>,
    stride: usize,
    kernel: Kernel,
    /// The decisions by block: entry `i` has word `i` of each.
    words: Vec<[u64; MAX_LANES]>,
    blocks: Vec<Bits>,
}

impl Batch {
    pub(super) fn new(size: BlockSize, schedule: Schedule, places: Vec<u16>, backend: Backend) -> Self {
        let (k, lanes, stride) = (size.k, backend.byte_lanes(), row_stride(places.len()));
        Self {
            k,
            schedule,
            backend,
            orders: size.orders(),
            inputs: vec![0; lanes * stride],
            stride,
            places,
            kernel: Kernel::new(k, backend),
            words: vec![[0; MAX_LANES]; k.div_ceil(64)],
            blocks: vec![Bits::zeros(k); lanes],
        }
    }

    /// Where the LLRs of one block go, as bytes in -127..=127.
    pub(super) fn input_mut(&mut self, lane: usize) -> &mut [u8] {
        &mut self.inputs[lane * self.stride..][..self.stride]
    }

    /// The result of one lane.
    pub(super) fn block(&self, lane: usize) -> &Bits {
        &self.blocks[lane]
    }

    /// Decodes the first `count` lanes, and returns those that passed `check`, one bit for each.
    pub(super) fn decode(&mut self, count: usize, check: Check) -> u64 {
        if count == 0 {
            return 0;
        }
        let backend = self.backend.narrowed_to(count);
        dispatch!(backend, simd => self.kernel.load(simd, &self.inputs, self.stride, &self.places));
        let mut passed = 0u64;
        for pass in self.schedule.passes() {
            let order = &self.orders[pass.encoder];
            let changed = dispatch!(backend, simd => self.kernel.run(simd, pass, order));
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
                passed |= u64::from(check.is_some_and(|check| check(&self.blocks[lane]))) << lane;
            }
            if passed.count_ones() as usize == count {
                break;
            }
        }
        passed
    }

    fn transpose_decisions(&mut self) {
        dispatch!(self.backend, _simd => {
            self.words.as_flattened_mut().copy_from_slice(&self.kernel.decisions);
            for words in &mut self.words {
                transpose_bits(words);
            }
        });
    }
}
