//! A PUSCH in a cycle. It has no HARQ-ACK: the next grant of a process says whether its block arrived.

use super::downlink::{ONE_GRANT_KEYS, PER_BLOCK_KEYS};
use super::shared::{self, DOWNLINK_VALID_SUBFRAMES, UPLINK_VALID_SUBFRAMES};
use crate::Result;
use crate::input::Settings;
use crate::link::bitmap::read_bitmap;
use crate::link::compiled::{Link, RadioLink, Traffic};
use crate::link::ltem::Schedule;
use crate::schedule::calendar::{Bitmap, Subframe};
use crate::schedule::cycle::{Direction, PerBlock, Rules, Scheduling};
use crate::schedule::{Plan, Unit};

/// `plan` has no attempts yet. `units` makes those of a grant from its first subframe.
pub(in crate::link) fn read(
    settings: &mut Settings,
    schedule: &Schedule,
    mut plan: Plan,
    units: impl FnMut(&mut Plan, Subframe) -> Vec<Unit>,
) -> Result<Link> {
    settings.ignore(
        &PER_BLOCK_KEYS.names(),
        "on an uplink, which has 8 processes, a fixed delay and no HARQ-ACKs",
    );
    settings.ignore(&ONE_GRANT_KEYS.names(), "on an uplink, which has no HARQ-ACKs");
    settings.ignore(&[UPLINK_VALID_SUBFRAMES.name], "on an uplink, where link.valid_subframes says that");
    let scheduling = if shared::is_per_block(settings, schedule)? {
        Scheduling::PerBlock(PerBlock::UPLINK)
    } else {
        Scheduling::OneGrant(shared::read_one_grant(settings, schedule)?)
    };
    let downlink = read_bitmap(settings, DOWNLINK_VALID_SUBFRAMES)?;
    let uplink = if schedule.grant.postponed { schedule.grant.bitmap.clone() } else { Bitmap::default() };
    let rules = Rules { direction: Direction::Uplink, downlink, uplink, scheduling };
    let warnings = shared::warnings(schedule, &rules);
    let traffic = shared::read_traffic(settings, schedule, rules, &mut plan, units)?;
    Ok(RadioLink { warnings, ..RadioLink::uplink(plan, Traffic::Cycle(traffic)) }.into())
}
