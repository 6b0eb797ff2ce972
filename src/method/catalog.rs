//! Every method by name, with its parameters.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, look_up};
use crate::parameter::{Kind, Parameter, parameter};

const fn search(mu: &'static str, estimate: &'static str) -> [Parameter; 6] {
    [
        parameter("beta", "0.87", Kind::Deferred),
        parameter("sigma", "0.38", Kind::Deferred),
        parameter("mu", mu, Kind::Deferred),
        parameter("lipschitz", "estimated", Kind::Deferred),
        parameter("estimate", estimate, Kind::Deferred),
        parameter("memory", "1", Kind::Deferred),
    ]
}

const FRACTION: Kind = Kind::Between(0.0, 1.0);
const RELAXATION: Kind = Kind::Between(0.0, 2.0);
const POSITIVE: Kind = Kind::Between(0.0, f64::INFINITY);
const COUNT: Kind = Kind::Whole(1, 10_000);
const LAMBDA_MIN: Parameter = parameter("lambda_min", "estimated", POSITIVE);
const LAMBDA_MAX: Parameter = parameter("lambda_max", "estimated", POSITIVE);
const EPSILON: Parameter = parameter("epsilon", "unset", POSITIVE);
const MONOTONE: bool = true;

struct Entry {
    name: &'static str,
    monotone: bool,
    summary: &'static str,
    parameters: &'static [Parameter],
}

macro_rules! catalog {
    ($($variant:ident, $name:literal, $monotone:expr, $summary:literal, $parameters:expr;)*) => {
        /// A method for Ax = b. It parses from and displays as its name on the command line.
        ///
        /// All but `Auto`, `Cg`, `Cholesky` and `Cghgn` are gradient rules, x ← x − αg. In their
        /// descriptions c is the Cauchy step gᵀg / gᵀAg and m the minimal-gradient step
        /// gᵀAg / ‖Ag‖². [`with`](Self::with) sets a parameter.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Method {
            #[default]
            $(#[doc = concat!("`", $name, "`: ", $summary, ".")] $variant,)*
        }

        impl Method {
            /// Every method.
            pub const ALL: &[Self] = &[$(Self::$variant),*];

            fn entry(self) -> Entry {
                match self {
                    $(Self::$variant => Entry {
                        name: $name,
                        monotone: $monotone,
                        summary: $summary,
                        parameters: const { &$parameters },
                    },)*
                }
            }
        }
    };
}

catalog! {
    Auto, "auto", !MONOTONE, "picks the method from the matrix and the convergence so far", [];
    Cg, "cg", MONOTONE, "conjugate gradients, the baseline", [];
    Cholesky, "cholesky", MONOTONE, "sparse Cholesky factorisation with refinement", [];
    Sd, "sd", MONOTONE, "steepest descent: c at every step", [];
    Mg, "mg", MONOTONE, "minimal gradient: m at every step", [];
    Bb1, "bb1", !MONOTONE, "Barzilai and Borwein's long step: the previous c", [];
    Bb2, "bb2", !MONOTONE, "Barzilai and Borwein's short step: the previous m", [];
    As, "as", !MONOTONE, "alternate step: each c twice", [];
    Am, "am", MONOTONE, "alternate minimisation: c and m in turn", [parameter("start", "sd", Kind::OneOf(&["sd", "mg"]))];
    YuanA, "yuan-a", MONOTONE, "Yuan's Algorithm 2.1: c and Yuan's step in turn", [];
    YuanB, "yuan-b", MONOTONE, "two c, then Yuan's step", [parameter("cauchy", "2", COUNT)];
    Yuan22, "yuan-2.2", MONOTONE, "Yuan's Algorithm 2.2: the steps of yuan-a from gradients alone", [];
    YuanMg, "yuan-mg", MONOTONE, "m and the matching Yuan step in turn", [];
    Dy, "dy", MONOTONE, "Dai and Yuan: two c, then two variant Yuan steps", [];
    Swg1, "swg1", MONOTONE, "Silalahi, Wungguli and Guritman 1: c, two Yuan steps, c", [];
    Swg2, "swg2", MONOTONE, "Silalahi, Wungguli and Guritman 2: two c, two Yuan steps", [];
    Opt1, "opt1", MONOTONE, "the best constant step, from the extreme eigenvalues", [LAMBDA_MIN, LAMBDA_MAX];
    Opt2, "opt2", MONOTONE, "Dai and Yang: the geometric mean of c and m", [];
    Ss1, "ss1", MONOTONE, "c shortened at every step", [parameter("gamma", "0.8", RELAXATION)];
    Ss2, "ss2", MONOTONE, "c shortened at every odd step", [parameter("gamma", "0.75", RELAXATION)];
    Rand, "rand", MONOTONE, "c times a seeded random factor in (0, 2)", [parameter("seed", "0", Kind::Whole(0, u32::MAX))];
    New1a, "new1a", MONOTONE, "aligns g with the lowest eigenvector, then takes c", [LAMBDA_MIN, parameter("tau", "0.1", FRACTION), EPSILON];
    New1b, "new1b", MONOTONE, "as new1a, with the Rayleigh quotient for the eigenvalue", [parameter("tau", "0.4", FRACTION), EPSILON];
    Abbmin, "abbmin", !MONOTONE, "the least recent bb2 step until g is aligned, then bb1", [parameter("tau", "0.8", FRACTION), parameter("memory", "10", COUNT)];
    Bbq, "bbq", !MONOTONE, "adaptive Barzilai-Borwein with two-dimensional termination", [parameter("tau", "0.2", FRACTION), parameter("gamma", "1.02", Kind::Between(1.0, 10.0))];
    Sdc, "sdc", !MONOTONE, "eight c, then one Yuan step six times", [parameter("cauchy", "8", COUNT), parameter("repeat", "6", COUNT)];
    Arcsine, "arcsine", !MONOTONE, "steps spread over the estimated spectrum, eight to a sweep", [];
    Armijo, "armijo", MONOTONE, "steepest descent with the classic Armijo search", search("0", "fixed");
    ArmijoMod, "armijo-mod", MONOTONE, "steepest descent with the modified Armijo search", search("1", "ratio");
    Cghgn, "cghgn", MONOTONE, "Gilbert-Nocedal hybrid CG with the modified Armijo search", search("1", "ratio");
}

impl Method {
    /// The name on the command line.
    pub fn name(self) -> &'static str {
        self.entry().name
    }

    /// What the method is, in a line.
    pub fn summary(self) -> &'static str {
        self.entry().summary
    }

    /// Whether ½xᵀAx − bᵀx is sure to fall at every step.
    pub fn is_monotone(self) -> bool {
        self.entry().monotone
    }

    /// The name and the default of each parameter.
    pub fn parameters(self) -> impl Iterator<Item = (&'static str, &'static str)> {
        self.declared().iter().map(|parameter| (parameter.name, parameter.default))
    }

    pub(super) fn declared(self) -> &'static [Parameter] {
        self.entry().parameters
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self, Error> {
        look_up("method", name, Self::ALL, Self::name)
    }
}
