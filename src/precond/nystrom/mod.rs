//! A randomised low-rank approximation, from products alone.
//!
//! It is the Nyström preconditioner (Frangella, Tropp and Udell, 2023) on a block Krylov space, for
//! spectra that decay, as those of kernel matrices and of regularised least squares do.

mod cost;
mod inverse;
mod panel;
mod sketch;

use super::products::Products;
use super::recipe::{Baseline, Built, Entry, Recipe, scaled_copy};
use crate::error::Error;
use crate::factor::packing_buffers;
use crate::kernel::memory_check::MemoryEstimate;
use crate::kernel::{interrupt, team};
use crate::operator::indexed::multiply_block;
use crate::parameter::{Kind, parameter};
use crate::system::scaled_matrix::ScaledMatrix;
use cost::{Costs, DENSE_PRODUCT, LEAST_BLOCKS, SPARSE_ENTRY};
use inverse::Inverse;
use sketch::{BlockProduct, Sketch};

pub(super) const ENTRY: Entry = Entry {
    parameters: &[
        parameter("rank", "auto", Kind::Whole(1, u32::MAX)),
        parameter("memory", "1000", Kind::Whole(1, u32::MAX)),
    ],
    recipe: |settings| {
        Box::new(Nystrom {
            rank: settings.number("rank").map(|rank| rank as usize),
            bytes: 1e6 * settings.number("memory").unwrap_or_default(),
            density: None,
            mean: None,
            sketch: None,
            plan: None,
        })
    },
};

/// Beside the blocks that make its rank, a growing sketch holds the next one and two to work in.
const SPARE_BLOCKS: usize = 3;
/// A sketch that is asked for by name is sized for three solves to the default tolerance. This is
/// the natural logarithm of that reduction.
const NAMED_DISTANCE: f64 = 55.0;

struct Nystrom {
    rank: Option<usize>,
    bytes: f64,
    /// What a product costs, and the mean eigenvalue. Each takes products to find.
    density: Option<f64>,
    mean: Option<f64>,
    /// The sketch that the automatic choice has made, which may grow further.
    sketch: Option<Sketch>,
    /// The costs and the baseline of the last forecast, by which the next build is sized.
    plan: Option<(Costs, Baseline)>,
}

impl Nystrom {
    fn costs(&self, dim: usize, product: f64, has_block_product: bool) -> Costs {
        /// A dense product nears its full speed at this many vectors. Without a block product,
        /// narrower blocks find more for each vector.
        const WIDTHS: [usize; 2] = [32, 64];
        let fitting = (self.bytes / (8 * dim) as f64) as usize;
        let widest = WIDTHS[usize::from(has_block_product)];
        let widest = widest.min(fitting / (LEAST_BLOCKS + SPARE_BLOCKS)).max(1);
        let width = self.rank.map_or(widest, |rank| rank.div_ceil(rank.div_ceil(widest)));
        let most_rank = fitting.saturating_sub(SPARE_BLOCKS * width).min(dim);
        Costs { product, has_block_product, width, most_rank }
    }

    /// Adds blocks while they pay and fit. After an error the sketch is as good as before.
    fn grow(
        &self,
        sketch: &mut Sketch,
        product: BlockProduct,
        costs: Costs,
        baseline: Baseline,
    ) -> Result<(), Error> {
        let is_wanted = |sketch: &Sketch| match self.rank {
            Some(rank) => sketch.rank() < rank,
            None => costs.block_pays(sketch, baseline, 1.0),
        };
        while let Some(width) = sketch.next_width()
            && sketch.rank() + width <= costs.most_rank
            && is_wanted(sketch)
        {
            check_memory(sketch.dim, width)?;
            if interrupt::is_requested() {
                return Err(Error::Interrupted);
            }
            sketch.grow(product);
        }
        Ok(())
    }

    fn sketch(&self, dim: usize, product: BlockProduct, costs: Costs) -> Result<Sketch, Error> {
        let mut sketch = start(dim, costs)?;
        let baseline = Baseline { level: 1.0, distance: NAMED_DISTANCE, ..Baseline::default() };
        self.grow(&mut sketch, product, costs, baseline)?;
        Ok(sketch)
    }

    /// Plans a first sketch, and returns the share of the `baseline` that it should leave. What
    /// has not been measured yet is taken at its most favourable.
    fn plan_start(&mut self, a: &Products, baseline: Baseline) -> Option<f64> {
        let (dim, product) = (a.dim(), self.density.unwrap_or(DENSE_PRODUCT));
        let costs = self.costs(dim, product, a.has_block_product());
        // By then CG has itself dealt with as many outliers as the first block would find.
        let has_waited = baseline.steps_taken >= costs.width as f64;
        let is_definite = baseline.level > 0.0 && self.mean.is_none_or(|mean| mean > 0.0);
        if !has_waited || !is_definite || check_memory(dim, LEAST_BLOCKS).is_err() {
            return None;
        }
        self.plan = Some((costs, baseline));
        costs.share_with_sketch(baseline, dim as f64 * self.mean.unwrap_or(0.0) / baseline.level)
    }

