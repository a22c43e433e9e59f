//! A folder of results: locked while in use, saved as a run goes, and resumed from.

use super::plots;
use crate::files;
use crate::results::{Kind, Results};
use crate::runner::{Observer, Options, Progress, Run};
use crate::scenario::Scenario;
use crate::{Error, Result};
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

const SAVE_INTERVAL: Duration = Duration::from_secs(1);
/// Large results are saved less often, so that saving takes no more than this share of the time.
const SAVE_SHARE: u32 = 20;

/// Where a run keeps its results.
///
/// They are saved about once a second. Running the same scenario into the same folder again goes on
/// from there, and asking for more errors or more SNR points extends what is there.
#[derive(Clone, Debug)]
pub struct Folder {
    path: PathBuf,
    force: bool,
}

fn stem(kind: Kind) -> &'static str {
    match kind {
        Kind::Run => "results",
        Kind::Coverage => "coverage",
    }
}

impl Folder {
    /// The folder at `path`, which is made when it is first used.
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into(), force: false }
    }

    /// Whether to start afresh, even over another scenario's results or another run's lock.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Like [`run`](crate::run). An error from `observer` stops the run once it is saved.
    pub fn run(
        &self,
        scenario: &Scenario,
        options: &Options,
        mut observer: impl FnMut(&Progress) -> Result<()>,
    ) -> Result<Results> {
        self.carry_out(Run::new(Kind::Run, scenario, options)?, &mut observer)
    }

    /// Like [`coverage`](crate::coverage). An error from `observer` stops the search once it is saved.
    pub fn coverage(
        &self,
        scenario: &Scenario,
        options: &Options,
        mut observer: impl FnMut(&Progress) -> Result<()>,
    ) -> Result<Results> {
        self.carry_out(Run::new(Kind::Coverage, scenario, options)?, &mut observer)
    }

    /// Writes `results` as JSON, CSV and plots. Other results that are there are not overwritten.
    pub fn save(&self, results: &Results) -> Result<()> {
        let _lock = self.lock()?;
        if let Some(earlier) = self.earlier(results.kind)? {
            earlier.check_superseded_by(results).map_err(|error| self.in_the_way(error))?;
            if earlier.revision < results.revision {
                self.keep_outdated(&earlier)?;
            }
        }
        self.remove_earlier_figures(results.kind)?;
        self.write_tables(results)?;
        self.write_figures(results)
    }

    pub(crate) fn carry_out(&self, mut run: Run, observer: Observer) -> Result<Results> {
        let _lock = self.lock()?;
        if let Some(earlier) = self.earlier(run.results.kind)? {
            run.resume(&earlier).map_err(|error| self.in_the_way(error))?;
            run.results.warnings.extend(self.keep_outdated(&earlier)?);
        }
        self.remove_earlier_figures(run.results.kind)?;
        self.write_tables(&run.results)?;
        let mut due = Instant::now() + SAVE_INTERVAL;
        let outcome = run.advance(&mut |progress| {
            if Instant::now() >= due {
                let started = Instant::now();
                self.write_tables(progress.results)?;
                due = Instant::now() + SAVE_INTERVAL.max(started.elapsed() * SAVE_SHARE);
            }
            observer(progress)
        });
        let saved = self.write_tables(&run.results).and_then(|()| self.write_figures(&run.results));
        outcome.and(saved).map(|()| run.results)
    }

    fn file(&self, kind: Kind, extension: &str) -> PathBuf {
        self.path.join(stem(kind)).with_extension(extension)
    }

    fn in_the_way(&self, cause: impl std::fmt::Display) -> Error {
        Error::Invalid(format!(
            "{}: {cause}; choose another folder with --out, or overwrite it with --force",
            self.path.display()
        ))
    }

    /// The operating system drops the lock when the process ends, however it ends.
    fn lock(&self) -> Result<File> {
        files::create_folder(&self.path)?;
        let file = File::create(self.path.join(".lock")).map_err(Error::io(&self.path))?;
        match file.try_lock() {
            Ok(()) => remove_drafts(&self.path),
            Err(TryLockError::WouldBlock) if !self.force => {
                return Err(self.in_the_way("another run is using it"));
            }
            // Some network file systems have no locks.
            Err(_) => {}
        }
        Ok(file)
    }

    fn earlier(&self, kind: Kind) -> Result<Option<Results>> {
        let (json, csv) = (self.file(kind, "json"), self.file(kind, "csv"));
        if self.force || !(json.exists() || csv.exists()) {
            return Ok(None);
        }
        Results::from_file(json)
            .map(Some)
            .map_err(|error| self.in_the_way(format!("it holds results that cannot be resumed ({error})")))
    }

    /// The results that are about to be overwritten tell which figures are ours. The new ones may have fewer.
    fn remove_earlier_figures(&self, kind: Kind) -> Result<()> {
        let earlier = self.force.then(|| Results::from_file(self.file(kind, "json")).ok()).flatten();
        for (name, _) in earlier.iter().flat_map(plots::figures) {
            for file in ["png", "svg"].map(|extension| self.path.join(name).with_extension(extension)) {
                if file.is_file() {
                    std::fs::remove_file(&file).map_err(Error::io(&file))?;
                }
            }
        }
        Ok(())
    }

    /// Copies the files of `earlier` if a correction has outdated any of its counts, and says so.
    fn keep_outdated(&self, earlier: &Results) -> Result<Vec<String>> {
        let copy = |number: usize, extension: &str| {
            self.file(earlier.kind, &format!("outdated-{number}.{extension}"))
        };
        let number = (1..).find(|&number| !copy(number, "json").exists()).unwrap_or(0);
        let name = copy(number, "json").file_name().unwrap_or_default().display().to_string();
        let warnings = earlier.outdated(&format!("and are run again; {name} keeps them"));
        for extension in ["csv", "json"].into_iter().filter(|_| !warnings.is_empty()) {
            let original = self.file(earlier.kind, extension);
            if original.exists() {
                files::replace(
                    &copy(number, extension),
                    std::fs::read(&original).map_err(Error::io(&original))?,
                )?;
            }
        }
        Ok(warnings)
    }

    fn write_tables(&self, results: &Results) -> Result<()> {
        files::replace(&self.file(results.kind, "json"), results.to_json())?;
        files::replace(&self.file(results.kind, "csv"), results.to_csv())
    }

    fn write_figures(&self, results: &Results) -> Result<()> {
        plots::figures(results)
            .iter()
            .try_for_each(|(name, figure)| plots::write_figure(&self.path, name, figure))
    }
}

/// Removes what a killed run was writing.
fn remove_drafts(folder: &Path) {
    for entry in std::fs::read_dir(folder).into_iter().flatten().flatten() {
        let name = entry.file_name().to_string_lossy().into_owned();
        let ours = [".results.", ".coverage.", ".bler.", ".throughput.", ".saving."]
            .iter()
            .any(|start| name.starts_with(start));
        if ours && name.ends_with(files::DRAFT_SUFFIX) {
            drop(std::fs::remove_file(entry.path()));
        }
    }
}
