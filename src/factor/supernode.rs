//! Triangular solves with one supernode's panel of L, on a dense copy of its rows of y, the
//! *front*.
//!
//! For one right-hand side, the SIMD lanes run down a column of L. For a multivector, each lane
//! holds one right-hand side, and the work is a product of two dense matrices. The arithmetic is in
//! double precision even if L is not, so that a solve is the same linear map for every vector.

use super::trapezoid::Trapezoid;
use crate::kernel::memory::prefetch;
use crate::kernel::pack::{Pack, Real, one_pack_at_a_time};

/// The doubles in a cache line, and in the widest SIMD register.
const LANES: usize = 8;
/// How many values ahead to prefetch.
const AHEAD: usize = 512;

/// Forward substitution: solves for the supernode's own rows, and subtracts their terms from the
/// rows below.
#[inline(always)]
pub(super) fn forward<T: Real, const W: usize>(
    shape: Trapezoid,
    panel: &[T],
    front: &mut [Pack<f64, W>],
) {
    /// This many columns share each pass over the front.
    const GROUP: usize = 4;
    let column = |c: usize| &panel[shape.column(c)];
    if const { W == 1 } {
        let front: &mut [f64] = bytemuck::cast_slice_mut(front);
        for c in 0..shape.width {
            let y = front[c] / column(c)[0].widen();
            front[c] = y;
            subtract_multiple(&mut front[c + 1..], y, &column(c)[1..]);
        }
        return;
    }
    for first in (0..shape.width).step_by(GROUP) {
        let (end, is_whole) = (first + GROUP, first + GROUP <= shape.width);
        for c in first..end.min(shape.width) {
            let y = front[c] * Pack::splat(column(c)[0].widen().recip());
            front[c] = y;
            let rows = c + 1..if is_whole { end } else { shape.height };
            for (row, &l) in front[rows].iter_mut().zip(&column(c)[1..]) {
                one_pack_at_a_time();
                *row = *row - Pack::splat(l.widen()) * y;
            }
        }
        if is_whole {
            let (known, below) = front[first..].split_at_mut(GROUP);
            let ys: [_; GROUP] = std::array::from_fn(|k| known[k]);
            let ls: [_; GROUP] =
                std::array::from_fn(|k| &column(first + k)[GROUP - k..][..below.len()]);
            for (i, row) in below.iter_mut().enumerate() {
                let mut rest = *row;
                for k in 0..GROUP {
                    one_pack_at_a_time();
                    rest = rest - Pack::splat(ls[k][i].widen()) * ys[k];
                }
                *row = rest;
            }
        }
    }
}

/// Back substitution: solves with Lᵀ for the supernode's own rows, once the rows below are known.
#[inline(always)]
pub(super) fn backward<T: Real, const W: usize>(
    shape: Trapezoid,
    panel: &[T],
    front: &mut [Pack<f64, W>],
) {
    /// The sums of this many columns are interleaved, which hides the latency of each addition.
    const GROUP: usize = 4;
    let column = |c: usize| &panel[shape.column(c)];
    if const { W == 1 } {
        let front: &mut [f64] = bytemuck::cast_slice_mut(front);
        for c in (0..shape.width).rev() {
            front[c] = subtract_product(front[c], &front[c + 1..], &column(c)[1..])
                * column(c)[0].widen().recip();
        }
        return;
    }
    for first in (0..shape.width).step_by(GROUP).rev() {
        let (end, is_whole) = (first + GROUP, first + GROUP <= shape.width);
        if is_whole {
            let (own, below) = front[first..].split_at_mut(GROUP);
            let mut rests: [_; GROUP] = std::array::from_fn(|k| own[k]);
            let ls: [_; GROUP] =
                std::array::from_fn(|k| &column(first + k)[GROUP - k..][..below.len()]);
            for (i, &row) in below.iter().enumerate() {
                for k in 0..GROUP {
                    one_pack_at_a_time();
                    rests[k] = rests[k] - Pack::splat(ls[k][i].widen()) * row;
                }
            }
            own.copy_from_slice(&rests);
        }
        for c in (first..end.min(shape.width)).rev() {
            let (rows, mut rest) = (c + 1..if is_whole { end } else { shape.height }, front[c]);
            for (&row, &l) in front[rows].iter().zip(&column(c)[1..]).rev() {
                one_pack_at_a_time();
                rest = rest - Pack::splat(l.widen()) * row;
            }
            front[c] = rest * Pack::splat(column(c)[0].widen().recip());
        }
    }
}

/// y ← y − factor · column.
#[inline(always)]
fn subtract_multiple<T: Real>(y: &mut [f64], factor: f64, column: &[T]) {
    let ((y_head, y_packs), (head, packs)) =
        (y.as_rchunks_mut::<LANES>(), column.as_rchunks::<LANES>());
    y_head.iter_mut().zip(head).for_each(|(y, l)| *y -= factor * l.widen());
    for (y, l) in y_packs.iter_mut().zip(packs) {
        one_pack_at_a_time();
        prefetch(l, AHEAD);
        *y = (Pack(*y) - Pack::splat(factor) * Pack::from_fn(|lane| l[lane].widen())).0;
    }
}

/// Returns `from` − yᵀ`column`.
#[inline(always)]
fn subtract_product<T: Real>(from: f64, y: &[f64], column: &[T]) -> f64 {
    let ((y_head, y_packs), (head, packs)) =
        (y.as_rchunks::<LANES>(), column.as_rchunks::<LANES>());
    // The packs are read last to first, so that the whole factor is read as one descending stream.
    let mut sums = Pack::ZERO;
    for (y, l) in y_packs.iter().zip(packs).rev() {
        one_pack_at_a_time();
        prefetch(l, AHEAD.wrapping_neg());
        sums += Pack(*y) * Pack::from_fn(|lane| l[lane].widen());
    }
    y_head.iter().zip(head).rfold(from - sums.total(), |rest, (y, l)| rest - y * l.widen())
}
