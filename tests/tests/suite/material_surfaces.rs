//! Materials: closed surfaces that fill the box, bounds that hold, and what ingest makes of unfit fields.

use std::fs;

use glam::{DVec3, IVec3, UVec3};
use isostream_hierarchy::{CHUNK_CELLS, Diamond, Front, Root};
use isostream_store::materials::{Approximation, FieldSampler, Tolerance};
use isostream_tests::fields::{hash, tangle};
use isostream_tests::materials::{impact, impact_store, store};
use isostream_tests::process::run;
use isostream_tests::seeded;
use isostream_tests::surfaces::{area_and_volume, open_edges};
use proptest::prelude::*;
use rayon::prelude::*;
use serde_json::{Value, json};

const CENTRE: DVec3 = DVec3::new(35.3, 36.1, 34.6);

#[test]
fn a_ball_of_labels_or_of_fractions_has_its_area_and_volume() {
    let depth = |at: UVec3| 30.0 - at.as_dvec3().distance(CENTRE);
    let labels = store([72; 3], &["value"], move |_, at| if depth(at) > 0.0 { 7.0 } else { 0.0 });
    let fractions = store([72; 3], &["steel"], move |_, at| (depth(at) + 0.5).clamp(0.0, 1.0));
    for (fixture, id) in [(labels, 7), (fractions, 1)] {
        let mesh = fixture.dataset().material_surface(id, 0, None).unwrap();
        let [area, volume] = area_and_volume(&mesh);
        let true_area = 3600.0 * std::f64::consts::PI;
        println!("area {:.4}, volume {:.4} of the true ones", area / true_area, volume / true_area / 10.0);
        assert!(
            open_edges(&mesh).is_empty()
                && (area / true_area - 1.0).abs() < 0.01
                && (volume / true_area - 10.0).abs() < 0.1
        );
        for (position, normal) in mesh.positions.iter().zip(&mesh.normals) {
            assert!((position.distance(CENTRE) - 30.0).abs() < 0.5 && normal.as_dvec3().dot(position - CENTRE) > 28.5);
        }
    }
}

#[test]
fn a_plate_a_wire_and_a_speck_of_one_sample_are_kept() {
    let label = |at: UVec3| match at.to_array() {
        [5..=34, 5..=34, 7] => 1.0,
        [5..=34, 21, 15] => 2.0,
        [13, 13, 15] => 3.0,
        _ => 0.0,
    };
    let fixture = store([40, 40, 22], &["value"], move |_, at| label(at));
    let materials = fixture.store().material_groups(0).unwrap().remove(0);
    for (id, least) in [(1, 600.0), (2, 8.0), (3, 0.08)] {
        let volume = area_and_volume(&fixture.dataset().material_surface(id, 0, None).unwrap())[1];
        assert!((least..=materials.roster().samples(id as u8) as f64).contains(&volume), "{id}: {volume}");
    }
}

proptest! {
    #![proptest_config(seeded(6))]

    #[test]
    fn the_materials_are_closed_at_any_error_and_fill_the_box_exactly(
        dims in prop::array::uniform3(prop::sample::select(vec![2u32, 17, 33, 40, 49])),
        seed: u64,
        noise in prop::sample::select(vec![1u64, 5000, 1 << 40]),
        are_fractions: bool,
    ) {
        let fields = [0, 1, 2, 3].map(|number| tangle(seed.wrapping_add(number), 90.0, 0.0));
        let label = move |at: UVec3| match hash(seed, at) {
            bits if at.x < 12 && (bits >> 8).is_multiple_of(noise) => bits as usize % 4,
            _ => glam::DVec4::from(fields.map(|field| field(at))).max_position(),
        };
        let fixture = match are_fractions {
            true => store(dims, &["a", "b", "c", "d"], move |field, at| if label(at) == field { 0.7 } else { 0.1 }),
            false => store(dims, &["value"], move |_, at| 1.0 + label(at) as f64),
        };
        let materials = fixture.store().material_groups(0).unwrap().remove(0);
        let last = UVec3::from(dims).as_dvec3() - 1.0;
        let mut filled = 0.0;
        for (id, distance) in materials.roster().ids().into_iter().flat_map(|id| [None, Some(2.0), Some(5.0)].map(|distance| (id, distance))) {
            let mesh = fixture.dataset().material_surface(id, 0, distance).unwrap();
            prop_assert_eq!(open_edges(&mesh), [[DVec3::ZERO; 2]; 0], "{} at {:?}", id, distance);
            prop_assert!(mesh.positions.iter().all(|at| at.min_element() >= 0.0 && at.cmple(last + 1e-3).all()));
            filled += if distance.is_none() { area_and_volume(&mesh)[1] } else { 0.0 };
        }
        prop_assert!((filled / last.element_product() - 1.0).abs() < 1e-6, "{filled} in {last}");
    }
}

