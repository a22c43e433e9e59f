//! Reads MIB-NB and SIB1-NB of a cell that has been found, with the links that simulations use.

use super::excerpt::Excerpt;
use super::listener::{Block, Listener};
use super::search::Found;
use super::track::Track;
use crate::channel::Profiles;
use crate::coding::Bits;
use crate::input::Settings;
use crate::iq::cell_settings::{sib1_settings, with};
use crate::link::carrier;
use crate::link::npbch::{PARTS, PERIOD_FRAMES};
use crate::receiver::settings::{
    MAX_DELAY_SPREAD_US, MAX_DOPPLER_HZ, MAX_FREQUENCY_OFFSET_HZ, MAX_TIMING_OFFSET_US,
};
use crate::schedule::calendar::{Calendar, Subframe};
use crate::schedule::{Content, Unit};
use crate::signalling::mib::Mib;
use crate::trial::{Radio, compile_radio};
use toml::Table;

/// The Doppler frequency and the frequency error that a receiver is built for, in Hz, and the least SNR at which it
/// is tried. The second serves a moving radio, and a cell whose NPSS was mixed with another's.
const RECEIVERS: [(i64, i64, f32); 2] = [(3, 80, 0.0), (80, 400, 0.2)];
const RELEASES: [&str; 2] = ["current", "early-13"];
/// A repetition of SIB1-NB that has started this many frames earlier may still be on the air.
const SIB1_FRAMES: u64 = 14;
const FRAMES: u64 = Calendar::PERIOD / 10;

/// A block, and how `nblink decode` finds it again.
#[derive(Clone)]
pub(crate) struct Heard {
    pub payload: Bits,
    /// None if it took more pilots than its link has.
    pub replay: Option<Replay>,
}

#[derive(Clone)]
pub(crate) struct Replay {
    /// A scenario, by dotted keys.
    pub settings: Table,
    /// Where its first recorded subframe starts.
    pub sample: f64,
    /// Subframes from the scenario's start to that one.
    pub start_ms: u64,
    /// Whether some of its subframes are not recorded.
    pub partial: bool,
    pub clock: f64,
    pub offset_hz: f64,
    pub tones_hz: Vec<f64>,
}

pub(super) struct Broadcast {
    /// With the cell's frame numbers, and the frequency that NRS give.
    pub track: Track,
    pub ports: usize,
    pub release: &'static str,
    pub mib: Heard,
    /// What the links of this cell have in common.
    common: Table,
}

fn compile(settings: &Table) -> Option<Radio> {
    compile_radio(Settings::new(settings.clone()), &Profiles::new(), "a scan").ok()
}

fn recorded(excerpt: &Excerpt, track: Track) -> impl Iterator<Item = Subframe> + use<> {
    excerpt.subframes(track, &(0..excerpt.len()))
}

/// A unit for each subframe that has NRS whatever the mode, or else has `content`.
fn with_all_pilots(
    excerpt: &Excerpt,
    track: Track,
    content: impl Fn(Subframe) -> Option<Content>,
) -> Vec<Unit> {
    let heard =
        recorded(excerpt, track).filter(|&subframe| subframe.always_has_nrs() || content(subframe).is_some());
    heard.map(|subframe| carrier::unit(subframe, content(subframe))).collect()
}

/// What the link of `radio` sends in `subframe`.
fn content_in(radio: &Radio, subframe: Subframe) -> Option<Content> {
    let units = &radio.link.plan().attempts[0].units;
    units[units.binary_search_by_key(&subframe.first_sample(), |unit| unit.start).ok()?].content
}

/// Tries both numbers of ports, both releases, and each of the eight parts of the codeword that may come first.
pub(super) fn read_mib(excerpt: &Excerpt, cell: &Found) -> Option<Broadcast> {
    recorded(excerpt, cell.track).find(|subframe| subframe.has_npbch())?;
    let receivers = RECEIVERS.iter().filter(|receiver| cell.level.signal >= receiver.2 * cell.level.noise);
    receivers.flat_map(|receiver| [(receiver, 1), (receiver, 2)]).find_map(
        |(&(doppler_hz, offset_hz, _), ports)| {
            let common = [
                ("link.cell_id", cell.cell_id.into()),
                ("link.tx_ports", (ports as i64).into()),
                (MAX_DOPPLER_HZ.name, doppler_hz.into()),
                (MAX_FREQUENCY_OFFSET_HZ.name, offset_hz.into()),
                (MAX_DELAY_SPREAD_US.name, 1.into()),
                (MAX_TIMING_OFFSET_US.name, 2.into()),
            ];
            let mut listener = None;
            RELEASES.into_iter().find_map(|release| {
                let common = with(&with(&Table::new(), common.clone()), [("link.release", release.into())]);
                let npbch = Npbch::new(excerpt, &common)?;
                let listener = listener.get_or_insert_with(|| npbch.listener(cell.track));
                let (track, mib) = (0..PARTS).find_map(|part| npbch.read(listener, cell.track, part))?;
                Some(Broadcast { track, ports, release, mib, common })
            })
        },
    )
}

