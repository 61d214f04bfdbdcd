//! Ordering names as people do: `step2` before `step10`.

use std::cmp::Ordering;

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Run<'a> {
    /// The count of digits without leading zeros, and those digits.
    Number(usize, &'a [u8]),
    Text(&'a [u8]),
}

fn runs(name: &str) -> impl Iterator<Item = Run<'_>> {
    name.as_bytes().chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(|run| {
        if run[0].is_ascii_digit() {
            let digits = &run[run.iter().take_while(|&&digit| digit == b'0').count()..];
            Run::Number(digits.len(), digits)
        } else {
            Run::Text(run)
        }
    })
}

/// Compares runs of digits by their value, and the rest by its bytes.
pub fn natural_order(a: &str, b: &str) -> Ordering {
    runs(a).cmp(runs(b))
}

/// Whether two names differ in their numbers at most.
pub(crate) fn same_series(a: &str, b: &str) -> bool {
    let text = |run| if let Run::Text(text) = run { Some(text) } else { None };
    runs(a).map(text).eq(runs(b).map(text))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_sort_by_value_at_any_length() {
        let mut names = ["s10", "s2", "t1", "s003", "s99999999999999999999999", "s"];
        names.sort_by(|a, b| natural_order(a, b));
        assert_eq!(names, ["s", "s2", "s003", "s10", "s99999999999999999999999", "t1"]);
        assert!(same_series("run_9.nrrd", "run_010.nrrd") && !same_series("a1.nrrd", "b1.nrrd"));
    }
}
