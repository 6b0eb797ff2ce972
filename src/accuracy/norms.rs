//! Norms of the user's vectors, over all ranks.

use crate::kernel::partition::{BLOCK, Partition};
use crate::kernel::vector::{combine, combine_two, dot, largest, normalizer, scale};
use crate::operator::communicator::Communicator;
use crate::system::scaled::ScaledSystem;

/// ‖r‖ and ‖D⁻¹r‖, most often over those of b. The second is zero where it is not tested.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ResidualNorms {
    pub plain: f64,
    pub row_scaled: f64,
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

    /// `unit`·‖v‖ and ‖D⁻¹v‖, free of overflow and underflow.
    pub(super) fn of(&self, v: &[f64], unit: f64) -> ResidualNorms {
        let norm = |block: &mut [f64]| {
            let unit = normalizer(largest(block));
            scale(unit, block);
            dot(block, block).sqrt() / unit
        };
        let diagonal = self.diagonal;
        let of_block = |rows: std::ops::Range<usize>, ()| {
            let (v, block) = (&v[rows.clone()], &mut [0.0; BLOCK][..rows.len()]);
            combine(block, v, move |_, v| unit * v);
            let plain = norm(block);
            let row_scaled = diagonal.map_or(0.0, |diagonal| {
                combine_two(
                    block,
                    v,
                    &diagonal[rows],
                    move |_, v, d| {
                        if d == 0.0 { 0.0 } else { v / d }
                    },
                );
                norm(block)
            });
            [plain, row_scaled].map(|norm| if norm.is_nan() { f64::INFINITY } else { norm })
        };
        let own = self.partition.fold((), of_block, f64::hypot);
        let units = self.ranks.maxima(own).map(normalizer);
        let squares = self.ranks.sums([0, 1].map(|k| (units[k] * own[k]).powi(2)));
        ResidualNorms {
            plain: squares[0].sqrt() / units[0],
            row_scaled: squares[1].sqrt() / units[1],
        }
    }
}
