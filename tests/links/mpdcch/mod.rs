//! LTE-M's control channel.

mod receivers;
mod rules;
mod signal;
