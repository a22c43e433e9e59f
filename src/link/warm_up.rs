//! Warm-up: the pilots that a downlink receiver hears before a transmission.
//!
//! They become units of the plan, so the air sends them and every estimator uses them without knowing of it.

use super::compiled::{Camping, CellPilots, RadioLink, Traffic};
use crate::Result;
use crate::input::{Key, Settings, Whole, keys};
use crate::modem::SUBFRAME_SAMPLES;
use crate::schedule::calendar::{Calendar, Subframe};
use crate::schedule::{Plan, Transmission, Unit};
use std::collections::HashMap;
use std::sync::Arc;

keys! {
    pub(super) KEYS = "warm-up";
    /// For how long before a downlink transmission the receiver hears the cell's pilots, as a camped device does.
    pub(crate) WARM_UP_MS: Whole<u64> = Key::whole("receiver.warm_up_ms", 0..=5000).or(0).unit("ms").example("40");
}

/// A plan with a warm-up is this much later than the one that it is made from, so that there is time before
/// frame 0. Frame numbers, and with them all sequences, are the same again by then.
pub(crate) const DELAY_SAMPLES: u64 = Calendar::PERIOD * SUBFRAME_SAMPLES as u64;

impl RadioLink {
    /// Gives every sender's plan the warm-up that the scenario asks for.
    pub fn read_warm_up(&mut self, settings: &mut Settings) -> Result<()> {
        let Some(camping) = &self.camping else {
            let reason = if self.uplink {
                "on an uplink"
            } else if self.plan().layout.random_beams().is_some() {
                "with a random precoder, of which the CRS tell nothing"
            } else {
                "in a cycle, whose bursts follow its HARQ-ACKs"
            };
            settings.ignore(&[WARM_UP_MS.name], reason);
            return Ok(());
        };
        let Some(wanted_ms @ 1..) = settings.optional(WARM_UP_MS)? else { return Ok(()) };
        let mut longest_ms = wanted_ms;
        if let Traffic::Continuous { idle_ms } = self.traffic {
            longest_ms = wanted_ms.min((idle_ms as u64).saturating_sub(camping.deaf_ms));
        }
        if longest_ms < wanted_ms {
            self.warnings.push(format!(
                "{WARM_UP_MS} = {wanted_ms} is cut to {longest_ms} ms, since in continuous traffic every \
                 transmission follows another and its HARQ-ACK"
            ));
        }
        let heard = heard_subframes(self.plan(), camping, longest_ms);
        if let Some(most) =
            camping.most_subframes.filter(|&most| heard[0].len() == most && wanted_ms > most as u64)
        {
            self.warnings.push(format!(
                "{WARM_UP_MS} gives no more than {most} subframes here, since a non-anchor carrier need not send \
                 NRS any earlier before paging or SC-MCCH (TS 36.211 10.2.6)"
            ));
        }
        for (sender, cell) in self.senders.iter_mut().zip(&camping.cells) {
            sender.plan = Arc::new(warmed(&sender.plan, cell, &heard));
        }
        Ok(())
    }
}

fn delayed(sample: u64) -> Subframe {
    Subframe::at(sample + DELAY_SAMPLES)
}

/// For each attempt of `plan`, the delayed subframes whose pilots are heard before it.
fn heard_subframes(plan: &Plan, camping: &Camping, longest_ms: u64) -> Vec<Vec<Subframe>> {
    let mut listens_from = 0;
    let before = |attempt: &Transmission| {
        let start = delayed(attempt.units[0].start).0;
        let window = listens_from.max(start - longest_ms)..start;
        listens_from = delayed(plan.end_of(attempt)).0 + camping.deaf_ms;
        let mut heard: Vec<_> =
            window.map(Subframe).filter(|&subframe| (camping.has_pilots)(subframe)).collect();
        heard.split_off(camping.most_subframes.map_or(0, |most| heard.len().saturating_sub(most)))
    };
    plan.attempts.iter().map(before).collect()
}

