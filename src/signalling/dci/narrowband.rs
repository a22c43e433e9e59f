//! The NB-IoT DCI formats N0, N1 and N2 (TS 36.212 6.4.3).
//!
//! Members hold the fields as sent, which are indices into the tables of TS 36.213 clause 16.

use super::{Field, Share, check_width, reserved};
use crate::{Error, Result};

/// Configured features that each add a bit to N0 and N1 in the UE-specific search space.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Extensions {
    /// Two blocks per grant. This brings the process bit with it.
    pub multi_tb: bool,
    /// Two HARQ processes.
    pub two_processes: bool,
    /// Resource reservation.
    pub resource_reservation: bool,
}

/// An NB-IoT DCI format. Every legal combination of its fields has a code, so its share is whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NbFormat {
    /// An uplink grant: 23 bits and the extensions.
    N0(Extensions),
    /// A downlink grant or an NPDCCH order: 23 bits and the extensions.
    N1(Extensions),
    /// Paging or a direct indication: 15 bits.
    N2,
}

/// The fields of format N0.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct UplinkGrant {
    /// I_sc: 0 to 47 at 3.75 kHz, of which 15 kHz uses 0 to 18.
    pub subcarriers: u8,
    /// I_RU, 0 to 7.
    pub resource: u8,
    /// I_Delay, 0 to 3.
    pub delay: u8,
    /// I_MCS, 0 to 13, or 15 for 16QAM.
    pub mcs: u8,
    /// 0 for RV 0, and 1 for RV 2.
    pub rv: u8,
    /// I_Rep, 0 to 7.
    pub repetition: u8,
    /// The new-data indicator.
    pub ndi: u8,
    /// The DCI subframe repetition number, 0 to 3.
    pub dci_repetition: u8,
    /// 1 if two blocks are scheduled.
    pub two_blocks: u8,
    /// The HARQ process, or with two blocks the second NDI.
    pub process: u8,
    /// The resource reservation bit.
    pub reservation: u8,
}

/// The fields of format N1 when it schedules an NPDSCH.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct DownlinkGrant {
    /// I_Delay, 0 to 7.
    pub delay: u8,
    /// I_SF, 0 to 7.
    pub resource: u8,
    /// I_MCS, 0 to 13, or 15 for 16QAM.
    pub mcs: u8,
    /// I_Rep, 0 to 15.
    pub repetition: u8,
    /// The new-data indicator.
    pub ndi: u8,
    /// The HARQ-ACK resource, 0 to 15.
    pub ack_resource: u8,
    /// The DCI subframe repetition number, 0 to 3.
    pub dci_repetition: u8,
    /// 1 if two blocks are scheduled.
    pub two_blocks: u8,
    /// The HARQ process, or with two blocks the second NDI.
    pub process: u8,
    /// The resource reservation bit.
    pub reservation: u8,
}

/// The fields of format N2 when it schedules a paging message.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Paging {
    /// I_SF, 0 to 7.
    pub resource: u8,
    /// I_MCS, 0 to 13.
    pub mcs: u8,
    /// I_Rep, 0 to 15.
    pub repetition: u8,
    /// The DCI subframe repetition number, 0 to 7.
    pub dci_repetition: u8,
}

/// What an [`NbFormat`] says.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum NbDci {
    /// N0.
    Uplink(UplinkGrant),
    /// N1.
    Downlink(DownlinkGrant),
    /// N1: an order to start random access.
    Order {
        /// The starting NPRACH repetition level, 0 to 2.
        level: u8,
        /// The NPRACH subcarrier, 0 to 47.
        subcarrier: u8,
    },
    /// N2.
    Paging(Paging),
    /// N2: the eight bits of a direct indication.
    Indication(u8),
}

/// One field of a message. It has no bits if its extension is not configured.
#[derive(Clone, Copy)]
pub(crate) struct Part {
    pub name: &'static str,
    pub bits: u32,
    highest: u8,
    /// Whether 15, above `highest`, selects 16QAM.
    has_16qam: bool,
}

impl Part {
    fn whole(name: &'static str, bits: u32) -> Self {
        Self { name, bits, highest: ((1u32 << bits) - 1) as u8, has_16qam: false }
    }

    fn up_to(name: &'static str, bits: u32, highest: u8) -> Self {
        Self { highest, ..Self::whole(name, bits) }
    }

    pub fn allowed(self) -> String {
        match self.highest {
            0 => "0 unless its feature is configured".to_owned(),
            1 => "0 or 1".to_owned(),
            highest => {
                format!("from 0 to {highest}{}", if self.has_16qam { ", or 15 for 16QAM" } else { "" })
            }
        }
    }

    fn allows(self, value: u8) -> bool {
        value <= self.highest || (self.has_16qam && value == 15)
    }
}

impl NbDci {
    /// The flags that open the message, and how many they are.
    pub(crate) fn flags(&self) -> (u32, u32) {
        match self {
            Self::Uplink(_) | Self::Indication(_) => (0, 1),
            Self::Paging(_) => (1, 1),
            Self::Downlink(_) => (0b10, 2),
            Self::Order { .. } => (0b11, 2),
        }
    }

