//! Every kind of operator is the matrix that it stands for.

use std::rc::Rc;

use spgrad::operator::{Csr, Diagonal, GridLaplacian, Shifted};
use sprs::CsMatI;

use crate::problems::*;
use crate::*;

#[track_caller]
fn assert_is(operator: impl LinearOperator, a: &Sparse) {
    let b = random_vector(a.rows(), 5);
    let mut product = vec![f64::NAN; operator.dim()];
    operator.apply(&b, &mut product);
    assert!(distance(&product, &times(a, &b)) < 1e-14);
    if let Some(diagonal) = operator.diagonal() {
        assert!(distance(&diagonal, &diagonal_of(a)) < 1e-15);
    }
    for method in [Method::Auto, Method::Bb1, Method::New1b] {
        let (x, report) = attempt(Solver::builder().method(method), &operator, &b);
        assert_solves(a, &b, &x, &report);
    }
}

#[test]
fn sprs_matrices_of_every_layout_and_index_width() {
    let a = diffusion(&[7, 6]);
    macro_rules! check {
        ($($index:ty, $offset:ty;)*) => {$(
            let csr: CsMatI<f64, $index, $offset> = a.to_other_types();
            assert_is(csr.view(), &a);
            assert_is(csr.to_csc().view(), &a);
            assert_is(csr.to_csc(), &a);
            assert_is(csr, &a);
        )*};
    }
    check!(u16, u16; i16, i32; u32, u32; i32, i64; u32, usize; u64, u64; i64, i64; isize, isize;);
    assert_is(Rc::new(a.clone()), &a);
    assert_is(Box::new(&a) as Box<dyn LinearOperator>, &a);
}

#[test]
fn a_slice_of_rows_or_columns_whose_offsets_do_not_start_at_zero() {
    let (a, junk) = (diffusion(&[7, 6]), poisson(&[42]));
    let tall = sprs::vstack(&[junk.view(), a.view(), junk.view()]);
    assert_is(tall.slice_outer(42..84), &a);
    assert_is(tall.transpose_view().slice_outer(42..84), &a);
}

#[test]
fn raw_arrays_may_be_unsorted_and_repeat_entries() {
    let a = diffusion(&[7, 6]);
    assert_is(Csr::new(a.indptr().raw_storage(), a.indices(), a.data()).unwrap(), &a);

    let (mut offsets, mut columns, mut values) = (vec![0_i32], Vec::new(), Vec::new());
    for (i, row) in a.outer_iterator().enumerate() {
        let parts = row.iter().flat_map(|(j, value)| [(j, 2.0 * value), (j, -value)]);
        let mut parts: Vec<_> = parts.chain([(41 - i, 0.0)]).collect();
        fastrand::Rng::with_seed(i as u64).shuffle(&mut parts);
        columns.extend(parts.iter().map(|part| part.0 as i64));
        values.extend(parts.iter().map(|part| part.1));
        offsets.push(values.len() as i32);
    }
    assert_is(Csr::new(&offsets, &columns, &values).unwrap().into_owned(), &a);
}

#[test]
fn invalid_raw_arrays_are_refused() {
    let cases: [(&[i64], &[i64], usize); 11] = [
        (&[], &[], 0),
        (&[1, 2, 3], &[0, 1, 1], 3),
        (&[0, 2, 1], &[0], 1),
        (&[0, -1, 2], &[0, 1], 2),
        (&[0, 1, 3], &[0, 1], 2),
        (&[0, 1, 1], &[0, 1], 2),
        (&[0, 1, 2], &[0, 1], 3),
        (&[0, 1, 2], &[0, 2], 2),
        (&[0, 1, 2], &[0, -1], 2),
        (&[0, 1, 2], &[0, (1 << 32) + 1], 2),
        (&[0, i64::MAX, 2], &[0, 1], 2),
    ];
    for_all(cases, |(offsets, columns, values)| {
        let error = refusal(Csr::new(offsets, columns, &vec![1.0; values]));
        assert!(matches!(error, Error::InvalidMatrix(_)), "{error}");
    });
    assert!(Csr::new(&[0, 1, 2], &[0_i32, -1], &[1.0; 2]).is_err());
}

