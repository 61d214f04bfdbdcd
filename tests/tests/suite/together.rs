//! Shared sessions: real viewers in one, and a bare client that oversteps.

use eframe::egui::{Event, Modifiers, PointerButton, vec2};
use isostream_connection::{Connection, Options};
use isostream_protocol::{ClientMessage, Grid, Presentation, ServerMessage, limits};
use isostream_tests::process::eventually;
use isostream_tests::serve;
use isostream_tests::socket::{Socket, metric, view_of};
use isostream_tests::ui::Ui;

use crate::viewer::ball;

/// Runs both viewers until `holds` does.
#[track_caller]
fn until(what: &str, one: &mut Ui, other: &mut Ui, holds: impl Fn(&Ui, &Ui) -> bool) {
    eventually(what, || {
        one.step();
        other.step();
        holds(one, other).then_some(())
    });
}

fn agree(one: &Ui, other: &Ui) -> bool {
    let seen = |ui: &Ui| {
        (ui.look().camera.eye, ui.look().moment, ui.look().surfaces.clone(), ui.scene().status.subject.clone())
    };
    seen(one) == seen(other) && one.shows("Complete") && other.shows("Complete")
}

#[test]
fn viewers_join_by_link_follow_hand_over_and_outlast_the_presenter() {
    let fixture = ball();
    let url = serve(&fixture.path);
    let mut ada = Ui::at("Ada", &url);
    ada.enter("Surface 1 isovalue", "12");
    ada.drag(PointerButton::Primary, Modifiers::NONE, vec2(90.0, 30.0));
    ada.enter("Session name", "group <b> & é");
    ada.wait_for("presents");
    ada.click("Copy view-only link");
    let guest_link = ada.clipboard.clone();
    ada.click("Copy link");
    assert!(!guest_link.contains(url.split_once("token=").unwrap().1));

    let mut bo = Ui::at("Bo", &ada.clipboard);
    until("the late joiner has the current state", &mut ada, &mut bo, |ada, bo| {
        agree(ada, bo) && ada.shows("Bo") && bo.shows("Ada")
    });
    ada.enter("Surface 1 isovalue", "15");
    ada.settle();
    bo.settle();
    assert_eq!(bo.look().surfaces[0].iso, Some(12.0), "each has their own view by default");

    bo.click("Follow the presenter");
    ada.click("Picture");
    let shared = metric(&url, "shared_views_total");
    ada.drag(PointerButton::Primary, Modifiers::NONE, vec2(-50.0, 80.0));
    ada.enter("Step", "2");
    until("the follower has the camera, isovalue and step", &mut ada, &mut bo, |ada, bo| {
        agree(ada, bo) && bo.look().moment.number() == 2.0
    });
    assert!(bo.shows("Following Ada") && metric(&url, "shared_views_total") > shared);
    bo.drag(PointerButton::Primary, Modifiers::NONE, vec2(40.0, 0.0));
    bo.settle();
    assert!(!bo.shows("Following") && bo.look().camera.eye != ada.look().camera.eye, "steering stops following");

    let mut cy = Ui::at("Cy", &guest_link);
    ada.wait_for("view only");
    assert!(!ada.shows("Hand over to Cy") && !cy.shows("Copy view-only link"));
    cy.click("Follow the presenter");
    ada.click("Hand over to Bo");
    until("the guest follows the new presenter", &mut bo, &mut cy, |bo, cy| cy.shows("Following Bo") && agree(bo, cy));
    drop(bo);
    until("the role comes back", &mut ada, &mut cy, |ada, cy| cy.shows("Following Ada") && agree(ada, cy));
    ada.click("Leave");
    cy.until("nobody presents", |cy| !cy.shows("Ada") && !cy.shows("presents"));
    assert_eq!(cy.look().moment.number(), 2.0);
}

