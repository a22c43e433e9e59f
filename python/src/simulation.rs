//! Runs and coverage searches, with Python's signals, progress callback, executor and estimator.

use crate::caller::{Caller, FirstException};
use crate::errors::exception;
use crate::estimation::PythonEstimator;
use crate::results::Results;
use nblink::{Error, Executor, Folder, Options, Progress};
use pyo3::prelude::*;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Taking the GIL can mean a wait of milliseconds, so it is not done for every short point.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

#[pyclass(module = "nblink._native")]
pub struct Scenario(pub nblink::Scenario);

#[pymethods]
impl Scenario {
    #[staticmethod]
    fn from_file(py: Python, path: PathBuf) -> PyResult<Self> {
        py.detach(|| nblink::Scenario::from_file(path)).map(Self).map_err(exception)
    }

    #[staticmethod]
    fn from_toml(text: &str) -> PyResult<Self> {
        nblink::Scenario::from_toml(text).map(Self).map_err(exception)
    }

    fn set(&mut self, key: &str, value: &str) -> PyResult<()> {
        self.0.set(key, value).map_err(exception)
    }
}

/// A Python object with `capacity`, `execute(job)` and `stop()`.
struct PythonExecutor {
    object: Py<PyAny>,
    capacity: usize,
    failure: Arc<FirstException>,
}

impl Executor for PythonExecutor {
    fn capacity(&self) -> usize {
        self.capacity
    }

    fn execute(&self, job: &str) -> nblink::Result<String> {
        Python::attach(|py| {
            let answer = self.object.bind(py).call_method1("execute", (job,));
            answer.and_then(|answer| answer.extract()).map_err(|exception| self.fail(py, exception))
        })
    }
}

impl PythonExecutor {
    /// Also gives up the jobs under way, which a cluster without workers would never finish.
    fn fail(&self, py: Python, exception: PyErr) -> Error {
        let error = self.failure.keep(exception);
        drop(self.object.call_method0(py, "stop"));
        error
    }
}

#[derive(FromPyObject)]
pub struct Request {
    coverage: bool,
    threads: Option<usize>,
    out: Option<PathBuf>,
    force: bool,
    progress: Option<Py<PyAny>>,
    executor: Option<Py<PyAny>>,
    estimator: Option<Py<PyAny>>,
    warn: Py<PyAny>,
}

/// The fields of Python's `Progress`.
type News = (usize, usize, String, f64, u64, u64);

fn news(progress: &Progress) -> News {
    let (curves, point) = (progress.results.curves(), progress.point);
    (
        progress.curve,
        curves.len(),
        curves[progress.curve].label(),
        point.snr_db(),
        point.blocks(),
        point.errors(),
    )
}

fn report(py: Python, callback: &Option<Py<PyAny>>, news: News) -> PyResult<()> {
    py.check_signals()?;
    callback.as_ref().map_or(Ok(()), |callback| callback.call1(py, news).map(drop))
}

#[pyfunction]
pub fn simulate(py: Python, scenario: &Scenario, request: Request) -> PyResult<Results> {
    let Request { coverage, threads, out, force, progress: callback, executor, estimator, warn } = request;
    let failure = Arc::new(FirstException::default());
    let wrap = |object: Py<PyAny>| -> PyResult<_> {
        let capacity = object.bind(py).getattr("capacity")?.extract()?;
        Ok(Arc::new(PythonExecutor { object, capacity, failure: failure.clone() }))
    };
    let executor = executor.map(wrap).transpose()?;
    let mut options = Options::default();
    options.threads = threads;
    options.executor = executor.clone().map(|executor| executor as Arc<dyn Executor>);
    let (caller, inbox) = estimator.as_ref().map(|_| Caller::new(&failure)).unzip();
    if let Some((object, caller)) = estimator.zip(caller.clone()) {
        options = options.with_estimator(PythonEstimator::new(py, object, caller)?);
    }
    let (scenario, folder) = (&scenario.0, out.map(|path| Folder::new(path).force(force)));
    // What is known now is said before the wait.
    warn.call1(py, (py.detach(|| scenario.check_with(&options)).map_err(exception)?,))?;

    let (mut checked, callback) = (Instant::now(), Arc::new(callback));
    let observer = |progress: &Progress| {
        if callback.is_none() && checked.elapsed() < SIGNAL_INTERVAL {
            return Ok(());
        }
        checked = Instant::now();
        let (callback, news) = (Arc::clone(&callback), news(progress));
        if let Some(caller) = &caller {
            return caller.ask(move |py| report(py, &callback, news));
        }
        Python::attach(|py| {
            report(py, &callback, news).map_err(|exception| match &executor {
                Some(executor) => executor.fail(py, exception),
                None => failure.keep(exception),
            })
        })
    };
    let work = || match (folder, coverage) {
        (None, false) => nblink::run_with_progress(scenario, &options, observer),
        (None, true) => nblink::coverage_with_progress(scenario, &options, observer),
        (Some(folder), false) => folder.run(scenario, &options, observer),
        (Some(folder), true) => folder.coverage(scenario, &options, observer),
    };
    let outcome = py.detach(|| match inbox {
        Some(inbox) => inbox.serve(work),
        None => work(),
    });
    // The estimator may have raised for trials that the run turned out not to need.
    let has_raised = caller.is_some() && failure.0.get().is_some();
    let outcome = if has_raised { Err(Error::Interrupted) } else { outcome };
    outcome.map(Results).map_err(|error| match failure.0.get() {
        Some(first) => first.clone_ref(py),
        None => exception(error),
    })
}

/// Runs one job of an executor on this thread.
#[pyfunction]
pub fn run_job(py: Python, job: &str) -> PyResult<String> {
    py.detach(|| nblink::run_job(job)).map_err(exception)
}
