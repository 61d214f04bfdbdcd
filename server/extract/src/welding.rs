//! Joining the pieces of a whole surface into one mesh, with only a few of them in memory at a time.
//!
//! The pieces are made and welded in a sweep along the longest side of the data. Vertices that the sweep has passed can
//! meet no later piece, so the welder forgets them.

use glam::{DAffine3, DVec3};
use isostream_files::surface::{Corner, SurfaceMesh, Welder};
use isostream_protocol::chunk::Normal;
use isostream_store::StoreError;

use crate::turns::share_out;
use crate::watching;

/// Some vertices, by default with all their digits, and their triangles.
pub(crate) type Piece<C = (DVec3, Normal)> = (Vec<C>, Vec<[u16; 3]>);

/// The parts that are contoured at a time.
const BATCH: usize = 512;

/// The parts of a data set that may have surface.
pub(crate) struct Sweep<I> {
    /// Each with the lowest corner of a box around its vertices.
    pub parts: Vec<(DVec3, I)>,
    pub axis: usize,
    /// From the space of those corners and of the vertices.
    pub to_world: DAffine3,
}

impl<I: Sync> Sweep<I> {
    /// One mesh from the pieces that `contour` makes of each part. `start` makes what a thread needs for that.
    pub fn weld<W: Send, C: Corner + Send>(
        mut self,
        start: impl Fn() -> W + Sync,
        contour: impl Fn(&mut W, &I) -> Result<Vec<Piece<C>>, StoreError> + Sync,
    ) -> Result<SurfaceMesh, StoreError> {
        let axis = self.axis;
        self.parts.sort_by(|a, b| a.0[axis].total_cmp(&b.0[axis]));
        let mut mesh = SurfaceMesh::default();
        let mut welder = Welder::new(&mut mesh, self.to_world);
        let mut floor = f64::NEG_INFINITY;
        for (number, batch) in self.parts.chunks(BATCH).enumerate() {
            watching::report(number * BATCH, self.parts.len())?;
            if batch[0].0[axis] > floor {
                floor = batch[0].0[axis];
                welder.forget_below(axis, floor);
            }
            for (vertices, triangles) in
                in_order(batch, &start, |worker, part| contour(worker, &part.1))?.iter().flatten()
            {
                if welder.vertices() + vertices.len() > i32::MAX as usize {
                    let cause = "the surface has more vertices than a mesh file can number. Use --error.";
                    return Err(StoreError::Request(cause.into()));
                }
                welder.add(vertices, triangles, |_| None);
            }
        }
        Ok(mesh)
    }
}

/// What `work` makes of each of `items` on all cores, in their order.
pub(crate) fn in_order<I: Sync, W: Send, T: Send>(
    items: &[I],
    start: impl Fn() -> W + Sync,
    work: impl Fn(&mut W, &I) -> Result<T, StoreError> + Sync,
) -> Result<Vec<T>, StoreError> {
    let numbers: Vec<usize> = (0..items.len()).collect();
    let work = |(worker, made): &mut (W, Vec<_>), &number: &usize| {
        work(worker, &items[number]).map(|result| made.push((number, result)))
    };
    let made = share_out(&numbers, || (start(), Vec::new()), work, |worker| worker.1)?;
    let mut made: Vec<_> = made.into_iter().flatten().collect();
    made.sort_unstable_by_key(|result| result.0);
    Ok(made.into_iter().map(|result| result.1).collect())
}
