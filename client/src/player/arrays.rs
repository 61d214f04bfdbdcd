//! What a player gives as values and not as files, for Python. Each call stands alone: no key carries over from the last.

use isostream_files::surface::SurfaceMesh;
use isostream_protocol::{DatasetInfo, Measure, SurfaceName};

use super::{PlaneSamples, Player};
use crate::{ClientError, ViewKeys};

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

    /// The values of the first slice of `keys` at `samples`, as exact as they are drawn. Their camera must see them all.
    pub async fn slice(&mut self, keys: ViewKeys, samples: &PlaneSamples) -> Result<Vec<f64>, ClientError> {
        let dataset = self.start_anew(&keys)?;
        let view = keys.resolve(&self.datasets)?.0.view();
        Ok(samples.of_slice(&*self.fetch_aside(view).await?, &dataset.grid))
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
