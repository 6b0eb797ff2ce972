//! The Matrix Market format.
//!
//! Reading has three steps that can be used apart: [`header`] reads up to the size line, [`item`]
//! parses any run of whole lines after it, and [`body`] does that for a whole stream in parallel.

pub(super) mod body;
mod header;
mod item;
pub(super) mod write;

use std::io::Read;

pub(super) use body::Run;
pub(super) use header::{Format, Header, Symmetry, has_banner};
pub(crate) use item::Entry;

use super::Result;
use super::lines::Lines;

/// A file that has been parsed and checked against its header.
pub(super) struct Contents {
    pub header: Header,
    pub body: Body,
}

/// The items of a file, in its order.
pub(super) enum Body {
    Coordinate(Vec<Run<Entry>>),
    Array(Vec<Run<f64>>),
}

pub(super) fn read(text: impl Read) -> Result<Contents> {
    let mut lines = Lines::new(text);
    let header = Header::read(&mut lines)?;
    let body = match header.format {
        Format::Coordinate => Body::Coordinate(body::read(&header, &mut lines)?),
        Format::Array => Body::Array(body::read(&header, &mut lines)?),
    };
    Ok(Contents { header, body })
}

impl Contents {
    /// The stored entries. Those of an `array` file are its values other than zero.
    pub fn into_entries(self) -> Vec<Run<Entry>> {
        let runs = match self.body {
            Body::Coordinate(runs) => return runs,
            Body::Array(runs) => runs,
        };
        let mut positions = self.header.array_positions();
        let locate = |run: Run<f64>| {
            let entries =
                run.iter().zip(&mut positions).map(|(&value, (row, col))| (row, col, value));
            Run::from(entries.filter(|entry| entry.2 != 0.0).collect::<Vec<_>>())
        };
        runs.into_iter().map(locate).collect()
    }
}
