//! Script keys that write files, and scripts and links as text.

use std::fs;

use glam::Vec3;
use isostream_client::{parse_keys, read_script, split_link};
use isostream_tests::process::{Ended, command, run};
use serde_json::Value;

use crate::viewer::ball;

fn floats(bytes: &[u8]) -> Vec<Vec3> {
    bytes
        .as_chunks::<12>()
        .0
        .iter()
        .map(|vector| Vec3::from([0, 4, 8].map(|at| f32::from_le_bytes(vector[at..at + 4].try_into().unwrap()))))
        .collect()
}

/// The description and the triangles of a GLB file.
fn read_glb(bytes: &[u8]) -> (Value, Vec<[Vec3; 3]>) {
    let word = |at: usize| u32::from_le_bytes(bytes[at..at + 4].try_into().unwrap()) as usize;
    assert!(bytes.starts_with(b"glTF") && word(8) == bytes.len() && word(12) % 4 == 0);
    let json: Value = serde_json::from_slice(&bytes[20..20 + word(12)]).unwrap();
    let body = 28 + word(12);
    let view = |number: usize| {
        ["byteOffset", "byteLength"].map(|key| json["bufferViews"][number][key].as_u64().unwrap_or(0) as usize)
    };
    let positions = bytes.get(body + view(1)[0]..).map(|rest| floats(&rest[..view(1)[1]])).unwrap_or_default();
    let triangles = (0..view(0)[1] / 12)
        .map(|triangle| [0, 4, 8].map(|corner| positions[word(body + 12 * triangle + corner)]))
        .collect();
    (json, triangles)
}

fn enclosed(triangles: &[[Vec3; 3]]) -> f32 {
    triangles.iter().map(|[p, q, r]| (p - 32.0).dot((q - 32.0).cross(r - 32.0)) / 6.0).sum::<f32>()
        / (4.0 / 3.0 * std::f32::consts::PI)
}

#[test]
fn extract_and_a_script_write_the_same_whole_ball_as_stl_and_glb() {
    let fixture = ball();
    let folder = fixture.folder.path();
    let read = |name: &str| fs::read(fixture.folder.path().join(name)).unwrap();
    for name in ["a.stl", "a.GLB"] {
        run(folder, &format!("extract data.isostore --iso 10 -o {name}")).succeeds();
    }
    run(folder, "extract data.isostore --iso 99 -o empty.glb").succeeds();
    run(folder, "extract data.isostore --iso 10 -o a.off").fails_with(&[".ply, .stl, .glb or .obj"]);
    let script = r#"{"iso": 10, "size": [30, 30], "opacity": 0.5, "mesh": "b.glb", "sequence": "f.png"}
                    {"budget": 5000, "mesh": "c.ply"}"#;
    fs::write(folder.join("s.jsonl"), script).unwrap();
    assert!(
        run(folder, "replay data.isostore s.jsonl")
            .succeeds()
            .lines()
            .map(|line| line.contains("simplified"))
            .eq([false, true])
    );

    let stl: Vec<[Vec3; 3]> =
        read("a.stl")[84..].chunks(50).map(|bytes| floats(&bytes[12..48]).try_into().unwrap()).collect();
    let (plain, extracted) = read_glb(&read("a.GLB"));
    let (coloured, streamed) = read_glb(&read("b.glb"));
    assert!(stl == extracted && streamed.len() == stl.len() && read_glb(&read("empty.glb")).1.is_empty());
    assert!([&stl, &streamed].iter().all(|triangles| (enclosed(triangles) / 8000.0 - 1.0).abs() < 0.005));
    assert!(
        plain["accessors"][3].is_null()
            && coloured["accessors"][3]["type"] == "VEC4"
            && coloured["materials"][0]["alphaMode"] == "BLEND"
    );
    assert!(
        String::from_utf8_lossy(&read("c.ply")).contains("property uchar alpha")
            && read("f_0000.png") != read("f_0002.png")
    );
}

#[test]
fn a_script_reads_the_same_whatever_its_line_ends_and_encoding() {
    let folder = tempfile::tempdir().unwrap();
    let clean = "{\"dataset\": \"é\"}\n\n{\"iso\": 2}\n";
    let read = |bytes: &[u8]| {
        fs::write(folder.path().join("s"), bytes).unwrap();
        read_script(&folder.path().join("s")).map_err(|error| error.to_string())
    };
    let wide =
        |order: fn(u16) -> [u8; 2]| format!("\u{feff}{clean}").encode_utf16().flat_map(order).collect::<Vec<_>>();
    let others = [
        clean.replace('\n', "\r\n"),
        clean.replace('\n', "\r"),
        format!("\u{feff} \t{}", clean.replace(": ", "\t:  ").trim_end()),
    ];
    for bytes in others.map(String::into_bytes).into_iter().chain([wide(u16::to_le_bytes), wide(u16::to_be_bytes)]) {
        assert_eq!(read(&bytes), read(clean.as_bytes()));
    }
    for (bytes, cause) in [
        (&b"{}\n{\"dataset\": \"\xe9\"}"[..], "line 2: it is not Unicode"),
        (b"{\"ISO\": 1}", "`ISO`"),
        (b"{\"colour\": \"reddish\"}", "#ff8800"),
        (b"[{}]", "one JSON object"),
    ] {
        assert!(read(bytes).unwrap_err().contains(cause), "{cause}");
    }
}

#[test]
fn a_link_carries_a_view_and_cannot_make_its_reader_write_a_file() {
    assert_eq!(
        split_link("a#b.nrrd#view=%7B%22iso%22%3A3%7D").unwrap(),
        ("a#b.nrrd", parse_keys("{\"iso\": 3}").unwrap())
    );
    assert!(split_link("x#view=%7B%22iso%22").unwrap_err().to_string().contains("cut short"));
    let fixture = ball();
    let snapshot = |link: &str| {
        Ended::of(&mut command(
            fixture.folder.path(),
            ["snapshot", link, "-o", "a.png", "--keys", r#"{"size": [9, 9]}"#],
        ))
    };
    assert!(snapshot(r#"data.isostore#view={"iso":17}"#).stderr.contains("isovalue 17,"));
    for key in ["png", "depth", "sequence", "mesh", "save"] {
        snapshot(&format!(r#"data.isostore#view={{"{key}":"x.ply"}}"#)).fails_with(&["may not name files"]);
    }
}
