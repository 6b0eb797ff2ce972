//! Norms of the user's vectors, over all ranks.

use std::ops::Range;

use super::equilibration::Equilibration;
use super::scaled::ScaledSystem;
use crate::kernel::partition::{BLOCK, Partition};
use crate::kernel::vector::{combine, combine_two, dot, largest, normalizer, scale};
use crate::operator::communicator::Communicator;

/// ‖r‖ and ‖D⁻¹r‖, most often divided by the same norms of b. The second is zero where it is not tested.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ResidualNorms {
    pub plain: f64,
    pub row_scaled: f64,
    /// The norm of a part in A's null space, which the other two leave out.
    pub null: f64,
}

#[derive(Clone, Copy)]
pub(crate) struct Norms<'a> {
    pub partition: &'a Partition,
    pub diagonal: Option<&'a [f64]>,
    pub ranks: &'a dyn Communicator,
}

impl<'a> Norms<'a> {
    pub(crate) fn new(system: &'a ScaledSystem, ranks: &'a dyn Communicator) -> Self {
        Self { partition: &system.partition, diagonal: system.diagonal.as_deref(), ranks }
    }

    /// The largest magnitude, or infinity if there is a NaN.
    pub(crate) fn largest(&self, v: &[f64]) -> f64 {
        self.ranks.maxima(self.partition.fold((), |rows, ()| [largest(&v[rows])], f64::max))[0]
    }

    /// `unit`·‖v‖ and ‖D⁻¹v‖.
    pub(crate) fn of(&self, v: &[f64], unit: f64) -> ResidualNorms {
        let scaled = |rows, block: &mut [f64]| combine(block, &v[rows], move |_, v| unit * v);
        let Some(diagonal) = self.diagonal else {
            let [plain] = self.of_vectors(|_, rows, block| scaled(rows, block));
            return ResidualNorms { plain, ..ResidualNorms::default() };
        };
        let [plain, row_scaled] = self.of_vectors(|k, rows, block| match k {
            0 => scaled(rows, block),
            _ => combine_two(block, &v[rows.clone()], &diagonal[rows], |_, v, d| {
                if d == 0.0 { 0.0 } else { v / d }
            }),
        });
        ResidualNorms { plain, row_scaled, null: 0.0 }
    }

    /// ‖d‖ / ‖x‖ for a correction d that is still in a method's variables and `units`.
    pub(crate) fn of_correction(
        &self,
        equilibration: &Equilibration,
        d: &[f64],
        units: [f64; 2],
        x: &[f64],
    ) -> f64 {
        let [size, change] = self.of_vectors(|k, rows, v| match k {
            0 => v.copy_from_slice(&x[rows]),
            _ => equilibration.add_correction(rows, d.into(), units, v),
        });
        change / size
    }

    /// ‖φSr‖ / ‖x‖ for the residual r of x, under a scaling to a unit diagonal. Each entry of r is
    /// raised by the rounding of its row's diagonal term, which may hide that much of it.
    pub(crate) fn of_scaled_residual(
        &self,
        equilibration: &Equilibration,
        r: &[f64],
        x: &[f64],
    ) -> f64 {
        const ROUNDING: f64 = f64::EPSILON / 4.0;
        let (factor, diagonal) = (equilibration.factor.abs(), self.diagonal);
        let [size, scaled] = self.of_vectors(|k, rows, v| match (k, diagonal) {
            (0, _) => v.copy_from_slice(&x[rows]),
            (_, None) => combine_two(v, &r[rows.clone()], &x[rows], move |_, r, x| {
                factor * r.abs() + ROUNDING * x.abs()
            }),
            (_, Some(diagonal)) => v.iter_mut().zip(rows).for_each(|(v, i)| {
                let scale = factor * equilibration.scale(equilibration.place(i));
                *v = scale * (r[i].abs() + ROUNDING * (diagonal[i] * x[i]).abs());
            }),
        });
        scaled / size
    }

    /// ‖D⁻¹r‖ / ‖x‖ for the diagonal D of a `system` that has one, and ‖r / `divisor`‖ / ‖x‖.
    pub(crate) fn of_steps(
        &self,
        system: &ScaledSystem,
        divisor: f64,
        r: &[f64],
        x: &[f64],
    ) -> [f64; 2] {
        let largest = system.largest_diagonal.abs();
        let ResidualNorms { plain, row_scaled, .. } = self.of(r, largest.recip());
        let [size] = self.of_vectors(|_, rows, v| v.copy_from_slice(&x[rows]));
        let jacobi = if self.diagonal.is_some() { row_scaled } else { plain };
        // If that norm has underflowed, it says nothing.
        let plain =
            if plain.is_normal() { plain / size * (largest / divisor) } else { f64::INFINITY };
        [jacobi / size, plain]
    }

    /// ‖from − to‖ / ‖to‖.
    pub(crate) fn distance(&self, from: &[f64], to: &[f64]) -> f64 {
        let [size, gap] = self.of_vectors(|k, rows, v| {
            combine_two(v, &from[rows.clone()], &to[rows], move |_, from, to| to - k as f64 * from);
        });
        gap / size
    }

    /// The 2-norms, free of overflow and underflow, of the vectors whose blocks
    /// `fill(vector, rows, zeros)` writes.
    pub(crate) fn of_vectors<const K: usize>(
        &self,
        fill: impl Fn(usize, Range<usize>, &mut [f64]) + Sync,
    ) -> [f64; K] {
        /// A sum of squares in this range has lost nothing to overflow or underflow.
        const SAFE_SQUARES: Range<f64> = 1e-270..1e300;
        let of_block = |rows: Range<usize>, ()| {
            std::array::from_fn(|k| {
                let block = &mut [0.0; BLOCK][..rows.len()];
                fill(k, rows.clone(), block);
                let square = dot(block, block);
                if SAFE_SQUARES.contains(&square) {
                    return square.sqrt();
                }
                let unit = normalizer(largest(block));
                scale(unit, block);
                let norm = dot(block, block).sqrt() / unit;
                if norm.is_nan() { f64::INFINITY } else { norm }
            })
        };
        let own: [f64; K] = self.partition.fold((), of_block, f64::hypot);
        let units = self.ranks.maxima(own).map(normalizer);
        let squares: [f64; K] =
            self.ranks.sums(std::array::from_fn(|k| (units[k] * own[k]).powi(2)));
        std::array::from_fn(|k| squares[k].sqrt() / units[k])
    }
}
