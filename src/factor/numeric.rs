//! The factor L of A = LLᵀ, with its values.

use std::sync::Arc;

use super::room::check_room;
use super::symbolic::Symbolic;
use super::{fronts, substitution};
use crate::error::Error;
use crate::kernel::memory;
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
        diagonal: f64,
    ) -> Result<Option<Self>, Error> {
        let tallest = symbolic.nodes.iter().map(|node| node.panel().height).max().unwrap_or(0);
        // A front and its children's updates are in memory together.
        check_room(symbolic.entries as f64 + (tallest as f64).powi(2))?;
        Ok(fronts::factorize(a, symbolic, diagonal).map(|values| Self {
            symbolic: Arc::clone(symbolic),
            values,
            permuted: memory::zeroed(a.height()),
            front: vec![0.0; tallest],
        }))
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
