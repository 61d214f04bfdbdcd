//! Serving local data on loopback, for as long as it is looked at.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use isostream_ingest::DEFAULT_MEMORY;
use isostream_service::{Config, Datasets, Server, Stopper, Tokens};

use crate::machine;
use crate::plain::{Plain, Watcher, is_plain};
use crate::reading::Opening;
use crate::shelf::Place;

/// A server in this process. Dropping it stops it, and any ingest for it.
pub struct Local {
    pub address: SocketAddr,
    pub url: String,
    pub datasets: Datasets,
    stopper: Stopper,
    /// The store that was made for it, if one was.
    pub place: Option<Place>,
    /// The whole store, once that has taken over from a preview.
    whole: Arc<OnceLock<Place>>,
}

impl Drop for Local {
    fn drop(&mut self) {
        self.stopper.stop();
    }
}

impl Local {
    /// Serves a store, a folder of them, or a volume file.
    pub fn at(
        path: &Path,
        opening: &Opening,
        cache_bytes: u64,
        tokens: Tokens,
        watcher: Watcher,
    ) -> anyhow::Result<Self> {
        machine::start_pool(None, machine::affordable(cache_bytes.max(DEFAULT_MEMORY)));
        if !is_plain(path) {
            opening.check_unneeded("a store")?;
            // A Python program may change its folder while the server runs.
            return Self::serve(std::path::absolute(path)?, cache_bytes, tokens);
        }
        let plain = Plain::open(path, &opening.for_plain_file())?;
        let Some(preview) = opening.takes_preview.then(|| plain.preview()).flatten() else {
            return Self::of(plain.into_store(watcher)?, cache_bytes, tokens);
        };
        let mut local = Self::serve(preview.store.clone(), cache_bytes, tokens)?;
        let datasets = local.datasets.clone();
        local.place = Some(preview);
        let whole = Arc::downgrade(&local.whole);
        let take_over = move || {
            let place = plain.into_store(&|_| whole.strong_count() > 0);
            let Some(whole) = whole.upgrade() else { return };
            let store =
                place.map(|place| whole.get_or_init(|| place).store.clone()).map_err(|error| format!("{error:#}"));
            datasets.replace(store.inspect_err(|cause| tracing::error!("{cause}")));
        };
        std::thread::Builder::new().name("ingest".into()).spawn(take_over)?;
        Ok(local)
    }

    /// Serves the store at `place`.
    pub fn of(place: Place, cache_bytes: u64, tokens: Tokens) -> anyhow::Result<Self> {
        let mut local = Self::serve(place.store.clone(), cache_bytes, tokens)?;
        local.place = Some(place);
        Ok(local)
    }

    fn serve(path: PathBuf, cache_bytes: u64, tokens: Tokens) -> anyhow::Result<Self> {
        let mut config = Config::local(path, cache_bytes, tokens);
        config.web_viewer = crate::web::WEB_VIEWER;
        config.limits.view_threads = machine::start_pool(None, cache_bytes);
        let server = Server::bind(config)?;
        let (address, url, stopper) = (server.address(), server.url(), server.stopper());
        let datasets = server.datasets();
        std::thread::Builder::new()
            .name("server".into())
            .spawn(|| server.run().map_err(|error| tracing::error!("{error}")))?;
        Ok(Self { address, url, datasets, stopper, place: None, whole: Arc::default() })
    }
}
