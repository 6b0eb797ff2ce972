//! The performance profile of Dolan and Moré, *Benchmarking optimization software with
//! performance profiles* (2002): the share of systems that each method solves within a factor τ
//! of the best method's cost.

use std::io;

use super::figure::{self, Axis, Curve, Panel};

/// For each system, the cost of each method, or `None` where it did not converge.
pub type Costs = Vec<Vec<Option<f64>>>;

pub fn profile(
    title: &str,
    methods: &[String],
    products: &Costs,
    times: &Costs,
) -> io::Result<String> {
    let panel = |title, costs: &Costs| {
        let ratios: Vec<_> = (0..methods.len()).map(|method| log_ratios(costs, method)).collect();
        let last = ratios.iter().flatten().copied().fold(1.0, f64::max).ceil();
        let end = 1.05 * last;
        let label = |power: &f64| format!("{}", power.exp2().round());
        Panel {
            x: Axis { title, range: 0.0..end, ticks: (last as usize + 1).min(10), label },
            curves: ratios.iter().map(|ratios| staircase(ratios, costs.len(), end)).collect(),
        }
    };
    let panels =
        [panel("τ: products over the fewest", products), panel("τ: time over the shortest", times)];
    let y = Axis {
        title: "systems solved within τ",
        range: 0.0..1.02,
        ticks: 6,
        label: |share| format!("{:.0}%", 100.0 * share),
    };
    figure::draw(title, &y, panels, "method", methods)
}

/// log₂ of the method's cost over the best cost, on the systems that it solved, in rising order.
fn log_ratios(costs: &Costs, method: usize) -> Vec<f64> {
    let ratios = costs.iter().filter_map(|system| {
        let (own, best) = (system[method]?, system.iter().flatten().copied().reduce(f64::min)?);
        Some(if own == best { 0.0 } else { (own / best).log2() })
    });
    let mut ratios: Vec<_> = ratios.filter(|ratio| ratio.is_finite()).collect();
    ratios.sort_by(f64::total_cmp);
    ratios
}

fn staircase(ratios: &[f64], systems: usize, end: f64) -> Curve {
    let share = |solved: usize| solved as f64 / systems as f64;
    let wins = ratios.partition_point(|&ratio| ratio == 0.0);
    let mut curve = vec![(0.0, share(wins))];
    for (solved, &ratio) in ratios.iter().enumerate().skip(wins) {
        curve.extend([(ratio, share(solved)), (ratio, share(solved + 1))]);
    }
    curve.push((end, share(ratios.len())));
    curve
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_win_a_loss_by_four_and_a_failure() {
        let costs =
            vec![vec![Some(1.0), Some(3.0)], vec![Some(8.0), Some(2.0)], vec![None, Some(5.0)]];
        let (third, two_thirds) = (1.0 / 3.0, 2.0 / 3.0);
        assert_eq!(
            staircase(&log_ratios(&costs, 0), 3, 4.0),
            [(0.0, third), (2.0, third), (2.0, two_thirds), (4.0, two_thirds)]
        );
    }
}
