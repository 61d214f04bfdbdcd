//! Transparent surfaces. The nearest layers are peeled off one by one, and those behind them count as their mean colour.

use wgpu::{BindingResource, LoadOp};

use super::pipelines::{Output, ScreenPass};
use super::renderer::{Frame, Renderer};
use super::targets::{CLEAR, Target, begin};

impl Renderer {
    /// Lays the transparent surfaces over `picture`, after peeling `peeled` layers, which is at least one.
    pub(super) fn draw_layers(
        &mut self,
        encoder: &mut wgpu::CommandEncoder,
        frame: &Frame,
        peeled: usize,
        picture: &wgpu::TextureView,
    ) {
        let opaque = self.target(Target::Depth);
        let colours = [0, 1].map(|turn| self.target(Target::LayerColour(turn)));
        let depths = [0, 1].map(|turn| self.target(Target::LayerDepth(turn)));
        let sums = self.target(Target::Sums);
        let weights = self.target(Target::Weights);
        // The first layer lies behind an empty one at the near plane.
        drop(begin(encoder, &[(&colours[1], CLEAR)], Some((&depths[1], LoadOp::Clear(1.0)))));
        for layer in 0..=peeled {
            let own = layer % 2;
            let [opaque, peeled_depths, peeled_colours] =
                [&opaque, &depths[1 - own], &colours[1 - own]].map(BindingResource::TextureView);
            let before = [opaque, peeled_depths, peeled_colours, BindingResource::Sampler(&self.nearest)];
            let before = self.gpu.bind(&self.pipelines.layer_layout, before);
            let (output, mut pass) = if layer < peeled {
                // A pixel that has no more layers keeps what it has.
                let start = if layer == 0 { CLEAR } else { LoadOp::Load };
                (Output::Layer, begin(encoder, &[(&colours[own], start)], Some((&depths[own], LoadOp::Clear(0.0)))))
            } else {
                (Output::Sums, begin(encoder, &[(&sums, LoadOp::Clear(wgpu::Color::BLACK)), (&weights, CLEAR)], None))
            };
            pass.set_bind_group(2, &before, &[]);
            self.draw_surfaces(&mut pass, frame, output, |paint| paint.opacity < 1.0);
        }
        let inputs = [Target::LayerColour(0), Target::LayerColour(1), Target::Sums, Target::Weights];
        self.begin_screen(encoder, ScreenPass::Blend, &inputs, (picture, LoadOp::Load)).draw(0..3, 0..1);
    }
}
