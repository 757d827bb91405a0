//! Where temporary files go.

use std::path::{Path, PathBuf};

/// The folder for temporary files that have no output to lie beside. `/tmp` is often held in memory,
/// which would defeat their purpose.
pub fn temp_dir() -> PathBuf {
    let on_disk = Path::new("/var/tmp");
    let is_usable = std::env::var_os("TMPDIR").is_none() && tempfile::tempfile_in(on_disk).is_ok();
    if is_usable { on_disk.into() } else { std::env::temp_dir() }
}
