//! Finding an isosurface's pixel splats: SAGE with the pixel as the unit of visibility (Livnat 1999, section 6.4).
//!
//! Each tile walks the bricks front to back, and prunes by range, by frustum and by its mask of open rays. It descends
//! while a cube's error on screen is too large, and sweeps the cubes that are left (`sweep.rs`). Tiles share nothing but
//! the cache, so the result does not depend on the number of threads.
//!
//! A coarse cell can hold surface that its corners miss. It then stops the rays, just as it gets a splat in a chunk.

mod block;
mod frustum;
mod gradients;
mod labels;
mod lanes;
mod pairs;
mod rays;
mod samples;
mod shade;
mod sweep;
mod thin;
mod uneven;

use glam::{DVec2, DVec3, Mat3, UVec2, UVec3, Vec3};
use isostream_hierarchy::{CHUNK_CELLS, set_bits};
use isostream_protocol::Grid;
use isostream_protocol::splats::{TILE_AREA, TILE_SIDE, TileSplats, from_stereographic, to_stereographic};
use isostream_store::{BLOCK_CELLS, BRICK_CELLS, BrickId, ErrorCode, Key, Reader, SampleType, StoreError, with_key};

use super::contour::HiddenCells;
use super::smoothing::SmoothGradients;
use super::surface::Surface;
use crate::splat::Frame;
use crate::view::Layer;
use block::Seams;
use frustum::{Frustum, Reach};
use gradients::Neighbourhood;
pub(super) use labels::member_around;
use rays::{BrickRays, OpenRays, Placement};
use samples::{Floats, Gauged, Reading, SmallIntegers};
use shade::Shading;
use shade::value_at;
use sweep::{Lists, SolidCells, Sweep};
use uneven::UnevenCells;

/// A cube counts as having at least this error, in its cells. Normals need finer cells than positions do.
const LEAST_ERROR: f32 = 0.45;
/// From this error on, a cube has lost so much that its error counts as a whole cell.
const WHOLE_CELL: ErrorCode = ErrorCode(13);
const CUBE_CELLS: u32 = CHUNK_CELLS as u32;
/// Rays are cast in `f32`, which cannot tell cells apart whose sides differ by more than this factor.
const MOST_ANISOTROPY: f64 = 256.0;

/// Whether rays can find surfaces on `grid`.
pub(super) fn can_cast(grid: &Grid) -> bool {
    grid.spacing().max_element() <= MOST_ANISOTROPY * grid.spacing().min_element()
}

/// One thread's means to cast the tiles of one surface.
pub(crate) struct Caster<'a> {
    layer: &'a Layer<Surface>,
    frame: &'a Frame,
    reader: Reader<'a>,
    colour_reader: Option<Reader<'a>>,
    /// Takes a gradient in index space to the camera's right, up and towards the eye.
    view_from_gradient: Mat3,
    /// Where all rays come from, in index space.
    viewpoint: DVec3,
    /// The sides of an even voxel, over its longest.
    voxel_shape: DVec3,
    open: OpenRays,
    lists: Box<Lists>,
    /// The last tile.
    pub splats: TileSplats,
    /// The material of each of its splats, if the surface is the outside of a union and they are wanted.
    pub labels: Option<Box<[u8; TILE_AREA]>>,
    /// The largest estimated error among the cubes that it has swept through, in pixels.
    pub error_px: f32,
}

/// The tile that is being cast.
pub(crate) struct Tile<R> {
    reading: R,
    /// The raster's place at its top left corner.
    corner: DVec2,
    frustum: Frustum,
}

/// What becomes of a cube of 16³ cells.
#[derive(Clone, Copy, PartialEq)]
enum Choice {
    Skip,
    /// With its error, and the width of its cells in pixels.
    Sweep(ErrorCode, f32),
    Descend,
}

