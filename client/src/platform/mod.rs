//! What differs between a desktop and a browser: background work, waiting for the GPU, and where files go.
//!
//! A browser has one thread, which may not block. So all that waits is `async`, and a desktop blocks on it.

#[cfg(target_family = "wasm")]
mod browser;
#[cfg(not(target_family = "wasm"))]
mod desktop;

use std::sync::mpsc;

#[cfg(target_family = "wasm")]
pub(crate) use browser::*;
#[cfg(not(target_family = "wasm"))]
pub(crate) use desktop::*;

pub(crate) const IN_BROWSER: bool = cfg!(target_family = "wasm");

/// The result of a short wait. A desktop has it at once, and a browser in a later frame.
pub(crate) struct Pending<T>(mpsc::Receiver<T>);

impl<T: 'static> Pending<T> {
    pub fn start(work: impl Future<Output = T> + 'static) -> Self {
        let (sender, receiver) = mpsc::channel();
        run_now(async move { drop(sender.send(work.await)) });
        Self(receiver)
    }

    /// The result of `pending` if it has come, which empties `pending`.
    pub fn take(pending: &mut Option<Self>) -> Option<T> {
        let result = pending.as_ref()?.0.try_recv().ok()?;
        *pending = None;
        Some(result)
    }
}
