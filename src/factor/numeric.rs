//! The factor L of A = LLᵀ, with its values.

use std::sync::Arc;

use super::fronts::Diagonal;
use super::halt::too_large;
use super::symbolic::Symbolic;
use super::{fronts, substitution};
use crate::error::Error;
use crate::kernel::memory;
use crate::kernel::room::Need;
use crate::sparse::Rows;

pub(crate) struct Numeric {
    symbolic: Arc<Symbolic>,
    /// Each supernode's columns of L, as a dense panel.
    values: Vec<f64>,
    permuted: Vec<f64>,
    front: Vec<f64>,
}

impl Numeric {
    /// Factors `a` with this `diagonal` in place of its own. `None` if a pivot is not positive.
    pub(crate) fn new(
        a: &impl Rows,
        symbolic: &Arc<Symbolic>,
        diagonal: Diagonal,
    ) -> Result<Option<Self>, Error> {
        let tallest = symbolic.nodes.iter().map(|node| node.panel().height).max().unwrap_or(0);
        Need::of(a.height() + tallest, 8).check().map_err(too_large)?;
        let (permuted, front) = (memory::zeroed(a.height()), vec![0.0; tallest]);
        let factor = |values| Self { symbolic: Arc::clone(symbolic), values, permuted, front };
        Ok(fronts::factorize(a, symbolic, diagonal)?.map(factor))
    }

    /// Overwrites `x` with A⁻¹b.
    pub(crate) fn solve(&mut self, b: &[f64], x: &mut [f64]) {
        let Self { symbolic, values, permuted: y, front } = self;
        let order = &symbolic.order;
        y.iter_mut().zip(&order.old_of_new).for_each(|(y, &i)| *y = b[i as usize]);
        substitution::forward(symbolic, values, y, front);
        substitution::backward(symbolic, values, y, front);
        x.iter_mut().zip(&order.new_of_old).for_each(|(x, &k)| *x = y[k as usize]);
    }
}
