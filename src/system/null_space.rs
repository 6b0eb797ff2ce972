//! An orthonormal basis of the vectors that A is known to annihilate.

use super::equilibration::Equilibration;
use crate::error::Error;
use crate::kernel::bundle::{Row, WIDTH};
use crate::kernel::pack::{Pack, Real};
use crate::kernel::partition::Partition;
use crate::kernel::vector::{combine, dot, largest, normalizer, scale, wide_dot};
use crate::operator::LinearOperator;
use crate::operator::communicator::Communicator;

/// The floating parts that are stored whole, for the parallel kernels, are fewer than this.
pub(super) const MOST_DENSE: usize = 8;
/// Less of a vector than this outside the others' span is the rounding of single precision.
const DEPENDENT: f64 = 1e-5;

#[derive(Default)]
pub(crate) struct NullSpace {
    /// No two of these share a row.
    sparse: Vec<Vec<(u32, f64)>>,
    dense: Vec<Vec<f64>>,
}

impl NullSpace {
    /// The span of a constant on each `floating` part and of the `given` vectors, in the variables
    /// of an `equilibration`.
    pub(super) fn new(
        floating: &[Vec<u32>],
        given: &[Vec<f64>],
        (equilibration, dim): (&Equilibration, usize),
        ranks: &dyn Communicator,
    ) -> Self {
        // An empty row has no scaled variable.
        let entry = |i: u32, value: f64| {
            let place = equilibration.place(i as usize);
            let scale = equilibration.scale(place);
            (place as u32, if scale > 0.0 { value / scale } else { 0.0 })
        };
        let whole = |entries: &mut dyn Iterator<Item = (u32, f64)>| {
            let mut vector = vec![0.0; dim];
            entries.for_each(|(i, value)| vector[i as usize] = value);
            vector
        };
        let mut basis = Self::default();
        for part in floating {
            let mut entries = part.iter().map(|&i| entry(i, 1.0));
            if part.len() * MOST_DENSE > dim {
                basis.extend(whole(&mut entries), ranks);
            } else {
                let length = entries.clone().fold(0.0, |length, (_, value)| value.hypot(length));
                let normalized = entries.map(|(i, value)| (i, value / length));
                basis.sparse.extend((length > 0.0).then(|| normalized.collect()));
            }
        }
        for vector in given {
            let unit = normalizer(ranks.maxima([largest(vector)])[0]);
            basis.extend(whole(&mut (0..).zip(vector).map(|(i, v)| entry(i, unit * v))), ranks);
        }
        basis
    }

    /// Adds what is new in `vector`, by Gram–Schmidt twice over.
    fn extend(&mut self, mut vector: Vec<f64>, ranks: &dyn Communicator) {
        scale(normalizer(ranks.maxima([largest(&vector)])[0]), &mut vector);
        let known = self.remove_from(&mut vector, ranks);
        self.remove_from(&mut vector, ranks);
        let length = ranks.sums([dot(&vector, &vector)])[0].sqrt();
        if length > DEPENDENT * known {
            scale(length.recip(), &mut vector);
            self.dense.push(vector);
        }
    }

    pub(crate) fn dim(&self) -> usize {
        self.sparse.len() + self.dense.len()
    }

    /// Takes from v its part in this space, and returns the length of that part.
    pub(crate) fn remove_from<T: Real>(&self, v: &mut [T], ranks: &dyn Communicator) -> f64 {
        let mut length = 0.0_f64;
        for basis in &self.sparse {
            let along: f64 = basis.iter().map(|&(i, value)| value * v[i as usize].widen()).sum();
            basis.iter().for_each(|&(i, value)| v[i as usize] += T::of(-along * value));
            length = length.hypot(along);
        }
        for basis in &self.dense {
            let rows = Partition::uniform(v.len(), 0);
            let [along] = ranks.sums(rows.sweep((), |i, ()| [wide_dot(&basis[i.clone()], &v[i])]));
            rows.update(&mut *v, |i, v| {
                combine(v, &basis[i], move |v, basis| v + T::of(-along * basis))
            });
            length = length.hypot(along);
        }
        length
    }

    /// The same for each lane of a bundle, in one process.
    pub(crate) fn remove_from_bundle(&self, v: &mut [Row]) {
        let add = |sum: Row, (&row, &value): (&Row, &f64)| sum + Row::splat(value) * row;
        for basis in &self.sparse {
            let along =
                basis.iter().map(|(i, value)| (&v[*i as usize], value)).fold(Row::ZERO, add);
            basis.iter().for_each(|&(i, value)| v[i as usize] += Row::splat(-value) * along);
        }
        for basis in &self.dense {
            let rows = Partition::uniform(v.len(), WIDTH);
            let along = Pack(
                rows.sweep((), |i, ()| v[i.clone()].iter().zip(&basis[i]).fold(Row::ZERO, add).0),
            );
            rows.update(&mut *v, |i, v| {
                combine(v, &basis[i], move |v, basis| v - Row::splat(basis) * along)
            });
        }
    }

    /// The length of b's part in this space, less what rounding b to single precision explains.
    pub(crate) fn imbalance(&self, b: &[f64], ranks: &dyn Communicator) -> f64 {
        let add = |[sum, size]: [f64; 2], term: f64| [sum + term, size + term.abs()];
        let sparse = self
            .sparse
            .iter()
            .map(|basis| basis.iter().map(|&(i, value)| value * b[i as usize]).fold([0.0; 2], add));
        let dense = self.dense.iter().map(|basis| {
            ranks.sums(basis.iter().zip(b).map(|(value, b)| value * b).fold([0.0; 2], add))
        });
        let unexplained = |[sum, size]: [f64; 2]| sum.abs() - f64::from(f32::EPSILON) * size;
        sparse.chain(dense).fold(0.0, |length, part| unexplained(part).max(0.0).hypot(length))
    }
}

/// Refuses a vector that A does not annihilate, as x would then be wrong.
pub(super) fn check(a: &dyn LinearOperator, vectors: &[Vec<f64>]) -> Result<(), Error> {
    let (dim, ranks) = (a.dim(), a.internals().ranks);
    for (vector, number) in vectors.iter().zip(1..) {
        ranks.agree(Error::check_vector("a null-space vector", vector, dim))?;
        let mut random = fastrand::Rng::with_seed(ranks.first_row() as u64);
        let unit = normalizer(ranks.maxima([largest(vector)])[0]);
        // With random factors the terms of a product no longer cancel, which shows their size.
        let [image, terms] = [false, true].map(|scrambled| {
            let entry = |v: &f64| unit * v * if scrambled { 4.0 * random.f64() - 2.0 } else { 1.0 };
            let mut image = vec![0.0; dim];
            a.apply(&vector.iter().map(entry).collect::<Vec<_>>(), &mut image);
            ranks.maxima([largest(&image)])[0]
        });
        if image > DEPENDENT * terms {
            return Err(Error::InvalidOption(format!(
                "the matrix does not annihilate null-space vector {number}; leave it out, or give \
                 it as a near-null-space vector"
            )));
        }
    }
    Ok(())
}
