//! How far the coarse meshes are from the samples of one brick, judged as in Gregorski 2004, section 3.6.
//!
//! Each sample needs a *witness*: a sample nearby, at best itself, that the coarse mesh gives to the same material. The
//! interface's error is the distance to it, and a field's is the difference from the mesh's value there.

use std::sync::LazyLock;

use glam::{IVec3, UVec3};
use isostream_hierarchy::Depth;

use isostream_store::materials::{Bound, FieldSampler, VOID, Vertex, VertexReader, Vertices, leading_material};
use isostream_store::pyramid::{BRICK_CELLS, BRICK_SIDE, SAMPLES, flat, positions};
use isostream_store::{BrickId, StoreError, Volume, with_key};

/// The depths that are measured: those with cubes of 2 to 16 samples, whose vertices are all in the brick.
pub(super) const DEPTHS: usize = 12;
/// No witness is looked for further away, in samples.
const FURTHEST: i32 = 8;
/// Covers the rounding of values from 0 to 1.
const ROUNDING: f32 = 1e-6;
const MIXED: u16 = 1 << 8;
const SIDE: UVec3 = UVec3::splat(BRICK_SIDE as u32);

fn depths() -> impl Iterator<Item = Depth> {
    std::iter::successors(Some(Depth::FINEST), |depth| Some(depth.coarser())).skip(1).take(DEPTHS)
}

/// The places of the corners around a sample, and their weights in sixteenths. One without weight repeats another.
type Stencil = ([u16; 4], [u8; 4]);

static STENCILS: LazyLock<Vec<Vec<Stencil>>> = LazyLock::new(|| {
    let stencil = |depth: Depth, at: UVec3| {
        let (corners, weights) = depth.around(at.as_dvec3());
        let heaviest = glam::Vec4::from(weights).max_position();
        let place =
            |corner: usize| flat(corners[if weights[corner] > 0.0 { corner } else { heaviest }].as_uvec3(), SIDE);
        ([0, 1, 2, 3].map(|corner| place(corner) as u16), weights.map(|weight| (16.0 * weight) as u8))
    };
    depths().map(|depth| positions(SIDE).map(|at| stencil(depth, at)).collect()).collect()
});

/// The steps to a witness, shortest first.
static STEPS: LazyLock<Vec<IVec3>> = LazyLock::new(|| {
    let all = positions(UVec3::splat(2 * FURTHEST as u32 + 1)).map(|step| step.as_ivec3() - FURTHEST);
    let mut steps: Vec<_> = all.filter(|step| (1..=FURTHEST * FURTHEST).contains(&step.length_squared())).collect();
    steps.sort_by_key(|step| step.length_squared());
    steps
});

/// What is known of a field before it is measured.
#[derive(Clone, Copy)]
pub(super) enum Field<'a> {
    /// It is read plainly, and has no bounds.
    Fraction,
    /// It has one value in each material.
    Labels,
    Other(&'a Volume),
}

