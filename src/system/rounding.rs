//! How coarsely the entries of a matrix were rounded before the solver saw them.
//!
//! A semidefinite matrix that was computed in single precision, or printed to a few digits, has
//! negative eigenvalues of about that size. They mean that it is singular, and not indefinite.

use crate::kernel::csr_arrays::CsrArrays;

/// The relative rounding error of the entries, judged from a sample. It is ε unless they show more.
pub(super) fn of_entries(a: &CsrArrays) -> f64 {
    /// A prime, so that the sample is unlikely to share a period with the rows.
    const SAMPLES: usize = 61;
    /// A value with fewer significant digits is most likely exact, as in a stencil.
    const SHORTEST: usize = 6;
    /// A value with more digits is as good as a double.
    const LONGEST: usize = 13;
    /// So many different values must fill the digits, or they may be exact too.
    const WITNESSES: usize = 4;
    let sample = || a.values.iter().step_by((a.nnz() / SAMPLES) | 1).map(|value| value.abs());
    let has_witnesses = |is_witness: &dyn Fn(f64) -> bool| {
        let mut witnesses: Vec<_> =
            sample().filter(|&it| is_witness(it)).map(f64::to_bits).collect();
        witnesses.sort_unstable();
        witnesses.dedup();
        witnesses.len() >= WITNESSES
    };
    if sample().all(fits_single) && has_witnesses(&fills_single) {
        return f32::EPSILON.into();
    }
    let most = sample()
        .try_fold(0, |most, value| Some(digits(value).max(most)).filter(|&most| most <= LONGEST));
    match most.filter(|&most| most >= SHORTEST && has_witnesses(&|value| digits(value) == most)) {
        Some(most) => 10_f64.powi(-(most as i32)),
        None => f64::EPSILON,
    }
}

/// Whether single precision holds this value exactly.
pub(super) fn fits_single(value: f64) -> bool {
    f64::from(value as f32) == value
}

/// Whether such a value takes nearly all the bits of single precision, and so was probably rounded
/// to it. A whole number or a short fraction is most likely exact.
pub(super) fn fills_single(value: f64) -> bool {
    value.fract() != 0.0 && (value as f32).to_bits() & 0xf != 0
}

/// The significant digits of the shortest decimal that reads back as this value.
fn digits(value: f64) -> usize {
    let mut buffer = zmij::Buffer::new();
    let mantissa = buffer.format(value).split('e').next().unwrap_or_default();
    mantissa.trim_matches(['0', '.']).bytes().filter(u8::is_ascii_digit).count()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn single_precision_and_printed_digits_are_told_from_exact_values() {
        let of = |value: fn(f64) -> f64| {
            let values: Vec<_> = (1..200).map(|k| value(k.into())).collect();
            let (offsets, columns) = (vec![0, values.len()].into(), vec![0; values.len()].into());
            of_entries(&CsrArrays { offsets, columns, values: values.into() })
        };
        assert_eq!(of(f64::sin), f64::EPSILON);
        assert_eq!(of(|k| k / 4.0), f64::EPSILON);
        assert_eq!(of(|_| 3.999_999), f64::EPSILON);
        assert_eq!(of(|k| (k.sin() as f32).into()), f64::from(f32::EPSILON));
        assert_eq!(of(|k| format!("{:.6e}", k.sin()).parse().unwrap()), 10_f64.powi(-7));
    }
}
