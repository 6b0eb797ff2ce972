//! An orthonormal basis of the vectors that A is known to annihilate.

use std::sync::{Arc, Mutex, PoisonError};

use super::equilibration::Equilibration;
use super::parts::Parts;
use crate::error::Error;
use crate::kernel::memory;
use crate::kernel::multivector::{Row, WIDTH};
use crate::kernel::pack::{Pack, Real};
use crate::kernel::partition::Partition;
use crate::kernel::vector::{combine, dot, largest, normalizer, scale, wide_dot};
use crate::operator::LinearOperator;
use crate::operator::communicator::Communicator;
use crate::operator::ranks::Halo;

/// A floating part with more than 1 / MOST_DENSE of the rows is stored as a dense vector, for the
/// parallel kernels. There are thus fewer than this many such parts.
pub(super) const MOST_DENSE: usize = 8;
/// A vector is linearly dependent if less than this fraction of it lies outside the span of the
/// others. Rounding to single precision can explain that much.
const DEPENDENT: f64 = 1e-5;

#[derive(Default)]
pub(crate) struct NullSpace {
    /// The basis vectors that are stored as (row, value) pairs. Their supports are disjoint.
    sparse: Vec<Vec<(u32, f64)>>,
    /// The halo over the sparse vectors, if the matrix is distributed.
    shared: Option<Arc<Halo>>,
    /// One coefficient for each sparse vector, kept here so that a projection does not allocate.
    components: Mutex<Vec<f64>>,
    dense: Vec<Vec<f64>>,
}

/// The size of a vector's orthogonal projection on a null space.
pub(crate) struct NullPart {
    /// The norms of the projections on the sparse vectors that this rank owns, and on the dense
    /// ones.
    lengths: [f64; 2],
}

impl NullPart {
    pub(crate) fn length(self, ranks: &dyn Communicator) -> f64 {
        let [own, common] = self.lengths;
        let unit = normalizer(ranks.maxima([own])[0]);
        (ranks.sums([(unit * own).powi(2)])[0].sqrt() / unit).hypot(common)
    }
}

impl NullSpace {
    /// The span of a constant on each floating part and of the `given` vectors, in the variables
    /// of an `equilibration`.
    pub(super) fn new(
        parts: Option<&Parts>,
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
        let shared = parts.filter(|_| ranks.is_distributed()).map(|parts| parts.shared.clone());
        let mut basis = Self { shared, ..Self::default() };
        let floating = || parts.iter().flat_map(|parts| &parts.floating);
        let is_dense = |part: &&Vec<u32>| part.len() * MOST_DENSE > dim && !ranks.is_distributed();
        let constant = |part: &Vec<u32>| part.iter().map(|&i| entry(i, 1.0)).collect::<Vec<_>>();
        basis.sparse = floating().filter(|part| !is_dense(part)).map(constant).collect();
        let length = |part: &Vec<(u32, f64)>| norm(part.iter().map(|term| term.1));
        let mut lengths: Vec<_> = basis.sparse.iter().map(length).collect();
        basis.shared.iter().for_each(|shared| shared.combine(&mut lengths, f64::hypot));
        for (part, &length) in basis.sparse.iter_mut().zip(&lengths).filter(|pair| *pair.1 > 0.0) {
            part.iter_mut().for_each(|(_, value)| *value /= length);
        }
        basis.components = lengths.into();
        for part in floating().filter(is_dense) {
            let mut vector = memory::zeroed(dim);
            if part.len() == dim {
                vector.fill(1.0);
                let invert = |_, scale: f64| if scale > 0.0 { scale.recip() } else { 0.0 };
                equilibration.scale.iter().for_each(|scale| combine(&mut vector, scale, invert));
            } else {
                part.iter()
                    .map(|&i| entry(i, 1.0))
                    .for_each(|(i, value)| vector[i as usize] = value);
            }
            basis.extend(vector, ranks);
        }
        given.iter().for_each(|vector| basis.add(vector, equilibration, ranks));
        basis
    }

    /// Adds a `vector` in the user's variables to a basis in those of the `equilibration`.
    pub(super) fn add(
        &mut self,
        vector: &[f64],
        equilibration: &Equilibration,
        ranks: &dyn Communicator,
    ) {
        let unit = normalizer(ranks.maxima([largest(vector)])[0]);
        let entry = |i: usize| match equilibration.scale(i) {
            scale if scale > 0.0 => unit * vector[equilibration.original(i)] / scale,
            _ => 0.0,
        };
        self.extend((0..vector.len()).map(entry).collect(), ranks);
    }

