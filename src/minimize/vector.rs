//! Vector arithmetic that neither overflows nor underflows on the way to its result.

/// The largest normal power of two that is at most `size`, or else the smallest there is.
pub fn power_of_two(size: f64) -> f64 {
    let exponent = f64::INFINITY.to_bits();
    f64::from_bits(size.to_bits() & exponent).max(f64::MIN_POSITIVE)
}

/// The 2-norm. It is finite only if every entry is.
pub fn norm(entries: impl Iterator<Item = f64> + Clone) -> f64 {
    let unit = power_of_two(entries.clone().map(f64::abs).fold(0.0, f64::max));
    let scale = unit.recip();
    entries.map(|v| (v * scale) * (v * scale)).sum::<f64>().sqrt().abs() * unit
}

pub fn length(v: &[f64]) -> f64 {
    norm(v.iter().copied())
}

pub fn distance(a: &[f64], b: &[f64]) -> f64 {
    norm(a.iter().zip(b).map(|(a, b)| a - b))
}

/// A plain dot product, safe when one side has length 1.
pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// out ← x + t·u
pub fn step_into(out: &mut [f64], x: &[f64], t: f64, u: &[f64]) {
    for ((out, x), u) in out.iter_mut().zip(x).zip(u) {
        *out = x + t * u;
    }
}

/// u ← −g / ‖g‖
pub fn downhill_into(u: &mut [f64], g: &[f64], gradient_norm: f64) {
    for (u, g) in u.iter_mut().zip(g) {
        *u = -g / gradient_norm;
    }
}
