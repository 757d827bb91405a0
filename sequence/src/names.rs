//! The names of samples, and of the files that they come back as. Both are bytes, and need not be UTF-8.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::{Component, Path, PathBuf};

const PACKED_SUFFIXES: &[&str] = &["gz", "bgz", "bgzf", "gzip", "zst", "zstd", "xz", "bz2", "bzip2"];

/// Only these are dropped from a name, since in `GCF_000005845.2` what follows the dot matters.
const SEQUENCE_SUFFIXES: &[&str] = &[
    "fa", "fasta", "fas", "fna", "ffn", "faa", "frn", "fsa", "fst", "mfa", "mpfa", "afa", "aln", "pep",
    "seq", "dna", "fq", "fastq", "txt",
];

/// What an input is called in an archive.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct SampleName {
    /// The sample's name.
    pub name: Vec<u8>,
    /// The relative path that it is written back to, with `/` between its parts. [`safe_path`] accepts it.
    pub file_name: Vec<u8>,
}

/// Names the inputs of one command: `x.fa.gz` is the sample `x`, and comes back as `x.fa`.
///
/// A file that only has the suffix of a packing is not unpacked, so it comes back with that suffix.
///
/// Inputs that would share a name keep what tells them apart: as many of their folders as it takes, and
/// within one folder their suffixes. The same path twice gets the same name twice.
pub fn from_paths(paths: &[impl AsRef<Path>]) -> Vec<SampleName> {
    let detail = |path: &Path| Detail { is_misnamed: is_misnamed(path), ..Detail::default() };
    let mut details: Vec<_> = paths.iter().map(|path| detail(path.as_ref())).collect();
    let parts_of = |index: usize| parts(paths[index].as_ref());
    let mut names: Vec<_> = (0..paths.len()).map(|index| details[index].name(&parts_of(index))).collect();
    loop {
        let mut refined = details.clone();
        for group in clashes(&names, |name| &name.name).chain(clashes(&names, |name| &name.file_name)) {
            let (first, mut is_one_file, mut is_one_folder, mut is_deep) =
                (parts_of(group[0]), true, true, false);
            let mut depths = Vec::with_capacity(group.len());
            for &index in &group {
                let parts = parts_of(index);
                is_one_file &= parts == first;
                is_one_folder &= parts[1..] == first[1..];
                is_deep |= details[index].folders < parts.len() - 1;
                depths.push(parts.len() - 1);
            }
            for (&index, depth) in group.iter().zip(depths).filter(|_| !is_one_file) {
                refined[index] = details[index].refine(is_deep && !is_one_folder, depth);
            }
        }
        if refined == details {
            return names;
        }
        for index in (0..paths.len()).filter(|&index| refined[index] != details[index]) {
            names[index] = refined[index].name(&parts_of(index));
        }
        details = refined;
    }
}

/// The other names that [`from_paths`] gives `path` among other inputs than those with which it got `own`.
#[doc(hidden)]
pub struct OtherNames {
    /// Those that keep more of the path, the longest first.
    pub longer: Vec<SampleName>,
    /// All the rest.
    pub shorter: Vec<SampleName>,
}

impl OtherNames {
    /// The names of `path`, beside `own`.
    pub fn of(path: &Path, own: &SampleName) -> Self {
        let parts = parts(path);
        let is_misnamed = own.file_name.ends_with(&parts[0]);
        let details = (0..parts.len())
            .flat_map(|folders| (0..3).map(move |suffixes| Detail { folders, suffixes, is_misnamed }));
        let mut names: Vec<_> = details.map(|detail| detail.name(&parts)).collect();
        names.dedup_by(|a, b| a.name == b.name);
        names.retain(|other| other.name != own.name);
        let keeps_own = |other: &SampleName| memchr::memmem::find(&other.name, &own.name).is_some();
        let (longer, shorter) = names.into_iter().rev().partition(keeps_own);
        Self { longer, shorter }
    }
}

/// Names an input that has no path, such as standard input. The name is kept as it is given, and the file
/// is called after it, with `.fa` added if it has no such suffix.
pub fn from_name(name: &[u8]) -> SampleName {
    let mut parts: Vec<_> =
        name.split(|&byte| byte == b'/' || byte == 0).filter(|part| is_plain(part)).collect();
    if parts.is_empty() {
        parts.push(b"sample");
    }
    let mut file_name = parts.join(&b'/');
    if without_suffix(&file_name, SEQUENCE_SUFFIXES) == file_name {
        file_name.extend_from_slice(b".fa");
    }
    SampleName { name: name.to_vec(), file_name }
}

/// A stored file name as a path, or `None` unless it stays inside the folder that it is joined to.
/// The caller must still refuse to follow links.
pub fn safe_path(file_name: &[u8]) -> Option<PathBuf> {
    file_name.split(|&byte| byte == b'/').all(is_plain).then(|| OsStr::from_bytes(file_name).into())
}

/// How much of its path a sample's name keeps.
#[derive(Clone, Copy, Default, PartialEq)]
struct Detail {
    folders: usize,
    /// 1 keeps the sequence suffix, and 2 that of the packing too.
    suffixes: u8,
    is_misnamed: bool,
}

impl Detail {
    fn name(self, parts: &[Vec<u8>]) -> SampleName {
        let file = if self.suffixes < 2 { without_suffix(&parts[0], PACKED_SUFFIXES) } else { &parts[0] };
        let stem = if self.suffixes < 1 { without_suffix(file, SEQUENCE_SUFFIXES) } else { file };
        let file = if self.is_misnamed { &parts[0] } else { file };
        let folders = || parts[1..=self.folders].iter().rev().map(|folder| &folder[..]);
        let [name, file_name] =
            [stem, file].map(|last| folders().chain([last]).collect::<Vec<_>>().join(&b'/'));
        SampleName { name, file_name }
    }

