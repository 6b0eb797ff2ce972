//! A distributed operator without entries.

use std::marker::PhantomData;
use std::ops::Range;

use mpi::traits::Communicator;

use super::group::Group;
use crate::operator::internals::Internals;
use crate::operator::ranks::Layout;
use crate::operator::{LinearOperator, wrapper};

/// A matrix-free operator whose product each rank computes for its own rows.
///
/// The product is given this rank's part of x, and fetches by itself what it needs from others.
/// The solver does the rest of the communication.
///
/// ```no_run
/// use spgrad::mpi::{Operator, rsmpi};
/// use rsmpi::{collective::SystemOperation, traits::*};
///
/// let (universe, _) = rsmpi::initialize_with_threading(rsmpi::Threading::Funneled).unwrap();
/// let world = universe.world();
/// // The identity plus the matrix of all ones, with 100 rows on each rank.
/// let own_rows = spgrad::operator::from_fn(100, |x, y| {
///     let mut total = 0.0;
///     world.all_reduce_into(&x.iter().sum::<f64>(), &mut total, SystemOperation::sum());
///     y.iter_mut().zip(x).for_each(|(y, x)| *y = x + total);
/// });
/// let solution = spgrad::solve(Operator::new(&world, own_rows), &[1.0; 100])?;
/// # Ok::<(), spgrad::Error>(())
/// ```
pub struct Operator<A> {
    own_rows: A,
    layout: Layout,
    has_diagonal: bool,
    /// MPI may be called from this thread alone.
    stays: PhantomData<*const ()>,
}

impl<A: LinearOperator> Operator<A> {
    /// Joins the ranks' operators into one. Their diagonals are used if all of them have one.
    pub fn new(communicator: &impl Communicator, own_rows: A) -> Self {
        let group = Group::new(communicator);
        let has_diagonal = group.ranks().all(own_rows.diagonal().is_some());
        let layout = Layout::of_lengths(group, own_rows.dim());
        Self { own_rows, layout, has_diagonal, stays: PhantomData }
    }

    /// The rows of the whole system that this rank holds.
    pub fn rows(&self) -> Range<usize> {
        self.layout.own()
    }
}

impl<A: LinearOperator> LinearOperator for Operator<A> {
    fn dim(&self) -> usize {
        self.own_rows.dim()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        wrapper::witness(&self.layout, self.layout.total());
        self.own_rows.apply(x, y);
    }

    fn diagonal(&self) -> Option<Vec<f64>> {
        self.has_diagonal.then(|| self.own_rows.diagonal()).flatten()
    }

    fn internals(&self) -> Internals<'_> {
        Internals { ranks: &self.layout, ..Internals::default() }
    }
}
