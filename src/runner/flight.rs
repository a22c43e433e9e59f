//! Keeps several curves under way, while the caller sees them one after the other.
//!
//! Each curve has a thread for its decisions, which sends drafts of the curve to the calling thread. That
//! one tells the observer of the *front* curve, the earliest that is not finished, and adds its warnings.
//! Of a later curve it stores all but the latest draft, and that one too once the curve has ended, so that
//! the counts are saved.

use super::search;
use super::seat::REPORT_INTERVAL;
use super::session::{Draft, Observer, Progress};
use super::site::Site;
use crate::results::{Curve, Kind, Point, Results};
use crate::scenario::{Case, push_new};
use crate::{Error, Result};
use std::collections::{BTreeMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread::{self, Scope};
use std::time::Instant;

enum News {
    /// With the point in hand.
    Progress(Point),
    End(thread::Result<Result<()>>),
}

type Message = (usize, Draft, News);

/// What the calling thread knows of a curve that has been started.
#[derive(Default)]
struct Track {
    /// The latest draft, until it is stored with its warnings.
    draft: Option<Draft>,
    /// The last state of each point that the observer has yet to hear of.
    untold: VecDeque<Point>,
    end: Option<Result<()>>,
}

struct Flight<'a> {
    cases: &'a [Case],
    site: &'a Site,
    results: &'a mut Results,
    front: usize,
    tracks: BTreeMap<usize, Track>,
    /// The curve and the point of which the observer was last told, and when.
    told: Option<(usize, Point, Instant)>,
}

/// Runs all that is left of `results`. After an error, they hold what was done.
pub(super) fn fly(cases: &[Case], site: &Site, results: &mut Results, observer: Observer) -> Result<()> {
    /// However the caller leaves, the curves' threads must end.
    struct Stopper<'a>(&'a Site);
    impl Drop for Stopper<'_> {
        fn drop(&mut self) {
            self.0.crew.stop();
        }
    }
    let mut flight = Flight { cases, site, results, front: 0, tracks: BTreeMap::new(), told: None };
    let (sender, receiver) = channel();
    let outcome = thread::scope(|scope| {
        let _stopper = Stopper(site);
        flight.follow(scope, &sender, &receiver, observer)
    });
    // What came after the run was stopped.
    for (index, draft, news) in receiver.try_iter() {
        match news {
            News::Progress(_) => flight.hold(index, draft),
            News::End(end) => {
                site.crew.dismiss(index);
                // The front curve is not finished before the observer has heard of it.
                if end.is_ok_and(|end| end.is_err() || index != flight.front) {
                    flight.store(index, draft);
                }
            }
        }
    }
    outcome
}

