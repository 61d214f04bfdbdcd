//! Which material each cell is of, and with volume fractions, which one it has next most of.

use bytemuck::{Pod, Zeroable};
use isostream_files::scratch::Array;
use isostream_store::manifest::Marking;
use isostream_store::materials::{Rank, VOID};
use isostream_store::{StoreError, limits};

use crate::input::{MeshDescription, Site, Values};
use crate::materials::{Census, LabelCounts, Overview};
use crate::mesh::blocks::{Layout, gathered};

/// One step of a mesh, while its fields can still be read.
#[derive(Clone, Copy)]
pub(in crate::mesh) struct Input<'a> {
    pub layout: &'a Layout,
    pub described: &'a MeshDescription,
    pub values: &'a Values<'a>,
    /// The input's number for each field of the store.
    pub fields: &'a [usize],
}

/// The two materials that a cell has most of.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Owner {
    pub material: u8,
    rival: u8,
    /// The rival's share of what both have, in steps up to `u16::MAX`.
    rival_steps: u16,
}

impl Owner {
    fn of(rank: &Rank) -> Self {
        let share = rank.shares[1] / (rank.shares[0] + rank.shares[1]);
        let [material, rival] = rank.materials();
        Self { material, rival, rival_steps: (share * f32::from(u16::MAX)).round() as u16 }
    }

    /// The share of `other` in what that and the cell's own material have together.
    pub fn share_of(self, other: u8) -> f64 {
        if other == self.rival { f64::from(self.rival_steps) / f64::from(u16::MAX) } else { 0.0 }
    }

    /// The same cell, given to its rival.
    pub fn yielded(self) -> Self {
        Self { material: self.rival, rival: self.material, rival_steps: u16::MAX - self.rival_steps }
    }
}

pub(super) enum Owners {
    /// The rising ids of all labels, and the value of each cell.
    Labels(Vec<i64>, Array<f64>),
    Fractions(Vec<i64>, Array<Owner>),
}

impl Owners {
    pub fn read(input: Input, overview: &Overview, marking: &Marking) -> Result<Self, StoreError> {
        match marking {
            Marking::Labels { field, void } => {
                let values = in_cells(input, overview.number(field)?, most_frequent)?;
                let mut counts = LabelCounts::default();
                values.iter().for_each(|&value| counts.add(value));
                let counts = counts.finish(*void, limits::LABELS, overview.refusal(field))?;
                Ok(Self::Labels(counts.into_keys().collect(), values))
            }
            Marking::Fractions { fields, void, full } => {
                let read = |name: &String| {
                    let mut shares = in_cells(input, overview.number(name)?, mean)?;
                    shares
                        .iter_mut()
                        .for_each(|share| *share = if share.is_finite() { share.max(0.0) / full } else { 0.0 });
                    Ok::<_, StoreError>(shares)
                };
                let mut ranks = Array::<Rank>::zeroed(input.layout.sources.len())?;
                for (material, name) in (1..=u8::MAX).zip(fields) {
                    ranks.iter_mut().zip(&read(name)?).for_each(|(rank, &share)| rank.enter(material, share as f32));
                }
                let stated_void = void.as_ref().map(read).transpose()?.unwrap_or_default();
                let mut census = Census::default();
                for (cell, rank) in ranks.iter_mut().enumerate() {
                    census.note_sum(rank.sum + stated_void.get(cell).map_or(0.0, |&share| share as f32));
                    rank.enter_remainder();
                    census.samples[usize::from(rank.materials()[0])] += 1;
                }
                census.remark(overview.path, marking);
                Ok(Self::Fractions((1..=fields.len() as i64).collect(), ranks.iter().map(Owner::of).collect()))
            }
        }
    }

    pub fn ids(&self) -> &[i64] {
        let (Self::Labels(ids, _) | Self::Fractions(ids, _)) = self;
        ids
    }

    /// The owner of each cell among the materials `ids`, which are numbered from 1. All others are void.
    pub fn of_group(&self, ids: &[i64]) -> Array<Owner> {
        let labelled = |value: &f64| {
            let place = ids.binary_search(&(value.round() as i64)).ok().filter(|_| value.is_finite());
            Owner { material: place.map_or(VOID, |place| place as u8 + 1), rival: VOID, rival_steps: 0 }
        };
        match self {
            Self::Labels(_, values) => values.iter().map(labelled).collect(),
            Self::Fractions(_, owners) => owners.clone(),
        }
    }
}

/// The value of a field in each cell: its own, or what `of_points` makes of those at its nodes.
fn in_cells(input: Input, field: usize, of_points: fn(&[f64]) -> f64) -> Result<Array<f64>, StoreError> {
    let layout = input.layout;
    let own = (input.values)(input.fields[field], Site::Cells)?;
    if !own.is_empty() {
        return Ok(layout.sources.iter().map(|&cell| own[cell as usize]).collect());
    }
    let at_points = (input.values)(input.fields[field], Site::Points)?;
    let mut values = Array::default();
    for block in layout.blocks() {
        let (cells, numbers) = layout.cells(block);
        let own = gathered(numbers, &at_points);
        for (_, nodes) in cells.iter() {
            let around: [f64; 8] = std::array::from_fn(|node| own[usize::from(nodes[node % nodes.len()])]);
            values.push(of_points(&around[..nodes.len()]));
        }
    }
    Ok(values)
}

fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// Of those that are equally frequent, it is the highest.
fn most_frequent(values: &[f64]) -> f64 {
    let count = |value: &f64| values.iter().filter(|&other| other == value).count();
    values
        .iter()
        .copied()
        .max_by(|one, other| count(one).cmp(&count(other)).then(one.total_cmp(other)))
        .unwrap_or(f64::NAN)
}
