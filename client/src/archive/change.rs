//! The methods that change an archive: add, import, remove and compact.

use std::collections::HashSet;

use histone_archive::internal::metadata::{Change, Editor, Wanted};
use histone_pipeline::internal::{Grouping, JobOptions, Rewrite, kept_metadata_warning};
use histone_pipeline::{self as pipeline, Recoding};

use super::incoming::Incoming;
use super::table::metadata_of;
use crate::advice;
use crate::backend::Backend;
use crate::progress::ProgressTracker;
use crate::{Archive, Compaction, Input, Options, Report, Result, Sample};

impl Archive {
    /// Stores `inputs` as new samples.
    ///
    /// If the archive has a sample with an input's name, the input is skipped if its content is the same, and
    /// is otherwise an error without [`Options::replace`]. If an input fails, a store keeps the samples
    /// before it, and a sealed file stays as it was.
    ///
    /// A sample's name keeps as much of its path as tells it from the other inputs. If an earlier call stored
    /// the same file under a longer or shorter name, it keeps that name, whatever [`Input::name`] says.
    pub fn add(&mut self, inputs: Vec<Input>, options: &Options) -> Result<Report> {
        let (incoming, metadata) = self.prepare(inputs, options)?;
        self.add_new(incoming, metadata, options)
    }

    /// Does all that comes before storing `inputs`, and changes nothing: settles their names, compares them with the
    /// archive, and finds what their metadata changes.
    pub(crate) fn prepare(
        &self,
        mut inputs: Vec<Input>,
        options: &Options,
    ) -> Result<(Incoming, Option<Change>)> {
        self.reuse_stored_names(&mut inputs, options)?;
        self.check_removed(&mut inputs, options)?;
        let metadata = metadata_of(&inputs, options);
        let incoming = self.sort_incoming(self.traced(inputs, options), options)?;
        let metadata = metadata.map(|table| {
            let kept = table.samples.iter().filter(|&name| !incoming.refused.contains(name)).collect();
            table.for_samples(kept)
        });
        let displaced: HashSet<_> = incoming.displaced.iter().map(|sample| &sample.name[..]).collect();
        let names = incoming.new.iter().map(|input| &input.header.name[..]);
        let change =
            self.change_for_job(metadata, names.filter(|name| !displaced.contains(name)), options)?;
        Ok((incoming, change))
    }

    /// Converts `inputs` to the pipeline's type. For a store's history, they keep track of where they come from.
    fn traced(&self, mut inputs: Vec<Input>, options: &Options) -> Vec<pipeline::SampleInput> {
        for input in inputs.iter_mut().filter(|_| self.keeps_removed()) {
            input.inner.trace(input.history_path());
        }
        Input::with_settings(inputs, options)
    }

    /// Adds every sample of `from`, by the rules of [`add`](Self::add). They keep their level and codec.
    ///
    /// An empty archive on this machine takes their chunks as they are. Otherwise they are coded again, so
    /// that they share sequence with what is there.
    pub fn import(&mut self, from: &Archive, options: &Options) -> Result<Report> {
        let (reader, access) = (&from.to_reader(options)?, from.access());
        let tracker = ProgressTracker::of_decompressed_size(from.total_size(Sample::input_bytes)?, options);
        if self
            .change(options, |backend| backend.copy(reader, access, options.budget(), tracker.observer()))?
        {
            return Ok(tracker.report());
        }
        let stored = |sample| pipeline::SampleInput::stored(reader, sample);
        let mut inputs: Vec<_> = reader.samples()?.into_iter().map(stored).collect();
        inputs.iter_mut().for_each(|input| input.access = access);
        let incoming = self.sort_incoming(inputs, options)?;
        let (mut metadata, theirs) =
            (Editor::from(self.backend.metadata(Wanted::All)?), reader.metadata(Wanted::All)?);
        if options.replace {
            let ours = std::mem::replace(&mut metadata, Editor::from(theirs)).finish();
            // Their values win, but their empty cells erase nothing.
            metadata.fill(&ours);
        } else if let Some(warning) = kept_metadata_warning(&metadata.fill(&theirs)) {
            options.warn(&format!("{}: {warning}", histone_storage::printable_path(reader.path())));
        }
        let metadata = self.change_to(Some(metadata.finish()))?;
        self.add_new(incoming, metadata, options)
    }

