//! Parallel loops for set-up. Unlike sweeps, they may allocate.

use std::ops::Range;
use std::sync::{Mutex, PoisonError};

use super::simd::vectorized;
use super::team;

/// Entries that are worth a task of their own.
const GRAIN: usize = 40_000;

/// Applies `work` to each item, in parallel, and keeps the order.
pub(crate) fn map<I: Send, R: Send>(
    items: impl IntoIterator<Item = I>,
    work: impl Fn(I) -> R + Sync,
) -> Vec<R> {
    let slots: Vec<_> = items.into_iter().map(|item| Mutex::new((Some(item), None))).collect();
    team::run(slots.len(), &|index| {
        let mut slot = slots[index].lock().unwrap_or_else(PoisonError::into_inner);
        slot.1 = slot.0.take().map(&work);
    });
    slots.into_iter().filter_map(|slot| slot.into_inner().ok()?.1).collect()
}

/// Cuts `0..len` into a few ranges for each thread, given the entries that they hold in all.
///
/// The cuts depend on the number of threads, so a result must not depend on the cuts.
pub(crate) fn shares(len: usize, entries: usize) -> Vec<Range<usize>> {
    if entries > 10 * GRAIN {
        team::expect_long_tasks();
    }
    // Counting the cores takes a while, so a short loop does without.
    let count = match entries / GRAIN {
        0 | 1 => 1,
        2..=4 => 2,
        wanted => wanted.min(2 * team::threads()),
    };
    even_ranges(len, count)
}

pub(crate) fn even_ranges(len: usize, count: usize) -> Vec<Range<usize>> {
    (0..count).map(|index| len * index / count..len * (index + 1) / count).collect()
}

/// Cuts `values` into consecutive pieces of the given lengths.
pub(crate) fn split<T>(
    mut values: &mut [T],
    lengths: impl IntoIterator<Item = usize>,
) -> Vec<&mut [T]> {
    let cut = |length| {
        let piece;
        (piece, values) = std::mem::take(&mut values).split_at_mut(length);
        piece
    };
    lengths.into_iter().map(cut).collect()
}

/// The array of `item(0)` to `item(len - 1)`, given the entries that those calls read in all.
pub(crate) fn tabulate<T: bytemuck::Zeroable + Send>(
    len: usize,
    entries: usize,
    item: impl Fn(usize) -> T + Sync,
) -> Vec<T> {
    let mut values = super::memory::zeroed(len);
    let ranges = shares(len, entries);
    let pieces = split(&mut values, ranges.iter().map(Range::len));
    map(ranges.into_iter().zip(pieces), |(range, piece)| {
        let item = &item;
        vectorized!(without gathers: for (index, value) in range.zip(piece) {
            *value = item(index);
        });
    });
    values
}

/// Runs two closures side by side.
pub(crate) fn join<A: Send, B: Send>(
    first: impl FnOnce() -> A + Send,
    second: impl FnOnce() -> B + Send,
) -> (A, B) {
    let (mut a, mut b) = (None, None);
    let jobs: [Box<dyn FnOnce() + Send>; 2] =
        [Box::new(|| a = Some(first())), Box::new(|| b = Some(second()))];
    map(jobs, |job| job());
    a.zip(b).expect("`map` runs every job")
}
