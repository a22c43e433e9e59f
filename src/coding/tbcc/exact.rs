//! Exact maximum-likelihood and list decoding, by branch and bound over the start state.
//!
//! The codewords that start and end in one state are the paths of an ordinary trellis, which one Viterbi pass
//! searches. A further pass bounds the cost of all 64 such trellises from below, and only those whose bound beats
//! the list so far are searched. Within one, each next-best path is an earlier path with one more detour.

use super::encoder::steps_in_order;
use super::trellis::{check_block_bits, even_odd_index, predecessor};
use super::wide::{FORBIDDEN_DIFFERENCE, WideTrellis, trace_survivor};
use crate::coding::decoder::split_blocks;
use crate::coding::subblock::SubBlockInterleaver;
use crate::coding::{Bits, Decoder, Llr};
use crate::{Backend, Error, Result};

/// The longest list of [`MaximumLikelihood::decode_list`].
pub const MAX_LIST_SIZE: usize = 64;

/// A path not yet traced: path number `parent`, but arriving at `step` by the branch that lost.
#[derive(Clone, Copy)]
struct Detour {
    cost: i64,
    parent: usize,
    step: usize,
}

/// The exact maximum-likelihood decoder of the tail-biting code, which also lists the next likeliest codewords.
///
/// It usually takes little more than one pass over a long block, and 66 at worst.
pub struct MaximumLikelihood {
    k: usize,
    trellis: WideTrellis,
    /// The state after each step, for each path traced in the current trellis.
    paths: Vec<u8>,
    /// The cheapest untraced paths of the current trellis, the cheapest last.
    detours: Vec<Detour>,
    /// The costs of the best codewords so far, in order, down to the accepted one if there is one.
    ranking: Vec<i64>,
    candidate: Bits,
    accepted: Bits,
}

impl MaximumLikelihood {
    /// A decoder for blocks of `k` bits.
    ///
    /// # Errors
    /// If `k` is outside [`TBCC_BLOCK_BITS`](super::TBCC_BLOCK_BITS).
    pub fn new(k: usize, backend: Backend) -> Result<Self> {
        check_block_bits(k)?;
        Ok(Self::for_checked_size(k, None, backend))
    }

    /// For blocks whose streams have been through `interleaver`, if there is one.
    pub(super) fn for_checked_size(
        k: usize,
        interleaver: Option<&SubBlockInterleaver>,
        backend: Backend,
    ) -> Self {
        Self {
            k,
            trellis: WideTrellis::new(&steps_in_order(k, interleaver), backend),
            paths: vec![0; MAX_LIST_SIZE * k],
            detours: Vec::with_capacity(MAX_LIST_SIZE + 1),
            ranking: Vec::with_capacity(MAX_LIST_SIZE + 1),
            candidate: Bits::zeros(k),
            accepted: Bits::zeros(k),
        }
    }

    /// Finds the likeliest block that `accept` takes, usually by its CRC, among the `list_size` likeliest.
    ///
    /// `llrs` is one block as for [`Decoder::decode`]. Returns the rank of the accepted block, 0 for the likeliest.
    /// If none is accepted, `block` is the likeliest. `accept` may see blocks out of order and beyond the list.
    ///
    /// # Errors
    /// If `llrs` does not have 3K values, or `list_size` is not 1 to [`MAX_LIST_SIZE`].
    pub fn decode_list(
        &mut self,
        llrs: &[Llr],
        list_size: usize,
        accept: impl Fn(&Bits) -> bool,
        block: &mut Bits,
    ) -> Result<Option<usize>> {
        if !(1..=MAX_LIST_SIZE).contains(&list_size) {
            return Err(Error::setting(
                "list_size",
                list_size,
                format!("a list has 1 to {MAX_LIST_SIZE} entries"),
            ));
        }
        let _ = split_blocks(llrs, 1, 3 * self.k)?;
        self.trellis.load(llrs);
        Ok(self.search(list_size, &accept, block))
    }

    /// Decodes one block of 3K LLRs.
    pub(super) fn decode_one(&mut self, llrs: &[Llr], block: &mut Bits) {
        self.trellis.load(llrs);
        self.search(1, &|_| true, block);
    }

    /// Where the next block goes, within the wide range.
    pub(super) fn llrs_mut(&mut self) -> &mut [i32] {
        self.trellis.llrs_mut()
    }

