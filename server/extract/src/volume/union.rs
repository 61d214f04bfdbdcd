//! Opaque materials as pixel splats, by casting rays at the outside of their union.
//!
//! That outside is an isosurface, which is open at the volume's box. A ray that enters the box within a material gets its
//! splat there, on the material's cap.

use std::sync::Arc;

use glam::{DVec2, DVec3, UVec2, UVec3};
use isostream_hierarchy::CHUNK_CELLS;
use isostream_protocol::splats::{SplatWriter, TILE_AREA, TILE_SIDE, to_stereographic};
use isostream_protocol::{Role, View};
use isostream_store::materials::{MaterialReader, MaterialSet, UNION_ISO};
use isostream_store::pyramid::positions;
use isostream_store::{BRICK_CELLS, BrickId, Cache, Reader, StoreError};
use rustc_hash::{FxHashMap, FxHashSet};

use super::cast::{Caster, member_around};
use super::probe::Estimate;
use super::surface::Surface;
use crate::materials::{Group, MaterialLayer};
use crate::splat::{Frame, Framing, SplatSource, Tile, Tiles, offer, places};
use crate::turns::share_out;
use crate::view::{Layer, Outbox, SourceId, digest};
use crate::{Sink, Stop};

/// Caps are looked for in cubes of this many levels below the top.
const CAP_LEVELS: u32 = 4;

/// A cap has this many triangles for each cell's area of its picture, if its cells are those of the finest level.
const TRIANGLES_PER_CAP_CELL: f64 = 4.0;

pub(super) struct Union {
    pub layer: Layer<Surface>,
    group: Group,
    members: MaterialSet,
}

impl Union {
    /// The materials of `layer`, if they lie on an even grid, have their own colours, and `view` sees only their outside.
    pub fn of(layer: &MaterialLayer, view: &View, measured_shape: DVec3) -> Option<Self> {
        let (group, members) = layer.plain_outside()?;
        let materials = &group.materials;
        let is_even = materials.stretch().is_none() && !materials.is_sparse() && !materials.grid().dims.contains(&1);
        let volume = is_even.then(|| Arc::new(materials.union(members)))?;
        let surface = Surface::new(volume, UNION_ISO).scaled(view.options.axis_scale, measured_shape);
        let layer = Layer { number: 0, surface, colour_by: None, is_opaque: true, has_smooth_normals: false };
        Some(Self { layer, group: group.clone(), members })
    }

    fn role(&self, material: u8) -> Role {
        Role::Material(self.group.number_in_front(material).unwrap_or(material))
    }

    /// The tiles whose rays may enter the box within a member.
    fn capped_tiles(&self, frame: &Frame) -> Result<FxHashSet<UVec2>, StoreError> {
        let materials = &self.group.materials;
        let level = materials.pyramid().top().saturating_sub(CAP_LEVELS);
        let edge = (CHUNK_CELLS as u32) << level;
        let last = frame.grid.last();
        let cubes = last.map(|cells| cells.div_ceil(edge));
        let projection = frame.raster.camera.projection(&frame.grid);
        let tile_px = f64::from(frame.raster.splat_px) * TILE_SIDE as f64;
        let mut reader = MaterialReader::new(materials);
        let mut tiles = FxHashSet::default();
        for axis in (0..3).filter(|&axis| !(0.0..=last[axis].into()).contains(&frame.viewpoint[axis])) {
            let is_far = frame.viewpoint[axis] > 0.0;
            let on_side = |mut at: UVec3, end: u32| {
                at[axis] = if is_far { end } else { 0 };
                at
            };
            let mut size = cubes;
            size[axis] = 1;
            for cube in positions(size).map(|cube| on_side(cube, cubes[axis] - 1)) {
                if reader.in_cube(level, cube)?.shared(&self.members) == 0 {
                    continue;
                }
                let corners =
                    positions(UVec3::splat(2)).map(|corner| on_side(((cube + corner) * edge).min(last), last[axis]));
                let on_screen =
                    corners.map(|corner| projection.screen(corner.as_dvec3())).map(|at| at.truncate() / at.z);
                let [low, high] =
                    on_screen.fold([DVec2::MAX, DVec2::MIN], |[low, high], at| [low.min(at), high.max(at)]);
                let [first, end] = [(low - 1.0) / tile_px, (high + 1.0) / tile_px + 1.0]
                    .map(|at| at.as_uvec2().min(frame.raster.tiles()));
                tiles.extend(positions((end - first).extend(1)).map(|step| first + step.truncate()));
            }
        }
        Ok(tiles)
    }

    /// Adds what the caps would cost to `estimate`. Its rays have found only the outside within the box.
    pub fn add_caps_to(&self, estimate: &mut Estimate, framing: &Framing) -> Result<(), StoreError> {
        let frame = framing.frame(framing.finest_px());
        let splats = (self.capped_tiles(&frame)?.len() * TILE_AREA) as f64;
        let cell_px = f64::from(frame.voxel_px(framing.camera.distance() as f32));
        let covered_px = splats * f64::from(framing.finest_px()).powi(2);
        estimate.splats += splats;
        estimate.triangles += covered_px * TRIANGLES_PER_CAP_CELL / cell_px.max(1.0).powi(2);
        Ok(())
    }

