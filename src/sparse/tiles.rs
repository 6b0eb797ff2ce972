//! Storage for graphs with no narrow band: square tiles whose part of y fits the L2 cache.
//!
//! Row by row, nearly every entry of such a matrix would miss that cache. Tile by tile, few do.

use std::ops::Range;

use super::{Footprint, Format, MainDiagonal, Rows, Stored, check_room_to_narrow, narrow};
use crate::kernel::bundle::{self, WIDTH};
use crate::kernel::memory::{self, prefetch};
use crate::kernel::pack::{Pack, Real};
use crate::kernel::parallel;
use crate::kernel::partition::Partition;
use crate::kernel::room::{Need, Shortage};
use crate::operator::product::{Product, RowProduct};

const SIDE: usize = 1 << 15;
const GROUP: usize = 8;
/// How many entries ahead to prefetch.
const AHEAD: usize = 256;
/// With fewer rows, most of x stays in the L2 cache anyway.
pub(super) const WORTHWHILE: usize = 5 * SIDE;

pub(super) struct Tiles<T> {
    partition: Partition,
    /// Each chunk is a run of whole stripes.
    chunks: Partition,
    main: MainDiagonal,
    stripes: Vec<Stripe<T>>,
}

/// [`SIDE`] rows, as coordinates within each tile, tile after tile.
struct Stripe<T> {
    ends: Vec<usize>,
    places: Vec<[u16; 2]>,
    values: Vec<T>,
}

impl<T: Real> Tiles<T> {
    pub(super) fn new(a: &impl Rows, main: MainDiagonal) -> Result<Self, Shortage> {
        let (n, count) = (a.height(), a.height().div_ceil(SIDE));
        (Need::of(a.nnz(), 4 + size_of::<T>()) + Need::of(count, 8 * count)).check()?;
        let rows_of = |stripes: Range<usize>| stripes.start * SIDE..n.min(stripes.end * SIDE);
        let chunks: Vec<_> =
            parallel::even_ranges(count, count.min(256)).into_iter().map(rows_of).collect();
        let stripes =
            parallel::map(0..count, |stripe| Stripe::new(a, rows_of(stripe..stripe + 1), main));
        Ok(Self {
            partition: Partition::uniform(n, 2),
            chunks: Partition::of_parts(&chunks),
            main,
            stripes,
        })
    }

    fn multiply<const W: usize>(&self, x: &[Pack<T, W>], y: &mut [Pack<T, W>]) {
        assert_eq!(x.len(), self.partition.len());
        self.chunks.update_chunks(y, |rows, y| {
            for (first, y) in rows.step_by(SIDE).zip(y.chunks_mut(SIDE)) {
                match self.main {
                    MainDiagonal::Unit => y.copy_from_slice(&x[first..first + y.len()]),
                    MainDiagonal::Stored => y.fill(Pack::ZERO),
                }
                for (stripe, x) in self.stripes.iter().zip(x.chunks(SIDE)) {
                    // SAFETY: x was checked above, and both are cut as the tiles are.
                    unsafe { stripe.add_transposed(first / SIDE, x, y) };
                }
            }
        });
    }
}

impl<T: Real> Stripe<T> {
    fn new(a: &impl Rows, rows: Range<usize>, main: MainDiagonal) -> Self {
        let is_stored = |i: usize, j: usize| i != j || main == MainDiagonal::Stored;
        let mut ends = vec![0; a.height().div_ceil(SIDE)];
        rows.clone().for_each(|i| {
            a.visit_unscaled(i, |j, _| ends[j / SIDE] += usize::from(is_stored(i, j)))
        });
        let total = ends.iter_mut().fold(0, |start, end| start + std::mem::replace(end, start));
        let (mut places, mut values) =
            (memory::zeroed::<[u16; 2]>(total), memory::zeroed::<T>(total));
        for i in rows.clone() {
            a.visit_unscaled(i, |j, value| {
                if is_stored(i, j) {
                    let end = &mut ends[j / SIDE];
                    (places[*end], values[*end]) =
                        ([i, j].map(|index| (index % SIDE) as u16), T::of(value));
                    *end += 1;
                }
            });
        }
        // Scaling reads a vector by column, so it too is faster tile by tile.
        let mut start = 0;
        for (tile, &end) in ends.iter().enumerate() {
            for (place, value) in places[start..end].iter().zip(&mut values[start..end]) {
                let [i, j] = place.map(usize::from);
                *value = T::of(a.scaled(rows.start + i, tile * SIDE + j, value.widen()));
            }
            start = end;
        }
        Self { ends, places, values }
    }

    /// Adds the product of a tile's transpose, which is the tile across the diagonal. That way x
    /// is read in order, and only y has to stay in cache.
    ///
    /// # Safety
    /// x has this stripe's rows, and y has the tile's columns.
    unsafe fn add_transposed<const W: usize>(
        &self,
        tile: usize,
        x: &[Pack<T, W>],
        y: &mut [Pack<T, W>],
    ) {
        let entries = tile.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[tile];
        let (groups, rest) = self.places[entries.clone()].as_chunks::<GROUP>();
        let (packs, last) = self.values[entries].as_chunks::<GROUP>();
        let term = |[i, j]: [u16; 2], value: T| {
            // SAFETY: `new` stored each place as a remainder within this stripe and this tile.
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

impl<T: Real> Product<T> for Tiles<T> {
    fn partition(&self) -> &Partition {
        &self.partition
    }

    fn by_rows(&self) -> Option<&dyn RowProduct<T>> {
        None
    }

    fn apply(&self, x: &[T], y: &mut [T]) {
        match x.len() == self.partition.len() {
            true => self.multiply::<1>(bundle::rows(x), bundle::rows_mut(y)),
            false => self.multiply::<WIDTH>(bundle::rows(x), bundle::rows_mut(y)),
        }
    }
}

impl<T: Real> Stored<T> for Tiles<T> {
    fn footprint(&self) -> Footprint {
        let entries: usize = self.stripes.iter().map(|stripe| stripe.values.len()).sum();
        Footprint {
            format: Format::Tiles,
            bytes: entries * (4 + size_of::<T>()),
            work: 2.2 * entries as f64,
        }
    }

    fn narrowed(&self) -> Result<Box<dyn Stored<f32>>, Shortage> {
        check_room_to_narrow(self.footprint())?;
        let stripes = parallel::map(&self.stripes, |stripe| Stripe {
            ends: stripe.ends.clone(),
            places: memory::copied(&stripe.places),
            values: narrow::<T, _, _>(&stripe.values),
        });
        let (partition, chunks) = (self.partition.clone(), self.chunks.clone());
        Ok(Box::new(Tiles { partition, chunks, main: self.main, stripes }))
    }
}
