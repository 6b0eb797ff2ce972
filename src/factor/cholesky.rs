//! The factor of the user's own matrix, as a public value.

use std::fmt;
use std::sync::{Arc, Mutex, TryLockError};

use super::cancellation::too_large;
use super::driver::{Analysis, Factor, Input};
use super::level_sets::System;
use super::pivots::Pivots;
use super::workspace::Workspace;
use crate::error::Error;
use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory::Buffer;
use crate::kernel::memory_check::MemoryEstimate;
use crate::kernel::multivector::{self, LEAST_VECTORS, WIDTH, rows, rows_mut};
use crate::kernel::parallel;
use crate::kernel::team::{self, Team};
use crate::operator::LinearOperator;
use crate::sparse::Matrix;
use crate::system::symmetric::Symmetric;

/// The sparse Cholesky factorisation PAPᵀ = LLᵀ of a symmetric positive definite matrix.
///
/// The diagonal is never shifted, and a solve is two substitutions with no refinement and no report.
/// A [`Solver`](crate::Solver) with [`Method::Cholesky`](crate::Method) adds those. If A and Aᵀ
/// differ by rounding, the factor is that of (A + Aᵀ)/2. Every solve takes any number of vectors,
/// one after another.
///
/// Threads can share a factor through [`solve_shared`](Self::solve_shared). A clone is cheap, because
/// it does not copy L, and [`factorize`](Self::factorize) on one leaves the other as it was.
///
/// ```
/// let a = spgrad::gallery::poisson(&[3])?;
/// let mut factor = spgrad::Cholesky::new(&a)?;
/// let mut x = [0.0; 3];
/// factor.solve(&[1.0, 0.0, 1.0], &mut x)?;
/// assert!(x.iter().all(|x| (x - 1.0).abs() < 1e-14));
/// assert!((factor.logdet() - 4_f64.ln()).abs() < 1e-14);
/// assert!((factor.inverse_diagonal()?[0] - 0.75).abs() < 1e-14);
/// # Ok::<(), spgrad::Error>(())
/// ```
pub struct Cholesky {
    factored: Arc<Factored>,
    threads: usize,
    resources: Mutex<Resources>,
}

/// A factor, with what is needed to factor new values in the same pattern.
struct Factored {
    factor: Factor,
    dim: usize,
    analysis: Analysis,
    /// The hash of the pattern that was analysed.
    pattern: u64,
}

/// The threads and the scratch arrays that are kept from one call to the next.
struct Resources {
    team: Team,
    workspace: Option<Workspace>,
}

impl Cholesky {
    /// Orders and factors a matrix with both triangles stored, on a thread for each physical core.
    ///
    /// # Errors
    /// [`Error::NotPositiveDefinite`] if A is indefinite, or singular to working precision. Others
    /// if it has no entries, is not square, symmetric and finite, or its factor would not fit.
    pub fn new(a: impl LinearOperator) -> Result<Self, Error> {
        Self::with_threads(a, 0)
    }

    /// [`new`](Self::new) on this many threads, where 0 means the default. The results are the same
    /// to the last bit on any number.
    ///
    /// # Errors
    /// As for `new`.
    pub fn with_threads(a: impl LinearOperator, threads: usize) -> Result<Self, Error> {
        Error::check_threads(threads)?;
        let (mut team, mut workspace) = (Team::new(threads), None);
        let factored = team.install(|| Factored::new(&a, None, &mut workspace))?.into();
        Ok(Self { factored, threads, resources: Resources { team, workspace }.into() })
    }

    /// Factors another matrix of this dimension. If it has the same pattern, the ordering and the
    /// symbolic factor are kept.
    ///
    /// # Errors
    /// As for [`new`](Self::new). The old factor then stays.
    pub fn factorize(&mut self, a: impl LinearOperator) -> Result<(), Error> {
        let (expected, found) = (self.dim(), a.dim());
        if found != expected {
            return Err(Error::WrongLength { what: "the new matrix", expected, found });
        }
        let before = Some(&*self.factored);
        self.factored = self.with_resources(|kept| Factored::new(&a, before, kept))?.into();
        Ok(())
    }

    /// The number of unknowns.
    pub fn dim(&self) -> usize {
        self.factored.dim
    }

    /// Overwrites `x` with A⁻¹b.
    ///
    /// # Errors
    /// If the lengths differ or are no multiple of the dimension, if b or x is not finite, or if
    /// the scratch arrays would not fit in memory.
    pub fn solve(&mut self, b: &[f64], x: &mut [f64]) -> Result<(), Error> {
        self.solve_shared(b, x)
    }

