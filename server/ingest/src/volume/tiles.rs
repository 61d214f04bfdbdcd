//! Writing a flat grid as tiles.

use std::path::Path;

use glam::UVec2;
use isostream_store::codec::{planes, seal};
use isostream_store::file::FileWriter;
use isostream_store::steps::VolumeRecord;
use isostream_store::volume::tiles::{self, TILE_CELLS, TILE_SAMPLES, Tiling};
use isostream_store::{BrickId, Key, StoreError};

use super::brick::Encoder;
use crate::rows::by_rows;

/// Writes the little-endian `samples` of a whole flat grid into `folder`. `report` hears of the share that is done.
pub(super) fn write<K: Key>(
    (encoder, tiling): (Encoder, Tiling),
    samples: &[K],
    folder: &Path,
    report: &dyn Fn(f64) -> Result<(), StoreError>,
) -> Result<VolumeRecord, StoreError> {
    let (first_valid, last_valid) = K::valid_range(encoder.sample_type.is_float());
    let mut file = FileWriter::create(folder)?;
    let mut ranges = vec![[u64::MAX, 0]; tiling.count()];
    let mut done = 0;
    for level in 0..=tiling.top {
        let encode = |at| {
            let mut keys = gather(tiling, samples, BrickId { level, at });
            encoder.sample_type.to_keys(&mut keys);
            encoder.rounding.inspect(|rounding| rounding.round(&mut keys));
            let valid = || keys.iter().filter(|key| (first_valid..=last_valid).contains(key));
            let range =
                [valid().min().unwrap_or(&K::MAX), valid().max().unwrap_or(&K::default())].map(|key| key.widen());
            Ok((seal(&tiles::encode(&keys)), range))
        };
        by_rows(tiling.tiles(level), encode, &|_| {}, |at, (page, [low, high])| {
            for above in (0..=tiling.top).filter(|_| level == 0) {
                let range = &mut ranges[tiling.number(BrickId { level: above, at: at >> above })];
                *range = [range[0].min(low), range[1].max(high)];
            }
            done += 1;
            file.write_page(&page).and_then(|()| report(f64::from(done) / tiling.count() as f64))
        })?;
    }
    let mut page = Vec::new();
    planes::encode(ranges.as_flattened(), &mut page);
    file.write_page(&seal(&page))?;
    let range =
        ranges.last().filter(|[low, high]| low <= high).map(|ends| ends.map(|key| encoder.sample_type.value(key)));
    file.finish().map(|(id, bytes)| VolumeRecord { tiled: true, ..VolumeRecord::new(id, bytes, range) })
}

fn gather<K: Key>(tiling: Tiling, samples: &[K], BrickId { level, at }: BrickId) -> Vec<K> {
    let width = tiling.last.x as usize + 1;
    let sample = |within: UVec2| ((at.truncate() * TILE_CELLS + within) << level).min(tiling.last).as_usizevec2();
    let mut keys = Vec::with_capacity(TILE_SAMPLES);
    for y in 0..=TILE_CELLS {
        let row = &samples[sample(UVec2::new(0, y)).y * width..][..width];
        keys.extend((0..=TILE_CELLS).map(|x| row[sample(UVec2::new(x, 0)).x]));
    }
    keys
}
