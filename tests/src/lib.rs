//! What the end-to-end tests and the benchmarks share.

pub mod fields;
pub mod process;
pub mod raster;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use glam::UVec3;
use isostream_protocol::Grid;
use isostream_service::{Config, Server};
use isostream_store::ingest::{Options, ingest};
use isostream_store::input::{Generated, Source};
use isostream_store::{Cache, SampleType, Store, Volume};
use proptest::test_runner::{Config as ProptestConfig, RngSeed};
use tempfile::TempDir;

/// A seeded run of `cases` cases.
pub fn seeded(cases: u32) -> ProptestConfig {
    let rng_seed = RngSeed::Fixed(1);
    ProptestConfig { cases, rng_seed, max_shrink_iters: 16, failure_persistence: None, ..ProptestConfig::default() }
}

/// A store in a temporary folder.
pub struct Fixture {
    pub folder: TempDir,
    pub path: PathBuf,
}

impl Fixture {
    /// The store `data.isostore`, made from `source`.
    pub fn of(source: Box<dyn Source>) -> Self {
        let folder = TempDir::new().unwrap();
        let path = folder.path().join("data.isostore");
        ingest(vec![source], &path, &Options::default(), &|_, _| {}).unwrap();
        Self { folder, path }
    }

    /// One step of one field.
    pub fn new(grid: Grid, dtype: SampleType, sample: impl Fn(UVec3) -> f64 + Send + Sync + 'static) -> Self {
        Self::of(Box::new(Generated::new(grid, dtype, 1, move |_, _, at| sample(at))))
    }

    /// The store, with a cache of its own.
    pub fn store(&self) -> Store {
        Store::open(&self.path, &Cache::new(256 << 20)).unwrap()
    }

    /// Its first volume.
    pub fn volume(&self) -> Arc<Volume> {
        self.store().volume(0, 0).unwrap()
    }
}

/// Serves `path` on loopback from a thread of this process, and returns the URL.
pub fn serve(path: &Path) -> String {
    let config = Config { paths: vec![path.into()], listen: "127.0.0.1:0".into(), cache_bytes: 256 << 20 };
    let server = Server::bind(config).unwrap();
    let url = server.url();
    std::thread::spawn(|| server.run().unwrap());
    url
}
