//! All that decides a picture: the view that the server answers, and how the client draws it.
//!
//! `model.rs` has the [`Look`] itself. `keys.rs` has it as users write it, and `resolve.rs` leads from one to the other.

mod colour;
pub(crate) mod colouring;
mod cuts;
pub(crate) mod flat;
mod isolines;
mod keys;
mod materials;
mod model;
pub(crate) mod moves;
mod request;
mod resolve;
mod scales;
mod script;
mod sections;

pub use colour::Rgb;
pub(crate) use colour::{ColourMap, LEVELS, Mapping, Paint, SURFACE_COLOURS, level_colour};
pub(crate) use colouring::{MapChooser, range_of};
pub(crate) use cuts::{MOST_SLICES, SliceLook};
pub use isolines::Isolines;
pub(crate) use keys::Side;
pub use keys::{MovieKeys, MovieKind, ViewKeys};
pub use model::Look;
pub(crate) use model::{Effects, SurfaceLook};
pub(crate) use resolve::budget_for;
pub(crate) use scales::{ScaleKind, Scales};
#[cfg(target_family = "wasm")]
pub(crate) use script::{MOST_SCRIPT_BYTES, parse_script};
pub use script::{parse_keys, read_script, split_link};
pub(crate) use sections::{Cap, Section};
