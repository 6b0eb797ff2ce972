//! Vertex separators, and their refinement by moving one vertex at a time (Fiduccia and Mattheyses,
//! 1982; for vertex separators, Ashcraft and Liu, 1994).

use super::buckets::Buckets;
use super::graph::{Count, Edge, Graph};

/// The most bytes that a refiner takes for each vertex.
pub(super) const REFINER: usize = 48;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Side {
    Left,
    Right,
    Between,
}
use Side::{Between, Left, Right};

pub(super) struct Separator {
    pub sides: Vec<Side>,
    /// The total weight of the vertices on each [`Side`].
    pub weights: [i32; 3],
    /// The vertices of the separator itself.
    pub members: Vec<u32>,
    /// Whether the sides will be two threads' tasks, so that the heavier one decides the time.
    pub prefers_balance: bool,
}

impl Separator {
    pub(super) fn new<E: Edge>(graph: &Graph<E>, sides: Vec<Side>) -> Self {
        let (mut weights, mut members) = ([0; 3], Vec::new());
        for (v, (&side, weight)) in (0..).zip(sides.iter().zip(&graph.weights)) {
            weights[side as usize] += weight;
            if side == Between {
                members.push(v);
            }
        }
        Self { sides, weights, members, prefers_balance: false }
    }

    /// Whether one side is far lighter than the other. A dissection by such cuts could become very
    /// deep.
    pub(super) fn is_unbalanced(&self) -> bool {
        const RATIO: i32 = 16;
        self.has_ratio_over(RATIO)
    }

    /// Whether one side has at least that many times the other's weight.
    pub(super) fn has_ratio_over(&self, ratio: i32) -> bool {
        let [left, right, _] = self.weights;
        left.min(right) <= left.max(right) / ratio
    }

    /// Whether it is balanced, and has at most that `share` of the graph's weight.
    pub(super) fn is_within(&self, share: f64) -> bool {
        let [left, right, between] = self.weights.map(f64::from);
        !self.is_unbalanced() && between <= share * (left + right + between)
    }

    /// The count for the dense triangle that the separator becomes in the factor.
    pub(super) fn triangle(&self) -> Count {
        Count::of_panel(self.weights[Between as usize], 0)
    }

    /// The separator's weight divided by the product of the sides' weights, which trades size
    /// against balance. If it prefers balance, the lighter side's weight is the divisor.
    pub(super) fn cost(&self) -> f64 {
        /// Cutting off a few outlying vertices would otherwise be cheapest. This factor outweighs
        /// any ratio.
        const PENALTY: f64 = 1e30;
        let [left, right, between] = self.weights.map(f64::from);
        let ratio =
            (between + 1.0) / if self.prefers_balance { left.min(right) } else { left * right };
        if self.is_unbalanced() { ratio * PENALTY } else { ratio }
    }

    /// Moves a vertex to a `side`, and returns what is needed to undo that.
    fn put<E: Edge>(&mut self, graph: &Graph<E>, v: u32, side: Side) -> (u32, Side) {
        let old = std::mem::replace(&mut self.sides[v as usize], side);
        self.weights[old as usize] -= graph.weights[v as usize];
        self.weights[side as usize] += graph.weights[v as usize];
        (v, old)
    }
}

/// Grows and refines separators of one graph.
pub(super) struct Refiner<'a, E: Edge> {
    graph: &'a Graph<E>,
    /// For each vertex of the separator, the weight of the neighbours that would have to replace
    /// it.
    price: Vec<i32>,
    /// The separator's vertices, ordered by their price divided by their own weight.
    queue: Buckets,
    /// The vertices moved in this pass, each with the side that it came from.
    moves: Vec<(u32, Side)>,
    /// The separator's vertices next to the one that has just joined it.
    touched: Vec<u32>,
}

impl<'a, E: Edge> Refiner<'a, E> {
    pub(super) fn new(graph: &'a Graph<E>) -> Self {
        let n = graph.weights.len();
        Self {
            graph,
            price: vec![0; n],
            queue: Buckets::new(n),
            moves: Vec::new(),
            touched: Vec::new(),
        }
    }

