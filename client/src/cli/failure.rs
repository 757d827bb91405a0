//! How the command ends when it does not succeed.

use std::error::Error;
use std::io::{self, Write};

pub(crate) enum Failure {
    /// The work could not be done.
    Error(Box<dyn Error>),
    /// The arguments contradict each other in a way that clap cannot see.
    Usage(&'static str),
}

impl Failure {
    pub(crate) fn new(message: String) -> Self {
        Self::Error(message.into())
    }

    /// Prints the one message, and gives the exit code.
    pub(crate) fn report(self) -> i32 {
        let (message, code) = match self {
            Self::Error(error) if is_closed_pipe(&*error) => return 0,
            Self::Error(error) => (error.to_string(), 1),
            Self::Usage(message) => (format!("{message}\n\nFor more information, try '--help'."), 2),
        };
        if super::monitor::log_is_json() {
            tracing::error!("{message}");
        } else {
            // There is nowhere left to report a failure to report.
            let _ = writeln!(io::stderr(), "histone: {message}");
        }
        code
    }
}

/// Whether the reader of standard output has had enough, as `head` does.
fn is_closed_pipe(error: &(dyn Error + 'static)) -> bool {
    matches!(error.downcast_ref(), Some(histone::Error::Write(cause)) if cause.kind() == io::ErrorKind::BrokenPipe)
}

impl<E: Error + 'static> From<E> for Failure {
    fn from(error: E) -> Self {
        Self::Error(error.into())
    }
}
