//! Files of bare samples, x fastest, whose layout the user states or the name does.

mod records;

use std::path::Path;

use isostream_store::{SampleType, grouped};

use crate::fault::Result;
use crate::fields::type_named;
use crate::files;
use crate::layout::{Encoding, Framing, Shape, Stream, variable_in};
use crate::options::RawLayout;
use crate::start::Start;
use crate::variable::Variable;
use records::Records;

impl RawLayout {
    pub(crate) fn is_given(&self) -> bool {
        self.dims.is_some() || self.dtype.is_some() || self.big_endian.is_some() || self.skip.is_some()
    }

    /// This, with its gaps filled from the file's name.
    fn completed(&self, path: &Path) -> Self {
        let name = files::name_of(path).to_lowercase();
        let words: Vec<&str> = name.split(|c: char| !c.is_alphanumeric() && c != '×').collect();
        let dims = |word: &str, is_flat: bool| {
            let sides = word.trim_start_matches(char::is_alphabetic).split(['x', '×']).map(|side| side.parse().ok());
            let sides = sides.collect::<Option<Vec<u32>>>()?;
            if let [columns, rows] = sides[..] { is_flat.then_some([columns, rows, 1]) } else { sides.try_into().ok() }
        };
        // Two sizes are in the names of many pictures, so they count only for a `.raw`.
        let named_dims = |is_flat: bool| words.iter().rev().find_map(|word| dims(word, is_flat));
        let dtype = |word: &str| match word {
            "uchar" => Some(SampleType::U8),
            "ushort" => Some(SampleType::U16),
            "float" => Some(SampleType::F32),
            "double" => Some(SampleType::F64),
            _ => type_named(word),
        };
        Self {
            dims: self.dims.or_else(|| named_dims(false)).or_else(|| named_dims(name.ends_with(".raw"))),
            dtype: self.dtype.or_else(|| words.iter().rev().find_map(|word| dtype(word))),
            ..self.clone()
        }
    }

    fn file_bytes(&self) -> Option<u128> {
        let samples = self.dims?.into_iter().map(u128::from).product::<u128>();
        Some(samples * self.dtype?.bytes() as u128 + u128::from(self.skip.unwrap_or(0)))
    }
}

/// Whether a file is raw whatever its first samples look like: the user says so, or its name gives its very size.
pub(crate) fn is_certain(path: &Path, given: &RawLayout) -> bool {
    let has_its_size =
        || files::length(path).is_ok_and(|length| given.completed(path).file_bytes() == Some(length.into()));
    given.dims.is_some() || given.dtype.is_some() || has_its_size()
}

/// Whether a file's name gives its sizes.
pub(crate) fn is_named(path: &Path) -> bool {
    RawLayout::default().completed(path).dims.is_some()
}

pub(crate) fn open(path: &Path, given: &RawLayout) -> Result<Variable> {
    let layout = given.completed(path);
    let length = files::length(path)?;
    let (Some(dims), Some(dtype), Some(needed)) = (layout.dims, layout.dtype, layout.file_bytes()) else {
        let (what, flag) = if layout.dims.is_none() { ("sizes", "--dims X,Y,Z") } else { ("type", "--dtype") };
        refuse!("its name does not give the {what} of its samples. Give {flag}.");
    };
    let shape = Shape::interleaved(1, dims.map(u64::from), 1);
    let skip = layout.skip.unwrap_or(0);
    Variable::check(&shape)?;
    // A skip of both markers fits the file's size too, and would shift every sample.
    if let Some(records) = (shape.bytes(dtype)? < length).then(|| Records::of(path)).flatten() {
        return records.variable(path, &shape, dtype, layout.skip);
    }
    let encoding = if needed == u128::from(length) { Encoding::default() } else { Start::of(path)?.encoding };
    // A longer file is refused too: a wrong size or type would otherwise give a plausible, wrong volume.
    if encoding.is_raw() && needed != u128::from(length) {
        let skipped = if skip > 0 { format!(" after {} skipped", grouped(skip)) } else { String::new() };
        let has = grouped(length);
        let needs = grouped(needed);
        refuse!("it has {has} bytes, but {shape} {dtype}{skipped} needs {needs}. Check --dims, --dtype and --skip.");
    }
    let framing = Framing { encoding, skip_bytes: skip, is_exact: true, ..Framing::default() };
    variable_in(Stream::new(vec![path.into()], framing, &shape, dtype)?, &shape, dtype, layout.big_endian == Some(true))
}
