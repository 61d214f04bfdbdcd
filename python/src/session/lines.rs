//! Isolines as two arrays.

use std::collections::HashMap;

/// Segments with shared points.
#[derive(Default)]
pub struct Lines {
    pub points: Vec<[f64; 3]>,
    pub segments: Vec<[u32; 2]>,
}

/// Ends at the same place become one point.
impl FromIterator<[[f64; 3]; 2]> for Lines {
    fn from_iter<T: IntoIterator<Item = [[f64; 3]; 2]>>(segments: T) -> Self {
        let mut points = Vec::new();
        let mut numbers = HashMap::new();
        let mut number_of = |point: [f64; 3]| {
            *numbers.entry(point.map(f64::to_bits)).or_insert_with(|| {
                points.push(point);
                points.len() as u32 - 1
            })
        };
        let segments = segments.into_iter().map(|ends| ends.map(&mut number_of));
        Self { segments: segments.filter(|[start, end]| start != end).collect(), points }
    }
}
