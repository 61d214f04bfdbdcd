//! What all connections of a server have in common.

use std::sync::Arc;

use tokio::sync::{Semaphore, watch};

use crate::catalog::Catalog;
use crate::metrics::Metrics;
use crate::session::Sessions;
use crate::work::SharedExtractions;
use crate::workers::Workers;
use crate::{Limits, Tokens, WebViewer};

/// What all connections have in common.
pub(crate) struct Shared {
    pub tokens: Tokens,
    pub origins: Vec<String>,
    pub limits: Limits,
    pub web_viewer: Option<WebViewer>,
    pub catalog: Arc<Catalog>,
    pub extractions: SharedExtractions,
    pub workers: Arc<Workers>,
    pub sessions: Sessions,
    pub metrics: Metrics,
    /// One permit for each WebSocket.
    pub places: Arc<Semaphore>,
    pub is_stopping: watch::Sender<bool>,
}

impl Shared {
    /// The open WebSockets.
    pub fn connections(&self) -> usize {
        self.limits.connections as usize - self.places.available_permits()
    }
}
