//! Metadata comes from a sheet, comes back as it was typed, and follows its sample.

use crate::support::{Sandbox, on_every_kind, viruses};

/// The table that `viruses` describes, for these genomes.
fn table(genomes: impl Iterator<Item = usize>) -> String {
    genomes.fold("sample\tlineage\tnumber\n".into(), |table, i| format!("{table}v{i}\tL{}\t{i:03}\n", i % 3))
}

#[test]
fn it_follows_its_samples_through_every_verb() {
    on_every_kind(
        || viruses(40),
        |sandbox, a, _| {
            let metadata = |archive: &str| sandbox.text(&format!("metadata {archive}"));
            sandbox.ok(&format!("add {a} --samplesheet sheet.tsv"));
            assert_eq!(metadata(a), table(0..40));
            sandbox.ok(&format!("remove {a} v0"));
            sandbox.ok(&format!("compact {a}"));
            sandbox.ok(&format!("export {a} -o e.hst"));
            sandbox.ok("import e.hst empty");
            sandbox.ok("add other --samplesheet sheet.tsv --partition");
            sandbox.ok("remove other --match v?* --where number>0");
            sandbox.ok("import e.hst other");
            sandbox.ok("merge e.hst empty -o m.hst");
            sandbox.ok("compact m.hst --recode");
            for archive in [a, "e.hst", "empty", "m.hst"] {
                assert_eq!(metadata(archive), table(1..40), "{archive}");
            }
            assert_eq!(metadata("other"), table(0..40));
            sandbox.ok("export e.hst --no-metadata -o bare.hst");
            assert!(metadata("bare.hst").starts_with("sample\nv1\n"));
        },
    );
}

#[test]
fn setting_changes_only_the_cells_that_the_sheet_has() {
    on_every_kind(
        || viruses(3),
        |sandbox, a, _| {
            sandbox.ok(&format!("add {a} --samplesheet sheet.tsv"));
            sandbox.write("new.csv", "Sample;NUMBER;note\nv2;;\"a\tb\nc\"\nv0;007;\"\"\"x\"\n");
            sandbox.ok(&format!("metadata {a} --set new.csv"));
            let expected =
                "sample\tlineage\tnumber\tnote\nv0\tL0\t007\t\"\"\"x\"\nv1\tL1\t001\t\nv2\tL2\t\ta\\tb\\nc\n";
            assert_eq!(sandbox.text(&format!("metadata {a}")), expected);
            let json: serde_json::Value =
                serde_json::from_slice(&sandbox.ok(&format!("metadata {a} --json"))).unwrap();
            assert_eq!([&json[0]["number"], &json[0]["note"], &json[2]["note"]], ["007", "\"x", "a\tb\nc"]);

            sandbox.write("bad.csv", "sample,note\nv1,x\nw1,y\nw2,z\n");
            sandbox.fails(&format!("metadata {a} --set bad.csv"), &["w1, w2", "--ignore-missing"]);
            sandbox.fails(&format!("metadata {a} --drop town"), &["town", "lineage, number, note"]);
            assert_eq!(sandbox.text(&format!("metadata {a}")), expected);
            sandbox.ok(&format!("metadata {a} --set bad.csv --ignore-missing"));
            sandbox.ok(&format!("metadata {a} --drop Lineage --drop number"));
            assert_eq!(sandbox.text(&format!("metadata {a} --match v1")), "sample\tnote\nv1\tx\n");
        },
    );
}

#[test]
fn a_removed_sample_takes_its_row_along_and_undo_brings_it_back() {
    let (sandbox, _) = viruses(2);
    sandbox.script("$0 add s --samplesheet sheet.tsv; $0 remove s v1; $0 add s v1.fa");
    assert!(sandbox.text("metadata s").ends_with("v1\t\t\n"));
    sandbox.ok("undo s v1");
    assert_eq!(sandbox.text("metadata s"), table(0..2));
}

#[test]
fn a_sheet_that_is_added_again_changes_only_what_differs() {
    let (sandbox, _) = viruses(2);
    sandbox.script("$0 add a.hst v0.fa v1.fa; $0 add a.hst --samplesheet sheet.tsv");
    sandbox.script("$0 compress --samplesheet sheet.tsv -o b.hst; cmp a.hst b.hst");
    sandbox.script("$0 add s --samplesheet sheet.tsv; $0 add s --samplesheet sheet.tsv; $0 compact s");
    assert!(sandbox.path("s/generation-1").exists(), "there was nothing to compact");
}

#[test]
fn a_plan_carries_the_metadata_to_the_same_bytes() {
    let (sandbox, _) = viruses(20);
    sandbox.script(
        "$0 compress --samplesheet sheet.tsv --partition -o whole.hst; $0 partition --samplesheet sheet.tsv -o plan
         $0 compress --samplesheet plan/partition-*1.tsv -o 1.hst; $0 merge 1.hst -o merged.hst; cmp whole.hst merged.hst",
    );
}

#[test]
fn merging_keeps_the_first_of_two_values_and_says_so() {
    let (sandbox, _) = viruses(2);
    sandbox.write("other.tsv", "path\tlineage\ttown\nv1.fa\tX\tLima\n");
    sandbox
        .script("$0 compress --samplesheet sheet.tsv -o a.hst; $0 compress --samplesheet other.tsv -o b.hst");
    assert!(sandbox.warnings("merge a.hst b.hst -o m.hst").contains("differs for the sample v1"));
    assert!(sandbox.text("metadata m.hst").ends_with("v1\tL1\t001\tLima\n"));
}

