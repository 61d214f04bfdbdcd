//! Planes in the world, and the clip that up to three of them make.

use glam::{DVec3, DVec4};
use serde::{Deserialize, Serialize};

use crate::{AxisScale, Grid, limits};

/// A plane in world coordinates.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Plane {
    pub origin: [f64; 3],
    /// It need not have unit length.
    pub normal: [f64; 3],
}

impl AxisScale {
    pub fn plane(self, plane: Plane) -> Plane {
        Plane { origin: self.point(plane.origin), normal: self.inverse().point(plane.normal) }
    }
}

impl Plane {
    /// Says what is wrong, if this is no plane. `name` is what the user calls it.
    pub fn check(&self, name: &str) -> Result<(), String> {
        if ![self.origin, self.normal].as_flattened().iter().all(|value| value.abs() < 1e100) {
            return Err(format!("the origin and normal of {name} must be finite numbers below 1e100"));
        }
        DVec3::from(self.normal).try_normalize().map(drop).ok_or_else(|| format!("the normal of {name} is zero"))
    }

    /// The directions right, up and towards the eye, for a picture of a plane with the unit `normal`.
    ///
    /// z is up, or y if the plane is level. The axis to the right then rises too.
    pub fn picture_axes(normal: DVec3) -> [DVec3; 3] {
        let across = normal.abs().max_position();
        let towards = normal * normal[across].signum() * if across == 1 { -1.0 } else { 1.0 } + 0.0;
        let right = if across == 2 { DVec3::Y } else { DVec3::Z }.cross(towards).normalize() + 0.0;
        [right, towards.cross(right) + 0.0, towards]
    }

    /// A unit normal and an offset in the index space of `grid`. A point's height above it is `normal·point − offset`.
    pub fn in_index_space(&self, grid: &Grid) -> (DVec3, f64) {
        let affine = grid.affine();
        let normal = DVec3::from(self.normal).normalize();
        let across = affine.matrix3.transpose() * normal;
        (across.normalize(), normal.dot(DVec3::from(self.origin) - affine.translation) / across.length())
    }
}

/// How several clipping planes work together. A point is *above* a plane on the side that its normal points to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ClipShape {
    /// What lies above all of them is cut out, like a piece of a cake.
    #[default]
    Wedge,
    /// Only what lies below all of them is kept.
    Box,
}

/// The planes that remove part of a view's surfaces.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Clip {
    planes: [Option<Plane>; limits::CLIPPING_PLANES],
    shape: ClipShape,
}

impl From<Option<Plane>> for Clip {
    fn from(plane: Option<Plane>) -> Self {
        Self::new(plane, ClipShape::default())
    }
}

impl Clip {
    /// Planes past the limit are left out. With one plane, both shapes give the same clip.
    pub fn new(planes: impl IntoIterator<Item = Plane>, shape: ClipShape) -> Self {
        let mut given = planes.into_iter().fuse();
        let planes = std::array::from_fn(|_| given.next());
        Self { planes, shape: if planes[1].is_some() { shape } else { ClipShape::default() } }
    }

    pub fn planes(&self) -> impl Iterator<Item = Plane> + use<> {
        self.planes.into_iter().flatten()
    }

    pub fn is_empty(&self) -> bool {
        self.planes().next().is_none()
    }

    /// Says what is wrong, if one of its planes is none.
    pub fn check(&self) -> Result<(), String> {
        self.planes().try_for_each(|plane| plane.check("clip"))
    }

    /// The same clip in the space of `scale`.
    pub fn scaled(&self, scale: AxisScale) -> Self {
        Self::new(self.planes().map(|plane| scale.plane(plane)), self.shape)
    }

    /// Its test in the index space of `grid`, if it has a plane.
    pub fn in_index_space(&self, grid: &Grid) -> Option<ClipTest> {
        let first = self.planes().next()?;
        let equation = |number: usize| {
            let (normal, offset) = self.planes().nth(number).unwrap_or(first).in_index_space(grid);
            normal.extend(-offset)
        };
        Some(ClipTest { planes: std::array::from_fn(equation), is_wedge: self.shape == ClipShape::Wedge })
    }
}

