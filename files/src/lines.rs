//! Whole isolines as files for other programs: Wavefront OBJ in space, or SVG in their plane.

use std::io;
use std::io::{BufWriter, Write};
use std::path::Path;

use glam::{DVec2, DVec3};
use isostream_protocol::{Plane, text};

use crate::scratch::Array;
use crate::simplify::simplify;

/// The longer side of a drawing, in its own units.
const DRAWING_SIDE: f64 = 1000.0;

/// The isolines of one value, in world space. On a plane, the higher values lie to their left.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Polylines {
    pub iso: f64,
    /// One line after another. A closed one repeats its first point at its end.
    pub points: Array<DVec3>,
    /// Where each line ends among the points.
    pub ends: Array<u64>,
}

impl Polylines {
    /// Ends the line that has the points since the last end.
    pub fn end_line(&mut self) {
        self.ends.push(self.points.len() as u64);
    }

    pub fn line(&self, number: usize) -> &[DVec3] {
        let start = number.checked_sub(1).map_or(0, |before| self.ends[before]);
        &self.points[start as usize..self.ends[number] as usize]
    }

    pub fn lines(&self) -> impl Iterator<Item = &[DVec3]> {
        (0..self.ends.len()).map(|number| self.line(number))
    }

    pub fn segments(&self) -> usize {
        self.points.len() - self.ends.len()
    }

    /// The same lines to within `distance`, with fewer points. A closed line that is left with no area is lost.
    pub fn simplified(&self, distance: f64) -> Self {
        let mut simple = Self { iso: self.iso, ..Self::default() };
        for line in self.lines() {
            let start = simple.points.len();
            simplify(line, distance, |point| simple.points.push(point));
            if without_closing(line).1 && simple.points.len() - start < 4 {
                simple.points.truncate(start);
            } else {
                simple.end_line();
            }
        }
        simple
    }
}

/// The points of `line` without a last one that repeats the first, and whether there was one.
fn without_closing(line: &[DVec3]) -> (&[DVec3], bool) {
    let is_closed = line.len() > 2 && line.first() == line.last();
    (&line[..line.len() - usize::from(is_closed)], is_closed)
}

/// A file format for isolines.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LineFormat {
    Obj,
    Svg,
}

/// What a drawing shows.
#[derive(Clone, Copy)]
pub struct Page {
    /// The unit normal of the lines' plane.
    pub normal: DVec3,
    /// The corners of the box around the data.
    pub corners: [DVec3; 8],
}

impl LineFormat {
    /// The format that the extension of `path` names, if it names one.
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "obj" => Some(Self::Obj),
            "svg" => Some(Self::Svg),
            _ => None,
        }
    }

    /// Writes `all`. Only lines in a plane have a `page`, which SVG needs.
    pub fn write(self, all: &[Polylines], page: Option<Page>, out: impl Write) -> io::Result<()> {
        let mut out = BufWriter::with_capacity(1 << 20, out);
        match (self, page) {
            (Self::Obj, _) => write_obj(all, &mut out)?,
            (Self::Svg, Some(page)) => write_svg(all, page, &mut out)?,
            (Self::Svg, None) => return Err(io::Error::other("the data is curved, and SVG needs a plane. Use .obj.")),
        }
        out.flush()
    }
}

/// An object for each isovalue. Each segment has an `l` of its own, as some programs read only two of its vertices.
fn write_obj(all: &[Polylines], out: &mut impl Write) -> io::Result<()> {
    let mut first = 1;
    for polylines in all {
        writeln!(out, "o iso_{}", text::number(polylines.iso))?;
        for (points, is_closed) in polylines.lines().map(without_closing) {
            points.iter().try_for_each(|point| writeln!(out, "v {:?} {:?} {:?}", point.x, point.y, point.z))?;
            for from in 0..points.len() - usize::from(!is_closed) {
                writeln!(out, "l {} {}", first + from, first + (from + 1) % points.len())?;
            }
            first += points.len();
        }
    }
    Ok(())
}

/// A path for each isovalue. Its `desc` says where the drawing lies in the world.
fn write_svg(all: &[Polylines], Page { normal, corners }: Page, out: &mut impl Write) -> io::Result<()> {
    let [right, up, _] = Plane::picture_axes(normal);
    let project = |point: DVec3| DVec2::new(right.dot(point), -up.dot(point));
    let low = corners.map(project).into_iter().fold(DVec2::MAX, DVec2::min);
    let high = corners.map(project).into_iter().fold(DVec2::MIN, DVec2::max);
    let unit = (high - low).max_element().max(f64::MIN_POSITIVE) / DRAWING_SIDE;
    let DVec2 { x: width, y: height } = (high - low) / unit;
    writeln!(
        out,
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="{width:.4}" height="{height:.4}" viewBox="0 0 {width:.4} {height:.4}">"#
    )?;
    let DVec2 { x: left, y: top } = low * DVec2::new(1.0, -1.0);
    writeln!(
        out,
        "<desc>One unit is {unit:?} of the world's. The left edge is at {left:?} along {right}, and the top at {top:?} along {up}.</desc>"
    )?;
    for polylines in all {
        write!(out, r#"<path fill="none" stroke="black" stroke-linejoin="round" d=""#)?;
        for (points, is_closed) in polylines.lines().map(without_closing) {
            for (number, &point) in points.iter().enumerate() {
                let DVec2 { x, y } = (project(point) - low) / unit;
                write!(out, "{}{x:.4} {y:.4}", if number == 0 { "M" } else { "L" })?;
            }
            writeln!(out, "{}", if is_closed { "Z" } else { "" })?;
        }
        writeln!(out, r#""><title>{}</title></path>"#, text::number(polylines.iso))?;
    }
    writeln!(out, "</svg>")
}