impl<'a> Caster<'a> {
    pub fn new(layer: &'a Layer<Surface>, frame: &'a Frame) -> Self {
        let [right, up, forward] = frame.raster.camera.axes().map(DVec3::as_vec3);
        Self {
            layer,
            frame,
            reader: Reader::new(&layer.surface.volume),
            colour_reader: layer.colour_by.as_ref().map(|colouring| Reader::new(&colouring.field)),
            view_from_gradient: Mat3::from_cols(right, up, -forward).transpose() * layer.surface.normal_matrix,
            viewpoint: layer.surface.volume.stretch().map_or(frame.viewpoint, |stretch| stretch.index(frame.viewpoint)),
            voxel_shape: frame.grid.spacing() / frame.grid.spacing().max_element(),
            open: OpenRays::new(UVec2::ONE),
            lists: Lists::new(),
            splats: TileSplats::new(layer.colour_by.is_some()),
            labels: None,
            error_px: 0.0,
        }
    }

    /// Fills `self.splats` with the tile at `place`.
    pub fn cast(&mut self, place: UVec2) -> Result<(), StoreError> {
        let surface = &self.layer.surface;
        let sample_type = surface.volume.sample_type();
        let floats = (sample_type == SampleType::F32).then(|| Floats::new(surface)).flatten();
        match (floats, sample_type.bytes()) {
            (Some(floats), _) => self.cast_with(floats, place),
            (None, 1) => self.cast_with(SmallIntegers::<u8>::new(surface), place),
            (None, 2) => self.cast_with(SmallIntegers::<u16>::new(surface), place),
            (None, 4) => self.cast_with(Gauged::<u32>::new(surface), place),
            (None, _) => self.cast_with(Gauged::<u64>::new(surface), place),
        }
    }

    fn cast_with(&mut self, reading: impl Reading, place: UVec2) -> Result<(), StoreError> {
        let corner = place * TILE_SIDE as u32;
        let tile =
            Tile { reading, corner: corner.as_dvec2(), frustum: Frustum::new(&self.frame.rays, corner.as_dvec2()) };
        let root = BrickId { level: self.layer.surface.volume.pyramid().top(), at: UVec3::ZERO };
        (self.splats.coverage, self.splats.backs) = ([0; TILE_SIDE], [0; TILE_SIDE]);
        let half = self.frame.grid.last().as_dvec3() / 2.0;
        if tile.frustum.misses(tile.frustum.project(half), tile.frustum.reach_of_box(half.as_vec3())) {
            return Ok(());
        }
        let size = (self.frame.raster.size() - corner).min(UVec2::splat(TILE_SIDE as u32));
        self.open = OpenRays::new(size);
        self.visit(&tile, root)?;
        self.splats.coverage = self.open.closed_since(&OpenRays::new(size));
        Ok(())
    }

    /// Deals with the eight cubes of `brick`, from near to far.
    fn visit(&mut self, tile: &Tile<impl Reading>, brick: BrickId) -> Result<(), StoreError> {
        let mut choices = [Choice::Skip; 8];
        for (octant, choice) in choices.iter_mut().enumerate() {
            *choice = self.choose(&tile.frustum, brick.level, cube_of(brick, octant))?;
        }
        let swept =
            (0..8).fold(0, |bits, octant| bits | u8::from(matches!(choices[octant], Choice::Sweep(..))) << octant);
        if !choices.contains(&Choice::Descend) {
            return if swept == 0 { Ok(()) } else { self.sweep(tile, brick, swept, &choices) };
        }
        let centre = ((2 * brick.at + 1) * (CUBE_CELLS << brick.level)).as_dvec3();
        let nearest = self.viewpoint.cmpgt(centre).bitmask() as usize;
        for octant in (0..8).map(|number| number ^ nearest).filter(|&octant| choices[octant] != Choice::Skip) {
            // The cubes before this one may have hidden it by now.
            match self.choose(&tile.frustum, brick.level, cube_of(brick, octant))? {
                Choice::Skip => {}
                Choice::Sweep(..) => self.sweep(tile, brick, 1 << octant, &choices)?,
                Choice::Descend => self.visit(tile, BrickId { level: brick.level - 1, at: cube_of(brick, octant) })?,
            }
        }
        Ok(())
    }

