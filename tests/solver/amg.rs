//! Algebraic multigrid on the problems that it is for, and on those that it is not.

use crate::problems::*;
use crate::*;

fn amg<'a>() -> SolverBuilder<'a> {
    with(Method::Cg, Precond::Amg)
}

fn run(options: SolverBuilder, a: &Sparse) -> Report {
    solved(options, a, &times(a, &random_vector(a.rows(), 1))).1
}

/// With a smooth load, which is where the coarse levels matter.
fn iterations(options: SolverBuilder, a: &Sparse) -> usize {
    solved(options, a, &vec![1.0; a.rows()]).1.iterations()
}

/// Multigrid that is given only the translations of an elastic body, and so seeks no rotations.
fn without_rotations<'a>(a: &Sparse, dim: usize) -> SolverBuilder<'a> {
    let translation = |axis| (0..a.rows()).map(|i| f64::from(i % dim == axis)).collect();
    amg().near_null_space((0..dim).map(translation).collect())
}

#[test]
fn iterations_hardly_grow_with_the_grid() {
    let sizes = [(&[60, 60][..], &[200, 200][..]), (&[16, 16, 16], &[36, 36, 36])];
    for_all(sizes, |(small, large)| {
        let [small, large] = [small, large].map(|shape| iterations(amg(), &poisson(shape)));
        assert!(large <= 25 && 10 * large <= 14 * small, "{small} {large}");
    });
}

#[test]
fn anisotropy_jumps_and_a_poor_numbering_cost_few_iterations() {
    let weighted = |weight: fn(usize, usize) -> f64| {
        let edges = grid_edges(&[80, 80]).into_iter().map(|(i, j)| (i, j, weight(i, j)));
        &laplacian(6400, edges) + &assemble(6400, (0..80).map(|i| (80 * i, 80 * i, 1.0)))
    };
    let anisotropic = weighted(|i, j| if j == i + 1 { 1.0 } else { 1e-3 });
    let chequered = weighted(|i, _| if (i % 80 / 10 + i / 800) % 2 == 0 { 1.0 } else { 1e3 });
    let counts = [anisotropic, chequered, shuffled(&poisson(&[80, 80]))]
        .map(|a| run(amg(), &a).iterations());
    assert!(counts.iter().all(|&count| count <= 35), "{counts:?}");
}

#[test]
fn coordinates_give_elasticity_its_rotations() {
    for_all([&[100, 12][..], &[30, 6, 6]], |shape| {
        let (a, axes) = truss(shape, 10.0);
        let jacobi = iterations(with(Method::Cg, Precond::Jacobi), &a);
        let (blocks, rigid) = (
            iterations(without_rotations(&a, shape.len()), &a),
            iterations(amg().coordinates(axes.clone()), &a),
        );
        assert!(rigid <= 35 && rigid < blocks && 3 * blocks < jacobi, "{rigid} {blocks} {jacobi}");

        let far_away = axes.iter().map(|axis| axis.iter().map(|x| 1e-9 * (x + 1e6)).collect());
        assert!(iterations(amg().coordinates(far_away.collect()), &a) <= rigid + 2);
    });
}

#[test]
fn the_rotations_are_recovered_from_the_matrix() {
    for_all([&[100, 12][..], &[60, 8, 8]], |shape| {
        let (a, axes) = truss(shape, 10.0);
        let options = [without_rotations(&a, shape.len()), amg(), amg().coordinates(axes)];
        let [blind, found, told] = options.map(|options| iterations(options, &a));
        assert!(3 * found < 2 * blind && 2 * found <= 3 * told, "{blind} {found} {told}");
    });
}

#[test]
fn blocks_without_rotations_keep_their_translations() {
    // Three diffusion equations that are coupled at each node have no other near-null vectors.
    let coupled = |(i, j, value): (usize, usize, f64)| {
        let block = (0..9).map(|k| (k / 3, k % 3));
        block.map(move |(r, c)| (3 * i + r, 3 * j + c, value * if r == c { 1.0 } else { 0.2 }))
    };
    let a = assemble(3 * 3600, entries(&poisson(&[60, 60])).flat_map(coupled));
    let b = random_vector(a.rows(), 1);
    assert_eq!(solved(amg(), &a, &b).0, solved(without_rotations(&a, 3), &a, &b).0);
}

