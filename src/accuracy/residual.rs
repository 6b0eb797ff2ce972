//! The true residual, from the user's own operator, and what it says about x.

use super::criterion::{StoppingCriterion, Tolerances};
use crate::kernel::vector::{combine, dot, scale};
use crate::operator::communicator::Communicator;
use crate::operator::kept_entries::Given;
use crate::operator::residual::{Arithmetic, Magnitudes, Operands, across_ranks, residual};
use crate::system::norms::{Norms, ResidualNorms};
use crate::system::scaled::ScaledSystem;

/// Rounding x and the product leaves a residual of less than this share of |A||x| + |b|.
const ROUNDING: f64 = 8.0 * f64::EPSILON;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Residual {
    /// The norms of the part that a correction can remove.
    pub norms: ResidualNorms,
    /// ‖b − Ax‖ / ‖b‖.
    pub whole: f64,
    /// Unknown for an operator without entries.
    pub backward_error: Option<f64>,
    /// The exact solution, rounded to double precision, could have a residual this large. That is
    /// never known for an operator without entries.
    pub at_rounding: bool,
}

/// The user's own system, against which every x is checked.
pub(crate) struct Verifier<'a> {
    pub given: Given<'a>,
    pub b: &'a [f64],
    pub ranks: &'a dyn Communicator,
    pub criterion: StoppingCriterion,
}

impl<'a> Verifier<'a> {
    /// `None` if b = 0.
    pub(crate) fn new(
        (given, b): (Given<'a>, &'a [f64]),
        system: &ScaledSystem,
        ranks: &'a dyn Communicator,
        asked: Tolerances,
    ) -> Option<Self> {
        let criterion = StoppingCriterion::new(b, Norms::new(system, ranks), asked)?;
        let mut verifier = Self { given, b, ranks, criterion };
        verifier.look_past_pinned_rows(system);
        Some(verifier)
    }

    /// Gives a starting x its known part, and takes its [`residual`](Self::residual). Also returns
    /// how many products that took.
    pub(crate) fn start(
        &self,
        system: &ScaledSystem,
        x: &mut [f64],
        r: &mut [f64],
    ) -> (Residual, usize) {
        if system.eliminates() || Norms::new(system, self.ranks).largest(x) > 0.0 {
            system.constrain(self.b, x, self.ranks);
            return (self.residual(system, x, r, Arithmetic::Plain), 1);
        }
        system.partition.update(&mut *r, |rows, r| r.copy_from_slice(&self.b[rows]));
        let norms = self.reduce(system, r, self.criterion.of_zero());
        let backward_error = self.given.entries.map(|_| 1.0);
        (Residual { norms, whole: 1.0, backward_error, at_rounding: false }, 0)
    }

    /// Measures b − Ax, and leaves in `r` the part that a correction can remove. Compensated
    /// arithmetic takes the operator's own entries, and is plain otherwise.
    pub(crate) fn residual(
        &self,
        system: &ScaledSystem,
        x: &[f64],
        r: &mut [f64],
        arithmetic: Arithmetic,
    ) -> Residual {
        let Self { ranks, criterion, .. } = self;
        let magnitudes = self.subtract(system, x, r, arithmetic);
        let whole = criterion.measure(r, Norms::new(system, *ranks));
        let norms = self.reduce(system, r, whole);
        let terms = magnitudes.as_ref().map(|terms| ranks.sums([terms.square])[0].sqrt());
        let noise = terms.map(|terms| ROUNDING * criterion.relative(terms / criterion.unit));
        Residual {
            norms,
            whole: whole.plain,
            backward_error: magnitudes.map(|terms| ranks.maxima([terms.backward_error])[0]),
            at_rounding: noise.is_some_and(|noise| norms.plain <= noise && noise.is_finite()),
        }
    }

