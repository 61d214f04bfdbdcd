//! From a TARGET to a WebSocket: as it is, through ssh, or by serving local data on loopback.

#[cfg(feature = "server")]
pub mod local;
mod ssh;

use std::path::Path;

use anyhow::bail;
use isostream_client::Opened;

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
    return local::open(Path::new(path), progress);
    #[cfg(not(feature = "server"))]
    {
        let _ = progress;
        bail!("this build has no server, so it cannot open {path}. Give a ws://, wss:// or ssh:// URL.")
    }
}
