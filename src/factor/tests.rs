use std::collections::BTreeSet;

use super::elimination::Pattern;
use super::symbolic::Symbolic;
use super::{Analysis, Counts, Input, System};
use crate::LinearOperator;
use crate::gallery::poisson;
use crate::kernel::multivector::{rows, rows_mut};
use crate::sparse::Permutation;
use crate::sparse::tests::symmetric;
use crate::system::equilibration::Equilibration;

#[test]
fn an_analysis_stays_valid_when_the_matrix_is_renumbered() {
    for shape in [&[300][..], &[20, 20], &[60, 60]] {
        let a = poisson(shape).unwrap();
        let (entries, n) = (&a.entries().unwrap().unwrap().rows, a.rows());
        let mut analysis = Analysis::default();
        assert!(analysis.complete(Input::unscaled(entries), f64::INFINITY).unwrap());
        assert_eq!(matches!(analysis, Analysis::Envelope(_)), shape.len() == 1);
        assert_eq!(matches!(analysis, Analysis::Simplicial(_)), shape[0] == 20);

        let mut order: Vec<_> = (0..n as u32).collect();
        fastrand::Rng::with_seed(1).shuffle(&mut order);
        let order = Some(Permutation::new(order));
        let equilibration = &Equilibration { order, ..Equilibration::IDENTITY };
        let reordered = &equilibration.reordered(entries).unwrap().unwrap();
        let input = Input { entries, equilibration, reordered: Some(reordered) };
        let factor = analysis
            .factor(input, &super::Pivots::strict(&|i| reordered.get(i, i).unwrap()))
            .unwrap()
            .unwrap();
        let b: Vec<f64> =
            (0..n).map(|i| reordered.row(i).map(|(j, value)| value * f64::from(j)).sum()).collect();
        let mut x = vec![0.0; n];
        factor.solve::<1>(System::A, rows(&b), rows_mut(&mut x), &mut factor.workspace().unwrap());
        assert!(x.iter().zip(0..).all(|(x, i)| (x - f64::from(i)).abs() < 1e-7));
    }
}

#[test]
fn an_analysis_that_gave_up_can_be_completed_later() {
    let a = poisson(&[60, 60]).unwrap();
    let (entries, mut analysis) = (a.entries().unwrap().unwrap().rows, Analysis::default());
    assert!(!analysis.complete(Input::unscaled(&entries), 1.0).unwrap());
    assert!(
        analysis
            .factor(Input::unscaled(&entries), &super::Pivots::strict(&|_| 5.0))
            .unwrap()
            .is_some()
    );
    assert!(matches!(analysis, Analysis::Multifrontal(_)));
}

#[test]
fn the_children_of_dense_columns_do_not_all_wait_for_them() {
    let (n, hubs) = (3000, 20);
    let a = symmetric(n, (n - hubs..n).flat_map(|i| (0..i).map(move |j| (i, j, 1e-3))));
    let symbolic = Symbolic::new(&a.entries().unwrap().unwrap().rows, (0..n as u32).collect(), &[]);
    assert!(symbolic.unwrap().nodes.iter().all(|node| node.children <= 2));
}

#[test]
fn thin_children_with_different_rows_share_their_updates() {
    let (n, hubs, mut random) = (3000, 60, fastrand::Rng::with_seed(1));
    let ties = (n - hubs..n).flat_map(|i| (0..i).map(move |j| (i, j, 1e-3)));
    let a = symmetric(n, ties.filter(|tie| tie.1 >= n - hubs || random.f64() < 0.6));
    let symbolic = Symbolic::new(&a.entries().unwrap().unwrap().rows, (0..n as u32).collect(), &[]);
    let (symbolic, one_each) = (symbolic.unwrap(), n * 36 * 36);
    assert!(symbolic.counts().update_entries < one_each as f64 / 4.0);
    assert!(symbolic.peak_of_updates() < one_each / 50);
}

#[test]
fn halves_give_the_same_rows_even_if_they_share_entries() {
    // The middle row of the grid is numbered last, so it separates the halves.
    let (a, n) = (poisson(&[9, 9]).unwrap(), 81);
    let order = Permutation::new((0..36).chain(45..n).chain(36..45).collect());
    let rows_of_l = |halves: &[_]| {
        let pattern = Pattern::new(&a.entries().unwrap().unwrap().rows, &order, halves).unwrap();
        let columns = pattern.runs.iter().flat_map(|run| {
            let rows = |k| BTreeSet::from_iter((k..run.columns.end).chain(pattern.below(run)));
            Vec::from_iter(run.columns.clone().map(rows))
        });
        Vec::from_iter(columns)
    };
    for halves in [[0..36, 36..72], [10..36, 36..60], [0..20, 20..72], [0..0, 0..81]] {
        assert_eq!(rows_of_l(&halves), rows_of_l(&[]));
    }
}

#[test]
fn a_light_factor_has_the_counts_of_its_closed_form() {
    // Every column of a cycle has three entries, but for the last two.
    let (n, mut label) = (1000, Vec::from_iter(0..1000));
    fastrand::Rng::with_seed(1).shuffle(&mut label);
    let edges = (0..n).map(|k| (label[k], label[(k + 1) % n]));
    let a = symmetric(n, edges.map(|(i, j): (usize, usize)| (i.max(j), i.min(j), 0.1)));
    let mut analysis = Analysis::default();
    analysis.complete(Input::unscaled(&a.entries().unwrap().unwrap().rows), 1e9).unwrap();
    let Counts { entries, flops, fronts, .. } = analysis.counts().unwrap();
    assert_eq!([entries, flops, fronts], [3.0 * 998.0 + 3.0, 9.0 * 998.0 + 5.0, 0.0]);
}

#[test]
fn a_factor_in_single_precision_has_no_subnormal_entry() {
    // The diagonal dominates so much that the fill decays by a hundred at each step.
    let grid = poisson(&[16, 16, 16]).unwrap();
    let a = symmetric(grid.rows(), grid.iter().map(|(_, (i, j))| (i as usize, j as usize, 0.01)));
    let (entries, mut analysis) = (a.entries().unwrap().unwrap().rows, Analysis::default());
    let (input, pivots) = (Input::unscaled(&entries), super::Pivots::strict(&|_| 1.0));
    let double = analysis.factor(input, &pivots).unwrap().unwrap().l().unwrap();
    let single = analysis.factor_in_single(input, &pivots).unwrap().unwrap().l().unwrap();
    assert!(double.data().iter().any(|entry| entry.abs() < f32::MIN_POSITIVE.into()));
    assert!(single.data().iter().all(|entry| entry.abs() > 1e-16));
    assert!((&double - &single).data().iter().all(|gap| gap.abs() < 1e-6));
}
