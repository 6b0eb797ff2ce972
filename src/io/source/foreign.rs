//! Formats that spgrad does not read, recognised so that the message can say how to convert them.

use crate::io::{Error, ErrorKind, Result};

const MATLAB: &str = "this is a MATLAB .mat file; convert it in Python with \
    scipy.io.mmwrite('A.mtx', scipy.io.loadmat('A.mat')['A']), using the name of your variable \
    (SuiteSparse offers each matrix in Matrix Market form too)";
const HDF5: &str = "this is an HDF5 or MATLAB 7.3 .mat file; save it with `save -v7`, then convert \
    it in Python with scipy.io.mmwrite('A.mtx', scipy.io.loadmat('A.mat')['A'])";
const NPZ: &str = "this is a NumPy .npz file; convert it in Python with \
    scipy.io.mmwrite('A.mtx', scipy.sparse.load_npz('A.npz'))";
const NPY: &str = "this is a NumPy .npy file; convert it in Python with \
    scipy.io.mmwrite('A.mtx', numpy.atleast_2d(numpy.load('A.npy')))";
const HARWELL_BOEING: &str = "this is a Harwell-Boeing or Rutherford-Boeing file; convert it in \
    Python with scipy.io.mmwrite('A.mtx', scipy.io.hb_read('A.rua')), which takes type RUA only \
    (SuiteSparse and NIST offer each matrix in Matrix Market form too)";

fn unsupported(message: &str) -> Result<()> {
    Err(Error::new(ErrorKind::Unsupported, message))
}

pub(super) fn refuse_by_signature(head: &[u8]) -> Result<()> {
    let starts = |signature: &[u8]| head.starts_with(signature);
    unsupported(if starts(b"MATLAB 7.3 MAT") || starts(b"\x89HDF") {
        HDF5
    } else if starts(b"MATLAB 5.0 MAT") {
        MATLAB
    } else if starts(b"\x93NUMPY") {
        NPY
    } else if starts(b"PK\x03\x04") && memchr::memmem::find(head, b".npy").is_some() {
        NPZ
    } else if starts(b"PK\x03\x04") {
        "this is a zip archive or a spreadsheet; unzip it, or save the sheet as CSV"
    } else if starts(b"\xfd7zXZ\0") {
        "this file is compressed with xz; pipe it through `xz -dc` and give `-` as its name"
    } else if starts(b"\xff\xfe\0\0") || starts(b"\0\0\xfe\xff") {
        "this is UTF-32 text; save it as UTF-8"
    } else {
        return Ok(());
    })
}

pub(super) fn refuse_by_text(head: &[u8]) -> Result<()> {
    if head.iter().take(64).any(|&byte| byte == 0) {
        return unsupported(
            "this is binary data; spgrad reads Matrix Market text, and vectors as CSV too",
        );
    }
    // Line 3 of a Harwell-Boeing file opens with a type such as RSA, and line 4 with a Fortran format.
    let mut lines = head.split(|&byte| byte == b'\n').skip(2).map(<[u8]>::trim_ascii);
    if let (Some([field, symmetry, storage, b' ', ..]), Some([b'(', ..])) =
        (lines.next(), lines.next())
        && b"RCPIQ".contains(&field.to_ascii_uppercase())
        && b"SUHZR".contains(&symmetry.to_ascii_uppercase())
        && b"AE".contains(&storage.to_ascii_uppercase())
    {
        return unsupported(HARWELL_BOEING);
    }
    Ok(())
}
