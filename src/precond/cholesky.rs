//! Sparse Cholesky by faer, in a minimum-degree ordering.
//!
//! The factor serves as a preconditioner, so that CG refines its solution. A semidefinite matrix
//! is factored with a tiny shift, which that refinement removes.

use std::sync::{Arc, OnceLock};

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::perm::PermRef;
use faer::sparse::linalg::cholesky::{
    CholeskySymbolicParams, LltRef, SymbolicCholesky, SymmetricOrdering,
    factorize_symbolic_cholesky,
};
use faer::sparse::linalg::{SupernodalThreshold, amd};
use faer::sparse::{SparseColMatRef, SymbolicSparseColMatRef};
use faer::{Conj, MatMut, Par, Side};

use super::Preconditioner;
use crate::error::Error;
use crate::kernel::ragged::Ragged;
use crate::kernel::{memory, team};
use crate::sparse::Rows;

/// Tried in turn. A matrix that needs more is not semidefinite.
const SHIFTS: [f64; 4] = [0.0, 1e-13, 1e-10, 1e-7];
/// faer is used with 32-bit indices.
const MAX_ENTRIES: f64 = i32::MAX as f64;

/// Supernodes pay from a quarter of the density that faer waits for.
const SUPERNODAL: SupernodalThreshold = SupernodalThreshold(0.25);
/// Multiplications for each entry of the factor, above which threads speed up its dense blocks.
const WIDE_FRONTS: f64 = 300.0;
/// faer splits dense work by this number. It is fixed, so the size of the pool changes no bit.
const PIECES: usize = 4;

/// What depends on the pattern alone: the ordering, and the cost of the factor under it.
pub(crate) struct Analysis {
    forward: Vec<u32>,
    inverse: Vec<u32>,
    pub entries: f64,
    pub multiplications: f64,
    symbolic: OnceLock<Arc<SymbolicCholesky<u32>>>,
}

impl Analysis {
    /// For a thin band or an arrow, which hardly fills in as it stands or in reverse. That takes
    /// one look at each of its sorted rows, and saves the search for an ordering.
    pub(crate) fn of_thin(a: &Ragged) -> Option<Self> {
        let n = a.height();
        [false, true].into_iter().find_map(|reversed| {
            let place = |i: usize| if reversed { n - 1 - i } else { i };
            // Row i of the factor lies between its first entry in A and the diagonal.
            let first = |i: usize| {
                let columns = a.columns(place(i));
                let outermost = if reversed { columns.last() } else { columns.first() };
                outermost.map_or(i, |&j| place(j as usize).min(i))
            };
            let entries = (0..n)
                .try_fold(n, |sum, i| Some(sum + i - first(i)).filter(|&sum| sum <= a.nnz()))?;
            let mut entering = vec![0.0; n];
            (0..n).for_each(|i| entering[first(i)] += 1.0);
            let (mut height, mut multiplications) = (0.0, 0.0);
            for entering in entering {
                height += entering - 1.0;
                multiplications += height * (height + 1.0) / 2.0;
            }
            let forward: Vec<_> = (0..n).map(|i| place(i) as u32).collect();
            let (inverse, entries) = (forward.clone(), entries as f64);
            Some(Self { forward, inverse, entries, multiplications, symbolic: OnceLock::new() })
        })
    }
}

/// One triangle of a matrix with a unit diagonal, which ends each column.
pub(crate) struct Triangle {
    starts: Vec<u32>,
    rows: Vec<u32>,
    values: Vec<f64>,
}

impl Triangle {
    pub(crate) fn new(a: &impl Rows) -> Result<Self, Error> {
        // The ordering needs room for both triangles and a fifth more.
        check_size(a.nnz() as f64 * 1.25 + 2.0 * a.height() as f64)?;
        let lower = Ragged::build(a.height(), [a.nnz() / 2 + a.height(), a.nnz()], || {
            |i, row: &mut Vec<_>| {
                a.visit(i, |j, value| row.extend((j < i).then_some((j as u32, value))));
                row.sort_unstable_by_key(|entry| entry.0);
                row.push((i as u32, 1.0));
            }
        });
        let starts = lower.offsets.iter().map(|&start| start as u32).collect();
        Ok(Self { starts, rows: lower.columns.into_owned(), values: lower.values.into_owned() })
    }