/// Each [`Bound`] for each depth, finest first, over the brick `at` of level 0.
pub(super) fn errors(vertices: &Vertices, fields: &[Field], at: UVec3) -> Result<Vec<f32>, StoreError> {
    let id = BrickId { level: 0, at };
    let bounds = Bound::Field(fields.len()).index();
    let origin = (at * BRICK_CELLS as u32).as_ivec3();
    let last = vertices.grid.last().as_ivec3();
    let keys = vertices.brick(id)?;
    let kind = |&vertex: &u16| u16::from(Vertex(vertex).material()) | if Vertex(vertex).is_mixed() { MIXED } else { 0 };
    let kinds: Vec<u16> = keys.get()[..SAMPLES].iter().map(kind).collect();
    let has_interface = kinds[1..] != kinds[..SAMPLES - 1] || kinds[0] >= MIXED;
    let within = (last - origin + 1).as_uvec3().min(SIDE);
    let distance = |(&vertex, within): (&u16, UVec3)| Vertex(vertex).distance(origin + within.as_ivec3());
    let distances = keys.get().iter().zip(positions(SIDE)).take_while(|_| has_interface).map(distance).collect();
    let [reader, own_reader] = [(); 2].map(|()| VertexReader::new(vertices));
    let cubes = Cubes { edge: 1, kinds: Vec::new() };
    let mut brick = Brick { reader, own_reader, kinds, distances, cubes, origin, last, within };

    // The surfaces are closed at the far sides of the box by cells that reach past it.
    let at_far_side =
        (origin + BRICK_CELLS as i32).cmpge(last) & last.cmplt(IVec3::splat(vertices.pyramid.root().edge()));
    let at_side = at_far_side | origin.cmpeq(IVec3::ZERO);
    let has_rough_caps =
        at_far_side.any() && (has_interface || at_side.bitmask().count_ones() > 1 && brick.material(0) != VOID);

    let mut errors = vec![f32::INFINITY; DEPTHS * bounds];
    let mut witnesses = Vec::new();
    for (number, depth) in depths().enumerate().take(3 * (vertices.pyramid.top() as usize + 1)) {
        let found = if has_interface { brick.witnesses(depth, &STENCILS[number])? } else { Some((0.0, Vec::new())) };
        let Some((distance, found)) = found else { break };
        errors[number * bounds + Bound::Interface.index()] = distance;
        errors[number * bounds + Bound::Caps.index()] = if has_rough_caps { depth.edge as f32 } else { 0.0 };
        witnesses.push(found);
    }
    for (field, known) in fields.iter().enumerate() {
        let Field::Other(volume) = known else {
            let measured = errors.chunks_mut(bounds).take(witnesses.len()).filter(|_| matches!(known, Field::Labels));
            measured.for_each(|errors| errors[Bound::Field(field).index()] = ROUNDING);
            continue;
        };
        let keys = volume.samples(id)?;
        let gauge = volume.unit_gauge();
        let mut sampler = FieldSampler::new(volume, gauge);
        let mut values: Vec<f32> = with_key!(volume.sample_type(), K => keys.get::<K>()[..SAMPLES].iter().map(|&key| gauge.read(key)).collect());
        for (place, within) in positions(SIDE).enumerate().filter(|_| has_interface) {
            if brick.kinds[place] >= MIXED {
                values[place] = brick.value(&mut sampler, Depth::FINEST, origin + within.as_ivec3(), place)?;
            }
        }
        let is_constant = values[1..] == values[..SAMPLES - 1];
        for (number, (depth, witnesses)) in depths().zip(&witnesses).enumerate() {
            let mut error = if is_constant { 0.0 } else { brick.linear_error(&STENCILS[number], &values, witnesses) };
            for &(place, witness) in witnesses {
                let value = brick.value(&mut sampler, depth, witness, place)?;
                error = error.max(difference(value, values[place]));
            }
            errors[number * bounds + Bound::Field(field).index()] = error + ROUNDING;
        }
    }
    Ok(errors)
}

/// It is infinite between a value and none.
#[inline]
fn difference(one: f32, other: f32) -> f32 {
    match (one - other).abs() {
        difference if difference.is_finite() => difference,
        _ if one.is_finite() || other.is_finite() => f32::INFINITY,
        _ => 0.0,
    }
}

struct Brick<'a> {
    reader: VertexReader<'a>,
    /// For level 0 alone, so that the two do not displace each other's brick.
    own_reader: VertexReader<'a>,
    /// Each sample's material, plus [`MIXED`] if it is mixed. Such a sample is a corner of no material.
    kinds: Vec<u16>,
    /// Each sample's distance to the interface, if the brick has one.
    distances: Vec<f32>,
    /// Those of the depth that was measured last.
    cubes: Cubes,
    origin: IVec3,
    last: IVec3,
    /// Its samples that are in the volume.
    within: UVec3,
}

/// The cubes of one size in a brick.
struct Cubes {
    edge: u32,
    /// The kind of all samples in each cube and on its faces, or [`MIXED`] if they differ.
    kinds: Vec<u16>,
}

impl Cubes {
    fn across(&self) -> UVec3 {
        UVec3::splat(BRICK_CELLS as u32 / self.edge)
    }

    /// Those of twice the edge, in a brick whose samples have `kinds`.
    fn doubled(&self, kinds: &[u16]) -> Self {
        let (parts, side, reach) = if self.edge == 1 { (kinds, SIDE, 3) } else { (&*self.kinds, self.across(), 2) };
        let steps: Vec<usize> = positions(UVec3::splat(reach)).map(|step| flat(step, side)).collect();
        let kind = |cube: UVec3| {
            let own = &parts[flat(2 * cube, side)..];
            if steps.iter().fold(0, |all, &step| all | own[step] ^ own[0]) == 0 { own[0] } else { MIXED }
        };
        Self { edge: 2 * self.edge, kinds: positions(self.across() / 2).map(kind).collect() }
    }

    /// The samples of `row`, up to `end`, that are in cubes with an interface.
    fn near_interfaces(&self, row: UVec3, end: u32) -> impl Iterator<Item = UVec3> {
        let across = self.across();
        let own = &self.kinds[flat((row >> self.edge.ilog2()).min(across - 1), across)..][..across.x as usize];
        let cubes = (0..).zip(own).filter(|&(_, &kind)| kind >= MIXED);
        let xs = move |cube: u32| cube * self.edge..end.min((cube + 1) * self.edge + u32::from(cube + 1 == across.x));
        cubes.flat_map(move |(cube, _)| xs(cube)).map(move |x| row.with_x(x))
    }
}

