//! Listening, and letting in only those who have the token.

use std::io;
use std::net::{Ipv4Addr, Ipv6Addr, SocketAddr, TcpListener};
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use axum::Router;
use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::{Query, State, WebSocketUpgrade};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::serve::ListenerExt;
use isostream_protocol::limits;
use isostream_store::{Cache, StoreError};
use subtle::ConstantTimeEq;

use crate::catalog::Catalog;
use crate::session;

/// How often the stores are checked for new steps, and the folders for new stores.
const RESCAN_INTERVAL: Duration = Duration::from_millis(500);

/// What to serve, and where.
#[derive(Clone, Debug)]
pub struct Config {
    /// Stores, or folders of them.
    pub paths: Vec<PathBuf>,
    /// A host and port. Port 0 picks a free one.
    pub listen: String,
    /// The one budget for bricks and chunks, over all data sets and users.
    pub cache_bytes: u64,
}

/// Why a server cannot start or go on.
#[derive(Debug, thiserror::Error)]
pub enum ServiceError {
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("cannot listen on {address}: {cause}. Choose another address with --listen; port 0 picks a free port.")]
    Listen { address: String, cause: io::Error },
    #[error("the server cannot run: {0}")]
    System(#[from] io::Error),
}

/// A server that has its port, and has not begun to answer.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    shared: Arc<Shared>,
}

struct Shared {
    token: String,
    catalog: Arc<Catalog>,
}

impl Server {
    /// Opens the stores, takes the port, and draws a token.
    pub fn bind(config: Config) -> Result<Self, ServiceError> {
        let catalog = Arc::new(Catalog::open(config.paths, Cache::new(config.cache_bytes))?);
        let listener = TcpListener::bind(&config.listen);
        let listener = listener.map_err(|cause| ServiceError::Listen { address: config.listen, cause })?;
        listener.set_nonblocking(true)?;
        let (address, mut random) = (listener.local_addr()?, [0; 16]);
        if !address.ip().is_loopback() {
            tracing::warn!("listening beyond loopback without encryption: the token and the data can be overheard");
        }
        getrandom::fill(&mut random).map_err(|cause| io::Error::other(format!("no random numbers: {cause}")))?;
        let token = format!("{:032x}", u128::from_le_bytes(random));
        Ok(Self { listener, address, shared: Arc::new(Shared { token, catalog }) })
    }

    /// The URL that a client on this host connects to, token included.
    pub fn url(&self) -> String {
        let mut address = self.address;
        if address.ip().is_unspecified() {
            address.set_ip(if address.is_ipv4() { Ipv4Addr::LOCALHOST.into() } else { Ipv6Addr::LOCALHOST.into() });
        }
        format!("ws://{address}/?token={}", self.shared.token)
    }

    /// Serves until the process ends.
    pub fn run(self) -> Result<(), ServiceError> {
        let catalog = Arc::downgrade(&self.shared.catalog);
        std::thread::Builder::new().name("rescan".into()).spawn(move || {
            while let Some(catalog) = catalog.upgrade() {
                std::thread::sleep(RESCAN_INTERVAL);
                catalog.rescan();
            }
        })?;
        let routes = Router::new().route("/", get(upgrade)).with_state(self.shared);
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        runtime.block_on(async {
            let listener = tokio::net::TcpListener::from_std(self.listener)?.tap_io(|stream| {
                if let Err(cause) = stream.set_nodelay(true) {
                    tracing::debug!("cannot set TCP_NODELAY: {cause}");
                }
            });
            Ok(axum::serve(listener, routes).await?)
        })
    }
}

#[derive(serde::Deserialize)]
struct Credentials {
    #[serde(default)]
    token: String,
}

async fn upgrade(
    State(shared): State<Arc<Shared>>,
    Query(credentials): Query<Credentials>,
    socket: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
) -> Response {
    if !bool::from(credentials.token.as_bytes().ct_eq(shared.token.as_bytes())) {
        return (StatusCode::UNAUTHORIZED, "The token is missing or wrong.\n").into_response();
    }
    let Ok(socket) = socket else {
        return (StatusCode::UPGRADE_REQUIRED, "Open this URL with `isostream view`.\n").into_response();
    };
    let socket = socket.max_message_size(limits::CLIENT_MESSAGE_BYTES).max_frame_size(limits::CLIENT_MESSAGE_BYTES);
    socket.read_buffer_size(4096).on_upgrade(move |socket| session::run(socket, shared.catalog.clone()))
}
