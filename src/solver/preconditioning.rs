//! Builds the preconditioner that the options or the automatic choice call for.

use std::sync::Arc;

use super::auto::Planner;
use super::builder::Options;
use super::cost;
use super::working::{Basis, Spread, Working};
use crate::error::Error;
use crate::kernel::vector::scale;
use crate::operator::ranks::{Alone, Ranks};
use crate::operator::{Csr, LinearOperator};
use crate::precond::amg::modes::Hint;
use crate::precond::amg::{Amg, Bottom};
use crate::precond::cholesky::{self, Analysis, Cholesky};
use crate::precond::framed::Framed;
use crate::precond::ic::Ic;
use crate::precond::jacobi::Jacobi;
use crate::precond::{self, Precond, Preconditioner};
use crate::sparse::frame::Frame;
use crate::sparse::survey::Survey;
use crate::sparse::{block_size, ordering};

/// What the user gave in place of the operator's own entries.
pub(super) enum Supplied<'a> {
    Nothing,
    Preconditioner(Box<dyn Preconditioner + Send + 'a>),
    Matrix(Box<dyn LinearOperator + 'a>),
}

/// One preconditioner, ready to apply.
pub(super) struct Stage<'a> {
    /// `Auto` stands for the user's own.
    pub kind: Precond,
    /// Absent if the working basis leaves nothing to do.
    pub inner: Option<Box<dyn Preconditioner + Send + 'a>>,
    /// Multiplies M⁻¹. Unknown for one from outside until it has been applied once.
    pub factor: Option<f64>,
    /// The cost of applying it, in the units of the automatic choice.
    pub work: f64,
    pub note: Option<String>,
    /// Building it showed that the matrix is not positive definite.
    pub refuted: bool,
    /// It does more than Jacobi could in the same time.
    pub worthwhile: bool,
}

impl Stage<'_> {
    /// Gives all ranks one view of the stages that each has built for its own block.
    pub(super) fn agreed(own: Result<Self, Error>, ranks: &dyn Ranks) -> Result<Self, Error> {
        let mut stage = ranks.agree(own)?;
        if ranks.any(stage.inner.is_some()) {
            let identity = || Box::new(precond::from_fn(|r, z| z.copy_from_slice(r))) as _;
            stage.inner.get_or_insert_with(identity);
        }
        [stage.work] = ranks.maxima([stage.work]);
        stage.note = ranks.first_text(stage.note);
        stage.refuted = ranks.any(stage.refuted);
        stage.worthwhile = !ranks.any(!stage.worthwhile);
        Ok(stage)
    }

    pub(super) fn new(kind: Precond) -> Self {
        Self {
            kind,
            inner: None,
            factor: Some(1.0),
            work: 0.0,
            note: None,
            refuted: false,
            worthwhile: true,
        }
    }

    pub(super) fn name(&self) -> &'static str {
        if self.kind == Precond::Auto { "custom" } else { self.kind.name() }
    }

    pub(super) fn as_preconditioner(&mut self) -> Option<&mut dyn Preconditioner> {
        if self.inner.is_some() { Some(self) } else { None }
    }
}

impl Preconditioner for Stage<'_> {
    fn apply(&mut self, r: &[f64], z: &mut [f64]) {
        if let Some(inner) = &mut self.inner {
            inner.apply(r, z);
        }
        if let Some(factor) = self.factor.filter(|&factor| factor != 1.0) {
            scale(factor, z);
        }
    }
}

/// A matrix, and the frame in which it has a unit diagonal.
#[derive(Clone, Copy)]
pub(super) struct Source<'a> {
    pub entries: &'a Csr<'a>,
    pub frame: &'a Frame,
    pub block: usize,
    pub hint: &'a Hint,
}

impl<'a> Source<'a> {
    pub(super) fn new(entries: &'a Csr<'a>, working: &'a Working, hint: &'a Hint) -> Self {
        Self { entries, frame: &working.frame, block: working.block, hint }
    }

