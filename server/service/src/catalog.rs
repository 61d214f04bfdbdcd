//! The data sets on offer, kept up to date with the disk. Clients name them, and never a path.

use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};

use isostream_extract::{Dataset, Settings};
use isostream_protocol::{DatasetInfo, DatasetNotes, Field, limits};
use isostream_store::manifest::Kind;
use isostream_store::{Cache, Store, StoreError};
use tokio::sync::watch;

use crate::folder::{Folder, is_named_store};
use crate::lock;

/// A scan checks every store that a client has used, and this many of the others in turn.
const UNUSED_PER_SCAN: usize = 4;

struct Entry {
    name: String,
    path: PathBuf,
    /// The scan that opened it.
    scan: u64,
    /// The data set, or what clients are told in its place.
    dataset: Result<Arc<dyn Dataset>, String>,
    is_used: AtomicBool,
}

/// What one scan leaves to the next.
struct Scanner {
    folders: Vec<Folder>,
    scans: u64,
}

pub(crate) struct Catalog {
    cache: Cache,
    settings: Settings,
    entries: Mutex<Vec<Arc<Entry>>>,
    scanner: Mutex<Scanner>,
    listing: watch::Sender<Vec<DatasetInfo>>,
}

impl Drop for Catalog {
    fn drop(&mut self) {
        self.cache.clear();
    }
}

impl Catalog {
    /// Fails if a path is missing, or if all paths are stores that cannot be opened. Other bad stores are logged.
    pub fn open(paths: Vec<PathBuf>, cache: Cache, settings: Settings) -> Result<Self, StoreError> {
        for path in &paths {
            path.metadata().map_err(StoreError::io("open", path))?;
        }
        let failure =
            |path: &PathBuf| (is_named_store(path) || !path.is_dir()).then(|| Store::open(path, &cache).err())?;
        if let Some(first) = paths.iter().map(failure).collect::<Option<Vec<_>>>().into_iter().flatten().next() {
            return Err(first);
        }
        let scanner = Mutex::new(Scanner { folders: paths.into_iter().map(Folder::new).collect(), scans: 0 });
        let catalog = Self { cache, settings, entries: Mutex::default(), scanner, listing: Default::default() };
        catalog.rescan();
        if catalog.listing.borrow().is_empty() {
            tracing::warn!("there is no store to serve yet. Stores that appear in these folders will be served.");
        }
        Ok(catalog)
    }

    /// Picks up new steps and new stores, and forgets the stores that are gone.
    pub fn rescan(&self) {
        let mut scanner = lock(&self.scanner);
        if scanner.folders.is_empty() {
            return;
        }
        scanner.scans += 1;
        let scan = scanner.scans;
        let known = lock(&self.entries).clone();
        let turns = known.len().div_ceil(UNUSED_PER_SCAN);
        let by_path: HashMap<&Path, _> =
            (0..).zip(&known).map(|(place, entry)| (&*entry.path, (place, entry))).collect();
        let mut paths: Vec<PathBuf> = scanner.folders.iter_mut().flat_map(Folder::scan).cloned().collect();
        let mut seen = std::collections::HashSet::new();
        paths.retain(|path| seen.insert(path.clone()));
        let mut entries = Vec::<Arc<Entry>>::new();
        let mut has_changed = paths.len() != known.len();
        for path in paths {
            let before = by_path.get(&*path);
            if let Some(&(place, entry)) = before {
                let is_due = entry.is_used.load(Ordering::Relaxed) || place % turns == scan as usize % turns;
                if let Some(has_grown) = if is_due { entry.refresh() } else { Some(false) } {
                    has_changed |= has_grown;
                    entries.push(entry.clone());
                    continue;
                }
            }
            let before = before.map(|before| &**before.1);
            let name =
                before.map_or_else(|| free_name(&path, known.iter().chain(&entries)), |entry| entry.name.clone());
            let entry = self.open_entry(name, path, scan, before);
            has_changed |= entry.dataset.is_ok() || before.is_none_or(|before| before.dataset.is_ok());
            entries.push(entry.into());
        }
        self.publish(entries, has_changed);
    }

    fn open_entry(&self, name: String, path: PathBuf, scan: u64, before: Option<&Entry>) -> Entry {
        let dataset = isostream_extract::open(&path, &self.cache, self.settings).map_err(|error| {
            let told = error.without_folders();
            if before.is_none_or(|before| before.dataset.as_ref().err() != Some(&told)) {
                tracing::warn!(dataset = ?name, cause = ?error.to_string(), "cannot serve a data set");
            }
            told
        });
        let is_used = before.is_some_and(|before| before.is_used.load(Ordering::Relaxed)).into();
        Entry { name, path, scan, dataset, is_used }
    }

    fn publish(&self, entries: Vec<Arc<Entry>>, has_changed: bool) {
        let listing: Option<Vec<_>> = has_changed.then(|| entries.iter().filter_map(|entry| describe(entry)).collect());
        *lock(&self.entries) = entries;
        if let Some(listing) = listing {
            self.listing.send_if_modified(|before| std::mem::replace(before, listing) != *before);
        }
    }

    /// Serves only `store` from now on, under the name of the first data set. An error is what its clients are told.
    pub fn replace(&self, store: Result<PathBuf, String>) {
        let mut scanner = lock(&self.scanner);
        let Some(first) = lock(&self.entries).first().cloned() else { return };
        scanner.scans += 1;
        scanner.folders = store.iter().cloned().map(Folder::new).collect();
        let (name, scan) = (first.name.clone(), scanner.scans);
        let entry = match store {
            Ok(path) => self.open_entry(name, path, scan, Some(&first)),
            Err(cause) => Entry { name, path: PathBuf::new(), scan, dataset: Err(cause), is_used: false.into() },
        };
        self.publish(vec![entry.into()], true);
    }

