//! The change of variables between the user's system and the one that a method iterates on.
//!
//! The scaled matrix is Â = φ·SΠAΠᵀS for a permutation Π, a diagonal S and a number φ. Scaling to
//! a unit diagonal makes Jacobi preconditioning free, and φ carries the sign and the units.

use std::ops::Range;

use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory;
use crate::kernel::memory_check::OutOfMemory;
use crate::kernel::multivector::WIDTH;
use crate::kernel::pack::Real;
use crate::kernel::partition::Partition;
use crate::kernel::simd::vectorized;
use crate::kernel::vector::{combine, combine_two, largest, normalizer, scale};
use crate::sparse::{Permutation, Rows};

/// The vector u + αv.
#[derive(Clone, Copy)]
pub(crate) struct Sum<'a, T = f64> {
    pub u: &'a [T],
    pub alpha: f64,
    pub v: &'a [T],
    /// The column that is meant, if u and v are multivectors.
    pub column: Option<usize>,
}

impl<T> Sum<'_, T> {
    /// v alone.
    pub(crate) fn direction(self) -> Self {
        Self { u: self.v, alpha: 0.0, ..self }
    }
}

impl<'a, T> From<&'a [T]> for Sum<'a, T> {
    fn from(u: &'a [T]) -> Self {
        Self { u, alpha: 0.0, v: u, column: None }
    }
}

/// The signed power of two for an operator of this signed size: ±1 unless the size is so far from
/// 1 that the moments could leave the range of a double.
pub(crate) fn tame(size: f64) -> f64 {
    let ordinary = (1e-19..1e19).contains(&size.abs()) || size == 0.0;
    if ordinary { 1.0 } else { normalizer(size) }.copysign(size)
}

#[derive(Clone, Debug)]
pub(crate) struct Equilibration {
    pub order: Option<Permutation>,
    /// S in the new order, with 0 for an empty row; the identity if absent.
    pub scale: Option<Vec<f64>>,
    pub factor: f64,
}

impl Equilibration {
    pub(crate) const IDENTITY: Self = Self { order: None, scale: None, factor: 1.0 };

    /// The scaling that gives a unit diagonal to a matrix whose `diagonal` has one sign.
    pub(crate) fn unit_diagonal(
        diagonal: &[f64],
        largest: f64,
        order: Option<Permutation>,
    ) -> Self {
        // With the exponent's parity in φ, doubling A changes no bit of Â.
        let odd_exponent = largest.to_bits() >> 52 & 1 == 1;
        let factor = largest.signum() * if odd_exponent { 1.0 } else { 0.5 };
        let mut equilibration = Self { order, scale: None, factor };
        let mut scale = memory::zeroed(diagonal.len());
        Partition::uniform(diagonal.len(), 0).update(&mut scale[..], |rows, scale| {
            equilibration.gather(rows, diagonal, scale);
            vectorized!(for entry in scale {
                let pivot = factor * *entry;
                *entry = if pivot > 0.0 { pivot.sqrt().recip() } else { 0.0 };
            });
        });
        equilibration.scale = Some(scale);
        equilibration
    }

    /// The same scaling with the unknowns in this `order`. They must not have been reordered yet.
    pub(crate) fn with_order(&self, order: Permutation) -> Self {
        let mut reordered = Self { order: Some(order), scale: None, factor: self.factor };
        reordered.scale = self.scale.as_ref().map(|scale| {
            let mut gathered = memory::zeroed(scale.len());
            reordered.permute(scale, &mut gathered);
            gathered
        });
        reordered
    }

    /// Overwrites `out` with Πv.
    pub(crate) fn permute(&self, v: &[f64], out: &mut [f64]) {
        Partition::uniform(v.len(), 0).update(out, |rows, out| self.gather(rows, v, out));
    }

    /// The user's index of scaled row `i`.
    #[inline(always)]
    pub(crate) fn original(&self, i: usize) -> usize {
        self.order.as_ref().map_or(i, |order| order.old_of_new[i] as usize)
    }

    /// Those `rows` of Πv.
    fn gather(&self, rows: Range<usize>, v: &[f64], out: &mut [f64]) {
        match &self.order {
            None => out.copy_from_slice(&v[rows]),
            Some(order) => {
                out.iter_mut()
                    .zip(&order.old_of_new[rows])
                    .for_each(|(out, &i)| *out = v[i as usize]);
            }
        }
    }

    /// The scaled index of the user's row `i`.
    pub(crate) fn place(&self, i: usize) -> usize {
        self.order.as_ref().map_or(i, |order| order.new_of_old[i] as usize)
    }

    #[inline(always)]
    pub(crate) fn scale(&self, i: usize) -> f64 {
        self.scale.as_ref().map_or(1.0, |scale| scale[i])
    }

    /// Writes u·SΠ(`unit`·r) and returns u, the power of two that brings its entries near 1.
    ///
    /// `agree` turns this process's largest entry into the largest of all.
    pub(crate) fn scale_residual(
        &self,
        partition: &Partition,
        r: &[f64],
        unit: f64,
        out: &mut [f64],
        agree: impl FnOnce(f64) -> f64,
    ) -> f64 {
        let fill = |rows: Range<usize>, out: &mut [f64]| {
            self.gather(rows.clone(), r, out);
            match &self.scale {
                Some(scale) => combine(out, &scale[rows], move |r, scale| r * scale * unit),
                None => scale(unit, out),
            }
            [largest(out)]
        };
        let [most] = partition.fold(&mut *out, fill, f64::max);
        let second_unit = normalizer(agree(most));
        partition.update(out, |_, out| scale(second_unit, out));
        second_unit
    }

