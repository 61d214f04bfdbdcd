//! The browser's viewer, if `scripts/web` had built it when this binary was built.

use isostream_service::WebViewer;

#[cfg(has_web_viewer)]
pub static WEB_VIEWER: Option<WebViewer> =
    Some(WebViewer { script: include_bytes!("../web/viewer.js.gz"), module: include_bytes!("../web/viewer.wasm.gz") });
#[cfg(not(has_web_viewer))]
pub static WEB_VIEWER: Option<WebViewer> = None;
