//! Plays views one after another over one connection, with no window.

mod arrays;
mod sampling;

use std::path::Path;
use std::sync::Arc;

use isostream_connection::{Connection, Event, Options, Scene};
use isostream_files::surface::{SurfaceFormat, SurfaceMesh};
use isostream_protocol::{
    Camera, Clip, DatasetInfo, DrawAs, Measure, Method, Moment, SurfaceName, View, ViewOptions, limits,
};
use serde::Serialize;
use web_time::Instant;

use crate::look::budget_for;
use crate::movie::{Encoder, Storyboard};
use crate::pick::{Picked, pick};
use crate::stage::Stage;
use crate::{ClientError, Gpu, Look, MovieKeys, Offscreen, ViewKeys, files};

pub use sampling::PlaneSamples;

const SUPERSAMPLING: std::ops::RangeInclusive<u32> = 1..=4;

/// What one view took.
#[derive(Clone, Debug, Serialize)]
pub struct Report {
    pub triangles: u64,
    pub splats: u64,
    /// Of isolines.
    pub segments: u64,
    /// WebSocket payload received for this view.
    pub bytes: u64,
    /// From sending the view to holding a front for it, however rough.
    pub first_ms: f64,
    /// From sending the view to holding the final front, decoded.
    pub complete_ms: f64,
    pub error_px: f32,
    /// The first surface's.
    pub iso: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub notice: Option<String>,
    /// Present if a pixel was picked, and null if nothing is drawn there.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub picked: Option<Option<Picked>>,
    /// False if there are pictures in place of a movie. The notice then says why.
    #[serde(skip)]
    pub has_written_all: bool,
}

/// A connection whose view is set by keys.
pub struct Player {
    connection: Connection,
    datasets: Vec<DatasetInfo>,
    keys: ViewKeys,
    /// The last line's final front, and how it was to be drawn.
    last: Option<(Arc<Scene>, Look)>,
    /// The bytes that lines have been charged with.
    reported_bytes: u64,
    /// The server's last answer about a surface's size.
    measured: Option<(SurfaceName, Option<Measure>)>,
    /// Made only once a picture is asked for.
    renderer: Option<Offscreen>,
}

impl Player {
    /// Connects to `url`.
    pub async fn dial(url: &str) -> Result<Self, ClientError> {
        let (connection, datasets) = Connection::connect(url, Options::default(), || {}).await?;
        Ok(Self {
            connection,
            datasets,
            keys: ViewKeys::default(),
            last: None,
            reported_bytes: 0,
            measured: None,
            renderer: None,
        })
    }

    /// Starts from `keys`, as if a line had set them.
    pub fn starting_from(self, keys: ViewKeys) -> Self {
        Self { keys, ..self }
    }

    /// Draws on `gpu`, and not on a device of its own.
    pub(crate) fn drawing_on(self, gpu: Gpu) -> Self {
        Self { renderer: Some(Offscreen::on(gpu)), ..self }
    }

    /// What may be wrong with the way that the files of the last line's data set were read.
    pub fn warnings(&self) -> &[String] {
        let dataset =
            self.last.as_ref().and_then(|(_, look)| self.datasets.iter().find(|known| known.name == look.dataset));
        dataset.map_or(&[], |dataset| &dataset.notes.warnings)
    }

    /// The last line's final front, and its look.
    pub fn last(&self) -> Option<(&Arc<Scene>, &Look)> {
        self.last.as_ref().map(|(scene, look)| (scene, look))
    }

