//! Inputs: the files, streams and URLs that are to be stored, each as one sample.
//!
//! This file has [`Input`], which gives each its sample name. The submodules turn arguments into inputs:
//! `lists` reads lists of paths, `folders` expands folders, `containers` extracts tars and zips, and
//! `download` reads URLs. `in_place` has the inputs that only workers read, and `stored_names` matches inputs
//! to the samples that an archive has already. `former_names` does that for renamed ones. `filter` and
//! `each_record` choose and cut files, `kind` tells what sort of sequence a file has, and `triage` notes what becomes of each.

mod containers;
mod download;
pub(crate) mod each_record;
pub(crate) mod filter;
pub(crate) mod folders;
mod former_names;
mod in_place;
pub(crate) mod kind;
pub(crate) mod lists;
pub(crate) mod stored_names;
pub(crate) mod triage;

use std::fs::File;
use std::io::Read;
use std::os::fd::AsFd;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use histone_codec::chunk::Settings;
use histone_pipeline::internal::Reopen;
use histone_pipeline::{self as pipeline, SampleSpec};
use histone_sequence::names::{self, SampleName};
use histone_storage::ReadAccess;
use histone_storage::objects::{is_url, redacted};
use rayon::prelude::*;

pub(crate) use self::download::Download;
pub(crate) use self::in_place::InPlace;
use self::triage::Outcome;
use crate::{Options, Result};

/// The longest [history path](Input::history_path) that a coordinator takes. It is `PATH_MAX` on Linux.
const MAX_HISTORY_PATH_BYTES: usize = 4096;

/// Files are examined in parallel in batches of this many. A smaller batch is not worth starting threads for.
const EXAMINED_AT_ONCE: usize = 4096;

/// A file or a stream to be stored as one sample. If it is compressed with gzip, bgzip, zstd, xz or bzip2,
/// its decompressed content is stored.
pub struct Input {
    pub(crate) inner: pipeline::SampleInput,
    name_origin: NameOrigin,
    /// The URL, or the path of the tar or zip, that the user gave. `None` for a plain file or a stream.
    argument: Option<Arc<Path>>,
    /// Whether a rule or a samplesheet has settled the name, so that it is not made longer or shorter.
    is_name_fixed: bool,
    /// Its row in [`Options::metadata`].
    pub(crate) metadata_row: Option<usize>,
}

/// What a sample's name comes from.
enum NameOrigin {
    /// The caller chose the name.
    Given,
    /// The path of the file that is read.
    File,
    /// A path that stands for a URL, or for an entry of a tar or zip. It need not exist on disk.
    Path(Box<Path>),
    /// The header of one record of a file, which has this [history path](Input::history_path).
    Record(Arc<[u8]>),
}

/// Where an input's bytes come from. It is always paired with a *naming path*, the path that the sample's
/// name is derived from.
pub(crate) enum Origin {
    File,
    /// A URL, or an entry of a tar or zip, which `opener` reads from its start any number of times.
    /// `argument` is the URL or the container's path as the user gave it, and `label` names the input in
    /// messages.
    Reopened {
        argument: Arc<Path>,
        label: String,
        opener: Arc<dyn Reopen>,
        access: ReadAccess,
    },
}

impl Origin {
    /// The naming path and the origin of the input at `url`, which the user wrote as `argument`.
    pub(crate) fn at_url(argument: &Path, url: Download) -> (PathBuf, Self) {
        let (path, label) = (url.0.naming_path(), url.0.to_string());
        (
            path,
            Self::Reopened {
                argument: argument.into(),
                label,
                opener: Arc::new(url),
                access: ReadAccess::Anyone,
            },
        )
    }
}

impl Input {
    /// The files at `paths`. Each sample is named by its file name without suffixes, or by as much of its
    /// path as is needed to tell it from the others.
    ///
    /// Fails if a file is missing, unreadable or a folder. A path may also be the URL of a file on a web
    /// server or in a bucket, which is not fetched until it is read.
    pub fn files(paths: &[impl AsRef<Path>]) -> Result<Vec<Self>> {
        Self::each_file(paths)?.into_iter().collect()
    }

