//! Unstructured and curvilinear inputs, in each kind of file, and the ways in which their cells can be wrong.

use glam::DVec3;
use isostream_formats::{Joined, Options};
use isostream_ingest::input::{Input, Mesh, Site};
use isostream_store::mesh::Shape;

use crate::harness::{Files, file, open_any, write};

pub struct Step {
    pub mesh: Mesh,
    pub fields: Vec<(String, Vec<f64>)>,
    log: String,
}

/// The last step, as it is added to a store of meshes.
pub fn read(files: &Files) -> Result<Step, String> {
    let folder = write(files);
    let (opened, log) =
        open_any(&[folder.path().join(&files[0].0)], &Options { joins: Some(Joined::Meshes), ..Options::default() });
    let Input::Meshes(sources) = opened? else { return Err("it is a volume".into()) };
    let last = &sources[sources.len() - 1];
    let (mesh, values) = last.read().map_err(|error| error.to_string())?;
    let fields = last.describe().fields.iter().enumerate();
    let fields = fields.map(|(number, field)| {
        Ok((field.name.clone(), values(number, Site::Points).map_err(|error| error.to_string())?))
    });
    Ok(Step {
        mesh,
        fields: fields
            .map(|field| field.map(|(name, values)| (name, values.to_vec())))
            .collect::<Result<_, String>>()?,
        log,
    })
}

#[track_caller]
fn assert_refused(files: &Files, causes: &[&str]) {
    let message = read(files).err().expect("it was read");
    assert!(message.contains(&files[0].0) && causes.iter().all(|cause| message.contains(cause)), "{message}");
}

fn array(name: &str, kind: &str, components: usize, numbers: impl std::fmt::Display) -> String {
    format!(
        "<DataArray type='{kind}' Name='{name}' NumberOfComponents='{components}' format='ascii'>{numbers}</DataArray>"
    )
}

fn words<T: ToString>(numbers: impl IntoIterator<Item = T>) -> String {
    numbers.into_iter().map(|number| number.to_string()).collect::<Vec<_>>().join(" ")
}

fn height(point: DVec3) -> f64 {
    point.dot(DVec3::new(1.0, 10.0, 100.0))
}

/// A `.vtu` with the field `height` on `points`, and more arrays on its `cells`.
fn vtu(points: &[DVec3], cells: &[(u8, Vec<i64>)], on_cells: &str) -> String {
    let ends = cells.iter().scan(0, |end, cell| Some(*end + cell.1.len()).inspect(|next| *end = *next));
    let lists = [
        array("connectivity", "Int64", 1, words(cells.iter().flat_map(|cell| &cell.1))),
        array("offsets", "Int32", 1, words(ends)),
        array("types", "UInt8", 1, words(cells.iter().map(|cell| cell.0))),
    ];
    format!(
        "<VTKFile type='UnstructuredGrid'><UnstructuredGrid><Piece NumberOfPoints='{}' NumberOfCells='{}'>\
         <PointData>{}</PointData><CellData>{on_cells}</CellData><Points>{}</Points><Cells>{}</Cells>\
         </Piece></UnstructuredGrid></VTKFile>",
        points.len(),
        cells.len(),
        array("height", "Float64", 1, words(points.iter().map(|&point| height(point)))),
        array("", "Float64", 3, words(points.iter().flat_map(|point| point.to_array()))),
        lists.concat()
    )
}

/// Points written as three digits each.
fn points(digits: &str) -> Vec<DVec3> {
    let point = |word: &str| DVec3::from([0, 1, 2].map(|axis| f64::from(word.as_bytes()[axis] - b'0')));
    digits.split(' ').map(point).collect()
}

pub fn volume(mesh: &Mesh) -> f64 {
    let cell = |(shape, nodes): (Shape, &[u32])| {
        let point = |node: u8| mesh.points[nodes[usize::from(node)] as usize] - mesh.points[nodes[0] as usize];
        let fan = |face: &&[u8]| {
            (2..face.len()).map(|i| point(face[0]).dot(point(face[i - 1]).cross(point(face[i])))).sum::<f64>()
        };
        shape.faces().iter().map(fan).sum::<f64>().abs() / 6.0
    };
    mesh.cells.iter().map(cell).sum()
}

