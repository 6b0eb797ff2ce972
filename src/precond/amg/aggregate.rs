//! Groups nodes into aggregates along their strong couplings.
//!
//! A node whose strong neighbours are all unaggregated becomes the *root* of an aggregate with
//! them. Fixed chunks of the nodes are processed in parallel, and a node with a strong neighbour in
//! another chunk is deferred to a later pass. Nodes with strong neighbours on other ranks come
//! last, and compete by random priorities. Each remaining node joins the aggregate to which it is
//! most strongly coupled, or else forms a new one with its strongest neighbour.
//!
//! A node with a dense row forms an aggregate alone, since its neighbours are most of the graph.

use super::level::Traits;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::parallel;
use crate::kernel::partition::Partition;
use crate::operator::ranks::{Halo, Layout};
use crate::sparse::Rows;
use crate::sparse::nodal::Nodal;

pub(super) const NONE: u32 = u32::MAX;
/// The label of a node in an aggregate whose root is on another rank.
const TAKEN: u32 = NONE - 1;
/// The default strength thresholds, as fractions of a row's strongest coupling. The norm of a block
/// says less about smooth errors than a signed scalar does, so nearly every block counts as strong.
const STRONG: f64 = 0.4;
const STRONG_BLOCK: f64 = 0.05;
/// The finest level of a diffusion problem is not smoothed, so its aggregates must be better.
const STRONG_ON_FINE_DIFFUSION: f64 = 0.6;
/// Rotations are worth their cost only on aggregates that move as rigid bodies.
const STRONG_WITH_ROTATIONS: f64 = 0.15;
/// A row whose couplings are all below this is solved by the smoother alone.
const NEGLIGIBLE: f32 = 0.01;
/// A remaining node joins an aggregate only by a coupling of this share of its strongest.
const NEAR: f32 = 0.35;
/// The entries per chunk. With smaller chunks, many aggregates would be cut ragged by their edges.
const CHUNK_ENTRIES: usize = 200_000;

pub(super) struct Aggregates {
    /// Each aggregate belongs to the rank that holds its root.
    pub layout: Layout,
    /// The number of each own or ghost node's aggregate, or [`NONE`].
    pub of_node: Vec<u32>,
}

/// Couplings between nodes, with the strong ones negative as in a Laplacian.
struct Graph<'a> {
    couplings: &'a CsrArrays<'a>,
    /// For each node, the strength that a coupling must exceed to count as strong.
    thresholds: Vec<f32>,
}

