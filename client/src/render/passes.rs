//! The draw calls for a frame's surfaces, sections and lines.

use std::ops::Range;

use isostream_connection::Part;
use isostream_protocol::Role;
use isostream_protocol::chunk::DecodedBatch;

use super::pipelines::{Geometry, Kind, Output};
use super::renderer::{Frame, GUIDE_PAINT, ISOLINE_PAINT, LEVEL_PAINTS, Renderer, SECTION_PAINTS, SURFACE_PAINTS};
use super::targets::{Target, begin};
use super::uniforms::PaintUniform;
use super::uploads::bind;
use crate::look::{LEVELS, Paint};
use crate::stage::Tier;

/// How far the splats of earlier views are pushed back in the depth test, in pixels. It is about their own error.
const EARLIER_BIAS_PX: f32 = 4.0;
/// The same for the backdrop, so that splats on the same surface win against it.
const BACKDROP_BIAS_PX: f32 = 24.0;
/// The same for a cap, so that a slice on its plane wins against it. Each later cap on that plane pushes it back again.
const CAP_BIAS_PX: f32 = 0.25;

impl Frame<'_> {
    /// The paint of `role` and its number in the buffer, if it is drawn and `includes` takes it.
    fn paint_of(&self, role: Role, includes: impl Fn(&Paint) -> bool) -> Option<(usize, &Paint)> {
        let number = self.paints.iter().position(|(painted, paint)| *painted == role && includes(paint))?;
        Some((SURFACE_PAINTS + number, &self.paints[number].1))
    }

    /// The number of the paint for the lines of `role`, if they are drawn. Isolines come and go with their slice.
    fn paint_of_lines(&self, role: Role) -> Option<usize> {
        let Role::Isolines(slice) = role else { return self.paint_of(role, |_| true).map(|(number, _)| number) };
        self.stage.sections.iter().any(|section| section.role == Role::Slice(slice)).then_some(ISOLINE_PAINT)
    }

    fn push_back(&self, pass: &mut wgpu::RenderPass, bias_px: f32) {
        let [width, height] = self.look.camera.size.map(|side| side as f32);
        pass.set_viewport(0.0, 0.0, width, height, 0.0, 1.0 - (bias_px * self.depth_per_px).min(0.1));
    }
}

impl Renderer {
    fn use_paint(&self, pass: &mut wgpu::RenderPass, paint: usize) {
        pass.set_bind_group(0, &self.bindings, &[(paint * size_of::<PaintUniform>()) as u32]);
    }

    /// Draws the surfaces whose paint `includes` takes.
    pub(super) fn draw_surfaces(
        &mut self,
        pass: &mut wgpu::RenderPass,
        frame: &Frame,
        output: Output,
        includes: impl Fn(&Paint) -> bool,
    ) {
        let has_colours = matches!(output, Output::Colour | Output::Layer | Output::Sums);
        let is_clipped = frame.stage.clip.is_some();
        for part in frame.stage.pixels.iter().flat_map(|picture| &picture.parts) {
            let Some((number, paint)) = frame.paint_of(part.role, &includes) else { continue };
            let is_mapped = paint.mapping.is_some() && part.batch.has_values && has_colours;
            pass.set_pipeline(self.pipelines.get(Kind {
                is_mapped,
                is_clipped,
                ..Kind::plain(Geometry::Pixels, output)
            }));
            self.use_paint(pass, number);
            bind(pass, &self.uploads.of(&part.batch)[0]);
            part.tiles.iter().for_each(|run| pass.draw(0..4, run.clone()));
        }
        for geometry in [Geometry::Triangles, Geometry::Splats] {
            let is_splats = geometry == Geometry::Splats;
            for (part, tier) in frame.stage.parts() {
                let runs = if is_splats { &part.splats } else { &part.triangles };
                let paint = frame.paint_of(part.role, &includes).filter(|_| !runs.is_empty());
                let Some((number, paint)) = paint else { continue };
                let buffers = &self.uploads.of(&part.batch)[usize::from(is_splats)];
                let is_mapped = paint.mapping.is_some() && buffers.values.is_some() && has_colours;
                let carver = frame.stage.carver().filter(|_| tier != Tier::First);
                let geometry = if buffers.texels.is_some() { Geometry::PackedTriangles } else { geometry };
                let kind = Kind { geometry, output, is_mapped, is_clipped, is_carved: carver.is_some() };
                pass.set_pipeline(self.pipelines.get(kind));
                frame.push_back(
                    pass,
                    match tier {
                        Tier::First => 0.0,
                        Tier::Earlier => EARLIER_BIAS_PX,
                        Tier::Backdrop => BACKDROP_BIAS_PX,
                    },
                );
                bind(pass, buffers);
                carver.into_iter().for_each(|carver| bind(pass, &self.uploads.of(carver)[0]));
                if frame.look.levels {
                    self.by_level(pass, part, is_splats);
                } else {
                    self.use_paint(pass, number);
                    runs.iter().for_each(|run| draw(pass, run, is_splats));
                }
            }
        }
        frame.push_back(pass, 0.0);
    }

