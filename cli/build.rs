//! Notes whether `scripts/web` has built the browser's viewer, which the binary then carries.

fn main() {
    println!("cargo::rerun-if-changed=web");
    println!("cargo::rustc-check-cfg=cfg(has_web_viewer)");
    if ["web/viewer.js.gz", "web/viewer.wasm.gz"].iter().all(|file| std::path::Path::new(file).is_file()) {
        println!("cargo::rustc-cfg=has_web_viewer");
    }
}
