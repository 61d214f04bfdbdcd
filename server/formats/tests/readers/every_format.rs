//! One suite, run on the same volume in every format.

use isostream_formats::{Options, RawLayout, is_input};
use isostream_store::SampleType;

use crate::harness::*;
use crate::{containers, dicom, medical, sciences, tiff, vtk};

const NRRD: &str =
    "NRRD0004\n# café\ntype: short\ndimension: 3\nsizes: 5 4 3\nspacings: 0.5 2 3\nendian: big\nencoding: raw\n";

/// Those whose header is a file of text of its own.
fn detached() -> Vec<Files> {
    let meta = "NDims = 3\nDimSize = 5 4 3\nElementSpacing = 0.5 2 3\nElementType = MET_SHORT\n\
                ElementByteOrderMSB = True\nElementDataFile = données 1.raw\n";
    let bov = "# café\nDATA_FILE: données 1.raw\nDATA_SIZE: 5 4 3\nDATA_FORMAT: SHORT\n\
               DATA_ENDIAN: BIG\nBRICK_SIZE: 2.5 8 9\n";
    let headers =
        [("a.nhdr", format!("{NRRD}data file: données 1.raw\n")), ("a.mhd", meta.into()), ("a.bov", bov.into())];
    let mut all: Vec<Files> =
        headers.map(|(name, text)| [file(name, text), file("données 1.raw", big())].concat()).into();
    let pvd = "<?xml version=\"1.0\"?>\n<!-- café -->\n<VTKFile type=\"Collection\">\n<Collection>\n\
               <DataSet timestep=\"1.5\" file=\"é.vti\"/>\n</Collection>\n</VTKFile>\n";
    all.push([file("a.pvd", pvd), file("é.vti", vtk::vti("ascii", decimal().as_bytes()))].concat());
    all
}

fn every_format() -> Vec<Files> {
    let meta = "ObjectType = Image\nNDims = 3\nDimSize = 5 4 3\nCompressedData = True\n\
                ElementType = MET_SHORT\nElementDataFile = LOCAL\n";
    let attached = [
        headed("a.nrrd", format!("{NRRD}\n"), &big()),
        headed("a.mha", meta, &encode("zlib", &little())),
        file("a.nii", medical::nifti(&[])),
        file("a.nii.gz", encode("gz", &medical::nifti(&[]))),
        file("a.mrc", medical::mrc(&[])),
        file("a.npy", containers::npy("'<i2'", "False", "3, 4, 5", &little())),
        file("a.vtk", vtk::legacy("BINARY", &big())),
        file("a.vti", vtk::appended("raw", &vtk::zlib_blocks(&little()).concat())),
        file("a.tif", tiff::pages(3, "")),
        file("a.h5", containers::hdf5([3, 4, 5])),
        file("a.nc", containers::netcdf(&[0.0, 1.0, 2.0], &[])),
        file("a.fits", sciences::fits(&[])),
        file("a_5x4x3_int16.raw", little()),
        containers::zarr("[3, 4, 5]"),
        dicom::series(&[0.0, 1.0, 2.0]),
    ];
    [attached.into(), detached()].concat()
}

#[test]
fn each_gives_the_same_samples_under_any_name() {
    for mut files in every_format() {
        let found = read(&files).unwrap();
        assert_eq!((found.described.grid.dims, found.described.fields[0].dtype), (DIMS, SampleType::I16));
        assert_eq!(found.values, values(), "{}", files[0].0);
        if files[0].0.starts_with("a.") && !files[0].0.contains('/') {
            files[0].0 = "a scan ü.dat".into();
            assert_eq!(read(&files).unwrap().values, values());
        }
    }
}

#[test]
fn a_file_cut_anywhere_is_refused_or_has_lost_no_sample() {
    for files in every_format() {
        let last = files.len() - 1;
        let mut refused = 0;
        for length in (0..files[last].1.len()).rev().step_by(3) {
            let mut cut = files.clone();
            cut[last].1.truncate(length);
            match read(&cut) {
                Ok(found) => assert_eq!(found.values, values(), "{} at {length}", files[last].0),
                Err(_) => refused += 1,
            }
        }
        assert!(refused > 0, "{}", files[last].0);
    }
}

#[test]
fn a_damaged_header_is_read_or_refused_with_its_name() {
    for files in every_format() {
        let name = files[0].0.split('/').next().unwrap();
        let folder = write(&files);
        for at in 0..files[0].1.len().min(400) {
            let mut bytes = files[0].1.clone();
            bytes[at] = [0xff, 0, b'9', 0x7f][at % 4];
            std::fs::write(folder.path().join(&files[0].0), bytes).unwrap();
            if let Err(message) = read_paths(&[folder.path().join(name)], &Options::default()) {
                assert!(message.contains(folder.path().to_str().unwrap()) || message.contains("a test"), "{message}");
            }
        }
    }
}

