//! VTK's legacy and XML files.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use isostream_formats::Options;

use crate::harness::*;

pub fn legacy(form: &str, data: &[u8]) -> Vec<u8> {
    let header = format!(
        "# vtk DataFile Version 3.0\n\n{form}\nDATASET STRUCTURED_POINTS\nDIMENSIONS 5 4 3\nPOINT_DATA 60\n\
         SCALARS heat%20flux short\nLOOKUP_TABLE default\n"
    );
    [header.as_bytes(), data].concat()
}

/// A data set of `kind` with one piece.
fn document(kind: &str, extent: &str, piece: &str) -> String {
    format!(
        "<VTKFile type=\"{kind}\"><{kind} WholeExtent=\"{extent}\">\
         <Piece Extent=\"{extent}\">{piece}</Piece></{kind}></VTKFile>"
    )
}

fn array(name: &str, components: u32, text: &str) -> String {
    format!(
        "<DataArray type=\"Int16\" Name=\"{name}\" NumberOfComponents=\"{components}\" \
         format=\"ascii\">{text}</DataArray>"
    )
}

pub fn vti(format: &str, data: &[u8]) -> Vec<u8> {
    let piece = format!("<PointData>{}</PointData>", array("a", 1, str::from_utf8(data).unwrap()));
    document("ImageData", "0 4 0 3 0 2", &piece).replace("ascii", format).into()
}

/// A file whose appended data is in zlib blocks.
pub fn appended(encoding: &str, data: &[u8]) -> Vec<u8> {
    let start = replaced(
        &vti("appended\" offset=\"0", b""),
        b"</VTKFile>",
        format!("<AppendedData encoding=\"{encoding}\">\n _").as_bytes(),
    );
    [
        &replaced(&start, b"<VTKFile", b"<VTKFile compressor=\"vtkZLibDataCompressor\"")[..],
        data,
        b"\n</AppendedData></VTKFile>",
    ]
    .concat()
}

fn blocks(bytes: &[u8], pack: impl Fn(&[u8]) -> Vec<u8>) -> [Vec<u8>; 2] {
    let blocks: Vec<_> = bytes.chunks(70).map(pack).collect();
    let table = [blocks.len(), 70, bytes.len() % 70].into_iter().chain(blocks.iter().map(Vec::len));
    [table.flat_map(|word| (word as u32).to_le_bytes()).collect(), blocks.concat()]
}

/// The table, and the blocks.
pub fn zlib_blocks(bytes: &[u8]) -> [Vec<u8>; 2] {
    blocks(bytes, |block| encode("zlib", block))
}

#[test]
fn a_length_and_its_data_are_read_whether_encoded_together_or_apart() {
    let encodings =
        |parts: [Vec<u8>; 2]| [STANDARD.encode(parts.concat()), parts.map(|part| STANDARD.encode(part)).join("\n ")];
    for text in encodings([120u32.to_le_bytes().into(), little()]) {
        assert_eq!(read(&file("a.vti", vti("binary", text.as_bytes()))).unwrap().values, values());
    }
    for text in encodings(zlib_blocks(&little())) {
        assert_eq!(read(&file("a.vti", appended("base64", text.as_bytes()))).unwrap().values, values());
    }
    let lz4 = appended("raw", &blocks(&little(), lz4_flex::block::compress).concat());
    assert_eq!(read(&file("a.vti", replaced(&lz4, b"ZLib", b"LZ4"))).unwrap().values, values());
}

#[test]
fn an_array_of_another_size_than_its_extent_is_refused() {
    assert_refused(
        read(&file("a.vti", appended("raw", &zlib_blocks(&little()[..100]).concat()))),
        &["100 bytes", "120"],
    );
    assert_refused(read(&file("a.vti", vti("ascii", (decimal() + "1").as_bytes()))), &["after the 60 numbers"]);
    assert_refused(
        read(&file("a.vti", vti("ascii", decimal().replace("-9000", "40000").as_bytes()))),
        &["\"40000\"", "i16"],
    );
    assert_refused(read(&file("a.vtk", legacy("ASCII", b"1 2 3"))), &["3 numbers", "60"]);
    assert_refused(read(&file("a.vtk", legacy("ASCII", (decimal() + "1").as_bytes()))), &["where a keyword belongs"]);
}

#[test]
fn arrays_are_listed_and_vectors_and_cells_are_offered() {
    let vectors = "3 4 0 ".repeat(8);
    let piece = format!(
        "<PointData>{}{}</PointData><CellData>{}</CellData>",
        array("v", 3, &vectors),
        array("p", 1, "1 2 3 4 5 6 7 8"),
        array("p", 1, "9")
    );
    let text = document("ImageData", "1 2 0 1 0 1", &piece)
        .replace("WholeExtent", "Spacing=\"2 4 6\" Direction=\"0 -1 0 1 0 0 0 0 1\" WholeExtent");
    let files = file("a.vti", text);
    let found = read(&files).unwrap();
    assert_eq!(found.names(), ["p", "v.magnitude", "v.x", "v.y", "v.z"]);
    assert_eq!(found.values[8..], [[5.0; 8], [3.0; 8], [4.0; 8], [0.0; 8]].concat());
    found.assert_placed([[0.0, -4.0, 0.0, 0.0], [2.0, 0.0, 0.0, 2.0], [0.0, 0.0, 6.0, 0.0]]);
    assert!(found.log.contains("\"p (cells)\" (1×1×1)"), "{}", found.log);
    assert_eq!(read_with(&files, &with_field("v")).unwrap().names().len(), 4);

    let cells = read_with(&files, &with_field("p (cells)")).unwrap();
    cells.assert_placed([[0.0, -4.0, 0.0, -2.0], [2.0, 0.0, 0.0, 3.0], [0.0, 0.0, 6.0, 3.0]]);
    assert!(cells.values == [9.0] && cells.log.contains("cells' centres"), "{cells:?}");
    assert_refused(read_with(&files, &with_field("q")), &["no field \"q\"", "\"v.x\""]);
    assert_refused(
        read_with(&files, &Options { fields: vec!["p".into(), "p (cells)".into()], ..Options::default() }),
        &["differ"],
    );
}

