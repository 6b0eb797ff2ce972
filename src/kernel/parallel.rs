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

/// [`shares`] of items that differ in size, given the entries before each item and before the end.
pub(crate) fn weighted_shares(offsets: &[usize]) -> Vec<Range<usize>> {
    let len = offsets.len() - 1;
    let (first, entries) = (offsets[0], offsets[len] - offsets[0]);
    let count = shares(len, entries).len();
    let cut = |share: usize| match share == count {
        true => len,
        false => offsets.partition_point(|&before| before - first < entries / count * share),
    };
    (0..count).map(|share| cut(share)..cut(share + 1)).collect()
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

/// The sums of `term(i)` over `0..end`, for each end from 0 to `len`.
pub(crate) fn running_totals<T>(len: usize, term: impl Fn(usize) -> T + Sync) -> Vec<T>
where
    T: bytemuck::Zeroable + Copy + Send + Sync + std::ops::AddAssign + Eq,
{
    let (mut totals, ranges) = (super::memory::zeroed::<T>(len + 1), shares(len, len));
    let lengths = || ranges.iter().map(Range::len);
    let mut sums = map(ranges.iter().zip(split(&mut totals[1..], lengths())), |(range, piece)| {
        range.clone().zip(piece).fold(T::zeroed(), |mut sum, (i, total)| {
            sum += term(i);
            *total = sum;
            sum
        })
    });
    for k in 1..sums.len() {
        let before = sums[k - 1];
        sums[k] += before;
    }
    let later = split(&mut totals[1..], lengths()).into_iter().skip(1);
    map(later.zip(sums), |(piece, before)| piece.iter_mut().for_each(|total| *total += before));
    totals
}

/// The sum of `term(i)` over `0..len`.
pub(crate) fn sum(len: usize, term: impl Fn(usize) -> usize + Sync) -> usize {
    map(shares(len, len), |range| range.map(&term).sum::<usize>()).into_iter().sum()
}

/// The indices below `len` that pass a `test`, ascending.
pub(crate) fn filter(len: usize, test: impl Fn(usize) -> bool + Sync) -> Vec<usize> {
    map(shares(len, len), |range| range.filter(|&i| test(i)).collect::<Vec<_>>()).concat()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weighted_shares_cover_all_items_and_even_out_the_entries() {
        let (len, longest) = (10_000, 2000);
        let offsets = running_totals(len, |i| if i < 9800 { i % 3 } else { longest });
        let shares = weighted_shares(&offsets);
        assert!(shares.len() > 1 && shares.iter().cloned().flatten().eq(0..len));
        for share in &shares {
            let entries = offsets[share.end] - offsets[share.start];
            assert!(entries.abs_diff(offsets[len] / shares.len()) <= longest, "{shares:?}");
        }
    }
}
