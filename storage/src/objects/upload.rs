//! Writes a file to a bucket: the checks before the file is made, the upload, and keeping the file if that
//! fails.

use std::fs::{File, Permissions};
use std::io::{self, ErrorKind, Seek};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, PermissionsExt};
use std::path::PathBuf;
use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};
use object_store::path::Path;
use object_store::{MultipartId, PutMode, PutPayload};
use rustix::fs::{AtFlags, CWD};

use super::Address;
use super::bucket::Bucket;
use super::download::{Download, Object};
use super::failure::Failure;
use super::network::wait;
use crate::{printable_path, temp_dir};

/// The least size of a part in a multipart upload. A file no larger than this is sent in one request.
const PART_BYTES: u64 = 8 << 20;
/// S3's limit on the parts of one upload.
const MAX_PARTS: u64 = 10_000;
/// How many parts are sent at once. More would be quicker on a fast link, but each is kept in memory.
const PARTS_AT_ONCE: usize = 4;

/// How an error of the kind [`ErrorKind::AlreadyExists`] starts. It is written to follow the object's URL.
const EXISTS: &str = "already exists; use -f to overwrite it";

/// An object to be written to a bucket. It appears there only when it is complete.
pub struct Upload {
    bucket: Arc<Bucket>,
    path: Path,
    overwrite: bool,
    /// What [`check_free`](Self::check_free) returned when this was made.
    is_known_free: bool,
}

impl Upload {
    /// Prepares an upload, and fails if the bucket is missing or refuses writes. Fails with
    /// [`ErrorKind::AlreadyExists`] if the object exists and `overwrite` is false.
    pub fn new(address: &Address, overwrite: bool) -> io::Result<Self> {
        let Address::Key(key) = address else {
            return Err(io::Error::other("a web server cannot be written to; name a file or a bucket"));
        };
        let upload =
            Self { path: key.object()?, bucket: Bucket::to_write(key)?, overwrite, is_known_free: false };
        let is_known_free = wait(upload.check_free())?;
        wait(upload.check_writable())?;
        Ok(Self { is_known_free, ..upload })
    }

    /// Whether a file large enough to need a multipart upload can be sent, judging by the check in
    /// [`new`](Self::new). It cannot if the object must not be overwritten and the credentials cannot tell
    /// whether it exists.
    pub fn allows_multipart(&self) -> bool {
        self.is_known_free
    }

    /// Sends all of `file`. If that fails, the file is kept in the temporary folder, and the error says
    /// where.
    pub fn send(self, file: &mut File) -> io::Result<()> {
        let Err(failure) = wait(self.send_all(file)) else { return Ok(()) };
        let (kind, cause) = match failure.kind() {
            ErrorKind::AlreadyExists => (ErrorKind::AlreadyExists, EXISTS.into()),
            // This kind would add the advice to check the path, just after the path of the kept file.
            ErrorKind::NotFound => (ErrorKind::Other, failure.to_string()),
            kind => (kind, failure.to_string()),
        };
        let kept = match keep(file) {
            Ok(path) => format!("the archive is kept as {}", printable_path(&path)),
            Err(error) => format!("the archive could not be kept either: {error}"),
        };
        Err(io::Error::new(kind, format!("{cause}; {kept}")))
    }

    fn object(&self) -> Object {
        Object::InBucket(self.bucket.clone(), self.path.clone())
    }

    /// Returns true if the object is absent or may be overwritten, and false if that is unknown because the
    /// credentials allow writing but not reading. Fails if it exists and must be kept.
    async fn check_free(&self) -> Result<bool, Failure> {
        // This is a GET, since the reply to a HEAD has no body to tell a missing bucket from a missing
        // object.
        match Download::range(self.object(), 0..1).bytes().await {
            Ok(_) => {}
            Err(Failure::Refused(refusal))
                if !refusal.lacks_bucket() && refusal.fault_of_credentials().is_none() =>
            {
                match refusal.kind() {
                    ErrorKind::NotFound => return Ok(true),
                    ErrorKind::PermissionDenied => return Ok(self.overwrite),
                    _ if refusal.is_in_cold_storage() => {}
                    _ => return Err(refusal.into()),
                }
            }
            Err(failure) => return Err(failure),
        }
        if self.overwrite {
            Ok(true)
        } else {
            Err(Failure::Permanent(ErrorKind::AlreadyExists, EXISTS.into()))
        }
    }

    /// Starts a multipart upload and cancels it, which needs the right to write but changes no object. A
    /// failure that is not a denial shows nothing, since some servers have no such uploads.
    async fn check_writable(&self) -> Result<(), Failure> {
        match self.start_parts().await {
            Ok(id) => self.cancel_parts(&id).await,
            Err(failure) if failure.kind() == ErrorKind::PermissionDenied => return Err(failure),
            Err(failure) if failure.refusal().is_some_and(|refusal| refusal.lacks_bucket()) => {
                return Err(failure);
            }
            Err(_) => {}
        }
        Ok(())
    }

