//! Compares inputs with the stored samples of their names, before anything is changed.
//!
//! People delete a file once it is stored. So an input counts as stored only if its sample is intact, and no sample
//! is replaced in silence.

use std::collections::HashSet;
use std::path::Path;

use histone_archive::{Reader, Sample};
use histone_pipeline::{self as pipeline, SampleInput};
use histone_storage::objects::is_url;
use histone_storage::{printable, temp_dir};
use indicatif::DecimalBytes;
use rayon::prelude::*;

use super::history::HistoryPaths;
use crate::input::kind::{self, Kind};
use crate::input::stored_names::is_generic;
use crate::input::triage::{Action, Outcome};
use crate::{Archive, Error, ErrorKind, Options, Result};

/// The inputs of a command, divided by what the archive has under their names.
#[derive(Default)]
pub(crate) struct Incoming {
    /// The inputs to store.
    pub(crate) new: Vec<SampleInput>,
    /// How many inputs the archive has already.
    pub(crate) unchanged: u64,
    /// The samples that some of the new inputs are to replace.
    pub(crate) displaced: Vec<Sample>,
    /// The names of the inputs that were refused, if the command goes on without them.
    pub(crate) refused: HashSet<Vec<u8>>,
}

impl Archive {
    /// Drops the inputs that the archive has already, with the same name and content. [Refuses](Options::refuse)
    /// those that have a stored sample's name and other content, unless [`Options::replace`] is set.
    ///
    /// Doing this first avoids needless coding and uploading, and finds a clash before anything changes. A pipe that has
    /// a stored sample's name is saved to a temporary file, to be examined.
    pub(crate) fn sort_incoming(&self, mut inputs: Vec<SampleInput>, options: &Options) -> Result<Incoming> {
        let existing =
            self.backend.find(&inputs.iter().map(|input| &input.header.name[..]).collect::<Vec<_>>())?;
        // Earlier pipes are saved too, since one process may be writing to them in turn.
        // A command that is to go on without bad inputs must find them first, so it reads them all.
        let is_all_read = options.triage.is_some();
        let saved =
            existing.iter().rposition(|sample| sample.is_some() || is_all_read).map_or(0, |last| last + 1);
        inputs[..saved].iter_mut().try_for_each(|input| input.make_repeatable(&temp_dir()))?;
        let content = |(input, existing): (&mut SampleInput, &Option<Sample>)| {
            if existing.is_some() || is_all_read { input.content() } else { Ok(None) }
        };
        let contents: Vec<_> = inputs.par_iter_mut().zip(&existing).map(content).collect();
        let (mut incoming, mut unchanged, mut provenances) = (Incoming::default(), Vec::new(), Vec::new());
        let (mut refused, mut stored_paths) = (Vec::new(), HistoryPaths::new(self));
        for ((input, existing), content) in inputs.into_iter().zip(existing).zip(contents) {
            let action = match (existing, content) {
                (_, Err(error)) => Err(error.into()),
                (Some(sample), Ok(Some(content))) if content == sample.content => {
                    provenances.push(input.provenance().cloned());
                    unchanged.push(sample);
                    Ok(Action::PassedOver("the archive has it"))
                }
                (Some(_), Ok(Some(_))) if !options.replace => Err(clash(&input, &mut stored_paths)?),
                (Some(sample), Ok(Some(_))) => self.check_replacement(&input, &sample, options).map(|()| {
                    incoming.displaced.push(sample);
                    Action::Replaced
                }),
                _ => Ok(Action::Added),
            };
            match action {
                Ok(action) => {
                    let is_new = !matches!(action, Action::PassedOver(_));
                    options.note_for_dry_run(action, &input.header.name, || input.label());
                    incoming.new.extend(is_new.then_some(input));
                }
                Err(error) => refused.push(Outcome::refused(&input.header.name, input.label(), error)),
            }
        }
        incoming.refused = refused.iter().map(|outcome| outcome.sample.clone()).collect();
        options.refuse(refused)?;
        if let Some(reader) = self.backend.reader() {
            check_intact(reader, &unchanged, options)?;
        }
        let paths = unchanged
            .iter()
            .zip(&provenances)
            .filter_map(|(sample, from)| Some((sample, &from.as_ref()?.path[..])));
        self.warn_of_other_folders(paths, options)?;
        Ok(Incoming { unchanged: unchanged.len() as u64, ..incoming })
    }

    /// Fails if `input` has no sequence and `stored` has some, or is empty and `stored` is not, unless [`Options::force`] is set. Warns if reads would
    /// take the place of other sequences.
    pub(crate) fn check_replacement(
        &self,
        input: &SampleInput,
        stored: &Sample,
        options: &Options,
    ) -> Result<()> {
        let (first, name) = (input.first_summary()?, printable(&stored.name));
        let kind = Kind::of(first);
        if kind == Kind::Sequences || (kind == Kind::NoSequence && options.force) {
            return Ok(());
        }
        let is_emptied = first.is_none() && stored.content.bytes > 0;
        match (kind, if is_emptied { Kind::Sequences } else { self.kind_of(stored, options) }) {
            (Kind::NoSequence, Kind::Reads | Kind::Sequences) => {
                let message = format!(
                    "{}: it is empty or has no sequence, so it does not replace the sample {name}; check what made it, \
                     or pass --force",
                    input.label()
                );
                return Err(Error::new(ErrorKind::InvalidInput, message));
            }
            (Kind::Reads, Kind::Sequences) => options.warn(&format!(
                "{}: it has reads, and takes the place of the assembly {name}",
                input.label()
            )),
            _ => {}
        }
        Ok(())
    }

