//! Colours, and maps from values to them.

use serde::{Deserialize, Serialize};

/// The first colour of each surface. They stay apart under the common kinds of colour blindness.
pub(crate) const SURFACE_COLOURS: [Rgb; 4] =
    [Rgb([236, 207, 169]), Rgb([110, 180, 240]), Rgb([235, 110, 80]), Rgb([90, 205, 170])];
/// The colour where a field has no value. The shader has the same.
const NO_VALUE: [u8; 3] = [128; 3];

/// An sRGB colour, written `#rrggbb`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Rgb(pub [u8; 3]);

impl TryFrom<String> for Rgb {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let digits = text.strip_prefix('#').unwrap_or(&text);
        let number = u32::from_str_radix(digits, 16).ok().filter(|_| digits.len() == 6 && !digits.starts_with('+'));
        let [_, channels @ ..] =
            number.ok_or_else(|| format!("{text:?} is not a colour like \"#ff8800\""))?.to_be_bytes();
        Ok(Self(channels))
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
    /// In place of the colour: a map, and the factor and offset from a value as it was sent to its place there.
    pub mapping: Option<(ColourMap, [f32; 2])>,
}

impl Paint {
    /// The colour and opacity of a vertex that came with `value`.
    pub fn colour_at(&self, value: Option<f32>) -> [u8; 4] {
        let [red, green, blue] = match self.mapping.zip(value) {
            Some((_, ..0.0)) => NO_VALUE,
            Some(((map, [factor, offset]), value)) => map.at((value * factor + offset).into()),
            None => self.colour.0,
        };
        [red, green, blue, (self.opacity * 255.0).round() as u8]
    }
}
