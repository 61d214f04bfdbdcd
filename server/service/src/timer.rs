//! How long a socket may stay open before it is a WebSocket.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

/// The time that a download of the viewer gets on top. It allows a link of 100 kbit/s.
const DOWNLOAD_TIME: Duration = Duration::from_secs(300);

/// A clone is the same timer.
#[derive(Clone)]
pub(crate) struct Timer {
    handshake: Duration,
    is_downloading: Arc<AtomicBool>,
}

impl Timer {
    pub fn new(handshake: Duration) -> Self {
        Self { handshake, is_downloading: Arc::default() }
    }

    pub fn allow_download(&self) {
        self.is_downloading.store(true, Ordering::Relaxed);
    }

    /// Runs `requests` until they end, or the time is up.
    pub async fn run(&self, requests: impl Future<Output = ()>) {
        let mut requests = std::pin::pin!(requests);
        let is_late = tokio::time::timeout(self.handshake, &mut requests).await.is_err();
        if is_late && self.is_downloading.load(Ordering::Relaxed) {
            tokio::time::timeout(DOWNLOAD_TIME, requests).await.ok();
        }
    }
}
