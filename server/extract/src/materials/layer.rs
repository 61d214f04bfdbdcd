//! The materials of a view. They share one front, and each interface is drawn once, as a part of one of its sides.

use std::borrow::Cow;
use std::sync::Arc;

use glam::DVec3;
use isostream_hierarchy::{Depth, Root, Tetrahedron};
use isostream_protocol::chunk::Precision;
use isostream_protocol::{AxisScale, Role, View};
use isostream_store::materials::{FieldSampler, MaterialSet};
use isostream_store::{StoreError, Volume, Weigh};
use rustc_hash::FxHashMap;

use super::choice::Choice;
use super::cursor::MaterialCursor;
use super::group::Group;
use super::kernel::{Interface, Kernel};
use crate::diamonds::{ChunkBuilder, ChunkSource, Cursor, Detail, VertexFormat, send_chunks};
use crate::occlusion::Occlusion;
use crate::splat::{PatchSource, SendPatches};
use crate::view::{
    Colouring, OnlyKeys, PatchOutbox, Place, Quantization, Rounded, Rounding, SourceId, Stop, digest_scale,
};
use crate::{ChunkKey, Drawn, Sink};

/// The surfaces of some materials of one group.
pub(crate) struct MaterialLayer {
    group: Group,
    choice: Choice,
    /// A field's number and its volume.
    colour_by: Option<(usize, Colouring<Volume>)>,
    scale: AxisScale,
}

impl MaterialLayer {
    /// The materials that `view` asks for, if `group` has any of them. `view` has passed its check.
    pub fn new(group: Group, view: &View, colour_by: Option<(usize, Colouring<Volume>)>) -> Option<Self> {
        let choice = Choice::new(group.materials.roster(), view, group.materials.grid());
        (choice.shown.count() > 0).then_some(Self { group, choice, colour_by, scale: view.options.axis_scale })
    }

    /// Its group and its materials, if they have their own colours and only their outside can be seen.
    pub fn plain_outside(&self) -> Option<(&Group, MaterialSet)> {
        (self.choice.joined == self.choice.shown && self.colour_by.is_none())
            .then_some((&self.group, self.choice.shown))
    }

    /// Whether none of them is transparent.
    pub fn are_all_opaque(&self) -> bool {
        self.choice.opaque.count() == self.choice.shown.count()
    }

    /// The patches of `layers` in `drawn` as a source of pixel splats, if there are any layers.
    pub fn source<'a>(layers: &'a [Self], drawn: &'a Drawn, send: SendPatches<'a>) -> Option<PatchSource<'a>> {
        let first = layers.first()?;
        let roles = |layer: &'a Self| {
            (1..=u8::MAX).filter(|&number| layer.choice.shown.contains(number)).map(|number| layer.role(number))
        };
        Some(PatchSource {
            data: first.group.materials.id(),
            drawn,
            roles: layers.iter().flat_map(roles).collect(),
            has_values: first.colour_by.is_some(),
            cache: first.group.materials.cache(),
            send,
        })
    }

    /// The role of one of its shown materials.
    fn role(&self, material: u8) -> Role {
        Role::Material(self.group.number_in_front(material).unwrap_or(material))
    }

    fn id(&self) -> SourceId {
        let colouring = self.colour_by.as_ref().map(|(_, colouring)| colouring.id());
        SourceId { data: self.group.materials.id(), cut: digest_scale(self.scale) }.coloured_by(colouring)
    }

    /// The interfaces of `chunk` that it draws, each with its owner.
    fn drawn<'a>(&self, chunk: &'a MaterialChunk) -> impl Iterator<Item = (u8, &'a Interface)> {
        chunk.interfaces.iter().filter_map(|interface| Some((self.choice.owner(interface.sides)?, interface)))
    }

    fn material_cursor(&self) -> MaterialCursor<'_> {
        let colour_by = self.colour_by.as_ref().map(|(number, colouring)| (*number, colouring.coding.curve.is_some()));
        MaterialCursor {
            joined: self.choice.joined,
            colour_by,
            ..MaterialCursor::new(&self.group.materials, self.choice.shown)
        }
    }

    /// Sends the `keys` again, if they are of its patches. They are of one material in one front.
    pub fn send_again(&self, keys: &[ChunkKey], sink: &dyn Sink) -> Result<(), Stop> {
        let Some(Rounding::Quantized(quantization)) =
            keys.first().filter(|key| key.source == self.id()).map(|key| key.rounding)
        else {
            return Ok(());
        };
        let place_of = |key: &ChunkKey| match key.place {
            Place::Interface { tetrahedron, detail, .. } => Some((tetrahedron, detail)),
            _ => None,
        };
        let mut places: Vec<_> = keys.iter().filter_map(place_of).collect();
        places.sort_unstable();
        places.dedup();
        // A chunk has the patches of other materials too.
        let sink = OnlyKeys { keys: keys.iter().copied().collect(), sink };
        send_chunks(self, &places, VertexFormat { precision: Precision::Low, quantization }, &sink)
    }
}

