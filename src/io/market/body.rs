//! Streams the body of a file through the thread pool: one batch of pieces is parsed while the
//! next is read, so the text is never held whole.

use std::io::Read;
use std::ops::{Deref, Range};
use std::sync::Arc;

use rayon::prelude::*;

use super::Header;
use super::item::{Item, parse_piece};
use crate::io::lines::{Lines, Piece};
use crate::io::{Error, Result, limits};

const PIECES_PER_THREAD: usize = 8;
const MOST_PIECES: usize = 128;
/// Large enough for huge pages, and for the allocator to hand a freed slab back to the system.
const SLAB_BYTES: usize = 32 << 20;

/// Consecutive items of a file. Runs share slabs, and a slab is freed with its last run.
#[derive(Clone)]
pub(in crate::io) struct Run<T> {
    slab: Arc<Vec<T>>,
    range: Range<usize>,
}

impl<T> Deref for Run<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        &self.slab[self.range.clone()]
    }
}

impl<T> From<Vec<T>> for Run<T> {
    fn from(items: Vec<T>) -> Self {
        Self { range: 0..items.len(), slab: Arc::new(items) }
    }
}

/// Reads all that follows the header. Of several faults it reports the first in the file.
pub(super) fn read<T: Item>(header: &Header, lines: &mut Lines<impl Read>) -> Result<Vec<Run<T>>> {
    let mut store = Store::default();
    let (mut batch, mut next) = (Batch::default(), Batch::default());
    batch.refill(lines);
    while batch.end.is_none() {
        let mut parsed = Ok(());
        // The source stays on this thread, so it need not be `Send`.
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| parsed = store.parse(header, &batch.pieces));
            next.refill(lines);
        });
        parsed?;
        std::mem::swap(&mut batch, &mut next);
    }
    store.parse(header, &batch.pieces)?;
    batch.end.transpose()?;
    if store.count < header.items {
        let message = format!(
            "the file ends after {} of the {} {} that line {} declares; it is truncated, or the size line is wrong",
            store.count,
            header.items,
            T::PLURAL,
            header.size_line
        );
        return Err(Error::malformed(message).at_line(lines.line_number()));
    }
    store.close_slab();
    Ok(store.runs)
}

#[derive(Default)]
struct Batch {
    pieces: Vec<Piece>,
    /// How the stream ended, if these pieces are its last.
    end: Option<Result<()>>,
}

impl Batch {
    fn refill(&mut self, lines: &mut Lines<impl Read>) {
        let mut spares: Vec<_> = self.pieces.drain(..).map(|piece| piece.text).collect();
        let length = MOST_PIECES.min(PIECES_PER_THREAD * rayon::current_num_threads());
        while self.end.is_none() && self.pieces.len() < length {
            match lines.next_piece(spares.pop().unwrap_or_default()) {
                Ok(Some(piece)) => self.pieces.push(piece),
                Ok(None) => self.end = Some(Ok(())),
                Err(error) => self.end = Some(Err(error)),
            }
        }
    }
}

/// The items so far: finished runs, and the slab that is being filled.
#[derive(Default)]
struct Store<T> {
    runs: Vec<Run<T>>,
    count: u64,
    slab: Vec<T>,
    filled: Vec<Range<usize>>,
}

impl<T: Item> Store<T> {
    fn used(&self) -> usize {
        self.filled.last().map_or(0, |range| range.end)
    }

    fn missing(&self, header: &Header) -> usize {
        usize::try_from(header.items - self.count).unwrap_or(usize::MAX)
    }

    fn close_slab(&mut self) {
        let slab = Arc::new(std::mem::take(&mut self.slab));
        self.runs.extend(self.filled.drain(..).map(|range| Run { slab: slab.clone(), range }));
    }

    fn parse(&mut self, header: &Header, pieces: &[Piece]) -> Result<()> {
        // A line holds one item at most, so each piece can be given its place before it is parsed.
        let missing = self.missing(header);
        let room = |piece: &Piece| piece.line_count.min(missing);
        let needed = pieces.iter().map(room).sum();
        if self.slab.len() - self.used() < needed {
            self.close_slab();
            let ahead = missing.min(needed.saturating_mul(16)).min(SLAB_BYTES / size_of::<T>());
            self.slab = limits::zeroed(needed.max(ahead))?;
        }
        let mut start = self.used();
        let mut free = &mut self.slab[start..];
        let places: Vec<_> =
            pieces.iter().filter_map(|piece| free.split_off_mut(..room(piece))).collect();
        let parsed = pieces.par_iter().zip(places).with_max_len(1);
        let counts: Vec<_> =
            parsed.map(|(piece, place)| parse_piece(header, piece, place)).collect();

        for (piece, count) in pieces.iter().zip(counts) {
            let missing = self.missing(header);
            let count = match count {
                Ok(count) if count <= missing => count,
                // Only now is it known how many items this piece may hold, and so which fault is first.
                _ => parse_piece(
                    header,
                    piece,
                    &mut self.slab[start..][..piece.line_count.min(missing)],
                )?,
            };
            // Comments and blank lines leave gaps.
            let used = self.used();
            if used < start {
                self.slab.copy_within(start..start + count, used);
            }
            if count > 0 {
                self.filled.push(used..used + count);
            }
            self.count += count as u64;
            start += room(piece);
        }
        Ok(())
    }
}
