//! The keys of the LTE-M and NB-IoT fields.

use super::text::{Keys, Pairs, bit, list, list_or, number, number_or_zero, pairs};
use crate::Result;
use crate::input::{Key, Settings};
use crate::signalling::dci::{
    AckDelay, AdoptedModeBHarq, Allocation, AllocationField, BundleField, DelayField, Delays, Field,
    McsLevel, McsLevelField, ModeAGrant, ModeAHarq, ModeAJointGrant, ModeAJointHarq, ModeBGrant, ModeBHarq,
    NbDci, NbFormat, PdschDelay, Processes, RvHopping, RvHoppingField, TwoBlockHarq, comma_list,
};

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

impl Keys for TwoBlockHarq {
    fn read(&self, settings: &mut Settings) -> Result<Processes> {
        read_processes(settings)
    }

    fn write(&self, processes: Processes) -> Pairs {
        write_processes(processes)
    }
}

impl Keys for ModeAJointHarq {
    fn read(&self, settings: &mut Settings) -> Result<ModeAJointGrant> {
        let processes = read_processes(settings)?;
        let rv_indices = match list_or(settings, "rv_index", vec![0])?[..] {
            [for_all] => vec![for_all; processes.count()],
            // The grant lists its blocks by rising process, whatever order they were typed in.
            ref for_each if for_each.len() == processes.count() => {
                let mut blocks: Vec<(u8, &u8)> =
                    list(settings, "processes")?.into_iter().zip(for_each).collect();
                blocks.sort_unstable();
                blocks.into_iter().map(|(_, &index)| index).collect()
            }
            _ => return Err(settings.refuse("rv_index", "must have one value, or one for each process")),
        };
        Ok(ModeAJointGrant { processes, rv_indices, flag: bit(settings, "flag")? })
    }

    fn write(&self, mut grant: ModeAJointGrant) -> Pairs {
        grant.rv_indices.dedup();
        let rest =
            vec![("rv_index", comma_list(grant.rv_indices)), ("flag", u8::from(grant.flag).to_string())];
        [write_processes(grant.processes), rest].concat()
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

impl Keys for AdoptedModeBHarq {
    fn read(&self, settings: &mut Settings) -> Result<ModeBGrant> {
        ModeBHarq(self.0).read(settings)
    }

    fn write(&self, grant: ModeBGrant) -> Pairs {
        ModeBHarq(self.0).write(grant)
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
