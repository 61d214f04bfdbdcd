//! The NRRD reader, on files that the tests write.

use isostream_store::SampleType;

use crate::harness::*;

const SIZES: &str = "dimension: 3\nsizes: 5 4 3\n";

fn attached(fields: &str, data: &[u8]) -> Result<Found, String> {
    read(&headed("a.nrrd", format!("NRRD0005\n{fields}\n\n"), data))
}

#[test]
fn every_encoding_byte_order_and_skip_gives_the_same_samples() {
    for encoding in ["raw", "gzip", "gz", "bzip2", "bz2"] {
        for (endian, data) in [("little", little()), ("big", big())] {
            let fields = format!("type: short\n{SIZES}endian: {endian}\nencoding: {encoding}");
            let padded = encode(encoding, &[b"junk!", &data[..]].concat());
            let cases = [
                ("", encode(encoding, &data)),
                ("\nbyte skip: 5", padded.clone()),
                ("\nbyte skip: -1", padded.clone()),
                ("\nlineskip: 2\nbyteskip: 5", [b"one\ntwo\n", &padded[..]].concat()),
                ("\ncontent: two members", [encode(encoding, &data[..33]), encode(encoding, &data[33..])].concat()),
            ];
            for (skip, bytes) in cases {
                assert_eq!(attached(&format!("{fields}{skip}"), &bytes).unwrap().values, values(), "{fields}{skip}");
            }
        }
    }
}

#[test]
fn detached_data_is_found_by_name_pattern_or_list() {
    let header = |files: &str| format!("NRRD0004\ntype: int16\n{SIZES}endian: big\nencoding: bz2\ndata file: {files}");
    let cases = [
        ("all of it é.bz2", vec!["all of it é.bz2"]),
        ("s%03d.bz2 9 11 1 2", vec!["s009.bz2", "s010.bz2", "s011.bz2"]),
        ("my slice %d 30 10 -10", vec!["my slice 30", "my slice 20", "my slice 10"]),
        ("LIST\nc\nb b\na\n", vec!["c", "b b", "a"]),
    ];
    for (field, names) in cases {
        let mut files = file("a.nhdr", header(field));
        files.extend(
            names.iter().zip(big().chunks(120 / names.len())).map(|(&name, part)| (name.into(), encode("bz2", part))),
        );
        assert_eq!(read(&files).unwrap().values, values(), "{field}");
    }
}

#[test]
fn every_type_name_is_known() {
    let names = [
        ("unsigned char", SampleType::U8),
        ("signed char", SampleType::I8),
        ("uint16_t", SampleType::U16),
        ("signed short int", SampleType::I16),
        ("uint", SampleType::U32),
        ("int", SampleType::I32),
        ("unsigned long long int", SampleType::U64),
        ("longlong", SampleType::I64),
        ("float", SampleType::F32),
        ("double", SampleType::F64),
    ];
    for (name, dtype) in names {
        let read =
            attached(&format!("type: {name}\n{SIZES}endian: little\nencoding: raw"), &vec![7; 60 * dtype.bytes()]);
        assert_eq!(read.unwrap().described.fields[0].dtype, dtype);
    }
}

#[test]
fn directions_are_the_columns_of_the_affine() {
    let grid =
        |fields: &str| attached(&format!("type: uchar\n{SIZES}encoding: raw\n{fields}"), &[0; 60]).unwrap().described;
    let placed = grid("space: LPS\nspace directions: (1,2,3) ( 0, -5, 6 ) (7,0,9)\nspace origin: (10,20,3e1)");
    assert_eq!(placed.grid.world_from_index, [[1.0, 0.0, 7.0, 10.0], [2.0, -5.0, 0.0, 20.0], [3.0, 6.0, 9.0, 30.0]]);
    assert_eq!(placed.space.as_deref(), Some("left-posterior-superior"));
    let spaced = grid("spacings: 0.5 nan -2");
    assert_eq!(spaced.grid.world_from_index, [[0.5, 0.0, 0.0, 0.0], [0.0, 1.0, 0.0, 0.0], [0.0, 0.0, -2.0, 0.0]]);
    let bounded = grid("axis mins: 0 0 1\naxis maxs: 10 6 2\ncenters: cell node node");
    assert_eq!(bounded.grid.world_from_index, [[2.0, 0.0, 0.0, 1.0], [0.0, 2.0, 0.0, 0.0], [0.0, 0.0, 0.5, 1.0]]);
}

