//! The flags that select samples, which every verb that reads has.

use std::ffi::{OsStr, OsString};
use std::path::{Path, PathBuf};

use histone_storage::printable_path;

use super::stdin::refuse_second_stdin;
use crate::cli::Failure;
use crate::input::lists;
use crate::{Archive, Condition, NamePattern, Options, Sample, Selection};

/// What R, pandas and spreadsheets may write above a list of names.
const HEADINGS: [&str; 7] = ["sample", "samples", "name", "id", "x", "v1", "0"];

#[derive(clap::Args)]
#[command(next_help_heading = "Selection")]
pub(crate) struct SelectionFlags {
    /// Take the samples whose names match GLOB, such as 'GCF_*'; if it is repeated, one match is enough
    #[arg(long = "match", value_name = "GLOB")]
    patterns: Vec<NamePattern>,

    /// Take the samples whose metadata has this value; also !=, and <, <=, > and >= for numbers and ISO dates; if it
    /// is repeated, all must hold
    #[arg(long = "where", value_name = "COLUMN=VALUE")]
    conditions: Vec<Condition>,

    /// Take the samples listed in LIST, one per line; `-` is standard input
    #[arg(long, value_name = "LIST")]
    pub(crate) samples_from: Option<PathBuf>,
}

impl SelectionFlags {
    /// The names by which clap knows these flags.
    pub(crate) const IDS: [&str; 3] = ["patterns", "conditions", "samples_from"];

    pub(crate) fn is_given(&self) -> bool {
        self.is_filter() || self.samples_from.is_some()
    }

    fn is_filter(&self) -> bool {
        !self.patterns.is_empty() || !self.conditions.is_empty()
    }

    /// Fails if more than one of `archive`, the list and the verb's other `files` is standard input.
    pub(crate) fn check_stdin(&self, archive: &OsStr, files: &[PathBuf]) -> Result<(), Failure> {
        refuse_second_stdin(
            files.iter().chain(&self.samples_from).map(|path| path.as_os_str()).chain([archive]),
        )
    }

    /// The samples that are `named` or listed, or all if none are, which pass the other flags. `None` means that
    /// nothing narrows the choice. If no sample is selected, that gets a warning.
    pub(crate) fn select(
        &self,
        archive: &Archive,
        named: &[OsString],
        options: &Options,
    ) -> Result<Option<Vec<Sample>>, Failure> {
        let selected = self.select_quietly(archive, named, options)?;
        let selected = if self.samples_from.is_some() { selected.map(distinct) } else { selected };
        if selected.as_ref().is_some_and(Vec::is_empty) {
            options.warn("no sample is selected");
        }
        Ok(selected)
    }

    /// Like [`select`](Self::select), for a verb that has nothing to do without a sample.
    pub(crate) fn select_some(
        &self,
        archive: &Archive,
        named: &[OsString],
        options: &Options,
    ) -> Result<Option<Vec<Sample>>, Failure> {
        match self.select_quietly(archive, named, options)? {
            Some(samples) if samples.is_empty() && !options.ignore_missing => Err(Failure::new(
                "no sample is selected; `histone metadata` shows the names and values".into(),
            )),
            selected => Ok(selected),
        }
    }

    fn select_quietly(
        &self,
        archive: &Archive,
        named: &[OsString],
        options: &Options,
    ) -> Result<Option<Vec<Sample>>, Failure> {
        let mut among = None;
        if !named.is_empty() || self.samples_from.is_some() {
            let named: Vec<_> = named.iter().map(|name| name.as_encoded_bytes()).collect();
            let found = archive.backend.find_unhashed(&named)?;
            let samples = among.insert(present(archive, named.into_iter().zip(found), options)?);
            if let Some(list) = &self.samples_from {
                samples.extend(listed_samples(archive, list, options)?);
            }
        }
        if !self.is_filter() {
            return Ok(among);
        }
        Ok(Some(archive.select(&Selection {
            among,
            patterns: self.patterns.clone(),
            conditions: self.conditions.clone(),
        })?))
    }
}

/// Keeps the first of each name.
pub(crate) fn distinct(mut samples: Vec<Sample>) -> Vec<Sample> {
    let mut seen = std::collections::HashSet::new();
    samples.retain(|sample| seen.insert(sample.name().to_vec()));
    samples
}

/// The samples that were found for some names. One that was not is an error, unless those are to be ignored.
fn present<'a>(
    archive: &Archive,
    found: impl Iterator<Item = (&'a [u8], Option<histone_archive::Sample>)>,
    options: &Options,
) -> crate::Result<Vec<Sample>> {
    let kept = found.filter(|(_, sample)| sample.is_some() || !options.ignore_missing);
    // Looking a missing name up again gives the error that suggests others.
    kept.map(|(name, sample)| sample.map_or_else(|| archive.sample(name), |sample| Ok(Sample(sample))))
        .collect()
}

/// The samples that the file `list` names. A line may be a row of a table that starts with the name, or a name in the
/// quotes that R adds. If that reading finds no sample, the whole line is tried as a name.
///
/// Names may have commas, so a list is taken for CSV only if it has a heading line with one.
fn listed_samples(archive: &Archive, list: &Path, options: &Options) -> Result<Vec<Sample>, Failure> {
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
    Ok(present(archive, kept.into_iter(), options)?)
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
