//! Draws the fading's Gaussian amplitudes with deep fades made common.
//!
//! The amplitudes have three indices: tone, link and tap. The energy's eigenbasis is a product of one
//! basis for each. Independent unit Gaussians stay so in any orthonormal basis, so the draws are taken as
//! the modes' amplitudes, shrunk, and turned into those of the tones, links and taps.

use super::energy::{Energy, Mode, ladder, rung};
use super::random::{Purpose, Trial};
use crate::simd::matrix::{Transform, mix_rows};
use crate::simd::{Backend, Chunk, Elements, LANES};
use num_complex::Complex32;
use std::sync::Arc;

/// The eigenbasis of the energy. Its modes lie as the draws do.
pub(crate) struct Modes {
    /// From modes to tones and to links, row by row. Independent links need no turning.
    pub(super) to_tones: Vec<f32>,
    pub(super) to_links: Option<Vec<f32>>,
    pub(super) to_taps: Transform,
    pub(super) links: usize,
    /// The root of each mode's mean energy, and the amplitude that a line of sight adds to it.
    pub(super) roots: Vec<[f32; LANES]>,
    pub(super) steady: Vec<Chunk>,
    /// The energy of a line of sight that no fading can cancel.
    pub(super) rest: f64,
}

impl Modes {
    pub fn energy(&self) -> Energy {
        let mode = |(index, &root): (usize, &f32)| Mode {
            fading: f64::from(root).powi(2),
            steady: f64::from(self.steady.at(index).norm_sqr()),
        };
        let modes = self.roots.iter().flatten().enumerate().filter(|(_, root)| **root > 0.0).map(mode);
        Energy(modes.chain([Mode { fading: 0.0, steady: self.rest }]).collect())
    }
}

pub(super) struct Tilt {
    modes: Arc<Modes>,
    pub strength: f64,
    /// That of the last draw.
    pub energy: f32,
    scratch: Vec<Chunk>,
}

impl Tilt {
    pub fn new(modes: &Arc<Modes>, strength: f64) -> Self {
        Self { modes: Arc::clone(modes), strength, energy: 0.0, scratch: modes.steady.clone() }
    }

    /// Tilts the unit Gaussians `draws`. `lines_of_sight` has the gain of each link's, or is empty.
    pub fn apply(
        &mut self,
        backend: Backend,
        trial: Trial,
        lines_of_sight: &[Complex32],
        draws: &mut [Chunk],
    ) {
        let strength = ladder(self.strength)[rung(trial.stream(Purpose::Tilt, 0).uniform())];
        self.energy = self.shrink(strength as f32, draws);
        let (modes, link_chunks) = (&*self.modes, self.modes.to_taps.width());
        let width = modes.links * link_chunks;
        // The modes were worked out for a line of sight of phase 0, and the energy turns with it.
        for (taps, gain) in draws.chunks_exact_mut(link_chunks).zip(lines_of_sight.iter().cycle()) {
            let phase = gain / gain.norm_sqr().sqrt();
            (0..link_chunks * LANES).for_each(|lane| taps.put(lane, taps.at(lane) * phase));
        }
        if let Some(to_links) = &modes.to_links {
            for tone in draws.chunks_exact_mut(width) {
                self.scratch[..width].copy_from_slice(tone);
                mix_rows(backend, to_links, &self.scratch[..width], link_chunks, tone);
            }
        }
        modes.to_taps.apply(backend, draws, &mut self.scratch);
        mix_rows(backend, &modes.to_tones, &self.scratch, width, draws);
    }

    /// Gives each mode its tilted mean and variance, and returns the energy.
    fn shrink(&self, strength: f32, draws: &mut [Chunk]) -> f32 {
        let mut energies = [0.0; LANES];
        for ((draw, roots), steady) in draws.iter_mut().zip(&self.modes.roots).zip(&self.modes.steady) {
            for (lane, (energy, root)) in energies.iter_mut().zip(roots).enumerate() {
                let variance = (1.0 + strength * root * root).recip();
                let (deviation, pull) = (variance.sqrt(), strength * root * variance);
                for (part, steady) in
                    [(&mut draw.re[lane], steady.re[lane]), (&mut draw.im[lane], steady.im[lane])]
                {
                    // Written so that the line of sight and its opposite are never subtracted.
                    let amplitude = root * deviation * *part + variance * steady;
                    *energy += amplitude * amplitude;
                    *part = deviation * *part - pull * steady;
                }
            }
        }
        energies.iter().sum::<f32>() + self.modes.rest as f32
    }
}
