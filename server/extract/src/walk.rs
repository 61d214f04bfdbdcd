//! Walking, on all cores, the part of the bisection tree that may hold surface.

use std::collections::VecDeque;

use isostream_hierarchy::{Diamond, Front, Tetrahedron};
use isostream_store::{Reader, StoreError};

use crate::Surface;
use crate::turns::share_out;

/// One thread's part of a walk.
pub(crate) trait Walker<'a>: Send {
    type Error: From<StoreError> + Send;

    fn reader(&mut self) -> &mut Reader<'a>;

    /// Returns whether to go on to the children.
    fn visit(&mut self, tetrahedron: &Tetrahedron) -> Result<bool, Self::Error>;
}

/// Visits the tetrahedra below the roots that may hold surface, and returns what `finish` makes of each walker.
pub(crate) fn walk<'a, W: Walker<'a>, T: Send>(
    surface: &Surface,
    start: impl Fn() -> W + Sync,
    finish: impl Fn(W) -> T + Sync,
) -> Result<Vec<T>, W::Error> {
    // One walker opens the top of the tree, until there are subtrees enough to keep all threads busy.
    let (mut first, root) = (start(), surface.volume.pyramid().root());
    let mut open: VecDeque<_> = Tetrahedron::roots(root).iter().flat_map(Tetrahedron::children).collect();
    while open.len() < 32 * rayon::current_num_threads()
        && let Some(next) = open.pop_front()
    {
        if surface.may_cross(first.reader(), &next)? && first.visit(&next)? {
            open.extend(next.children());
        }
    }
    let mut parts = share_out(open.make_contiguous(), start, |walker, top| descend(surface, walker, top), &finish)?;
    parts.push(finish(first));
    Ok(parts)
}

fn descend<'a, W: Walker<'a>>(surface: &Surface, walker: &mut W, top: &Tetrahedron) -> Result<(), W::Error> {
    if surface.may_cross(walker.reader(), top)? && walker.visit(top)? {
        top.children().iter().try_for_each(|child| descend(surface, walker, child))?;
    }
    Ok(())
}

/// The diamonds that `wants_split` picks, from the top down, given one of their tetrahedra. Some come more than once.
pub(crate) fn diamonds_to_split(
    surface: &Surface,
    wants_split: impl Fn(&mut Reader, &Tetrahedron, Diamond) -> Result<bool, StoreError> + Sync,
) -> Result<Vec<Diamond>, StoreError> {
    struct Finder<'a, F> {
        reader: Reader<'a>,
        wants_split: &'a F,
        found: Vec<Diamond>,
    }
    impl<'a, F: Fn(&mut Reader, &Tetrahedron, Diamond) -> Result<bool, StoreError> + Sync> Walker<'a> for Finder<'a, F> {
        type Error = StoreError;

        fn reader(&mut self) -> &mut Reader<'a> {
            &mut self.reader
        }

        fn visit(&mut self, tetrahedron: &Tetrahedron) -> Result<bool, StoreError> {
            let Some(diamond) = tetrahedron.diamond() else { return Ok(false) };
            let splits = (self.wants_split)(&mut self.reader, tetrahedron, diamond)?;
            self.found.extend(splits.then_some(diamond));
            Ok(splits)
        }
    }
    let start = || Finder { reader: Reader::new(&surface.volume), wants_split: &wants_split, found: Vec::new() };
    Ok(walk(surface, start, |finder| finder.found)?.concat())
}

/// Whether `front` bisects `tetrahedron`.
pub(crate) fn is_split(front: &Front, tetrahedron: &Tetrahedron) -> bool {
    tetrahedron.diamond().is_some_and(|diamond| front.is_split(diamond))
}
