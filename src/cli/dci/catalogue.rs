//! The fields that `nblink dci` knows, and the settings that each depends on.

use super::groups::GroupField;
use super::text::{Keys, TextField};
use crate::Result;
use crate::input::{Key, Settings};
use crate::signalling::dci::{
    AdoptedModeBHarq, AllocationField, BundleCase, BundleField, CeMode, DelayField, Direction, EightBlocks,
    Extensions, McsLevelField, ModeAHarq, ModeAJointHarq, ModeBHarq, NbFormat, RvHoppingField, TwoBlockHarq,
};
use crate::signalling::groups::Signalling;

type Build = fn(&mut Settings) -> Result<Box<dyn TextField>>;

pub(super) struct Entry {
    pub name: &'static str,
    pub about: &'static str,
    /// Reads the settings that the field's meaning depends on.
    pub build: Build,
}

pub(super) fn entries() -> impl Iterator<Item = Entry> {
    use Direction::{Downlink, Uplink};
    let entries: [(&str, &str, Build); 30] = [
        ("mode-a", "proposed: processes, NDIs and number of blocks", |_| boxed(ModeAHarq)),
        ("two-blocks", "proposed: the same for at most two blocks", |_| boxed(TwoBlockHarq)),
        ("option-3", "proposed: any 1, 2, 4, 6 or 8 processes, with RV and hopping", |_| {
            boxed(ModeAJointHarq::Option3)
        }),
        ("option-5", "proposed: the same without hopping", |_| boxed(ModeAJointHarq::Option5)),
        ("adopted-a", "Rel-16: processes, NDIs, RV and hopping, mode A", |settings| {
            let choices = [("rv", ModeAJointHarq::Adopted), ("flag", ModeAJointHarq::AdoptedWithFlag)];
            boxed(settings.get(Key::choice("last_bit", &choices))?)
        }),
        ("rv-hopping", "proposed: RV in the hopping flag", |settings| {
            boxed(RvHoppingField { repeated: settings.get(Key::whole("repetitions", 1..=32u8).or(1))? > 1 })
        }),
        ("mode-b-dl", "proposed: MCS, processes and NDIs, downlink", |_| boxed(ModeBHarq(Downlink))),
        ("mode-b-ul", "proposed: MCS, processes and NDIs, uplink", |_| boxed(ModeBHarq(Uplink))),
        ("adopted-b-dl", "Rel-16: MCS, processes and NDIs, downlink", |_| boxed(AdoptedModeBHarq(Downlink))),
        ("adopted-b-ul", "Rel-16: MCS, processes and NDIs, uplink", |_| boxed(AdoptedModeBHarq(Uplink))),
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
        ("groups-adopted", "NR: code-block groups, MCS, NDI, RV and flushing", |settings| {
            boxed(GroupField::new(Signalling::Adopted, settings)?)
        }),
        ("groups-joint", "proposed: the NDI within the groups", |settings| {
            boxed(GroupField::new(Signalling::Joint, settings)?)
        }),
        ("groups-joint-mended", "proposed: the same, and also within the MCS", |settings| {
            boxed(GroupField::new(Signalling::JointMended, settings)?)
        }),
        ("groups-separate-ndi", "proposed: groups in place of the MCS index", |settings| {
            boxed(GroupField::new(Signalling::SeparateNdi, settings)?)
        }),
        ("groups-reused-ndi", "proposed: groups in place of the NDI too", |settings| {
            boxed(GroupField::new(Signalling::ReusedNdi, settings)?)
        }),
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
