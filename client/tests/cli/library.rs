//! The library, used as another program would use it, on all three kinds of archive.

use std::io::Cursor;

use histone::{Archive, Error, ErrorKind, Input, Level, Options, Query, Region};

use crate::cluster::{coordinator, worker};
use crate::support::{Sandbox, fasta, genome, relative};

#[test]
fn each_kind_of_archive_is_made_listed_and_read_from_many_threads() {
    let sandbox = Sandbox::new();
    let (_coordinator, url) = coordinator(&sandbox, "");
    let _worker = worker(&sandbox, &url);
    let ancestor = genome(1, 60_000);
    let genomes = [("a", relative(1, &ancestor)), ("b", relative(2, &ancestor))];
    let input = |name, letters: &[u8]| Input::stream(name, Cursor::new(fasta("chr1", letters)));
    let mut options = Options::default();
    options.level = Level::Fast;

    for location in [sandbox.path("all.hst").into_os_string(), sandbox.path("own").into(), url.into()] {
        let mut archive = Archive::open_or_create(&location).unwrap();
        let inputs = genomes.iter().map(|(name, letters)| input(name, letters)).collect();
        assert_eq!(archive.add(inputs, &options).unwrap().added, 2);
        let samples = archive.samples().unwrap();
        assert!(
            samples
                .iter()
                .map(|sample| (sample.name(), sample.level()))
                .eq([b"a", b"b"].map(|name| (&name[..], Level::Fast)))
        );

        std::thread::scope(|scope| {
            for thread in 0..8 {
                let (archive, sample, (name, letters)) =
                    (&archive, &samples[thread % 2], &genomes[thread % 2]);
                scope.spawn(move || {
                    for start in (thread..59_000).step_by(5003) {
                        let residues =
                            archive.residues(name, "chr1", start as u64..start as u64 + 700).unwrap();
                        assert_eq!(residues, letters[start..start + 700]);
                    }
                    assert!(archive.read(sample).unwrap() == fasta("chr1", letters));
                });
            }
        });

        let mut records = Vec::new();
        let note = |record: histone::Record| {
            records.push((record.name, record.residues));
            Ok::<_, Error>(())
        };
        archive.records(&samples[1], note).unwrap();
        assert_eq!(records, [(b"chr1".to_vec(), 60_000)]);

        let kind = |region: &str| archive.region(region).unwrap_err().kind();
        assert_eq!(kind("chr2@a:1-9"), ErrorKind::NotFound, "{location:?}");
        assert_eq!(kind("chr1:1-9"), ErrorKind::InvalidInput, "{location:?}");
        assert_eq!(archive.sample("c").unwrap_err().kind(), ErrorKind::NotFound, "{location:?}");
        let regions = [Region::interval("chr1@a", 0..100)];
        let error = archive.get(&regions, &Query::default(), &mut [0; 20][..], &options).unwrap_err();
        assert_eq!(error.output_error().map(std::io::Error::kind), Some(std::io::ErrorKind::WriteZero));
    }
}

#[test]
fn an_address_without_its_scheme_is_no_new_store() {
    let error = histone::Archive::open_or_create("localhost:50051").unwrap_err();
    assert_eq!(error.kind(), histone::ErrorKind::InvalidInput);
    assert!(!std::path::Path::new("localhost:50051").exists());
}
