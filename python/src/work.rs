//! Long work. It runs on a thread of its own, while the caller's thread waits without the GIL and stays open to Ctrl+C.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Arc, OnceLock, mpsc};
use std::time::{Duration, Instant};

use isostream_protocol::text::printable;
use pyo3::prelude::*;
use tokio::sync::Notify;

use crate::error::Error;
use crate::remarks;

/// How often the caller's thread looks for signals and shows progress.
const TICK: Duration = Duration::from_millis(50);
/// How long cancelled work is given to clean up. One that takes longer goes on doing so by itself.
const GRACE: Duration = Duration::from_secs(3);
/// As much as a program's main thread has.
const STACK_BYTES: usize = 8 << 20;

type Call = Box<dyn FnOnce(Python) -> PyResult<()> + Send>;

enum News {
    /// Python code to run on the caller's thread.
    Call(Call),
    Ended,
}

/// The work's side of a wait.
#[derive(Clone)]
pub struct Task {
    pub is_cancelled: Arc<AtomicBool>,
    cancelled: Arc<Notify>,
    /// The bits of a number from 0 to 1.
    share_done: Arc<AtomicU32>,
    news: mpsc::Sender<News>,
}

impl Task {
    /// Notes how far the work has come, and says whether it is still wanted.
    pub fn report(&self, share_done: f32) -> bool {
        self.share_done.store(share_done.to_bits(), Ordering::Relaxed);
        !self.is_cancelled.load(Ordering::Relaxed)
    }

    /// Runs a pass over a data set, which then reports here.
    pub fn watch<T>(&self, pass: impl FnOnce() -> T) -> T {
        let task = self.clone();
        isostream_extract::watched(move |done, all| task.report(done as f32 / all as f32), pass)
    }

    /// Waits for `future`, unless the work is cancelled first.
    pub fn wait<T, E: Into<anyhow::Error>>(&self, future: impl Future<Output = Result<T, E>>) -> anyhow::Result<T> {
        pollster::block_on(async {
            tokio::select! {
                result = future => result.map_err(Into::into),
                () = self.cancelled.notified() => anyhow::bail!("it was cancelled"),
            }
        })
    }

    /// Has the caller's thread run `call`. If that raises, the caller gets the exception, and this returns `None`.
    pub fn call<T: Send + 'static>(&self, call: impl FnOnce(Python) -> PyResult<T> + Send + 'static) -> Option<T> {
        let (sender, answer) = mpsc::channel();
        self.news.send(News::Call(Box::new(move |py| call(py).map(|result| drop(sender.send(result)))))).ok()?;
        answer.recv().ok()
    }
}

/// Runs `work`, and calls `progress` with the share that is done meanwhile.
pub fn run<T: Send + 'static>(
    progress: &Bound<PyAny>,
    work: impl FnOnce(&Task) -> anyhow::Result<T> + Send + 'static,
) -> PyResult<T> {
    let py = progress.py();
    check_process()?;
    remarks::listen();
    let (sender, mut news) = mpsc::channel();
    let task =
        Task { is_cancelled: Arc::default(), cancelled: Arc::default(), share_done: Arc::default(), news: sender };
    let own = task.clone();
    let worker = std::thread::Builder::new().name("isostream".into()).stack_size(STACK_BYTES).spawn(move || {
        let result = work(&own);
        own.news.send(News::Ended).ok();
        result
    })?;
    let mut serve = || {
        while !worker.is_finished() {
            let news = &mut news;
            match py.detach(move || news.recv_timeout(TICK)) {
                Ok(News::Ended) => break,
                Ok(News::Call(call)) => call(py)?,
                Err(_) => {}
            }
            py.check_signals()?;
            progress.call1((f32::from_bits(task.share_done.load(Ordering::Relaxed)),))?;
        }
        PyResult::Ok(())
    };
    if let Err(exception) = serve() {
        task.is_cancelled.store(true, Ordering::Relaxed);
        task.cancelled.notify_one();
        drop(news);
        let began = Instant::now();
        while !worker.is_finished() && began.elapsed() < GRACE {
            py.detach(|| std::thread::sleep(TICK / 10));
        }
        return Err(exception);
    }
    let result = py.detach(|| worker.join()).map_err(|_| Error::new_err("it failed by a fault in Isostream"))?;
    remarks::deliver(py)?;
    result.map_err(|error| Error::new_err(printable(&format!("{error:#}")).to_string()))
}

/// Whether this process was forked from one that had started our threads. It has none of them.
pub fn is_forked() -> bool {
    static FIRST: OnceLock<u32> = OnceLock::new();
    *FIRST.get_or_init(std::process::id) != std::process::id()
}

fn check_process() -> PyResult<()> {
    let cause = "this process was forked from one that had used Isostream, and lacks its threads. \
                 Start processes with multiprocessing.get_context(\"spawn\").";
    if is_forked() { Err(Error::new_err(cause)) } else { Ok(()) }
}
