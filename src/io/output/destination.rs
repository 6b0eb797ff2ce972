//! What a path leads to: a file that can be replaced by renaming, or a stream that cannot.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{self, Path, PathBuf};

use tempfile::NamedTempFile;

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
        match File::options().write(true).open(&path) {
            Ok(file) if !file.metadata()?.is_file() => return Ok(Self::stream(file)),
            Ok(_) => {}
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => return Err(error),
        }
        draft_for(&path)?.close()?;
        Ok(Self::File { path, draft: None })
    }

    pub fn commit(self) -> io::Result<()> {
        match self {
            Self::Stream(mut stream) => stream.flush(),
            Self::File { path, draft } => {
                let draft = draft.map_or_else(|| draft_for(&path), Ok)?;
                // Some file systems report a full disk only now.
                draft.as_file().sync_all()?;
                draft.persist(path)?;
                Ok(())
            }
        }
    }
}

impl Write for Destination {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        match self {
            Self::Stream(stream) => stream.write(bytes),
            Self::File { draft: Some(draft), .. } => draft.as_file().write(bytes),
            Self::File { path, draft } => draft.insert(draft_for(path)?).as_file().write(bytes),
        }
    }

    fn flush(&mut self) -> io::Result<()> {
        match self {
            Self::Stream(stream) => stream.flush(),
            Self::File { .. } => Ok(()),
        }
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// The number of the open descriptor that `path` names, as `/dev/fd/1` does.
fn descriptor(path: &Path) -> Option<&str> {
    let in_descriptors =
        fs::canonicalize(folder_of(path)).ok()? == fs::canonicalize("/dev/fd").ok()?;
    path.file_name()?.to_str().filter(|_| in_descriptors)
}

/// A new file beside `path`, with the owner and permissions of the one it will replace.
fn draft_for(path: &Path) -> io::Result<NamedTempFile> {
    let folder = folder_of(path);
    // Made by hand, since tempfile's own files are private whatever the umask.
    let draft = tempfile::Builder::new()
        .prefix(".spgrad-")
        .make_in(folder, |draft| File::create_new(draft));
    let draft = draft.map_err(|error| {
        io::Error::new(
            error.kind(),
            format!("no file can be made in {}: {error}", folder.display()),
        )
    })?;
    if let Ok(old) = fs::metadata(path) {
        #[cfg(unix)]
        {
            use std::os::unix::fs::{MetadataExt, fchown};
            // Only root may give a file away, and only a member may choose its group.
            let _ = fchown(draft.as_file(), Some(old.uid()), None);
            let _ = fchown(draft.as_file(), None, Some(old.gid()));
        }
        if draft.as_file().metadata()?.permissions() != old.permissions() {
            draft.as_file().set_permissions(old.permissions())?;
        }
    }
    Ok(draft)
}
