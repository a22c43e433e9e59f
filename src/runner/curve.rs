//! One curve from wherever its draft has got to, to its end.

use super::session::Session;
use super::{search, sweep};
use crate::Result;
use crate::results::Kind;

pub(super) fn complete(session: &mut Session) -> Result<()> {
    let snrs_db = match session.draft.kind {
        Kind::Run => {
            let highest_db = sweep::trace(session)?;
            let lowest = session.curve().points.iter().find(|point| point.bler() < 1.0);
            [Some(highest_db), lowest.map(|point| point.snr_db.min(highest_db))]
        }
        Kind::Coverage => [search::find_requirement(session, session.draft.start_db)?, None],
    };
    if let Some(caveat) = snrs_db.into_iter().flatten().find_map(|snr_db| session.experiment.caveat(snr_db)) {
        session.warn(&caveat);
    }
    Ok(())
}
