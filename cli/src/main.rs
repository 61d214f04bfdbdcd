//! The `isostream` binary. The Python package starts the same command from its own entry.

/// Chunks are many small blocks, made on one thread and freed on another, which the system allocator is slow at.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ! {
    isostream::run(std::env::args_os().collect())
}
