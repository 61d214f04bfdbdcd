//! The text of a NRRD header: its fields, its key/value pairs, and where it ends.

use std::collections::BTreeMap;
use std::io::{self, BufRead};
use std::str::FromStr;

/// No real header is longer, even with a list of files.
const MOST_BYTES: u64 = 16 << 20;
pub(super) const BOM: &[u8] = b"\xef\xbb\xbf";

#[derive(Debug, Default)]
pub(super) struct Header {
    /// By name in lower case without spaces, as the format allows `byte skip` and `byteskip` alike.
    fields: BTreeMap<String, String>,
    /// The `key:=value` lines, keyed in the same way.
    pairs: BTreeMap<String, String>,
    /// The lines after `data file: LIST`.
    pub listed_files: Vec<String>,
    /// Its length, with the blank line that ends it.
    pub bytes: u64,
}

impl Header {
    /// The outer error is the system's, and the inner one says what is wrong with the text.
    pub fn read(file: impl BufRead) -> io::Result<Result<Self, String>> {
        let (mut file, mut header, mut line) = (file.take(MOST_BYTES), Self::default(), Vec::new());
        for number in 1.. {
            line.clear();
            header.bytes += file.read_until(b'\n', &mut line)? as u64;
            // Latin-1 maps each byte to the character of that number.
            let text =
                String::from_utf8(line.clone()).unwrap_or_else(|_| line.iter().map(|&b| char::from(b)).collect());
            let text = text.trim();
            if header.bytes == MOST_BYTES {
                return Ok(Err(format!("its header is longer than {} MiB", MOST_BYTES >> 20)));
            } else if text.is_empty() {
                break;
            } else if let Err(cause) = if number == 1 { check_magic(text) } else { header.add(text) } {
                return Ok(Err(format!("line {number} of its header {cause}")));
            }
        }
        Ok(Ok(header))
    }

    fn add(&mut self, line: &str) -> Result<(), String> {
        if self.lists_files() {
            self.listed_files.push(line.into());
        } else if !line.starts_with('#') {
            let excerpt = || line.chars().take(40).collect::<String>();
            let (name, value) = line.split_once(':').ok_or_else(|| format!("is not a field: {:?}", excerpt()))?;
            let key = squeezed(name);
            if let Some(value) = value.strip_prefix('=') {
                self.pairs.insert(key, value.trim().into());
            } else if self.fields.insert(key, value.trim().into()).is_some_and(|before| before != value.trim()) {
                return Err(format!("gives {name:?} a second value"));
            }
        }
        Ok(())
    }

    pub fn lists_files(&self) -> bool {
        self.get("data file").and_then(|value| value.split_whitespace().next()) == Some("LIST")
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.fields.get(&squeezed(name)).map(String::as_str)
    }

    pub fn pair(&self, key: &str) -> Option<&str> {
        self.pairs.get(&squeezed(key)).map(String::as_str)
    }

    pub fn require(&self, name: &str) -> Result<&str, String> {
        self.get(name).ok_or_else(|| format!("its header has no {name:?} field"))
    }

    /// A field with one item for each of `axes` axes.
    pub fn per_axis<T: FromStr>(&self, name: &str, axes: usize) -> Result<Option<Vec<T>>, String> {
        let Some(value) = self.get(name) else { return Ok(None) };
        let items: Option<Vec<T>> = items(value).into_iter().map(|item| item.parse().ok()).collect();
        let items = items.filter(|items| items.len() == axes);
        items.map(Some).ok_or_else(|| format!("its {name:?} field is {value:?}, but needs {axes} valid values"))
    }
}

fn check_magic(line: &str) -> Result<(), String> {
    let magic = line.trim_start_matches('\u{feff}').to_ascii_uppercase();
    let is_known = matches!(magic.strip_prefix("NRRD"), Some("0001" | "0002" | "0003" | "0004" | "0005" | "00.01"));
    let excerpt: String = line.chars().take(12).collect();
    is_known.then_some(()).ok_or_else(|| format!("is {excerpt:?}, but this reader knows NRRD0001 to NRRD0005"))
}

/// `text` in lower case without white space.
pub(super) fn squeezed(text: &str) -> String {
    text.split_whitespace().collect::<String>().to_lowercase()
}

/// The items of a field: words, `(vectors)` and `"strings"`, the last without their quotes.
fn items(mut text: &str) -> Vec<&str> {
    let mut items = Vec::new();
    while let Some(first) = text.trim_start().chars().next() {
        text = text.trim_start();
        let end = match first {
            '(' => text.find(')').map(|at| at + 1),
            '"' => (1..text.len())
                .find(|&at| text.as_bytes()[at] == b'"' && text.as_bytes()[at - 1] != b'\\')
                .map(|at| at + 1),
            _ => text.find(char::is_whitespace),
        };
        let (item, rest) = text.split_at(end.unwrap_or(text.len()));
        items.push(item.strip_prefix('"').and_then(|item| item.strip_suffix('"')).unwrap_or(item));
        text = rest;
    }
    items
}

/// A `(x,y,z)` of any length, or `none`.
#[derive(Clone, Debug)]
pub(super) struct Vector(pub Option<Vec<f64>>);

impl FromStr for Vector {
    type Err = ();

    fn from_str(text: &str) -> Result<Self, ()> {
        if text.eq_ignore_ascii_case("none") {
            return Ok(Self(None));
        }
        let inner = text.strip_prefix('(').and_then(|text| text.strip_suffix(')')).ok_or(())?;
        let parts: Vec<f64> =
            inner.split(',').map(|part| part.trim().parse().map_err(drop)).collect::<Result<_, _>>()?;
        Ok(Self((!parts.iter().all(|part| part.is_nan())).then_some(parts)))
    }
}
