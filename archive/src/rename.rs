//! The parts of renaming samples that stores and sealed files share.

use histone_reader::internal::metadata::Rename;
use histone_reader::internal::{Landmark, Partition};
use histone_storage::printable;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::{Error, Reader, Result, Sample};

/// The new entry for each of `renames`. Fails, and names every cause, unless they can all be made at once.
pub(crate) fn renamed_samples(archive: &Reader, renames: &[Rename]) -> Result<Vec<Sample>> {
    let (archive, mut faults) = (archive.unhashed(), Vec::new());
    let (mut old_names, mut new_names) = (FxHashSet::default(), FxHashSet::default());
    for Rename { old, .. } in renames.iter().filter(|rename| !old_names.insert(&rename.old)) {
        faults.push(format!("{} is given two new names", printable(old)));
    }
    let mut samples = Vec::new();
    for Rename { old, new } in renames {
        if new.is_empty() || new.contains(&0) {
            faults.push(format!("the new name of {} is empty or has a NUL byte", printable(old)));
        } else if !new_names.insert(new) {
            faults.push(format!("two samples would be named {}", printable(new)));
        } else if !old_names.contains(new) && archive.sample(new)?.is_some() {
            faults.push(format!("there is a sample named {} already", printable(new)));
        }
        match archive.sample(old)? {
            Some(sample) => samples.push(archive.renamed(&sample, new)?),
            // This error suggests similar names.
            None if renames.len() == 1 => _ = archive.find(old)?,
            None => faults.push(format!("there is no sample named {}", printable(old))),
        }
    }
    if faults.is_empty() {
        faults = file_name_clashes(&archive, &samples, &old_names)?;
    }
    if faults.is_empty() {
        return Ok(samples);
    }
    Err(Error::invalid(archive.path(), format!("nothing was renamed, since {}", faults.join("; "))))
}

/// Describes each of the `renamed` samples that would be restored to the same file as another sample.
fn file_name_clashes(
    archive: &histone_reader::Reader,
    renamed: &[Sample],
    old_names: &FxHashSet<&Vec<u8>>,
) -> Result<Vec<String>> {
    let clash = |a: &Sample, b: &Sample| {
        let [a, b, file] = [&a.name, &b.name, &a.file_name].map(|name| printable(name));
        format!("{a} and {b} would both be restored as {file}")
    };
    let mut by_file = FxHashMap::default();
    let mut clashes: Vec<_> =
        renamed.iter().filter_map(|new| Some(clash(by_file.insert(&new.file_name, new)?, new))).collect();
    if !renamed.is_empty() {
        // Damage to other samples' entries is no reason to refuse.
        archive.each_sample(|other| {
            let new = by_file.get(&other.file_name).filter(|_| !old_names.contains(&other.name));
            clashes.extend(new.map(|new| clash(new, &other)));
            Ok::<_, Error>(())
        })?;
    }
    Ok(clashes)
}

/// Gives the landmarks of renamed samples the hashes of their new names.
pub(crate) fn move_landmarks<'a>(partitions: impl Iterator<Item = &'a mut Partition>, renames: &[Rename]) {
    let hashes: FxHashMap<_, _> =
        renames.iter().map(|Rename { old, new }| (Landmark::hash(old), Landmark::hash(new))).collect();
    for landmark in partitions.flat_map(|partition| &mut partition.landmarks) {
        landmark.sample = hashes.get(&landmark.sample).copied().unwrap_or(landmark.sample);
    }
}
