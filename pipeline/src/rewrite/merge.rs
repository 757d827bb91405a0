//! Joins archives into one sealed file, by copying their coded chunks.
//!
//! A sample that several archives have is kept once, from the first. If a later archive has cut it into the same
//! chunks, which the results of one plan always have, whatever copies from it there is pointed at the first copy,
//! and nothing is decoded. Otherwise the later copy is treated as a removed sample, so that only the chunks that copy
//! from it directly are coded again.

use std::collections::VecDeque;
use std::io::Write;
use std::path::Path;
use std::sync::Arc;

use histone_archive::internal::metadata::{Change, Editor, Wanted};
use histone_archive::internal::{CodedSamples, file_name_to_copy};
use histone_archive::{ChunkId, Destination, Draft, Reader, Sample};
use histone_storage::{OpenFile, printable, printable_path};

use super::partitions::Mover;
use crate::{Budget, Error, Event, Observer, Result, export};

/// Writes the samples of `count` archives to `out` as a sealed file, and returns its length. Archives that have
/// samples in no partition go first, since those samples are listed first and can copy only from earlier ones.
/// Partitions keep the order in which they are then met.
///
/// `open(n)` opens archive number `n`, so that only one need be open at a time.
pub fn merge<E: From<Error>>(
    count: usize,
    open: impl Fn(usize) -> Result<Reader, E>,
    out: impl Write,
    budget: Budget,
    temp_dir: &Path,
    observer: Observer,
) -> Result<u64, E> {
    let draft = Draft::new(temp_dir).map_err(Error::from)?;
    let mut order: VecDeque<_> = (0..count).map(|index| (index, false)).collect();
    let (mut appended, mut metadata) = (Vec::new(), Editor::default());
    while let Some((index, was_put_off)) = order.pop_front() {
        let archive = open(index)?;
        if !was_put_off && archive.partitions().map_err(Error::from)?.samples(0).next().is_none() {
            order.push_back((index, true));
            continue;
        }
        let Some(name) = append(&draft, &archive, budget, temp_dir, &observer)? else {
            appended.push(index);
            let conflicts = metadata.fill(&archive.metadata(Wanted::All).map_err(Error::from)?);
            if let Some(message) = kept_metadata_warning(&conflicts) {
                observer(Event::Warning { input: printable_path(archive.path()), message });
            }
            observer(Event::Stage(format!("Merging {}/{count}", appended.len())));
            continue;
        };
        let mut archives = [String::new(), printable_path(archive.path())];
        for earlier in appended.into_iter().rev() {
            let earlier = open(earlier)?;
            if earlier.unhashed().sample(&name).map_err(Error::from)?.is_some() {
                archives[0] = printable_path(earlier.path());
            }
        }
        return Err(Error::Clash { name: printable(&name), archives }.into());
    }
    draft.edit(&Change::Set(metadata.finish())).map_err(Error::from)?;
    Ok(export(&draft.reader(), out, budget, temp_dir)?)
}

/// What to tell the user if an archive has other metadata for these samples than the one that it is joined to.
pub fn kept_metadata_warning(conflicts: &[Vec<u8>]) -> Option<String> {
    let (first, others) = conflicts.split_first()?;
    let others = if others.is_empty() { String::new() } else { format!(" and {} more", others.len()) };
    Some(format!(
        "its metadata differs for the sample {}{others}; the earlier values are kept",
        printable(first)
    ))
}

