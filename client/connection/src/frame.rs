//! What a platform's WebSocket gives.

/// Bytes that the platform has received.
pub(crate) enum Frame<B> {
    /// One message of the protocol.
    Message(B),
    /// The answer to a ping, with the ping's stamp.
    #[cfg_attr(target_family = "wasm", expect(dead_code, reason = "a browser has only the protocol's own pings"))]
    Pong(u64),
    /// Any other sign that the server lives.
    #[cfg_attr(target_family = "wasm", expect(dead_code, reason = "a browser hides these"))]
    Other,
}
