//! `isostream serve`

use std::io::Write;
use std::num::NonZeroU16;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Context;
use clap::value_parser;
use isostream_extract::IndexKind;
use isostream_files::{WriteOptions, write_atomically};
use isostream_protocol::limits::PRIMITIVES;
use isostream_service::{Config, Limits, Server, TlsFiles, Tokens};

use crate::web::WEB_VIEWER;
use crate::{machine, output, signals, values};

pub const DEFAULT_CACHE_BYTES: u64 = 2 << 30;

#[derive(clap::Args)]
pub struct Arguments {
    /// Stores, or folders of them. New steps and new stores are noticed
    #[arg(required = true, value_name = "PATH", env = "ISOSTREAM_DATA")]
    paths: Vec<PathBuf>,
    /// The address to listen on. Port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7878", env = "ISOSTREAM_LISTEN")]
    listen: String,
    /// The memory for bricks and chunks, over all data sets and users [default: 2G, or what the process's limits allow]
    #[arg(long, value_name = "SIZE", value_parser = values::memory, env = "ISOSTREAM_CACHE")]
    cache: Option<u64>,
    /// Threads for extraction, at most one for each 16M of cache [default: one for each core, and 8 on a login node]
    #[arg(long, value_name = "N", env = "ISOSTREAM_THREADS")]
    threads: Option<NonZeroU16>,
    /// How to search the cells of meshes: noise or quantized
    #[arg(long, value_name = "KIND", default_value = "noise", env = "ISOSTREAM_SPAN_INDEX")]
    span_index: IndexKind,
    #[command(flatten)]
    access: Access,
    #[command(flatten)]
    limits: LimitFlags,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Access")]
struct Access {
    /// Lines of a token, `full` or `view-only`, and any limits. It is made if it is missing [default: one kept for this command,
    /// or a fresh token on port 0]
    #[arg(long, value_name = "FILE", env = "ISOSTREAM_TOKEN_FILE")]
    token_file: Option<PathBuf>,
    /// Write the URL into this file, for its owner's eyes only, and not to standard output, which may be logged
    #[arg(long, value_name = "FILE", env = "ISOSTREAM_URL_FILE")]
    url_file: Option<PathBuf>,
    /// Serve wss:// with this certificate chain, as PEM
    #[arg(long, value_name = "FILE", requires = "tls_key", env = "ISOSTREAM_TLS_CERT")]
    tls_cert: Option<PathBuf>,
    /// Its private key, as PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert", env = "ISOSTREAM_TLS_KEY")]
    tls_key: Option<PathBuf>,
    /// A web origin that may connect, like https://portal.example.org; may be repeated
    #[arg(long, value_name = "ORIGIN", value_delimiter = ',', env = "ISOSTREAM_ALLOW_ORIGIN")]
    allow_origin: Vec<String>,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Limits")]
struct LimitFlags {
    /// The most clients at once
    #[arg(long, value_name = "N", default_value_t = Limits::default().connections, value_parser = value_parser!(u32).range(1..=100_000), env = "ISOSTREAM_MAX_CONNECTIONS")]
    max_connections: u32,
    /// The most primitives in a view. One that needs more is drawn with a larger error, and says so
    #[arg(long, value_name = "N", default_value_t = Limits::default().primitives, value_parser = value_parser!(u64).range(PRIMITIVES), env = "ISOSTREAM_MAX_PRIMITIVES")]
    max_primitives: u64,
    /// Drop a client that answers no ping for this long
    #[arg(long, value_name = "SECONDS", default_value_t = Limits::default().silence.as_secs(), value_parser = value_parser!(u64).range(1..=86_400), env = "ISOSTREAM_CLIENT_TIMEOUT")]
    client_timeout: u64,
}

pub fn run(Arguments { paths, listen, cache, threads, span_index, access, limits }: Arguments) -> anyhow::Result<()> {
    let cache = cache.unwrap_or_else(|| machine::affordable(DEFAULT_CACHE_BYTES));
    let view_threads = machine::start_pool(threads.map(|threads| threads.get().into()), cache);
    let tokens = match &access.token_file {
        Some(file) => Tokens::from_file(file)?,
        None => kept_tokens(&listen, &paths).map_or_else(Tokens::fresh, Ok)?,
    };
    let tls = access.tls_cert.zip(access.tls_key).map(|(certificates, key)| TlsFiles { certificates, key });
    let connections = limits.max_connections;
    let primitives = limits.max_primitives;
    let silence = Duration::from_secs(limits.client_timeout);
    let limits = Limits { connections, view_threads, primitives, silence, ..Limits::default() };
    let server = Server::bind(Config {
        paths,
        listen,
        cache_bytes: cache,
        tokens,
        tls,
        origins: access.allow_origin,
        limits,
        span_index,
        web_viewer: WEB_VIEWER,
    })?;

    let stopper = server.stopper();
    signals::on_first(move || {
        tracing::info!("stopping once the views in progress are done");
        stopper.stop();
    });
    match &access.url_file {
        Some(file) => {
            let options = WriteOptions { is_private: true, ..WriteOptions::default() };
            write_atomically(file, options, |draft| writeln!(draft, "{}", server.url()))
                .with_context(|| format!("cannot write {}", file.display()))?;
        }
        None => output::result(&server.url())?,
    }
    let in_browser = if WEB_VIEWER.is_some() { ", or in a browser with http in place of ws" } else { "" };
    tracing::info!(address = %server.address(), "serving. Open its URL with `isostream view`{in_browser}.");
    Ok(server.run()?)
}

/// The token that this command had before, so that its clients get back in after a restart. A free port is never the
/// same again, and needs none.
fn kept_tokens(listen: &str, paths: &[PathBuf]) -> Option<Tokens> {
    let mut command = listen.as_bytes().to_vec();
    for path in paths {
        command.extend([0].iter().chain(path.canonicalize().ok()?.as_os_str().as_encoded_bytes()));
    }
    let folder = std::env::var_os("XDG_STATE_HOME").filter(|value| !value.is_empty()).map(PathBuf::from);
    let folder = folder.or(std::env::home_dir().map(|home| home.join(".local/state")));
    let file = folder.filter(|_| !listen.ends_with(":0"))?.join("isostream").join(Tokens::file_name_for(&command));
    Tokens::from_file(&file)
        .inspect(|_| tracing::info!(?file, "the token is kept for this command. Delete that file for a new one."))
        .inspect_err(|error| tracing::warn!(cause = ?error.to_string(), "the token will not outlast this run"))
        .ok()
}
