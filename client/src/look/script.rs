//! Keys as text: in the lines of a script, and at the end of a link.

use std::io::Read;
use std::path::Path;

use serde_json::Value;

use super::{Look, ViewKeys};
use crate::ClientError;

pub(crate) const MOST_SCRIPT_BYTES: u64 = 256 << 20;
/// What stands between a target and its view in a link.
const VIEW_MARK: &str = "#view=";

/// The keys of one JSON object.
pub fn parse_keys(line: &str) -> Result<ViewKeys, String> {
    if !line.trim_start().starts_with('{') {
        return Err("each line must be one JSON object, like {\"iso\": 100}".into());
    }
    let retry = |error| {
        // Programs that have only one type of number write 320 as 320.0.
        let Ok(given) = line.parse::<Value>() else { return Err(error) };
        let whole = with_whole_numbers(given.clone());
        if whole == given { Err(error) } else { serde_json::from_value(whole) }
    };
    serde_json::from_str(line)
        .or_else(retry)
        .map_err(|error| error.to_string().replace(" at line 1 column", " at column"))
}

/// `value` with an integer in place of each float that is one.
fn with_whole_numbers(value: Value) -> Value {
    match value {
        Value::Array(items) => items.into_iter().map(with_whole_numbers).collect(),
        Value::Object(keys) => keys.into_iter().map(|(key, value)| (key, with_whole_numbers(value))).collect(),
        _ => value
            .as_f64()
            .filter(|number| number.fract() == 0.0 && number.abs() < 2f64.powi(53))
            .map_or(value, |whole| (whole as i64).into()),
    }
}

/// The views of a JSON Lines file, each with its line number. Blank lines are skipped.
pub fn read_script(path: &Path) -> Result<Vec<(usize, ViewKeys)>, ClientError> {
    let mut bytes = Vec::new();
    let read = std::fs::File::open(path).and_then(|file| file.take(MOST_SCRIPT_BYTES + 1).read_to_end(&mut bytes));
    read.map_err(|cause| ClientError::File { action: "read", path: path.into(), cause })?;
    parse_script(&bytes).map_err(|(line, cause)| ClientError::Script { path: path.into(), line, cause })
}

/// A failure has its line number and its cause.
pub(crate) fn parse_script(bytes: &[u8]) -> Result<Vec<(usize, ViewKeys)>, (usize, String)> {
    if bytes.len() as u64 > MOST_SCRIPT_BYTES {
        return Err((1, format!("a script may have at most {} MiB", MOST_SCRIPT_BYTES >> 20)));
    }
    let wide = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let units: Vec<_> = rest.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16(&units).map_err(|_| 1)
    };
    let text = match bytes {
        [0xff, 0xfe, rest @ ..] => wide(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => wide(rest, u16::from_be_bytes),
        _ => str::from_utf8(bytes)
            .map(String::from)
            .map_err(|error| 1 + bytes[..error.valid_up_to()].iter().filter(|&&byte| byte == b'\n').count()),
    };
    let text = text.map_err(|line| (line, "it is not Unicode text. Save the script as UTF-8.".to_owned()))?;
    let text = text.replace("\r\n", "\n");
    let lines = (1..).zip(text.split(['\n', '\r']).map(|line| line.trim_start_matches('\u{feff}').trim()));
    let parse = |(number, line)| parse_keys(line).map(|keys| (number, keys)).map_err(|cause| (number, cause));
    lines.filter(|(_, line)| !line.is_empty()).map(parse).collect()
}

/// A link's target, and its view if it has one. A link comes from others, so it may name no file to write.
pub fn split_link(link: &str) -> Result<(&str, ViewKeys), ClientError> {
    let Some(at) = link.rfind(VIEW_MARK) else { return Ok((link, ViewKeys::default())) };
    let line = form_urlencoded::parse(&link.as_bytes()[at + 1..]).next().map(|(_, line)| line).unwrap_or_default();
    match parse_keys(&line) {
        Ok(keys) if keys.writes_files() => Err(ClientError::View("a link may not name files to write".into())),
        Ok(keys) => Ok((&link[..at], keys)),
        Err(cause) => {
            Err(ClientError::View(format!("the view in the link cannot be read, and may be cut short: {cause}")))
        }
    }
}

impl Look {
    /// A link that opens `target` with this look. The budget is left to whoever opens it.
    pub fn link(&self, target: &str) -> String {
        let line = ViewKeys { budget: None, ..self.keys() }.to_line();
        format!("{target}{VIEW_MARK}{}", form_urlencoded::byte_serialize(line.as_bytes()).collect::<String>())
    }
}
