//! Turns the compiled viewer into the two compressed files that the server sends: the module, and its JavaScript bindings.
//!
//! It uses wasm-bindgen as a library. The lock file then keeps its version equal to that in the module, as it must be.

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::Context;
use flate2::Compression;
use flate2::write::GzEncoder;
use wasm_bindgen_cli_support::Bindgen;

fn main() -> anyhow::Result<()> {
    let arguments: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let [module, folder] = &arguments[..] else { anyhow::bail!("give the compiled module, and the folder to write") };
    let mut bindgen = Bindgen::new();
    bindgen.input_path(module).web(true)?.remove_name_section(true).remove_producers_section(true);
    let mut output = bindgen.omit_default_module_path(true).generate_output()?;
    write(&folder.join("viewer.js.gz"), output.js().as_bytes())?;
    write(&folder.join("viewer.wasm.gz"), &output.wasm_mut().emit_wasm())
}

/// A file that has these bytes already is left alone, so that the binary is not built again.
fn write(path: &Path, bytes: &[u8]) -> anyhow::Result<()> {
    let mut encoder = GzEncoder::new(Vec::new(), Compression::best());
    encoder.write_all(bytes)?;
    let compressed = encoder.finish()?;
    if fs::read(path).ok().as_ref() != Some(&compressed) {
        fs::write(path, &compressed).with_context(|| format!("cannot write {}", path.display()))?;
    }
    eprintln!("{}: {} bytes, and {} compressed", path.display(), bytes.len(), compressed.len());
    Ok(())
}