#[test]
fn a_header_from_any_editor_reads_as_the_clean_one() {
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| format!("\u{feff}{text}").encode_utf16().flat_map(bytes).collect();
    for files in detached() {
        let clean = read(&files).unwrap();
        let text = String::from_utf8(files[0].1.clone()).unwrap();
        let forms: [Vec<u8>; 9] = [
            text.replace('\n', "\r\n").into(),
            text.replace('\n', "\r").into(),
            format!("\u{feff}{}", text.trim_end()).into(),
            text.replace('\n', " \t\n\n  ").replace(": ", " :\t").replace(" = ", "=").into(),
            text.to_uppercase().into(),
            text.to_lowercase().into(),
            text.chars().map(|c| c as u8).collect(),
            utf16(&text, u16::to_le_bytes),
            utf16(&text, u16::to_be_bytes),
        ];
        for (number, form) in forms.into_iter().enumerate() {
            let found = read(&[file(&files[0].0, form), files[1..].into()].concat())
                .unwrap_or_else(|cause| panic!("{number}: {cause}"));
            assert_eq!(
                (found.described.grid, &found.described.times, found.values),
                (clean.described.grid, &clean.described.times, values())
            );
        }
    }
}

#[test]
fn decimal_commas_are_refused_and_not_taken_for_more_numbers() {
    for mut files in detached() {
        files[0].1 = replaced(&files[0].1, b".5", b",5");
        assert_refused(read(&files), &[",5"]);
    }
}

#[test]
fn sizes_that_the_file_cannot_hold_are_refused_on_opening() {
    let huge = |files: Files, from: &[u8], to: &[u8]| {
        [file(&files[0].0, replaced(&files[0].1, from, to)), files[1..].into()].concat()
    };
    let mut all: Vec<Files> =
        detached().into_iter().take(3).map(|files| huge(files, b"5 4 3", b"60000 60000 60000")).collect();
    all.extend([
        file("a.nii.gz", encode("gz", &medical::nifti(&[(42, &[0x75; 6])]))),
        file("a.mrc", medical::mrc(&[(0, 60000), (4, 60000), (8, 60000)])),
        file("a.npy", containers::npy("'<i2'", "True", "60000, 60000, 60000", &little())),
        huge(file("a.vtk", vtk::legacy("BINARY", &big())), b"POINT_DATA 60", b"POINT_DATA 216000000000000"),
        huge(file("a.vti", vtk::appended("raw", b"")), b" Extent=\"0 4 0 3 0 2", b" Extent=\"0 60000 0 60000 0 60000"),
        file("a.tif", tiff::pages(1, "ImageJ=1.54\nimages=60000")),
        file("a.h5", containers::hdf5([60000; 3])),
        containers::zarr("[60000, 60000, 60000]"),
    ]);
    for files in all {
        let folder = write(&files);
        let opened = open(&[folder.path().join(files[0].0.split('/').next().unwrap())], &Options::default());
        let message = opened.0.err().unwrap();
        assert!(message.contains(" bytes") && message.contains("needs"), "{message}");
    }
}

#[test]
fn only_a_folder_of_slices_or_chunks_is_an_input() {
    for files in every_format() {
        let folder = write(&files);
        let name = files[0].0.split('/').next().unwrap();
        assert_eq!(is_input(&folder.path().join(name)), files[0].0.contains('/'), "{name}");
    }
    let stores = write(
        &[file("s.isostore/manifest.json", ""), file("s.isostore/volumes/a", ""), file("a.tif", tiff::pages(1, ""))]
            .concat(),
    );
    assert!(!is_input(stores.path()) && !is_input(&stores.path().join("s.isostore")));
}

#[test]
fn a_raw_file_takes_what_is_not_given_from_its_name() {
    let given = |raw| Options { raw, ..Options::default() };
    let swapped = given(RawLayout { big_endian: Some(true), ..RawLayout::default() });
    assert_eq!(read_with(&file("Skull-5x4x3-INT16.bin", big()), &swapped).unwrap().values, values());
    assert_eq!(read(&file("a_5x4x3_i16.raw.gz", encode("gz", &little()))).unwrap().values, values());
    let typed = given(RawLayout { dtype: Some(SampleType::I16), ..RawLayout::default() });
    assert_eq!(read_with(&file("a_5x4x3.raw", little()), &typed).unwrap().values, values());

    assert_refused(read(&file("a_5x4x3.raw", little())), &["--dtype"]);
    assert_refused(read(&file("a_50x40x3_uint8.raw", little())), &["120 bytes", "6,000"]);
    assert_refused(read(&file("a_5x4x3_uint8.raw.gz", encode("gz", &little()))), &["more than the 60 bytes"]);
    assert_refused(read_with(&file("a.nii", medical::nifti(&[])), &swapped), &["--endian"]);
    assert_refused(read(&[file("a.raw", little()), file("a.mhd", "")].concat()), &["\"a.mhd\""]);
}

#[test]
fn a_plane_is_read_as_it_is_and_a_single_row_with_a_warning() {
    let found = read(&file("a.npy", containers::npy("'<i2'", "False", "12, 5", &little()))).unwrap();
    assert_eq!((found.described.grid.dims, found.values), ([5, 12, 1], values()));
    assert!(!found.log.contains("WARN"), "{}", found.log);
    let row = read(&file("a.npy", containers::npy("'<i2'", "False", "1, 60", &little()))).unwrap();
    assert!(row.log.contains("WARN") && row.log.contains("one sample thick"), "{}", row.log);
}
