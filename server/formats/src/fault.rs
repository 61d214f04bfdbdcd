//! Why an input cannot be read. Parsers give the cause, and their callers add the file.

use std::io;
use std::path::Path;

use isostream_store::StoreError;

pub(crate) type Result<T, E = Fault> = std::result::Result<T, E>;

/// Returns a cause, which reads on from the file's name: "it has…".
macro_rules! refuse {
    ($($cause:tt)*) => {
        return Err($crate::fault::Fault::Cause(format!($($cause)*)))
    };
}

#[derive(Debug)]
pub(crate) enum Fault {
    Cause(String),
    Io(io::Error),
    /// It already names a file.
    Named(StoreError),
}

impl Fault {
    /// The error for the user, which names `path` unless it names another file.
    pub fn naming(self, path: &Path) -> StoreError {
        match self {
            Self::Cause(cause) => StoreError::input(path, cause),
            Self::Io(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => {
                StoreError::input(path, "it ends too soon, so it is cut short or damaged. Copy it again.")
            }
            Self::Io(cause) => StoreError::io("read", path)(cause),
            Self::Named(error) => error,
        }
    }

    /// The cause alone, to be part of a longer message.
    pub fn into_cause(self) -> String {
        match self {
            Self::Cause(cause) => cause,
            Self::Io(cause) => cause.to_string(),
            Self::Named(error) => error.to_string(),
        }
    }
}

impl From<String> for Fault {
    fn from(cause: String) -> Self {
        Self::Cause(cause)
    }
}

impl From<&str> for Fault {
    fn from(cause: &str) -> Self {
        Self::Cause(cause.into())
    }
}

impl From<io::Error> for Fault {
    fn from(cause: io::Error) -> Self {
        Self::Io(cause)
    }
}

impl From<StoreError> for Fault {
    fn from(error: StoreError) -> Self {
        Self::Named(error)
    }
}

/// Runs `work`, whose faults are those of the file at `path`.
pub(crate) fn within<T>(path: &Path, work: impl FnOnce() -> Result<T>) -> Result<T> {
    work().map_err(|fault| fault.naming(path).into())
}

/// The start of a file's `text`, quoted and escaped for a message.
pub(crate) fn quoted(text: &str) -> String {
    let mut start: String = text.chars().take(80).collect();
    start.extend((start.len() < text.len()).then_some('…'));
    format!("{start:?}")
}

/// The first of `items`, for a message.
pub(crate) fn listed(items: impl IntoIterator<Item = String>) -> String {
    const MOST: usize = 40;
    let mut items = items.into_iter();
    let shown = items.by_ref().take(MOST).collect::<Vec<_>>().join(", ");
    match items.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}
