//! The values of a slice's tiles.

use std::sync::Arc;

use glam::{DVec3, UVec3};
use isostream_protocol::tiles::Fineness;
use isostream_store::materials::{Approximation, FieldSampler, MaterialReader, MaterialSet, Materials, Tolerance};
use isostream_store::{BRICK_CELLS, BRICK_SIDE, BrickId, Key, Reader, StoreError, Stretch, Volume, with_key};

use crate::materials::Group;
use crate::view::Colouring;

/// The error of a field by material that no linear colour map shows, as a share of its range.
const UNSEEN_SHARE: f32 = 1.0 / 512.0;

/// What a slice shows.
#[derive(Clone)]
pub(crate) enum Sliced {
    /// A field, interpolated plainly.
    Volume(Colouring<Volume>),
    /// The field of this number, with its jumps at the interfaces.
    ByMaterial(Arc<Materials>, usize, Colouring<Volume>),
    /// Each material's number over 255, and no value for the void.
    Materials(Vec<Group>),
}

/// One thread's means to read it. A field's values are the readings of its coding.
pub(super) enum Sampler<'a> {
    Plain(&'a Colouring<Volume>, Box<Reader<'a>>),
    /// With the share of the field's range that it may be off by.
    ByMaterial(Box<Approximation<'a>>, f32),
    Materials(Vec<(&'a Group, Approximation<'a>)>),
}

impl Sliced {
    pub(super) fn colouring(&self) -> Option<&Colouring<Volume>> {
        match self {
            Self::Volume(colouring) | Self::ByMaterial(_, _, colouring) => Some(colouring),
            Self::Materials(_) => None,
        }
    }

    /// Tells it from all else that is sent. Ids are random.
    pub(super) fn id(&self) -> u64 {
        match self {
            Self::Volume(colouring) => !colouring.id(),
            Self::ByMaterial(_, _, colouring) => !colouring.id().rotate_left(17),
            Self::Materials(groups) => groups.iter().fold(0, |all, group| all ^ group.id()),
        }
    }

    pub(super) fn fineness(&self) -> Fineness {
        let Some(Colouring { field, coding }) = self.colouring() else { return Fineness::Linear(1.0 / 255.0) };
        match coding.curve {
            Some(curve) => Fineness::Warped(curve.length as f32),
            None if field.sample_type().is_float() => Fineness::Linear(0.0),
            None => Fineness::Linear(coding.span.max(1.0).recip() as f32),
        }
    }

    /// A test of whether a box may hold an interface, by the cubes of a level. `last` is the far corner of the volume.
    pub(super) fn interface_test(&self, last: UVec3) -> impl FnMut(u32, [DVec3; 2]) -> Result<bool, StoreError> {
        let mut readers = match self {
            Self::Volume(_) => Vec::new(),
            Self::ByMaterial(materials, ..) => vec![MaterialReader::new(materials)],
            Self::Materials(groups) => groups.iter().map(|group| MaterialReader::new(&group.materials)).collect(),
        };
        move |level, bounds| {
            let [low, high] = bounds.map(|corner| (corner.as_uvec3().min(last) / 16) >> level);
            for reader in &mut readers {
                let rows = (low.z..=high.z).flat_map(|z| (low.y..=high.y).map(move |y| (y, z)));
                let mut cubes = rows.flat_map(|(y, z)| (low.x..=high.x).map(move |x| UVec3::new(x, y, z)));
                let all = cubes.try_fold(MaterialSet::default(), |all, cube| {
                    reader.in_cube(level, cube).map(|own| all.union(own))
                });
                if all?.count() > 1 {
                    return Ok(true);
                }
            }
            Ok(false)
        }
    }

    pub(super) fn sampler(&self) -> Sampler<'_> {
        match self {
            Self::Volume(colouring) => Sampler::Plain(colouring, Reader::new(&colouring.field).into()),
            Self::ByMaterial(materials, number, colouring) => {
                let field = (*number, FieldSampler::new(&colouring.field, colouring.gauge()));
                let unseen = if colouring.coding.curve.is_some() { 0.0 } else { UNSEEN_SHARE };
                Sampler::ByMaterial(Approximation::new(materials, Some(field), tolerance(0, unseen)).into(), unseen)
            }
            Self::Materials(groups) => {
                let approximations =
                    groups.iter().map(|group| Approximation::new(&group.materials, None, tolerance(0, 0.0)));
                Sampler::Materials(groups.iter().zip(approximations).collect())
            }
        }
    }
}