impl Graph<'_> {
    #[inline(always)]
    fn neighbours(&self, i: usize) -> impl Iterator<Item = (usize, f32)> + Clone {
        self.couplings.row(i).map(|(j, value)| (j as usize, -value as f32))
    }

    /// The strong neighbours of node `i`. A coupling must exceed the thresholds of both its nodes,
    /// or a soft node could join two stiff regions in one aggregate.
    #[inline(always)]
    fn strong(&self, i: usize) -> impl Iterator<Item = usize> + Clone {
        let threshold = self.thresholds[i];
        let is_strong =
            move |&(j, strength): &(usize, f32)| strength > threshold.max(self.thresholds[j]);
        self.neighbours(i).filter(is_strong).map(|(j, _)| j)
    }

    /// Makes each of `nodes` the root of an aggregate if it and its strong neighbours are all
    /// unaggregated. The members are labelled with the root's index. `labels` covers a range of
    /// nodes from `first` on. Returns the nodes deferred for a strong neighbour outside that range.
    fn form_aggregates(
        &self,
        nodes: impl Iterator<Item = usize>,
        first: usize,
        labels: &mut [u32],
    ) -> Vec<usize> {
        let mut deferred = Vec::new();
        for i in nodes {
            let label = |j: usize| labels.get(j.wrapping_sub(first)).copied();
            if label(i) != Some(NONE)
                || self.strong(i).any(|j| label(j).is_some_and(|label| label != NONE))
            {
                continue;
            }
            if self.strong(i).any(|j| label(j).is_none()) {
                deferred.push(i);
            } else if self.strong(i).next().is_some() {
                self.strong(i).chain([i]).for_each(|j| labels[j - first] = i as u32);
            }
        }
        deferred
    }

    /// Forms aggregates around `nodes` that have strong neighbours on other ranks. In each round a
    /// node claims itself and its strong neighbours with a pseudo-random priority, and becomes a
    /// root if its priority is the highest on all of them (Bell, Dalton and Olson, 2012).
    fn form_aggregates_across_ranks(&self, mut nodes: Vec<usize>, halo: &Halo, labels: &mut [u32]) {
        let (own, number_at) = (halo.own(), halo.numbering().0);
        // Multiplying by an odd number is a bijection, so the priorities are distinct and nonzero.
        let priority = |i: usize| (number_at(i as u32) + 1).wrapping_mul(0x9e37_79b9).swap_bytes();
        let (wanted, mut highest) = (|i: usize| self.strong(i).chain([i]), Vec::new());
        loop {
            halo.merge(labels, |here, there| if there == NONE { here } else { here.min(TAKEN) });
            let theirs = halo.fetch(|i| labels[i].max(TAKEN));
            labels[own..]
                .iter_mut()
                .zip(theirs)
                .for_each(|(label, there)| *label = there.min(*label));
            nodes.retain(|&i| wanted(i).all(|j| labels[j] == NONE));
            if halo.layout.ranks().all(nodes.is_empty()) {
                return;
            }
            highest.clear();
            highest.resize(labels.len(), 0);
            nodes
                .iter()
                .for_each(|&i| wanted(i).for_each(|j| highest[j] = priority(i).max(highest[j])));
            halo.combine(&mut highest, u32::max);
            for &i in nodes.iter().filter(|&&i| wanted(i).all(|j| highest[j] == priority(i))) {
                wanted(i).for_each(|j| labels[j] = i as u32);
            }
        }
    }

    /// The nearest aggregated node along the strongest couplings, or [`NONE`] if those of node
    /// `start` are negligible. The path may end at two nodes that are far more strongly coupled to
    /// each other than to any aggregate. They form a new one, whose root is then returned.
    fn nearest(&self, start: usize, labels: &[u32], weight: impl Fn(usize) -> f32) -> u32 {
        /// A node that is further than this from an aggregate forms one alone.
        const LONGEST_PATH: usize = 8;
        let (mut i, mut previous) = (start, usize::MAX);
        for _ in 0..LONGEST_PATH {
            let (mut any, mut labelled) = ((0.0, i), (0.0, NONE));
            for (j, strength) in self.neighbours(i) {
                let weighted = strength * weight(j);
                any = if weighted > any.0 { (weighted, j) } else { any };
                let weighted = if labels[j] == NONE { 0.0 } else { weighted };
                labelled = if weighted > labelled.0 { (weighted, j as u32) } else { labelled };
            }
            if any.0 < NEGLIGIBLE * weight(i) {
                return NONE;
            }
            if labelled.0 >= NEAR * any.0 || any.1 >= self.couplings.height() {
                return labelled.1;
            }
            if any.1 == previous {
                return i.min(previous) as u32;
            }
            (previous, i) = (i, any.1);
        }
        start as u32
    }
}

pub(super) fn find<const B: usize, const K: usize>(
    (a, halo): (&Nodal<B>, &Halo),
    modes: &[[f64; K]],
    strength: Option<f64>,
    traits: Traits,
) -> Result<Aggregates, OutOfMemory> {
    let ranks = halo.layout.ranks();
    let is_positive = || parallel::sum(modes.len(), |i| usize::from(modes[i][0] < 0.0)) == 0;
    let signed = a.scalars().filter(|_| K == 1 && ranks.all(is_positive()));
    let scalar = signed.is_some();
    let couplings = ranks.agree_on_memory(signed.map_or_else(|| condense(a), Ok))?;
    let threshold = strength.unwrap_or(if scalar && traits.fine_diffusion {
        STRONG_ON_FINE_DIFFUSION
    } else if scalar {
        STRONG
    } else if traits.has_rotations {
        STRONG_WITH_ROTATIONS
    } else {
        STRONG_BLOCK
    });
    group((&couplings, halo), threshold, scalar.then_some(modes.as_flattened()))
}

