//! Whole messages as bytes, in the version that a connection has agreed on.

use serde::Serialize;
use serde::de::DeserializeOwned;

use crate::bytes::{CLIENT_DECODING_BYTES, WireError, decode, encode};
use crate::extensions::in_version;
use crate::{ClientMessage, ServerMessage, limits};

/// A message that fills one binary WebSocket message.
///
/// `version` is the one that the connection has agreed on. The messages that agree on it are the same in all versions.
pub trait Message: Serialize + DeserializeOwned {
    /// Its bytes.
    fn encode(&self, version: u32) -> Vec<u8> {
        in_version(version, || encode(self))
    }

    /// Reads exactly one message. Any bytes give a message or an error, with bounded allocation.
    fn decode(bytes: &[u8], version: u32) -> Result<Self, WireError>;
}

impl Message for ClientMessage {
    fn decode(bytes: &[u8], version: u32) -> Result<Self, WireError> {
        in_version(version, || decode::<Self, CLIENT_DECODING_BYTES>(bytes))
    }
}

impl Message for ServerMessage {
    fn decode(bytes: &[u8], version: u32) -> Result<Self, WireError> {
        in_version(version, || decode::<Self, { limits::SERVER_MESSAGE_BYTES }>(bytes))
    }
}

#[cfg(test)]
mod tests {
    use std::fmt::Debug;

    use super::*;
    use crate::*;

    fn round_trips_and_refuses_every_truncation<T: Message + PartialEq + Debug>(message: T) {
        for version in OLDEST_VERSION..=VERSION {
            let bytes = message.encode(version);
            assert!((0..bytes.len()).all(|length| T::decode(&bytes[..length], version).is_err()));
            assert!(T::decode(&[&bytes[..], &[0]].concat(), version).unwrap_err().0.contains("follow its end"));
            assert_eq!(T::decode(&bytes, version).unwrap().encode(version), bytes);
        }
        assert_eq!(T::decode(&message.encode(VERSION), VERSION).unwrap(), message);
    }

