//! A client's messages. A view that passes its check is extracted.
#![no_main]

use std::sync::{Arc, LazyLock};

use isostream_extract::{Layer, Request, Slice, Surface};
use isostream_fuzz::{edit, extract, frozen, fuzz_target};
use isostream_protocol::{self as wire, Camera, ClientMessage, Isosurface, Message, Plane, View};
use isostream_store::{Cache, Store, Volume};

static VOLUME: LazyLock<Arc<Volume>> =
    LazyLock::new(|| Store::open(&frozen("store-v1.isostore"), &Cache::new(32 << 20)).unwrap().volume(0, 0).unwrap());

fn sound() -> ClientMessage {
    let plane = Plane { origin: VOLUME.grid().centre().into(), normal: [1.0, 0.5, 0.2] };
    let view = View {
        dataset: "d".into(),
        step: 0,
        surfaces: vec![Isosurface { field: "f".into(), iso: Some(0.5), is_opaque: true, colour_by: Some("f".into()) }],
        slice: Some(wire::Slice { field: "f".into(), plane }),
        clip: Some(plane),
        camera: Camera::fitting(VOLUME.grid(), 30.0, [64, 48]),
        error_px: 1.0,
        method: Default::default(),
        backdrop: Default::default(),
        budget: Default::default(),
        coarse_first: true,
    };
    ClientMessage::View { sequence: 1, view: Box::new(view) }
}

fuzz_target!(|input: &[u8]| {
    ClientMessage::decode(input).ok();
    let mut message = [sound().encode()];
    edit(&mut message, input);
    let Ok(ClientMessage::View { view, .. }) = ClientMessage::decode(&message[0]) else { return };
    if view.check().is_err() {
        return;
    }
    let layer = |surface: &Isosurface| Layer {
        surface: Surface::new(VOLUME.clone(), surface.iso.unwrap_or(0.5)),
        colour_by: surface.colour_by.as_ref().map(|_| VOLUME.clone()),
        is_opaque: surface.is_opaque,
    };
    let View { clip, camera, error_px, method, backdrop, budget, .. } = *view;
    let (grid, layers, primitives) =
        (*VOLUME.grid(), view.surfaces.iter().map(layer).collect(), budget.affordable_primitives());
    let slice = view.slice.map(|slice| Slice::new(VOLUME.clone(), &slice.plane));
    extract(&Request { grid, layers, slice, clip, camera, error_px, method, backdrop, primitives });
});
