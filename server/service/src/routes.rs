//! The HTTP routes, and who gets past them.

use std::net::SocketAddr;
use std::sync::Arc;

use axum::extract::ws::rejection::WebSocketUpgradeRejection;
use axum::extract::{FromRequestParts, State, WebSocketUpgrade};
use axum::http::request::Parts;
use axum::http::{HeaderMap, HeaderName, Request, StatusCode, header};
use axum::response::{IntoResponse, Response};
use axum::routing::get;
use axum::{Extension, Router};
use isostream_protocol::{DatasetInfo, limits};
use percent_encoding::percent_decode_str;
use serde_json::json;

use crate::connection;
use crate::page::{self, MODULE_NAME, SCRIPT_NAME};
use crate::shared::Shared;
use crate::timer::Timer;
use crate::tokens::Rights;

pub(crate) fn all(shared: Arc<Shared>) -> Router {
    Router::new()
        .route("/", get(upgrade))
        .route("/page", get(page))
        .route(&format!("/{SCRIPT_NAME}"), get(script))
        .route(&format!("/{MODULE_NAME}"), get(module))
        .route("/healthz", get(async || "ok\n"))
        .route("/metrics", get(metrics))
        .route("/datasets", get(datasets))
        .with_state(shared)
}

/// Takes off whatever a reverse proxy has left before the route, as Open OnDemand leaves `/node/HOST/PORT`.
pub(crate) fn strip_prefix<B>(request: &mut Request<B>) {
    let accepted = request.headers().get(header::ACCEPT).and_then(|value| value.to_str().ok());
    let is_from_browser = accepted.is_some_and(|types| types.contains("text/html"));
    let route = match request.uri().path().rsplit('/').next().unwrap_or_default() {
        _ if request.headers().contains_key(header::SEC_WEBSOCKET_KEY) => "",
        route @ ("healthz" | "metrics" | "datasets" | SCRIPT_NAME | MODULE_NAME) => route,
        // The page takes the token out of its address, so a reload comes without one.
        _ if is_from_browser => "page",
        "" => "",
        _ => return,
    };
    if let Ok(uri) = format!("/{route}?{}", request.uri().query().unwrap_or_default()).parse() {
        *request.uri_mut() = uri;
    }
}

/// A request with a token, and from no web page that is not allowed.
struct Admitted(Rights);

impl FromRequestParts<Arc<Shared>> for Admitted {
    type Rejection = (StatusCode, &'static str);

    async fn from_request_parts(request: &mut Parts, shared: &Arc<Shared>) -> Result<Self, Self::Rejection> {
        let refuse = |cause: &'static str| {
            tracing::debug!(peer = ?request.extensions.get::<SocketAddr>(), cause, "refused a request");
            shared.metrics.refuse(cause);
        };
        let text_of = |name| request.headers.get(name).map(|value| value.to_str().unwrap_or("?"));
        // Browsers always send an origin, and other clients seldom do.
        let is_allowed = |origin: &str| {
            // A proxy may have moved the host that the browser named. No page can set either header.
            let forwarded = text_of(HeaderName::from_static("x-forwarded-host")).and_then(|all| all.split(',').next());
            let hosts = [text_of(header::HOST), forwarded];
            let is_own = origin.split_once("://").is_some_and(|(_, host)| hosts.contains(&Some(host)));
            is_own || shared.origins.iter().any(|known| known.trim_end_matches('/').eq_ignore_ascii_case(origin))
        };
        if !text_of(header::ORIGIN).is_none_or(is_allowed) {
            refuse("origin");
            return Err((
                StatusCode::FORBIDDEN,
                "This origin is not allowed. The server's --allow-origin lists them.\n",
            ));
        }
        let in_query = request.uri.query().unwrap_or_default().split('&').find_map(|pair| pair.strip_prefix("token="));
        let in_query = in_query.map(|token| percent_decode_str(token).decode_utf8_lossy());
        let token =
            in_query.as_deref().or(text_of(header::AUTHORIZATION).and_then(|value| value.strip_prefix("Bearer ")));
        shared.tokens.rights(token.unwrap_or_default()).map(Self).ok_or_else(|| {
            refuse("token");
            (StatusCode::UNAUTHORIZED, "The token is missing or wrong.\n")
        })
    }
}

