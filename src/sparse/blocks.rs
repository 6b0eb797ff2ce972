//! Storage for structures: small dense blocks of the lower triangle, each used twice.
//!
//! A block adds to its own rows and, transposed, to earlier ones. So the rows are cut into parts
//! that each add into a private vector, and those are summed afterwards. The parts depend on the
//! matrix alone, which fixes the order of every sum.

use std::ops::Range;
use std::sync::{PoisonError, RwLock};

use super::{Footprint, Format, MainDiagonal, Rows, Stored, check_memory_to_narrow, narrow};
use crate::kernel::memory::{self, prefetch};
use crate::kernel::memory_check::{self, MemoryEstimate, OutOfMemory};
use crate::kernel::multivector::{self, Pair, WIDTH};
use crate::kernel::pack::{Pack, Real, one_pack_at_a_time};
use crate::kernel::partition::Partition;
use crate::kernel::simd::vectorized;
use crate::kernel::vector::combine;
use crate::kernel::{parallel, team};
use crate::operator::product::{PairProduct, Product, RowProduct};

const SAMPLES: usize = 48;

/// How many unknowns each node has: the largest size whose aligned blocks are nearly full.
pub(crate) fn block_size(a: &impl Rows) -> usize {
    let longest = a.longest_sparse();
    let nearly_full = |&size: &usize| {
        let nodes = a.height() / size;
        let (mut entries, mut blocks, mut sampled) = (0, 0, 0);
        let mut seen = Vec::new();
        let sample = (0..nodes).step_by(nodes / SAMPLES + 1).map(|k| k * size..(k + 1) * size);
        for rows in sample.filter(|rows| rows.clone().all(|i| a.length(i) <= longest)) {
            seen.clear();
            rows.for_each(|i| a.visit(i, |j, _| seen.push(j / size)));
            entries += seen.len();
            seen.sort_unstable();
            seen.dedup();
            (blocks, sampled) = (blocks + seen.len(), sampled + 1);
        }
        blocks >= 2 * sampled && 4 * entries >= 3 * blocks * size * size
    };
    let sizes = [6, 4, 3, 2].into_iter().filter(|&size| a.height().is_multiple_of(size));
    sizes.into_iter().find(nearly_full).unwrap_or(1)
}

pub(super) struct Blocks<T, const B: usize> {
    partition: Partition,
    parts: Vec<Part<T, B>>,
}

struct Part<T, const B: usize> {
    /// The nodes whose rows this part holds.
    nodes: Range<usize>,
    /// The nodes that it reads and adds to. `columns` count from here, and all lie inside.
    touched: Range<usize>,
    /// Blocks in each row, of which the last is the diagonal one, halved.
    counts: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<[[T; B]; B]>,
    sums: RwLock<Vec<T>>,
}

impl<T: Real, const B: usize> Blocks<T, B> {
    pub(super) fn new(a: &impl Rows, main: MainDiagonal) -> Result<Self, OutOfMemory> {
        let nodes = a.height() / B;
        let mut reach = 1;
        let sample = (0..nodes).step_by(nodes / SAMPLES + 1).map(|node| node * B);
        for i in sample.chain(a.dense_rows()) {
            a.visit(i, |j, _| reach = reach.max((i / B).abs_diff(j / B)));
        }
        // As many parts as keep the overlap of their private vectors small.
        let count = (nodes / reach / 4).clamp(4, 128).min(a.nnz() / 20_000).max(1);
        let ranges = parallel::even_ranges(nodes, 1 << count.ilog2());
        // The private vectors overlap, and each part indexes the nodes up to its own.
        let spans = MemoryEstimate::of(nodes, 2 * B * size_of::<T>())
            + MemoryEstimate::untouched(nodes, 2 * ranges.len());
        let blocks = MemoryEstimate::of(Part::<T, B>::room(a, nodes), B * B * size_of::<T>() + 4);
        (blocks + spans).check()?;
        let parts = parallel::map(ranges, |nodes| Part::new(a, nodes, main));
        let parts = parts.into_iter().collect::<Result<_, _>>()?;
        Ok(Self { partition: Partition::uniform(a.height(), 2), parts })
    }

    /// Adds up the parts' sums on those `rows` of a flat array of `width` interleaved vectors.
    fn collect(&self, rows: Range<usize>, width: usize, y: &mut [T]) {
        y.fill(T::ZERO);
        for part in &self.parts {
            let [first, end] = [part.touched.start, part.touched.end].map(|node| node * B * width);
            let (from, to) = (rows.start.max(first), rows.end.min(end));
            if from < to {
                let sums = part.sums.read().unwrap_or_else(PoisonError::into_inner);
                combine(&mut y[from - rows.start..], &sums[from - first..to - first], |y, sum| {
                    y + sum
                });
            }
        }
    }
}

impl<T: Real, const B: usize> Part<T, B> {
    /// The blocks of this many average nodes, if each block is two thirds full.
    fn room(a: &impl Rows, nodes: usize) -> usize {
        (a.nnz() / a.height().max(1) + B) * nodes * 3 / (4 * B)
    }

