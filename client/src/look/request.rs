//! The view that a look asks of the server.

use isostream_protocol::{Backdrop, Budget, DrawAs, Isosurface, Status, View, ViewOptions};

use super::model::{Look, SurfaceLook};

impl Look {
    /// What to ask the server for.
    pub fn view(&self) -> View {
        let asked = |surface: &SurfaceLook| Isosurface {
            field: surface.field.clone(),
            iso: surface.iso,
            is_opaque: surface.opacity >= 1.0,
            colour_by: surface.colouring.as_ref().map(|colouring| colouring.field.clone()),
        };
        View {
            dataset: self.dataset.clone(),
            step: self.moment.step,
            surfaces: self.visible().map(asked).collect(),
            materials: self.materials.view(),
            slices: self.slices_to_ask(),
            clip: self.cuts.clip().scaled(self.axis_scale),
            outline: self.guides.outline,
            camera: self.camera,
            error_px: self.error_px,
            method: self.method,
            backdrop: Backdrop::Sparse,
            budget: Budget::for_primitives(self.budget),
            coarse_first: true,
            options: ViewOptions {
                // Only chunks have levels to show.
                draw_as: if self.levels { DrawAs::Triangles } else { self.draw_as },
                axis_scale: self.axis_scale,
                boundary: self.guides.boundary,
                smooth_normals: self.smooth_normals,
                fraction: self.moment.fraction,
            },
            takes_spreads: false,
            takes_isolines: false,
        }
    }

    /// What the user should know of `status`, which answers this look's view.
    pub(crate) fn notice(&self, status: &Status) -> Option<String> {
        // A server that knows of times between steps says why it keeps to a whole one.
        let is_ignored = !self.moment.is_whole() && status.subject.fraction == 0.0;
        let too_old =
            || format!("This server has only whole steps, and shows step {}. Update it.", status.subject.step);
        status.notice.clone().or_else(|| is_ignored.then(too_old))
    }
}
