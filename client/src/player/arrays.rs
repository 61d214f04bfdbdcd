//! What a player gives as values and not as files, for Python. Each call stands alone: no key carries over from the last.

use glam::Vec3;
use isostream_files::surface::SurfaceMesh;
use isostream_protocol::{DatasetInfo, Measure, SurfaceName};

use super::{PlaneSamples, Player};
use crate::{ClientError, Isolines, ViewKeys};

impl Player {
    /// The server's data sets, as last heard of.
    pub fn datasets(&mut self) -> Result<&[DatasetInfo], ClientError> {
        self.catch_up().map(|()| &self.datasets[..])
    }

    /// Takes `datasets` for the server's, as the caller has heard of them sooner.
    pub fn learn(&mut self, datasets: Vec<DatasetInfo>) -> Result<(), ClientError> {
        self.catch_up().map(|()| self.datasets = datasets)
    }

    /// The size and the colours of the picture of `keys`, and any notice. Their actions are carried out too.
    pub async fn picture(
        &mut self,
        keys: ViewKeys,
        go_on: &dyn Fn(u32, u32) -> bool,
    ) -> Result<([u32; 2], Vec<[u8; 4]>, Option<String>), ClientError> {
        let dataset = self.start_anew(&keys)?;
        let notice = self.perform(keys, go_on).await?.notice;
        let (scene, look) = self.last.clone().expect("a line has been played");
        Ok((look.camera.size, self.colours(Some(&scene), &dataset, &look).await?, notice))
    }

    /// All of the surfaces of `keys`, and a notice if they are not exact.
    pub async fn surface(&mut self, keys: ViewKeys) -> Result<(SurfaceMesh, Option<String>), ClientError> {
        let dataset = self.start_anew(&keys)?;
        self.whole_surface(&dataset, &keys.resolve(&self.datasets)?.0).await
    }

    /// The values of the first slice of `keys` at `samples`, as exact as they are drawn, and any notice.
    ///
    /// Their camera must see them all.
    pub async fn slice(
        &mut self,
        keys: ViewKeys,
        samples: &PlaneSamples,
    ) -> Result<(Vec<f64>, Option<String>), ClientError> {
        let dataset = self.start_anew(&keys)?;
        let look = ViewKeys { isolines: Some(Isolines::Count(0)), ..keys }.resolve(&self.datasets)?.0;
        let scene = self.fetch_aside(look.view()).await?;
        Ok((samples.of_slice(&scene, &dataset.grid), look.notice(&scene.status)))
    }

    /// The ends in the world of each segment of the isolines of `keys`, as exact as they are drawn, and any notice.
    pub async fn isolines(&mut self, keys: ViewKeys) -> Result<(Vec<[[f64; 3]; 2]>, Option<String>), ClientError> {
        let world_from_index = self.start_anew(&keys)?.grid.affine();
        let look = keys.resolve(&self.datasets)?.0;
        let scene = self.fetch_aside(look.view()).await?;
        let placed = |end: [f32; 3]| world_from_index.transform_point3(Vec3::from(end).as_dvec3()).into();
        let segments = scene.lines.iter().flat_map(|part| part.segments());
        Ok((segments.map(|ends| ends.map(placed)).collect(), look.notice(&scene.status)))
    }

    /// The server's estimate of the size of `surface`.
    pub async fn measure(&mut self, surface: SurfaceName) -> Result<Measure, ClientError> {
        self.catch_up()?;
        self.connection.set_measures(vec![surface.clone()]);
        loop {
            if let Some((_, measure)) = self.measured.as_ref().filter(|(known, _)| *known == surface) {
                let cause = "the server cannot measure it. It may be too old for that, or its log has the cause.";
                return measure.ok_or_else(|| ClientError::View(cause.into()));
            }
            self.take(self.connection.next().await, None)?;
        }
    }

    fn start_anew(&mut self, keys: &ViewKeys) -> Result<DatasetInfo, ClientError> {
        self.catch_up()?;
        self.keys = ViewKeys::default();
        self.last = None;
        Ok(keys.resolve(&self.datasets)?.1.clone())
    }
}
