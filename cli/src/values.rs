//! Parsers for the values of flags.

use std::str::FromStr;

/// `N` values parted by commas or by `x`.
pub fn list<T: FromStr, const N: usize>(text: &str) -> Result<[T; N], String> {
    let items: Option<Vec<T>> = text.split([',', 'x', '×']).map(|item| item.trim().parse().ok()).collect();
    items.and_then(|items| items.try_into().ok()).ok_or_else(|| format!("give {N} numbers parted by commas"))
}

/// The samples along three axes, or along the two of flat data.
pub fn dims(text: &str) -> Result<[u32; 3], String> {
    list(text).map(|[columns, rows]| [columns, rows, 1]).or_else(|_| list(text))
}

/// A number that is neither infinite nor NaN.
pub fn finite(text: &str) -> Result<f64, String> {
    text.trim().parse().ok().filter(|value: &f64| value.is_finite()).ok_or_else(|| "give a finite number".into())
}

/// A plane across an axis, such as `z=12.5`, or a point and a normal.
#[cfg(feature = "server")]
pub fn plane(text: &str) -> Result<isostream_protocol::Plane, String> {
    let axis = |name: &str| ["x", "y", "z"].iter().position(|axis| axis.eq_ignore_ascii_case(name.trim()));
    let [origin, normal] = match text.split_once('=').and_then(|(name, at)| Some((axis(name)?, at))) {
        Some((axis, at)) => [finite(at)?, 1.0].map(|length| (glam::DVec3::AXES[axis] * length).into()),
        None => {
            let [x, y, z, normal @ ..] =
                list::<f64, 6>(text).map_err(|_| "give a plane as z=12.5, or as X,Y,Z,NX,NY,NZ")?;
            [[x, y, z], normal]
        }
    };
    let plane = isostream_protocol::Plane { origin, normal };
    plane.check("the slice").map(|()| plane)
}

/// The name of a sample type. A build without a server leaves it to the server to check.
pub fn dtype(name: &str) -> Result<String, String> {
    #[cfg(feature = "server")]
    name.parse::<isostream_store::SampleType>()?;
    Ok(name.into())
}

/// A finite number of 0 or more.
#[cfg(feature = "server")]
pub fn tolerance(text: &str) -> Result<f64, String> {
    finite(text).ok().filter(|&value| value >= 0.0).map(f64::abs).ok_or_else(|| "give a number of 0 or more".into())
}

/// A share like `0/4`.
#[cfg(feature = "server")]
pub fn part(text: &str) -> Result<isostream_ingest::Part, String> {
    use isostream_store::limits::PARTS;
    let numbers =
        text.split_once('/').and_then(|(number, count)| number.trim().parse().ok().zip(count.trim().parse().ok()));
    let numbers = numbers.filter(|&(number, count)| number < count && count <= PARTS);
    let (number, count) = numbers.ok_or(format!("give I/N like 0/4, with I from 0 to N − 1, and N up to {PARTS}"))?;
    Ok(isostream_ingest::Part { number, count })
}

/// A memory budget like `512M` or `1.5GiB`, in powers of 1024.
#[cfg(feature = "server")]
pub fn memory(text: &str) -> Result<u64, String> {
    use isostream_store::limits::LEAST_MEMORY;
    let upper = text.trim().to_ascii_uppercase();
    let number = upper.trim_end_matches(|c: char| c.is_ascii_alphabetic());
    let unit = upper[number.len()..].trim_end_matches('B').trim_end_matches('I');
    let power = ["", "K", "M", "G", "T"].iter().position(|&known| known == unit);
    let bytes = power.zip(finite(number).ok()).map(|(power, number)| number * 1024f64.powi(power as i32));
    match bytes.ok_or("give a size like 512M or 2G")? {
        bytes if bytes < LEAST_MEMORY as f64 => Err(format!("give at least {}M", LEAST_MEMORY >> 20)),
        bytes => Ok(bytes.min(2f64.powi(50)) as u64),
    }
}

#[cfg(all(test, feature = "server"))]
mod tests {
    use super::*;

    #[test]
    fn sizes_and_lists_are_read_as_people_write_them() {
        assert_eq!(["512M", "512 MiB", "0.5g", "536870912"].map(memory), [(); 4].map(|()| Ok(512 << 20)));
        assert!(["", "G", "12Q", "-1G", "1M", "nanG"].map(memory).iter().all(Result::is_err));
        assert_eq!([list("1, 2,3"), list("1x2x3")], [Ok([1, 2, 3]), Ok([1, 2, 3])]);
        assert!(list::<u32, 3>("1,2").is_err());
    }
}
