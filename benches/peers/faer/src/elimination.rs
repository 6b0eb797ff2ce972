//! CG with approx-chol's approximate elimination. The loop is ours, as faer's product is serial.

use std::error::Error;

use approx_chol::{Config, CsrRef, Factor, ScalingPolicy, factorize_with};
use rayon::prelude::*;

/// Rows for one task of the product: enough to hide the cost of handing it out.
const TASK_ROWS: usize = 2048;

/// The factor of AC(k), which splits each edge into `k` copies.
pub fn factor(a: CsrRef<f64, u32>, k: u32) -> Result<Factor, Box<dyn Error>> {
    let config = Config { split_merge: Some(k), ..Config::default() };
    Ok(factorize_with(a, config, ScalingPolicy::default())?)
}

fn dot(u: &[f64], v: &[f64]) -> f64 {
    faer::ColRef::from_slice(u).transpose() * faer::ColRef::from_slice(v)
}

fn multiply(a: CsrRef<f64, u32>, p: &[f64], q: &mut [f64]) {
    q.par_iter_mut().enumerate().with_min_len(TASK_ROWS).for_each(|(i, sum)| {
        let row = a.row_ptrs()[i] as usize..a.row_ptrs()[i + 1] as usize;
        let entries = a.col_indices()[row.clone()].iter().zip(&a.values()[row]);
        *sum = entries.map(|(&j, value)| value * p[j as usize]).sum();
    });
}

/// Starts from x = 0, and returns the number of iterations.
pub fn cg(
    a: CsrRef<f64, u32>,
    factor: &Factor,
    b: &[f64],
    x: &mut [f64],
    rtol: f64,
    max_iters: usize,
) -> Result<usize, Box<dyn Error>> {
    let [mut p, mut q, mut z] = [(); 3].map(|()| vec![0.0; b.len()]);
    let (mut r, mut scratch) = (b.to_vec(), vec![0.0; factor.scratch_len()]);
    let target = rtol * rtol * dot(b, b);
    let (mut iterations, mut old_rz) = (0, f64::INFINITY);
    while iterations < max_iters && dot(&r, &r) > target {
        z.copy_from_slice(&r);
        factor.solve_in_place(&mut z, &mut scratch)?;
        let rz = dot(&r, &z);
        let beta = rz / old_rz;
        p.iter_mut().zip(&z).for_each(|(p, z)| *p = z + beta * *p);
        multiply(a, &p, &mut q);
        let alpha = rz / dot(&p, &q);
        x.iter_mut().zip(&p).for_each(|(x, p)| *x += alpha * p);
        r.iter_mut().zip(&q).for_each(|(r, q)| *r -= alpha * q);
        (iterations, old_rz) = (iterations + 1, rz);
    }
    Ok(iterations)
}