/// Adds an archive's samples to `draft`. Stops at a sample that the draft has with other content, and returns its name.
fn append(
    draft: &Draft,
    archive: &Reader,
    budget: Budget,
    temp_dir: &Path,
    observer: &Observer,
) -> Result<Option<Vec<u8>>> {
    archive.check_catalog()?;
    let archive = &without_removed(archive, budget, temp_dir)?;
    let (partitions, merged) = (archive.partitions()?, draft.reader());
    draft.declare_partitions(
        &partitions.all()[1..].iter().map(|listed| listed.partition.clone()).collect::<Vec<_>>(),
    )?;
    // The names under which unwanted copies are committed, to be removed at the end. No user's name has a NUL.
    let (unwanted_prefix, mut unwanted) = (b"\0unwanted ", Vec::new());
    let without_unwanted: Observer = {
        let observer = observer.clone();
        Arc::new(move |event| match event {
            Event::Committed { name } if name.starts_with(unwanted_prefix) => {}
            event => observer(event),
        })
    };
    let mut mover = Mover::new(archive, draft, &without_unwanted);
    for (index, listed) in partitions.all().iter().enumerate() {
        let mut samples = partitions.samples(index).peekable();
        while let Some((mut coded, is_whole)) = archive.next_coded(&mut samples)? {
            if !is_whole {
                return Err(histone_archive::Error::damaged(
                    archive.path(),
                    "a bundle lacks some of its members",
                )
                .into());
            }
            let earlier: Vec<_> =
                coded.samples.iter().map(|sample| draft.sample(&sample.name)).collect::<Result<_, _>>()?;
            if let Some(same) = same_chunks(&coded, archive, &earlier, &merged)? {
                for (id, first) in same {
                    archive.coded(id).map_err(|error| error.affecting(&coded.samples[0].name))?;
                    mover.map.0.insert(id, (first, merged.chunk(first)?.depth));
                }
                coded.samples.into_iter().for_each(|sample| observer(Event::Unchanged { name: sample.name }));
                continue;
            }
            for (sample, _) in coded.samples.iter_mut().zip(&earlier).filter(|(_, earlier)| earlier.is_some())
            {
                // These calls decode a bundle's member for its hash.
                if merged.find(&sample.name)?.content != archive.find(&sample.name)?.content {
                    return Ok(Some(sample.name.clone()));
                }
                let placeholder = [&unwanted_prefix[..], unwanted.len().to_string().as_bytes()].concat();
                observer(Event::Unchanged { name: std::mem::replace(&mut sample.name, placeholder.clone()) });
                unwanted.push(placeholder);
            }
            mover.push(coded, listed.partition.id)?;
        }
    }
    mover.commit()?;
    draft.remove(&unwanted)?;
    Ok(None)
}

/// If the `earlier` samples of the same names are the same files, cut into the same chunks, gives each stored chunk
/// of `coded` with its *twin*, the chunk of `merged` that has the same bases, however it was coded.
fn same_chunks(
    coded: &CodedSamples,
    archive: &Reader,
    earlier: &[Option<Sample>],
    merged: &Reader,
) -> Result<Option<Vec<(ChunkId, ChunkId)>>> {
    let Some(earlier) = earlier.iter().cloned().collect::<Option<Vec<_>>>() else { return Ok(None) };
    let twins = match merged.whole_bundle(&earlier)? {
        Some((bundle, members)) if members == earlier.len() => vec![bundle],
        None if earlier.len() == 1
            && earlier[0].has_hash()
            && earlier[0].content == coded.samples[0].content =>
        {
            earlier[0].chunks.clone()
        }
        _ => return Ok(None),
    };
    let pairs: Vec<_> = coded.stored_chunks().map(|chunk| chunk.id).zip(twins.iter().copied()).collect();
    let mut is_same = coded.stored_chunks().count() == twins.len()
        && earlier.iter().zip(&coded.samples).all(|(a, b)| {
            // Members that were coded under different names have different headers, even in equal bundles.
            let is_renamed = a.coded_name.is_some() || b.file_name.contains(&0);
            a.content.bytes == b.content.bytes && (!is_renamed || file_name_to_copy(a) == b.file_name)
        });
    for &(id, twin) in &pairs {
        // A summary has the checksum of the chunk's text.
        is_same &= (archive.summary(id)?, archive.bases_len(id)?)
            == (merged.summary(twin)?, merged.bases_len(twin)?);
    }
    Ok(is_same.then_some(pairs))
}

/// The archive, or if it is a store that has removed samples, its export in a temporary file.
fn without_removed(archive: &Reader, budget: Budget, temp_dir: &Path) -> Result<Reader> {
    if archive.catalog().removed_samples() == 0 {
        return Ok(archive.clone());
    }
    let temporary = OpenFile::temporary(temp_dir).map_err(histone_archive::Error::from)?;
    export(archive, &temporary.file, budget, temp_dir)?;
    Ok(Reader::from_file(temporary.file, archive.path())?)
}
