//! What a solve hands back.

use std::fmt::{Debug, Display};
use std::hash::Hash;
use std::time::Duration;

use spgrad::{Error, Iterate, Progress, Report, Solution, Status, io};

use super::pins::Plain;

implements!(Status: Plain + Copy + Debug + Display + Eq + Hash);

implements!(Report: Plain + Clone + Debug + Display + PartialEq);
functions!(Report {
    status(&Self) -> Status;
    advice(&Self) -> Option<&str>;
    method(&Self) -> &str;
    preconditioner(&Self) -> &str;
    choice(&Self) -> Option<&str>;
    iterations(&Self) -> usize;
    matvecs(&Self) -> usize;
    residual(&Self) -> f64;
    relative_residual(&Self) -> f64;
    eigenvalue_range(&Self) -> Option<(f64, f64)>;
    condition_estimate(&Self) -> Option<f64>;
    setup_time(&Self) -> Duration;
    solve_time(&Self) -> Duration;
    threads(&Self) -> usize;
    storage(&Self) -> &str;
    bytes_per_iteration(&Self) -> Option<usize>;
    notes(&Self) -> &[String];
    warning(&Self) -> Option<&str>;
    history(&Self) -> &[Progress];
});

implements!(Progress: Plain + Copy + Debug + Default + PartialEq);
functions!(Progress {
    iteration(&Self) -> usize;
    matvecs(&Self) -> usize;
    relative_residual(&Self) -> f64;
    step(&Self) -> f64;
    elapsed(&Self) -> Duration;
});

implements!(Iterate: Plain);
functions!(Iterate<'_> { to_vec(&Self) -> Vec<f64>; });

implements!(Solution: Plain + Debug + PartialEq);

fn solution(Solution { x, report, .. }: Solution) -> (Vec<f64>, Report) {
    (x, report)
}

implements!(Error: Plain + std::error::Error + From<io::Error>);
functions!(Error {
    report(&Self) -> Option<&Report>;
    NotConverged(Box<Solution>) -> Self;
    InvalidMatrix(String) -> Self;
    InvalidOption(String) -> Self;
    Io(io::Error) -> Self;
});

fn fields(error: Error) {
    match error {
        Error::NotSquare { rows, columns, .. } => {
            let _: [usize; 2] = [rows, columns];
        }
        Error::NotSymmetric { row, column, value, mirrored, .. } => {
            let _: ([usize; 2], [f64; 2]) = ([row, column], [value, mirrored]);
        }
        Error::NotFinite { what, row, .. } => {
            let _: (&'static str, usize) = (what, row);
        }
        Error::WrongLength { what, expected, found, .. } => {
            let _: (&'static str, [usize; 2]) = (what, [expected, found]);
        }
        Error::FactorTooLarge { bytes, .. } => {
            let _: u64 = bytes;
        }
        _ => {}
    }
}
