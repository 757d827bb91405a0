//! Recognises an input whose sample has been renamed, so that adding the same files again does not bring its old name
//! back.

use std::collections::HashMap;

use histone_archive::internal::metadata::{FORMER_NAMES, Wanted, former_name_hash};
use histone_sequence::names::{OtherNames, SampleName};

use super::stored_names::{NamedByPath, is_another_isolate, known_content};
use crate::archive::history::HistoryPaths;
use crate::{Archive, Result};

impl Archive {
    /// Gives each input the name of the sample that once had its name, if that is the same file: it has the same
    /// content, or a store's history has the same path for it.
    pub(crate) fn follow_renames(&self, inputs: &mut [impl NamedByPath]) -> Result<()> {
        let metadata = self.backend.metadata(Wanted::Only(&[FORMER_NAMES.into()]))?;
        let Some(column) = metadata.column(FORMER_NAMES) else { return Ok(()) };
        let mut renamed = HashMap::<_, Vec<_>>::new();
        for (row, name) in metadata.samples.iter().enumerate() {
            column
                .cell(row)
                .as_chunks()
                .0
                .iter()
                .for_each(|&hash| renamed.entry(hash).or_default().push(name));
        }
        let candidates_of = |input: &dyn NamedByPath| -> Vec<&[u8]> {
            let own = input.name();
            let others = input.path().map(|path| OtherNames::of(path, &own));
            let others = others.into_iter().flat_map(|names| names.longer.into_iter().chain(names.shorter));
            let names = [own.clone()].into_iter().chain(others).filter(|_| !input.is_named_by_user());
            names.filter_map(|name| renamed.get(&former_name_hash(&name.name))).flatten().copied().collect()
        };
        // The samples are looked up together, since finding the hashes of tiny ones decodes their bundles.
        let candidates: Vec<_> = inputs.iter().map(|input| candidates_of(input)).collect();
        let (mut found, mut stored_paths) =
            (self.backend.find(&candidates.concat())?.into_iter(), HistoryPaths::new(self));
        for (input, candidates) in
            inputs.iter_mut().zip(candidates).filter(|(_, candidates)| !candidates.is_empty())
        {
            let samples: Vec<_> = found.by_ref().take(candidates.len()).flatten().collect();
            let (content, input_path, mut matched) = (known_content(&*input), input.history_path(), None);
            for sample in &samples {
                let stored = stored_paths.of(&sample.name)?;
                let is_same_path = !input_path.is_empty() && stored == input_path;
                let is_same_content = Some(sample.content) == content
                    && !is_another_isolate(stored, &input_path, &input.name().name);
                if is_same_path || is_same_content && matched.is_none() {
                    matched = Some(sample);
                }
            }
            if let Some(sample) = matched {
                input.fix_name(SampleName { name: sample.name.clone(), file_name: sample.file_name.clone() });
            }
        }
        Ok(())
    }
}
