//! Numbers, names and tables as people read them.

use std::path::Path;
use std::time::Duration;

/// `1234567` as `1,234,567`.
pub fn count(number: usize) -> String {
    indicatif::HumanCount(number as u64).to_string()
}

/// `1 row`, `2,000 rows`.
pub fn counted(number: usize, noun: &str) -> String {
    format!("{} {noun}{}", count(number), if number == 1 { "" } else { "s" })
}

/// Three significant digits, with an exponent only where one helps.
pub fn number(value: f64) -> String {
    if value != 0.0 && !(0.01..1e4).contains(&value.abs()) {
        return format!("{value:.2e}");
    }
    format!("{value:.2e}").parse().unwrap_or(value).to_string()
}

pub fn duration(time: Duration) -> String {
    match time.as_secs_f64() {
        seconds @ ..0.01 => format!("{:.2} ms", 1e3 * seconds),
        seconds @ ..1.0 => format!("{:.1} ms", 1e3 * seconds),
        seconds => format!("{seconds:.2} s"),
    }
}

/// A path that is safe to show in a terminal or a picture.
pub fn name(path: &Path) -> String {
    match path.to_string_lossy() {
        name if name == "-" => "standard input".into(),
        name => printable(&name),
    }
}

/// The last part of a path, as [`name`] shows it.
pub fn file_name(path: &Path) -> String {
    name(path.file_name().map_or(path, Path::new))
}

/// Replaces what a terminal would obey, and what XML forbids.
pub fn printable(text: &str) -> String {
    text.replace(|c: char| c.is_control() || matches!(c, '\u{fffe}' | '\u{ffff}'), "\u{fffd}")
}

/// Lines of a label and a value.
pub fn fields(fields: &[(&str, String)]) -> String {
    let rows: Vec<_> =
        fields.iter().map(|(label, value)| vec![label.to_string(), value.clone()]).collect();
    table(&rows, 2)
}

/// Aligns the first `left` columns to the left, and the rest to the right.
pub fn table(rows: &[Vec<String>], left: usize) -> String {
    let width = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let mut text = String::new();
    for row in rows {
        for (column, cell) in row.iter().enumerate() {
            let padding = " ".repeat(width(column) - cell.chars().count());
            let parts = if column < left { [cell, &padding] } else { [&padding, cell] };
            text.extend([parts[0], parts[1], "  "]);
        }
        text.truncate(text.trim_end_matches(' ').len());
        text.push('\n');
    }
    text
}

/// A path for a CSV cell. `./` keeps a spreadsheet from taking it for a formula.
pub fn cell_name(path: &Path) -> String {
    let name = name(path);
    if name.trim_start().starts_with(['=', '+', '-', '@']) { format!("./{name}") } else { name }
}
