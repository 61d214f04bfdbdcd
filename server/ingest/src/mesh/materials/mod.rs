//! The materials of a mesh.
//!
//! | File | Job |
//! |---|---|
//! | `owners.rs` | The material of each cell, from labels or volume fractions |
//! | `interfaces.rs` | The faces between cells of different materials |
//! | `placing.rs` | Moving the points of those faces to where the fractions say, and their normals |
//!
//! Cells are numbered through one block after another.

mod interfaces;
mod owners;
mod placing;

use std::path::Path;

use glam::DVec3;
use isostream_protocol::AxisScale;
use isostream_store::codec::seal;
use isostream_store::file::FileWriter;
use isostream_store::materials::VOID;
use isostream_store::mesh::{MaterialBlock, MaterialHead, MaterialSurface};
use isostream_store::steps::{FileRecord, MaterialRecord, Present, StepRecord};
use isostream_store::{StoreError, limits};
use rustc_hash::FxHashMap;

use super::blocks::{bounds, gathered};
use super::pages::in_groups;
use crate::destination::Destination;
use crate::materials::{MaterialOptions, Overview};
use interfaces::{Adjacency, Face};
pub(super) use owners::Input;
use owners::{Owner, Owners};
use placing::Placed;

/// Finds the materials of the step whose fields `record` has.
pub(super) fn add(
    destination: &mut Destination,
    input: Input,
    options: &MaterialOptions,
    record: &mut StepRecord,
) -> Result<(), StoreError> {
    let path = &input.described.path;
    if input.layout.is_flat() {
        let cause = "its cells are flat, and materials need solid ones. Ingest it without --materials, and draw the isoline of a fraction at 0.5.";
        return Err(StoreError::input(path, cause));
    }
    let specs = destination.store.manifest.input_fields().to_vec();
    let is_integer = input.fields.iter().map(|&own| input.described.is_integer.get(own) == Some(&true)).collect();
    let overview = Overview::new(path, &specs, &record.volumes, is_integer);
    let marking = overview.marking(&destination.store.manifest, options)?;
    let all = Owners::read(input, &overview, &marking)?;
    destination.mark(&marking, all.ids().len())?;
    let adjacency = Adjacency::of(input.layout)?;
    let scale = destination.store.manifest.axis_scale();
    let groups = all.ids().chunks(limits::MATERIALS).chain(all.ids().is_empty().then_some(&[][..]));
    for ids in groups {
        let mut owners = all.of_group(ids);
        let faces = adjacency.manifold_faces(&mut owners);
        let file = write(&adjacency, (&owners, &faces), scale, destination.folder())?;
        let mut counts = [0; 256];
        owners.iter().for_each(|owner| counts[usize::from(owner.material)] += 1);
        let present = ids.iter().zip(&counts[1..]).map(|(&id, &samples)| Present { id, samples }).collect();
        record.add_material_group(MaterialRecord { interfaces: Some(file), present, ..MaterialRecord::default() });
    }
    Ok(())
}

fn write(
    adjacency: &Adjacency,
    (owners, faces): (&[Owner], &[Face]),
    scale: AxisScale,
    folder: &Path,
) -> Result<FileRecord, StoreError> {
    let layout = adjacency.layout;
    let placed = Placed::of(adjacency, owners, faces, scale)?;
    let encode = |&block: &usize| {
        let cells = adjacency.cells_of(block);
        let numbers = layout.cells(block).1;
        let [first, end] =
            [cells.start, cells.end].map(|cell| faces.partition_point(|face| (face.cell as usize) < cell));
        let mut own: Vec<_> = faces[first..end].iter().zip(&placed.normals[first..end]).collect();
        own.sort_by_key(|(face, _)| face.sides);
        let local: FxHashMap<u32, u16> = numbers.iter().copied().zip(0..).collect();
        let alike = own.chunk_by(|one, other| one.0.sides[0] == other.0.sides[0]);
        let surfaces = alike.filter(|faces| faces[0].0.sides[0] != i16::from(VOID)).map(|faces| surface(faces, &local));
        let page = MaterialBlock {
            owners: owners[cells].iter().map(|owner| owner.material).collect(),
            moves: gathered(numbers, &placed.moves),
            surfaces: surfaces.collect(),
        };
        let moved = numbers.iter().zip(&page.moves).map(|(&number, by)| layout.points[number as usize] + by);
        let head = MaterialHead {
            bounds: bounds(moved).map(DVec3::into),
            present: page.owners.iter().copied().collect(),
            exposed: page.surfaces.iter().map(|surface| surface.material).collect(),
        };
        (head, seal(&page.encode()))
    };
    let mut file = FileWriter::create(folder)?;
    let mut heads = Vec::new();
    for (head, page) in in_groups(&layout.blocks(), encode) {
        heads.push(head);
        file.write_page(&page)?;
    }
    file.write_page(&seal(bytemuck::cast_slice(&heads)))?;
    file.finish().map(FileRecord::from)
}

/// The surface of `faces`, which are of one material and come with their normals. `local` numbers their block's points.
fn surface(faces: &[(&Face, &[[i8; 3]; 4])], local: &FxHashMap<u32, u16>) -> MaterialSurface {
    let keeps_creases = 4 * faces.len() <= u16::MAX.into();
    let mut surface = MaterialSurface { material: faces[0].0.sides[0] as u8, ..MaterialSurface::default() };
    let mut known = FxHashMap::default();
    for &(face, normals) in faces {
        let vertices: [u16; 4] = std::array::from_fn(|corner| {
            let point = local[&face.corners[corner]];
            *known.entry((point, keeps_creases.then_some(normals[corner]))).or_insert_with(|| {
                surface.points.push(point);
                surface.normals.push(normals[corner]);
                (surface.points.len() - 1) as u16
            })
        });
        // Both sides of a face cut it along the diagonal from its point with the lowest number.
        let first = (0..4).min_by_key(|&corner| face.corners[corner]).unwrap_or(0);
        for triangle in [[0, 1, 2], [0, 2, 3]].map(|triangle| triangle.map(|turn| (first + turn) % 4)) {
            let [p, q, r] = triangle.map(|corner| face.corners[corner]);
            if p != q && q != r && r != p {
                surface.triangles.push(triangle.map(|corner| vertices[corner]));
                surface.others.push(face.sides[1]);
            }
        }
    }
    surface
}
