//! A plain depth renderer in double precision, which shares no code with the masks or the shaders.

use std::collections::{BTreeMap, HashMap};
use std::sync::Mutex;

use glam::{DVec2, DVec3, Vec3};
use isostream_extract::{Carryover, ChunkKey, Dataset, Drawn, EncodedBatch, Plan, Sink};
use isostream_protocol::chunk::{Splat, Triangulator};
use isostream_protocol::splats::{SplatBatch, TILE_AREA, Texel};
use isostream_protocol::{Camera, Grid, Payload, View};

/// Triangles in index space, the splats of chunks, and the tiles of pixel splats by their places.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Geometry {
    pub triangles: Vec<[Vec3; 3]>,
    pub splats: Vec<Splat>,
    pub tiles: BTreeMap<[u32; 2], Vec<Texel>>,
}

/// Stands in for a client: it decodes and keeps all that it is sent.
#[derive(Default)]
pub struct Receiver(Mutex<HashMap<ChunkKey, Geometry>>);

impl Receiver {
    /// What a client would draw.
    pub fn geometry(&self, drawn: &Drawn) -> Geometry {
        let held = self.0.lock().unwrap();
        let chunks = || drawn.parts.iter().flat_map(|part| &part.1).map(|key| &held[key]);
        Geometry {
            triangles: chunks().flat_map(|chunk| chunk.triangles.clone()).collect(),
            splats: chunks().flat_map(|chunk| chunk.splats.clone()).collect(),
            tiles: chunks().flat_map(|chunk| chunk.tiles.clone()).collect(),
        }
    }

    /// The final front of `view`, for a client whose earlier views have left `carryover`.
    pub fn next_front(&self, dataset: &dyn Dataset, view: &View, carryover: &mut Carryover) -> Drawn {
        dataset.plan(view).unwrap().refine(carryover, self, None).unwrap()
    }

    /// The final front of a client's first view.
    pub fn front(&self, dataset: &dyn Dataset, view: &View) -> Drawn {
        self.next_front(dataset, view, &mut Carryover::default())
    }

    /// The rough front of `plan`, and its final front.
    pub fn both_fronts(&self, plan: &dyn Plan) -> [Drawn; 2] {
        let rough = Mutex::new(Drawn::default());
        let show_rough = |drawn| *rough.lock().unwrap() = drawn;
        let drawn = plan.refine(&mut Carryover::default(), self, Some(&show_rough)).unwrap();
        [rough.into_inner().unwrap(), drawn]
    }

    fn keep_tiles(&self, keys: Vec<ChunkKey>, batch: &SplatBatch) {
        let decoded = batch.decode().unwrap();
        for ((key, tile), texels) in keys.into_iter().zip(decoded.tiles).zip(decoded.texels.chunks(TILE_AREA)) {
            let tiles = [(tile.place, texels.to_vec())].into();
            self.0.lock().unwrap().insert(key, Geometry { tiles, ..Geometry::default() });
        }
    }
}

impl Sink for Receiver {
    fn claim(&self, key: ChunkKey) -> bool {
        let mut held = self.0.lock().unwrap();
        !held.contains_key(&key) && held.insert(key, Geometry::default()).is_none()
    }

    fn send(&self, encoded: EncodedBatch) {
        let batch = match encoded.payload {
            Payload::Chunks(batch) => batch.decode(&mut Triangulator::default()).unwrap(),
            Payload::Patches(batch) => batch.decode().unwrap(),
            Payload::Splats(batch) => return self.keep_tiles(encoded.keys, &batch),
            Payload::Tiles(_) | Payload::Outline(_) | Payload::Lines(_) => return,
        };
        for (key, span) in encoded.keys.into_iter().zip(batch.chunks) {
            let corners = |triangle: &[u16; 3]| triangle.map(|i| batch.mesh.vertices[usize::from(i)].position.into());
            let triangles = &batch.mesh.triangles[span.triangles.start as usize..span.triangles.end as usize];
            let splats = batch.splats[span.splats.start as usize..span.splats.end as usize].to_vec();
            let triangles = triangles.iter().map(corners).collect();
            self.0.lock().unwrap().insert(key, Geometry { triangles, splats, ..Geometry::default() });
        }
    }

    fn is_cancelled(&self) -> bool {
        false
    }
}

/// The depth of `triangles` at each pixel's centre in world units, top row first, by casting its ray.
pub fn depth_image(triangles: &[[Vec3; 3]], grid: &Grid, camera: &Camera) -> Vec<f64> {
    let [width, height] = camera.size.map(|side| side as usize);
    let [right, up, forward] = camera.axes();
    let affine = grid.affine();
    let projection = camera.projection(grid);
    let near = projection.near * projection.unit;
    let centre = DVec2::new(width as f64, height as f64) / 2.0;
    let mut depths = vec![f64::INFINITY; width * height];
    for triangle in triangles {
        let [p, q, r] = triangle.map(|corner| {
            let offset = affine.transform_point3(corner.as_dvec3()) - DVec3::from(camera.eye);
            DVec3::new(offset.dot(right) * camera.focal_px(), -offset.dot(up) * camera.focal_px(), offset.dot(forward))
        });
        if p.max(q).max(r).z < near {
            continue;
        }
        let [a, b, c] = [p, q, r].map(|corner| corner.truncate() / corner.z + centre);
        let in_front = p.min(q).min(r).z > 0.0;
        let (low, high) = if in_front { (a.min(b).min(c), a.max(b).max(c) + 1.0) } else { (DVec2::ZERO, DVec2::MAX) };
        let sides = [q.cross(r), r.cross(p), p.cross(q)];
        let volume = p.dot(q.cross(r));
        for y in low.y as usize..(high.y as usize).min(height) {
            for x in low.x as usize..(high.x as usize).min(width) {
                let ray = (DVec2::new(x as f64, y as f64) + 0.5 - centre).extend(1.0);
                let weights = DVec3::from(sides.map(|side| side.dot(ray) / volume));
                let depth = 1.0 / weights.element_sum();
                if weights.min_element() >= 0.0 && depth >= near {
                    depths[y * width + x] = depths[y * width + x].min(depth);
                }
            }
        }
    }
    depths
}

/// How many pixels of a depth image show a surface.
pub fn covered(depths: &[f64]) -> usize {
    depths.iter().filter(|depth| depth.is_finite()).count()
}
