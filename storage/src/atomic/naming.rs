//! Gives a finished file its name, by the safest way that its file system has.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Seek};
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::Path;

use tempfile::TempPath;

use super::{hidden, parent, prefix, unnamed};
use crate::{is_unsupported, sync_file};

/// A file system with no hard links answers EPERM.
fn is_lacking(error: &io::Error) -> bool {
    is_unsupported(error) || matches!(error.kind(), ErrorKind::PermissionDenied | ErrorKind::CrossesDevices)
}

/// Names a file that has no name yet.
pub(super) fn link(file: &File, path: &Path, overwrite: bool) -> io::Result<()> {
    let (prefix, mode) = (prefix(path), file.metadata()?.permissions().mode());
    let staged = match unnamed::link(file, path) {
        Err(error) if overwrite && error.kind() == ErrorKind::AlreadyExists => {
            hidden(&prefix, mode).make_in(parent(path), |name| unnamed::link(file, name))?.into_temp_path()
        }
        Err(error) if is_lacking(&error) => {
            let staged = hidden(&prefix, mode).tempfile_in(parent(path))?;
            copy(file, staged.as_file()).map(|()| staged.into_temp_path())?
        }
        linked => return linked,
    };
    rename(staged, path, overwrite)
}

/// Names a file that has a hidden name.
pub(super) fn rename(staged: TempPath, path: &Path, overwrite: bool) -> io::Result<()> {
    let renamed = match if overwrite { staged.persist(path) } else { staged.persist_noclobber(path) } {
        // With no way to take a name only if it is free, a look just before has to do.
        Err(failed) if !overwrite && is_lacking(&failed.error) => match fs::symlink_metadata(path) {
            Ok(_) => return Err(ErrorKind::AlreadyExists.into()),
            Err(_) => failed.path.persist(path),
        },
        renamed => renamed,
    };
    match renamed {
        // A mounted bucket may not rename at all, but shows a new object only once it is closed.
        Err(failed) if is_lacking(&failed.error) && fs::symlink_metadata(path).is_err() => {
            let staged = File::open(&failed.path)?;
            let mode = staged.metadata()?.permissions().mode();
            let file = File::options().write(true).create_new(true).mode(mode).open(path)?;
            copy(&staged, &file).inspect_err(|_| drop(fs::remove_file(path)))
        }
        renamed => Ok(renamed?),
    }
}

fn copy(mut from: &File, mut to: &File) -> io::Result<()> {
    from.rewind().and_then(|()| io::copy(&mut from, &mut to)).and_then(|_| sync_file(to))
}
