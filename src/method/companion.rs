//! A Lanczos run that takes its steps alongside CG, so that one pass over A serves both.
//!
//! The product with an irregular matrix waits for the matrix and for scattered rows of the vector,
//! and a second vector that is interleaved with the first adds little to either. The two runs share
//! nothing else, so each has the same bits as if it ran alone.

use std::ops::Range;

use super::cg_sweeps::Sweeps;
use super::lanczos::{Lanczos, Observations};
use super::{System, Workspace};
use crate::kernel::memory::Buffer;
use crate::kernel::memory_check::MemoryEstimate;
use crate::kernel::multivector::{Pair, rows, rows_mut};
use crate::kernel::pack::Pack;
use crate::kernel::partition::{BLOCK, Partition};
use crate::kernel::vector::{advance_and_turn, axpy, combine, combine_two, dot, square_and_dot};
use crate::operator::product::PairProduct;

/// Says from what a run has seen whether it is complete.
type Completion = Box<dyn Fn(&Observations) -> bool + Send>;

/// CG without a preconditioner, in one process. It keeps no solution.
pub(crate) struct Companion {
    run: Lanczos,
    is_complete: Completion,
    state: State,
    residual: Buffer<f64>,
    /// The directions p of the solve and of this run, interleaved.
    directions: Buffer<f64>,
    /// Ap for this run's direction.
    image: Buffer<f64>,
}

#[derive(Clone, Copy, PartialEq)]
enum State {
    Running,
    Complete,
    /// It met a direction that is flat or of negative curvature.
    BrokenDown,
}

impl Companion {
    /// Its four vectors, and the two or more in which a product may collect its sums.
    pub(super) fn memory(dim: usize) -> MemoryEstimate {
        MemoryEstimate::of(dim, 8 * size_of::<f64>())
    }

    /// Takes a `run` that has not started, and its right-hand side.
    pub(super) fn new(
        mut run: Lanczos,
        rhs: Buffer<f64>,
        is_complete: Completion,
        partition: &Partition,
    ) -> Self {
        let square = |i: Range<usize>, ()| [dot(&rhs[i.clone()], &rhs[i])];
        run.cg.start_from(partition.sweep((), square));
        let (directions, image) = (Buffer::new(2 * rhs.len()), Buffer::new(rhs.len()));
        Self { run, is_complete, state: State::Running, residual: rhs, directions, image }
    }

    pub(super) fn is_running(&self) -> bool {
        self.state == State::Running
    }

    /// The run and whether it is complete. If it is not, its vectors are put in `work`, where it can
    /// go on alone. `None` before its first step, and after a breakdown, which a run of its own is
    /// left to judge.
    pub(crate) fn detach(self, work: &mut Workspace) -> Option<(Lanczos, bool)> {
        if self.is_running() {
            let [_, r, p] = work.vectors(3);
            r.copy_from_slice(&self.residual);
            combine(p, rows::<_, 2>(&self.directions), |_, pair| pair.0[1]);
        }
        (self.state != State::BrokenDown && self.run.seen.products > 0)
            .then_some((self.run, self.state == State::Complete))
    }
}

/// The sweeps of a solve, each of which also does the companion's part of the step.
pub(super) struct Accompanied<'c, 'a, 'm> {
    pub system: System<'a, 'm>,
    pub pairs: &'a dyn PairProduct<f64>,
    pub companion: &'c mut Companion,
    /// The companion's length for the present step, once the product has shown it.
    pub alpha: f64,
}