/// Forms the aggregates. For a scalar problem, `mode` weights the couplings that decide which
/// aggregate a remaining node joins.
fn group(
    (couplings, halo): (&CsrArrays, &Halo),
    threshold: f64,
    mode: Option<&[f64]>,
) -> Result<Aggregates, OutOfMemory> {
    let nodes = couplings.height();
    // Five arrays of 32 bits, and at worst every node is deferred.
    halo.layout.ranks().agree_on_memory(
        (MemoryEstimate::of(halo.len(), 20) + MemoryEstimate::untouched(nodes, 16)).check(),
    )?;
    let mut thresholds = parallel::tabulate(nodes, couplings.nnz(), |i| {
        let strongest = couplings
            .row(i)
            .fold(0.0, |most, (_, value)| if -value > most { -value } else { most });
        ((threshold * strongest) as f32).max(0.1 * NEGLIGIBLE)
    });
    let mut labels = parallel::tabulate(halo.len(), nodes, |_| NONE);
    couplings.dense_rows().for_each(|i| (thresholds[i], labels[i]) = (f32::INFINITY, i as u32));
    halo.extend(&mut thresholds);
    let graph = Graph { couplings, thresholds };

    let chunks = 1 << (couplings.nnz() / CHUNK_ENTRIES).clamp(1, 64).ilog2();
    let cut = |half_chunks: usize| nodes * half_chunks.min(2 * chunks) / (2 * chunks);
    let pieces = parallel::split(&mut labels, (0..chunks).map(|k| cut(2 * k + 2) - cut(2 * k)));
    let deferred = parallel::map(pieces.into_iter().enumerate(), |(k, labels)| {
        graph.form_aggregates(cut(2 * k)..cut(2 * k + 2), cut(2 * k), labels)
    });
    // The second pass uses chunks whose boundaries lie halfway between those of the first.
    let deferred = deferred.concat();
    let shifted = (0..=chunks).map(|k| cut((2 * k).saturating_sub(1))..cut(2 * k + 1));
    let pieces = parallel::split(&mut labels, shifted.clone().map(|chunk| chunk.len()));
    let deferred = parallel::map(shifted.zip(pieces), |(chunk, labels)| {
        let [from, to] = [chunk.start, chunk.end].map(|end| deferred.partition_point(|&i| i < end));
        graph.form_aggregates(deferred[from..to].iter().copied(), chunk.start, labels)
    });
    let border = graph.form_aggregates(deferred.into_iter().flatten(), 0, &mut labels[..nodes]);
    graph.form_aggregates_across_ranks(border, halo, &mut labels);

    let weight = |j: usize| mode.map_or(1.0, |mode| mode[j].abs() as f32);
    let mut of_node = parallel::tabulate(nodes, couplings.nnz(), |i| match labels[i] {
        NONE => graph.nearest(i, &labels, weight),
        _ => i as u32,
    });
    for (i, (label, &nearest)) in (0..).zip(labels.iter_mut().zip(&of_node)) {
        *label = if (*label == NONE) & (nearest == i) { i } else { *label };
    }
    let (layout, labels) = numbered(&labels, halo);
    Partition::uniform(nodes, 0).update(&mut of_node[..], |_, nearest| {
        nearest.iter_mut().for_each(|j| *j = labels.get(*j as usize).copied().unwrap_or(NONE));
    });
    halo.extend(&mut of_node);
    Ok(Aggregates { layout, of_node })
}

/// Numbers the aggregates in the order of their roots, and labels each member with that number.
fn numbered(labels: &[u32], halo: &Halo) -> (Layout, Vec<u32>) {
    let numbers = parallel::running_totals(halo.own(), |i| u32::from(labels[i] == i as u32));
    let layout = halo.layout.spread(numbers[halo.own()] as usize);
    let first = layout.own().start as u32;
    let mut labels = parallel::tabulate(labels.len(), labels.len(), |i| {
        numbers.get(labels[i] as usize).map_or(NONE, |number| first + number)
    });
    halo.combine(&mut labels, u32::min);
    (layout, labels)
}

/// The matrix of the negated norms of the blocks off the diagonal.
fn condense<'a, const B: usize>(a: &'a Nodal<B>) -> Result<CsrArrays<'a>, OutOfMemory> {
    MemoryEstimate::of(a.nnz(), 8).check()?;
    let norm = |k: usize| {
        -a.values[k].as_flattened().iter().map(|entry| entry * entry).sum::<f64>().sqrt()
    };
    let values = parallel::tabulate(a.nnz(), B * B * a.nnz(), norm).into();
    let CsrArrays { offsets, columns, .. } = a.view();
    Ok(CsrArrays { offsets, columns, values }
        .map_values(|i, j, norm| if i == j { 0.0 } else { norm }))
}
