//! Tar archives as the SuiteSparse collection packs them: `name/name.mtx`, `name/name_b.mtx`, ….

use std::io;
use std::path::Path;

use super::Stream;
use crate::io::error::printable;
use crate::io::{Error, Result};

/// What a Matrix Market file in an archive is for, going by its name.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::io) enum Role {
    /// Named after its folder.
    Matrix,
    /// Named with `_b` at the end.
    RightHandSide,
    Other,
}

pub(in crate::io) struct Member {
    /// The path within the archive, without `.mtx`.
    pub stem: String,
    /// The name that errors use.
    pub name: String,
    pub role: Role,
}

/// Calls `visit` on each `.mtx` file in the archive called `name`.
pub(in crate::io) fn for_each_member(
    stream: Stream<'_>,
    name: &str,
    mut visit: impl FnMut(Member, Stream<'_>) -> Result<()>,
) -> Result<()> {
    let mut archive = tar::Archive::new(stream.into_reader());
    for entry in archive.entries().map_err(damaged)? {
        let entry = entry.map_err(damaged)?;
        let path = printable(&String::from_utf8_lossy(&entry.path_bytes()));
        if let Some((stem, role)) = classify(&path)
            && entry.header().entry_type().is_file()
        {
            let member = Member { stem, name: format!("{name} ({path})"), role };
            visit(member, Stream::new(Box::new(entry))?)?;
        }
    }
    // The checksum of the compressed data comes last.
    io::copy(&mut archive.into_inner(), &mut io::sink()).map_err(damaged)?;
    Ok(())
}

fn classify(path: &str) -> Option<(String, Role)> {
    let path = Path::new(path);
    let stem = path.file_stem()?.to_str()?;
    // macOS adds a `._` twin of each file for its attributes.
    if !path.extension()?.eq_ignore_ascii_case("mtx") || stem.starts_with("._") {
        return None;
    }
    let role = if path.parent()?.ends_with(stem) {
        Role::Matrix
    } else if stem.ends_with("_b") {
        Role::RightHandSide
    } else {
        Role::Other
    };
    Some((path.with_extension("").display().to_string(), role))
}

fn damaged(error: io::Error) -> Error {
    error.downcast().unwrap_or_else(|error| {
        let cause = printable(&error.to_string());
        Error::malformed(format!(
            "the tar archive is truncated or damaged ({cause}); copy or download it again"
        ))
    })
}
