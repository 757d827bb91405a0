//! Where a sealed file is written, and the temporary files on its way there.

use std::io::Write;
use std::path::Path;

use histone_storage::{AtomicFile, Readers, temp_dir_beside};

use crate::Result;

/// Has `fill` write the file at `path`, which appears only if it succeeds. `fill` is also given a folder
/// for temporary files.
pub(crate) fn write_file<T>(
    path: &Path,
    overwrite: bool,
    readers: Readers,
    fill: impl FnOnce(&mut (dyn Write + Send), &Path) -> Result<T>,
) -> Result<T> {
    let mut file = AtomicFile::create_for(readers, path, overwrite)?;
    let value = fill(&mut file, &temp_dir_beside(path)).map_err(|error| error.in_file(path))?;
    file.finish()?;
    Ok(value)
}