    /// The data sets, now and whenever they change.
    pub fn watch(&self) -> watch::Receiver<Vec<DatasetInfo>> {
        self.listing.subscribe()
    }

    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    /// A number that changes when the data set `name` does. It waits for no file.
    pub fn edition(&self, name: &str) -> u64 {
        let scan = lock(&self.entries).iter().find(|entry| entry.name == name).map_or(0, |entry| entry.scan);
        let steps = self.listing.borrow().iter().find(|dataset| dataset.name == name).map_or(0, |found| found.steps);
        scan << 24 | u64::from(steps)
    }

    /// The kind of the data set `name`. Asking for it does not count as using it.
    pub fn kind(&self, name: &str) -> Option<Kind> {
        Some(lock(&self.entries).iter().find(|entry| entry.name == name)?.dataset.as_ref().ok()?.store().manifest.kind)
    }

    pub fn dataset(&self, name: &str) -> Result<Arc<dyn Dataset>, StoreError> {
        let entries = lock(&self.entries);
        let entry = entries.iter().find(|entry| entry.name == name);
        let entry = entry.ok_or_else(|| StoreError::Request(missing(name, entries.iter().map(|entry| &entry.name))))?;
        entry.is_used.store(true, Ordering::Relaxed);
        entry.dataset.clone().map_err(StoreError::Request)
    }
}

impl Entry {
    /// Whether it has gained steps, or `None` if it must be opened again.
    fn refresh(&self) -> Option<bool> {
        self.dataset.as_ref().ok().map(|dataset| dataset.store()).filter(|store| store.is_in_place())?.refresh().ok()
    }
}

/// What a client is told who asks for `name`, and may have only `others`.
pub(crate) fn missing<'a>(name: &str, others: impl Iterator<Item = &'a String>) -> String {
    format!("there is no data set {name:?}. The server has {:?}.", others.take(20).collect::<Vec<_>>())
}

/// The folder's name without `.isostore`, numbered if another store has it.
fn free_name<'a>(path: &Path, taken: impl IntoIterator<Item = &'a Arc<Entry>> + Clone) -> String {
    let full = if path.file_name().is_some() { path.into() } else { path.canonicalize().unwrap_or_default() };
    let name = full.file_name().unwrap_or_default().to_string_lossy();
    let name = name.strip_suffix(".isostore").unwrap_or(&name);
    let mut names = std::iter::once(name.to_owned()).chain((2u32..).map(|number| format!("{name}-{number}")));
    names.find(|name| taken.clone().into_iter().all(|entry| entry.name != *name)).unwrap_or_default()
}

fn describe(Entry { name, dataset, .. }: &Entry) -> Option<DatasetInfo> {
    let dataset = dataset.as_ref().ok()?;
    let store = dataset.store();
    let fields = store.fields().iter().enumerate();
    let fields = fields.map(|(number, field)| Field {
        name: field.name.clone(),
        unit: field.unit.clone(),
        range: store.range(number),
    });
    let grid = store.viewed_grid();
    let steps = store.steps() as u32;
    let bytes = store.bytes();
    let materials = store.material_list();
    let notes = DatasetNotes {
        warnings: store.warnings(),
        colours: materials
            .iter()
            .filter_map(|material| Some((material.id, store.manifest.label(material.id)?.colour?)))
            .collect(),
        time_unit: store.manifest.clock.as_ref().map(|clock| clock.unit.clone()),
        axis_scale: Some(store.manifest.axis_scale()),
        first_step: 0,
        flatness: store.manifest.flatness(),
        uneven_times: uneven_times(store).unwrap_or_default(),
    };
    let mut info = DatasetInfo {
        name: name.clone(),
        is_gridless: dataset.is_gridless(),
        grid,
        unit: store.unit().map(String::from),
        steps,
        fields: fields.collect(),
        bytes,
        materials,
        pruning: store.pruning(),
        notes,
    };
    let field = store.field_number(info.first_field().map(|field| field.name.as_str())).ok()?;
    let varies =
        |step: usize| store.step(step).is_ok_and(|own| own.volumes[field].range.is_some_and(|[low, high]| low < high));
    info.notes.first_step = (0..store.steps()).position(varies).unwrap_or(0) as u32;
    Some(info)
}

/// The times of all steps, if playing them at an even pace would distort them.
fn uneven_times(store: &Store) -> Option<Vec<f64>> {
    /// Gaps that differ by less than this share count as even.
    const SLACK: f64 = 0.01;
    let steps = Some(store.steps()).filter(|steps| (3..=limits::LISTED_TIMES).contains(steps))?;
    let times: Vec<f64> = (0..steps).map(|step| store.time(step)).collect::<Option<_>>()?;
    let mean_gap = (times[steps - 1] - times[0]) / (steps - 1) as f64;
    let gaps = || times.windows(2).map(|pair| pair[1] - pair[0]);
    (gaps().all(|gap| gap > 0.0) && gaps().any(|gap| (gap / mean_gap - 1.0).abs() > SLACK)).then_some(times)
}

#[cfg(test)]
mod tests {
    use super::*;

    struct Holder(#[expect(dead_code, reason = "it only holds")] Cache);

    impl isostream_store::Weigh for Holder {
        fn bytes(&self) -> usize {
            1
        }
    }

    #[test]
    fn dropping_it_frees_the_entries_that_hold_its_cache() {
        let cache = Cache::new(32 << 20);
        let held = Arc::downgrade(&cache.get_or_load([0; 3], || Ok::<_, ()>(Holder(cache.clone()))).unwrap());
        drop(Catalog::open(Vec::new(), cache, Settings::default()).unwrap());
        assert!(held.upgrade().is_none());
    }
}
