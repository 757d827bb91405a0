//! `--match`, `--where` and `--samples-from`, in every verb that reads.

use crate::support::{on_every_kind, viruses};

#[test]
fn every_verb_takes_the_same_samples() {
    on_every_kind(
        || viruses(300),
        |sandbox, a, files| {
            sandbox.ok(&format!("add {a} --samplesheet sheet.tsv"));
            let chosen = || (0..300).filter(|i| i % 3 == 1 && *i >= 250 && i % 10 != 0);
            let names: Vec<_> = chosen().map(|i| format!("v{i}")).collect();
            let flags = format!("{a} --where Lineage=L1 --where number>=250 --match *[1-9]");
            let first_cells = |verb: &str, skipped: usize| -> Vec<String> {
                sandbox
                    .text(&format!("{verb} {flags}"))
                    .lines()
                    .skip(skipped)
                    .map(|line| line.split('\t').next().unwrap().into())
                    .collect()
            };
            for (verb, headings) in [("list", 0), ("metadata", 1), ("stats", 1)] {
                assert_eq!(first_cells(verb, headings), names, "{verb}");
            }
            assert_eq!(first_cells("checksum", 0).len(), names.len());
            assert!(
                sandbox
                    .warnings(&format!("verify {flags}"))
                    .contains(&format!("{} samples verified", names.len()))
            );
            let text: Vec<_> = chosen().flat_map(|i| files[i].clone()).collect();
            assert!(sandbox.ok(&format!("decompress -c {flags}")) == text);
            sandbox.ok(&format!("export {flags} -o part.hst"));
            assert!(sandbox.ok("decompress part.hst -c") == text);
            assert_eq!(sandbox.text("metadata part.hst"), sandbox.text(&format!("metadata {flags}")));
            let one_by_one =
                names.iter().map(|name| sandbox.text(&format!("get part.hst --with-sample {name}:5-20")));
            assert_eq!(sandbox.text(&format!("get {flags} *:5-20")), one_by_one.collect::<String>());
            assert_eq!(sandbox.text(&format!("get {flags} v253:5-20")).lines().count(), 2);
            sandbox.fails(&format!("get {flags} v0"), &["no selected sample has the region v0"]);
            sandbox.ok(&format!("remove {flags}"));
            assert_eq!(sandbox.samples(a).len(), 300 - names.len());
        },
    );
}

#[test]
fn a_list_keeps_its_order_and_may_be_a_table() {
    let (sandbox, _) = viruses(9);
    sandbox.ok("compress --samplesheet sheet.tsv -o a.hst");
    sandbox.write("list", "sample,note\r\nv7,x\r\n\"v1\"\r\n\"v2\",1\r\nv7\r\n");
    assert_eq!(sandbox.samples("a.hst --samples-from list"), ["v7", "v1", "v2"]);
    assert_eq!(sandbox.samples("a.hst --samples-from list --where lineage!=L2"), ["v7", "v1"]);
}

#[test]
fn an_empty_or_unclear_selection_never_means_all() {
    let (sandbox, _) = viruses(3);
    sandbox.write("dates.csv", "sample,date\nv0,2021-03-04\nv1,03/04/2021\n");
    sandbox.script("$0 compress --samplesheet sheet.tsv -o a.hst; $0 metadata a.hst --set dates.csv");
    for verb in ["decompress", "export -o b.hst", "remove", "verify"] {
        sandbox.fails(&format!("{verb} a.hst --match w*"), &["no sample is selected"]);
    }
    assert_eq!(sandbox.text("checksum a.hst --match w*"), "");
    sandbox.fails("list a.hst --where town=Lima", &["town", "lineage, number, date"]);
    sandbox.fails("remove a.hst --where date<2022-01-01", &["v1", "ambiguous"]);
    assert_eq!(sandbox.samples("a.hst --where date<2022-01-01 --where lineage!=L1"), ["v0"]);
    for line in [
        "mount - mnt --samples-from -",
        "metadata a.hst --set - --samples-from -",
        "verify - --samplesheet -",
    ] {
        let output = sandbox.feed(line, b"");
        assert!(String::from_utf8_lossy(&output.stderr).contains("read only once"), "{line}");
    }
    sandbox.fails("remove a.hst --where lineage!=L9", &["takes every sample", "no undo"]);
    sandbox.fails("search v0.fa a.hst", &["a.hst", "name the archive first"]);
    sandbox.fails("export a.hst --match v1 -f -o a.hst", &["both an input and the output"]);
    assert_eq!(sandbox.samples("a.hst").len(), 3);
}

#[test]
fn whole_headers_are_shown_on_request() {
    on_every_kind(
        || viruses(20),
        |sandbox, a, _| {
            sandbox.ok(&format!("add {a} --samplesheet sheet.tsv"));
            assert!(sandbox.text(&format!("get {a} v7:1-4 --full-header")).starts_with(">v7:1-4 of v7\n"));
            assert_eq!(sandbox.text(&format!("list {a} v7 --full-header")), "v7 of v7\t4000\n");
            assert!(sandbox.text(&format!("list {a} v7 --json")).contains("\"header\":\"v7 of v7\""));
        },
    );
}
