//! The banner and the size line.

use std::io::Read;

use crate::io::error::quoted;
use crate::io::lines::{Lines, content, decode, trim};
use crate::io::number::parse_whole;
use crate::io::{Error, ErrorKind, Result, limits};

const EXAMPLE: &str = "`%%MatrixMarket matrix coordinate real symmetric`";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::io) enum Format {
    Coordinate,
    Array,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::io) enum Symmetry {
    General,
    Symmetric,
    Skew,
}

impl Symmetry {
    /// What an entry is multiplied by to give its mirror image, if it has one.
    pub fn mirror_factor(self) -> Option<f64> {
        match self {
            Self::General => None,
            Self::Symmetric => Some(1.0),
            Self::Skew => Some(-1.0),
        }
    }
}

#[derive(Clone, Copy)]
pub(in crate::io) struct Header {
    pub format: Format,
    pub symmetry: Symmetry,
    /// The object is a `vector`, whose lines have no column index.
    pub is_vector: bool,
    /// The lines have no values, and every entry is 1.
    pub is_pattern: bool,
    pub rows: u32,
    pub cols: u32,
    /// How many entries or values the body must hold.
    pub items: u64,
    pub size_line: u64,
}

impl Header {
    /// Reads up to and including the size line.
    pub fn read(lines: &mut Lines<impl Read>) -> Result<Self> {
        let mut header = None;
        while let Some(line) = lines.next_line()? {
            let number = lines.line_number();
            let at_line = |error: Error| error.at_line(number);
            match (header, content(&line)) {
                (None, _) if is_banner(&line) => {
                    header = Some(Self::from_banner(&line).map_err(at_line)?)
                }
                (_, "") => {}
                (Some(header), sizes) => return header.with_sizes(sizes, number).map_err(at_line),
                (None, _) => {
                    let message = format!(
                        "found {} before any Matrix Market banner; start the file with a line such as {EXAMPLE}",
                        quoted(&line)
                    );
                    return Err(at_line(Error::malformed(message)));
                }
            }
        }
        Err(match (header, lines.line_number()) {
            (_, 0) => Error::malformed("the file is empty"),
            (None, last) => {
                Error::malformed("the file ends before any Matrix Market banner").at_line(last)
            }
            (Some(_), last) => Error::malformed("the file ends before its size line").at_line(last),
        })
    }

    fn from_banner(line: &str) -> Result<Self> {
        let line = line.trim_start_matches('%').to_lowercase();
        let words: Vec<_> = content(&line).split_whitespace().take(6).collect();
        let ["matrixmarket", object, format, field, symmetry] = words[..] else {
            return Err(Error::malformed(format!(
                "the banner must have five words, like {EXAMPLE}"
            )));
        };
        let unknown = |what: &str, word: &str, choices: &str| {
            Err(Error::malformed(format!(
                "the banner's {what} is {}, but must be {choices}",
                quoted(word)
            )))
        };
        let is_vector = match object {
            "matrix" => false,
            "vector" => true,
            _ => return unknown("object", object, "matrix or vector"),
        };
        let format = match format {
            "coordinate" => Format::Coordinate,
            "array" => Format::Array,
            _ => return unknown("format", format, "coordinate or array"),
        };
        let is_pattern = match field {
            "real" | "double" | "integer" | "unsigned-integer" => false,
            "pattern" if format == Format::Coordinate => true,
            "complex" => {
                let message = "the file holds complex numbers, and spgrad solves real systems only";
                return Err(Error::new(ErrorKind::Unsupported, message));
            }
            _ => {
                return unknown("field", field, "real, integer or, in a coordinate file, pattern");
            }
        };
        let symmetry = match symmetry {
            "general" => Symmetry::General,
            _ if is_vector => return unknown("symmetry", symmetry, "general for a vector"),
            "symmetric" | "hermitian" => Symmetry::Symmetric,
            "skew-symmetric" => Symmetry::Skew,
            _ => return unknown("symmetry", symmetry, "general, symmetric or skew-symmetric"),
        };
        Ok(Self {
            format,
            symmetry,
            is_vector,
            is_pattern,
            rows: 0,
            cols: 0,
            items: 0,
            size_line: 0,
        })
    }

