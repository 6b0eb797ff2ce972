use spgrad::minimize::{Armijo, Conjugacy, Error, Lipschitz, Method, Minimizer};

use crate::{every_method, rosenbrock};

#[test]
fn names_read_back() {
    let rule = Armijo::classic()
        .beta(0.5)
        .sigma(1e-4)
        .mu(1.99)
        .lipschitz(3.0)
        .estimate(Lipschitz::Bb2)
        .memory(4);
    let tuned = [Method::Cg(Conjugacy::LiuStorey, rule), Method::Bb { memory: 7 }];
    for method in every_method().chain(tuned) {
        assert_eq!(method.to_string().parse(), Ok(method));
    }
    assert_eq!("sd:beta=0.5, search=classic".parse(), Ok(Method::Sd(Armijo::classic().beta(0.5))));
}

#[test]
fn a_bad_name_says_what_would_do() {
    for (text, cure) in [
        ("newton", "cg-prp"),
        ("", "yuan-2.2"),
        ("sd:mu", "key=value"),
        ("sd:mu=2", "[0, 2)"),
        ("sd:beta=nan", "(0, 1)"),
        ("sd:sigma=0.5", "(0, 0.5)"),
        ("sd:lipschitz=inf", "positive and finite"),
        ("sd:memory=0", "from 1"),
        ("sd:estimate=4", "ratio"),
        ("sd:search=wolfe", "classic"),
        ("cg-fr:gamma=1", "sigma"),
        ("bb:memory=99999999999", "to 1000"),
        ("bb:memory=-1", "whole number"),
        ("bb:mu=1", "memory"),
        ("yuan-2.2:mu=1", "no parameters"),
    ] {
        let message = text.parse::<Method>().unwrap_err().to_string();
        assert!(message.contains(cure), "{text}: {message}");
    }
}

#[test]
fn bad_options_fail_when_building() {
    for options in [
        Minimizer::builder().gtol(-1.0),
        Minimizer::builder().gtol(f64::INFINITY),
        Minimizer::builder().method(Method::Bb { memory: 0 }),
        Minimizer::builder().method(Method::Sd(Armijo::modified().beta(1.0))),
    ] {
        assert!(matches!(options.build(rosenbrock), Err(Error::Invalid(_))));
    }
}
