//! The archive as a table: the samples' metadata, names and statistics.

use std::collections::{BTreeSet, HashSet};

use histone_archive::internal::metadata::{Change, Column, Editor, Metadata, Rename, Texts, Wanted};

use crate::backend::EachStats;
use crate::input::stored_names::NamedByPath;
use crate::{Archive, Error, Options, Result, Sample};

impl Archive {
    /// The metadata, with a row for each of `samples`, or for every sample if that is `None`.
    #[doc(hidden)]
    pub fn metadata(&self, samples: Option<&[Sample]>) -> Result<Metadata> {
        let (metadata, mut names) = (self.backend.metadata(Wanted::All)?, Texts::default());
        match samples {
            Some(samples) => names.extend(samples.iter().map(Sample::name)),
            // A reader gives every sample a row, if there is any column.
            None if self.backend.reader().is_some() && !metadata.columns.is_empty() => return Ok(metadata),
            None => self
                .backend
                .each_sample(&mut |sample| {
                    names.push(&sample.name);
                    Ok(())
                })?
                .map_or(Ok(()), Err)?,
        }
        Ok(metadata.for_samples(names))
    }

    /// Sets the cells of `table`, and returns how many samples that changed.
    pub(crate) fn set_metadata(&mut self, table: Metadata, options: &Options) -> Result<usize> {
        let Some(changed) = table.differences_from(&self.backend.metadata(Wanted::All)?) else {
            return Ok(0);
        };
        let count = changed.samples.len();
        self.edit(&Change::Set(changed), options).map(|()| count)
    }

    /// Makes all the renames at once, or none, and returns how many samples have another name.
    pub(crate) fn rename(&mut self, mut renames: Vec<Rename>, options: &Options) -> Result<usize> {
        // A sample that keeps its name must still exist.
        renames
            .iter()
            .filter(|rename| rename.old == rename.new)
            .try_for_each(|rename| self.sample(&rename.old).map(drop))?;
        renames.retain(|rename| rename.old != rename.new);
        let count = renames.len();
        if count == 0 { Ok(0) } else { self.edit(&Change::Rename(renames), options).map(|()| count) }
    }

    pub(crate) fn edit(&mut self, change: &Change, options: &Options) -> Result<()> {
        self.change(options, |backend| backend.edit(change, options.budget()))
    }

    /// The change that gives the archive the cells of `table`, unless it has them already.
    pub(crate) fn change_to(&self, table: Option<Metadata>) -> Result<Option<Change>> {
        let Some(table) = table else { return Ok(None) };
        Ok(table.differences_from(&self.backend.metadata(Wanted::All)?).map(Change::Set))
    }

    /// Like [`change_to`](Self::change_to), for the samplesheet of a job that adds samples under `new_names`, which the
    /// archive does not have yet.
    ///
    /// Metadata is set before a job runs, so one that failed may have left rows with no sample. The change therefore has
    /// a whole row for each new sample, even an empty one.
    pub(crate) fn change_for_job<'a>(
        &self,
        sheet: Option<Metadata>,
        new_names: impl Iterator<Item = &'a [u8]>,
        options: &Options,
    ) -> Result<Option<Change>> {
        let mut rows: BTreeSet<&[u8]> = BTreeSet::new();
        if self.keeps_removed() {
            new_names.for_each(|name| _ = rows.insert(name));
        }
        if sheet.is_none() && rows.is_empty() {
            return Ok(None);
        }
        let stored = self.backend.metadata(Wanted::All)?;
        let changed = sheet.and_then(|sheet| sheet.differences_from(&stored));
        if stored.visible_columns().next().is_none() || changed.is_none() && rows.is_empty() {
            return Ok(changed.map(Change::Set));
        }
        let blank = stored.columns.iter().map(|column| Column::new(&column.heading)).collect();
        let blank = Metadata::from_rows(rows.iter().copied().collect(), blank, &vec![None; rows.len()]);
        let mut editor = Editor::from(stored);
        editor.apply(&Change::Set(blank));
        if let Some(changed) = &changed {
            let overwritten = editor.fill(changed).len() as u64;
            if overwritten > 0 {
                options.warn(&format!(
                    "the samplesheet changes values in the metadata of {}",
                    if overwritten == 1 { "1 sample".into() } else { format!("{overwritten} samples") }
                ));
            }
            editor.apply(&Change::Set(changed.clone()));
            rows.extend(changed.samples.iter());
        }
        Ok(Some(Change::Set(editor.finish().for_samples(rows.into_iter().collect()))))
    }

    /// Passes the statistics of `samples` to `each` in order, or of all samples if that is `None`. If some are
    /// damaged, the others are still counted.
    pub(crate) fn stats(
        &self,
        samples: Option<&[Sample]>,
        options: &Options,
        each: &mut EachStats,
    ) -> Result<()> {
        let mut damage = Vec::new();
        let unlisted = self.in_batches(samples, options, |batch| {
            damage.extend(self.backend.stats(batch, options, each)?);
            Ok(())
        })?;
        damage.extend(unlisted);
        Error::all(damage).map_or(Ok(()), Err)
    }
}

/// The metadata that a samplesheet has for `inputs`, under the names that they have now. `None` if it has none.
pub(crate) fn metadata_of(inputs: &[impl NamedByPath], options: &Options) -> Option<Metadata> {
    let columns = options.metadata.as_deref().filter(|columns| !columns.is_empty())?;
    let mut seen = HashSet::new();
    let rows = inputs.iter().map(|input| (input.name().name, input.metadata_row()));
    let (samples, rows): (Texts, Vec<_>) = rows.filter(|(name, _)| seen.insert(name.clone())).unzip();
    Some(Metadata::from_rows(samples, columns.into(), &rows))
}
