//! The platform in a browser: its WebSocket and its timers, on the page's one thread.

mod link;

use std::io;
use std::time::Duration;

pub(crate) use link::Link;
use wasm_bindgen_futures::JsFuture;

/// Runs the future that `start` makes, between the page's other tasks.
pub(crate) fn spawn<F: Future<Output = ()> + 'static>(start: impl FnOnce() -> F) -> io::Result<()> {
    wasm_bindgen_futures::spawn_local(start());
    Ok(())
}

/// Waits for `time`, or for the 24 days that a browser's timer can count.
pub async fn sleep(time: Duration) {
    let milliseconds = i32::try_from(time.as_millis()).unwrap_or(i32::MAX);
    let timer = js_sys::Promise::new(&mut |resolve, _| {
        if let Some(window) = web_sys::window() {
            window.set_timeout_with_callback_and_timeout_and_arguments_0(&resolve, milliseconds).ok();
        }
    });
    JsFuture::from(timer).await.ok();
}

/// A random number from 0 to 1.
pub(crate) fn random_share() -> f64 {
    js_sys::Math::random()
}
