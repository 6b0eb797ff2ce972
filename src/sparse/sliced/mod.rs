//! Storage for any matrix: sliced ELLPACK with 16-bit columns where they fit.
//!
//! Within each block the rows are sorted by length and taken eight at a time, one to a SIMD lane.
//! A long row is cut into pieces first, so that padding stays small whatever the degrees.

mod product;
mod triangle;

use std::ops::Range;

use bytemuck::Zeroable;

use super::{Footprint, Format, MainDiagonal, Rows, Stored, check_memory_to_narrow, narrow};
use crate::kernel::memory_check::{self, MemoryEstimate, OutOfMemory};
use crate::kernel::pack::Real;
use crate::kernel::partition::{BLOCK, Partition};
use crate::kernel::simd::vectorized;
use crate::kernel::{memory, parallel};
use crate::operator::product::{MultivectorProduct, PairProduct, Product, RowProduct};
pub(crate) use triangle::Triangle;

const LANES: usize = 8;
const LONGEST_PIECE: usize = 48;

pub(crate) struct Sliced<T> {
    partition: Partition,
    main: MainDiagonal,
    sections: Vec<Section<T>>,
    blocks: Vec<Block>,
    reach: usize,
}

/// The arrays of the blocks that one task built.
struct Section<T> {
    slices: Vec<Slice>,
    values: Vec<[T; LANES]>,
    narrow: Vec<[u16; LANES]>,
    wide: Vec<[u32; LANES]>,
}

#[derive(Clone)]
struct Slice {
    /// Each lane's row within the block.
    rows: [u16; LANES],
    width: u16,
}

#[derive(Clone)]
struct Block {
    section: usize,
    slices: Range<usize>,
    values: Range<usize>,
    /// The start in `narrow` or `wide`.
    indices: usize,
    /// Indices count from the start of this range, and all lie inside it.
    columns: Range<usize>,
}

impl Block {
    fn is_narrow(&self) -> bool {
        is_narrow(&self.columns)
    }

    fn work(&self) -> f64 {
        let misses = if self.is_narrow() { 1 } else { 2 };
        (LANES * (misses * self.values.len() + self.slices.len())) as f64
    }
}

fn is_narrow(columns: &Range<usize>) -> bool {
    columns.len() <= 1 << 16
}

/// Part of a row, as a range of the block's entries.
#[derive(Clone, Copy, Default)]
struct Piece {
    start: usize,
    len: u16,
    row: u16,
}

/// One block's entries, on their way into slices.
#[derive(Default)]
struct Staging {
    entries: Vec<(u32, f64)>,
    columns: Range<usize>,
    pieces: Vec<Piece>,
    sorted: Vec<Piece>,
}

impl Staging {
    /// Reads the rows, and leaves their pieces in `sorted`, longest first.
    fn load(
        &mut self,
        a: &impl Rows,
        rows: Range<usize>,
        main: MainDiagonal,
    ) -> Result<(), OutOfMemory> {
        self.pieces.clear();
        let mut end = 0;
        for (row, i) in rows.enumerate() {
            let (mut start, room) = (end, end + a.length(i));
            if self.entries.len() < room {
                let more = room - self.entries.len();
                grow(&mut self.entries, more + BLOCK)?;
            }
            let implied = if main == MainDiagonal::Unit { i } else { usize::MAX };
            let entries = &mut self.entries[..];
            a.visit(
                i,
                #[inline(always)]
                |j, value| {
                    entries[end] = (j as u32, value);
                    end += usize::from((j != implied) & (value.to_bits() << 1 != 0));
                },
            );
            while start < end {
                let len = LONGEST_PIECE.min(end - start);
                self.pieces.push(Piece { start, len: len as u16, row: row as u16 });
                start += len;
            }
        }
        let widen = |(low, high): (u32, u32), &(j, _): &(u32, f64)| (low.min(j), high.max(j));
        let entries = &self.entries[..end];
        let (low, high) = vectorized!(without gathers: entries.iter().fold((u32::MAX, 0), widen));
        self.columns = if end == 0 { 0..0 } else { low as usize..high as usize + 1 };
        let mut next = [0; LONGEST_PIECE + 1];
        self.pieces.iter().for_each(|piece| next[usize::from(piece.len) - 1] += 1);
        (1..LONGEST_PIECE).rev().for_each(|len| next[len - 1] += next[len]);
        self.sorted.clear();
        self.sorted.resize(self.pieces.len().next_multiple_of(LANES), Piece::default());
        for &piece in &self.pieces {
            let longer = &mut next[usize::from(piece.len)];
            self.sorted[*longer] = piece;
            *longer += 1;
        }
        Ok(())
    }
}

impl<T: Real> Section<T> {
    /// With room for just that block.
    fn for_block(staged: &Staging) -> Self {
        let widths = staged.sorted.iter().step_by(LANES).map(|piece| usize::from(piece.len));
        let (slices, packs) = (widths.len(), widths.sum());
        let narrow = if is_narrow(&staged.columns) { packs } else { 0 };
        Self {
            slices: Vec::with_capacity(slices),
            values: Vec::with_capacity(packs),
            narrow: Vec::with_capacity(narrow),
            wide: Vec::with_capacity(packs - narrow),
        }
    }

