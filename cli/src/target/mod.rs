//! From a TARGET to a WebSocket: as it is, through ssh, or by serving local data on loopback.

mod relogin;
mod ssh;

use std::path::Path;

use anyhow::bail;
use isostream_client::{Opened, Watcher};

#[cfg(feature = "server")]
use crate::local::Local;
use crate::reading::Opening;

/// Local viewing shares a desktop's memory with the client.
#[cfg(feature = "server")]
pub const LOCAL_CACHE_BYTES: u64 = 1 << 30;

/// Makes `place` reachable. `watcher` hears of any ingest.
pub fn open(place: &str, opening: &Opening, watcher: Watcher) -> anyhow::Result<Opened> {
    let path = match place.split_once("://").filter(|_| !Path::new(place).exists()) {
        Some(("ws" | "wss" | "http" | "https", _)) => {
            opening.check_unneeded("a server's data")?;
            return Ok(Opened { url: place.into(), target: place.into(), is_plain: false, guard: Box::new(()) });
        }
        Some(("ssh", _)) => return ssh::open(place, opening.clone()),
        Some(("file", path)) => path,
        Some((scheme, _)) => bail!("{scheme}:// is not known. Give a ws://, wss:// or ssh:// URL, or a local path."),
        None if place.contains("?token=") => bail!("a server's URL starts with ws:// or wss://"),
        None => place,
    };
    #[cfg(feature = "server")]
    {
        let local = Local::at(
            Path::new(path),
            opening,
            crate::machine::affordable(LOCAL_CACHE_BYTES),
            isostream_service::Tokens::fresh()?,
            watcher,
        )?;
        Ok(Opened {
            url: local.url.clone(),
            target: std::path::absolute(path)?.to_string_lossy().into(),
            is_plain: local.place.is_some(),
            guard: Box::new(local),
        })
    }
    #[cfg(not(feature = "server"))]
    {
        let _ = watcher;
        bail!("this build has no server, so it cannot open {path}. Give a ws://, wss:// or ssh:// URL.")
    }
}

/// Whether `opened` was read from files by this process, which has then logged their warnings.
#[cfg_attr(not(feature = "server"), expect(unused_variables))]
pub fn has_logged_warnings(opened: &Opened) -> bool {
    #[cfg(feature = "server")]
    return opened.guard.downcast_ref::<Local>().is_some_and(|local| local.place.is_some());
    #[cfg(not(feature = "server"))]
    false
}
