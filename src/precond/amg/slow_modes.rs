//! Finds near-null-space vectors, such as a solid's rotations, as the errors that a cycle is slow
//! to remove. This is the idea of adaptive smoothed aggregation (Brezina et al., 2004).
//!
//! CG on Ax = 0, preconditioned by the cycle, takes a random x towards zero. What is left of x
//! after a few steps is such an error.

use std::cell::RefCell;

use super::abort::{Abort, check_interrupt};
use super::cycle::Cycle;
use crate::kernel::memory::Buffer;
use crate::kernel::memory_check::MemoryEstimate;
use crate::kernel::partition::Partition;
use crate::kernel::vector::{combine, dot};
use crate::operator::communicator::Communicator;
use crate::system::scaled_matrix::ScaledMatrix;

/// The CG steps per mode. With half as many the modes are still rough, and twice as many gain
/// little.
const STEPS: usize = 10;

pub(super) fn find(
    cycle: &mut Cycle,
    matrix: ScaledMatrix,
    count: usize,
) -> Result<Vec<Vec<f32>>, Abort> {
    let (n, ranks) = (matrix.structure.rows, matrix.ranks());
    ranks.agree_on_memory(MemoryEstimate::of(n, 4 * (4 + count) + 8 * 6).check())?;
    let mut random = ranks.random();
    // Dividing by the scale gives stiff and soft regions displacements of similar size in the
    // user's units.
    let scales = || (0..n).map(|i| matrix.equilibration.scale(i));
    let least = ranks.least(scales().filter(|&scale| scale > 0.0).fold(f64::INFINITY, f64::min));
    let mut start = || {
        let entry =
            |scale: f64| if scale > 0.0 { (random.f64() - 0.5) * least / scale } else { 0.0 };
        scales().map(entry).map(|entry| entry as f32).collect()
    };
    let cycle = RefCell::new(cycle);
    let mut product = |x: &[f32], y: &mut [f32]| cycle.borrow().matrix().apply(x, y);
    let mut precondition = |r: &[f32], z: &mut [f32]| {
        z.copy_from_slice(r);
        cycle.borrow_mut().apply_in_place(z);
    };
    (0..count).map(|_| relaxed(start(), STEPS, &mut product, &mut precondition, ranks)).collect()
}

/// An operator in single precision, which overwrites its second argument.
type Operator<'a> = &'a mut dyn FnMut(&[f32], &mut [f32]);

/// What is left of x after some `steps` of preconditioned CG on Ax = 0.
pub(super) fn relaxed(
    mut x: Vec<f32>,
    steps: usize,
    product: Operator,
    precondition: Operator,
    ranks: &dyn Communicator,
) -> Result<Vec<f32>, Abort> {
    let rows = Partition::uniform(x.len(), 0);
    let inner =
        |u: &[f32], v: &[f32]| ranks.sums(rows.sweep((), |i, ()| [dot(&u[i.clone()], &v[i])]))[0];
    let [mut gradient, mut p, mut q] = [(); 3].map(|()| Buffer::<f32>::new(x.len()));
    product(&x, &mut gradient);
    let mut old_gz = f64::INFINITY;
    for _ in 0..steps {
        check_interrupt(ranks)?;
        precondition(&gradient, &mut q);
        let gz = inner(&gradient, &q);
        let beta = (gz / old_gz) as f32;
        rows.update(&mut *p, |i, p| combine(p, &q[i], |p, z| z + beta * p));
        product(&p, &mut q);
        let alpha = (gz / inner(&p, &q)) as f32;
        // If the cycle is exact, only rounding error is left in x. That is as good a guess as any.
        if !(alpha.is_normal() && alpha > 0.0 && gz > 0.0) {
            break;
        }
        rows.update((&mut x[..], &mut *gradient), |i, (x, gradient)| {
            combine(x, &p[i.clone()], |x, p| x - alpha * p);
            combine(gradient, &q[i], |gradient, q| gradient - alpha * q);
        });
        old_gz = gz;
    }
    Ok(x)
}