    /// Leaves in `r` the part that a correction can remove, and returns its norms. `whole` are those of r.
    fn reduce(&self, system: &ScaledSystem, r: &mut [f64], whole: ResidualNorms) -> ResidualNorms {
        if !system.is_reduced() {
            return whole;
        }
        let null = self.criterion.relative(system.reduce(r, self.ranks));
        let reduced = self.criterion.measure(r, Norms::new(system, self.ranks));
        // The projection spreads the rounding of stiff rows over soft ones.
        let row_scaled = reduced.row_scaled.min(whole.row_scaled);
        ResidualNorms { plain: reduced.plain, row_scaled, null }
    }

    /// r = b − Ax.
    fn subtract(
        &self,
        system: &ScaledSystem,
        x: &[f64],
        r: &mut [f64],
        arithmetic: Arithmetic,
    ) -> Option<Magnitudes> {
        let Self { given: Given { a, entries }, b, .. } = *self;
        let operands = |arithmetic| Operands { b, x, unit: self.criterion.unit, arithmetic };
        if let Some((entries, coupling)) = entries.zip(a.internals().coupling) {
            return Some(across_ranks(&entries.rows, coupling, operands(arithmetic), r));
        }
        let is_own_product = |entries| a.internals().values.is_some() && system.are_rows(entries);
        let compensates = arithmetic == Arithmetic::Compensated && system.has_true_entries;
        if let Some(entries) = entries.filter(|entries| compensates || is_own_product(entries)) {
            return Some(residual(system.rows(entries), operands(arithmetic), r));
        }
        a.apply(x, r);
        system.partition.update(&mut *r, |rows, r| combine(r, &b[rows], |ax, b| b - ax));
        // Unless the matrix needed repair, its columns have the same magnitudes as its rows.
        let rows =
            entries.map(|a| if system.repaired.is_some() { system.rows(a) } else { &a.rows });
        rows.map(|rows| residual(rows, operands(Arithmetic::Given), r))
    }

    /// Tightens the criterion where identity rows or penalty rows would hide the others.
    fn look_past_pinned_rows(&mut self, system: &ScaledSystem) {
        let Some((structure, diagonal)) = system.structure.as_ref().zip(system.diagonal.as_ref())
        else {
            return;
        };
        let (a, b, norms) = (self.given.a, self.b, Norms::new(system, self.ranks));
        self.criterion.judge_remaining_system((b, &structure.pinned), norms, || {
            let (mut x, mut r) = (vec![0.0; b.len()], vec![0.0; b.len()]);
            structure
                .pinned
                .iter()
                .for_each(|&i| x[i as usize] = b[i as usize] / diagonal[i as usize]);
            structure.eliminated.impose(b, &mut x);
            a.apply(&x, &mut r);
            combine(&mut r, b, |ax, b| b - ax);
            r
        });
    }

    /// Whether uᵀAv and vᵀAu differ, for an operator whose entries could not be checked.
    pub(crate) fn is_asymmetric(
        &self,
        system: &ScaledSystem,
        [u, v, image]: [&mut [f64]; 3],
    ) -> bool {
        /// An operator that works in single precision differs by less.
        const SINGLE: f64 = 1e-5;
        let mut random = self.ranks.random();
        u.iter_mut().chain(&mut *v).for_each(|entry| *entry = random.f64() - 0.5);
        let [[uav, square], [vau, _]] = [(&*u, &*v), (&*v, &*u)].map(|(u, v)| {
            self.given.a.apply(v, image);
            scale(system.equilibration.factor, image);
            self.ranks.sums([dot(u, image), dot(image, image)])
        });
        (uav - vau).abs() > SINGLE * square.sqrt()
    }

    /// Whether b lies in the range of A, but for the tolerance and the rounding of its data.
    pub(crate) fn is_balanced(&self, system: &ScaledSystem) -> bool {
        let imbalance = system.null_space.imbalance(self.b, self.ranks);
        self.criterion.relative(imbalance) <= self.criterion.tolerance
    }
}
