//! The time and the error of the quick estimates of a surface: `estimates STORE FIELD ISO`.

use std::path::Path;
use std::time::Instant;

use isostream_extract::Dataset;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const RUNS: usize = 5;

/// The median milliseconds of `work` on a data set that has just been opened, as at each step of a plot.
fn milliseconds<T>(path: &Path, work: impl Fn(&dyn Dataset) -> T) -> f64 {
    let mut times = [0; RUNS].map(|_| {
        let dataset = isostream_tests::open(path).unwrap();
        let start = Instant::now();
        work(&*dataset);
        start.elapsed().as_secs_f64() * 1e3
    });
    times.sort_by(f64::total_cmp);
    times[RUNS / 2]
}

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).filter(|word| word != "--bench").collect();
    let [path, field, iso] = &arguments[..] else { return eprintln!("usage: estimates STORE FIELD ISO") };
    let path = Path::new(path);
    let iso = iso.parse().unwrap();
    let dataset = isostream_tests::open(path).unwrap();
    let field = dataset.store().field_number(Some(field)).unwrap();
    let exact = dataset.measure(field, 0.into(), iso).unwrap();
    let quick = dataset.quick_measure(field, 0, iso).unwrap();
    let [area, volume] = [quick.area / exact.area, quick.volume / exact.volume].map(|ratio| 100.0 * (ratio - 1.0));
    let counting = milliseconds(path, |dataset| dataset.quick_count(field, 0, iso).unwrap());
    let measuring = milliseconds(path, |dataset| dataset.quick_measure(field, 0, iso).unwrap());
    println!("## Quick estimates with an empty cache\n");
    println!("| Count, ms | Area and volume, ms | Area off, % | Volume off, % |\n| --- | --- | --- | --- |");
    println!("| {counting:.0} | {measuring:.0} | {area:.1} | {volume:.1} |\n");
}