/// `plan` with the pilots of `cell` in the subframes `heard`.
fn warmed(plan: &Plan, cell: &CellPilots, heard: &[Vec<Subframe>]) -> Plan {
    let (mut warm, mut pilot_sets) = (plan.without_attempts(), HashMap::new());
    warm.origin =
        heard[0].iter().map(|subframe| subframe.first_sample()).fold(plan.origin + DELAY_SAMPLES, u64::min);
    for (attempt, heard) in plan.attempts.iter().zip(heard) {
        let first = attempt.units[0];
        let unit = |subframe: &Subframe| {
            let add = || warm.pilot_set(cell.values(&plan.layout, *subframe, first.narrowband));
            let pilots = *pilot_sets.entry((subframe.number(), first.narrowband)).or_insert_with(add);
            Unit {
                start: subframe.first_sample(),
                content: cell.origin.other_traffic(*subframe),
                pilots,
                side_pilots: None,
                ..first
            }
        };
        let granted = attempt.units.iter().map(|unit| Unit { start: unit.start + DELAY_SAMPLES, ..*unit });
        let units = heard.iter().map(unit).chain(granted).collect();
        warm.push_attempt(units).warm_up = heard.len();
    }
    warm
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::link::Link;

    fn link(keys: &str) -> RadioLink {
        let pair = |word: &str| {
            let (key, value) = word.split_once('=').unwrap();
            (key.to_owned(), value.parse::<i64>().map_or(value.trim_matches('"').into(), toml::Value::from))
        };
        let mut settings = Settings::new(keys.split_whitespace().map(pair).collect());
        let Link::Radio(mut link) = Link::read(&mut settings).unwrap() else { panic!("{keys}") };
        link.read_warm_up(&mut settings).unwrap();
        *link
    }

    #[test]
    fn each_link_hears_the_subframes_that_must_have_pilots() {
        let sparse = "link.valid_subframes=\"0000001000\"";
        let (npdsch, harq) = ("link.type=npdsch link.tbs=16", "harq.max_transmissions=2");
        // Those of the last attempt, as 10 times the frame plus the subframe.
        let cases: [(String, &[u32]); 7] = [
            (npdsch.into(), &[10231, 10232, 10233, 10234, 10236, 10237, 10238, 10239, 0]),
            (format!("{npdsch} {sparse}"), &[10236, 10239, 0, 1, 3, 4]),
            (format!("{npdsch} {sparse} link.mode=in-band"), &[10236, 10239, 0, 4]),
            (format!("{npdsch} link.carrier=non-anchor link.rnti=65534"), &[10236, 10237, 10238, 10239]),
            (format!("{npdsch} {harq}"), &[19, 20, 21, 22, 23]),
            ("link.type=npbch link.frame=2".into(), &[10, 14, 19]),
            (format!("link.type=pdsch link.tbs=328 {sparse}"), &[10236, 10239, 0, 4, 5]),
        ];
        for (keys, expected) in cases {
            let link = link(&format!("{keys} receiver.warm_up_ms=10"));
            let sent = link.plan().attempts.last().unwrap();
            let heard = sent.units[..sent.warm_up].iter().map(|unit| Subframe::at(unit.start).count());
            assert_eq!(heard.collect::<Vec<_>>(), expected, "{keys}");
        }
    }

    #[test]
    fn every_sender_has_the_pilots_that_it_has_a_frame_later_and_only_an_interferer_has_data() {
        let links = [
            "link.type=npdsch link.tbs=16 link.carrier=non-anchor interferer.sir_db=0 interferer.subframe_offset=3",
            "link.type=pdsch link.tbs=328 link.narrowband=5 interferer.sir_db=0 interferer.subframe_offset=4",
        ];
        for keys in links {
            let link = link(&format!("{keys} link.repetitions=16 receiver.warm_up_ms=10"));
            for (number, sender) in link.senders.iter().enumerate() {
                let (plan, sent) = (&sender.plan, &sender.plan.attempts[0]);
                assert_eq!((sent.warm_up, sent.dwells.len()), (10, 1));
                for (before, later) in sent.units[..10].iter().zip(&sent.units[10..]) {
                    assert_eq!(plan.pilots[before.pilots], plan.pilots[later.pilots], "{keys}");
                    assert_eq!(before.content.is_some(), number > 0);
                }
            }
        }
    }
}
