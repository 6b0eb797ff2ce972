//! Solving with the factor, one supernode at a time on a dense copy of its rows.

use std::ops::Range;

use super::symbolic::Symbolic;
use crate::kernel::memory::{self, prefetch};
use crate::kernel::pack::{Pack, one_pack_at_a_time};
use crate::kernel::room::Need;
use crate::kernel::simd::vectorized;

const LANES: usize = 8;
/// How many values ahead to prefetch.
const AHEAD: usize = 512;

/// Consecutive supernodes, with a copy of the rows of y that they touch.
pub(super) struct Block {
    nodes: Range<usize>,
    pub columns: Range<usize>,
    /// The later rows in which those columns have entries, ascending.
    pub outer: Vec<u32>,
    /// The rows of the `columns`, then the `outer` ones.
    copy: Vec<f64>,
    /// Where that holds the rows below each supernode.
    places: Vec<u32>,
    /// Room for the tallest supernode.
    front: Vec<f64>,
}

impl Block {
    pub(super) fn need(symbolic: &Symbolic, nodes: Range<usize>) -> Need {
        let columns = symbolic.columns(nodes.clone());
        let outer = outer_lists(symbolic, nodes.clone()).map(<[u32]>::len).sum();
        Need::of(columns.len() + tallest(symbolic, nodes.clone()), 8)
            + Need::of(outer, 16)
            + Need::of(rows_below(symbolic, nodes).len(), 4)
    }

    /// There is at least one of the `nodes`.
    pub(super) fn new(symbolic: &Symbolic, nodes: Range<usize>) -> Self {
        let columns = symbolic.columns(nodes.clone());
        let mut outer: Vec<_> = outer_lists(symbolic, nodes.clone()).flatten().copied().collect();
        outer.sort();
        outer.dedup();
        let place = |&row: &u32| match (row as usize) < columns.end {
            true => row - columns.start as u32,
            false => (columns.len() + outer.partition_point(|&other| other < row)) as u32,
        };
        Self {
            places: rows_below(symbolic, nodes.clone()).iter().map(place).collect(),
            copy: memory::zeroed(columns.len() + outer.len()),
            front: vec![0.0; tallest(symbolic, nodes.clone())],
            nodes,
            columns,
            outer,
        }
    }

    /// Its part of L⁻¹y, once earlier blocks have added to y.
    pub(super) fn forward(&mut self, symbolic: &Symbolic, values: &[f64], y: &[f64]) {
        let (first, copy, mut places) = (self.columns.start, &mut self.copy[..], &self.places[..]);
        copy[..self.columns.len()].copy_from_slice(&y[self.columns.clone()]);
        copy[self.columns.len()..].fill(0.0);
        let (nodes, front) = (&symbolic.nodes[self.nodes.clone()], &mut self.front[..]);
        vectorized!(without gathers: for node in nodes {
            let (shape, panel) = (node.panel(), &values[node.values()]);
            let front = &mut front[..shape.height];
            let own = &mut copy[node.columns().start - first..][..shape.width];
            front[..shape.width].copy_from_slice(own);
            front[shape.width..].fill(0.0);
            for (c, y) in own.iter_mut().enumerate() {
                let column = &panel[shape.column(c)];
                *y = front[c] / column[0];
                subtract_multiple(&mut front[c + 1..], *y, &column[1..]);
            }
            let below;
            (below, places) = places.split_at(shape.height - shape.width);
            for (&place, term) in below.iter().zip(&front[shape.width..]) {
                copy[place as usize] += term;
            }
        });
    }

    pub(super) fn add_to_outer_rows(&self, y: &mut [f64]) {
        for (&i, term) in self.outer.iter().zip(&self.copy[self.columns.len()..]) {
            y[i as usize] += term;
        }
    }

    /// Applies L⁻ᵀ to what `forward` left, once later blocks have written their rows of y.
    pub(super) fn backward(&mut self, symbolic: &Symbolic, values: &[f64], y: &[f64]) {
        let (first, copy, mut places) = (self.columns.start, &mut self.copy[..], &self.places[..]);
        for (known, &i) in copy[self.columns.len()..].iter_mut().zip(&self.outer) {
            *known = y[i as usize];
        }
        let (nodes, front) = (&symbolic.nodes[self.nodes.clone()], &mut self.front[..]);
        vectorized!(without gathers: for node in nodes.iter().rev() {
            let (shape, panel) = (node.panel(), &values[node.values()]);
            let (front, below) = (&mut front[..shape.height], shape.height - shape.width);
            let (earlier, below) = places.split_at(places.len() - below);
            places = earlier;
            for (known, &place) in front[shape.width..].iter_mut().zip(below) {
                *known = copy[place as usize];
            }
            let own = &mut copy[node.columns().start - first..][..shape.width];
            for (c, y) in own.iter_mut().enumerate().rev() {
                let column = &panel[shape.column(c)];
                *y = subtract_product(*y, &front[c + 1..], &column[1..]) * column[0].recip();
                front[c] = *y;
            }
        });
    }

    pub(super) fn write_own_rows(&self, y: &mut [f64]) {
        y[self.columns.clone()].copy_from_slice(&self.copy[..self.columns.len()]);
    }
}

fn tallest(symbolic: &Symbolic, nodes: Range<usize>) -> usize {
    symbolic.nodes[nodes].iter().map(|node| node.panel().height).max().unwrap_or(0)
}

fn rows_below(symbolic: &Symbolic, nodes: Range<usize>) -> &[u32] {
    let below = &symbolic.below;
    &below.columns[below.offsets[nodes.start]..below.offsets[nodes.end]]
}

/// The rows below those of the `nodes` whose parents lie beyond them. The others hand theirs on.
fn outer_lists(symbolic: &Symbolic, nodes: Range<usize>) -> impl Iterator<Item = &[u32]> {
    // The children that the nodes seen so far have yet to meet.
    let mut expected = 0;
    nodes.rev().filter_map(move |s| {
        let is_root = expected == 0;
        expected = expected + symbolic.nodes[s].children - u32::from(!is_root);
        is_root.then(|| symbolic.below.columns(s))
    })
}

/// y ← y − factor · column.
#[inline(always)]
fn subtract_multiple(y: &mut [f64], factor: f64, column: &[f64]) {
    let ((y_head, y_packs), (head, packs)) = (y.as_rchunks_mut::<LANES>(), column.as_rchunks());
    y_head.iter_mut().zip(head).for_each(|(y, l)| *y -= factor * l);
    for (y, l) in y_packs.iter_mut().zip(packs) {
        one_pack_at_a_time();
        prefetch(l, AHEAD);
        *y = (Pack(*y) - Pack::splat(factor) * Pack(*l)).0;
    }
}

/// from − yᵀcolumn.
#[inline(always)]
fn subtract_product(from: f64, y: &[f64], column: &[f64]) -> f64 {
    let ((y_head, y_packs), (head, packs)) = (y.as_rchunks::<LANES>(), column.as_rchunks());
    // Last to first, so that the whole factor is read as one descending stream.
    let mut sums = Pack::ZERO;
    for (y, l) in y_packs.iter().zip(packs).rev() {
        one_pack_at_a_time();
        prefetch(l, AHEAD.wrapping_neg());
        sums += Pack(*y) * Pack(*l);
    }
    y_head.iter().zip(head).rfold(from - sums.total(), |rest, (y, l)| rest - y * l)
}
