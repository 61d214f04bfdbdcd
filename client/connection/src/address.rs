//! A server's URL, and which parts of it are secret.

use http::Uri;

use crate::ConnectionError;

/// The parts of a `ws://` or `wss://` URL. A browser's form of it, with `http` in place of `ws`, means the same.
#[derive(Clone)]
pub struct Address {
    /// All before the query, without any user and password. It is safe to show.
    pub server: String,
    pub token: Option<String>,
    pub session: Option<String>,
    /// `USER:PASSWORD` as typed, for a proxy that asks for basic authentication.
    pub login: Option<String>,
    /// The query's other pairs, which a proxy may need.
    rest: Vec<(String, String)>,
}

/// `url` without `USER:PASSWORD@`, and that login.
///
/// A password should have its `/`, `?` and `#` escaped. One that has not is still found, as what follows the colon is no port.
pub fn split_login(url: &str) -> (String, Option<&str>) {
    let Some((scheme, rest)) = url.split_once("://") else { return (url.into(), None) };
    let authority = rest.split(['/', '?', '#']).next().unwrap_or_default();
    let has_no_port =
        authority.rsplit_once(':').is_some_and(|(_, port)| !port.ends_with(']') && port.parse::<u16>().is_err());
    let searched = if has_no_port && !authority.contains('@') { rest } else { authority };
    match searched.rfind('@') {
        Some(at) => (format!("{scheme}://{}", &rest[at + 1..]), Some(&rest[..at])),
        None => (url.into(), None),
    }
}

/// The value of a header that authorizes `login`.
#[cfg(not(target_family = "wasm"))]
pub(crate) fn basic_authorization(login: &str) -> String {
    use base64::prelude::{BASE64_STANDARD, Engine};
    let mut bytes: Vec<u8> = percent_encoding::percent_decode_str(login).collect();
    bytes.extend((!login.contains(':')).then_some(b':'));
    format!("Basic {}", BASE64_STANDARD.encode(bytes))
}

impl Address {
    /// Whether `target` starts as a server's URL does.
    pub fn is_url(target: &str) -> bool {
        target.split_once("://").is_some_and(|(scheme, _)| matches!(scheme, "ws" | "wss" | "http" | "https"))
    }

    pub fn parse(url: &str) -> Result<Self, ConnectionError> {
        let (url, login) = split_login(url.trim());
        let url = url.split('#').next().unwrap_or_default();
        let (server, query) = url.split_once('?').unwrap_or((url, ""));
        let mut rest: Vec<_> = form_urlencoded::parse(query.as_bytes()).into_owned().collect();
        let mut take = |name: &str| rest.extract_if(.., |(key, _)| key == name).last().map(|(_, value)| value);
        let token = take("token");
        let session = take("session").filter(|session| !session.is_empty());
        let server = server.strip_prefix("http").map_or(server.into(), |rest| format!("ws{rest}"));
        let address = Self { server, token, session, login: login.map(String::from), rest };
        address.uri().map(|_| address)
    }

    /// The URL to give to others. It has the token, but not the user's login.
    pub fn url(&self) -> String {
        let named = [("token", &self.token), ("session", &self.session)];
        let mut query = form_urlencoded::Serializer::new(String::new());
        query
            .extend_pairs(named.iter().filter_map(|(key, value)| Some((key, value.as_ref()?))))
            .extend_pairs(&self.rest);
        let slash = if self.server.matches('/').count() < 3 { "/" } else { "" };
        // A server of protocol version 1 takes the token as it comes, and `~` needs no escape.
        format!("{}{slash}?{}", self.server, query.finish().replace("%7E", "~"))
    }

    /// The same for a browser, where it opens the viewer.
    pub fn browser_url(&self) -> String {
        self.url().replacen("ws", "http", 1)
    }

    /// [`Self::url`] with the login, for this user to connect again.
    pub fn own_url(&self) -> String {
        self.login.as_ref().map_or_else(|| self.url(), |login| self.url().replacen("://", &format!("://{login}@"), 1))
    }

    pub fn failure(&self, cause: impl Into<String>) -> ConnectionError {
        ConnectionError::Connect { server: self.server.clone(), cause: cause.into() }
    }

    pub(crate) fn uri(&self) -> Result<Uri, ConnectionError> {
        let is_valid = |uri: &Uri| {
            matches!(uri.scheme_str(), Some("ws" | "wss")) && uri.host().is_some_and(|host| !host.is_empty())
        };
        self.url().parse().ok().filter(is_valid).ok_or_else(|| self.failure("that is not a valid ws:// or wss:// URL"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_login_is_kept_apart_whatever_its_password_holds() {
        for login in ["ada:pw", "ada:p@w", "ada:p/w?#", "ada%40lab:p%2Fw"] {
            let address = Address::parse(&format!("wss://{login}@host:8/node/a/?token=t~")).unwrap();
            assert_eq!(
                (address.url(), address.login.as_deref()),
                ("wss://host:8/node/a/?token=t~".into(), Some(login))
            );
            assert_eq!(Address::parse(&address.own_url()).unwrap().login, address.login);
        }
        for url in ["ws://[::1]/user/ada@lab/", "ws://host:80/user/ada@lab/"] {
            assert_eq!(split_login(url), (url.into(), None));
        }
        let from_browser = Address::parse("https://host/node/a/?token=t&session=lab#view=%7B%7D").unwrap();
        assert_eq!(from_browser.url(), "wss://host/node/a/?token=t&session=lab");
        assert_eq!(from_browser.browser_url(), "https://host/node/a/?token=t&session=lab");
        assert_eq!(basic_authorization("Aladdin:open%20sesame"), "Basic QWxhZGRpbjpvcGVuIHNlc2FtZQ==");
    }
}
