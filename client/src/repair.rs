//! Mends a damaged archive: from its parity, from other archives, and from the original files.
//!
//! Every sample is first verified with the mended chunks in place. The archive is changed only if none is lost.

mod sealed;

use std::path::{Path, PathBuf};
use std::sync::Arc;

use histone_archive::internal::StoreRepair;
use histone_archive::{Destination, Error as Cause, Reader, Sample};
use histone_pipeline::Recoding;
use histone_pipeline::internal::{Mending, Original, Supplies, mend};
use histone_storage::{printable, printable_path, temp_dir, temp_dir_beside};

use crate::archive::originals::other_names;
use crate::error::Damage;
use crate::input::folders;
use crate::location::{Location, is_coordinator, is_dash};
use crate::{Archive, Credentials, Error, ErrorKind, Input, Options, Result};

/// What a repair did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Outcome {
    /// Nothing was damaged.
    Intact,
    /// Nothing was damaged, and the archive is a sealed file with no parity.
    Unprotected,
    /// No sample was damaged, but a store's parity was missing, out of date or damaged, and was written anew.
    Protected,
    /// The damaged bytes were put back.
    Mended,
    /// The archive was written anew, with the same samples.
    Rewritten,
}

/// The warning for a read of `archive` that met damage and made up for it.
pub fn mend_warning(archive: &Path) -> String {
    format!(
        "{} is damaged, and was mended as it was read; run `histone repair` on it",
        printable_path(archive)
    )
}

/// Mends the sealed file or the store at `path`. `from` are other archives, and original files or folders of them.
/// Each comes after the credentials for it.
pub(crate) fn repair(path: &Path, from: &[(Credentials, PathBuf)], options: &Options) -> Result<Outcome> {
    let refusal = match Location::of(path) {
        Location::Coordinator(_) => {
            "a store is repaired on its own machine; stop the coordinator, and name its folder"
        }
        Location::Object(_) => {
            "a file at a URL cannot be changed; download it, repair that, and upload it again"
        }
        Location::Path(_) if is_dash(path) => "an archive on standard input cannot be changed; name its file",
        Location::Path(_) if path.is_dir() => return repair_store(path, &supplies(from, options)?, options),
        Location::Path(_) => {
            let locations: Vec<_> = from.iter().map(|(_, location)| location.clone()).collect();
            return sealed::repair(path, &locations, &supplies(from, options)?, options);
        }
    };
    Err(Error::new(ErrorKind::InvalidInput, refusal))
}

fn is_named_as_archive(path: &Path) -> bool {
    path.extension().is_some_and(|end| end == "hst")
}

/// Sorts the arguments of `--from` into archives and original files.
fn supplies(from: &[(Credentials, PathBuf)], options: &Options) -> Result<Supplies> {
    let (mut supplies, mut files) = (Supplies::default(), Vec::new());
    for (credentials, location) in from {
        let is_named_as_archive = is_named_as_archive(location);
        let may_be_archive =
            is_named_as_archive || location.is_dir() || location.is_file() || is_coordinator(location);
        match may_be_archive.then(|| Archive::open_to_read(location, credentials)?.to_reader(options)) {
            Some(Ok(reader)) => supplies.archives.push(reader),
            // A copy that is too damaged to open may still have the bytes that this archive lacks.
            Some(Err(_)) if is_named_as_archive && location.is_file() => {}
            Some(Err(error))
                if is_named_as_archive || is_coordinator(location) || error.kind() == ErrorKind::Damaged =>
            {
                return Err(error);
            }
            _ => files.push(location.clone()),
        }
    }
    let files = folders::expand(files, None, &Default::default(), &|warning| options.warn(warning))?;
    let (sealed, files): (Vec<_>, Vec<_>) =
        files.into_iter().partition(|file| file.is_file() && is_named_as_archive(file));
    supplies.archives.extend(sealed.iter().filter_map(|file| Reader::open(file).ok()));
    for mut input in Input::files(&files)? {
        input.inner.make_repeatable(&temp_dir())?;
        let (longer, shorter) = other_names(&input);
        let names = [vec![input.name().into()], longer, shorter].concat();
        supplies.originals.push(Original::new(input.inner, names));
    }
    Ok(supplies)
}