    /// Grows the left side from the vertex `start`, and from later ones if its component is small.
    pub(super) fn grow(&mut self, start: usize) -> Separator {
        let n = self.graph.weights.len();
        let mut separator = Separator::new(self.graph, vec![Right; n]);
        for v in (start..n).chain(0..start) {
            let [left, right, between] = separator.weights;
            if between > 0 || left > right / 2 {
                break;
            }
            if separator.sides[v] == Right {
                separator.put(self.graph, v as u32, Between);
                separator.members.push(v as u32);
                self.advance(&mut separator, [Left, Right], usize::MAX);
            }
        }
        separator
    }

    /// Moves the separator towards each side in turn, until neither direction lowers its cost.
    pub(super) fn refine(&mut self, separator: &mut Separator) {
        /// Later passes find next to nothing.
        const ROUNDS: usize = 5;
        /// A pass ends after this many moves without a gain. Removing a step from a planar cut
        /// through a grid can take that many, and lowers the cost only with the last.
        const PATIENCE: usize = 300;
        /// A separator that only divides the work of two threads need not be refined to the end.
        const LITTLE: f64 = 0.95;
        let enough = if separator.prefers_balance { LITTLE } else { 1.0 };
        for _ in 0..ROUNDS {
            let before = separator.cost();
            let patience = separator.members.len().min(PATIENCE);
            let mut ways = [[Left, Right], [Right, Left]];
            ways.sort_by_key(|way| separator.weights[way[0] as usize]);
            ways.into_iter().for_each(|way| self.advance(separator, way, patience));
            if separator.cost() >= enough * before {
                break;
            }
        }
    }

    /// Moves the separator's vertices to the side that is `growing`, cheapest first, until
    /// `patience` moves in a row have brought no gain. Then undoes all moves after the best
    /// separator that it met.
    fn advance(
        &mut self,
        separator: &mut Separator,
        [growing, shrinking]: [Side; 2],
        patience: usize,
    ) {
        let Self { graph, price, queue, moves, touched } = self;
        let (edges, weights) = (&graph.edges, &graph.weights[..]);
        let score = |price: i32, v: u32| price.max(0) as f32 / weights[v as usize] as f32;
        let weight_ahead = |sides: &[Side], v: u32| {
            let ahead = |&u: &u32| weights[u as usize] * i32::from(sides[u as usize] == shrinking);
            edges.columns(v as usize).iter().map(ahead).sum()
        };
        for &v in &separator.members {
            price[v as usize] = weight_ahead(&separator.sides, v);
            queue.insert(v, score(price[v as usize], v));
        }
        let (mut least, mut kept, mut without_gain) = (separator.cost(), 0, 0);
        while without_gain < patience
            && let Some(leaving) = queue.pop()
        {
            moves.push(separator.put(graph, leaving, growing));
            for &joining in edges.columns(leaving as usize) {
                if separator.sides[joining as usize] != shrinking {
                    continue;
                }
                let neighbours = edges.columns(joining as usize);
                touched.resize(touched.len().max(neighbours.len()), 0);
                let (mut len, mut ahead) = (0, 0);
                // This loop avoids branches, which would be unpredictable.
                for &v in neighbours {
                    let side = separator.sides[v as usize];
                    touched[len] = v;
                    len += usize::from(side == Between);
                    ahead += weights[v as usize] * i32::from(side == shrinking);
                }
                for &v in &touched[..len] {
                    price[v as usize] -= weights[joining as usize];
                    queue.remove(v);
                    queue.insert(v, score(price[v as usize], v));
                }
                moves.push(separator.put(graph, joining, Between));
                separator.members.push(joining);
                price[joining as usize] = ahead;
                queue.insert(joining, score(price[joining as usize], joining));
            }
            without_gain += 1;
            if separator.cost() < least {
                (least, kept, without_gain) = (separator.cost(), moves.len(), 0);
            }
        }
        let waiting = separator.members.iter().filter(|&&v| separator.sides[v as usize] == Between);
        waiting.for_each(|&v| queue.remove(v));
        moves.drain(kept..).rev().for_each(|(v, side)| _ = separator.put(graph, v, side));
        moves.clear();
        separator.members.retain(|&v| separator.sides[v as usize] == Between);
    }
}
