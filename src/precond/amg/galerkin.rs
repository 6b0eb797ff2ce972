//! The coarse matrix PᵀAP, one aggregate's row of blocks at a time, with no intermediate matrix.

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::accumulator::Accumulator;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::OutOfMemory;
use crate::kernel::pack::Pack;
use crate::kernel::parallel;
use crate::kernel::simd::vectorized;
use crate::operator::communicator::Communicator;
use crate::sparse::nodal::{Block, Nodal};

/// A coarse level may have this many times the entries of the level above it.
const MAX_GROWTH: f64 = 2.0;
/// The product may read each entry of A this many times on average.
const MAX_VISITS: usize = 40;
/// The product of RA and P may take this many products of blocks for each block of A. Meshes take a
/// tenth of that.
const MAX_PRODUCTS: usize = 100;
/// A product that has started may exceed the limit on its entries by this factor, by which a sample
/// of a mesh's rows can be wrong.
const SAMPLE_ERROR: f64 = 1.5;
/// A level with at most this many entries is cheap whatever its fill-in, so no limit applies.
const SMALL_LEVEL_ENTRIES: usize = 50_000;

struct Worker<'a, const B: usize, const K: usize> {
    /// R = Pᵀ. Only the pattern is transposed, not the individual blocks.
    r: &'a CsrArrays<'a, Block<B, K>>,
    a: &'a Nodal<'a, B>,
    p: &'a CsrArrays<'a, Block<B, K>>,
    /// A row of RA, with transposed blocks. Not needed if P has one block in each row.
    ra: Option<Accumulator<Block<B, K>>>,
    rap: Accumulator<Block<K, K>>,
}

/// Adds uᵀv to the sum.
#[inline(always)]
fn add_product<const B: usize, const M: usize, const K: usize>(
    sum: &mut Block<M, K>,
    u: &Block<B, M>,
    v: &Block<B, K>,
) {
    for m in 0..M {
        let term = |r: usize| Pack::splat(u[r][m]) * Pack(v[r]);
        sum[m] = (0..B).fold(Pack(sum[m]), |sum, r| sum + term(r)).0;
    }
}

impl<const B: usize, const K: usize> Worker<'_, B, K> {
    /// Computes a row of RAP. Returns how many blocks of P the row of RA was multiplied by.
    fn row(&mut self, aggregate: usize, row: &mut Vec<(u32, Block<K, K>)>) -> usize {
        let Self { r, a, p, ra, rap } = self;
        a.prefetch_rows(r.columns((aggregate + 1).min(r.height() - 1)));
        vectorized!(without gathers: {
            let mut products = 0;
            if let Some(ra) = ra {
                for (i, r) in r.row(aggregate) {
                    ra.add(a.row_by_reference(i as usize), #[inline(always)] |sum, a| add_product(sum, a, &r));
                }
                p.prefetch_rows(ra.columns());
                for (j, ra) in ra.drain() {
                    products += p.span(j as usize).len();
                    rap.add(p.row_by_reference(j as usize), #[inline(always)] |sum, p| add_product(sum, &ra, p));
                }
            } else {
                let (labels, values) = (&*p.columns, &*p.values);
                for (i, r) in r.row(aggregate) {
                    let terms = a.row_by_reference(i as usize).map(|(j, a)| (labels[j as usize], (a, &values[j as usize])));
                    rap.add(terms, #[inline(always)] |sum, (a, p)| {
                        let mut ra = [[0.0; K]; B];
                        add_product(&mut ra, a, &r);
                        add_product(sum, &ra, p);
                    });
                }
            }
            row.extend(rap.drain());
            products
        })
    }
}

/// One task's part in a count that all tasks share. It is added to that count in batches, and at
/// the latest when it is dropped, so the final count does not depend on the number of tasks.
struct Tally<'a> {
    shared: &'a AtomicUsize,
    own: usize,
}

impl Tally<'_> {
    /// Adds to the count, and returns a lower bound on its final value.
    fn add(&mut self, more: usize) -> usize {
        /// A larger batch would let a task run on for longer after the limit has been passed.
        const BATCH: usize = 1 << 14;
        self.own += more;
        if self.own < BATCH {
            return 0;
        }
        self.shared.fetch_add(self.own, Relaxed) + std::mem::take(&mut self.own)
    }
}

impl Drop for Tally<'_> {
    fn drop(&mut self) {
        self.shared.fetch_add(self.own, Relaxed);
    }
}

