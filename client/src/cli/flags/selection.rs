//! The flags that select samples, which every verb that reads has.

mod list;

use std::ffi::{OsStr, OsString};
use std::path::PathBuf;

use self::list::listed_samples;
use super::stdin::refuse_second_stdin;
use crate::cli::Failure;
use crate::selection::distinct;
use crate::{Archive, Condition, NamePattern, Options, Sample, Selection};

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
        let selected = self.find_selected(archive, named, options)?;
        let selected = if self.samples_from.is_some() { selected.map(distinct) } else { selected };
        if selected.as_ref().is_some_and(Vec::is_empty) {
            options.warn("no sample is selected");
        }
        Ok(selected)
    }

    /// Like [`select`](Self::select), but it is an error if no sample is selected, and repeated names are kept.
    pub(crate) fn select_some(
        &self,
        archive: &Archive,
        named: &[OsString],
        options: &Options,
    ) -> Result<Option<Vec<Sample>>, Failure> {
        match self.find_selected(archive, named, options)? {
            Some(samples) if samples.is_empty() && !options.ignore_missing => Err(Failure::new(
                "no sample is selected; `histone metadata` shows the names and values".into(),
            )),
            selected => Ok(selected),
        }
    }

    /// The selected samples, even if there are none. A sample may occur twice if it is named twice.
    fn find_selected(
        &self,
        archive: &Archive,
        named: &[OsString],
        options: &Options,
    ) -> Result<Option<Vec<Sample>>, Failure> {
        let mut among = None;
        if !named.is_empty() || self.samples_from.is_some() {
            let named: Vec<_> = named.iter().map(|name| name.as_encoded_bytes()).collect();
            let found = archive.backend.find_unhashed(&named)?;
            let samples = among.insert(require_found(archive, named.into_iter().zip(found), options)?);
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

/// The samples that were found for some names. A name with no sample is an error, unless
/// [`Options::ignore_missing`] is set.
fn require_found<'a>(
    archive: &Archive,
    found: impl Iterator<Item = (&'a [u8], Option<histone_archive::Sample>)>,
    options: &Options,
) -> crate::Result<Vec<Sample>> {
    let kept = found.filter(|(_, sample)| sample.is_some() || !options.ignore_missing);
    // Looking a missing name up again gives the error that suggests others.
    kept.map(|(name, sample)| sample.map_or_else(|| archive.sample(name), |sample| Ok(Sample(sample))))
        .collect()
}