#[test]
fn every_type_of_cell_fills_its_volume_and_keeps_a_linear_field() {
    // The nodes of each reference cell, twice as large, in VTK's order.
    let tetrahedron = "000 200 020 002 100 110 010 001 101 011";
    let pyramid = "000 400 440 040 224 200 420 240 020 112 312 332 132";
    let wedge = "000 200 020 002 202 022 100 110 010 102 112 012 001 201 021 101 111 011";
    let cube =
        "000 200 220 020 002 202 222 022 100 210 120 010 102 212 122 012 001 201 221 021 011 211 101 121 110 112 111";
    // The type, its nodes, and its linear parts.
    type Kinds = &'static [(u8, usize, usize)];
    let families: [(&str, f64, Kinds); 5] = [
        (tetrahedron, 8.0 / 6.0, &[(10, 4, 1), (24, 10, 8), (71, 4, 1), (71, 10, 8)]),
        (pyramid, 64.0 / 3.0, &[(14, 5, 1), (27, 13, 10)]),
        (wedge, 4.0, &[(13, 6, 1), (31, 12, 4), (26, 15, 8), (32, 18, 8), (73, 6, 1)]),
        (cube, 8.0, &[(12, 8, 1), (25, 20, 8), (33, 24, 8), (29, 27, 8), (72, 8, 1)]),
        ("000 200 020 220 002 202 022 222", 8.0, &[(11, 8, 1)]),
    ];
    for (nodes, expected, kinds) in families {
        for &(kind, count, parts) in kinds {
            let Step { mesh, fields, .. } =
                read(&file("a.vtu", vtu(&points(nodes)[..count], &[(kind, (0..count as i64).collect())], ""))).unwrap();
            assert!(mesh.cells.count() == parts && (volume(&mesh) - expected).abs() < 1e-9, "type {kind}");
            assert!(mesh.points.iter().zip(&fields[0].1).all(|(&point, value)| (height(point) - value).abs() < 1e-9));
        }
    }
}

const TWO: &str = "000 100 010 001 111";

fn two_tetrahedra() -> Vec<(u8, Vec<i64>)> {
    vec![(10, vec![0, 1, 2, 3]), (5, vec![0, 1, 2]), (10, vec![1, 2, 3, 4])]
}

#[test]
fn values_on_cells_are_averaged_over_the_solid_ones_and_that_is_said() {
    let step =
        read(&file("a.vtu", vtu(&points(TWO), &two_tetrahedra(), &array("mass", "Int32", 1, "2 1000 7")))).unwrap();
    assert_eq!((step.mesh.cells.count(), &step.fields[1]), (2, &("mass".into(), vec![2.0, 4.5, 4.5, 4.5, 7.0])));
    assert!(step.log.contains("averaged to the points"), "{}", step.log);
}

#[test]
fn a_wrong_cell_is_refused_by_its_number() {
    let with = |cell: (u8, Vec<i64>)| file("a.vtu", vtu(&points(TWO), &[two_tetrahedra(), vec![cell]].concat(), ""));
    assert_refused(&with((10, vec![0, 1, 2, 5])), &["cell 3", "point 5", "5 points"]);
    assert_refused(&with((10, vec![0, -1, 2, 3])), &["cell 3", "negative"]);
    assert_refused(&with((12, vec![0, 1, 2, 3])), &["cell 3", "4 nodes", "hexahedron has 8"]);
    assert_refused(&with((79, vec![0, 1, 2, 3])), &["cell 3", "type 79", "Tetrahedralize"]);
    for bad in [f64::NAN, f64::INFINITY, 1e300] {
        let mut points = points(TWO);
        points[4].y = bad;
        assert_refused(&file("a.vtu", vtu(&points, &two_tetrahedra(), "")), &["cell 2", "point 4", "finite"]);
    }
    let sound = vtu(&points(TWO), &two_tetrahedra(), "");
    assert_refused(&file("a.vtu", sound.replace(">4 7 11<", ">4 3 11<")), &["cell 1", "offset"]);
    assert_refused(&file("a.vtu", sound.replace("NumberOfCells='3'", "NumberOfCells='9000000000'")), &["limit"]);
    assert_refused(&file("a.vtu", sound.replace("NumberOfCells='3'", "NumberOfCells='1900000000'")), &["cut short"]);
}

