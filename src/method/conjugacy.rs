//! The β of nonlinear conjugate gradients, d ← −g + βd.
//!
//! With exact line searches on a quadratic all seven formulas give linear CG. They differ on other
//! functions and under inexact searches. They are listed by Z. Fitriah and S. Anam, *Modified
//! Armijo rule on gradient descent and conjugate gradient*.

/// A formula for β. A prime marks the previous iterate, and y = g − g′.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Conjugacy {
    /// gᵀg / g′ᵀg′
    FletcherReeves,
    /// gᵀy / g′ᵀg′
    PolakRibiere,
    /// gᵀg / d′ᵀy
    DaiYuan,
    /// gᵀy / d′ᵀy
    HestenesStiefel,
    /// −gᵀg / d′ᵀg′
    ConjugateDescent,
    /// −gᵀy / d′ᵀg′
    LiuStorey,
    /// Polak–Ribière, no larger in size than Fletcher–Reeves.
    GilbertNocedal,
}

/// The dot products that β is made of. With a preconditioner M, read gᵀM⁻¹g for gᵀg.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Dots {
    /// gᵀg
    pub gg: f64,
    /// g′ᵀg′
    pub gg_before: f64,
    /// gᵀy = gᵀg − gᵀg′
    pub gy: f64,
    /// d′ᵀg
    pub slope: f64,
    /// d′ᵀg′
    pub slope_before: f64,
}

impl Conjugacy {
    /// β, or zero (a restart with −g) where it is undefined or −g + βd′ would not descend.
    pub(crate) fn beta(self, dots: Dots) -> f64 {
        let Dots { gg, gg_before, gy, slope, slope_before } = dots;
        let dy = slope - slope_before;
        let beta = match self {
            Self::FletcherReeves => gg / gg_before,
            Self::PolakRibiere => gy / gg_before,
            Self::DaiYuan => gg / dy,
            Self::HestenesStiefel => gy / dy,
            Self::ConjugateDescent => -gg / slope_before,
            Self::LiuStorey => -gy / slope_before,
            Self::GilbertNocedal => gy.min(gg).max(-gg) / gg_before,
        };
        let descends = beta * slope < gg;
        if beta.is_finite() && descends { beta } else { 0.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::{Conjugacy::*, *};

    // g′ = (2, 0), d′ = (−3, 1), g = (1, 2)
    const DOTS: Dots = Dots { gg: 5.0, gg_before: 4.0, gy: 3.0, slope: -1.0, slope_before: -6.0 };

    #[test]
    fn formulas_match_a_worked_example() {
        for (formula, beta) in [
            (FletcherReeves, 1.25),
            (PolakRibiere, 0.75),
            (DaiYuan, 1.0),
            (HestenesStiefel, 0.6),
            (ConjugateDescent, 5.0 / 6.0),
            (LiuStorey, 0.5),
            (GilbertNocedal, 0.75),
        ] {
            assert_eq!(formula.beta(DOTS), beta, "{formula:?}");
        }
    }

    #[test]
    fn the_hybrid_is_clamped_on_both_sides() {
        assert_eq!(GilbertNocedal.beta(Dots { gy: 9.0, ..DOTS }), 1.25);
        assert_eq!(GilbertNocedal.beta(Dots { gy: -9.0, ..DOTS }), -1.25);
    }

    #[test]
    fn an_ascent_direction_or_a_zero_divisor_restarts() {
        assert_eq!(FletcherReeves.beta(Dots { slope: 4.5, ..DOTS }), 0.0);
        assert_eq!(DaiYuan.beta(Dots { slope: -6.0, ..DOTS }), 0.0);
    }
}