    /// Changes the view by `keys`, waits until it is complete, and carries out the actions among `keys`.
    ///
    /// `go_on` is told of each frame of a sequence or a movie and their number, and may end it early.
    pub async fn perform(&mut self, keys: ViewKeys, go_on: &dyn Fn(u32, u32) -> bool) -> Result<Report, ClientError> {
        self.catch_up()?;
        let mut keys = keys.over(self.keys.clone());
        let (mut look, dataset) = keys.resolve(&self.datasets).map(|(look, dataset)| (look, dataset.clone()))?;
        keys.mesh.iter().try_for_each(|path| SurfaceFormat::of(path).map(drop)).map_err(ClientError::View)?;
        keys.png.iter().chain(&keys.sequence).try_for_each(|path| files::PictureFormat::of(path).map(drop))?;
        keys.movie.iter().try_for_each(|movie| Encoder::check_name(&movie.file))?;
        if let Some(factor) = keys.supersampling.filter(|factor| !SUPERSAMPLING.contains(factor)) {
            let (least, most) = SUPERSAMPLING.into_inner();
            return Err(ClientError::View(format!("supersampling is {factor}, but must be {least} to {most}")));
        }
        if keys.orbit.is_some() {
            (keys.eye, keys.target, keys.up) = (Some(look.camera.eye), Some(look.camera.target), Some(look.camera.up));
            keys.axis_scale = look.axis_scale.if_any().map(|scale| scale.0);
        }
        if let Some((scene, before)) = self.last.as_ref().filter(|(_, before)| before.dataset == look.dataset) {
            look.scales.keep_learnt(&before.scales);
            look.adopt_choices(&scene.status.subject);
        }
        let frozen =
            self.last.as_ref().filter(|(_, before)| keys.freeze == Some(true) && before.dataset == look.dataset);
        let is_frozen = frozen.is_some();
        let (scene, [first_ms, complete_ms]) = match frozen {
            Some((scene, _)) => (scene.clone(), [0.0; 2]),
            None => self.fetch_look(&mut look).await?,
        };
        look.adopt_choices(&scene.status.subject);
        let mut report = Report {
            triangles: scene.triangles(),
            splats: scene.splats(),
            segments: scene.segments(),
            bytes: scene.received_bytes.saturating_sub(self.reported_bytes),
            first_ms,
            complete_ms,
            error_px: scene.status.error_px,
            iso: scene.status.subject.surfaces.first().map(|surface| surface.iso),
            notice: if is_frozen { scene.status.notice.clone() } else { look.notice(&scene.status) },
            has_written_all: true,
            picked: keys.pick.map(|pixel| {
                pick(&Stage::new(&scene, &dataset, &look, look.budget), &dataset, &look, pixel.map(|whole| whole + 0.5))
            }),
        };
        (self.keys, self.last) = (keys.clone(), Some((scene.clone(), look.clone())));
        self.reported_bytes = self.reported_bytes.max(scene.received_bytes);

        if let Some(path) = &keys.png {
            let colours = self.colours(Some(&scene), &dataset, &files::PictureFormat::of(path)?.suited(&look)).await?;
            files::write_picture(path, look.camera.size, &colours)?;
        }
        let [width, height] = look.camera.size;
        if let Some(path) = &keys.depth {
            files::write_npy(path, &[height, width], &self.renderer()?.depths(&scene, &dataset, &look).await?)?;
        }
        if let Some(path) = &keys.normals {
            let normals = self.renderer()?.normals(&scene, &dataset, &look).await?;
            files::write_npy(path, &[height, width, 3], normals.as_flattened())?;
        }
        keys.save.iter().try_for_each(|path| files::write_view(path, &look))?;
        if let Some(path) = &keys.mesh {
            report.notice = self.write_surface(path, &dataset, &look).await?.or(report.notice);
        }
        if let Some(path) = &keys.sequence {
            self.write_sequence(path, &dataset, &look, go_on).await?;
        }
        if let Some(movie) = &keys.movie
            && let Some(notice) = self.write_movie(movie, &dataset, &look, go_on).await?
        {
            (report.notice, report.has_written_all) = (Some(notice), false);
        }
        Ok(report)
    }

    fn renderer(&mut self) -> Result<&mut Offscreen, ClientError> {
        #[cfg(not(target_family = "wasm"))]
        if self.renderer.is_none() {
            self.renderer = Some(Offscreen::new()?);
        }
        self.renderer.as_mut().ok_or_else(|| ClientError::NoDevice("none was given".into()))
    }

