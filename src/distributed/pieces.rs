//! Parses a plain file in pieces, a range of its bytes on each rank.

use super::group::Group;
use crate::error::Error;
use crate::io::slice::{Item, PlainFile, Run, Tally};

/// The file, if every rank has opened the same one.
pub(super) fn seen_by_all(group: &Group, file: Option<PlainFile>) -> Option<PlainFile> {
    let marks = group.all(file.as_ref().map_or([0; 3], PlainFile::mark));
    file.filter(|file| marks.iter().all(|&mark| mark == file.mark()))
}

/// This rank's items and how many precede them, or the first fault in all of the file.
pub(super) fn parse<T: Item>(group: &Group, file: &PlainFile) -> Result<(Vec<Run<T>>, u64), Error> {
    let parse_after = |before| file.parse(group.rank, group.size, before);
    let mut own = parse_after(Tally::default());
    let tallies = group.all(own.as_ref().map_or_else(|_| Tally::default(), |own| own.1));
    let total = |tallies: &[Tally]| [0, 1].map(|k| tallies.iter().map(|tally| tally[k]).sum());
    // Only now is it known on which line the piece starts, and how many items precede it.
    let before = total(&tallies[..group.rank]);
    if own.is_err() || file.is_exceeded_by(total(&tallies[..=group.rank])) {
        own = parse_after(before);
    }
    let (items, _) = group.ranks().agree(own.map_err(Error::Io))?;
    file.check_complete::<T>(total(&tallies))?;
    Ok((items, before[1]))
}
