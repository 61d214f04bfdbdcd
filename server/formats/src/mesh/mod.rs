//! From the pieces of an unstructured or curvilinear input to one mesh of linear cells, with fields on its points.

pub(crate) mod arrays;
mod cell_types;
mod geometry;
mod joining;
mod lagrange;
mod piece;
mod polyhedra;
mod recipe;

use std::collections::HashSet;
use std::path::{Path, PathBuf};

use isostream_files::scratch::Array;
use isostream_ingest::input::{Mesh, MeshDescription, MeshSource, Site, Values};
use isostream_store::{SampleType, StoreError, grouped, limits};

use crate::fault::{Result, within};
use crate::fields::Field;
use crate::remark::Remark;
use crate::variable::{Centring, Contents, Variable};
use crate::{Options, fields, files};
pub(crate) use cell_types::{POLYGON, POLYHEDRON, STRIP, is_flat, may_be_solid};
pub(crate) use geometry::{lists, planar_points, points};
use joining::{Joined, Joiner};
pub(crate) use piece::{CellList, Faces, LEFT_OUT, Lists, Piece, PieceData, cell_type, node, zeroed};

/// The chosen fields of one step.
pub(crate) struct MeshFields {
    pub description: MeshDescription,
    pieces: Vec<Piece>,
    variables: Vec<Variable>,
    fields: Vec<Field>,
    /// The files of a series would all say the same.
    is_quiet: bool,
    has_materials: bool,
}

impl MeshFields {
    /// Adds what the user should know to `remarks`.
    pub fn new(contents: Contents, options: &Options, is_quiet: bool, remarks: &mut Vec<Remark>) -> Result<Self> {
        if options.spacing.is_some() {
            refuse!("it is a mesh, whose points state where they lie. Leave out --spacing.");
        }
        let total = |count: fn(&Piece) -> u64| contents.pieces.iter().map(count).fold(0, u64::saturating_add);
        let points = total(|piece| piece.points);
        let cells = total(|piece| piece.cells);
        if points.max(cells) > limits::MESH_ITEMS {
            let [points, cells, most] = [points, cells, limits::MESH_ITEMS].map(grouped);
            refuse!("it has {points} points and {cells} cells, but the limit is {most} of each");
        } else if contents.variables.is_empty() && contents.unreadable.is_empty() {
            refuse!("it has no array of numbers on its points or cells, so there is nothing to contour");
        }
        let fields = fields::choose(&contents, &options.fields, false, remarks)?;
        let mark = contents.mark();
        let Contents { path, variables, pieces, listed_time, step_in_file, axis_scale, is_structured, .. } = contents;
        remarks.extend(fields.iter().flat_map(|field| variables[field.variable].remarks.clone()));
        let spec = |field: &Field| {
            let variable = &variables[field.variable];
            fields::spec(field, variable, variable.on_mesh == Some(Centring::Cells))
        };
        let of_fields = fields.iter().flat_map(|field| &variables[field.variable].files);
        let mut paths: Vec<&Path> = pieces.iter().map(|piece| piece.path.as_path()).chain([path.as_path()]).collect();
        let known: HashSet<&Path> = paths.iter().copied().collect();
        paths.extend(of_fields.map(PathBuf::as_path).filter(|file| !known.contains(file)));
        paths.dedup_by(|a, b| a == b && !known.contains(a));
        let first = &variables[fields[0].variable];
        let description = MeshDescription {
            stamp: files::stamp(paths).map(|stamp| stamp ^ mark),
            is_in_growing_file: step_in_file.is_some(),
            is_structured,
            time: listed_time.or(first.times[0]),
            clock: first.clock.clone(),
            unit: first.length_unit.as_deref().map(fields::tidy),
            axis_scale,
            fields: fields.iter().map(spec).collect(),
            is_integer: fields.iter().map(|field| fields::is_integer(field, &variables)).collect(),
            warnings: Vec::new(),
            path,
        };
        Ok(Self { description, pieces, variables, fields, is_quiet, has_materials: options.has_materials })
    }

    /// The solid cells, or the flat ones if it has no solid ones.
    fn join(&self) -> Result<(Mesh, Joined)> {
        let on_cells = |field: &Field| self.variables[field.variable].on_mesh == Some(Centring::Cells);
        let join = |takes_flat: bool| {
            let mut joiner = Joiner::new(self.fields.iter().any(on_cells), self.has_materials, takes_flat);
            self.pieces.iter().try_for_each(|piece| within(&piece.path, || joiner.add(piece.checked_read()?)))?;
            joiner.finish()
        };
        Some(join(false)?)
            .filter(|(mesh, joined)| mesh.cells.count() > 0 || joined.loose == 0)
            .map_or_else(|| join(true), Ok)
    }

    fn values(&self, joined: &Joined, field: &Field, site: Site) -> Result<Array<f64>> {
        let variable = &self.variables[field.variable];
        let is_on_cells = variable.on_mesh == Some(Centring::Cells);
        if site == Site::Cells && !is_on_cells {
            return Ok(Array::default());
        }
        let mut stored = zeroed::<f64>(variable.grid.dims[0] as usize)?;
        let mut values = fields::Values::open(variable, field.part, &Default::default())?;
        values.read(0, 0, SampleType::F64, bytemuck::cast_slice_mut(&mut stored))?;
        if site == Site::Cells { Ok(joined.in_cells(&stored)) } else { joined.at_points(&stored, is_on_cells) }
    }
}

impl MeshSource for MeshFields {
    fn describe(&self) -> &MeshDescription {
        &self.description
    }

    fn read(&self) -> Result<(Mesh, Values<'_>), StoreError> {
        let path = &self.description.path;
        let (mesh, joined) = self.join().map_err(|fault| fault.naming(path))?;
        if joined.loose > 0 && !self.is_quiet {
            Remark::Warning(format!(
                "it mixes solid cells with {} flat ones that do not lie on them, so it is unclear which are meant. The solid cells are taken. For isolines, save the flat ones in a file of their own.",
                grouped(joined.loose)
            ))
            .say(path);
        }
        if joined.skipped > 0 && !self.is_quiet {
            let dimensions = if mesh.cells.is_flat() { 2 } else { 3 };
            Remark::Note(format!("{} of its cells are not {dimensions}-D, and are skipped", grouped(joined.skipped)))
                .say(path);
        }
        if joined.is_welded && !self.is_quiet {
            Remark::Note("its cells share no points, and are joined where their points meet".into()).say(path);
        }
        Ok((
            mesh,
            Box::new(move |field, site| {
                self.values(&joined, &self.fields[field], site).map_err(|fault| fault.naming(path))
            }),
        ))
    }
}
