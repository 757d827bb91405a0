//! Checks that a verb's arguments name standard input at most once.

use std::ffi::OsStr;

use crate::cli::Failure;
use crate::location::is_dash;

/// Fails if more than one of `inputs` is `-`.
pub(crate) fn refuse_second_stdin(
    inputs: impl IntoIterator<Item = impl AsRef<OsStr>>,
) -> Result<(), Failure> {
    if inputs.into_iter().filter(|input| is_dash(input)).count() > 1 {
        return Err(Failure::Usage("standard input can be read only once, but `-` is given twice"));
    }
    Ok(())
}
