//! Parses runs of whole lines into entries or values.
//!
//! Each line is first scanned as an ordinary one. What the scanner does not take (comments, rare
//! spellings, faults) goes to the general parser, which alone words the errors.

use bytemuck::Zeroable;
use memchr::memchr;

use super::Header;
use crate::io::array::Entry;
use crate::io::error::quoted;
use crate::io::lines::{Piece, content, decode};
use crate::io::number::{leading_digits, parse_real, parse_whole, scan_real, scan_whole};
use crate::io::{Error, Result};

/// What one line of the body holds.
pub(crate) trait Item: Copy + Default + Zeroable + Send + Sync {
    const PLURAL: &str;

    /// The item that starts `text` and what follows it, if it is ordinary and valid.
    fn scan<'a>(header: &Header, text: &'a [u8]) -> Option<(Self, &'a [u8])>;

    /// The item on a line that is neither blank nor a comment.
    fn parse(header: &Header, line: &str) -> Result<Self>;
}

/// Parses `piece` into the start of `items` and returns the count.
///
/// An item for which there is no room is reported as one more than the header declares.
pub(in crate::io) fn parse_piece<T: Item>(
    header: &Header,
    piece: &Piece,
    items: &mut [T],
) -> Result<usize> {
    let mut text = &piece.text[..];
    let mut count = 0;
    for line in (piece.first_line..).take(piece.line_count) {
        let item = if let Some((item, rest)) = T::scan(header, text)
            && let Some(rest) = after_line_end(rest)
        {
            text = rest;
            item
        } else {
            let (item, rest) = parse_line(header, text).map_err(|error| error.at_line(line))?;
            text = rest;
            let Some(item) = item else { continue };
            item
        };
        *items.get_mut(count).ok_or_else(|| too_many::<T>(header, line))? = item;
        count += 1;
    }
    Ok(count)
}

#[cold]
fn parse_line<'a, T: Item>(header: &Header, text: &'a [u8]) -> Result<(Option<T>, &'a [u8])> {
    let (line, rest) = text.split_at(memchr(b'\n', text).map_or(text.len(), |end| end + 1));
    match content(&decode(line)) {
        "" => Ok((None, rest)),
        line => Ok((Some(T::parse(header, line)?), rest)),
    }
}

#[cold]
fn too_many<T: Item>(header: &Header, line: u64) -> Error {
    let message = format!(
        "there are more {} than the {} that line {} declares; correct the size line",
        T::PLURAL,
        header.shape.items,
        header.size_line()
    );
    Error::malformed(message).at_line(line)
}

impl Item for Entry {
    const PLURAL: &str = "entries";

    #[inline(always)]
    fn scan<'a>(header: &Header, text: &'a [u8]) -> Option<(Self, &'a [u8])> {
        if !(header.is_vector | header.is_pattern)
            && let Some((row, col, length)) = scan_short_indices(text)
            && row < header.shape.rows
            && col < header.shape.cols
            && let Some((value, text)) = scan_real(&text[length..])
        {
            return Some(((row, col, value), text));
        }
        scan_spaced_entry(header, text)
    }

    fn parse(header: &Header, line: &str) -> Result<Self> {
        let mut words = line.split_whitespace();
        let words: [_; 4] = std::array::from_fn(|_| words.next());
        let (row, col, value) = match (header.is_vector, header.is_pattern, words) {
            (false, false, [Some(row), Some(col), Some(value), None]) => (row, col, value),
            (false, true, [Some(row), Some(col), None, _]) => (row, col, "1"),
            (true, false, [Some(row), Some(value), None, _]) => (row, "1", value),
            (true, true, [Some(row), None, ..]) => (row, "1", "1"),
            _ => {
                let indices = if header.is_vector { "index" } else { "row column" };
                let value = if header.is_pattern { "" } else { " value" };
                let message = format!(
                    "expected `{indices}{value}` separated by blanks, found {}",
                    quoted(line)
                );
                return Err(Error::malformed(message));
            }
        };
        let row = parse_index(row, "row index", header.shape.rows)?;
        let col = parse_index(col, "column index", header.shape.cols)?;
        Ok((row, col, parse_real(value)?))
    }
}

