//! Multivectors: blocks of up to eight vectors, interleaved so that one pass over a matrix serves
//! all of them.
//!
//! Each row of a multivector is one SIMD [`Pack`], with one lane for each column. As a flat array,
//! a multivector is a vector for A ⊗ I, so elementwise operations apply to it unchanged.

use super::pack::{Pack, Real};
use super::partition::Partition;

/// The number of columns in a multivector. A row of doubles then fills one cache line.
pub(crate) const WIDTH: usize = 8;
/// A pass over a multivector costs about as much as separate passes over this many vectors.
pub(crate) const LEAST_VECTORS: usize = 3;

pub(crate) type Row<T = f64> = Pack<T, WIDTH>;

/// A row of two interleaved vectors.
pub(crate) type Pair<T = f64> = Pack<T, 2>;

/// A flat array as rows of `W` lanes.
#[inline(always)]
pub(crate) fn rows<T: Real, const W: usize>(flat: &[T]) -> &[Pack<T, W>] {
    bytemuck::cast_slice(flat)
}

#[inline(always)]
pub(crate) fn rows_mut<T: Real, const W: usize>(flat: &mut [T]) -> &mut [Pack<T, W>] {
    bytemuck::cast_slice_mut(flat)
}

/// Fills a multivector from `vectors` that are stored one after another. Any remaining columns are
/// set to zero.
pub(crate) fn interleave(vectors: &[f64], multivector: &mut [f64]) {
    let dim = multivector.len() / WIDTH;
    Partition::uniform(dim, WIDTH).update(rows_mut::<_, WIDTH>(multivector), |rows, block| {
        block.fill(Row::ZERO);
        for (column, vector) in vectors.chunks(dim).enumerate() {
            block.iter_mut().zip(&vector[rows.clone()]).for_each(|(row, &v)| row.0[column] = v);
        }
    });
}

/// The inverse of [`interleave`].
pub(crate) fn separate(multivector: &[f64], vectors: &mut [f64]) {
    let multivector = rows::<_, WIDTH>(multivector);
    let mut vectors = vectors.chunks_mut(multivector.len());
    let vectors: [_; WIDTH] = std::array::from_fn(|_| vectors.next());
    Partition::uniform(multivector.len(), WIDTH).update(vectors, |rows, vectors| {
        for (column, vector) in vectors.into_iter().flatten().enumerate() {
            vector
                .iter_mut()
                .zip(&multivector[rows.clone()])
                .for_each(|(v, row)| *v = row.0[column]);
        }
    });
}

/// Sets the multivector y to `map` of the multivector x, for a `map` whose input and output are
/// vectors stored one after another.
pub(crate) fn through_vectors(x: &[f64], y: &mut [f64], map: impl FnOnce(&[f64], &mut [f64])) {
    let mut images = vec![0.0; y.len()];
    separate(x, y);
    map(y, &mut images);
    interleave(&images, y);
}
