//! The system that the methods iterate on, derived from the user's operator.

use std::ops::Range;

use super::builder::Options;
use super::norms::Ruler;
use crate::error::Error;
use crate::kernel::partition::Partition;
use crate::kernel::simd::vectorized;
use crate::kernel::vector::{normalizer, scale};
use crate::kernel::wavefront::Window;
use crate::method::gauge::{Gauge, Weights};
use crate::operator::coupling::{Coupled, Coupling};
use crate::operator::product::{Internals, Product, RowProduct};
use crate::operator::ranks::Ranks;
use crate::operator::{Csr, LinearOperator};
use crate::precond::Precond;
use crate::sparse::frame::Frame;
use crate::sparse::survey::{Signs, Survey};
use crate::sparse::{Format, MainDiagonal, Stored, block_size, ordering, store};

pub(super) struct Working {
    pub frame: Frame,
    /// The tuned matrix, if the operator has entries.
    pub stored: Option<Box<dyn Stored<f64>>>,
    /// What ties the stored block to other ranks.
    coupling: Option<Coupling>,
    pub partition: Partition,
    pub gauge: Gauge,
    /// A's diagonal, unless it is unknown or constant.
    pub diagonal: Option<Vec<f64>>,
    pub basis: Basis,
    /// Unknowns to a node.
    pub block: usize,
    pub nnz: usize,
    pub is_laplacian: bool,
    pub pattern: Option<u64>,
    /// A lower bound on the norm of the working matrix. Unknown until a product has shown it.
    pub norm: Option<f64>,
    /// The least nonzero entry on the working diagonal, where that is known to vary.
    pub softest: f64,
    /// Why A cannot be definite, if its diagonal already shows that.
    pub refutation: Option<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Basis {
    /// A keeps its units unless they are extreme.
    Users,
    /// A has a unit diagonal, so no preconditioner means Jacobi.
    UnitDiagonal,
}

/// The extremes of a diagonal.
#[derive(Clone, Copy)]
pub(super) struct Spread {
    low: f64,
    high: f64,
}

impl Spread {
    pub(super) fn of(diagonal: &[f64], partition: &Partition, ranks: &dyn Ranks) -> Self {
        let extremes = |rows: Range<usize>, ()| {
            // Positive numbers order as their bits do, and integer maxima vectorise.
            let widen = |most: [i64; 2], &d: &f64| {
                [most[0].max((-d).to_bits() as i64), most[1].max(d.to_bits() as i64)]
            };
            vectorized!(diagonal[rows].iter().fold([0; 2], widen))
                .map(|bits| f64::from_bits(bits as u64))
        };
        let [below, high] = ranks.maxima(partition.fold((), extremes, f64::max));
        Self { low: -below, high }
    }

    /// The entry furthest from zero, or 1 if all are zero.
    pub(super) fn largest(self) -> f64 {
        [self.high, self.low].into_iter().find(|&entry| entry != 0.0).unwrap_or(1.0)
    }
}

/// The signed power of two for an operator of this signed size: ±1 unless the size is so far from
/// 1 that the moments could leave the range of a double.
pub(super) fn tame(size: f64) -> f64 {
    let ordinary = (1e-19..1e19).contains(&size.abs()) || size == 0.0;
    if ordinary { 1.0 } else { normalizer(size) }.copysign(size)
}

impl Working {
    /// Takes the ordering from `before` if the pattern is the same.
    pub(super) fn new(
        a: &dyn LinearOperator,
        entries: Option<&Csr>,
        options: &Options,
        before: Option<&Self>,
    ) -> Result<Self, Error> {
        let (dim, Internals { ranks, coupling, .. }) = (a.dim(), a.internals());
        let hinted_block = ranks.agree(options.hint.check(dim))?;
        let survey = ranks.agree(entries.map(Survey::new).transpose())?;
        let (pattern, hollow_row) =
            survey.as_ref().map(|survey| (survey.pattern, survey.hollow_row)).unzip();
        let diagonal = survey.map(|survey| survey.diagonal).or_else(|| a.diagonal());
        let mut working = Self {
            frame: Frame { order: None, scale: None, factor: 1.0 },
            stored: None,
            coupling: None,
            partition: Partition::uniform(dim, 1),
            gauge: Gauge::default(),
            diagonal: None,
            basis: Basis::Users,
            block: 1,
            nnz: entries.map_or(0, |a| a.rows.nnz()),
            is_laplacian: entries.is_some_and(|a| Signs::of(&a.rows).laplacian),
            pattern,
            norm: None,
            softest: f64::INFINITY,
            refutation: None,
        };
        let Some(diagonal) = diagonal else { return Ok(working) };
        ranks.agree(Error::check_vector("the diagonal", &diagonal, dim))?;
        let spread = Spread::of(&diagonal, &working.partition, ranks);
        let largest = spread.largest();
        let constant =
            !ranks.any(diagonal.iter().any(|&entry| entry != largest)) && largest.is_normal();
        let hollow_border = coupling.and_then(|(coupling, _)| coupling.hollow_row(&diagonal));
        let hollow_row = hollow_row.flatten().into_iter().chain(hollow_border).min();
        working.refutation = refute(&diagonal, spread, hollow_row, ranks);

        let mut order = None;
        if let Some(entries) = entries {
            (working.block, order) = match before.filter(|before| before.pattern == pattern) {
                Some(before) => (before.block, before.frame.order.clone()),
                None => {
                    let block = hinted_block.unwrap_or_else(|| block_size(&entries.rows));
                    (
                        block,
                        if options.supplied {
                            None
                        } else {
                            ordering::improve(&entries.rows, block)
                        },
                    )
                }
            };
        }
        let folds_jacobi = options.precond != Precond::None
            && !options.supplied
            && (constant || entries.is_some());
        (working.basis, working.frame) = match (folds_jacobi, constant) {
            (true, true) => {
                (Basis::UnitDiagonal, Frame { order, scale: None, factor: largest.recip() })
            }
            (true, false) => (Basis::UnitDiagonal, Frame::unit_diagonal(&diagonal, largest, order)),
            (false, _) => (Basis::Users, Frame { order, scale: None, factor: tame(largest) }),
        };
        working.norm = Some(if folds_jacobi { 1.0 } else { largest * working.frame.factor });
        if !folds_jacobi {
            let nonzero = diagonal.iter().filter(|&&entry| entry != 0.0);
            let least = nonzero.fold(f64::INFINITY, |least, entry| least.min(entry.abs()));
            working.softest = -ranks.maxima([-least])[0] * working.frame.factor.abs();
        }
        if let Some(scale) = &working.frame.scale {
            let weight = |i: usize| if scale[i] > 0.0 { scale[i].recip() } else { 0.0 };
            working.gauge.plain = Some(Weights::new(dim, largest.abs().sqrt(), weight));
        }
        if let Some(entries) = entries {
            let main = if folds_jacobi { MainDiagonal::Unit } else { MainDiagonal::Stored };
            let stored = store(&working.frame.rows(&entries.rows), main, working.block);
            working.partition = stored.partition().clone();
            working.stored = Some(stored);
            working.coupling = coupling.map(|(coupling, halo)| {
                let frame = &working.frame;
                coupling.transformed(
                    halo,
                    dim,
                    frame.factor,
                    |i| frame.place(i),
                    |i| frame.scale(i),
                )
            });
        }
        working.diagonal = (!constant).then_some(diagonal);
        Ok(working)
    }

