//! The `[impairments]` section: what a transmitter does to its own signal. Each sender's is its own.

use super::amplifier::{self, Amplifier};
use super::evm::{self, Evm};
use super::phase_noise::{self, PhaseNoise};
use crate::Result;
use crate::input::{Group, Settings};
use crate::modem::Layout;

/// In the order in which the signal meets them.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Distortions {
    pub evm: Option<Evm>,
    pub amplifier: Option<Amplifier>,
    pub phase_noise: Option<PhaseNoise>,
}

impl Distortions {
    pub const GROUPS: &[&Group] = &[evm::KEYS, phase_noise::KEYS, amplifier::KEYS];

    pub fn read(settings: &mut Settings, layout: &Layout) -> Result<Self> {
        Ok(Self {
            evm: Evm::read(settings)?,
            phase_noise: PhaseNoise::read(settings)?,
            amplifier: Amplifier::read(settings, layout)?,
        })
    }

    /// Whether units of equal content carry equal signals.
    pub fn repeat(&self) -> bool {
        self.evm.is_none() && self.phase_noise.is_none()
    }

    pub fn error_power(&self) -> f32 {
        self.evm.map_or(0.0, |evm| evm.power)
    }
}
