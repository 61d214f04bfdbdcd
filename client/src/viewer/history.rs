//! Undo and redo. One entry is all that changed between two moments of rest, such as a whole drag.

use crate::Look;

/// The most changes that can be undone.
const MOST_ENTRIES: usize = 200;

#[derive(Default)]
pub(super) struct History {
    /// The look at the last moment of rest.
    current: Option<Look>,
    /// Both have the nearest last.
    past: Vec<Look>,
    future: Vec<Look>,
}

impl History {
    /// Notes the look at a moment of rest.
    pub fn note(&mut self, look: &Look) {
        let Some(mut before) = self.current.replace(look.clone()) else { return };
        // The user has changed nothing if the window has another size, or if the server has chosen an isovalue.
        carry_over(look, &mut before);
        let surfaces = before.surfaces.iter_mut().zip(&look.surfaces);
        surfaces.filter(|(then, now)| then.field == now.field).for_each(|(then, now)| then.iso = then.iso.or(now.iso));
        if before.dataset != look.dataset {
            *self = Self::default();
        } else if before != *look {
            self.past.drain(..self.past.len().saturating_sub(MOST_ENTRIES - 1));
            self.past.push(before);
            self.future.clear();
        }
    }

    pub fn undo(&mut self, look: &mut Look) {
        self.note(look);
        self.future.extend(self.past.pop().map(|earlier| restore(look, earlier)));
        self.current = Some(look.clone());
    }

    pub fn redo(&mut self, look: &mut Look) {
        self.note(look);
        self.past.extend(self.future.pop().map(|later| restore(look, later)));
        self.current = Some(look.clone());
    }
}

/// Gives `other` the parts of `now` that are not the user's doing.
fn carry_over(now: &Look, other: &mut Look) {
    other.camera.size = now.camera.size;
    other.ranges = now.ranges.clone();
    other.scales.keep_learnt(&now.scales);
}

/// Puts `other` in the place of `look`, and returns what that was.
fn restore(look: &mut Look, mut other: Look) -> Look {
    carry_over(look, &mut other);
    std::mem::replace(look, other)
}