/// The coarsest conforming mesh that splits what `splits` picks from among all diamonds.
fn front(root: Root, mut splits: impl FnMut(Diamond) -> bool) -> Front {
    let side = root.edge() / CHUNK_CELLS + 1;
    let centres = (0..side.pow(3)).map(|i| IVec3::new(i % side, i / side % side, i / side / side) * CHUNK_CELLS);
    Front::splitting(root, centres.filter_map(|at| root.diamond_at(at)).filter(|&diamond| splits(diamond)))
}

/// It is judged as in section 3.6 of Gregorski's thesis. `SIDE=257` gives the figures in docs/performance.md.
#[test]
fn the_bounds_hold_at_every_sample_with_far_fewer_tetrahedra_than_plain_interpolation() {
    let side: i32 = std::env::var("SIDE").map_or(129, |side| side.parse().unwrap());
    let fixture = impact_store(side as u32);
    let truth = |at: IVec3| impact(at.as_dvec3() / f64::from(side - 1));
    let materials = fixture.store().material_groups(0).unwrap().remove(0);
    let density = fixture.store().volume(1, 0).unwrap();
    let [low, high] = density.range().unwrap();
    for (interface, field) in [(1.0, 0.1), (2.0, 0.25), (3.0, 0.25)] {
        let tolerance = Tolerance { interface, field: (field / (high - low)) as f32, least_cell: 1 };
        let approximation =
            || Approximation::new(&materials, Some((1, FieldSampler::new(&density, density.unit_gauge()))), tolerance);
        let reach = interface as i32;
        let cube = (0..(2 * reach + 1).pow(3)).map(|i| IVec3::new(i, i / (2 * reach + 1), i / (2 * reach + 1).pow(2)));
        let mut steps: Vec<_> = cube.map(|step| step % (2 * reach + 1) - reach).collect();
        steps.retain(|step| step.as_vec3().length() <= interface);
        steps.sort_by_key(|step| step.length_squared());
        (0..side * side).into_par_iter().for_each_init(approximation, |approximation, row| {
            for at in (0..side).map(|x| IVec3::new(x, row % side, row / side)) {
                let (label, value) = truth(at);
                let mut around =
                    steps.iter().map(|step| at + step).filter(|at| at.min_element() >= 0 && at.max_element() < side);
                let holds = |other: IVec3| {
                    let (material, share) = approximation.at(other.as_dvec3()).unwrap();
                    material == label && (low + f64::from(share) * (high - low) - value).abs() <= field
                };
                assert!(around.any(holds), "at {at}, within {interface} and {field}");
            }
        });

        let mut mesh = approximation();
        let chunks = front(materials.pyramid().root(), |diamond| mesh.splits(diamond).unwrap()).leaves(|_| true).len();
        // Plain interpolation gets the least mesh there is: single diamonds, split only where their own vertex is off.
        // A front's diamonds are 16 samples apart, so that one is of a cube that is 16 times as large.
        let plain = front(Root::covering((side as u32 - 1) * 16), |diamond| {
            let [centre, one, other] =
                [diamond.centre(), diamond.spine()[0], diamond.spine()[1]].map(|at| truth(at / 16).1);
            (centre - one.midpoint(other)).abs() > field
        });
        let [ours, plain] = [chunks * CHUNK_CELLS.pow(3) as usize, plain.leaves(|_| true).len()];
        println!("within {interface} samples and {field}: {ours} tetrahedra, and {plain} with plain interpolation");
        assert!(interface < 3.0 || 5 * ours <= plain);
    }
}

fn write_nrrd(path: &std::path::Path, sample: impl Fn(u32) -> f32) {
    let header = "NRRD0004\ntype: float\ndimension: 3\nsizes: 20 20 20\nendian: little\nencoding: raw\n\n";
    fs::write(path, header.bytes().chain((0..8000).flat_map(|i| sample(i).to_le_bytes())).collect::<Vec<_>>()).unwrap();
}

/// A grid of 3×2×2 points or cells whose arrays have one value at low x and another at high x.
fn write_vtk(path: &std::path::Path, on_cells: bool, arrays: &[(&str, [f64; 2])]) {
    let (dims, section) = if on_cells { ("4 3 3", "CELL") } else { ("3 2 2", "POINT") };
    let mut text = format!("# vtk DataFile Version 3.0\nt\nASCII\nDATASET STRUCTURED_POINTS\nDIMENSIONS {dims}\n");
    text += &format!("ORIGIN 0 0 0\nSPACING 1 1 1\n{section}_DATA 12\n");
    for (name, [first, last]) in arrays {
        text +=
            &format!("SCALARS {name} float\nLOOKUP_TABLE default\n{}\n", format!("{first} {last} {last} ").repeat(4));
    }
    fs::write(path, text).unwrap();
}

