//! The `isostream` command: arguments and progress. The work is in the other crates.
//!
//! It is a library only so that the Python package can share it, and has no stable interface.
#![doc(hidden)]

#[cfg(not(any(feature = "client", feature = "server")))]
compile_error!("turn on the feature `client`, `server`, or both");

pub mod commands;
#[cfg(feature = "server")]
mod inputs;
#[cfg(feature = "server")]
pub mod local;
mod logging;
#[cfg(feature = "server")]
mod machine;
mod output;
#[cfg(feature = "server")]
mod plain;
#[cfg(feature = "server")]
mod progress;
pub mod reading;
#[cfg(feature = "server")]
pub mod shelf;
#[cfg(feature = "server")]
mod signals;
#[cfg(feature = "client")]
pub mod target;
mod tunnel;
pub mod values;
#[cfg(feature = "server")]
pub mod web;

use std::ffi::OsString;

use clap::error::ErrorKind;
use clap::{CommandFactory, Parser, Subcommand};

/// Streams view-dependent isosurfaces of large volumes to a thin viewer. Without a command, it opens the viewer,
/// on a file or URL if one is given.
#[derive(Parser)]
#[command(name = "isostream", version)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    /// The least serious messages to print: error, warn, info or debug
    #[arg(long, global = true, env = "ISOSTREAM_LOG", default_value = "info", value_name = "LEVEL")]
    log: tracing::Level,
    /// How to print them: as text, or as one JSON object a line
    #[arg(long, global = true, env = "ISOSTREAM_LOG_FORMAT", default_value = "text", value_parser = ["text", "json"], value_name = "FORMAT")]
    log_format: String,
}

#[derive(Subcommand)]
enum Command {
    /// Generate a data set, serve it and show it
    #[cfg(feature = "server")]
    Demo(commands::demo::Arguments),
    /// Build a store from volume or mesh files
    #[cfg(feature = "server")]
    Ingest(commands::ingest::Arguments),
    /// Add computed fields to a store, such as the Q-criterion
    #[cfg(feature = "server")]
    Derive(commands::derive::Arguments),
    /// Describe a store
    #[cfg(feature = "server")]
    Info(commands::info::Arguments),
    /// Print the area, enclosed volume and bounds of an isosurface or of materials
    #[cfg(feature = "server")]
    Measure(commands::measure::Arguments),
    /// Write one step back as .nrrd or .raw
    #[cfg(feature = "server")]
    Export(commands::export::Arguments),
    /// Write a whole isosurface or material as .ply, .stl or .glb
    #[cfg(feature = "server")]
    Extract(commands::extract::Arguments),
    /// Write a smaller store that has only some isosurfaces, or the field to within an error
    #[cfg(feature = "server")]
    Prune(commands::prune::Arguments),
    /// Serve stores, and print the URL to view them at
    #[cfg(feature = "server")]
    Serve(commands::serve::Arguments),
    /// The far end of an ssh:// target
    #[cfg(feature = "server")]
    #[command(hide = true)]
    Tunnel(commands::tunnel::Arguments),
    /// Open the viewer
    #[cfg(feature = "client")]
    View(commands::view::ViewArguments),
    /// Draw one complete view into a PNG or JPEG, without a window
    #[cfg(feature = "client")]
    Snapshot(commands::view::SnapshotArguments),
    /// Write a movie over the steps, of a turntable, or between saved views
    #[cfg(feature = "client")]
    Movie(commands::view::MovieArguments),
    /// Play a script of views, and print what each took
    #[cfg(feature = "client")]
    Replay(commands::view::ReplayArguments),
    /// Print a script that completes commands and flags in a shell
    Completions(commands::completions::Arguments),
}

