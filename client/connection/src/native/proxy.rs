//! The TCP connection to a server: through the HTTP proxy that the environment names, or straight.

use std::net::IpAddr;
use std::time::Duration;

use http::Uri;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::time::timeout;

use crate::address::{basic_authorization, split_login};

/// The first of these that is set names the proxy. A WebSocket always needs CONNECT, as HTTPS does.
const PROXY_NAMES: [&str; 2] = ["https_proxy", "HTTPS_PROXY"];
const EXCEPTION_NAMES: [&str; 2] = ["no_proxy", "NO_PROXY"];
/// How long the proxy may take, and the straight way after it.
const PATIENCE: Duration = Duration::from_secs(6);
const MOST_HEAD_BYTES: usize = 16 << 10;

fn variable(names: [&str; 2]) -> Option<String> {
    names.into_iter().filter_map(|name| std::env::var(name).ok()).find(|value| !value.trim().is_empty())
}

/// A stream to `host`, which is as in a URL. If the proxy fails it tries the straight way, which may reach a near host.
pub(crate) async fn connect(host: &str, port: u16) -> Result<TcpStream, String> {
    let bare = host.trim_matches(['[', ']']);
    let straight = TcpStream::connect((bare, port));
    let exceptions = variable(EXCEPTION_NAMES).unwrap_or_default();
    let Some(proxy) = variable(PROXY_NAMES).filter(|_| !is_excepted(bare, &exceptions)) else {
        return straight.await.map_err(|cause| format!("{cause}. Is `isostream serve` running there?"));
    };
    let tunnelled = timeout(PATIENCE, tunnel(proxy.trim(), &format!("{host}:{port}"))).await;
    match tunnelled.unwrap_or_else(|_| Err("did not answer in time".into())) {
        Ok(stream) => Ok(stream),
        Err(cause) => timeout(PATIENCE, straight)
            .await
            .ok()
            .and_then(Result::ok)
            .ok_or(format!("the proxy in HTTPS_PROXY {cause}")),
    }
}

/// Whether `host` is this machine, or among the `exceptions`: names with their subdomains, addresses, networks, or `*`.
fn is_excepted(host: &str, exceptions: &str) -> bool {
    let host = host.to_ascii_lowercase();
    let address = host.parse::<IpAddr>().ok();
    let bits = |address: IpAddr| match address {
        IpAddr::V4(address) => u128::from(address.to_bits()) << 96,
        IpAddr::V6(address) => address.to_bits(),
    };
    let is_in_network = |entry: &str| {
        let (network, length) = entry.split_once('/')?;
        let (network, address) = (network.parse::<IpAddr>().ok()?, address?);
        Some(
            network.is_ipv4() == address.is_ipv4()
                && (bits(network) ^ bits(address)).leading_zeros() >= length.parse().ok()?,
        )
    };
    let names = |entry: &str| {
        let domain = entry.trim_start_matches(['*', '.']).to_ascii_lowercase();
        entry == "*" || host == domain || host.ends_with(&format!(".{domain}")) || is_in_network(entry) == Some(true)
    };
    address.is_some_and(|address| address.is_loopback()) || exceptions.split([',', ' ']).chain(["localhost"]).any(names)
}

/// Asks `proxy` for a way to `target`. An error goes on from the words "the proxy", and never has its password.
async fn tunnel(proxy: &str, target: &str) -> Result<TcpStream, String> {
    let proxy = if proxy.contains("://") { proxy.into() } else { format!("http://{proxy}") };
    let (proxy, login) = split_login(&proxy);
    let uri =
        proxy.parse::<Uri>().ok().filter(|uri| uri.scheme_str() == Some("http")).ok_or("must be http://HOST:PORT")?;
    let place = (uri.host().unwrap_or_default().trim_matches(['[', ']']), uri.port_u16().unwrap_or(80));
    let failed = |cause: std::io::Error| format!("cannot be reached at {}:{}: {cause}", place.0, place.1);
    let mut stream = TcpStream::connect(place).await.map_err(failed)?;
    let authorization = login.map(|login| format!("Proxy-Authorization: {}\r\n", basic_authorization(login)));
    let request = format!("CONNECT {target} HTTP/1.1\r\nHost: {target}\r\n{}\r\n", authorization.unwrap_or_default());
    stream.write_all(request.as_bytes()).await.map_err(failed)?;
    let mut head = Vec::new();
    while !head.ends_with(b"\r\n\r\n") && head.len() < MOST_HEAD_BYTES {
        head.push(stream.read_u8().await.map_err(failed)?);
    }
    match String::from_utf8_lossy(&head).split(' ').nth(1).and_then(|status| status.parse::<u16>().ok()) {
        Some(200..300) => Ok(stream),
        Some(407) => Err("wants a user and password (407). Give them as http://USER:PASSWORD@HOST:PORT.".into()),
        Some(status @ (403 | 405)) => {
            Err(format!("does not allow that host or port ({status}). Many allow only port 443."))
        }
        Some(status) => Err(format!("cannot reach that host ({status})")),
        None => Err("does not speak HTTP".into()),
    }
}

#[cfg(test)]
mod tests {
    use super::is_excepted;

    #[test]
    fn this_machine_and_the_listed_hosts_need_no_proxy() {
        let exceptions = "lab.test, .hpc.test,10.2.0.0/16";
        for host in ["localhost", "127.0.0.9", "::1", "LAB.test", "a.lab.test", "n1.hpc.test", "10.2.3.4"] {
            assert!(is_excepted(host, exceptions), "{host}");
        }
        assert!(
            ["slab.test", "10.3.0.1", "test"]
                .iter()
                .all(|host| !is_excepted(host, exceptions) && is_excepted(host, "*"))
        );
    }
}
