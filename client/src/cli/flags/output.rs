//! Checks a verb's `-o` before anything is written.

use std::path::Path;

use histone_storage::objects::is_url;

use crate::cli::Failure;
use crate::location::is_dash;

/// Fails if writing `output` would replace one of the files at `inputs`, or a file in a store among them.
pub(crate) fn refuse_to_replace(
    output: &Path,
    inputs: impl IntoIterator<Item = impl AsRef<Path>>,
) -> Result<(), Failure> {
    let existing = output.canonicalize().ok();
    let is_replaced = |input: &Path| {
        let is_within = |existing: &Path| input.canonicalize().is_ok_and(|input| existing.starts_with(input));
        !is_dash(input) && (input == output || existing.as_deref().is_some_and(is_within))
    };
    if inputs.into_iter().any(|input| is_replaced(input.as_ref())) {
        return Err(Failure::output_is_input(output));
    }
    Ok(())
}

/// Fails with `advice` if the output `path` is a URL, which would otherwise be taken for a local path.
pub(crate) fn refuse_url(path: &Path, advice: &'static str) -> Result<(), Failure> {
    if is_url(path.as_os_str().as_encoded_bytes()) && !path.exists() {
        Err(Failure::Usage(advice))
    } else {
        Ok(())
    }
}
