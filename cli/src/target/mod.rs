//! From a TARGET to a WebSocket: as it is, through ssh, or by serving local data on loopback.

mod ssh;

use std::path::Path;

use anyhow::bail;
use isostream_client::Opened;

#[cfg(feature = "server")]
use crate::local::Local;

/// Local viewing shares a desktop's memory with the client.
#[cfg(feature = "server")]
pub const LOCAL_CACHE_BYTES: u64 = 1 << 30;

/// Makes `place` reachable. `progress` hears how far any ingest has come, from 0 to 1.
pub fn open(place: &str, progress: &(dyn Fn(f32) + Sync)) -> anyhow::Result<Opened> {
    let path = match place.split_once("://").filter(|_| !Path::new(place).exists()) {
        Some(("ws" | "wss", _)) => return Ok(Opened { url: place.into(), target: place.into(), guard: Box::new(()) }),
        Some(("ssh", _)) => return ssh::open(place),
        Some(("file", path)) => path,
        Some((scheme, _)) => bail!("{scheme}:// is not known. Give a ws://, wss:// or ssh:// URL, or a local path."),
        None if place.contains("?token=") => bail!("a server's URL starts with ws:// or wss://"),
        None => place,
    };
    #[cfg(feature = "server")]
    {
        let local = Local::at(Path::new(path), LOCAL_CACHE_BYTES, isostream_service::Tokens::fresh()?, progress)?;
        Ok(Opened {
            url: local.url.clone(),
            target: std::path::absolute(path)?.to_string_lossy().into(),
            guard: Box::new(local),
        })
    }
    #[cfg(not(feature = "server"))]
    {
        let _ = progress;
        bail!("this build has no server, so it cannot open {path}. Give a ws://, wss:// or ssh:// URL.")
    }
}
