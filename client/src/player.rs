//! Plays views one after another over one connection, with no window.

use std::sync::Arc;
use std::time::Instant;

use isostream_protocol::{Dataset, Subject};
use serde::Serialize;

use crate::{ClientError, Connection, Event, Offscreen, Scene, ViewKeys, image};

/// What one view took.
#[derive(Clone, Debug, Serialize)]
pub struct Report {
    pub triangles: u64,
    pub splats: u64,
    /// WebSocket payload received for this view.
    pub bytes: u64,
    /// From sending the view to holding a front for it, however rough.
    pub first_ms: f64,
    /// From sending the view to holding the final front, decoded.
    pub complete_ms: f64,
    pub error_px: f32,
    pub iso: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub notice: Option<String>,
}

/// A session whose view is set by keys.
pub struct Player {
    connection: Connection,
    datasets: Vec<Dataset>,
    keys: ViewKeys,
    scene: Option<Arc<Scene>>,
    /// Made only once a picture is asked for.
    renderer: Option<Offscreen>,
}

impl Player {
    /// Connects to `url`.
    pub fn connect(url: &str) -> Result<Self, ClientError> {
        let (connection, datasets) = Connection::open(url, || {})?;
        Ok(Self { connection, datasets, keys: ViewKeys::default(), scene: None, renderer: None })
    }

    /// The last complete front.
    pub fn scene(&self) -> Option<&Arc<Scene>> {
        self.scene.as_ref()
    }

    /// Changes the view by `keys`, waits until it is complete, and writes the files that `keys` names.
    pub fn play(&mut self, keys: ViewKeys) -> Result<Report, ClientError> {
        while let Some(event) = self.connection.poll() {
            self.take(event, None)?;
        }
        let keys = keys.over(self.keys.clone());
        let (mut view, dataset) = keys.resolve(&self.datasets)?;
        let (grid, camera) = (dataset.grid, view.camera);
        // An isovalue that the server chose stays while the field does, so that steps can be compared.
        let is_same_field = |subject: &&Subject| subject.dataset == view.dataset && subject.field == view.field;
        let chosen = self.scene.as_ref().map(|scene| &scene.status.subject).filter(is_same_field);
        view.iso = view.iso.or(chosen.map(|subject| subject.iso));

        let (sent_at, mut first_at) = (Instant::now(), None);
        let sequence = self.connection.set_view(view);
        let (scene, first_at) = loop {
            if let Some(scene) = self.take(self.connection.wait(), Some(sequence))? {
                let first_at = *first_at.get_or_insert(scene.ready_at);
                if scene.status.complete {
                    break (scene, first_at);
                }
            }
        };
        let ms = |at: Instant| at.saturating_duration_since(sent_at).as_micros() as f64 / 1e3;
        let report = Report {
            triangles: scene.triangles(),
            splats: scene.splats(),
            bytes: scene.received_bytes - self.scene.replace(scene.clone()).map_or(0, |before| before.received_bytes),
            first_ms: ms(first_at),
            complete_ms: ms(scene.ready_at),
            error_px: scene.status.error_px,
            iso: scene.status.subject.iso,
            notice: scene.status.notice.clone(),
        };
        self.keys = keys;
        if self.keys.png.is_some() || self.keys.depth.is_some() {
            let renderer = self.renderer.take().map_or_else(Offscreen::new, Ok)?;
            let picture = self.renderer.insert(renderer).draw(&scene, &grid, &camera)?;
            self.keys.png.iter().try_for_each(|path| image::write_png(path, &picture))?;
            self.keys.depth.iter().try_for_each(|path| image::write_npy(path, &picture))?;
        }
        Ok(report)
    }

    /// Returns the front in `event`, if it answers the view `awaited`.
    fn take(&mut self, event: Event, awaited: Option<u64>) -> Result<Option<Arc<Scene>>, ClientError> {
        match event {
            Event::Catalog(datasets) => self.datasets = datasets,
            Event::Scene(scene) if Some(scene.status.sequence) == awaited => return Ok(Some(scene)),
            Event::Refused { sequence, reason } if Some(sequence) == awaited => return Err(ClientError::View(reason)),
            Event::Closed(error) => return Err(error),
            Event::Scene(_) | Event::Refused { .. } => {}
        }
        Ok(None)
    }
}
