//! Gives each rank a compact part of a graph, by cutting it in two again and again.
//!
//! A breadth-first search runs through every part at once, and the first half that it reaches
//! goes to the first half of the part's ranks. The next search starts where that one ended. No
//! rank sees more of the graph than its own nodes.

use crate::operator::ranks::Layout;

const UNSEEN: u32 = u32::MAX;
/// A front that is thinner than the round's number over this gets more seeds. That ends a search of
/// n nodes in about 4√n rounds, and a plane's front grows several times as fast by itself.
const ROUNDS_PER_SEED: u64 = 8;
/// A graph in which one front holds more than a part in this many has no small cuts.
const WIDEST_FRONT: u64 = 4;

/// Where a node is to go.
#[derive(Clone, Copy)]
pub(super) struct Place {
    /// Until the last cut, the first rank of its part.
    pub rank: u32,
    /// The round in which the last search reached it.
    pub level: u32,
}

/// A rank's nodes.
pub(super) trait Graph {
    /// The work of a node.
    fn weight(&self, node: usize) -> u64;

    /// Calls `visit` on the numbers of the neighbours of each of `nodes`, after that node.
    fn visit_neighbours(&self, nodes: &[u32], visit: impl FnMut(u32, u32));
}

/// The places of this rank's nodes, unless the graph has no compact parts.
pub(super) fn bisect(graph: &impl Graph, nodes: &Layout) -> Option<Vec<Place>> {
    let ranks = nodes.ranks().count();
    let mut places = vec![Place { rank: 0, level: 0 }; nodes.own().len()];
    // At each part's first rank, how many ranks it has.
    let mut sizes = vec![0; ranks];
    sizes[0] = ranks;
    while sizes.iter().any(|&size| size > 1) {
        halve(graph, nodes, &sizes, &mut places)?;
        for (first, size) in sizes.clone().into_iter().enumerate().filter(|part| part.1 > 1) {
            (sizes[first], sizes[first + size.div_ceil(2)]) = (size.div_ceil(2), size / 2);
        }
    }
    Some(places)
}

fn halve(graph: &impl Graph, nodes: &Layout, sizes: &[usize], places: &mut [Place]) -> Option<()> {
    let (network, first, ranks) = (&nodes.network, nodes.own().start as u32, sizes.len());
    // For each part, how many of these nodes it has and what they weigh.
    let tally = |places: &[Place], some: &[u32]| {
        let mut tally = vec![[0; 2]; ranks];
        for &i in some {
            let [count, weight] = &mut tally[places[i as usize].rank as usize];
            (*count, *weight) = (*count + 1, *weight + graph.weight(i as usize));
        }
        tally
    };
    let on_all_ranks = |own: &[[u64; 2]]| network.totals(own.as_flattened()).as_chunks().0.to_vec();
    let mut by_level: Vec<_> = (0..places.len() as u32).collect();
    by_level.sort_by_key(|&i| places[i as usize].level);
    let whole: Vec<[u64; 2]> = on_all_ranks(&tally(places, &by_level));
    let mut seeds = vec![Vec::new(); ranks];
    by_level.into_iter().for_each(|i| seeds[places[i as usize].rank as usize].push(i));
    places.iter_mut().for_each(|place| place.level = UNSEEN);

    let (mut reached, mut last, mut offers) =
        (vec![[0; 2]; ranks], vec![[0; 2]; ranks], Vec::new());
    for round in 0_u64.. {
        let mut front = Vec::new();
        let mut reach = |i: u32, part: u32| {
            let place = &mut places[i as usize];
            let is_new = place.level == UNSEEN && place.rank == part;
            if is_new {
                place.level = round as u32;
                front.push(i);
            }
            is_new
        };
        offers.iter().for_each(|&[number, part]: &[u32; 2]| _ = reach(number - first, part));
        // The ranks take turns at seeding.
        for part in (0..ranks).filter(|_| round as usize % ranks == network.rank()) {
            let wanted = (1 + round / ROUNDS_PER_SEED).saturating_sub(last[part][0]);
            let fresh = std::iter::from_fn(|| seeds[part].pop()).filter(|&i| reach(i, part as u32));
            fresh.take(wanted as usize).for_each(drop);
        }
        let own = tally(places, &front);
        last = on_all_ranks(&own);
        if sizes[0] == ranks && last[0][0] * WIDEST_FRONT > whole[0][0] {
            return None;
        }
        let mut lists = vec![Vec::new(); ranks];
        graph.visit_neighbours(&front, |i, neighbour| {
            lists[nodes.owner(neighbour)].push([neighbour, places[i as usize].rank]);
        });
        offers = network.deal(|rank| &lists[rank]).concat();

        // Every rank gives the first half the same share of its front.
        let mut passed = vec![0; ranks];
        for &i in &front {
            let (part, place) = (places[i as usize].rank as usize, &mut places[i as usize]);
            let share = passed[part] as f64 / own[part][1] as f64;
            let before = reached[part][1] as f64 + share * last[part][1] as f64;
            let half = sizes[part].div_ceil(2);
            if before * sizes[part] as f64 >= whole[part][1] as f64 * half as f64 && sizes[part] > 1
            {
                place.rank += half as u32;
            }
            passed[part] += graph.weight(i as usize);
        }
        for (reached, last) in reached.iter_mut().zip(&last) {
            *reached = [reached[0] + last[0], reached[1] + last[1]];
        }
        if reached == whole {
            break;
        }
    }
    Some(())
}
