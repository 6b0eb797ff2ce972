//! The diagonal that a factorisation starts from, and what it does with a pivot that is too small.

use std::sync::atomic::{AtomicUsize, Ordering};

pub(crate) struct Pivots<'a> {
    diagonal: &'a (dyn Fn(usize) -> f64 + Sync),
    /// A pivot of at most this size is too small. It is then replaced by 1, or else refused.
    tiny: f64,
    replaces: bool,
    replaced: AtomicUsize,
}

impl<'a> Pivots<'a> {
    /// The factorisation fails at the first pivot that is not positive.
    pub(crate) fn strict(diagonal: &'a (dyn Fn(usize) -> f64 + Sync)) -> Self {
        Self { diagonal, tiny: 0.0, replaces: false, replaced: AtomicUsize::new(0) }
    }

    /// For a unit diagonal: a pivot that is negative or lost in rounding is replaced by 1.
    ///
    /// In a semidefinite matrix the rest of such a column is zero too. So the replacement fixes one
    /// unknown of a null vector and changes nothing else, as in interior-point codes.
    pub(crate) fn replacing_tiny(diagonal: &'a (dyn Fn(usize) -> f64 + Sync)) -> Self {
        Self { tiny: 4.0 * f64::EPSILON, replaces: true, ..Self::strict(diagonal) }
    }

    /// The factorisation fails at the first pivot that is no more than `least`.
    pub(crate) fn above(least: f64, diagonal: &'a (dyn Fn(usize) -> f64 + Sync)) -> Self {
        Self { tiny: least, ..Self::strict(diagonal) }
    }

    pub(crate) fn replaced(&self) -> usize {
        self.replaced.load(Ordering::Relaxed)
    }

    pub(super) fn diagonal(&self, row: usize) -> f64 {
        (self.diagonal)(row)
    }

    pub(super) fn replaces(&self) -> bool {
        self.replaces
    }

    pub(super) fn is_tiny(&self, pivot: f64) -> bool {
        self.tiny > 0.0 && pivot <= self.tiny
    }

    /// The pivot to go on with, or `None` if the factorisation fails here.
    #[inline(always)]
    pub(super) fn accept(&self, pivot: f64) -> Option<f64> {
        if pivot > self.tiny {
            return Some(pivot);
        }
        (self.replaces() && pivot.is_finite()).then(|| {
            self.replaced.fetch_add(1, Ordering::Relaxed);
            1.0
        })
    }
}