    /// The analysis for Cholesky, if it can be had without a search for an ordering.
    pub(super) fn thin_analysis(&self) -> Option<Arc<Analysis>> {
        self.analysis_in(ordering::thin(&self.entries.rows)?).ok()
    }

    pub(super) fn analysis(&self) -> Result<Arc<Analysis>, Error> {
        let a = &self.entries.rows;
        self.analysis_in(ordering::thin(a).map_or_else(|| cholesky::order(a), Ok)?)
    }

    fn analysis_in(&self, mut order: Vec<u32>) -> Result<Arc<Analysis>, Error> {
        order.iter_mut().for_each(|row| *row = self.frame.place(*row as usize) as u32);
        Analysis::new(&self.frame.rows(&self.entries.rows), order).map(Arc::new)
    }

    /// `analysis` is used if present, and otherwise filled in by Cholesky.
    pub(super) fn build(
        &self,
        kind: Precond,
        analysis: &mut Option<Arc<Analysis>>,
    ) -> Result<Stage<'static>, Error> {
        let matrix = || self.frame.matrix(&self.entries.rows);
        let mut stage = Stage::new(kind);
        match kind {
            Precond::Auto | Precond::None | Precond::Jacobi => {}
            _ if self.entries.dim() == 0 => {}
            Precond::Ic => {
                let ic = Ic::new(&matrix());
                let shift = ic.as_ref().map(Ic::shift).filter(|&shift| shift > 0.0);
                stage.note = shift.map(|shift| {
                    format!("ic broke down, so its diagonal was shifted by {shift:.1e} of itself")
                });
                stage.work = cost::ic(*self);
                stage.refuted = ic.is_none();
                stage.inner = ic.map(|ic| Box::new(ic) as _);
            }
            Precond::Amg => {
                let modes = self.hint.modes(self.frame, self.entries.dim(), self.block);
                let amg = Amg::new(matrix(), self.block, modes);
                let why = match amg.bottom() {
                    Bottom::Solved => None,
                    Bottom::DoesNotCoarsen => Some("the matrix does not coarsen further"),
                    Bottom::FillsIn => Some("the next level would fill in"),
                };
                stage.note = why.map(|why| {
                    format!("amg stops at level {}, where it only smooths: {why}", amg.levels())
                });
                (stage.work, stage.worthwhile) = (amg.work(), amg.levels() > 1 || why.is_none());
                stage.inner = Some(Box::new(amg));
            }
            Precond::Cholesky => {
                let analysis = match analysis {
                    Some(known) => known,
                    None => analysis.insert(self.analysis()?),
                };
                let factor = Cholesky::new(&self.frame.rows(&self.entries.rows), analysis)?;
                stage.note = match factor.as_ref().map(Cholesky::shift) {
                    None => Some("the Cholesky factorisation met a negative pivot".into()),
                    Some(0.0) => None,
                    Some(shift) => Some(format!(
                        "the matrix is singular to working precision, so cholesky shifted its diagonal by {shift:.0e} of itself"
                    )),
                };
                stage.work = cost::substitution(analysis);
                stage.refuted = factor.is_none();
                stage.inner = factor.map(|factor| Box::new(factor) as _);
            }
        }
        Ok(stage)
    }
}

pub(super) struct Preconditioning<'a> {
    pub stage: Stage<'a>,
    pub planner: Planner,
}

impl<'a> Preconditioning<'a> {
    pub(super) fn new(
        working: &Working,
        entries: Option<&Csr>,
        options: &Options,
        supplied: Supplied<'a>,
        ranks: &dyn Ranks,
    ) -> Result<Self, Error> {
        let mut planner = Planner::default();
        let stage = match supplied {
            Supplied::Nothing => {
                from_operator(options.precond, working, entries, options, &mut planner)
            }
            Supplied::Preconditioner(own) => {
                Ok(Stage { inner: Some(own), factor: None, ..Stage::new(Precond::Auto) })
            }
            Supplied::Matrix(matrix) => {
                from_approximation(&*matrix, working.dim(), options, &mut planner)
            }
        };
        Ok(Self { stage: Stage::agreed(stage, ranks)?, planner })
    }

