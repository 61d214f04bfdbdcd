//! Limits that both ends enforce.

/// The largest message from a client, in bytes.
pub const CLIENT_MESSAGE_BYTES: usize = 64 << 10;
/// The largest message from a server, in bytes.
pub const SERVER_MESSAGE_BYTES: usize = 16 << 20;
/// The most pixels along either side of a view.
pub const VIEW_SIDE: u32 = 8192;
/// The range of the allowed screen error, in pixels.
pub const ERROR_PX: std::ops::RangeInclusive<f32> = 0.1..=1000.0;
/// The range of the vertical field of view, in degrees.
pub const FOV_DEGREES: std::ops::RangeInclusive<f64> = 0.01..=170.0;
/// The range of the factor by which a view scales an axis.
pub const AXIS_SCALE: std::ops::RangeInclusive<f64> = 1e-20..=1e20;
/// The range of a view's primitive budget.
pub const PRIMITIVES: std::ops::RangeInclusive<u64> = 1000..=64_000_000;
/// The most chunks in a batch.
pub const BATCH_CHUNKS: usize = 4096;
/// The most vertices in a decoded batch, so that indices take 16 bits.
pub const BATCH_VERTICES: usize = 65_535;
/// The most triangles in a batch of patches.
pub const BATCH_TRIANGLES: usize = 100_000;
/// The most lines in an outline.
pub const OUTLINE_LINES: usize = 16_384;
/// The most splats in a batch.
pub const BATCH_SPLATS: usize = 65_535;
/// The range of a pixel splat's side, in pixels.
pub const SPLAT_PX: std::ops::RangeInclusive<f32> = 1.0..=VIEW_SIDE as f32;
/// The most tiles in a batch, of a slice or of pixel splats.
pub const BATCH_TILES: usize = 16;
/// The most isosurfaces in a view.
pub const SURFACES: usize = 4;
/// The most clipping planes in a view.
pub const CLIPPING_PLANES: usize = 3;
/// The most slices in a view. A user has three, and the caps on each clipping plane need up to ten.
pub const SLICES: usize = 33;
/// The most isolines on all slices of a view.
pub const ISOLINES: usize = 1024;
/// The most steps whose physical times a catalog lists.
pub const LISTED_TIMES: usize = 10_000;
/// The most materials in a view, beside the void.
pub const MATERIALS: usize = 255;
/// The most isovalues that a store is pruned for.
pub const PRUNED_ISOVALUES: usize = 64;
/// The most histograms that a client may wait for, and the most counts or measures.
pub const INQUIRIES: usize = 8;
/// The most characters in the name of a session or a member.
pub const NAME_CHARACTERS: usize = 64;
/// The most members in a session.
pub const MEMBERS: usize = 256;
