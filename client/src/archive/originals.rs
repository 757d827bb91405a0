//! Compares an archive with the files that it was made from.

use std::collections::{HashMap, HashSet};

use histone_archive::Sample;
use histone_sequence::names::OtherNames;
use rayon::prelude::*;

use super::history::HistoryPaths;
use crate::input::stored_names::{NamedByPath, is_another_isolate, is_generic, may_be_same_file};
use crate::{Archive, Input, Options, Result};

/// How a file compares with the archive.
#[derive(Debug, PartialEq, Eq)]
pub(crate) enum Comparison {
    /// The archive has it.
    Same,
    /// The sample of this name has other content.
    Differs(Vec<u8>),
    /// No sample has its name.
    Missing,
    /// It cannot be read, for this reason.
    Unreadable(String),
}

impl Archive {
    /// Compares each of `inputs`, decompressed, with the size and hash of its sample. The samples are not
    /// decoded, so call [`verify`](Self::verify) too.
    pub(crate) fn compare(&self, inputs: &mut [Input], options: &Options) -> Result<Vec<Comparison>> {
        inputs.iter_mut().try_for_each(|input| input.inner.make_repeatable(&histone_storage::temp_dir()))?;
        self.follow_renames(inputs)?;
        options.start(inputs.iter().map(|input| input.inner.size()).sum());
        let content =
            |input: &mut Input| input.content().inspect(|_| options.advance(input.inner.size().unwrap_or(0)));
        let contents: Vec<_> = inputs.par_iter_mut().map(content).collect();

        // A sample may have been given any name, which only a store's history can tell.
        let mut by_path = HashMap::new();
        self.each_provenance(|entry| _ = by_path.insert(entry.path, entry.sample))?;
        by_path.remove(&[][..]);
        let own: Vec<_> = inputs.iter().map(Input::name).collect();
        let (mut stored_paths, mut claimed) =
            (HistoryPaths::new(self), HashSet::<Vec<u8>>::from_iter(own.iter().map(|&name| name.into())));
        let mut comparisons = Vec::new();
        for ((input, content), as_own) in inputs.iter().zip(contents).zip(self.backend.find(&own)?) {
            let is_same =
                |sample: &Sample| content.as_ref().is_ok_and(|&content| content == Some(sample.content));
            let is_another = as_own.is_some()
                && is_generic(input.name())
                && is_another_isolate(stored_paths.of(input.name())?, &input.history_path(), input.name());
            let as_own = as_own.filter(|_| !is_another);
            if as_own.as_ref().is_some_and(is_same) {
                comparisons.push(Comparison::Same);
                continue;
            }
            let (input_path, (mut names, shorter)) = (input.history_path(), other_names(input));
            names.extend(by_path.get(&input_path).cloned());
            let certain = names.len();
            names.extend(shorter);
            let found = self.backend.find(&names.iter().map(Vec::as_slice).collect::<Vec<_>>())?;
            let (as_certain, as_shorter) = found.split_at(certain);
            let mut is_stored = as_certain.iter().flatten().any(is_same);
            for sample in as_shorter.iter().flatten().filter(|sample| is_same(sample)) {
                // A generic name fits the files of many isolates, and its sample stands for only one.
                is_stored = is_stored
                    || !is_generic(&sample.name) && input.inner.is_entry()
                    || may_be_same_file(stored_paths.of(&sample.name)?, &input_path, input.name())
                        && claimed.insert(sample.name.clone());
            }
            comparisons.push(match (&content, as_certain.iter().chain([&as_own]).flatten().next()) {
                (Err(error), _) => Comparison::Unreadable(error.to_string()),
                _ if is_stored => Comparison::Same,
                (_, Some(sample)) => Comparison::Differs(sample.name.clone()),
                (_, None) => Comparison::Missing,
            });
        }
        Ok(comparisons)
    }
}

/// The longer and the shorter names that another command may have given to an input's sample.
pub(crate) fn other_names(input: &Input) -> (Vec<Vec<u8>>, Vec<Vec<u8>>) {
    let Some(path) = input.naming_path() else { return Default::default() };
    let OtherNames { longer, shorter } = OtherNames::of(path, &NamedByPath::name(input));
    [longer, shorter].map(|names| names.into_iter().map(|name| name.name).collect()).into()
}
