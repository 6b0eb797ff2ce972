//! Finds null vectors by CG on Ay = 0.
//!
//! CG removes from a starting y every part that A can see. What remains lies in the null space, and
//! is accepted if its energy yᵀAy is no more than rounding the entries of A could explain.

use super::lanczos::{Lanczos, Observations};
use super::runner::{Problem, Runner};
use super::stop::Curvature;
use super::{Stop, Vectors};
use crate::kernel::vector::{axpy, dot, normalizer, scale};
use crate::precond::from_fn;
use crate::precond::recipe::Built;
use crate::system::norms::Norms;

/// A search for null vectors, with the limits that hold for each of its runs.
pub(crate) struct NullSearch<'n> {
    pub curvature: Curvature,
    /// Says from the steps of a run whether it must be given up.
    pub gives_up: &'n dyn Fn(usize) -> bool,
    pub products: usize,
    /// Whether any run was given up, so that finding nothing proves nothing.
    pub was_cut_short: bool,
}

impl NullSearch<'_> {
    /// A random null vector beyond the known ones, in the user's variables.
    pub(crate) fn random(
        &mut self,
        runner: &mut Runner,
        problem: Problem,
        seed: u64,
    ) -> Option<Vec<f64>> {
        runner.set_random_rhs(problem, seed);
        // Under a complete factor, M⁻¹ alone makes the null space dominate.
        let [_, y] = runner.precondition(problem);
        let y = y.to_vec();
        self.purify(runner, problem, y, 1)
    }

    /// The orthogonal projection of b on the null space, up to a factor and to known null vectors.
    ///
    /// This one vector is all that a least-squares solve needs of a null space, however large. Only
    /// CG without any scaling projects orthogonally, so the preconditioner undoes the scaling here.
    pub(crate) fn part_of(
        &mut self,
        runner: &mut Runner,
        problem: Problem,
        b: &[f64],
    ) -> Option<Vec<f64>> {
        let (equilibration, dim) = (&problem.system.equilibration, b.len());
        let inverse = |i| Some(equilibration.scale(i)).filter(|&s| s > 0.0).map_or(0.0, f64::recip);
        let (mut weights, norms) =
            (Vec::from_iter((0..dim).map(inverse)), Norms::new(problem.system, problem.ranks));
        scale(normalizer(norms.largest(&weights)), &mut weights);
        let unit = normalizer(norms.largest(b));
        let y = (0..dim).map(|i| unit * b[equilibration.original(i)] * weights[i]).collect();
        let unscale = move |r: &[f64], z: &mut [f64]| {
            z.iter_mut().zip(r).zip(&weights).for_each(|((z, r), w)| *z = w * w * r);
        };
        let own = std::mem::replace(&mut runner.preconditioner, Built::new(from_fn(unscale), 0.0));
        // b's part may be so small that the first run leaves as much rounding.
        let vector = self.purify(runner, problem, y, 2);
        runner.preconditioner = own;
        vector
    }

    /// The part of the scaled vector y that A annihilates. `None` if what is left after that many
    /// `runs` is no null vector.
    fn purify(
        &mut self,
        runner: &mut Runner,
        problem: Problem,
        mut y: Vec<f64>,
        runs: usize,
    ) -> Option<Vec<f64>> {
        /// The ‖Ay‖ / (‖A‖‖y‖) to reach. It is safely above rounding, below which CG diverges.
        const GOAL: f64 = 1e-14;
        /// The energy of a null vector is at most this many rounding errors of its terms.
        const ROUNDINGS: f64 = 8.0;
        let (Problem { system, given, ranks, .. }, goal) =
            (problem, GOAL * self.curvature.greatest);
        // A run may leave little of y, so one more meets the goal relative to what is left.
        for run in 0..=runs + 1 {
            system.scaled_null_space.remove_from(&mut y, ranks);
            scale(normalizer(Norms::new(system, ranks).largest(&y)), &mut y);
            scale(ranks.sums([dot(&y, &y)])[0].sqrt().recip(), &mut y);
            let Vectors { residual: r, .. } = runner.work.named();
            system.with_product(given, |a| a.apply(&y, r));
            self.products += 1;
            let [energy, square] = ranks.sums([dot(&y, r), dot(r, r)]);
            let terms = system.absolute_energy(given, &y).map(|own| ranks.sums([own])[0]);
            let is_null = energy.abs()
                <= ROUNDINGS * system.rounding() * terms.unwrap_or(self.curvature.greatest);
            if !is_null && (run >= runs || !square.is_finite()) {
                return None;
            }
            if is_null && (run > runs || square.sqrt() <= goal) {
                break;
            }
            let (mut cg, gives_up) =
                (Lanczos::solving(self.curvature, &mut runner.work), self.gives_up);
            let stop = runner.lanczos(
                &mut cg,
                problem,
                &mut |&Observations { products: steps, residual, .. }| match () {
                    _ if residual <= goal => Err(Stop::Reached),
                    _ if gives_up(steps) => Err(Stop::Stalled),
                    _ => Ok(()),
                },
            );
            self.products += cg.seen.products;
            self.was_cut_short |= stop == Stop::Stalled;
            axpy(-1.0, runner.lanczos_solution(cg, problem), &mut y);
        }
        let mut vector = vec![0.0; y.len()];
        let units = [system.equilibration.factor, 1.0];
        system.equilibration.add_correction(0..y.len(), (&*y).into(), units, &mut vector);
        Some(vector)
    }
}
