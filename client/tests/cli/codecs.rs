//! Every name that `--codec` takes.

use crate::cluster::{coordinator, worker};
use crate::support::{Sandbox, fasta, genome};

const NAMES: &str = "auto, best, enumerative-fixed, enumerative-variable, grammar, bwt, vps1, vps2, vps2-after-bwt, vps2-both";

#[test]
fn every_codec_gives_any_file_back_and_a_cluster_makes_the_same_bytes() {
    let files = [
        ("dna.fa", fasta("chr1", &genome(1, 80_000))),
        ("empty.fa", Vec::new()),
        ("one.fa", fasta("one", b"A")),
        ("run.fa", fasta("run", &[b'T'; 5000])),
        ("other.bin", (0..3000u32).flat_map(|n| (n * n).to_le_bytes()).collect()),
    ];
    let list = files.each_ref().map(|(name, _)| *name).join(" ");
    for codec in NAMES.split(", ") {
        let sandbox = Sandbox::new();
        files.iter().for_each(|(name, bytes)| sandbox.write(name, bytes));
        let (_coordinator, url) = coordinator(&sandbox, "");
        let _worker = worker(&sandbox, &url);
        sandbox.ok(&format!("compress --codec {codec} {list} -o local.hst"));
        sandbox.ok(&format!("submit --codec {codec} {url} {list}"));
        assert!(sandbox.ok(&format!("export {url} -o -")) == sandbox.read("local.hst"), "{codec}");
        for (archive, folder) in [("local.hst", "local"), (&url, "remote")] {
            sandbox.ok(&format!("decompress {archive} -o {folder}"));
            for (name, bytes) in &files {
                assert!(sandbox.read(format!("{folder}/{name}")) == *bytes, "{codec}: {folder}/{name}");
            }
        }
    }
}

#[test]
fn an_unknown_codec_is_a_usage_error_that_lists_the_choices() {
    let output = Sandbox::new().feed("compress --codec vps3 a.fa", b"");
    let message = String::from_utf8_lossy(&output.stderr);
    assert_eq!(output.status.code(), Some(2), "{message}");
    assert!(message.contains("vps3") && message.contains(NAMES), "{message}");
}
