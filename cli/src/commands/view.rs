//! `isostream view`, `snapshot`, `movie` and `replay`

use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Context;
use isostream_client::{
    ClientError, MovieKeys, MovieKind, Opened, Player, Start, ViewKeys, Watcher, has_display, read_script, split_link,
};

use super::keys::Keys;
use crate::reading::{Opening, Reading};
use crate::{output, target};

const TARGET_HELP: &str = "A ws:// or wss:// URL with its token, ssh://HOST/PATH, a link to a view, or a local store, \
                           folder of stores or volume file. @FILE reads it from a file";

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Window,
    Picture,
    Script,
}

/// Makes `link` reachable, and returns the keys that it holds. `first` are the keys of the first view.
///
/// `watcher` hears of any ingest. A volume of labels shows its materials in a window or a picture, unless the view asks for an isosurface.
pub fn open(
    link: &str,
    reading: Reading,
    first: &ViewKeys,
    purpose: Purpose,
    watcher: Watcher,
) -> anyhow::Result<(Opened, ViewKeys)> {
    let link = match link.strip_prefix('@').filter(|_| !std::path::Path::new(link).exists()) {
        Some(file) => std::fs::read_to_string(file).with_context(|| format!("cannot read {file}"))?.trim().to_owned(),
        None => link.to_owned(),
    };
    let (place, mut keys) = split_link(&link)?;
    let ViewKeys { field, iso, surfaces, materials, time, derive, .. } = first.clone().over(keys.clone());
    let has_surface = iso.is_some() || surfaces.is_some_and(|surfaces| !surfaces.is_empty());
    let takes_labels =
        purpose != Purpose::Script && !has_surface || materials.as_ref().is_some_and(|materials| !materials.is_empty());
    // A preview has only the first step, and perhaps not all materials.
    let takes_preview = purpose == Purpose::Window
        && time.is_none_or(|time| time.number() == 0.0)
        && materials.is_none_or(|all| all.is_empty());
    // The view keeps all definitions, so that a link to it has its fields.
    let derive = reading.clone().with_derived(derive.unwrap_or_default()).definitions().to_vec();
    keys.derive = Some(derive.clone()).filter(|all| !all.is_empty());
    Ok((target::open(place, &Opening { reading, field, takes_labels, takes_preview, derive }, watcher)?, keys))
}

/// Shows the viewer: at `opened`, which was read as `reading` says, or else with its connect screen.
pub fn show(opened: Option<Opened>, reading: Reading, keys: ViewKeys, name: Option<String>) -> anyhow::Result<()> {
    let first_target = opened.as_ref().map(|opened| opened.target.clone());
    let opener = Arc::new(move |place: &str, derive: &[String], watcher: Watcher| {
        // The viewer opens its file again to derive a field, and must then read it in the same way.
        let reading = if first_target.as_deref() == Some(place) { reading.clone() } else { Reading::default() };
        let opening = Opening {
            reading,
            field: None,
            takes_labels: true,
            takes_preview: derive.is_empty(),
            derive: derive.into(),
        };
        target::open(place, &opening, watcher).map_err(|error| format!("{error:#}"))
    });
    let start = Start::new(opener, None).named(name);
    let size = keys.size;
    let start = match opened {
        Some(opened) => start.at(opened, keys)?,
        None => start,
    };
    Ok(isostream_client::view(start, size)?)
}

#[derive(clap::Args, Default)]
pub struct ViewArguments {
    #[arg(help = TARGET_HELP)]
    target: Option<String>,
    /// What the others in a session call you [default: the name used last, or your login]
    #[arg(long, env = "ISOSTREAM_NAME")]
    name: Option<String>,
    #[command(flatten)]
    keys: Keys,
    #[command(flatten)]
    reading: Reading,
}

pub fn view(ViewArguments { target, name, keys, reading }: ViewArguments) -> anyhow::Result<()> {
    if !has_display() {
        return Err(ClientError::Window("neither DISPLAY nor WAYLAND_DISPLAY is set".into()).into());
    }
    anyhow::ensure!(target.is_some() || reading == Reading::default(), "name the file that those flags are for");
    let keys = ViewKeys::from(keys);
    let (opened, linked) =
        target.map(|target| open(&target, reading.clone(), &keys, Purpose::Window, &|_| true)).transpose()?.unzip();
    show(opened, reading, keys.over(linked.unwrap_or_default()), name)
}

#[derive(clap::Args)]
pub struct SnapshotArguments {
    #[arg(help = TARGET_HELP)]
    target: String,
    /// The picture to write: .png, or .jpg
    #[arg(short, long, alias = "png", value_name = "FILE.png")]
    output: PathBuf,
    /// Also write each pixel's depth, as a NumPy array
    #[arg(long, value_name = "FILE.npy")]
    depth: Option<PathBuf>,
    #[command(flatten)]
    keys: Keys,
    #[command(flatten)]
    reading: Reading,
}