struct Npbch<'a> {
    excerpt: &'a Excerpt,
    settings: Table,
    /// The link over one whole period.
    radio: Radio,
}

impl<'a> Npbch<'a> {
    fn new(excerpt: &'a Excerpt, common: &Table) -> Option<Self> {
        let settings = with(&with(&Table::new(), [("link.type", "npbch".into())]), common.clone());
        Some(Self { excerpt, radio: compile(&settings)?, settings })
    }

    fn content(&self, subframe: Subframe) -> Option<Content> {
        content_in(&self.radio, Subframe(subframe.0 % (10 * PERIOD_FRAMES)))
    }

    fn listener(&self, track: Track) -> Listener {
        let units = with_all_pilots(self.excerpt, track, |subframe| self.content(subframe));
        Listener::new(self.excerpt, track, &self.radio, units)
    }

    /// The MIB, and the track with its frame numbers, if the track's frame 0 carries `part` of the codeword.
    fn read(&self, listener: &mut Listener, track: Track, part: usize) -> Option<(Track, Heard)> {
        let ahead = part as u64 * PERIOD_FRAMES / PARTS as u64;
        let period_of = |subframe: Subframe| (subframe.0 / 10 / PERIOD_FRAMES) as usize;
        let blocks = listener.decode(|subframe| {
            let numbered = Subframe(subframe.0 + 10 * ahead);
            Some(Content { block: period_of(numbered), ..self.content(numbered)? })
        });
        let Block { index, payload, .. } = first_of_the_surest(blocks)?;

        // NRS refine the frequency. Where they say much more than NPSS and NSSS, another cell's have misled them.
        let error_hz = Some(listener.found.offset_hz).filter(|hz| hz.abs() <= RECEIVERS[0].1 as f64);
        let offset_hz = track.offset_hz + error_hz.unwrap_or(0.0);
        let track = Track { offset_hz, ..track.renumbered(ahead as i64) };
        let mut heard =
            recorded(self.excerpt, track).filter(|&own| own.has_npbch() && period_of(own) == index);
        let (first, frames) = (heard.next()?, 1 + heard.count() as i64);
        let behind = (Mib(payload.clone()).first_frame() + FRAMES - index as u64 * PERIOD_FRAMES) % FRAMES;
        let frame = Subframe(first.0 + 10 * behind).frame();
        let settings = with(&self.settings, [("link.frame", frame.into()), ("link.frames", frames.into())]);
        let (sample, clock) = (track.start_of(first), track.clock);
        let tones_hz = self.excerpt.tones_hz.clone();
        let replay = Replay { settings, sample, start_ms: 0, partial: false, clock, offset_hz, tones_hz };
        Some((track.renumbered(behind as i64), Heard { payload, replay: Some(replay) }))
    }
}

/// The earliest block that was received well, or else the best.
fn first_of_the_surest(blocks: Vec<Block>) -> Option<Block> {
    const SURE: f64 = -60.0;
    let best = blocks.iter().map(|block| block.ln_chance).fold(0.0, f64::min);
    blocks.into_iter().find(|block| block.ln_chance <= best.max(SURE))
}

impl Broadcast {
    /// From the repetitions that are recorded, whole or in part.
    pub fn read_sib1(&self, excerpt: &Excerpt) -> Option<Heard> {
        let first_frame = recorded(excerpt, self.track).next()?.0 / 10;
        let from_frame = (first_frame + FRAMES - SIB1_FRAMES) % FRAMES;
        // The link counts from its own frame, which is below 1024.
        let track = self.track.renumbered((from_frame + SIB1_FRAMES) as i64 - first_frame as i64);
        let settings = with(&sib1_settings(&Mib(self.mib.payload.clone())), self.common.clone());
        let radio = compile(&with(&settings, [("link.frame", (from_frame as i64).into())]))?;

        let content = |subframe| content_in(&radio, subframe);
        let all = with_all_pilots(excerpt, track, content);
        let own: Vec<Unit> = all.iter().filter(|unit| unit.content.is_some()).copied().collect();
        let (first, heard) = (Subframe::at(own.first()?.start), own.len());
        let read = |units| Listener::new(excerpt, track, &radio, units).decode(content).pop();
        let Some(block) = read(own) else {
            return read(all).map(|block| Heard { payload: block.payload, replay: None });
        };
        let planned = &radio.link.plan().attempts[0].units;
        let start = Subframe::at(planned[0].start);
        let replay = Replay {
            settings: with(
                &settings,
                [("link.frame", start.frame().into()), ("link.subframe", start.number().into())],
            ),
            sample: track.start_of(first),
            start_ms: first.0 - start.0,
            partial: heard < planned.len(),
            clock: track.clock,
            offset_hz: track.offset_hz,
            tones_hz: excerpt.tones_hz.clone(),
        };
        Some(Heard { payload: block.payload, replay: Some(replay) })
    }
}
