//! Sparse Cholesky by the multifrontal method (Duff and Reid, 1983).
//!
//! faer does the dense work. The factor serves as a preconditioner, so that CG refines its
//! solution. A semidefinite matrix is factored with a tiny shift, which that refinement removes.

mod analysis;
mod dense;
mod elimination;
mod fronts;
mod substitution;
mod trapezoid;

use std::sync::Arc;

pub(crate) use analysis::Analysis;

use super::Preconditioner;
use crate::error::Error;
use crate::kernel::memory;
use crate::kernel::ragged::Ragged;
use crate::sparse::{Rows, ordering};

/// Tried in turn. A matrix that needs more is not semidefinite.
const SHIFTS: [f64; 4] = [0.0, 1e-13, 1e-10, 1e-7];

fn too_large(entries: f64) -> Error {
    Error::FactorTooLarge { bytes: (8.0 * entries) as u64 }
}

fn check_room(entries: f64) -> Result<(), Error> {
    if memory::has_room_for((8.0 * entries) as u64) { Ok(()) } else { Err(too_large(entries)) }
}

/// Searches for an order of elimination, until it is clear that the factor would not fit.
pub(crate) fn order(a: &Ragged) -> Result<Vec<u32>, Error> {
    ordering::minimum_fill(a, |entries| check_room(entries).is_ok()).map_err(too_large)
}

pub(crate) struct Cholesky {
    analysis: Arc<Analysis>,
    /// Each supernode's columns of L, as a dense panel.
    values: Vec<f64>,
    shift: f64,
    permuted: Vec<f64>,
    front: Vec<f64>,
}

impl Cholesky {
    /// Takes the diagonal to be 1. `None` if the matrix is not positive semidefinite.
    pub(crate) fn new(a: &impl Rows, analysis: &Arc<Analysis>) -> Result<Option<Self>, Error> {
        let tallest = analysis.nodes.iter().map(|node| node.panel().height).max().unwrap_or(0);
        // A front and its children's updates are in memory together.
        check_room(analysis.entries as f64 + (tallest as f64).powi(2))?;
        Ok(SHIFTS.into_iter().find_map(|shift| {
            Some(Self {
                values: fronts::factorize(a, analysis, 1.0 + shift)?,
                analysis: Arc::clone(analysis),
                shift,
                permuted: memory::zeroed(a.height()),
                front: vec![0.0; tallest],
            })
        }))
    }

    /// What was added to the unit diagonal.
    pub(crate) fn shift(&self) -> f64 {
        self.shift
    }
}

impl Preconditioner for Cholesky {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        let Self { analysis, values, permuted: y, front, .. } = self;
        let order = &analysis.order;
        y.iter_mut().zip(&order.old_of_new).for_each(|(y, &i)| *y = r[i as usize]);
        substitution::forward(analysis, values, y, front);
        substitution::backward(analysis, values, y, front);
        z.iter_mut().zip(&order.new_of_old).for_each(|(z, &k)| *z = y[k as usize]);
    }
}
