//! A server's messages, and the geometry inside their compressed streams.
#![no_main]

use std::cell::RefCell;
use std::sync::LazyLock;

use isostream_fuzz::{edit, frozen, fuzz_target};
use isostream_protocol::chunk::Triangulator;
use isostream_protocol::tiles::{DecodedTiles, TILE_VALUES, Tile, TileBatch};
use isostream_protocol::{Message, Payload, ServerMessage};

/// A message as its head, followed by its streams unpacked.
fn opened(message: &[u8]) -> Vec<Vec<u8>> {
    const FRAME: [u8; 4] = 0xfd2f_b528_u32.to_le_bytes();
    let (mut parts, mut at) = (Vec::new(), 0);
    while let Some(start) = message[at..].windows(4).position(|bytes| bytes == FRAME).map(|found| at + found) {
        let length = zstd::zstd_safe::find_frame_compressed_size(&message[start..]).unwrap();
        if parts.is_empty() {
            parts.push(message[..start - counted(length).len()].to_vec());
        }
        parts.push(zstd::decode_all(&message[start..][..length]).unwrap());
        at = start + length;
    }
    assert_eq!(ServerMessage::decode(&closed(&parts)).map(drop), Ok(()));
    parts
}

fn closed(parts: &[Vec<u8>]) -> Vec<u8> {
    let packed = parts[1..].iter().map(|stream| zstd::bulk::compress(stream, 1).unwrap());
    parts[0].iter().copied().chain(packed.flat_map(|frame| [counted(frame.len()), frame].concat())).collect()
}

/// A length as the wire writes it.
fn counted(length: usize) -> Vec<u8> {
    match length {
        ..251 => vec![length as u8],
        251..65_536 => [&[251][..], &(length as u16).to_le_bytes()].concat(),
        _ => [&[252][..], &(length as u32).to_le_bytes()].concat(),
    }
}

static SOUND: LazyLock<[Vec<Vec<u8>>; 4]> = LazyLock::new(|| {
    let tiles = DecodedTiles { tiles: vec![Tile::default()], values: (0..TILE_VALUES).map(|at| at as f32).collect() };
    let tiles = ServerMessage::Batch { id: 1, payload: Payload::Tiles(TileBatch::encode(&tiles, 0.0)) };
    let read = |kind: &str| std::fs::read(frozen(&format!("{kind}-v1.bin"))).unwrap();
    [read("batch"), read("patches"), read("outline"), tiles.encode()].map(|message| opened(&message))
});

fn take(message: &[u8]) {
    thread_local!(static TRIANGULATOR: RefCell<Triangulator> = RefCell::default());
    let Ok(ServerMessage::Batch { payload, .. }) = ServerMessage::decode(message) else { return };
    let decoded = match payload {
        Payload::Chunks(batch) => TRIANGULATOR.with_borrow_mut(|triangulator| batch.decode(triangulator)),
        Payload::Patches(batch) => batch.decode(),
        Payload::Tiles(batch) => return drop(batch.decode()),
        Payload::Outline(outline) => return drop(outline.decode()),
    };
    let mesh = decoded.unwrap_or_default().mesh;
    assert!(mesh.triangles.iter().flatten().all(|&vertex| usize::from(vertex) < mesh.vertices.len()));
}

fuzz_target!(|input: &[u8]| {
    take(input);
    let mut parts = SOUND[input.len() % 4].clone();
    edit(&mut parts, input);
    take(&closed(&parts));
});
