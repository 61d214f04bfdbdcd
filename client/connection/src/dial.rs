//! The way from a server's address to a socket that has been welcomed.

use std::time::Duration;

use isostream_protocol::{Capability, ClientMessage, DatasetInfo, Message, OLDEST_VERSION, ServerMessage, VERSION};

use crate::address::Address;
use crate::frame::Frame;
use crate::platform::{self, Link};
use crate::{ConnectionError, Options};

/// The time for connecting and greeting, unless the options bear a longer silence.
const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);

/// A WebSocket, and the protocol version that its messages are encoded for.
pub(super) struct Socket {
    pub link: Link,
    pub version: u32,
}

impl Socket {
    /// Connects and greets the server, and returns its data sets.
    pub async fn dial(address: &Address, options: Options) -> Result<(Self, Vec<DatasetInfo>), ConnectionError> {
        let greet = async {
            let mut socket = Self { link: Link::open(address).await?, version: OLDEST_VERSION };
            socket.send(&ClientMessage::Hello { oldest: OLDEST_VERSION, newest: VERSION }).await?;
            let ServerMessage::Welcome { version: version @ OLDEST_VERSION..=VERSION } = socket.receive().await? else {
                let cause = format!("it did not agree on a protocol version from {OLDEST_VERSION} to {VERSION}");
                return Err(address.failure(cause));
            };
            socket.version = version;
            if version > 1 {
                socket.send(&ClientMessage::Capabilities(Capability::ALL.into())).await?;
            }
            match socket.receive().await? {
                ServerMessage::Catalog(datasets) => Ok((socket, datasets)),
                _ => Err(address.failure("it did not list its data sets")),
            }
        };
        tokio::select! {
            greeted = greet => greeted,
            () = platform::sleep(CONNECT_TIMEOUT.max(options.silence)) => Err(address.failure("it did not answer in time")),
        }
    }

    pub async fn send(&mut self, message: &ClientMessage) -> Result<(), ConnectionError> {
        self.link.send(message.encode(self.version)).await
    }

    /// The next message, past any pings.
    async fn receive(&mut self) -> Result<ServerMessage, ConnectionError> {
        loop {
            if let Frame::Message(bytes) = self.link.next().await? {
                return self.decode(&bytes);
            }
        }
    }

    /// A goodbye is an error.
    pub fn decode(&self, bytes: &[u8]) -> Result<ServerMessage, ConnectionError> {
        match ServerMessage::decode(bytes, self.version)? {
            ServerMessage::Goodbye { reason, may_retry: true } => Err(ConnectionError::Lost(reason)),
            ServerMessage::Goodbye { reason, may_retry: false } => Err(ConnectionError::Goodbye(reason)),
            message => Ok(message),
        }
    }
}
