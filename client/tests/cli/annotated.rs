//! GenBank, EMBL, and GFF3 with its FASTA.

use crate::support::{Sandbox, fasta, genome, relative};

fn numbered(bases: &[u8], line: impl Fn(usize, usize, String) -> String) -> String {
    let groups = |bases: &[u8]| String::from_utf8(bases.chunks(10).collect::<Vec<_>>().join(&b' ')).unwrap();
    (0..)
        .zip(bases.chunks(60))
        .map(|(row, bases)| line(60 * row + 1, 60 * row + bases.len(), groups(bases)))
        .collect()
}

fn genbank(name: &str, bases: &[u8], notes: usize) -> String {
    let features =
        "     CDS             1..9\n                     /translation=\"MKLVEQWERTYIPASDF\"\n".repeat(notes);
    let lines = numbered(bases, |first, _, groups| format!("{first:9} {groups}\n"));
    format!(
        "LOCUS       {name}  {} bp    DNA\nDEFINITION  a cat.\nFEATURES\n{features}ORIGIN      \n{lines}//\n",
        bases.len()
    )
}

fn embl(name: &str, bases: &[u8], notes: usize) -> String {
    let lines = numbered(bases, |_, last, groups| format!("     {groups:65} {last:9}\n"));
    format!(
        "ID   {name}; SV 1; linear; {} BP.\nXX\n{}SQ   Sequence;\n{lines}//\n",
        bases.len(),
        "FT   CDS   1..9\n".repeat(notes)
    )
}

#[test]
fn entries_have_their_names_and_bases_and_share_them() {
    let (sandbox, ancestor) = (Sandbox::new(), genome(1, 400_007).to_ascii_lowercase());
    let bases = relative(2, &ancestor).to_ascii_lowercase();
    let (one, two) = bases.split_at(300_001);
    sandbox.write("ancestor.fa", fasta("chr", &ancestor));
    let records = String::from_utf8([fasta("c1", one), fasta("c2", two)].concat()).unwrap();
    for notes in [1, 20_000] {
        let gff = format!(
            "##gff-version 3\n{}##FASTA\n{records}",
            "c1\t.\tCDS\t1\t9\t.\t+\t0\tID=a>b\n".repeat(notes)
        );
        let [genbank, embl] = [genbank, embl].map(|entry| entry("c1", one, notes) + &entry("c2", two, notes));
        let joined = gff.replace(">c2", &format!("{}>c2", &gff[..gff.find(">c1").unwrap()]));
        for text in [joined, format!("Release notes\n\n{genbank}").replace('\n', "\r\n"), genbank, embl, gff]
        {
            sandbox.write("x", &text);
            assert!(!sandbox.warnings("compress ancestor.fa x -f -o x.hst").contains("warning"));
            assert!(sandbox.text("decompress x.hst x -c") == text);
            assert_eq!(sandbox.text("list x.hst x"), "c1\t300001\nc2\t100006\n");
            assert!(sandbox.text("get x.hst c1 c2") == records);
            let stored: u64 = sandbox
                .text("list x.hst")
                .lines()
                .last()
                .unwrap()
                .split('\t')
                .nth(2)
                .unwrap()
                .parse()
                .unwrap();
            assert!(stored < 3000, "{stored} for {}", &text[..20]);
        }
    }
}

#[test]
fn proteins_and_entries_with_no_bases_are_listed_and_bare_gff_has_no_records() {
    let sandbox = Sandbox::new();
    sandbox.write("x", "LOCUS       none 9 aa\nCONTIG      join(A:1..9)\n//\nLOCUS       p 5 aa\nORIGIN\n        1 mklve\n//\n");
    sandbox.write("y", "##gff-version 3\nc\t.\tCDS\t1\t9\t.\t+\t0\tID=a\n");
    assert!(sandbox.warnings("compress x y -o x.hst").contains("y: not a sequence file"));
    assert_eq!(sandbox.text("list x.hst x") + &sandbox.text("list x.hst y"), "none\t0\np\t5\n");
    assert!(sandbox.warnings("get x.hst p -i").contains("proteins"));
}
