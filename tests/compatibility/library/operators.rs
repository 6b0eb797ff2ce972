//! `spgrad::operator`, `Matrix` and `spgrad::gallery`.

use std::fmt::Debug;
use std::ops::Deref;
use std::rc::Rc;
use std::sync::Arc;

use spgrad::gallery::{self, Problem};
use spgrad::operator::{
    self, Csr, Diagonal, FromFn, GridLaplacian, Index, LinearOperator, Shifted,
};
use spgrad::{Error, Matrix};
use sprs::{CsMatBase, CsMatI, SpIndex};

use super::pins::Plain;

// These have no trait of their own, so a new supertrait fails like a new required method.
struct Least(*const ());
struct Full(Least);

impl LinearOperator for Least {
    fn dim(&self) -> usize {
        0
    }

    fn apply(&self, _: &[f64], _: &mut [f64]) {}
}

impl LinearOperator for Full {
    fn dim(&self) -> usize {
        self.0.dim()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) {
        self.0.apply(x, y);
    }

    fn diagonal(&self) -> Option<Vec<f64>> {
        self.0.diagonal()
    }

    fn entries(&self) -> Result<Option<Csr<'_>>, Error> {
        self.0.entries()
    }
}

type Any<'a> = dyn LinearOperator + 'a;
implements!(&Any, Box<Any>, Rc<Any>, Arc<Any>: LinearOperator);

implements!(Matrix, Csr, Diagonal, GridLaplacian: Plain + Clone + Debug + LinearOperator);
implements!(i32, i64, isize, u16, u32, u64, usize: Index);
functions!(Csr<'_> { into_owned(Self) -> Csr<'static>; });
functions!(GridLaplacian { new(&[usize]) -> Result<Self, Error>; });

fn matrix(a: Matrix) -> CsMatI<f64, u32, usize> {
    a
}

fn any_sprs_matrix<I: SpIndex + Index, Offset: SpIndex + Index>(
    a: CsMatBase<
        f64,
        I,
        impl Deref<Target = [Offset]>,
        impl Deref<Target = [I]>,
        impl Deref<Target = [f64]>,
        Offset,
    >,
) -> impl LinearOperator {
    a
}

fn csr<'a, Offset: Index, Column: Index>(
    offsets: &'a [Offset],
    columns: &'a [Column],
    values: &'a [f64],
) -> Result<Csr<'a>, Error> {
    Csr::new::<Offset, Column>(offsets, columns, values)
}

fn index(index: impl Index) -> impl Copy + Send + Sync + 'static {
    index
}

fn covariant<'a>(a: Csr<'static>) -> Csr<'a> {
    a
}

fn diagonal(entries: impl Into<Vec<f64>>) -> Diagonal {
    Diagonal::new(entries)
}

implements!(Shifted<Diagonal>: Plain + Clone + Debug);

fn shifted<A: LinearOperator>(a: A) -> impl LinearOperator {
    let new: fn(A, f64) -> Shifted<A> = Shifted::new;
    new(a, 1.0)
}

implements!(FromFn<fn(&[f64], &mut [f64])>: Plain + Clone);

fn from_fn<F: Fn(&[f64], &mut [f64])>(
    dim: usize,
    apply: F,
    diagonal: impl Into<Vec<f64>>,
) -> impl LinearOperator {
    let a: FromFn<F> = operator::from_fn::<F>(dim, apply).with_diagonal(diagonal);
    a
}

const _: fn(&[usize]) -> Result<Matrix, Error> = gallery::poisson;
const _: fn(usize, f64, u64) -> Result<Problem, Error> = gallery::diagonal;
implements!(Problem: Plain + Debug + PartialEq);

fn problem(Problem { a, x, b, .. }: Problem) -> (Matrix, Vec<f64>, Vec<f64>) {
    (a, x, b)
}

/// A user names these crates' types from a copy of their own, which must be the same version.
#[test]
fn public_dependencies_keep_their_versions() {
    let manifest = include_str!("../../../Cargo.toml");
    for (name, version) in [("sprs =", "\"0.11"), ("mpi =", "\"0.8")] {
        let pins = |line: &str| line.starts_with(name) && line.contains(version);
        assert!(manifest.lines().any(pins), "no {name} {version}");
    }
}
