//! The dense partial factorisation of one frontal matrix.
//!
//! The division into tasks depends only on the front's shape, so the result is the same to the last
//! bit on any number of threads.

use std::collections::BTreeSet;
use std::mem::MaybeUninit;

use faer::dyn_stack::MemStack;
use faer::linalg::cholesky::llt::factor::cholesky_in_place;
use faer::linalg::matmul::matmul;
use faer::linalg::triangular_solve::solve_lower_triangular_in_place;
use faer::reborrow::{Reborrow, ReborrowMut};
use faer::{Accum, MatMut, Par};

use super::cancellation::Cancellation;
use super::pivots::Pivots;
use super::scalar::Scalar;
use super::trapezoid::{STRIP, Strip, Trapezoid};
use crate::kernel::memory_check::{MemoryEstimate, address_space_is_limited};
use crate::kernel::pack::{Pack, one_pack_at_a_time};
use crate::kernel::parallel;
use crate::kernel::simd::vectorized;

/// Below about this many multiplications, plain loops are faster than calls into faer. A small
/// matrix then also avoids the first such call, which spends milliseconds on finding the cache
/// sizes.
const SMALL: usize = 300_000;
/// A triangular solve is divided into tasks of about this many rows, which repay handing them to
/// another thread.
const PIECE: usize = 192;

pub(super) fn is_small(Trapezoid { height, width }: Trapezoid) -> bool {
    width <= STRIP && height.saturating_mul(height * width) < SMALL
}

/// The address space of faer's packing buffers. It reserves twice the machine's last-level cache
/// for each thread, and touches little of it.
pub(crate) fn packing_buffers(threads: usize) -> MemoryEstimate {
    /// This exceeds the cache size that faer assumes on a machine where it finds no such cache.
    const LEAST: usize = 8 << 20;
    if !address_space_is_limited() {
        return MemoryEstimate::default();
    }
    let cache_of = |cpu: usize| {
        let folder = format!("/sys/devices/system/cpu/cpu{cpu}/cache/index3");
        let read = |file| std::fs::read_to_string(format!("{folder}/{file}")).ok();
        let kib: usize = read("size")?.trim().strip_suffix('K')?.parse().ok()?;
        Some((read("shared_cpu_list")?, kib << 10))
    };
    let caches: BTreeSet<_> = (0..).map_while(cache_of).collect();
    MemoryEstimate::untouched(
        2 * threads,
        caches.iter().map(|cache| cache.1).sum::<usize>().max(LEAST),
    )
}

