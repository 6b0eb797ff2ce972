use std::sync::Mutex;

use fastrand::Rng;

use super::*;
use crate::gallery::poisson;
use crate::kernel::interrupt::interruptible;
use crate::kernel::memory_check::OutOfMemory;
use crate::kernel::team::{self, Team};
use crate::sparse::Permutation;
use crate::sparse::tests::{scattered, symmetric};
use crate::{LinearOperator, Matrix};

fn graph_of(a: &Matrix) -> Graph {
    Supervariables::of(&a.entries().unwrap().unwrap().rows).unwrap().1
}

fn by_minimum_fill(graph: &Graph) -> Order {
    minimum_fill(graph, graph.weights.len(), Limit::NONE, &Cancellation::default()).unwrap()
}

fn order_of(a: &Matrix) -> Vec<u32> {
    search(&a.entries().unwrap().unwrap().rows, f64::INFINITY).unwrap().unwrap().rows
}

fn nested_dissection(graph: &Graph, limit: Limit) -> Result<Option<Order>, Error> {
    let Some(first) = bisect_whole(graph)? else { return Ok(Some(by_minimum_fill(graph))) };
    dissect(graph, &first, Parts::Dissected, limit)
}

fn by_dissection(graph: &Graph) -> Order {
    nested_dissection(graph, Limit::NONE).unwrap().unwrap()
}

fn edges_of(a: &Matrix) -> impl Iterator<Item = (usize, usize)> {
    a.iter().map(|(_, (i, j))| (i as usize, j as usize))
}

#[track_caller]
fn assert_is_permutation(order: &[u32], n: usize) {
    let mut sorted = order.to_vec();
    sorted.sort_unstable();
    assert!(sorted.into_iter().eq(0..n as u32));
}

/// Counts the entries below the factor's diagonal, by passing each column's rows to its parent.
fn entries_below_diagonal(a: &Matrix, order: Vec<u32>) -> usize {
    assert_is_permutation(&order, a.rows());
    let (place, mut columns) = (Permutation::new(order).new_of_old, vec![Vec::new(); a.rows()]);
    for (i, j) in edges_of(a).filter(|&(i, j)| place[i] > place[j]) {
        columns[place[j] as usize].push(place[i]);
    }
    let eliminate = |k: usize| {
        let mut rows = std::mem::take(&mut columns[k]);
        rows.sort();
        rows.dedup();
        if let [parent, rest @ ..] = &rows[..] {
            columns[*parent as usize].extend(rest);
        }
        rows.len()
    };
    (0..a.rows()).map(eliminate).sum()
}

#[test]
fn a_tree_does_not_fill_in_and_a_grid_fills_less_than_half_its_band() {
    let entries = |a: &Matrix| entries_below_diagonal(a, order_of(a));
    let (side, random) = (32, &mut Rng::with_seed(3));
    let n = side * side;
    assert_eq!(entries(&symmetric(n, (1..n).map(|i| (i, random.usize(..i), 0.1)))), n - 1);
    assert!(entries(&poisson(&[side, side]).unwrap()) < n * side / 2);
}

#[test]
fn rows_with_one_pattern_become_one_vertex_wherever_they_are_numbered() {
    let grid = poisson(&[7, 6]).unwrap();
    let n = grid.rows();
    let fields = |(i, j)| (0..9).map(move |k| (i + k / 3 * n, j + k % 3 * n, 0.1));
    let a = symmetric(3 * n, edges_of(&grid).flat_map(fields));
    let graph = graph_of(&a);
    assert_eq!((graph.weights, graph.edges.nnz()), (vec![3; n], grid.nnz() - n));
    assert_is_permutation(&order_of(&a), 3 * n);
}

#[test]
fn both_orderings_count_their_factor() {
    let grid = poisson(&[19, 17, 16]).unwrap();
    let graph = graph_of(&grid);
    for Order { vertices, count, .. } in [by_minimum_fill(&graph), by_dissection(&graph)] {
        let entries = (entries_below_diagonal(&grid, vertices) + grid.rows() / 2) as f64;
        assert!((entries..1.02 * entries).contains(&count.entries), "{entries} {}", count.entries);
    }
}

#[test]
fn dissection_is_chosen_for_a_solid_and_not_for_a_plane() {
    let chosen = |graph: &Graph| cheaper_order(graph, Limit::NONE).unwrap().unwrap();
    let solid = graph_of(&poisson(&[44, 43, 42]).unwrap());
    assert!(chosen(&solid).count.operations < 0.6 * by_minimum_fill(&solid).count.operations);
    let plane = graph_of(&poisson(&[120, 110]).unwrap());
    let cut = first_separator(&plane, Limit::NONE).unwrap().unwrap();
    let halved = dissect(&plane, &cut, Parts::Greedy, Limit::NONE).unwrap().unwrap();
    assert_eq!(chosen(&plane).vertices, halved.vertices);
    assert!(halved.count.work() < 1.05 * by_minimum_fill(&plane).count.work());
    assert!(halved.halves.iter().all(|half| half.len() > 120 * 110 * 2 / 5));
}

