//! Drawing the lines of a script on Vulkan and on OpenGL.

use isostream_client::{Look, Offscreen, Picture, Player, Report, ViewKeys, parse_keys};
use isostream_connection::{Connection, Options};
use isostream_protocol::DatasetInfo;
use serde_json::Value;

use crate::{Fixture, gpus, serve};

/// A served store, and a renderer for each API.
pub struct Studio {
    pub url: String,
    pub player: Player,
    pub dataset: DatasetInfo,
    pub renderers: [Offscreen; 2],
    _fixture: Fixture,
}

pub fn keys(keys: Value) -> ViewKeys {
    parse_keys(&keys.to_string()).unwrap()
}

impl Studio {
    pub fn new(fixture: Fixture) -> Self {
        let url = serve(&fixture.path);
        let dataset = Connection::open(&url, Options::default(), || {}).unwrap().1.remove(0);
        Self {
            player: Player::connect(&url).unwrap(),
            url,
            dataset,
            renderers: gpus().clone().map(Offscreen::on),
            _fixture: fixture,
        }
    }

    pub fn play(&mut self, line: Value) -> Report {
        self.player.play(keys(line)).unwrap()
    }

    pub fn draw(&mut self, line: Value) -> [Picture; 2] {
        self.play(line);
        let (scene, look) = self.player.last().unwrap();
        self.renderers.each_mut().map(|renderer| renderer.draw(scene, &self.dataset, look).unwrap())
    }

    /// The normals of the last line's front, from each renderer.
    pub fn normals(&mut self) -> [Vec<[f32; 3]>; 2] {
        let (scene, look) = self.player.last().unwrap();
        self.renderers
            .each_mut()
            .map(|renderer| pollster::block_on(renderer.normals(scene, &self.dataset, look)).unwrap())
    }

    /// Whether the last line's front has pixel splats.
    pub fn has_pixel_splats(&self) -> bool {
        self.player.last().unwrap().0.picture.is_some()
    }

    pub fn look(&self) -> &Look {
        self.player.last().unwrap().1
    }
}
