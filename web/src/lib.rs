//! The viewer's front for a web page: the server's own, or a notebook's widget. The viewer itself is `isostream-client`.

use std::sync::Arc;

use isostream_client::{
    Address, Inbox, Opened, Opener, Standing, Start, ViewKeys, Viewer, parse_keys, split_link, view_in,
};
use js_sys::Function;
use wasm_bindgen::prelude::*;
use web_sys::HtmlCanvasElement;

/// The page's hold on a running viewer.
#[wasm_bindgen]
pub struct Handle(Inbox);

#[wasm_bindgen]
impl Handle {
    /// Changes the view by a line of a script.
    pub fn show_keys(&self, line: &str) {
        self.0.post(parse_keys(line));
    }

    /// Changes the view to the one at the end of `link`.
    pub fn show_link(&self, link: &str) {
        self.0.post(split_link(link).map(|(_, keys)| keys).map_err(|error| error.to_string()));
    }
}

/// What the page has been told.
#[derive(PartialEq)]
struct News {
    standing: Standing,
    /// The server's URL, with the token and the session.
    url: Option<String>,
    /// The view as a line of a script, unless it is in motion.
    keys: Option<String>,
}

impl News {
    fn of(viewer: &Viewer) -> Self {
        let standing = viewer.standing();
        let look = viewer.look().filter(|_| standing != Standing::Moving);
        Self { standing, url: viewer.url(), keys: look.map(|look| ViewKeys { budget: None, ..look.keys() }.to_line()) }
    }
}

/// Starts the viewer on `canvas`, for the server that `link` names. Without a token in that, it asks for one.
///
/// `tell` is called with the parts of [`News`] whenever one changes.
#[wasm_bindgen]
pub async fn start(
    canvas: HtmlCanvasElement,
    link: String,
    is_in_notebook: bool,
    tell: Function,
) -> Result<Handle, JsValue> {
    let address = Address::parse(&link).map_err(|error| error.to_string())?;
    let has_token = address.token.is_some();
    let start = Start::new(opener(address), None).opening(has_token.then_some(link), is_in_notebook);
    let handle = Handle(start.inbox());
    let mut told = None;
    let after_frame = move |viewer: &Viewer| {
        let news = News::of(viewer);
        if told.as_ref() != Some(&news) {
            let standing = format!("{:?}", news.standing).to_lowercase();
            tell.call3(&JsValue::NULL, &standing.into(), &news.url.clone().into(), &news.keys.clone().into()).ok();
            told = Some(news);
        }
    };
    view_in(canvas, start, after_frame).await.map(|()| handle)
}

/// A page may reach only its own server. So of what the user types, only a token and a session count.
fn opener(own: Address) -> Opener {
    Arc::new(move |typed, _, _| {
        let mut address = own.clone();
        if Address::is_url(typed) {
            let typed = Address::parse(typed).map_err(|error| error.to_string())?;
            address.token = typed.token;
            address.session = typed.session.or(address.session);
        } else {
            address.token = Some(typed.into());
        }
        Ok(Opened { url: address.url(), target: address.browser_url(), is_plain: false, guard: Box::new(()) })
    })
}

/// The milliseconds that decoding a recording takes, for `scripts/bench browser`.
#[wasm_bindgen]
pub fn time_decoding(recording: &[u8]) -> Result<f64, JsError> {
    Ok(isostream_connection::time_decoding(recording)?.as_secs_f64() * 1e3)
}
