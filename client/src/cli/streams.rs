//! Standard input and output, for which `-` stands.

use std::borrow::Cow;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufWriter, IsTerminal, Write};
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

use crate::Archive;
use histone_storage::objects::is_url;
use histone_storage::printable;

use super::{Common, Failure};

pub(super) fn is_dash(argument: impl AsRef<OsStr>) -> bool {
    argument.as_ref() == "-"
}

/// Opens the ARCHIVE of a verb that only reads it.
pub(super) fn open_archive(location: &OsStr, common: &Common) -> Result<Archive, Failure> {
    if !is_dash(location) {
        return Ok(warned(Archive::open_with(location, &common.credentials(location)?)?, common));
    }
    if io::stdin().is_terminal() {
        return Err(Failure::new("an archive cannot be typed in; name its file, or pipe it to `-`".into()));
    }
    Ok(Archive::from_stdin()?)
}

/// Like [`open_archive`], for a verb that lasts, and so must keep no one else from a store.
pub(super) fn open_archive_to_share(location: &OsStr, common: &Common) -> Result<Archive, Failure> {
    if is_dash(location) {
        return open_archive(location, common);
    }
    Ok(warned(Archive::open_to_read(location, &common.credentials(location)?)?, common))
}

fn warned(archive: Archive, common: &Common) -> Archive {
    if let Some(warning) = archive.warning().filter(|_| !common.quiet) {
        let _ = writeln!(io::stderr(), "histone: warning: {warning}");
    }
    archive
}

/// Opens the ARCHIVE of a verb that adds to it.
pub(super) fn open_archive_to_write(location: &OsStr, common: &Common) -> Result<Archive, Failure> {
    if is_dash(location) {
        return Err(Failure::Usage("standard output cannot be added to; use `histone compress -o -`"));
    }
    Ok(Archive::open_or_create_with(location, &common.credentials(location)?)?)
}

/// Opens the ARCHIVE of a verb that takes from it.
pub(super) fn open_archive_to_shrink(location: &OsStr, common: &Common) -> Result<Archive, Failure> {
    if is_dash(location) {
        return Err(Failure::Usage("an archive on standard input cannot be changed; name its file"));
    }
    Ok(Archive::open_with(location, &common.credentials(location)?)?)
}

/// Whether another program reads standard output, and so may be writing to the same terminal.
pub(super) fn stdout_is_pipe() -> bool {
    stdout_file().and_then(|file| file.metadata()).is_ok_and(|metadata| metadata.file_type().is_fifo())
}

fn stdout_file() -> io::Result<File> {
    io::stdout().as_fd().try_clone_to_owned().map(File::from)
}

/// Standard output without the search for line ends that `io::stdout` makes in everything.
pub(super) fn stdout() -> BufWriter<Box<dyn Write + Send>> {
    if let Ok(file) = stdout_file() {
        return BufWriter::new(Box::new(file));
    }
    BufWriter::new(Box::new(io::stdout()))
}

/// Has `write` send a sealed file to standard output, unless that is a terminal and `force` is off.
pub(super) fn write_archive<T>(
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
pub(super) fn print(text: impl AsRef<[u8]>) -> Result<(), Failure> {
    let mut out = stdout();
    out.write_all(text.as_ref()).and_then(|()| out.flush()).map_err(Failure::output)
}

/// A name as one cell of a table. A script gets the very bytes unless they would break the table.
pub(super) fn cell(name: &[u8], is_terminal: bool) -> Cow<'_, [u8]> {
    if is_terminal || name.iter().any(u8::is_ascii_control) {
        printable(name).into_bytes().into()
    } else {
        name.into()
    }
}

/// JSON text with the control characters escaped that JSON allows in a string, and a terminal obeys.
pub(super) fn tame_json(json: &str) -> String {
    let mut tame = String::with_capacity(json.len());
    for letter in json.chars() {
        match letter {
            '\u{7f}'..='\u{9f}' => tame.push_str(&format!("\\u{:04x}", u32::from(letter))),
            _ => tame.push(letter),
        }
    }
    tame
}

/// A name as the value of a JSON string, which cannot hold bytes that are not UTF-8.
pub(super) fn json_text(name: &[u8]) -> Cow<'_, str> {
    str::from_utf8(name).map_or_else(|_| printable(name).into(), Cow::from)
}

/// A URL would be taken for folders on this machine.
pub(super) fn refuse_url(path: &Path, advice: &'static str) -> Result<(), Failure> {
    if is_url(path.as_os_str().as_encoded_bytes()) && !path.exists() {
        Err(Failure::Usage(advice))
    } else {
        Ok(())
    }
}