#[test]
fn pieces_are_joined_and_a_hole_among_them_is_refused() {
    let piece = |first: usize, last: usize| {
        let numbers: String = numbers()
            .enumerate()
            .filter(|(i, _)| (first..=last).contains(&(i % 5)))
            .map(|(_, n)| format!("{n} "))
            .collect();
        file(
            &format!("p{first}.vti"),
            document(
                "ImageData",
                &format!("{first} {last} 0 3 0 2"),
                &format!("<PointData>{}</PointData>", array("a", 1, &numbers)),
            ),
        )
    };
    let set = |names: &[&str]| {
        let pieces: String = names.iter().map(|name| format!("<Piece Source=\"{name}.vti\"/>")).collect();
        let text = format!(
            "<VTKFile type=\"PImageData\"><PImageData WholeExtent=\"0 4 0 3 0 2\">{pieces}</PImageData></VTKFile>"
        );
        read(&[file("a.pvti", text), piece(0, 2), piece(2, 4)].concat())
    };
    assert_eq!(set(&["p2", "p0"]).unwrap().values, values());
    assert_refused(set(&["p0"]), &["[3, 0, 0]", "missing"]);
    assert_refused(set(&["p0", "p1"]), &["p1.vti", "missing"]);
}

#[test]
fn an_uneven_grid_is_stretched_unless_it_is_resampled() {
    let grid = |x: &str| {
        let coordinates = [x, "0 5", "9 8"].map(|text| array("", 1, text)).concat();
        let piece = format!(
            "<PointData>{}</PointData><Coordinates>{coordinates}</Coordinates>",
            array("a", 1, &format!("{x} ").repeat(4))
        );
        file("a.vtr", document("RectilinearGrid", "0 2 0 1 0 1", &piece))
    };
    read(&grid("1 3 5")).unwrap().assert_placed([[2.0, 0.0, 0.0, 1.0], [0.0, 5.0, 0.0, 0.0], [0.0, 0.0, -1.0, 9.0]]);
    assert_eq!(*read(&grid("1 3 9")).unwrap().described.positions.unwrap(), [vec![0.0, 0.5, 2.0], vec![], vec![]]);
    let even = read_with(&grid("1 3 9"), &Options { resample: true, ..Options::default() }).unwrap();
    even.assert_placed([[2.0, 0.0, 0.0, 1.0], [0.0, 5.0, 0.0, 0.0], [0.0, 0.0, -1.0, 9.0]]);
    assert_eq!(even.values, [1.0, 3.0, 5.0, 7.0, 9.0].repeat(4));
}

#[test]
fn listed_steps_come_in_the_order_of_time() {
    let steps =
        [file("b.vtk", legacy("ASCII", "7 ".repeat(60).as_bytes())), file("c.vtk", legacy("BINARY", &big()))].concat();
    let pvd = "<VTKFile type='Collection'><Collection><DataSet timestep='10' file='b.vtk'/>\
               <DataSet timestep='9' file='.\\c.vtk'/></Collection></VTKFile>";
    let series =
        r#"{"file-series-version": "1.0", "files": [{"name": "b.vtk", "time": 10}, {"name": "c.vtk", "time": 9}]}"#;
    for list in [pvd, series] {
        let found = read(&[file("list", list), steps.clone()].concat()).unwrap();
        assert_eq!(found.names(), ["heat flux"]);
        assert_eq!(
            (found.described.times, found.values),
            (vec![Some(9.0), Some(10.0)], [values(), vec![7.0; 60]].concat())
        );
    }
    assert_refused(read(&file("a.pvd", pvd)), &["c.vtk", "missing"]);
    assert_refused(
        read(&file("a.pvd", pvd.replace("b.vtk", "a.pvd").replace(".\\c.vtk", "a.pvd"))),
        &["\"Collection\""],
    );
}

#[test]
fn data_sets_without_cells_of_their_own_are_refused_by_their_kind() {
    assert_refused(read(&file("a", document("Table", "", ""))), &["Table"]);
    assert_refused(
        read(&file("a", document("vtkMultiBlockDataSet", "", ""))),
        &["none of its parts has 2-D or 3-D cells"],
    );
    assert_refused(read(&file("a", replaced(&legacy("ASCII", b""), b"STRUCTURED_POINTS", b"TABLE"))), &["TABLE"]);
}

#[test]
fn a_file_that_ends_in_its_second_array_is_refused_unless_the_first_is_named() {
    let second = b"<DataArray type='Int16' Name='b' format='appended' offset='9999'/></PointData>";
    let files = file("a.vti", replaced(&appended("raw", &zlib_blocks(&little()).concat()), b"</PointData>", second));
    assert_refused(read(&files), &["\"b\"", "cut short"]);
    assert_eq!(read_with(&files, &with_field("a")).unwrap().values, values());
}
