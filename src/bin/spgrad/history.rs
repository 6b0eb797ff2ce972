//! The CSV file of `--history`.

use std::io::{self, Write};

use spgrad::Report;

use crate::csv::Csv;

/// A row for each iterate of each run. The last columns, named `labels`, tell the runs apart.
pub fn write<'r, const N: usize>(
    out: impl Write,
    labels: [&str; N],
    runs: impl IntoIterator<Item = ([String; N], &'r Report)>,
) -> io::Result<()> {
    let mut table = Csv::new(out);
    let titles = ["iteration", "matvecs", "relative_residual", "step", "seconds"];
    table.row(titles.into_iter().chain(labels))?;
    for (labels, report) in runs {
        for point in report.history() {
            let counts = [point.iteration(), point.matvecs()].map(|count| count.to_string());
            let figures = [point.relative_residual(), point.step(), point.elapsed().as_secs_f64()];
            let figures = figures.map(|figure| format!("{figure:e}"));
            table.row(counts.iter().chain(&figures).chain(&labels))?;
        }
    }
    table.finish()
}