#[test]
fn closures_diagonals_and_shifts() {
    let a = neumann(&[7, 6]);
    let definite = shifted(&a, 2.0);
    assert_is(opaque(&definite), &definite);
    assert_is(opaque(&definite).with_diagonal(diagonal_of(&definite)), &definite);
    assert_is(Diagonal::new(diagonal_of(&a)), &diagonal(&diagonal_of(&a)));
    assert_is(Shifted::new(&a, 2.0), &definite);
    assert_is(Shifted::new(opaque(&a), 2.0), &definite);
    assert_is(Shifted::new(Shifted::new(&a, 3.0), -1.0), &definite);

    let no_diagonal = assemble(2, [(0, 1, 1.0), (1, 0, 1.0)]);
    assert_is(Shifted::new(&no_diagonal, 3.0), &shifted(&no_diagonal, 3.0));
}

#[test]
fn the_grid_is_the_stored_laplacian() {
    let shapes =
        [&[1][..], &[30], &[1, 9], &[9, 1], &[70, 41], &[5, 1, 4], &[13, 17, 19], &[3, 4, 2, 3]];
    for_all(shapes, |shape| {
        let grid = GridLaplacian::new(shape).unwrap();
        assert_is(&grid, &poisson(shape));
        assert_is(Shifted::new(grid, 0.5), &shifted(&poisson(shape), 0.5));
    });
    for_all([&[][..], &[3, 0], &[1 << 16, 1 << 16], &[usize::MAX, 2]], |shape| {
        assert!(GridLaplacian::new(shape).is_err());
    });
}

#[test]
fn a_matrix_must_be_square_and_finite() {
    let error = refusal(spgrad::solve(Sparse::zero((3, 2)), &[1.0; 3]));
    assert!(matches!(error, Error::NotSquare { rows: 3, columns: 2, .. }), "{error}");
    for_all(pairs([f64::NAN, f64::INFINITY], [(2, 2), (2, 3)]), |(bad, (i, j))| {
        let a = &poisson(&[5]) + &assemble(5, [(i, j, bad), (j, i, bad)]);
        let error = refusal(Solver::builder().build(&a));
        assert!(matches!(error, Error::NotFinite { row: 2, .. }), "{error}");
    });
    let a = poisson(&[5]);
    for diagonal in [vec![2.0; 4], vec![f64::NAN; 5]] {
        let error = refusal(Solver::builder().build(opaque(&a).with_diagonal(diagonal)));
        assert!(error.to_string().contains("the diagonal"), "{error}");
    }
}

#[test]
fn asymmetry_passes_at_rounding_level_and_is_otherwise_named() {
    for_all([1e-200, 1.0, 1e200], |unit| {
        let a = diffusion(&[7, 6]);
        let bent = |changes: &[(usize, usize, f64)]| {
            (&a + &assemble(42, changes.iter().copied())).map(|value| unit * value)
        };
        solved(Solver::builder(), &bent(&[(3, 4, 4e-15), (20, 2, 1e-17)]), &[1.0; 42]);

        let worst = |a: Sparse| match refusal(Solver::builder().build(a)) {
            Error::NotSymmetric { row, column, .. } => (row.min(column), row.max(column)),
            other => panic!("{other}"),
        };
        assert_eq!(worst(bent(&[(3, 4, 1e-4), (9, 8, 0.5), (30, 31, 1e-3)])), (8, 9));
        assert_eq!(worst(bent(&[(40, 2, 0.1)])), (2, 40));
        assert_eq!(worst(bent(&[(2, 40, 0.1)])), (2, 40));
    });
}

#[test]
fn an_asymmetric_csc_matrix_is_reported_with_its_own_entries() {
    let a = assemble(2, [(0, 0, 4.0), (0, 1, 1.0), (1, 0, 2.0), (1, 1, 4.0)]);
    for a in [a.to_csc(), a] {
        let Error::NotSymmetric { row, column, value, .. } = refusal(Solver::builder().build(&a))
        else {
            panic!("another error")
        };
        assert_eq!(a.get(row, column), Some(&value));
    }
}