impl ChunkSource for MaterialLayer {
    type Keys = Vec<(Role, ChunkKey)>;

    fn root(&self) -> Root {
        self.group.materials.pyramid().root()
    }

    fn is_opaque(&self) -> bool {
        self.choice.opaque.count() > 0
    }

    fn cursor(&self) -> impl Cursor {
        self.material_cursor()
    }

    fn builder<'a>(
        &'a self,
        sink: &'a dyn Sink,
        VertexFormat { quantization, .. }: VertexFormat,
    ) -> impl ChunkBuilder<Keys = Self::Keys> {
        let sampler =
            self.colour_by.as_ref().map(|(_, colouring)| FieldSampler::new(&colouring.field, colouring.gauge()));
        let cursor = self.material_cursor();
        MaterialBuilder {
            layer: self,
            cursor,
            kernel: Default::default(),
            sampler,
            rounded: Default::default(),
            reversed: Default::default(),
            sink,
            quantization,
            outboxes: Default::default(),
        }
    }
}

/// It does not depend on which materials are shown, so all views share it.
struct MaterialChunk {
    id: u64,
    interfaces: Vec<Interface>,
}

impl Weigh for MaterialChunk {
    fn bytes(&self) -> usize {
        self.interfaces.iter().map(|interface| size_of::<Interface>() + interface.patch.bytes()).sum()
    }
}

/// The drawn patches of the last chunk, which serve both its test and its offer.
#[derive(Default)]
struct RoundedChunk {
    id: Option<u64>,
    patches: Vec<Rounded>,
}

impl RoundedChunk {
    fn of(&mut self, layer: &MaterialLayer, chunk: &MaterialChunk, quantization: Quantization) -> &mut [Rounded] {
        let count = layer.drawn(chunk).count();
        if self.id.replace(chunk.id) != Some(chunk.id) {
            self.patches.resize_with(self.patches.len().max(count), Rounded::default);
            for ((_, interface), rounded) in layer.drawn(chunk).zip(&mut self.patches) {
                rounded.of(&interface.patch, quantization);
            }
        }
        &mut self.patches[..count]
    }
}

struct MaterialBuilder<'a> {
    layer: &'a MaterialLayer,
    cursor: MaterialCursor<'a>,
    kernel: Kernel,
    sampler: Option<FieldSampler<'a>>,
    rounded: RoundedChunk,
    /// For a patch that its second side draws, or that is scaled.
    reversed: Rounded,
    sink: &'a dyn Sink,
    quantization: Quantization,
    /// By material, as a batch is drawn in one colour.
    outboxes: FxHashMap<u8, PatchOutbox<'a>>,
}

