//! `isostream demo`

use std::path::PathBuf;

use isostream_client::{Opened, Player, ViewKeys, has_display};
use isostream_service::Tokens;
use isostream_store::input::{DEMO_EYE, DEMO_ISO, demo};

use crate::local::Local;
use crate::output;
use crate::target::LOCAL_CACHE_BYTES;

#[derive(clap::Args)]
pub struct Arguments {
    /// Write a picture in place of opening the viewer [default without a display: isostream-demo.png]
    #[arg(long, value_name = "FILE")]
    png: Option<PathBuf>,
}

pub fn run(Arguments { png }: Arguments) -> anyhow::Result<()> {
    let local = Local::of(vec![demo()], "gyroid", LOCAL_CACHE_BYTES, Tokens::fresh()?, &|_| {})?;
    // It cannot be opened again, so it has no target.
    let opened = Opened { url: local.url.clone(), target: String::new(), guard: Box::new(local) };
    let keys = ViewKeys { iso: Some(DEMO_ISO), eye: Some(DEMO_EYE), ..ViewKeys::default() };
    let Some(png) = png.or_else(|| (!has_display()).then(|| "isostream-demo.png".into())) else {
        return super::view::show(Some(opened), keys, None);
    };
    Player::connect(&opened.url)?.play(ViewKeys { png: Some(png.clone()), ..keys })?;
    output::result(&format!("Wrote {}", std::path::absolute(&png).unwrap_or(png).display()))
}
