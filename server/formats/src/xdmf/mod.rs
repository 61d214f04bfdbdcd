//! XDMF 2 and 3: an XML document that describes grids and meshes, whose arrays mostly lie in other files.

mod document;
mod grid;
mod item;
mod pointer;
mod topology;

use std::path::Path;

use isostream_store::limits;

use crate::fault::{Result, quoted};
use crate::variable::Contents;
use crate::{Options, parts};
use document::{Documents, MOST_LINKS, Node};
use grid::{Frames, Grid};

pub(crate) fn recognizes(text: &str) -> bool {
    text.starts_with('<') && text.contains("<xdmf")
}

/// When a grid is.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Moment {
    /// It is part of every step.
    Always,
    /// Its place in a collection that states no times.
    Numbered(usize),
    At(f64),
}

pub(crate) fn open(path: &Path, options: &Options) -> Result<Vec<Contents>> {
    let documents = Documents::read(path)?;
    let mut leaves = Vec::new();
    find_grids(&documents.root(), Moment::Always, 0, &mut leaves)?;
    leaves.retain(|(_, node)| node.element.children.iter().any(|child| child.is("Attribute") || child.is("include")));
    leaves.sort_by(|a, b| a.0.partial_cmp(&b.0).unwrap_or(std::cmp::Ordering::Equal));
    let (lasting, timed) = leaves.split_at(leaves.partition_point(|leaf| leaf.0 == Moment::Always));
    let steps: Vec<_> = if timed.is_empty() { vec![timed] } else { timed.chunk_by(|a, b| a.0 == b.0).collect() };
    // Flat grids beside solid ones are their boundaries.
    for takes_flat in [false, true] {
        let all = read_steps(path, (&steps, lasting), takes_flat, options)?;
        if !all.is_empty() {
            return Ok(all);
        }
    }
    refuse!("none of its grids has both 2-D or 3-D cells and an attribute, so there is nothing to contour")
}

type Leaves<'a> = [(Moment, Node<'a>)];

/// Those of `steps` that have a grid to contour. Each also has the `lasting` grids.
fn read_steps<'a>(
    path: &Path,
    (steps, lasting): (&[&Leaves<'a>], &Leaves<'a>),
    takes_flat: bool,
    options: &Options,
) -> Result<Vec<Contents>> {
    let mut frames = Frames::default();
    let mut all = Vec::new();
    for step in steps {
        let mut grids: Vec<Grid> = Vec::new();
        'leaves: for (_, node) in step.iter().chain(lasting) {
            let Some(mut grid) = Grid::of(node, &mut frames, takes_flat)? else { continue };
            for known in &mut grids {
                if known.absorb(&mut grid)? {
                    continue 'leaves;
                }
            }
            grids.push(grid);
        }
        if !grids.is_empty() {
            let joined = parts::join(path, &grids.into_iter().map(Grid::into_part).collect::<Vec<_>>(), options)?;
            let time = step.first().and_then(|leaf| if let Moment::At(time) = leaf.0 { Some(time) } else { None });
            all.push(joined.into_step(all.len(), time));
        }
    }
    Ok(all)
}

/// Adds the uniform grids within `node` to `leaves`.
fn find_grids<'a>(node: &Node<'a>, around: Moment, depth: usize, leaves: &mut Vec<(Moment, Node<'a>)>) -> Result<()> {
    let children = node.children()?;
    let times = children.iter().find(|child| child.element.is("Time")).map(times).transpose()?.unwrap_or_default();
    let moment = if let [time] = times[..] { Moment::At(time) } else { around };
    let is_branch = |child: &&Node| ["Grid", "Domain", "Xdmf"].iter().any(|name| child.element.is(name));
    let branches: Vec<&Node> = children.iter().filter(is_branch).collect();
    if depth == MOST_LINKS {
        refuse!("its collections lead in a circle, or are nested more than {MOST_LINKS} deep");
    } else if node.word(&["GridType"]).as_deref() == Some("subset") {
        refuse!(
            "its grid {} is a subset of another, which is not read",
            quoted(node.element.get("Name").unwrap_or_default())
        );
    } else if children.iter().any(|child| child.element.is("Topology")) && branches.is_empty() {
        leaves.push((moment, node.clone()));
    }
    let is_temporal = node.word(&["CollectionType"]).as_deref() == Some("temporal");
    for (number, branch) in branches.into_iter().enumerate() {
        let in_turn = times.get(number).map_or(Moment::Numbered(number), |&time| Moment::At(time));
        find_grids(branch, if is_temporal { in_turn } else { moment }, depth + 1, leaves)?;
    }
    Ok(())
}

/// The times that a `Time` element lists.
fn times(time: &Node) -> Result<Vec<f64>> {
    if let Some(value) = time.element.number("Value")? {
        return Ok(vec![value]);
    }
    let Some(array) = item::arrays(time)?.pop().filter(|array| array.count() <= limits::STEPS as u64) else {
        return Ok(Vec::new());
    };
    let numbers = array.numbers()?;
    let times = match (time.word(&["TimeType", "Type"]).as_deref(), &numbers[..]) {
        (Some("hyperslab"), &[start, stride, count]) => {
            (0..(count as usize).min(limits::STEPS)).map(|step| start + stride * step as f64).collect()
        }
        (Some("range"), _) => Vec::new(),
        _ => numbers,
    };
    if times.iter().any(|time| !time.is_finite()) {
        refuse!("one of its times is not a finite number");
    }
    Ok(times)
}
