use fastrand::Rng;

use super::{Symbolic, ordering};
use crate::kernel::room::Shortage;
use crate::sparse::Permutation;
use crate::sparse::tests::symmetric;
use crate::{Error, LinearOperator, Matrix};

/// The entries below the factor's diagonal, by eliminating on a dense pattern.
fn entries_after_ordering(a: &Matrix) -> usize {
    let order = ordering::minimum_fill(&a.entries().unwrap().unwrap().rows, |_| Ok(())).unwrap();
    let (n, place) = (a.rows(), Permutation::new(order.clone()).new_of_old);
    assert!(order.len() == n && (0..n).all(|i| order[place[i] as usize] as usize == i));
    let mut filled = vec![vec![false; n]; n];
    for (_, (i, j)) in a {
        filled[place[i as usize] as usize][place[j as usize] as usize] = true;
    }
    let eliminate = |k: usize| {
        let later: Vec<_> = (k + 1..n).filter(|&i| filled[k][i]).collect();
        later.iter().for_each(|&i| later.iter().for_each(|&j| filled[i][j] = true));
        later.len()
    };
    (0..n).map(eliminate).sum()
}

#[test]
fn a_tree_does_not_fill_in_and_a_grid_fills_less_than_half_its_band() {
    let (side, random) = (32, &mut Rng::with_seed(3));
    let n = side * side;
    let tree = symmetric(n, (1..n).map(|i| (i, random.usize(..i), 0.1)));
    assert_eq!(entries_after_ordering(&tree), n - 1);
    let grid = crate::gallery::poisson(&[side, side]).unwrap();
    assert!(entries_after_ordering(&grid) < n * side / 2);
}

#[test]
fn the_ordering_gives_up_on_a_factor_that_cannot_fit() {
    let grid = crate::gallery::poisson(&[9, 9, 9]).unwrap();
    let entries = (entries_after_ordering(&grid) + grid.rows()) as f64;
    let within = |limit: f64| {
        let fits = |least| if least <= limit { Ok(()) } else { Err(Shortage(least as u64)) };
        ordering::minimum_fill(&grid.entries().unwrap().unwrap().rows, fits)
    };
    assert!(within(entries).is_ok());
    assert!(
        matches!(within(entries / 2.0), Err(Error::FactorTooLarge { bytes }) if bytes as f64 <= entries)
    );
}

#[test]
fn the_children_of_dense_columns_do_not_all_wait_for_them() {
    let (n, hubs) = (3000, 20);
    let a = symmetric(n, (n - hubs..n).flat_map(|i| (0..i).map(move |j| (i, j, 1e-3))));
    let symbolic = Symbolic::new(&a.entries().unwrap().unwrap().rows, (0..n as u32).collect());
    assert!(symbolic.unwrap().nodes.iter().all(|node| node.children <= 2));
}
