//! Numbers as people read them.

use isostream_protocol::DatasetInfo;
pub(crate) use isostream_protocol::text::printable;

/// `value` to about a ten-thousandth of `span`.
pub(crate) fn significant(value: f64, span: f64) -> String {
    let span = if span > 0.0 { span } else { value.abs() };
    if span != 0.0 && !(1e-2..1e8).contains(&span) {
        let digits = (3.0 + (value.abs() / span).log10().ceil()).clamp(1.0, 16.0) as usize;
        let text = format!("{value:.digits$e}");
        let (number, power) = text.split_once('e').unwrap_or((&text, "0"));
        return if value == 0.0 { "0".into() } else { format!("{}e{power}", trimmed(number)) };
    }
    let decimals = (3.0 - span.log10().floor()).clamp(0.0, 8.0) as usize;
    match trimmed(&format!("{value:.decimals$}")) {
        "-0" => "0".into(),
        text => text.into(),
    }
}

/// The same for a field's value, which is shown as 0 only if it is.
pub(crate) fn value(value: f64, span: f64) -> String {
    significant(value, if value.abs() < span / 100.0 && value != 0.0 { 9.0 * value.abs() } else { span })
}

/// `value` to six digits.
pub(crate) fn short(value: f64) -> String {
    isostream_protocol::text::number(format!("{value:.5e}").parse().unwrap_or(value))
}

fn trimmed(number: &str) -> &str {
    if number.contains('.') { number.trim_end_matches('0').trim_end_matches('.') } else { number }
}

/// A count to about three digits.
pub(crate) fn count(count: u64) -> String {
    match count {
        ..10_000 => count.to_string(),
        10_000..1_000_000 => format!("{} k", count / 1000),
        _ => format!("{:.2} M", count as f64 / 1e6),
    }
}

/// The size of a volume. A mesh's may change with each step.
pub(crate) fn shape(dataset: &DatasetInfo) -> String {
    let Some(dims) = dataset.dims() else { return "Mesh".into() };
    let sides = dims.iter().filter(|&&side| side > 1 || !dataset.is_flat());
    sides.map(u32::to_string).collect::<Vec<_>>().join(" × ")
}

/// A size in decimal units.
pub(crate) fn bytes(bytes: u64) -> String {
    let power = (bytes.max(1).ilog10() / 3).min(5);
    let number = bytes as f64 / 1e3f64.powi(power as i32);
    let unit = ["B", "kB", "MB", "GB", "TB", "PB"][power as usize];
    format!("{number:.*} {unit}", usize::from(power > 0 && number < 100.0))
}

/// The largest of 1, 2 or 5 times a power of ten that is at most `limit`.
pub(crate) fn round_down(limit: f64) -> f64 {
    let power = 10f64.powf(limit.log10().floor());
    [5.0, 2.0].into_iter().map(|digit| digit * power).find(|&round| round <= limit).unwrap_or(power)
}

/// `length` to four digits, and its unit if it has one.
pub(crate) fn length(length: f64, unit: Option<&str>) -> String {
    let number = significant(length, length);
    unit.map_or(number.clone(), |unit| format!("{number} {}", printable(unit)))
}

/// `name (unit)`, or the name alone.
pub(crate) fn with_unit(name: &str, unit: Option<&str>) -> String {
    unit.map_or(name.into(), |unit| format!("{name} ({unit})"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_the_digits_that_their_span_needs() {
        let cases = [(128.5, 255.0), (1450.52, 6095.0), (0.25, 1.0), (2.5e-9, 1e-8), (1e9 + 0.5, 2.0), (-1e-9, 9.0)];
        assert_eq!(
            cases.map(|(value, span)| significant(value, span)),
            ["128.5", "1451", "0.25", "2.5e-9", "1000000000.5", "0"]
        );
        assert_eq!(
            [(1e-6, 1.0), (0.012_34, 255.0), (0.0, 1.0)].map(|(own, span)| value(own, span)),
            ["1e-6", "0.0123", "0"]
        );
        assert_eq!([0.1, 0.1 + 0.2, 5e-3, 1234.5678, 2e-9].map(short), ["0.1", "0.3", "0.005", "1234.57", "2e-9"]);
        assert_eq!([999, 1500, 726_000_000].map(bytes), ["999 B", "1.5 kB", "726 MB"]);
        assert_eq!([0.07, 19.0, 200.0].map(round_down), [0.05, 10.0, 200.0]);
    }
}
