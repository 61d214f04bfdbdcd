//! What an HTTP answer in place of a WebSocket means for the user. It comes from the server, or from a proxy before it.

use http::StatusCode;

use crate::{Address, ConnectionError};

/// The local end of an `ssh://` target answers this, with the cause as its body, once it has stopped logging in.
pub const LOGIN_NEEDED: u16 = 511;

pub(crate) struct Answer<'a> {
    pub status: StatusCode,
    /// Whether it has a `WWW-Authenticate` header, which the server itself never sends.
    pub asks_for_login: bool,
    pub body: &'a str,
}

impl Answer<'_> {
    pub fn explain(self, address: &Address) -> ConnectionError {
        let Self { status, asks_for_login, body } = self;
        let server = address.server.clone();
        let passing = |cause: &str| address.failure(format!("{cause} ({status})"));
        // Trying again would not help, and a wrong password that is tried again gets users locked out.
        let lasting =
            |cause: &str| ConnectionError::Denied { server: server.clone(), cause: format!("{cause} ({status})") };
        match status.as_u16() {
            401 if !asks_for_login => ConnectionError::Token(server),
            401 if address.login.is_some() => lasting("the proxy before it refused the user or the password"),
            401 => lasting("the proxy before it wants a login. Give it as wss://USER:PASSWORD@HOST/PATH"),
            403 => lasting("the proxy before it, or the server's --allow-origin, forbids this client"),
            300..400 => {
                lasting("it redirects, to a login page or to another address. Use the final wss:// URL, or ssh://")
            }
            404 | 410 => {
                passing("nothing is served at that path. Check the proxy's prefix, and whether the job still runs")
            }
            200..300 | 400 | 426 => passing(
                "it is no Isostream server, or a proxy before it drops WebSocket's Upgrade header, or it needs wss://",
            ),
            407 => lasting("a proxy on the way wants a login. Set HTTPS_PROXY to http://USER:PASSWORD@HOST:PORT"),
            429 => passing("this token or this client is at its limit of connections. Close another viewer"),
            502 | 504 => passing("the proxy cannot reach the server. Is `isostream serve` running behind it?"),
            503 => passing("it is at its limit of connections, or not ready. Try again later"),
            LOGIN_NEEDED => {
                let cause = body.strip_prefix("isostream: ").map(|cause| cause.trim().into());
                cause.map_or_else(
                    || lasting("the network wants a login. Open any page in a browser"),
                    ConnectionError::Login,
                )
            }
            500.. => passing("it, or a proxy before it, has failed. See its log"),
            _ => passing("it refused the request"),
        }
    }
}
