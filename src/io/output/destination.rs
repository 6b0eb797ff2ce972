//! What a path leads to: a file that can be replaced by renaming, or a stream that cannot.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{self, Path, PathBuf};

use tempfile::NamedTempFile;

use super::draft::{self, folder_of};

pub(super) enum Destination {
    Stream(Box<dyn Write + Send + Sync>),
    /// The draft is made on the first write, so a process killed before then leaves nothing behind.
    File {
        path: PathBuf,
        draft: Option<NamedTempFile>,
    },
}

impl Destination {
    pub fn stream(stream: impl Write + Send + Sync + 'static) -> Self {
        Self::Stream(Box::new(stream))
    }

    pub fn open(path: &Path) -> io::Result<Self> {
        const MOST_LINKS: usize = 40;
        if let Some("" | ".") = path.to_string_lossy().rsplit(path::is_separator).next() {
            let message = "the path ends without a file name";
            return Err(io::Error::new(ErrorKind::InvalidInput, message));
        }
        let mut path = path::absolute(path)?;
        // One link at a time, because the last may dangle, or may stand for an open descriptor.
        for _ in 0..MOST_LINKS {
            match descriptor(&path) {
                Some("1") => return Ok(Self::stream(io::stdout())),
                Some("2") => return Ok(Self::stream(io::stderr())),
                Some(_) => return File::options().append(true).open(path).map(Self::stream),
                None => {}
            }
            let Ok(target) = fs::read_link(&path) else {
                break;
            };
            path = folder_of(&path).join(target);
        }
        // Opening without truncating proves the permission and harms nothing.
        let old = match File::options().write(true).open(&path) {
            Ok(file) if !file.metadata()?.is_file() => return Ok(Self::stream(file)),
            Ok(file) => Some(file),
            Err(error) if error.kind() == ErrorKind::NotFound => None,
            Err(error) => return Err(error),
        };
        draft::rehearse(&path, old.as_ref())?;
        Ok(Self::File { path, draft: None })
    }

    pub fn draft_path(&mut self) -> io::Result<Option<PathBuf>> {
        Ok(match self {
            Self::Stream(_) => None,
            Self::File { draft: Some(draft), .. } => Some(draft.path().into()),
            Self::File { path, draft } => Some(draft.insert(draft::begin(path)?).path().into()),
        })
    }

    pub fn commit(self) -> io::Result<()> {
        match self {
            Self::Stream(mut stream) => stream.flush(),
            Self::File { path, draft } => {
                draft::put_in_place(draft.map_or_else(|| draft::begin(&path), Ok)?, &path)
            }
        }
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Stream(stream) => stream.write(bytes),
            Self::File { draft: Some(draft), .. } => draft.as_file().write(bytes),
            Self::File { path, draft } => draft.insert(draft::begin(path)?).as_file().write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Stream(stream) => stream.flush(),
            Self::File { .. } => Ok(()),
        }
    }
}

/// The number of the open descriptor that `path` names, as `/dev/fd/1` does.
fn descriptor(path: &Path) -> Option<&str> {
    let in_descriptors =
        fs::canonicalize(folder_of(path)).ok()? == fs::canonicalize("/dev/fd").ok()?;
    path.file_name()?.to_str().filter(|_| in_descriptors)
}
