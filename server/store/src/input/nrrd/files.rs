//! The `data file` field of a detached header: one name, a numbered pattern, or a list.

use std::path::{Path, PathBuf};

use super::header::Header;

/// More than any series has: a file for each slice of 16 volumes of the largest size.
const MOST_FILES: u64 = 1 << 20;

/// The files, relative to `folder`. Together they hold an array of `sizes`, each an equal part.
pub(super) fn data_files(header: &Header, field: &str, folder: &Path, sizes: &[u64]) -> Result<Vec<PathBuf>, String> {
    let words: Vec<&str> = field.split_whitespace().collect();
    let (names, inner_axes) = if header.lists_files() {
        (header.listed_files.clone(), words.get(1).and_then(|axes| axes.parse().ok()))
    } else if let Some((pattern, numbers)) = split_pattern(field, &words) {
        (numbered(pattern, numbers[0], numbers[1], numbers[2])?, numbers.get(3).copied())
    } else {
        return Ok(vec![folder.join(field)]);
    };
    // Each file has the fastest `inner_axes` axes. If that is all of them, the files are equal slabs.
    let inner_axes = inner_axes.map_or(sizes.len() - 1, |axes: i64| axes.clamp(1, sizes.len() as i64) as usize);
    let (count, slowest) = (names.len() as u64, sizes[sizes.len() - 1]);
    let needed = sizes[inner_axes..].iter().product::<u64>();
    if inner_axes < sizes.len() && count != needed {
        return Err(format!("its \"data file\" field names {count} files, but its sizes need {needed}"));
    } else if count == 0 || inner_axes == sizes.len() && slowest % count != 0 {
        return Err(format!(
            "its \"data file\" field names {count} files, which cannot share {slowest} slices equally"
        ));
    }
    Ok(names.iter().map(|name| folder.join(name)).collect())
}

/// A pattern, and its first number, last number, step and perhaps the axes in a file.
fn split_pattern<'a>(field: &'a str, words: &[&str]) -> Option<(&'a str, Vec<i64>)> {
    let mut numbers: Vec<i64> = words.get(1..)?.iter().rev().take(4).map_while(|word| word.parse().ok()).collect();
    numbers.reverse();
    let pattern =
        numbers.iter().try_fold(field, |rest, _| Some(rest.rsplit_once(char::is_whitespace)?.0.trim_end()))?;
    (numbers.len() >= 3 && pattern.contains('%')).then_some((pattern, numbers))
}

fn numbered(pattern: &str, first: i64, last: i64, step: i64) -> Result<Vec<String>, String> {
    let wrong = || format!("its \"data file\" pattern {pattern:?} needs one number, written like %d or %03d");
    let (before, rest) = pattern.split_once('%').ok_or_else(wrong)?;
    let (width, after) = rest.split_once(['d', 'i', 'u']).ok_or_else(wrong)?;
    let zeros = width.starts_with(['0', '.']);
    let width =
        if width.is_empty() { 0 } else { width.trim_start_matches('.').parse::<u8>().map_err(|_| wrong())?.into() };
    let span = i128::from(last) - i128::from(first);
    let steps = span.checked_div(step.into()).filter(|steps| (0..MOST_FILES.into()).contains(steps));
    let steps = steps.filter(|_| pattern.len() <= 255);
    let steps =
        steps.ok_or_else(|| format!("its \"data file\" numbers cannot run from {first} to {last} by {step}"))?;
    let name = |number: i128| {
        if zeros { format!("{before}{number:0width$}{after}") } else { format!("{before}{number:width$}{after}") }
    };
    Ok((0..=steps).map(|i| name(i128::from(first) + i * i128::from(step))).collect())
}
