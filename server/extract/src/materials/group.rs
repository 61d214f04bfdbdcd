//! A store keeps a step's materials in groups of at most 255. A front numbers its own from all groups.

use std::sync::Arc;

use isostream_store::materials::Materials;

#[derive(Clone)]
pub(crate) struct Group {
    pub materials: Arc<Materials>,
    /// By a material's number in the group: its number in the front, or 0 if it has none.
    numbers: Vec<u8>,
}

impl Group {
    /// `ids` are the front's materials, from number 1 on.
    pub fn new(materials: Arc<Materials>, ids: &[i64]) -> Self {
        let number = |id: i64| ids.iter().position(|&known| known == id).map_or(0, |place| place as u8 + 1);
        Self { numbers: [0].into_iter().chain(materials.roster().ids().into_iter().map(number)).collect(), materials }
    }

    /// The front's number for the group's material `own`, if it has one. The void has none.
    pub fn number_in_front(&self, own: u8) -> Option<u8> {
        self.numbers.get(usize::from(own)).copied().filter(|&number| number > 0)
    }

    /// Tells it from other groups, and from other numberings.
    pub fn id(&self) -> u64 {
        crate::view::digest((self.materials.id(), &self.numbers))
    }
}
