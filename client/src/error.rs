//! What can go wrong in using an archive.

use std::io;
use std::path::Path;

use histone_archive::Error as Cause;
use histone_pipeline as pipeline;
use histone_storage::printable_path;

/// The result of this crate's operations.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A failure. Its text names the file, the cause and, where there is one, the remedy.
///
/// ```
/// use histone::{Archive, ErrorKind};
///
/// let error = Archive::open("no-such-file.hst").unwrap_err();
/// assert_eq!(error.kind(), ErrorKind::NotFound);
/// assert!(error.to_string().contains("no-such-file.hst"));
/// ```
#[derive(Debug, thiserror::Error)]
#[error("{message}")]
pub struct Error {
    kind: ErrorKind,
    message: String,
    /// The writer's error, set only for [`ErrorKind::Output`]. It is not the `source`, since `message`
    /// includes its text already.
    output: Option<io::Error>,
    /// What is known of the damage, for [`ErrorKind::Damaged`].
    pub(crate) damage: Option<Box<Damage>>,
}

/// Whether damage has lost any samples.
#[derive(Debug)]
pub(crate) enum Damage {
    /// No sample is lost, and a repair will mend it.
    Repairable,
    /// These samples cannot be read. Their names are fit to print.
    Lost(Vec<String>),
}

/// The sort of a failure, for a program to act on. A later release may move a failure out of
/// [`Other`](Self::Other).
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// There is no such file, sample, record or job.
    NotFound,
    /// An output exists, or the archive has a sample of that name with different content.
    AlreadyExists,
    /// A region, a name or a request is malformed or ambiguous.
    InvalidInput,
    /// The archive is cut short, or its bytes have changed.
    Damaged,
    /// A later release wrote the archive.
    NewerVersion,
    /// Another process has the store open.
    Busy,
    /// The system or the coordinator does not allow it.
    PermissionDenied,
    /// The coordinator cannot be reached, or the connection was lost.
    Unreachable,
    /// The caller's writer failed, as [`Error::output_error`] tells.
    Output,
    /// Anything else.
    Other,
}

#[doc(hidden)]
impl From<histone_search::BadQuery> for Error {
    fn from(fault: histone_search::BadQuery) -> Self {
        Self::new(ErrorKind::InvalidInput, fault)
    }
}

/// Returns an error for damage as `Ok(Some(_))`, so that the caller can still use the results from intact samples. Any
/// other error is passed on.
pub(crate) fn damage_of(ended: Result<()>) -> Result<Option<Error>> {
    match ended {
        Err(error) if error.kind() == ErrorKind::Damaged => Ok(Some(error)),
        ended => ended.map(|()| None),
    }
}

impl Error {
    /// The sort of failure.
    pub fn kind(&self) -> ErrorKind {
        self.kind
    }

    /// What the caller's writer failed with, if that is the failure.
    pub fn output_error(&self) -> Option<&io::Error> {
        self.output.as_ref()
    }

    pub(crate) fn new(kind: ErrorKind, message: impl ToString) -> Self {
        Self { kind, message: message.to_string(), output: None, damage: None }
    }

    /// One error that names all of `errors`, each on a line, and is of the first one's kind. `None` if there are none.
    pub(crate) fn all(mut errors: Vec<Self>) -> Option<Self> {
        if errors.len() < 2 {
            return errors.pop();
        }
        let lines: String = errors.iter().map(|error| format!("\n  {error}")).collect();
        Some(Self::new(errors[0].kind, format!("there are {} problems:{lines}", errors.len())))
    }

    pub(crate) fn damaged(message: impl ToString, damage: Damage) -> Self {
        Self { damage: Some(damage.into()), ..Self::new(ErrorKind::Damaged, message) }
    }

    #[doc(hidden)]
    pub fn output(cause: io::Error) -> Self {
        Cause::Write(cause).into()
    }

    pub(crate) fn file(action: &'static str, path: &Path, source: io::Error) -> Self {
        Cause::Io { path: path.into(), action, source }.into()
    }

    /// Turns a failure of the output writer into a failure to write `path`. Other errors are unchanged.
    pub(crate) fn in_file(mut self, path: &Path) -> Self {
        self.output.take().map_or(self, |cause| Self::file("write", path, cause))
    }

    /// The error for a file of queries that cannot be used.
    pub(crate) fn bad_queries(path: &Path, fault: histone_search::BadQuery) -> Self {
        Self::new(ErrorKind::InvalidInput, format!("{}: {fault}", printable_path(path)))
    }

    pub(crate) fn output_is_input(path: &Path) -> Self {
        let message =
            format!("{} is both an input and the output; choose another output", printable_path(path));
        Self::new(ErrorKind::InvalidInput, message)
    }
}

fn kind_of(cause: &io::Error) -> ErrorKind {
    match cause.kind() {
        io::ErrorKind::NotFound => ErrorKind::NotFound,
        io::ErrorKind::PermissionDenied => ErrorKind::PermissionDenied,
        _ => ErrorKind::Other,
    }
}

#[doc(hidden)]
impl From<Cause> for Error {
    fn from(error: Cause) -> Self {
        let message = error.to_string();
        let kind = match error {
            Cause::Write(cause) => {
                return Self { kind: ErrorKind::Output, message, output: Some(cause), damage: None };
            }
            Cause::Io { ref source, .. } => kind_of(source),
            Cause::UnknownSample { .. } | Cause::UnknownRecord { .. } => ErrorKind::NotFound,
            Cause::OutputExists { .. } | Cause::SampleExists { .. } => ErrorKind::AlreadyExists,
            Cause::NotAnArchive { .. }
            | Cause::AmbiguousRecord { .. }
            | Cause::Region { .. }
            | Cause::UnsafeName { .. }
            | Cause::Invalid { .. } => ErrorKind::InvalidInput,
            Cause::Damaged { samples, .. } => return Self::damaged(message, Damage::Lost(samples)),
            Cause::Repairable { .. } => return Self::damaged(message, Damage::Repairable),
            Cause::NewerVersion { .. } => ErrorKind::NewerVersion,
            Cause::Locked { .. } => ErrorKind::Busy,
            _ => ErrorKind::Other,
        };
        Self::new(kind, message)
    }
}

#[doc(hidden)]
impl From<histone_storage::Error> for Error {
    fn from(error: histone_storage::Error) -> Self {
        Cause::from(error).into()
    }
}

#[doc(hidden)]
impl From<pipeline::Error> for Error {
    fn from(error: pipeline::Error) -> Self {
        let kind = match error {
            pipeline::Error::Archive(error) => return error.into(),
            pipeline::Error::Held(_) => ErrorKind::AlreadyExists,
            pipeline::Error::Input { ref cause, .. } => match cause.downcast_ref() {
                Some(histone_sequence::Error::Missing) => ErrorKind::NotFound,
                Some(histone_sequence::Error::Io(cause)) => kind_of(cause),
                _ => cause.downcast_ref().map_or(ErrorKind::Other, kind_of),
            },
            _ => ErrorKind::Other,
        };
        Self::new(kind, error)
    }
}