#[test]
fn a_header_from_another_editor_reads_as_the_clean_one() {
    let header = b"\xef\xbb\xbfNRRD0004\r\n# caf\xe9\r\nTYPE:  Short \r\nDimension:3\r\nsizes:\t5  4 3\r\n\
                   note:=a: b\r\nEndian: LITTLE\r\nencoding: RAW\r\n\r\n";
    assert_eq!(read(&headed("no extension", header, &little())).unwrap().values, values());
}

#[test]
fn a_fourth_axis_becomes_steps_or_fields_wherever_it_stands() {
    let value = |part: usize, sample: usize| (100 * part + sample) as u8;
    let expected: Vec<u8> = (0..120).map(|i| value(i / 60, i % 60)).collect();
    let interleaved: Vec<u8> = (0..120).map(|i| value(i % 2, i / 2)).collect();
    let by_plane: Vec<u8> = (0..120).map(|i| value(i / 20 % 2, i / 40 * 20 + i % 20)).collect();
    let cases = [
        ("sizes: 5 4 3 2", &expected, vec![None, None], 1),
        ("sizes: 5 4 3 2\nspacings: 1 1 1 0.25\naxis mins: nan nan nan 3", &expected, vec![Some(3.0), Some(3.25)], 1),
        ("sizes: 5 4 2 3\nkinds: space space time space", &by_plane, vec![None, None], 1),
        ("sizes: 2 5 4 3\nkinds: 2-vector domain domain domain", &interleaved, vec![None], 3),
        ("sizes: 2 5 4 3\nspace directions: none (1,0,0) (0,1,0) (0,0,1)", &interleaved, vec![None], 2),
    ];
    for (fields, data, times, field_count) in cases {
        let Found { described, values, .. } =
            attached(&format!("type: uint8\ndimension: 4\nencoding: gz\n{fields}"), &encode("gz", data)).unwrap();
        assert_eq!((described.grid.dims, described.times, described.fields.len()), ([5, 4, 3], times, field_count));
        // A vector has its magnitude first.
        assert!(values[values.len() - 120..].iter().copied().eq(expected.iter().copied().map(f64::from)), "{fields}");
    }
}

#[test]
fn bad_headers_are_refused_by_cause() {
    let cases = [
        ("type: short\ndimension: 3\nsizes: 5 4 3\nencoding: raw", "endian"),
        ("type: block\ndimension: 3\nsizes: 5 4 3\nencoding: raw", "\"block\""),
        ("type: uchar\ndimension: 3\nsizes: 5 4\nencoding: raw", "needs 3"),
        ("type: uchar\ndimension: 3\nsizes: 5 0 3\nencoding: raw", "is 0"),
        ("type: uchar\ndimension: 7\nsizes: 5 4 3\nencoding: raw", "dimension"),
        ("type: uchar\ndimension: 3\nsizes: 5 4 3", "\"encoding\""),
        ("type: uchar\ndimension: 3\nsizes: 5 4 3\nencoding: zip", "\"zip\""),
        ("type: uchar\ndimension: 3\nsizes: 50 40 3\nencoding: raw", "120 bytes of data, but 50×40×3 u8 needs 6,000"),
        ("type: uchar\ndimension: 3\nsizes: 60000 60000 60000\nencoding: gz", "needs 216,000,000,000,000"),
        ("type: uchar\ndimension: 3\nsizes: 70000 1 1\nencoding: raw", "the limit is 65,536"),
        ("type: uchar\ndimension: 3\nsizes: 5 4 3\nencoding: gz", "gzip data is damaged"),
        ("type: uchar\ndimension: 3\nsizes: 5 4 3\nencoding: raw\ndata file: gone.raw", "gone.raw"),
        ("type: uchar\ndimension: 3\nsizes: 5 4 3\nencoding: raw\ndata file: %d 1 9999999999 1", "cannot run"),
        ("type: uchar\ndimension: 3\nsizes: 5 4 3\nencoding: raw\ndata file: %s 1 3 1", "pattern"),
        (
            "type: uchar\ndimension: 3\nsizes: 5 4 3\nencoding: raw\ndata file: %d 1 2 1",
            "2 files, but its sizes need 3",
        ),
        ("type: uchar\ndimension: 3\nsizes: 3 4 5\nencoding: raw\nkinds: RGB-color domain domain", "rgb-color"),
        ("type: uchar\ntype: float", "second value"),
    ];
    for (fields, cause) in cases {
        let message = attached(fields, &little()).unwrap_err();
        assert!(message.contains(cause), "{message}");
    }
}

