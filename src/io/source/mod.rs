//! From a path or a reader to plain text: opening, decompressing, unpacking and decoding.

mod archive;
mod compression;
mod foreign;

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};

use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

pub(super) use archive::{Member, Role, for_each_member};

use super::{Error, Result};

/// Where a [`Reader`](super::Reader) takes its bytes from: any path, or [`Source::new`].
pub struct Source<'a> {
    name: String,
    origin: Origin<'a>,
}

enum Origin<'a> {
    Path(PathBuf),
    Reader(Box<dyn Read + 'a>),
}

impl<'a> Source<'a> {
    /// The bytes of `reader`, which errors call `name`. A `&[u8]` is a reader too.
    pub fn new(name: impl Into<String>, reader: impl Read + 'a) -> Self {
        Self { name: name.into(), origin: Origin::Reader(Box::new(reader)) }
    }

    /// Hands `read` the decompressed bytes and the name, and puts the name on any error.
    pub(super) fn read_with<T>(
        self,
        read: impl FnOnce(Stream<'a>, &str) -> Result<T>,
    ) -> Result<T> {
        let opened: io::Result<Box<dyn Read>> = match self.origin {
            Origin::Reader(reader) => Ok(reader),
            Origin::Path(path) => File::open(path).map(|file| Box::new(file) as _),
        };
        opened
            .map_err(|error| Error::io("open", error))
            .and_then(compression::decompress)
            .and_then(|stream| read(stream, &self.name))
            .map_err(|error| error.in_file(&self.name))
    }
}

impl<P: AsRef<Path>> From<P> for Source<'_> {
    /// The file at `path`, or standard input if that is `-`.
    fn from(path: P) -> Self {
        let path = path.as_ref();
        if path.as_os_str() == "-" {
            return Self::new("standard input", io::stdin());
        }
        Self { name: path.display().to_string(), origin: Origin::Path(path.to_owned()) }
    }
}

impl std::fmt::Debug for Source<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("Source").field(&self.name).finish()
    }
}

/// The text of a file, if that is its bytes as they are: not compressed, archived or in UTF-16.
#[cfg(feature = "mpi")]
pub(super) fn plain_text(mut file: &File) -> Option<impl Read> {
    use std::io::Seek;
    let raw = Stream::new(Box::new(file)).ok()?;
    file.rewind().ok()?;
    let text = compression::decompress(Box::new(file)).and_then(Stream::into_text).ok()?;
    (text.head == raw.head && !text.is_archive()).then(|| text.into_reader())
}

/// Bytes whose start can be looked at before they are read.
pub(super) struct Stream<'a> {
    head: Vec<u8>,
    rest: Box<dyn Read + 'a>,
}

impl<'a> Stream<'a> {
    const HEAD_BYTES: u64 = 64 << 10;

    fn new(mut rest: Box<dyn Read + 'a>) -> Result<Self> {
        let mut head = Vec::new();
        let count =
            rest.by_ref().take(Self::HEAD_BYTES).read_to_end(&mut head).map_err(Error::reading)?;
        if (count as u64) < Self::HEAD_BYTES {
            // A terminal would wait for a second end of file.
            rest = Box::new(io::empty());
        }
        Ok(Self { head, rest })
    }

    pub fn head(&self) -> &[u8] {
        &self.head
    }

    pub fn into_reader(self) -> impl Read + 'a {
        Cursor::new(self.head).chain(self.rest)
    }

    pub fn is_archive(&self) -> bool {
        self.head.get(257..262) == Some(b"ustar") && self.head[..257].contains(&0)
    }

    /// The stream as text in which ASCII stands for itself, unless it is of a foreign format.
    pub fn into_text(self) -> Result<Self> {
        foreign::refuse_by_signature(&self.head)?;
        let utf16 = match self.head[..] {
            [0xff, 0xfe, ..] | [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
            [0xfe, 0xff, ..] | [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
            _ => None,
        };
        let text = match utf16 {
            Some(_) => {
                let decoder =
                    DecodeReaderBytesBuilder::new().encoding(utf16).build(self.into_reader());
                Self::new(Box::new(decoder))?
            }
            None => self,
        };
        foreign::refuse_by_text(&text.head)?;
        Ok(text)
    }
}