/// For a field that version 1 sends as one optional plane. The whole clip travels among the extensions.
pub(crate) mod first_plane {
    use serde::{Deserialize, Deserializer, Serialize, Serializer};

    use super::{Clip, Plane};

    pub fn serialize<S: Serializer>(clip: &Clip, to: S) -> Result<S::Ok, S::Error> {
        clip.planes().next().serialize(to)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(from: D) -> Result<Clip, D::Error> {
        Option::<Plane>::deserialize(from).map(Clip::from)
    }
}

/// Tells what a [`Clip`] removes: all that has a positive *height*.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct ClipTest {
    /// Each times `(point, 1)` is the point's height above one plane. The first plane stands in for missing ones.
    pub planes: [DVec4; limits::CLIPPING_PLANES],
    pub is_wedge: bool,
}

impl ClipTest {
    /// The height of `point` above each plane. These are linear in space, and can be interpolated.
    #[inline]
    pub fn heights(&self, point: DVec3) -> DVec3 {
        self.planes.map(|plane| plane.dot(point.extend(1.0))).into()
    }

    /// The one height that the `heights` above the planes make.
    #[inline]
    pub fn joined(&self, heights: DVec3) -> f64 {
        if self.is_wedge { heights.min_element() } else { heights.max_element() }
    }

    pub fn removes(&self, point: DVec3) -> bool {
        self.joined(self.heights(point)) > 0.0
    }

    /// Bounds on the height within the box that reaches `half` to each side of `centre`.
    #[inline]
    pub fn span_in_box(&self, centre: DVec3, half: DVec3) -> [f64; 2] {
        let middle = self.heights(centre);
        let reach = DVec3::from(self.planes.map(|plane| plane.truncate().abs().dot(half)));
        [self.joined(middle - reach), self.joined(middle + reach)]
    }

    /// Bounds on the height within the convex hull of `corners`.
    pub fn span_in_hull(&self, corners: [DVec3; 4]) -> [f64; 2] {
        let [a, b, c, d] = corners.map(|corner| self.heights(corner));
        [self.joined(a.min(b).min(c).min(d)), self.joined(a.max(b).max(c).max(d))]
    }

    /// The same test for a point `p` that stands for `origin + p·unit`.
    pub fn placed(&self, origin: DVec3, unit: f64) -> Self {
        let planes = self.planes.map(|plane| (plane.truncate() * unit).extend(plane.dot(origin.extend(1.0))));
        Self { planes, ..*self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wedge_removes_one_octant_and_a_box_keeps_one_and_the_spans_bound_both() {
        let planes = DVec3::AXES.map(|axis| Plane { origin: [4.0; 3], normal: axis.into() });
        let corners: Vec<DVec3> =
            (0..8).map(|bits| DVec3::from([0, 1, 2].map(|axis| f64::from(bits >> axis & 1))) * 4.0 + 2.0).collect();
        for (shape, count, expected) in [
            (ClipShape::Wedge, 3, 1),
            (ClipShape::Wedge, 2, 2),
            (ClipShape::Box, 3, 7),
            (ClipShape::Box, 2, 6),
            (ClipShape::Box, 1, 4),
        ] {
            let test = Clip::new(planes.into_iter().take(count), shape).in_index_space(&Grid::unit([9; 3])).unwrap();
            assert_eq!(corners.iter().filter(|&&corner| test.removes(corner)).count(), expected);
            for &corner in &corners {
                let [low, high] = test.span_in_box(corner, DVec3::ONE);
                assert_eq!([low > 0.0, high > 0.0], [test.removes(corner); 2]);
            }
            assert_eq!(test.span_in_box(DVec3::splat(4.0), DVec3::ONE), [-1.0, 1.0]);
        }
    }
}
