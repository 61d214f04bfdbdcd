//! Isolines: on flat data, and on the slices of solid data.
//!
//! Either kind of data set gives a *sheet*, which is a field on flat cells, cut into parts. All else is the same for both.
//!
//! | File | Job |
//! |---|---|
//! | `sheet.rs` | What a kind must give |
//! | `source.rs` | `Isolines`, which is what a data set gives |
//! | `trace.rs`, `chain.rs` | The lines in one part, and joining pieces end to end |
//! | `whole.rs` | Whole isolines, with no view: their points and their size |
//! | `plan.rs`, `rounding.rs` | The isolines of a view |
//! | `flat.rs` | A flat data set, whose surfaces are isolines |
//! | `morph/` | Isolines between two steps whose meshes differ |

mod chain;
mod flat;
mod morph;
mod plan;
mod rounding;
mod sheet;
mod source;
mod trace;
mod whole;

pub(crate) use flat::FlatDataset;
pub(crate) use morph::Morph;
pub(crate) use plan::with_isolines;
pub(crate) use sheet::{Facets, Part, Sheet};

pub use source::Isolines;
