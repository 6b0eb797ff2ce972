use super::Symbolic;
use crate::LinearOperator;
use crate::sparse::tests::symmetric;

#[test]
fn the_children_of_dense_columns_do_not_all_wait_for_them() {
    let (n, hubs) = (3000, 20);
    let a = symmetric(n, (n - hubs..n).flat_map(|i| (0..i).map(move |j| (i, j, 1e-3))));
    let symbolic = Symbolic::new(&a.entries().unwrap().unwrap().rows, (0..n as u32).collect());
    assert!(symbolic.unwrap().nodes.iter().all(|node| node.children <= 2));
}
