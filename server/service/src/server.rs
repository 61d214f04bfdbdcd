//! Listening, bounded handshakes, and an orderly end.

use std::collections::VecDeque;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use axum::{Extension, Router};
use hyper::service::{Service, service_fn};
use hyper_util::rt::TokioIo;
use hyper_util::service::TowerToHyperService;
use isostream_extract::{Dataset, Settings};
use isostream_protocol::DatasetInfo;
use isostream_store::{Cache, StoreError};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio::net::TcpStream;
use tokio::sync::{Semaphore, watch};
use tokio::task::JoinHandle;
use tokio_rustls::TlsAcceptor;

use crate::catalog::Catalog;
use crate::shared::Shared;
use crate::timer::Timer;
use crate::workers::Workers;
use crate::{Config, ServiceError, TlsFiles, routes};

/// How often the stores are checked for new steps, and the folders for new stores.
const RESCAN_INTERVAL: Duration = Duration::from_millis(500);
/// The most sockets that have not shown a token yet. One more closes the oldest, so idlers lock nobody out.
const HANDSHAKES: usize = 256;
/// The most bytes of a request's head.
const HEAD_BYTES: usize = 16 << 10;

/// A server that has its port, and has not begun to answer.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    tls: Option<TlsAcceptor>,
    shared: Arc<Shared>,
}

/// Ends a server from another thread.
#[derive(Clone)]
pub struct Stopper(watch::Sender<bool>);

impl Stopper {
    /// Closes the port, lets the views in progress finish, and tells the clients to come back.
    pub fn stop(&self) {
        self.0.send_replace(true);
    }
}

/// A server's data sets, for other threads of its process.
#[derive(Clone)]
pub struct Datasets(Arc<Catalog>);

impl Datasets {
    /// All of them, with the steps that they have at this instant.
    pub fn list(&self) -> Vec<DatasetInfo> {
        self.0.rescan();
        self.0.watch().borrow().clone()
    }

    pub fn get(&self, name: &str) -> Result<Arc<dyn Dataset>, StoreError> {
        self.0.dataset(name)
    }

    /// Serves only `store`, under the name of the first data set, or refuses that one's views with the error.
    pub fn replace(&self, store: Result<PathBuf, String>) {
        self.0.replace(store);
    }
}

impl Server {
    /// Opens the stores and takes the port.
    pub fn bind(config: Config) -> Result<Self, ServiceError> {
        let Config { paths, listen, cache_bytes, tokens, tls, origins, limits, span_index, web_viewer } = config;
        let tls = tls.as_ref().map(TlsFiles::acceptor).transpose()?;
        let catalog =
            Arc::new(Catalog::open(paths, Cache::new(cache_bytes), Settings { span_index, ..Settings::default() })?);
        let listener = TcpListener::bind(&listen).map_err(|cause| ServiceError::Listen { address: listen, cause })?;
        listener.set_nonblocking(true)?;
        let address = listener.local_addr()?;
        if !address.ip().is_loopback() && tls.is_none() {
            tracing::warn!("listening beyond loopback without TLS: the token and the data can be overheard");
        }
        isostream_protocol::chunk::derive_cases();
        let shared = Shared {
            tokens,
            origins,
            limits,
            web_viewer,
            catalog,
            extractions: Default::default(),
            workers: Workers::new(cache_bytes, limits.view_threads),
            sessions: Default::default(),
            metrics: Default::default(),
            places: Arc::new(Semaphore::new(limits.connections as usize)),
            is_stopping: Default::default(),
        };
        Ok(Self { listener, address, tls, shared: Arc::new(shared) })
    }

    /// The address that a client on this host connects to.
    pub fn address(&self) -> SocketAddr {
        let mut address = self.address;
        // "Any address" is not one that every system can connect to.
        if address.ip().is_unspecified() {
            address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
        }
        address
    }

    /// That address as a URL, token included.
    pub fn url(&self) -> String {
        let scheme = if self.tls.is_some() { "wss" } else { "ws" };
        let address = self.address();
        format!("{scheme}://{address}/?token={}", self.shared.tokens.first())
    }

    pub fn stopper(&self) -> Stopper {
        Stopper(self.shared.is_stopping.clone())
    }

    pub fn datasets(&self) -> Datasets {
        Datasets(self.shared.catalog.clone())
    }

    /// Serves until it is stopped.
    pub fn run(self) -> Result<(), ServiceError> {
        let shared = Arc::downgrade(&self.shared);
        std::thread::Builder::new().name("rescan".into()).spawn(move || {
            while let Some(shared) = shared.upgrade() {
                std::thread::sleep(RESCAN_INTERVAL);
                if *shared.is_stopping.borrow() {
                    return;
                }
                shared.catalog.rescan();
                shared.extractions.sweep();
            }
        })?;
        let threads = (rayon::current_num_threads() / 4).clamp(1, 8);
        let runtime = tokio::runtime::Builder::new_multi_thread().worker_threads(threads).enable_all().build()?;
        runtime.block_on(self.accept())
    }

    async fn accept(self) -> Result<(), ServiceError> {
        let Self { listener, tls, shared, .. } = self;
        let listener = tokio::net::TcpListener::from_std(listener)?;
        let routes = routes::all(shared.clone());
        let mut is_stopping = shared.is_stopping.subscribe();
        let mut handshakes = VecDeque::<JoinHandle<_>>::new();
        loop {
            let accepted = tokio::select! {
                accepted = listener.accept() => accepted,
                _ = is_stopping.wait_for(|&is_stopping| is_stopping) => break,
            };
            handshakes.retain(|handshake| !handshake.is_finished());
            if accepted.is_err() || handshakes.len() >= HANDSHAKES {
                handshakes.pop_front().inspect(JoinHandle::abort);
            }
            match accepted {
                Ok((stream, peer)) => {
                    let timer = Timer::new(shared.limits.handshake);
                    let routes = routes.clone().layer(Extension(peer)).layer(Extension(timer.clone()));
                    let handshake = shake_hands(stream, tls.clone(), routes);
                    handshakes.push_back(tokio::spawn(async move { timer.run(handshake).await }));
                }
                Err(cause) => {
                    tracing::warn!(%cause, "cannot accept a connection");
                    tokio::time::sleep(Duration::from_millis(100)).await;
                }
            }
        }
        drop(listener);
        tracing::debug!(connections = shared.metrics.connections.get(), "draining");
        // Each connection ends itself by the deadline. The second after it is for its goodbye.
        let all_ended = shared.places.acquire_many(shared.limits.connections);
        tokio::time::timeout(shared.limits.drain + Duration::from_secs(1), all_ended).await.ok();
        Ok(())
    }
}

/// Answers requests until the peer leaves, or a WebSocket takes the stream over.
async fn shake_hands(stream: TcpStream, tls: Option<TlsAcceptor>, routes: Router) {
    async fn answer(stream: impl AsyncRead + AsyncWrite + Unpin + Send + 'static, routes: Router) {
        let mut http = hyper::server::conn::http1::Builder::new();
        let routes = TowerToHyperService::new(routes);
        let service = service_fn(move |mut request| {
            routes::strip_prefix(&mut request);
            routes.call(request)
        });
        let requests = http.max_buf_size(HEAD_BYTES).serve_connection(TokioIo::new(stream), service);
        requests.with_upgrades().await.ok();
    }
    stream.set_nodelay(true).ok();
    match tls {
        None => answer(stream, routes).await,
        Some(tls) => match tls.accept(stream).await {
            Ok(stream) => answer(stream, routes).await,
            Err(cause) => tracing::debug!(%cause, "a TLS handshake failed"),
        },
    }
}