    /// Like [`files`](Self::files), with an input or an error for each path.
    pub(crate) fn each_file(paths: &[impl AsRef<Path>]) -> Result<Vec<Result<Self>>> {
        if paths.iter().any(|path| is_url(path.as_ref().as_os_str().as_encoded_bytes())) {
            let origin = |path: &Path| {
                Ok(match Download::of(path)? {
                    Some(url) => Origin::at_url(path, url),
                    None => (path.into(), Origin::File),
                })
            };
            return Ok(Self::from_origins(
                paths.iter().map(|path| origin(path.as_ref())).collect::<Result<_>>()?,
            ));
        }
        let (mut inputs, mut named) = (Vec::with_capacity(paths.len()), names::from_paths(paths).into_iter());
        for batch in paths.chunks(EXAMINED_AT_ONCE) {
            let batch: Vec<_> = batch.iter().map(AsRef::as_ref).zip(named.by_ref()).collect();
            let examine = |(path, name)| Self::new(name, path, Origin::File);
            match batch.len() {
                EXAMINED_AT_ONCE => inputs.par_extend(batch.into_par_iter().map(examine)),
                _ => inputs.extend(batch.into_iter().map(examine)),
            }
        }
        Ok(inputs)
    }

    /// Keeps those of `inputs` that could be opened, and [refuses](Options::refuse) the others. `labels` names each.
    pub(crate) fn opened(
        inputs: impl IntoIterator<Item = Result<Self>>,
        labels: impl Fn(usize) -> String,
        options: &Options,
    ) -> Result<Vec<Self>> {
        let mut refused = Vec::new();
        let kept = inputs.into_iter().enumerate().filter_map(|(index, input)| {
            input.map_err(|error| refused.push(Outcome::refused(b"", labels(index), error))).ok()
        });
        let kept = kept.collect();
        options.refuse(refused).map(|()| kept)
    }

    /// Makes an input of each naming path and origin. They are named together, so that their names differ.
    pub(crate) fn from_origins(origins: Vec<(PathBuf, Origin)>) -> Vec<Result<Self>> {
        let names = names::from_paths(&origins.iter().map(|(path, _)| path).collect::<Vec<_>>());
        names.into_iter().zip(origins).map(|(name, (path, origin))| Self::new(name, &path, origin)).collect()
    }

    fn named(inner: pipeline::SampleInput, name_origin: NameOrigin) -> Self {
        Self { inner, name_origin, argument: None, is_name_fixed: false, metadata_row: None }
    }

    fn new(name: SampleName, path: &Path, origin: Origin) -> Result<Self> {
        let Origin::Reopened { argument, label, opener, access } = origin else {
            return Ok(Self::named(pipeline::SampleInput::file(default_spec(name), path)?, NameOrigin::File));
        };
        let mut inner = pipeline::SampleInput::reopened(default_spec(name), &label, opener);
        inner.access = access;
        Ok(Self { argument: Some(argument), ..Self::named(inner, NameOrigin::Path(path.into())) })
    }

    /// A stream, stored as the sample `name` and restored as `name.fa`.
    pub fn stream(name: impl AsRef<[u8]>, stream: impl Read + Send + 'static) -> Self {
        let label = histone_storage::printable(name.as_ref());
        let spec = default_spec(names::from_name(name.as_ref()));
        Self::named(pipeline::SampleInput::stream(spec, &label, stream), NameOrigin::Given)
    }

    /// Standard input, stored as the sample `name`. If it is redirected from a file, that file's permissions
    /// limit who may read the archive.
    pub(crate) fn stdin(name: impl AsRef<[u8]>) -> Self {
        let mut input = Self::stream(name, std::io::stdin());
        input.inner.access = Self::access_of_stdin();
        input
    }

    /// Who may read the file behind standard input.
    pub(crate) fn access_of_stdin() -> ReadAccess {
        let metadata =
            std::io::stdin().as_fd().try_clone_to_owned().and_then(|stdin| File::from(stdin).metadata());
        metadata.map_or(ReadAccess::Anyone, |metadata| ReadAccess::of(&metadata))
    }

    /// The path that the sample's name is derived from. `None` if the name is settled.
    pub(crate) fn naming_path(&self) -> Option<&Path> {
        match &self.name_origin {
            _ if self.is_name_fixed => None,
            NameOrigin::Given | NameOrigin::Record(_) => None,
            NameOrigin::File => self.inner.path(),
            NameOrigin::Path(path) => Some(path),
        }
    }

