//! The passes over memory that a step of [CG](super::cg) makes, on a vector and on a multivector.

use std::array::from_fn;

use super::System;
use crate::kernel::multivector::{Row, WIDTH, rows, rows_mut};
use crate::kernel::pack::{Pack, Real, one_pack_at_a_time};
use crate::kernel::simd::vectorized;
use crate::kernel::vector::{advance_and_turn, axpy, combine, dot, square_and_dot};

/// Operations on vectors of `W` columns. A scalar is an array with an entry for each column.
pub(crate) trait Sweeps<T, const W: usize> {
    fn is_preconditioned(&self) -> bool;

    /// Sets p = q = 0, and returns rᵀr.
    fn start(&self, r: &[T], p: &mut [T], q: &mut [T]) -> [f64; W];

    /// Removes from v its part in the null space.
    fn project(&self, v: &mut [T]);

    /// Sets z = M⁻¹r, without its part in the null space.
    fn precondition(&mut self, r: &[T], z: &mut [T]);

    /// Returns zᵀu and zᵀv.
    fn dots(&self, z: &[T], uv: [&[T]; 2]) -> [[f64; W]; 2];

    /// Sets x = x + αp and then p = z + βp. For a single column, x may be empty.
    fn advance_and_turn(
        &mut self,
        alpha: [f64; W],
        beta: [f64; W],
        z: &[T],
        p: &mut [T],
        x: &mut [T],
    );

    /// Sets q = Ap, and returns pᵀp and pᵀq.
    fn product(&mut self, p: &[T], q: &mut [T]) -> [[f64; W]; 2];

    /// Sets r = r − αq, and returns rᵀr and the two weighted squares of r.
    fn descend(&mut self, alpha: [f64; W], q: &[T], r: &mut [T]) -> [[f64; W]; 3];

    /// Sets x = x + αp.
    fn add_multiples(&self, alpha: [f64; W], p: &[T], x: &mut [T]);
}

impl<T: Real> Sweeps<T, 1> for System<'_, '_, T> {
    fn is_preconditioned(&self) -> bool {
        self.m.is_some()
    }

    fn start(&self, r: &[T], p: &mut [T], q: &mut [T]) -> [f64; 1] {
        self.ranks.sums(self.a.partition().sweep((p, q), |i, (p, q)| {
            p.fill(T::ZERO);
            q.fill(T::ZERO);
            [dot(&r[i.clone()], &r[i])]
        }))
    }

    fn project(&self, v: &mut [T]) {
        self.null_space.remove_from(v, self.ranks);
    }

    fn precondition(&mut self, r: &[T], z: &mut [T]) {
        self.m.iter_mut().for_each(|m| m.apply(r, z));
        self.null_space.remove_from(z, self.ranks);
    }

    fn dots(&self, z: &[T], uv: [&[T]; 2]) -> [[f64; 1]; 2] {
        let own =
            self.a.partition().sweep((), |i, ()| uv.map(|v| dot(&z[i.clone()], &v[i.clone()])));
        self.ranks.sums(own).map(|sum| [sum])
    }

    fn advance_and_turn(
        &mut self,
        [alpha]: [f64; 1],
        [beta]: [f64; 1],
        z: &[T],
        p: &mut [T],
        x: &mut [T],
    ) {
        if x.is_empty() {
            let beta = T::of(beta);
            return self
                .a
                .partition()
                .update(p, |i, p| combine(p, &z[i], move |p, z| z + beta * p));
        }
        self.a.partition().update((p, x), |i, (p, x)| advance_and_turn(alpha, beta, &z[i], p, x));
    }

    fn product(&mut self, p: &[T], q: &mut [T]) -> [[f64; 1]; 2] {
        self.ranks
            .sums(self.a.fused(p, q, (), |i, q, ()| square_and_dot(&p[i], q)))
            .map(|sum| [sum])
    }

    fn descend(&mut self, [alpha]: [f64; 1], q: &[T], r: &mut [T]) -> [[f64; 1]; 3] {
        let weights = self.weights;
        let own = self.a.partition().sweep(r, |i, r| {
            axpy(-alpha, &q[i.clone()], r);
            let square = dot(r, r);
            let [plain, row_scaled] = weights.read(i, r, || square);
            [square, plain, row_scaled]
        });
        self.ranks.sums(own).map(|sum| [sum])
    }

