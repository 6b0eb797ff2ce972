//! The banner and the size line.

use std::io::Read;

use crate::io::array::{Shape, Symmetry};
use crate::io::error::quoted;
use crate::io::lines::{Lines, content, decode, trim};
use crate::io::number::parse_whole;
use crate::io::{Error, Result, limits};

const EXAMPLE: &str = "`%%MatrixMarket matrix coordinate real symmetric`";

#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::io) enum Format {
    Coordinate,
    Array,
}

#[derive(Clone, Copy)]
pub(crate) struct Header {
    pub(in crate::io) format: Format,
    /// The object is a `vector`, whose lines have no column index.
    pub(in crate::io) is_vector: bool,
    /// The lines have no values, and every entry is 1.
    pub(in crate::io) is_pattern: bool,
    /// The lines have two values, the real and the imaginary part.
    pub(in crate::io) is_complex: bool,
    pub(in crate::io) shape: Shape,
}

impl Header {
    /// Reads up to and including the size line.
    pub(in crate::io) fn read(lines: &mut Lines<impl Read>, takes_complex: bool) -> Result<Self> {
        let mut header = None;
        while let Some(line) = lines.next_line()? {
            let number = lines.line_number();
            let at_line = |error: Error| error.at_line(number);
            limits::check_idle_lines(number, 0).map_err(at_line)?;
            match (header, content(&line)) {
                (None, _) if is_banner(&line) => {
                    header = Some(Self::from_banner(&line, takes_complex).map_err(at_line)?)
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

    fn from_banner(line: &str, takes_complex: bool) -> Result<Self> {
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
            "complex" if takes_complex => false,
            "complex" => return Err(Error::complex()),
            _ => {
                return unknown(
                    "field",
                    field,
                    "real, complex, integer or, in a coordinate file, pattern",
                );
            }
        };
        let symmetry = match symmetry {
            "general" => Symmetry::General,
            _ if is_vector => return unknown("symmetry", symmetry, "general for a vector"),
            "symmetric" => Symmetry::Symmetric,
            "hermitian" => Symmetry::Hermitian,
            "skew-symmetric" => Symmetry::Skew,
            _ => {
                return unknown(
                    "symmetry",
                    symmetry,
                    "general, symmetric, hermitian or skew-symmetric",
                );
            }
        };
        let (is_complex, shape) = (field == "complex", Shape::new(0, 0, symmetry)?);
        Ok(Self { format, is_vector, is_pattern, is_complex, shape })
    }

    pub fn size_line(&self) -> u64 {
        self.shape.line.unwrap_or(0)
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
        let shape = Shape::new(rows, cols, self.shape.symmetry)?;
        let items = match self.format {
            Format::Coordinate => sizes[sizes.len() - 1],
            Format::Array => shape.dense_items(),
        };
        Ok(Self { shape: Shape { items, line: Some(size_line), ..shape }, ..self })
    }
}

/// Whether a banner comes before any data in the text that starts with `head`.
pub(in crate::io) fn has_banner(head: &[u8]) -> bool {
    /// Room for any licence before the banner.
    const SEARCHED_BYTES: usize = 1 << 20;
    let head = decode(&head[..head.len().min(SEARCHED_BYTES)]);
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
