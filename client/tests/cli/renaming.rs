//! `rename` changes names, and nothing else.

use crate::support::{collection, on_every_kind, viruses};

#[test]
fn members_of_a_bundle_keep_their_bytes_through_every_rewrite() {
    for flags in ["", "--partition"] {
        on_every_kind(
            || viruses(40),
            |sandbox, a, files| {
                sandbox.ok(&format!("add {a} --samplesheet sheet.tsv {flags}"));
                let order = sandbox.samples(a);
                let text: Vec<_> = order
                    .iter()
                    .flat_map(|name| files[name[1..].parse::<usize>().unwrap()].clone())
                    .collect();
                sandbox.write("names.csv", "old,new\nv1,v2\nv2,v1\nv3,x/three\n");
                sandbox.ok(&format!("rename {a} --from names.csv"));
                sandbox.ok(&format!("rename {a} x/three three"));
                sandbox.ok(&format!("export {a} -o e.hst"));
                sandbox.script("$0 import e.hst s; $0 merge e.hst s -o m.hst; cmp m.hst e.hst");
                sandbox.ok(&format!("compact {a}"));
                for archive in [a, "e.hst", "s"] {
                    sandbox.ok(&format!("verify {archive} --samplesheet sheet.tsv"));
                    assert!(sandbox.ok(&format!("decompress {archive} -c")) == text);
                    assert!(
                        sandbox.ok(&format!("decompress {archive} -c v1 three"))
                            == [&files[2][..], &files[3]].concat()
                    );
                    assert!(
                        sandbox
                            .text(&format!("get {archive} --with-sample v3:1-2"))
                            .starts_with(">v3@three:1-2")
                    );
                    assert!(sandbox.text(&format!("metadata {archive}")).contains("\nthree\tL0\t003\n"));
                    assert!(sandbox.text(&format!("list {archive} --match three")).ends_with("\tthree.fa\n"));
                }
                let added = sandbox.warnings(&format!("add {a} --samplesheet sheet.tsv"));
                assert!(added.contains("0 added, 40 already there"), "{added}");
                sandbox.ok(&format!("remove {a} v0"));
                sandbox.ok(&format!("compact {a}"));
                assert!(sandbox.ok(&format!("decompress {a} -c three")) == files[3]);
            },
        );
    }
}

#[test]
fn nothing_is_recoded_and_the_old_name_stays_away() {
    on_every_kind(
        || collection(2, 300_000),
        |sandbox, a, text| {
            sandbox.script(&format!("mkdir in; mv g?.fa in; $0 add {a} -r in"));
            let sizes = || sandbox.script(&format!("$0 list {a} | cut -f2,3"));
            let before = sizes();
            sandbox.ok(&format!("rename {a} g0 first"));
            sandbox.ok(&format!("add {a} -r in"));
            sandbox.ok(&format!("verify {a} --against in"));
            assert_eq!((sandbox.samples(a), sizes()), (vec!["first".into(), "g1".into()], before));
            assert!(sandbox.ok(&format!("decompress {a} -c")) == text);
            sandbox.ok(&format!("add {a} in/g0.fa --name g0"));
            assert_eq!(sandbox.samples(a).len(), 3);
        },
    );
}

#[test]
fn a_refusal_names_every_cause_and_renames_nothing() {
    on_every_kind(
        || viruses(5),
        |sandbox, a, _| {
            sandbox.ok(&format!("add {a} --samplesheet sheet.tsv"));
            sandbox.write("names.tsv", "v0\tv1\nv2\tx\nv3\tx\nw\ty\n");
            let causes = ["named v1 already", "two samples would be named x", "no sample named w"];
            sandbox.fails(&format!("rename {a} --from names.tsv"), &causes);
            sandbox.fails(&format!("rename {a} v9 x"), &["no sample named v9", "nearest"]);
            assert_eq!(sandbox.samples(a), ["v0", "v1", "v2", "v3", "v4"]);
        },
    );
}

#[test]
fn a_store_knows_a_renamed_sample_by_its_path() {
    let (sandbox, files) = viruses(2);
    sandbox.script("$0 add s v0.fa; $0 rename s v0 x; $0 compact s; cp v1.fa v0.fa");
    assert_eq!(sandbox.script("$0 history s x | cut -f2,3"), "action\tsample\nnamed\tx\n");
    sandbox.fails("add s v0.fa", &["different sample named 'x'"]);
    sandbox.ok("add s v0.fa --replace");
    assert!(sandbox.samples("s") == ["x"] && sandbox.ok("decompress s -c") == files[1]);
}

#[test]
fn a_list_of_renames_is_read_whole_and_in_the_right_direction() {
    let (sandbox, _) = viruses(3);
    sandbox.ok("compress v0.fa v1.fa v2.fa -o a.hst");
    for (list, names) in [
        ("v0\tA\nv1\told\nv2\tC\n", ["A", "old", "C"]),
        ("sample,old_name\nC,A\nA,C\nB,old\n", ["C", "B", "A"]),
        ("current,new\nB,b\n", ["C", "b", "A"]),
    ] {
        sandbox.write("list", list);
        sandbox.ok("rename a.hst --from list");
        assert_eq!(sandbox.samples("a.hst"), names);
    }
}

#[test]
fn two_samples_are_not_given_one_file() {
    on_every_kind(
        || viruses(3),
        |sandbox, a, _| {
            sandbox.ok(&format!("add {a} v0.fa v1.fa v2.fa"));
            sandbox.fails(&format!("rename {a} v0 v1.fa"), &["v1.fa and v1 would both be restored as v1.fa"]);
            sandbox.write("names.tsv", "v0\tx\nv1\tx.fa\n");
            sandbox.fails(&format!("rename {a} --from names.tsv"), &["both be restored as x.fa"]);
            sandbox.ok(&format!("rename {a} v1 v1.fa"));
            assert_eq!(sandbox.samples(a), ["v0", "v1.fa", "v2"]);
        },
    );
}
