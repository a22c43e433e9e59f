//! NR code-block groups: which code blocks form a group, and the ways in which a grant can signal them.
//!
//! ```
//! use nblink::groups::{Grant, GrantFormat, Mcs, Signalling};
//!
//! let format = GrantFormat::new(Signalling::JointMended, 4)?;
//! let grant = Grant { ndi: true, groups: 0b1110, mcs: Mcs::Order(4), rv: 2, flush: false };
//! let word = format.encode(&grant)?;
//! assert_eq!(format!("{word:012b}"), "011101001100");
//! assert_eq!(format.decode(word, false)?, grant);
//! # Ok::<(), nblink::Error>(())
//! ```

mod format;
mod grant;
mod grouping;
mod sender;

pub use format::{GrantFormat, Signalling};
pub use grant::{Grant, Mcs};
pub use grouping::Grouping;
pub(crate) use sender::{Policy, Sender};

use crate::{Error, Result};

/// The most groups that can be configured.
pub const MAX_GROUPS: usize = 8;

fn check_groups(groups: usize) -> Result<()> {
    if (1..=MAX_GROUPS).contains(&groups) {
        return Ok(());
    }
    Err(Error::setting("groups", groups, format!("must be 1 to {MAX_GROUPS}")))
}

/// The set of the first `count` groups, for `count` from 1 to 8.
fn first_groups(count: usize) -> u8 {
    u8::MAX >> (MAX_GROUPS - count)
}
