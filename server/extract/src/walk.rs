//! Walking, on all cores, the part of the bisection tree that may hold surface.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicUsize, Ordering};

use isostream_hierarchy::{Diamond, Front, Tetrahedron};
use isostream_store::{Reader, StoreError};
use rayon::prelude::*;

use crate::Surface;

/// Gives `items`, in order, to one worker on each thread, and returns what `finish` makes of each worker.
pub(crate) fn share_out<I: Sync, W, T: Send, E: Send>(
    items: &[I],
    start: impl Fn() -> W + Sync,
    work: impl Fn(&mut W, &I) -> Result<(), E> + Sync,
    finish: impl Fn(W) -> T + Sync,
) -> Result<Vec<T>, E> {
    let next = AtomicUsize::new(0);
    let take = || items.get(next.fetch_add(1, Ordering::Relaxed));
    let run = |_| {
        let first = take()?;
        let mut worker = start();
        let mut mine = std::iter::once(first).chain(std::iter::from_fn(take));
        Some(mine.try_for_each(|item| work(&mut worker, item)).map(|()| finish(worker)))
    };
    (0..rayon::current_num_threads()).into_par_iter().with_max_len(1).filter_map(run).collect()
}

/// Subtrees that hold all the surface, and are many enough to keep all threads busy.
///
/// `descend` is asked about each of their ancestors below the root, and stops the search where it says no.
pub(crate) fn subtrees(
    surface: &Surface,
    mut descend: impl FnMut(&mut Reader, &Tetrahedron) -> Result<bool, StoreError>,
) -> Result<Vec<Tetrahedron>, StoreError> {
    let (mut reader, root) = (Reader::new(&surface.volume), surface.volume.pyramid().root());
    let mut open: VecDeque<_> = Tetrahedron::roots(root).iter().flat_map(Tetrahedron::children).collect();
    let mut leaves = Vec::new();
    while open.len() < 32 * rayon::current_num_threads()
        && let Some(next) = open.pop_front()
    {
        if surface.may_cross(&mut reader, &next)? {
            if descend(&mut reader, &next)? { open.extend(next.children()) } else { leaves.push(next) }
        }
    }
    Ok(open.into_iter().chain(leaves).collect())
}

/// Calls `visit` on `top` and, wherever it returns true, on the children. Skips what cannot hold surface.
pub(crate) fn descend_from<'a, W: AsMut<Reader<'a>>, E: From<StoreError>>(
    surface: &Surface,
    worker: &mut W,
    top: &Tetrahedron,
    visit: &impl Fn(&mut W, &Tetrahedron) -> Result<bool, E>,
) -> Result<(), E> {
    if surface.may_cross(worker.as_mut(), top)? && visit(worker, top)? {
        top.children().iter().try_for_each(|child| descend_from(surface, worker, child, visit))?;
    }
    Ok(())
}

/// The diamonds of the tetrahedra that `wants_split` picks, from the top down. Some come more than once.
pub(crate) fn diamonds_to_split(
    surface: &Surface,
    wants_split: impl Fn(&mut Reader, &Tetrahedron) -> Result<bool, StoreError> + Sync,
) -> Result<Vec<Diamond>, StoreError> {
    struct Finder<'a>(Reader<'a>, Vec<Diamond>);
    impl<'a> AsMut<Reader<'a>> for Finder<'a> {
        fn as_mut(&mut self) -> &mut Reader<'a> {
            &mut self.0
        }
    }
    let visit = |reader: &mut Reader, found: &mut Vec<_>, tetrahedron: &Tetrahedron| {
        let split = tetrahedron.diamond().is_some() && wants_split(reader, tetrahedron)?;
        found.extend(tetrahedron.diamond().filter(|_| split));
        Ok::<_, StoreError>(split)
    };
    let mut top = Vec::new();
    let subtrees = subtrees(surface, |reader, tetrahedron| visit(reader, &mut top, tetrahedron))?;
    let start = || Finder(Reader::new(&surface.volume), Vec::new());
    let step = |Finder(reader, found): &mut Finder, tetrahedron: &Tetrahedron| visit(reader, found, tetrahedron);
    let below =
        share_out(&subtrees, start, |finder, top| descend_from(surface, finder, top, &step), |finder| finder.1)?;
    Ok([top, below.concat()].concat())
}

/// Whether `front` bisects `tetrahedron`.
pub(crate) fn is_split(front: &Front, tetrahedron: &Tetrahedron) -> bool {
    tetrahedron.diamond().is_some_and(|diamond| front.is_split(diamond))
}
