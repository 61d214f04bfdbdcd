//! From the names in a view to open files.

use std::sync::Arc;

use isostream_extract::mesh::{MeshLayer, MeshRequest, MeshSurface};
use isostream_extract::{ChunkKey, Layer, Request, Sink, Slice, Stop, Surface};
use isostream_protocol::{Isosurface, Kind, Plane, Role, Scale, ShownSurface, Subject, View};
use isostream_store::{Store, StoreError};

use crate::catalog::Catalog;

#[derive(Clone)]
pub(crate) enum Resolved {
    Volume(Request),
    Mesh(MeshRequest),
}

impl Resolved {
    /// Sends `keys`, which it drew as `role`.
    pub fn send_again(&self, role: Role, keys: &[ChunkKey], sink: &dyn Sink) -> Result<(), Stop> {
        match self {
            Self::Volume(request) => request.send_again(role, keys, sink),
            Self::Mesh(request) => request.send_again(role, keys, sink),
        }
    }

    /// Why a surface is empty, if one is.
    pub fn notice(&self) -> Option<String> {
        match self {
            Self::Volume(request) => request.layers.iter().find_map(|layer| layer.surface.why_empty()),
            Self::Mesh(request) => request.layers.iter().find_map(|layer| layer.surface.why_empty()),
        }
    }
}

/// Its field, its isovalue, its colouring, and whether it is opaque.
type OpenedSurface<T> = (Arc<T>, f64, Option<Arc<T>>, bool);

/// The fields of a view, each opened as a `T`.
struct Opened<T> {
    surfaces: Vec<OpenedSurface<T>>,
    slice: Option<(Arc<T>, Plane)>,
    subject: Subject,
}

fn open<T>(
    store: &Store,
    view: &View,
    open: impl Fn(&Store, usize, usize) -> Result<Arc<T>, StoreError>,
    range: impl Fn(&T) -> Option<[f64; 2]>,
) -> Result<Opened<T>, StoreError> {
    let step = view.step as usize;
    let scaled = |field: &String| {
        let opened = open(store, store.field_number(Some(field))?, step)?;
        Ok::<_, StoreError>((Scale { field: field.clone(), range: range(&opened).unwrap_or_default() }, opened))
    };
    let (mut surfaces, mut shown) = (Vec::new(), Vec::new());
    for Isosurface { field, iso, is_opaque, colour_by } in &view.surfaces {
        let (contoured, (colouring, colours)) = (scaled(field)?.1, colour_by.as_ref().map(scaled).transpose()?.unzip());
        let iso = iso.map_or_else(|| store.suggest_iso(store.field_number(Some(field))?, step), Ok)?;
        shown.push(ShownSurface { field: field.clone(), iso, colouring });
        surfaces.push((contoured, iso, colours, *is_opaque));
    }
    let (scale, sliced) = view.slice.as_ref().map(|slice| scaled(&slice.field)).transpose()?.unzip();
    let (dataset, time) = (view.dataset.clone(), store.time(step));
    let subject = Subject { dataset, step: view.step, time, surfaces: shown, slice: scale };
    Ok(Opened { surfaces, slice: sliced.zip(view.slice.as_ref().map(|slice| slice.plane)), subject })
}

pub(crate) fn resolve(catalog: &Catalog, view: &View) -> Result<(Resolved, Subject), StoreError> {
    let (store, step) = (catalog.store(&view.dataset)?, view.step as usize);
    if step >= store.steps() {
        store.refresh()?;
    }
    let grid = store.grid();
    if store.kind() == Kind::Mesh {
        let Opened { surfaces, slice, subject } = open(&store, view, Store::mesh_field, |field| field.range())?;
        let layer = |(field, iso, colour_by, is_opaque)| MeshLayer {
            surface: MeshSurface { field, iso },
            colour_by,
            is_opaque,
        };
        let (geometry, layers) = (store.geometry(step)?, surfaces.into_iter().map(layer).collect());
        return Ok((Resolved::Mesh(MeshRequest { grid, geometry, layers, slice, view: view.clone() }), subject));
    }
    let Opened { surfaces, slice, subject } = open(&store, view, Store::volume, |volume| volume.range())?;
    let layer =
        |(volume, iso, colour_by, is_opaque)| Layer { surface: Surface::new(volume, iso), colour_by, is_opaque };
    let (layers, slice) =
        (surfaces.into_iter().map(layer).collect(), slice.map(|(volume, plane)| Slice::new(volume, &plane)));
    let View { clip, camera, error_px, method, backdrop, budget, .. } = *view;
    let primitives = budget.affordable_primitives();
    Ok((
        Resolved::Volume(Request { grid, layers, slice, clip, camera, error_px, method, backdrop, primitives }),
        subject,
    ))
}
