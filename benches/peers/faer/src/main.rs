//! faer's sparse Cholesky and Jacobi-CG, and approx-chol, behind the protocol of
//! `../drivers/driver.h`.

mod elimination;

use std::error::Error;
use std::fs::{self, File};
use std::io::{self, Read};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};
use std::{env, process, thread};

use approx_chol::CsrRef;
use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::solvers::Solve;
use faer::matrix_free::conjugate_gradient::{
    CgParams, conjugate_gradient, conjugate_gradient_scratch,
};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Col, Mat, MatRef, Side};

const OUT_OF_TIME: i32 = 124;

type Matrix<'a> = SparseColMatRef<'a, u32, f64>;

fn read<T: bytemuck::Pod>(file: &mut File, count: usize) -> io::Result<Vec<T>> {
    let mut items = vec![T::zeroed(); count];
    file.read_exact(bytemuck::cast_slice_mut(&mut items))?;
    Ok(items)
}

/// Returns the number of iterations. The harness judges x, so faer's own verdict is not needed.
fn jacobi_cg(a: Matrix, b: MatRef<f64>, x: &mut Mat<f64>, rtol: f64, max_iters: usize) -> usize {
    let par = faer::get_global_parallelism();
    let inverse = Col::from_fn(a.nrows(), |i| a.get(i, i).map_or(1.0, |d| d.recip()));
    let jacobi = inverse.as_diagonal();
    // With `InitialGuessStatus::Zero`, faer 0.24 leaves the first residual unset.
    let params = CgParams { rel_tolerance: rtol, max_iters, ..Default::default() };
    let mut memory = MemBuffer::new(conjugate_gradient_scratch(jacobi, a, 1, par));
    let stack = MemStack::new(&mut memory);
    conjugate_gradient(x.as_mut(), jacobi, a, b, params, |_| {}, par, stack)
        .map_or(max_iters, |info| info.iter_count)
}

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = env::args().skip(1).collect();
    let [method, system, answer, rtol, max_iter, cap] = &arguments[..] else {
        return Err("usage: faer-peer METHOD SYSTEM X RTOL MAX_ITER SECONDS".into());
    };
    let mut file = File::open(system)?;
    let sizes: Vec<usize> = read(&mut file, 3)?;
    let (n, nnz) = (sizes[0], sizes[1]);
    let b: Vec<f64> = read(&mut file, n)?;
    let values: Vec<f64> = read(&mut file, nnz)?;
    let starts: Vec<u32> = read(&mut file, n + 1)?;
    let indices: Vec<u32> = read(&mut file, nnz)?;
    // A is symmetric, so its rows serve as columns.
    let pattern = SymbolicSparseColMatRef::new_checked(n, n, &starts, None, &indices);
    let a = Matrix::new(pattern, &values);
    let rows = CsrRef::new(&starts, &indices, &values, n.try_into()?)?;
    let rhs = MatRef::from_column_major_slice(&b, n, 1);
    let mut x = Mat::zeros(n, 1);

    // Start the thread pool off the clock, as the other drivers do.
    let ones = Mat::<f64>::ones(256, 256);
    std::hint::black_box(&ones * &ones);

    let (rtol, max_iter) = (rtol.parse()?, max_iter.parse()?);
    let cap = Duration::from_secs_f64(cap.parse()?);
    let (running, ended) = mpsc::channel::<()>();
    thread::spawn(move || {
        if ended.recv_timeout(cap) == Err(RecvTimeoutError::Timeout) {
            process::exit(OUT_OF_TIME);
        }
    });
    let start = Instant::now();
    let (setup, iterations) = match method.as_str() {
        "cg" => (0.0, jacobi_cg(a, rhs, &mut x, rtol, max_iter)),
        "cholesky" => {
            let factor = a.sp_cholesky(Side::Upper)?;
            let setup = start.elapsed().as_secs_f64();
            x = factor.solve(rhs);
            (setup, 0)
        }
        "ac" | "ac2" => {
            let factor = elimination::factor(rows, if method == "ac" { 1 } else { 2 })?;
            let setup = start.elapsed().as_secs_f64();
            (setup, elimination::cg(rows, &factor, &b, x.col_as_slice_mut(0), rtol, max_iter)?)
        }
        other => return Err(format!("unknown method {other}").into()),
    };
    let solve = start.elapsed().as_secs_f64() - setup;
    drop(running);
    fs::write(answer, bytemuck::cast_slice(x.col_as_slice(0)))?;
    println!(
        r#"{{"setup_seconds": {setup}, "solve_seconds": {solve}, "iterations": {iterations}}}"#
    );
    Ok(())
}