    /// Visits the fields that follow the flags, in order. This is the only statement of the layouts.
    pub(crate) fn visit(&mut self, format: NbFormat, mut visit: impl FnMut(Part, &mut u8)) {
        let (whole, mcs) = (Part::whole, Part::up_to("mcs", 4, 13));
        let mut each =
            |parts: &mut [(Part, &mut u8)]| parts.iter_mut().for_each(|(part, value)| visit(*part, value));
        let [two_blocks, process, reservation] = format.extension_parts();
        match self {
            Self::Uplink(grant) => each(&mut [
                (Part::up_to("subcarriers", 6, 47), &mut grant.subcarriers),
                (whole("resource", 3), &mut grant.resource),
                (whole("delay", 2), &mut grant.delay),
                (Part { has_16qam: true, ..mcs }, &mut grant.mcs),
                (whole("rv", 1), &mut grant.rv),
                (whole("repetition", 3), &mut grant.repetition),
                (whole("ndi", 1), &mut grant.ndi),
                (whole("dci_repetition", 2), &mut grant.dci_repetition),
                (two_blocks, &mut grant.two_blocks),
                (process, &mut grant.process),
                (reservation, &mut grant.reservation),
            ]),
            Self::Downlink(grant) => each(&mut [
                (whole("delay", 3), &mut grant.delay),
                (whole("resource", 3), &mut grant.resource),
                (Part { has_16qam: true, ..mcs }, &mut grant.mcs),
                (whole("repetition", 4), &mut grant.repetition),
                (whole("ndi", 1), &mut grant.ndi),
                (whole("ack_resource", 4), &mut grant.ack_resource),
                (whole("dci_repetition", 2), &mut grant.dci_repetition),
                (two_blocks, &mut grant.two_blocks),
                (process, &mut grant.process),
                (reservation, &mut grant.reservation),
            ]),
            Self::Order { level, subcarrier } => {
                each(&mut [
                    (Part::up_to("level", 2, 2), level),
                    (Part::up_to("subcarrier", 6, 47), subcarrier),
                ]);
            }
            Self::Paging(paging) => each(&mut [
                (whole("resource", 3), &mut paging.resource),
                (mcs, &mut paging.mcs),
                (whole("repetition", 4), &mut paging.repetition),
                (whole("dci_repetition", 3), &mut paging.dci_repetition),
            ]),
            Self::Indication(bits) => each(&mut [(whole("indication", 8), bits)]),
        }
    }

    /// The last `bits` of a message that its fields do not fill: ones after an order, or else zeros.
    pub(crate) fn padding(&self, bits: u32) -> u32 {
        if matches!(self, Self::Order { .. }) { (1 << bits) - 1 } else { 0 }
    }
}

impl NbFormat {
    /// Each kind of message that the format has, with every field 0.
    pub(crate) fn messages(self) -> impl Iterator<Item = NbDci> {
        let (first, second) = match self {
            Self::N0(_) => (NbDci::Uplink(UplinkGrant::default()), None),
            Self::N1(_) => {
                (NbDci::Downlink(DownlinkGrant::default()), Some(NbDci::Order { level: 0, subcarrier: 0 }))
            }
            Self::N2 => (NbDci::Paging(Paging::default()), Some(NbDci::Indication(0))),
        };
        std::iter::once(first).chain(second)
    }

    fn extension_parts(self) -> [Part; 3] {
        let with = match self {
            Self::N0(extensions) | Self::N1(extensions) => extensions,
            Self::N2 => Extensions::default(),
        };
        [
            Part::whole("two_blocks", with.multi_tb.into()),
            Part::whole("process", (with.multi_tb || with.two_processes).into()),
            Part::whole("reservation", with.resource_reservation.into()),
        ]
    }
}

impl Field for NbFormat {
    type Value = NbDci;

    fn bits(&self) -> u32 {
        if *self == Self::N2 {
            15
        } else {
            23 + self.extension_parts().iter().map(|part| part.bits).sum::<u32>()
        }
    }

    fn encode(&self, value: &NbDci) -> Result<u32> {
        if !self.messages().any(|known| std::mem::discriminant(&known) == std::mem::discriminant(value)) {
            let allowed = "N0 holds an uplink grant, N1 a downlink grant or an order, and N2 the others";
            return Err(Error::setting("message", format!("{value:?}"), allowed));
        }
        let (mut message, (mut code, mut used), mut illegal) = (*value, value.flags(), None);
        message.visit(*self, |part, &mut value| {
            illegal = illegal.or((!part.allows(value)).then_some((part, value)));
            (code, used) = (code << part.bits | u32::from(value), used + part.bits);
        });
        match illegal {
            Some((part, value)) => {
                Err(Error::setting(part.name, value, format!("must be {}", part.allowed())))
            }
            None => Ok(code << (self.bits() - used) | value.padding(self.bits() - used)),
        }
    }

    fn decode(&self, code: u32) -> Result<NbDci> {
        let bits = self.bits();
        check_width(code, bits)?;
        let opens_code = |message: &NbDci| code >> (bits - message.flags().1) == message.flags().0;
        let Some(mut message) = self.messages().find(opens_code) else {
            let code = format!("{code:0width$b}", width = bits as usize);
            return Err(Error::setting("code", code, "the first bit must be 0 in format N0, and 1 in N1"));
        };
        let (mut left, mut illegal) = (bits - message.flags().1, None);
        message.visit(*self, |part, value| {
            left -= part.bits;
            *value = ((code >> left) % (1 << part.bits)) as u8;
            illegal = illegal.or((!part.allows(*value)).then_some((part, *value)));
        });
        if let Some((part, value)) = illegal {
            return Err(reserved(
                code,
                bits,
                format!("{} is {value}, and must be {}", part.name, part.allowed()),
            ));
        }
        if code % (1 << left) != message.padding(left) {
            return Err(reserved(code, bits, format!("the last {left} bits must be {}", message.padding(1))));
        }
        Ok(message)
    }

    fn share(&self) -> Share {
        let combinations = |mut message: NbDci| {
            let mut product = 1;
            message
                .visit(*self, |part, _| product *= (0..=u8::MAX).filter(|&value| part.allows(value)).count());
            product
        };
        let total = self.messages().map(combinations).sum();
        Share { expressed: total, total }
    }
}
