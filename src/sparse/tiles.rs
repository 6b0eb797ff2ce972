//! Storage for graphs with no narrow band: tiles whose part of y fits the L2 cache.
//!
//! Row by row, nearly every entry of such a matrix would miss that cache. Tile by tile, few do.

use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock};

use super::{Footprint, Format, MainDiagonal, Rows, Stored, check_memory_to_narrow, narrow};
use crate::kernel::memory::{self, prefetch};
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::multivector::{self, Pair, WIDTH};
use crate::kernel::pack::{Pack, Real};
use crate::kernel::parallel;
use crate::kernel::partition::Partition;
use crate::operator::product::{PairProduct, Product, RowProduct};

/// A tile's part of y takes at most 256 kB.
const WIDEST: usize = 1 << 15;
/// Below this its part of y is in the L1 cache already.
const NARROWEST: usize = 1 << 12;
/// A place within a tile has 16 bits.
const TALLEST: usize = 1 << 16;
const GROUP: usize = 8;
/// How many entries ahead to prefetch.
const AHEAD: usize = 256;
/// With fewer rows, most of x stays in the L2 cache anyway.
pub(super) const WORTHWHILE: usize = 5 * WIDEST;

pub(super) struct Tiles<T> {
    partition: Partition,
    /// Each chunk is a run of whole columns of tiles.
    chunks: Partition,
    main: MainDiagonal,
    /// The columns in a tile: a power of two.
    width: usize,
    stripes: Vec<Stripe>,
    /// Each entry's row and column within its tile. A copy in single precision shares them.
    places: Arc<Vec<[u16; 2]>>,
    values: Vec<T>,
    /// The last product with a pair. It is empty until there has been one.
    pairs: RwLock<Vec<Pair<T>>>,
}

/// A row of tiles.
#[derive(Clone)]
struct Stripe {
    rows: Range<usize>,
    /// Where each tile's entries start, and where the last ends.
    bounds: Vec<usize>,
}

/// Each column of tiles reads all of x, so it gets about four entries for each cache line of that.
fn width(a: &impl Rows) -> usize {
    let columns = a.height() / (2 * a.nnz() / a.height()).max(1);
    1 << columns.clamp(NARROWEST, WIDEST).ilog2()
}

/// Runs of rows with about the same number of entries, and that number.
fn cut_stripes(a: &impl Rows, tiles: usize) -> Vec<(Range<usize>, usize)> {
    /// Shorter runs of entries would end before the prefetches had got ahead.
    const PER_TILE: usize = 16 * AHEAD;
    let (mut stripes, mut first, mut entries) = (Vec::new(), 0, 0);
    for end in 1..=a.height() {
        entries += a.length(end - 1);
        if entries >= PER_TILE * tiles || end - first == TALLEST || end == a.height() {
            stripes.push((first..end, entries));
            (first, entries) = (end, 0);
        }
    }
    stripes
}

impl<T: Real> Tiles<T> {
    pub(super) fn new(a: &impl Rows, main: MainDiagonal) -> Result<Self, OutOfMemory> {
        let (n, width) = (a.height(), width(a));
        let count = n.div_ceil(width);
        let cuts = cut_stripes(a, count);
        (MemoryEstimate::of(a.nnz(), 4 + size_of::<T>())
            + MemoryEstimate::of(cuts.len(), 8 * count))
        .check()?;
        let (mut places, mut values) = (memory::zeroed(a.nnz()), memory::zeroed(a.nnz()));
        let lengths = || cuts.iter().map(|(_, entries)| *entries);
        let starts = parallel::running_totals(cuts.len(), |stripe| cuts[stripe].1);
        let (own_places, own_values) =
            (parallel::split(&mut places, lengths()), parallel::split(&mut values, lengths()));
        let tasks = cuts.iter().zip(starts).zip(own_places.into_iter().zip(own_values));
        let stripes = parallel::map(tasks, |(((rows, _), start), (places, values))| {
            let bounds = sort_into_tiles(a, rows.clone(), (main, width), places, values);
            Stripe { rows: rows.clone(), bounds: bounds.iter().map(|at| start + at).collect() }
        });
        let columns = |tiles: Range<usize>| tiles.start * width..n.min(tiles.end * width);
        let chunks = parallel::even_ranges(count, count.min(256)).into_iter().map(columns);
        let (partition, chunks) =
            (Partition::uniform(n, 2), Partition::of_parts(&chunks.collect::<Vec<_>>()));
        let (places, pairs) = (Arc::new(places), RwLock::default());
        Ok(Self { partition, chunks, main, width, stripes, places, values, pairs })
    }

    fn multiply<const W: usize>(&self, x: &[Pack<T, W>], y: &mut [Pack<T, W>]) {
        assert_eq!(x.len(), self.partition.len());
        self.chunks.update_chunks(y, |columns, y| {
            for (first, y) in columns.step_by(self.width).zip(y.chunks_mut(self.width)) {
                match self.main {
                    MainDiagonal::Unit => y.copy_from_slice(&x[first..first + y.len()]),
                    MainDiagonal::Stored => y.fill(Pack::ZERO),
                }
                let tile = first / self.width;
                for Stripe { rows, bounds } in &self.stripes {
                    let entries = bounds[tile]..bounds[tile + 1];
                    // SAFETY: x and y are cut as the tiles are.
                    unsafe { self.add_transposed(entries, &x[rows.clone()], y) };
                }
            }
        });
    }

