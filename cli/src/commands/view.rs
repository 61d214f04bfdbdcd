//! `isostream view`, `snapshot` and `replay`

use std::path::PathBuf;

use anyhow::{Context, bail};
use isostream_client::{Player, ViewKeys, read_script};
use isostream_protocol::Method;

use crate::{output, values};

#[derive(clap::Args)]
struct Target {
    /// A ws:// URL with its token, or a local store, folder of stores or volume file
    #[arg(value_name = "TARGET")]
    place: PathBuf,
}

impl Target {
    /// Runs `work` with the URL of the target, which is served meanwhile if it is local.
    fn with_url(&self, work: impl FnOnce(&str) -> anyhow::Result<()>) -> anyhow::Result<()> {
        match self.place.to_str().and_then(|url| Some((url, url.split_once("://")?.0))) {
            Some((url, "ws" | "wss")) => work(url),
            Some((_, scheme)) if !self.place.exists() => {
                bail!("{scheme}:// is not known. Give a ws:// URL or a local path.")
            }
            #[cfg(feature = "server")]
            _ => work(&super::local::Local::at(&self.place)?.url),
            #[cfg(not(feature = "server"))]
            _ => bail!("this build has no server, so it opens only ws:// URLs"),
        }
    }
}

#[derive(clap::Args)]
#[command(next_help_heading = "View")]
struct Keys {
    /// The data set [default: the first]
    #[arg(long, value_name = "NAME")]
    dataset: Option<String>,
    /// The field [default: the first]
    #[arg(long, value_name = "NAME")]
    field: Option<String>,
    /// The step, from 0 [default: 0]
    #[arg(long, value_name = "T")]
    time: Option<u32>,
    /// The isovalue [default: chosen from the histogram]
    #[arg(long, value_name = "V", value_parser = values::finite, allow_hyphen_values = true)]
    iso: Option<f64>,
    /// The camera's position in world coordinates [default: fits the data]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::list::<f64, 3>, allow_hyphen_values = true)]
    eye: Option<[f64; 3]>,
    /// The point to look at [default: the data's centre]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::list::<f64, 3>, allow_hyphen_values = true)]
    target: Option<[f64; 3]>,
    /// The direction that is up [default: 0,0,1]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::list::<f64, 3>, allow_hyphen_values = true)]
    up: Option<[f64; 3]>,
    /// The vertical field of view [default: 30]
    #[arg(long, value_name = "DEGREES")]
    fov: Option<f64>,
    /// The picture's size in pixels [default: 1280,720]
    #[arg(long, value_name = "W,H", value_parser = values::list::<u32, 2>)]
    size: Option<[u32; 2]>,
    /// The error allowed on screen [default: 1]
    #[arg(long, alias = "error_px", value_name = "PIXELS")]
    error_px: Option<f32>,
    /// Occlusion culling: sage, wise or none [default: sage]
    #[arg(long, value_parser = method)]
    method: Option<Method>,
    /// The most triangles and splats to draw [default: 8000000]
    #[arg(long, value_name = "N")]
    budget: Option<u64>,
}

fn method(name: &str) -> Result<Method, String> {
    serde_json::from_value(name.into()).map_err(|_| "use sage, wise or none".into())
}

impl From<Keys> for ViewKeys {
    fn from(Keys { dataset, field, time, iso, eye, target, up, fov, size, error_px, method, budget }: Keys) -> Self {
        Self { dataset, field, time, iso, eye, target, up, fov, size, error_px, method, budget, png: None, depth: None }
    }
}

#[derive(clap::Args)]
pub struct ViewArguments {
    #[command(flatten)]
    target: Target,
    #[command(flatten)]
    keys: Keys,
}

pub fn view(ViewArguments { target, keys }: ViewArguments) -> anyhow::Result<()> {
    target.with_url(|url| Ok(isostream_client::view(url, &keys.into())?))
}

#[derive(clap::Args)]
pub struct SnapshotArguments {
    #[command(flatten)]
    target: Target,
    /// The PNG to write
    #[arg(short, long, alias = "png", value_name = "FILE.png")]
    output: PathBuf,
    /// Also write each pixel's depth, as a NumPy array
    #[arg(long, value_name = "FILE.npy")]
    depth: Option<PathBuf>,
    #[command(flatten)]
    keys: Keys,
}

pub fn snapshot(SnapshotArguments { target, output: png, depth, keys }: SnapshotArguments) -> anyhow::Result<()> {
    target.with_url(|url| {
        let report = Player::connect(url)?.play(ViewKeys { png: Some(png.clone()), depth, ..keys.into() })?;
        report.notice.iter().for_each(|notice| output::note(notice));
        let (triangles, splats, iso) = (report.triangles, report.splats, report.iso);
        output::note(&format!("Wrote {}: isovalue {iso}, {triangles} triangles, {splats} splats", png.display()));
        Ok(())
    })
}

#[derive(clap::Args)]
pub struct ReplayArguments {
    #[command(flatten)]
    target: Target,
    /// JSON Lines. Each line changes some keys of the view
    script: PathBuf,
}

pub fn replay(ReplayArguments { target, script }: ReplayArguments) -> anyhow::Result<()> {
    let lines = read_script(&script)?;
    target.with_url(|url| {
        let mut player = Player::connect(url)?;
        lines.into_iter().try_for_each(|(number, keys)| {
            let place = || format!("{}, line {number}", script.display());
            let report = player.play(keys).with_context(place)?;
            report.notice.iter().for_each(|notice| output::note(&format!("{}: {notice}", place())));
            output::result(&serde_json::to_string(&report)?)
        })
    })
}
