//! The points and the lists of a mesh, from the arrays in its files.

use glam::DVec3;
use isostream_files::scratch::Array;

use super::piece::{Lists, node};
use crate::fault::Result;
use crate::layout::NdArray;

/// The lists of `items` that stop at `ends`.
pub(crate) fn lists(ends: &NdArray, items: &NdArray) -> Result<Lists> {
    Ok(Lists { ends: ends.collect(|end| end as u64)?, items: items.collect(node)? })
}

/// The points whose coordinates lie side by side in one of `arrays`, or else in an array for each axis.
pub(crate) fn points(arrays: &[NdArray]) -> Result<Array<DVec3>> {
    match arrays {
        [all] if all.count().is_multiple_of(3) => {
            all.collect_tuples(3, |numbers, points| points.extend_from_slice(bytemuck::cast_slice(numbers)))
        }
        [x, y, z] if x.count() == y.count() && y.count() == z.count() => {
            let mut points = x.collect(DVec3::splat)?;
            for (axis, array) in [(1, y), (2, z)] {
                points.iter_mut().zip(&array.collect(|number| number)?).for_each(|(point, &own)| point[axis] = own);
            }
            Ok(points)
        }
        _ => refuse!("its points do not have three coordinates each"),
    }
}

/// The same for points with two coordinates. They lie in the plane z = 0.
pub(crate) fn planar_points(arrays: &[NdArray]) -> Result<Array<DVec3>> {
    let numbers = arrays.iter().map(|array| array.collect(|number| number)).collect::<Result<Vec<_>>>()?;
    match &numbers[..] {
        [all] if all.len().is_multiple_of(2) => {
            Ok(all.as_chunks().0.iter().map(|&[x, y]| DVec3::new(x, y, 0.0)).collect())
        }
        [x, y] if x.len() == y.len() => Ok(x.iter().zip(y).map(|(&x, &y)| DVec3::new(x, y, 0.0)).collect()),
        _ => refuse!("its points do not have two coordinates each"),
    }
}