    fn append(&mut self, section: usize, staged: &Staging) -> Result<Block, OutOfMemory> {
        let low = staged.columns.start as u32;
        let mut block = Block {
            section,
            slices: self.slices.len()..self.slices.len() + staged.sorted.len() / LANES,
            values: self.values.len()..0,
            indices: 0,
            columns: staged.columns.clone(),
        };
        block.indices = if block.is_narrow() { self.narrow.len() } else { self.wide.len() };
        memory_check::reserve(&mut self.slices, block.slices.len())?;
        for pieces in staged.sorted.as_chunks::<LANES>().0 {
            self.slices.push(Slice { rows: pieces.map(|piece| piece.row), width: pieces[0].len });
            let width = pieces[0].len.into();
            let (values, entries) = (grow(&mut self.values, width)?, &staged.entries);
            match block.is_narrow() {
                true => interleave(entries, pieces, values, grow(&mut self.narrow, width)?, |j| {
                    (j - low) as u16
                }),
                false => {
                    interleave(entries, pieces, values, grow(&mut self.wide, width)?, |j| j - low)
                }
            }
        }
        block.values.end = self.values.len();
        Ok(block)
    }
}

/// Appends `by` zeros and returns them.
fn grow<T: Zeroable + Copy>(array: &mut Vec<T>, by: usize) -> Result<&mut [T], OutOfMemory> {
    memory_check::reserve(array, by)?;
    let start = array.len();
    array.resize(start + by, T::zeroed());
    Ok(&mut array[start..])
}

/// Writes each piece down its lane.
fn interleave<T: Real, I>(
    entries: &[(u32, f64)],
    pieces: &[Piece; LANES],
    values: &mut [[T; LANES]],
    indices: &mut [[I; LANES]],
    index: impl Fn(u32) -> I,
) {
    for (lane, piece) in pieces.iter().enumerate() {
        let places = values.iter_mut().zip(&mut *indices);
        for (&(column, value), (values, indices)) in
            entries[piece.start..][..piece.len.into()].iter().zip(places)
        {
            (values[lane], indices[lane]) = (T::of(value), index(column));
        }
    }
}

impl<T: Real> Sliced<T> {
    /// The matrix may be rectangular if its diagonal is stored.
    pub(crate) fn new(a: &impl Rows, main: MainDiagonal) -> Result<Self, OutOfMemory> {
        let n = a.height();
        let rows_of = |block: usize| block * BLOCK..n.min((block + 1) * BLOCK);
        let entries = |block: usize| rows_of(block).map(|i| a.length(i)).sum::<usize>();
        let shares =
            parallel::weighted_shares(&parallel::running_totals(n.div_ceil(BLOCK), entries));
        let room = a.nnz() / shares.len() * 3 / 2 / LANES;
        // At the least, a value and a narrow index for each entry. Each task reserves both widths.
        let (least, reserved) = (size_of::<T>() + 2, (size_of::<T>() + 6) * 3 / 2);
        (MemoryEstimate::of(a.nnz(), least)
            + MemoryEstimate::untouched(a.nnz(), reserved - least)
            + MemoryEstimate::of(n, 3))
        .check()?;
        let built = parallel::map(shares.into_iter().enumerate(), |(index, blocks)| {
            let mut section = Section {
                slices: Vec::with_capacity(blocks.len() * BLOCK / LANES),
                values: memory::with_capacity(room),
                narrow: memory::with_capacity(room),
                wide: memory::with_capacity(room),
            };
            let mut staged = Staging::default();
            let mut append = |block| {
                staged.load(a, rows_of(block), main)?;
                section.append(index, &staged)
            };
            let blocks = blocks.map(&mut append).collect::<Result<Vec<_>, _>>()?;
            // Otherwise each array would keep the rest of its last huge page.
            section.values.shrink_to_fit();
            section.narrow.shrink_to_fit();
            section.wide.shrink_to_fit();
            Ok((section, blocks))
        });
        let (sections, blocks): (Vec<_>, Vec<Vec<_>>) =
            built.into_iter().collect::<Result<_, OutOfMemory>>()?;
        let blocks: Vec<_> = blocks.into_iter().flatten().collect();
        let (mut before, mut reach) = (vec![0], 0);
        for (index, block) in blocks.iter().enumerate() {
            before.push(before[index] + LANES * block.values.len());
            let (rows, columns) = (rows_of(index), &block.columns);
            if !columns.is_empty() {
                let behind = rows.start.saturating_sub(columns.start);
                reach = behind.max(columns.end.saturating_sub(rows.end)).max(reach);
            }
        }
        let partition = Partition::weighted(n, |row| before[row.div_ceil(BLOCK)]);
        Ok(Self { partition, main, sections, blocks, reach })
    }
}

impl<T: Real> Product<T> for Sliced<T> {
    fn partition(&self) -> &Partition {
        &self.partition
    }

    fn by_rows(&self) -> Option<&dyn RowProduct<T>> {
        Some(self)
    }

    fn by_pairs(&self) -> Option<&dyn PairProduct<T>> {
        Some(self)
    }

    fn by_multivector_rows(&self) -> Option<&dyn MultivectorProduct<T>> {
        Some(self)
    }
}

impl<T: Real> Stored<T> for Sliced<T> {
    fn footprint(&self) -> Footprint {
        let (mut bytes, mut work) = (0, 0.0);
        for block in &self.blocks {
            let index = if block.is_narrow() { 2 } else { 4 };
            let places = LANES * block.values.len();
            bytes += places * (size_of::<T>() + index) + block.slices.len() * size_of::<Slice>();
            work += block.work();
        }
        Footprint { format: Format::Sliced, bytes, work }
    }

    fn narrowed(&self) -> Result<Box<dyn Stored<f32>>, OutOfMemory> {
        check_memory_to_narrow(self.footprint())?;
        let sections = parallel::map(&self.sections, |section| Section {
            slices: section.slices.clone(),
            values: narrow::<T, _, _>(&section.values),
            narrow: memory::copied(&section.narrow),
            wide: memory::copied(&section.wide),
        });
        let (partition, blocks) = (self.partition.clone(), self.blocks.clone());
        Ok(Box::new(Sliced { partition, main: self.main, sections, blocks, reach: self.reach }))
    }
}
