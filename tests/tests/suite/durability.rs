//! Ingest that is killed, or runs out of space, loses nothing that was stored, and can be run again.

use std::fs;
use std::path::Path;
use std::process::{Command, Stdio};

use isostream_tests::process::{Ended, Running, binary, command, eventually, run};

use crate::steps::{stored_steps, write_step};

const STEPS: u32 = 24;

fn write_series(folder: &Path) -> (Vec<Vec<u8>>, String) {
    let names: Vec<_> = (0..STEPS).map(|number| format!("t{number}")).collect();
    ((0..).zip(&names).map(|(number, name)| write_step(folder, name, number)).collect(), names.join(" "))
}

fn hidden_names(folder: &Path) -> Vec<String> {
    let names = folder.read_dir().into_iter().flatten().flatten().map(|entry| entry.file_name().into_string().unwrap());
    names.filter(|name| name.starts_with('.')).collect()
}

/// Runs `line`, and kills it once `is_time` says so or it has ended.
fn kill_when(folder: &Path, line: &str, is_time: impl Fn() -> bool) {
    let mut running = Running(command(folder, line.split_whitespace()).stderr(Stdio::null()).spawn().unwrap());
    eventually("it is time to kill", || (is_time() || running.0.try_wait().unwrap().is_some()).then_some(()));
}

#[test]
fn appending_survives_kills_at_many_points_and_resumes() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, (steps, names)) = (folder.path(), write_series(folder.path()));
    run(folder, "ingest t0 -o s.isostore").succeeds();
    let (line, mut stored) = (format!("ingest {names} -o s.isostore --append"), 1);
    let volumes = || folder.join("s.isostore/volumes").read_dir().unwrap().count();
    for more in [0, 1, 2, 1, 3, 1] {
        let before = volumes();
        kill_when(folder, &line, || volumes() >= before + more && !hidden_names(&folder.join("s.isostore")).is_empty());
        let found = stored_steps(folder);
        assert!(found.len() >= stored && found == steps[..found.len()]);
        stored = found.len();
    }
    run(folder, &line).succeeds();
    assert!(stored_steps(folder) == steps);
    assert_eq!(hidden_names(&folder.join("s.isostore")), [""; 0]);
}

#[test]
fn a_killed_ingest_leaves_the_old_store_or_none_and_restarts_cleanly() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, (steps, names)) = (folder.path(), write_series(folder.path()));
    let line = format!("ingest {names} -o s.isostore --force");
    let staged = || {
        hidden_names(folder)
            .iter()
            .flat_map(|name| folder.join(name).join("store/volumes").read_dir())
            .flatten()
            .count()
    };
    kill_when(folder, &line, || staged() >= 2);
    assert!(!folder.join("s.isostore").exists() || stored_steps(folder) == steps);

    run(folder, "ingest t5 -o s.isostore --force").succeeds();
    for progress in [1, 6] {
        kill_when(folder, &line, || staged() >= progress);
        assert!([&steps[5..6], &steps[..]].contains(&&stored_steps(folder)[..]));
    }
    run(folder, &line).succeeds();
    assert!(stored_steps(folder) == steps);
    assert_eq!(hidden_names(folder), [""; 0]);
}

/// Runs `line` with room for `blocks` of 512 bytes in each file. A write past that fails as on a full disk.
#[cfg(unix)]
fn run_with_room(folder: &Path, blocks: u64, line: &str) -> Ended {
    let mut shell = Command::new("sh");
    shell.args(["-c", "trap '' XFSZ; ulimit -f \"$0\"; exec \"$@\""]).arg(blocks.to_string()).arg(binary());
    Ended::of(shell.args(line.split_whitespace()).current_dir(folder))
}

#[cfg(unix)]
#[test]
fn running_out_of_space_in_a_volume_or_in_the_log_loses_nothing() {
    let folder = tempfile::tempdir().unwrap();
    let (folder, (steps, names)) = (folder.path(), write_series(folder.path()));
    run_with_room(folder, 1, "ingest t0 -o s.isostore").fails_with(&["cannot write"]);
    assert_eq!(folder.read_dir().unwrap().count(), STEPS as usize);

    run(folder, "ingest t0 t1 -o s.isostore").succeeds();
    for mode in ["--append", "--force"] {
        run_with_room(folder, 1, &format!("ingest t2 -o s.isostore {mode}")).fails_with(&["cannot write"]);
        assert!(stored_steps(folder) == steps[..2]);
    }

    // A log this long is the largest file, so it is the one that fills up, in the middle of a line.
    let log = folder.join("s.isostore/steps.jsonl");
    let lines = fs::read_to_string(&log).unwrap();
    let (first, second) = lines.split_at(lines.find('\n').unwrap() + 1);
    fs::write(&log, [first.repeat(199).as_str(), first, second].concat()).unwrap();
    let line = format!("ingest {names} -o s.isostore --append");
    run_with_room(folder, log.metadata().unwrap().len() / 512 + 2, &line).fails_with(&["cannot write", "steps.jsonl"]);
    let found = stored_steps(folder);
    assert!(found.len() > 201 && found[199..] == steps[..found.len() - 199]);
    run(folder, &line).succeeds();
    assert!(stored_steps(folder)[199..] == steps);
}
