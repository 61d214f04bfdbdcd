//! The page's `WebSocket`. In a notebook that is a stand-in, which goes through the kernel.

use isostream_protocol::{ClientMessage, Message, WireError, limits};
use js_sys::Uint8Array;
use tokio::sync::mpsc;
use wasm_bindgen::prelude::*;
use wasm_bindgen_futures::JsFuture;
use web_sys::{BinaryType, CloseEvent, MessageEvent, Response, WebSocket};

use crate::ConnectionError;
use crate::address::Address;
use crate::frame::Frame;
use crate::status::Answer;

enum News {
    Opened,
    Data(JsValue),
    /// With the reason, which is mostly empty.
    Closed(String),
}

pub(crate) struct Link {
    socket: WebSocket,
    news: mpsc::UnboundedReceiver<News>,
    _listeners: [Closure<dyn FnMut(JsValue)>; 3],
}

impl Link {
    pub async fn open(address: &Address) -> Result<Self, ConnectionError> {
        let socket = WebSocket::new(&address.url()).map_err(|_| address.failure("the browser does not allow that"))?;
        socket.set_binary_type(BinaryType::Arraybuffer);
        let (sender, news) = mpsc::unbounded_channel();
        let listen = |read: fn(JsValue) -> News| {
            let sender = sender.clone();
            Closure::new(move |event| drop(sender.send(read(event))))
        };
        let on_open = listen(|_| News::Opened);
        let on_message = listen(|event| News::Data(event.unchecked_into::<MessageEvent>().data()));
        let on_close = listen(|event| News::Closed(event.unchecked_into::<CloseEvent>().reason()));
        socket.set_onopen(Some(on_open.as_ref().unchecked_ref()));
        socket.set_onmessage(Some(on_message.as_ref().unchecked_ref()));
        socket.set_onclose(Some(on_close.as_ref().unchecked_ref()));
        let mut link = Self { socket, news, _listeners: [on_open, on_message, on_close] };
        match link.news.recv().await {
            Some(News::Opened) => Ok(link),
            _ => Err(why_refused(address).await),
        }
    }

    pub async fn send(&mut self, bytes: Vec<u8>) -> Result<(), ConnectionError> {
        self.socket.send_with_u8_array(&bytes).map_err(|_| ConnectionError::Lost("the server takes no more".into()))
    }

    /// Sends the protocol's own ping, as a page cannot send WebSocket's. Returns whether an answer is due.
    pub async fn ping(&mut self, stamp: u64, version: u32) -> Result<bool, ConnectionError> {
        if version > 1 {
            self.send(ClientMessage::Ping { stamp }.encode(version)).await?;
        }
        Ok(version > 1)
    }

    pub async fn close(&mut self) {
        self.socket.close().ok();
    }

    /// Nothing is lost if this future is dropped.
    pub async fn next(&mut self) -> Result<Frame<Vec<u8>>, ConnectionError> {
        match self.news.recv().await {
            Some(News::Data(data)) if data.is_string() => Err(WireError("it is text".into()).into()),
            Some(News::Data(data)) => {
                let bytes = Uint8Array::new(&data);
                if bytes.length() as usize > limits::SERVER_MESSAGE_BYTES {
                    return Err(WireError("it is too long".into()).into());
                }
                Ok(Frame::Message(bytes.to_vec()))
            }
            Some(News::Closed(reason)) if !reason.is_empty() => Err(ConnectionError::Lost(reason)),
            _ => Err(ConnectionError::Lost("the server closed it".into())),
        }
    }
}

impl Drop for Link {
    fn drop(&mut self) {
        self.socket.set_onopen(None);
        self.socket.set_onmessage(None);
        self.socket.set_onclose(None);
        self.socket.close().ok();
    }
}

/// A browser does not tell a page why its WebSocket was refused. A plain request with the same token mostly does.
async fn why_refused(address: &Address) -> ConnectionError {
    let Some(window) = web_sys::window() else { return address.failure("it does not answer") };
    let mut listing = address.clone();
    listing.server = format!("{}/datasets", address.server.trim_end_matches('/'));
    let Ok(response) = JsFuture::from(window.fetch_with_str(&listing.browser_url())).await else {
        return address.failure("it does not answer");
    };
    let response: Response = response.unchecked_into();
    if response.ok() {
        let origin = window.location().origin().unwrap_or_default();
        return address.failure(format!(
            "it refuses this page's WebSocket. It is at its limit of connections, or a proxy before it drops the Upgrade \
             header, or it needs --allow-origin {origin}"
        ));
    }
    let status = http::StatusCode::from_u16(response.status()).unwrap_or(http::StatusCode::BAD_GATEWAY);
    let asks_for_login = response.headers().has("WWW-Authenticate").unwrap_or(false);
    Answer { status, asks_for_login, body: "" }.explain(address)
}
