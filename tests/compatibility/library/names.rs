//! The words that stand for variants, which the command and Python use too.

use spgrad::{Method, MethodSpec, Precond, Status, minimize};

/// Pins the variants, and gives each with its word.
macro_rules! words {
    ($owner:ty: $($variant:ident $word:literal),+) => {{
        variants!($owner: $($variant)+);
        let words = [$((<$owner>::$variant, $word)),+];
        words.iter().for_each(|(variant, word)| assert_eq!(variant.to_string(), *word));
        words
    }};
}

#[test]
fn methods_keep_their_names() {
    for (method, name) in words!(Method:
        Auto "auto", Cg "cg", Cholesky "cholesky", Sd "sd", Mg "mg", Bb1 "bb1", Bb2 "bb2", As "as",
        Am "am", YuanA "yuan-a", YuanB "yuan-b", Yuan22 "yuan-2.2", YuanMg "yuan-mg", Dy "dy",
        Swg1 "swg1", Swg2 "swg2", Opt1 "opt1", Opt2 "opt2", Ss1 "ss1", Ss2 "ss2", Rand "rand",
        New1a "new1a", New1b "new1b", Abbmin "abbmin", Bbq "bbq", Sdc "sdc", Arcsine "arcsine",
        Armijo "armijo", ArmijoMod "armijo-mod", Cghgn "cghgn"
    ) {
        assert_eq!((method.name(), name.parse().ok()), (name, Some(method)));
        assert!(Method::ALL.contains(&method), "{name}");
    }
}

#[test]
fn preconditioners_keep_their_names() {
    for (precond, name) in words!(Precond:
        Auto "auto", None "none", Jacobi "jacobi", Ic "ic", Amg "amg", Cholesky "cholesky"
    ) {
        assert_eq!((name.parse().ok(), precond.name()), (Some(precond), name));
        assert!(Precond::ALL.contains(&precond), "{name}");
    }
}

#[test]
fn statuses_keep_their_names() {
    words!(Status:
        Converged "converged", MaxIterations "max_iterations", MaxTime "max_time",
        Stagnated "stagnated", NotPositiveDefinite "not_positive_definite",
        IndefinitePreconditioner "indefinite_preconditioner", Singular "singular",
        NotFinite "not_finite", Interrupted "interrupted"
    );
    words!(minimize::Status:
        Converged "converged", MaxIterations "max_iterations", Stagnated "stagnated",
        Interrupted "interrupted", NotFinite "not_finite",
        NotPositiveDefinite "not_positive_definite"
    );
}

const SEARCH: &str = "beta=0.5,sigma=0.1,mu=1,lipschitz=2,memory=3";

#[test]
fn methods_keep_their_parameters() {
    let specs = format!(
        "am:start=sd am:start=mg yuan-b:cauchy=3 opt1:lambda_min=1,lambda_max=9 ss1:gamma=0.7
         ss2:gamma=0.7 rand:seed=1 new1a:lambda_min=1,tau=0.5,epsilon=1 new1b:tau=0.5,epsilon=1
         abbmin:tau=0.5,memory=5 bbq:tau=0.5,gamma=2 sdc:cauchy=3,repeat=4
         armijo:{SEARCH},estimate=fixed armijo-mod:{SEARCH},estimate=ratio
         cghgn:{SEARCH},estimate=bb1 cghgn:estimate=bb2"
    );
    for spec in specs.split_whitespace() {
        spec.parse::<MethodSpec>().expect(spec);
    }
}

#[test]
fn minimizers_keep_their_names_and_parameters() {
    let specs = format!(
        "bb bb:memory=5 yuan-2.2 cg-fr cg-prp cg-dy cg-hs cg-cd cg-ls cg-gn:search=modified
         sd:search=classic sd:{SEARCH},estimate=bb1"
    );
    for spec in specs.split_whitespace() {
        spec.parse::<minimize::Method>().expect(spec);
    }
}