    fn new(a: &impl Rows, nodes: Range<usize>, main: MainDiagonal) -> Result<Self, OutOfMemory> {
        let room = Self::room(a, nodes.len());
        let (mut columns, mut values) =
            (Vec::<u32>::with_capacity(room), memory::with_capacity(room));
        let mut counts = Vec::with_capacity(nodes.len());
        let mut place_of = vec![0_u32; nodes.end];
        for node in nodes.clone() {
            let entries: usize = (node * B..(node + 1) * B).map(|i| a.length(i)).sum();
            memory_check::reserve(&mut columns, entries.min(node) + 1)?;
            memory_check::reserve(&mut values, entries.min(node) + 1)?;
            let first = columns.len();
            let mut diagonal = [[T::ZERO; B]; B];
            for r in 0..B {
                a.visit(node * B + r, |j, value| {
                    let (other, c) = (j / B, j % B);
                    if other < node {
                        let mut place = first + place_of[other] as usize;
                        if columns.get(place) != Some(&(other as u32)) {
                            place = columns.len();
                            place_of[other] = (place - first) as u32;
                            columns.push(other as u32);
                            values.push([[T::ZERO; B]; B]);
                        }
                        values[place][r][c] = T::of(value);
                    } else if other == node {
                        diagonal[r][c] = T::of(0.5 * value);
                    }
                });
                if main == MainDiagonal::Unit {
                    diagonal[r][r] = T::of(0.5);
                }
            }
            columns.push(node as u32);
            values.push(diagonal);
            counts.push((columns.len() - first) as u32);
        }
        let lowest = columns.iter().copied().min().unwrap_or(nodes.start as u32);
        columns.iter_mut().for_each(|column| *column -= lowest);
        let touched = lowest as usize..nodes.end;
        MemoryEstimate::of(touched.len() * B, size_of::<T>()).check()?;
        let sums = RwLock::new(vec![T::ZERO; touched.len() * B]);
        Ok(Self { nodes, touched, counts, columns, values, sums })
    }

    fn multiply<const W: usize>(&self, x: &[Pack<T, W>]) {
        let mut sums = self.sums.write().unwrap_or_else(PoisonError::into_inner);
        sums.clear();
        sums.resize(self.touched.len() * B * W, T::ZERO);
        let x = &x.as_chunks::<B>().0[self.touched.clone()];
        let y = &mut multivector::rows_mut::<T, W>(&mut sums).as_chunks_mut::<B>().0[..x.len()];
        let (mut columns, mut values) = (&self.columns[..], &self.values[..]);
        vectorized!(
            for (i, &count) in (self.nodes.start - self.touched.start..).zip(&self.counts) {
                let (own_columns, own_values);
                (own_columns, columns) = columns.split_at(count as usize);
                (own_values, values) = values.split_at(count as usize);
                let (xi, mut products) = (x[i], [[Pack::ZERO; B]; B]);
                for (&j, block) in own_columns.iter().zip(own_values) {
                    prefetch(std::slice::from_ref(block), 40);
                    // SAFETY: `new` made every column lie inside `touched`, the length of x and y.
                    let (xj, yj) =
                        unsafe { (*x.get_unchecked(j as usize), y.get_unchecked_mut(j as usize)) };
                    let (block, mut transposed) = (*block, *yj);
                    for r in 0..B {
                        for c in 0..B {
                            if const { W > 1 } {
                                one_pack_at_a_time();
                            }
                            products[r][c] += Pack::splat(block[r][c]) * xj[c];
                            transposed[c] += Pack::splat(block[r][c]) * xi[r];
                        }
                    }
                    *yj = transposed;
                }
                for (y, products) in y[i].iter_mut().zip(products) {
                    *y = products.into_iter().fold(*y, |sum, product| sum + product);
                }
            }
        );
    }
}

impl<T: Real, const B: usize> Product<T> for Blocks<T, B> {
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
        let width = if x.len() == self.partition.len() { 1 } else { WIDTH };
        team::run(self.parts.len(), &|part| match width {
            1 => self.parts[part].multiply::<1>(multivector::rows(x)),
            _ => self.parts[part].multiply::<WIDTH>(multivector::rows(x)),
        });
        self.partition.over(y.len()).update(y, |rows, y| self.collect(rows, width, y));
    }
}

impl<T: Real, const B: usize> PairProduct<T> for Blocks<T, B> {
    fn begin(&self, x: &[Pair<T>]) {
        team::run(self.parts.len(), &|part| self.parts[part].multiply(x));
    }

    fn pair_product(&self, rows: Range<usize>, _: &[Pair<T>], y: &mut [Pair<T>]) {
        self.collect(2 * rows.start..2 * rows.end, 2, bytemuck::cast_slice_mut(y));
    }
}

impl<T: Real, const B: usize> Stored<T> for Blocks<T, B> {
    fn footprint(&self) -> Footprint {
        let blocks: usize = self.parts.iter().map(|part| part.columns.len()).sum();
        let bytes = blocks * (B * B * size_of::<T>() + 4);
        Footprint { format: Format::Blocks, bytes, work: (blocks * B * B) as f64 }
    }

    fn narrowed(&self) -> Result<Box<dyn Stored<f32>>, OutOfMemory> {
        check_memory_to_narrow(self.footprint())?;
        let parts = parallel::map(&self.parts, |part| Part::<f32, B> {
            nodes: part.nodes.clone(),
            touched: part.touched.clone(),
            counts: part.counts.clone(),
            columns: part.columns.clone(),
            values: narrow::<T, _, _>(&part.values),
            sums: RwLock::new(vec![0.0; part.touched.len() * B]),
        });
        Ok(Box::new(Blocks { partition: self.partition.clone(), parts }))
    }
}