    /// The centre and the half edges of a cube in even space, and how far it reaches in `frustum`.
    #[inline]
    fn place(&self, frustum: &Frustum, level: u32, cube: UVec3) -> (DVec3, DVec3, Reach) {
        let edge = f64::from(CUBE_CELLS << level);
        let low = cube.as_dvec3() * edge;
        let Some(stretch) = self.layer.surface.volume.stretch() else {
            return (low + edge / 2.0, DVec3::splat(edge / 2.0), frustum.reach_of_cube(edge as f32 / 2.0));
        };
        let [low, high] = [low, low + edge].map(|corner| stretch.position(corner));
        let half = (high - low) / 2.0;
        (low + half, half, frustum.reach_of_box(half.as_vec3()))
    }

    fn choose(&mut self, frustum: &Frustum, level: u32, cube: UVec3) -> Result<Choice, StoreError> {
        let surface = &self.layer.surface;
        let (centre, half, reach) = self.place(frustum, level, cube);
        let projected = frustum.project(centre);
        if (cube * (CUBE_CELLS << level)).cmpge(self.frame.grid.last()).any()
            || frustum.misses(projected, reach)
            || self.frame.clip.as_ref().is_some_and(|clip| clip.span_in_box(centre, half)[0] > 0.0)
            || !self.reader.cube_crosses(level, cube, surface.threshold)?
        {
            return Ok(Choice::Skip);
        }
        let footprint = frustum.footprint(projected, reach);
        if !self.open.any_in(footprint.places) {
            return Ok(Choice::Skip);
        }
        let Some((error, cell_px)) = self.acceptable_error(level, cube, footprint.nearest)? else {
            return Ok(Choice::Descend);
        };
        self.error_px = self.error_px.max(surface.error_cells(error) as f32 * cell_px);
        Ok(Choice::Sweep(error, cell_px))
    }

    /// The error of a cube whose least distance is `nearest`, and the width of its cells in pixels.
    ///
    /// It is `None` if the error is too large. A cube with no finer data has neither.
    fn acceptable_error(
        &mut self,
        level: u32,
        cube: UVec3,
        nearest: f32,
    ) -> Result<Option<(ErrorCode, f32)>, StoreError> {
        let surface = &self.layer.surface;
        if !self.reader.is_refined(level, cube)? {
            return Ok(Some(Default::default()));
        }
        let mut cell_px = (1 << level) as f32 * self.frame.voxel_px(nearest);
        if let Some(stretch) = surface.volume.stretch() {
            // The cubes around it count too, so that no neighbour is two levels finer. Seams close only one.
            let around = [-1.0, 2.0].map(|offset| (cube.as_dvec3() + offset) * f64::from(CUBE_CELLS << level));
            cell_px *= (stretch.widths(around)[1] * self.voxel_shape).max_element() as f32;
        }
        if LEAST_ERROR * cell_px > self.frame.tolerance_px {
            return Ok(None);
        }
        let error = self.reader.cube_error(level, cube, surface.iso)?;
        let cells = if error >= WHOLE_CELL { 1.0 } else { surface.error_cells(error) as f32 };
        Ok((cells * cell_px <= self.frame.tolerance_px).then_some((error, cell_px)))
    }

    /// A brick is a cube of the next level. Its seams are towards those of its neighbours there that are not split.
    fn seams(&mut self, frustum: &Frustum, brick: BrickId) -> Result<Seams, StoreError> {
        let volume = &self.layer.surface.volume;
        let mut seams = Seams::default();
        let level = brick.level + 1;
        let bricks = volume.pyramid().bricks(brick.level);
        let span_of = |caster: &Self, cube: UVec3| {
            let (centre, _, reach) = caster.place(frustum, level, cube);
            frustum.footprint(frustum.project(centre), reach)
        };
        let least_px = LEAST_ERROR * (1 << level) as f32 * self.frame.voxel_px(span_of(self, brick.at).farthest);
        if volume.stretch().is_none() && least_px > 1.01 * self.frame.tolerance_px {
            return Ok(seams);
        }
        for (bit, way) in Seams::directions() {
            let cube = (brick.at.as_ivec3() + way).as_uvec3();
            if cube.cmplt(bricks).all()
                && self.acceptable_error(level, cube, span_of(self, cube).nearest)?.is_some()
                && self.reader.cube_crosses(level, cube, self.layer.surface.threshold)?
            {
                seams.add(bit);
            }
        }
        Ok(seams)
    }

