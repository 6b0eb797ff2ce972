//! The methods as their papers state them: on whole vectors, with g recomputed at every step.

use spgrad::Method::{self, *};

use crate::{Sparse, dot, norm, plus, scaled, times};

/// A method with the parameters that it is compared at.
#[derive(Clone, Copy, Debug)]
pub struct Textbook {
    pub method: Method,
    pub spectrum: (f64, f64),
    /// New1's absolute threshold, in place of the relative one.
    pub epsilon: Option<f64>,
}

/// What one iteration leaves behind for later ones.
#[derive(Clone)]
struct Past {
    x: Vec<f64>,
    g: Vec<f64>,
    cauchy: f64,
    minimal: f64,
    gag: f64,
    alpha: f64,
}

fn yuan(p: f64, q: f64, t: f64) -> f64 {
    2.0 / (((1.0 / p - 1.0 / q).powi(2) + 4.0 * t).sqrt() + 1.0 / p + 1.0 / q)
}

/// The two Barzilai–Borwein steps, from the differences between two iterates.
fn secants(before: &Past, now: &Past) -> (f64, f64) {
    let (s, y) = (plus(&now.x, -1.0, &before.x), plus(&now.g, -1.0, &before.g));
    (dot(&s, &s) / dot(&s, &y), dot(&s, &y) / dot(&y, &y))
}

impl Textbook {
    /// The first `count` step lengths from x = 0.
    pub fn steps(self, a: &Sparse, b: &[f64], count: usize) -> Vec<f64> {
        let (mut x, mut past) = (vec![0.0; b.len()], Vec::<Past>::new());
        let (mut random, mut tau) = (fastrand::Rng::with_seed(0), 0.2);
        let mut roots = Vec::<f64>::new();
        for k in 1..=count {
            let g = plus(&times(a, &x), -1.0, b);
            let ag = times(a, &g);
            let (gg, gag) = (dot(&g, &g), dot(&g, &ag));
            let (c, m) = (gg / gag, gag / dot(&ag, &ag));
            past.push(Past { x: x.clone(), g: g.clone(), cauchy: c, minimal: m, gag, alpha: 0.0 });
            let last = &past[k.saturating_sub(2)];
            let bb = |back: usize| secants(&past[k - 2 - back], &past[k - 1 - back]);
            let ss = || norm(&plus(&x, -1.0, &last.x)).powi(2);
            let y = || yuan(last.cauchy, c, gg / ss());
            let v = || yuan(last.cauchy, c, gg / (last.cauchy * norm(&last.g)).powi(2));
            let alpha = match self.method {
                Mg => m,
                Bb1 if k > 1 => bb(0).0,
                Bb2 if k > 1 => bb(0).1,
                As if k % 2 == 0 => bb(0).0,
                Am if k % 2 == 0 => m,
                YuanA if k % 2 == 0 => y(),
                YuanB if k % 3 == 0 => y(),
                Yuan22 if k % 2 == 0 => {
                    let trial = plus(&times(a, &plus(&x, -last.alpha, &g)), -1.0, b);
                    let beta = dot(&trial, &g) / gg;
                    let root = ((beta / last.alpha).powi(2) + 4.0 * gg / ss()).sqrt();
                    2.0 / ((2.0 - beta) / last.alpha + root)
                }
                YuanMg if k % 2 == 1 => m,
                YuanMg => yuan(last.minimal, m, gag / (last.minimal.powi(2) * last.gag)),
                Dy if [3, 0].contains(&(k % 4)) => v(),
                Swg1 if [2, 3].contains(&(k % 4)) => y(),
                Swg2 if [3, 0].contains(&(k % 4)) => y(),
                Opt1 => 2.0 / (self.spectrum.0 + self.spectrum.1),
                Opt2 => norm(&g) / norm(&ag),
                Ss1 => 0.8 * c,
                Ss2 if k % 2 == 1 => 0.75 * c,
                Rand => 2.0 * random.f64() * c,
                New1a => self.aligning(a, &g, self.spectrum.0, 0.1).unwrap_or(c),
                New1b => self.aligning(a, &g, 1.0 / c, 0.4).filter(|&s| s < 2.0 * c).unwrap_or(c),
                Abbmin if k > 1 && bb(0).1 / bb(0).0 < 0.8 => {
                    (0..10.min(k - 1)).map(|back| bb(back).1).fold(f64::MAX, f64::min)
                }
                Abbmin if k > 1 => bb(0).0,
                Bbq if k > 1 => adaptive(&mut tau, bb(0), (k > 2).then(|| bb(1))),
                Sdc if k % 14 == 9 => v(),
                Sdc if k % 14 > 9 || k % 14 == 0 => last.alpha,
                Arcsine if k > 1 => 1.0 / roots[k - 2],
                _ => c,
            };
            if roots.len() < k {
                draw_roots(&mut roots, &past);
            }
            past[k - 1].alpha = alpha;
            x = plus(&x, -alpha, &g);
        }
        past.iter().map(|past| past.alpha).collect()
    }

