//! The flags that say which files are taken and what their samples are called. `verify` has them too, so that it can
//! find the samples that `add` made.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use clap::builder::{PossibleValuesParser, TypedValueParser};
use histone_sequence::names::{NameRule, SampleName, with_suffix_of};
use histone_storage::objects::redacted;
use histone_storage::printable;

use crate::input::filter::PathFilter;
use crate::input::lists::path_from;
use crate::input::stored_names::{NamedByPath, refuse_among};
use crate::input::{InPlace, each_record, folders};
use crate::samplesheet::{Row, Samplesheet};
use crate::{Error, ErrorKind, Input, Options, Result};

#[derive(clap::Args)]
pub(crate) struct Naming {
    /// Name each sample after its file, its folder or its path, whatever the other inputs are
    #[arg(long, value_name = "RULE")]
    #[arg(value_parser = PossibleValuesParser::new(["file", "folder", "path"]).map(|rule| match &rule[..] {
        "file" => NameRule::File,
        "folder" => NameRule::Folder,
        _ => NameRule::Path,
    }))]
    name_from: Option<NameRule>,

    /// Take each record of a FASTA file as a sample, named after the record
    #[arg(long, conflicts_with_all = ["name_from", "samplesheet"])]
    pub(crate) each_record: bool,

    /// Below a folder or in a tar or a zip, take only the files that match GLOB, such as '*.fa.gz'; may be repeated
    #[arg(long, value_name = "GLOB", value_parser = parse_glob)]
    include: Vec<glob::Pattern>,

    /// There, leave out the files and folders that match GLOB; may be repeated
    #[arg(long, value_name = "GLOB", value_parser = parse_glob)]
    exclude: Vec<glob::Pattern>,
}

fn parse_glob(text: &str) -> Result<glob::Pattern, glob::PatternError> {
    glob::Pattern::new(text.trim_start_matches("./").trim_end_matches('/'))
}

impl Naming {
    fn filter(&self) -> PathFilter {
        PathFilter { include: self.include.clone(), exclude: self.exclude.clone() }
    }

    pub(crate) fn has_filter(&self) -> bool {
        !self.include.is_empty() || !self.exclude.is_empty()
    }

    /// Replaces each folder in `paths` by the files below it that the flags take, except for the output `archive`.
    pub(crate) fn expand(
        &self,
        paths: Vec<PathBuf>,
        archive: Option<&Path>,
        unpack: bool,
        options: &Options,
    ) -> Result<Vec<PathBuf>> {
        let (filter, warn) = (self.filter(), |warning: &str| options.warn(warning));
        if !unpack || filter.include.is_empty() {
            return folders::expand(paths, archive, &filter, &warn);
        }
        // --include is for the files in a tar or a zip, and not for that itself.
        let arguments: HashSet<_> = paths.iter().cloned().collect();
        let mut paths =
            folders::expand(paths, archive, &PathFilter { include: Vec::new(), ..filter.clone() }, &warn)?;
        paths.retain(|path| filter.takes(path) || arguments.contains(path) || Input::may_be_container(path));
        Ok(paths)
    }

    /// The inputs at `paths`, or with `unpack` the files in them. They have yet to be [named](Self::apply).
    pub(crate) fn open(&self, paths: &[PathBuf], unpack: bool, options: &Options) -> Result<Vec<Input>> {
        if unpack {
            return Input::extracted(paths, &self.filter(), options);
        }
        Input::opened(Input::each_file(paths)?, |index| label(&paths[index]), options)
    }

    /// Names `inputs` as the flags say.
    pub(crate) fn apply(&self, mut inputs: Vec<Input>, options: &Options) -> Result<Vec<Input>> {
        if self.each_record {
            return each_record::split(inputs, options);
        }
        self.apply_rule(&mut inputs, options).map(|()| inputs)
    }

    pub(crate) fn apply_rule(&self, inputs: &mut Vec<impl NamedByPath>, options: &Options) -> Result<()> {
        let Some(rule) = self.name_from else { return Ok(()) };
        for input in inputs.iter_mut() {
            input.path().map(|path| rule.name(path)).into_iter().for_each(|name| input.fix_name(name));
        }
        refuse_repeated_names(inputs, options)
    }

    /// The inputs that a samplesheet lists. Its metadata goes into `options`.
    pub(crate) fn open_sheet(&self, sheet: &Samplesheet, options: &mut Options) -> Result<Vec<Input>> {
        let paths = paths_of(sheet);
        let with_row = |(input, row): (Result<Input>, _)| input.map(|input| self.with_row(input, row));
        let inputs = Input::each_file(&paths)?.into_iter().zip(&sheet.rows).map(with_row);
        let mut inputs = Input::opened(inputs, |index| label(&paths[index]), options)?;
        options.metadata = Some(sheet.metadata[..].into());
        refuse_repeated_names(&mut inputs, options).map(|()| inputs)
    }

    /// Like [`open_sheet`](Self::open_sheet), for inputs that only workers read.
    pub(crate) fn sheet_in_place(&self, sheet: &Samplesheet, options: &mut Options) -> Result<Vec<InPlace>> {
        let inputs = InPlace::all(&paths_of(sheet))?.into_iter().zip(&sheet.rows);
        let mut inputs: Vec<_> = inputs.map(|(input, row)| self.with_row(input, row)).collect();
        options.metadata = Some(sheet.metadata[..].into());
        refuse_repeated_names(&mut inputs, options).map(|()| inputs)
    }

    fn with_row<T: NamedByPath>(&self, mut input: T, row: &Row) -> T {
        let by_rule = self.name_from.zip(input.path()).map(|(rule, path)| rule.name(path));
        if by_rule.is_some() || !row.sample.is_empty() || !row.file_name.is_empty() {
            let SampleName { mut name, mut file_name } = by_rule.unwrap_or_else(|| input.name());
            if !row.sample.is_empty() {
                (name, file_name) = (row.sample.clone(), with_suffix_of(&row.sample, &file_name));
            }
            input.fix_name(SampleName {
                name,
                file_name: if row.file_name.is_empty() { file_name } else { row.file_name.clone() },
            });
        }
        input.set_metadata_row(row.metadata_row);
        input
    }
}

fn paths_of(sheet: &Samplesheet) -> Vec<PathBuf> {
    sheet.rows.iter().map(|row| path_from(&row.path)).collect()
}

fn label(path: &Path) -> String {
    redacted(path.as_os_str().as_encoded_bytes())
}

/// Refuses each input that has the name of an earlier one, unless it is the same file given twice, with no other metadata.
fn refuse_repeated_names(inputs: &mut Vec<impl NamedByPath>, options: &Options) -> Result<()> {
    let (mut firsts, mut refused) = (HashMap::new(), Vec::new());
    for (index, input) in inputs.iter().enumerate() {
        let first = &inputs[*firsts.entry(input.name().name).or_insert(index)];
        if !std::ptr::eq(first, input)
            && (first.history_path(), first.metadata_row()) != (input.history_path(), input.metadata_row())
        {
            let message = format!(
                "{} and {} would both be named {}; choose another --name-from, or name them in a samplesheet",
                first.label(),
                input.label(),
                printable(&input.name().name)
            );
            refused.push((index, Error::new(ErrorKind::InvalidInput, message)));
        }
    }
    refuse_among(inputs, refused, options)
}
