//! `--level`, alone and mixed in one archive.

use crate::cluster::{coordinator, worker};
use crate::support::{Sandbox, fasta, genome, relative};

#[test]
fn levels_mix_in_one_archive_and_a_cluster_makes_the_same_bytes() {
    let sandbox = Sandbox::new();
    let (_coordinator, url) = coordinator(&sandbox, "");
    let _worker = worker(&sandbox, &url);
    let mut letters = genome(1, 200_000);
    for (seed, level) in (1..).zip(["max", "fast", "default"]) {
        sandbox.write(format!("{level}.fa"), fasta("chr1", &letters));
        for archive in ["mixed.hst", &url] {
            sandbox.ok(&format!("add --level {level} {archive} {level}.fa"));
        }
        let region = sandbox.ok(&format!("get mixed.hst chr1@{level}:150001-150050"));
        assert_eq!(region, [b">chr1:150001-150050\n", &letters[150_000..150_050], b"\n"].concat());
        letters = relative(seed, &letters);
    }
    assert!(sandbox.ok(&format!("export {url} -o -")) == sandbox.read("mixed.hst"));
    let files = ["max.fa", "fast.fa", "default.fa"].map(|name| sandbox.read(name)).concat();
    assert!(sandbox.ok("decompress -c mixed.hst") == files);

    // Each level shares sequence with the others, so three relatives take little more than one.
    let alone = sandbox.ok("compress max.fa -o -").len();
    assert!(sandbox.read("mixed.hst").len() < alone * 5 / 4);
}
