//! Prints Matrix Market and CSV, with the shortest digits that read back to the same bits.

use std::io::{self, Write};
use std::ops::Range;

use rayon::prelude::*;

use super::view::{Dense, Table, row};
use crate::Matrix;
use crate::io::parts::Parts;

/// How many lines one task prints.
const BLOCK: usize = 8192;

pub(super) fn market_matrix(
    out: &mut dyn Write,
    parts: Parts<&Matrix>,
    comment: &str,
) -> io::Result<()> {
    let matrix = parts.real;
    let (rows, cols) = matrix.shape();
    let symmetric = parts.imaginary.is_none() && is_symmetric(matrix);
    let stored = |i: usize| {
        let (first, columns) = row(matrix, i);
        let count =
            if symmetric { columns.partition_point(|&j| j as usize <= i) } else { columns.len() };
        first..first + count
    };
    let (field, symmetry) = (field(&parts), if symmetric { "symmetric" } else { "general" });
    writeln!(out, "%%MatrixMarket matrix coordinate {field} {symmetry}")?;
    for line in comment.lines().flat_map(|line| line.split('\r')) {
        writeln!(out, "% {line}")?;
    }
    let count: usize = (0..rows).into_par_iter().map(|i| stored(i).len()).sum();
    writeln!(out, "{rows} {cols} {count}")?;
    entries(out, parts, &stored, Style::Market)
}

pub(super) fn market_array(out: &mut dyn Write, table: &Table) -> io::Result<()> {
    let Dense { rows, cols, ref parts } = table.whole;
    writeln!(out, "%%MatrixMarket matrix array {} general\n{rows} {cols}", field(parts))?;
    (0..cols).try_for_each(|j| {
        table.for_each_strip(j..j + 1, |strip| {
            print_in_blocks(out, strip.rows, BLOCK, &|block, text| {
                block.for_each(|i| Style::Market.push_value(text, strip.at(i, j), b'\n'));
            })
        })
    })
}

/// Triplets of a square matrix, counted from 1, which no reader can take for counted from 0.
pub(super) fn csv_triplets(out: &mut dyn Write, parts: Parts<&Matrix>) -> io::Result<()> {
    let (matrix, n) = (parts.real, parts.real.rows());
    writeln!(out, "row,col,value")?;
    entries(out, parts, &|i| matrix.indptr().outer_inds_sz(i), Style::Csv)?;
    // The largest index is all that tells the size.
    if n > 0 && row(matrix, n - 1).1.is_empty() { writeln!(out, "{n},{n},0.0") } else { Ok(()) }
}

pub(super) fn csv_rows(out: &mut dyn Write, table: &Table) -> io::Result<()> {
    let cols = table.whole.cols;
    table.for_each_strip(0..cols, |strip| {
        print_in_blocks(out, strip.rows, BLOCK.div_ceil(cols.max(1)), &|block, text| {
            for (i, j) in block.flat_map(|i| (0..cols).map(move |j| (i, j))) {
                Style::Csv.push_value(
                    text,
                    strip.at(i, j),
                    if j + 1 == cols { b'\n' } else { b',' },
                );
            }
        })
    })
}

fn field<T>(parts: &Parts<T>) -> &'static str {
    if parts.imaginary.is_some() { "complex" } else { "real" }
}

/// `stored` gives the places in the matrix's arrays of those entries of a row that are printed.
fn entries(
    out: &mut dyn Write,
    parts: Parts<&Matrix>,
    stored: &(impl Fn(usize) -> Range<usize> + Sync),
    style: Style,
) -> io::Result<()> {
    let (matrix, values) = (parts.real, parts.map(Matrix::data));
    let rows_per_block = BLOCK.div_ceil(matrix.nnz().div_ceil(matrix.rows().max(1)).max(1));
    print_in_blocks(out, matrix.rows(), rows_per_block, &|block, text| {
        for i in block {
            for k in stored(i) {
                style.push_index(text, i);
                style.push_index(text, matrix.indices()[k] as usize);
                style.push_value(text, values.as_ref().map(|part| part[k]), b'\n');
            }
        }
    })
}

/// Whether one triangle gives back the other bit for bit.
fn is_symmetric(matrix: &Matrix) -> bool {
    // If each entry below the diagonal has its image, and no more lie above, those are all images.
    let excess_above = |i: usize| {
        let (first, columns) = row(matrix, i);
        let values = &matrix.data()[first..];
        let below = columns.partition_point(|&j| (j as usize) < i);
        let above = columns.len() - columns.partition_point(|&j| j as usize <= i);
        let is_mirrored = columns[..below].iter().zip(values).all(|(&j, value)| {
            matrix.get(j as usize, i).is_some_and(|image| image.to_bits() == value.to_bits())
        });
        is_mirrored.then_some(above as isize - below as isize)
    };
    let rows = (0..matrix.rows()).into_par_iter();
    matrix.rows() == matrix.cols() && rows.map(excess_above).sum::<Option<isize>>() == Some(0)
}

/// Prints `0..len` in parallel, a few blocks at a time, and writes them in order.
fn print_in_blocks(
    out: &mut dyn Write,
    len: usize,
    block: usize,
    print: &(dyn Fn(Range<usize>, &mut Vec<u8>) + Sync),
) -> io::Result<()> {
    let mut texts =
        vec![Vec::new(); len.div_ceil(block).clamp(1, 4 * rayon::current_num_threads())];
    for first in (0..len).step_by(block * texts.len()) {
        texts.par_iter_mut().enumerate().for_each(|(k, text)| {
            let start = len.min(first + k * block);
            text.clear();
            print(start..len.min(start + block), text);
        });
        texts.iter().try_for_each(|text| out.write_all(text))?;
    }
    Ok(())
}

#[derive(Clone, Copy, PartialEq)]
enum Style {
    Market,
    Csv,
}

impl Style {
    fn push_index(self, text: &mut Vec<u8>, index: usize) {
        text.extend_from_slice(itoa::Buffer::new().format(index + 1).as_bytes());
        text.push(if self == Self::Market { b' ' } else { b',' });
    }

    fn push_value(self, text: &mut Vec<u8>, value: Parts<f64>, end: u8) {
        self.push_real(text, value.real);
        match (value.imaginary, self) {
            (None, _) => {}
            (Some(imaginary), Self::Market) => {
                text.push(b' ');
                self.push_real(text, imaginary);
            }
            (Some(imaginary), Self::Csv) => {
                text.push(if imaginary.is_sign_negative() { b'-' } else { b'+' });
                self.push_real(text, imaginary.abs());
                text.push(b'j');
            }
        }
        text.push(end);
    }

    /// CSV keeps the point of a whole number, so that `1.0,5.0` cannot be taken for 1.5.
    fn push_real(self, text: &mut Vec<u8>, value: f64) {
        let mut buffer = zmij::Buffer::new();
        let digits = buffer.format(value);
        let short = digits.strip_suffix(".0").filter(|_| self == Self::Market);
        text.extend_from_slice(short.unwrap_or(digits).as_bytes());
    }
}