#[test]
fn a_dissection_that_loses_is_dropped() {
    let graph = graph_of(&poisson(&[14, 14, 14]).unwrap());
    let work = by_dissection(&graph).count.work();
    let beats =
        |work: f64| nested_dissection(&graph, Limit { work, ..Limit::NONE }).unwrap().is_some();
    assert!(beats(1.01 * work) && !beats(0.99 * work));
}

#[test]
fn a_shuffled_bar_of_bricks_is_cut_straight_across_despite_small_components() {
    let ([long, wide], loose) = ([40, 12], 200);
    let n = long * wide * wide;
    let mut label: Vec<_> = (0..n + loose).collect();
    Rng::with_seed(1).shuffle(&mut label);
    let near = |x: usize, end: usize| x.saturating_sub(1)..end.min(x + 2);
    let bricks = (0..n).flat_map(|i| {
        let lines = near(i / wide / wide, long)
            .flat_map(move |x| near(i / wide % wide, wide).map(move |y| x * wide + y));
        lines.flat_map(move |line| near(i % wide, wide).map(move |z| (i, line * wide + z)))
    });
    // The loose vertices are too few to be a side. Half make a chain, and half have no neighbours.
    let edges = bricks.chain((n..n + loose / 2).flat_map(|i| [(i, i + 1), (i + 1, i)]));
    let graph = graph_of(&symmetric(n + loose, edges.map(|(i, j)| (label[i], label[j], 0.1))));
    let level = Graph {
        edges: CsrArrays {
            values: vec![1.0; graph.edges.nnz()].into(),
            offsets: graph.edges.offsets,
            columns: graph.edges.columns,
        },
        weights: graph.weights,
    };
    let separator = multilevel::bisect(&level, &Default::default()).unwrap();
    let [left, right, between] = separator.weights;
    assert!(
        between as usize == wide * wide && left.max(right) < 2 * left.min(right),
        "{left} {right} {between}"
    );
}

#[test]
fn any_graph_is_dissected_alike_on_any_number_of_threads() {
    let (n, random) = (4000, &mut Rng::with_seed(2));
    let one_way = CsrArrays::build(n, [4 * n, n], || {
        |v: usize, row: &mut Vec<(u32, ())>| {
            let others = [v + 1, v + 60, 7 * v].map(|u| u % n);
            row.extend(others.into_iter().filter(|&u| u != v).map(|u| (u as u32, ())));
        }
    });
    let graphs = [
        Graph { edges: one_way, weights: (0..n).map(|_| random.i32(1..4)).collect() },
        Graph { weights: vec![5000], ..graph_of(&symmetric(1, [])) },
        graph_of(&symmetric(0, [])),
        graph_of(&symmetric(n, [])),
        graph_of(&symmetric(n, (0..n).map(|i| (i, i / 300, 0.1)))),
        graph_of(&scattered(n, random)),
        graph_of(&poisson(&[30, 25, 20]).unwrap()),
    ];
    for graph in &graphs {
        let orders = || [by_dissection(graph), cheaper_order(graph, Limit::NONE).unwrap().unwrap()];
        let [one, three] =
            [1, 3].map(|threads| Team::new(threads).install(orders).map(|order| order.vertices));
        one.iter().for_each(|order| assert_is_permutation(order, graph.weights.len()));
        assert_eq!(one, three);
    }
}

#[test]
fn the_search_gives_up_only_if_neither_factor_can_fit() {
    let graph = graph_of(&poisson(&[22, 22, 22]).unwrap());
    let entries = by_dissection(&graph).count.entries;
    let fits_in = |limit: f64| {
        move |least: f64| if least <= limit { Ok(()) } else { Err(OutOfMemory(least as u64)) }
    };
    let local = by_minimum_fill(&graph).count.entries;
    let (greedy, cancel) =
        (Limit { fits: &fits_in(local), ..Limit::NONE }, Cancellation::default());
    assert!(minimum_fill(&graph, graph.weights.len(), greedy, &cancel).is_some());
    let within = |most| cheaper_order(&graph, Limit { fits: &fits_in(most), ..Limit::NONE });
    assert!(within(entries).is_ok());
    let refused = within(entries / 2.0);
    assert!(matches!(refused, Err(Error::FactorTooLarge { bytes }) if bytes as f64 <= entries));
}