    /// The same for more blocks of the sketch that is in use.
    fn plan_growth(&mut self, a: &Products, baseline: Baseline) -> Option<f64> {
        /// CG starts afresh under a larger sketch, which loses about as much as a block costs.
        const RESTART: f64 = 2.0;
        let (sketch, costs) =
            (self.sketch.as_ref()?, self.costs(a.dim(), self.density?, a.has_block_product()));
        let baseline = Baseline { level: *sketch.levels.last()?, distance: 0.0, ..baseline };
        let fits = sketch.rank() + sketch.next_width()? <= costs.most_rank;
        self.plan = Some((costs, baseline));
        (fits && costs.block_pays(sketch, baseline, RESTART)).then_some(RESTART.recip())
    }

    /// Starts the sketch or adds to it, as planned.
    fn build_planned(
        &mut self,
        a: &Products,
        costs: Costs,
        baseline: Baseline,
    ) -> Result<Built<'static>, Error> {
        let mut sketch = self.sketch.clone().map_or_else(|| start(a.dim(), costs), Ok)?;
        let before = sketch.rank();
        // What was found before memory or time ran out is still of use.
        let _ = self.grow(&mut sketch, &|x, y| a.apply_block(x, y), costs, baseline);
        if sketch.rank() == before || before == 0 && !costs.use_pays(&sketch, baseline) {
            return Ok(Built { worthwhile: false, ..Built::identity() });
        }
        Ok(Built { can_grow: true, ..built(self.sketch.insert(sketch).clone(), a.scale()) })
    }
}

fn product_cost(a: &Products) -> f64 {
    a.entries_per_column().map_or(DENSE_PRODUCT, |count| DENSE_PRODUCT.min(SPARSE_ENTRY * count))
}

fn check_memory(dim: usize, width: usize) -> Result<(), Error> {
    // The blocks, and the vectors that a method adds once it has a preconditioner.
    let need =
        MemoryEstimate::of(dim, 8 * (SPARE_BLOCKS * width + 4)) + packing_buffers(team::threads());
    need.check().map_err(Error::out_of_memory_for("nystrom"))
}

fn start(dim: usize, costs: Costs) -> Result<Sketch, Error> {
    check_memory(dim, costs.width.min(dim))?;
    team::expect_long_tasks();
    Ok(Sketch::new(dim, costs.width))
}

fn built(sketch: Sketch, scale: Option<Vec<f64>>) -> Built<'static> {
    let note = Some(format!("nystrom has rank {}", sketch.rank()));
    let application = (2 * sketch.rank() * sketch.dim) as f64 / SPARSE_ENTRY;
    Built { note, ..Built::new(Inverse::new(sketch, scale), application) }
}

impl Recipe for Nystrom {
    fn memory(&self, matrix: ScaledMatrix) -> MemoryEstimate {
        scaled_copy(matrix)
    }

    fn build(&mut self, matrix: ScaledMatrix) -> Result<Built<'static>, Error> {
        let a = matrix.to_arrays();
        let product =
            |x: &[f64], y: &mut [f64]| multiply_block(&a.offsets, &a.columns, &a.values, x, y);
        let costs = self.costs(a.height(), SPARSE_ENTRY * (a.nnz() / a.height()) as f64, true);
        Ok(built(self.sketch(a.height(), &product, costs)?, None))
    }

    fn share_from_products(&mut self, a: &Products, baseline: Baseline) -> Option<f64> {
        match self.sketch {
            None => self.plan_start(a, baseline),
            Some(_) => self.plan_growth(a, baseline),
        }
    }

    /// The cheaper measurement comes first, because it may already rule a sketch out.
    fn analyse_products(&mut self, a: &Products) -> bool {
        match self.density {
            None => self.density = Some(product_cost(a)),
            Some(_) => self.mean = Some(a.mean_eigenvalue()),
        }
        self.mean.is_some()
    }

    fn build_from_products(&mut self, a: &Products) -> Option<Result<Built<'static>, Error>> {
        if let Some((costs, baseline)) = self.plan.take() {
            return Some(self.build_planned(a, costs, baseline));
        }
        let costs = self.costs(a.dim(), DENSE_PRODUCT, a.has_block_product());
        let sketch = (!a.is_distributed())
            .then(|| self.sketch(a.dim(), &|x, y| a.apply_block(x, y), costs))?;
        // If the operator's units are still unknown, the first solve fits the sketch to them.
        let factor = a.system.norm.map(|_| 1.0);
        Some(sketch.map(|sketch| Built { factor, ..built(sketch, a.scale()) }))
    }
}
