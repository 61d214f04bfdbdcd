//! The messages. Their layout is the wire format, so no struct may get a new field.
//!
//! The protocol grows in two ways. A struct that ends in a list of extensions takes a new one. An enum takes a new
//! variant at its end, which is sent only to a client that has named the matching [`Capability`].

use serde::{Deserialize, Serialize};

use crate::chunk::Batch;
use crate::lines::LineBatch;
use crate::outline::Outline;
use crate::patch::PatchBatch;
use crate::splats::SplatBatch;
use crate::tiles::TileBatch;
use crate::{DatasetInfo, FrontChange, Spread, View};

/// Something that a client can take, beyond all that version 1 has. A server ignores those that it does not know.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Capability(pub u32);

impl Capability {
    /// It can draw [`Payload::Splats`].
    pub const PIXEL_SPLATS: Self = Self(0);
    /// It knows the [`Spread`] of a scale, whose values may then be warped, and [`ServerMessage::Distribution`].
    pub const SPREADS: Self = Self(1);
    /// It can draw [`Payload::Lines`].
    pub const ISOLINES: Self = Self(2);
    /// All that this build has.
    pub const ALL: [Self; 3] = [Self::PIXEL_SPLATS, Self::SPREADS, Self::ISOLINES];
}

/// From client to server.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ClientMessage {
    /// Opens the connection with the range of protocol versions that the client speaks.
    Hello { oldest: u32, newest: u32 },
    /// Replaces the view. Sequence numbers rise.
    View { sequence: u64, view: Box<View> },
    /// Allows the server to send this many more bytes of batches.
    Credit { bytes: u64 },
    /// Replaces the list of volumes whose histograms are still wanted.
    Histograms(Vec<VolumeName>),
    /// Enters a session, under a name that the others see.
    Join { session: String, name: String },
    /// What the followers should show. It counts only from the presenter.
    Present(Box<Presentation>),
    /// Makes another member the presenter. It counts only from the presenter.
    HandOver { to: u64 },
    /// Where the user points, in world coordinates.
    Point(Option<[f64; 3]>),
    /// Replaces the list of surfaces whose sizes are still wanted.
    Counts(Vec<SurfaceName>),
    /// Completes the hello, from version 2 on. A server of version 1 would refuse a longer `Hello`.
    Capabilities(Vec<Capability>),
    /// Comes before the `Join` of a client that has lost its connection, from version 2 on. It lets a server that has
    /// restarted give the presenter's role to the member who had it.
    Rejoin { was_presenter: bool },
    /// Replaces the list of surfaces whose areas and volumes are still wanted, from version 2 on.
    Measures(Vec<SurfaceName>),
    /// Asks for a `Pong`, from version 2 on. It is for browsers, which do not let a page send WebSocket's own ping.
    Ping { stamp: u64 },
}

/// From server to client.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ServerMessage {
    /// Names the version that both ends speak from here on.
    Welcome { version: u32 },
    /// Ends the connection. `may_retry` says that the cause is the server's, and may pass.
    Goodbye { reason: String, may_retry: bool },
    /// All data sets. It follows the welcome, and comes again when they change.
    Catalog(Vec<DatasetInfo>),
    /// Chunks or tiles to hold. None is drawn until a front shows it.
    Batch { id: u64, payload: Payload },
    /// Changes what is drawn, as a whole.
    Front(Box<FrontChange>),
    /// Batches to drop. None of their chunks is shown.
    Evict { batches: Vec<u64> },
    /// A view cannot be served. The connection goes on.
    Refused { sequence: u64, reason: String },
    /// Answers a request for a histogram. It is `None` if the volume cannot be read or has no valid sample.
    Histogram { volume: VolumeName, histogram: Option<Histogram> },
    /// Answers a join. A member with full rights also gets a token that has only the right to view.
    Joined { you: u64, view_only_token: Option<String> },
    /// Who is in the session, longest there first.
    Members { members: Vec<Member>, presenter: Option<u64> },
    /// The presenter's newest state.
    Presented(Box<Presentation>),
    /// Each member who points somewhere.
    Pointers(Vec<(u64, [f64; 3])>),
    /// Answers a request for a count. It is `None` if the data cannot be read.
    Count { surface: SurfaceName, count: Option<Count> },
    /// Takes the place of `Histogram` for a client that knows spreads.
    Distribution { volume: VolumeName, distribution: Option<Distribution> },
    /// Answers a request for a measure. It is `None` if the data cannot be read.
    Measure { surface: SurfaceName, measure: Option<Measure> },
    /// Answers a `Ping` with its stamp.
    Pong { stamp: u64 },
}

/// What a batch holds.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Payload {
    /// Part of a surface.
    Chunks(Batch),
    /// Part of a slice.
    Tiles(TileBatch),
    /// Part of a surface or slice that has no lattice.
    Patches(PatchBatch),
    Outline(Outline),
    /// Part of a surface as one camera sees it.
    Splats(SplatBatch),
    /// Part of the isolines on a slice or on flat data.
    Lines(LineBatch),
}

/// One field of a data set at one step.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct VolumeName {
    pub dataset: String,
    pub field: String,
    pub step: u32,
}

/// One volume at one isovalue.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SurfaceName {
    pub volume: VolumeName,
    pub iso: f64,
}

/// How many cells a surface crosses.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Count {
    pub cells: u64,
    pub is_estimate: bool,
}

/// A quick estimate of a surface's size, in world units.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Measure {
    /// For flat data it is the length of the isolines.
    pub area: f64,
    /// The volume of all that is at or above the isovalue. For flat data it is the area of that.
    pub volume: f64,
}

/// How a volume's values are spread, from a coarse level.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Histogram {
    /// The bins share this range equally.
    pub range: [f64; 2],
    pub counts: Vec<u32>,
}

/// A volume's histogram on both kinds of axis.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Distribution {
    pub linear: Histogram,
    /// Its bins share equally the logarithmic [`crate::Axis`] over the same range, with the spread's floor.
    pub logarithmic: Option<(Spread, Vec<u32>)>,
}

/// A user in a session.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Member {
    pub id: u64,
    pub name: String,
    /// False for one who came by a view-only link.
    pub may_present: bool,
}

/// What a presenter shows. The server passes it on unread.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Presentation {
    /// The picture of this instant, as a line of a script.
    pub keys: String,
    /// The view that the presenter asked for last. Followers who ask for the same share its extraction.
    pub view: View,
    /// Whether the presenter is in the middle of a move, so that speed counts for more than detail.
    pub is_moving: bool,
}
