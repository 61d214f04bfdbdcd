//! Giving a step of a grid its materials, once its volumes are written.

use std::collections::BTreeMap;
use std::path::Path;

use isostream_files::scratch;
use isostream_protocol::text::printable;
use isostream_store::manifest::Marking;
use isostream_store::steps::{MaterialRecord, Present, StepRecord, VolumeRecord};
use isostream_store::{Cache, FieldSpec, SampleType, StoreError, Volume, limits};

use super::adaptive::{self, Boxes};
use super::brick::Encoder;
use crate::destination::Destination;
use crate::input::{Nest, Source};
use crate::materials::{self, LabelCounts, MaterialOptions, Overview};

/// Finds the materials of the step whose volumes `record` has. `fields` has the source's number for each of those.
pub(super) fn add_materials(
    destination: &mut Destination,
    source: &mut dyn Source,
    fields: &[usize],
    (options, memory): (&MaterialOptions, u64),
    report: &dyn Fn(f64),
    record: &mut StepRecord,
) -> Result<(), StoreError> {
    let path = &source.describe().path.clone();
    let nest = source.describe().nest.clone();
    let specs = destination.store.manifest.input_fields().to_vec();
    let is_integer = |(spec, &own): (&FieldSpec, &usize)| {
        nest.as_ref().map_or(!spec.dtype.is_float(), |nest| nest.is_integer.get(own) == Some(&true))
    };
    let overview = Overview::new(path, &specs, &record.volumes, specs.iter().zip(fields).map(is_integer).collect());
    let marking = overview.marking(&destination.store.manifest, options)?;
    if let Some(nest) = &nest {
        let mut input = NestInput { source, nest, fields, overview: &overview };
        let group = input.materials(&marking, destination, memory)?;
        destination.mark(&marking, group.present.len())?;
        record.materials = Some(group);
        return Ok(());
    }
    let volumes = staged_volumes(destination, record, memory)?;
    let step = materials::Step { path, fields: &specs, volumes: &volumes };
    let groups = materials::groups(step, &marking)?;
    destination.mark(&marking, groups.iter().map(|group| group.ids().len()).sum())?;
    for (number, group) in groups.iter().enumerate() {
        let folder = destination.folder();
        let report = |share: f64| report((number as f64 + share) / groups.len() as f64);
        let written = scratch::within(folder, memory / 2, || materials::write(step, &marking, group, folder, &report))?;
        record.add_material_group(written);
    }
    Ok(())
}

/// The boxes of an adaptive grid, which are read again for its materials.
struct NestInput<'a> {
    source: &'a mut dyn Source,
    nest: &'a Nest,
    fields: &'a [usize],
    overview: &'a Overview<'a>,
}

impl NestInput<'_> {
    /// Fractions are stored already. The stored means of labels say nothing, so each label gets a volume of its fraction.
    fn materials(
        &mut self,
        marking: &Marking,
        destination: &Destination,
        memory: u64,
    ) -> Result<MaterialRecord, StoreError> {
        let mut record = MaterialRecord::default();
        match marking {
            Marking::Fractions { fields, full, .. } => {
                for (id, name) in (1..).zip(fields) {
                    let mut samples = 0;
                    self.scan(self.overview.number(name)?, |value| samples += u64::from(2.0 * value >= *full))?;
                    record.present.push(Present { id, samples });
                }
            }
            Marking::Labels { field: name, void } => {
                let field = self.overview.number(name)?;
                let mut counts = LabelCounts::default();
                self.scan(field, |value| counts.add(value))?;
                let counts: BTreeMap<i64, u64> =
                    counts.finish(*void, limits::MATERIALS, self.overview.refusal(name))?;
                for (id, samples) in counts {
                    record.shares.push(self.write_share((field, id), destination, memory)?);
                    record.present.push(Present { id, samples });
                }
            }
        }
        Ok(record)
    }

    /// Fills `values` with whole planes of a field in the box `number`.
    fn read(&mut self, field: usize, [number, first_plane]: [usize; 2], values: &mut [f64]) -> Result<(), StoreError> {
        let own = self.fields[field];
        if self.overview.fields[field].dtype == SampleType::F64 {
            return self.source.read_box(own, number, first_plane, bytemuck::cast_slice_mut(values));
        }
        let mut singles = vec![0.0f32; values.len()];
        self.source.read_box(own, number, first_plane, bytemuck::cast_slice_mut(&mut singles))?;
        values.iter_mut().zip(singles).for_each(|(value, single)| *value = single.into());
        Ok(())
    }

    fn scan(&mut self, field: usize, mut take: impl FnMut(f64)) -> Result<(), StoreError> {
        for (number, own) in self.nest.boxes.iter().enumerate() {
            let dims = own.dims(self.nest.is_on_points[self.fields[field]]).as_usizevec3();
            let mut values = vec![0.0; dims.x * dims.y];
            for plane in 0..dims.z {
                self.read(field, [number, plane], &mut values)?;
                values.iter().copied().for_each(&mut take);
            }
        }
        Ok(())
    }

    fn write_share(
        &mut self,
        (field, label): (usize, i64),
        destination: &Destination,
        memory: u64,
    ) -> Result<VolumeRecord, StoreError> {
        let store = &destination.store;
        let dims = self.source.describe().grid.dims;
        let boxes = Boxes::new(dims, &self.nest.boxes, self.nest.is_on_points[self.fields[field]]);
        let mut read = |number: usize, first_plane: usize, bytes: &mut [u8]| {
            let shares = bytes.as_chunks_mut::<4>().0;
            let mut values = vec![0.0; shares.len()];
            self.read(field, [number, first_plane], &mut values)?;
            for (share, value) in shares.iter_mut().zip(values) {
                *share = f32::from(value.round() == label as f64).to_le_bytes();
            }
            Ok(())
        };
        let encoder = Encoder::new(&store.manifest, &store.grid(), SampleType::F32);
        adaptive::build(encoder, &boxes, &mut read, destination.folder(), memory)
    }
}

/// Whether the first field of the step whose volumes `record` has seems to hold labels.
pub(super) fn seems_labelled(destination: &Destination, memory: u64, record: &StepRecord) -> Result<bool, StoreError> {
    let has_names = !destination.store.fields()[0].labels.is_empty();
    Ok(has_names || materials::looks_like_labels(&staged_volumes(destination, record, memory)?[0])?)
}

/// Warns that no isosurface tells apart the labels in `field` of the step from `input`.
pub(super) fn offer_materials(input: &Path, field: &str, record: &mut StepRecord) {
    let warning = format!(
        "its field {field:?} seems to hold labels. An isosurface joins all labels above its isovalue. Add --materials to give each its own surface."
    );
    tracing::warn!("{}: {warning}", printable(&input.to_string_lossy()));
    record.warnings.push(warning);
}

/// The volumes of `record`, which is not yet a step of the store.
pub(crate) fn staged_volumes(
    destination: &Destination,
    record: &StepRecord,
    memory: u64,
) -> Result<Vec<Volume>, StoreError> {
    let store = &destination.store;
    let cache = Cache::new(memory / 4);
    let key_step = store.key_step_of(record);
    let open = |(number, field): (usize, &FieldSpec)| {
        let key_step = key_step.as_ref().map(|key_step| store.volume_of(key_step, number)).transpose()?;
        Volume::open(destination.folder(), &record.volumes[number], store.grid(), field.dtype, key_step, &cache)
    };
    store.manifest.input_fields().iter().enumerate().map(open).collect()
}
