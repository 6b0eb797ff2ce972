//! Test matrices, assembled with sprs.

use std::f64::consts::PI;

use fastrand::Rng;
use sprs::TriMat;

use crate::Sparse;

pub fn assemble(n: usize, entries: impl IntoIterator<Item = (usize, usize, f64)>) -> Sparse {
    let mut triplets = TriMat::new((n, n));
    entries.into_iter().for_each(|(i, j, value)| triplets.add_triplet(i, j, value));
    triplets.to_csr()
}

pub fn entries(a: &Sparse) -> impl Iterator<Item = (usize, usize, f64)> {
    a.iter().map(|(&value, (i, j))| (i, j, value))
}

pub fn diagonal(d: &[f64]) -> Sparse {
    assemble(d.len(), d.iter().enumerate().map(|(i, &d)| (i, i, d)))
}

pub fn shifted(a: &Sparse, shift: f64) -> Sparse {
    a + &diagonal(&vec![shift; a.rows()])
}

/// SAS for the diagonal matrix S.
pub fn congruent(a: &Sparse, s: &[f64]) -> Sparse {
    assemble(a.rows(), entries(a).map(|(i, j, value)| (i, j, value * (s[i] * s[j]))))
}

/// The same matrix with its unknowns in a random order.
pub fn shuffled(a: &Sparse) -> Sparse {
    let mut place: Vec<_> = (0..a.rows()).collect();
    Rng::with_seed(1).shuffle(&mut place);
    assemble(a.rows(), entries(a).map(|(i, j, value)| (place[i], place[j], value)))
}

/// `a` with `count` more unknowns at this `place`, each tied to all others by springs.
pub fn bordered(a: &Sparse, count: usize, place: usize, stiffness: f64) -> Sparse {
    let (n, mut random) = (a.rows() + count, Rng::with_seed(4));
    let moved = |i: usize| if i < place { i } else { i + count };
    let ends = (place..place + count).flat_map(|hub| (0..n).map(move |i| (hub, i)));
    let springs = ends.filter(|(hub, i)| hub != i);
    let springs = springs.map(|(hub, i)| (hub, i, stiffness * (0.5 + random.f64())));
    &laplacian(n, springs) + &assemble(n, entries(a).map(|(i, j, x)| (moved(i), moved(j), x)))
}

/// Uniform on (−1, 1).
pub fn random_vector(n: usize, seed: u64) -> Vec<f64> {
    let mut random = Rng::with_seed(seed);
    (0..n).map(|_| 2.0 * random.f64() - 1.0).collect()
}

/// The Laplacian of a graph with weighted edges. Constants are in its null space.
pub fn laplacian(n: usize, edges: impl IntoIterator<Item = (usize, usize, f64)>) -> Sparse {
    let spring = |(i, j, w): (usize, usize, f64)| [(i, i, w), (j, j, w), (i, j, -w), (j, i, -w)];
    assemble(n, edges.into_iter().flat_map(spring))
}

/// The pairs of neighbours on a grid whose first axis runs fastest.
pub fn grid_edges(shape: &[usize]) -> Vec<(usize, usize)> {
    let (n, mut stride, mut edges) = (shape.iter().product(), 1, Vec::new());
    for &side in shape {
        edges.extend((0..n).filter(|i| i / stride % side + 1 < side).map(|i| (i, i + stride)));
        stride *= side;
    }
    edges
}

pub fn poisson(shape: &[usize]) -> Sparse {
    let n = shape.iter().product();
    let links = grid_edges(shape).into_iter().flat_map(|(i, j)| [(i, j, -1.0), (j, i, -1.0)]);
    assemble(n, links.chain((0..n).map(|i| (i, i, 2.0 * shape.len() as f64))))
}

/// The least and the greatest eigenvalue of [`poisson`].
pub fn poisson_spectrum(shape: &[usize]) -> (f64, f64) {
    let least: f64 = shape.iter().map(|&side| 2.0 - 2.0 * (PI / (side + 1) as f64).cos()).sum();
    (least, 4.0 * shape.len() as f64 - least)
}

/// Diffusion on a grid with no flow through the boundary, and conductivities from 1 to 10.
pub fn neumann(shape: &[usize]) -> Sparse {
    let mut random = Rng::with_seed(2);
    let edges = grid_edges(shape).into_iter().map(|(i, j)| (i, j, 10_f64.powf(random.f64())));
    laplacian(shape.iter().product(), edges)
}