#[test]
fn a_pointer_reaches_the_others_and_leaves_with_its_user() {
    let fixture = ball();
    let url = format!("{}&session=s", serve(&fixture.path));
    let (other, _) = Connection::open(&url, Options::default(), || {}).unwrap();
    other.set_session(Some(("s".into(), "Other".into())));
    let mut ada = Ui::at("Ada", &url);
    let centre = ada.rect("Picture").center();
    ada.event(Event::PointerMoved(centre));
    let (_, at) = eventually("the pointer comes", || {
        ada.step();
        other.session().pointers.pop()
    });
    let radius = 30.0 - ada.look().surfaces[0].iso.unwrap();
    assert!((glam::DVec3::from(at).distance(glam::DVec3::splat(32.0)) - radius).abs() < 0.3);
    drop(ada);
    eventually("it goes", || other.session().pointers.is_empty().then_some(()));
}

fn joined(url: &str, session: &str) -> (Socket, u64, Option<String>) {
    let mut socket = Socket::greeted(url);
    socket.send(&ClientMessage::Join { session: session.into(), name: "n".into() });
    let ServerMessage::Joined { you, view_only_token } = socket.receive() else { panic!("it has not joined") };
    (socket, you, view_only_token)
}

#[test]
fn only_the_presenter_steers_and_a_view_only_member_never_presents() {
    let fixture = ball();
    let url = serve(&fixture.path);
    let present = |keys: &str| {
        ClientMessage::Present(Box::new(Presentation {
            keys: keys.into(),
            view: view_of(&Grid::unit([9; 3]), 1.0),
            is_moving: false,
        }))
    };
    let (mut presenter, first, token) = joined(&url, "s");
    let guest_url = format!("{}={}", url.split_once('=').unwrap().0, token.unwrap());
    let (mut guest, second, no_token) = joined(&guest_url, "s");
    let (mut member, ..) = joined(&url, "s");
    presenter.send(&present("the presenter's"));
    presenter.send(&ClientMessage::HandOver { to: second });
    joined(&url, "another").0.send(&present("another session's"));
    for socket in [&mut guest, &mut member, &mut presenter] {
        socket.send(&ClientMessage::HandOver { to: second });
        // Once its pointer has come round, the server has heard all before it.
        socket.send(&ClientMessage::Point(Some([0.0; 3])));
    }
    [&mut guest, &mut member].into_iter().for_each(|socket| socket.send(&present("not the presenter's")));
    guest.send(&ClientMessage::Point(Some([1.0; 3])));
    member.until(|message| {
        matches!(message, ServerMessage::Pointers(all) if all.len() == 2 && all.contains(&(second, [1.0; 3])))
            .then_some(())
    });

    let (mut late, ..) = joined(&guest_url, "s");
    assert!(
        no_token.is_none()
            && matches!(late.receive(), ServerMessage::Members { presenter, .. } if presenter == Some(first))
    );
    assert!(matches!(late.receive(), ServerMessage::Presented(presented) if presented.keys == "the presenter's"));
    drop((presenter, member));
    late.until(|message| {
        matches!(message, ServerMessage::Members { members, presenter: None } if members.len() == 2).then_some(())
    });
}

#[test]
fn names_and_session_messages_are_held_to_their_limits() {
    let fixture = ball();
    let url = serve(&fixture.path);
    let join = |session: &str| ClientMessage::Join { session: session.into(), name: "n".into() };
    joined(&url, &"é".repeat(limits::NAME_CHARACTERS));
    for (messages, cause) in [
        (vec![join(&"é".repeat(limits::NAME_CHARACTERS + 1))], "1 to 64"),
        (vec![join(" ")], "1 to 64"),
        (vec![join("a\nb")], "printable"),
        (vec![ClientMessage::Point(None)], "must join"),
        (vec![join("a"), join("b")], "only one session"),
        (vec![join("a"), ClientMessage::Point(Some([f64::NAN; 3]))], "finite"),
    ] {
        let mut socket = Socket::greeted(&url);
        messages.iter().for_each(|message| socket.send(message));
        socket.is_told(cause);
    }
}
