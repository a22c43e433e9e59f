//! Shows a run's progress on standard error, and stops it at Ctrl-C.

use super::common::{note, warn};
use crate::{Error, Point, Progress, Result, Results};
use indicatif::{ProgressBar, ProgressStyle};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::{Duration, Instant};

/// Without a terminal, a line is printed for each curve and then this often.
const LOG_INTERVAL: Duration = Duration::from_secs(10);

static INTERRUPTED: AtomicBool = AtomicBool::new(false);

pub(super) struct Display {
    bar: ProgressBar,
    started: Instant,
    logged: Option<(usize, Instant)>,
    /// Those that have been shown.
    pub warnings: Vec<String>,
}

impl Display {
    pub fn new() -> Self {
        // The first signal lets the run save its results; a second one ends it at once.
        drop(ctrlc::set_handler(|| {
            if INTERRUPTED.swap(true, Ordering::Relaxed) {
                std::process::exit(130);
            }
        }));
        let style = ProgressStyle::with_template("{elapsed_precise} [{bar:20}] {wide_msg}")
            .expect("the template is valid");
        Self {
            bar: ProgressBar::new(1).with_style(style.progress_chars("=> ")),
            started: Instant::now(),
            logged: None,
            warnings: Vec::new(),
        }
    }

    /// Shows the warnings of `results` that are new.
    pub fn warn_of(&mut self, results: &Results) {
        for warning in results.warnings().iter().skip(self.warnings.len()) {
            self.bar.suspend(|| warn(warning));
            self.warnings.push(warning.clone());
        }
    }

    pub fn update(&mut self, progress: &Progress) -> Result<()> {
        self.warn_of(progress.results);
        let curves = progress.results.curves();
        self.show((progress.curve, curves.len()), &curves[progress.curve].label(), progress.point)
    }

    /// Shows that curve `index` of `count` has got to `point`.
    pub fn show(&mut self, (index, count): (usize, usize), label: &str, point: &Point) -> Result<()> {
        let place = format!("curve {}/{count} {label}", index + 1).trim_end().to_owned();
        let message =
            format!("{place}: {} dB, {} errors in {} blocks", point.snr_db(), point.errors(), point.blocks());
        if !self.bar.is_hidden() {
            self.bar.set_length(count as u64);
            self.bar.set_position(index as u64);
            self.bar.set_message(message);
        } else if self.logged.is_none_or(|(curve, when)| curve != index || when.elapsed() > LOG_INTERVAL) {
            note(if self.logged.is_some_and(|(curve, _)| curve == index) { message } else { place });
            self.logged = Some((index, Instant::now()));
        }
        if INTERRUPTED.load(Ordering::Relaxed) { Err(Error::Interrupted) } else { Ok(()) }
    }

    /// Clears the bar, and returns the time since the start.
    pub fn finish(self) -> Duration {
        self.bar.finish_and_clear();
        self.started.elapsed()
    }
}
