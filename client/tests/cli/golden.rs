//! The archives of each released version of the format, which every later release must open.

mod v1;
mod v2;
mod v3;

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use histone::{Archive, Codec, Level};
use histone_archive::Reader;
use histone_codec::chunk::Chunk;

use crate::cluster::coordinator;
use crate::support::{Sandbox, fasta, relative, succeeded};

const GOLDEN: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden");

/// A copy of one version's archives to work on, since opening a store writes to it.
pub(crate) fn golden(version: u32) -> Sandbox {
    copy_of(&format!("v{version}"))
}

fn copy_of(folder: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    succeeded(sandbox.program("cp").args(["-R", &format!("{GOLDEN}/{folder}/."), "."]).output().unwrap());
    succeeded(sandbox.shell("chmod -R u+w ."));
    sandbox
}

/// Checks that `archive` gives back `count` of the original files and no other.
#[track_caller]
fn assert_originals(sandbox: &Sandbox, archive: &str, count: usize) {
    let sums = String::from_utf8(sandbox.read("SHA256SUMS")).unwrap();
    let sums: BTreeMap<_, _> = sums.lines().map(|line| (&line[66..], &line[..64])).collect();
    sandbox.ok(&format!("decompress {archive} -o out"));
    let files: Vec<_> = fs::read_dir(sandbox.path("out")).unwrap().map(Result::unwrap).collect();
    assert_eq!(files.len(), count);
    for file in files {
        let digest = ring::digest::digest(&ring::digest::SHA256, &fs::read(file.path()).unwrap());
        let sum: String = digest.as_ref().iter().map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(sum, sums[file.file_name().to_str().unwrap()], "{file:?} of {archive}");
    }
    fs::remove_dir_all(sandbox.path("out")).unwrap();
}

fn letters(fasta: &[u8]) -> Vec<u8> {
    let lines = fasta.split(|&byte| byte == b'\n').skip(1).take_while(|line| !line.starts_with(b">"));
    lines.flatten().copied().collect()
}

/// Checks that both archives of a version use every level and method, the first `codecs` byte codecs, and
/// `other_coders`.
fn assert_covers(version: u32, codecs: usize, other_coders: &[&str]) {
    let sandbox = golden(version);
    for location in ["sealed.hst", "store"].map(|name| sandbox.path(name)) {
        let archive = Archive::open(&location).unwrap();
        assert_eq!(archive.info().unwrap().format_version, version);
        let samples = archive.samples().unwrap();
        assert!(Level::ALL.iter().all(|&level| samples.iter().any(|sample| sample.level() == level)));
        assert!(Codec::ALL.iter().all(|&codec| samples.iter().any(|sample| sample.codec() == codec)));
        archive.export(sandbox.path("copy.hst"), &Default::default()).unwrap();

        let reader = Reader::open(&sandbox.path("copy.hst")).unwrap();
        let chunks = reader.catalog().chunk_ids().unwrap().into_iter();
        let stored = chunks.filter(|&id| reader.chunk(id).unwrap().member.is_none());
        let used: BTreeSet<_> =
            stored.flat_map(|id| Chunk::parse(reader.coded(id).unwrap()).unwrap().coders()).collect();
        let all = histone_codec::Codec::ALL[..codecs].iter().map(|codec| codec.name());
        let unused: Vec<_> =
            all.chain(other_coders.iter().copied()).filter(|name| !used.contains(name)).collect();
        assert_eq!(unused, [""; 0], "{location:?}");
        fs::remove_file(sandbox.path("copy.hst")).unwrap();
    }
}

/// Checks that a coordinator serves the store, and that its first job's line starts with `job`.
fn assert_serves(sandbox: &Sandbox, job: &str) {
    let (_server, url) = coordinator(sandbox, "");
    assert!(sandbox.text(&format!("jobs {url}")).starts_with(job));
}

/// Adds a mutated copy of `existing`, a sequence that the store has, and removes it again. Returns the bytes
/// that it took, which are few only if the store's index found the original.
fn stored_bytes_of_relative(sandbox: &Sandbox, existing: &[u8]) -> u64 {
    sandbox.write("new.fa", fasta("chr1", &relative(1, existing)));
    sandbox.ok("add store new.fa");
    let stored = Archive::open(sandbox.path("store")).unwrap().sample("new").unwrap().stored_bytes();
    sandbox.ok("remove store new");
    sandbox.ok("compact store");
    stored
}