    /// Adds the product of a tile's transpose, which is the tile across the diagonal. That way x
    /// is read in order, and only y has to stay in cache.
    ///
    /// # Safety
    /// The `entries` are those of one tile, x has its rows, and y has its columns.
    unsafe fn add_transposed<const W: usize>(
        &self,
        entries: Range<usize>,
        x: &[Pack<T, W>],
        y: &mut [Pack<T, W>],
    ) {
        let (groups, rest) = self.places[entries.clone()].as_chunks::<GROUP>();
        let (packs, last) = self.values[entries].as_chunks::<GROUP>();
        let term = |[i, j]: [u16; 2], value: T| {
            // SAFETY: each place counts from the first row and column of its tile.
            (j, Pack::splat(value) * unsafe { *x.get_unchecked(usize::from(i)) })
        };
        // SAFETY: as above.
        let mut add =
            |(j, term): (u16, Pack<T, W>)| unsafe { *y.get_unchecked_mut(usize::from(j)) += term };
        for (places, values) in groups.iter().zip(packs) {
            prefetch(x, usize::from(places[0][0]) + AHEAD);
            prefetch(places, AHEAD);
            prefetch(values, AHEAD);
            // A group is read in full before any of it is written, so no load waits for a store.
            let terms: [_; GROUP] = std::array::from_fn(|k| term(places[k], values[k]));
            terms.into_iter().for_each(&mut add);
        }
        rest.iter().zip(last).for_each(|(&place, &value)| add(term(place, value)));
    }
}

/// Writes the entries of these `rows` tile after tile, and returns the tiles' bounds.
fn sort_into_tiles<T: Real>(
    a: &impl Rows,
    rows: Range<usize>,
    (main, width): (MainDiagonal, usize),
    places: &mut [[u16; 2]],
    values: &mut [T],
) -> Vec<usize> {
    let is_stored = |i: usize, j: usize| i != j || main == MainDiagonal::Stored;
    let (shift, mut bounds) = (width.ilog2(), vec![0; a.height().div_ceil(width) + 1]);
    let ends = &mut bounds[1..];
    for i in rows.clone() {
        a.visit_unscaled(i, |j, _| ends[j >> shift] += usize::from(is_stored(i, j)));
    }
    ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));
    for i in rows.clone() {
        a.visit_unscaled(i, |j, value| {
            if is_stored(i, j) {
                let (end, place) = (&mut ends[j >> shift], [i - rows.start, j & (width - 1)]);
                (places[*end], values[*end]) = (place.map(|index| index as u16), T::of(value));
                *end += 1;
            }
        });
    }
    // Scaling reads a vector by column, so it too is faster tile by tile.
    for (tile, ends) in bounds.windows(2).enumerate() {
        for (place, value) in places[ends[0]..ends[1]].iter().zip(&mut values[ends[0]..ends[1]]) {
            let [i, j] = place.map(usize::from);
            *value = T::of(a.scaled(rows.start + i, tile * width + j, value.widen()));
        }
    }
    bounds
}

impl<T: Real> Product<T> for Tiles<T> {
    fn partition(&self) -> &Partition {
        &self.partition
    }

    fn by_rows(&self) -> Option<&dyn RowProduct<T>> {
        None
    }

    fn by_pairs(&self) -> Option<&dyn PairProduct<T>> {
        Some(self)
    }

    fn apply(&self, x: &[T], y: &mut [T]) {
        match x.len() == self.partition.len() {
            true => self.multiply::<1>(multivector::rows(x), multivector::rows_mut(y)),
            false => self.multiply::<WIDTH>(multivector::rows(x), multivector::rows_mut(y)),
        }
    }
}

impl<T: Real> PairProduct<T> for Tiles<T> {
    fn begin(&self, x: &[Pair<T>]) {
        let mut pairs = self.pairs.write().unwrap_or_else(PoisonError::into_inner);
        if pairs.is_empty() {
            *pairs = memory::zeroed(x.len());
        }
        self.multiply(x, &mut pairs);
    }

    fn pair_product(&self, rows: Range<usize>, _: &[Pair<T>], y: &mut [Pair<T>]) {
        y.copy_from_slice(&self.pairs.read().unwrap_or_else(PoisonError::into_inner)[rows]);
    }
}

impl<T: Real> Stored<T> for Tiles<T> {
    fn footprint(&self) -> Footprint {
        let implied = if self.main == MainDiagonal::Unit { self.partition.len() } else { 0 };
        let entries = self.values.len().saturating_sub(implied);
        Footprint {
            format: Format::Tiles,
            bytes: entries * (4 + size_of::<T>()),
            work: 2.2 * entries as f64,
        }
    }

    fn narrowed(&self) -> Result<Box<dyn Stored<f32>>, OutOfMemory> {
        check_memory_to_narrow(self.footprint())?;
        Ok(Box::new(Tiles {
            partition: self.partition.clone(),
            chunks: self.chunks.clone(),
            main: self.main,
            width: self.width,
            stripes: self.stripes.clone(),
            places: Arc::clone(&self.places),
            values: narrow::<T, _, _>(&self.values),
            pairs: RwLock::default(),
        }))
    }
}
