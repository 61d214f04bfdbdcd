//! The files of a store of materials, past their checksums.
#![no_main]

use isostream_fuzz::{extract, fuzz_target, sound_view, with_edited_store};
use isostream_protocol::View;

fuzz_target!(|input: &[u8]| {
    let names = ["materials-v1", "mesh-materials-v2", "adaptive-materials-v2", "pruned-materials-v2"];
    with_edited_store(&format!("{}.isostore", names[input.len() % names.len()]), input, |dataset| {
        extract(dataset, &View { surfaces: Vec::new(), ..sound_view(dataset.store()) })
    });
});
