//! Solving with the factor, one supernode at a time on a dense copy of its rows.

use super::symbolic::Symbolic;
use crate::kernel::memory::prefetch;
use crate::kernel::pack::{Pack, one_pack_at_a_time};
use crate::kernel::simd::vectorized;

const LANES: usize = 8;
/// How many values ahead to prefetch.
const AHEAD: usize = 512;

/// y ← L⁻¹y. `front` has room for the tallest supernode.
pub(super) fn forward(symbolic: &Symbolic, values: &[f64], y: &mut [f64], front: &mut [f64]) {
    vectorized!(without gathers: for (s, node) in symbolic.nodes.iter().enumerate() {
        let (shape, panel) = (node.panel(), &values[node.values()]);
        let front = &mut front[..shape.height];
        front[..shape.width].copy_from_slice(&y[node.columns()]);
        front[shape.width..].fill(0.0);
        for (c, k) in node.columns().enumerate() {
            let column = &panel[shape.column(c)];
            let known = front[c] / column[0];
            y[k] = known;
            let (head, packs) = column[1..].as_rchunks::<LANES>();
            let (front_head, front_packs) = front[c + 1..].as_rchunks_mut::<LANES>();
            front_head.iter_mut().zip(head).for_each(|(y, l)| *y -= known * l);
            for (y, l) in front_packs.iter_mut().zip(packs) {
                one_pack_at_a_time();
                prefetch(l, AHEAD);
                *y = (Pack(*y) - Pack::splat(known) * Pack(*l)).0;
            }
        }
        for (&i, term) in symbolic.below.columns(s).iter().zip(&front[shape.width..]) {
            y[i as usize] += term;
        }
    });
}

/// y ← L⁻ᵀy.
pub(super) fn backward(symbolic: &Symbolic, values: &[f64], y: &mut [f64], front: &mut [f64]) {
    vectorized!(without gathers: for (s, node) in symbolic.nodes.iter().enumerate().rev() {
        let (shape, panel) = (node.panel(), &values[node.values()]);
        let front = &mut front[..shape.height];
        for (known, &i) in front[shape.width..].iter_mut().zip(symbolic.below.columns(s)) {
            *known = y[i as usize];
        }
        for (c, k) in node.columns().enumerate().rev() {
            let column = &panel[shape.column(c)];
            let (head, packs) = column[1..].as_rchunks::<LANES>();
            let (front_head, front_packs) = front[c + 1..].as_rchunks::<LANES>();
            // Last to first, so that the whole factor is read as one descending stream.
            let mut sums = Pack::ZERO;
            for (y, l) in front_packs.iter().zip(packs).rev() {
                one_pack_at_a_time();
                prefetch(l, AHEAD.wrapping_neg());
                sums += Pack(*y) * Pack(*l);
            }
            let rest = front_head.iter().zip(head).rfold(y[k] - sums.total(), |rest, (y, l)| rest - y * l);
            front[c] = rest * column[0].recip();
            y[k] = front[c];
        }
    });
}
