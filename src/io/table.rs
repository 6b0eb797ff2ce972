//! Vectors as plain text or CSV.
//!
//! Nothing in such a file says whether a comma separates fields or marks decimals. So it is read
//! both ways, and accepted only if just one reading gives vectors of the right length.

use std::io::Read;

use super::columns::Layout;
use super::error::quoted;
use super::lines::{content, decode, end_lines_with_lf, trim};
use super::number::{any_real, parse_real};
use super::{Error, ErrorKind, Result, limits};

/// A line's number and its content.
type Line<'a> = (u64, &'a str);

pub(super) fn read(source: impl Read, n: usize) -> Result<Vec<Vec<f64>>> {
    let limit = limits::table_bytes(n);
    let mut bytes = Vec::new();
    source.take(limit.saturating_add(1)).read_to_end(&mut bytes).map_err(Error::reading)?;
    if bytes.len() as u64 > limit {
        let message = format!(
            "the file passes the limit of {limit} bytes for a table of vectors of length {n}"
        );
        return Err(Error::new(ErrorKind::TooLarge, message));
    }
    end_lines_with_lf(&mut bytes);
    let text = decode(&bytes);

    let mut lines =
        (1..).zip(text.lines().map(data_in)).filter(|(_, line)| !is_blank(line)).peekable();
    let mut title = None;
    while let Some(line) = lines.next_if(|(_, line)| is_title(line)) {
        title = Some(line);
    }
    match (lines.peek(), title) {
        (Some(_), _) => {}
        (None, None) => return Err(Error::malformed("the file holds no numbers")),
        (None, Some((number, line))) => {
            let message = format!("no line starts with a number; the last is {}", quoted(line));
            return Err(Error::malformed(message).at_line(number));
        }
    }
    let (table, layout) = choose_reading(lines, title, n).map_err(|error| match title {
        Some((number, line)) if error.kind() == ErrorKind::WrongShape => {
            error.with_note(&format!("line {number}, {}, was taken as a title", quoted(line)))
        }
        _ => error,
    })?;
    let rows = table.values.chunks(table.width).enumerate();
    layout.gather(
        rows.flat_map(|(i, row)| row.iter().enumerate().map(move |(j, &value)| (i, j, value))),
    )
}

fn choose_reading<'a>(
    lines: impl Iterator<Item = Line<'a>> + Clone,
    title: Option<Line>,
    n: usize,
) -> Result<(Table, Layout)> {
    let attempt = |separator| {
        let table = Table::parse(lines.clone(), separator)?.without_row_labels(title);
        let layout = Layout::of(table.values.len() / table.width, table.width, n)?;
        Ok((table, layout))
    };
    let first_with = |mark| lines.clone().find(|(_, line)| line.contains(mark));
    if first_with(';').is_some() {
        return attempt(Separator::Mark(';')).and_then(without_doubt);
    }
    let Some((number, line)) = first_with(',') else {
        return attempt(Separator::Blanks);
    };
    match (attempt(Separator::Mark(',')), attempt(Separator::Blanks)) {
        (Ok(fields), Ok(decimals)) => {
            // No program writes a field such as 05, so the comma in 1,05 marks decimals.
            let is_padded = |after: &str| matches!(after.as_bytes(), [b'0', b'0'..=b'9', ..]);
            if fields.0.values == decimals.0.values
                || lines.clone().any(|(_, line)| line.split(',').skip(1).any(is_padded))
            {
                return without_doubt(decimals);
            }
            let message = format!(
                "{} may be two columns or a number with a decimal comma; for columns, put a blank after \
                 each comma, and for decimals, write points or end each line with a semicolon",
                quoted(line)
            );
            Err(Error::new(ErrorKind::Ambiguous, message).at_line(number))
        }
        (Ok(only), Err(_)) | (Err(_), Ok(only)) => without_doubt(only),
        // The reading that got further is the likelier one; an error with no line got to the end.
        (Err(fields), Err(decimals)) => {
            let reach = |error: &Error| error.line().unwrap_or(u64::MAX);
            Err(if reach(&decimals) > reach(&fields) { decimals } else { fields })
        }
    }
}

/// Refuses a table in which a mark may as well group thousands.
fn without_doubt((table, layout): (Table, Layout)) -> Result<(Table, Layout)> {
    match table.marks.doubt() {
        Some(error) => Err(error),
        None => Ok((table, layout)),
    }
}

/// The line without its comment. A spreadsheet's `#N/A` and `5%` are data, and will be refused.
fn data_in(line: &str) -> &str {
    const FAULTS: [&str; 7] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NUM!", "#NAME?", "#NULL!"];
    let line = trim(line);
    let data = content(line);
    let comment = &line[data.len()..];
    let is_attached = !data.is_empty() && comment.starts_with(['%', '#']);
    if is_attached || FAULTS.iter().any(|fault| comment.trim_start().starts_with(fault)) {
        line
    } else {
        data
    }
}

fn is_punctuation(c: char) -> bool {
    c.is_whitespace() || matches!(c, ',' | ';' | '"')
}

fn is_blank(line: &str) -> bool {
    line.chars().all(is_punctuation)
}

