//! Moves complex values between two fixed arrangements, such as a grid and the order of its data.

use super::{Chunk, Elements, LANES, Packed, chunks_for};
use fearless_simd::prelude::*;

/// What one chunk of the output takes from one chunk of the input.
#[derive(Clone, Copy, Debug)]
struct Step {
    source: u32,
    /// For each of the 16 parts, its place in the source, or -1 if another step brings it.
    places: [i8; 2 * LANES],
    /// A bit for each part that this step brings.
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code))]
    taken: u16,
}

/// `out[n] = input[sources[n]]`, or zero where there is no source.
#[derive(Clone, Debug, Default)]
pub(crate) struct Shuffle {
    steps: Vec<Step>,
    /// The number of steps for each chunk of the output.
    counts: Vec<u8>,
}

impl Shuffle {
    pub fn new(sources: impl IntoIterator<Item = Option<usize>>) -> Self {
        let sources: Vec<_> = sources.into_iter().collect();
        let mut shuffle = Self { steps: Vec::new(), counts: Vec::with_capacity(chunks_for(sources.len())) };
        for sources in sources.chunks(LANES) {
            let mut steps: Vec<Step> = Vec::new();
            for (lane, source) in sources.iter().enumerate() {
                let Some(source) = source else { continue };
                let (chunk, place) = ((source / LANES) as u32, source % LANES);
                let index = steps.iter().position(|step| step.source == chunk).unwrap_or(steps.len());
                if index == steps.len() {
                    steps.push(Step { source: chunk, places: [-1; 2 * LANES], taken: 0 });
                }
                for half in [0, LANES] {
                    steps[index].places[half + lane] = (half + place) as i8;
                    steps[index].taken |= 1 << (half + lane);
                }
            }
            shuffle.counts.push(steps.len() as u8);
            shuffle.steps.extend(steps);
        }
        shuffle
    }

    /// Chunks in the output.
    pub fn chunks(&self) -> usize {
        self.counts.len()
    }

    #[inline(always)]
    pub fn apply<S: Simd>(&self, simd: S, input: &[Chunk], out: &mut [Chunk]) {
        self.apply_to_rows::<S, 1>(simd, input, out);
    }

    /// Rearranges each of the `ROWS` equal parts of `input` into its own row of [`Self::chunks`].
    #[inline(always)]
    pub fn apply_to_rows<S: Simd, const ROWS: usize>(&self, simd: S, input: &[Chunk], out: &mut [Chunk]) {
        let (chunks, mut rest) = (self.chunks(), out);
        let mut outs: [_; ROWS] =
            std::array::from_fn(|_| rest.split_off_mut(..chunks).expect("there is room for each row"));
        let mut results = self.results::<ROWS>(input);
        for chunk in 0..chunks {
            for (result, out) in results.take(simd).into_iter().zip(&mut outs) {
                result.store(&mut out[chunk]);
            }
        }
    }

    /// The same for a caller that uses each chunk at once, and need not store it.
    #[inline(always)]
    pub fn results<'a, const ROWS: usize>(&'a self, input: &'a [Chunk]) -> Results<'a, ROWS> {
        // Slices of one length need one check of the bounds between them.
        let width = input.len() / ROWS;
        let rows = std::array::from_fn(|row| &input[row * width..][..width]);
        Results { steps: &self.steps, counts: self.counts.iter(), rows }
    }

    /// The same for `rows` rows whose chunks take turns, in the input and in the output.
    #[inline(always)]
    pub fn apply_interleaved<S: Simd>(&self, simd: S, rows: usize, input: &[Chunk], out: &mut [Chunk]) {
        let mut steps = &self.steps[..];
        for (chunk, &count) in self.counts.iter().enumerate() {
            let own;
            (own, steps) = steps.split_at(count.into());
            for row in 0..rows {
                let mut result = Packed::zero(simd);
                for step in own {
                    result = step.take(simd, &input[step.source as usize * rows + row], result);
                }
                result.store(&mut out[chunk * rows + row]);
            }
        }
    }
}

/// What is left of a [`Shuffle`]'s output.
pub(crate) struct Results<'a, const ROWS: usize> {
    steps: &'a [Step],
    counts: std::slice::Iter<'a, u8>,
    rows: [&'a [Chunk]; ROWS],
}

