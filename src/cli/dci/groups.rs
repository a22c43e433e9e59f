//! The formats of NR code-block groups as fields.

use super::text::{Keys, Pairs, bit, list_or, number, number_or_zero};
use crate::Result;
use crate::input::{Key, Settings};
use crate::signalling::dci::{Field, Share, check_width, comma_list, reserved};
use crate::signalling::groups::{Grant, GrantFormat, MAX_GROUPS, Mcs, Signalling};

pub(super) struct GroupField {
    format: GrantFormat,
    groups: u8,
    /// The NDI that the terminal keeps where a word has none.
    last_ndi: bool,
}

pub(super) struct GroupGrant {
    grant: Grant,
    fallback: bool,
}

impl GroupField {
    pub fn new(signalling: Signalling, settings: &mut Settings) -> Result<Self> {
        let groups = settings.get(Key::whole("groups", 1..=MAX_GROUPS).or(4))?;
        let format = GrantFormat::new(signalling, groups)?;
        let may_lack_ndi = matches!(signalling, Signalling::Joint | Signalling::ReusedNdi);
        Ok(Self { format, groups: groups as u8, last_ndi: may_lack_ndi && bit(settings, "last_ndi")? })
    }

    fn read_sent(&self, settings: &mut Settings) -> Result<u8> {
        let mut set = 0;
        for group in list_or(settings, "sent", (0..self.groups).collect())? {
            if group >= self.groups || set >> group & 1 == 1 {
                let allowed = format!("must be different groups from 0 to {}", self.groups - 1);
                return Err(settings.refuse("sent", allowed));
            }
            set |= 1 << group;
        }
        Ok(set)
    }
}

impl Field for GroupField {
    type Value = GroupGrant;

    fn bits(&self) -> u32 {
        self.format.bits() as u32
    }

    fn encode(&self, GroupGrant { grant, fallback }: &GroupGrant) -> Result<u32> {
        if *fallback { self.format.encode_fallback(grant) } else { self.format.encode(grant) }
    }

    fn decode(&self, code: u32) -> Result<GroupGrant> {
        let bits = self.bits();
        check_width(code, bits)?;
        let grant =
            self.format.decode(code, self.last_ndi).map_err(|_| reserved(code, bits, "it sends no group"))?;
        Ok(GroupGrant { grant, fallback: self.format.is_fallback(code) })
    }

    fn share(&self) -> Share {
        Share::of(self, Grant::all(self.format.whole()).map(|grant| GroupGrant { grant, fallback: false }))
    }
}

impl Keys for GroupField {
    fn read(&self, settings: &mut Settings) -> Result<GroupGrant> {
        let mcs = match (settings.has("mcs"), settings.has("order")) {
            (true, false) => Mcs::Index(number(settings, "mcs")?),
            (false, true) => Mcs::Order(number(settings, "order")?),
            _ => return Err(settings.refuse("mcs", "give either mcs, 0 to 27, or order, 2, 4, 6 or 8")),
        };
        let grant = Grant {
            ndi: bit(settings, "ndi")?,
            groups: self.read_sent(settings)?,
            mcs,
            rv: number_or_zero(settings, "rv")?,
            flush: settings.get(Key::flag("flush"))?,
        };
        Ok(GroupGrant { grant, fallback: settings.get(Key::flag("fallback"))? })
    }

    fn write(&self, GroupGrant { grant, fallback }: GroupGrant) -> Pairs {
        let mut pairs = vec![
            ("ndi", u8::from(grant.ndi).to_string()),
            ("sent", comma_list((0..self.groups).filter(|group| grant.groups >> group & 1 == 1))),
            match grant.mcs {
                Mcs::Index(index) => ("mcs", index.to_string()),
                Mcs::Order(order) => ("order", order.to_string()),
            },
            ("rv", grant.rv.to_string()),
            ("flush", grant.flush.to_string()),
        ];
        pairs.extend(self.format.has_two_layouts().then(|| ("fallback", fallback.to_string())));
        pairs
    }
}