    pub(super) fn dim(&self) -> usize {
        self.partition.len()
    }

    pub(super) fn format(&self) -> Option<Format> {
        self.stored.as_ref().map(|stored| stored.footprint().format)
    }

    pub(super) fn ruler<'r>(&'r self, ranks: &'r dyn Ranks) -> Ruler<'r> {
        Ruler { partition: &self.partition, diagonal: self.diagonal.as_deref(), ranks }
    }

    /// Makes the gauge follow ‖D⁻¹r‖ too, or stop following it.
    pub(super) fn track_row_scaled(&mut self, on: bool, ranks: &dyn Ranks) {
        if on == self.gauge.row_scaled.is_some() {
            return;
        }
        let (frame, diagonal) = (&self.frame, self.diagonal.as_ref().filter(|_| on));
        self.gauge.row_scaled = diagonal.map(|diagonal| {
            let weight = |i: usize| {
                Some((frame.scale(i) * diagonal[frame.original(i)]).abs().recip())
                    .filter(|w| w.is_finite())
                    .unwrap_or(0.0)
            };
            let [largest] = ranks.maxima([(0..diagonal.len()).map(weight).fold(0.0, f64::max)]);
            Weights::new(diagonal.len(), largest, weight)
        });
    }

    /// Calls `work` with the working matrix.
    pub(super) fn with_product<R>(
        &self,
        a: &dyn LinearOperator,
        work: impl FnOnce(&(dyn Product + '_)) -> R,
    ) -> R {
        if let Some(stored) = &self.stored {
            return match self.coupling.as_ref().zip(a.internals().coupling) {
                Some((coupling, (_, halo))) => work(&Coupled { block: &**stored, coupling, halo }),
                None => work(&**stored),
            };
        }
        let factor = self.frame.factor;
        let by_rows = a.internals().by_rows.map(|rows| ScaledRows { rows, factor });
        work(&MatrixFree { a, factor, by_rows, partition: &self.partition })
    }
}

fn refute(
    diagonal: &[f64],
    spread: Spread,
    hollow_row: Option<usize>,
    ranks: &dyn Ranks,
) -> Option<String> {
    let number = |row| ranks.first_row() + row + 1;
    let hollow = hollow_row
        .map(|row| format!("row {} has a zero on the diagonal but is not empty", number(row)));
    ranks.first_text(hollow).or_else(|| {
        let both_signs = spread.low < 0.0 && spread.high > 0.0;
        let negative = both_signs.then(|| diagonal.iter().position(|&entry| entry < 0.0))?;
        ranks.first_text(negative.map(|row| {
            format!("the diagonal has both signs: it is {:?} in row {}", diagonal[row], number(row))
        }))
    })
}

struct MatrixFree<'a> {
    a: &'a dyn LinearOperator,
    factor: f64,
    by_rows: Option<ScaledRows<'a>>,
    partition: &'a Partition,
}

impl Product for MatrixFree<'_> {
    fn partition(&self) -> &Partition {
        self.partition
    }

    fn by_rows(&self) -> Option<&dyn RowProduct> {
        self.by_rows.as_ref().map(|rows| rows as _)
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.a.apply(x, y);
        let factor = self.factor;
        if factor != 1.0 {
            self.partition.update(y, |_, y| scale(factor, y));
        }
    }
}

struct ScaledRows<'a> {
    rows: &'a dyn RowProduct,
    factor: f64,
}

impl RowProduct for ScaledRows<'_> {
    fn product(&self, rows: Range<usize>, x: Window<f64>, y: &mut [f64]) {
        self.rows.product(rows, x, y);
        scale(self.factor, y);
    }

    fn reach(&self) -> usize {
        self.rows.reach()
    }
}
