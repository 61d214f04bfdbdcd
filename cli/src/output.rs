//! Writing to the terminal. Names from files and servers are shown as text, and cannot steer it.

use std::io::Write;

use anyhow::Context;

/// A line of results, on standard output.
pub fn result(line: &str) -> anyhow::Result<()> {
    let mut out = std::io::stdout().lock();
    writeln!(out, "{}", harmless(line)).and_then(|()| out.flush()).context("cannot write to standard output")
}

/// A line for the user, on standard error. If that is closed, there is nobody to tell.
pub fn note(line: &str) {
    writeln!(std::io::stderr(), "{}", harmless(line)).ok();
}

/// Escapes control characters as JSON does, so a line of JSON stays one.
fn harmless(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { format!("\\u{:04x}", u32::from(c)) } else { c.into() }).collect()
}