    /// Orthogonalises `vector` against the basis by two passes of Gram–Schmidt, and adds it unless
    /// it is linearly dependent.
    fn extend(&mut self, mut vector: Vec<f64>, ranks: &dyn Communicator) {
        scale(normalizer(ranks.maxima([largest(&vector)])[0]), &mut vector);
        let known = self.remove_from(&mut vector, ranks).length(ranks);
        self.remove_from(&mut vector, ranks);
        let length = ranks.sums([dot(&vector, &vector)])[0].sqrt();
        if length > DEPENDENT * known {
            scale(length.recip(), &mut vector);
            self.dense.push(vector);
        }
    }

    /// The basis vectors that are stored whole. With the floating parts they span the space.
    pub(super) fn dense(&self) -> &[Vec<f64>] {
        &self.dense
    }

    /// Keeps that many of the [`dense`](Self::dense) vectors.
    pub(super) fn truncate(&mut self, count: usize) {
        self.dense.truncate(count);
    }

    pub(crate) fn dim(&self) -> usize {
        self.shared.as_ref().map_or(self.sparse.len(), |shared| shared.layout.total())
            + self.dense.len()
    }

    /// How many of the sparse vectors this rank owns. They come before the ghosts.
    fn own(&self) -> usize {
        self.shared.as_ref().map_or(self.sparse.len(), |shared| shared.own())
    }

    /// Subtracts from v its projection on this space, and returns the size of that projection.
    pub(crate) fn remove_from<T: Real>(&self, v: &mut [T], ranks: &dyn Communicator) -> NullPart {
        let mut components = self.components.lock().unwrap_or_else(PoisonError::into_inner);
        for (along, basis) in components.iter_mut().zip(&self.sparse) {
            *along = basis.iter().map(|&(i, value)| value * v[i as usize].widen()).sum();
        }
        self.shared.iter().for_each(|shared| shared.combine(&mut components, |a, b| a + b));
        for (along, basis) in components.iter().zip(&self.sparse) {
            basis.iter().for_each(|&(i, value)| v[i as usize] += T::of(-along * value));
        }
        let own = norm(components[..self.own()].iter().copied());
        let mut length = 0.0_f64;
        for basis in &self.dense {
            let rows = Partition::uniform(v.len(), 0);
            let [along] = ranks.sums(rows.sweep((), |i, ()| [wide_dot(&basis[i.clone()], &v[i])]));
            rows.update(&mut *v, |i, v| {
                combine(v, &basis[i], move |v, basis| v + T::of(-along * basis))
            });
            length = length.hypot(along);
        }
        NullPart { lengths: [own, length] }
    }

    /// Subtracts from each column of a multivector its projection on this space. The matrix must
    /// not be distributed.
    pub(crate) fn remove_from_multivector(&self, v: &mut [Row]) {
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

    /// Measures how inconsistent Ax = b is: the norm of b's projection on this space, less what
    /// rounding b to single precision can explain.
    pub(crate) fn imbalance(&self, b: &[f64], ranks: &dyn Communicator) -> f64 {
        let add = |[sum, size]: [f64; 2], term: f64| [sum + term, size + term.abs()];
        let along = |basis: &Vec<(u32, f64)>| {
            basis.iter().map(|&(i, value)| value * b[i as usize]).fold([0.0; 2], add)
        };
        let mut sparse: Vec<_> = self.sparse.iter().map(along).collect();
        let both = |one: [f64; 2], other: [f64; 2]| [one[0] + other[0], one[1] + other[1]];
        self.shared.iter().for_each(|shared| shared.merge(&mut sparse, both));
        let dense = self.dense.iter().map(|basis| {
            ranks.sums(basis.iter().zip(b).map(|(value, b)| value * b).fold([0.0; 2], add))
        });
        let unexplained = |[sum, size]: [f64; 2]| sum.abs() - f64::from(f32::EPSILON) * size;
        let lengthen = |length: f64, part| unexplained(part).max(0.0).hypot(length);
        let own = sparse.into_iter().take(self.own()).fold(0.0, lengthen);
        NullPart { lengths: [own, dense.fold(0.0, lengthen)] }.length(ranks)
    }
}

/// The 2-norm, free of overflow and underflow.
fn norm(entries: impl Iterator<Item = f64> + Clone) -> f64 {
    let unit = normalizer(entries.clone().fold(0.0, |most, entry| entry.abs().max(most)));
    entries.fold(0.0, |sum, entry| sum + (unit * entry).powi(2)).sqrt() / unit
}

/// Refuses a vector that A does not annihilate, as x would then be wrong.
pub(super) fn check(a: &dyn LinearOperator, vectors: &[Vec<f64>]) -> Result<(), Error> {
    let (dim, ranks) = (a.dim(), a.internals().ranks);
    for (vector, number) in vectors.iter().zip(1..) {
        ranks.agree(Error::check_vector("a null-space vector", vector, dim))?;
        let mut random = ranks.random();
        let unit = normalizer(ranks.maxima([largest(vector)])[0]);
        // Av is compared with the product for a v whose entries have random factors. The terms of
        // that product do not cancel, so it shows their size.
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