    /// The kind of a stored sample. One that cannot be read is taken to have sequence.
    fn kind_of(&self, sample: &Sample, options: &Options) -> Kind {
        let (mut start, silent) = (Vec::new(), Options { progress: None, ..options.clone() });
        let is_enough = |start: &Vec<u8>| start.len() as u64 >= kind::ENOUGH_BYTES;
        let read = self.backend.read(std::slice::from_ref(sample), &silent, &mut |_, text| {
            start.extend(text.iter().take(kind::ENOUGH_BYTES as usize));
            if is_enough(&start) { Err(Error::new(ErrorKind::Other, "enough was read")) } else { Ok(()) }
        });
        if read.is_ok() || is_enough(&start) { Kind::of_text(&start) } else { Kind::Sequences }
    }

    /// Warns once if inputs count as stored, though their samples came from folders of other names. They are usually
    /// copies, but may be other isolates that have the same sequence.
    fn warn_of_other_folders<'a>(
        &self,
        unchanged: impl Iterator<Item = (&'a Sample, &'a [u8])>,
        options: &Options,
    ) -> Result<()> {
        let (mut stored_paths, mut others) = (HistoryPaths::new(self), Vec::new());
        let folder = |path: &[u8]| path.rsplit(|&byte| byte == b'/').nth(1).map(Vec::from);
        for (sample, input_path) in unchanged.filter(|_| options.progress.is_some()) {
            let stored = stored_paths.of(&sample.name)?;
            if folder(stored).zip(folder(input_path)).is_some_and(|(stored, new)| stored != new) {
                others.push([input_path, &sample.name, stored].map(printable));
            }
        }
        if let [[input_path, name, stored], rest @ ..] = &others[..] {
            let likewise = if rest.is_empty() {
                String::new()
            } else {
                format!(", and likewise for {} more", rest.len())
            };
            options.warn(&format!(
                "{input_path}: it is taken to be the sample {name}, which came from {stored} with the same \
                 content{likewise}; use --name to store it too"
            ));
        }
        Ok(())
    }

    /// Names each of the `displaced` samples that is now gone, and returns how many are.
    pub(crate) fn report_replaced(&self, displaced: &[Sample], options: &Options) -> Result<u64> {
        let now = self.backend.find(&displaced.iter().map(|sample| &sample.name[..]).collect::<Vec<_>>())?;
        let pairs = displaced.iter().zip(now).filter_map(|(old, new)| Some((old, new?)));
        let fate = if self.keeps_removed() {
            "`histone undo` brings the old one back"
        } else {
            "the old one is gone"
        };
        let report = |(old, new): &(&Sample, Sample)| {
            let [before, after] = [old, new].map(|sample| DecimalBytes(sample.content.bytes));
            options.warn(&format!(
                "replaced the sample {} ({before}) by one of {after}; {fate}",
                printable(&old.name)
            ));
        };
        Ok(pairs.filter(|(old, new)| old.content != new.content).inspect(report).count() as u64)
    }
}

/// The error for an input that has a stored sample's name and other content. It mentions replacing only if the two
/// are likely to be versions of one file.
fn clash(input: &SampleInput, stored_paths: &mut HistoryPaths) -> Result<Error> {
    let (name, input_path) = (&input.header.name, input.provenance().map_or(&[][..], |from| &from.path));
    let is_in_folder = input
        .path()
        .is_some_and(|path| path.is_relative() && histone_storage::parent(path) != Path::new("."));
    if !(is_in_folder || is_url(input.label().as_bytes()) || is_generic(name))
        || (!input_path.is_empty() && input_path == stored_paths.of(name)?)
    {
        return Ok(pipeline::Error::Held(printable(name)).into());
    }
    let message = format!(
        "{}: the archive holds a different sample named '{}', which may be of another isolate; add this one with \
             --name to keep both",
        input.label(),
        printable(name)
    );
    Ok(Error::new(ErrorKind::AlreadyExists, message))
}

/// Fails if one of `samples` is damaged. They are decoded only if a chunk that they need fails its checksums.
fn check_intact(reader: &Reader, samples: &[Sample], options: &Options) -> Result<()> {
    let mut unvisited: Vec<_> = samples.iter().flat_map(|sample| sample.chunks.clone()).collect();
    let (mut seen, mut coded) = (HashSet::new(), Vec::new());
    while let Some(id) = unvisited.pop() {
        if !seen.insert(id) {
            continue;
        }
        match reader.chunk(id) {
            Ok(entry) if entry.member.is_some() || reader.read_checked(id, &entry, &mut coded).is_ok() => {
                unvisited.extend(entry.sources)
            }
            _ => return Ok(reader.verify_these(samples, &options.budget().decoding(temp_dir()))?),
        }
    }
    Ok(())
}
