//! The materials of a mesh at one step: a file with a head and a page for each block.
//!
//! Each cell is of one material, and a material's surface is made of its cells' outer faces. Where volume fractions say
//! that an interface runs through cells, the points of those faces are moved onto it.

use std::path::Path;
use std::sync::Arc;

use bytemuck::{Pod, Zeroable};
use glam::DVec3;

use super::{BlockHead, Geometry, decoded, records};
use crate::codec::columns;
use crate::file::MappedFile;
use crate::materials::{MaterialSet, OUTSIDE, Roster};
use crate::steps::{FileRecord, Present};
use crate::{StoreError, Weigh};

/// What is known of a block's materials without reading it.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct MaterialHead {
    /// The box around its moved points.
    pub bounds: [[f64; 3]; 2],
    /// Those that have cells in it.
    pub present: MaterialSet,
    /// Those that have surface in it.
    pub exposed: MaterialSet,
}

/// The part of one material's surface that the cells of one block have. It faces outwards.
#[derive(Debug, Default)]
pub struct MaterialSurface {
    pub material: u8,
    /// For each vertex, its point in the block, and its normal with a length of 127.
    pub points: Vec<u16>,
    pub normals: Vec<[i8; 3]>,
    pub triangles: Vec<[u16; 3]>,
    /// For each triangle, the material beyond it or [`OUTSIDE`].
    pub others: Vec<i16>,
}

#[derive(Debug, Default)]
pub struct MaterialBlock {
    /// The material of each cell.
    pub owners: Vec<u8>,
    /// How far each point is moved.
    pub moves: Vec<DVec3>,
    pub surfaces: Vec<MaterialSurface>,
}

impl Weigh for MaterialBlock {
    fn bytes(&self) -> usize {
        let surface = |own: &MaterialSurface| size_of_val(own) + 5 * own.points.len() + 8 * own.triangles.len();
        self.owners.len() + size_of_val(&*self.moves) + self.surfaces.iter().map(surface).sum::<usize>()
    }
}

impl MaterialBlock {
    pub fn encode(&self) -> Vec<u8> {
        let mut page = columns::Writer::default();
        page.integers(self.owners.iter().copied());
        page.points(self.moves.iter().copied());
        page.integers(self.surfaces.iter().map(|surface| surface.material));
        for surface in &self.surfaces {
            page.integers(surface.points.iter().copied());
            page.directions(surface.normals.iter().copied());
            page.integers(surface.triangles.as_flattened().iter().copied());
            page.integers(surface.others.iter().map(|&other| other as u16));
        }
        page.0
    }

    fn decode(bytes: &[u8], head: &BlockHead) -> Option<Self> {
        let mut page = columns::Reader(bytes);
        let owners = page.integers::<u8>().filter(|owners| owners.len() == head.cells as usize)?;
        let moves = page.points().filter(|moves| moves.len() == head.points as usize)?;
        let materials = page.integers::<u8>().filter(|materials| materials.is_sorted_by(|one, next| one < next))?;
        let mut surface = |material: u8| {
            let points =
                page.integers::<u16>().filter(|all| all.iter().all(|&point| u32::from(point) < head.points))?;
            let normals = page.directions().filter(|normals| normals.len() == points.len())?;
            let corners =
                page.integers::<u16>().filter(|all| all.iter().all(|&own| usize::from(own) < points.len()))?;
            let others: Vec<i16> = page.integers::<u16>()?.into_iter().map(|other| other as i16).collect();
            let is_sound = corners.len() == 3 * others.len()
                && others.len().max(points.len()) <= u16::MAX.into()
                && others.iter().all(|other| (OUTSIDE..=u8::MAX.into()).contains(other));
            is_sound.then(|| MaterialSurface {
                material,
                points,
                normals,
                triangles: corners.as_chunks().0.into(),
                others,
            })
        };
        Some(Self { owners, moves, surfaces: materials.into_iter().map(&mut surface).collect::<Option<_>>()? })
    }

    pub fn surface(&self, material: u8) -> Option<&MaterialSurface> {
        self.surfaces.iter().find(|surface| surface.material == material)
    }
}

/// One open group of a mesh's materials.
pub struct MeshMaterials {
    id: u64,
    geometry: Arc<Geometry>,
    roster: Roster,
    heads: Vec<MaterialHead>,
    file: MappedFile,
}

impl MeshMaterials {
    /// The heads are the file's last page.
    pub fn open(
        folder: &Path,
        record: FileRecord,
        present: Vec<Present>,
        geometry: Arc<Geometry>,
    ) -> Result<Self, StoreError> {
        let file = MappedFile::open(folder, record.id, record.bytes)?;
        let blocks = geometry.blocks().len();
        let is_sound = |heads: &Vec<MaterialHead>| {
            heads.len() == blocks
                && heads.iter().all(|head| head.bounds.as_flattened().iter().all(|side| side.is_finite()))
        };
        let heads = decoded(&file, blocks, |bytes| records(bytes).filter(is_sound))?;
        Ok(Self { id: record.id.0, geometry, roster: Roster(present), heads, file })
    }

    /// A random number that tells it from every other file.
    pub fn id(&self) -> u64 {
        self.id
    }

    pub fn geometry(&self) -> &Arc<Geometry> {
        &self.geometry
    }

    pub fn roster(&self) -> &Roster {
        &self.roster
    }

    /// One for each block of the geometry.
    pub fn heads(&self) -> &[MaterialHead] {
        &self.heads
    }

    pub fn block(&self, number: usize) -> Result<Arc<MaterialBlock>, StoreError> {
        let decode = |bytes: &[u8]| MaterialBlock::decode(bytes, &self.geometry.blocks()[number]);
        self.geometry.cache().get_or_load([self.id, number as u64, 0], || decoded(&self.file, number, decode))
    }

    pub fn verify(&self) -> Result<(), StoreError> {
        self.file.verify_pages()
    }
}
