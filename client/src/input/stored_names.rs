//! Recognises an input that an earlier command stored under another name, so that it is not stored twice.
//!
//! A sample's name keeps as much of the file's path as is needed to tell it from the other inputs of the same
//! command. So `a/contigs.fa` may have been stored as `contigs` and now be called `a/contigs`, or the other
//! way round. A *longer* name keeps more of the path than the input's own name, and a *shorter* name keeps
//! less. A store's history says where each sample came from, which settles most doubts.

use std::collections::HashSet;
use std::path::Path;

use histone_archive::Sample;
use histone_sequence::ContentDigest;
use histone_sequence::names::{self, OtherNames, SampleName};
use histone_storage::{printable, printable_path};
use xxhash_rust::xxh3::xxh3_64;

use super::NameOrigin;
use super::triage::Outcome;
use crate::archive::history::HistoryPaths;
use crate::{Archive, Error, ErrorKind, Input, Options, Result};

/// With more inputs than this, reading all the archive's names once is quicker than looking up every name
/// that each input could have.
const FEW_INPUTS: usize = 200;

/// Words of the file names that programs give to their output. A file named only by these, such as `consensus.fa`
/// or `final.contigs.fa`, is known by its folder.
const GENERIC_WORDS: [&str; 20] = [
    "assembly",
    "cds",
    "consensus",
    "contig",
    "contigs",
    "final",
    "from",
    "genome",
    "genomic",
    "out",
    "output",
    "polished",
    "protein",
    "proteins",
    "reads",
    "rna",
    "scaffold",
    "scaffolds",
    "sequence",
    "sequences",
];

/// An input whose sample name may be derived from its path. Uploaded inputs and inputs in place both are.
pub(crate) trait NamedByPath {
    /// The path that the name is derived from. `None` if the caller chose the name, which is then left alone.
    fn path(&self) -> Option<&Path>;
    fn name(&self) -> SampleName;
    fn set_name(&mut self, name: SampleName);
    /// Sets a name that is then left alone.
    fn fix_name(&mut self, name: SampleName);
    /// Whether the name was given for this input alone, as by `--name`.
    fn is_named_by_user(&self) -> bool;
    /// Its row in [`Options::metadata`].
    fn metadata_row(&self) -> Option<usize>;
    fn set_metadata_row(&mut self, row: Option<usize>);
    /// The length and hash of the decompressed content. `None` if it cannot be read in advance, as for a
    /// pipe.
    fn content(&self) -> Result<Option<ContentDigest>>;
    /// Where it comes from, as a store's history records that.
    fn history_path(&self) -> Vec<u8>;
    /// What messages call it.
    fn label(&self) -> String {
        self.path().map(printable_path).unwrap_or_default()
    }
    /// Whether it is an entry of a tar or a zip.
    fn is_entry(&self) -> bool {
        false
    }
}

impl NamedByPath for Input {
    fn path(&self) -> Option<&Path> {
        self.naming_path()
    }

    fn name(&self) -> SampleName {
        SampleName { name: self.inner.header.name.clone(), file_name: self.inner.header.file_name.clone() }
    }

    fn set_name(&mut self, SampleName { name, file_name }: SampleName) {
        (self.inner.header.name, self.inner.header.file_name) = (name, file_name);
    }

    fn fix_name(&mut self, name: SampleName) {
        self.set_name(name);
        self.is_name_fixed = true;
    }

    fn is_named_by_user(&self) -> bool {
        matches!(self.name_origin, NameOrigin::Given)
    }

    fn metadata_row(&self) -> Option<usize> {
        self.metadata_row
    }

    fn set_metadata_row(&mut self, row: Option<usize>) {
        self.metadata_row = row;
    }

    fn content(&self) -> Result<Option<ContentDigest>> {
        Ok(self.inner.content()?)
    }

    fn history_path(&self) -> Vec<u8> {
        self.history_path()
    }

    fn label(&self) -> String {
        self.inner.label()
    }

    fn is_entry(&self) -> bool {
        self.inner.is_entry()
    }
}

/// Whether a sample that came from `stored` may be the input that comes from `input_path` and is named `name`. It is
/// not if their folders differ within the part of the path that the name keeps.
pub(crate) fn may_be_same_file(stored: &[u8], input_path: &[u8], name: &[u8]) -> bool {
    let depth = name.iter().filter(|&&byte| byte == b'/').count();
    let [stored_folders, folders] =
        [stored, input_path].map(|path| path.rsplit(|&byte| byte == b'/').skip(1).take(depth));
    stored.is_empty() || input_path.is_empty() || stored_folders.eq(folders)
}

