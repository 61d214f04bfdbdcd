//! The data sets on offer, kept up to date with the disk. Clients name them, and never a path.

use std::collections::HashSet;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use isostream_protocol::{Dataset, Field};
use isostream_store::{Cache, Store, StoreError, natural_order};
use tokio::sync::watch;

#[derive(Clone)]
struct Entry {
    name: String,
    store: Arc<Store>,
}

pub(crate) struct Catalog {
    paths: Vec<PathBuf>,
    cache: Cache,
    entries: Mutex<Vec<Entry>>,
    listing: watch::Sender<Vec<Dataset>>,
    /// The failures of the last scan, so that each is logged once.
    failures: Mutex<HashSet<String>>,
}

impl Catalog {
    /// Fails if a path is missing, or is a store that cannot be opened. A bad store in a folder is only logged.
    pub fn open(paths: Vec<PathBuf>, cache: Cache) -> Result<Self, StoreError> {
        let mut entries = Vec::new();
        for path in &paths {
            if is_named_store(path) || !path.is_dir() {
                let store = Arc::new(Store::open(path, &cache)?);
                entries.push(Entry { name: free_name(path, &entries), store });
            }
        }
        let (entries, (listing, failures)) = (Mutex::new(entries), Default::default());
        let catalog = Self { paths, cache, entries, listing, failures };
        catalog.rescan();
        if catalog.listing.borrow().is_empty() {
            tracing::warn!("there is no store to serve yet. Stores that appear in these folders will be served.");
        }
        Ok(catalog)
    }

    /// Picks up new steps and new stores, and forgets the stores that are gone.
    pub fn rescan(&self) {
        let known = self.entries.lock().unwrap_or_else(PoisonError::into_inner).clone();
        let (mut entries, mut failures) = (Vec::<Entry>::new(), HashSet::new());
        for path in self.paths.iter().flat_map(|path| stores_at(path)) {
            let before = known.iter().find(|entry| entry.store.path() == path);
            if entries.iter().any(|entry| entry.store.path() == path) {
                continue;
            } else if let Some(entry) = before.filter(|entry| entry.store.is_in_place()) {
                failures.extend(entry.store.refresh().err().map(|error| error.to_string()));
                entries.push(entry.clone());
                continue;
            }
            let name =
                before.map_or_else(|| free_name(&path, known.iter().chain(&entries)), |entry| entry.name.clone());
            match Store::open(&path, &self.cache) {
                Ok(store) => entries.push(Entry { name, store: Arc::new(store) }),
                Err(error) => drop(failures.insert(error.to_string())),
            }
        }
        let mut logged = self.failures.lock().unwrap_or_else(PoisonError::into_inner);
        failures.difference(&logged).for_each(|failure| tracing::warn!("{}", failure.escape_debug()));
        *logged = failures;

        let listing: Vec<_> = entries.iter().map(describe).collect();
        *self.entries.lock().unwrap_or_else(PoisonError::into_inner) = entries;
        self.listing.send_if_modified(|before| std::mem::replace(before, listing) != *before);
    }

    /// The data sets, now and whenever they change.
    pub fn watch(&self) -> watch::Receiver<Vec<Dataset>> {
        self.listing.subscribe()
    }

    pub fn store(&self, name: &str) -> Result<Arc<Store>, StoreError> {
        let entries = self.entries.lock().unwrap_or_else(PoisonError::into_inner);
        entries.iter().find(|entry| entry.name == name).map(|entry| entry.store.clone()).ok_or_else(|| {
            let names: Vec<_> = entries.iter().map(|entry| &entry.name).take(20).collect();
            StoreError::Request(format!("there is no data set {name:?}. The server has {names:?}."))
        })
    }
}

fn is_named_store(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension == "isostore") || Store::is_at(path)
}

/// `path` if it is a store, and otherwise the stores in it.
fn stores_at(path: &Path) -> Vec<PathBuf> {
    if is_named_store(path) {
        return vec![path.into()];
    }
    let children = path.read_dir().into_iter().flatten().flatten();
    let shown = children.filter(|child| !child.file_name().as_encoded_bytes().starts_with(b"."));
    let mut stores: Vec<_> = shown.map(|child| child.path()).filter(|child| is_named_store(child)).collect();
    stores.sort_by(|a, b| natural_order(&a.to_string_lossy(), &b.to_string_lossy()));
    stores
}

/// The folder's name without `.isostore`, numbered if another store has it.
fn free_name<'a>(path: &Path, taken: impl IntoIterator<Item = &'a Entry> + Clone) -> String {
    let full = if path.file_name().is_some() { path.into() } else { path.canonicalize().unwrap_or_default() };
    let name = full.file_name().unwrap_or_default().to_string_lossy();
    let name = name.strip_suffix(".isostore").unwrap_or(&name);
    let mut names = std::iter::once(name.to_owned()).chain((2u32..).map(|number| format!("{name}-{number}")));
    names.find(|name| taken.clone().into_iter().all(|entry| entry.name != *name)).unwrap_or_default()
}

fn describe(Entry { name, store }: &Entry) -> Dataset {
    let fields = store.fields().iter().enumerate();
    let fields = fields.map(|(number, field)| Field { name: field.name.clone(), range: store.range(number) }).collect();
    Dataset { name: name.clone(), grid: *store.grid(), steps: store.steps() as u32, fields }
}