    fn add_multiples(&self, [alpha]: [f64; 1], p: &[T], x: &mut [T]) {
        self.a.partition().update(x, |i, x| axpy(alpha, &p[i], x));
    }
}

/// Multivectors are used in one process only, so these sums need no reduction over ranks.
impl Sweeps<f64, WIDTH> for System<'_, '_> {
    fn is_preconditioned(&self) -> bool {
        self.m.is_some()
    }

    fn start(&self, r: &[f64], p: &mut [f64], q: &mut [f64]) -> [f64; WIDTH] {
        let [rr, _] = unpack(&self.a.partition().over(r.len()).sweep((p, q), |i, (p, q)| {
            p.fill(0.0);
            q.fill(0.0);
            column_dots(&r[i.clone()], [&r[i], p])
        }));
        rr
    }

    fn project(&self, v: &mut [f64]) {
        self.null_space.remove_from_multivector(rows_mut(v));
    }

    fn precondition(&mut self, r: &[f64], z: &mut [f64]) {
        self.m.iter_mut().for_each(|m| m.apply_to_multivector(r, z));
        self.null_space.remove_from_multivector(rows_mut(z));
    }

    fn dots(&self, z: &[f64], uv: [&[f64]; 2]) -> [[f64; WIDTH]; 2] {
        let blocks = self.a.partition().over(z.len());
        unpack(&blocks.sweep((), |i, ()| column_dots(&z[i.clone()], uv.map(|v| &v[i.clone()]))))
    }

    fn advance_and_turn(
        &mut self,
        alpha: [f64; WIDTH],
        beta: [f64; WIDTH],
        z: &[f64],
        p: &mut [f64],
        x: &mut [f64],
    ) {
        self.a.partition().over(z.len()).update((p, x), |i, (p, x)| {
            add_column_multiples(alpha, p, x);
            update(p, &z[i], move |p, z| z + Pack(beta) * p);
        });
    }

    fn product(&mut self, p: &[f64], q: &mut [f64]) -> [[f64; WIDTH]; 2] {
        unpack(&self.a.fused(p, q, (), |i, q, ()| column_dots(&p[i.clone()], [&p[i], q])))
    }

    fn descend(&mut self, alpha: [f64; WIDTH], q: &[f64], r: &mut [f64]) -> [[f64; WIDTH]; 3] {
        let weights = self.weights;
        unpack(&self.a.partition().over(q.len()).sweep(r, |i, r| {
            add_column_multiples(alpha.map(|alpha| -alpha), &q[i.clone()], r);
            weights.read_multivector(i.start / WIDTH, rows(r))
        }))
    }

    fn add_multiples(&self, alpha: [f64; WIDTH], p: &[f64], x: &mut [f64]) {
        self.a.partition().over(p.len()).update(x, |i, x| add_column_multiples(alpha, &p[i], x));
    }
}

fn unpack<const K: usize>(sums: &[f64]) -> [[f64; WIDTH]; K] {
    from_fn(|k| sums.as_chunks().0[k])
}

/// Each column's xᵀu, and then each column's xᵀv.
fn column_dots(x: &[f64], [u, v]: [&[f64]; 2]) -> [f64; 2 * WIDTH] {
    bytemuck::cast(vectorized!({
        let mut sums = [Row::ZERO; 2];
        for ((&x, &u), &v) in rows(x).iter().zip(rows(u)).zip(rows(v)) {
            one_pack_at_a_time();
            sums = [sums[0] + x * u, sums[1] + x * v];
        }
        sums
    }))
}

fn add_column_multiples(factors: [f64; WIDTH], x: &[f64], y: &mut [f64]) {
    update(y, x, move |y, x| y + Pack(factors) * x);
}

#[inline(always)]
fn update(y: &mut [f64], x: &[f64], f: impl Fn(Row, Row) -> Row) {
    vectorized!(for (y, &x) in rows_mut(y).iter_mut().zip(rows(x)) {
        one_pack_at_a_time();
        *y = f(*y, x);
    });
}