impl<const ROWS: usize> Results<'_, ROWS> {
    /// The next chunk of each row. Past the end they are zero.
    #[inline(always)]
    pub fn take<S: Simd>(&mut self, simd: S) -> [Packed<S>; ROWS] {
        let own;
        (own, self.steps) = self.steps.split_at(self.counts.next().map_or(0, |&count| count.into()));
        let mut results = [Packed::zero(simd); ROWS];
        for step in own {
            for (result, row) in results.iter_mut().zip(self.rows) {
                *result = step.take(simd, &row[step.source as usize], *result);
            }
        }
        results
    }
}

impl Step {
    /// `so_far`, with this step's values of `source` put in.
    #[inline(always)]
    fn take<S: Simd>(&self, simd: S, source: &Chunk, so_far: Packed<S>) -> Packed<S> {
        #[cfg(target_arch = "x86_64")]
        if let Some(taken) = x86::take(self, simd, source, so_far) {
            return taken;
        }
        let mut result = [Chunk::ZERO];
        so_far.store(&mut result[0]);
        for (lane, &place) in self.places[..LANES].iter().enumerate().filter(|(_, place)| **place >= 0) {
            result.put(lane, std::slice::from_ref(source).at(place as usize % LANES));
        }
        Packed::load(simd, &result[0])
    }
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use super::Step;
    use crate::simd::{Chunk, Packed, Vector};
    use fearless_simd::{i8x16, prelude::*};
    use std::arch::x86_64::*;

    #[inline(always)]
    pub(super) fn take<S: Simd>(
        step: &Step,
        simd: S,
        source: &Chunk,
        so_far: Packed<S>,
    ) -> Option<Packed<S>> {
        let places: __m128i = i8x16::load_array_ref(simd, &step.places).into();
        if let Some(avx512) = simd.level().as_avx512() {
            let source = Packed::load(simd, source).0.into();
            return Some(Packed(whole(avx512, so_far.0.into(), step.taken, places, source).simd_into(simd)));
        }
        let avx2 = simd.level().as_avx2()?;
        let (source, so_far) = (Vector::load(simd, source), so_far.halves());
        Some(Packed::join(Vector {
            re: half(avx2, so_far.re.into(), places, source.re.into()).simd_into(simd),
            im: half(avx2, so_far.im.into(), places, source.im.into()).simd_into(simd),
        }))
    }

    fearless_simd::kernel!(
        #[inline(always)]
        fn whole(avx512: Avx512, so_far: __m512, taken: u16, places: __m128i, source: __m512) -> __m512 {
            _mm512_mask_permutexvar_ps(so_far, taken, _mm512_cvtepi8_epi32(places), source)
        }
    );

    fearless_simd::kernel!(
        #[inline(always)]
        fn half(avx2: Avx2, so_far: __m256, places: __m128i, source: __m256) -> __m256 {
            let places = _mm256_cvtepi8_epi32(places);
            _mm256_blendv_ps(_mm256_permutevar8x32_ps(source, places), so_far, _mm256_castsi256_ps(places))
        }
    );
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::{Backend, dispatch, pack};
    use num_complex::Complex32;

    #[test]
    fn every_back_end_equals_plain_indexing() {
        let input = pack((0..80).map(|n| Complex32::new(n as f32 + 1.0, -0.5 * n as f32)));
        let source = |n: usize| (n % 5 != 3 && !(8..16).contains(&n)).then_some(n * n % 37);
        let shuffle = Shuffle::new((0..29).map(source));
        for backend in Backend::available() {
            let mut out = input[..8].to_vec();
            dispatch!(backend, simd => shuffle.apply_to_rows::<_, 2>(simd, &input, &mut out));
            let alternating: Vec<_> = (0..10).map(|chunk| input[chunk % 2 * 5 + chunk / 2]).collect();
            let mut interleaved = out.clone();
            dispatch!(backend, simd => shuffle.apply_interleaved(simd, 2, &alternating, &mut interleaved));
            assert!((0..8).all(|chunk| interleaved[chunk] == out[chunk % 2 * 4 + chunk / 2]));
            for (row, n) in (0..64).map(|index| (index / 32, index % 32)) {
                let expected = source(n).filter(|_| n < 29).map(|from| input.at(40 * row + from));
                assert_eq!(out.at(32 * row + n), expected.unwrap_or_default(), "{}", backend.name());
            }
        }
    }
}