/// Patches the damaged chunks of `reader` in temporary files, and fails if any sample stays lost.
fn mend_all(
    reader: &Reader,
    removed: Vec<Sample>,
    supplies: &Supplies,
    options: &Options,
) -> Result<Mending> {
    let (temp_dir, progress) = (temp_dir_beside(reader.path()), options.clone());
    let mut decoding = options.budget().decoding(temp_dir.clone());
    decoding.progress = Some(Arc::new(move |bytes| progress.advance(bytes)));
    options.start(None);
    let mut mending = mend(reader, removed, supplies, &decoding, &temp_dir)?;
    if let Some(loss) = mending.loss.take() {
        return Err(beyond_mending(loss, &mending.needed));
    }
    if let [first, ..] = &mending.unhashed[..] {
        options.warn(&format!(
            "{} tiny samples, from {} on, were taken by their names and sizes alone, since the damage has taken their checksum",
            mending.unhashed.len(),
            printable(&first.name)
        ));
    }
    Ok(mending)
}

/// The error for an archive whose samples cannot all be brought back. The files of the `needed` ones would do that.
fn beyond_mending(cause: Cause, needed: &[Sample]) -> Error {
    let (path, reason, samples) = match cause {
        Cause::Damaged { path, reason, samples } => (path, reason, samples),
        Cause::NotAnArchive { path, .. } if is_named_as_archive(&path) => {
            (path, "it does not start as a sealed file does".into(), Vec::new())
        }
        other => return other.into(),
    };
    let files: Vec<_> = needed.iter().map(|sample| printable(&sample.file_name)).collect();
    let originals = if files.is_empty() {
        String::new()
    } else {
        format!(", or these original files: {}", files.join(", "))
    };
    let lost = if samples.is_empty() {
        String::new()
    } else {
        format!("; until then these samples are lost: {}", samples.join(", "))
    };
    let message = format!(
        "{} cannot be mended from what is here, and is left as it was: {reason}; give --from a copy of it{originals}{lost}",
        printable_path(&path)
    );
    Error::damaged(message, Damage::Lost(samples))
}

fn repair_store(path: &Path, supplies: &Supplies, options: &Options) -> Result<Outcome> {
    let locked = StoreRepair::open(path).map_err(|cause| match cause {
        Cause::Damaged { path, reason, .. } => {
            let advice = "the store's catalog is lost, which no repair can make up for; put a copy of its folder in its place";
            Error::new(ErrorKind::Damaged, format!("{} is damaged: {reason}; {advice}", printable_path(&path)))
        }
        other => other.into(),
    })?;
    let Mending { patches, has_gaps, .. } =
        mend_all(&locked.reader(), locked.removed_samples()?, supplies, options)?;
    let (mut store, mut was_damaged) = locked.apply(&patches)?;
    let has_removed = store.reader().catalog().removed_samples() > 0;
    if has_gaps || patches.has_stand_ins() {
        histone_jobs::rebuild_from(&mut store, &patches.reader(), options.budget())?;
        if has_removed {
            options
                .warn("the store had to be compacted, so its removed samples can no longer be brought back");
        }
        return Ok(Outcome::Rewritten);
    }
    let has_new_parity = store.protect_verified()?;
    if store.has_damaged_index() {
        // A compaction makes the index anew, but it would erase what an undo needs.
        let mut compact =
            || histone_jobs::compact_with(&mut store, Recoding::Needed, options.budget(), Arc::new(drop));
        if has_removed || compact().is_err() {
            store.drop_damaged_index()?;
            options.warn("a damaged part of the index was dropped; until `histone compact`, new samples may take more space");
        }
        was_damaged = true;
    }
    Ok(match (was_damaged, has_new_parity) {
        (true, _) => Outcome::Mended,
        (false, true) => Outcome::Protected,
        (false, false) => Outcome::Intact,
    })
}
