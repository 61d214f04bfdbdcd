//! Progress and cancelling for the passes over a whole data set: surfaces and measurements.

use std::cell::RefCell;

use isostream_store::StoreError;

/// Hears of the parts done and their number, and says whether to go on.
type Watcher = Box<dyn Fn(usize, usize) -> bool>;

thread_local!(static WATCHER: RefCell<Option<Watcher>> = const { RefCell::new(None) });

/// Runs `work`, whose passes on this thread report to `watcher`. They fail soon after it has returned false.
pub fn watched<T>(watcher: impl Fn(usize, usize) -> bool + 'static, work: impl FnOnce() -> T) -> T {
    let outer = WATCHER.replace(Some(Box::new(watcher)));
    let result = work();
    WATCHER.set(outer);
    result
}

pub(crate) fn report(done: usize, all: usize) -> Result<(), StoreError> {
    let goes_on = WATCHER.with_borrow(|watcher| watcher.as_ref().is_none_or(|watcher| watcher(done, all)));
    goes_on.then_some(()).ok_or_else(|| StoreError::Request("it was cancelled".into()))
}
