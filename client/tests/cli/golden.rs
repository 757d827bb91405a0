//! The archives of each released version of the format, which every later release must open.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;

use histone::{Archive, Codec, Level};
use histone_archive::Reader;
use histone_codec::chunk::Chunk;

use crate::cluster::coordinator;
use crate::support::{Sandbox, fasta, relative, succeeded};

const V1: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/golden/v1");

/// A copy to work on, since opening a store writes to it.
pub(crate) fn golden() -> Sandbox {
    let sandbox = Sandbox::new();
    succeeded(sandbox.program("cp").args(["-R", &format!("{V1}/."), "."]).output().unwrap());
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

#[test]
fn the_sealed_file_gives_its_files_and_regions() {
    let sandbox = golden();
    assert_originals(&sandbox, "sealed.hst", 44);
    for sample in ["fast", "default", "max"] {
        let whole = letters(&sandbox.ok(&format!("decompress sealed.hst {sample} -c")));
        let region = letters(&sandbox.ok(&format!("get sealed.hst chr1@{sample}:9001-9200")));
        assert_eq!(region, whole[9000..9200]);
    }
}

#[test]
fn the_store_gives_its_files_with_its_catalog_and_without() {
    let sandbox = golden();
    sandbox.ok("verify store");
    assert_originals(&sandbox, "store", 42);
    fs::write(sandbox.path("store/generation-2/catalog/db"), "lost").unwrap();
    assert_originals(&sandbox, "store", 42);
}

#[test]
fn the_store_can_still_be_served_added_to_and_compacted() {
    let sandbox = golden();
    let (server, url) = coordinator(&sandbox, "");
    assert!(sandbox.text(&format!("jobs {url}")).starts_with("1\tsucceeded\t2\t2\t"));
    drop(server);

    // Its index still finds what it holds: 16 kb of new sequence would take 4 kB.
    let held = letters(&sandbox.ok("decompress store default -c")).to_ascii_uppercase();
    sandbox.write("new.fa", fasta("chr1", &relative(1, &held)));
    sandbox.ok("add store new.fa");
    let stored = Archive::open(sandbox.path("store")).unwrap().sample("new").unwrap().stored_bytes();
    assert!(stored < 1500, "{stored}");

    sandbox.ok("remove store new");
    sandbox.ok("compact store");
    assert_originals(&sandbox, "store", 42);
}

#[test]
fn the_first_change_upgrades_an_archive_and_says_so_once() {
    let version = |sandbox: &Sandbox, archive| {
        Archive::open(sandbox.path(archive)).unwrap().info().unwrap().format_version
    };
    for (archive, count) in [("sealed.hst", 44), ("store", 42)] {
        for first in ["add @ new.fa", "compact @ --recode"] {
            let sandbox = golden();
            sandbox.write("new.fa", ">new\nACGT\n");
            for (line, upgrades) in [
                ("verify @", false),
                (first, true),
                ("add @ new.fa", false),
                ("remove @ new", false),
                ("compact @", false),
            ] {
                let output = sandbox.feed(&line.replace('@', archive), b"");
                assert_eq!(
                    String::from_utf8_lossy(&output.stderr).matches("older releases").count(),
                    usize::from(upgrades),
                    "{line}"
                );
                succeeded(output);
                assert_eq!(version(&sandbox, archive), if line == "verify @" { 1 } else { 2 });
            }
            assert_originals(&sandbox, archive, count);
        }
    }
}

#[test]
fn recoding_gives_what_the_original_files_would() {
    let sandbox = golden();
    let (_coordinator, url) = coordinator(&sandbox, "");
    sandbox.ok(&format!("export {url} -o copy.hst"));
    // An archive that is not empty codes what it imports.
    sandbox.write("first.fa", "");
    for line in [
        "add anew first.fa",
        "import copy.hst anew",
        "remove anew first",
        "compact copy.hst --recode",
        &format!("compact {url} --recode"),
    ] {
        sandbox.ok(line);
    }
    let expected = sandbox.ok("export anew -o -");
    assert!(sandbox.read("copy.hst") == expected && sandbox.ok(&format!("export {url} -o -")) == expected);
    assert_originals(&sandbox, "copy.hst", 42);
}

#[test]
fn a_flipped_bit_in_the_old_catalog_costs_few_samples_and_gives_no_wrong_one() {
    let (sandbox, whole) =
        (golden(), Reader::open(format!("{V1}/sealed.hst").as_ref()).unwrap().samples().unwrap());
    let bytes = sandbox.read("sealed.hst");
    for at in 0..bytes.len() - whole.iter().map(|sample| sample.stored_bytes as usize).sum::<usize>() {
        let mut flipped = bytes.clone();
        flipped[at] ^= 1 << (at % 8);
        sandbox.write("flipped.hst", flipped);
        let (samples, _) = Reader::open(&sandbox.path("flipped.hst")).unwrap().readable_samples().unwrap();
        assert!(samples.len() + 2 >= whole.len(), "byte {at}");
        let is_right = |sample: &histone_archive::Sample| {
            whole.iter().any(|right| (&right.name, right.content) == (&sample.name, sample.content))
        };
        assert!(samples.iter().all(is_right), "byte {at}");
    }
}

#[test]
fn both_cover_every_level_and_codec() {
    let sandbox = golden();
    for location in ["sealed.hst", "store"].map(|name| sandbox.path(name)) {
        let archive = Archive::open(&location).unwrap();
        assert_eq!(archive.info().unwrap().format_version, 1);
        let samples = archive.samples().unwrap();
        assert!(Level::ALL.iter().all(|&level| samples.iter().any(|sample| sample.level() == level)));
        assert!(Codec::ALL.iter().all(|&codec| samples.iter().any(|sample| sample.codec() == codec)));
        archive.export(sandbox.path("copy.hst"), &Default::default()).unwrap();

        let reader = Reader::open(&sandbox.path("copy.hst")).unwrap();
        let chunks = reader.samples().unwrap().into_iter().flat_map(|sample| sample.chunks);
        let used: BTreeSet<_> =
            chunks.flat_map(|id| Chunk::parse(reader.coded(id).unwrap()).unwrap().coders()).collect();
        let all = histone_codec::Codec::ALL[..V1_CODECS].iter().map(|codec| codec.name());
        let unused: Vec<_> = all.chain(OTHER_CODERS).filter(|name| !used.contains(name)).collect();
        assert_eq!(unused, [""; 0], "{location:?}");
        fs::remove_file(sandbox.path("copy.hst")).unwrap();
    }
}

/// How many byte codecs version 1 has.
const V1_CODECS: usize = 16;

/// What codes dictionaries and scripts beside the byte codecs.
const OTHER_CODERS: [&str; 5] = ["packed", "markov", "mixing", "modelled script", "enumerated script"];