    /// The picture of `look`. `scene` is its final front, if that is at hand.
    async fn colours(
        &mut self,
        scene: Option<&Arc<Scene>>,
        dataset: &DatasetInfo,
        look: &Look,
    ) -> Result<Vec<[u8; 4]>, ClientError> {
        let [width, height] = look.camera.size;
        let most = self.renderer()?.largest_side().min(limits::VIEW_SIDE) / width.max(height);
        let supersampling = self.keys.supersampling.unwrap_or(1).min(most).max(1);
        let mut finer = look.clone();
        if supersampling > 1 {
            finer.camera.size = [width, height].map(|side| side * supersampling);
            finer.budget = budget_for(finer.camera.size, look.budget);
        }
        let scene = match scene.filter(|_| supersampling == 1 || self.keys.freeze == Some(true)) {
            Some(scene) => scene.clone(),
            None => self.fetch_aside(finer.view()).await?,
        };
        self.renderer()?.colours(&scene, dataset, &Look { camera: look.camera, ..finer }, supersampling).await
    }

    async fn write_sequence(
        &mut self,
        path: &Path,
        dataset: &DatasetInfo,
        look: &Look,
        go_on: &dyn Fn(u32, u32) -> bool,
    ) -> Result<(), ClientError> {
        let look = files::PictureFormat::of(path)?.suited(look);
        let mut sequence = files::Sequence::new(path, look.camera.size, dataset.steps);
        for step in 0..dataset.steps {
            if !go_on(step, dataset.steps) {
                return Ok(());
            }
            sequence.push(
                step,
                &self.colours(None, dataset, &Look { moment: Moment::whole(step), ..look.clone() }).await?,
            )?;
        }
        sequence.finish()
    }

    /// Returns a notice if there are pictures in place of the movie. If it is ended early, there is no movie.
    async fn write_movie(
        &mut self,
        keys: &MovieKeys,
        dataset: &DatasetInfo,
        look: &Look,
        go_on: &dyn Fn(u32, u32) -> bool,
    ) -> Result<Option<String>, ClientError> {
        let storyboard = Storyboard::new(keys, look, dataset).map_err(ClientError::View)?;
        let mut encoder = Encoder::start(&keys.file, look.camera.size, storyboard.frames, storyboard.frames_a_second)?;
        for frame in 0..storyboard.frames {
            if !go_on(frame, storyboard.frames) {
                return Ok(None);
            }
            encoder.push(
                frame,
                &self.colours(None, dataset, &Look { is_transparent: false, ..storyboard.look(frame) }).await?,
            )?;
        }
        encoder.finish()
    }

    /// Returns a notice if the file is not exact.
    async fn write_surface(
        &mut self,
        path: &Path,
        dataset: &DatasetInfo,
        look: &Look,
    ) -> Result<Option<String>, ClientError> {
        let (mesh, notice) = self.whole_surface(dataset, look).await?;
        let loss = files::write_surface(path, &mesh, dataset.unit.as_deref())?;
        Ok(loss
            .map(|loss| format!("{loss} Save it as .ply or .glb, or run `isostream extract --shift-origin`."))
            .or(notice))
    }

    /// All of the surfaces, hidden and clipped parts too, and a notice if they are not exact.
    async fn whole_surface(
        &mut self,
        dataset: &DatasetInfo,
        look: &Look,
    ) -> Result<(SurfaceMesh, Option<String>), ClientError> {
        if dataset.is_flat() {
            let cause = "flat data has isolines, and no surface. `isostream extract` writes them as .obj or .svg.";
            return Err(ClientError::View(cause.into()));
        }
        let scene = self.fetch_aside(View { slices: Vec::new(), ..of_the_whole(dataset, look) }).await?;
        let mesh = files::surface_of(&scene, dataset, look);
        let is_simplified = scene.parts.iter().flat_map(|part| part.chunks()).any(|chunk| chunk.level > 0);
        let triangles = mesh.triangles.len();
        let notice = format!(
            "The surface was simplified to {triangles} triangles. Raise the budget, or run `isostream extract`."
        );
        Ok((mesh, is_simplified.then_some(notice).or_else(|| look.notice(&scene.status))))
    }