    /// Finds and shades the hits in the cubes of `brick` that have a bit in `octants`.
    fn sweep<R: Reading>(
        &mut self,
        tile: &Tile<R>,
        brick: BrickId,
        octants: u8,
        choices: &[Choice; 8],
    ) -> Result<(), StoreError> {
        let surface = &self.layer.surface;
        let frame = self.frame;
        let cell = f64::from(1 << brick.level);
        let first = (brick.at * BRICK_CELLS as u32).as_dvec3() * cell;
        let stretch = surface.volume.stretch();
        let origin = stretch.map_or(first, |stretch| stretch.position(first));
        let uneven = stretch.map(|stretch| UnevenCells::new(stretch, first, cell));
        let last = ((frame.grid.last().as_dvec3() - origin) / cell).as_vec3();
        let placement = Placement {
            rays: BrickRays::new(&frame.rays, tile.corner, origin, cell),
            frustum: &tile.frustum,
            projected_origin: tile.frustum.project(origin),
            cell: cell as f32,
            cell_depth: cell as f32 * frame.voxel,
            uneven: uneven.as_ref(),
            viewpoint: ((self.viewpoint - first) / cell).as_vec3(),
            last: uneven.as_ref().map_or(last, |uneven| uneven.index(last)),
            clip: frame.clip.map(|clip| clip.placed(origin, cell)),
        };
        let samples = self.reader.samples(brick)?.clone();
        let threshold = R::Key::narrow(surface.threshold);
        let mut hidden: [Option<HiddenCells>; 8] = Default::default();
        for octant in set_bits(octants.into()) {
            let Choice::Sweep(error, cell_px) = choices[octant] else { continue };
            let is_thin = || {
                surface.simd.run(
                    #[inline(always)]
                    || thin::has_thin_features(samples.get(), threshold, octant_place(octant)),
                )
            };
            if let Some(stand_ins) = thin::stand_ins(error, cell_px / frame.tolerance_px, is_thin) {
                hidden[octant] =
                    Some(HiddenCells::find(surface, &mut self.reader, brick.level, cube_of(brick, octant), stand_ins)?);
            }
        }

        let solid = solid_cells(&hidden);
        self.lists.pairs.hits.count = 0;
        let sweep = Sweep {
            simd: surface.simd,
            reading: tile.reading,
            keys: samples.get(),
            ranges: &*surface.volume.block_ranges(brick)?,
            threshold,
            octants,
            seams: self.seams(&tile.frustum, brick)?,
            solid: solid.as_deref(),
            placement: &placement,
            open: &mut self.open,
            lists: &mut self.lists,
        };
        lanes::run(surface.simd, sweep);

        let shading = Shading {
            hits: &self.lists.pairs.hits,
            placement: &placement,
            neighbourhood: Neighbourhood::new(tile.reading, &surface.volume, &mut self.reader, brick, samples.get()),
            view_from_gradient: self.view_from_gradient,
            splats: &mut self.splats,
        };
        lanes::run(surface.simd, shading)?;
        if self.layer.has_smooth_normals && self.lists.pairs.hits.count > 0 {
            self.smooth_hits(brick, &placement)?;
        }
        if solid.is_some() {
            self.shade_hidden_hits(&hidden, &placement);
        }
        if let Some(labels) = &mut self.labels {
            let hits = &self.lists.pairs.hits;
            for (&place, distance) in hits.places[..hits.count].iter().zip(&hits.distances) {
                labels[place as usize] = labels::material_at(placement.index_of_hit(place, *distance), &samples);
            }
        }
        self.colour_hits(brick, &placement)
    }

