//! Reads lists of paths, samples or regions, in the encodings and line ends that any system's editors and
//! shells save.

use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use histone_sequence::input;

use crate::location::is_dash;

/// Opens the list at `path`, or standard input for `-`. The text is decompressed, loses its byte order mark,
/// and is converted to UTF-8 if that mark says UTF-16. Any other bytes pass through unchanged, since paths
/// need not be UTF-8.
pub(crate) fn open(path: &Path) -> io::Result<Box<dyn BufRead>> {
    let file: Box<dyn Read> = if is_dash(path) { Box::new(io::stdin()) } else { Box::new(File::open(path)?) };
    let (mut rest, mut start) = (input::decompress(file).map_err(io::Error::other)?, Vec::new());
    rest.by_ref().take(3).read_to_end(&mut start)?;
    let code_unit = match start[..] {
        [0xff, 0xfe, ..] => u16::from_le_bytes,
        [0xfe, 0xff, ..] => u16::from_be_bytes,
        [0xef, 0xbb, 0xbf] => return Ok(Box::new(BufReader::new(rest))),
        _ => return Ok(Box::new(BufReader::new(Cursor::new(start).chain(rest)))),
    };
    rest.read_to_end(&mut start)?;
    let (pairs, odd_byte) = start[2..].as_chunks();
    match char::decode_utf16(pairs.iter().map(|&pair| code_unit(pair))).collect::<Result<String, _>>() {
        Ok(text) if odd_byte.is_empty() => Ok(Box::new(Cursor::new(text))),
        _ => Err(io::Error::other("it starts as UTF-16 but does not go on so; save it as UTF-8")),
    }
}

/// The lines of `text`, which end with LF, CRLF or CR.
pub(crate) fn lines(text: impl BufRead) -> impl Iterator<Item = io::Result<Vec<u8>>> {
    text.split(b'\n').flat_map(|line| match line {
        Ok(line) => {
            let line = line.strip_suffix(b"\r").unwrap_or(&line);
            line.split(|&byte| byte == b'\r').map(|line| Ok(line.to_vec())).collect()
        }
        Err(error) => vec![Err(error)],
    })
}

/// Reads the list of `--files-from`. In it, `-` is a file's name and not standard input.
pub(crate) fn read_files_from(list: &Path) -> crate::Result<Vec<PathBuf>> {
    let paths = read_paths(list).map_err(|cause| crate::Error::file("read", list, cause))?;
    Ok(paths.into_iter().map(|path| if is_dash(&path) { "./-".into() } else { path }).collect())
}

/// Reads a list of paths: one a line, or separated by NUL bytes if it has any.
fn read_paths(list: &Path) -> io::Result<Vec<PathBuf>> {
    let mut text = Vec::new();
    open(list)?.read_to_end(&mut text)?;
    // This is the output of `find -print0`, the only way to list paths that contain line ends.
    if text.contains(&0) {
        return Ok(text.split(|&byte| byte == 0).filter(|path| !path.is_empty()).map(path_from).collect());
    }
    let mut paths = Vec::new();
    for line in lines(&text[..]) {
        let line = line?;
        let (exact, trimmed) = (path_from(&line), line.trim_ascii());
        // Spaces around a path are taken for a mistake, unless a file has them in its name.
        if !trimmed.is_empty() {
            paths.push(if trimmed == line || exact.exists() { exact } else { path_from(trimmed) });
        }
    }
    Ok(paths)
}

pub(crate) fn path_from(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
}
