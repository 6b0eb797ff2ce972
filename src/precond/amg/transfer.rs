//! The transfer operators between a level and the next coarser one: restriction and interpolation.

use std::array::from_fn;

use crate::kernel::csr_arrays::CsrArrays;
use crate::kernel::memory_check::{MemoryEstimate, OutOfMemory};
use crate::kernel::multivector::{self, WIDTH};
use crate::kernel::pack::Pack;
use crate::kernel::parallel;
use crate::kernel::partition::Partition;
use crate::operator::product::Product;
use crate::operator::ranks::Halo;
use crate::sparse::nodal::Block;
use crate::sparse::{BlockRows, MainDiagonal, Sliced, Stored};

pub(super) struct Transfer {
    operators: Box<dyn Operators>,
    /// The halo of the coarse unknowns that this rank's nodes interpolate from, and a work vector
    /// over them. `None` if no coarse unknown is shared with another rank.
    shared: Option<(Halo, Vec<f32>)>,
}

impl Transfer {
    /// Takes P and R = Pᵀ, where R's individual blocks are not transposed. `scale` gives the coarse
    /// matrix a unit diagonal, and covers this rank's own `aggregates`. `over_correction`
    /// multiplies the coarse correction.
    pub(super) fn new<const B: usize, const K: usize>(
        [p, r]: [CsrArrays<Block<B, K>>; 2],
        aggregates: &Halo,
        scale: &[[f64; K]],
        over_correction: f64,
    ) -> Result<Self, OutOfMemory> {
        let unknowns = aggregates.ghosts().iter().flat_map(|&j| K as u32 * j..K as u32 * (j + 1));
        let unknowns = Halo::new(aggregates.layout.spread(K * aggregates.own()), unknowns);
        let scale = &[scale, &aggregates.fetch(|i| scale[i])].concat();
        let operators: Box<dyn Operators> = if const { K == 1 } {
            let p = p.map_values(|_, j, value| [[value[0][0] * scale[j][0]; K]; B]);
            let r =
                r.map_values(|i, _, value| [[value[0][0] * over_correction * scale[i][0]; K]; B]);
            scalar_operators(scalars(&p), scalars(&r))?
        } else {
            Box::new((
                BlockRows::<B, K>::new(p, |_, j, block| {
                    from_fn(|k| from_fn(|b| (block[b][k] * scale[j][k]) as f32))
                })?,
                BlockRows::<K, B>::new(r, |i, _, block| {
                    block.map(|row| from_fn(|k| (row[k] * over_correction * scale[i][k]) as f32))
                })?,
            ))
        };
        let shared = unknowns.has_neighbours().then(|| (unknowns, vec![0.0; K * scale.len()]));
        Ok(Self { operators, shared })
    }

    /// Overwrites the coarse vector with Pᵀr.
    pub(super) fn restrict(&mut self, r: &[f32], coarse: &mut [f32]) {
        let Some((halo, all)) = &mut self.shared else { return self.operators.restrict(r, coarse) };
        self.operators.restrict(r, all);
        halo.merge(all, |one, other| one + other);
        coarse.copy_from_slice(&all[..coarse.len()]);
    }

    /// Adds P times the coarse vector to x. `rows` is the partition of x.
    pub(super) fn prolong(&mut self, coarse: &[f32], rows: &Partition, x: &mut [f32]) {
        let Some((halo, all)) = &mut self.shared else {
            return self.operators.prolong(coarse, rows, x);
        };
        all[..coarse.len()].copy_from_slice(coarse);
        halo.fill(all);
        self.operators.prolong(all, rows, x);
    }

    /// The work of one restriction and one interpolation.
    pub(super) fn work(&self) -> f64 {
        self.operators.work()
    }
}

/// A rank's P and R in the formats that suit them. The methods are those of [`Transfer`].
trait Operators: Send {
    fn restrict(&self, r: &[f32], coarse: &mut [f32]);

    fn prolong(&self, coarse: &[f32], rows: &Partition, x: &mut [f32]);

    fn work(&self) -> f64;
}

/// A matrix of 1 × 1 blocks as one of numbers.
fn scalars<'a, const B: usize, const K: usize>(a: &'a CsrArrays<Block<B, K>>) -> CsrArrays<'a> {
    let CsrArrays { offsets, columns, .. } = a.view();
    CsrArrays { offsets, columns, values: a.values.as_flattened().as_flattened().into() }
}

fn scalar_operators(p: CsrArrays, r: CsrArrays) -> Result<Box<dyn Operators>, OutOfMemory> {
    let restriction = Sliced::new(&r, MainDiagonal::Stored)?;
    if parallel::sum(p.height(), |i| usize::from(p.span(i).len() != 1)) > 0 {
        return Ok(Box::new([Sliced::new(&p, MainDiagonal::Stored)?, restriction]));
    }
    MemoryEstimate::of(p.nnz(), 8).check()?;
    let entries = parallel::tabulate(p.nnz(), p.nnz(), |i| (p.columns[i], p.values[i] as f32));
    Ok(Box::new(Unsmoothed { entries, restriction }))
}

impl<const B: usize, const K: usize> Operators for (BlockRows<B, K>, BlockRows<K, B>) {
    fn restrict(&self, r: &[f32], coarse: &mut [f32]) {
        self.1.multiply(r, coarse, false);
    }

    fn prolong(&self, coarse: &[f32], _: &Partition, x: &mut [f32]) {
        self.0.multiply(coarse, x, true);
    }

    fn work(&self) -> f64 {
        self.0.work() + self.1.work()
    }
}

impl Operators for [Sliced<f32>; 2] {
    fn restrict(&self, r: &[f32], coarse: &mut [f32]) {
        self[1].apply(r, coarse);
    }

    fn prolong(&self, coarse: &[f32], rows: &Partition, x: &mut [f32]) {
        self[0].add_product(rows, coarse, x);
    }

    fn work(&self) -> f64 {
        2.0 * self[0].footprint().work
    }
}

/// The transfers of a scalar level on which each row of P has one entry.
struct Unsmoothed {
    /// The column and the value of each row of P.
    entries: Vec<(u32, f32)>,
    restriction: Sliced<f32>,
}

impl Unsmoothed {
    fn add_product<const W: usize>(&self, coarse: &[f32], rows: &Partition, x: &mut [f32]) {
        let coarse = multivector::rows::<_, W>(coarse);
        rows.update(multivector::rows_mut::<_, W>(x), |rows, x| {
            for (x, &(column, value)) in x.iter_mut().zip(&self.entries[rows]) {
                *x += Pack::splat(value) * coarse[column as usize];
            }
        });
    }
}

impl Operators for Unsmoothed {
    fn restrict(&self, r: &[f32], coarse: &mut [f32]) {
        self.restriction.apply(r, coarse);
    }

    fn prolong(&self, coarse: &[f32], rows: &Partition, x: &mut [f32]) {
        match x.len() == rows.len() {
            true => self.add_product::<1>(coarse, rows, x),
            false => self.add_product::<WIDTH>(coarse, rows, x),
        }
    }

    fn work(&self) -> f64 {
        self.restriction.footprint().work + self.entries.len() as f64
    }
}