    fn aligning(self, a: &Sparse, g: &[f64], lambda: f64, tau: f64) -> Option<f64> {
        let ag = times(a, g);
        let u = plus(&ag, -lambda, g);
        let au = times(a, &u);
        let threshold = self.epsilon.unwrap_or(tau * dot(&ag, &ag));
        (dot(&u, &u) > threshold).then(|| dot(&u, &au) / dot(&au, &au))
    }
}

/// The next batch of `arcsine`, on the interval that the quotients so far span.
fn draw_roots(roots: &mut Vec<f64>, past: &[Past]) {
    let low = past.iter().map(|past| 0.9 / past.cauchy).fold(f64::MAX, f64::min);
    let high = past.iter().map(|past| 1.02 / past.minimal).fold(0.0, f64::max);
    for _ in 0..past.len().div_ceil(2).min(4) {
        let turns = (roots.len() / 2 + 1) as f64 * (5_f64.sqrt() - 1.0) / 2.0;
        let offset = (std::f64::consts::PI * turns).cos().abs() * (high - low) / 2.0;
        roots.extend([offset, -offset].map(|offset| (high + low) / 2.0 + offset));
    }
}

fn adaptive(tau: &mut f64, (long, short): (f64, f64), older: Option<(f64, f64)>) -> f64 {
    if short / long >= *tau {
        *tau *= 1.02;
        return long;
    }
    *tau /= 1.02;
    let Some((old_long, old_short)) = older else { return short };
    let p = (old_short - short) / (old_short * short * (old_long - long));
    let q = p * old_long + 1.0 / old_short;
    let new = 2.0 / (q + (q * q - 4.0 * p).sqrt());
    short.min(old_short).min(if new > 0.0 { new } else { f64::MAX })
}

pub fn conjugate_gradient_steps(a: &Sparse, b: &[f64], count: usize) -> Vec<f64> {
    let (mut r, mut p) = (b.to_vec(), b.to_vec());
    let step = |_| {
        let (q, rr) = (times(a, &p), dot(&r, &r));
        let alpha = rr / dot(&p, &q);
        r = plus(&r, -alpha, &q);
        p = plus(&r, dot(&r, &r) / rr, &p);
        alpha
    };
    (0..count).map(step).collect()
}

/// The steps of `armijo`, `armijo-mod` or `cghgn` from L = `lipschitz`, by values of f.
pub fn armijo_steps(
    method: Method,
    mut lipschitz: f64,
    (a, b): (&Sparse, &[f64]),
    count: usize,
) -> Vec<f64> {
    let f = |x: &[f64]| 0.5 * dot(x, &times(a, x)) - dot(b, x);
    let mu = if method == Armijo { 0.0 } else { 1.0 };
    let (mut x, mut g, mut d) = (vec![0.0; b.len()], scaled(-1.0, b), b.to_vec());
    let step = |_| {
        let (slope, bend) = (dot(&g, &d), lipschitz * dot(&d, &d));
        let mut alpha = -slope / bend;
        while f(&plus(&x, alpha, &d)) - f(&x) > 0.38 * alpha * (slope + 0.5 * alpha * mu * bend) {
            alpha *= 0.87;
        }
        x = plus(&x, alpha, &d);
        let next = plus(&times(a, &x), -1.0, b);
        let y = plus(&next, -1.0, &g);
        if method != Armijo {
            lipschitz = norm(&y) / (alpha * norm(&d));
        }
        let (fr, prp) = (dot(&next, &next) / dot(&g, &g), dot(&next, &y) / dot(&g, &g));
        let beta = if method == Cghgn { prp.clamp(-fr, fr) } else { 0.0 };
        let turned = plus(&scaled(beta, &d), -1.0, &next);
        d = if dot(&next, &turned) < 0.0 { turned } else { scaled(-1.0, &next) };
        g = next;
        alpha
    };
    (0..count).map(step).collect()
}
