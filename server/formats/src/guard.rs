//! Calling libraries that may panic on a damaged file.

use std::cell::Cell;
use std::fmt::Display;
use std::panic::{self, AssertUnwindSafe};
use std::sync::Once;

use crate::fault::{Fault, Result};

thread_local! {
    static IS_GUARDED: Cell<bool> = const { Cell::new(false) };
}

/// Runs `work`, and turns a panic in it into a fault that is not printed twice.
pub(crate) fn guarded<T>(format: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let usual = panic::take_hook();
        panic::set_hook(Box::new(move |info| if IS_GUARDED.get() { tracing::debug!("{info}") } else { usual(info) }));
    });
    let was_guarded = IS_GUARDED.replace(true);
    // A fault ends the ingest, so nothing that `work` left half changed is used again.
    let result = panic::catch_unwind(AssertUnwindSafe(work));
    IS_GUARDED.set(was_guarded);
    result.unwrap_or_else(|_| Err(unreadable(format)("its parts do not fit together")))
}

/// For `map_err`: a library's complaint about a file of `format`.
pub(crate) fn unreadable<E: Display>(format: &str) -> impl Fn(E) -> Fault + Copy {
    move |cause| {
        let cause: String = cause.to_string().chars().filter(|c| !c.is_control()).take(300).collect();
        format!("it cannot be read as {format} ({cause}). If it is whole, save it again with plainer options.").into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_panic_becomes_a_fault() {
        let fault = guarded("TIFF", || Ok(Vec::<u8>::new()[0])).unwrap_err();
        assert!(fault.into_cause().contains("cannot be read as TIFF"));
    }
}
