//! The messages. Their layout is the wire format: extend it by new variants at the end, never by new fields.

use serde::{Deserialize, Serialize};

use crate::chunk::Batch;
use crate::{Camera, Grid, limits};

/// From client to server.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ClientMessage {
    /// Opens the session with the range of protocol versions that the client speaks.
    Hello { oldest: u32, newest: u32 },
    /// Replaces the view. Sequence numbers rise.
    View { sequence: u64, view: Box<View> },
    /// Allows the server to send this many more bytes of batches.
    Credit { bytes: u64 },
}

/// From server to client.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum ServerMessage {
    /// Names the version that both ends speak from here on.
    Welcome { version: u32 },
    /// Ends the session.
    Goodbye { reason: String },
    /// All data sets. It follows the welcome, and comes again when they change.
    Catalog(Vec<Dataset>),
    /// Chunks to hold. None is drawn until a front shows it.
    Batch { id: u64, batch: Batch },
    /// Changes what is drawn, as a whole.
    Front(Box<FrontChange>),
    /// Batches to drop. None of their chunks is shown.
    Evict { batches: Vec<u64> },
    /// A view cannot be served. The session goes on.
    Refused { sequence: u64, reason: String },
}

/// A store that the server offers.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Dataset {
    pub name: String,
    pub grid: Grid,
    pub steps: u32,
    pub fields: Vec<Field>,
}

/// A scalar field of a data set.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Field {
    pub name: String,
    /// Its lowest and highest finite value over all steps, if it has any.
    pub range: Option<[f64; 2]>,
}

/// How hidden surface is found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Method {
    /// Scan conversion into a hierarchical mask of the screen.
    #[default]
    Sage,
    /// Precomputed edge masks, top down, in a sheared projection.
    Wise,
    /// No occlusion culling.
    None,
}

/// What a client can afford.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Budget {
    /// Triangles and splats in a front. The server raises the screen error to stay below it.
    pub primitives: u64,
    /// Decoded bytes held, shown or not. The server evicts batches to stay below it.
    pub bytes: u64,
}

impl Budget {
    /// What a primitive takes on the client at most, doubled to leave room for the next front.
    const BYTES_PER_PRIMITIVE: u64 = 40;

    /// A budget of `primitives`, with the memory that they need.
    pub fn for_primitives(primitives: u64) -> Self {
        Self { primitives, bytes: primitives.saturating_mul(Self::BYTES_PER_PRIMITIVE).max(64 << 20) }
    }

    /// The most primitives that both of its limits allow.
    pub fn affordable_primitives(&self) -> u64 {
        self.primitives.min(self.bytes / Self::BYTES_PER_PRIMITIVE).max(*limits::PRIMITIVES.start())
    }
}

impl Default for Budget {
    fn default() -> Self {
        Self::for_primitives(8_000_000)
    }
}

/// Everything that decides a picture. The client owns it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct View {
    pub dataset: String,
    pub field: String,
    pub step: u32,
    /// `None` lets the server choose from the histogram.
    pub iso: Option<f64>,
    pub camera: Camera,
    pub error_px: f32,
    pub method: Method,
    pub budget: Budget,
    /// Whether a new surface is first sent as a rough front.
    pub coarse_first: bool,
}

impl View {
    /// Says what is wrong, if a value is past a limit.
    pub fn check(&self) -> Result<(), String> {
        self.camera.check()?;
        if self.iso.is_some_and(|iso| !iso.is_finite()) {
            return Err("iso must be a finite number".into());
        }
        if !limits::ERROR_PX.contains(&self.error_px) {
            let (low, high) = limits::ERROR_PX.into_inner();
            return Err(format!("error_px is {}, but must be {low} to {high}", self.error_px));
        }
        if !limits::PRIMITIVES.contains(&self.budget.primitives) {
            let (low, high) = limits::PRIMITIVES.into_inner();
            return Err(format!("the budget is {} primitives, but must be {low} to {high}", self.budget.primitives));
        }
        Ok(())
    }
}

/// The surface that a front shows.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Subject {
    pub dataset: String,
    pub field: String,
    pub step: u32,
    /// The step's physical time, where the input stated it.
    pub time: Option<f64>,
    pub iso: f64,
}

/// How far a view has come.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Status {
    /// The view that this front answers.
    pub sequence: u64,
    pub subject: Subject,
    /// False for the rough front that comes first.
    pub complete: bool,
    /// The largest estimated error of the visible chunks, in pixels.
    pub error_px: f32,
    /// Something that the user should know, such as why the view is empty.
    pub notice: Option<String>,
}

/// The chunks of one batch that are drawn.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Shown {
    pub batch: u64,
    /// One bit a chunk, lowest bit first. Missing bytes are zero.
    #[serde(with = "serde_bytes")]
    pub chunks: Vec<u8>,
}

/// One atomic change of what is drawn.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct FrontChange {
    /// The batches whose shown chunks change. The others stay as they are.
    pub shown: Vec<Shown>,
    pub status: Status,
}