    fn with_sizes(self, line: &str, size_line: u64) -> Result<Self> {
        let form = match (self.is_vector, self.format) {
            (false, Format::Coordinate) => "rows columns entries",
            (false, Format::Array) => "rows columns",
            (true, Format::Coordinate) => "length entries",
            (true, Format::Array) => "length",
        };
        if line.split_whitespace().count() != form.split(' ').count() {
            return Err(Error::malformed(format!(
                "the size line must be `{form}`, but is {}",
                quoted(line)
            )));
        }
        let sizes = line.split_whitespace().map(|word| parse_whole(word, "size"));
        let sizes = sizes.collect::<Result<Vec<_>>>()?;
        let (rows, cols) = (sizes[0], if self.is_vector { 1 } else { sizes[1] });
        if rows.max(cols) > limits::DIMENSION {
            let message = format!(
                "the size {rows} × {cols} passes the limit of {} rows or columns",
                limits::DIMENSION
            );
            return Err(Error::new(ErrorKind::TooLarge, message));
        }
        if self.symmetry != Symmetry::General && rows != cols {
            return Err(Error::malformed(format!(
                "a symmetric matrix must be square, but the size is {rows} × {cols}; if that is right, write `general` in the banner"
            )));
        }
        let items = match (self.format, self.symmetry) {
            (Format::Coordinate, _) => sizes[sizes.len() - 1],
            (Format::Array, Symmetry::General) => rows * cols,
            (Format::Array, Symmetry::Symmetric) => rows * (rows + 1) / 2,
            (Format::Array, Symmetry::Skew) => rows * rows.saturating_sub(1) / 2,
        };
        Ok(Self { rows: rows as u32, cols: cols as u32, items, size_line, ..self })
    }

    /// Refuses a file whose few entries would need `size` rows, columns or zeros to be stored.
    pub fn check_backed(&self, size: u64) -> Result<()> {
        let Self { rows, cols, items, .. } = *self;
        let limit = limits::size_backed_by(items);
        if size <= limit {
            return Ok(());
        }
        let message = format!(
            "the size {rows} × {cols} is too large for a file with an entry count of {items} (the limit is {limit}); check the size line"
        );
        Err(Error::new(ErrorKind::TooLarge, message).at_line(self.size_line))
    }

    /// Where the values of an `array` file go: down the columns, from the diagonal if symmetric.
    pub fn array_positions(self) -> impl Iterator<Item = (u32, u32)> {
        (0..self.cols).flat_map(move |col| {
            let first = match self.symmetry {
                Symmetry::General => 0,
                Symmetry::Symmetric => col,
                Symmetry::Skew => col + 1,
            };
            (first..self.rows).map(move |row| (row, col))
        })
    }
}

/// Whether a banner comes before any data in the text that starts with `head`.
pub(in crate::io) fn has_banner(head: &[u8]) -> bool {
    let head = decode(head);
    let mut comments =
        head.split(['\n', '\r']).map(trim).take_while(|line| content(line).is_empty());
    comments.any(is_banner)
}

/// Whether `line` is meant as a banner, even a misspelt one, and not as a comment.
fn is_banner(line: &str) -> bool {
    let line = line.to_lowercase();
    let Some(words) = line.strip_prefix('%').map(|rest| rest.trim_start_matches('%')) else {
        return false;
    };
    let names_format = ["matrix", "vector"].iter().any(|object| {
        let mut after_object =
            words.split_whitespace().skip(1).skip_while(|word| word != object).skip(1);
        matches!(after_object.next(), Some("coordinate" | "array"))
    });
    let marked = line.starts_with("%%") || words.trim_start().starts_with("matrixmarket");
    words.starts_with("matrixmarket") || (marked && names_format)
}
