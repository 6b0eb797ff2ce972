//! Output is whole or absent, and its failures are heard.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use spgrad::io::{
    ErrorKind, Output, read_matrix, read_vector, write_columns, write_matrix, write_vector,
};
use tempfile::tempdir;

use crate::{SAMPLE, assert_refused, read};

const ONE: &str = "%%MatrixMarket matrix array real general\n1 1\n1\n";

fn text_of(path: &Path) -> String {
    fs::read_to_string(path).unwrap()
}

#[test]
fn a_symmetric_matrix_is_written_as_its_lower_triangle() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("a.mtx");
    write_matrix(&path, &read(SAMPLE).unwrap(), "one\ntwo\r3 3 3").unwrap();
    assert_eq!(text_of(&path), SAMPLE.replacen('\n', "\n% one\n% two\n% 3 3 3\n", 1));
}

#[test]
fn a_matrix_stored_by_columns_is_not_transposed() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("a.mtx");
    let matrix = spgrad::Matrix::new((1, 2), vec![0, 2], vec![0, 1], vec![3.0, 4.0]);
    write_matrix(&path, &matrix.to_csc(), "").unwrap();
    assert_eq!(read_matrix(&path).unwrap(), matrix);
}

#[test]
fn a_gz_name_is_compressed() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("x.mtx.gz");
    let x: Vec<_> = (0..100_000).map(|i| f64::from(i).sqrt()).collect();
    write_vector(&path, &x).unwrap();
    assert!(fs::read(&path).unwrap().starts_with(&[0x1f, 0x8b]));
    assert_eq!(read_vector(&path, x.len()).unwrap(), x);
}

#[test]
fn the_old_file_stays_until_the_commit() {
    let folder = tempdir().unwrap();
    let path = folder.path().join("x.mtx");
    let file_count = || fs::read_dir(&folder).unwrap().count();
    fs::write(&path, "old").unwrap();

    let mut output = Output::create(&path).unwrap();
    assert_eq!(file_count(), 1);
    output.write_all(&[b'x'; 200_000]).unwrap();
    drop(output);
    assert_refused(
        write_columns(&path, &[vec![1.0], vec![]]),
        ErrorKind::WrongShape,
        None,
        "length",
    );
    assert_eq!((text_of(&path).as_str(), file_count()), ("old", 1));

    write_vector(&path, &[1.0]).unwrap();
    assert_eq!((text_of(&path).as_str(), file_count()), (ONE, 1));
}

#[test]
fn contents_that_cannot_be_put_in_place_are_kept() {
    let mishaps: [fn(&Path) -> io::Result<()>; 2] =
        [|path| fs::create_dir(path), |path| fs::remove_dir(path.parent().unwrap())];
    for mishap in mishaps {
        let folder = tempdir().unwrap();
        let path = folder.path().join("x.mtx");
        let mut output = Output::create(&path).unwrap();
        mishap(&path).unwrap();
        output.write_columns(&[[1.0]]).unwrap();
        let error = output.commit().unwrap_err();
        let kept = Path::new(error.message().split_once("are kept in ").unwrap().1);
        assert_eq!(text_of(kept), ONE);
        fs::remove_file(kept).unwrap();
    }
}

#[test]
fn an_unwritable_path_fails_at_once() {
    let folder = tempdir().unwrap();
    let missing = Output::create(folder.path().join("missing/x.mtx"));
    assert_refused(missing, ErrorKind::Io(io::ErrorKind::NotFound), None, "missing");
    for name in [".", "new/", "new/.", &"x".repeat(5000)] {
        assert!(Output::create(folder.path().join(name)).is_err(), "{name}");
    }
    assert!(Output::create("").is_err());
}

#[cfg(unix)]
mod unix {
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::{PermissionsExt, symlink};

    use super::*;

    #[test]
    fn permissions_are_kept_or_follow_the_umask() {
        let folder = tempdir().unwrap();
        let (plain, path) = (folder.path().join("plain"), folder.path().join("x.mtx"));
        let mode = |path| fs::metadata(path).unwrap().permissions().mode() & 0o777;
        fs::write(&plain, "").unwrap();
        write_vector(&path, &[1.0]).unwrap();
        assert_eq!(mode(&path), mode(&plain));

        fs::set_permissions(&path, fs::Permissions::from_mode(0o620)).unwrap();
        write_vector(&path, &[1.0]).unwrap();
        assert_eq!(mode(&path), 0o620);
    }

    #[test]
    fn links_are_followed_even_when_they_dangle() {
        let folder = tempdir().unwrap();
        let [link, target, circle] =
            ["link", "target", "circle"].map(|name| folder.path().join(name));
        symlink("target", &link).unwrap();
        write_vector(&link, &[2.0]).unwrap();
        write_vector(&link, &[1.0]).unwrap();
        assert!(link.is_symlink());
        assert_eq!(text_of(&target), ONE);

        symlink("circle", &circle).unwrap();
        assert!(Output::create(&circle).is_err());
    }

    #[test]
    fn an_open_descriptor_is_appended_to_and_not_replaced() {
        let mut log = tempfile::NamedTempFile::new().unwrap();
        write!(log, "before ").unwrap();
        write_vector(format!("/dev/fd/{}", log.as_raw_fd()), &[1.0]).unwrap();
        assert_eq!(text_of(log.path()), format!("before {ONE}"));
    }

    #[test]
    fn a_named_pipe_is_written_directly_and_its_closing_is_recognised() {
        let folder = tempdir().unwrap();
        let path = folder.path().join("pipe");
        assert!(std::process::Command::new("mkfifo").arg(&path).status().unwrap().success());
        std::thread::scope(|scope| {
            let reader = scope.spawn(|| text_of(&path));
            write_vector(&path, &[1.0]).unwrap();
            assert_eq!(reader.join().unwrap(), ONE);

            scope.spawn(|| drop(fs::File::open(&path).unwrap()));
            assert!(write_vector(&path, &vec![0.125; 500_000]).unwrap_err().is_broken_pipe());
        });
    }

    #[cfg(target_os = "linux")]
    #[test]
    fn a_full_disk_is_an_error_even_if_a_write_was_ignored() {
        let full = ErrorKind::Io(io::ErrorKind::StorageFull);
        assert_refused(write_vector("/dev/full", &[1.0]), full, None, "cannot write");

        let mut output = Output::create("/dev/full").unwrap();
        let error = output.write_all(&[b'x'; 200_000]).unwrap_err();
        assert_eq!(error.kind(), io::ErrorKind::StorageFull);
        assert!(error.to_string().starts_with("/dev/full: "));
        assert_refused(output.commit(), full, None, "cannot write");
    }
}