impl Sweeps<f64, 1> for Accompanied<'_, '_, '_> {
    fn is_preconditioned(&self) -> bool {
        self.system.m.is_some()
    }

    fn start(&self, r: &[f64], p: &mut [f64], q: &mut [f64]) -> [f64; 1] {
        self.system.start(r, p, q)
    }

    fn project(&self, v: &mut [f64]) {
        Sweeps::<_, 1>::project(&self.system, v);
    }

    fn precondition(&mut self, r: &[f64], z: &mut [f64]) {
        Sweeps::<_, 1>::precondition(&mut self.system, r, z);
    }

    fn dots(&self, z: &[f64], uv: [&[f64]; 2]) -> [[f64; 1]; 2] {
        self.system.dots(z, uv)
    }

    fn advance_and_turn(
        &mut self,
        alpha: [f64; 1],
        beta: [f64; 1],
        z: &[f64],
        p: &mut [f64],
        x: &mut [f64],
    ) {
        if !self.companion.is_running() {
            return self.system.advance_and_turn(alpha, beta, z, p, x);
        }
        let Companion { run, residual, directions, .. } = &mut *self.companion;
        if run.cg.projects_next() {
            Sweeps::<_, 1>::project(&self.system, residual);
        }
        let ([own_beta], r) = (run.cg.plain_beta(), &**residual);
        let outputs = ((p, x), rows_mut::<_, 2>(directions));
        self.system.a.partition().update(outputs, |i, ((p, x), pairs)| {
            advance_and_turn(alpha[0], beta[0], &z[i.clone()], p, x);
            combine_two(pairs, p, &r[i], move |old, p, r| Pack([p, r + own_beta * old.0[1]]));
        });
    }

    fn product(&mut self, p: &[f64], q: &mut [f64]) -> [[f64; 1]; 2] {
        if !self.companion.is_running() {
            return self.system.product(p, q);
        }
        let (Companion { run, state, directions, image, .. }, a) =
            (&mut *self.companion, self.pairs);
        let directions = rows::<_, 2>(directions);
        a.begin(directions);
        let [pp, pq, own_pp, own_pq] =
            self.system.a.partition().sweep((q, &mut **image), |i, (q, own_q)| {
                let images = &mut [Pair::ZERO; BLOCK][..i.len()];
                a.pair_product(i.clone(), directions, images);
                let p = &mut [0.0; BLOCK][..i.len()];
                let [pp, pq] = products_of_lane::<0>(&directions[i.clone()], images, p, q);
                let [own_pp, own_pq] = products_of_lane::<1>(&directions[i], images, p, own_q);
                [pp, pq, own_pp, own_pq]
            });
        run.seen.products += 1;
        match run.seen.curvature.judge(own_pp, own_pq) {
            Ok(false) => [self.alpha] = run.cg.plain_alpha([own_pq]),
            _ => *state = State::BrokenDown,
        }
        [[pp], [pq]]
    }

    fn descend(&mut self, alpha: [f64; 1], q: &[f64], r: &mut [f64]) -> [[f64; 1]; 3] {
        if !self.companion.is_running() {
            return self.system.descend(alpha, q, r);
        }
        let Companion { run, is_complete, state, residual, image, .. } = &mut *self.companion;
        let (own_alpha, own_q, weights) = (self.alpha, &**image, self.system.weights);
        let [square, plain, row_scaled, own_square] =
            self.system.a.partition().sweep((r, &mut **residual), |i, (r, own_r)| {
                axpy(-alpha[0], &q[i.clone()], r);
                axpy(-own_alpha, &own_q[i.clone()], own_r);
                let square = dot(r, r);
                let [plain, row_scaled] = weights.read(i, r, || square);
                [square, plain, row_scaled, dot(own_r, own_r)]
            });
        run.seen.tridiagonal.push(own_alpha, run.cg.plain_beta()[0]);
        run.seen.record(own_square);
        run.cg.count_plain_step([own_square]);
        if is_complete(&run.seen) {
            *state = State::Complete;
        }
        [[square], [plain], [row_scaled]]
    }

    fn add_multiples(&self, alpha: [f64; 1], p: &[f64], x: &mut [f64]) {
        self.system.add_multiples(alpha, p, x);
    }
}

/// Copies one lane of the `directions` to p and of their `images` to q. Returns pᵀp and pᵀq.
fn products_of_lane<const LANE: usize>(
    directions: &[Pair],
    images: &[Pair],
    p: &mut [f64],
    q: &mut [f64],
) -> [f64; 2] {
    combine(p, directions, |_, pair| pair.0[LANE]);
    combine(q, images, |_, pair| pair.0[LANE]);
    square_and_dot(p, q)
}