impl<'a> Flight<'a> {
    fn follow<'scope>(
        &mut self,
        scope: &'scope Scope<'scope, '_>,
        sender: &Sender<Message>,
        receiver: &Receiver<Message>,
        observer: Observer,
    ) -> Result<()>
    where
        'a: 'scope,
    {
        self.start_curves(scope, sender)?;
        while self.front < self.cases.len() {
            if let Ok((index, draft, news)) = receiver.recv_timeout(REPORT_INTERVAL) {
                let has_ended = matches!(news, News::End(_));
                self.note(index, draft, news);
                if has_ended {
                    self.start_curves(scope, sender)?;
                }
            }
            while self.tell_of_front(observer)? {
                self.start_curves(scope, sender)?;
            }
            // The observer must be able to stop the run while the front curve is silent too.
            if let Some((curve, point, _)) = self.told.take_if(|told| told.2.elapsed() > 2 * REPORT_INTERVAL)
            {
                self.tell(curve, point, observer)?;
            }
        }
        Ok(())
    }

    /// Starts the earliest curves that wait for no other, as far as threads and memory allow.
    fn start_curves<'scope>(
        &mut self,
        scope: &'scope Scope<'scope, '_>,
        sender: &Sender<Message>,
    ) -> Result<()>
    where
        'a: 'scope,
    {
        let mut under_way = self.under_way();
        let mut room = Room::default();
        for index in self.front..self.cases.len() {
            match self.tracks.get(&index).map(|track| &track.end) {
                Some(Some(Ok(()))) => continue,
                Some(Some(Err(_))) => break,
                _ if under_way >= self.site.most_curves() => break,
                _ => {}
            }
            // A curve that must still wait has its room kept, so that later ones never hold it up.
            if !room.admits(self.site.memory(&self.cases[index])) {
                break;
            }
            let neighbour = search::neighbour(index).filter(|_| self.results.kind == Kind::Coverage);
            let finished = neighbour.map(|neighbour| self.finished(neighbour));
            if self.tracks.contains_key(&index) || finished.is_some_and(|curve| curve.is_none()) {
                continue;
            }
            let start_db =
                finished.flatten().and_then(|other| search::start_db(other, &self.results.curves[index]));
            self.start(index, start_db, scope, sender.clone())?;
            under_way += 1;
        }
        Ok(())
    }

    fn under_way(&self) -> usize {
        self.tracks.values().filter(|track| track.end.is_none()).count()
    }

    fn finished(&self, index: usize) -> Option<&Curve> {
        match self.tracks.get(&index) {
            Some(Track { end: Some(Ok(())), draft: Some(draft), .. }) => Some(&draft.curve),
            _ => (index < self.front).then(|| &self.results.curves[index]),
        }
    }

    fn start<'scope>(
        &mut self,
        index: usize,
        start_db: Option<f64>,
        scope: &'scope Scope<'scope, '_>,
        sender: Sender<Message>,
    ) -> Result<()>
    where
        'a: 'scope,
    {
        let (case, site, mut draft) =
            (&self.cases[index], self.site, Draft::of(self.results, index, start_db));
        let is_search = self.results.kind == Kind::Coverage;
        let is_free = |&later: &usize| !is_search || search::neighbour(later).is_none();
        let peers = 1
            + self.under_way()
            + (index + 1..self.cases.len()).filter(is_free).take(site.crew.threads).count();
        let decide = move || {
            let report = |draft: &Draft, point: Point| {
                drop(sender.send((index, draft.clone(), News::Progress(point))))
            };
            let end =
                catch_unwind(AssertUnwindSafe(|| site.complete((index, peers), case, &mut draft, &report)));
            drop(sender.send((index, draft, News::End(end))));
        };
        let spawned = thread::Builder::new().spawn_scoped(scope, decide);
        spawned.map_err(|error| Error::setting("threads", site.crew.threads, error))?;
        self.tracks.insert(index, Track::default());
        Ok(())
    }

    fn note(&mut self, index: usize, draft: Draft, news: News) {
        let track = self.tracks.entry(index).or_default();
        match news {
            News::Progress(point) => {
                let place = |point: &Point| (point.snr_db, point.first_trial);
                if track.untold.back().is_some_and(|last| place(last) == place(&point)) {
                    track.untold.pop_back();
                }
                track.untold.push_back(point);
                self.hold(index, draft);
            }
            News::End(end) => {
                self.site.crew.dismiss(index);
                track.end = Some(end.unwrap_or_else(|panic| resume_unwind(panic)));
                track.draft = Some(draft.clone());
                if index != self.front {
                    self.store(index, draft);
                }
            }
        }
    }

    /// Holds `draft` back, and stores the one before, after which there was evidently more to do.
    fn hold(&mut self, index: usize, draft: Draft) {
        if let Some(earlier) = self.tracks.entry(index).or_default().draft.replace(draft) {
            self.store(index, earlier);
        }
    }

    fn store(&mut self, index: usize, draft: Draft) {
        let stored = &mut self.results.curves[index];
        *stored = Curve { settings: std::mem::take(&mut stored.settings), ..draft.curve };
        self.results.format = self.results.format.max(draft.format);
        if index == self.front {
            draft.warnings.into_iter().for_each(|warning| push_new(&mut self.results.warnings, warning));
        }
    }

    /// Brings the observer up to date with the front curve, and returns whether the front has moved on.
    fn tell_of_front(&mut self, observer: Observer) -> Result<bool> {
        let front = self.front;
        while let Some(track) = self.tracks.get_mut(&front) {
            let point = track.untold.pop_front();
            if let Some(draft) = track.draft.take_if(|_| track.untold.is_empty()) {
                self.store(front, draft);
            }
            let Some(point) = point else { break };
            self.tell(front, point, observer)?;
        }
        let Some(end) = self.tracks.get_mut(&front).and_then(|track| track.end.take()) else {
            return Ok(false);
        };
        self.tracks.remove(&front);
        end?;
        self.front += 1;
        Ok(true)
    }

    fn tell(&mut self, curve: usize, point: Point, observer: Observer) -> Result<()> {
        observer(&Progress { results: self.results, curve, point: &point })?;
        self.told = Some((curve, point, Instant::now()));
        Ok(())
    }
}

/// The memory of the curves that are under way together.
#[derive(Default)]
struct Room {
    /// What they take, and the lowest of their limits.
    taken: Option<(usize, usize)>,
}

impl Room {
    /// Adds a curve that takes `bytes`, and tells whether all still fit. The first always does.
    fn admits(&mut self, (bytes, limit): (usize, usize)) -> bool {
        let is_first = self.taken.is_none();
        let (others, lowest) = self.taken.unwrap_or((0, limit));
        let (all, lowest) = *self.taken.insert((others + bytes, lowest.min(limit)));
        is_first || all <= lowest
    }
}
