//! `.vti` and `.vtr`, and the `.pvti` and `.pvtr` that name a file for each piece.

use std::collections::HashSet;

use super::image::{self, Centring, Extent, Geometry, MOST_ARRAYS};
use super::not_a_grid;
use super::xml::Document;
use crate::fault::{Result, quoted, within};
use crate::files;
use crate::header::xml::Element;
use crate::layout::mosaic;
use crate::placement::vector;
use crate::variable::{Contents, Variable};

struct Piece<'a> {
    document: &'a Document,
    element: &'a Element,
    extent: Extent,
}

pub(super) fn open(document: Document) -> Result<Contents> {
    let data_set = document.data_set()?;
    let is_parallel = data_set.is("PImageData") || data_set.is("PRectilinearGrid");
    let is_image = data_set.is("ImageData") || data_set.is("PImageData");
    if !is_parallel && !is_image && !data_set.is("RectilinearGrid") {
        return Err(not_a_grid(&data_set.name));
    }
    let (mut parts, mut seen) = (Vec::new(), HashSet::new());
    for name in
        data_set.all("Piece").filter_map(|piece| piece.get("Source")).filter(|name| is_parallel && seen.insert(*name))
    {
        let path = files::beside(&document.path, name)?;
        parts.push(within(&path, || Document::read(&path))?);
    }
    let mut pieces = Vec::new();
    for part in if is_parallel { &parts } else { std::slice::from_ref(&document) } {
        pieces.extend(within(&part.path, || pieces_of(part))?);
    }
    // One file of a parallel set may state the extent of the whole set.
    let around = |a: Extent, b: Extent| Extent { first: a.first.min(b.first), last: a.last.max(b.last) };
    let mut whole =
        pieces.iter().map(|piece| piece.extent).reduce(around).ok_or("it has no piece with samples in it")?;
    if is_parallel && let Some(stated) = Extent::parse("WholeExtent", data_set.require("WholeExtent")?)? {
        whole = around(whole, stated);
    }
    whole.count(Centring::Points)?;
    let geometry = if is_image {
        let triple =
            |name, missing| data_set.numbers(name, 3).map(|numbers| vector(&numbers.unwrap_or_default(), missing));
        Geometry::image(triple("Origin", 0.0)?, triple("Spacing", 1.0)?, data_set.numbers("Direction", 9)?)
    } else {
        coordinates(whole, &pieces)?
    };

    let (mut contents, time) = (Contents::of(&document.path, Vec::new()), pieces[0].document.time());
    for (section, centring) in [("PointData", Centring::Points), ("CellData", Centring::Cells)] {
        let Some(listed) = pieces[0].element.child(section) else { continue };
        let mut names: Vec<&str> = listed.children.iter().take(MOST_ARRAYS).map(name_of).collect();
        names.sort_by_key(|&name| Some(name) != listed.get("Scalars"));
        names.dedup();
        for name in names {
            let variable = join(whole, &pieces, section, name, centring).and_then(|mut variable| {
                geometry.place(&mut variable, whole, centring)?;
                Ok(Variable { times: vec![time], ..variable })
            });
            image::add(&mut contents, name, centring, variable);
        }
    }
    Ok(contents)
}

fn name_of(array: &Element) -> &str {
    array.get("Name").unwrap_or_default()
}

fn pieces_of(document: &Document) -> Result<Vec<Piece<'_>>> {
    let mut pieces = Vec::new();
    for element in document.data_set()?.all("Piece") {
        pieces.extend(Extent::parse("Extent", element.require("Extent")?)?.map(|extent| Piece {
            document,
            element,
            extent,
        }));
    }
    Ok(pieces)
}

/// The array called `name` of all pieces, as one variable.
fn join(whole: Extent, pieces: &[Piece], section: &str, name: &str, centring: Centring) -> Result<Variable> {
    // A piece that is flat where the whole is not has no cells.
    let has_samples = |piece: &&Piece| {
        centring == Centring::Points || piece.extent.first.cmpeq(piece.extent.last) == whole.first.cmpeq(whole.last)
    };
    let part = |Piece { document, element, extent }: &Piece| {
        let mut found = element
            .child(section)
            .into_iter()
            .flat_map(|arrays| &arrays.children)
            .filter(|array| name_of(array) == name);
        let array =
            found.next().ok_or_else(|| format!("a piece in {} lacks it", quoted(&files::name_of(&document.path))))?;
        if array.get("TimeStep").is_some() && found.next().is_some() {
            refuse!("it has several steps in one file. Save a file for each, with a .pvd.");
        }
        let variable = image::variable(&document.array(array, extent.count(centring)?)?, *extent, centring)?;
        Ok(((extent.first - whole.first).as_u64vec3(), variable))
    };
    mosaic::join(whole.dims(centring).into(), pieces.iter().filter(has_samples).map(part).collect::<Result<_>>()?)
}

fn coordinates(whole: Extent, pieces: &[Piece]) -> Result<Geometry> {
    let mut all = whole.dims(Centring::Points).to_array().map(|count| vec![f64::NAN; count as usize]);
    for Piece { document, element, extent } in pieces {
        let arrays = element.child("Coordinates").map(|list| &list.children).filter(|arrays| arrays.len() == 3);
        for (axis, array) in arrays.ok_or("a piece lacks its three arrays of Coordinates")?.iter().enumerate() {
            let (count, start) = (extent.dims(Centring::Points)[axis], (extent.first - whole.first)[axis] as usize);
            let numbers = within(&document.path, || document.array(array, count)?.numbers(count as usize))?;
            all[axis][start..][..numbers.len()].copy_from_slice(&numbers);
        }
    }
    Ok(Geometry::Coordinates(all))
}
