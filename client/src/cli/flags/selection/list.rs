//! Reads the list of `--samples-from`.
//!
//! It is not read as a [sheet](crate::sheet), since each line may be a bare name, and a name may have any bytes,
//! such as commas and quotes. The archive's own names decide how a line is read.

use std::path::Path;

use histone_storage::printable_path;

use super::require_found;
use crate::cli::Failure;
use crate::input::lists;
use crate::{Archive, Options, Sample};

/// What R, pandas and spreadsheets may write above a list of names.
const HEADINGS: [&str; 7] = ["sample", "samples", "name", "id", "x", "v1", "0"];

/// The samples that the file `list` names. A line may be a row of a table that starts with the name, or a name in the
/// quotes that R adds. If that reading finds no sample, the whole line is tried as a name.
///
/// Names may have commas, so a list is taken for CSV only if it has a heading line with one.
pub(super) fn listed_samples(
    archive: &Archive,
    list: &Path,
    options: &Options,
) -> Result<Vec<Sample>, Failure> {
    let unreadable = |cause| Failure::file("read", list, cause);
    let mut lines: Vec<_> =
        lists::lines(lists::open(list).map_err(unreadable)?).collect::<Result<_, _>>().map_err(unreadable)?;
    lines.retain(|line| !line.trim_ascii().is_empty());
    let first = lines.first().map_or(&[][..], Vec::as_slice);
    // R and pandas put their row numbers first, under an empty heading.
    let column = usize::from(cell(first, b"\t,;", 0).is_empty());
    let has_heading =
        HEADINGS.iter().any(|word| cell(first, b"\t,;", column).eq_ignore_ascii_case(word.as_bytes()));
    let delimiter = first.iter().find(|byte| has_heading && b"\t,;".contains(byte)).copied().unwrap_or(b'\t');
    let names: Vec<_> =
        lines.iter().map(|line| cell(line, &[delimiter], if has_heading { column } else { 0 })).collect();
    let (mut found, mut kept) = (archive.backend.find_unhashed(&names)?, Vec::new());
    for (index, (line, sample)) in lines.iter().zip(&mut found).enumerate() {
        if sample.is_none() && names[index] != line {
            *sample = archive.backend.find_unhashed(&[line])?.pop().flatten();
        }
        if sample.is_some() || !(index == 0 && has_heading || line.starts_with(b"#")) {
            kept.push((names[index], sample.take()));
        }
    }
    if kept.is_empty() {
        return Err(Failure::new(format!(
            "{} names no samples; put one name on each line",
            printable_path(list)
        )));
    }
    Ok(require_found(archive, kept.into_iter(), options)?)
}

/// The cell of a line with this index, without its quotes.
fn cell<'a>(line: &'a [u8], delimiters: &[u8], index: usize) -> &'a [u8] {
    let mut is_quoted = false;
    let mut cells = line.split(|byte| {
        is_quoted ^= *byte == b'"';
        !is_quoted && delimiters.contains(byte)
    });
    let cell = cells.nth(index).unwrap_or_default().trim_ascii();
    cell.strip_prefix(b"\"").and_then(|rest| rest.strip_suffix(b"\"")).unwrap_or(cell)
}
