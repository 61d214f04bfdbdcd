//! Joining pieces of lines where their ends meet.

use std::collections::hash_map::Entry;
use std::hash::Hash;

use rustc_hash::FxHashMap;

const NO_END: usize = usize::MAX;

/// Gives `take` each chain of the pieces that have `ends`, as the ends by which it enters them: `2 × piece` for a piece's
/// start, and one more for its other end. A chain runs the way of the first piece that it has.
pub(super) fn chain<Name: Hash + Eq>(ends: impl ExactSizeIterator<Item = [Name; 2]>, mut take: impl FnMut(&[usize])) {
    let mut partners = vec![NO_END; 2 * ends.len()];
    let mut open = FxHashMap::default();
    for (end, name) in ends.flatten().enumerate() {
        match open.entry(name) {
            Entry::Occupied(waiting) => {
                let other = waiting.remove();
                (partners[end], partners[other]) = (other, end);
            }
            Entry::Vacant(free) => drop(free.insert(end)),
        }
    }
    let mut is_taken = vec![false; partners.len() / 2];
    let mut entries = Vec::new();
    for seed in 0..is_taken.len() {
        if is_taken[seed] {
            continue;
        }
        let mut first = 2 * seed;
        while partners[first] != NO_END && partners[first] / 2 != seed {
            first = partners[first] ^ 1;
        }
        entries.clear();
        let mut entry = first;
        while entry != NO_END && !std::mem::replace(&mut is_taken[entry / 2], true) {
            entries.push(entry);
            entry = partners[entry ^ 1];
        }
        take(&entries);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn open_and_closed_chains_are_found_whichever_way_their_pieces_run() {
        let ends = [[2, 3], [7, 8], [2, 1], [4, 3], [9, 8], [9, 7], [5, 5]];
        let mut chains = Vec::new();
        chain(ends.into_iter(), |entries| {
            chains.push(entries.iter().map(|entry| ends[entry / 2][entry % 2]).collect::<Vec<_>>())
        });
        assert_eq!(chains, [vec![1, 2, 3], vec![8, 9, 7], vec![5]]);
    }
}
