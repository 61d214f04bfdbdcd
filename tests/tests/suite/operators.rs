//! The operators of derived fields against analytic answers, on every kind of grid and on meshes.

use glam::{DAffine3, DMat3, DVec3, UVec3};
use isostream_extract::SurfaceOptions;
use isostream_ingest::input::{CellBox, Generated, GeneratedMesh, Input, Mesh, MeshSource, Source};
use isostream_ingest::{Options, derive};
use isostream_protocol::Grid;
use isostream_store::pyramid::positions;
use isostream_store::{FieldSpec, Key, SampleType, Store, with_key};
use isostream_tests::grids::{CENTRE, adaptive, concentric, random_nest, stretched_point};
use isostream_tests::meshes::{Filling, lattice};
use isostream_tests::surfaces::open_edges;
use isostream_tests::{Fixture, verify};

const COMPONENTS: [&str; 3] = ["velocity.x", "velocity.y", "velocity.z"];

/// A field of the store, and what it should be at a point.
type Expectation = (&'static str, fn(DVec3) -> f64);

const DEFINITIONS: [&str; 7] = [
    "g=gradient(velocity.x)",
    "d=divergence(velocity)",
    "w=vorticity(velocity)",
    "q=q_criterion(velocity.x, velocity.y, velocity.z)",
    "l=lambda2(velocity)",
    "nested=laplacian(velocity.y)",
    "chained=gradient(d * x).z",
];

const EXPECTATIONS: [Expectation; 13] = [
    ("g.x", |point| jacobian(point).row(0).x),
    ("g.y", |point| jacobian(point).row(0).y),
    ("g.z", |point| jacobian(point).row(0).z),
    ("g.magnitude", |point| jacobian(point).row(0).length()),
    ("d", |point| trace(jacobian(point))),
    ("w.x", |point| vorticity(point).x),
    ("w.y", |point| vorticity(point).y),
    ("w.z", |point| vorticity(point).z),
    ("w.magnitude", |point| vorticity(point).length()),
    ("q", q_criterion),
    ("l", lambda2),
    ("nested", |point| trace(derivatives(|point| jacobian(point).row(1), point))),
    ("chained", |point| derivatives(|point| DVec3::X * trace(jacobian(point)) * point.x, point).z_axis.x),
];

fn velocity(point: DVec3) -> DVec3 {
    let [x, y, z] = point.to_array();
    DVec3::new((x + 2.0 * y - z).sin(), (2.0 * x + z).cos() * y.exp(), (x - y + 1.5 * z).cos() + x * y)
}

/// Column `j` is the derivative along axis `j`, from a step that is far finer than any grid here.
fn derivatives(field: impl Fn(DVec3) -> DVec3, point: DVec3) -> DMat3 {
    let [x, y, z] = DVec3::AXES.map(|axis| (field(point + 1e-4 * axis) - field(point - 1e-4 * axis)) / 2e-4);
    DMat3::from_cols(x, y, z)
}

fn jacobian(point: DVec3) -> DMat3 {
    derivatives(velocity, point)
}

fn trace(matrix: DMat3) -> f64 {
    matrix.x_axis.x + matrix.y_axis.y + matrix.z_axis.z
}

fn vorticity(point: DVec3) -> DVec3 {
    (0..3).map(|axis| DVec3::AXES[axis].cross(jacobian(point).col(axis))).sum()
}

fn strain_and_rotation(point: DVec3) -> [DMat3; 2] {
    let jacobian = jacobian(point);
    [(jacobian + jacobian.transpose()) / 2.0, (jacobian - jacobian.transpose()) / 2.0]
}

fn q_criterion(point: DVec3) -> f64 {
    let [strain, rotation] = strain_and_rotation(point).map(|part| trace(part * part.transpose()));
    (rotation - strain) / 2.0
}

/// Jacobi's rotations make the matrix diagonal.
fn lambda2(point: DVec3) -> f64 {
    let [strain, rotation] = strain_and_rotation(point);
    let mut matrix = strain * strain + rotation * rotation;
    for axis in (0..3).cycle().take(12) {
        let [one, other] = [(axis + 1) % 3, (axis + 2) % 3];
        let tangent = 2.0 * matrix.col(one)[other] / (matrix.col(one)[one] - matrix.col(other)[other]);
        let turn = DMat3::from_axis_angle(DVec3::AXES[axis], tangent.atan() / 2.0);
        matrix = turn.transpose() * matrix * turn;
    }
    let mut diagonal = [0, 1, 2].map(|axis| matrix.col(axis)[axis]);
    diagonal.sort_by(f64::total_cmp);
    diagonal[1]
}

pub fn deriving(definitions: &[&str]) -> Options {
    Options { definitions: definitions.iter().map(|&text| text.into()).collect(), ..Options::default() }
}

/// A grid in the unit cube, or an image of that.
#[derive(Clone, Copy, Debug)]
enum Placement {
    Even,
    Stretched,
    /// It is mirrored too.
    Sheared,
}

impl Placement {
    fn world_from_cube(self) -> DAffine3 {
        let columns = [[-1.0, 0.1, 0.0], [0.5, 0.9, 0.2], [0.3, -0.4, 1.1], [0.2, -0.1, 0.3]];
        if let Self::Sheared = self { DAffine3::from_cols_array_2d(&columns) } else { DAffine3::IDENTITY }
    }

    fn point(self, dims: [u32; 3], at: UVec3) -> DVec3 {
        match self {
            // Its axes are turned, so that x is a stretched one.
            Self::Stretched => {
                let point = stretched_point([dims[2], dims[0], dims[1]], UVec3::new(at.z, at.x, at.y));
                DVec3::new(point.y, point.z, point.x)
            }
            _ => self.world_from_cube().transform_point3(at.as_dvec3() / (UVec3::from(dims) - 1).as_dvec3()),
        }
    }

    /// The components of `flow` as `f64`.
    fn input(self, dims: [u32; 3], flow: fn(DVec3) -> DVec3) -> Input {
        let last = (UVec3::from(dims) - 1).as_dvec3();
        let grid = Grid::placed(dims, self.world_from_cube() * DAffine3::from_scale(last.recip()));
        let mut source =
            Generated::new(grid, SampleType::F64, 1, move |_, field, at| flow(self.point(dims, at))[field]);
        source.description.fields = COMPONENTS.map(|name| FieldSpec::new(name, SampleType::F64)).into();
        let along = |axis: usize| {
            (0..dims[axis]).map(|index| self.point(dims, UVec3::AXES[axis] * index)[axis] * last[axis]).collect()
        };
        source.description.positions = matches!(self, Self::Stretched).then(|| [along(0), along(1), Vec::new()].into());
        vec![Box::new(source) as Box<dyn Source>].into()
    }
}

/// Each sample of the field `name` at `step`, with its point.
pub fn samples(store: &Store, name: &str, step: usize) -> Vec<(DVec3, f64)> {
    let number = store.field_number(Some(name)).unwrap();
    if store.manifest.grid.is_none() {
        let field = store.mesh_field(number, step).unwrap();
        let of_block = |block: usize| {
            let points = field.geometry().block(block).unwrap().points.clone();
            points.into_iter().zip(field.values(block).unwrap().values.clone())
        };
        return (0..field.spans().len()).flat_map(of_block).collect();
    }
    let volume = store.volume(number, step).unwrap();
    let dtype = volume.sample_type();
    let mut reader = isostream_store::Reader::new(&volume);
    let sample = |at: UVec3| {
        let (brick, place) = volume.pyramid().locate(0, at.as_ivec3());
        let keys = reader.samples(brick).unwrap();
        let even = volume.stretch().map_or(at.as_dvec3(), |stretch| stretch.position(at.as_dvec3()));
        (
            volume.grid().affine().transform_point3(even),
            with_key!(dtype, K => dtype.value(keys.get::<K>()[place].widen())),
        )
    };
    positions(volume.pyramid().dims()).map(sample).collect()
}

/// The largest error of the field `name`, among the points that are `chosen`. A missing sample makes it infinite.
fn error_where(store: &Store, name: &str, expected: impl Fn(DVec3) -> f64, chosen: impl Fn(DVec3) -> bool) -> f64 {
    let error =
        |(point, value): (DVec3, f64)| if value.is_nan() { f64::INFINITY } else { (value - expected(point)).abs() };
    samples(store, name, 0).into_iter().filter(|(point, _)| chosen(*point)).map(error).reduce(f64::max).unwrap()
}

pub fn error(store: &Store, name: &str, expected: impl Fn(DVec3) -> f64) -> f64 {
    error_where(store, name, expected, |_| true)
}

/// The errors are those of a grid, and of one with half its spacing.
#[track_caller]
fn assert_second_order([coarse, fine]: [f64; 2], most: f64, what: impl std::fmt::Debug) {
    let order = (coarse / fine).log2();
    assert!(order > 1.85 && fine < most, "{what:?}: order {order}, with the error {fine}");
}

#[test]
fn every_derivative_converges_at_second_order_up_to_the_boundary() {
    for placement in [Placement::Even, Placement::Stretched, Placement::Sheared] {
        let sizes = [[50, 34, 14], [99, 67, 27]];
        let fixtures = sizes.map(|dims| Fixture::with(placement.input(dims, velocity), &deriving(&DEFINITIONS)));
        let stores = fixtures.each_ref().map(Fixture::store);
        for (name, expected) in EXPECTATIONS {
            assert_second_order(stores.each_ref().map(|store| error(store, name, expected)), 0.1, (placement, name));
        }
    }
}

#[test]
fn smoothing_converges_at_second_order_to_the_weighted_mean_within_the_box() {
    const SIGMA: f64 = 0.12;
    let factors: [fn(f64) -> f64; 3] = [|x| (5.0 * x).sin(), |y| (3.0 * y).cos(), f64::exp];
    let flow = |point: DVec3| DVec3::splat((5.0 * point.x).sin() * (3.0 * point.y).cos() * point.z.exp());
    let mean_around = |axis: usize, centre: f64| {
        let places = || (0..2000).map(|number| (f64::from(number) + 0.5) / 2000.0);
        let weight = |place: f64| (-0.5 * ((place - centre) / SIGMA).powi(2)).exp();
        places().map(|place| weight(place) * factors[axis](place)).sum::<f64>() / places().map(weight).sum::<f64>()
    };
    for placement in [Placement::Even, Placement::Stretched] {
        let errors = [[34, 25, 21], [67, 49, 41]].map(|dims| {
            let fixture = Fixture::with(placement.input(dims, flow), &deriving(&["s=smooth(velocity.x, 0.12)"]));
            let along = |axis: usize| -> Vec<f64> {
                let mean = |index| mean_around(axis, placement.point(dims, UVec3::AXES[axis] * index)[axis]);
                (0..dims[axis]).map(mean).collect()
            };
            let means = [0, 1, 2].map(along);
            let expected = positions(dims.into()).map(|at| (0..3).map(|axis| means[axis][at[axis] as usize]).product());
            let found = samples(&fixture.store(), "s", 0);
            found
                .into_iter()
                .zip(expected)
                .map(|((_, value), expected): (_, f64)| (value - expected).abs())
                .fold(0.0, f64::max)
        });
        assert_second_order(errors, 0.005, placement);
    }
}

#[test]
fn smoothing_is_round_in_the_world_on_a_sheared_grid() {
    const WAVES: [DVec3; 3] = [DVec3::new(12.0, 0.0, 0.0), DVec3::new(0.0, 8.0, 9.0), DVec3::new(7.0, 7.0, -7.0)];
    let flow = |point: DVec3| DVec3::from(WAVES.map(|wave| wave.dot(point).sin()));
    let fixture = Fixture::with(Placement::Sheared.input([65; 3], flow), &deriving(&["s=smooth(velocity, 0.08)"]));
    let cube_from_world = Placement::Sheared.world_from_cube().inverse();
    let is_central = |point: DVec3| (cube_from_world.transform_point3(point) - 0.5).abs().max_element() < 0.1;
    for (name, wave) in ["s.x", "s.y", "s.z"].into_iter().zip(WAVES) {
        let expected = |point: DVec3| wave.dot(point).sin() * (-0.5 * (0.08 * wave.length()).powi(2)).exp();
        let error = error_where(&fixture.store(), name, expected, is_central);
        assert!(error < 1e-3, "{name}: {error}");
    }
}

#[test]
fn a_missing_sample_stays_missing_and_does_not_spread() {
    fn is_land(point: DVec3) -> bool {
        point.x + point.y + point.z < 0.9 && point.max_element() < 0.6
    }
    let flow = |point: DVec3| if is_land(point) { DVec3::NAN } else { velocity(point).with_z(7.25) };
    let options = deriving(&["g=gradient(velocity.x)", "s=smooth(velocity.z, 0.1)"]);
    let fixture = Fixture::with(Placement::Even.input([41, 38, 36], flow), &options);
    let store = fixture.store();
    for (name, expected) in EXPECTATIONS[..3].iter().copied().chain([("s", (|_| 7.25) as fn(DVec3) -> f64)]) {
        let is_present = |point: DVec3| [0.999_999, 1.000_001].into_iter().all(|factor| !is_land(point * factor));
        assert!(error_where(&store, name, expected, is_present) < 2e-3, "{name}");
        let gaps = |name| samples(&store, name, 0).into_iter().map(|(_, value)| value.is_nan());
        assert!(gaps(name).eq(gaps("velocity.x")), "{name}");
    }
}

#[test]
fn grids_that_are_thin_long_or_of_whole_numbers_get_the_exact_slope_of_a_ramp() {
    for dims in [[1, 5, 4], [2, 2, 2], [3, 1, 70], [257, 3, 2], [129, 34, 33], [2, 65, 97], [290, 2, 3]] {
        let ramp = |_, _, at: UVec3| at.as_dvec3().dot(DVec3::new(2.0, -3.0, 5.0));
        let grid = Grid::placed(dims, DAffine3::from_scale(DVec3::new(0.5, 2.0, -1.0)));
        let input = vec![Box::new(Generated::new(grid, SampleType::I16, 1, ramp)) as Box<dyn Source>];
        let fixture = Fixture::with(input.into(), &deriving(&["g=gradient(value)", "c=x - 2 * z", "s=smooth(1, 3)"]));
        let store = fixture.store();
        for (axis, (name, slope)) in [("g.x", 4.0), ("g.y", -1.5), ("g.z", -5.0)].into_iter().enumerate() {
            assert_eq!(error(&store, name, |_| if dims[axis] > 1 { slope } else { 0.0 }), 0.0, "{dims:?} {name}");
        }
        assert_eq!([error(&store, "c", |point| point.x - 2.0 * point.z), error(&store, "s", |_| 1.0)], [0.0; 2]);
        assert_eq!(store.fields()[1].dtype, SampleType::F32);
    }
}

#[test]
fn the_least_memory_gives_the_same_samples() {
    let [roomy, tight] = [None, Some(1)].map(|memory| {
        let options = Options { memory, ..deriving(&["q=q_criterion(velocity)"]) };
        let fixture = Fixture::with(Placement::Even.input([200, 180, 40], |point| point * point.y), &options);
        samples(&fixture.store(), "q", 0)
    });
    assert!(roomy == tight);
}

#[test]
fn an_adaptive_grid_has_derivatives_as_fine_as_its_cells_and_none_from_interpolated_samples() {
    let source = adaptive(24, &concentric(24, 3), true, |point| velocity(point).x);
    let options = deriving(&["g=gradient(value)", "s=smooth(value, 0.05)", "c=x * y"]);
    let fixture = Fixture::with(vec![source].into(), &options);
    let store = fixture.store();
    let is_finest = |point: DVec3| (point - 0.5).abs().max_element() < 0.1;
    let slope = |point: DVec3| jacobian(point).row(0).y;
    // A central difference is off by h²/6 times the third derivative, which is at most 8. Interpolating it adds about 1.5 h².
    assert!(error_where(&store, "g.y", slope, is_finest) < 1.5 / 96f64.powi(2));
    assert!(error(&store, "g.y", slope) < 3.5 / 24f64.powi(2), "{}", error(&store, "g.y", slope));
    assert!(error_where(&store, "c", |point| point.x * point.y, is_finest) < 1e-7);
    let smoothed = |point: DVec3| velocity(point).x * (-3.0 * 0.05f64.powi(2)).exp();
    assert!(error_where(&store, "s", smoothed, is_finest) < 1e-3);
}

#[test]
fn values_on_the_cells_of_an_adaptive_grid_keep_their_slope_up_to_the_domains_sides() {
    let source = adaptive(16, &concentric(16, 2), false, |point| point.dot(DVec3::new(1.0, 2.0, 4.0)));
    let fixture =
        Fixture::with(vec![source].into(), &deriving(&["g=gradient(value).z", "twice=gradient(2 * value).x"]));
    assert!(error(&fixture.store(), "g", |_| 4.0) < 1e-4 && error(&fixture.store(), "twice", |_| 2.0) < 1e-4);
}

#[test]
fn derived_fields_of_any_nest_of_boxes_have_closed_surfaces() {
    for seed in 0..6 {
        let boxes: Vec<CellBox> = random_nest(seed, 12 + 3 * seed as u32, &[1, 2]);
        let source = adaptive(12 + 3 * seed as u32, &boxes, seed % 2 == 0, |point| point.distance(CENTRE).powi(4));
        let definitions = ["g=-magnitude(gradient(value))", "root=-sqrt(sqrt(value))", "s=-smooth(value, 0.02)"];
        let fixture = Fixture::with(vec![source].into(), &deriving(&definitions));
        verify(&fixture.path).unwrap();
        for (field, iso) in [(1, -4.0 * 0.3f64.powi(3)), (2, -0.3), (3, -0.3f64.powi(4))] {
            let mesh = fixture.dataset().surface(field, 0.into(), iso, SurfaceOptions::default()).unwrap().mesh;
            assert!(!mesh.triangles.is_empty() && open_edges(&mesh).is_empty(), "{seed} {field}");
            let error = mesh.positions.iter().map(|point| (point.distance(CENTRE) - 0.3).abs()).fold(0.0, f64::max);
            assert!(error < 0.025, "{seed} {field}: {error}");
        }
    }
}

#[test]
fn smoothing_a_deep_adaptive_grid_stops_at_the_levels_that_matter() {
    let source = adaptive(32, &concentric(32, 20), false, |point| point.x);
    let fixture = Fixture::with(vec![source].into(), &deriving(&["s=smooth(value, 0.03)", "g=gradient(value).x"]));
    let store = fixture.store();
    let [value, smoothed] = [0, 1].map(|field| store.step(0).unwrap().volumes[field].bytes);
    assert!(smoothed < value, "{smoothed} {value}");
    assert!((fixture.dataset().measure(1, 0.into(), 0.5).unwrap().volume - 0.5).abs() < 1e-4);
}

fn mesh_input(mesh: Mesh, flow: fn(DVec3) -> DVec3) -> Input {
    let source = GeneratedMesh::new(&COMPONENTS, move || mesh.clone(), move |field, point| flow(point)[field]);
    Input::Meshes(vec![Box::new(source) as Box<dyn MeshSource>])
}

/// Hexahedra and pyramids in layers that follow a hill, and are a thousand times as wide as high.
fn terrain() -> Mesh {
    let mut mesh = lattice(12, Filling::Mixed, 1, 0.0);
    let ground = |point: DVec3| 0.5 * (3.0 * point.x).sin() * (2.0 * point.y).cos();
    mesh.points.iter_mut().for_each(|point| point.z = (point.z + (1.0 - point.z) * ground(*point)) / 1000.0);
    mesh
}

#[test]
fn a_linear_flow_has_its_exact_derivatives_in_every_shape_of_cell() {
    let flow = |point: DVec3| DVec3::new(point.x - 2.0 * point.y, 3.0 * point.x + 40.0 * point.z, 5.0 * point.z);
    let shaken = [Filling::Tetrahedra, Filling::Wedges, Filling::Mixed].map(|filling| lattice(9, filling, 3, 0.2));
    for mesh in shaken.into_iter().chain([terrain()]) {
        let fixture = Fixture::with(mesh_input(mesh, flow), &deriving(&DEFINITIONS));
        for (name, expected) in [("g.y", -2.0), ("d", 6.0), ("w.x", -40.0), ("w.z", 5.0), ("q", -7.0), ("nested", 0.0)]
        {
            assert!(error(&fixture.store(), name, |_| expected) < 1e-5, "{name}");
        }
    }
}

#[test]
fn a_mesh_converges_within_and_gives_the_same_fields_when_they_are_added_later() {
    let definitions = ["q=q_criterion(velocity)", "s=smooth(velocity.x, 0.08)", "twice=2 * q"];
    let input = |side: u32| mesh_input(lattice(side, Filling::Tetrahedra, 0, 0.0), velocity);
    let fixtures = [10, 20].map(|side| Fixture::with(input(side), &deriving(&definitions)));
    let stores = fixtures.each_ref().map(Fixture::store);
    let is_central = |point: DVec3| (point - 0.5).abs().max_element() < 0.21;
    assert_second_order(stores.each_ref().map(|store| error_where(store, "q", q_criterion, is_central)), 0.05, "q");
    let smoothed = |point: DVec3| velocity(point).x * (-3.0 * 0.08f64.powi(2)).exp();
    assert!(error_where(&stores[1], "s", smoothed, is_central) < 1e-3);

    let later = Fixture::of_input(input(20));
    derive(&later.path, &deriving(&definitions), &|_, _| {}).unwrap();
    assert!(later.store().geometry(0).unwrap().blocks().len() > 4);
    for name in ["q", "s", "twice"] {
        let [at_once, added] = [&stores[1], &later.store()].map(|store| samples(store, name, 0));
        assert!(at_once.iter().zip(&added).all(|(one, other)| (one.1 - other.1).abs() < 1e-12), "{name}");
    }
}
