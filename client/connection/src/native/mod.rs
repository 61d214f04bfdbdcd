//! The platform outside a browser: TCP, proxies and TLS, on a thread with a small tokio runtime.

mod link;
mod proxy;
mod relay;
mod tls;

use std::io;

pub(crate) use link::Link;
pub use relay::Relay;
pub(crate) use tokio::time::sleep;

/// Runs the future that `start` makes, apart from the caller.
pub(crate) fn spawn<F: Future<Output = ()>>(start: impl FnOnce() -> F + Send + 'static) -> io::Result<()> {
    let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
    std::thread::Builder::new().name("connection".into()).spawn(move || runtime.block_on(start())).map(drop)
}

/// A random number from 0 to 1.
pub(crate) fn random_share() -> f64 {
    f64::from(getrandom::u32().unwrap_or(0)) / f64::from(u32::MAX)
}
