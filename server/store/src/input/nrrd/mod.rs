//! NRRD and NHDR, as the Teem project defines them.

mod axes;
mod files;
mod header;

use std::fs::File;
use std::io::BufReader;
use std::path::{Path, PathBuf};

use isostream_protocol::Grid;

use super::array::Array;
use super::stream::{Encoding, Framing, Stream};
use super::{Description, stamp};
use crate::{FieldSpec, SampleType, StoreError};
use axes::Axes;
use header::{BOM, Header, squeezed};

pub(super) fn recognizes(start: &[u8]) -> bool {
    start.strip_prefix(BOM).unwrap_or(start).get(..4).is_some_and(|magic| magic.eq_ignore_ascii_case(b"NRRD"))
}

pub(super) fn open(path: &Path) -> Result<Array, StoreError> {
    let refused = |cause: String| StoreError::input(path, cause);
    let header = File::open(path).and_then(|file| Header::read(BufReader::new(file)));
    let header = header.map_err(StoreError::io("read", path))?.map_err(refused)?;
    let axes = Axes::of(&header).map_err(refused)?;
    let dtype = header.require("type").and_then(sample_type).map_err(refused)?;
    let big_endian = match header.get("endian").map(squeezed).as_deref() {
        Some("big") => true,
        Some("little") => false,
        _ if dtype.bytes() == 1 => false,
        _ => return Err(refused(format!("{dtype} samples need an \"endian\" field of \"little\" or \"big\""))),
    };
    let (files, framing) = locate(&header, path, &axes.sizes, dtype).map_err(refused)?;
    let description = Description {
        path: path.into(),
        stamp: stamp(files.iter().map(PathBuf::as_path).chain([path])),
        grid: axes.grid,
        space: header.get("space").and_then(space_name),
        fields: axes.field_names.into_iter().map(|name| FieldSpec { name, dtype }).collect(),
        times: axes.times,
    };
    Ok(Array { description, stream: Stream::new(files, framing)?, big_endian, faster_axes: axes.extra })
}

fn locate(header: &Header, path: &Path, sizes: &[u64], dtype: SampleType) -> Result<(Vec<PathBuf>, Framing), String> {
    let encoding = match squeezed(header.require("encoding")?).as_str() {
        "raw" => Encoding::Raw,
        "gz" | "gzip" => Encoding::Gzip,
        "bz2" | "bzip2" => Encoding::Bzip2,
        other => return Err(format!("its encoding is {other:?}. Save it as raw, gzip or bzip2.")),
    };
    let bytes = sizes.iter().try_fold(dtype.bytes() as u64, |bytes, &size| bytes.checked_mul(size));
    let bytes = bytes.filter(|&bytes| bytes < 1 << 62).ok_or("its sizes claim more bytes than a file can have")?;
    let (files, start) = match header.get("data file") {
        Some(field) => (files::data_files(header, field, path.parent().unwrap_or(Path::new("")), sizes)?, 0),
        None => (vec![path.into()], header.bytes),
    };
    // Some writers state the skip as a key/value pair.
    let skip_bytes = match header.get("byte skip").or(header.pair("byte skip")).unwrap_or("0") {
        "-1" => None,
        text => Some(text.parse().map_err(|_| format!("its byte skip is {text:?}, but must be -1 or more"))?),
    };
    let skip_lines = header.get("line skip").unwrap_or("0");
    let skip_lines =
        skip_lines.parse().map_err(|_| format!("its line skip is {skip_lines:?}, but must be 0 or more"))?;
    let shape = format!("{} {dtype}", sizes.iter().map(u64::to_string).collect::<Vec<_>>().join("×"));
    let shape = if files.len() > 1 { format!("each of {} parts of {shape}", files.len()) } else { shape };
    let framing = Framing { encoding, start, skip_lines, skip_bytes, bytes: bytes / files.len() as u64, shape };
    Ok((files, framing))
}

fn sample_type(name: &str) -> Result<SampleType, String> {
    let squeezed = squeezed(name);
    Ok(match squeezed.strip_suffix("_t").unwrap_or(&squeezed) {
        "uint8" | "uchar" | "unsignedchar" => SampleType::U8,
        "int8" | "signedchar" => SampleType::I8,
        "uint16" | "ushort" | "unsignedshort" | "unsignedshortint" => SampleType::U16,
        "int16" | "short" | "shortint" | "signedshort" | "signedshortint" => SampleType::I16,
        "uint32" | "uint" | "unsignedint" => SampleType::U32,
        "int32" | "int" | "signedint" => SampleType::I32,
        "uint64" | "ulonglong" | "unsignedlonglong" | "unsignedlonglongint" => SampleType::U64,
        "int64" | "longlong" | "longlongint" | "signedlonglong" | "signedlonglongint" => SampleType::I64,
        "float" => SampleType::F32,
        "double" => SampleType::F64,
        _ => return Err(format!("its type is {name:?}, which is not a scalar type of NRRD")),
    })
}

/// The long name of a three-dimensional space, without the time that a store keeps apart.
fn space_name(field: &str) -> Option<String> {
    let name = field.to_lowercase().replace([' ', '_'], "-");
    let name = match name.strip_suffix("-time").unwrap_or(&name) {
        "ras" | "rast" | "right-anterior-superior" => "right-anterior-superior",
        "las" | "last" | "left-anterior-superior" => "left-anterior-superior",
        "lps" | "lpst" | "left-posterior-superior" => "left-posterior-superior",
        "scanner-xyz" => "scanner-xyz",
        "3d-right-handed" => "3D-right-handed",
        "3d-left-handed" => "3D-left-handed",
        _ => return None,
    };
    Some(name.into())
}

/// The header of a file whose raw little-endian samples follow it.
pub(crate) fn header_for(grid: &Grid, dtype: SampleType, space: Option<&str>) -> String {
    let dtype = match dtype {
        SampleType::F32 => "float".into(),
        SampleType::F64 => "double".into(),
        integer => integer.to_string().replace('i', "int").replace('u', "uint"),
    };
    let space = space.and_then(space_name).map_or("space dimension: 3".into(), |name| format!("space: {name}"));
    let [a, b, c, origin] = grid.affine().to_cols_array_2d().map(|[x, y, z]| format!("({x},{y},{z})"));
    let [x, y, z] = grid.dims;
    format!(
        "NRRD0004\ntype: {dtype}\ndimension: 3\n{space}\nsizes: {x} {y} {z}\nspace directions: {a} {b} {c}\n\
         kinds: domain domain domain\nendian: little\nencoding: raw\nspace origin: {origin}\n\n"
    )
}
