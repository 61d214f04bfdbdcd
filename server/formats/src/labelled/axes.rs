//! Which axes of an array are space, time and components, where a format leaves that to names and custom.

use crate::fault::Result;
use crate::layout::{Role, Shape};
use crate::remark::Remark;

const MOST_AXES: usize = 16;
/// A last axis this short, and without a name, is taken for a vector's components.
const MOST_COMPONENTS: u64 = 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    /// With the world's axis that it runs along, if known.
    Space(Option<usize>),
    Time,
    /// Time that does not stand in for a missing z.
    Steps,
    Channel,
}

impl Kind {
    /// What an axis of this name is by custom. Its first word counts, as in `x_rho` or `west_east_stag`.
    pub fn named(name: &str) -> Option<Self> {
        let name = name.to_lowercase();
        let words: Vec<&str> = name.split(|c: char| !c.is_alphanumeric()).collect();
        let space = |axis: usize| Some(Self::Space(Some(axis)));
        match words[..] {
            _ if words.contains(&"time") => Some(Self::Time),
            ["t" | "times" | "step" | "frame" | "yr" | "year" | "month"] => Some(Self::Time),
            ["c" | "channel" | "channels" | "component" | "components" | "band" | "vector", ..] => Some(Self::Channel),
            ["x1" | "lon" | "longitude" | "nlon" | "rlon" | "easting", ..] | ["west", "east", ..] => space(0),
            ["x2" | "lat" | "latitude" | "nlat" | "rlat" | "northing" | "eta", _, ..] | ["south", "north", ..] => {
                space(1)
            }
            ["x2" | "lat" | "latitude" | "nlat" | "rlat" | "northing"] => space(1),
            ["x3" | "depth" | "height" | "altitude" | "lev" | "level" | "plev", ..] | ["bottom", "top", ..] => space(2),
            // Such as x, nx, xh and xspace.
            [word, ..] => match word.trim_start_matches('n').trim_end_matches("space").as_bytes() {
                &[axis @ b'x'..=b'z'] | &[axis @ b'x'..=b'z', b'a'..=b'w'] => space((axis - b'x').into()),
                _ => None,
            },
            [] => None,
        }
    }
}

/// The world's axis for each of three axes of space, fastest first. Those that do not say take the rest in order.
pub(crate) fn world_axes(kinds: [Option<Kind>; 3]) -> [usize; 3] {
    let stated = kinds.map(|kind| if let Some(Kind::Space(world)) = kind { world } else { None });
    let mut rest = (0..3).filter(|axis| !stated.contains(&Some(*axis)));
    let world = stated.map(|axis| axis.or_else(|| rest.next()).unwrap_or(0));
    if (0..3).all(|axis| world.contains(&axis)) { world } else { [0, 1, 2] }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Axis {
    pub size: u64,
    pub kind: Option<Kind>,
}

/// The shape of an array with `axes`, which go from slowest to fastest, and a remark if that took a guess.
pub(crate) fn shape(axes: &[Axis]) -> Result<(Shape, Option<Remark>)> {
    if !(2..=MOST_AXES).contains(&axes.len()) {
        refuse!("it has {} axes, but a volume has 3, and perhaps more for time and components", axes.len());
    }
    let stated = |axis: &Axis| match axis.kind {
        Some(Kind::Time | Kind::Steps) => Some(Role::Step),
        Some(Kind::Channel) => Some(Role::Component),
        _ => None,
    };
    let mut roles: Vec<Option<Role>> = axes.iter().map(stated).collect();
    let open = |roles: &[Option<Role>]| (0..axes.len()).filter(|&axis| roles[axis].is_none()).collect::<Vec<_>>();
    let mut guessed = false;
    // A short last axis is nearly always a vector's. An axis that is taken for time may well count blocks or members.
    let mut is_doubtful = false;
    while let candidates @ [first, _, _, .., last] = &open(&roles)[..] {
        let unknown = || candidates.iter().copied().filter(|&axis| axes[axis].kind.is_none());
        let is_short = axes[*last].kind.is_none()
            && axes[*last].size <= MOST_COMPONENTS
            && axes[*last].size <= axes[*last - 1].size;
        let extra = unknown()
            .find(|&axis| axes[axis].size == 1)
            .or(is_short.then_some(*last))
            .or(unknown().next())
            .unwrap_or(*first);
        let is_time = axes[extra].size > 1 && extra != *last && !roles.contains(&Some(Role::Step));
        roles[extra] = Some(if is_time { Role::Step } else { Role::Component });
        guessed |= axes[extra].size > 1;
        is_doubtful |= axes[extra].size > 1 && extra != *last;
    }
    let mut advice = "";
    // A map over time has an isosurface only if time stands in for height.
    if let [row, _] = open(&roles)[..]
        && let Some(time) = (0..row).find(|&axis| roles[axis] == Some(Role::Step) && axes[axis].size > 1)
        && axes[time].kind != Some(Kind::Steps)
    {
        (roles[time], guessed, is_doubtful) = (None, true, true);
        advice = ". For a flat map at each time, add --flat.";
    }
    open(&roles).into_iter().rev().zip(Role::SPACE).for_each(|(axis, role)| roles[axis] = Some(role));
    let shape = Shape(roles.into_iter().zip(axes).filter_map(|(role, axis)| Some((role?, axis.size))).rev().collect());
    let names: Vec<_> = shape.0.iter().rev().map(|(role, size)| format!("{role:?} ({size})").to_lowercase()).collect();
    let remark = if is_doubtful { Remark::Warning } else { Remark::Note };
    Ok((shape, guessed.then(|| remark(format!("its axes are guessed to be {}{advice}", names.join(", "))))))
}

/// Whether each sample has its components side by side, as a vector has.
pub(crate) fn ends_in_components(shape: &Shape) -> bool {
    shape.0[0].0 == Role::Component && shape.0[0].1 == shape.size(Role::Component)
}
