//! Clients of each protocol version and capability, alone and beside each other.

use isostream_protocol::{
    Camera, Capability, ClientMessage, DrawAs, Grid, Payload, Presentation, ServerMessage, Status, View,
};
use isostream_store::SampleType;
use isostream_tests::fields::tangle;
use isostream_tests::socket::{Socket, view_of};
use isostream_tests::{Fixture, serve};

/// A store, and a view of it that is cheapest as pixel splats.
fn distant_view() -> (Fixture, View) {
    let grid = Grid::unit([97; 3]);
    let camera = Camera::fitting(&grid, 30.0, [160, 120]);
    let view = View { camera, options: DrawAs::Auto.into(), ..view_of(&grid, 140.5) };
    (Fixture::new(grid, SampleType::U8, tangle(1, 30.0, 3.0)), view)
}

/// The final status of `view`, and whether a batch of pixel splats came before it.
pub fn answer(socket: &mut Socket, view: &View) -> (Status, bool) {
    socket.send(&ClientMessage::Credit { bytes: 1 << 30 });
    socket.set_view(1, view.clone());
    let mut has_splats = false;
    let status = socket.until(|message| {
        has_splats |= matches!(message, ServerMessage::Batch { payload: Payload::Splats(_), .. });
        if let ServerMessage::Front(front) = message {
            Some(front.status).filter(|status| status.complete)
        } else {
            None
        }
    });
    (status, has_splats)
}

#[test]
fn only_a_client_that_names_the_capability_gets_pixel_splats() {
    let (fixture, view) = distant_view();
    let url = serve(&fixture.path);
    let unknown = Capability(77);
    for (version, capabilities, gets_splats) in [
        (2, Some(vec![unknown, Capability::PIXEL_SPLATS]), true),
        (2, Some(vec![unknown]), false),
        (2, None, false),
        (1, None, false),
    ] {
        let mut socket = Socket::speaking_up_to(&url, version);
        capabilities.into_iter().for_each(|named| socket.send(&ClientMessage::Capabilities(named)));
        let (status, has_splats) = answer(&mut socket, &view);
        assert_eq!([status.splats.is_some(), has_splats], [gets_splats; 2]);
    }
    let mut socket = Socket::speaking_up_to(&url, 1);
    socket.send(&ClientMessage::Capabilities(Vec::new()));
    socket.is_told("version 1 has no capabilities");
}

#[test]
fn clients_of_both_versions_follow_each_other_and_each_gets_its_own_encoding() {
    let (fixture, view) = distant_view();
    let url = serve(&fixture.path);
    for versions in [[2, 1], [1, 2]] {
        let [mut presenter, mut follower] = versions.map(|version| {
            let mut socket = Socket::speaking_up_to(&url, version);
            if version > 1 {
                socket.send(&ClientMessage::Capabilities(Capability::ALL.into()));
            }
            socket.send(&ClientMessage::Join { session: format!("{versions:?}"), name: "n".into() });
            assert!(matches!(socket.receive(), ServerMessage::Joined { .. }));
            socket
        });
        let presentation = Presentation { keys: "{}".into(), view: view.clone(), is_moving: false };
        presenter.send(&ClientMessage::Present(Box::new(presentation)));
        let presented =
            follower.until(|message| if let ServerMessage::Presented(it) = message { Some(it) } else { None });
        assert_eq!(
            presented.view,
            View { options: DrawAs::Triangles.into(), takes_spreads: false, takes_isolines: false, ..view.clone() }
        );
        for (socket, version) in [&mut presenter, &mut follower].into_iter().zip(versions) {
            assert_eq!(answer(socket, &view).1, version > 1);
        }
    }
}
