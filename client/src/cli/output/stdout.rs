//! Writes a verb's data to standard output.

use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;

use crate::cli::Failure;

/// Whether another program reads standard output, and so may be writing to the same terminal.
pub(crate) fn stdout_is_pipe() -> bool {
    stdout_file().and_then(|file| file.metadata()).is_ok_and(|metadata| metadata.file_type().is_fifo())
}

fn stdout_file() -> io::Result<File> {
    io::stdout().as_fd().try_clone_to_owned().map(File::from)
}

/// Buffered standard output. It bypasses `io::stdout` if it can, since that searches everything written for
/// line ends.
pub(crate) fn stdout() -> BufWriter<Box<dyn Write + Send>> {
    if let Ok(file) = stdout_file() {
        return BufWriter::new(Box::new(file));
    }
    BufWriter::new(Box::new(io::stdout()))
}

/// Calls `write` to send a sealed file to standard output. Refuses a terminal unless `force` is set.
pub(crate) fn write_archive<T>(
    force: bool,
    write: impl FnOnce(&mut (dyn Write + Send)) -> crate::Result<T>,
) -> Result<T, Failure> {
    if io::stdout().is_terminal() && !force {
        return Err(Failure::new("an archive is not for a terminal; redirect the output, or pass -f".into()));
    }
    let mut out = stdout();
    let value = write(&mut out)?;
    out.flush().map_err(Failure::output)?;
    Ok(value)
}

/// Writes `text` to standard output.
pub(crate) fn print(text: impl AsRef<[u8]>) -> Result<(), Failure> {
    let mut out = stdout();
    out.write_all(text.as_ref()).and_then(|()| out.flush()).map_err(Failure::output)
}