    /// Rebuilds for new values. A supplied preconditioner stays as it is.
    pub(super) fn update(
        &mut self,
        working: &Working,
        entries: Option<&Csr>,
        options: &Options,
        same_pattern: bool,
        ranks: &dyn Ranks,
    ) -> Result<(), Error> {
        if options.supplied {
            self.stage.factor = None;
            return Ok(());
        }
        let (kind, mut planner) = match same_pattern && entries.is_some() {
            true => (self.stage.kind, self.planner.clone()),
            false => (options.precond, Planner::default()),
        };
        let stage = from_operator(kind, working, entries, options, &mut planner);
        self.stage = Stage::agreed(stage, ranks)?;
        self.planner = planner;
        Ok(())
    }
}

fn from_operator(
    kind: Precond,
    working: &Working,
    entries: Option<&Csr>,
    options: &Options,
    planner: &mut Planner,
) -> Result<Stage<'static>, Error> {
    let has_diagonal = working.norm.is_some();
    let kind = match kind {
        Precond::Auto if has_diagonal => Precond::Jacobi,
        Precond::Auto => Precond::None,
        named => named,
    };
    let lacking = |what: &str| {
        Err(Error::InvalidOption(format!(
            "{kind} needs the operator's {what}; supply it, or give an approximate matrix as `precond_matrix`"
        )))
    };
    match (kind, entries) {
        _ if kind == Precond::None || working.refutation.is_some() => Ok(Stage::new(kind)),
        (_, Some(entries)) => {
            Source::new(entries, working, &options.hint).build(kind, &mut planner.analysis)
        }
        (Precond::Jacobi, None) => match &working.diagonal {
            Some(diagonal) => {
                let jacobi = Jacobi::new(diagonal, working.frame.factor, working.partition.clone());
                Ok(Stage { inner: Some(Box::new(jacobi)), ..Stage::new(kind) })
            }
            None if working.basis == Basis::UnitDiagonal => Ok(Stage::new(kind)),
            None => lacking("diagonal"),
        },
        (_, None) => lacking("matrix of entries"),
    }
}

fn from_approximation(
    matrix: &dyn LinearOperator,
    dim: usize,
    options: &Options,
    planner: &mut Planner,
) -> Result<Stage<'static>, Error> {
    let Some(entries) = matrix.entries()? else {
        return Err(Error::InvalidOption("`precond_matrix` needs a matrix with entries".into()));
    };
    if entries.dim() != dim {
        return Err(Error::WrongLength {
            what: "the approximate matrix",
            expected: dim,
            found: entries.dim(),
        });
    }
    if options.precond == Precond::None {
        return Ok(Stage::new(Precond::None));
    }
    let diagonal = Survey::new(&entries)?.diagonal;
    let largest =
        Spread::of(&diagonal, &crate::kernel::partition::Partition::uniform(dim, 0), &Alone)
            .largest();
    let indefinite =
        || Error::InvalidMatrix("the approximate matrix must be positive definite".into());
    if !diagonal.iter().all(|entry| entry * largest.signum() > 0.0) {
        return Err(indefinite());
    }
    let block = options.hint.check(dim)?.unwrap_or_else(|| block_size(&entries.rows));
    let frame = Frame::unit_diagonal(&diagonal, largest, ordering::improve(&entries.rows, block));
    let source = Source { entries: &entries, frame: &frame, block, hint: &options.hint };
    let kind = match options.precond {
        Precond::Auto if options.distributed => Precond::Amg,
        Precond::Auto => planner.strongest_affordable(source),
        named => named,
    };
    let stage = source.build(kind, &mut planner.analysis)?;
    if stage.refuted {
        return Err(indefinite());
    }
    Ok(Stage { inner: Some(Box::new(Framed::new(stage.inner, frame, dim))), factor: None, ..stage })
}