#[test]
fn fractions_are_found_named_and_extracted_and_bad_sums_are_told() {
    let folder = tempfile::tempdir().unwrap();
    let run = |line: &str| run(folder.path(), line);
    let ingest = |on_cells, arrays: &[_], flags: &str| {
        write_vtk(&folder.path().join("a.vtk"), on_cells, arrays);
        run(&format!("ingest a.vtk --materials --force -o a.isostore {flags}"))
    };
    let materials = || run("info a.isostore --json --verify").succeeds().parse::<Value>().unwrap()["materials"].clone();
    let heat = ("heat", [300.0, 900.0]);
    let steel = ("Volume%20Fraction%20for%20Steel", [1.0, 0.0]);
    for on_cells in [false, true] {
        let ended = ingest(on_cells, &[heat, steel, ("vf_lead", [0.0, 0.75]), ("void_fraction", [0.0, 0.25])], "");
        assert!(!ended.stderr.contains("sum to"), "{ended:?}");
        assert_eq!(
            materials(),
            json!([{ "id": 1, "name": "Steel", "samples": 4 }, { "id": 2, "name": "vf_lead", "samples": 8 }])
        );
    }
    for name in ["steel", "1", "vf_lead"] {
        run(&format!("extract a.isostore --material {name} -o a.stl")).succeeds();
        assert!(fs::metadata(folder.path().join("a.stl")).unwrap().len() >= 84 + 12 * 50);
    }
    run("extract a.isostore --material gold -o a.stl").fails_with(&["no material \"gold\"", "vf_lead"]);
    assert_eq!(run("extract a.isostore --material 1 --iso 3 -o a.stl").code, Some(2));

    let warns = |arrays: &[_], text: &str| {
        let ended = ingest(false, arrays, "");
        assert!(
            ended.code == Some(0) && ended.stderr.lines().any(|line| line.contains("WARN") && line.contains(text)),
            "{ended:?}"
        );
    };
    warns(&[heat, ("a", [0.9, 0.2]), ("b", [0.6, 0.8])], "more than 1 at 4 of 12 samples, up to 1.500");
    warns(&[steel, ("void_fraction", [0.0, 0.5])], "less than 1 at 8 of 12 samples, down to 0.500");
    warns(&[("a", [0.1, 0.2])], "every sample is void");
    ingest(false, &[("vf_a", [100.0, 0.0])], "").fails_with(&["vf_a", "0 to 100", "from 0 to 1"]);
    ingest(false, &[("a", [0.5, 2.5]), ("b", [-9.0, 0.5])], "").fails_with(&["--labels or --fraction"]);
    ingest(false, &[heat], "--fraction gold").fails_with(&["no field \"gold\""]);
    ingest(false, &[("a", [1.0, 0.0]), ("b", [0.0, 1.0])], "--fraction b").succeeds();
    assert_eq!(materials(), json!([{ "id": 1, "name": "b", "samples": 8 }]));
    for flags in ["--fraction a", "--fraction a --fraction b", "--labels b", "--void 1"] {
        run(&format!("ingest a.vtk --materials --append -o a.isostore {flags}"))
            .fails_with(&["its materials are the volume fractions in [\"b\"]"]);
    }
    run("ingest a.vtk --materials --append -o a.isostore --fraction b").succeeds();

    ingest(false, &[heat, ("a", [1.0, 0.0]), ("b", [0.0, 1.0])], "--field heat --fraction a").succeeds();
    assert_eq!(materials(), json!([{ "id": 1, "name": "a", "samples": 4 }]));
    run("export a.isostore --field b -o a.raw").fails_with(&["[\"heat\", \"a\"]"]);
}

