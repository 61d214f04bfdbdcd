//! Placing a chunk's vertices on the CPU, against placing them in the vertex shader as the client does (Gregorski 5.6).
//!
//! `scripts/bench placing` prints the figures of both ways, and their ratio. `WGPU_BACKEND` can name the API.

mod chunks;
mod drawing;

use std::hint::black_box;
use std::time::Instant;

use isostream_protocol::chunk::{Batch, Triangulator};

use drawing::Device;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const ROUNDS: usize = 31;

fn main() {
    let batches = chunks::gyroid();
    let decode = |is_packed: bool| -> Vec<_> {
        let mut triangulator = Triangulator::default();
        let decoder = if is_packed { Batch::decode_packed } else { Batch::decode };
        batches.iter().map(|batch| decoder(batch, &mut triangulator).unwrap()).collect()
    };
    let decoded = [false, true].map(decode);
    let device = Device::new();
    let scenes = decoded.each_ref().map(|batches| device.upload(batches));
    let pictures = scenes.each_ref().map(|scene| device.picture(scene));
    assert!(pictures[0].iter().any(|&byte| byte > 0), "nothing is drawn");
    assert!(pictures[0] == pictures[1], "the two ways give different pictures");

    let triangles: usize = decoded[0].iter().map(|batch| batch.mesh.triangles.len()).sum();
    println!("{triangles} triangles on {}, with the same picture both ways", device.name());
    println!("{:<16}{:>10}{:>10}{:>8}", "", "CPU", "shader", "ratio");
    for (name, [cpu, shader]) in [
        ("Decoding, ms", median_ms(|way| drop(black_box(decode(way == 1))))),
        ("Uploading, ms", median_ms(|way| drop(device.upload(&decoded[way])))),
        ("Memory, MB", scenes.each_ref().map(|scene| scene.bytes as f64 / 1e6)),
        ("A frame, ms", median_ms(|way| device.draw(&scenes[way]))),
    ] {
        println!("{name:<16}{cpu:>10.1}{shader:>10.1}{:>8.2}", shader / cpu);
    }
}

/// The median time of `run` for the ways 0 and 1. They take turns, so that a change in the machine's load falls on both.
fn median_ms(run: impl Fn(usize)) -> [f64; 2] {
    let mut times = [Vec::new(), Vec::new()];
    for _ in 0..ROUNDS {
        for (way, times) in times.iter_mut().enumerate() {
            let began = Instant::now();
            run(way);
            times.push(began.elapsed());
        }
    }
    times.map(|mut times| {
        times.sort();
        times[ROUNDS / 2].as_secs_f64() * 1e3
    })
}
