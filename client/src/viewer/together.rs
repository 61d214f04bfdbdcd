//! The user's part in a shared session.

use std::sync::Arc;

use isostream_connection::SessionState;
use isostream_protocol::{Member, Moment, Presentation, View, limits};

use super::remote::Remote;
use crate::{Look, ViewKeys, parse_keys};

#[derive(Default)]
pub(super) struct Together {
    /// The session that the user is in, or is joining.
    pub session: Option<String>,
    pub state: SessionState,
    pub is_following: bool,
    /// The text in the box for a session's name.
    pub typed: String,
    /// One who joins starts from the presenter's look, once.
    is_new: bool,
    /// The presentation that the look was last taken from.
    taken: Option<Arc<Presentation>>,
}

/// `text` as the server accepts a name.
pub(super) fn as_name(text: &str) -> String {
    text.replace(isostream_protocol::text::is_steering, " ").trim().chars().take(limits::NAME_CHARACTERS).collect()
}

impl Together {
    pub fn join(&mut self, remote: &Remote, session: &str, name: &str) {
        let session = as_name(session);
        let name = Some(as_name(name)).filter(|name| !name.is_empty());
        if !session.is_empty() {
            remote.connection.set_session(Some((session.clone(), name.unwrap_or("Guest".into()))));
            *self = Self { typed: session.clone(), session: Some(session), is_new: true, ..Self::default() };
        }
    }

    pub fn leave(&mut self, remote: &Remote) {
        remote.connection.set_session(None);
        *self = Self { typed: std::mem::take(&mut self.typed), ..Self::default() };
    }

    /// Catches up with the session.
    pub fn hear(&mut self, remote: &Remote) {
        self.state = if self.session.is_some() { remote.connection.session() } else { SessionState::default() };
        if self.is_presenting() {
            (self.is_following, self.is_new) = (false, false);
        }
        self.taken = self.taken.take().filter(|_| self.is_following);
    }

    pub fn is_presenting(&self) -> bool {
        self.state.you.is_some() && self.state.you == self.state.presenter
    }

    pub fn member(&self, id: Option<u64>) -> Option<&Member> {
        self.state.members.iter().find(|member| Some(member.id) == id)
    }

    /// The presentation that the user follows, while it has a presenter.
    pub fn followed(&self) -> Option<&Presentation> {
        self.taken.as_deref().filter(|_| self.is_following && self.state.presenter.is_some())
    }

    /// The presenter's keys, if they are new and the user is to take them on. Only what is drawn is taken from them.
    pub fn presented_keys(&mut self) -> Option<ViewKeys> {
        let presented = self.state.presented.clone().filter(|_| self.is_new || self.is_following)?;
        self.is_new = false;
        self.taken.replace(presented.clone()).is_none_or(|taken| !Arc::ptr_eq(&taken, &presented)).then_some(())?;
        // A later release may know more keys.
        let known = serde_json::to_value(ViewKeys::default()).ok()?;
        let mut keys: serde_json::Map<_, _> = serde_json::from_str(&presented.keys).ok()?;
        keys.retain(|key, _| known.get(key).is_some());
        let keys = parse_keys(&serde_json::Value::Object(keys).to_string()).ok()?;
        let between_steps = Some(presented.view.moment()).filter(|moment| !moment.is_whole());
        Some(ViewKeys { time: between_steps.or(keys.time), ..keys })
    }
}

/// What a presenter sends, who shows `look` and has asked for `view`.
pub(super) fn presentation(look: &Look, view: View, is_moving: bool) -> Presentation {
    // A released follower refuses keys whose time is not whole. The others find the fraction in the view.
    let keys = ViewKeys { time: Some(Moment::whole(look.moment.step)), ..look.keys() };
    Presentation { keys: keys.to_line(), view, is_moving }
}
