//! Opening a plain file or a folder of images as if it were a store.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;

use isostream_ingest::Options;
use isostream_ingest::expression::is_defined_by;
use isostream_ingest::input::{Input, preview};
use isostream_protocol::text::is_called;
use isostream_store::StoreError;

use crate::inputs::Inputs;
use crate::progress::with_bar;
use crate::reading::Opening;
use crate::shelf::Place;

/// An input with fewer bytes of samples is ingested about as soon as its preview would be.
const LEAST_PREVIEWED_BYTES: u64 = 128 << 20;

/// Hears how far an ingest has come, from 0 to 1, and says whether it is still wanted.
pub type Watcher<'a> = &'a (dyn Fn(f32) -> bool + Sync);

/// A file whose headers have been read.
pub struct Plain {
    path: PathBuf,
    opening: Opening,
    input: Input,
    pub options: Options,
    place: Place,
}

/// Whether `path` is something to ingest, and not a store or a folder of them.
pub fn is_plain(path: &Path) -> bool {
    !path.is_dir() || isostream_formats::is_input(path)
}

impl Plain {
    pub fn open(path: &Path, opening: &Opening) -> anyhow::Result<Self> {
        let input = read(path, opening, false)?;
        let options =
            opening.reading.ingest_options(Options { takes_labels: opening.takes_labels, ..Options::default() });
        let fields: Vec<_> = input.fields().iter().map(|field| &field.name).collect();
        let flags = serde_json::to_string(&(&opening.reading, opening.takes_labels, fields))?;
        let place = Place::of(&name(path), &input, &flags)?;
        Ok(Self { path: path.into(), opening: opening.clone(), input, options, place })
    }

    /// A store of its preview, if it needs one and can give one quickly.
    pub fn preview(&self) -> Option<Place> {
        let is_large = self.input.bytes().is_some_and(|bytes| bytes >= LEAST_PREVIEWED_BYTES);
        let is_needed = is_large && self.options.materials.is_none() && !self.place.is_filled();
        let Input::Volumes(sources) = is_needed.then(|| read(&self.path, &self.opening, true).ok())?? else {
            return None;
        };
        let input = vec![preview(sources)?].into();
        let place = Place::temporary(&name(&self.path)).ok()?;
        place.fill(input, &self.options, &|_, _| {}).ok().map(|()| place)
    }

    /// Its store, which is made now unless the cache has it.
    pub fn into_store(self, watcher: Watcher) -> anyhow::Result<Place> {
        let Self { path, opening, input, options, place } = self;
        let fill = |place: &Place, input: Input| {
            with_bar("Ingesting", |bar| {
                place.fill(input, &options, &|done, total| {
                    bar(done, total);
                    options.is_cancelled.fetch_or(!watcher(done as f32 / total as f32), Ordering::Relaxed);
                })
            })
        };
        match (!place.is_filled()).then(|| fill(&place, input)) {
            // A home folder often has a small quota.
            Some(Err(StoreError::Io { cause, .. }))
                if place.is_cached() && matches!(cause.kind(), ErrorKind::StorageFull | ErrorKind::QuotaExceeded) =>
            {
                let place = Place::temporary(&name(&path))?;
                fill(&place, read(&path, &opening, true)?)?;
                Ok(place)
            }
            filled => Ok(filled.transpose().map(|_| place)?),
        }
    }
}

fn name(path: &Path) -> String {
    path.file_stem().unwrap_or_default().to_string_lossy().into()
}

/// The fields that are read unasked, or else the one that the view starts with, if that is not among them.
///
/// If it `is_again`, the readers' remarks have been logged already.
fn read(path: &Path, Opening { reading, field, .. }: &Opening, is_again: bool) -> anyhow::Result<Input> {
    let _quiet = is_again.then(|| tracing::subscriber::set_default(tracing::subscriber::NoSubscriber::new()));
    let inputs = Inputs { paths: &[path.into()], reading, has_materials: false, joins: None };
    let has = |input: &Input, name: &str| {
        is_defined_by(reading.definitions(), name) || input.fields().iter().any(|known| is_called(&known.name, name))
    };
    match (inputs.open(&[]), field) {
        (Ok(input), Some(name)) if has(&input, name) => Ok(input),
        (_, Some(name)) => Ok(inputs.open(std::slice::from_ref(name))?),
        (opened, None) => Ok(opened?),
    }
}