    fn pattern(&self) -> SymbolicSparseColMatRef<'_, u32> {
        let n = self.starts.len() - 1;
        SymbolicSparseColMatRef::new_checked(n, n, &self.starts, None, &self.rows)
    }

    pub(crate) fn analyse(&self) -> Result<Analysis, Error> {
        let (n, refusal) = (self.starts.len() - 1, || too_large(self.rows.len() as f64));
        let mut scratch = MemBuffer::try_new(amd::order_scratch::<u32>(n, self.rows.len()))
            .map_err(|_| refusal())?;
        let (mut forward, mut inverse) = (vec![0; n], vec![0; n]);
        let stack = MemStack::new(&mut scratch);
        let count =
            amd::order(&mut forward, &mut inverse, self.pattern(), Default::default(), stack)
                .map_err(|_| refusal())?;
        let (entries, multiplications) = (count.n_div + n as f64, count.n_mult_subs_ldl);
        Ok(Analysis { forward, inverse, entries, multiplications, symbolic: OnceLock::new() })
    }
}

fn bytes_for(entries: f64) -> u64 {
    // Supernodes add explicit zeros, and a simplicial factor has an index for each value.
    (12.0 * entries) as u64
}

fn too_large(entries: f64) -> Error {
    Error::FactorTooLarge { bytes: bytes_for(entries) }
}

/// Refuses a factor that cannot be indexed or would not fit in memory.
fn check_size(entries: f64) -> Result<(), Error> {
    let fits = entries < MAX_ENTRIES && memory::has_room_for(bytes_for(entries));
    if fits { Ok(()) } else { Err(too_large(entries)) }
}

pub(crate) struct Cholesky {
    symbolic: Arc<SymbolicCholesky<u32>>,
    values: Vec<f64>,
    scratch: MemBuffer,
    shift: f64,
}

impl Cholesky {
    /// `None` if the matrix is not positive semidefinite.
    pub(crate) fn new(mut a: Triangle, analysis: &Analysis) -> Result<Option<Self>, Error> {
        check_size(analysis.entries)?;
        let refusal = || too_large(analysis.entries);
        let symbolic = match analysis.symbolic.get() {
            Some(symbolic) => Arc::clone(symbolic),
            None => {
                let order = PermRef::new_checked(
                    &analysis.forward,
                    &analysis.inverse,
                    analysis.forward.len(),
                );
                let ordering = SymmetricOrdering::Custom(order);
                let symbolic = factorize_symbolic_cholesky(
                    a.pattern(),
                    Side::Upper,
                    ordering,
                    CholeskySymbolicParams {
                        supernodal_flop_ratio_threshold: SUPERNODAL,
                        ..Default::default()
                    },
                );
                let symbolic = Arc::new(symbolic.map_err(|_| refusal())?);
                Arc::clone(analysis.symbolic.get_or_init(|| symbolic))
            }
        };
        let mut values = memory::zeroed(symbolic.len_val());
        let parallel = analysis.multiplications > WIDE_FRONTS * analysis.entries;
        let par = if parallel { Par::rayon(PIECES) } else { Par::Seq };
        let needed = symbolic.factorize_numeric_llt_scratch::<f64>(par, Default::default());
        let mut scratch = MemBuffer::try_new(needed).map_err(|_| refusal())?;
        let succeeds = |shift: &f64| {
            a.starts[1..].iter().for_each(|&end| a.values[end as usize - 1] = 1.0 + shift);
            let (matrix, stack) =
                (SparseColMatRef::new(a.pattern(), &a.values), MemStack::new(&mut scratch));
            let (regularization, params) = Default::default();
            symbolic
                .factorize_numeric_llt(
                    &mut values,
                    matrix,
                    Side::Upper,
                    regularization,
                    par,
                    stack,
                    params,
                )
                .is_ok()
        };
        let factorize = || SHIFTS.into_iter().find(succeeds);
        let shift = if parallel { team::on_pool(factorize) } else { factorize() };
        let scratch = MemBuffer::new(symbolic.solve_in_place_scratch::<f64>(1, Par::Seq));
        Ok(shift.map(|shift| Self { symbolic, values, scratch, shift }))
    }

    /// What was added to the unit diagonal.
    pub(crate) fn shift(&self) -> f64 {
        self.shift
    }
}

impl Preconditioner for Cholesky {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        z.copy_from_slice(r);
        let z = MatMut::from_column_major_slice_mut(z, r.len(), 1);
        let factor = LltRef::new(&self.symbolic, &self.values);
        factor.solve_in_place_with_conj(Conj::No, z, Par::Seq, MemStack::new(&mut self.scratch));
    }
}