    /// Overwrites `x` with L⁻¹b. Both are in the order of the [`permutation`](Self::permutation).
    ///
    /// # Errors
    /// As for [`solve`](Self::solve).
    pub fn solve_l(&mut self, b: &[f64], x: &mut [f64]) -> Result<(), Error> {
        self.solve_l_shared(b, x)
    }

    /// Overwrites `x` with L⁻ᵀb, in the same order. If b is standard normal, then Pᵀx has the
    /// covariance A⁻¹.
    ///
    /// # Errors
    /// As for [`solve`](Self::solve).
    pub fn solve_lt(&mut self, b: &[f64], x: &mut [f64]) -> Result<(), Error> {
        self.solve_lt_shared(b, x)
    }

    /// [`solve`](Self::solve) through a shared reference, with the same result.
    ///
    /// Calls from several threads never wait for each other. One of them has the factor's own
    /// threads, and each of the others runs on the thread that called it.
    ///
    /// ```
    /// let factor = &spgrad::Cholesky::new(spgrad::gallery::poisson(&[3])?)?;
    /// let mut solutions = [[0.0; 3]; 2];
    /// std::thread::scope(|scope| {
    ///     for x in &mut solutions {
    ///         scope.spawn(move || factor.solve_shared(&[1.0, 0.0, 1.0], x).unwrap());
    ///     }
    /// });
    /// assert!(solutions.as_flattened().iter().all(|x| (x - 1.0).abs() < 1e-14));
    /// # Ok::<(), spgrad::Error>(())
    /// ```
    ///
    /// # Errors
    /// As for `solve`.
    pub fn solve_shared(&self, b: &[f64], x: &mut [f64]) -> Result<(), Error> {
        self.with_resources(|kept| self.factored.solve(System::A, b, x, kept))
    }

    /// [`solve_l`](Self::solve_l) through a shared reference.
    ///
    /// # Errors
    /// As for [`solve`](Self::solve).
    pub fn solve_l_shared(&self, b: &[f64], x: &mut [f64]) -> Result<(), Error> {
        self.with_resources(|kept| self.factored.solve(System::L, b, x, kept))
    }

    /// [`solve_lt`](Self::solve_lt) through a shared reference.
    ///
    /// # Errors
    /// As for [`solve`](Self::solve).
    pub fn solve_lt_shared(&self, b: &[f64], x: &mut [f64]) -> Result<(), Error> {
        self.with_resources(|kept| self.factored.solve(System::Lt, b, x, kept))
    }

    /// The natural logarithm of A's determinant.
    pub fn logdet(&self) -> f64 {
        self.factored.factor.logdet()
    }

    /// The row of A that each row of L stands for.
    pub fn permutation(&self) -> Vec<usize> {
        self.factored.factor.permutation().into_iter().map(|row| row as usize).collect()
    }

    /// A copy of L without its zeros, stored by columns.
    ///
    /// # Errors
    /// If it would not fit in memory.
    pub fn l(&self) -> Result<Matrix, Error> {
        self.factored.factor.l().map_err(Error::out_of_memory_for("a copy of the factor"))
    }

    /// The diagonal of A⁻¹, by selected inversion. That takes twice the arithmetic of factoring.
    ///
    /// # Errors
    /// If its work would not fit in memory.
    pub fn inverse_diagonal(&mut self) -> Result<Vec<f64>, Error> {
        self.with_resources(|_| self.factored.factor.inverse_diagonal())
    }

    /// Runs `work` with the factor's threads and workspace, or without them if they are in use.
    ///
    /// It never waits for the lock, since a forked child would wait for ever if another thread held
    /// it at the fork. Every parallel loop must run inside `work`. Outside, it would use rayon's
    /// global pool, which ignores `threads` and hangs in a forked child.
    fn with_resources<R>(&self, work: impl FnOnce(&mut Option<Workspace>) -> R) -> R {
        let mut resources = match self.resources.try_lock() {
            Ok(resources) => resources,
            Err(TryLockError::Poisoned(resources)) => resources.into_inner(),
            Err(TryLockError::WouldBlock) => return team::alone(|| work(&mut None)),
        };
        let Resources { team, workspace } = &mut *resources;
        team.install(|| work(workspace))
    }
}

impl Clone for Cholesky {
    fn clone(&self) -> Self {
        let resources = Resources { team: Team::new(self.threads), workspace: None }.into();
        Self { factored: Arc::clone(&self.factored), threads: self.threads, resources }
    }
}

impl fmt::Debug for Cholesky {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Cholesky").field("dim", &self.dim()).finish_non_exhaustive()
    }
}