#[test]
fn a_fourth_order_equation_gets_a_smoother_interpolation() {
    let root = shifted(&neumann(&[100, 100]), 1e-3);
    let a = &root * &root;
    // Only a positive mode selects that interpolation, though a negative one spans the same space.
    let [twice, once] = [1.0, -1.0]
        .map(|sign| run(amg().near_null_space(vec![vec![sign; 10_000]]), &a).iterations());
    assert!(2 * twice < once, "{twice} {once}");
}

#[test]
fn an_interrupt_stops_the_set_up_at_any_poll() {
    let (a, _) = truss(&[60, 12], 10.0);
    let is_stopped_at = |last: usize| {
        let polls = std::cell::Cell::new(0);
        let poll = move || polls.replace(polls.get() + 1) == last;
        let error = spgrad::interruptible(poll, || amg().build(&a)).err();
        assert!(matches!(error, None | Some(Error::Interrupted { .. })), "{error:?}");
        error.is_some()
    };
    let polls = (0..).take_while(|&last| is_stopped_at(last)).count();
    assert!(polls >= 10, "{polls}");
}

#[test]
fn adaptive_finds_the_rotations_by_itself() {
    for_all([&[100, 12][..], &[60, 8, 8]], |shape| {
        let (a, axes) = truss(shape, 10.0);
        let blind = || without_rotations(&a, shape.len());
        let options = [blind(), blind().precond(Precond::Adaptive), amg().coordinates(axes)];
        let [blind, found, told] = options.map(|options| iterations(options, &a));
        assert!(4 * found < 3 * blind && found <= 2 * told, "{blind} {found} {told}");
    });
}

#[test]
fn coordinates_for_each_unknown_allow_for_rollers() {
    for_all([&[100, 12][..], &[30, 6, 6]], |shape| {
        let ((whole, axes), dim) = (truss(shape, 10.0), shape.len());
        // Rollers along one side, and one more that leaves the count out of step with the nodes.
        let is_held = |i: usize| i % dim == 1 && axes[1][i / dim] == 0.0 || i == 20 * dim;
        let free: Vec<_> = (0..whole.rows()).filter(|&i| !is_held(i)).collect();
        let place = |i| free.binary_search(&i).ok();
        let kept = entries(&whole).filter_map(|(i, j, value)| Some((place(i)?, place(j)?, value)));
        let a = assemble(free.len(), kept);
        let at = axes.iter().map(|axis| free.iter().map(|i| axis[i / dim]).collect()).collect();
        let moves = |i: usize, axis: usize| f64::from(i % dim == axis % dim);
        let mode = |k: usize| {
            let turns = |i: usize| {
                moves(i, k + 1) * axes[k % dim][i / dim]
                    - moves(i, k) * axes[(k + 1) % dim][i / dim]
            };
            free.iter().map(|&i| if k < dim { moves(i, k) } else { turns(i) }).collect()
        };
        let told = iterations(amg().near_null_space((0..3 * (dim - 1)).map(mode).collect()), &a);
        let (blind, inferred) = (iterations(amg(), &a), iterations(amg().coordinates(at), &a));
        assert!(inferred <= told + 1 && inferred < blind, "{inferred} {told} {blind}");
    });
}

#[test]
fn near_null_vectors_stand_in_for_coordinates() {
    let (a, axes) = truss(&[100, 12], 10.0);
    let field = |motion: fn(f64, f64) -> [f64; 2]| {
        axes[0].iter().zip(&axes[1]).flat_map(|(&x, &y)| motion(x, y)).collect()
    };
    let rigid = vec![field(|_, _| [1.0, 0.0]), field(|_, _| [0.0, 1.0]), field(|x, y| [-y, x])];
    let by_vectors = iterations(amg().near_null_space(rigid), &a);
    assert!(by_vectors <= iterations(amg().coordinates(axes), &a) + 2);
}

#[test]
fn a_near_null_vector_undoes_a_change_of_signs() {
    let signs: Vec<_> = random_vector(6400, 1).iter().map(|x| x.signum()).collect();
    let a = poisson(&[80, 80]);
    let hinted = run(amg().near_null_space(vec![signs.clone()]), &congruent(&a, &signs));
    assert!(hinted.iterations() <= run(amg(), &a).iterations() + 3, "{hinted}");
}

