//! Opening the file that a step names for a volume.

use std::path::Path;
use std::sync::Arc;

use isostream_protocol::Grid;

use super::{Volume, bricks, sparse, tiles};
use crate::steps::VolumeRecord;
use crate::{Cache, SampleType, StoreError};

impl Volume {
    pub fn open(
        folder: &Path,
        record: &VolumeRecord,
        grid: Grid,
        sample_type: SampleType,
        key_step: Option<Arc<Volume>>,
        cache: &Cache,
    ) -> Result<Self, StoreError> {
        let id = sparse::id_on(&grid, record);
        let samples = (sample_type, record.range);
        if record.tiled {
            let file = tiles::TileFile::open(folder, record, &grid)?;
            return Ok(Self { is_tiled: true, ..Self::new(id, grid, samples, file, cache) });
        }
        let file = bricks::BrickFile::open(folder, record, (&grid, sample_type), key_step)?;
        Ok(Self { sparse_level: file.sparse_level(), ..Self::new(id, grid, samples, file, cache) })
    }
}
