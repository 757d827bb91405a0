//! Where a sealed file is written, and the temporary files on its way there.

use std::io::Write;
use std::path::Path;

use histone_storage::{AtomicFile, temp_dir};

use crate::Result;

/// Has `fill` write the file at `path`, which appears only if it succeeds. `fill` is also given a folder
/// for temporary files.
pub(crate) fn write_file<T>(
    path: &Path,
    overwrite: bool,
    fill: impl FnOnce(&mut (dyn Write + Send), &Path) -> Result<T>,
) -> Result<T> {
    // No temporary file can lie beside a device.
    let is_device = path.metadata().is_ok_and(|metadata| !metadata.is_file());
    let temp_dir = if is_device { temp_dir() } else { folder_of(path).into() };
    let mut file = AtomicFile::create(path, overwrite)?;
    let value = fill(&mut file, &temp_dir).map_err(|error| error.in_file(path))?;
    file.finish()?;
    Ok(value)
}

/// The folder that holds `path`.
pub(crate) fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|parent| !parent.as_os_str().is_empty()).unwrap_or(Path::new("."))
}
