//! The coarse matrix PᵀAP, one aggregate's K rows at a time, with no intermediate matrix.

use bytemuck::Zeroable;

use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::parallel;
use crate::kernel::room::{Need, Shortage};
use crate::kernel::simd::vectorized;
use crate::sparse::Rows;

/// A coarse level may have this many times the entries of the level above it.
const MAX_GROWTH: f64 = 2.0;
/// How often the product may pass through A, on average.
const MAX_VISITS: usize = 40;
/// A level with fewer entries is cheap, however it fills in.
const HARMLESS: usize = 50_000;

/// A sparse row being summed, in dense arrays that are cleared as the row is read.
struct Accumulator<V> {
    sums: Vec<V>,
    seen: Vec<bool>,
    /// The columns seen, in the first `len` places.
    columns: Vec<u32>,
    len: usize,
}

impl<V: Zeroable + Copy> Accumulator<V> {
    fn new(width: usize) -> Self {
        Self {
            sums: bytemuck::zeroed_vec(width),
            seen: vec![false; width],
            columns: vec![0; width + 1],
            len: 0,
        }
    }

    /// Each of that many `copies` touches only the columns near its own rows.
    fn need(width: usize, copies: usize) -> Need {
        let column = size_of::<V>() + size_of::<bool>() + size_of::<u32>();
        Need::of(width, column) + Need::untouched(width, column * (copies - 1))
    }

    /// Calls `add(sum, value)` for each entry, with the sum in that entry's column.
    #[inline(always)]
    fn add<T>(&mut self, entries: impl Iterator<Item = (u32, T)>, add: impl Fn(&mut V, T)) {
        let (sums, columns, mut len) = (&mut self.sums[..], &mut self.columns[..], self.len);
        let seen = &mut self.seen[..sums.len()];
        for (column, value) in entries {
            // Written in any case and kept only if new, to spare an unpredictable branch.
            columns[len] = column;
            len += usize::from(!std::mem::replace(&mut seen[column as usize], true));
            add(&mut sums[column as usize], value);
        }
        self.len = len;
    }

    #[inline(always)]
    fn drain(&mut self) -> impl Iterator<Item = (u32, V)> {
        self.columns[..std::mem::take(&mut self.len)].iter().map(|&column| {
            self.seen[column as usize] = false;
            (column, std::mem::replace(&mut self.sums[column as usize], V::zeroed()))
        })
    }
}

struct Worker<'a, const K: usize> {
    r: &'a CsrArrays<'a, [f64; K]>,
    a: &'a CsrArrays<'a>,
    p: &'a CsrArrays<'a, [f64; K]>,
    /// Not needed if P has one entry in each row.
    ra: Option<Accumulator<[f64; K]>>,
    rap: Accumulator<[[f64; K]; K]>,
    /// The aggregate whose rows `blocks` holds.
    current: Option<usize>,
    blocks: Vec<(u32, [[f64; K]; K])>,
}

impl<const K: usize> Worker<'_, K> {
    fn blocks(&mut self, aggregate: usize) -> &[(u32, [[f64; K]; K])] {
        if self.current.replace(aggregate) != Some(aggregate) {
            let Self { r, a, p, ra, rap, blocks, .. } = self;
            let add_outer = |sum: &mut [[f64; K]; K], u: [f64; K], v: [f64; K]| {
                (0..K).for_each(|k| (0..K).for_each(|c| sum[k][c] += u[k] * v[c]));
            };
            a.prefetch_rows(r.columns((aggregate + 1).min(r.height() - 1)));
            vectorized!(without gathers: {
                if let Some(ra) = ra {
                    for (i, r) in r.row(aggregate) {
                        ra.add(a.row(i as usize), |sum, a| (0..K).for_each(|k| sum[k] += r[k] * a));
                    }
                    p.prefetch_rows(&ra.columns[..ra.len]);
                    for (j, ra) in ra.drain() {
                        rap.add(p.row(j as usize), |sum, p| add_outer(sum, ra, p));
                    }
                } else {
                    let (labels, values) = (&*p.columns, &*p.values);
                    for (i, r) in r.row(aggregate) {
                        let terms = a.row(i as usize).map(|(j, a)| (labels[j as usize], values[j as usize].map(|p| a * p)));
                        rap.add(terms, |sum, ap| add_outer(sum, r, ap));
                    }
                }
                blocks.clear();
                blocks.extend(rap.drain());
            });
        }
        &self.blocks
    }
}

/// RAP for R = Pᵀ, or `None` if a sample of its rows shows that it would fill in.
pub(super) fn product<const K: usize>(
    r: &CsrArrays<[f64; K]>,
    a: &CsrArrays,
    p: &CsrArrays<[f64; K]>,
) -> Result<Option<CsrArrays<'static>>, Shortage> {
    const SAMPLES: usize = 32;
    let (count, one_each) = (r.height(), p.offsets.iter().copied().eq(0..=a.height()));
    let worker = || {
        let (ra, rap) =
            ((!one_each).then(|| Accumulator::new(a.height())), Accumulator::new(count));
        Worker { r, a, p, ra, rap, current: None, blocks: Vec::new() }
    };
    let workers = |copies| {
        Accumulator::<[f64; K]>::need(if one_each { 0 } else { a.height() }, copies)
            + Accumulator::<[[f64; K]; K]>::need(count, copies)
    };
    workers(1).check()?;
    let (mut sampler, sample) = (worker(), (0..count).step_by(count / SAMPLES + 1));
    let merged = |aggregate: usize| -> usize {
        r.columns(aggregate).iter().map(|&i| a.span(i as usize).len()).sum()
    };
    let mut lengths: Vec<_> =
        sample.map(|aggregate| K * K * sampler.blocks(aggregate).len()).collect();
    drop(sampler);
    // The median, because one dense row says little about the rest.
    lengths.sort_unstable();
    let entries = lengths[lengths.len() / 2] * count;
    let fills_in = entries as f64 > MAX_GROWTH * a.nnz() as f64;
    // Hubs escape a sample, so their cost is counted exactly.
    let visits = || (0..a.height()).map(|i| p.span(i).len() * a.span(i).len()).sum::<usize>();
    // A dense row's aggregate has a long row of RA, which may pass through the whole of P.
    let through_p = |&own: &u32| p.nnz().min(merged(own as usize) * p.nnz().div_ceil(a.height()));
    let dense_visits = || a.dense_rows().flat_map(|i| p.columns(i)).map(through_p).sum::<usize>();
    let too_slow = || visits().max(dense_visits()) > MAX_VISITS * a.nnz();
    if a.nnz() > HARMLESS && (fills_in || !one_each && too_slow()) {
        return Ok(None);
    }
    let tasks = parallel::shares(count * K, 4 * a.nnz()).len();
    (CsrArrays::<f64>::need(count * K, entries) + workers(tasks)).check()?;
    CsrArrays::try_build(count * K, [entries, 4 * a.nnz()], || {
        let mut worker = worker();
        move |i: usize, row: &mut Vec<_>| {
            for (aggregate, block) in worker.blocks(i / K) {
                row.extend((aggregate * K as u32..).zip(block[i % K]));
            }
        }
    })
    .map(Some)
}
