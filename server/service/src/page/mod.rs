//! The web page with the viewer, and its two files. None of them holds data, so they need no token.

use std::io::Read;

use axum::http::{HeaderMap, StatusCode, header};
use axum::response::{IntoResponse, Response};
use base64::prelude::{BASE64_STANDARD, Engine};

pub(crate) const SCRIPT_NAME: &str = "isostream-viewer.js";
pub(crate) const MODULE_NAME: &str = "isostream-viewer.wasm";

/// The viewer as `scripts/web` builds it. Both files are compressed with gzip.
#[derive(Clone, Copy)]
pub struct WebViewer {
    pub script: &'static [u8],
    pub module: &'static [u8],
}

/// The page for a server that `has_viewer`, or else the one that says how to get it.
pub(crate) fn page(has_viewer: bool) -> Response {
    let html = if has_viewer { include_str!("viewer.html") } else { include_str!("missing.html") };
    // A checkout on Windows has other line ends than the browser takes the hashes of.
    let html = html.replace('\r', "");
    let hash_of = |tag: &str| {
        let inside = html.split_once(&format!("<{tag}>")).and_then(|(_, rest)| rest.split_once(&format!("</{tag}>")));
        digest(inside.unwrap_or_default().0.as_bytes())
    };
    let policy = format!(
        "default-src 'none'; script-src 'self' 'wasm-unsafe-eval' 'sha256-{}'; style-src 'sha256-{}'; \
         connect-src 'self'; img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'self'",
        hash_of("script"),
        hash_of("style"),
    );
    let headers = [
        (header::CONTENT_TYPE, "text/html; charset=utf-8"),
        (header::CONTENT_SECURITY_POLICY, &policy),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        // The URL may hold a token, which neither a cache nor another request may keep.
        (header::CACHE_CONTROL, "no-store"),
        (header::REFERRER_POLICY, "no-referrer"),
    ];
    (headers, html.clone()).into_response()
}

fn digest(bytes: &[u8]) -> String {
    BASE64_STANDARD.encode(ring::digest::digest(&ring::digest::SHA256, bytes))
}

/// One of the viewer's files. A browser asks each time whether its copy is current, and so never runs an old one.
pub(crate) fn file(compressed: Option<&'static [u8]>, content_type: &'static str, request: &HeaderMap) -> Response {
    let Some(compressed) = compressed else { return StatusCode::NOT_FOUND.into_response() };
    // A gzip file ends with the checksum and the length of its contents.
    let tag = format!("W/\"{}\"", digest(compressed.last_chunk::<8>().unwrap_or(&[0; 8])));
    let headers = [
        (header::CONTENT_TYPE, content_type),
        (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
        (header::CACHE_CONTROL, "no-cache"),
        (header::VARY, "Accept-Encoding"),
        (header::ETAG, &tag),
    ];
    let has = |name, word: &str| request.get(name).and_then(|it| it.to_str().ok()).is_some_and(|it| it.contains(word));
    if has(header::IF_NONE_MATCH, &tag) {
        (StatusCode::NOT_MODIFIED, headers).into_response()
    } else if has(header::ACCEPT_ENCODING, "gzip") {
        (headers, [(header::CONTENT_ENCODING, "gzip")], compressed).into_response()
    } else {
        plain(compressed).map(|plain| (headers, plain)).into_response()
    }
}

/// The contents of `compressed`. They are unpacked once, so that requests with no token cost neither time nor memory.
fn plain(compressed: &'static [u8]) -> Result<&'static [u8], StatusCode> {
    static UNPACKED: std::sync::Mutex<Vec<(&[u8], &[u8])>> = std::sync::Mutex::new(Vec::new());
    let mut unpacked = crate::lock(&UNPACKED);
    if let Some((_, plain)) = unpacked.iter().find(|(known, _)| std::ptr::eq(*known, compressed)) {
        return Ok(plain);
    }
    let mut plain = Vec::new();
    flate2::read::GzDecoder::new(compressed).read_to_end(&mut plain).or(Err(StatusCode::INTERNAL_SERVER_ERROR))?;
    let plain = &*plain.leak();
    unpacked.push((compressed, plain));
    Ok(plain)
}