#[test]
fn useless_hints_cost_iterations_but_not_the_answer() {
    let (a, _) = truss(&[24, 12], 10.0);
    run(amg().near_null_space(vec![vec![0.0; 576]]), &a);
    run(amg().near_null_space(vec![vec![1.0; 576]; 6]), &a);
    run(amg().near_null_space((0..5).map(|seed| random_vector(576, seed)).collect()), &a);
    run(amg().coordinates(vec![vec![0.0; 288]; 2]), &a);
    run(amg().coordinates(vec![random_vector(192, 1); 3]), &a);
}

#[test]
fn a_matrix_that_does_not_coarsen_is_only_smoothed() {
    let report = run(amg(), &diagonal(&(1..2000).map(f64::from).collect::<Vec<_>>()));
    assert!(report.iterations() <= 2 && report.notes()[0].contains("does not coarsen"));
    assert!(run(amg(), &shifted(&poisson(&[50, 50]), 1e4)).iterations() <= 3);
}

#[test]
fn a_network_whose_coarse_levels_would_fill_in_ends_the_hierarchy_early() {
    assert!(run(amg(), &shifted(&network(20_000, 8), 0.01)).iterations() <= 25);
    // Varied weights make the aggregates small, and merging those does not thin a random graph.
    let (n, mut random) = (20_000, fastrand::Rng::with_seed(1));
    let edges = (0..6 * n).map(|k| (k % n, (k + random.usize(1..n)) % n, 0.1 + random.f64()));
    let report = run(amg(), &shifted(&super::problems::laplacian(n, edges), 0.01));
    assert!(report.iterations() <= 25, "{report}");
    assert!(report.notes().iter().any(|note| note.contains("level 1") && note.contains("fill in")));
}

#[test]
fn a_network_with_wild_weights_coarsens_along_its_heavy_edges() {
    let (graph, powers) = (network(10_000, 8), random_vector(90_000, 1));
    let edges = entries(&graph).zip(powers).filter(|((i, j, _), _)| i < j);
    let a = laplacian(10_000, edges.map(|((i, j, _), power)| (i, j, 1e6_f64.powf(power))));
    let b = centred(&random_vector(10_000, 2));
    for options in [amg(), Solver::builder().precond(Precond::Amg)] {
        let (_, report) = attempt(options, &a, &b);
        assert!(report.criterion().is_some() && report.iterations() < 60, "{report}");
    }
}

#[test]
fn a_singular_coarsest_level_costs_no_iterations() {
    assert!(run(amg(), &neumann(&[80, 80])).iterations() <= 25);
    let (floating, axes) = truss(&[10, 9, 8], 0.0);
    assert!(run(amg().coordinates(axes), &floating).iterations() <= 25);
}

#[test]
fn each_part_can_be_set() {
    let a = poisson(&[120, 120]);
    let count = |text: &str| iterations(amg().precond_spec(text.parse().unwrap()), &a);
    let usual = count("amg");
    for_all(["amg:prolongation=smoothed", "amg:degree=5", "amg:cycle=w"], |stronger| {
        assert!(count(stronger) < usual, "{} of {usual}", count(stronger));
    });
    assert!(count("amg:prolongation=plain") > usual);
    let direct = amg().precond_spec(Precond::Amg.with("coarsest", 1000).unwrap());
    assert_eq!(iterations(direct, &poisson(&[30, 30])), 1);
}

#[test]
fn the_strength_decides_which_couplings_join_an_aggregate() {
    let weigh = |(i, j)| (i, j, if j == i + 1 { 1.0 } else { 1e-3 });
    let a = shifted(&laplacian(6400, grid_edges(&[80, 80]).into_iter().map(weigh)), 1e-6);
    let count =
        |strength| run(amg().precond_spec(Precond::Amg.with("strength", strength).unwrap()), &a);
    let [along_lines, across] = [0.25, 1e-4].map(|strength| count(strength).iterations());
    assert!(2 * along_lines < across, "{along_lines} {across}");
}
