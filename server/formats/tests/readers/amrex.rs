//! AMReX's plotfiles.

use glam::UVec3;
use isostream_formats::Options;
use isostream_ingest::input::CellBox;

use crate::harness::*;

/// A coarse box of 4×4×4 cells, and a box of 4×2×2 that is four times as fine. The fine one is stored with ghost cells.
///
/// The values count the numbers of each box's file.
fn plotfile() -> Files {
    let header = "HyperCLaw-V1.1\n2\na\nb\n3\n0.25\n1\n-1 0 0\n1 2 4\n4\n((0,0,0) (3,3,3) (0,0,0)) ((0,0,0) (15,15,15) (0,0,0))\n\
                  0 0\n0.5 0.5 1\n0.125 0.125 0.25\n0\n0\n0 1 0.25\n0\n-1 1\n0 2\n0 4\nLevel_0/Cell\n\
                  1 1 0.25\n0\n0 0.5\n0 0.25\n1 1.5\nLevel_1/Cell\n";
    let list = |cells: &str| format!("1\n1\n2\n0\n(1 0\n({cells} (0,0,0))\n)\n1\nFabOnDisk: Cell_D_00000 0\n");
    let coarse: Vec<u8> = (0..128).flat_map(|number| f64::from(number).to_le_bytes()).collect();
    let fine: Vec<u8> = (0..192u8).flat_map(|number| f32::from(number).to_be_bytes()).collect();
    let double = "FAB ((8, (64 11 52 0 1 12 0 1023)),(8, (8 7 6 5 4 3 2 1)))((0,0,0) (3,3,3) (0,0,0)) 2\n";
    let single = "FAB ((8, (32 8 23 0 1 9 0 127)),(4, (1 2 3 4)))((7,-1,3) (12,2,6) (0,0,0)) 2\n";
    [
        file("plt/Header", header),
        file("plt/Level_0/Cell_H", list("(0,0,0) (3,3,3)")),
        headed("plt/Level_0/Cell_D_00000", double, &coarse),
        file("plt/Level_1/Cell_H", list("(8,0,4) (11,1,5)")),
        headed("plt/Level_1/Cell_D_00000", single, &fine),
    ]
    .concat()
}

#[test]
fn boxes_have_their_places_and_the_values_of_their_valid_cells() {
    let folder = write(&plotfile());
    for name in ["plt", "plt/Header"] {
        let mut source = open(&[folder.path().join(name)], &Options::default()).0.unwrap().remove(0);
        let described = source.describe().clone();
        assert_eq!((described.grid.dims, &described.times[..]), ([17; 3], &[Some(0.25)][..]));
        assert_eq!(described.grid.world_from_index[0], [0.125, 0.0, 0.0, -1.0]);
        let fine = CellBox { level: 0, first: UVec3::new(8, 0, 4), cells: UVec3::new(4, 2, 2) };
        assert_eq!(
            described.nest.unwrap().boxes[..],
            [CellBox { level: 2, first: UVec3::ZERO, cells: UVec3::splat(4) }, fine]
        );
        let mut plane = [0f64; 8];
        source.read_box(1, 1, 1, bytemuck::cast_slice_mut(&mut plane)).unwrap();
        assert_eq!(plane, [151.0, 152.0, 153.0, 154.0, 157.0, 158.0, 159.0, 160.0]);
    }
}

#[test]
fn a_missing_part_a_stray_box_and_a_wrong_count_are_refused_on_opening() {
    let edited = |number: usize, from: &str, to: &str| {
        let mut files = plotfile();
        files[number].1 = replaced(&files[number].1, from.as_bytes(), to.as_bytes());
        files
    };
    let mut cut = plotfile();
    cut[2].1.truncate(900);
    for (files, causes) in [
        (plotfile()[..4].to_vec(), ["Level_1/Cell_H", "\"Cell_D_00000\", which is missing"]),
        (cut, ["Level_0/Cell_D_00000", "cut short"]),
        (edited(3, "(11,1,5)", "(16,1,5)"), ["Level_1/Cell_H", "lies outside its level"]),
        (edited(3, "(1 0", "(2 0"), ["Level_1/Cell_H", "where it needs a box"]),
        (edited(4, "(7,", "(9,"), ["Level_1/Cell_D_00000", "does not have the box"]),
        (edited(0, "(15,15,15)", "(11,11,11)"), ["Header", "power of two"]),
        (edited(0, "b\n3", "b\n1"), ["Header", "one dimension"]),
    ] {
        let message = open(&[write(&files).path().join("plt")], &Options::default()).0.err().unwrap();
        assert!(causes.iter().all(|cause| message.contains(cause)), "{message}");
    }
}

/// The coarse cells have `x + 10y`, and the fine ones 100 more. The fine box has a layer of ghost cells.
#[test]
fn a_flat_plotfile_becomes_the_corners_of_its_finest_grid() {
    let header = "HyperCLaw-V1.1\n1\na\n2\n0.25\n1\n0 0\n4 4\n4\n((0,0) (3,3) (0,0)) ((0,0) (15,15) (0,0))\n0 0\n1 1\n0.25 0.25\n\
                  0\n0\n0 1 0.25\n0\n0 4\n0 4\nLevel_0/Cell\n1 1 0.25\n0\n3 4\n3 4\nLevel_1/Cell\n";
    let list = |cells: &str| format!("1\n1\n1\n0\n(1 0\n({cells} (0,0))\n)\n1\nFabOnDisk: Cell_D_00000 0\n");
    let fab = |cells: &str| format!("FAB ((8, (64 11 52 0 1 12 0 1023)),(8, (8 7 6 5 4 3 2 1)))({cells} (0,0)) 1\n");
    let values = |first: u32, side: u32, width: f64, offset: f64| -> Vec<u8> {
        let centre = |cell: u32| (f64::from(first + cell) + 0.5) * width;
        (0..side * side)
            .flat_map(|cell| (offset + centre(cell % side) + 10.0 * centre(cell / side)).to_le_bytes())
            .collect()
    };
    let files = [
        file("plt/Header", header),
        file("plt/Level_0/Cell_H", list("(0,0) (3,3)")),
        headed("plt/Level_0/Cell_D_00000", fab("(0,0) (3,3)"), &values(0, 4, 1.0, 0.0)),
        file("plt/Level_1/Cell_H", list("(12,12) (15,15)")),
        headed("plt/Level_1/Cell_D_00000", fab("(11,11) (16,16)"), &values(11, 6, 0.25, 100.0)),
    ];
    let found = read(&files.concat()).unwrap();
    assert_eq!((found.described.grid.dims, found.described.nest.is_none()), ([17, 17, 1], true));
    let at = |x: usize, y: usize| found.values[17 * y + x];
    // Between coarse corners, within the fine box, and at the corner where a quarter of the cells is fine.
    assert_eq!([at(5, 7), at(13, 14), at(12, 12)], [1.25 + 17.5, 100.0 + 3.25 + 35.0, 25.0 + 33.0]);
}
