//! The multifrontal factor L of PAPᵀ = LLᵀ, with its values.

use std::sync::Arc;

use super::cancellation::too_large;
use super::fronts;
use super::level_sets::{LevelSets, System};
use super::pivots::Pivots;
use super::scalar::Scalar;
use super::symbolic::Symbolic;
use super::workspace::Workspace;
use crate::error::Error;
use crate::kernel::memory;
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::pack::Pack;
use crate::sparse::{Matrix, Permutation, Rows};

pub(crate) struct Numeric<T = f64> {
    pub(super) symbolic: Arc<Symbolic>,
    /// P, if the matrix was renumbered after its analysis. Otherwise P is the symbolic factor's.
    renumbered_order: Option<Permutation>,
    /// Each supernode's columns of L, as a dense panel.
    pub(super) values: Vec<T>,
    level_sets: LevelSets,
}

impl<T: Scalar> Numeric<T> {
    /// Factors `a` with the diagonal of these `pivots`. `None` if they refuse a pivot.
    pub(super) fn new(
        a: &impl Rows,
        symbolic: Arc<Symbolic>,
        renumbered_order: Option<Permutation>,
        pivots: &Pivots,
    ) -> Result<Option<Self>, Error> {
        let level_sets = LevelSets::new(&symbolic).map_err(too_large)?;
        let order = renumbered_order.as_ref().unwrap_or(&symbolic.order);
        let values = fronts::factorize(a, &symbolic, order, pivots)?;
        Ok(values.map(|values| Self { symbolic, renumbered_order, values, level_sets }))
    }

    /// The permutation P.
    pub(super) fn order(&self) -> &Permutation {
        self.renumbered_order.as_ref().unwrap_or(&self.symbolic.order)
    }

    fn dim(&self) -> usize {
        self.symbolic.order.old_of_new.len()
    }

    /// The rows and the values of each column, from the diagonal down.
    fn columns(&self) -> impl Iterator<Item = (impl Iterator<Item = usize>, &[T])> {
        self.symbolic.nodes.iter().enumerate().flat_map(move |(s, node)| {
            let (shape, panel) = (node.panel(), &self.values[node.values()]);
            (0..shape.width).map(move |c| (self.symbolic.rows(s).skip(c), &panel[shape.column(c)]))
        })
    }

    pub(super) fn logdet(&self) -> f64 {
        2.0 * self.columns().map(|(_, values)| values[0].widen().ln()).sum::<f64>()
    }

    /// A copy of L without its zeros, stored by columns.
    pub(super) fn l(&self) -> Result<Matrix, OutOfMemory> {
        let (dim, most) = (self.dim(), self.symbolic.entries);
        (MemoryEstimate::of(dim, 8) + MemoryEstimate::of(most, 12)).check()?;
        let mut offsets = vec![0];
        let (mut rows, mut values) = (memory::with_capacity(most), memory::with_capacity(most));
        for (own_rows, own_values) in self.columns() {
            for (row, &value) in own_rows.zip(own_values).filter(|entry| *entry.1 != T::ZERO) {
                rows.push(row as u32);
                values.push(value.widen());
            }
            offsets.push(rows.len());
        }
        Ok(Matrix::new_csc((dim, dim), offsets, rows, values))
    }

    pub(crate) fn workspace(&self) -> Result<Workspace, OutOfMemory> {
        Ok(Workspace { copies: self.level_sets.local_copies()?, ..Workspace::new(self.dim())? })
    }

    /// Solves for a vector or a multivector. Only [`System::A`] applies the permutation.
    pub(crate) fn solve<const W: usize>(
        &self,
        system: System,
        b: &[Pack<f64, W>],
        x: &mut [Pack<f64, W>],
        workspace: &mut Workspace,
    ) {
        let Self { symbolic, values, level_sets, .. } = self;
        workspace.solve(self.order(), system, b, x, |y, copies| {
            level_sets.solve(symbolic, values, system, y, copies);
        });
    }
}