/// The place of each sample that has a corner which is mixed or of another material, rising, and its witness.
type Witnesses = Vec<(usize, IVec3)>;

impl Brick<'_> {
    fn material(&self, place: usize) -> u8 {
        self.kinds[place] as u8
    }

    /// The field of the material of the sample `place`, at `point` in the mesh of `depth`.
    fn value(
        &mut self,
        sampler: &mut FieldSampler,
        depth: Depth,
        point: IVec3,
        place: usize,
    ) -> Result<f32, StoreError> {
        let simplex = self.reader.simplex(depth, point.as_dvec3())?;
        let material = self.material(place);
        sampler.value(&mut self.reader, &simplex, material)
    }

    /// Whether the sample `at` is of `material`, and the mesh of `depth` gives it to that too.
    #[inline(always)]
    fn is_witness(
        &mut self,
        (depth, stencils): (Depth, &[Stencil]),
        at: IVec3,
        material: u8,
    ) -> Result<bool, StoreError> {
        let within = (at - self.origin).as_uvec3();
        if within.cmplt(self.within).all() {
            let place = flat(within, SIDE);
            if self.material(place) != material {
                return Ok(false);
            }
            let (corners, weights) = &stencils[place];
            let part = |corner: usize| {
                let place = usize::from(corners[corner]);
                (self.material(place), f32::from(weights[corner]) * self.distances[place])
            };
            let parts = [part(0), part(1), part(2), part(3)];
            // A material with more than half of the sum leads, however the others share the rest.
            let lead: f32 = parts.iter().map(|&(own, part)| if own == material { part } else { -part }).sum();
            return Ok(lead > 1e-3 || leading_material(parts) == material);
        }
        self.is_witness_outside(depth, at, material)
    }

    /// The same for a sample of another brick.
    #[inline(never)]
    fn is_witness_outside(&mut self, depth: Depth, at: IVec3, material: u8) -> Result<bool, StoreError> {
        Ok(at.min_element() >= 0
            && at.cmple(self.last).all()
            && self.own_reader.vertex(0, at)?.material() == material
            && self.reader.simplex(depth, at.as_dvec3())?.material() == material)
    }

    /// The interface's error and the witnesses, or `None` if a sample has none: a part is lost.
    fn witnesses(&mut self, depth: Depth, stencils: &[Stencil]) -> Result<Option<(f32, Witnesses)>, StoreError> {
        if self.cubes.edge < depth.edge as u32 {
            self.cubes = self.cubes.doubled(&self.kinds);
        }
        // Even if no sample changes sides, the interface may move between them.
        let mut longest = 1;
        let mut last_step = IVec3::ZERO;
        let mut witnesses = Vec::new();
        let mut samples = Vec::new();
        let steps = &STEPS[..STEPS.partition_point(|step| step.length_squared() <= (2 * depth.edge).pow(2))];
        for row in positions(self.within.with_x(1)) {
            samples.clear();
            self.cubes.near_interfaces(row, self.within.x).for_each(|within| samples.push(within));
            for &within in &samples {
                let place = flat(within, SIDE);
                let at = self.origin + within.as_ivec3();
                let material = self.material(place);
                let corners = stencils[place].0.iter().map(|&corner| self.kinds[usize::from(corner)]);
                if corners.fold(0, |all, kind| all | kind ^ u16::from(material)) == 0 {
                    continue;
                } else if self.is_witness((depth, stencils), at, material)? {
                    witnesses.push((place, at));
                    continue;
                }
                // The step that served the sample before is no longer than the error is already, and saves a search.
                let mut tried = std::iter::once(last_step).chain(steps.iter().copied());
                last_step = loop {
                    let Some(step) = tried.next() else { return Ok(None) };
                    if self.is_witness((depth, stencils), at + step, material)? {
                        break step;
                    }
                };
                longest = longest.max(last_step.length_squared());
                witnesses.push((place, at + last_step));
            }
        }
        Ok(Some(((longest as f32).sqrt(), witnesses)))
    }

    /// The largest error at the samples whose corners are all of their own material.
    fn linear_error(&self, stencils: &[Stencil], values: &[f32], others: &Witnesses) -> f32 {
        let mut others = others.iter().map(|other| other.0).peekable();
        let mut error = 0.0;
        for first in positions(self.within.with_x(1)).map(|row| flat(row, SIDE)) {
            for place in (first..first + self.within.x as usize).filter(|place| others.next_if_eq(place).is_none()) {
                let (corners, weights) = &stencils[place];
                let part = |corner: usize| values[usize::from(corners[corner])] * f32::from(weights[corner]);
                let own = difference((part(0) + part(1) + part(2) + part(3)) / 16.0, values[place]);
                error = if own > error { own } else { error };
            }
        }
        error
    }
}