    fn smooth_hits(&mut self, brick: BrickId, placement: &Placement) -> Result<(), StoreError> {
        let gradients = SmoothGradients::of(&self.layer.surface.volume, brick)?;
        let hits = &self.lists.pairs.hits;
        for (&place, distance) in hits.places[..hits.count].iter().zip(&hits.distances) {
            let index = placement.index_of_hit(place, *distance);
            let cell = index.as_uvec3().min(UVec3::splat(BRICK_CELLS as u32 - 1));
            let factors = placement.uneven.map(|uneven| uneven.corner_factors(cell).map(|factors| factors[0]));
            let gradient = self.view_from_gradient * (gradients.at(index) * factors.map_or(Vec3::ONE, Vec3::from));
            // The front of a surface faces the lower values.
            let smooth = if distance.is_sign_negative() { gradient } else { -gradient };
            let normal = &mut self.splats.normals[place as usize];
            if smooth.dot(from_stereographic(*normal)) > 0.0 {
                *normal = to_stereographic(smooth);
            }
        }
        Ok(())
    }

    /// Replaces the normals of the hits whose cells' corners miss the surface. Their gradient says nothing of it.
    fn shade_hidden_hits(&mut self, hidden: &[Option<HiddenCells>; 8], placement: &Placement) {
        for (number, cell) in self.lists.pairs.hits.hidden() {
            let place = self.lists.pairs.hits.places[number];
            let position = cell.position();
            let Some(cells) = &hidden[(position / CUBE_CELLS).dot(UVec3::new(1, 2, 4)) as usize] else { continue };
            let across = cells.thinnest_direction((position % CUBE_CELLS).as_ivec3());
            let factors = placement.uneven.map(|uneven| uneven.corner_factors(position).map(|factors| factors[0]));
            let across = across * factors.map_or(Vec3::ONE, Vec3::from);
            let facing = across * -across.dot(placement.rays.ray(place).1).signum();
            self.splats.normals[place as usize] = to_stereographic(self.view_from_gradient * facing);
        }
    }

    fn colour_hits(&mut self, brick: BrickId, placement: &Placement) -> Result<(), StoreError> {
        let hits = &self.lists.pairs.hits;
        let (Some(colouring), Some(reader), Some(values), 1..) =
            (&self.layer.colour_by, &mut self.colour_reader, &mut self.splats.values, hits.count)
        else {
            return Ok(());
        };
        let samples = reader.samples(brick)?;
        let gauge = colouring.gauge();
        with_key!(colouring.field.sample_type(), K => {
            for (&place, distance) in hits.places[..hits.count].iter().zip(&hits.distances) {
                let value = &mut values[place as usize];
                *value = value_at(placement.index_of_hit(place, *distance), samples.get::<K>(), &gauge);
                colouring.coding.to_shares(std::slice::from_mut(value));
            }
        });
        Ok(())
    }
}

/// The hidden cells of a brick's eight cubes by block, if there are any.
fn solid_cells(hidden: &[Option<HiddenCells>; 8]) -> Option<Box<SolidCells>> {
    let mut solid: Option<Box<SolidCells>> = None;
    for (octant, cells) in hidden.iter().enumerate() {
        for position in cells.iter().flat_map(HiddenCells::positions) {
            let position = (octant_place(octant) * CUBE_CELLS + position.as_uvec3()).as_usizevec3();
            let block = position / BLOCK_CELLS;
            let within = position % BLOCK_CELLS;
            let blocks = solid.get_or_insert_with(|| Box::new([0; _]));
            blocks[block.dot([1, 8, 64].into())] |= 1 << block::number_of(within.x, within.y, within.z);
        }
    }
    solid
}

fn octant_place(octant: usize) -> UVec3 {
    UVec3::new(octant as u32 & 1, octant as u32 >> 1 & 1, octant as u32 >> 2)
}

/// The number of one of a brick's eight cubes, among all of its level.
fn cube_of(brick: BrickId, octant: usize) -> UVec3 {
    2 * brick.at + octant_place(octant)
}
