//! `get`, against the real samtools.

use histone::Archive;

use crate::cluster::coordinator;
use crate::support::{Sandbox, fasta, genome, has, relative, succeeded, three_relatives};

const ODD: &str = ">a one\nACGTacgtNN\nRYKMBDHVSW\nUuXx*-.n\n>b:1-2\nAAAC\n>b\nGGGT\n>e\n>c:x\nACGT\n>a\nTTTT\n\
                   >x@y\nACG\n>twice\n>twice\nGA\n>cr\r\nACG\r\nAC\r\n> last\nAC";

const ODD_REGIONS: &str = "a a:3 a:3- a:-3 a:0 a:0-3 a:3-0 a:-0 a:- a: a:20-40 a:28 a:29 a:29-30 a:-40 \
                           a:1,0-1,2 a:1k a:1e1-2e1 a:1.5-3 a:0.01k-0.02K a:+2-+4 {b:1-2} {b}:1-2 b:1-2:2-3 \
                           c:x c:x:2 x@y x@y:2 {a}: twice cr last";

#[test]
fn get_prints_what_samtools_prints_from_every_kind_of_archive() {
    if !has("samtools --version") {
        return;
    }
    let (sandbox, mut random) = (Sandbox::new(), fastrand::Rng::with_seed(7));
    let mut ancestor = genome(1, 9_500_000);
    for _ in 0..2000 {
        ancestor[random.usize(..9_500_000)] = b"RYKMSWBDHVNrykmn"[random.usize(..16)];
    }
    // The second record crosses the end of a chunk.
    let records = [("one", 0..700_000), ("two", 700_000..9_400_000), ("three", 9_400_000..9_500_000)];
    for (file, letters) in [("a.fa", &ancestor), ("b.fa", &relative(2, &ancestor))] {
        sandbox.write(file, records.clone().map(|(name, range)| fasta(name, &letters[range])).concat());
    }
    let (mut list, mut bed) = (String::new(), String::new());
    for _ in 0..300 {
        let (name, range) = &records[random.usize(..3)];
        let (start, scale) = (random.usize(..range.len()), random.u32(1..17));
        let end = start + random.usize(1..1 << scale);
        list += &format!("{name}:{}-{end}\n", start + 1);
        bed += &format!("{name}\t{start}\t{end}\n");
    }
    sandbox.write("list", list);
    sandbox.write("list.bed", bed);
    sandbox.write("odd.fa", ODD);
    sandbox.write("protein.fa", fasta("p1", &b"MEFILPQKVWYHRSTDNacdefgh*".repeat(9)));
    sandbox.write("reads.fq", "@r1 x\nACGTNACG\n+\nIIIIIIII\n@r2\nGGcaT\n+\n@IIII\n");
    sandbox.ok("add store a.fa b.fa odd.fa protein.fa reads.fq --level fast");
    sandbox.ok("export store -o all.hst");

    let cases = [
        ("a.fa", "-r list"),
        ("b.fa", "-r list -i -n 71 two"),
        ("b.fa", "two:7,600,000-7,900,000 three -n 0"),
        ("odd.fa", ODD_REGIONS),
        ("odd.fa", "-i -n 7 a a:2-5"),
        ("protein.fa", "p1 p1:20-99"),
        ("reads.fq", "r2 r1:3-6"),
    ];
    // Before 1.24, samtools takes a width of 0 for 60.
    let faidx =
        |(file, flags): (_, &str)| format!("samtools faidx {file} {}", flags.replace("-n 0", "-n 9999999"));
    let expected = cases.map(|case| succeeded(sandbox.shell(&faidx(case))));
    let compare = |archive: &str| {
        for ((file, flags), expected) in cases.iter().zip(&expected) {
            let line = format!("get {archive} -s {} {flags}", file.split('.').next().unwrap());
            assert!(sandbox.ok(&line) == *expected, "{line}");
        }
        assert!(sandbox.ok(&format!("get {archive} -s a --bed list.bed --memory 20M")) == expected[0]);
        assert!(sandbox.ok(&format!("get {archive} {ODD_REGIONS}")) == expected[3]);
        assert!(
            sandbox.ok(&format!("get {archive} two@b:7,600,000-7,900,000 three@b -s a -n 0")) == expected[2]
        );
    };
    compare("all.hst");
    compare("store");
    let (_coordinator, url) = coordinator(&sandbox, "");
    compare(&url);
}

#[test]
fn a_bad_region_is_explained_on_every_kind_of_archive() {
    let sandbox = three_relatives();
    sandbox.write("odd.fa", ODD);
    sandbox.write("bad.bed", "# genes\nchr1\t5\tten\n");
    sandbox.ok("add store a.fa b.fa c.fa odd.fa");
    sandbox.ok("compress a.fa b.fa c.fa odd.fa -o all.hst");
    let check = |archive: &str| {
        let fails = |flags: &str, words: &[&str]| sandbox.fails(&format!("get {archive} {flags}"), words);
        fails("chr1:1-9", &["chr1", "3 samples", "a, b, c"]);
        fails("chr2:1-9", &["no record named chr2", "nearest names: chr1"]);
        fails("lost@odd", &["no record named lost in sample odd", "nearest names: last"]);
        fails("a@od:1-2", &["no sample named od", "nearest names: odd"]);
        fails("-s od a", &["no sample named od", "nearest names: odd"]);
        fails("a:x-9", &["the start 'x' is not a number"]);
        fails("chr1@a:1-9x", &["the end '9x' is not a number"]);
        fails("a:9-1", &["the end '1' is before the start"]);
        fails("{a:1", &["closing brace"]);
        fails("b:1-2", &["{b:1-2} or {b}:1-2"]);
        fails("--bed bad.bed", &["bad.bed, line 2", "'ten'"]);
        sandbox.fails(&format!("list {archive} od"), &["nearest names: odd"]);

        let output = sandbox.feed(&format!("get {archive} -r - e"), b"a@odd:27-40\r\n\n");
        let warnings = String::from_utf8_lossy(&output.stderr).into_owned();
        assert!(warnings.contains("a:27-40 is truncated") && warnings.contains("e is empty"), "{warnings}");
        assert_eq!(succeeded(output), b">a:27-40\n.n\n>e\n");
    };
    check("all.hst");
    check("store");
    let (_coordinator, url) = coordinator(&sandbox, "");
    check(&url);

    sandbox.fails("get all.hst a nothing -o out.fa", &["nothing"]);
    sandbox.ok("get all.hst last -o out.fa");
    sandbox.fails("get all.hst a -o out.fa", &["already exists"]);
    sandbox.fails("get all.hst a -f -o all.hst", &["both an input and the output"]);
    assert_eq!(sandbox.read("out.fa"), b">last\nAC\n");
}

#[test]
fn threads_share_an_archive_and_see_what_is_added() {
    let (sandbox, letters) = (Sandbox::new(), genome(3, 50_000));
    let mut archive = Archive::open_or_create(sandbox.path("store")).unwrap();
    for name in ["first", "second"] {
        assert!(archive.region(name).is_err());
        let input = histone::Input::stream(name, std::io::Cursor::new(fasta(name, &letters)));
        archive.add(vec![input], &histone::Options::default()).unwrap();
        std::thread::scope(|scope| {
            for start in [0, 999, 30_000] {
                let (archive, expected) = (&archive, &letters[start..40_000]);
                scope.spawn(move || {
                    assert_eq!(archive.region(format!("{name}:{}-40k", start + 1)).unwrap(), expected);
                    assert_eq!(archive.residues(name, name, start as u64..40_000).unwrap(), expected);
                });
            }
        });
    }
}
