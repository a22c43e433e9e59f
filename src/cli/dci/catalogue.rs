//! The fields that `nblink dci` knows, and their values as keys and text.

use crate::input::{Key, Settings, plain_text};
use crate::signalling::dci::{
    AckDelay, Allocation, AllocationField, BundleCase, BundleField, CeMode, DelayField, Delays, Direction,
    EightBlocks, Extensions, Field, McsLevel, McsLevelField, ModeAGrant, ModeAHarq, ModeBGrant, ModeBHarq,
    NbDci, NbFormat, PdschDelay, Processes, RvHopping, RvHoppingField, Share, comma_list,
};
use crate::{Error, Result};

pub(super) type Pairs = Vec<(&'static str, String)>;
type Build = fn(&mut Settings) -> Result<Box<dyn TextField>>;

pub(super) struct Entry {
    pub name: &'static str,
    pub about: &'static str,
    /// Reads the settings that the field's meaning depends on.
    pub build: Build,
}

pub(super) fn entries() -> impl Iterator<Item = Entry> {
    use Direction::{Downlink, Uplink};
    let entries: [(&str, &str, Build); 19] = [
        ("mode-a", "proposed: processes, NDIs and number of blocks", |_| boxed(ModeAHarq)),
        ("rv-hopping", "proposed: RV in the hopping flag", |settings| {
            boxed(RvHoppingField { repeated: settings.get(Key::whole("repetitions", 1..=32u8).or(1))? > 1 })
        }),
        ("mode-b-dl", "proposed: MCS, processes and NDIs, downlink", |_| boxed(ModeBHarq(Downlink))),
        ("mode-b-ul", "proposed: MCS, processes and NDIs, uplink", |_| boxed(ModeBHarq(Uplink))),
        ("allocation-dl", "proposed: PRBs and MPDCCH repetitions, downlink", |_| {
            boxed(AllocationField(Downlink))
        }),
        ("allocation-ul", "proposed: PRBs and MPDCCH repetitions, uplink", |_| {
            boxed(AllocationField(Uplink))
        }),
        ("mcs-level-a", "proposed: MCS and repetitions, mode A", |_| boxed(McsLevelField(CeMode::A))),
        ("mcs-level-b", "proposed: MCS and repetitions, mode B", |_| boxed(McsLevelField(CeMode::B))),
        ("bundling", "Rel-16: ACK bundles of one grant", |settings| {
            boxed(BundleField::standard(blocks(settings)?)?)
        }),
        ("proposed-bundling", "proposed: the same in one bit", proposed_bundling),
        ("range1", "Rel-14: ACK delay", |_| boxed(DelayField::Range1)),
        ("range2", "Rel-14: ACK delay", |_| boxed(DelayField::Range2)),
        ("alt-2e", "Rel-17: delays for 14 processes, in subframes", |_| boxed(DelayField::Alt2e)),
        ("alt-1", "Rel-17: delays for 14 processes, in valid subframes", |_| boxed(DelayField::Alt1)),
        ("proposed-alt-2e", "proposed: Alt-2e in existing bits", |_| boxed(DelayField::ProposedAlt2e)),
        ("proposed-alt-1", "proposed: Alt-1 in existing bits", |_| boxed(DelayField::ProposedAlt1)),
        ("n0", "NB-IoT: uplink grant", |settings| boxed(NbFormat::N0(extensions(settings)?))),
        ("n1", "NB-IoT: downlink grant or NPDCCH order", |settings| {
            boxed(NbFormat::N1(extensions(settings)?))
        }),
        ("n2", "NB-IoT: paging or direct indication", |_| boxed(NbFormat::N2)),
    ];
    entries.into_iter().map(|(name, about, build)| Entry { name, about, build })
}

fn boxed(field: impl Keys + 'static) -> Result<Box<dyn TextField>> {
    Ok(Box::new(field))
}

fn blocks(settings: &mut Settings) -> Result<usize> {
    settings.get(Key::whole("blocks", 1..=8).or(8))
}

fn proposed_bundling(settings: &mut Settings) -> Result<Box<dyn TextField>> {
    let blocks = blocks(settings)?;
    let case = if settings.get(Key::listed("case", &[1u8, 2]).or(1))? == 1 {
        BundleCase::One
    } else {
        BundleCase::Two
    };
    let eight =
        if settings.get(Key::flag("small_last"))? { EightBlocks::SmallLast } else { EightBlocks::SmallFirst };
    boxed(BundleField::proposed(blocks, case, eight)?)
}

fn extensions(settings: &mut Settings) -> Result<Extensions> {
    Ok(Extensions {
        multi_tb: settings.get(Key::flag("multi_tb"))?,
        two_processes: settings.get(Key::flag("two_processes"))?,
        resource_reservation: settings.get(Key::flag("resource_reservation"))?,
    })
}

/// Any [`Field`], with its value as keys and text.
pub(super) trait TextField {
    fn bits(&self) -> u32;
    fn share(&self) -> Share;
    fn encode(&self, settings: &mut Settings) -> Result<u32>;
    fn decode(&self, code: u32) -> Result<Pairs>;
    /// What to print in place of every code, if those are too many.
    fn layout(&self) -> Option<Vec<Pairs>>;
}

trait Keys: Field {
    fn read(&self, settings: &mut Settings) -> Result<Self::Value>;
    fn write(&self, value: Self::Value) -> Pairs;
    fn parts(&self) -> Option<Vec<Pairs>> {
        None
    }
}

impl<F: Keys> TextField for F {
    fn bits(&self) -> u32 {
        Field::bits(self)
    }

    fn share(&self) -> Share {
        Field::share(self)
    }

    fn encode(&self, settings: &mut Settings) -> Result<u32> {
        Field::encode(self, &self.read(settings)?)
    }

    fn decode(&self, code: u32) -> Result<Pairs> {
        Field::decode(self, code).map(|value| self.write(value))
    }

    fn layout(&self) -> Option<Vec<Pairs>> {
        self.parts()
    }
}

pub(super) fn numbers<T: std::str::FromStr>(key: &str, text: &str) -> Result<Vec<T>> {
    let numbers: Option<Vec<T>> = text.split(',').map(|number| number.trim().parse().ok()).collect();
    numbers
        .ok_or_else(|| Error::setting(key, text, "must be small whole numbers parted by commas, such as 2,3"))
}

/// A list that must be given. The field itself says which values it allows.
fn list<T: std::str::FromStr>(settings: &mut Settings, key: &str) -> Result<Vec<T>> {
    let missing = || settings.refuse(key, format!("add {key}=VALUE; `nblink dci table` shows the values"));
    let text = settings.raw(key).map(plain_text).ok_or_else(missing)?;
    settings.record(key, text.as_str());
    numbers(key, &text)
}

fn number(settings: &mut Settings, key: &'static str) -> Result<u8> {
    let number = settings.optional(Key::whole(key, 0..=u8::MAX)).ok().flatten();
    number.ok_or_else(|| settings.refuse(key, "give one of the numbers that `nblink dci table` shows"))
}

fn number_or_zero(settings: &mut Settings, key: &'static str) -> Result<u8> {
    if settings.has(key) { number(settings, key) } else { settings.get(Key::whole(key, 0..=0).or(0)) }
}

fn pairs<const N: usize>(numbers: [(&'static str, u8); N]) -> Pairs {
    numbers.into_iter().map(|(key, number)| (key, number.to_string())).collect()
}

fn read_processes(settings: &mut Settings) -> Result<Processes> {
    let (ids, ndis): (Vec<u8>, Vec<u8>) = (list(settings, "processes")?, list(settings, "ndi")?);
    if ndis.len() != ids.len() || ndis.iter().any(|&ndi| ndi > 1) {
        return Err(
            settings.refuse("ndi", format!("must have 0 or 1 for each of the {} processes", ids.len()))
        );
    }
    Processes::new(&ids.into_iter().zip(ndis).map(|(id, ndi)| (id, ndi == 1)).collect::<Vec<_>>())
}

fn write_processes(processes: Processes) -> Pairs {
    vec![
        ("processes", comma_list(processes.iter().map(|(id, _)| id))),
        ("ndi", comma_list(processes.iter().map(|(_, ndi)| u8::from(ndi)))),
    ]
}

impl Keys for ModeAHarq {
    fn read(&self, settings: &mut Settings) -> Result<ModeAGrant> {
        Ok(ModeAGrant { processes: read_processes(settings)?, rv: number_or_zero(settings, "rv")? })
    }

    fn write(&self, grant: ModeAGrant) -> Pairs {
        [write_processes(grant.processes), pairs([("rv", grant.rv)])].concat()
    }
}

impl Keys for RvHoppingField {
    fn read(&self, settings: &mut Settings) -> Result<RvHopping> {
        Ok(RvHopping { rv: number_or_zero(settings, "rv")?, hopping: settings.get(Key::flag("hopping"))? })
    }

    fn write(&self, value: RvHopping) -> Pairs {
        vec![("rv", value.rv.to_string()), ("hopping", value.hopping.to_string())]
    }
}

impl Keys for ModeBHarq {
    fn read(&self, settings: &mut Settings) -> Result<ModeBGrant> {
        Ok(ModeBGrant { mcs: number(settings, "mcs")?, processes: read_processes(settings)? })
    }

    fn write(&self, grant: ModeBGrant) -> Pairs {
        [pairs([("mcs", grant.mcs)]), write_processes(grant.processes)].concat()
    }
}

impl Keys for AllocationField {
    fn read(&self, settings: &mut Settings) -> Result<Allocation> {
        let (prbs, first_prb) = (number(settings, "prbs")?, number(settings, "first_prb")?);
        Ok(Allocation { prbs, first_prb, level: number(settings, "level")? })
    }

    fn write(&self, value: Allocation) -> Pairs {
        pairs([("prbs", value.prbs), ("first_prb", value.first_prb), ("level", value.level)])
    }
}

impl Keys for McsLevelField {
    fn read(&self, settings: &mut Settings) -> Result<McsLevel> {
        Ok(McsLevel { mcs: number(settings, "mcs")?, level: number(settings, "level")? })
    }

    fn write(&self, value: McsLevel) -> Pairs {
        pairs([("mcs", value.mcs), ("level", value.level)])
    }
}

impl Keys for BundleField {
    fn read(&self, settings: &mut Settings) -> Result<Vec<usize>> {
        list(settings, "bundles")
    }

    fn write(&self, sizes: Vec<usize>) -> Pairs {
        vec![("bundles", comma_list(sizes))]
    }
}

impl Keys for DelayField {
    fn read(&self, settings: &mut Settings) -> Result<Delays> {
        let pdsch = PdschDelay::ALL[settings.get(Key::listed("option", &[0usize, 1, 2]).or(0))?];
        let ack = if self.is_counted() {
            AckDelay::Counted { y: number(settings, "y")?, z: number(settings, "z")? }
        } else {
            AckDelay::Absolute(number(settings, "ack_delay")?)
        };
        Ok(Delays { pdsch, ack })
    }

    fn write(&self, delays: Delays) -> Pairs {
        let option = ("option", delays.pdsch as u8);
        match delays.ack {
            AckDelay::Absolute(delay) => pairs([option, ("ack_delay", delay)]),
            AckDelay::Counted { y, z } => pairs([option, ("y", y), ("z", z)]),
        }
    }
}

fn kind(message: NbDci) -> &'static str {
    match message {
        NbDci::Uplink(_) | NbDci::Downlink(_) => "grant",
        NbDci::Order { .. } => "order",
        NbDci::Paging(_) => "paging",
        NbDci::Indication(_) => "indication",
    }
}

impl Keys for NbFormat {
    fn read(&self, settings: &mut Settings) -> Result<NbDci> {
        let kinds: Vec<_> = self.messages().map(|message| (kind(message), message)).collect();
        let (mut message, mut failure) = (settings.get(Key::choice("message", &kinds))?, None);
        message.visit(*self, |part, value| match number_or_zero(settings, part.name) {
            Ok(number) => *value = number,
            Err(error) => failure = Some(error),
        });
        failure.map_or(Ok(message), Err)
    }

    fn write(&self, mut message: NbDci) -> Pairs {
        let mut pairs = vec![("message", kind(message).to_owned())];
        message.visit(*self, |part, value| {
            pairs.extend((part.bits > 0).then(|| (part.name, value.to_string())))
        });
        pairs
    }

    fn parts(&self) -> Option<Vec<Pairs>> {
        let mut rows = Vec::new();
        for mut message in self.messages() {
            let (kind, (flags, flag_bits)) = (kind(message), message.flags());
            let mut add = |key: &str, bits: u32, values: String| {
                let cells = [kind.to_owned(), key.to_owned(), bits.to_string(), values];
                rows.extend(
                    (bits > 0).then(|| ["message", "key", "bits", "values"].into_iter().zip(cells).collect()),
                );
            };
            let mut left = Field::bits(self) - flag_bits;
            add("(flags)", flag_bits, format!("{flags:b}"));
            message.visit(*self, |part, _| {
                left -= part.bits;
                add(part.name, part.bits, part.allowed());
            });
            add("(padding)", left, format!("all {}", message.padding(1)));
        }
        Some(rows)
    }
}