impl Item for f64 {
    const PLURAL: &str = "values";

    #[inline(always)]
    fn scan<'a>(_: &Header, text: &'a [u8]) -> Option<(Self, &'a [u8])> {
        scan_real(skip_blanks(text))
    }

    fn parse(_: &Header, line: &str) -> Result<Self> {
        if line.contains(char::is_whitespace) {
            let message = format!(
                "an `array` file has one value a line, column by column; found {}",
                quoted(line)
            );
            return Err(Error::malformed(message));
        }
        parse_real(line)
    }
}

/// A line of a `complex` file: that of a real one, and the imaginary part.
impl<T: Item> Item for (T, f64) {
    const PLURAL: &str = T::PLURAL;

    fn scan<'a>(header: &Header, text: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let (real, text) = T::scan(header, text)?;
        let (imaginary, text) = scan_real(after_gap(text)?)?;
        Some(((real, imaginary), text))
    }

    fn parse(header: &Header, line: &str) -> Result<Self> {
        let (start, last) = line.rsplit_once(char::is_whitespace).unwrap_or(("", line));
        let real = T::parse(header, start.trim_end()).map_err(|error| {
            error.with_note("in a `complex` file, the imaginary part ends each line")
        })?;
        Ok((real, parse_real(last)?))
    }
}

/// Two indices of up to eight digits with one space after each, from 0, and their length in all.
#[inline(always)]
fn scan_short_indices(text: &[u8]) -> Option<(u32, u32, usize)> {
    let window: &[u8; 24] = text.first_chunk()?;
    let (row, row_digits) = leading_digits(*window.first_chunk()?);
    let rest = &window[row_digits + 1..];
    let (col, col_digits) = leading_digits(*rest.first_chunk()?);
    // An index that is 0 or absent wraps around, out of every range.
    let (row, col) = ((row as u32).wrapping_sub(1), (col as u32).wrapping_sub(1));
    (window[row_digits] == b' ' && rest[col_digits] == b' ').then_some((
        row,
        col,
        row_digits + col_digits + 2,
    ))
}

#[inline(never)]
fn scan_spaced_entry<'a>(header: &Header, text: &'a [u8]) -> Option<(Entry, &'a [u8])> {
    let (row, text) = scan_index(skip_blanks(text), header.shape.rows)?;
    let (col, text) =
        if header.is_vector { (0, text) } else { scan_index(after_gap(text)?, header.shape.cols)? };
    let (value, text) = if header.is_pattern { (1.0, text) } else { scan_real(after_gap(text)?)? };
    Some(((row, col, value), text))
}

#[inline(always)]
fn scan_index(text: &[u8], size: u32) -> Option<(u32, &[u8])> {
    let (number, rest) = scan_whole(text)?;
    let index = number.wrapping_sub(1);
    (index < u64::from(size)).then_some((index as u32, rest))
}

fn parse_index(word: &str, what: &str, size: u32) -> Result<u32> {
    let fault = match parse_whole(word, what)? {
        0 => {
            "is 0, but Matrix Market counts from 1; if the file is zero-based, add 1 to every index"
                .to_owned()
        }
        number if number > u64::from(size) => {
            format!("{number} is out of range: the size line allows 1 to {size}")
        }
        number => return Ok(number as u32 - 1),
    };
    Err(Error::malformed(format!("the {what} {fault}")))
}

#[inline(always)]
fn skip_blanks(mut text: &[u8]) -> &[u8] {
    while let [b' ' | b'\t', rest @ ..] = text {
        text = rest;
    }
    text
}

/// Skips blanks, of which there must be one at least.
#[inline(always)]
fn after_gap(text: &[u8]) -> Option<&[u8]> {
    match text {
        [b' ' | b'\t', rest @ ..] => Some(skip_blanks(rest)),
        _ => None,
    }
}

#[inline(always)]
fn after_line_end(text: &[u8]) -> Option<&[u8]> {
    if let [b'\n', rest @ ..] = text {
        return Some(rest);
    }
    match skip_blanks(text) {
        [b'\n', rest @ ..] | [b'\r', b'\n', rest @ ..] => Some(rest),
        _ => None,
    }
}
