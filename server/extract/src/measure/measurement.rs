//! The size of a surface, in world units.

use glam::DVec3;

/// The size of a surface or of a part of it. For isolines, `area` is their length, and `volume` the area inside.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Measurement {
    /// Where the data ends, the surface is open. The caps that would close it do not count.
    pub area: f64,
    /// Of all that is inside, up to where the data ends.
    pub volume: f64,
    /// The lowest and the highest corner of the box around the surface, if there is one.
    pub bounds: Option<[DVec3; 2]>,
}

/// About the area and the volume of a [`Measurement`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Estimate {
    pub area: f64,
    pub volume: f64,
}

impl Measurement {
    /// Widens its bounds to hold `point`.
    #[inline]
    pub(crate) fn include(&mut self, point: DVec3) {
        let [low, high] = self.bounds.unwrap_or([point; 2]);
        self.bounds = Some([low.min(point), high.max(point)]);
    }

    /// Adds another `part`, which stands for `factor` like it.
    #[inline]
    pub(crate) fn add(&mut self, part: Self, factor: f64) {
        self.area += factor * part.area;
        self.volume += factor * part.volume;
        part.bounds.into_iter().flatten().for_each(|corner| self.include(corner));
    }
}

impl From<Measurement> for Estimate {
    fn from(Measurement { area, volume, .. }: Measurement) -> Self {
        Self { area, volume }
    }
}
