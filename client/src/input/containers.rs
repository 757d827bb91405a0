//! Makes an input of each file in a tar or a zip, for `--unpack`. A tar or a zip is a *container*, and a file
//! in one is an *entry*.
//!
//! A container is read twice. The first pass lists the entries, since a sample's name depends on the other
//! inputs' paths. The second reads them as they are stored. So the entries are not extracted to disk, and a
//! damaged container is found before the archive changes.

mod hard_links;
mod reread;
mod walk;

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use histone_pipeline::internal::Reopen;
use histone_sequence::ContentDigest;
use histone_storage::objects::redacted;
use histone_storage::{ReadAccess, temp_dir};
use rayon::prelude::*;
use xxhash_rust::xxh3::Xxh3;

use self::hard_links::LinkTargets;
use self::reread::{Container, Entry};
use self::walk::{ContainerFile, Found};
use super::filter::PathFilter;
use super::triage::Outcome;
use super::{Download, Origin};
use crate::{Error, Input, Options, Result};

impl Input {
    /// Whether the file at `path` may be a tar or a zip. It is true for one that cannot be read.
    pub(crate) fn may_be_container(path: &Path) -> bool {
        !path.is_file()
            || File::open(path).and_then(|file| walk::may_be_container(file, path)).unwrap_or(true)
    }

    /// Like [`files`](Self::files), but a tar or a zip is replaced by its entries. The path `-` is standard
    /// input.
    pub(crate) fn extracted(paths: &[PathBuf], filter: &PathFilter, options: &Options) -> Result<Vec<Self>> {
        let list = |path: &PathBuf| {
            list_entries(path, Download::of(path)?, filter, options).map_err(|cause| {
                let cause = if cause.kind() == io::ErrorKind::NotFound && cause.get_ref().is_none() {
                    histone_sequence::Error::Missing
                } else {
                    cause.into()
                };
                Error::from(histone_pipeline::Error::Input { input: label(path), cause: cause.into() })
            })
        };
        // Pipes are read in order, since one process may be writing to them one after another.
        let listed: Vec<Result<_>> = match paths.iter().all(|path| path.is_file()) {
            true => paths.par_iter().map(list).collect(),
            false => paths.iter().map(list).collect(),
        };
        let mut refused = Vec::new();
        let listed = listed.into_iter().zip(paths).filter_map(|(entries, path)| {
            entries.map_err(|error| refused.push(Outcome::refused(b"", label(path), error))).ok()
        });
        let (listed, mut inputs) = (listed.flatten().collect::<Vec<_>>(), Vec::new());
        options.refuse(refused)?;
        let absolute = |path: &Path| std::path::absolute(path).unwrap_or_else(|_| path.into());
        let files = listed.iter().filter(|(_, origin)| matches!(origin, Origin::File));
        let mut seen: HashSet<_> = files.map(|(path, _)| absolute(path)).collect();
        // If the path that an entry or a URL is named from is taken, add a numbered folder, as in `2/a.fa`.
        let mut last_numbers = HashMap::new();
        for (mut path, origin) in listed {
            let first = path.clone();
            while matches!(origin, Origin::Reopened { .. }) && !seen.insert(absolute(&path)) {
                let copies = last_numbers.entry(absolute(&first)).or_insert(1_u64);
                *copies += 1;
                path = first.with_file_name(copies.to_string()).join(first.file_name().unwrap_or_default());
            }
            inputs.push((path, origin));
        }
        let labels: Vec<_> = inputs.iter().map(|(path, _)| label(path)).collect();
        Self::opened(Self::from_origins(inputs), |index| labels[index].clone(), options)
    }
}

/// What messages call the input at `path`.
fn label(path: &Path) -> String {
    if path == Path::new("-") {
        "standard input".into()
    } else {
        redacted(path.as_os_str().as_encoded_bytes())
    }
}

/// The inputs that the argument `path` stands for, each with the path that its sample is named from: the
/// entries of a container, or else the file itself. `url` is set if `path` is a URL.
fn list_entries(
    path: &Path,
    url: Option<Download>,
    filter: &PathFilter,
    options: &Options,
) -> io::Result<Vec<(PathBuf, Origin)>> {
    let mut name = PathBuf::from(if path == Path::new("-") { Path::new("stdin.fa") } else { path });
    let (container_file, access) = if path == Path::new("-") {
        (temporary_copy(io::stdin())?, Input::access_of_stdin())
    } else if let Some(url) = url {
        name = url.0.naming_path();
        if !walk::may_be_container(url.open()?, &name)? {
            return Ok(vec![Origin::at_url(path, url)]);
        }
        (temporary_copy(url.open()?)?, ReadAccess::Anyone)
    } else if path.is_dir() || (path.is_file() && !walk::may_be_container(File::open(path)?, path)?) {
        return Ok(vec![(path.into(), Origin::File)]);
    } else if path.is_file() {
        (ContainerFile::Path(path.into()), ReadAccess::of(&path.metadata()?))
    } else {
        (temporary_copy(File::open(path)?)?, ReadAccess::Anyone)
    };
    let (container, mut inputs) = (Arc::new(Container::new(container_file, name)), Vec::new());
    let (argument, mut entries, link_targets) =
        (Arc::<Path>::from(path), Vec::new(), Arc::<LinkTargets>::default());
    container.walk(&mut |found| {
        let (naming_path, entry_label, opener): (_, _, Arc<dyn Reopen>) = match found {
            Found::Warning { label: entry_label, why } => {
                options.warn(&format!("{}: {entry_label}{why}", label(path)));
                return Ok(());
            }
            Found::Entry { path, label, text } => {
                let entry =
                    Entry { container: container.clone(), index: entries.len(), content: digest_of(text)? };
                entries.push(entry.clone());
                (path, label, Arc::new(entry))
            }
            Found::HardLink { path, label, target } => {
                (path, label, Arc::new(link_targets.link_to(&entries[target])))
            }
        };
        // A file that turns out to be no container has no label of its own, and was asked for by name.
        if !entry_label.is_empty() && !filter.takes_entry(Path::new(&naming_path)) {
            return Ok(());
        }
        let label = format!("{}: {entry_label}", label(path)).trim_end_matches(": ").into();
        inputs.push((
            naming_path.into(),
            Origin::Reopened { argument: argument.clone(), label, opener, access },
        ));
        Ok(())
    })?;
    Ok(inputs)
}

/// Copies a pipe or a download to a temporary file, so that it can be read twice.
fn temporary_copy(mut stream: impl Read) -> io::Result<ContainerFile> {
    let mut file = tempfile::tempfile_in(temp_dir())?;
    io::copy(&mut stream, &mut file).map(|_| ContainerFile::Temporary(file.into()))
}

/// Reads `text` to its end, and returns its length and hash.
fn digest_of(text: &mut dyn Read) -> io::Result<ContentDigest> {
    let (mut hasher, mut bytes, mut buffer) = (Xxh3::new(), 0, [0; 64 << 10]);
    while let len @ 1.. = text.read(&mut buffer)? {
        hasher.update(&buffer[..len]);
        bytes += len as u64;
    }
    Ok(ContentDigest { bytes, hash: hasher.digest128() })
}
