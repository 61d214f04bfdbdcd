//! The native half of `scripts/bench browser`: prints the milliseconds of each of some rounds of decoding a recording.

fn main() {
    let mut arguments = std::env::args().skip(1);
    let (Some(path), Some(Ok(rounds))) = (arguments.next(), arguments.next().map(|rounds| rounds.parse::<u32>()))
    else {
        return eprintln!("Run this through `scripts/bench browser`.");
    };
    let recording = std::fs::read(path).expect("the recording can be read");
    for _ in 0..rounds {
        let time = isostream_connection::time_decoding(&recording).expect("the recording is whole");
        println!("{}", time.as_secs_f64() * 1e3);
    }
}

/// The viewer's allocator, as decoding makes many buffers.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;
