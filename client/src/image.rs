//! Pictures as files.

use std::io;
use std::path::Path;

use crate::{ClientError, Picture};

/// The colours, as an 8-bit RGB PNG.
pub(crate) fn write_png(path: &Path, picture: &Picture) -> Result<(), ClientError> {
    let encode = || {
        let mut bytes = Vec::new();
        let mut encoder = png::Encoder::new(&mut bytes, picture.size[0], picture.size[1]);
        encoder.set_color(png::ColorType::Rgb);
        let rgb: Vec<u8> = picture.colours.iter().flat_map(|&[red, green, blue, _]| [red, green, blue]).collect();
        let mut writer = encoder.write_header()?;
        writer.write_image_data(&rgb)?;
        writer.finish().map(|()| bytes)
    };
    write(path, encode().map_err(io::Error::other))
}

/// The depths, as a NumPy array of version 1.0.
pub(crate) fn write_npy(path: &Path, picture: &Picture) -> Result<(), ClientError> {
    let [width, height] = picture.size;
    // The 10 bytes before the header and the header itself must fill a multiple of 64.
    let header =
        format!("{:117}\n", format!("{{'descr': '<f4', 'fortran_order': False, 'shape': ({height}, {width}), }}"));
    let mut bytes = [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes()].concat();
    bytes.extend(picture.depths.iter().flat_map(|depth| depth.to_le_bytes()));
    write(path, Ok(bytes))
}

fn write(path: &Path, bytes: io::Result<Vec<u8>>) -> Result<(), ClientError> {
    let written = bytes.and_then(|bytes| std::fs::write(path, bytes));
    written.map_err(|cause| ClientError::File { action: "write", path: path.into(), cause })
}
