//! The passes over the whole screen: ambient occlusion, silhouettes and anti-aliasing.

use std::collections::BTreeSet;

use isostream_protocol::splats::TILE_SIDE;
use wgpu::{BindingResource, LoadOp};

use super::pipelines::ScreenPass;
use super::renderer::{Frame, Renderer};
use super::targets::{CLEAR, Target, begin};
use crate::look::Effects;

/// Its left, top, width and height, in pixels.
type Rectangle = [u32; 4];

impl Frame<'_> {
    /// Rectangles that hold all its surfaces and sections, if they are known.
    ///
    /// They are if it has only pixel splats. That is also when a software renderer spends most on the effects.
    pub fn covered(&self) -> Option<Vec<Rectangle>> {
        let has_others = !self.stage.sections.is_empty() || self.stage.parts().next().is_some();
        let picture = self.stage.pixels.filter(|_| !has_others)?;
        let tiles = picture.parts.iter().flat_map(|part| part.tiles());
        let places: BTreeSet<[u32; 2]> = tiles.map(|(tile, _)| [tile.place[1], tile.place[0]]).collect();
        let places = Vec::from_iter(places);
        let side = TILE_SIDE as u32;
        let [width, height] = self.look.camera.size;
        let rectangle = |run: &[[u32; 2]]| {
            let [top, left] = run[0].map(|place| place * side);
            [left, top, (run.len() as u32 * side).min(width - left), side.min(height - top)]
        };
        Some(places.chunk_by(|one, next| *next == [one[0], one[1] + 1]).map(rectangle).collect())
    }
}

impl Renderer {
    /// Applies `effects` to the colour target of number `source`, and returns the number of the one with the result.
    ///
    /// If there are rectangles that hold all but the background, they are `covered`.
    pub(super) fn apply_effects(
        &mut self,
        encoder: &mut wgpu::CommandEncoder,
        frame: &Frame,
        effects: Effects,
        source: usize,
        covered: Option<Vec<Rectangle>>,
    ) -> usize {
        if effects == Effects::default() {
            return source;
        }
        let mut inputs = vec![Target::Colour(source)];
        if effects.ambient_occlusion {
            for (kind, from, to) in [
                (ScreenPass::Heights, None, Target::Heights(0)),
                (ScreenPass::BlurAcross, Some(Target::Heights(0)), Target::Heights(1)),
                (ScreenPass::BlurDown, Some(Target::Heights(1)), Target::MeanHeights),
            ] {
                let to = self.target(to);
                self.begin_screen(encoder, kind, from.as_slice(), (&to, CLEAR)).draw(0..3, 0..1);
            }
            inputs.push(Target::MeanHeights);
        }
        let result = self.target(Target::Colour(1 - source));
        let mut pass = self.begin_screen(encoder, ScreenPass::Finish(effects), &inputs, (&result, frame.background()));
        let [width, height] = frame.look.camera.size;
        for [left, top, width, height] in covered.unwrap_or(vec![[0, 0, width, height]]) {
            pass.set_scissor_rect(left, top, width, height);
            pass.draw(0..3, 0..1);
        }
        1 - source
    }

    /// A pass of `kind` that is ready to draw one triangle over `output`. It reads the depth buffer, and up to four `inputs`.
    pub(super) fn begin_screen<'a>(
        &mut self,
        encoder: &'a mut wgpu::CommandEncoder,
        kind: ScreenPass,
        inputs: &[Target],
        output: (&wgpu::TextureView, LoadOp<wgpu::Color>),
    ) -> wgpu::RenderPass<'a> {
        let depths = self.target(Target::Depth);
        // Any texture will do for a slot that the pass does not read.
        let [first, second, third, fourth] =
            [0, 1, 2, 3].map(|slot| inputs.get(slot).map_or(self.maps.clone(), |&input| self.target(input)));
        let [depths, first, second, third, fourth] =
            [&depths, &first, &second, &third, &fourth].map(BindingResource::TextureView);
        let [filtering, nearest] = [&self.filtering, &self.nearest].map(BindingResource::Sampler);
        let resources = [self.screen.as_entire_binding(), filtering, depths, first, second, third, fourth, nearest];
        let mut pass = begin(encoder, &[output], None);
        pass.set_pipeline(self.pipelines.screen(kind));
        pass.set_bind_group(0, &self.gpu.bind(&self.pipelines.screen_layout, resources), &[]);
        pass
    }
}
