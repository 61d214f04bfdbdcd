//! What server and client agree on: the messages, the codecs of the geometry in them, the camera, and the limits. No I/O.
//!
//! Start with [`View`], which is all that a client asks for, and then [`ServerMessage`]. [`Message`] turns either side's
//! messages into bytes.
//!
//! | Module | Codec for |
//! |---|---|
//! | [`chunk`] | An isosurface within one tetrahedron, as the signs of its lattice points |
//! | [`splats`] | Tiles of pixel splats |
//! | [`patch`] | Plain triangles, of meshes and materials |
//! | [`tiles`], [`lines`], [`outline`] | Slices, isolines, and the outline of a mesh |
//!
//! - Any bytes decode to a value or to a [`WireError`]. No decoder panics, or allocates past [`limits`].
//! - The order of fields and variants is the wire format. `extensions.rs` says how a message may grow.
//! - Every [`Simd`] level gives the same bits. The choice is made here because the codecs are its first user.
//!
//! This crate is internal to the `isostream` binary and has no stable interface. The bytes on the wire are stable, and
//! specified in `docs/protocol.md`.
#![doc(hidden)]

mod axis_scale;
mod bytes;
mod camera;
mod catalog;
pub mod chunk;
mod extensions;
mod front;
pub mod limits;
pub mod lines;
mod message;
mod moment;
mod normals;
pub mod outline;
mod packing;
pub mod patch;
mod planes;
mod pruning;
mod scales;
mod simd;
pub mod splats;
pub mod text;
pub mod tiles;
mod units;
mod values;
mod view;
mod wire;

pub use axis_scale::AxisScale;
pub use bytes::WireError;
pub use camera::{Camera, Grid, Projection};
pub use catalog::{DatasetInfo, DatasetNotes, Field, Flatness, Material};
pub use front::{FrontChange, Role, Shown, ShownMaterials, ShownSplats, ShownSurface, Status, Subject};
pub use message::{
    Capability, ClientMessage, Count, Distribution, Histogram, Measure, Member, Payload, Presentation, ServerMessage,
    SurfaceName, VolumeName,
};
pub use moment::Moment;
pub use planes::{Clip, ClipShape, ClipTest, Plane};
pub use pruning::Pruning;
pub use scales::{Axis, Coding, Curve, MOST_RATIO, Scale, Spread, Warp};
pub use simd::Simd;
pub use units::LengthUnit;
pub use values::NO_VALUE;
pub use view::{Backdrop, Budget, DrawAs, Isosurface, MaterialSurface, MaterialView, Method, Slice, View, ViewOptions};
pub use wire::Message;

/// The newest protocol version that this build speaks.
pub const VERSION: u32 = 2;
/// The oldest protocol version that this build speaks.
pub const OLDEST_VERSION: u32 = 1;
