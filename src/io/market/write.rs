//! Prints matrices and vectors, with the shortest digits that read back to the same bits.

use std::io::{self, Write};
use std::ops::Range;

use rayon::prelude::*;

use crate::Matrix;

/// How many lines one task prints.
const BLOCK: usize = 8192;

pub(in crate::io) fn matrix(
    out: &mut impl Write,
    matrix: &Matrix,
    comment: &str,
) -> io::Result<()> {
    if matrix.is_csc() {
        return self::matrix(out, &matrix.to_csr(), comment);
    }
    let (rows, cols) = matrix.shape();
    let symmetric = is_symmetric(matrix);
    let stored = |i: usize| {
        let (columns, values) = row(matrix, i);
        let count =
            if symmetric { columns.partition_point(|&j| j as usize <= i) } else { columns.len() };
        columns[..count].iter().zip(values)
    };
    let symmetry = if symmetric { "symmetric" } else { "general" };
    writeln!(out, "%%MatrixMarket matrix coordinate real {symmetry}")?;
    for line in comment.lines().flat_map(|line| line.split('\r')) {
        writeln!(out, "% {line}")?;
    }
    let count: usize = (0..rows).into_par_iter().map(|i| stored(i).len()).sum();
    writeln!(out, "{rows} {cols} {count}")?;
    let rows_per_block = (BLOCK / count.div_ceil(rows.max(1)).max(1)).max(1);
    print_in_blocks(out, rows, rows_per_block, |block, text| {
        for i in block {
            for (&j, &value) in stored(i) {
                push_index(text, i);
                push_index(text, j as usize);
                push_value(text, value);
            }
        }
    })
}

/// Prints columns of one length.
pub(in crate::io) fn columns(out: &mut impl Write, columns: &[&[f64]]) -> io::Result<()> {
    let rows = columns.first().map_or(0, |column| column.len());
    writeln!(out, "%%MatrixMarket matrix array real general\n{rows} {}", columns.len())?;
    columns.iter().try_for_each(|column| {
        print_in_blocks(out, rows, BLOCK, |block, text| {
            column[block].iter().for_each(|&value| push_value(text, value));
        })
    })
}

fn row(matrix: &Matrix, i: usize) -> (&[u32], &[f64]) {
    let range = matrix.indptr().outer_inds_sz(i);
    (&matrix.indices()[range.clone()], &matrix.data()[range])
}

/// Whether one triangle gives back the other bit for bit.
fn is_symmetric(matrix: &Matrix) -> bool {
    // If each entry below the diagonal has its image, and no more lie above, those are all images.
    let excess_above = |i: usize| {
        let (columns, values) = row(matrix, i);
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
    out: &mut impl Write,
    len: usize,
    block: usize,
    print: impl Fn(Range<usize>, &mut Vec<u8>) + Sync,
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

fn push_index(text: &mut Vec<u8>, index: usize) {
    text.extend_from_slice(itoa::Buffer::new().format(index + 1).as_bytes());
    text.push(b' ');
}

fn push_value(text: &mut Vec<u8>, value: f64) {
    let mut buffer = zmij::Buffer::new();
    let digits = buffer.format(value);
    text.extend_from_slice(digits.strip_suffix(".0").unwrap_or(digits).as_bytes());
    text.push(b'\n');
}