    /// Removes all of these samples or none, and returns how many were removed. Samples that copy from them
    /// stay intact.
    ///
    /// A name that the archive lacks is an error without [`Options::ignore_missing`].
    pub fn remove(&mut self, names: &[impl AsRef<[u8]>], options: &Options) -> Result<u64> {
        let mut seen = HashSet::new();
        let mut names: Vec<_> = names.iter().map(AsRef::as_ref).filter(|&name| seen.insert(name)).collect();
        if options.ignore_missing {
            let mut existing = self.backend.contains(&names)?.into_iter();
            names.retain(|_| existing.next() == Some(true));
        }
        let names: Vec<_> = names.into_iter().map(Vec::from).collect();
        if !names.is_empty() {
            options.start(None);
            self.change(options, |backend| backend.remove(&names, options.budget()))?;
        }
        Ok(names.len() as u64)
    }

    /// Whether removing `names`, which are all in the archive, would erase every sample for good.
    pub(crate) fn would_be_lost_whole(&self, names: &[&[u8]]) -> bool {
        let count = names.iter().collect::<HashSet<_>>().len() as u64;
        !self.keeps_removed()
            && self.backend.reader().is_some_and(|reader| reader.catalog().revision().1 == count)
    }

    /// Whether removed and replaced samples stay on the disk until [`compact`](Self::compact). They do in a
    /// store, and not in a sealed file.
    pub fn keeps_removed(&self) -> bool {
        self.backend.keeps_removed()
    }

    /// Erases the data that only removed, replaced or unfinished samples used, and frees its space.
    ///
    /// With [`Options::recode`], every sample is also coded again.
    ///
    /// A store needs disk space for a second copy of what stays, and refuses while a job has not ended.
    pub fn compact(&mut self, options: &Options) -> Result<Compaction> {
        let total =
            if self.backend.reader().is_some() { self.total_size(Sample::input_bytes)? } else { None };
        let observer = ProgressTracker::of_decompressed_size(total, options).observer();
        let how = match (options.recode, &options.grouping) {
            (true, &Grouping::BySimilarity(size)) => Rewrite::Partition(size),
            (true, _) => Recoding::All.into(),
            (false, _) => Recoding::Needed.into(),
        };
        self.change(options, |backend| backend.compact(how, options.budget(), observer))
    }

    /// Runs `change` on the backend, with the parity that `options` ask for. Warns if that upgraded the archive's format
    /// version, even if the change then failed.
    pub(super) fn change<T>(
        &mut self,
        options: &Options,
        change: impl FnOnce(&mut dyn Backend) -> Result<T>,
    ) -> Result<T> {
        let before = self.backend.reader().map(|reader| reader.catalog().format_version());
        options.parity_share()?.map_or(Ok(()), |share| self.backend.set_parity(share))?;
        let changed = change(&mut *self.backend);
        if let Err(error) = self.backend.protect() {
            options.warn(&format!("the parity is not up to date: {error}"));
        }
        if let Some(reader) = self.backend.reader()
            && let Some(notice) = before.and_then(|before| reader.upgrade_warning(before))
        {
            options.warn(&format!("{}: {notice}", histone_storage::printable_path(reader.path())));
        }
        changed
    }

    fn add_new(&mut self, incoming: Incoming, metadata: Option<Change>, options: &Options) -> Result<Report> {
        let Incoming { new, unchanged, displaced, .. } = incoming;
        let (tracker, is_sealed) = (ProgressTracker::start(&new, options), !self.keeps_removed());
        if let Some(reader) = self.backend.reader().filter(|_| !new.is_empty()) {
            advice::on_partitions(Some(reader), &new, options)?;
        }
        let job = JobOptions {
            replace: options.replace,
            grouping: options.grouping.clone(),
            plan_file: None,
            metadata,
        };
        // Even with nothing to add, the parity may have to change, or to catch up with a command that was killed.
        let added = self.change(options, |backend| match (new.is_empty(), &job.metadata) {
            (false, _) => backend.add(new, job, options.budget(), tracker.observer()),
            (true, Some(change)) if unchanged > 0 => backend.edit(change, options.budget()),
            _ if is_sealed && options.parity.is_some() && unchanged > 0 => {
                backend.compact(Recoding::Needed.into(), options.budget(), tracker.observer()).map(drop)
            }
            _ => Ok(()),
        });
        let (replaced, report) = (self.report_replaced(&displaced, options), tracker.report());
        Ok(Report { replaced: added.and(replaced)?, unchanged: report.unchanged + unchanged, ..report })
    }
}
