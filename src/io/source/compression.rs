//! gzip, bzip2 and zstd, known by their first bytes and bounded in how far they may expand.

use std::cell::Cell;
use std::io::{self, BufRead, BufReader, Read};
use std::rc::Rc;

use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::Stream;
use crate::io::{Error, ErrorKind, Result, limits};

/// Browsers and proxies sometimes compress a compressed download again.
const MOST_LAYERS: usize = 2;

pub(super) fn decompress<'a>(source: Box<dyn Read + 'a>) -> Result<Stream<'a>> {
    let mut stream = Stream::new(source)?;
    let compressed = Rc::new(Cell::new(0));
    for layer in 0..MOST_LAYERS {
        let Some(format) = Format::of(stream.head()) else {
            break;
        };
        // The limit of every layer refers to the size of the file itself.
        let count = if layer == 0 { compressed.clone() } else { Rc::default() };
        let input =
            BufReader::with_capacity(64 << 10, Counted { source: stream.into_reader(), count });
        let decoder: Box<dyn Read> = match format {
            Format::Gzip => Box::new(flate2::bufread::MultiGzDecoder::new(input)),
            Format::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(input)),
            Format::Zstd => Box::new(ZstdFrames { input, frame: None }),
        };
        let compressed = compressed.clone();
        stream = Stream::new(Box::new(Bounded { format, decoder, compressed, expanded: 0 }))?;
    }
    Ok(stream)
}

#[derive(Clone, Copy)]
enum Format {
    Gzip,
    Bzip2,
    Zstd,
}

impl Format {
    fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, ..] => Some(Self::Gzip),
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Some(Self::Bzip2),
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Some(Self::Zstd),
            _ => None,
        }
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Bzip2 => "bzip2",
            Self::Zstd => "zstd",
        }
    }
}

struct Counted<R> {
    source: R,
    count: Rc<Cell<u64>>,
}

impl<R: Read> Read for Counted<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.source.read(buffer) {
                // A decoder cannot be trusted to resume after an error.
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                // Marked as ours, so that it is not taken for damage to the data.
                Err(error) => return Err(Error::reading(error).into()),
                Ok(count) => {
                    self.count.set(self.count.get() + count as u64);
                    return Ok(count);
                }
            }
        }
    }
}

struct Bounded<'a> {
    format: Format,
    decoder: Box<dyn Read + 'a>,
    compressed: Rc<Cell<u64>>,
    expanded: u64,
}

impl Read for Bounded<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let format = self.format.name();
        let count = self.decoder.read(buffer).map_err(|error| {
            error.downcast().unwrap_or_else(|error| {
                Error::malformed(format!(
                    "the {format} data is truncated or damaged ({error}); copy or download it again"
                ))
            })
        })?;
        self.expanded += count as u64;
        let limit = limits::decompressed_bytes(self.compressed.get());
        if self.expanded > limit {
            let message = format!(
                "the {format} data expands past the limit of {} MiB for its size; \
                 if you trust the file, decompress it first",
                limit >> 20
            );
            return Err(Error::new(ErrorKind::TooLarge, message).into());
        }
        Ok(count)
    }
}

/// All frames of a zstd file. ruzstd's own reader stops after one, and compares no checksum.
struct ZstdFrames<R> {
    input: R,
    frame: Option<FrameDecoder>,
}

impl<R: BufRead> ZstdFrames<R> {
    fn start_frame(&mut self) -> io::Result<()> {
        let mut frame = FrameDecoder::new();
        match frame.init(&mut self.input) {
            Ok(()) => self.frame = Some(frame),
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => {
                let length = u64::from(length);
                if io::copy(&mut self.input.by_ref().take(length), &mut io::sink())? < length {
                    return Err(io::ErrorKind::UnexpectedEof.into());
                }
            }
            Err(error) => return Err(io::Error::other(error)),
        }
        Ok(())
    }
}

impl<R: BufRead> Read for ZstdFrames<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match &mut self.frame {
                None if self.input.fill_buf()?.is_empty() => return Ok(0),
                None => self.start_frame()?,
                Some(frame) if frame.can_collect() > 0 => return frame.read(buffer),
                Some(frame) if frame.is_finished() => {
                    let stated = frame.get_checksum_from_data();
                    if stated.is_some() && stated != frame.get_calculated_checksum() {
                        return Err(io::Error::other("wrong checksum"));
                    }
                    self.frame = None;
                }
                Some(frame) => {
                    let one_block = BlockDecodingStrategy::UptoBlocks(1);
                    frame.decode_blocks(&mut self.input, one_block).map_err(io::Error::other)?;
                }
            }
        }
    }
}
