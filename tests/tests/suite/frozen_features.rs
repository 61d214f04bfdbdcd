//! Frozen stores and messages of flat data, and of materials beyond whole even grids.

use std::sync::Arc;

use isostream_extract::Dataset;
use isostream_protocol::{Capability, ClientMessage, Moment, Payload, Role, ServerMessage};
use isostream_tests::surfaces::{area_and_volume, open_edges};

use crate::frozen::{frozen, messages};

fn verified(name: &str) -> Arc<dyn Dataset> {
    isostream_tests::verify(&frozen(name)).unwrap();
    isostream_tests::open(&frozen(name)).unwrap()
}

/// `flat-v2.isostore` has 300×1×5 samples, which are x and then x + 10.
/// `sheet-v2.isostore` has x and then x − 0.2, on two unrelated triangulations of the unit square.
#[test]
fn flat_stores_of_format_2_open_whole() {
    for (name, iso, length, areas) in
        [("flat-v2.isostore", 270.5, 4.0, [114.0, 134.0, 154.0]), ("sheet-v2.isostore", 0.4, 1.0, [0.6, 0.5, 0.4])]
    {
        for (time, area) in [0.0, 0.5, 1.0].into_iter().zip(areas) {
            let measured = verified(name).measure(0, Moment::within(time, 2), iso).unwrap();
            assert!((measured.area - length).abs() < 1e-6 && (measured.volume - area).abs() < 1e-6, "{name} at {time}");
        }
    }
}

/// In the unit cube, the mesh's fraction fills x below a third, and the adaptive grid's label 3 fills x below a half.
/// The pruned store is a copy of `materials-v1.isostore`, with an interface error of 0.2.
#[test]
fn materials_of_a_mesh_an_adaptive_grid_and_a_pruned_store_of_format_2_open_whole() {
    for (name, id, volume, slack) in [
        ("mesh-materials-v2.isostore", 1, 1.0 / 3.0, 1e-4),
        ("adaptive-materials-v2.isostore", 3, 0.5, 0.005),
        ("pruned-materials-v2.isostore", 1, 121.0 * 10.3, 121.0 * 0.25),
    ] {
        let mesh = verified(name).material_surface(id, 0, None).unwrap();
        let found = area_and_volume(&mesh)[1];
        assert!(open_edges(&mesh).is_empty() && (found - volume).abs() < slack, "{name}: {found}");
    }
}

/// The two files have a view of `flat-v2.isostore` at the time 0.25 with an isoline at 102.5, and a ping.
#[test]
fn isolines_and_pings_of_protocol_2_are_read_and_written_as_they_were() {
    let [ClientMessage::Capabilities(named), ClientMessage::View { view, .. }, ClientMessage::Ping { stamp: 7 }] =
        &messages("isolines-to-server-v2.bin", 2)[..]
    else {
        panic!("they are of other kinds")
    };
    assert!(named.contains(&Capability::ISOLINES));
    assert_eq!((view.moment().number(), &view.slices[0].isolines[..]), (0.25, &[102.5][..]));
    let [
        ServerMessage::Catalog(datasets),
        ServerMessage::Batch { payload: Payload::Lines(batch), .. },
        ServerMessage::Front(front),
        ServerMessage::Pong { stamp: 7 },
    ] = &messages("isolines-to-client-v2.bin", 2)[..]
    else {
        panic!("they are of other kinds")
    };
    assert_eq!(datasets[0].normal().map(|normal| normal.abs().to_array()), Some([0.0, 1.0, 0.0]));
    let [ends] = batch.decode().unwrap().segments[..] else { panic!("it is not one segment") };
    assert!(ends.iter().all(|end| (end[0] - 100.0).abs() < 1.0) && (ends[0][2] - ends[1][2]).abs() > 3.0, "{ends:?}");
    assert!(front.shown.iter().any(|shown| shown.role == Role::Isolines(0)) && front.status.subject.fraction == 0.25);
}
