//! What is drawn of a scene for one camera. The renderer and the picker both start from this.
//!
//! Pixel splats are the whole truth for their own camera, so that camera gets them alone. Another camera gets them as
//! triangles. Behind those it gets the splats of earlier views and then the backdrop, but only in the space that the
//! first picture has not seen.

use std::sync::Arc;

use isostream_connection::{Part, Scene, SplatMesh, SplatPicture};
use isostream_protocol::splats::Raster;
use isostream_protocol::{ClipTest, DatasetInfo};

use crate::look::{Look, Section};

/// A picture that has been turned by this many radians counts as having splats twice as wide.
const HALVING_ANGLE: f64 = 0.15;
/// The best picture is thinned out only past this many budgets. One that was asked for just before the budget fell by a
/// step would otherwise lose three quarters of its splats.
const TOLERATED_LOAD: f64 = 1.5;
/// The share of the budget that earlier pictures may add to a frame.
const EARLIER_SHARE: f64 = 0.5;
/// An earlier picture is left out if its splats would be more than this many times as wide as the first one's.
const COARSEST_EARLIER: f64 = 3.0;

/// How far some geometry is trusted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tier {
    /// It is drawn as it is.
    First,
    Earlier,
    Backdrop,
}

pub(crate) struct Stage<'a> {
    pub scene: &'a Scene,
    /// The slices and the caps.
    pub sections: Vec<Section>,
    pub clip: Option<ClipTest>,
    /// Whether the data has two dimensions.
    pub is_flat: bool,
    /// Splats that are each one pixel of this camera, and are drawn in one pass over the screen.
    pub pixels: Option<&'a Arc<SplatPicture>>,
    /// Splats as triangles, the best picture first.
    meshes: Vec<Arc<SplatMesh>>,
    has_backdrop: bool,
    /// Whether the first mesh hides what it has seen from the others. It does not know what its clipping plane removed.
    is_carved: bool,
}

impl<'a> Stage<'a> {
    /// `scene` for the camera of `look`. Splats are thinned out if they would be more than about `budget`.
    pub fn new(scene: &'a Scene, dataset: &DatasetInfo, look: &Look, budget: u64) -> Self {
        // The scene was made in its own scaled space, which the look may have left since.
        let scale = scene.status.subject.axis_scale;
        let grid = &scale.grid(&dataset.grid);
        let mut sections = look.sections(&scene.status.subject, dataset);
        sections.retain(|section| section.cap.is_none() || scene.status.clip.planes().count() == look.cuts.clips.len());
        // Caps lie where the planes were when the scene was asked for. The cut stays with them until the next has come.
        let has_caps = sections.iter().any(|section| section.cap.is_some());
        let clip = if has_caps { scene.status.clip } else { look.cuts.clip().scaled(scale) };
        let mut stage = Self {
            scene,
            sections,
            clip: clip.in_index_space(grid),
            is_flat: dataset.is_flat(),
            pixels: None,
            meshes: Vec::new(),
            has_backdrop: false,
            is_carved: false,
        };
        let Some(newest) = &scene.picture else { return stage };
        let stride_within = |picture: &SplatPicture, budget: f64| {
            (picture.splats() as f64 / budget.max(1.0)).sqrt().ceil().clamp(1.0, 1024.0) as u32
        };
        let tolerated = TOLERATED_LOAD * budget as f64;
        let mut pictures: Vec<_> = [newest].into_iter().chain(&scene.earlier).collect();
        let is_own = |raster: &Raster| (raster.camera, raster.clip, scale) == (look.camera, clip, look.axis_scale);
        let own = pictures.iter().find(|picture| is_own(&picture.raster));
        if let Some(&own) = own {
            let paints = look.paints(&scene.status.subject, dataset);
            let is_opaque = paints.iter().all(|(role, paint)| paint.opacity >= 1.0 || !own.roles.contains(role));
            if own.raster.splat_px == 1.0 && is_opaque {
                stage.pixels = Some(own);
            } else {
                stage.meshes.push(own.mesh(grid, stride_within(own, tolerated)));
            }
            return stage;
        }

        let width_px =
            |picture: &SplatPicture, stride: u32| (picture.splat_px_for(&look.camera) * f64::from(stride)).max(1.0);
        let coarseness = |picture: &SplatPicture| {
            let has_other_clip = picture.raster.clip != clip && picture.raster != newest.raster;
            let angle = picture.angle_to(&look.camera) + if has_other_clip { 3.0 } else { 0.0 };
            width_px(picture, stride_within(picture, tolerated)) * (1.0 + angle / HALVING_ANGLE)
        };
        pictures.sort_by(|one, other| coarseness(one).total_cmp(&coarseness(other)));
        let first = pictures[0].mesh(grid, stride_within(pictures[0], tolerated));
        let coarsest_px = COARSEST_EARLIER * width_px(pictures[0], first.stride);
        let mut left = (budget as f64 * (1.0 + EARLIER_SHARE) - first.splats as f64).max(0.0);
        // Two pictures with fairly fine splats look better than three with coarse ones.
        let most_each = left / (pictures.len() - 1).clamp(1, 2) as f64;
        stage.is_carved = first.raster.clip.is_empty() || first.raster.clip == clip;
        stage.has_backdrop = true;
        stage.meshes.push(first);
        for picture in &pictures[1..] {
            let stride = stride_within(picture, left.min(most_each));
            if width_px(picture, stride) <= coarsest_px {
                let mesh = picture.mesh(grid, stride);
                left -= mesh.splats as f64;
                stage.meshes.push(mesh);
            }
        }
        stage
    }

    /// All that is drawn as triangles, or as the splats of chunks, from the most trusted on.
    pub fn parts(&self) -> impl Iterator<Item = (&Part, Tier)> {
        let is_backdrop =
            |part: &&Part| self.scene.picture.as_ref().is_some_and(|picture| picture.roles.contains(&part.role));
        let chunks = self.scene.parts.iter().filter(move |part| !is_backdrop(part)).map(|part| (part, Tier::First));
        let splats = self.meshes.iter().enumerate().flat_map(|(number, mesh)| {
            mesh.parts.iter().map(move |part| (part, if number == 0 { Tier::First } else { Tier::Earlier }))
        });
        let backdrop = self.scene.parts.iter().filter(move |part| self.has_backdrop && is_backdrop(part));
        chunks.chain(splats).chain(backdrop.map(|part| (part, Tier::Backdrop)))
    }

    /// The picture whose seen space is cut out of all but the first tier.
    pub fn carver(&self) -> Option<&Arc<SplatMesh>> {
        self.meshes.first().filter(|_| self.is_carved)
    }

    /// The error of what is drawn: the front's own, or the width of splats that have been thinned out or kept.
    pub fn error_px(&self) -> f32 {
        let width = self.meshes.first().map(|mesh| mesh.raster.splat_px).filter(|&width| width > 1.0);
        let is_newest = |picture: &Arc<SplatPicture>| Some(picture.raster.splat_px) == width;
        width.filter(|_| !self.scene.picture.as_ref().is_some_and(is_newest)).unwrap_or(self.scene.status.error_px)
    }

    /// What it takes of a budget, without the earlier pictures. Splats that are drawn as pixels take none.
    pub fn primitives(&self) -> u64 {
        let unused = self.scene.picture.as_ref().map_or(0, |picture| picture.splats());
        self.scene.primitives() - unused + self.meshes.first().map_or(0, |mesh| mesh.splats)
    }
}