/// Whether a line before the data is words. A broken number is not, and must not be skipped.
fn is_title(line: &str) -> bool {
    // The column labels 0, 1, … of a data frame, after the empty cell above its row labels.
    if let Some(labels) = line.strip_prefix([',', ';'])
        && labels.split([',', ';']).enumerate().all(|(k, label)| label.parse() == Ok(k))
    {
        return true;
    }
    let first = line.split(is_punctuation).find(|word| !word.is_empty()).unwrap_or_default();
    let is_number =
        first.trim_start_matches(['+', '-', '\u{2212}', '.', '(']).starts_with(char::is_numeric)
            || any_real(first).is_some();
    let is_missing = first.starts_with('#')
        || ["n/a", "na", "null", "none"].iter().any(|word| first.eq_ignore_ascii_case(word));
    let mut others =
        line.split([',', ';', '\t']).skip(1).filter(|field| !is_blank(field)).peekable();
    let goes_on_as_data = others.peek().is_some()
        && others.all(|field| any_real(field.trim_matches(is_punctuation)).is_some());
    !(is_number || is_missing || goes_on_as_data)
}

#[derive(Clone, Copy)]
enum Separator {
    Blanks,
    Mark(char),
}

impl Separator {
    /// The fields of a line, without their quotes and outer blanks.
    fn split(self, line: &str) -> impl Iterator<Item = &str> {
        let (line, keep_empty) = match self {
            Self::Blanks => (line, false),
            Self::Mark(mark) => (line.trim_end_matches([mark, ' ', '\t']), true),
        };
        let mut in_quotes = false;
        let separates = move |c: char| {
            in_quotes ^= c == '"';
            !in_quotes
                && match self {
                    Self::Blanks => c.is_ascii_whitespace(),
                    Self::Mark(mark) => c == mark,
                }
        };
        let fields = line.split(separates).filter(move |field| keep_empty || !field.is_empty());
        fields.map(|field| field.trim().trim_matches('"').trim())
    }
}

/// Numbers row by row, at least one.
struct Table {
    values: Vec<f64>,
    width: usize,
    marks: DecimalMarks,
}

impl Table {
    fn parse<'a>(lines: impl Iterator<Item = Line<'a>>, separator: Separator) -> Result<Self> {
        let mut table = Self { values: Vec::new(), width: 0, marks: DecimalMarks::default() };
        for (number, line) in lines {
            let before = table.values.len();
            for field in separator.split(line) {
                let value =
                    table.marks.parse(field, number).map_err(|error| error.at_line(number))?;
                table.values.push(value);
            }
            let width = table.values.len() - before;
            if before == 0 {
                table.width = width;
            } else if width != table.width {
                let message = format!(
                    "the count of values changes from {} to {width} on this line",
                    table.width
                );
                return Err(Error::malformed(message).at_line(number));
            }
        }
        Ok(table)
    }

    /// Drops a first column that counts the rows under an empty heading, as pandas and R write it.
    fn without_row_labels(mut self, title: Option<Line>) -> Self {
        let is_unnamed =
            title.is_some_and(|(_, line)| line.trim_start_matches('"').starts_with([',', ';']));
        let counts_from = |first: u64| {
            self.values.iter().step_by(self.width).zip(first..).all(|(&label, k)| label == k as f64)
        };
        if is_unnamed && self.width > 1 && (counts_from(0) || counts_from(1)) {
            self.values =
                self.values.chunks(self.width).flat_map(|row| &row[1..]).copied().collect();
            self.width -= 1;
        }
        self
    }
}

/// What the numbers so far show about the meaning of their commas.
#[derive(Default)]
struct DecimalMarks {
    first_comma: Option<(u64, String)>,
    has_point: bool,
    /// Whether some comma cannot be one that groups thousands.
    comma_is_decimal: bool,
}

impl DecimalMarks {
    fn parse(&mut self, field: &str, line: u64) -> Result<f64> {
        if field.is_empty() {
            return Err(Error::malformed("a field is empty; write 0 where zero is meant"));
        }
        self.has_point |= field.contains('.');
        if let Some((whole, fraction)) = field.split_once(',')
            && whole.ends_with(|c: char| c.is_ascii_digit())
            && fraction.starts_with(|c: char| c.is_ascii_digit())
            && let Ok(value) = parse_real(&format!("{whole}.{fraction}"))
        {
            let whole = whole.trim_start_matches(['+', '-', '\u{2212}']);
            let may_group = matches!(whole.len(), 1..=3)
                && !whole.starts_with('0')
                && matches!(fraction.as_bytes(), [_, b'0'..=b'9', b'0'..=b'9']);
            self.comma_is_decimal |= !may_group;
            self.first_comma.get_or_insert_with(|| (line, field.to_owned()));
            return Ok(value);
        }
        parse_real(field)
    }

    fn doubt(&self) -> Option<Error> {
        let (line, field) = self.first_comma.as_ref()?;
        let cause = if self.has_point {
            "has a comma where other numbers have a point"
        } else if !self.comma_is_decimal {
            "may have a decimal comma or a thousands separator"
        } else {
            return None;
        };
        let message = format!(
            "{} {cause}; write all numbers with a decimal point and no separator",
            quoted(field)
        );
        Some(Error::new(ErrorKind::Ambiguous, message).at_line(*line))
    }
}