    #[test]
    fn every_message_round_trips_and_every_truncation_is_refused() {
        let grid = Grid::unit([3, 4, 5]);
        let axis_scale = AxisScale([1.0, 1.0, 0.02]);
        let plane = Plane { origin: [1.0; 3], normal: [0.0, 0.0, 2.0] };
        let view = View {
            dataset: "d".into(),
            step: 7,
            surfaces: vec![Isosurface { field: "f".into(), iso: Some(0.5), is_opaque: true, colour_by: None }],
            materials: MaterialView {
                surfaces: vec![MaterialSurface { id: -3, is_opaque: true }],
                colour_by: Some("g".into()),
            },
            slices: vec![
                Slice { field: Some("g".into()), plane, isolines: vec![0.5, 2.0] },
                Slice { field: None, plane, isolines: Vec::new() },
            ],
            clip: Clip::new([plane, Plane { origin: [2.0; 3], ..plane }], ClipShape::Box),
            outline: true,
            camera: Camera {
                eye: [9.0; 3],
                target: [1.0; 3],
                up: [0.0, 0.0, 1.0],
                fov: 30.0,
                size: [640, 480],
                orthographic: false,
            },
            error_px: 1.0,
            method: Method::Wise,
            backdrop: Backdrop::Seamless,
            budget: Budget::default(),
            coarse_first: true,
            options: ViewOptions {
                draw_as: DrawAs::Auto,
                axis_scale,
                boundary: true,
                smooth_normals: true,
                fraction: 0.25,
            },
            takes_spreads: false,
            takes_isolines: false,
        };
        let volume = VolumeName { dataset: "d".into(), field: "f".into(), step: 2 };
        let surface = SurfaceName { volume: volume.clone(), iso: 0.5 };
        let raster = splats::Raster { camera: view.camera, splat_px: 1.5, clip: view.clip };
        let presentation = Box::new(Presentation { keys: "{}".into(), view: view.clone(), is_moving: true });
        [
            ClientMessage::Hello { oldest: 1, newest: 300 },
            ClientMessage::View { sequence: 9, view: Box::new(view) },
            ClientMessage::Credit { bytes: 1 << 40 },
            ClientMessage::Histograms(vec![volume.clone()]),
            ClientMessage::Join { session: "s".into(), name: "n".into() },
            ClientMessage::Present(presentation.clone()),
            ClientMessage::HandOver { to: 4 },
            ClientMessage::Point(Some([1.0; 3])),
            ClientMessage::Counts(vec![surface.clone()]),
            ClientMessage::Measures(vec![surface.clone()]),
            ClientMessage::Capabilities(vec![Capability(0), Capability(900)]),
        ]
        .into_iter()
        .for_each(round_trips_and_refuses_every_truncation);

        let spread = Spread { floor: 1e-9, is_wide: true, warp: Some(Warp { centre: 0.0, unit: 1e-9 }) };
        let scale = Some(Scale { field: "g".into(), range: [0.0, 1.0], spread: Some(spread) });
        let linear = Histogram { range: [0.0, 1.0], counts: vec![3, 999] };
        let distribution = Some(Distribution { linear: linear.clone(), logarithmic: Some((spread, vec![7, 8])) });
        let surfaces = vec![ShownSurface { field: "f".into(), iso: 3.0, colouring: scale.clone() }];
        let materials = ShownMaterials { ids: vec![-3, 900], colouring: scale.clone() };
        let slices = vec![None, scale];
        let subject = Subject {
            dataset: "d".into(),
            step: 1,
            fraction: 0.25,
            time: Some(2.0),
            surfaces,
            slices,
            materials,
            axis_scale,
        };
        let splats = Some(ShownSplats { raster, roles: vec![Role::Surface(0)] });
        let status = Status {
            sequence: 9,
            subject,
            complete: true,
            error_px: 0.5,
            notice: Some("n".into()),
            splats,
            clip: raster.clip,
        };
        let fields = vec![Field { name: "f".into(), unit: None, range: Some([0.0, 1.0]) }];
        let dataset = DatasetInfo {
            name: "d".into(),
            is_gridless: true,
            grid,
            unit: Some("mm".into()),
            steps: 2,
            fields,
            bytes: 99,
            materials: vec![Material { id: -3, name: "m".into() }],
            pruning: Some(Pruning { field: Some("f".into()), isovalues: vec![3.0], error: Some(0.5) }),
            notes: DatasetNotes {
                warnings: vec!["w".into()],
                colours: vec![(-3, [1, 2, 3])],
                time_unit: Some("s".into()),
                axis_scale: Some(axis_scale),
                first_step: 1,
                flatness: Some(Flatness::Planar([0.0, 0.0, 1.0])),
                uneven_times: vec![0.0, 0.5],
            },
        };
        let payload = Payload::Chunks(chunk::BatchWriter::new(grid.last(), chunk::Precision::Low).finish());
        let shown = [Role::Surface(1), Role::Slice(0), Role::Slice(7), Role::Isolines(1)]
            .map(|role| Shown { batch: 4, role, chunks: vec![5] })
            .into();
        let members = vec![Member { id: 1, name: "n".into(), may_present: true }];
        [
            ServerMessage::Welcome { version: 1 },
            ServerMessage::Goodbye { reason: "r".into(), may_retry: true },
            ServerMessage::Catalog(vec![dataset]),
            ServerMessage::Batch { id: 4, payload },
            ServerMessage::Front(Box::new(FrontChange { shown, status })),
            ServerMessage::Evict { batches: vec![1, 1000] },
            ServerMessage::Refused { sequence: 3, reason: "r".into() },
            ServerMessage::Histogram { volume: volume.clone(), histogram: Some(linear) },
            ServerMessage::Distribution { volume, distribution },
            ServerMessage::Joined { you: 1, view_only_token: Some("t".into()) },
            ServerMessage::Members { members, presenter: Some(1) },
            ServerMessage::Presented(presentation),
            ServerMessage::Pointers(vec![(1, [2.0; 3])]),
            ServerMessage::Pong { stamp: 70_000 },
            ServerMessage::Measure { surface: surface.clone(), measure: Some(Measure { area: 2.0, volume: 0.5 }) },
            ServerMessage::Count { surface, count: Some(Count { cells: 70_000, is_estimate: true }) },
        ]
        .into_iter()
        .for_each(round_trips_and_refuses_every_truncation);
    }

    #[test]
    fn an_unknown_extension_is_skipped_and_a_damaged_one_is_refused() {
        let subject = Subject {
            dataset: "d".into(),
            step: 1,
            fraction: 0.0,
            time: None,
            surfaces: Default::default(),
            slices: Vec::new(),
            materials: Default::default(),
            axis_scale: Default::default(),
        };
        let status = Status {
            sequence: 9,
            subject,
            complete: true,
            error_px: 0.5,
            notice: None,
            splats: None,
            clip: Clip::default(),
        };
        let front = ServerMessage::Front(Box::new(FrontChange { shown: Vec::new(), status }));
        let with_list = |list: &[u8]| ServerMessage::decode(&[&front.encode(1), list].concat(), 2);
        assert_eq!(with_list(&[0]), Ok(front.clone()));
        assert_eq!(with_list(&[2, 77, 3, 1, 2, 3, 78, 0]), Ok(front.clone()));
        assert!(with_list(&[1, 0, 3, 1, 2, 3]).is_err() && with_list(&[1, 77, 9, 1]).is_err());
    }

    #[test]
    fn the_handshake_bytes_are_the_same_in_all_versions() {
        for version in OLDEST_VERSION..=VERSION {
            assert_eq!(ClientMessage::Hello { oldest: 1, newest: 2 }.encode(version), [0, 1, 2]);
            assert_eq!(ServerMessage::Welcome { version: 1 }.encode(version), [0, 1]);
            let goodbye = ServerMessage::Goodbye { reason: "no".into(), may_retry: false };
            assert_eq!(goodbye.encode(version), [1, 2, b'n', b'o', 0]);
        }
    }

    #[test]
    fn a_huge_claimed_length_is_refused_before_allocating() {
        let huge = [&[253][..], &(1u64 << 50).to_le_bytes()].concat();
        for kind in [1, 2, 5] {
            assert!(ServerMessage::decode(&[&[kind][..], &huge].concat(), VERSION).is_err());
        }
    }
}