/// Turns a front's `panel` into columns of L, and overwrites the `update` for the rows below.
///
/// The frontal matrix is the panel plus the children's updates, which `add_children` adds to a
/// strip. Returns `None` if a pivot is refused, or if the factorisation is cancelled.
pub(super) fn eliminate<'a, T: Scalar>(
    panel: &mut [Strip<'a, T>],
    update: &mut [Strip<'a, T>],
    add_children: impl Fn(&mut Strip<T>) + Sync,
    pivots: &Pivots,
    cancel: &Cancellation,
) -> Option<()> {
    if let [only] = panel
        && is_small(Trapezoid { height: only.height, width: only.columns.len() })
    {
        add_children(only);
        eliminate_small(only, update, pivots)?;
        update.iter_mut().for_each(add_children);
        return Some(());
    }
    for_each(panel, cancel, &add_children)?;
    for k in 0..panel.len() {
        let (done, later) = panel[k..].split_first_mut()?;
        factor(done.matrix(), pivots)?;
        for_each(later, cancel, |strip| subtract(done, strip, Accum::Add))?;
    }
    for_each(update, cancel, |strip| {
        for (k, done) in panel.iter().enumerate() {
            subtract(done, strip, if k == 0 { Accum::Replace } else { Accum::Add });
        }
        add_children(strip);
    })
}

fn for_each<T: Scalar>(
    strips: &mut [Strip<T>],
    cancel: &Cancellation,
    work: impl Fn(&mut Strip<T>) + Sync,
) -> Option<()> {
    let work = |strip: &mut Strip<T>| cancel.poll().map(|()| work(strip));
    match strips {
        [] => Some(()),
        [only] => work(only),
        _ => parallel::map(strips, work).into_iter().collect(),
    }
}

/// Subtracts from a `strip` its columns of LLᵀ, where L is the factored strip `done`. With
/// `Accum::Replace`, the strip's old values count as zero.
fn subtract<T: Scalar>(done: &Strip<T>, strip: &mut Strip<T>, accumulate: Accum) {
    let l = done.rows_from(strip.columns.start);
    let across = l.get(..strip.columns.len(), ..).transpose();
    matmul(strip.matrix(), accumulate, l, across, T::of(-1.0), Par::Seq);
}

/// Overwrites the lower triangle of a square, no wider than a strip, with its Cholesky factor.
/// `None` if a pivot is not positive.
pub(crate) fn factor_square<T: Scalar>(square: MatMut<T>) -> Option<()> {
    let mut scratch = [MaybeUninit::uninit(); 16 * STRIP];
    let (regularization, params) = Default::default();
    let stack = MemStack::new(&mut scratch);
    cholesky_in_place(square, regularization, Par::Seq, stack, params).ok().map(drop)
}

/// [`factor_square`] that lets the `pivots` decide about one that is too small.
///
/// faer's own regularisation leaves the old pivot on the diagonal of L. So a square in which faer
/// meets such a pivot is factored again, a column at a time.
fn factor_with_pivots<T: Scalar>(mut square: MatMut<T>, pivots: &Pivots) -> Option<()> {
    let (original, width) = (pivots.replaces().then(|| square.to_owned()), square.ncols());
    let is_factored = factor_square(square.rb_mut()).is_some();
    if is_factored && (0..width).all(|k| !pivots.is_tiny(square[(k, k)].widen().powi(2))) {
        return Some(());
    }
    square.copy_from(original?);
    for c in 0..width {
        let (done, later) = square.rb_mut().get_mut(c.., ..).split_at_col_mut(c);
        let (done, mut column) = (done.rb(), later.col_mut(0));
        matmul(column.rb_mut(), Accum::Add, done, done.row(0).transpose(), T::of(-1.0), Par::Seq);
        column[0] = T::of(pivots.accept(column[0].widen())?);
        let inverse = T::of(column[0].widen().sqrt().recip());
        column.iter_mut().for_each(|entry| *entry = (*entry * inverse).flushed());
    }
    Some(())
}

/// Factors the square at the top of a strip, and solves for the rows below it.
fn factor<T: Scalar>(strip: MatMut<T>, pivots: &Pivots) -> Option<()> {
    let width = strip.ncols();
    let (mut square, below) = strip.split_at_row_mut(width);
    factor_with_pivots(square.rb_mut(), pivots)?;
    flush(square.rb_mut());
    let solve = |mut rows: MatMut<T>| {
        solve_lower_triangular_in_place(square.rb(), rows.rb_mut().transpose_mut(), Par::Seq);
        flush(rows);
    };
    if below.nrows() * width < PIECE * STRIP {
        solve(below);
        return Some(());
    }
    let (count, mut rest) = (below.nrows().div_ceil(PIECE).next_multiple_of(2), Some(below));
    let pieces = (1..=count).rev().filter_map(|left| {
        let rows = rest.take()?;
        let share = rows.nrows() / left;
        let (piece, later) = rows.split_at_row_mut(share);
        rest = Some(later);
        Some(piece)
    });
    parallel::map(pieces, solve);
    Some(())
}

fn flush<T: Scalar>(matrix: MatMut<T>) {
    if T::NEGLIGIBLE > 0.0 {
        for column in matrix.col_iter_mut().filter_map(|column| column.try_as_col_major_mut()) {
            vectorized!(
                column.as_slice_mut().iter_mut().for_each(|entry| *entry = entry.flushed())
            );
        }
    }
}

/// Cuts a matrix into pieces of `len` rows, and gives each with the index of its first row.
pub(crate) fn row_pieces(
    matrix: MatMut<f64>,
    len: usize,
) -> impl Iterator<Item = (usize, MatMut<f64>)> {
    let (height, mut rest) = (matrix.nrows(), Some(matrix));
    (0..height).step_by(len).filter_map(move |first| {
        let (piece, later) = rest.take()?.split_at_row_mut(len.min(height - first));
        rest = Some(later);
        Some((first, piece))
    })
}

/// [`eliminate`] for a small front, whose panel is one strip. It works a column at a time.
fn eliminate_small<T: Scalar>(
    panel: &mut Strip<T>,
    update: &mut [Strip<T>],
    pivots: &Pivots,
) -> Option<()> {
    let height = panel.height;
    vectorized!({
        for c in 0..panel.columns.len() {
            let (done, later) = panel.values.split_at_mut(c * height);
            subtract_from_column(done, height, &mut later[..height], c);
            let column = &mut later[c..height];
            column[0] = T::of(pivots.accept(column[0].widen())?);
            let inverse = T::of(column[0].widen().sqrt().recip());
            column.iter_mut().for_each(|entry| *entry = (*entry * inverse).flushed());
        }
        for strip in update {
            strip.values.fill(T::ZERO);
            for (c, column) in strip.values.chunks_exact_mut(strip.height).enumerate() {
                subtract_from_column(panel.values, height, column, c);
            }
        }
        Some(())
    })
}

/// Subtracts a column of LLᵀ from the `target`, from the target's row `diagonal` down. The target
/// holds the last rows of that column, and L has `height` rows.
///
/// Some unused entries above the diagonal are overwritten too, so that the rows fill whole SIMD
/// packs.
#[inline(always)]
fn subtract_from_column<T: Scalar>(l: &[T], height: usize, target: &mut [T], diagonal: usize) {
    #[inline(always)]
    fn by_packs<T: Scalar, const N: usize>(
        l: &[T],
        height: usize,
        target: &mut [T],
        diagonal: usize,
        end: &mut usize,
    ) {
        let offset = height - target.len();
        // No pack starts more than seven rows above the diagonal.
        while *end >= N && *end > diagonal + N.saturating_sub(8) {
            *end -= N;
            let mut sum = Pack::<T, N>::from_fn(|lane| target[*end + lane]);
            let mut rest = l;
            while let Some(column) = rest.split_off(..height) {
                one_pack_at_a_time();
                let rows = &column[offset + *end..][..N];
                sum =
                    sum - Pack::splat(column[offset + diagonal]) * Pack::from_fn(|lane| rows[lane]);
            }
            target[*end..][..N].copy_from_slice(&sum.0);
        }
    }
    let mut end = target.len();
    by_packs::<T, 32>(l, height, target, diagonal, &mut end);
    by_packs::<T, 8>(l, height, target, diagonal, &mut end);
    by_packs::<T, 4>(l, height, target, diagonal, &mut end);
    by_packs::<T, 1>(l, height, target, diagonal, &mut end);
}
