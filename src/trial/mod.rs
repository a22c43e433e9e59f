//! What one trial does: the chain from payload to soft bits, the HARQ loop around it, and bare codes.

mod access;
mod bare;
pub(crate) mod chain;
mod compile;
mod experiment;
mod handover;
mod harq;
mod nr;
mod outcome;
mod planned;
mod radio;
mod user_stages;

pub(crate) use access::{KEYS as ACCESS_KEYS, RandomAccess};
pub(crate) use bare::KEYS as BARE_KEYS;
pub(crate) use compile::{compile, compile_radio};
pub(crate) use experiment::{BATCH, Experiment, Facts, Halt, Worker};
pub(crate) use nr::KEYS as NR_KEYS;
pub(crate) use outcome::{AccessOutcome, Outcome};
pub(crate) use radio::{ENGINE, KEYS as ENGINE_KEYS, Radio};
pub(crate) use user_stages::{EstimatorStage, UserStages};
