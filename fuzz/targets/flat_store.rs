//! The files of a flat grid and of a flat mesh, past their checksums.
#![no_main]

use isostream_fuzz::{extract, fuzz_target, sound_view, with_edited_store};
use isostream_protocol::Moment;

fuzz_target!(|input: &[u8]| {
    with_edited_store(["flat-v2.isostore", "sheet-v2.isostore"][input.len() % 2], input, |dataset| {
        let moment = Moment::within((input.len() / 2 % 3) as f64 / 2.0, 2);
        dataset.measure(0, moment, 0.5).ok();
        extract(dataset, &sound_view(dataset.store()).at(moment));
    });
});
