//! Hands the rules to the scheduler for their kind of grant.

use super::{Cycle, Rules, Scheduling, one_grant, per_block};
use crate::Result;

impl Cycle {
    /// The cycle that a scheduler with a full buffer settles into. It has passed [`Self::check`].
    pub fn schedule(rules: &Rules) -> Result<Self> {
        let cycle = match &rules.scheduling {
            Scheduling::PerBlock(options) => per_block::schedule(rules, options)?,
            Scheduling::OneGrant(grant) => one_grant::schedule(rules, grant),
        };
        cycle.check(rules).map(|()| cycle)
    }
}