#[test]
fn the_sheets_of_other_tools_are_read() {
    let sandbox = Sandbox::new();
    sandbox.write("in/r1.fq", "@r\nACGT\n+\nIIII\n");
    sandbox.write("in/r2.fq", "@r\nTTTT\n+\nIIII\n");
    sandbox.write("in/nf.csv", "sample,fastq_1,fastq_2,strandedness\nP,r1.fq,r2.fq,auto\n");
    sandbox.write("in/batch.tsv", "r1.fq\tA\nr2.fq\tB\n");
    let utf_16 = "\u{feff}Isolates\t\r\n\r\nPATH\ttown\r\nr1.fq\tSão Paulo\r\n".encode_utf16();
    sandbox.write("in/excel.txt", Vec::from_iter(utf_16.flat_map(u16::to_le_bytes)));
    for (sheet, expected) in [
        ("nf.csv", "sample\tstrandedness\nP_1\tauto\nP_2\tauto\n"),
        ("batch.tsv", "sample\nA\nB\n"),
        ("excel.txt", "sample\ttown\nr1\tSão Paulo\n"),
    ] {
        sandbox.ok(&format!("compress -f --samplesheet in/{sheet} -o a.hst"));
        assert_eq!(sandbox.text("metadata a.hst"), expected);
        sandbox.ok(&format!("verify a.hst --samplesheet in/{sheet}"));
    }
    sandbox.write("in/bad.csv", "path\nr1.fq\nx.fq\ny.fq\n");
    sandbox.fails_with_lines("add s --samplesheet in/bad.csv", &["x.fq", "y.fq"]);
    assert!(!sandbox.path("s").exists());
}

#[test]
fn damage_to_it_is_reported_and_the_samples_can_be_saved() {
    let (sandbox, files) = viruses(3);
    sandbox.ok("compress --samplesheet sheet.tsv --parity 0 -o a.hst");
    sandbox.edit("a.hst", |bytes| {
        let at = bytes.windows(7).position(|part| part == b"lineage").unwrap();
        bytes[at..at + 4].fill(0);
    });
    for verb in ["verify a.hst", "metadata a.hst", "export a.hst -o b.hst"] {
        sandbox.fails(verb, &["metadata has changed"]);
    }
    assert!(
        sandbox.script("$0 export a.hst --no-metadata -o - | $0 decompress - -c").as_bytes()
            == files.concat()
    );
}

#[test]
fn a_failed_job_leaves_no_metadata_for_a_later_sample() {
    let (sandbox, _) = viruses(3);
    sandbox.write("bad.fa.gz", b"\x1f\x8b\x08\0\0\0\0\0\0\x03 not deflate");
    sandbox.write("first.csv", "path,sample,place\nv0.fa,a,Peru\nbad.fa.gz,b,Mars\n");
    assert!(!sandbox.shell("$0 add store --samplesheet first.csv").status.success());
    sandbox.ok("add store v1.fa --name b");
    assert_eq!(sandbox.text("metadata store"), "sample\tplace\na\tPeru\nb\t\n");
}

#[test]
fn nor_does_a_failed_job_in_place() {
    let (sandbox, _) = viruses(3);
    let (_coordinator, url) = crate::cluster::coordinator(&sandbox, "--scratch scratch --inputs .");
    let _worker = crate::cluster::worker(&sandbox, &url);
    sandbox.write("bad.fa.gz", b"\x1f\x8b\x08\0\0\0\0\0\0\x03 not deflate");
    sandbox.write("first.csv", "path,sample,place\nbad.fa.gz,v1,Mars\n");
    sandbox.fails(&format!("add {url} --in-place --samplesheet first.csv"), &["bad.fa.gz"]);
    sandbox.ok(&format!("add {url} --in-place v1.fa"));
    assert_eq!(sandbox.text(&format!("metadata {url}")), "sample\tplace\nv1\t\n");
}

#[test]
fn a_printed_table_can_be_set_again() {
    let (sandbox, _) = viruses(2);
    sandbox.write(
        "first.csv",
        "\"path\",\"note\"\n\"v0.fa\",\"two\nlines\"\n\"v1.fa\",\"C:\\data \\\"x\\\" y\"\n",
    );
    sandbox.ok("compress --samplesheet first.csv -o a.hst");
    let before = sandbox.text("metadata a.hst --json");
    assert!(before.contains(r#""two\nlines""#) && before.contains(r#""C:\\data \"x\" y""#), "{before}");
    sandbox.script("$0 metadata a.hst > t.tsv; $0 metadata a.hst --set t.tsv");
    assert_eq!(sandbox.text("metadata a.hst --json"), before);
}

#[test]
fn dates_in_other_forms_and_names_with_commas_select_no_wrong_sample() {
    let (sandbox, _) = viruses(2);
    sandbox.write("first.csv", ",path,format,date\n0,v0.fa,FASTA,2021-01-31\n1,v1.fa,FASTA,44227\n");
    sandbox.ok("compress --samplesheet first.csv -o a.hst");
    for condition in ["date>=2022", "date!=2021-01-31"] {
        sandbox.fails(&format!("remove a.hst --where {condition}"), &["v1", "44227"]);
    }
    sandbox.write("list", "v0,second\n");
    sandbox.fails("remove a.hst --samples-from list", &["v0,second"]);
    sandbox.write("list", "\"\",\"x\"\n\"1\",\"v1\"\n");
    assert_eq!(sandbox.samples("a.hst --samples-from list"), ["v1"]);
}
