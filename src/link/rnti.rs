//! Whom a transmission addresses, and which identities fit which use (TS 36.321 Table 7.1-1).

use crate::Result;
use crate::input::{Key, Settings, Whole, keys};

const LAST_C_RNTI: u32 = 0xfff3;
/// That of multicast's control channel, SC-MCCH.
pub(super) const SC_RNTI: u32 = 0xfffb;
pub(super) const P_RNTI: u32 = 0xfffe;
pub(super) const SI_RNTI: u32 = 0xffff;

keys! {
    pub(super) KEYS = "identity";
    /// The identity that scrambles the data or masks the CRC of the DCI: 1 to 65523 for a terminal, 65534 for
    /// paging, 65531 for SC-MCCH and 65535 for BCCH.
    pub(super) RNTI: Whole<u32> = Key::whole("link.rnti", 0..=0xffff).by_default("4096; 65535 for BCCH, 65534 for DCI N2");
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Addressee {
    /// The uplink, and DCI N0 and N1. Random access and multicast traffic share the range of the C-RNTI.
    Terminal,
    /// DCI N2.
    Listeners,
    /// DCI 6-2.
    LteListeners,
    /// Downlink data with a grant.
    TerminalOrListeners,
    /// BCCH.
    Cell,
}

impl Addressee {
    pub fn read_rnti(self, settings: &mut Settings) -> Result<u32> {
        let usual = match self {
            Self::Terminal | Self::TerminalOrListeners => 0x1000,
            Self::Listeners | Self::LteListeners => P_RNTI,
            Self::Cell => SI_RNTI,
        };
        let rnti = settings.get(RNTI.or(usual))?;
        self.check(settings, RNTI.name, rnti);
        Ok(rnti)
    }

    /// Warns if `rnti`, the value of `key`, is not one of this addressee's.
    pub fn check(self, settings: &mut Settings, key: &str, rnti: u32) {
        let is_terminal = (1..=LAST_C_RNTI).contains(&rnti);
        let (fits, rule) = match self {
            Self::Terminal => (is_terminal, "a terminal has an RNTI from 1 to 65523"),
            Self::Listeners => (is_for_listeners(rnti), "DCI N2 has 65534 for paging or 65531 for SC-MCCH"),
            Self::LteListeners => {
                (is_for_listeners(rnti), "DCI 6-2 has 65534 for paging or 65531 for SC-MCCH")
            }
            Self::TerminalOrListeners => (
                is_terminal || is_for_listeners(rnti),
                "a terminal has an RNTI from 1 to 65523, paging has 65534 and SC-MCCH 65531",
            ),
            Self::Cell => (rnti == SI_RNTI, "BCCH has the SI-RNTI, 65535"),
        };
        if !fits {
            settings.forbidden(key, rule, "TS 36.321 Table 7.1-1");
        }
    }
}

/// Whether `rnti` is that of paging or of SC-MCCH, which NB-IoT schedules with DCI N2.
pub(super) fn is_for_listeners(rnti: u32) -> bool {
    [P_RNTI, SC_RNTI].contains(&rnti)
}