    /// Fails unless writing is known to be safe. A multipart upload needs this, since it replaces any
    /// existing object.
    async fn check_known_free(&self) -> Result<(), Failure> {
        let why = "the credentials may not look whether it exists; pass -f to write it in any case";
        if self.overwrite || self.check_free().await? {
            return Ok(());
        }
        Err(Failure::Permanent(ErrorKind::PermissionDenied, why.into()))
    }

    async fn start_parts(&self) -> Result<MultipartId, Failure> {
        self.bucket.call(async |store| store.create_multipart(&self.path).await).await
    }

    /// A failure is ignored, since it leaves only parts that no listing shows.
    async fn cancel_parts(&self, id: &MultipartId) {
        let _ = self.bucket.call(async |store| store.abort_multipart(&self.path, id).await).await;
    }

    async fn send_all(&self, file: &File) -> Result<(), Failure> {
        let size = file.metadata()?.len();
        let sent = if size <= PART_BYTES {
            let mode = if self.overwrite { PutMode::Overwrite } else { PutMode::Create };
            let bytes = read(file, 0, size)?;
            let put = self
                .bucket
                .call(async |store| store.put_opts(&self.path, bytes.clone(), mode.clone().into()).await);
            put.await.map(drop)
        } else {
            self.check_known_free().await?;
            let id = self.start_parts().await?;
            let sent = self.send_parts(&id, file, size).await;
            if sent.is_err() {
                self.cancel_parts(&id).await;
            }
            sent
        };
        // If an attempt succeeded but its reply was lost, the next finds that the object exists, or that its
        // multipart upload has ended.
        match sent {
            Err(failure) if matches!(failure.kind(), ErrorKind::AlreadyExists | ErrorKind::NotFound) => {
                if self.is_copy_of(file, size).await.unwrap_or(false) {
                    Ok(())
                } else {
                    Err(failure)
                }
            }
            sent => sent,
        }
    }

    async fn send_parts(&self, id: &MultipartId, file: &File, size: u64) -> Result<(), Failure> {
        let part_bytes = PART_BYTES.max(size.div_ceil(MAX_PARTS));
        let send_part = async |(index, offset): (usize, u64)| {
            let bytes = read(file, offset, part_bytes.min(size - offset))?;
            self.bucket.call(async |store| store.put_part(&self.path, id, index, bytes.clone()).await).await
        };
        let offsets = stream::iter((0..size).step_by(part_bytes as usize).enumerate());
        let parts: Vec<_> = offsets.map(send_part).buffered(PARTS_AT_ONCE).try_collect().await?;
        self.check_known_free().await?;
        self.bucket
            .call(async |store| store.complete_multipart(&self.path, id, parts.clone()).await)
            .await
            .map(drop)
    }

    /// Whether the object has exactly the `size` bytes of `file`.
    async fn is_copy_of(&self, file: &File, size: u64) -> Result<bool, Failure> {
        let (mut download, mut offset, mut own) = (Download::whole(self.object()), 0, Vec::new());
        while let Some(part) = download.next().await? {
            own.resize(part.len(), 0);
            if file.read_exact_at(&mut own, offset).is_err() || own != part {
                return Ok(false);
            }
            offset += part.len() as u64;
        }
        Ok(offset == size)
    }
}

fn read(file: &File, offset: u64, len: u64) -> io::Result<PutPayload> {
    let mut bytes = vec![0; len as usize];
    file.read_exact_at(&mut bytes, offset).map(|()| bytes.into())
}

/// Gives the unnamed `file` a name in the temporary folder, where only its owner may read it.
fn keep(file: &mut File) -> io::Result<PathBuf> {
    let (mut names, folder) = (tempfile::Builder::new(), temp_dir());
    names.prefix("histone-unsent-").suffix(".hst");
    let link = |path: &std::path::Path| {
        file.set_permissions(Permissions::from_mode(0o600))?;
        let own = format!("/proc/self/fd/{}", file.as_raw_fd());
        Ok(rustix::fs::linkat(CWD, own, CWD, path, AtFlags::SYMLINK_FOLLOW)?)
    };
    // A link needs no more disk space, but not every system can make one.
    if let Ok(linked) = names.make_in(&folder, link) {
        return Ok(linked.keep()?.1);
    }
    let mut copy = names.tempfile_in(&folder)?;
    file.rewind()?;
    io::copy(file, copy.as_file_mut())?;
    Ok(copy.keep()?.1)
}
