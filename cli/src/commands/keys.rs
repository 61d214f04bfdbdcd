//! The keys of a view as flags.

use isostream_client::{Isolines, Rgb, ViewKeys, parse_keys};
use isostream_protocol::{DrawAs, Method, Moment};

use crate::values;

#[derive(clap::Args, Default)]
#[command(next_help_heading = "View")]
pub struct Keys {
    /// The data set [default: the first]
    #[arg(long, value_name = "NAME")]
    dataset: Option<String>,
    /// The field [default: the first that is no bookkeeping]
    #[arg(long, value_name = "NAME")]
    field: Option<String>,
    /// The step, from 0, or a time between two, such as 2.5 [default: 0]
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    time: Option<Moment>,
    /// The isovalue [default: chosen from the histogram]
    #[arg(long, value_name = "V", value_parser = values::finite, allow_hyphen_values = true)]
    iso: Option<f64>,
    /// How many isolines the slices have, or their values, as in 0.5,1 or [2] [default: 10 on flat data without --iso]
    #[arg(long, value_name = "N|V,V", value_parser = isolines, allow_hyphen_values = true)]
    isolines: Option<Isolines>,
    /// A field to colour the surface by
    #[arg(long, aliases = ["colour_by", "color-by"], value_name = "NAME")]
    colour_by: Option<String>,
    /// Factors by which the picture stretches each axis. The camera's flags count in the stretched space [default:
    /// 1,1,1, or for degrees against metres what shows the data well]
    #[arg(long, alias = "axis_scale", value_name = "X,Y,Z", value_parser = values::list::<f64, 3>)]
    axis_scale: Option<[f64; 3]>,
    /// The camera's position in world coordinates [default: fits the data]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::list::<f64, 3>, allow_hyphen_values = true)]
    eye: Option<[f64; 3]>,
    /// The point to look at [default: the data's centre]
    #[arg(long = "target", id = "look_at", value_name = "X,Y,Z", value_parser = values::list::<f64, 3>, allow_hyphen_values = true)]
    target: Option<[f64; 3]>,
    /// The direction that is up [default: 0,0,1]
    #[arg(long, value_name = "X,Y,Z", value_parser = values::list::<f64, 3>, allow_hyphen_values = true)]
    up: Option<[f64; 3]>,
    /// The vertical field of view [default: 30]
    #[arg(long, value_name = "DEGREES")]
    fov: Option<f64>,
    /// The size in pixels of the picture, or of the viewer's window [default: 1280,720]
    #[arg(long, value_name = "W,H", value_parser = values::list::<u32, 2>)]
    size: Option<[u32; 2]>,
    /// A colour as in CSS, such as white or '#203040' [default: dark]
    #[arg(long, value_name = "COLOUR", value_parser = |text: &str| Rgb::try_from(text.to_owned()))]
    background: Option<Rgb>,
    /// Leave the background out of a PNG
    #[arg(long)]
    transparent: bool,
    /// Draw N×N samples for each pixel of a saved picture, from 1 to 4 [default: 1]
    #[arg(long, value_name = "N")]
    supersampling: Option<u32>,
    /// The error allowed on screen [default: 1]
    #[arg(long, alias = "error_px", value_name = "PIXELS")]
    error_px: Option<f32>,
    /// Occlusion culling: sage, wise or none [default: sage]
    #[arg(long, value_parser = method)]
    method: Option<Method>,
    /// auto lets the server send pixel splats, and triangles does not [default: auto]
    #[arg(long, alias = "draw_as", value_name = "KIND", value_parser = draw_as)]
    draw_as: Option<DrawAs>,
    /// The most triangles and splats to draw [default: 8000000, or more for a picture past 4K]
    #[arg(long, value_name = "N")]
    budget: Option<u64>,
    /// Any other keys, as a line of a script: '{"clip": {"normal": [1, 0, 0]}, "axes": true}'
    #[arg(long, value_name = "JSON", value_parser = |line: &str| parse_keys(line).map(Box::new))]
    keys: Option<Box<ViewKeys>>,
}

fn isolines(text: &str) -> Result<Isolines, String> {
    if let Ok(count) = text.trim().parse() {
        return Ok(Isolines::Count(count));
    }
    let words = text.trim().trim_matches(['[', ']']).split(',').map(str::trim).filter(|word| !word.is_empty());
    words.map(values::finite).collect::<Result<_, _>>().map(Isolines::Values)
}

fn method(name: &str) -> Result<Method, String> {
    serde_json::from_value(name.into()).map_err(|_| "use sage, wise or none".into())
}

fn draw_as(name: &str) -> Result<DrawAs, String> {
    serde_json::from_value(name.into()).map_err(|_| "use auto or triangles".into())
}

impl From<Keys> for ViewKeys {
    fn from(keys: Keys) -> Self {
        let others = *keys.keys.unwrap_or_default();
        let Self { orbit, pick, png, depth, normals, sequence, movie, mesh, save, .. } = others.clone();
        let flags = Self {
            dataset: keys.dataset,
            field: keys.field,
            time: keys.time,
            iso: keys.iso,
            isolines: keys.isolines,
            colour_by: keys.colour_by.map(Some),
            axis_scale: keys.axis_scale,
            eye: keys.eye,
            target: keys.target,
            up: keys.up,
            fov: keys.fov,
            size: keys.size,
            background: keys.background,
            transparent: keys.transparent.then_some(true),
            supersampling: keys.supersampling,
            error_px: keys.error_px,
            method: keys.method,
            draw_as: keys.draw_as,
            budget: keys.budget,
            ..Self::default()
        };
        Self { orbit, pick, png, depth, normals, sequence, movie, mesh, save, ..flags.over(others) }
    }
}
