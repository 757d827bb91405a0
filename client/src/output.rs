//! Writes a sealed file to a path or a bucket, with its parity, so that it appears either complete or not at all.

mod lock;
pub(crate) mod parity;

use std::fs::File;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use histone_archive::Reader;
use histone_parity::Share;
use histone_sequence::input::Compression;
use histone_sequence::internal::Container;
use histone_storage::objects::Upload;
use histone_storage::{
    AtomicFile, OpenFile, RandomAccess, ReadAccess, printable_path, temp_dir, temp_dir_beside,
};

pub(crate) use self::lock::lock_and_sweep;
use self::lock::lock_to_overwrite;
use crate::input::kind::{self, Kind};
use crate::location::{Location, address};
use crate::{Error, ErrorKind, Options, Result};

/// Calls `fill` to write a sealed file at `path`, which may be in a bucket. The file appears only if `fill`
/// succeeds. `fill` is also given a folder for temporary files, and `access` limits who may read the file.
///
/// Returns `fill`'s result, and the size of the parity that was added.
pub(crate) fn write_output<T>(
    path: &Path,
    access: ReadAccess,
    options: &Options,
    fill: impl FnOnce(&mut (dyn Write + Send), &Path) -> Result<T>,
) -> Result<(T, u64)> {
    let share = options.parity_share()?.unwrap_or_default();
    if let Location::Object(url) = Location::of(path) {
        return upload(url, options, share, fill);
    }
    let lock = || options.overwrite.then(|| lock_to_overwrite(path)).transpose().map(Option::flatten);
    refuse_to_replace_sequence(path)?;
    let (early_lock, mut output) = (lock()?, SealedOutput::create(path, options.overwrite, access)?);
    if output.file.staged()?.is_none() {
        let written = parity::write_stream(&mut output.file, share, |out| fill(out, &temp_dir_beside(path)));
        return written.map_err(|error| error.in_file(path));
    }
    let (value, sealed_bytes) = output.fill(fill)?;
    // If there was no file to lock at the start, another command may have made one since, and be adding to it.
    let _lock = early_lock.map_or_else(lock, |lock| Ok(Some(lock)))?;
    Ok((value, output.finish(share)? - sealed_bytes))
}

/// Fails if `path` is a sequence file, or anything compressed. That happens when a shell pattern follows `-o`, and the
/// output's own name was forgotten.
fn refuse_to_replace_sequence(path: &Path) -> Result<()> {
    let mut start = Vec::new();
    if !path.is_file()
        || File::open(path).and_then(|file| file.take(kind::ENOUGH_BYTES).read_to_end(&mut start)).is_err()
    {
        return Ok(());
    }
    let is_compressed = Compression::detect(&start).is_some() || Container::detect(&start).is_some();
    let has_sequence = Kind::of_text(&start) != Kind::NoSequence || kind::is_alignment(&start);
    if (is_compressed || has_sequence) && Reader::open(path).is_err() {
        let what = if is_compressed { "compressed file" } else { "sequence file" };
        let message = format!(
            "{} already exists and is a {what}, which not even -f overwrites with an archive; give -o the archive's \
             name, or delete the file first",
            printable_path(path)
        );
        return Err(Error::new(ErrorKind::AlreadyExists, message));
    }
    Ok(())
}

/// A sealed file that is being written on this machine.
pub(crate) struct SealedOutput {
    file: AtomicFile,
}

impl SealedOutput {
    pub(crate) fn create(path: &Path, overwrite: bool, access: ReadAccess) -> Result<Self> {
        Ok(Self { file: AtomicFile::create_for(access, path, overwrite)? })
    }

    /// The file, to be read and written at any offset.
    pub(crate) fn staged(&self) -> Result<OpenFile> {
        let irregular =
            || Error::file("write", self.file.path(), io::Error::other("it is not a regular file"));
        self.file.staged()?.ok_or_else(irregular)
    }

    /// Calls `fill` with the file and a folder for temporary files. Returns its result, and the file's size.
    pub(crate) fn fill<T>(
        &mut self,
        fill: impl FnOnce(&mut (dyn Write + Send), &Path) -> Result<T>,
    ) -> Result<(T, u64)> {
        let path = self.file.path().to_owned();
        let value = fill(&mut self.file, &temp_dir_beside(&path)).map_err(|error| error.in_file(&path))?;
        Ok((value, self.staged()?.size()?))
    }

    /// Appends the parity, gives the file its name, and returns its size.
    pub(crate) fn finish(self, share: Share) -> Result<u64> {
        let size = parity::append(&self.staged()?, share)?;
        Ok(self.file.finish().map(|()| size)?)
    }
}

/// Calls `fill` to write a temporary file, and then uploads that to `url`.
fn upload<T>(
    url: &str,
    options: &Options,
    share: Share,
    fill: impl FnOnce(&mut (dyn Write + Send), &Path) -> Result<T>,
) -> Result<(T, u64)> {
    let (address, folder) = (address(url.as_bytes())?, temp_dir());
    let failed = |cause: io::Error| match (cause.kind(), PathBuf::from(address.to_string())) {
        (io::ErrorKind::AlreadyExists, _) => {
            Error::new(ErrorKind::AlreadyExists, format!("{address} {cause}"))
        }
        (_, path) => Error::file("write", &path, cause),
    };
    let upload = Upload::new(&address, options.overwrite).map_err(failed)?;
    if !upload.allows_multipart() {
        options.warn(&format!(
            "{address}: the credentials may not look whether it exists, so an archive over 8 MiB will need -f"
        ));
    }
    let mut copy = OpenFile::temporary(&folder)?;
    let value = fill(&mut copy.file, &folder).map_err(|error| error.in_file(&folder))?;
    let sealed_bytes = copy.size()?;
    let parity_bytes = parity::append(&copy, share)? - sealed_bytes;
    upload.send(&mut copy.file).map_err(failed).map(|()| (value, parity_bytes))
}
