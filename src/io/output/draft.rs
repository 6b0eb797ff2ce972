//! The hidden file that holds an output until it is renamed into place.

use std::fs::{self, File};
use std::io;
use std::path::Path;

use tempfile::NamedTempFile;

const PREFIX: &str = ".spgrad-";

/// Tries what can be tried without touching `old`, the file at `path` if there is one.
pub(super) fn rehearse(path: &Path, old: Option<&File>) -> io::Result<()> {
    let draft = beside(path)?;
    if let Some(old) = old {
        check_replaceable(old, draft.as_file(), folder_of(path))?;
    }
    draft.close()
}

/// A draft for `path`. If that folder has been lost since the rehearsal, the work is too dear to
/// lose with it, and goes to the system's temporary folder.
pub(super) fn begin(path: &Path) -> io::Result<NamedTempFile> {
    beside(path).or_else(|error| NamedTempFile::with_prefix(PREFIX).map_err(|_| error))
}

/// Renames a whole draft to `path`, or else keeps it and says where.
pub(super) fn put_in_place(draft: NamedTempFile, path: &Path) -> io::Result<()> {
    // Some file systems report a full disk only now.
    draft.as_file().sync_all()?;
    let Err(tempfile::PersistError { error, file }) = draft.persist(path) else { return Ok(()) };
    Err(match file.keep() {
        Ok((_, kept)) if kept.exists() => {
            let message = format!("{error}; the contents are kept in {}", kept.display());
            io::Error::new(error.kind(), message)
        }
        _ => error,
    })
}

pub(super) fn folder_of(path: &Path) -> &Path {
    path.parent().unwrap_or(path)
}

/// Finds the files that may be written, but not renamed over.
#[cfg(unix)]
fn check_replaceable(old: &File, draft: &File, folder: &Path) -> io::Result<()> {
    use std::os::fd::AsRawFd;
    use std::os::unix::fs::MetadataExt;

    const STICKY: u32 = 0o1000;
    // The draft has the old file's owner if we are that user or root, and is otherwise ours.
    let (folder, owner) = (folder.metadata()?, draft.metadata()?.uid());
    if folder.mode() & STICKY != 0 && ![old.metadata()?.uid(), folder.uid()].contains(&owner) {
        let message = "another user's file in a sticky folder cannot be replaced; use another name";
        return Err(io::Error::new(io::ErrorKind::PermissionDenied, message));
    }
    // Device numbers cannot tell: they may differ within an overlay, and agree across mounts.
    let mount = |file: &File| {
        let facts = fs::read_to_string(format!("/proc/self/fdinfo/{}", file.as_raw_fd())).ok()?;
        facts.lines().find(|line| line.starts_with("mnt_id:")).map(str::to_owned)
    };
    if mount(old).zip(mount(draft)).is_some_and(|(old, draft)| old != draft) {
        let message = "a file that is a mount point cannot be replaced; mount its folder instead";
        return Err(io::Error::new(io::ErrorKind::ResourceBusy, message));
    }
    Ok(())
}

#[cfg(not(unix))]
fn check_replaceable(_: &File, _: &File, _: &Path) -> io::Result<()> {
    Ok(())
}

/// A new file beside `path`, with the owner and permissions of the one it will replace.
fn beside(path: &Path) -> io::Result<NamedTempFile> {
    let folder = folder_of(path);
    // Made by hand, since tempfile's own files are private whatever the umask.
    let draft =
        tempfile::Builder::new().prefix(PREFIX).make_in(folder, |draft| File::create_new(draft));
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
