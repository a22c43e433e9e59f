//! Has the thread that called a run make the run's calls into Python.
//!
//! Only that thread hears Ctrl-C, and only there does a function find the debugger and the thread-local modes,
//! such as a framework's "no gradients", that the user has set.

use nblink::Error;
use pyo3::prelude::*;
use std::panic::resume_unwind;
use std::sync::mpsc::{Receiver, Sender, channel, sync_channel};
use std::sync::{Arc, OnceLock};

/// Carries the first Python exception past the library, which sees only an interruption.
#[derive(Default)]
pub struct FirstException(pub OnceLock<PyErr>);

impl FirstException {
    pub fn keep(&self, exception: PyErr) -> Error {
        drop(self.0.set(exception));
        Error::Interrupted
    }
}

/// `None` says that the work has ended.
type Errand = Option<Box<dyn FnOnce(Python) + Send>>;

#[derive(Clone)]
pub struct Caller {
    errands: Sender<Errand>,
    failure: Arc<FirstException>,
}

pub struct Inbox(Receiver<Errand>, Ending);

/// Ends the wait for errands even if the work panics.
struct Ending(Sender<Errand>);

impl Drop for Ending {
    fn drop(&mut self) {
        drop(self.0.send(None));
    }
}

impl Caller {
    pub fn new(failure: &Arc<FirstException>) -> (Self, Inbox) {
        let (errands, receiver) = channel();
        (Self { errands: errands.clone(), failure: Arc::clone(failure) }, Inbox(receiver, Ending(errands)))
    }

    /// Waits until the calling thread has done `errand`. After an exception it does no more.
    pub fn ask<T: Send + 'static>(
        &self,
        errand: impl FnOnce(Python) -> PyResult<T> + Send + 'static,
    ) -> nblink::Result<T> {
        let ((reply, answer), failure) = (sync_channel(1), Arc::clone(&self.failure));
        let errand = move |py: Python| {
            if failure.0.get().is_none() {
                drop(reply.send(errand(py).map_err(|exception| failure.keep(exception))));
            }
        };
        self.errands.send(Some(Box::new(errand))).map_err(|_| Error::Interrupted)?;
        answer.recv().unwrap_or(Err(Error::Interrupted))
    }
}

impl Inbox {
    /// Runs `work` on another thread, and its errands on this one. Call it without the GIL.
    pub fn serve<T: Send>(self, work: impl FnOnce() -> T + Send) -> T {
        let Self(errands, ending) = self;
        std::thread::scope(|scope| {
            let worker = scope.spawn(move || {
                let _ending = ending;
                work()
            });
            errands.into_iter().map_while(|errand| errand).for_each(Python::attach);
            worker.join().unwrap_or_else(|panic| resume_unwind(panic))
        })
    }
}