/// Whether a sample's name says nothing of which isolate it is.
pub(crate) fn is_generic(name: &[u8]) -> bool {
    let name = String::from_utf8_lossy(name).to_lowercase();
    let is_generic = |word: &str| GENERIC_WORDS.contains(&word);
    // The last word may be a suffix, as in `protein.faa`.
    let stem =
        name.rsplit_once('.').filter(|(_, suffix)| suffix.len() <= 4).map_or(&name[..], |(stem, _)| stem);
    stem.split(['.', '_', '-']).all(is_generic)
}

/// Whether the input from `input_path` is another isolate than the sample `name` from `stored`, even with the same
/// content: its name is generic, and its folder has another name. Otherwise it may be a copy that was moved.
pub(crate) fn is_another_isolate(stored: &[u8], input_path: &[u8], name: &[u8]) -> bool {
    is_generic(name) && !may_be_same_file(stored, input_path, b"folder/name")
}

impl Archive {
    /// Renames each input whose file the archive has under another name.
    ///
    /// A sample with a longer name is taken to be the same file, unless the sample with the input's own name
    /// has the input's content. A shorter name could belong to another file, so it is used only if no sample
    /// has the input's own name, and the content or the path is the same. If a replacement could mean either
    /// of two samples, this fails.
    ///
    /// If the samples with the input's own or longer names are all known to be other files, the input gets a longer name.
    pub(crate) fn reuse_stored_names(
        &self,
        inputs: &mut Vec<impl NamedByPath>,
        options: &Options,
    ) -> Result<()> {
        self.follow_renames(inputs)?;
        // The hashes of all stored names, to rule out look-ups. With few inputs this stays empty and rules
        // out none.
        let mut stored_hashes = HashSet::new();
        if inputs.len() > FEW_INPUTS {
            self.each_sample(|sample| Ok::<_, Error>(_ = stored_hashes.insert(xxh3_64(sample.name()))))?;
            if stored_hashes.is_empty() {
                return Ok(());
            }
        }
        // The hashes of the names that this command's inputs use. No other input may be renamed to one of
        // them.
        let mut taken: HashSet<_> = inputs.iter().map(|input| xxh3_64(&input.name().name)).collect();
        let (mut stored_paths, mut ambiguous) = (HistoryPaths::new(self), Vec::new());
        for (index, input) in inputs.iter_mut().enumerate() {
            let (own, Some(path)) = (input.name(), input.path()) else { continue };
            let OtherNames { mut longer, mut shorter } = OtherNames::of(path, &own);
            for others in [&mut longer, &mut shorter] {
                let may_be_stored = |hash| {
                    !taken.contains(&hash) && (stored_hashes.is_empty() || stored_hashes.contains(&hash))
                };
                others.retain(|other| may_be_stored(xxh3_64(&other.name)));
            }
            let may_clash = self.keeps_removed() && stored_hashes.contains(&xxh3_64(&own.name));
            if longer.is_empty() && shorter.is_empty() && !may_clash {
                continue;
            }
            let names: Vec<_> =
                longer.iter().chain([&own]).chain(&shorter).map(|name| &name.name[..]).collect();
            let found = self.backend.find(&names)?;
            let (as_longer, [as_own, as_shorter @ ..]) = found.split_at(longer.len()) else { continue };
            let candidates: Vec<_> = as_longer.iter().chain([as_own]).flatten().collect();
            if let Some(name) = longer_name(&*input, &candidates, &mut stored_paths, options)?
                && taken.insert(xxh3_64(&name.name))
            {
                let old = &candidates[0].name[..];
                let ([new, old, from], label) =
                    ([&name.name[..], old, stored_paths.of(old)?].map(printable), input.label());
                options.warn(&format!("{label}: it is named {new}, since the sample {old} came from {from}"));
                input.set_name(name);
                continue;
            }
            let mut matched = candidates.first().copied();
            if let [first, second, ..] = candidates[..] {
                let content = known_content(&*input);
                matched = candidates.iter().rev().copied().find(|sample| Some(sample.content) == content);
                if matched.is_none() && options.replace {
                    matched = only_one_from(&input.history_path(), &candidates, &mut stored_paths)?;
                }
                if matched.is_none() && options.replace {
                    let [first, second] = [first, second].map(|sample| printable(&sample.name));
                    let message = format!(
                        "{}: it could replace the sample {first} or the sample {second}; choose one with --name",
                        input.label()
                    );
                    ambiguous.push((index, Error::new(ErrorKind::InvalidInput, message)));
                    continue;
                }
                matched.get_or_insert(candidates[0]);
            }
            for sample in as_shorter.iter().flatten() {
                if matched.is_none()
                    && is_stored_as(&*input, sample, stored_paths.of(&sample.name)?, options)?
                {
                    matched = Some(sample);
                }
            }
            if let Some(Sample { name, file_name, .. }) = matched.filter(|sample| sample.name != own.name) {
                taken.insert(xxh3_64(name));
                let from_path = longer.into_iter().find(|other| other.name == *name);
                input.set_name(
                    from_path
                        .unwrap_or_else(|| SampleName { name: name.clone(), file_name: file_name.clone() }),
                );
            }
        }
        refuse_among(inputs, ambiguous, options)
    }
}

