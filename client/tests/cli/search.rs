//! `search`, `pcr` and `nearest` on every kind of archive, their formats and their errors.

use crate::golden::golden;
use crate::support::{Sandbox, collection, failed, fasta, has, on_every_kind, viruses};

/// Four relatives and a protein, and the bases of the first.
fn made() -> (Sandbox, String) {
    let (sandbox, _) = collection(4, 300_000);
    sandbox.write("p.fa", fasta("p", &b"MKVLEFQPWEI".repeat(20)));
    let text = String::from_utf8(sandbox.read("g0.fa")).unwrap().lines().skip(1).collect();
    (sandbox, text)
}

fn other_strand(text: &str) -> String {
    text.chars().rev().map(|base| b"TGCA"["ACGT".find(base).unwrap()] as char).collect()
}

#[test]
fn every_kind_of_archive_gives_hits_products_and_neighbours() {
    on_every_kind(made, |sandbox, archive, text| {
        sandbox.ok(&format!("add {archive} g0.fa g1.fa p.fa g2.fa g3.fa"));
        let gene = other_strand(&text[1000..2000]);
        let search = format!("search {archive} --sequence {gene}");
        assert_eq!(
            sandbox.text(&format!("{search} --match g0")),
            "query\tsample\trecord\tstart\tend\tstrand\tidentity\tcoverage\tmismatches\tgaps\n\
             query\tg0\tchr1\t1001\t2000\t-\t100.00\t100.00\t0\t0\n"
        );
        assert_eq!(sandbox.warnings(&search).matches("1 sample is not nucleotide").count(), 1);
        let matrix = sandbox.text(&format!("{search} --format matrix"));
        assert_eq!(matrix, "sample\tquery\ng0\t1\ng1\t1\np\t0\ng2\t1\ng3\t1\n");
        let gene = &text[..100];
        sandbox.write("namesakes.fa", format!(">a\n{gene}\n>a\n{gene}\n>a#2\n{gene}\n"));
        let matrix = sandbox.text(&format!("search {archive} namesakes.fa --match g0 --format matrix"));
        assert!(matrix.starts_with("sample\ta\ta#2\ta#2#2\n"), "{matrix}");
        assert_eq!(
            sandbox.text(&format!("{search} --match g0 --format paf")),
            "query\t1000\t0\t1000\t-\tchr1@g0\t300000\t1000\t2000\t1000\t1000\t255\tNM:i:0\n"
        );
        let (forward, reverse) = (&text[500..520], other_strand(&text[880..900]));
        let pcr = format!(
            "pcr {archive} --forward {forward} --reverse {reverse} --match g0 --format fasta --flank 3"
        );
        assert_eq!(sandbox.text(&pcr), format!(">chr1@g0:501-900(+) primers\n{}\n", &text[497..903]));
        let nearest = sandbox.text(&format!("nearest {archive} g2.fa g1.fa -n 1"));
        assert_eq!(
            nearest,
            "query\tsample\tani\tshared\ng2.fa\tg2\t100.0000\t1.0000\ng1.fa\tg1\t100.0000\t1.0000\n"
        );
    });
}

#[test]
fn bed_fasta_and_alleles_agree_with_get() {
    let (sandbox, files) = viruses(40);
    sandbox.ok("compress --samplesheet sheet.tsv -o a.hst");
    let text: String = String::from_utf8_lossy(&files[0]).lines().skip(1).collect();
    let gene = other_strand(&text[200..900].to_uppercase().replace('N', "A"));
    sandbox.write("genes.fa", format!(">a\r\n{gene}\r\n"));
    let search = "$0 search a.hst genes.fa --where lineage=L1 --format";
    let joined = "awk '/^>/ { printf \"\\n\"; next } { printf \"%s\", $0 } END { printf \"\\n\" }' | sed 1d";
    let sequences = sandbox.script(&format!("{search} fasta | {joined}"));
    assert_eq!(sequences.lines().count(), 13);
    assert_eq!(
        sandbox.script(&format!("{search} bed > b; $0 get a.hst --bed b --strand | {joined}")),
        sequences
    );
    let counted = sandbox.script(&format!(
        "{search} fasta | {joined} | tr a-z A-Z | sort | uniq -c | awk '{{ print $1, $2 }}' | sort"
    ));
    assert_eq!(
        sandbox.script(&format!("{search} alleles | awk 'NR > 1 {{ print $3, $4 }}' | sort")),
        counted
    );
}

#[test]
fn mismatches_give_the_hits_of_seqkit() {
    if !has("seqkit version") {
        return;
    }
    let (sandbox, text) = made();
    sandbox.ok("compress g0.fa g1.fa -o a.hst");
    for most in 0..4 {
        let pattern = &text[7000..7008 + most];
        let ours =
            format!("$0 search a.hst --match g1 --sequence {pattern} --mismatches {most} | cut -f4-6 | sort");
        let theirs = format!(
            "seqkit locate -m {most} -p {pattern} g1.fa | awk -v OFS='\t' '{{ print $5, $6, $4 }}' | sort"
        );
        assert_eq!(sandbox.script(&ours), sandbox.script(&theirs));
    }
}