impl Factored {
    /// Checks and factors A. The analysis from `before` is used again if the pattern is the same.
    /// On success, the new factor's workspace replaces the `kept` one.
    fn new(
        a: &dyn LinearOperator,
        before: Option<&Self>,
        kept: &mut Option<Workspace>,
    ) -> Result<Self, Error> {
        let entries = a.entries()?.filter(|_| !a.internals().ranks.is_distributed());
        let entries = entries.ok_or_else(|| {
            Error::InvalidOption(
                "a Cholesky factor needs all of A's entries, in one process".into(),
            )
        })?;
        // The diagonal, a permutation with its search, and the test for a singular matrix.
        MemoryEstimate::of(entries.dim(), 56).check().map_err(too_large)?;
        let Symmetric { entries: a, diagonal, pattern } = Symmetric::new(entries)?;
        if !diagonal.iter().all(|&entry| entry > 0.0) {
            return Err(Error::NotPositiveDefinite);
        }
        let same = before.filter(|before| before.pattern == pattern);
        let mut analysis = same.map(|before| before.analysis.clone()).unwrap_or_default();
        let factor =
            analysis.factor(Input::unscaled(&a.rows), &Pivots::strict(&|i| diagonal[i]))?;
        let factor = factor.ok_or(Error::NotPositiveDefinite)?;
        let mut workspace = factor.workspace().map_err(too_large)?;
        if is_singular(&a.rows, &diagonal, &factor, &mut workspace) {
            return Err(Error::NotPositiveDefinite);
        }
        *kept = Some(workspace);
        Ok(Self { factor, dim: a.dim(), analysis, pattern })
    }

    /// Checks the vectors, and solves for up to [`WIDTH`] of them in each pass over the factor.
    fn solve(
        &self,
        system: System,
        b: &[f64],
        x: &mut [f64],
        kept: &mut Option<Workspace>,
    ) -> Result<(), Error> {
        let (dim, factor) = (self.dim, &self.factor);
        let wrong = |what, expected, found| Err(Error::WrongLength { what, expected, found });
        if !b.len().is_multiple_of(dim) {
            return wrong("b", dim, b.len());
        } else if x.len() != b.len() {
            return wrong("x", b.len(), x.len());
        } else if b.is_empty() {
            return Ok(());
        }
        b.chunks(dim).try_for_each(|b| Error::check_vector("b", b, dim))?;
        let out_of_memory = Error::out_of_memory_for("the solve");
        let workspace = match kept {
            Some(workspace) => workspace,
            None => kept.insert(factor.workspace().map_err(&out_of_memory)?),
        };
        // There are two multivectors here, and two in the workspace.
        let width = if b.len() >= LEAST_VECTORS * dim { WIDTH } else { 0 };
        MemoryEstimate::of(dim, 4 * 8 * width).check().map_err(out_of_memory)?;
        let [mut bs, mut xs] = [width * dim; 2].map(Buffer::new);
        for (b, x) in b.chunks(WIDTH * dim).zip(x.chunks_mut(WIDTH * dim)) {
            if b.len() >= LEAST_VECTORS * dim {
                multivector::interleave(b, &mut bs);
                factor.solve::<WIDTH>(system, rows(&bs), rows_mut(&mut xs), workspace);
                multivector::separate(&xs, x);
            } else {
                for (b, x) in b.chunks(dim).zip(x.chunks_mut(dim)) {
                    factor.solve::<1>(system, rows(b), rows_mut(x), workspace);
                }
            }
        }
        x.chunks(dim).try_for_each(|x| Error::check_vector("the solution", x, dim))
    }
}

/// Rounding can leave a singular matrix with positive pivots. So this takes a step of inverse
/// iteration on A scaled to a unit diagonal, and asks whether xᵀAx is within its own rounding error.
fn is_singular(
    a: &CsrArrays,
    diagonal: &[f64],
    factor: &Factor,
    workspace: &mut Workspace,
) -> bool {
    let mut random = fastrand::Rng::with_seed(0);
    let b: Vec<_> = diagonal.iter().map(|entry| entry.sqrt() * random.f64()).collect();
    let mut x = vec![0.0; b.len()];
    factor.solve::<1>(System::A, rows(&b), rows_mut(&mut x), workspace);
    let terms = parallel::tabulate(b.len(), a.nnz(), |i| {
        a.row(i).map(|(j, value)| (value * x[j as usize] * x[i]).abs()).sum::<f64>()
    });
    let energy: f64 = b.iter().zip(&x).map(|(b, x)| b * x).sum();
    energy.is_nan() || energy < 2.0 * f64::EPSILON * terms.iter().sum::<f64>()
}