pub fn snapshot(
    SnapshotArguments { target, output: png, depth, keys, reading }: SnapshotArguments,
) -> anyhow::Result<()> {
    let keys = ViewKeys::from(keys);
    let (opened, linked) = open(&target, reading, &keys, Purpose::Picture, &|_| true)?;
    let keys = ViewKeys { png: Some(png.clone()), depth: depth.or(keys.depth.clone()), ..keys };
    let mut player = Player::connect(&opened.url)?.starting_from(linked);
    let report = player.play(keys)?;
    if !target::has_logged_warnings(&opened) {
        player.warnings().iter().for_each(|warning| output::note(&format!("Warning about the file: {warning}")));
    }
    report.notice.iter().for_each(|notice| output::note(notice));
    let iso = report.iso.map(|iso| format!("isovalue {}, ", isostream_protocol::text::number(iso))).unwrap_or_default();
    let lines = if report.segments > 0 { format!(", {} segments of isolines", report.segments) } else { String::new() };
    output::note(&format!(
        "Wrote {}: {iso}{} triangles, {} splats{lines}",
        png.display(),
        report.triangles,
        report.splats
    ));
    Ok(())
}

#[derive(clap::Args)]
pub struct MovieArguments {
    #[arg(help = TARGET_HELP)]
    target: String,
    /// The movie to write, through your ffmpeg. Without ffmpeg, numbered pictures take its place
    #[arg(short, long, value_name = "FILE.mp4")]
    output: PathBuf,
    /// Turn once around the data [default: go over the steps, if there are several]
    #[arg(long)]
    turntable: bool,
    /// Glide from each view in these scripts to the next. The viewer's "Save view" writes such a file
    #[arg(long, value_name = "FILE", num_args = 1.., conflicts_with = "turntable")]
    views: Vec<PathBuf>,
    /// Its length [default: a frame for each step, 8 for a turntable, or 3 from one view to the next]
    #[arg(long, value_name = "S")]
    seconds: Option<f64>,
    /// Frames a second [default: 10 with a frame for each step, and otherwise 30]
    #[arg(long, value_name = "N")]
    fps: Option<u32>,
    /// Show no times between the steps
    #[arg(long)]
    whole_steps: bool,
    /// Let each step last as long as its physical time says
    #[arg(long)]
    physical_time: bool,
    #[command(flatten)]
    keys: Keys,
    #[command(flatten)]
    reading: Reading,
}

pub fn movie(
    MovieArguments { target, output: file, turntable, views, seconds, fps, whole_steps, physical_time, keys, reading }: MovieArguments,
) -> anyhow::Result<()> {
    let of = if views.is_empty() { turntable.then_some(MovieKind::Turntable) } else { Some(MovieKind::Views) };
    let scripts = views.iter().map(|path| read_script(path)).collect::<Result<Vec<_>, _>>()?;
    let flags = ViewKeys::from(keys);
    // A flag counts for more than what a saved view has.
    let views: Vec<_> = scripts
        .into_iter()
        .flatten()
        .map(|(_, view)| ViewKeys { orbit: view.orbit, ..flags.clone().over(view) })
        .collect();
    let first = flags.over(views.first().cloned().unwrap_or_default());
    let (opened, linked) = open(&target, reading, &first, Purpose::Picture, &|_| true)?;
    let mut player = Player::connect(&opened.url)?.starting_from(linked);
    let smooth = Some(!whole_steps);
    let movie = MovieKeys { file: file.clone(), of, views, seconds, fps, smooth, physical_time: Some(physical_time) };
    let keys = ViewKeys { movie: Some(movie), ..first };
    let report = player.play_watched(keys, &|frame, frames| {
        if (10 * frame / frames) != (10 * (frame + 1) / frames) {
            tracing::info!("drawing frame {} of {frames}", frame + 1);
        }
        true
    })?;
    report.notice.iter().for_each(|notice| output::note(notice));
    if report.has_written_all {
        output::note(&format!("Wrote {}", file.display()));
    }
    Ok(())
}

#[derive(clap::Args)]
pub struct ReplayArguments {
    #[arg(help = TARGET_HELP)]
    target: String,
    /// JSON Lines. Each line changes some keys of the view
    script: PathBuf,
    #[command(flatten)]
    reading: Reading,
}

pub fn replay(ReplayArguments { target, script, reading }: ReplayArguments) -> anyhow::Result<()> {
    let lines = read_script(&script)?;
    let first = lines.first().map(|(_, keys)| keys.clone()).unwrap_or_default();
    let (opened, linked) = open(&target, reading, &first, Purpose::Script, &|_| true)?;
    let mut player = Player::connect(&opened.url)?.starting_from(linked);
    lines.into_iter().try_for_each(|(number, keys)| {
        let place = || format!("{}, line {number}", script.display());
        let report = player.play(keys).with_context(place)?;
        report.notice.iter().for_each(|notice| output::note(&format!("{}: {notice}", place())));
        output::result(&serde_json::to_string(&report)?)
    })
}
