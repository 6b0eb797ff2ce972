//! What ends the command with exit status 2.

use std::path::Path;
use std::{fmt, io};

use crate::text;

/// Bad input, bad usage, or output that could not be written.
#[derive(Debug)]
pub struct Failure(String);

impl Failure {
    pub fn new(message: impl fmt::Display) -> Self {
        Self(message.to_string())
    }

    /// Names the matrix's file where the fault lies in it.
    pub fn of_matrix(path: &Path, error: spgrad::Error) -> Self {
        match error {
            spgrad::Error::InvalidOption(_) | spgrad::Error::Io(_) => error.into(),
            _ => Self(format!("{}: {error}", text::name(path))),
        }
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&text::printable(&self.0))
    }
}

impl<E: std::error::Error> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::new(error)
    }
}

/// A reader that has seen enough, as `head` has, is no fault.
pub fn unless_broken_pipe(result: io::Result<()>) -> io::Result<()> {
    result.or_else(|error| match error.kind() {
        io::ErrorKind::BrokenPipe => Ok(()),
        _ => Err(error),
    })
}