/// A definite matrix with an uneven diagonal, and a condition number near 50.
pub fn diffusion(shape: &[usize]) -> Sparse {
    shifted(&neumann(shape), 1.0)
}

/// The Laplacian of a connected random graph, which has no small separators.
pub fn network(n: usize, degree: usize) -> Sparse {
    let mut random = Rng::with_seed(3);
    let ends = (1..n).flat_map(|i| std::iter::repeat_n(i, degree / 2));
    laplacian(n, ends.map(|i| (i, random.usize(..i), 1.0)))
}

/// A braced lattice of elastic bars, and its nodes' coordinates by axis.
///
/// The face x = 0 is held by springs of stiffness `support`.
pub fn truss(shape: &[usize], support: f64) -> (Sparse, Vec<Vec<f64>>) {
    let (dim, nodes) = (shape.len(), shape.iter().product::<usize>());
    let stride = |axis: usize| shape[..axis].iter().product::<usize>();
    let place = |node: usize, axis: usize| (node / stride(axis) % shape[axis]) as f64;
    let reach: usize = (0..dim).map(stride).sum();
    let mut stiffness = Vec::new();
    for p in 0..nodes {
        for q in p + 1..nodes.min(p + reach + 1) {
            let along = |axis| place(q, axis) - place(p, axis);
            if (0..dim).any(|axis| along(axis).abs() > 1.0) {
                continue;
            }
            let length = (0..dim).map(|axis| along(axis).powi(2)).sum::<f64>().sqrt();
            for (u, v) in (0..dim * dim).map(|k| (k / dim, k % dim)) {
                let k = along(u) * along(v) / length.powi(3);
                let ends = [(p, p, k), (q, q, k), (p, q, -k), (q, p, -k)];
                stiffness.extend(ends.map(|(p, q, k)| (dim * p + u, dim * q + v, k)));
            }
        }
    }
    let held = (0..dim * nodes).filter(|i| place(i / dim, 0) == 0.0).map(|i| (i, i, support));
    let axes = (0..dim).map(|axis| (0..nodes).map(|node| place(node, axis)).collect());
    (assemble(dim * nodes, stiffness.into_iter().chain(held)), axes.collect())
}

/// Finite volumes on a grid of cells with the conductivities `k`, and no flow through the boundary.
pub fn conductor(shape: &[usize], k: &[f64]) -> Sparse {
    let edges = grid_edges(shape).into_iter();
    laplacian(k.len(), edges.map(|(i, j)| (i, j, 2.0 * k[i] * k[j] / (k[i] + k[j]))))
}

/// The cells of a grid's first and last slice, each with the potential 1 or 0.
pub fn plates(shape: &[usize]) -> Vec<(usize, f64)> {
    let (n, slice) = (shape.iter().product::<usize>(), shape[..shape.len() - 1].iter().product());
    (0..slice).flat_map(|i| [(i, 1.0), (n - 1 - i, 0.0)]).collect()
}

/// Ties each `held` unknown to its value, by a spring of `penalty` times its diagonal entry.
pub fn penalize(a: &Sparse, b: &[f64], held: &[(usize, f64)], penalty: f64) -> (Sparse, Vec<f64>) {
    let (spring, mut b) = (|i: usize| penalty * a[[i, i]], b.to_vec());
    held.iter().for_each(|&(i, value)| b[i] += spring(i) * value);
    (a + &assemble(b.len(), held.iter().map(|&(i, _)| (i, i, spring(i)))), b)
}

/// Replaces the row of each `held` unknown by a `multiple` of the identity's, and leaves its column.
pub fn replace_rows(
    a: &Sparse,
    b: &[f64],
    held: &[(usize, f64)],
    multiple: f64,
) -> (Sparse, Vec<f64>) {
    let (mut b, mut is_free) = (b.to_vec(), vec![true; b.len()]);
    held.iter().for_each(|&(i, value)| (b[i], is_free[i]) = (multiple * value, false));
    let free = entries(a).filter(|entry| is_free[entry.0]);
    (assemble(b.len(), free.chain(held.iter().map(|&(i, _)| (i, i, multiple)))), b)
}

pub fn single(value: &f64) -> f64 {
    f64::from(*value as f32)
}