/// Does what the command line `words` says, and ends the process. No other thread may be running.
pub fn run(words: Vec<OsString>) -> ! {
    #[cfg(all(target_os = "linux", feature = "client"))]
    quieten_wayland_probe();
    let Arguments { command, log, log_format } = parse(words);
    logging::start(log, log_format == "json");
    #[cfg(feature = "server")]
    if let Err(cause) = signals::listen() {
        tracing::warn!(%cause, "an interrupt will leave temporary files behind");
    }
    #[cfg(feature = "client")]
    let command = command.or_else(|| isostream_client::has_display().then(|| Command::View(Default::default())));
    let Some(command) = command else {
        eprint!("{}", Arguments::command().render_help());
        std::process::exit(2);
    };
    let result = match command {
        #[cfg(feature = "server")]
        Command::Demo(arguments) => commands::demo::run(arguments),
        #[cfg(feature = "server")]
        Command::Ingest(arguments) => commands::ingest::run(arguments),
        #[cfg(feature = "server")]
        Command::Derive(arguments) => commands::derive::run(arguments),
        #[cfg(feature = "server")]
        Command::Info(arguments) => commands::info::run(arguments),
        #[cfg(feature = "server")]
        Command::Measure(arguments) => commands::measure::run(arguments),
        #[cfg(feature = "server")]
        Command::Export(arguments) => commands::export::run(arguments),
        #[cfg(feature = "server")]
        Command::Extract(arguments) => commands::extract::run(arguments),
        #[cfg(feature = "server")]
        Command::Prune(arguments) => commands::prune::run(arguments),
        #[cfg(feature = "server")]
        Command::Serve(arguments) => commands::serve::run(arguments),
        #[cfg(feature = "server")]
        Command::Tunnel(arguments) => commands::tunnel::run(arguments),
        #[cfg(feature = "client")]
        Command::View(arguments) => commands::view::view(arguments),
        #[cfg(feature = "client")]
        Command::Snapshot(arguments) => commands::view::snapshot(arguments),
        #[cfg(feature = "client")]
        Command::Movie(arguments) => commands::view::movie(arguments),
        #[cfg(feature = "client")]
        Command::Replay(arguments) => commands::view::replay(arguments),
        Command::Completions(arguments) => commands::completions::run(arguments, Arguments::command()),
    };
    let code = u8::from(result.inspect_err(|error| output::error(&format!("{error:#}"))).is_err());
    // Another thread may still be making a store that nobody waits for.
    #[cfg(feature = "server")]
    isostream_files::temporary::remove_all_and_exit(code.into());
    #[cfg(not(feature = "server"))]
    std::process::exit(code.into())
}

/// The arguments. Where the command should be, a file or URL means `view`.
fn parse(mut words: Vec<OsString>) -> Arguments {
    let is_target =
        |word: &OsString| std::path::Path::new(word).exists() || word.to_string_lossy().contains(['/', '.', '@']);
    let mut parsed = Arguments::try_parse_from(&words);
    let is_no_command = parsed.as_ref().is_err_and(|error| error.kind() == ErrorKind::InvalidSubcommand);
    if cfg!(feature = "client") && is_no_command && words.iter().skip(1).take(1).any(is_target) {
        words.insert(1, "view".into());
        parsed = Arguments::try_parse_from(&words);
    }
    parsed.unwrap_or_else(|error| {
        let wants_json = words.windows(2).any(|pair| pair == ["--log-format", "json"])
            || words.iter().any(|word| word == "--log-format=json")
            || std::env::var_os("ISOSTREAM_LOG_FORMAT").is_some_and(|format| format == "json");
        if !(wants_json && error.use_stderr()) {
            error.exit();
        }
        logging::start(tracing::Level::ERROR, true);
        output::error(&error.to_string().split_whitespace().collect::<Vec<_>>().join(" "));
        std::process::exit(error.exit_code())
    })
}

/// Graphics drivers look for Wayland even with no window, and its library prints an error if this is unset.
#[cfg(all(target_os = "linux", feature = "client"))]
fn quieten_wayland_probe() {
    if std::env::var_os("XDG_RUNTIME_DIR").is_none() {
        // SAFETY: this is the first thing that the process does, so there is no other thread.
        #[allow(unsafe_code)]
        unsafe {
            std::env::set_var("XDG_RUNTIME_DIR", "/nonexistent");
        }
    }
}
