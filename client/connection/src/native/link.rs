//! A WebSocket over TCP.

use std::time::Duration;

use futures_util::{SinkExt, StreamExt};
use isostream_protocol::{WireError, limits};
use tokio::io::{AsyncRead, AsyncWrite};
use tokio_tungstenite::WebSocketStream;
use tokio_tungstenite::tungstenite::protocol::WebSocketConfig;
use tokio_tungstenite::tungstenite::{Bytes, ClientRequestBuilder, Error, Message};

use super::{proxy, tls};
use crate::ConnectionError;
use crate::address::{Address, basic_authorization};
use crate::frame::Frame;
use crate::status::Answer;

const WRITE_TIMEOUT: Duration = Duration::from_secs(15);

trait Stream: AsyncRead + AsyncWrite + Unpin + Send {}
impl<T: AsyncRead + AsyncWrite + Unpin + Send> Stream for T {}

pub(crate) struct Link(WebSocketStream<Box<dyn Stream>>);

impl Link {
    pub async fn open(address: &Address) -> Result<Self, ConnectionError> {
        let uri = address.uri()?;
        let host = uri.host().unwrap_or_default();
        let is_secure = uri.scheme_str() == Some("wss");
        let stream = proxy::connect(host, uri.port_u16().unwrap_or(if is_secure { 443 } else { 80 })).await;
        let stream = stream.map_err(|cause| address.failure(cause))?;
        stream.set_nodelay(true).ok();
        let stream: Box<dyn Stream> = if is_secure {
            Box::new(tls::secure(host.trim_matches(['[', ']']), stream).await.map_err(|cause| address.failure(cause))?)
        } else {
            Box::new(stream)
        };
        let mut request = ClientRequestBuilder::new(uri);
        if let Some(login) = &address.login {
            request = request.with_header("Authorization", basic_authorization(login));
        }
        let limit = Some(limits::SERVER_MESSAGE_BYTES);
        let config = WebSocketConfig::default().max_message_size(limit).max_frame_size(limit);
        let upgraded = tokio_tungstenite::client_async_with_config(request, stream, Some(config)).await;
        upgraded.map(|(stream, _)| Self(stream)).map_err(|cause| match cause {
            Error::Http(response) => Answer {
                status: response.status(),
                asks_for_login: response.headers().contains_key(http::header::WWW_AUTHENTICATE),
                body: &String::from_utf8_lossy(response.body().as_deref().unwrap_or_default()),
            }
            .explain(address),
            _ if !is_secure => address.failure("it does not speak WebSocket. If it has TLS, use wss://."),
            _ => address.failure("it does not speak WebSocket"),
        })
    }

    pub async fn send(&mut self, bytes: Vec<u8>) -> Result<(), ConnectionError> {
        self.write(Message::Binary(bytes.into())).await
    }

    /// Sends a WebSocket ping, which a server of any version answers. Returns whether an answer is due.
    pub async fn ping(&mut self, stamp: u64, _version: u32) -> Result<bool, ConnectionError> {
        self.write(Message::Ping(stamp.to_le_bytes().to_vec().into())).await.map(|()| true)
    }

    pub async fn close(&mut self) {
        self.write(Message::Close(None)).await.ok();
    }

    async fn write(&mut self, message: Message) -> Result<(), ConnectionError> {
        let sent = tokio::time::timeout(WRITE_TIMEOUT, self.0.send(message)).await;
        sent.map_err(|_| ConnectionError::Lost("the server takes no more".into()))?
            .map_err(|cause| ConnectionError::Lost(cause.to_string()))
    }

    /// Nothing is lost if this future is dropped.
    pub async fn next(&mut self) -> Result<Frame<Bytes>, ConnectionError> {
        match self.0.next().await {
            Some(Ok(Message::Binary(bytes))) => Ok(Frame::Message(bytes)),
            Some(Ok(Message::Text(_))) => Err(WireError("it is text".into()).into()),
            Some(Ok(Message::Close(_)) | Err(Error::Protocol(_))) | None => {
                Err(ConnectionError::Lost("the server closed it".into()))
            }
            Some(Ok(Message::Pong(stamp))) => {
                Ok(stamp[..].try_into().map_or(Frame::Other, |stamp| Frame::Pong(u64::from_le_bytes(stamp))))
            }
            Some(Ok(_)) => Ok(Frame::Other),
            Some(Err(cause)) => Err(ConnectionError::Lost(cause.to_string())),
        }
    }
}
