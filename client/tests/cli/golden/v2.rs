//! Version 2 of the format.

use std::fs;

use histone_archive::{Destination, Reader, Store};

use super::{assert_covers, assert_originals, assert_serves, golden, letters, stored_bytes_of_relative};

const SEALED_SAMPLES: usize = 2673;
const STORE_SAMPLES: usize = 151;

/// Two viruses of one bundle: the store has kept the first, and has had the second removed.
const KEPT: &str = "v2169";
const REMOVED: &str = "v1572";

#[test]
fn the_sealed_file_gives_its_files() {
    let sandbox = golden(2);
    sandbox.ok("verify sealed.hst");
    assert_originals(&sandbox, "sealed.hst", SEALED_SAMPLES);
}

#[test]
fn the_store_gives_its_files_with_its_catalog_and_without() {
    let sandbox = golden(2);
    sandbox.ok("verify store");
    assert_originals(&sandbox, "store", STORE_SAMPLES);
    fs::write(sandbox.path("store/generation-1/catalog/db"), "lost").unwrap();
    assert_originals(&sandbox, "store", STORE_SAMPLES);
}

#[test]
fn repair_gives_the_intact_store_parity_and_claims_no_damage() {
    let sandbox = golden(2);
    assert!(sandbox.warnings("repair store").contains("no damaged sample; its parity was written anew"));
    assert!(sandbox.warnings("repair store").contains("is intact"));
}

#[test]
fn filters_and_tables_lead_to_the_records_that_the_files_have() {
    let sandbox = golden(2);
    for archive in ["sealed.hst", "store"] {
        // The record of `acc0` lacks its sample's name, so only its page's filter finds it.
        for (sample, record, suffix) in [
            ("tabled", "contig_17", ""),
            ("tabled", "contig_899", ""),
            ("tabled", "long", ""),
            ("many-more", "r49999", ""),
            ("many-records", "r5999", "@many-records"),
            ("line23", "chr2", "@line23"),
            ("annotated.gff3", "gf1", ""),
            (KEPT, "acc0", ""),
        ] {
            let file = sandbox.text(&format!("decompress {archive} {sample} -c"));
            let entry =
                file.split('>').find(|entry| entry.split_whitespace().next() == Some(record)).unwrap();
            let region = sandbox.ok(&format!("get {archive} {record}{suffix}"));
            assert!(letters(&region) == letters(entry.replace('\r', "").as_bytes()), "{record} of {archive}");
        }
        let [genbank, embl, gff] =
            ["gb1", "em1", "gf1"].map(|record| letters(&sandbox.ok(&format!("get {archive} {record}"))));
        assert!(genbank == embl && genbank.eq_ignore_ascii_case(&gff));
    }
}

#[test]
fn the_store_can_still_be_served_added_to_and_compacted() {
    let sandbox = golden(2);
    assert_serves(&sandbox, "1\tsucceeded\t40\t40\t");

    // The old index must still find the stored sequence: without a source, these 30 kb would take 7.5 kB.
    let held = letters(&sandbox.ok("decompress store line23 -c"));
    let stored = stored_bytes_of_relative(&sandbox, &held);
    assert!(stored < 2000, "{stored}");
    assert_originals(&sandbox, "store", STORE_SAMPLES);
}

#[test]
fn the_sealed_file_can_still_be_changed() {
    let sandbox = golden(2);
    sandbox.write("new.fa", ">new\nACGT\n");
    sandbox.ok("add sealed.hst new.fa");
    sandbox.ok(&format!("remove sealed.hst new {REMOVED}"));
    assert_originals(&sandbox, "sealed.hst", SEALED_SAMPLES - 1);
}

#[test]
fn both_cover_every_level_and_codec() {
    assert_covers(
        2,
        18,
        &["packed", "markov", "mixing", "modelled script", "enumerated script", "adaptive script"],
    );
}

#[test]
fn both_reach_the_structures_that_version_1_lacks() {
    let sandbox = golden(2);
    let (sealed, store) =
        (Reader::open(&sandbox.path("sealed.hst")).unwrap(), Store::open(&sandbox.path("store")).unwrap());
    for reader in [&sealed, &store.reader()] {
        let ids = reader.catalog().chunk_ids().unwrap();
        let chunks: Vec<_> = ids.into_iter().map(|id| reader.chunk(id).unwrap()).collect();
        assert!(chunks.iter().any(|chunk| chunk.member.is_some()));
        assert!(chunks.iter().any(|chunk| chunk.depth > 16));
        assert!(
            ["tabled", "many-more"].iter().all(|name| !reader
                .find(name.as_bytes())
                .unwrap()
                .table
                .0
                .is_empty())
        );
    }
    // Catalog pages have filters only if there are more than eight pages.
    assert!(sealed.samples().unwrap().len() > 9 * 256);

    assert!(sandbox.path("store/generation-1/000001.pack").exists());
    // A 14-byte key with this prefix belongs to a continuation of a sample's entry.
    assert!(sandbox.read("store/generation-1/log").windows(7).any(|key| key == b"\x0e+s\0\0\0\0"));
}