async fn upgrade(
    Admitted(rights): Admitted,
    State(shared): State<Arc<Shared>>,
    Extension(peer): Extension<SocketAddr>,
    headers: HeaderMap,
    socket: Result<WebSocketUpgrade, WebSocketUpgradeRejection>,
) -> Response {
    let socket = match socket {
        Ok(socket) => socket,
        // A proxy has dropped a header.
        Err(_) if headers.contains_key(header::SEC_WEBSOCKET_KEY) => {
            return (StatusCode::UPGRADE_REQUIRED, "Open this URL with `isostream view`.\n").into_response();
        }
        Err(_) => return page(State(shared)).await,
    };
    let Ok(place) = shared.places.clone().try_acquire_owned() else {
        shared.metrics.refuse("connections");
        let reason = format!("The server is at its limit of {} connections.\n", shared.limits.connections);
        return (StatusCode::SERVICE_UNAVAILABLE, reason).into_response();
    };
    let own_place = rights.bounds.places.clone().map(|(places, count)| places.try_acquire_owned().or(Err(count)));
    if let Some(Err(count)) = own_place {
        shared.metrics.refuse("connections");
        return (StatusCode::TOO_MANY_REQUESTS, format!("This token is at its limit of {count} connections.\n"))
            .into_response();
    }
    let socket = socket.max_message_size(limits::CLIENT_MESSAGE_BYTES).max_frame_size(limits::CLIENT_MESSAGE_BYTES);
    socket.read_buffer_size(4096).on_upgrade(async move |socket| {
        connection::run(socket, shared, rights, peer).await;
        drop((place, own_place));
    })
}

async fn page(State(shared): State<Arc<Shared>>) -> Response {
    page::page(shared.web_viewer.is_some())
}

async fn script(State(shared): State<Arc<Shared>>, Extension(timer): Extension<Timer>, headers: HeaderMap) -> Response {
    timer.allow_download();
    page::file(shared.web_viewer.map(|viewer| viewer.script), "text/javascript; charset=utf-8", &headers)
}

async fn module(State(shared): State<Arc<Shared>>, Extension(timer): Extension<Timer>, headers: HeaderMap) -> Response {
    timer.allow_download();
    page::file(shared.web_viewer.map(|viewer| viewer.module), "application/wasm", &headers)
}

async fn metrics(_: Admitted, State(shared): State<Arc<Shared>>) -> impl IntoResponse {
    let metrics = &shared.metrics;
    metrics.connections.set(shared.connections() as i64);
    metrics.datasets.set(shared.catalog.watch().borrow().len() as i64);
    metrics.jobs.set(shared.workers.running() as i64);
    metrics.cache_bytes.set(shared.catalog.cache().used() as i64);
    ([(header::CONTENT_TYPE, "application/openmetrics-text; version=1.0.0; charset=utf-8")], metrics.text())
}

async fn datasets(Admitted(rights): Admitted, State(shared): State<Arc<Shared>>) -> impl IntoResponse {
    let describe = |info: &DatasetInfo| {
        let kind = shared.catalog.kind(&info.name)?;
        let ends = |field: &isostream_protocol::Field, end: usize| field.range.map(|range| range[end]);
        let fields =
            info.fields.iter().map(|field| json!({ "name": field.name, "min": ends(field, 0), "max": ends(field, 1) }));
        Some(json!({
            "name": info.name, "kind": kind, "dims": info.dims(), "steps": info.steps, "bytes": info.bytes,
            "fields": fields.collect::<Vec<_>>(),
        }))
    };
    let all = rights.datasets(&shared);
    let listing: serde_json::Value = all.iter().filter_map(describe).collect();
    ([(header::CONTENT_TYPE, "application/json"), (header::X_CONTENT_TYPE_OPTIONS, "nosniff")], format!("{listing}\n"))
}
