//! The arguments that pick one field of a data set at one time.

use std::cell::OnceCell;
use std::path::PathBuf;
use std::sync::Arc;

use isostream_extract::{Dataset, Settings};
use isostream_protocol::Moment;
use isostream_store::{Cache, Store, StoreError};

use crate::machine;
use crate::plain::{Plain, is_plain};
use crate::reading::{Opening, Reading};
use crate::shelf::Place;

/// A pass over a volume returns only to the bricks next to it and above it.
const CACHE_BYTES: u64 = 192 << 20;

#[derive(clap::Args)]
pub struct Choice {
    /// A store, or a volume or mesh file
    store: PathBuf,
    /// The step, from 0. A time such as 2.5 lies between two steps
    #[arg(long, default_value = "0", value_name = "T", allow_negative_numbers = true)]
    time: Moment,
    /// The field [default: the first]
    #[arg(long, value_name = "NAME")]
    field: Option<String>,
    /// The store of a file, while it is used.
    #[arg(skip)]
    place: OnceCell<Place>,
}

impl Choice {
    /// A file is read as `reading` says. Its labels become materials if it `takes_labels`.
    pub fn dataset(&self, reading: Reading, takes_labels: bool) -> anyhow::Result<Arc<dyn Dataset>> {
        machine::start_pool(None, machine::affordable(2 * CACHE_BYTES));
        let opening =
            Opening { reading, field: self.field.clone(), takes_labels, takes_preview: false, derive: Vec::new() };
        let store = if is_plain(&self.store) {
            let place = Plain::open(&self.store, &opening)?.into_store(&|_| true)?;
            &self.place.get_or_init(|| place).store
        } else {
            opening.check_unneeded("a store")?;
            &self.store
        };
        Ok(isostream_extract::open(store, &Cache::new(machine::affordable(CACHE_BYTES)), Settings::default())?)
    }

    /// The moment that is asked for, or with a note the nearest step if the data or what `has_materials` keeps to those.
    pub fn moment(&self, store: &Store, has_materials: bool) -> Result<Moment, StoreError> {
        let (moment, notice) = store.shown_moment(self.time, has_materials)?;
        notice.inspect(|notice| crate::output::note(notice));
        Ok(moment)
    }

    pub fn field_number(&self, store: &Store) -> Result<usize, StoreError> {
        store.field_number(self.field.as_deref())
    }
}
