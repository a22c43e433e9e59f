//! The instruction sets that kernels can run on.

use crate::{Error, Result};
use fearless_simd::{Fallback, Level};
use std::sync::LazyLock;

/// An instruction set that this CPU supports.
///
/// Integer kernels give the same bits on every back end. Floating-point kernels differ by rounding.
#[derive(Clone, Copy, Debug)]
pub struct Backend {
    name: &'static str,
    level: Level,
}

impl Backend {
    /// The fastest back end of this CPU.
    pub fn best() -> Self {
        static BEST: LazyLock<Backend> = LazyLock::new(|| Backend::available()[0]);
        *BEST
    }

    /// Every back end of this CPU, fastest first. The last is always `portable`.
    pub fn available() -> Vec<Self> {
        let mut levels: Vec<(&'static str, Option<Level>)> = Vec::new();
        #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
        {
            let cpu = Level::new();
            levels.push(("avx512", cpu.as_avx512().map(Level::Avx512)));
            levels.push(("avx2", cpu.as_avx2().map(Level::Avx2)));
            levels.push(("sse4.2", cpu.as_sse4_2().map(Level::Sse4_2)));
        }
        #[cfg(target_arch = "aarch64")]
        levels.push(("neon", Level::new().as_neon().map(Level::Neon)));
        levels.push(("portable", Some(Level::Fallback(Fallback::new()))));
        levels.into_iter().filter_map(|(name, level)| level.map(|level| Self { name, level })).collect()
    }

    /// The back end called `name`, if this CPU has it.
    pub fn named(name: &str) -> Result<Self> {
        let available = Self::available();
        let found = available.iter().find(|b| b.name.eq_ignore_ascii_case(name));
        found.copied().ok_or_else(|| {
            let names: Vec<_> = available.iter().map(|b| b.name).collect();
            Error::setting("backend", name, format!("this CPU has {}", names.join(", ")))
        })
    }

    /// `avx512`, `avx2`, `sse4.2`, `neon` or `portable`.
    pub fn name(self) -> &'static str {
        self.name
    }

    /// The bytes in one of its vectors.
    pub(crate) fn byte_lanes(self) -> usize {
        match self.level {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Level::Avx512(_) => 64,
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            Level::Avx2(_) => 32,
            _ => 16,
        }
    }

    /// The back end for an integer kernel that fills only `lanes` byte lanes. Idle halves cost time and cache.
    pub(crate) fn narrowed_to(self, lanes: usize) -> Self {
        match (self.level, lanes) {
            #[cfg(any(target_arch = "x86", target_arch = "x86_64"))]
            (Level::Avx512(_), ..=32) => {
                self.level.as_avx2().map_or(self, |avx2| Self { name: "avx2", level: Level::Avx2(avx2) })
            }
            _ => self,
        }
    }

    pub(crate) fn level(self) -> Level {
        self.level
    }
}
