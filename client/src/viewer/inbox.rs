//! Views that reach the viewer from outside its panels: from a file, the address bar or a notebook.

use std::path::Path;
use std::sync::{Arc, Mutex, PoisonError};

use super::remote::Waker;
use crate::{ClientError, ViewKeys};

/// Keys that change the current view, and what to tell the user once they have.
pub(super) type Letter = Result<(ViewKeys, Option<String>), String>;

/// A clone is the same inbox.
#[derive(Clone)]
pub struct Inbox {
    letters: Arc<Mutex<Vec<Letter>>>,
    waker: Waker,
}

impl Inbox {
    pub(super) fn new(waker: Waker) -> Self {
        Self { letters: Arc::default(), waker }
    }

    /// Changes the view by `keys` as soon as there is one, or shows why they could not be read.
    pub fn post(&self, keys: Result<ViewKeys, String>) {
        self.push(keys.map(|keys| (keys, None)));
    }

    /// The same for all lines of the script `name`.
    pub(super) fn post_script(&self, name: &Path, lines: Result<Vec<(usize, ViewKeys)>, ClientError>) {
        let merged = |lines: Vec<(usize, ViewKeys)>| {
            let keys = lines.into_iter().fold(ViewKeys::default(), |before, (_, keys)| keys.over(before));
            (keys, Some(format!("Loaded {}", name.display())))
        };
        self.push(lines.map(merged).map_err(|error| error.to_string()));
    }

    /// The same for the script in a file that the browser has been given, if it has.
    #[cfg(target_family = "wasm")]
    pub(super) fn post_file(&self, file: impl Future<Output = Option<web_sys::File>> + 'static) {
        use crate::look::{MOST_SCRIPT_BYTES, parse_script};
        let inbox = self.clone();
        crate::platform::spawn(async move || {
            let Some(file) = file.await else { return };
            let path = std::path::PathBuf::from(file.name());
            let lines = match crate::platform::read(&file, MOST_SCRIPT_BYTES + 1).await {
                Ok(bytes) => parse_script(&bytes).map_err(|(line, cause)| ClientError::Script {
                    path: path.clone(),
                    line,
                    cause,
                }),
                Err(cause) => Err(ClientError::File { action: "read", path: path.clone(), cause }),
            };
            inbox.post_script(&path, lines);
        });
    }

    fn push(&self, letter: Letter) {
        self.letters.lock().unwrap_or_else(PoisonError::into_inner).push(letter);
        self.waker.wake();
    }

    pub(super) fn take(&self) -> Vec<Letter> {
        std::mem::take(&mut self.letters.lock().unwrap_or_else(PoisonError::into_inner))
    }
}
