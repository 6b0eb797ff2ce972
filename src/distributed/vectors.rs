//! Reads and writes vectors that are spread as a matrix's rows are.

use std::ops::Range;
use std::path::Path;

use mpi::Rank;
use mpi::traits::{Communicator, Destination, Source};

use super::{Matrix, pieces};
use crate::error::Error;
use crate::io::output::Visit;
use crate::io::slice::PlainFile;
use crate::io::{Output, Reader};

/// Asks for no columns, and so tells a rank that the file is written.
const DONE: [usize; 2] = [0, 0];

impl Matrix {
    /// This rank's rows of the vectors in a file, which is read as by [`Reader::columns`].
    ///
    /// An uncompressed Matrix Market `array` that all ranks can open is read in pieces, and no rank
    /// holds a whole vector. Anything else passes through the memory of rank 0.
    ///
    /// # Errors
    /// As for `Reader::columns`, with [`total_dim`](Self::total_dim) for the length.
    pub fn read_columns(
        &self,
        reader: &Reader,
        path: impl AsRef<Path>,
    ) -> Result<Vec<Vec<f64>>, Error> {
        let (group, path, dim) = (&self.group, path.as_ref(), self.total_dim());
        let Some(file) = pieces::seen_by_all(group, PlainFile::of_columns(path, dim)) else {
            let whole = if group.rank == 0 { reader.columns(path, dim) } else { Ok(Vec::new()) };
            return self.scatter_columns(group.ranks().agree(whole.map_err(Error::Io))?);
        };
        let (runs, before) = pieces::parse::<f64>(group, &file)?;
        let count = group.ranks().total(runs.iter().map(|run| run.len()).sum()) / dim;
        let owners = (before..).map(|place| self.layout().owner((place % dim as u64) as u32));
        let own =
            group.network().route(owners.zip(runs.iter().flat_map(|run| run.iter().copied())));
        let rows = self.rows().len();
        Ok((0..count).map(|column| own[column * rows..][..rows].to_vec()).collect())
    }

    /// This rank's rows of the vectors of rank 0.
    pub(super) fn scatter_columns(&self, whole: Vec<Vec<f64>>) -> Result<Vec<Vec<f64>>, Error> {
        let (count, mut whole) = (self.group.all(whole.len())[0], whole.into_iter());
        (0..count).map(|_| self.scatter(&whole.next().unwrap_or_default())).collect()
    }

    /// Writes vectors as [`Output::write_columns`] does, from each rank's rows of them, to the
    /// `output` of rank 0. That holds one rank's rows at a time. Other ranks pass `None`.
    ///
    /// # Errors
    /// If the ranks' vectors differ in number or do not fit their [`rows`](Self::rows), or if the
    /// writing fails.
    pub fn write_columns(
        &self,
        output: Option<&mut Output>,
        columns: &[impl AsRef<[f64]>],
    ) -> Result<(), Error> {
        let (group, own) = (&self.group, Vec::from_iter(columns.iter().map(AsRef::as_ref)));
        let (expected, found) = (group.all(own.len())[0], own.len());
        let wrong = Error::WrongLength { what: "the list of vectors", expected, found };
        group.ranks().agree(if found == expected { Ok(()) } else { Err(wrong) })?;
        own.iter()
            .try_for_each(|v| self.check_length("a vector to write", v, self.rows().len()))?;

        let peer = |rank: usize| group.communicator.process_at_rank(rank as Rank);
        let mut written = Ok(());
        if group.rank > 0 {
            while let (asked, _) = peer(0).receive_vec::<usize>()
                && asked != DONE
            {
                own[asked[0]..asked[1]].iter().for_each(|&column| peer(0).send(column));
            }
        } else {
            let strips = |asked: Range<usize>, visit: Visit| {
                visit(self.rows().len(), &own)?;
                (1..group.size).filter(|_| !asked.is_empty()).try_for_each(|rank| {
                    peer(rank).send(&[asked.start, asked.end][..]);
                    let receive = |j| {
                        if asked.contains(&j) { peer(rank).receive_vec().0 } else { vec![] }
                    };
                    let strip: Vec<Vec<f64>> = (0..own.len()).map(receive).collect();
                    let rows = self.layout().held_by(rank).len();
                    visit(rows, &Vec::from_iter(strip.iter().map(Vec::as_slice)))
                })
            };
            let shape = [self.total_dim(), own.len()];
            written = output.map_or(Ok(()), |output| output.write_strips(shape, &strips));
            (1..group.size).for_each(|rank| peer(rank).send(&DONE[..]));
        }
        group.ranks().agree(written.map_err(Error::Io))
    }
}