/// For a tile with cells of `2^level` samples, whose field may be off by the share `field`.
fn tolerance(level: i32, field: f32) -> Tolerance {
    Tolerance { interface: 2f32.powi(level - 1), field, least_cell: 1 << level.max(0) }
}

impl Sampler<'_> {
    /// Appends the values at `points`, which stand on columns of samples of `level` that run along the axis `up`. Past
    /// the volume's faces the values repeat, and the client cuts them off.
    pub fn sample(
        &mut self,
        (level, up): (i32, usize),
        (last, stretch): (UVec3, Option<&Stretch>),
        points: impl Iterator<Item = DVec3>,
        values: &mut Vec<f32>,
    ) -> Result<(), StoreError> {
        let in_box = |point: DVec3| {
            let point = point.clamp(DVec3::ZERO, last.as_dvec3());
            stretch.map_or(point, |stretch| stretch.index(point).clamp(DVec3::ZERO, last.as_dvec3()))
        };
        match self {
            Self::Plain(Colouring { field, coding }, reader) if stretch.is_some() || field.is_tiled() => {
                let level = (level.max(0) as u32).min(field.pyramid().top());
                let per_span = (coding.span / 2.0).max(1e-300).recip();
                let per_cell = f64::from(1 << level).recip();
                for point in points {
                    // The values of an even grid's tile stand on samples, also where the last one repeats.
                    let sample = if stretch.is_some() { in_box(point) * per_cell } else { point * per_cell };
                    values.push(((reader.interpolate(level, sample)? / 2.0 - coding.origin / 2.0) * per_span) as f32);
                }
            }
            Self::Plain(colouring, reader) => {
                with_key!(colouring.field.sample_type(), K => plain::<K>(colouring, reader, (level as u32, up), points, values))?
            }
            Self::ByMaterial(approximation, unseen) => {
                approximation.set_tolerance(tolerance(level, *unseen));
                for point in points {
                    values.push(approximation.at(in_box(point))?.1);
                }
            }
            Self::Materials(groups) => {
                groups.iter_mut().for_each(|(_, approximation)| approximation.set_tolerance(tolerance(level, 0.0)));
                for point in points {
                    let mut number = None;
                    for (group, approximation) in &mut *groups {
                        number = number.or(group.number_in_front(approximation.at(in_box(point))?.0));
                    }
                    values.push(number.map_or(f32::NAN, |number| f32::from(number) / 255.0));
                }
            }
        }
        Ok(())
    }
}

fn plain<K: Key>(
    colouring: &Colouring<Volume>,
    reader: &mut Reader,
    (level, up): (u32, usize),
    points: impl Iterator<Item = DVec3>,
    values: &mut Vec<f32>,
) -> Result<(), StoreError> {
    let volume = &colouring.field;
    let gauge = colouring.gauge();
    let last_brick = volume.pyramid().bricks(level) - 1;
    let step = f64::from(1 << level);
    let last = volume.grid().last().map(|last| last.div_ceil(1 << level));
    let strides = UVec3::new(1, BRICK_SIDE as u32, (BRICK_SIDE * BRICK_SIDE) as u32);
    for point in points.map(|point| (point / step).clamp(DVec3::ZERO, last.as_dvec3())) {
        let below = point.as_uvec3();
        let share = point[up].fract() as f32;
        let brick = (below / BRICK_CELLS as u32).min(last_brick);
        let keys = reader.samples(BrickId { level, at: brick })?.get::<K>();
        let offset = (below - brick * BRICK_CELLS as u32).dot(strides) as usize;
        let mut value = gauge.read(keys[offset]);
        if share > 0.0 {
            value += (gauge.read(keys[offset + strides[up] as usize]) - value) * share;
        }
        values.push(value);
    }
    Ok(())
}