#[test]
fn every_truncation_of_a_file_is_refused() {
    for encoding in ["raw", "gzip", "bzip2"] {
        let header = format!("NRRD0004\ntype: short\n{SIZES}endian: little\nencoding: {encoding}\n\n");
        let whole = [header.into_bytes(), encode(encoding, &little())].concat();
        for length in 0..whole.len() {
            assert!(read(&file("a.nrrd", &whole[..length])).is_err(), "{encoding}, {length} bytes");
        }
    }
}

#[test]
fn samples_may_be_written_as_text() {
    let fields = format!("type: short\n{SIZES}endian: big\nencoding: ");
    for (encoding, data) in
        [("hex", encode("hex", &big())), ("ASCII", decimal().into()), ("txt", decimal().replace('\n', ".0, ").into())]
    {
        assert_eq!(attached(&format!("{fields}{encoding}"), &data).unwrap().values, values(), "{encoding}");
    }
}

#[test]
fn steps_of_vectors_keep_their_units() {
    let fields = "type: short\ndimension: 5\nsizes: 2 5 3 1 2\nkinds: complex space space space time\nendian: little\n\
                  encoding: raw\nspacings: nan 1 2 3 nan\nunits: \"\" \"mm\" \"mm\" \"cm\" \"s\"\nsample units: Pa";
    let found = attached(fields, &little()).unwrap();
    assert_eq!((found.names(), found.described.times.len()), (vec!["magnitude", "real", "imaginary"], 2));
    assert_eq!((found.described.unit.as_deref(), found.described.fields[2].unit.as_deref()), (Some("mm"), Some("Pa")));
    found.assert_placed([[1.0, 0.0, 0.0, 0.0], [0.0, 2.0, 0.0, 0.0], [0.0, 0.0, 30.0, 0.0]]);
    assert_eq!([found.values[60], found.values[75]], [values()[30], values()[31]]);
}

#[test]
fn a_wrong_checksum_is_found_even_if_the_last_component_is_not_read() {
    let mut data = encode("gz", &little());
    *data.iter_mut().nth_back(6).unwrap() ^= 1;
    let header = "NRRD0004\ntype: uchar\ndimension: 4\nsizes: 2 5 4 3\nkinds: vector none none none\nencoding: gz\n\n";
    assert_refused(read_with(&headed("a.nrrd", header, &data), &with_field("x")), &["gzip data is damaged"]);
}

#[test]
fn data_that_goes_on_past_its_sizes_gets_a_warning() {
    let found = attached(&format!("type: uchar\n{SIZES}encoding: raw"), &little()).unwrap();
    assert!(found.log.contains("120 bytes of data, but 5×4×3 u8 needs only 60"), "{}", found.log);
}