    /// Keeps one more of the path's `folders`, or one more suffix, if there is one.
    fn refine(self, deepen: bool, folders: usize) -> Self {
        if deepen {
            Self { folders: folders.min(self.folders + 1), ..self }
        } else {
            Self { suffixes: 2.min(self.suffixes + 1), ..self }
        }
    }
}

/// Whether `path` has the suffix of a packing and other content. A pipe cannot be looked into, so it is trusted.
fn is_misnamed(path: &Path) -> bool {
    let name = path.as_os_str().as_bytes();
    without_suffix(name, PACKED_SUFFIXES) != name
        && path.is_file()
        && crate::input::open(path).is_ok_and(|input| input.packing().is_none())
}

/// The groups of samples that share a key, in a fixed order.
fn clashes(names: &[SampleName], key: fn(&SampleName) -> &[u8]) -> impl Iterator<Item = Vec<usize>> {
    let mut order: Vec<_> = (0..names.len()).collect();
    order.sort_by_key(|&index| key(&names[index]));
    let groups = order.chunk_by(|&a, &b| key(&names[a]) == key(&names[b]));
    let mut groups: Vec<_> = groups.filter(|group| group.len() > 1).map(Vec::from).collect();
    groups.sort();
    groups.into_iter()
}

/// The file's name, then its folders from the innermost, with `.` and `..` worked out.
fn parts(path: &Path) -> Vec<Vec<u8>> {
    let path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
    let mut parts = Vec::new();
    for component in path.components() {
        match component {
            Component::Normal(part) => parts.push(part.as_bytes().to_vec()),
            Component::ParentDir => drop(parts.pop()),
            Component::Prefix(_) | Component::RootDir | Component::CurDir => {}
        }
    }
    if parts.is_empty() {
        parts.push(b"sample".to_vec());
    }
    parts.reverse();
    parts
}

fn without_suffix<'a>(name: &'a [u8], suffixes: &[&str]) -> &'a [u8] {
    let Some(dot) = name.iter().rposition(|&byte| byte == b'.') else { return name };
    let is_known = suffixes.iter().any(|suffix| name[dot + 1..].eq_ignore_ascii_case(suffix.as_bytes()));
    if is_known && is_plain(&name[..dot]) { &name[..dot] } else { name }
}

fn is_plain(part: &[u8]) -> bool {
    !matches!(part, b"" | b"." | b"..") && !part.contains(&0)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shown(sample: SampleName) -> String {
        assert!(safe_path(&sample.file_name).is_some());
        format!("{} {}", sample.name.escape_ascii(), sample.file_name.escape_ascii())
    }

    fn named(paths: &[&str]) -> Vec<String> {
        from_paths(paths).into_iter().map(shown).collect()
    }

    #[test]
    fn known_suffixes_are_dropped() {
        assert_eq!(
            named(&["/data/x.fa.gz", "../A B.FASTA", "GCF_1.2", "v1.2.fna.zst", ".fa", "...gz"]),
            ["x x.fa", "A B A B.FASTA", "GCF_1.2 GCF_1.2", "v1.2 v1.2.fna", ".fa .fa", "...gz ...gz"],
        );
    }

    #[test]
    fn inputs_that_would_share_a_name_keep_what_tells_them_apart() {
        assert_eq!(named(&["a/c.fa", "b/c.fa", "b/d.fa"]), ["a/c a/c.fa", "b/c b/c.fa", "d d.fa"]);
        assert_eq!(named(&["/r/a/o/c.fa", "/r/b/o/c.fa"]), ["a/o/c a/o/c.fa", "b/o/c b/o/c.fa"]);
        assert_eq!(named(&["/a/b/../c.fa", "/c.fa"]), ["a/c a/c.fa", "c c.fa"]);
        assert_eq!(named(&["d/x.fna", "d/x.faa.gz"]), ["x.fna x.fna", "x.faa x.faa"]);
        assert_eq!(named(&["x.fa", "x.fa.gz"]), ["x.fa x.fa", "x.fa.gz x.fa.gz"]);
        assert_eq!(named(&["x.fa", "./x.fa"]), ["x x.fa", "x x.fa"]);
    }

    #[test]
    fn different_paths_never_share_a_name_or_a_file() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..300 {
            let mut pick = |options: [&'static str; 4]| options[rng.usize(..4)];
            let mut paths: Vec<String> = (0..5)
                .map(|_| {
                    [
                        pick(["/", "/a/", "/b/", "/a/b/"]),
                        "x",
                        pick(["", ".fa", ".fq", ".fa.fa"]),
                        pick(["", "", ".gz", ".xz"]),
                    ]
                    .concat()
                })
                .collect();
            paths.sort();
            paths.dedup();
            let names = from_paths(&paths);
            let count =
                clashes(&names, |name| &name.name).chain(clashes(&names, |name| &name.file_name)).count();
            assert_eq!(count, 0, "{paths:?}");
        }
    }

    #[test]
    fn a_name_need_not_be_utf8() {
        assert_eq!(from_paths(&[OsStr::from_bytes(b"s\xe9q.fa")])[0].name, b"s\xe9q");
    }

    #[test]
    fn no_file_name_leads_outside() {
        for name in ["", "/etc/x", "../x", "a/../../x", "a//b", "a/", ".", "a\0b"] {
            assert_eq!(safe_path(name.as_bytes()), None, "{name:?}");
            assert!(safe_path(&from_name(name.as_bytes()).file_name).is_some(), "{name:?}");
        }
        assert_eq!([b"x".as_slice(), b"x.fq"].map(from_name).map(shown), ["x x.fa", "x.fq x.fq"]);
    }
}