    /// [`decode_list`](Self::decode_list) on the loaded block.
    pub(super) fn search(
        &mut self,
        list_size: usize,
        accept: &dyn Fn(&Bits) -> bool,
        block: &mut Bits,
    ) -> Option<usize> {
        self.ranking.clear();
        let mut accepted = false;
        // Only a codeword that costs less than this can change the answer.
        let mut limit = i64::MAX;
        let mut bounds = self.trellis.bounds(list_size > 1);
        while let Some((state, bound)) = bounds.iter_mut().enumerate().min_by_key(|(_, bound)| **bound)
            && *bound < limit
        {
            *bound = i64::MAX;
            let mut cost = self.trellis.start_in(state);
            self.detours.clear();
            let mut detour = None;
            for path in 0..list_size {
                if cost >= limit {
                    break;
                }
                let free_steps = self.trace(path, state, detour);
                self.pack(path);

                let rank = self.ranking.partition_point(|&other| other <= cost);
                self.ranking.insert(rank, cost);
                let takes = accept(&self.candidate);
                if takes {
                    self.ranking.truncate(rank + 1);
                    self.accepted.clone_from(&self.candidate);
                }
                // The accepted block is the last of the ranking, so it is the one that an overflow drops.
                accepted = takes || (accepted && self.ranking.len() <= list_size);
                self.ranking.truncate(list_size);
                if rank == 0 {
                    block.clone_from(&self.candidate);
                }
                if accepted || self.ranking.len() == list_size {
                    limit = self.ranking[self.ranking.len() - 1];
                }

                self.queue_detours(path, free_steps, cost, limit, list_size - path - 1);
                detour = self.detours.pop();
                cost = detour.map_or(i64::MAX, |detour| detour.cost);
            }
        }
        accepted.then(|| {
            block.clone_from(&self.accepted);
            self.ranking.len() - 1
        })
    }

    /// Traces path number `path`: the survivor into `end`, or a detour from an earlier path.
    ///
    /// Returns the number of steps before its earliest detour. Allowing further detours only there lists each path once.
    fn trace(&mut self, path: usize, end: usize, detour: Option<Detour>) -> usize {
        let k = self.k;
        if let Some(detour) = detour {
            self.paths.copy_within(detour.parent * k..(detour.parent + 1) * k, path * k);
        }
        let states = &mut self.paths[path * k..][..k];
        let decisions = self.trellis.decisions();
        let from_high = |step: usize, state: usize| decisions[step].is_from_high(state);
        let Some(Detour { step: free_steps, .. }) = detour else {
            trace_survivor(decisions, end, states);
            return k;
        };
        let mut state = usize::from(states[free_steps]);
        state = predecessor(state, !from_high(free_steps, state));
        for step in (0..free_steps).rev() {
            if usize::from(states[step]) == state {
                break; // Merged with the parent, which follows the survivors from here.
            }
            states[step] = state as u8;
            state = predecessor(state, from_high(step, state));
        }
        free_steps
    }

    /// Makes the input bits of a path the candidate.
    fn pack(&mut self, path: usize) {
        let mut words = self.paths[path * self.k..][..self.k].chunks(64);
        self.candidate.fill_with(self.k, || {
            let (eights, rest) = words.next().unwrap_or_default().as_chunks::<8>();
            let top = rest.iter().rev().fold(0, |word, state| word << 1 | u64::from(state & 1));
            // The product gathers the lowest bit of each byte in the top byte.
            let byte = |states| {
                (u64::from_le_bytes(states) & 0x0101_0101_0101_0101).wrapping_mul(0x0102_0408_1020_4080) >> 56
            };
            eights.iter().rev().fold(top, |word, &states| word << 8 | byte(states))
        });
    }

    /// Queues the detours of a path that costs `cost`, keeping the `room` cheapest below `limit`.
    fn queue_detours(&mut self, path: usize, free_steps: usize, cost: i64, limit: i64, room: usize) {
        if room == 0 {
            return self.detours.clear();
        }
        let worthwhile = |detours: &[Detour]| {
            let full = if detours.len() >= room { detours[0].cost } else { i64::MAX };
            limit.min(full).min(cost + i64::from(FORBIDDEN_DIFFERENCE))
        };
        let mut below = worthwhile(&self.detours);
        let states = &self.paths[path * self.k..][..free_steps];
        for (step, (&state, differences)) in states.iter().zip(self.trellis.differences()).enumerate() {
            let cost = cost + i64::from(differences.0[even_odd_index(state.into())].abs());
            if cost < below {
                let place = self.detours.partition_point(|other| other.cost > cost);
                self.detours.insert(place, Detour { cost, parent: path, step });
                if self.detours.len() > room {
                    self.detours.remove(0);
                }
                below = worthwhile(&self.detours);
            }
        }
    }
}

impl Decoder for MaximumLikelihood {
    fn name(&self) -> &str {
        "viterbi-ml"
    }

    fn block_bits(&self) -> usize {
        self.k
    }

    fn decode(&mut self, llrs: &[Llr], blocks: &mut [Bits]) -> Result<()> {
        for (llrs, block) in split_blocks(llrs, blocks.len(), 3 * self.k)?.zip(blocks) {
            self.decode_one(llrs, block);
        }
        Ok(())
    }
}
