//! MPDCCH, PUCCH and NPRACH written from TS 36.211, 36.212 and 36.213 (Release 19) alone, as test oracles.
//!
//! Slow on purpose, to be read beside the specification. FDD, normal cyclic prefix, BL/CE devices; every
//! subframe is valid, and there is no MBSFN, CSI-RS, PRS or PBCH repetition. A bit is a `u8`, and every
//! element has unit power. A clause without a document number is in TS 36.211.

pub mod dci_coding;
pub mod dci_sizes;
pub mod downlink_references;
pub mod eregs;
pub mod grid;
pub mod mpdcch;
pub mod nprach;
pub mod precoder;
pub mod pucch;
pub mod pucch_tables;
pub mod search_space;
pub mod sequences;
pub mod signal;

mod check_values;
mod self_checks;
