//! Choosing the smallest splats that a view's error asks for and its budget allows.

use std::time::Instant;

use isostream_protocol::{ShownSplats, limits};

use super::Framing;
use super::framing::SIZE_STEP;
use super::source::{SplatSource, cached_tiles};
use super::tiles::{SplatPicture, Tile, Tiles};
use crate::view::{Adjustable, Attempt, SourceId, fit};
use crate::{Drawn, Sink, Stop};

/// The share of the budget to aim for when it limits the splats.
const AIMED_LOAD: f64 = 0.94;

/// Tiles leave as they are made only if they are expected to use less of the budget than this.
const STREAMED_LOAD: f64 = 0.5;

/// A picture that has been made, and may not have been sent yet.
pub(crate) struct FittedPicture {
    pub picture: SplatPicture,
    error_px: f32,
    began: Instant,
}

impl FittedPicture {
    /// Makes sure that the client will hold it.
    pub fn send(self, sink: &dyn Sink) -> Result<Drawn, Stop> {
        let Self { picture, error_px, began } = self;
        let mut drawn = Drawn { primitives: picture.splats(), error_px, ..Drawn::default() };
        for source in &picture.sources {
            source.send(|_| true, sink)?;
            let keys = |tiles: &[Tile]| tiles.iter().map(|tile| tile.key(source.name)).collect();
            drawn.parts.extend(source.by_role().map(|tiles| (tiles[0].role, keys(tiles))));
        }
        drawn.stages[0] = began.elapsed();
        Ok(Drawn { splats: Some(picture), ..drawn })
    }
}

/// Chooses the size of one client's splats, view after view.
#[derive(Clone, Default)]
pub(crate) struct SplatSizer {
    /// The names of the last picture's tiles.
    last_names: Vec<SourceId>,
    /// The pixels that the last picture covered, over those that it was expected to cover.
    correction: Option<f64>,
}

impl SplatSizer {
    /// Takes the last picture out of the cache where `picture` is another of the same data. Moving the camera or the
    /// isovalue would otherwise fill the cache. The pictures of other steps stay, since playback comes back to them.
    fn drop_replaced(&mut self, sources: &[&dyn SplatSource], picture: &SplatPicture) {
        let names: Vec<_> = picture.sources.iter().map(|tiles| tiles.name).collect();
        for (source, name) in sources.iter().zip(&names) {
            let replaced = self.last_names.iter().filter(|last| last.data == name.data && !names.contains(last));
            replaced.for_each(|last| source.cache().remove::<Tiles>(last.cache_key(0)));
        }
        self.last_names = names;
    }

    /// The picture of `sources` with the smallest splats that the error asks for and `budget` allows.
    ///
    /// `covered_px` is an estimate of the pixels that they cover. Only the time taken depends on it.
    pub fn picture(
        &mut self,
        framing: &Framing,
        sources: &[&dyn SplatSource],
        covered_px: f64,
        budget: u64,
        sink: &dyn Sink,
    ) -> Result<FittedPicture, Stop> {
        let began = Instant::now();
        let load_at_one_px = covered_px * self.correction.unwrap_or(1.0) / budget as f64;
        let splat_px = aimed_px(framing, 1.0, load_at_one_px);
        let streams = framing.finest_splats(load_at_one_px) < STREAMED_LOAD;
        let mut search = SizeSearch { sizer: self, framing, sources, budget, sink, splat_px, streams };
        let picture = fit(&mut search)?.result;
        let splat_px = search.splat_px;
        let covered = picture.splats() as f64 * f64::from(splat_px).powi(2);
        self.correction = Some((covered / covered_px.max(1.0)).clamp(0.01, 100.0));
        let of_splats = if splat_px > 1.0 { splat_px } else { framing.frame(splat_px).distance_step / 2.0 };
        let error_px = picture.sources.iter().map(|source| source.error_px).fold(of_splats, f32::max);
        Ok(FittedPicture { picture, error_px, began })
    }
}

/// The size at which splats have the aimed load, if those of `splat_px` have `load`.
fn aimed_px(framing: &Framing, splat_px: f32, load: f64) -> f32 {
    // The splats are as many as the inverse square of their size.
    let aimed_px = splat_px * (load / AIMED_LOAD).sqrt() as f32;
    ((aimed_px / SIZE_STEP).ceil() * SIZE_STEP).max(framing.finest_px())
}

/// The search for one picture's size of splats.
struct SizeSearch<'a> {
    sizer: &'a mut SplatSizer,
    framing: &'a Framing,
    sources: &'a [&'a dyn SplatSource],
    budget: u64,
    sink: &'a dyn Sink,
    splat_px: f32,
    /// Whether tiles leave as they are made. Only the first attempt risks that.
    streams: bool,
}

impl SizeSearch<'_> {
    /// Takes the size that suits `load`. Returns whether the picture changes by that.
    fn resize(&mut self, load: f64) -> bool {
        let next_px = aimed_px(self.framing, self.splat_px, load);
        let is_past_limit = self.splat_px > *limits::SPLAT_PX.end();
        !is_past_limit && std::mem::replace(&mut self.splat_px, next_px) != next_px
    }
}

impl Adjustable for SizeSearch<'_> {
    type Result = SplatPicture;
    const LEAST_LOAD: f64 = 0.8;

    fn attempt(&mut self) -> Result<Attempt<SplatPicture>, Stop> {
        let frame = self.framing.frame(self.splat_px);
        let tiles = self.sources.iter().map(|&source| cached_tiles(source, &frame, self.sink, self.streams));
        let roles = self.sources.iter().flat_map(|source| source.roles()).collect();
        let shown = ShownSplats { raster: frame.raster, roles };
        let picture = SplatPicture { shown, sources: tiles.collect::<Result<_, _>>()? };
        self.sizer.drop_replaced(self.sources, &picture);
        Ok(Attempt { load: picture.load(self.budget), result: picture })
    }

    fn coarsen(&mut self, load: f64) -> bool {
        self.resize(load)
    }

    fn sharpen(&mut self, load: f64) -> Result<bool, Stop> {
        Ok(self.resize(load))
    }

    fn discard(&mut self) {
        if std::mem::take(&mut self.streams) {
            self.sink.start_over();
        }
    }
}
