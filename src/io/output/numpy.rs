//! Writes what `numpy.load` and `scipy.sparse.load_npz` read.

use std::io::{self, BufWriter, Write};

use rawzip::ZipArchiveWriter;

use super::view::{Dense, Table};
use crate::Matrix;
use crate::io::binary::npy::write_header;
use crate::io::parts::Parts;

/// The name of an array, and what writes it as an `.npy`.
type Member<'a> = (&'a str, &'a dyn Fn(&mut dyn Write) -> io::Result<()>);

/// One column is a one-dimensional array.
pub(super) fn npy(out: &mut dyn Write, table: &Table) -> io::Result<()> {
    let Dense { rows, cols, ref parts } = table.whole;
    write_header(out, descr(parts), &[rows, cols][..if cols == 1 { 1 } else { 2 }])?;
    table.for_each_strip(0..cols, |strip| {
        (0..strip.rows).try_for_each(|i| (0..cols).try_for_each(|j| value(out, strip.at(i, j))))
    })
}

/// Under the name that `numpy.savez` gives an array that has none.
pub(super) fn npz_array(out: &mut dyn Write, table: &Table) -> io::Result<()> {
    npz(out, &[("arr_0", &|out| npy(out, table))])
}

pub(super) fn npz_matrix(out: &mut dyn Write, parts: Parts<&Matrix>) -> io::Result<()> {
    let a = parts.real;
    let text = |out: &mut dyn Write, descr, bytes: &[u8]| {
        write_header(out, descr, &[]).and_then(|()| out.write_all(bytes))
    };
    let data = |out: &mut dyn Write| {
        write_header(out, descr(&parts), &[a.nnz()])?;
        (0..a.nnz()).try_for_each(|k| value(out, parts.as_ref().map(|part| part.data()[k])))
    };
    // Many of SciPy's solvers take 32-bit indices only.
    let width = if i32::try_from(a.nnz().max(a.rows()).max(a.cols())).is_ok() { 4 } else { 8 };
    let integers = |out: &mut dyn Write, list: &mut dyn ExactSizeIterator<Item = usize>| {
        write_header(out, &format!("<i{width}"), &[list.len()])?;
        for integer in list {
            out.write_all(&(integer as u64).to_le_bytes()[..width])?;
        }
        Ok(())
    };
    let members: [Member; 6] = [
        ("indices", &|out| integers(out, &mut a.indices().iter().map(|&j| j as usize))),
        ("indptr", &|out| integers(out, &mut a.proper_indptr().iter().copied())),
        ("format", &|out| text(out, "|S3", b"csr")),
        ("shape", &|out| integers(out, &mut [a.rows(), a.cols()].into_iter())),
        ("data", &data),
        ("_is_array", &|out| text(out, "|b1", &[1])),
    ];
    npz(out, &members)
}

fn npz(out: &mut dyn Write, members: &[Member]) -> io::Result<()> {
    let failed = |error: rawzip::Error| match error.into_kind() {
        rawzip::ErrorKind::IO(error) => error,
        other => io::Error::other(other.to_string()),
    };
    let mut archive = ZipArchiveWriter::new(out);
    for (name, write) in members {
        let name = format!("{name}.npy");
        let (mut entry, config) = archive.new_file(name.as_str()).start().map_err(failed)?;
        let mut data = BufWriter::new(config.wrap(&mut entry));
        write(&mut data)?;
        let (_, descriptor) =
            data.into_inner().map_err(|e| e.into_error())?.finish().map_err(failed)?;
        entry.finish(descriptor).map_err(failed)?;
    }
    archive.finish().map(drop).map_err(failed)
}

fn descr<T>(parts: &Parts<T>) -> &'static str {
    if parts.imaginary.is_some() { "<c16" } else { "<f8" }
}

fn value(out: &mut dyn Write, value: Parts<f64>) -> io::Result<()> {
    value.iter().try_for_each(|part| out.write_all(&part.to_le_bytes()))
}