/// An input's content, if that can be known. One that cannot be read is refused when it is compared or stored.
pub(super) fn known_content(input: &impl NamedByPath) -> Option<ContentDigest> {
    input.content().ok().flatten()
}

/// Takes the inputs at the indexes of `refused`, which ascend, out of `inputs`, and [refuses](Options::refuse) them.
pub(crate) fn refuse_among(
    inputs: &mut Vec<impl NamedByPath>,
    refused: Vec<(usize, Error)>,
    options: &Options,
) -> Result<()> {
    let (mut refused, mut outcomes, mut indexes) = (refused.into_iter().peekable(), Vec::new(), 0..);
    inputs.retain(|input| {
        let index = indexes.next();
        let Some((_, error)) = refused.next_if(|&(refused, _)| Some(refused) == index) else { return true };
        outcomes.push(Outcome::refused(&input.name().name, input.label(), error));
        false
    });
    options.refuse(outcomes)
}

/// Whether `input` is the file that came from `stored_path` and was stored as `sample`, under a shorter name.
fn is_stored_as(
    input: &impl NamedByPath,
    sample: &Sample,
    stored_path: &[u8],
    options: &Options,
) -> Result<bool> {
    let (input_path, name) = (input.history_path(), printable(&sample.name));
    if !may_be_same_file(stored_path, &input_path, &input.name().name) {
        return Ok(false);
    }
    let (is_same_path, is_same_content) =
        (!input_path.is_empty() && input_path == stored_path, known_content(input) == Some(sample.content));
    let path = input.label();
    if is_same_content && !is_same_path {
        options.warn(&format!("{path}: it is taken to be the sample {name}, which has the same content"));
    } else if options.replace && !is_same_path {
        options.warn(&format!(
            "{path}: the sample {name} may be another file, and stays; remove it if it was this one"
        ));
    }
    Ok(is_same_content || (is_same_path && options.replace))
}

/// The one of `candidates` that came from `input_path`, if the others are known to have come from elsewhere.
fn only_one_from<'a>(
    input_path: &[u8],
    candidates: &[&'a Sample],
    stored_paths: &mut HistoryPaths,
) -> Result<Option<&'a Sample>> {
    let mut possible = Vec::new();
    for &sample in candidates {
        let stored = stored_paths.of(&sample.name)?;
        possible.extend((stored.is_empty() || stored == input_path).then_some((sample, !stored.is_empty())));
    }
    Ok(if let [(sample, true)] = possible[..] { Some(sample) } else { None })
}

/// The name that `input` would get in one command with the files of the `candidates`, which are the samples that
/// have its own name or a longer one. `None` if the input is, or may be, one of those files.
fn longer_name(
    input: &impl NamedByPath,
    candidates: &[&Sample],
    stored_paths: &mut HistoryPaths,
    options: &Options,
) -> Result<Option<SampleName>> {
    let (input_path, own, Some(path)) = (input.history_path(), input.name(), input.path()) else {
        return Ok(None);
    };
    let mut stored = Vec::new();
    for sample in candidates {
        stored.push(stored_paths.of(&sample.name)?.to_vec());
    }
    if stored.is_empty()
        || input_path.is_empty()
        || stored.iter().any(|stored| stored.is_empty() || *stored == input_path)
    {
        return Ok(None);
    }
    for (sample, stored) in candidates.iter().zip(&stored) {
        let is_other_file = match (is_another_isolate(stored, &input_path, &own.name), options.replace) {
            // With --replace, a file that the user named replaces the sample. An entry of a tar or a zip was not
            // chosen by name, so it may still be another isolate.
            (is_another, true) => is_another && input.is_entry(),
            // In place, the content may not be known.
            (is_another, false) => {
                is_another || known_content(input).is_some_and(|content| content != sample.content)
            }
        };
        if !is_other_file {
            return Ok(None);
        }
    }
    let is_free = |other: &SampleName| candidates.iter().all(|sample| sample.name != other.name);
    let mut longer = OtherNames::of(path, &own).longer.into_iter().rev().filter(is_free);
    if let Some(tag) = names::tag(path)
        && stored.iter().any(|stored| without_query(stored) == without_query(&input_path))
    {
        return Ok(longer.find(|other| other.name.windows(tag.len()).any(|part| part == tag)));
    }
    let is_apart =
        |other: &SampleName| stored.iter().all(|stored| !may_be_same_file(stored, &input_path, &other.name));
    Ok(longer.find(|other| other.name.ends_with(&own.name) && is_apart(other)))
}

fn without_query(url: &[u8]) -> &[u8] {
    url.split(|&byte| byte == b'?').next().unwrap_or(url)
}