#[test]
fn the_pieces_of_a_parallel_file_share_their_seam_and_lose_their_ghosts() {
    let list = "<VTKFile type='PUnstructuredGrid'><PUnstructuredGrid><Piece Source='0.vtu'/><Piece Source='1.vtu'/>\
                <Piece Source='empty.vtu'/></PUnstructuredGrid></VTKFile>";
    let piece = |name, ghosts| {
        let arrays = array("vtkGhostType", "UInt8", 1, ghosts) + &array("mass", "Float32", 1, "2 0 7");
        file(name, vtu(&points(TWO), &two_tetrahedra(), &arrays))
    };
    let files =
        [file("a.pvtu", list), piece("0.vtu", "0 0 1"), piece("1.vtu", "1 0 0"), file("empty.vtu", vtu(&[], &[], ""))];
    let Step { mesh, fields, .. } = read(&files.concat()).unwrap();
    assert_eq!((mesh.points.len(), &mesh.cells.0[0][..]), (5, &[0, 1, 2, 3, 1, 2, 3, 4][..]));
    assert_eq!((fields.len(), &fields[1].1[..]), (2, &[2.0, 4.5, 4.5, 4.5, 7.0][..]));
}

#[test]
fn legacy_files_of_both_versions_give_the_same_mesh_as_text_and_as_bytes() {
    let expected = read(&file("a.vtu", vtu(&points(TWO), &two_tetrahedra(), ""))).unwrap();
    let lists = [
        "CELLS 3 14\n|4 0 1 2 3 3 0 1 2 4 1 2 3 4|",
        "CELLS 4 11\nOFFSETS vtktypeint32\n|0 4 7 11|\nCONNECTIVITY vtktypeint32\n|0 1 2 3 0 1 2 1 2 3 4|",
    ];
    for (cells, form) in lists.into_iter().flat_map(|cells| [(cells, "ASCII"), (cells, "BINARY")]) {
        let text = format!(
            "# vtk DataFile Version 3.0\n\n{form}\nDATASET UNSTRUCTURED_GRID\nPOINTS 5 int\n|0 0 0 1 0 0 0 1 0 0 0 1 1 1 1|\n\
             {cells}\nCELL_TYPES 3\n|10 5 10|\nPOINT_DATA 5\nSCALARS height int\nLOOKUP_TABLE default\n|0 1 10 100 111|\n"
        );
        let bytes = |(at, part): (usize, &str)| match at % 2 == 1 && form == "BINARY" {
            true => part.split(' ').flat_map(|word| word.parse::<i32>().unwrap().to_be_bytes()).collect(),
            false => Vec::from(part),
        };
        let whole: Vec<u8> = text.split('|').enumerate().flat_map(bytes).collect();
        let found = read(&file("a.vtk", whole.clone())).unwrap();
        assert_eq!((&found.mesh, &found.fields), (&expected.mesh, &expected.fields));
        assert!((0..whole.len() - 4).all(|length| read(&file("a.vtk", &whole[..length])).is_err()));
    }
}

#[test]
fn curvilinear_grids_and_uneven_ones_that_join_meshes_become_hexahedra() {
    let lattice = points("000 100 400 010 110 410 002 102 402 012 112 412");
    let heights = words(lattice.iter().map(|&point| height(point)));
    let xml = |kind: &str, places: String| {
        let values = array("height", "Float32", 1, &heights);
        format!(
            "<VTKFile type='{kind}'><{kind}><Piece Extent='3 5 0 1 0 1'><PointData>{values}</PointData>{places}</Piece></{kind}></VTKFile>"
        )
    };
    let legacy = |kind: &str, places: String| {
        format!(
            "# vtk DataFile Version 3.0\n\nASCII\nDATASET {kind}\nDIMENSIONS 3 2 2\n{places}\nPOINT_DATA 12\nSCALARS height float\n{heights}"
        )
    };
    let listed = words(lattice.iter().flat_map(|point| point.to_array()));
    let axes = ["0 1 4", "0 1", "0 2"];
    for text in [
        xml("StructuredGrid", format!("<Points>{}</Points>", array("", "Float32", 3, &listed))),
        xml(
            "RectilinearGrid",
            format!("<Coordinates>{}</Coordinates>", axes.map(|axis| array("", "Float32", 1, axis)).concat()),
        ),
        legacy("STRUCTURED_GRID", format!("POINTS 12 float\n{listed}")),
        legacy(
            "RECTILINEAR_GRID",
            "X_COORDINATES 3 float\n0 1 4\nY_COORDINATES 2 float\n0 1\nZ_COORDINATES 2 float\n0 2".into(),
        ),
    ] {
        let Step { mesh, fields, .. } = read(&file("a", text)).unwrap();
        assert_eq!(
            (&mesh.points, mesh.cells.counts(), volume(&mesh), words(&fields[0].1)),
            (&lattice.iter().copied().collect(), [0, 0, 0, 2, 0, 0], 8.0, heights.clone())
        );
    }
}
