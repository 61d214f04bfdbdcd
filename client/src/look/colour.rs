//! Colours, and maps from values to them.

use isostream_protocol::{Axis, Coding};
use serde::{Deserialize, Serialize};

/// The first colour of each surface. They stay apart under the common kinds of colour blindness.
pub(crate) const SURFACE_COLOURS: [Rgb; 4] =
    [Rgb([236, 207, 169]), Rgb([110, 180, 240]), Rgb([235, 110, 80]), Rgb([90, 205, 170])];
/// The colour where a field has no value. The shader has the same.
const NO_VALUE: [u8; 3] = [128; 3];

/// An sRGB colour, written `#rrggbb`. It may be given as any opaque colour of CSS, such as `steelblue`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Rgb(pub [u8; 3]);

impl TryFrom<String> for Rgb {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        match csscolorparser::parse(&text).map(|colour| colour.to_rgba8()) {
            Ok([red, green, blue, 255]) => Ok(Self([red, green, blue])),
            _ => Err(format!("{text:?} is not a colour like \"#ff8800\" or \"orange\"")),
        }
    }
}

impl From<Rgb> for String {
    fn from(Rgb([red, green, blue]): Rgb) -> Self {
        format!("#{red:02x}{green:02x}{blue:02x}")
    }
}

impl Rgb {
    pub(crate) fn is_light(self) -> bool {
        let [red, green, blue] = self.0.map(u32::from);
        2 * red + 7 * green + blue > 1400
    }
}

/// The levels that have a colour of their own.
pub(crate) const LEVELS: usize = 10;

/// The colour of the chunks whose cells span `2^level` samples, in the debug mode.
pub(crate) fn level_colour(level: u8) -> Rgb {
    Rgb(colorous::TABLEAU10[usize::from(level).min(LEVELS - 1)].into_array())
}

/// All but the diverging one rise evenly in lightness.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum ColourMap {
    #[default]
    Viridis,
    Inferno,
    Plasma,
    Cividis,
    BlueRed,
    #[serde(alias = "gray")]
    Grey,
}

impl ColourMap {
    pub(crate) const ALL: [Self; 6] =
        [Self::Viridis, Self::Inferno, Self::Plasma, Self::Cividis, Self::BlueRed, Self::Grey];

    pub(crate) fn name(self) -> &'static str {
        ["Viridis", "Inferno", "Plasma", "Cividis", "Blue to red", "Grey"][self as usize]
    }

    /// The colour at `place`, from 0 to 1.
    pub(crate) fn at(self, place: f64) -> [u8; 3] {
        let place = place.clamp(0.0, 1.0);
        match self {
            Self::Viridis => colorous::VIRIDIS.eval_continuous(place).into_array(),
            Self::Inferno => colorous::INFERNO.eval_continuous(place).into_array(),
            Self::Plasma => colorous::PLASMA.eval_continuous(place).into_array(),
            Self::Cividis => colorous::CIVIDIS.eval_continuous(place).into_array(),
            Self::BlueRed => colorous::RED_BLUE.eval_continuous(1.0 - place).into_array(),
            Self::Grey => [(place * 255.0).round() as u8; 3],
        }
    }
}

/// How one surface or slice is drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Paint {
    pub colour: Rgb,
    pub opacity: f32,
    /// In place of the colour.
    pub mapping: Option<Mapping>,
}

/// From the shares that came with some geometry to colours.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Mapping {
    pub coding: Coding,
    pub axis: Axis,
    pub map: ColourMap,
}

impl Paint {
    pub fn plain(colour: Rgb) -> Self {
        Self { colour, opacity: 1.0, mapping: None }
    }

    /// The colour and opacity of a vertex that came with `value`.
    pub fn colour_at(&self, value: Option<f32>) -> [u8; 4] {
        let [red, green, blue] = match self.mapping.zip(value) {
            Some((_, ..0.0)) => NO_VALUE,
            Some((Mapping { coding, axis, map }, share)) => map.at(axis.place(coding.value(coding.reading(share)))),
            None => self.colour.0,
        };
        [red, green, blue, (self.opacity * 255.0).round() as u8]
    }
}
