//! `isostream demo`

use std::path::PathBuf;

use isostream_client::{Player, ViewKeys, has_display};
use isostream_store::input::{DEMO_EYE, DEMO_ISO, demo};

use super::local::Local;
use crate::output;

#[derive(clap::Args)]
pub struct Arguments {
    /// Write a picture in place of opening the viewer [default without a display: isostream-demo.png]
    #[arg(long, value_name = "FILE")]
    png: Option<PathBuf>,
}

pub fn run(Arguments { png }: Arguments) -> anyhow::Result<()> {
    let local = Local::of(vec![demo()], "gyroid", "Generating")?;
    let keys = ViewKeys { iso: Some(DEMO_ISO), eye: Some(DEMO_EYE), ..ViewKeys::default() };
    let Some(png) = png.or_else(|| (!has_display()).then(|| "isostream-demo.png".into())) else {
        return Ok(isostream_client::view(&local.url, &keys)?);
    };
    Player::connect(&local.url)?.play(ViewKeys { png: Some(png.clone()), ..keys })?;
    output::result(&format!("Wrote {}", std::path::absolute(&png).unwrap_or(png).display()))
}