impl ChunkBuilder for MaterialBuilder<'_> {
    type Chunk = MaterialChunk;
    type Keys = Vec<(Role, ChunkKey)>;

    fn cursor(&mut self) -> &mut impl Cursor {
        &mut self.cursor
    }

    fn contour(&mut self, leaf: &Tetrahedron, detail: Detail) -> Result<MaterialChunk, StoreError> {
        let interfaces = self.kernel.run_in_even_space(
            &self.layer.group.materials,
            &mut self.cursor.reader.vertices,
            leaf,
            detail,
        )?;
        Ok(MaterialChunk { id: detail.id(leaf), interfaces })
    }

    fn chunk(&mut self, leaf: &Tetrahedron, detail: Detail) -> Result<Arc<MaterialChunk>, StoreError> {
        let materials = &self.layer.group.materials;
        materials.cache().get_or_load([materials.id(), 0, detail.id(leaf)], || self.contour(leaf, detail))
    }

    fn is_hidden(&mut self, chunk: &MaterialChunk, detail: Detail, mask: &mut Occlusion, occludes: bool) -> bool {
        let patches = self.rounded.of(self.layer, chunk, self.quantization);
        let is_hidden = (detail == Detail::Backdrop || !patches.is_empty())
            && patches.iter_mut().all(|rounded| mask.hides(rounded.shape()));
        // The patches of one chunk have no order, so none is added before all are tested.
        for ((owner, _), rounded) in self.layer.drawn(chunk).zip(patches).filter(|_| occludes && !is_hidden) {
            if self.layer.choice.opaque.contains(owner) {
                mask.add_alone(rounded.shape());
            }
        }
        is_hidden
    }

    fn offer(
        &mut self,
        leaf: &Tetrahedron,
        detail: Detail,
        chunk: &MaterialChunk,
    ) -> Result<(Self::Keys, u32), StoreError> {
        let layer = self.layer;
        let depth = Depth::of_lattice(leaf, detail.cells().into());
        let source = layer.id();
        let last = layer.group.materials.grid().last().as_dvec3();
        let index_of = |even: DVec3| layer.group.materials.stretch().map_or(even, |stretch| stretch.index(even));
        let mut keys = Vec::new();
        let mut primitives = 0;
        let patches = layer.drawn(chunk).zip(self.rounded.of(layer, chunk, self.quantization));
        for ((owner, interface), rounded) in patches.filter(|(_, rounded)| !rounded.triangles().is_empty()) {
            let other = interface.sides[0] + interface.sides[1] - i16::from(owner);
            let place = Place::Interface { tetrahedron: leaf.id(), detail, owner, other };
            let key = ChunkKey { source, rounding: Rounding::Quantized(self.quantization), place };
            keys.push((layer.role(owner), key));
            primitives += rounded.triangles().len() as u32;
            let outbox = self.outboxes.entry(owner).or_insert_with(|| PatchOutbox::new(self.quantization, self.sink));
            if !outbox.claim(key) {
                continue;
            }
            let mut patch = interface.facing_out_of(owner);
            if let Some(scale) = layer.scale.if_any() {
                patch = Cow::Owned(patch.into_owned().scaled(scale));
            }
            let sample = |sampler: &mut FieldSampler| {
                let points =
                    patch.positions().iter().map(|position| index_of(position.as_dvec3()).clamp(DVec3::ZERO, last));
                let vertices = &mut self.cursor.reader.vertices;
                let value =
                    |point| vertices.simplex(depth, point).and_then(|simplex| sampler.value(vertices, &simplex, owner));
                let mut values = points.map(value).collect::<Result<Vec<f32>, StoreError>>()?;
                layer.colour_by.iter().for_each(|(_, colouring)| colouring.coding.to_shares(&mut values));
                Ok::<_, StoreError>(values)
            };
            let rounded = match &patch {
                Cow::Borrowed(_) => rounded,
                Cow::Owned(reversed) => self.reversed.of(reversed, self.quantization),
            };
            outbox.push(key, &patch, rounded, self.sampler.as_mut().map(sample).transpose()?);
        }
        Ok((keys, primitives))
    }
}
