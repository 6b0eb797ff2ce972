//! `spgrad::mpi`.

use std::fmt::Debug;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::Path;

use spgrad::io::Reader;
use spgrad::mpi::rsmpi::traits::Communicator;
use spgrad::mpi::{Matrix, Operator, cores_per_rank};
use spgrad::operator::{Diagonal, Index};
use spgrad::{Error, LinearOperator};

type Columns = Vec<Vec<f64>>;

implements!(Matrix, Operator<Diagonal>: Unpin + UnwindSafe + RefUnwindSafe);
implements!(Matrix: Debug + LinearOperator);
functions!(Matrix {
    rows(&Self) -> Range<usize>;
    total_dim(&Self) -> usize;
    total_nnz(&Self) -> u64;
    scatter(&Self, &[f64]) -> Result<Vec<f64>, Error>;
    gather(&Self, &[f64]) -> Result<Option<Vec<f64>>, Error>;
});

fn assemble<Offset: Index, Column: Index>(
    world: &impl Communicator,
    (offsets, columns, values): (&[Offset], &[Column], &[f64]),
) -> Result<Matrix, Error> {
    Matrix::new::<Offset, Column>(world, offsets, columns, values)
}

fn read<P: AsRef<Path>>(world: &impl Communicator, reader: &Reader, path: fn() -> P) {
    let _: Result<Matrix, Error> = Matrix::read(world, reader, path());
    let _: Result<(Matrix, Option<Columns>), Error> = Matrix::read_system(world, reader, path());
    let _ = Matrix::read(world, &Default::default(), "A.mtx");
}

fn operator<A: LinearOperator>(world: &impl Communicator, own_rows: A) -> impl LinearOperator {
    let a: Operator<A> = Operator::new(world, own_rows);
    let _: Range<usize> = a.rows();
    a
}

fn cores(world: &impl Communicator) -> usize {
    cores_per_rank(world)
}