#[test]
fn a_limit_ends_the_search_on_a_network_early_but_never_one_that_would_meet_it() {
    let (n, random) = (4000, &mut Rng::with_seed(5));
    let network = symmetric(n, (0..5 * n).map(|k| (k % n, random.usize(..n), 0.1)));
    let clique = (0..300).flat_map(|i| (0..i).map(move |j| (i, j, 0.1)));
    let lopsided = symmetric(n, clique.chain((1..n).map(|i| (i, i - 1, 0.1))));
    // The order, and the most entries that the factor was known to have.
    let within = |graph: &Graph, flops: f64| {
        let seen = Mutex::new(0.0);
        let fits = &|entries| {
            *seen.lock().unwrap() = entries;
            Ok(())
        };
        let order = cheaper_order(graph, Limit { flops, fits, ..Limit::NONE }).unwrap();
        (order, seen.into_inner().unwrap())
    };
    for a in [&network, &lopsided, &poisson(&[70, 60]).unwrap(), &poisson(&[15; 3]).unwrap()] {
        let graph = graph_of(a);
        assert!(within(&graph, 1.01 * by_minimum_fill(&graph).count.operations).0.is_some());
    }
    let graph = graph_of(&network);
    let whole = by_minimum_fill(&graph).count;
    let (order, seen) = within(&graph, whole.operations / 50.0);
    assert!(order.is_none() && seen < whole.entries / 20.0, "{seen} {}", whole.entries);
}

#[test]
fn a_dissection_stops_at_whichever_poll_asks_for_it() {
    let graph = graph_of(&poisson(&[15, 15, 15]).unwrap());
    for last in [0, 3, 10, 25, 40] {
        let polls = std::cell::Cell::new(0);
        let poll = move || polls.replace(polls.get() + 1) == last;
        let dissect = || nested_dissection(&graph, Limit::NONE);
        assert!(matches!(interruptible(poll, || team::alone(dissect)), Err(Error::Interrupted)));
    }
}

#[test]
fn peeling_leaves_the_grid_whose_edges_were_made_into_paths_and_hung_with_trees() {
    let (grid, random) = (poisson(&[6, 5, 4]).unwrap(), &mut Rng::with_seed(1));
    let (mut n, mut edges) = (grid.rows(), Vec::new());
    // Each edge becomes two paths, so that they have to be merged.
    for (i, j) in edges_of(&grid).filter(|(i, j)| j < i).flat_map(|edge| [edge; 2]) {
        let end = n + random.usize(1..5);
        edges.extend((n + 1..end).map(|v| (v, v - 1)).chain([(n, i), (end - 1, j)]));
        n = end;
    }
    edges.extend((n..2 * n).map(|v| (v, random.usize(..v))));
    let a = symmetric(2 * n, edges.into_iter().map(|(i, j)| (i, j, 0.1)));
    let Peeled { core, originals, .. } = Peeled::new(graph_of(&a)).unwrap();
    assert!(originals.into_iter().eq(0..grid.rows() as u32));
    assert_eq!(core.edges.columns, graph_of(&grid).edges.columns);
}

#[test]
fn peeling_eliminates_each_vertex_once_even_if_edges_are_listed_at_one_end() {
    for seed in 0..200 {
        let n = Rng::with_seed(seed).usize(2..40);
        let edges = CsrArrays::build(n, [3 * n; 2], || {
            |v: usize, row: &mut Vec<(u32, ())>| {
                let mut random = Rng::with_seed(seed * 100 + v as u64);
                let others = random.choose_multiple((0..n).filter(|&u| u != v), v % 4);
                row.extend(others.into_iter().map(|u| (u as u32, ())));
            }
        });
        let peeled = Peeled::new(Graph { edges, weights: vec![1; n] }).unwrap();
        assert_is_permutation(&[peeled.eliminated.vertices, peeled.originals].concat(), n);
    }
}

#[test]
fn a_node_is_one_vertex_even_if_some_of_its_zeros_are_not_stored() {
    let (grid, random) = (poisson(&[9, 8]).unwrap(), &mut Rng::with_seed(1));
    let block = |(i, j)| (0..9).map(move |k| (3 * i + k / 3, 3 * j + k % 3, 0.1));
    let a =
        symmetric(3 * grid.rows(), edges_of(&grid).flat_map(block).filter(|_| random.f64() < 0.8));
    let graph = graph_of(&a);
    assert_eq!((graph.weights, graph.edges.nnz()), (vec![3; 72], grid.nnz() - 72));
    assert_is_permutation(&order_of(&a), a.rows());
}

#[test]
fn a_chain_that_is_tied_to_many_hubs_is_not_eliminated_from_end_to_end() {
    let (n, hubs, random) = (60_000, 100, &mut Rng::with_seed(1));
    let ties = (hubs..n)
        .flat_map(|i| [i - 1, random.usize(..hubs), random.usize(..hubs)].map(|j| (i, j, 0.1)));
    let a = symmetric(n, ties);
    // From end to end, nearly every column would have all the hubs.
    assert!(entries_below_diagonal(&a, order_of(&a)) < n * hubs / 4);
}

#[test]
fn whole_components_need_no_separator() {
    let grid = poisson(&[10, 10]).unwrap();
    let copies =
        (0..6).flat_map(|k| edges_of(&grid).map(move |(i, j)| (6 * i + k, 6 * j + k, 0.1)));
    assert_eq!(breadth_first::separator(&graph_of(&symmetric(600, copies))).weights, [300, 300, 0]);
}