    /// [`Self::fetch`] for `look`, which learns the scales of its fields from the answer.
    async fn fetch_look(&mut self, look: &mut Look) -> Result<(Arc<Scene>, [f64; 2]), ClientError> {
        let view = look.view();
        let slices = view.slices.clone();
        let (scene, [first_ms, complete_ms]) = self.fetch(view).await?;
        look.learn_scales(&scene.status.subject);
        if look.view().slices == slices {
            return Ok((scene, [first_ms, complete_ms]));
        }
        // A field has turned out to be logarithmic, which moves its isolines.
        let (scene, [_, again_ms]) = self.fetch(View { coarse_first: false, ..look.view() }).await?;
        Ok((scene, [first_ms, complete_ms + again_ms]))
    }

    /// The final front of `view`, and the milliseconds until its first and its final front.
    async fn fetch(&mut self, view: View) -> Result<(Arc<Scene>, [f64; 2]), ClientError> {
        let sent_at = Instant::now();
        let mut first_at = None;
        let sequence = self.connection.set_view(view);
        loop {
            if let Some(scene) = self.take(self.connection.next().await, Some(sequence))? {
                let times = [*first_at.get_or_insert(scene.ready_at), scene.ready_at];
                if scene.status.complete {
                    return Ok((scene, times.map(|at| at.saturating_duration_since(sent_at).as_micros() as f64 / 1e3)));
                }
            }
        }
    }

    /// A front that no line is charged with.
    async fn fetch_aside(&mut self, view: View) -> Result<Arc<Scene>, ClientError> {
        let (scene, _) = self.fetch(View { coarse_first: false, ..view }).await?;
        self.reported_bytes = scene.received_bytes;
        Ok(scene)
    }

    /// Takes in the news that has come between two lines.
    fn catch_up(&mut self) -> Result<(), ClientError> {
        while let Some(event) = self.connection.poll() {
            self.take(event, None)?;
        }
        Ok(())
    }

    /// Returns the front in `event`, if it answers the view `awaited`.
    fn take(&mut self, event: Event, awaited: Option<u64>) -> Result<Option<Arc<Scene>>, ClientError> {
        match event {
            Event::Catalog(datasets) => self.datasets = datasets,
            Event::Scene(scene) if Some(scene.status.sequence) == awaited => return Ok(Some(scene)),
            Event::Refused { sequence, reason } if Some(sequence) == awaited => return Err(ClientError::View(reason)),
            Event::Interrupted(error) => tracing::warn!(cause = ?error.to_string(), "connecting again"),
            Event::Measure(surface, measure) => self.measured = Some((surface, measure)),
            Event::Resumed => tracing::info!("connected again"),
            Event::Closed(error) => return Err(error.into()),
            Event::Scene(_) | Event::Refused { .. } | Event::Histogram(..) | Event::Count(..) => {}
        }
        Ok(None)
    }
}

/// The view of `look` that leaves nothing out, and needs the finest cells.
fn of_the_whole(dataset: &DatasetInfo, look: &Look) -> View {
    // To the largest and sharpest view of the whole, the voxels are large enough to be needed.
    let camera = Camera { orthographic: true, ..Camera::fitting(&dataset.grid, 30.0, [limits::VIEW_SIDE; 2]) };
    let error_px = *limits::ERROR_PX.start();
    let options = ViewOptions { smooth_normals: look.smooth_normals, ..DrawAs::Triangles.into() };
    View { camera, error_px, method: Method::None, clip: Clip::default(), outline: false, options, ..look.view() }
        .at(look.moment)
}

/// For a thread that may block, which a browser's may not.
#[cfg(not(target_family = "wasm"))]
impl Player {
    /// [`Self::dial`], blocking.
    pub fn connect(url: &str) -> Result<Self, ClientError> {
        pollster::block_on(Self::dial(url))
    }

    /// [`Self::perform`], blocking.
    pub fn play(&mut self, keys: ViewKeys) -> Result<Report, ClientError> {
        self.play_watched(keys, &|_, _| true)
    }

    /// The same, with the `go_on` of [`Self::perform`].
    pub fn play_watched(&mut self, keys: ViewKeys, go_on: &dyn Fn(u32, u32) -> bool) -> Result<Report, ClientError> {
        pollster::block_on(self.perform(keys, go_on))
    }
}