    /// Draws each chunk of `part` in the colour of its level.
    fn by_level(&self, pass: &mut wgpu::RenderPass, part: &Part, is_splats: bool) {
        for chunk in part.chunks() {
            let run = if is_splats { &chunk.splats } else { &chunk.triangles };
            if !run.is_empty() {
                self.use_paint(pass, LEVEL_PAINTS + usize::from(chunk.level).min(LEVELS - 1));
                draw(pass, run, is_splats);
            }
        }
    }

    /// Draws the slices and the caps, or for [`Output::CapNumber`] the masks of the caps.
    pub(super) fn draw_sections(&mut self, pass: &mut wgpu::RenderPass, frame: &Frame, output: Output) {
        let scene = frame.stage.scene;
        let kind = |geometry| Kind { is_mapped: true, ..Kind::plain(geometry, output) };
        let sections = &frame.stage.sections;
        for (number, section) in sections.iter().enumerate() {
            let (role, paint) = match (output, section.cap) {
                (Output::CapNumber, None) => continue,
                (Output::CapNumber, Some(cap)) => (cap.mask, SECTION_PAINTS + 2 * number + 1),
                _ => (section.role, SECTION_PAINTS + 2 * number),
            };
            let later_on_plane = sections[number..]
                .iter()
                .filter(|later| later.cap.map(|cap| cap.plane) == section.cap.map(|cap| cap.plane));
            frame.push_back(pass, section.cap.map_or(0.0, |_| CAP_BIAS_PX * later_on_plane.count() as f32));
            self.use_paint(pass, paint);
            for part in scene.slices.iter().filter(|part| part.role == role) {
                pass.set_pipeline(self.pipelines.get(kind(Geometry::Tiles)));
                bind(pass, &self.uploads.of(&part.batch)[0]);
                part.tiles.iter().for_each(|run| pass.draw(0..4, run.clone()));
            }
            let is_section = |batch: &DecodedBatch| batch.packed.is_none() && !batch.mesh.values.is_empty();
            let is_own = |part: &&Part| part.role == role && is_section(&part.batch);
            for part in frame.stage.parts().map(|(part, _)| part).filter(is_own) {
                pass.set_pipeline(self.pipelines.get(kind(Geometry::Section)));
                bind(pass, &self.uploads.of(&part.batch)[0]);
                part.triangles.iter().for_each(|run| draw(pass, run, false));
            }
        }
    }

    /// Draws the bounding box, the outline and the isolines over `picture`.
    pub(super) fn draw_lines(
        &mut self,
        encoder: &mut wgpu::CommandEncoder,
        frame: &Frame,
        picture: &wgpu::TextureView,
    ) {
        let guides = frame.look.guides;
        let outline = frame.stage.scene.outline.as_ref().filter(|_| guides.outline);
        if !guides.bounding_box && outline.is_none() && frame.stage.scene.lines.is_empty() {
            return;
        }
        let depths = self.target(Target::Depth);
        let mut pass = begin(encoder, &[(picture, wgpu::LoadOp::Load)], Some((&depths, wgpu::LoadOp::Load)));
        self.use_paint(&mut pass, GUIDE_PAINT);
        if guides.bounding_box {
            pass.set_pipeline(self.pipelines.get(Kind::plain(Geometry::BoxEdges, Output::Colour)));
            pass.draw(0..4, 0..12);
        }
        if let Some(lines) = outline {
            pass.set_pipeline(self.pipelines.get(Kind::plain(Geometry::Lines, Output::Colour)));
            bind(&mut pass, &self.uploads.of(lines)[0]);
            pass.draw(0..4, 0..lines.len() as u32);
        }
        // By the order of their paints, the lines of surfaces lie on top.
        let painted = frame.stage.scene.lines.iter().filter_map(|part| Some((frame.paint_of_lines(part.role)?, part)));
        let mut painted: Vec<_> = painted.collect();
        painted.sort_by_key(|&(paint, _)| paint);
        for (paint, part) in painted {
            pass.set_pipeline(self.pipelines.get(Kind::plain(Geometry::Lines, Output::Colour)));
            self.use_paint(&mut pass, paint);
            bind(&mut pass, &self.uploads.of(&part.batch)[0]);
            part.runs.iter().for_each(|run| pass.draw(0..4, run.clone()));
        }
    }
}

fn draw(pass: &mut wgpu::RenderPass, run: &Range<u32>, is_splats: bool) {
    if is_splats { pass.draw(0..4, run.clone()) } else { pass.draw_indexed(3 * run.start..3 * run.end, 0, 0..1) }
}
