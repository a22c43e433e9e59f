//! What grants and reports say, bit by bit: scheduling fields and the signalling of code-block groups.

pub mod dci;
pub mod groups;
#[cfg(feature = "cli")]
pub(crate) mod mib;
