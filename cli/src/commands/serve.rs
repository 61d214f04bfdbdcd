//! `isostream serve`

use std::num::NonZeroU16;
use std::path::PathBuf;

use isostream_service::{Config, Server};

use crate::{output, values};

#[derive(clap::Args)]
pub struct Arguments {
    /// Stores, or folders of them. New steps and new stores are noticed
    #[arg(required = true, value_name = "PATH")]
    paths: Vec<PathBuf>,
    /// The address to listen on. Port 0 picks a free one
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:7878")]
    listen: String,
    /// The memory for bricks and chunks, over all data sets and users
    #[arg(long, value_name = "SIZE", default_value = "2G", value_parser = values::memory)]
    cache: u64,
    /// Threads for extraction [default: one for each core]
    #[arg(long, value_name = "N")]
    threads: Option<NonZeroU16>,
}

pub fn run(Arguments { paths, listen, cache, threads }: Arguments) -> anyhow::Result<()> {
    rayon::ThreadPoolBuilder::new().num_threads(threads.map_or(0, |threads| threads.get().into())).build_global()?;
    let server = Server::bind(Config { paths, listen, cache_bytes: cache })?;
    output::result(&server.url())?;
    tracing::info!("serving. Open the URL above with `isostream view`.");
    Ok(server.run()?)
}
