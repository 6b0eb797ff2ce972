//! Standard output and standard error, without the panics of `println!`.

use std::fmt::Display;
use std::io::{self, Write};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use crate::failure::{Failure, unless_broken_pipe};

static MUTED: AtomicBool = AtomicBool::new(false);

/// Silences messages, on a rank that would only repeat another's.
#[cfg(feature = "mpi")]
pub fn mute(muted: bool) {
    MUTED.store(muted, Relaxed);
}

/// Prints a result.
pub fn print(text: impl Display) -> Result<(), Failure> {
    let mut stdout = io::stdout().lock();
    written(stdout.write_all(text.to_string().as_bytes()).and_then(|()| stdout.flush()))
}

pub fn print_json(value: &serde_json::Value) -> Result<(), Failure> {
    print(format_args!("{value:#}\n"))
}

/// Judges a write to standard output.
pub fn written(result: io::Result<()>) -> Result<(), Failure> {
    unless_broken_pipe(result)
        .map_err(|error| Failure::new(format_args!("standard output: cannot write: {error}")))
}

/// Prints a line on standard error. If that fails, there is nowhere left to say so.
pub fn say(message: impl Display) {
    if !MUTED.load(Relaxed) {
        let _ = io::stderr().write_all(format!("{message}\n").as_bytes());
    }
}

pub fn complain(failure: &Failure) {
    say(format_args!("error: {failure}"));
}