    /// Whether this input is read from `output`, so that writing there would destroy it. `existing` is the
    /// canonical form of `output` and its size, or `None` if no such file exists.
    pub(crate) fn is_read_from(&self, output: &Path, existing: Option<(&Path, u64)>) -> bool {
        // Resolving a path takes several system calls, which a file of another size is spared.
        let is_same_file = |own: &Path| {
            existing.is_some_and(|(canonical, size)| {
                own.metadata().is_ok_and(|own| own.len() == size)
                    && own.canonicalize().is_ok_and(|own| own == canonical)
            })
        };
        self.argument.as_deref().or(self.inner.path()).is_some_and(|own| own == output || is_same_file(own))
    }

    /// The sample's name.
    pub fn name(&self) -> &[u8] {
        &self.inner.header.name
    }

    /// Gives the sample this name, and a file name to match.
    pub fn rename(&mut self, name: impl AsRef<[u8]>) {
        (self.inner.header, self.name_origin) =
            (default_spec(names::from_name(name.as_ref())), NameOrigin::Given);
    }

    /// The absolute path or the URL by which another process can read this input. `None` for a pipe, a stream,
    /// one of this process's own file descriptors, and an entry of a tar or a zip.
    pub(crate) fn lasting_address(&self) -> Option<PathBuf> {
        match &self.argument {
            _ if !self.inner.can_start_early() || matches!(self.name_origin, NameOrigin::Record(_)) => None,
            Some(url) => Some(url.to_path_buf()),
            None => std::path::absolute(self.inner.path()?).ok().filter(|path| !is_descriptor(path)),
        }
    }

    /// Where the input comes from, as a store's history records it: an absolute path, or a URL without its secrets.
    /// An entry of a tar or a zip follows its container's path, and a record's name its file's. It is empty for a stream.
    pub(crate) fn history_path(&self) -> Vec<u8> {
        if let NameOrigin::Record(file) = &self.name_origin {
            let input_path = [file, &b"/"[..], self.name()].concat();
            return if file.is_empty() {
                Vec::new()
            } else {
                input_path.into_iter().take(MAX_HISTORY_PATH_BYTES).collect()
            };
        }
        let Some(argument) = self.argument.as_deref().or(self.inner.path()) else { return Vec::new() };
        let text = argument.as_os_str().as_encoded_bytes();
        let mut input_path = match std::path::absolute(argument) {
            _ if is_url(text) => url_for_history(text),
            Ok(path) if text != b"-" && !is_descriptor(&path) => path.into_os_string().into_encoded_bytes(),
            _ => return Vec::new(),
        };
        if let (NameOrigin::Path(entry), false) = (&self.name_origin, self.inner.can_start_early()) {
            input_path.extend([b"/", entry.as_os_str().as_encoded_bytes()].concat());
        }
        input_path.truncate(MAX_HISTORY_PATH_BYTES);
        input_path
    }

    /// Converts `inputs` to the pipeline's type, with the level and codec of `options`.
    pub(crate) fn with_settings(inputs: Vec<Self>, options: &Options) -> Vec<pipeline::SampleInput> {
        let with_settings = |Self { mut inner, .. }| {
            inner.header.settings = options.settings();
            inner
        };
        inputs.into_iter().map(with_settings).collect()
    }
}

/// A URL without its secrets. Its query may be a secret, but may also be all that tells two files apart. So the query
/// is replaced by its [tag](names::tag).
fn url_for_history(url: &[u8]) -> Vec<u8> {
    let naming_path =
        crate::location::address(url).ok().filter(|_| url.contains(&b'?')).map(|url| url.naming_path());
    let tag = naming_path.as_deref().and_then(names::tag).map(|tag| [b"?", tag].concat());
    [redacted(url).into_bytes(), tag.unwrap_or_default()].concat()
}

/// Whether an absolute path stands for one of this process's own open files.
fn is_descriptor(path: &Path) -> bool {
    ["/dev/stdin", "/dev/fd", "/proc/self"].iter().any(|own| path.starts_with(own))
}

fn default_spec(SampleName { name, file_name }: SampleName) -> SampleSpec {
    SampleSpec { name, file_name, settings: Settings::default() }
}

/// Who may read every one of `inputs`. An archive made from them must be no more readable than that.
pub(crate) fn access_of<'a>(inputs: impl IntoIterator<Item = &'a pipeline::SampleInput>) -> ReadAccess {
    inputs.into_iter().map(|input| input.access).fold(ReadAccess::Anyone, ReadAccess::and)
}
