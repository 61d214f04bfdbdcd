//! A store's volume files, past their checksums.
#![no_main]

use isostream_extract::{Request, Surface};
use isostream_fuzz::{extract, fuzz_target, with_edited_store};
use isostream_protocol::Camera;

fuzz_target!(|input: &[u8]| {
    with_edited_store("store-v1.isostore", input, |store| {
        let Ok(volume) = store.volume(input.len() % 2, input.len() / 2 % 3) else { return };
        let side = if input.len() % 32 == 8 { 128 } else { 8 };
        extract(&Request::of(Surface::new(volume, 5.5), Camera::fitting(&store.grid(), 30.0, [side; 2])));
    });
});