#[test]
fn primers_come_from_a_sheet_with_or_without_headings() {
    let (sandbox, text) = made();
    sandbox.ok("compress g0.fa -o a.hst");
    let (forward, reverse) = (&text[500..520], other_strand(&text[880..900]));
    for sheet in
        [format!("x\t{reverse}\t{forward}\n"), format!("Assay;Reverse;Forward\r\nx;{forward};{reverse}\r\n")]
    {
        sandbox.write("primers", sheet);
        assert_eq!(
            sandbox.text("pcr a.hst --primers primers --format bed"),
            "chr1@g0\t500\t900\tx\t1000\t-\n"
        );
        assert_eq!(sandbox.text("pcr a.hst --primers primers --format bed --max-length 399"), "");
    }
}

#[test]
fn nearest_finds_each_genome_in_a_partitioned_archive() {
    let (sandbox, _) = collection(12, 100_000);
    sandbox.write("other.fa", fasta("x", &crate::support::genome(8, 100_000)));
    sandbox.script("$0 compress --partition --partition-size 300k g*.fa other.fa -o a.hst");
    let nearest = sandbox.script("$0 nearest a.hst g*.fa other.fa -n 1 | sed 1d");
    let pairs = Vec::from_iter(nearest.lines().map(|line| Vec::from_iter(line.split('\t'))));
    assert!(pairs.len() == 13 && pairs.iter().all(|pair| pair[0] == format!("{}.fa", pair[1])), "{nearest}");
}

#[test]
fn archives_of_earlier_formats_are_searched() {
    for (sandbox, archive) in
        [1, 2].into_iter().flat_map(|version| ["sealed.hst", "store"].map(|name| (golden(version), name)))
    {
        sandbox.ok(&format!("decompress {archive} -o out"));
        sandbox.script("$0 compress -q -r out -o new.hst");
        let count = |archive| {
            sandbox
                .script(&format!("$0 search {archive} --sequence GATTACA --mismatches 1 | cut -f3- | sort"))
        };
        assert!(count(archive).lines().count() > 100);
        assert_eq!(count(archive), count("new.hst"));
    }
}

#[test]
fn a_bad_query_is_refused_with_the_way_to_do_it() {
    let (sandbox, _) = made();
    sandbox.ok("compress g0.fa -o a.hst");
    sandbox.write("empty.fa", "");
    sandbox.write("probes.txt", "GATTACAGATTACA\nCATCATCATCAT\n");
    sandbox.write("bare.fa", ">a\n");
    for (line, words) in [
        ("search a.hst empty.fa", &["no query", "--sequence"][..]),
        ("search a.hst probes.txt --mismatches 0", &["each line", ">name"]),
        ("search a.hst bare.fa", &["'a'", "empty"]),
        ("search a.hst p.fa", &["'p'", "protein"]),
        ("search a.hst --sequence ACGTACGTACGTAC", &["14 bases", "--mismatches"]),
        ("search a.hst --sequence ACGTA --mismatches 3", &["--mismatches 2 or fewer"]),
        ("pcr a.hst --forward ACGTACGTAC --reverse ACGTACGT1C", &["reverse primer", "'1'"]),
        ("nearest a.hst p.fa", &["p.fa", "protein"]),
        ("nearest a.hst empty.fa", &["empty.fa", "21 bases"]),
    ] {
        sandbox.fails(line, words);
    }
}

#[test]
fn damage_is_named_and_the_other_samples_are_searched() {
    let sandbox = Sandbox::new();
    for (seed, name) in (1..).zip(["a", "b", "c"]) {
        sandbox.write(format!("{name}.fa"), fasta("x", &crate::support::genome(seed, 400_000)));
    }
    sandbox.ok("compress --parity 0 a.fa b.fa c.fa -o a.hst");
    sandbox.edit("a.hst", |bytes| {
        let middle = bytes.len() / 2;
        bytes[middle] ^= 1;
    });
    for (line, intact) in [
        ("search a.hst --sequence GATTACA --mismatches 0 --format matrix | cut -f1", "sample\na\nc\n"),
        ("nearest a.hst a.fa c.fa -n 1 | cut -f2", "sample\na\nc\n"),
    ] {
        assert_eq!(sandbox.shell(&format!("$0 {line}")).stdout, intact.as_bytes());
        let output = sandbox.shell(&format!("$0 {} > /dev/null", line.split_once('|').unwrap().0));
        failed(output, &["damaged", " b"]);
    }
}