#[test]
fn labels_may_come_and_go_between_steps_and_too_many_are_refused() {
    let folder = tempfile::tempdir().unwrap();
    let run = |line: &str| run(folder.path(), line);
    let path = |name: &str| folder.path().join(name);
    let ids = || {
        let info = run("info a.isostore --json --verify").succeeds().parse::<Value>().unwrap();
        info["materials"]
            .as_array()
            .unwrap()
            .iter()
            .map(|material| material["id"].as_i64().unwrap())
            .collect::<Vec<_>>()
    };
    write_nrrd(&path("t0.nrrd"), |i| [0.0, -4.0, 1000.0, f32::NAN][i as usize / 2000]);
    write_nrrd(&path("t1.nrrd"), |i| [9.0, 1000.0][i as usize / 4000]);
    write_nrrd(&path("t2.nrrd"), |i| (10 + i / 32) as f32 + if i > 7990 { (i - 7990) as f32 } else { 0.0 });
    write_nrrd(&path("t3.nrrd"), |i| (10 + i * 254 / 8000) as f32);
    write_nrrd(&path("t4.nrrd"), |i| i as f32 / 3.0);
    run("ingest t0.nrrd --materials -o a.isostore").succeeds();
    run("ingest t1.nrrd --append -o a.isostore").succeeds();
    assert_eq!(ids(), [-4, 9, 1000]);
    assert!(run("extract a.isostore --material -4 --time 1 -o a.ply").stderr.contains("No surface"));
    assert!(!run("extract a.isostore --material -4 -o a.ply").stderr.contains("No surface"));

    run("ingest t2.nrrd --materials -o atlas.isostore").succeeds();
    run("ingest t3.nrrd --append -o a.isostore").fails_with(&["t3.nrrd", "too many labels", "257"]);
    run("ingest t4.nrrd --materials -o b.isostore").fails_with(&["a label is a whole number"]);
    assert!(ids() == [-4, 9, 1000] && !path("b.isostore").exists());
    run("ingest t0.nrrd --materials --void -4 --force -o a.isostore").succeeds();
    run("ingest t1.nrrd --materials --void 0 --append -o a.isostore").fails_with(&["with -4 as void"]);
    assert_eq!(ids(), [0, 1000]);

    run("ingest t0.nrrd -o plain.isostore").succeeds();
    run("ingest t1.nrrd --append --materials -o plain.isostore").fails_with(&["no materials"]);
    run("extract plain.isostore --material 1 -o a.ply").fails_with(&["--materials"]);
}

#[test]
fn labels_on_an_uneven_grid_are_not_mixed_at_any_step() {
    let folder = tempfile::tempdir().unwrap();
    let axes = "X_COORDINATES 3 float\n0 1 4\nY_COORDINATES 2 float\n0 1\nZ_COORDINATES 2 float\n0 1";
    let head = format!("# vtk DataFile Version 3.0\nt\nASCII\nDATASET RECTILINEAR_GRID\nDIMENSIONS 3 2 2\n{axes}");
    let ingest = |name: &str, row: &str, flag: &str| {
        let text = format!("{head}\nPOINT_DATA 12\nSCALARS id int\nLOOKUP_TABLE default\n{}\n", row.repeat(4));
        fs::write(folder.path().join(name), text).unwrap();
        run(folder.path(), &format!("ingest {name} {flag} -o a.isostore")).succeeds();
    };
    ingest("a.vtk", "1 1 9 ", "--materials");
    let info = run(folder.path(), "info a.isostore --json").succeeds().parse::<Value>().unwrap();
    assert_eq!(
        info["materials"],
        json!([{ "id": 1, "name": "1", "samples": 8 }, { "id": 9, "name": "9", "samples": 4 }])
    );
    ingest("b.vtk", "1 1 5 ", "--append");
    for (step, last) in [(0, 9), (1, 5)] {
        run(folder.path(), &format!("export a.isostore --time {step} -o a.raw")).succeeds();
        let wanted = [1, 1, last].repeat(4).into_iter().flat_map(i32::to_le_bytes);
        assert!(fs::read(folder.path().join("a.raw")).unwrap().into_iter().eq(wanted));
    }
}

#[test]
fn a_field_on_points_lies_beside_fractions_on_cells() {
    let folder = tempfile::tempdir().unwrap();
    let run = |line: &str| run(folder.path(), line);
    let path = folder.path().join("a.vtk");
    write_vtk(&path, true, &[("steel", [1.0, 0.0])]);
    let heat: Vec<_> = (0..36).map(|i| (i % 4 + 10 * (i / 4 % 3) + 100 * (i / 12)).to_string()).collect();
    let points = format!("POINT_DATA 36\nSCALARS heat float\nLOOKUP_TABLE default\n{}\n", heat.join(" "));
    fs::write(&path, fs::read_to_string(&path).unwrap() + &points).unwrap();
    assert!(run("ingest a.vtk --materials -o a.isostore").stderr.contains("averaged over each cell"));
    run("extract a.isostore --material steel -o a.ply").succeeds();
    run("export a.isostore --field heat -o a.raw").succeeds();
    let wanted = (0..12u8).map(|i| f32::from(i % 3 + 10 * (i / 3 % 2) + 100 * (i / 6)) + 55.5);
    assert!(fs::read(folder.path().join("a.raw")).unwrap().into_iter().eq(wanted.flat_map(f32::to_le_bytes)));
}
