//! A store's data at any moment: that of a step, or a blend of two.

use std::sync::Arc;

use isostream_protocol::Moment;

use super::Store;
use crate::blend::Blend;
use crate::mesh::{Geometry, MeshField};
use crate::steps::StepRecord;
use crate::{Passage, StoreError, Volume};

impl Store {
    /// The step of `moment` and the next one, or its step twice if it is whole. It fails for a moment outside the steps.
    fn steps_around(&self, moment: Moment) -> Result<[Arc<StepRecord>; 2], StoreError> {
        let last = self.steps().saturating_sub(1);
        if !moment.is_whole() && moment.index() >= last {
            return Err(StoreError::Request(format!("there is no time {moment}. The steps are 0 to {last}.")));
        }
        Ok([self.step(moment.index())?, self.step(moment.index() + usize::from(!moment.is_whole()))?])
    }

    /// How the data gets through `moment`. It fails for a moment outside the steps.
    pub fn passage(&self, moment: Moment) -> Result<Passage, StoreError> {
        let [before, after] = self.steps_around(moment)?;
        let Some((before, after)) = before.mesh.as_ref().zip(after.mesh.as_ref()) else { return Ok(Passage::Blend) };
        let is_same = before.fingerprint == after.fingerprint;
        Ok(if is_same || before.topology.is_some() && before.topology == after.topology {
            Passage::Blend
        } else if self.manifest.normal.is_some() {
            Passage::Morph
        } else {
            Passage::Jump
        })
    }

    /// The moment that is shown for `moment`, and a notice if that is another. What `has_materials` keeps to whole steps.
    pub fn shown_moment(&self, moment: Moment, has_materials: bool) -> Result<(Moment, Option<String>), StoreError> {
        let cause = match self.passage(moment)? {
            Passage::Jump => format!("The mesh changes after step {}, so time keeps to whole steps", moment.step),
            _ if has_materials && !moment.is_whole() => "Materials keep to whole steps".into(),
            _ => return Ok((moment, None)),
        };
        Ok((moment.rounded(), Some(format!("{cause}. This is step {}.", moment.rounded()))))
    }

    /// The physical time at `moment`, where the input stated it.
    pub fn time_at(&self, moment: Moment) -> Option<f64> {
        moment.time(|step| self.time(step))
    }

    /// One field of a volume.
    pub fn volume(&self, field: usize, moment: impl Into<Moment>) -> Result<Arc<Volume>, StoreError> {
        self.at(moment.into(), |step| self.volume_of(step, field), |blend| Ok(Volume::between(blend)), Volume::id)
    }

    /// The same on [`Self::viewed_grid`].
    pub fn viewed_volume(&self, field: usize, moment: Moment) -> Result<Arc<Volume>, StoreError> {
        self.at(moment, |step| self.viewed_volume_of(step, field), |blend| Ok(Volume::between(blend)), Volume::id)
    }

    /// The points and cells of a mesh.
    pub fn geometry(&self, moment: impl Into<Moment>) -> Result<Arc<Geometry>, StoreError> {
        let moment = moment.into();
        let [before, after] = self.steps_around(moment)?.map(|step| Some(step.mesh.as_ref()?.fingerprint.clone()));
        let moment = if before == after { moment.rounded() } else { moment };
        self.at(moment, |step| self.geometry_of(step), Geometry::between, Geometry::id)
    }

    /// One field of a mesh.
    pub fn mesh_field(&self, field: usize, moment: impl Into<Moment>) -> Result<Arc<MeshField>, StoreError> {
        let moment = moment.into();
        let between = |blend| MeshField::between(blend, self.geometry(moment)?);
        self.at(moment, |step| self.mesh_field_of(step, field), between, MeshField::id)
    }

    /// What `open` gives at a whole step, or what `between` makes of that at two. Without a blend it is the nearer step's.
    fn at<T>(
        &self,
        moment: Moment,
        open: impl Fn(&StepRecord) -> Result<Arc<T>, StoreError>,
        between: impl FnOnce(Blend<T>) -> Result<T, StoreError>,
        id_of: impl Fn(&T) -> u64,
    ) -> Result<Arc<T>, StoreError> {
        if moment.is_whole() || self.passage(moment)? != Passage::Blend {
            return open(&*self.step(moment.rounded().index())?);
        }
        let [before, after] = self.steps_around(moment)?;
        let blended = between(Blend { ends: [open(&before)?, open(&after)?], fraction: moment.fraction })?;
        self.blends.note(moment, id_of(&blended), &self.cache);
        Ok(Arc::new(blended))
    }
}
