//! A store's history, and bringing samples back.

use crate::cluster::{coordinator, worker};
use crate::support::{Sandbox, fasta, genome, relative, three_relatives};

/// The lines of `history` after the heading, without their times.
fn history(sandbox: &Sandbox, arguments: &str) -> Vec<String> {
    let table = sandbox.text(&format!("history {arguments}"));
    let rows = table.strip_prefix("time\taction\tsample\tpath\tmd5\n").unwrap();
    rows.lines().map(|row| row.split_once("Z\t").unwrap().1.to_owned()).collect()
}

#[test]
fn the_history_says_what_happened_and_undo_takes_it_back() {
    let sandbox = three_relatives();
    let (_coordinator, url) = coordinator(&sandbox, "");
    let _worker = worker(&sandbox, &url);
    let (md5, here) =
        (sandbox.script("gzip -k a.fa; md5sum a.fa.gz")[..32].to_owned(), sandbox.script("pwd -P"));
    let (here, [a, b, c]) = (here.trim(), ["a.fa", "b.fa", "c.fa"].map(|file| sandbox.read(file)));
    for store in ["s", &url] {
        sandbox.script(&format!(
            "$0 add {store} a.fa.gz b.fa; $0 add {store} c.fa --name a --replace; $0 remove {store} b"
        ));
        let expected = [
            format!("added\ta\t{here}/a.fa.gz\t{md5}"),
            format!("added\tb\t{here}/b.fa\t"),
            format!("replaced\ta\t{here}/c.fa\t"),
            "removed\tb\t\t".into(),
        ];
        assert_eq!(history(&sandbox, store), expected);
        sandbox.fails(&format!("undo {store} a nobody"), &["no earlier version of nobody"]);
        assert!(sandbox.ok(&format!("decompress {store} -c")) == c);
        sandbox.ok(&format!("undo {store} a b"));
        assert!(sandbox.ok(&format!("decompress {store} -c")) == [&a[..], &b].concat());
        let region = sandbox.ok(&format!("get {store} chr1@a"));
        sandbox.ok(&format!("undo {store} a"));
        assert!(
            sandbox.ok(&format!("decompress {store} a -c")) == c
                && sandbox.ok(&format!("get {store} chr1@a")) != region
        );

        sandbox.script(&format!("$0 remove {store} b; $0 compact {store}; $0 verify {store}"));
        sandbox.fails(&format!("undo {store} b"), &["no earlier version"]);
        assert_eq!(history(&sandbox, store)[..2], [&expected[0], "added\t\t\t"]);
        assert_eq!(history(&sandbox, &format!("{store} b")).last().unwrap(), "removed\tb\t\t");
        assert!(
            sandbox
                .warnings(&format!("add {store} b.fa --skip-removed"))
                .contains("b: this sample was removed")
        );
        assert_eq!(sandbox.samples(store), ["a"]);
        assert!(sandbox.warnings(&format!("add {store} b.fa")).contains("was removed, and is added again"));
        assert!(!sandbox.warnings(&format!("add {store} b.fa")).contains("removed"));
        let rows: serde_json::Value =
            serde_json::from_slice(&sandbox.ok(&format!("history {store} a --json"))).unwrap();
        assert_eq!(rows[0]["md5"], md5);
        sandbox.fails(&format!("history {store} nobody"), &["no sample named nobody"]);
    }
    sandbox.ok("compress a.fa");
    sandbox.fails("history a.hst", &["only a store"]);
    sandbox.fails("undo a.hst a", &["only a store"]);
}

#[test]
fn tiny_samples_come_back_to_their_places_in_their_partitions() {
    let sandbox = Sandbox::new();
    for number in 0..80 {
        sandbox.write(format!("in/v{number}.fa"), fasta("v", &relative(number, &genome(number % 2, 9000))));
    }
    sandbox.script("gzip in/v7.fa; $0 add s -r in --partition-size 200K");
    let (whole, md5) = (sandbox.ok("export s -o -"), sandbox.script("md5sum in/v7.fa.gz"));
    assert!(history(&sandbox, "s v7")[0].ends_with(&format!("in/v7.fa.gz\t{}", &md5[..32])));
    sandbox.script(
        "$0 remove s v7 v40; $0 add s in/v1.fa --name v50 --replace; $0 undo s v7 v40 v50; $0 verify s",
    );
    assert!(
        sandbox.script("$0 decompress s -c").as_bytes() == sandbox.feed("decompress - -c", &whole).stdout
    );
}

#[test]
fn a_sample_that_comes_back_has_the_path_that_it_came_from() {
    let sandbox = three_relatives();
    let undo_to = |file: &str| {
        sandbox.ok("undo s x");
        assert!(sandbox.ok("decompress s x -c") == sandbox.read(file));
        let last = history(&sandbox, "s x").pop().unwrap();
        assert!(last.starts_with("restored\tx\t") && last.ends_with(&format!("/{file}\t")), "{last}");
    };
    sandbox.script("for file in a b c; do $0 add s $file.fa --name x --replace; done");
    ["b.fa", "a.fa", "c.fa", "b.fa"].into_iter().for_each(undo_to);
    sandbox.script("$0 compact s; $0 add s a.fa --name x --replace");
    ["b.fa", "a.fa", "b.fa"].into_iter().for_each(undo_to);
    sandbox.ok("remove s x");
    ["b.fa", "a.fa"].into_iter().for_each(undo_to);
}
