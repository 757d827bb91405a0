//! Version 3 of the format.

use std::fs;

use histone_archive::Reader;

use super::{assert_covers, assert_originals, copy_of, golden, letters, stored_bytes_of_relative};
use crate::cluster::{coordinator, worker};

const SAMPLES: usize = 408;

#[test]
fn both_give_their_files_and_the_store_without_its_catalog_too() {
    let sandbox = golden(3);
    for archive in ["sealed.hst", "store"] {
        sandbox.ok(&format!("verify {archive}"));
        assert_originals(&sandbox, archive, SAMPLES);
    }
    fs::write(sandbox.path("store/generation-2/catalog/db"), "lost").unwrap();
    assert_originals(&sandbox, "store", SAMPLES);
}

#[test]
fn both_cover_every_level_and_codec() {
    let scripts = ["modelled script", "enumerated script", "adaptive script", "codon script"];
    assert_covers(3, 18, &[&["packed", "markov", "mixing", "genes"][..], &scripts].concat());
}

#[test]
fn the_parity_mends_a_burst_of_damage() {
    let sandbox = golden(3);
    for (archive, file) in [("sealed.hst", "sealed.hst"), ("store", "store/generation-2/000000.pack")] {
        let intact = sandbox.read(file);
        sandbox.edit(file, |bytes| bytes[50_000..54_000].fill(0));
        sandbox.ok(&format!("repair {archive}"));
        assert!(sandbox.read(file) == intact, "{archive}");
    }
}

#[test]
fn the_metadata_and_the_new_names_are_kept() {
    let sandbox = golden(3);
    for archive in ["sealed.hst", "store"] {
        assert_eq!(
            sandbox.script(&format!(
                "$0 metadata {archive} --match w00[2-3] --match w007 --match w299 --match renamed | cut -f1-4"
            )),
            "sample\tlineage\taccession\tnote\nrenamed\tL1\t001\t\nw003\tL0\t003\t\nw007\tL1\t007\ttwo\\nlines\n\
             w299\tL2\t279\t\n"
        );
        let long = sandbox.script(&format!("$0 metadata {archive} --match w009 | sed 1d | cut -f5"));
        assert!(long == "0".repeat(200_000) + "\n");
        // Its header was coded from the name that it had, and the archive still knows its file.
        let file = sandbox.text(&format!("decompress {archive} renamed -c"));
        assert!(file.starts_with(">w001/2021\n"));
        sandbox.write("w001.fa", file);
        sandbox.ok(&format!("add {archive} w001.fa"));
        assert_eq!(sandbox.samples(archive).len(), SAMPLES);
    }
}

#[test]
fn the_landmarks_still_lead_a_new_sample_to_its_partition() {
    let sandbox = golden(3);
    for archive in ["sealed.hst", "store"] {
        let partitions =
            || sandbox.script(&format!("$0 info {archive} | awk '/^Partitions/ {{ print $2 }}'"));
        assert_eq!(partitions(), "8\n");
        let genome = letters(&sandbox.ok(&format!("decompress {archive} b10 -c")));
        sandbox.write("new.fa", crate::support::fasta("new", &crate::support::relative(1, &genome)));
        sandbox.ok(&format!("add {archive} new.fa"));
        assert_eq!(partitions(), "8\n");
    }
}

#[test]
fn the_store_keeps_its_history_and_can_still_be_changed() {
    let sandbox = golden(3);
    let actions = sandbox.script("$0 history store | sed 1d | cut -f2 | sort -u | xargs");
    assert_eq!(actions, "added named removed renamed replaced restored\n");
    assert_eq!(
        sandbox.script("$0 history store | awk -F '\\t' '$3 == \"filler\" { print length($5) }'"),
        "32\n"
    );
    sandbox.ok("undo store w002 a05");
    assert_eq!(
        sandbox.script("$0 metadata store --match w002 | cut -f1-4"),
        "sample\tlineage\taccession\tnote\nw002\tL2\t002\t\n"
    );
    sandbox.ok("remove store w002 a05");

    // Without a source, these 12 kb would take 3 kB.
    let stored = stored_bytes_of_relative(&sandbox, &letters(&sandbox.ok("decompress store a10 -c")));
    assert!(stored < 1000, "{stored}");
    assert_originals(&sandbox, "store", SAMPLES);
}

#[test]
fn metadata_is_read_past_its_first_block() {
    let note = |row| if row == 65_099 { "last" } else { "" };
    let rows: String = (0..65_100).map(|row| format!("r{row}\tb{}\t{}\n", row / 200, note(row))).collect();
    assert!(golden(3).text("metadata rows.hst") == format!("sample\tbatch\tnote\n{rows}"));
}

#[test]
fn a_partition_may_have_a_grandparent() {
    let sandbox = copy_of("v3/lineage");
    let partitions = Reader::open(&sandbox.path("sealed.hst")).unwrap().partitions().unwrap();
    assert!((0..partitions.all().len()).any(|index| partitions.lineage(index).len() >= 3));
    assert_originals(&sandbox, "sealed.hst", 42);
}

#[test]
fn a_partitioned_job_goes_on_from_its_saved_plan() {
    let sandbox = copy_of("v3/unfinished");
    // This member of a bundle has a key of its own, with the name that its header was coded from.
    assert!(sandbox.text("decompress store renamed -c").contains("v1629"));
    let (_coordinator, url) = coordinator(&sandbox, "");
    let _worker = worker(&sandbox, &url);
    assert!(sandbox.text(&format!("jobs {url} 2 --wait")).starts_with("2\tsucceeded\t16\t16\t"));
    assert_originals(&sandbox, &url, 151 + 16);
}
