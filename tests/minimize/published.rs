//! Rows of Tables 1, 2 and 4 of Fitriah and Anam, *Modified Armijo rule on gradient descent and
//! conjugate gradient*. docs/minimize.md covers the rows that do not reproduce.

use spgrad::minimize::functions::Function::{self, *};
use spgrad::minimize::{Armijo, Conjugacy, Method, Report};

use crate::run;

fn row(f: Function, method: fn(Armijo) -> Method) -> [Report; 5] {
    [0.0, 0.5, 1.0, 1.5, 1.99].map(|mu| {
        let rule = if mu == 0.0 { Armijo::classic() } else { Armijo::modified().mu(mu) };
        run(method(rule), 0.005, f, &mut f.starts()[0].to_vec()).unwrap()
    })
}

fn hybrid(rule: Armijo) -> Method {
    Method::Cg(Conjugacy::GilbertNocedal, rule)
}

#[test]
fn steepest_descent_takes_the_published_iterations() {
    for (f, counts) in [
        (Quadric, [20, 4, 4, 4, 4]),
        (Zakharov, [4, 6, 6, 6, 6]),
        (DeJong, [4, 2, 2, 2, 2]),
        (McCormick, [8, 7, 7, 5, 5]),
        (VariablyDimensioned, [98, 17, 17, 17, 17]),
    ] {
        assert_eq!(row(f, Method::Sd).map(|report| report.iterations()), counts, "{f}");
    }
}

#[test]
fn hybrid_cg_takes_the_published_iterations() {
    for (f, counts) in [
        (Quadric, [8, 18, 15, 19, 13]),
        (Zakharov, [4, 6, 6, 6, 6]),
        (DeJong, [4, 2, 2, 2, 2]),
        (McCormick, [6, 7, 8, 7, 10]),
    ] {
        assert_eq!(row(f, hybrid).map(|report| report.iterations()), counts, "{f}");
    }
}

#[test]
fn gradient_norms_on_quadric_have_the_published_digits() {
    let digits = |report: Report| (report.gradient_norm() * 1e7).round() as u32;
    assert_eq!(row(Quadric, Method::Sd).map(digits), [43994, 45728, 48104, 48104, 48104]);
    assert_eq!(row(Quadric, hybrid).map(digits), [20482, 28629, 41436, 36290, 33074]);
}
