//! The files of a store of materials, past their checksums.
#![no_main]

use isostream_fuzz::{extract_materials, fuzz_target, sound_view, with_edited_store};

fuzz_target!(|input: &[u8]| {
    with_edited_store("materials-v1.isostore", input, |store| extract_materials(store, &sound_view(&store.grid())));
});