    /// Gives the tile at `place`, which `caster` has just cast, the splats on the caps.
    fn add_caps(&self, caster: &mut Caster, frame: &Frame, place: UVec2) -> Result<(), StoreError> {
        let materials = &self.group.materials;
        let mut reader = Reader::new(&self.layer.surface.volume);
        let last = frame.grid.last().as_dvec3();
        let [right, up, forward] = frame.raster.camera.axes();
        let normals = DVec3::AXES.map(|axis| {
            let normal = frame.grid.normal_matrix() * (axis * frame.viewpoint.signum());
            to_stereographic(DVec3::new(right.dot(normal), up.dot(normal), -forward.dot(normal)).as_vec3())
        });
        let corner = place * TILE_SIDE as u32;
        let size = (frame.raster.size() - corner).min(UVec2::splat(TILE_SIDE as u32));
        for within in positions(size.extend(1)).map(UVec3::truncate) {
            let row = within.y as usize;
            // A ray that first meets the outside from the front has not started within.
            if (caster.splats.coverage[row] & !caster.splats.backs[row]) >> within.x & 1 != 0 {
                continue;
            }
            let pixel = (corner + within).as_dvec2() + 0.5;
            let origin = frame.rays.point(pixel, 0.0);
            let way = frame.rays.point(pixel, 1.0) - origin;
            let per_way = way.recip();
            let (to_low, to_high) = (-origin * per_way, (last - origin) * per_way);
            let entries = to_low.min(to_high);
            let distance = entries.max_element();
            let at = row * TILE_SIDE + within.x as usize;
            if !(0.0..=to_low.max(to_high).min_element()).contains(&distance) {
                continue;
            }
            let entry = (origin + way * distance).clamp(DVec3::ZERO, last);
            let level = ((frame.tolerance_px / frame.voxel_px(distance as f32)) as u32).max(1).ilog2();
            let level = level.min(materials.pyramid().top());
            let index = entry / f64::from(1 << level);
            let cube = (index.as_uvec3() / CHUNK_CELLS as u32).min(2 * materials.pyramid().bricks(level) - 1);
            if f64::from(reader.cube_range(level, cube)?[1] as u8) < UNION_ISO {
                continue;
            }
            let in_brick = index - (cube / 2 * BRICK_CELLS as u32).as_dvec3();
            let material = member_around(in_brick.as_vec3(), reader.samples(BrickId { level, at: cube / 2 })?);
            if let Some((labels, material)) = caster.labels.as_mut().zip(material) {
                caster.splats.backs[within.y as usize] &= !(1 << within.x);
                caster.splats.cover(at, normals[entries.max_position()], false);
                (caster.splats.distances[at], labels[at]) = (distance as f32, material);
            }
        }
        Ok(())
    }
}

/// One thread's rays, and the tiles that they have given.
struct Worker<'a> {
    caster: Caster<'a>,
    /// By material, as a batch is drawn in one colour.
    outboxes: FxHashMap<u8, Outbox<'a, SplatWriter>>,
    tiles: Vec<(u8, Tile)>,
}

impl SplatSource for Union {
    fn name(&self) -> SourceId {
        SourceId { data: self.group.materials.id(), cut: digest((self.layer.id(), self.group.id())) }
    }

    fn roles(&self) -> Vec<Role> {
        (1..=u8::MAX).filter(|&material| self.members.contains(material)).map(|material| self.role(material)).collect()
    }

    fn cache(&self) -> &Cache {
        self.group.materials.cache()
    }

    fn tiles(&self, frame: &Frame, name: SourceId, sink: &dyn Sink, streams: bool) -> Result<Tiles, Stop> {
        let capped = self.capped_tiles(frame)?;
        let start = || {
            let mut caster = Caster::new(&self.layer, frame);
            caster.labels = Some(Box::new([0; TILE_AREA]));
            Worker { caster, outboxes: FxHashMap::default(), tiles: Vec::new() }
        };
        let cast = |worker: &mut _, &place: &UVec2| {
            let Worker { caster, outboxes, tiles } = worker;
            caster.cast(place)?;
            if capped.contains(&place) {
                self.add_caps(caster, frame, place)?;
            }
            let backs = caster.splats.backs;
            for (material, coverage) in coverages(caster) {
                caster.splats.coverage = coverage;
                caster.splats.backs = std::array::from_fn(|row| backs[row] & coverage[row]);
                let Some(tile) = Tile::of(&caster.splats, frame, self.role(material), place) else { continue };
                if streams {
                    offer(
                        outboxes.entry(material).or_insert_with(|| Outbox::new(SplatWriter::default(), sink)),
                        name,
                        &tile,
                    )?;
                }
                tiles.push((material, tile));
            }
            if sink.is_cancelled() { Err(Stop::Cancelled) } else { Ok(()) }
        };
        let parts = share_out(&places(frame), start, cast, |worker| (worker.caster.error_px, worker.tiles))?;
        let error_px = parts.iter().map(|part| part.0).fold(0.0, f32::max);
        let mut tiles: Vec<_> = parts.into_iter().flat_map(|part| part.1).collect();
        tiles.sort_by_key(|tile| tile.0);
        Ok(Tiles { name, tiles: tiles.into_iter().map(|tile| tile.1).collect(), error_px })
    }
}

/// Each material that the last tile of `caster` shows, and the places of its splats.
fn coverages(caster: &Caster) -> Vec<(u8, [u64; TILE_SIDE])> {
    let mut found: Vec<(u8, [u64; TILE_SIDE])> = Vec::new();
    let Some(labels) = &caster.labels else { return found };
    for (row, (labels, &covered)) in labels.as_chunks::<TILE_SIDE>().0.iter().zip(&caster.splats.coverage).enumerate() {
        let mut left = covered;
        while left != 0 {
            let material = labels[left.trailing_zeros() as usize];
            let own = (0..TILE_SIDE).fold(0, |bits, x| bits | u64::from(labels[x] == material) << x) & left;
            left &= !own;
            let place = found.iter().position(|known| known.0 == material).unwrap_or(found.len());
            found.extend((place == found.len()).then_some((material, [0; TILE_SIDE])));
            found[place].1[row] = own;
        }
    }
    found.retain(|own| own.0 != 0);
    found
}
