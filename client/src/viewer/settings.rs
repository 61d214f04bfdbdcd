//! What the viewer remembers between runs. The file holds tokens, so only its owner may read it.

use std::path::PathBuf;

use isostream_connection::{Address, split_login};
use serde::{Deserialize, Serialize};

use crate::platform;

const MOST_RECENT: usize = 8;

#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub(super) struct Settings {
    /// Targets, newest first.
    pub recent: Vec<String>,
    /// What the others in a session see.
    pub name: String,
    #[serde(skip)]
    pub path: Option<PathBuf>,
}

impl Settings {
    /// A file that is missing or cannot be read counts as empty.
    pub fn load(path: Option<PathBuf>) -> Self {
        let stored = path.as_ref().and_then(|path| serde_json::from_str(&platform::read_private(path)?).ok());
        let mut settings = Self { path, ..stored.unwrap_or_default() };
        if settings.name.trim().is_empty() {
            settings.name = std::env::var("USER").or(std::env::var("USERNAME")).unwrap_or("Guest".into());
        }
        settings
    }

    /// Puts `target` first, in place of any with the same address. A password is not kept.
    pub fn remember(&mut self, target: &str) {
        self.recent.retain(|known| without_secrets(known) != without_secrets(target));
        self.recent.insert(0, if Address::is_url(target) { split_login(target).0 } else { target.into() });
        self.recent.truncate(MOST_RECENT);
        self.save();
    }

    pub fn save(&self) {
        let Some(path) = &self.path else { return };
        let save = || platform::write_private(path, &serde_json::to_string_pretty(self)?);
        if let Err(cause) = save() {
            tracing::warn!(file = ?path, %cause, "cannot remember the recent servers");
        }
    }
}

/// A target as it may be shown.
pub(super) fn without_secrets(target: &str) -> String {
    if !Address::is_url(target) {
        return target.into();
    }
    split_login(target).0.split(['?', '#']).next().unwrap_or_default().trim_end_matches('/').into()
}