/// RAP for R = Pᵀ, or `None` if it would fill in or have more than `entries_left` entries.
///
/// Most such products are refused before they start, from a sample of rows and from counts. The
/// rest are abandoned once their entries or their multiplications pass a limit, which bounds the
/// time and the memory on any graph.
///
/// Across ranks, the result is the contribution of this rank's rows of A. P then includes the rows
/// of the ghost nodes, while R is the transpose of the own rows only.
pub(super) fn product<const B: usize, const K: usize>(
    r: &CsrArrays<Block<B, K>>,
    a: &Nodal<B>,
    p: &CsrArrays<Block<B, K>>,
    entries_left: usize,
    ranks: &dyn Communicator,
) -> Result<Option<Nodal<'static, K>>, OutOfMemory> {
    const SAMPLES: usize = 32;
    let (count, one_each) =
        (r.height(), parallel::sum(p.height(), |i| usize::from(p.span(i).len() != 1)) == 0);
    let worker = || {
        let (ra, rap) =
            ((!one_each).then(|| Accumulator::new(p.height())), Accumulator::new(count));
        Worker { r, a, p, ra, rap }
    };
    let workers = |copies| {
        Accumulator::<Block<B, K>>::memory(if one_each { 0 } else { p.height() }, copies)
            + Accumulator::<Block<K, K>>::memory(count, copies)
    };
    ranks.agree_on_memory(workers(1).check())?;
    let (mut sampler, mut row) = (worker(), Vec::new());
    let length = |aggregate| {
        row.clear();
        sampler.row(aggregate, &mut row);
        row.len()
    };
    let mut lengths: Vec<_> = (0..count).step_by(count / SAMPLES + 1).map(length).collect();
    drop(sampler);
    // The median, because one dense row says little about the rest.
    lengths.sort_unstable();
    let (blocks, entries) =
        (lengths.get(lengths.len() / 2).map_or(0, |n| n * count), B * B * a.nnz());
    let all_entries = ranks.total(entries);
    let most_entries = (MAX_GROWTH * all_entries as f64).min(entries_left as f64);
    let fills_in = ranks.total(K * K * blocks) as f64 > most_entries;
    // A sample is likely to miss the rows of high-degree nodes, so their cost is counted exactly.
    let visits = || parallel::sum(a.height(), |i| p.span(i).len() * a.span(i).len());
    let merged = |aggregate: usize| -> usize {
        r.columns(aggregate).iter().map(|&i| a.span(i as usize).len()).sum()
    };
    // A dense row's aggregate has a long row of RA, which may pass through the whole of P.
    let through_p = |&own: &u32| p.nnz().min(merged(own as usize) * p.nnz().div_ceil(a.height()));
    let dense_visits = || a.dense_nodes().flat_map(|i| p.columns(i)).map(through_p).sum::<usize>();
    let visits = || ranks.total(if one_each { 0 } else { visits().max(dense_visits()) });
    if all_entries > SMALL_LEVEL_ENTRIES
        && (fills_in || B * B * visits() > MAX_VISITS * all_entries)
    {
        return Ok(None);
    }
    let tasks = parallel::shares(count, 4 * entries).len();
    ranks.agree_on_memory((Nodal::<K>::memory(count, blocks) + workers(tasks)).check())?;
    let is_limited = all_entries > SMALL_LEVEL_ENTRIES;
    let limits = [
        SAMPLE_ERROR * most_entries / (K * K) as f64,
        (MAX_PRODUCTS * all_entries / (B * B)) as f64,
    ]
    .map(|limit| if is_limited { limit as usize } else { usize::MAX });
    let counts = [0, 0].map(AtomicUsize::new);
    let contribution = CsrArrays::try_build(count, [blocks, 4 * entries], || {
        let (mut worker, mut is_abandoned) = (worker(), false);
        let mut tallies = counts.each_ref().map(|shared| Tally { shared, own: 0 });
        move |aggregate: usize, row: &mut Vec<_>| {
            if !is_abandoned {
                let products = worker.row(aggregate, row);
                is_abandoned = (tallies[0].add(row.len()) > limits[0])
                    | (tallies[1].add(products) > limits[1]);
            }
        }
    });
    let contribution = ranks.agree_on_memory(contribution)?;
    let counts = counts.map(|count| ranks.total(count.into_inner()));
    Ok((counts[0] <= limits[0] && counts[1] <= limits[1]).then_some(contribution))
}
