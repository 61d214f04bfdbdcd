//! A socket whose messages are passed on unread, for a viewer that cannot reach the server itself, as in a notebook.

use std::time::Duration;

use tokio::sync::mpsc;

use super::link::Link;
use crate::frame::Frame;
use crate::{Address, ConnectionError};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(15);

/// Dropping it closes the socket.
pub struct Relay(mpsc::UnboundedSender<Vec<u8>>);

impl Relay {
    /// Starts to connect. `deliver` gets each message of the server, and last the cause if the server's side fails.
    pub fn open(
        address: Address,
        mut deliver: impl FnMut(Result<&[u8], ConnectionError>) + Send + 'static,
    ) -> std::io::Result<Self> {
        let (sender, outgoing) = mpsc::unbounded_channel();
        super::spawn(async move || {
            if let Err(error) = carry(&address, outgoing, |bytes| deliver(Ok(bytes))).await {
                deliver(Err(error));
            }
        })?;
        Ok(Self(sender))
    }

    pub fn send(&self, bytes: Vec<u8>) {
        self.0.send(bytes).ok();
    }
}

async fn carry(
    address: &Address,
    mut outgoing: mpsc::UnboundedReceiver<Vec<u8>>,
    mut deliver: impl FnMut(&[u8]),
) -> Result<(), ConnectionError> {
    let opened = tokio::time::timeout(CONNECT_TIMEOUT, Link::open(address)).await;
    let mut link = opened.map_err(|_| address.failure("it did not answer in time"))??;
    loop {
        tokio::select! {
            bytes = outgoing.recv() => match bytes {
                Some(bytes) => link.send(bytes).await?,
                None => break,
            },
            frame = link.next() => if let Frame::Message(bytes) = frame? {
                deliver(&bytes);
            },
        }
    }
    link.close().await;
    Ok(())
}