    /// Adds the user's `rows` of φΠᵀSd to x, undoing the two units of [`scale_residual`](Self::scale_residual).
    pub(crate) fn add_correction<T: Real>(
        &self,
        rows: Range<usize>,
        d: Sum<T>,
        units: [f64; 2],
        x: &mut [f64],
    ) {
        let (inner, outer) = (units[1].recip(), self.factor / units[0]);
        let Sum { u: d, alpha, v, column } = d;
        if let Some(column) = column {
            for (x, i) in x.iter_mut().zip(rows.map(|i| self.place(i))) {
                let k = i * WIDTH + column;
                *x += (d[k].widen() + alpha * v[k].widen()) * inner * self.scale(i) * outer;
            }
            return;
        }
        match (&self.order, &self.scale) {
            (None, None) => combine_two(x, &d[rows.clone()], &v[rows], move |x, d, v| {
                x + (d.widen() + alpha * v.widen()) * inner * outer
            }),
            (None, Some(scale)) => {
                let terms = d[rows.clone()].iter().zip(&v[rows.clone()]).zip(&scale[rows]);
                vectorized!(for (x, ((d, v), scale)) in x.iter_mut().zip(terms) {
                    *x += (d.widen() + alpha * v.widen()) * inner * scale * outer;
                });
            }
            (Some(order), _) => {
                for (x, &i) in x.iter_mut().zip(&order.new_of_old[rows]) {
                    let i = i as usize;
                    *x += (d[i].widen() + alpha * v[i].widen()) * inner * self.scale(i) * outer;
                }
            }
        }
    }

    /// Â, from its [`reordered`](Self::reordered) copy or else entry by entry from A.
    pub(crate) fn rows<'a>(
        &'a self,
        a: &'a CsrArrays,
        reordered: Option<&'a CsrArrays>,
    ) -> ScaledRows<'a> {
        match reordered {
            Some(a) => ScaledRows { equilibration: const { &Self::IDENTITY }, a },
            None => ScaledRows { equilibration: self, a },
        }
    }

    /// Â with unsorted rows, if there is an order. Reading A out of turn is slow, so it is done once.
    pub(crate) fn reordered(
        &self,
        a: &CsrArrays,
    ) -> Result<Option<CsrArrays<'static>>, OutOfMemory> {
        let Some(Permutation { old_of_new, new_of_old }) = &self.order else { return Ok(None) };
        let length = |i: usize| a.length(old_of_new[i] as usize);
        let copy = CsrArrays::with_lengths(a.height(), length, |rows, columns, values| {
            let mut end = 0;
            for i in rows {
                a.visit_in_order(old_of_new, i, |j, value| {
                    (columns[end], values[end]) = (j as u32, value);
                    end += 1;
                });
            }
            // In a loop of its own, the misses overlap.
            columns.iter_mut().for_each(|j| *j = new_of_old[*j as usize]);
        })?;
        Ok(Some(copy.map_values(|i, j, value| self.entry(i, j, value))))
    }

    /// Symmetric in i and j to the last bit.
    #[inline(always)]
    pub(super) fn entry(&self, i: usize, j: usize, value: f64) -> f64 {
        self.factor * value * (self.scale(i) * self.scale(j))
    }
}

/// Rows that are in the scaled order already.
pub(crate) struct ScaledRows<'a> {
    equilibration: &'a Equilibration,
    a: &'a CsrArrays<'a>,
}

impl Rows for ScaledRows<'_> {
    fn height(&self) -> usize {
        self.a.height()
    }

    fn nnz(&self) -> usize {
        self.a.nnz()
    }

    #[inline(always)]
    fn length(&self, i: usize) -> usize {
        self.a.length(i)
    }

    #[inline(always)]
    fn scaled(&self, i: usize, j: usize, value: f64) -> f64 {
        self.equilibration.entry(i, j, value)
    }

    /// Whatever is the same along the row is read once.
    #[inline(always)]
    fn visit(&self, i: usize, mut visit: impl FnMut(usize, f64)) {
        let (factor, entries) = (self.equilibration.factor, self.a.row(i));
        match self.equilibration.scale.as_deref() {
            None => {
                for (j, value) in entries {
                    visit(j as usize, factor * value);
                }
            }
            Some(scale) => {
                let own = scale[i];
                for (j, value) in entries {
                    visit(j as usize, factor * value * (own * scale[j as usize]));
                }
            }
        }
    }

    #[inline(always)]
    fn visit_unscaled(&self, i: usize, visit: impl FnMut(usize, f64)) {
        self.a.visit_unscaled(i, visit);
    }

    #[inline(always)]
    fn visit_in_order(&self, order: &[u32], k: usize, visit: impl FnMut(usize, f64)) {
        self.a.visit_in_order(order, k, visit);
    }
}
